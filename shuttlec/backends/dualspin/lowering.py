"""Writes the native steps for pairs, and tracks the X that each leakage check leaves."""

from __future__ import annotations

import numpy as np

from shuttlec.backends.dualspin.gates import SpinCZs
from shuttlec.backends.dualspin.leakage import Guarded, Stretch
from shuttlec.backends.rounds import Run
from shuttlec.backends.spinbus.lowering import NO_CELLS, Lower, Writer
from shuttlec.devices import dualspin as native
from shuttlec.devices.spinbus import Convoy
from shuttlec.ir.pauli import PauliTable, X
from shuttlec.ir.schedule import Outcomes, Schedule
from shuttlec.ir.value import Ints, IntTable
from shuttlec.passes import Context, Pass
from shuttlec.passes.hadamards import GateLayer


class LowerPairs(Pass):
    name = "schedule"

    def apply(self, level: Guarded, context: Context) -> Schedule:
        device = context.device
        assert isinstance(device, native.DualSpin)
        if device.encoding == "single":
            return Lower().apply(level.cycles, context)
        writer = _PairWriter(level, device)
        for stretch in level.stretches:
            writer.stretch(stretch)
        writer.undo_flips()
        return writer.schedule(device)


class _PairWriter(Writer):
    """A cell's ancilla, once read, is its fresh pair. The old data pair is the next ancilla."""

    native_basis = X

    def __init__(self, level: Guarded, device: native.DualSpin) -> None:
        checked = any(stretch.checked for stretch in level.stretches)
        super().__init__(level.cycles, level.cycles.routed.cells if checked else NO_CELLS)
        self._three_way = device.readout == "three-way"
        self._live = np.zeros(len(self.cells), dtype=bool)
        # Per data qubit: whether it carries an X from the leakage checks so far.
        self._flipped = np.zeros(len(self.cells), dtype=bool)

    def stretch(self, stretch: Stretch) -> None:
        run = stretch.run
        if not stretch.checked:
            self.run(run)
            if run.kind != "round":
                qubits = self.operators(run).qubits
                self._live[qubits], self._flipped[qubits] = run.kind == "prepare", False
            return
        # The tracked X may change the sign of a check, and then only two passes make a loop.
        operators, start = self.operators(run), len(self.items)
        period = 2 if self._signs(operators, self._live).any() else 1
        loops, rest = divmod(stretch.times, period)
        if loops:
            for _ in range(period):
                self._checked(run)
            self.repeat(start, loops)
            if period * (loops - 1) % 2:
                self._flipped ^= self._live
        for _ in range(rest):
            self._checked(run)

    def undo_flips(self) -> None:
        """Patches that are never read must end as they should be. A second move undoes the X."""
        if (flipped := self._flipped & self._live).any():
            self._transfer(self.cells[flipped])

    def reset(self, cells: IntTable) -> None:
        self.items.append(native.Singlet(cells, line=self.line))

    def read(self, cells: IntTable) -> None:
        tells: native.Tells = "three-way" if self._three_way else "singlet"
        self.items.append(native.Blockade(cells, tells, line=self.line))

    def couple(self, layer: GateLayer, cells: IntTable) -> None:
        if isinstance(layer, SpinCZs):
            self.items.append(native.Exchange(_links(cells, layer.spins), line=self.line))
        else:
            links = np.concatenate([_links(cells, 0), _links(cells, 1)])
            self.items.append(native.Drive(links, line=self.line))

    def claim(self, operators: PauliTable, direct: bool = False, flags: int = 0) -> None:
        """The last `flags` readouts are those of a leakage check."""
        lookbacks = np.arange(len(operators) + flags, 0, -1)[:, None]
        records, constants = np.split(lookbacks, [len(operators)])
        # Read directly, a singlet's 0 stands for the eigenvalue -1.
        flips = operators.signs ^ self._signs(operators, self._flipped) ^ direct
        self.items.append(Outcomes(records, np.flatnonzero(flips), constants, line=self.line))

    def claim_prepared(self, operators: PauliTable, minus: int = 1) -> None:
        super().claim_prepared(operators, minus)

    def _checked(self, run: Run) -> None:
        if run.repeats > 1:
            self.run(run._replace(repeats=run.repeats - 1))
        self.line = run.line
        self.round(run.checks)
        cells = self.cells[self._live]
        self._transfer(cells)
        tells: native.Tells = "three-way" if self._three_way else "parity"
        self.items.append(native.Blockade(cells, tells, line=self.line))
        self.claim(self.operators(run), flags=len(cells) * self._three_way)
        self._flipped ^= self._live

    def _transfer(self, cells: IntTable) -> None:
        """Move each qubit to a fresh pair, and take the old pair to the readout zone."""
        exchange = native.Exchange(_links(cells, 0), line=self.line)
        self.reset(cells)
        self.shuttle(Convoy("rjv", cells))
        self.items.append(exchange)
        self.hadamard(cells, cells)
        self.items.append(exchange)
        self.shuttle(Convoy("dr", cells), Convoy("vd", cells))

    @staticmethod
    def _signs(operators: PauliTable, flipped: np.ndarray) -> Ints:
        """1 for each check that anticommutes with an X on the `flipped` qubits."""
        clashes = flipped[operators.qubits] & (operators.paulis != X)
        return np.bincount(operators.owners[clashes], minlength=len(operators)) % 2


def _links(cells: IntTable, spins: Ints | int) -> IntTable:
    """Links that act when the visitor is |1⟩ = ↓↑."""
    spins = np.broadcast_to(spins, len(cells))
    return np.column_stack([cells, spins, np.where(spins, native.UP, native.DOWN)])
