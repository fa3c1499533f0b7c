"""What shared lines do to idle spins, after section IV D and appendix B of Pataki and Pályi."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from shuttlec.devices import crossbar as native
from shuttlec.ir.value import Ints, IntTable, distinct

Floats = NDArray[np.float64]

HBAR = 0.6582119569
"""In microelectronvolt nanoseconds."""

# The integrand and its first derivatives vanish at both ends, so midpoints converge fast.
_TIMES = (np.arange(256) + 0.5) / 256
_BUMP, _RAMP = np.sin(np.pi * _TIMES) ** 2, np.sin(np.pi * _TIMES / 2) ** 2
_BOW_STEP = 1 / 64  # in µeV; a power of two, so that sums are exact on every machine
_ALPHA = (64 + math.pi**2) / 384
# Drive pulses per gate: H = X·√Y and S = √X·√Y·√X†. Any other is one pulse.
_DRIVE_PULSES = {"I": 0, "H": 2, "Z": 2, "S": 3, "S_DAG": 3}


def energies(device: native.Crossbar, levels: Ints, readout: float) -> Floats:
    """On-site energies, with the readout level at `readout`."""
    pulses = device.pulses
    spacing = (pulses.highest - pulses.lowest) / (device.array.levels - 1)
    return np.where(levels == native.READOUT_LEVEL, readout, pulses.lowest + spacing * (levels - 1))


def pulse_time(device: native.Crossbar, step: native.Sweep) -> float:
    """How long a barrier is open."""
    pulses = device.pulses
    if isinstance(step, native.Hop):
        halves, quarters = divmod(step.quarter_turns, 2)
        return halves * pulses.half_turn + quarters * pulses.quarter_turn
    # A readout opens it once to join the electrons, and again to part them.
    return 2 * pulses.conversion if isinstance(step, native.Readout) else pulses.shift


def beat(device: native.Crossbar) -> float:
    """The time in which an even column's spins gain one turn on an odd column's."""
    return math.pi * HBAR / device.pulses.larmor_offset


def bows(device: native.Crossbar, before: Ints, after: Ints, crossed: Ints) -> Floats:
    """The height of a sin² bump on each diagonal's ramp, in a shift between columns.

    A spin that changes column takes with it the phase that the two have between them at that
    moment. With these bumps every transfer comes a whole number of beats from the middle of the
    pulse, so all take the same. Electrons cross between each diagonal in `crossed` and the next.
    """
    pulses, crossed = device.pulses, distinct(crossed)
    gaps = (np.diff(energies(device, levels, 0))[crossed].tolist() for levels in (before, after))
    rises, starts_run = np.zeros(len(before)), np.ones(len(before), dtype=bool)
    rises[crossed + 1] = [
        _bow(start, end, pulses.tunnelling, beat(device) / pulses.shift)
        for start, end in zip(*gaps, strict=True)
    ]
    starts_run[crossed + 1] = False
    # Only the differences within a run of crossed diagonals are fixed, so each run is centred.
    heights, firsts = np.cumsum(rises), np.flatnonzero(starts_run)
    middles = (np.maximum.reduceat(heights, firsts) + np.minimum.reduceat(heights, firsts)) / 2
    return heights - middles[np.cumsum(starts_run) - 1]


@lru_cache(maxsize=1024)
def _bow(start: float, end: float, tunnelling: float, period: float) -> float:
    """The bump on one detuning. Times are shares of the pulse."""

    def lateness(bow: float) -> float:
        """How long after the middle the electron moves, by its weight in the first dot."""
        detuning = start + (end - start) * _RAMP + math.copysign(1, start) * bow * _BUMP
        polarisation = detuning / np.hypot(detuning, 2 * tunnelling * _BUMP)
        return math.copysign(0.5, start) * float(polarisation.mean())

    # The nearest beat at which the barrier is at least half open, so that the electron follows.
    reach = 0.25 // period
    wanted = period * min(max(round(lateness(0) / period), -reach), reach)
    low, high = -abs(end - start), abs(end - start)
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if lateness(middle) < wanted else (low, middle)
    return math.copysign(_BOW_STEP, start) * round(high / _BOW_STEP)


def visiting(ratio: Floats) -> Floats:
    """An electron's weight in the higher dot, by the tunnelling over the gap."""
    return (1 - 1 / np.hypot(1, 2 * ratio)) / 2


def idle_angles(
    device: native.Crossbar,
    step: native.Sweep,
    levels: IntTable,
    bowed: Floats | float = 0.0,
    *,
    exact: bool = False,
) -> Floats:
    """The size of the turn about z of lone spins beside an open vertical barrier (Eq. 26).

    A row of `levels` has a spin's own and the facing dot's level as the barrier opens, and then
    both at the end of the sweep. A readout's barrier opens only once its levels are nearly reached.
    `bowed` is the facing dot's bow less the spin's own. Eq. 26 is of second order in the
    tunnelling, and `exact` takes all orders.
    """
    pulses = device.pulses
    keys = levels @ (native.MOST_LEVELS + 1) ** np.arange(4)
    bumps = np.broadcast_to(bowed, len(keys))
    keys += (native.MOST_LEVELS + 1) ** 4 * np.rint(2 * bumps / _BOW_STEP).astype(np.int64)
    _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
    start = np.diff(energies(device, levels[firsts, :2], pulses.readout_start))
    end = np.diff(energies(device, levels[firsts, 2:], pulses.readout_end))
    ramp = _BUMP if isinstance(step, native.Hop) else _RAMP
    detuning = start + (end - start) * ramp + bumps[firsts, None] * _BUMP
    ratio = pulses.tunnelling * _BUMP / detuning
    leakage = visiting(ratio) if exact else ratio**2
    return 2 * pulses.larmor_offset / HBAR * pulse_time(device, step) * leakage.mean(axis=1)[kinds]


def flip_chance(angles: Floats) -> Floats:
    """The chance of a Z error once the turn is twirled (Eq. B7)."""
    return np.sin(angles / 2) ** 2


def infidelity(angles: Floats) -> Floats:
    """Averaged over states (Eq. B8)."""
    return 2 / 3 * flip_chance(angles)


def drive_infidelity(device: native.Crossbar, gate: str) -> float:
    """The bound for a spin in the columns that are not driven (Eq. 29), and at most 1/2."""
    ratio = device.pulses.rabi / device.pulses.larmor_offset
    return min(_DRIVE_PULSES.get(gate, 1) * _ALPHA * ratio**2, 0.5)
