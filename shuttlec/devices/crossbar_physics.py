"""What shared lines do to idle spins, after section IV D and appendix B of Pataki and Pályi."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from shuttlec.devices import crossbar as native
from shuttlec.ir.value import Ints, IntTable

Floats = NDArray[np.float64]

HBAR = 0.6582119569
"""In microelectronvolt nanoseconds."""

# The integrand and its first derivatives vanish at both ends, so midpoints converge fast.
_TIMES = (np.arange(256) + 0.5) / 256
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
    return pulses.conversion if isinstance(step, native.Readout) else pulses.shift


def idle_angles(device: native.Crossbar, step: native.Sweep, levels: IntTable) -> Floats:
    """The size of the turn about z of lone spins beside an open vertical barrier (Eq. 26).

    A row of `levels` has a spin's own and the facing dot's level as the barrier opens, and then
    both at the end of the sweep. A readout's barrier opens only once its levels are nearly reached.
    """
    pulses = device.pulses
    keys = levels @ (native.MOST_LEVELS + 1) ** np.arange(4)
    _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
    start = np.diff(energies(device, levels[firsts, :2], pulses.readout_start))
    end = np.diff(energies(device, levels[firsts, 2:], pulses.readout_end))
    barrier = np.sin(np.pi * _TIMES) ** 2
    ramp = barrier if isinstance(step, native.Hop) else np.sin(np.pi * _TIMES / 2) ** 2
    leakage = (pulses.tunnelling * barrier / (start + (end - start) * ramp)) ** 2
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
