"""The bus noise model of Yenilen et al., section IV, or rates derived as in its section III."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shuttlec.devices import spinbus as native
from shuttlec.ir.lifted import Lifted, Moment, Op
from shuttlec.ir.value import Ints, ints
from shuttlec.noise import NoiseModel
from shuttlec.verify.spinbus import Carried


class BusNoise(NoiseModel):
    def __init__(self, lifted: Lifted) -> None:
        super().__init__(lifted)
        device = lifted.schedule.device
        assert isinstance(device, native.SpinBus)
        self._device, self._noise = device, device.noise

    def noisy(self, moment: Moment) -> Sequence[Op]:
        step, cer = moment.step, (self._noise.cer,)
        if isinstance(step, native.Shuttle):
            return self._shuttle(step, [op.moved for op in moment.ops if isinstance(op, Carried)])
        (op,) = moment.ops
        match step:
            case native.Initialise():
                ops = [op, Op("X_ERROR", op.spins, cer, "readout")]
            case native.Hadamard():
                ops = [op, Op("DEPOLARIZE1", op.spins, cer, "gate")]
            case native.CZ():
                ops = [*self._arrival(op.spins[::2]), op, Op("DEPOLARIZE2", op.spins, cer, "gate")]
            case _:
                ops = [replace(op, args=cer)]
        if self._noise.derived:
            return [*ops, self._rest(self._others(op.spins), self._device.duration(step))]
        return [*ops, Op("DEPOLARIZE1", self._others(op.spins), cer, "idle")]

    def _arrival(self, visitors: Ints) -> list[Op]:
        """The bus model charges one error for each trip to a CZ, whatever its length."""
        name = "Z_ERROR" if self._noise.biased else "DEPOLARIZE1"
        return [] if self._noise.derived else [Op(name, visitors, (self._noise.ber,), "shuttle")]

    def _shuttle(self, step: native.Shuttle, groups: list[Ints]) -> list[Op]:
        if not self._noise.derived:
            return []
        lattice, noise, duration = self._device.lattice, self._noise, self._device.duration(step)
        ops = []
        for convoy, spins in zip(step.convoys, groups, strict=True):
            length = lattice.length(convoy.route[1:])
            dephasing = 2 * noise.correlation_length * length / (lattice.speed * noise.t2) ** 2
            moving = length / lattice.speed
            ops.append(_decay(spins, moving / noise.t1, dephasing, "shuttle"))
            ops.append(self._rest(spins, max(round(duration - moving, 6), 0)))
        movers = np.concatenate([ints(), *groups])
        return [*ops, self._rest(self._others(movers), duration)]

    def _rest(self, spins: Ints, time: float) -> Op:
        return _decay(spins, time / self._noise.t1, (time / self._noise.t2) ** 2, "idle")

    def _others(self, spins: Ints) -> Ints:
        return np.delete(np.arange(len(self.lifted.coords)), spins)


def _decay(spins: Ints, relaxation: float, dephasing: float, source: str) -> Op:
    """Twirled relaxation and dephasing, from their probabilities to first order."""
    flip = -math.expm1(-relaxation) / 4
    phase = -math.expm1(-relaxation / 2 - 2 * dephasing) / 2 - flip
    return Op("PAULI_CHANNEL_1", spins, (flip, flip, max(phase, 0)), source)


NOISE = BusNoise
