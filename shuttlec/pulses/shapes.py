"""Waveforms that several targets share.

A single spin's |0⟩ is its ground state, to which it relaxes, so H = −ħωZ/2. A higher frequency
therefore turns it backwards about z, and a drive of phase φ turns it about the axis at −φ.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from shuttlec.devices.control import Blockade
from shuttlec.devices.crossbar_physics import HBAR
from shuttlec.errors import InputError
from shuttlec.ir.value import Ints
from shuttlec.pulses.level import Acquisition, Bank, Floats, Play, Segment, Slot, Waveform
from shuttlec.pulses.shaping import slot

TURN = 2 * math.pi
PLANCK = TURN * HBAR
"""In microelectronvolts a gigahertz."""

# Each rotation is quarter turns about an axis, itself in quarter turns from x, in order of time.
ROTATIONS: dict[str, tuple[tuple[int, int], ...]] = {
    "I": (),
    "X": ((2, 0),),
    "Y": ((2, 1),),
    "Z": ((2, 1), (2, 0)),
    "H": ((1, 1), (2, 0)),
    "S": ((1, 2), (1, 1), (1, 0)),
    "S_DAG": ((1, 2), (1, 3), (1, 0)),
    "SQRT_X": ((1, 0),),
    "SQRT_X_DAG": ((1, 2),),
    "SQRT_Y": ((1, 1),),
    "SQRT_Y_DAG": ((1, 3),),
}


def hold(duration: float, level: float = 0.0) -> Segment:
    return Segment("hold", duration, level)


def ramp(duration: float, start: float, end: float, bow: float = 0.0) -> Segment:
    if end == start:
        return bump(duration, end + bow, end)
    return Segment("ramp", duration, start, end - start, bow=bow)


def bump(duration: float, peak: float, base: float = 0.0) -> Segment:
    return Segment("bump", duration, base, peak - base) if peak != base else hold(duration, base)


def turn(duration: float, angle: float) -> Segment:
    """A sin² pulse whose area over ħ is `angle`."""
    return bump(duration, 2 * HBAR * angle / duration)


def shortest(angle: float) -> float:
    """The same rotation, by at most half a turn."""
    return math.remainder(angle, TURN)


def filled(segments: Iterable[Segment], duration: float, level: float = 0.0) -> Waveform:
    """The segments, and then `level` until the step ends."""
    parts = tuple(segment for segment in segments if segment.duration > 0)
    left = spare(duration, sum(segment.duration for segment in parts))
    return (*parts, hold(left, level)) if left else parts


def spare(duration: float, needed: float, *, some: bool = False) -> float:
    """The time that a step has left. With `some`, there must be some."""
    left = 0.0 if math.isclose(duration, needed) else duration - needed
    if left < 0 or (some and not left):
        raise InputError(
            f"it lasts {duration:.6g} ns, and its pulses need {'over ' * some}{needed:.6g} ns",
            "lengthen it under [durations], or shorten the pulses under [pulses]",
        )
    return left


def flat_top(duration: float, level: float, rise: float) -> Waveform:
    top = spare(duration, 2 * rise, some=True)
    return ramp(rise, 0, level), hold(top, level), ramp(rise, level, 0)


def rotation(gate: str, duration: float) -> Waveform:
    """Resonant bursts at the lowest Rabi energy ħΩ that fits the duration."""
    bursts = ROTATIONS[gate]
    quarter = HBAR * TURN / 4
    rabi = quarter * sum(quarters for quarters, _ in bursts) / duration
    return filled(
        (Segment("tone", n * quarter / rabi, 0, rabi, 0, -axis * TURN / 4) for n, axis in bursts),
        duration,
    )


def wave_rest(depth: float) -> tuple[float, ...]:
    """The four gates of a conveyor that stands still, with its minimum under the first."""
    return -depth, 0.0, depth, 0.0


def wave(bank: Bank, firsts: Ints, period: float, direction: int) -> list[Play]:
    """One period on the four gates that follow each of `firsts`. It starts and ends at rest."""
    depth = bank.rest[2]
    return [
        Play(
            bank, firsts + gate, (Segment("sine", period, 0, -depth, direction, -gate * TURN / 4),)
        )
        for gate in range(4)
    ]


def load(keys: Blockade, bank: Bank, channels: Ints, duration: float) -> Slot:
    return slot(duration, [Play(bank, channels, flat_top(duration, keys.load, keys.rise))])


def read(
    keys: Blockade, bank: Bank, sensors: Bank, channels: Ints, duration: float, tells: str
) -> Slot:
    """A blockade pulse on each channel, and a window on the sensor with the same address."""
    play = Play(bank, channels, flat_top(duration, keys.readout, keys.rise))
    return slot(duration, [play], window(keys, sensors, channels, duration, tells))


def window(keys: Blockade, sensor: Bank, channels: Ints, pulse: float, tells: str) -> Acquisition:
    length = spare(pulse, 2 * keys.rise + keys.settle, some=True)
    return Acquisition(sensor, channels, keys.rise + keys.settle, length, tells)


def whole(amount: float, unit: float) -> int | None:
    """How many units make up an amount, if that is a whole number."""
    count = round(amount / unit)
    return count if math.isclose(amount / unit, count, rel_tol=1e-12, abs_tol=1e-9) else None


def midpoints(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count
