"""The matching graph that both decoders weight anew for each shot."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np
import pymatching
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from shuttlec.ir.value import Bools, ints
from shuttlec.simulate.dualspin.model import LeakageModel, Sparse, links

Floats = NDArray[np.float64]
Nodes = tuple[int, ...]

_MOST_NODES_TO_SPLIT = 8


class Graph:
    """Its nodes are the detectors of the sectors in which an error can flip an observable."""

    def __init__(self, model: LeakageModel) -> None:
        readings, detectors = model.spins.readings, model.detectors
        self.flips = ints([reading.flip for reading in readings])
        """The effect that flips each readout's bit."""
        self.is_check = np.array([reading.erases is not None for reading in readings], dtype=bool)
        """Whether each readout belongs to a leakage check."""
        self.flagged, self.flags = (model.effects[self.flips][:, :detectors]).nonzero()
        """The readouts of leakage checks that tell T0 from S, and the detector of each."""
        own = self.is_check[self.flagged]
        self.flagged, self.flags = self.flagged[own], self.flags[own]

        # The plain errors, on single data qubits and readouts, join each sector together.
        plain = model.effects[np.concatenate([ints(list(model.spins.marks)), self.flips])]
        checks = np.delete(np.arange(detectors), self.flags)
        touched = plain[:, checks].astype(np.int64)
        sectors = connected_components(touched.T @ touched, directed=False)[1]
        logical = slice(detectors, detectors + model.observables)
        harmful = sectors[touched[plain[:, logical].getnnz(axis=1) > 0].indices]
        kept = np.isin(sectors, harmful)
        self.nodes = checks[kept]

        rows = sparse.vstack([model.effects, model.faults]).tocsr()
        labels = sectors[kept].tolist()
        parts = [_by_sector(nodes, labels) for nodes in _rows(rows[:, self.nodes])]
        flipped: dict[Nodes, Nodes] = {}
        for pieces, observables in zip(parts, _rows(rows[:, logical]), strict=True):
            if len(pieces) == 1 and len(pieces[0]) <= 2:
                flipped.setdefault(pieces[0], observables)
        numbers = {nodes: number for number, nodes in enumerate(flipped)}
        self.size = len(numbers)
        edges = [[e for part in pieces for e in _split(part, numbers) or ()] for pieces in parts]
        table = _matrix(edges, self.size).astype(np.float64)
        self.of_effects: Sparse = table[: len(model.spins.effects)]
        """The edges that each effect consists of."""
        self.of_faults: Sparse = table[len(model.spins.effects) :]
        self._ends = _matrix(list(flipped), len(self.nodes)).T.tocsc()
        self._observables = _matrix(list(flipped.values()), model.observables).T.tocsc()

    def decode(self, events: Bools, weights: Floats, edges: Bools | slice = slice(None)) -> Bools:
        """The observables that flipped. Each shot has its own weights for the chosen edges."""
        ends, observables = self._ends[:, edges], self._observables[:, edges]
        syndromes = events[:, self.nodes].astype(np.uint8)
        flips = np.zeros((len(events), observables.shape[0]), dtype=bool)
        for shot in np.flatnonzero(syndromes.any(axis=1) | (weights < 0).any(axis=1)):
            matching = pymatching.Matching.from_check_matrix(
                ends, weights[shot], faults_matrix=observables, use_virtual_boundary_node=True
            )
            flips[shot] = matching.decode(syndromes[shot])
        return flips


def _rows(matrix: Sparse) -> Iterator[Nodes]:
    columns = matrix.sorted_indices().indices.tolist()
    return (tuple(columns[a:b]) for a, b in pairwise(matrix.indptr.tolist()))


def _matrix(rows: list[Nodes] | list[list[int]], width: int) -> Sparse:
    owners = np.repeat(np.arange(len(rows)), ints([len(row) for row in rows]))
    return links(owners, ints([entry for row in rows for entry in row]), len(rows), width)


def _by_sector(nodes: Nodes, sectors: list[int]) -> list[Nodes]:
    sector = sectors.__getitem__
    return [tuple(part) for _, part in groupby(sorted(nodes, key=sector), sector)]


def _split(nodes: Nodes, numbers: dict[Nodes, int]) -> list[int] | None:
    """The fewest edges that end on exactly these nodes, if any do."""
    if nodes in numbers or not nodes:
        return [numbers[nodes]] if nodes else []
    options = []
    for index in range(len(nodes) if len(nodes) <= _MOST_NODES_TO_SPLIT else 0):
        edge = (nodes[0], nodes[index]) if index else nodes[:1]
        if edge in numbers:
            rest = _split(tuple(node for node in nodes if node not in edge), numbers)
            options += [[numbers[edge], *rest]] if rest is not None else []
    return min(options, key=len, default=None)
