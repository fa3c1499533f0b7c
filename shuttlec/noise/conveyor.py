"""The conveyor's noise, after section III E 1 of Siegel, Strikis and Fogarty."""

from __future__ import annotations

import math

import numpy as np

from shuttlec.devices import conveyor as native
from shuttlec.ir.lifted import PREPARE_SINGLET, READ_SINGLET, Lifted, Moment, Op
from shuttlec.noise import NoiseModel


def dephasing(device: native.Conveyor, sites: int = 1) -> float:
    """The chance of a Z error on a spin that is shuttled over `sites` sites."""
    rail, noise = device.rail, device.noise
    adiabatic = 2 * noise.coherence_length * rail.pitch / (rail.speed * noise.t2_star) ** 2
    per_site = adiabatic + noise.valley
    if per_site >= 0.5:
        return 0.5 if sites else 0.0
    return -math.expm1(sites * math.log1p(-2 * per_site)) / 2  # two flips cancel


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
