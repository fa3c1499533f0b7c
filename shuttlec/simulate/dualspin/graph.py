"""The matching graph that both decoders weight anew for each shot."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import pairwise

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
_LARGEST_SPAN = 256
_TRIED = 8
_EDGES_AT_ONCE = 5000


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

        columns = np.concatenate([self.nodes, detectors + np.arange(model.observables)])
        effects = list(_rows(model.effects[:, columns]))
        faults = _rows(model.faults[:, columns])
        edges = _Edges(sectors[kept].tolist())
        for row in effects:
            edges.add(row)
        options = _equivalents(faults, _rows(model.faults @ model.randomises), effects)
        rows = [*effects, *map(cache(edges.simplest), options)]
        for row in rows:
            edges.add(row)
        self.size = len(edges.numbers)
        table = _matrix(list(map(cache(edges.split), rows)), self.size).astype(np.float64)
        self.of_effects: Sparse = table[: len(model.spins.effects)]
        """The edges that each effect consists of."""
        self.of_faults: Sparse = table[len(model.spins.effects) :]
        symptoms = _matrix(list(edges.symptoms), len(columns)).T.tocsc()
        self._ends, self._observables = symptoms[: len(self.nodes)], symptoms[len(self.nodes) :]

    def decode(self, events: Bools, weights: Floats, edges: Bools | slice = slice(None)) -> Bools:
        """The observables that flipped. Each shot has its own weights for the chosen edges."""
        ends, observables = self._ends[:, edges], self._observables[:, edges]
        syndromes = events[:, self.nodes].astype(np.uint8)
        flips = np.zeros((len(events), observables.shape[0]), dtype=bool)
        shots = np.flatnonzero(syndromes.any(axis=1) | (weights < 0).any(axis=1))
        # PyMatching cannot reweight a graph, and small ones cost less to build side by side.
        most = max(min(_EDGES_AT_ONCE // (ends.shape[1] + 1), 64 // (flips.shape[1] + 1)), 1)
        copies = cache(lambda n: [sparse.block_diag([m] * n, "csc") for m in (ends, observables)])
        for start in range(0, len(shots), most):
            chosen = shots[start : start + most]
            checks, logicals = copies(len(chosen))
            matching = pymatching.Matching.from_check_matrix(
                checks,
                weights[chosen].ravel(),
                faults_matrix=logicals,
                use_virtual_boundary_node=True,
            )
            flips[chosen] = matching.decode(syndromes[chosen].ravel()).reshape(len(chosen), -1)
        return flips


def _rows(matrix: Sparse) -> Iterator[Nodes]:
    columns = matrix.sorted_indices().indices.tolist()
    return (tuple(columns[a:b]) for a, b in pairwise(matrix.indptr.tolist()))


def _matrix(rows: list[Nodes] | list[list[int]], width: int) -> Sparse:
    owners = np.repeat(np.arange(len(rows)), ints([len(row) for row in rows]))
    return links(owners, ints([entry for row in rows for entry in row]), len(rows), width)


def _equivalents(
    faults: Iterable[Nodes], randomised: Iterable[Nodes], effects: list[Nodes]
) -> Iterator[frozenset[Nodes]]:
    """All that each fault may look like, with the random effects that it sets off."""

    @cache
    def span(generators: frozenset[Nodes]) -> set[frozenset[int]]:
        sums: set[frozenset[int]] = {frozenset()}
        for generator in sorted(generators):
            if len(sums) < _LARGEST_SPAN:
                sums |= {total.symmetric_difference(generator) for total in sums}
        return sums

    for symptoms, chosen in zip(faults, randomised, strict=True):
        sums = span(frozenset(effects[effect] for effect in chosen))
        yield frozenset(tuple(sorted(total.symmetric_difference(symptoms))) for total in sums)


class _Edges:
    """Symptoms are sorted numbers: a node's own, or for an observable one beyond the nodes."""

    def __init__(self, sectors: list[int]) -> None:
        self._sectors = sectors
        self.numbers: dict[Nodes, int] = {}
        self.symptoms: list[Nodes] = []

    def add(self, symptoms: Nodes) -> None:
        nodes = self._nodes(symptoms)
        joined = 1 <= len(nodes) <= 2 and self._sectors[nodes[0]] == self._sectors[nodes[-1]]
        if joined and nodes not in self.numbers:
            self.numbers[nodes] = len(self.symptoms)
            self.symptoms.append(symptoms)

    def simplest(self, options: frozenset[Nodes]) -> Nodes:
        """The form of a fault that takes the fewest edges.

        Faults that differ only by an erased edge then agree, and do not pass for two erasures.
        """
        if len(options) == 1:
            return min(options)
        few = sorted(options, key=lambda option: (len(self._nodes(option)), option))[:_TRIED]
        return min(few, key=self._cost)

    def split(self, symptoms: Nodes) -> list[int]:
        return self._pairings(symptoms) or []

    def _cost(self, symptoms: Nodes) -> float:
        edges = self._pairings(symptoms)
        return math.inf if edges is None else len(edges)

    def _pairings(self, symptoms: Nodes) -> list[int] | None:
        """The fewest edges that end on these nodes and flip these observables, if any do."""
        nodes = self._nodes(symptoms)
        if not nodes or len(nodes) > _MOST_NODES_TO_SPLIT:
            return None if symptoms else []
        options = []
        for ends in (*((nodes[0], other) for other in nodes[1:]), nodes[:1]):
            if (edge := self.numbers.get(ends)) is not None:
                rest = self._pairings(tuple(sorted({*symptoms} ^ {*self.symptoms[edge]})))
                if rest == []:
                    return [edge]
                options += [[edge, *rest]] if rest else []
        return min(options, key=len, default=None)

    def _nodes(self, symptoms: Nodes) -> Nodes:
        return symptoms[: bisect_left(symptoms, len(self._sectors))]
