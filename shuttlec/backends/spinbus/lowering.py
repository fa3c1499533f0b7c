"""Writes the native steps: each layer of gates, and the trips that bring the spins to it."""

from __future__ import annotations

import numpy as np

from shuttlec.backends.rounds import Run, runs_of
from shuttlec.backends.spinbus.levels import Cycles, Tour
from shuttlec.backends.spinbus.routing import trip, visited
from shuttlec.devices import spinbus as native
from shuttlec.devices.spinbus import Convoy
from shuttlec.ir.pauli import PauliTable, X, Z
from shuttlec.ir.schedule import Device, Item, Outcomes, Repeat, Schedule
from shuttlec.ir.value import Ints, IntTable, distinct, ints
from shuttlec.passes import Context, Pass
from shuttlec.passes.hadamards import GateLayer

NO_CELLS = ints().reshape(0, 2)


class Lower(Pass):
    name = "schedule"

    def apply(self, level: Cycles, context: Context) -> Schedule:
        writer = Writer(level)
        for run in runs_of(level.routed.program):
            writer.run(run)
        return writer.schedule(context.device)


class Writer:
    """Between layers, data rest in the data dots and ancillas in their readout zones."""

    native_basis = Z
    """The Pauli along which the readout zones prepare and read."""

    def __init__(self, level: Cycles, spares: IntTable = NO_CELLS) -> None:
        self.items: list[Item] = []
        self.level = level
        self.cells = level.routed.cells
        self.line = 0
        homes = [tour.homes for tour in level.routed.tours if tour]
        self._resting = distinct(_keys(np.concatenate([spares, *homes])))

    def schedule(self, device: Device) -> Schedule:
        layout = native.Layout(self.cells, np.stack(np.divmod(self._resting, 1 << 31), axis=1))
        return Schedule(device, layout, self.level.routed.program, tuple(self.items))

    def operators(self, run: Run) -> PauliTable:
        return self.level.routed.program.check_sets[run.checks].operators

    def run(self, run: Run) -> None:
        self.line = run.line
        if run.kind != "round":
            self._singles(run)
            return
        start = len(self.items)
        self.round(run.checks)
        self.claim(self.operators(run))
        self.repeat(start, run.repeats)

    def repeat(self, start: int, count: int) -> None:
        """Make a loop of the items from `start` on."""
        if count > 1:
            self.items[start:] = [Repeat(count, tuple(self.items[start:]))]

    def round(self, checks: int) -> None:
        tour, layers = self.level.routed.tours[checks], self.level.cycles[checks]
        assert tour
        n, stop = len(self.cells), None
        first_stop = next((layer.stop for layer in layers if layer.gate in ("CZ", "CX")), 0)
        for layer in layers:
            ancillas = layer.qubits[layer.qubits >= n] - n
            if layer.gate == "R":
                self.reset(tour.homes[ancillas])
            elif layer.gate == "M":
                stop = self._travel(tour, stop, None)
                self.read(tour.homes[ancillas])
            elif layer.gate == "H":
                if len(ancillas) and stop is None:
                    stop = self._travel(tour, stop, first_stop)
                visitors = visited(tour.homes[ancillas], tour.corners[ancillas, stop or 0])
                self.hadamard(self.cells[layer.qubits[layer.qubits < n]], visitors)
            else:
                stop = self._travel(tour, stop, layer.stop)
                self.couple(layer, self.cells[layer.qubits[1::2]])

    def reset(self, cells: IntTable) -> None:
        self.items.append(native.Initialise(cells, line=self.line))

    def read(self, cells: IntTable) -> None:
        self.items.append(native.Readout(cells, line=self.line))

    def couple(self, layer: GateLayer, cells: IntTable) -> None:
        self.items.append(native.CZ(cells, line=self.line))

    def hadamard(self, data: IntTable, visitors: IntTable = NO_CELLS) -> None:
        if len(data) or len(visitors):
            self.items.append(native.Hadamard(data, visitors, line=self.line))

    def shuttle(self, *convoys: Convoy) -> None:
        if moving := tuple(convoy for convoy in convoys if len(convoy.cells)):
            self.items.append(native.Shuttle(moving, line=self.line))

    def claim(self, operators: PauliTable, direct: bool = False) -> None:
        """The outcomes are the latest readouts, in order: of ancillas, or `direct` of the data."""
        records = np.arange(len(operators), 0, -1)[:, None]
        self.items.append(Outcomes(records, np.flatnonzero(operators.signs), line=self.line))

    def claim_prepared(self, operators: PauliTable, minus: int = 0) -> None:
        records = np.zeros((len(operators), 1), dtype=np.int64)
        flips = np.flatnonzero(operators.signs ^ minus)
        self.items.append(Outcomes(records, flips, line=self.line))

    def _travel(self, tour: Tour, start: int | None, end: int | None) -> int | None:
        self.shuttle(*trip(tour, start, end))
        return end

    def _singles(self, run: Run) -> None:
        """Data visit their own readout zones, while the ancillas there step aside."""
        operators = self.operators(run)
        cells = self.cells[operators.qubits]
        turned = cells[operators.paulis == X + Z - self.native_basis]
        taken = cells[np.isin(_keys(cells), self._resting)]
        if run.kind == "readout":
            self.hadamard(turned)
        self.shuttle(Convoy("dr", cells), Convoy("rjv", taken))
        (self.reset if run.kind == "prepare" else self.read)(cells)
        self.shuttle(Convoy("r.d", cells), Convoy("vjr", taken))
        if run.kind == "readout":
            self.claim(operators, direct=True)
        else:
            self.hadamard(turned)
            self.claim_prepared(operators)


def _keys(cells: IntTable) -> Ints:
    return (cells[:, 0] << 31) + cells[:, 1]
