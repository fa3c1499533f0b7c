"""The crossbar's noise: Table I of Pataki and Pályi, dephasing, and twirled crosstalk."""

from __future__ import annotations

import math

import numpy as np

from shuttlec.devices import crossbar as native
from shuttlec.devices import crossbar_physics as physics
from shuttlec.ir.lifted import Lifted, Moment, Op
from shuttlec.ir.value import Ints
from shuttlec.noise import NoiseModel
from shuttlec.verify.crossbar import CrossbarMachine

_FULLY_MIXING = {"DEPOLARIZE1": 3 / 4, "DEPOLARIZE2": 15 / 16}


class CrossbarNoise(NoiseModel):
    """A step's gates do not say who moved or stood by, so the steps are replayed alongside."""

    def __init__(self, lifted: Lifted) -> None:
        super().__init__(lifted)
        assert isinstance(lifted.schedule.device, native.Crossbar)
        self._device = lifted.schedule.device
        self._machine = CrossbarMachine(lifted.schedule)
        self._spins = np.arange(len(lifted.coords))

    def noisy(self, moment: Moment) -> list[Op]:
        step, noise = moment.step, self._device.noise
        self._machine.apply(step)
        targets, idle, levels, bowed = self._machine.touched()
        ops = list(moment.ops)
        match step:
            case native.Initialise():
                return [*ops, Op("X_ERROR", self._spins, (noise.initialise,), "gate")]
            case native.Shift():
                ops += self._single("DEPOLARIZE1", targets, noise.shift, "shuttle")
            case native.Hop():
                ops += self._single("DEPOLARIZE1", targets, noise.hop, "gate")
            case native.Exchange(roots=roots):
                ops += _channel("DEPOLARIZE2", targets, noise.exchange, "gate") * roots
            case native.Readout():
                ops = [Op(op.name, op.spins, (noise.readout,)) for op in ops]
            case native.Esr(gate=gate):
                driven = ops[0].spins
                ops += self._single("DEPOLARIZE1", driven, noise.esr, "gate")
                # A depolarising channel's infidelity is two thirds of its chance.
                chance = 1.5 * physics.drive_infidelity(self._device, gate) * noise.crosstalk
                ops += self._single("DEPOLARIZE1", np.delete(self._spins, driven), chance, "idle")
        if noise.crosstalk and isinstance(step, native.Sweep):
            chances = physics.flip_chance(physics.idle_angles(self._device, step, levels, bowed))
            for chance in sorted(set(chances.tolist())):
                ops += self._single("Z_ERROR", idle[chances == chance], _rounded(chance), "idle")
        dephasing = -math.expm1(-self._device.duration(step) / noise.t2_star) / 2
        return ops + self._single("Z_ERROR", self._spins, _rounded(dephasing), "idle")

    def _single(self, name: str, spins: Ints, chance: float, source: str) -> list[Op]:
        """Between the √SWAPs of a CZ, an error on one spin is spread over both."""
        partners = self._machine.partners[spins]
        held = partners >= 0
        pairs = np.stack([spins[held], partners[held]], axis=1).ravel()
        alone = _channel(name, spins[~held], chance, source)
        return alone + _channel("DEPOLARIZE2", pairs, chance, source)


def _channel(name: str, spins: Ints, chance: float, source: str) -> list[Op]:
    chance = min(chance, _FULLY_MIXING.get(name, 1.0))
    return [Op(name, spins, (chance,), source)] if len(spins) else []


def _rounded(chance: float) -> float:
    """The last digits depend on the machine's maths library, and the output must not."""
    return float(f"{chance:.6g}")


NOISE = CrossbarNoise
