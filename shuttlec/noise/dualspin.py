"""Dual-spin noise on the circuit with one qubit per pair, where a leak can only be a random Pauli.

`simulate.dualspin` follows the leaks themselves. For single spins this model is the whole one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from shuttlec.devices import dualspin as native
from shuttlec.devices.spinbus import Shuttle
from shuttlec.ir.lifted import Lifted, Moment, Op
from shuttlec.noise import NoiseModel
from shuttlec.noise.dualspin_channels import channel

# What an I, X, Y or Z on one spin does to its pair, as chances of the same four.
_ON_PAIR = np.array([[1, 0, 0, 0], [0.25] * 4, [0.25] * 4, [0, 0, 0, 1]])


class TimingNoise(NoiseModel):
    def __init__(self, lifted: Lifted) -> None:
        super().__init__(lifted)
        device = lifted.schedule.device
        assert isinstance(device, native.DualSpin)
        self._noise, self._pairs = device.noise, device.encoding == "dual"
        self._shuttled = False

    def arrives(self, moment: Moment) -> bool:
        """Whether this is the first two-qubit gate since a shuttle. Ask once for each step."""
        arrived = self._shuttled and any(op.name in ("CZ", "CX") for op in moment.ops)
        self._shuttled = isinstance(moment.step, Shuttle) or (self._shuttled and not arrived)
        return arrived

    def noisy(self, moment: Moment) -> Sequence[Op]:
        p, ops = self._noise.p, []
        if self.arrives(moment):
            ops.append(Op("Z_ERROR", moment.ops[0].spins, (self._noise.shuttle,), "shuttle"))
        for op in moment.ops:
            if op.records:
                # A three-way readout says "leaked" in half of its errors: a toss of a coin.
                three_way = getattr(moment.step, "tells", "") == "three-way"
                op = replace(op, args=(0.75 * p if three_way else p,))
            ops.append(op)
            if op.name == "H":
                chances = channel("pair-hadamard" if self._pairs else "spin-hadamard", p)
                ops.append(Op("PAULI_CHANNEL_1", op.spins, chances, "gate"))
            elif op.name in ("CZ", "CX"):
                chances = channel("cz" if op.name == "CZ" else "cnot", p)
                chances = _on_pairs(chances) if self._pairs else chances
                ops += [Op("PAULI_CHANNEL_2", op.spins, chances, "gate")] * (1 + (op.name == "CX"))
        return ops


def _on_pairs(chances: tuple[float, ...]) -> tuple[float, ...]:
    table: NDArray[np.float64] = _ON_PAIR.T @ np.reshape((0, *chances), (4, 4)) @ _ON_PAIR
    return tuple(float(f"{chance:.6g}") for chance in table.ravel()[1:])


NOISE = TimingNoise
