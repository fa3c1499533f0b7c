"""The decoder of Siegel and Benjamin, section III C: fixed weights, and 0 for an erased qubit."""

from __future__ import annotations

import math

import numpy as np

from shuttlec.devices import dualspin as native
from shuttlec.ir.schedule import walk
from shuttlec.ir.value import Bools, ints
from shuttlec.simulate.dualspin.graph import Graph
from shuttlec.simulate.dualspin.model import LeakageModel, Sparse, links


class HeuristicDecoder:
    """A schedule with driven CNOTs gets the XZZX code's rules, and any other the CSS code's."""

    def __init__(self, model: LeakageModel) -> None:
        self._graph = graph = Graph(model)
        device, readings, marks = model.schedule.device, model.spins.readings, model.spins.marks
        assert isinstance(device, native.DualSpin)
        biased = any(isinstance(step, native.Drive) for step, _ in walk(model.schedule.steps))

        def edges_of(effects: list[list[int]]) -> Sparse:
            rows = np.repeat(np.arange(len(effects)), ints([len(row) for row in effects]))
            chosen = ints([effect for row in effects for effect in row])
            return links(rows, chosen, len(effects), len(model.spins.effects)) @ graph.of_effects

        x_marks, z_marks = ([mark for mark in marks if marks[mark] == pauli] for pauli in "XZ")
        rare, common = edges_of([x_marks, z_marks + graph.flips.tolist()]).toarray() > 0
        self._edges = rare | common
        self._weights = np.ones(self._edges.sum())
        if biased:  # Eq. 10
            p = max(device.noise.p, 1e-9)
            self._weights *= np.where(common, _weight(p), _weight(p**2 / 10))[self._edges]

        # An ancilla's bit enters the detectors before and after it. Any other stays as it is.
        ends = model.effects[graph.flips][:, graph.nodes].tocsr()
        is_ancilla = np.array([reading.of_ancilla for reading in readings], dtype=bool)
        self._pasted = np.flatnonzero(is_ancilla & (ends.getnnz(axis=1) == 2))
        self._pasted_ends = graph.nodes[ends[self._pasted].indices].reshape(-1, 2)

        erased = [
            [] if reading.of_ancilla else reading.erases or [reading.flip] for reading in readings
        ]
        self._on_leak = edges_of(erased)[:, self._edges]
        last_x = [
            [m for m in erased[row][-2:] if biased and marks[m] == "X"] for row in graph.flagged
        ]
        self._on_flag = edges_of(last_x)[:, self._edges]
        self._neighbours = None
        if not biased and device.readout == "three-way":
            self._neighbours = _reported_together(model)

    def decode(self, events: Bools, leaks: Bools) -> Bools:
        graph, events = self._graph, events.copy()
        for column in np.flatnonzero(leaks[:, self._pasted].any(axis=0)):
            # Where the rounds on both sides agree, paste their value over the random one.
            before, after = self._pasted_ends[column]
            agree = leaks[:, self._pasted[column]] & events[:, before] & events[:, after]
            events[agree, before] = events[agree, after] = False
        triplets = events[:, graph.flags] & ~leaks[:, graph.flagged]
        if self._neighbours is not None:
            leaks = leaks & (leaks @ self._neighbours > 0)
        erased = leaks @ self._on_leak + triplets @ self._on_flag > 0
        return graph.decode(events, np.where(erased, 0.0, self._weights), self._edges)


def _weight(chance: float) -> float:
    return math.log((1 - chance) / chance)


def _reported_together(model: LeakageModel) -> Sparse:
    """Joins the readouts that report the two leaks of one faulty exchange gate."""
    count = len(model.heralded)
    readings = links(np.arange(count), model.heralded, count, len(model.spins.readings))
    reports = (model.faults[:, model.heralds] @ readings).astype(np.float64)
    together = (reports.T @ reports).tolil()
    together.setdiag(0)
    return together.tocsr()
