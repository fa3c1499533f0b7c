"""The SpinBus lattice, with a pair of spins in each place."""

from __future__ import annotations

import numpy as np

from shuttlec.devices import dualspin as native
from shuttlec.devices.spinbus import Shuttle
from shuttlec.emit.viewer.scenes import Action
from shuttlec.emit.viewer.scenes.spinbus import SpinBusScene
from shuttlec.ir.lifted import Op
from shuttlec.ir.schedule import Step
from shuttlec.ir.value import Ints
from shuttlec.verify.spinbus import SpinBusMachine


class DualSpinScene(SpinBusScene):
    def __init__(self, machine: SpinBusMachine) -> None:
        super().__init__(machine)
        assert isinstance(machine.schedule.device, native.DualSpin)
        self.doubled = machine.schedule.device.encoding == "dual"
        self._data = machine.data_spins
        self._data_dots = machine.state()[0][self._data]

    def apply(self, step: Step) -> Action:
        action = super().apply(step)
        if isinstance(step, Shuttle):
            self._hand_over()
        if isinstance(step, native.Singlet | native.Blockade):  # not the gates that model them
            name = "PAIR_SINGLET" if isinstance(step, native.Singlet) else "PAIR_READOUT"
            return Action([Op(name, action.ops[0].spins)])
        return action

    def state(self) -> list[Ints]:
        return [*super().state(), self._data]

    def data(self) -> Ints:
        return self._data

    def values(self, step: Step | None) -> list[tuple[str, str]]:
        if isinstance(step, native.Coupling):
            counts = np.bincount(2 * step.links[:, 2] + step.links[:, 3], minlength=4).tolist()
            kinds = ("spin 0 ↑", "spin 0 ↓", "spin 1 ↑", "spin 1 ↓")
            return [(kind, f"in {n} cells") for kind, n in zip(kinds, counts, strict=True) if n]
        if isinstance(step, native.Blockade):
            return [("readout", step.tells)]
        return super().values(step)

    def _hand_over(self) -> None:
        """A leakage check hands the data to a fresh pair, which then takes the data dot."""
        sites = self.machine.state()[0]
        _, qubits, pairs = np.intersect1d(self._data_dots, sites, return_indices=True)
        self._data = self._data.copy()
        self._data[qubits] = pairs


SCENE = DualSpinScene
