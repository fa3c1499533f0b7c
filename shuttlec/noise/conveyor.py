"""The conveyor's noise, after section III E 1 of Siegel, Strikis and Fogarty."""

from __future__ import annotations

import numpy as np

from shuttlec.devices import conveyor as native
from shuttlec.devices.conveyor_noise import dephasing
from shuttlec.ir.lifted import PREPARE_SINGLET, READ_SINGLET, Lifted, Moment, Op
from shuttlec.noise import NoiseModel


class ConveyorNoise(NoiseModel):
    def __init__(self, lifted: Lifted) -> None:
        super().__init__(lifted)
        assert isinstance(lifted.schedule.device, native.Conveyor)
        self._device = lifted.schedule.device
        self._data = np.flatnonzero(lifted.coords[:, 1] == 0)
        # A pair between its readout and its next preparation has no state to lose.
        self._live = np.zeros(len(lifted.coords), dtype=bool)
        self._live[self._data] = True

    def noisy(self, moment: Moment) -> list[Op]:
        if isinstance(moment.step, native.Shift):
            chance = dephasing(self._device, abs(moment.step.by))
            return [Op("Z_ERROR", self._data, (chance,), "shuttle")]
        noise = self._device.noise
        waiting = self._live.copy()
        ops = []
        for op in moment.ops:
            waiting[op.spins] = False
            self._live[op.spins] = op.name != READ_SINGLET
            if op.name == READ_SINGLET:
                ops.append(Op(op.name, op.spins, (noise.p,)))
            else:
                channel = "DEPOLARIZE2" if op.name in ("CZ", PREPARE_SINGLET) else "DEPOLARIZE1"
                ops += [op, Op(channel, op.spins, (noise.p,), "gate")]
        return [*ops, Op("DEPOLARIZE1", np.flatnonzero(waiting), (noise.idle,), "idle")]


NOISE = ConveyorNoise
