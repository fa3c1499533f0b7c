"""The noise of Jones et al., section III D: a Pauli error after every operation, idling too."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shuttlec.devices import ticktock as native
from shuttlec.ir.lifted import PREPARE_SINGLET, READ_SINGLET, Lifted, Moment, Op
from shuttlec.noise import NoiseModel


class TickTockNoise(NoiseModel):
    """A spin has one error an interval. It covers the global pulses and Stark shifts as well."""

    def __init__(self, lifted: Lifted) -> None:
        super().__init__(lifted)
        assert isinstance(lifted.schedule.device, native.TickTock)
        self._noise = lifted.schedule.device.noise
        self._idle = np.ones(len(lifted.coords), dtype=bool)

    def noisy(self, moment: Moment) -> list[Op]:
        noise, ops = self._noise, []
        for op in moment.ops:
            if op.name == READ_SINGLET:
                op = replace(op, args=(min(noise.p * noise.readout, 0.5),))
            ops.append(op)
            if op.name in ("CZ", PREPARE_SINGLET):
                factor = 1 if op.name == "CZ" else noise.singlet
                ops.append(Op("DEPOLARIZE2", op.spins, (min(noise.p * factor, 15 / 16),), "gate"))
                self._idle[op.spins] = False
            elif op.name == "H":
                chance = min(noise.p * noise.idle, 3 / 4)
                ops.append(Op("DEPOLARIZE1", np.flatnonzero(self._idle), (chance,), "idle"))
                self._idle[:] = True
        return ops


NOISE = TickTockNoise
