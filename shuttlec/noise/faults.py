"""A noisy circuit's faults as sparse rows, and the detectors that bear on its observables."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray

from shuttlec.errors import UnsupportedError
from shuttlec.ir.ragged import Ragged, starts_of
from shuttlec.ir.record import record
from shuttlec.ir.value import Bools, Value, ints

MOST_DETECTORS = 2_000_000
"""Decoders unroll loops, and a matching graph of this size already takes several gigabytes."""

_ERROR = re.compile(r"^error\((.*)\)(.*)$", re.MULTILINE)
_DETECTOR = re.compile(r"^DETECTOR.*$", re.MULTILINE)
_MIXED_CHANNEL = re.compile(
    r"^( *)(?:DEPOLARIZE[12]|PAULI_CHANNEL_[12]|Y_ERROR)\(.*\)(.*)$", re.MULTILINE
)


@record
class Faults(Value):
    """Independent faults: the chance of each, and the detectors and observables that it flips."""

    chances: NDArray[np.float64]
    detectors: Ragged
    observables: Ragged
    detector_count: int
    observable_count: int

    @classmethod
    def of(cls, model: stim.DetectorErrorModel) -> Faults:
        """Read a model whose errors are not decomposed."""
        lines = _ERROR.findall(str(model.flattened()))
        targets = [text for _, text in lines]

        def rows(letter: str) -> Ragged:
            sizes = ints([text.count(letter) for text in targets])
            return Ragged(starts_of(sizes), ints(re.findall(letter + r"(\d+)", "".join(targets))))

        chances = np.array([chance for chance, _ in lines], dtype=np.float64)
        return cls(chances, rows("D"), rows("L"), model.num_detectors, model.num_observables)

    def __len__(self) -> int:
        return len(self.chances)

    def matrices(self) -> tuple[Any, Any]:
        """Sparse matrices with a column for each fault: its detectors, and its observables."""
        from scipy.sparse import csc_matrix

        def matrix(rows: Ragged, height: int) -> Any:
            ones = np.ones(len(rows.values), dtype=np.uint8)
            return csc_matrix((ones, rows.values, rows.starts), (height, len(self)), copy=True)

        return (
            matrix(self.detectors, self.detector_count),
            matrix(self.observables, self.observable_count),
        )


class Sectors:
    """Splits a circuit's detectors into groups that no single X or Z fault joins.

    A CSS memory has two, and only one of them sees the faults that flip its observables.
    """

    def __init__(self, circuit: stim.Circuit) -> None:
        from scipy.sparse import csr_matrix
        from scipy.sparse.csgraph import connected_components

        require_decodable_size(circuit.num_detectors)
        # Stim keeps faults with different tags apart, even where they do the same.
        self._circuit = circuit.without_tags()
        apart = _MIXED_CHANNEL.sub(r"\1X_ERROR(0.01)\2\n\1Z_ERROR(0.01)\2", str(self._circuit))
        faults = Faults.of(error_model(stim.Circuit(apart)))
        rows, size = faults.detectors, faults.detector_count
        firsts = rows.values[rows.starts[rows.owners]]
        links = csr_matrix((np.ones(len(firsts)), (firsts, rows.values)), (size, size))
        self._labels = connected_components(links, directed=False)[1]
        harmful = self._labels[firsts[faults.observables.sizes[rows.owners] > 0]]
        self._relevant: Bools = np.isin(self._labels, harmful)
        self.only_edges = not self._relevant[firsts[rows.sizes[rows.owners] > 2]].any()
        """Whether each X or Z fault flips at most two detectors of the relevant sectors."""
        self.unseen = bool(faults.observables.sizes[rows.sizes == 0].any())
        """Whether a single fault flips an observable and no detector."""

    @cached_property
    def relevant(self) -> stim.Circuit:
        """The circuit with only the sectors that see a fault which flips an observable."""
        return self._keeping(self._relevant)

    @cached_property
    def graph(self) -> stim.DetectorErrorModel | None:
        return as_graph(self.relevant)

    def each_relevant(self) -> Iterator[stim.DetectorErrorModel]:
        """For each relevant sector, the whole circuit's faults that flip only its detectors."""
        faults = Faults.of(error_model(self._circuit))
        rows = faults.detectors
        flips = faults.observables.split([f" L{i}" for i in faults.observables.values.tolist()], "")
        for label in np.unique(self._labels[self._relevant]):
            inside = self._labels == label
            numbers = (np.cumsum(inside) - 1)[rows.values]
            lit = rows.split([f" D{number}" for number in numbers.tolist()], "")
            chosen = rows.sizes > 0
            chosen[rows.owners[~inside[rows.values]]] = False
            yield stim.DetectorErrorModel(
                "\n".join(
                    f"error({faults.chances[i]}){lit[i]}{flips[i]}" for i in np.flatnonzero(chosen)
                )
            )

    def _keeping(self, kept: Bools) -> stim.Circuit:
        if kept.all():
            return self._circuit
        numbers = count()
        text = str(self._circuit.flattened())
        return stim.Circuit(_DETECTOR.sub(lambda line: line[0] * int(kept[next(numbers)]), text))


def as_graph(circuit: stim.Circuit) -> stim.DetectorErrorModel | None:
    """The error model with each fault split into edges, if that can be done."""
    try:
        return circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    except ValueError as error:
        if "decompose" in str(error) or "number of symptoms" in str(error):
            return None
        raise


def error_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    return circuit.without_tags().detector_error_model(approximate_disjoint_errors=True)


def require_decodable_size(detectors: int) -> None:
    if detectors > MOST_DETECTORS:
        raise UnsupportedError(
            f"the circuit has {detectors:,} detectors, and at most {MOST_DETECTORS:,} can be "
            "decoded at once",
            "run fewer rounds: the error rate per round settles after a few times the distance",
        )
