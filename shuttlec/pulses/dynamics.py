"""The two-level dynamics by which pulses are calibrated, and refused if they are too fast."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from shuttlec.devices.crossbar_physics import HBAR
from shuttlec.errors import InputError
from shuttlec.pulses.level import Floats, Segment, Signal, Waveform, evaluate
from shuttlec.pulses.shapes import PLANCK, TURN, midpoints, turn

_POINTS_A_PERIOD = 32
_MOST_POINTS = 2**18


def instants(duration: float, frequency: float) -> Floats:
    """Evenly spaced times that resolve a frequency. Their number is a power of two."""
    wanted = min(max(_POINTS_A_PERIOD * duration * abs(frequency), 1024), _MOST_POINTS)
    return duration * midpoints(2 ** math.ceil(math.log2(wanted)))


def propagate(across: Signal, along: Floats, duration: float) -> tuple[complex, complex]:
    """The first column of the evolution under (Re across · X + Im across · Y + along · Z) / 2."""
    half = duration / len(along) / HBAR / 2
    angle = half * np.hypot(abs(across), along)
    sine = -1j * half * np.sinc(angle / np.pi)
    stay, flip = np.cos(angle) + sine * along, sine * across
    while len(stay) > 1:
        stay, flip = (
            stay[1::2] * stay[::2] - flip[1::2].conj() * flip[::2],
            flip[1::2] * stay[::2] + stay[1::2].conj() * flip[::2],
        )
    return complex(stay[0]), complex(flip[0])


def require_within(infidelity: float, tolerance: float, cause: str, remedy: str) -> None:
    if not infidelity <= tolerance:
        raise InputError(
            f"{cause}: an error of {infidelity:.2g}, over the control.tolerance of {tolerance:g}",
            remedy,
        )


@lru_cache(maxsize=64)
def adiabatic_cz(
    duration: float, difference: float, tolerance: float
) -> tuple[Waveform, Waveform, Waveform]:
    """J, and the Stark shifts of the spin with the higher and with the lower frequency.

    An area of π gives S ⊗ S · CZ, and J also pushes the two frequencies apart. Both are undone.
    """
    exchange = (turn(duration, TURN / 2),)
    coupling = evaluate(exchange, instants(duration, difference))
    splitting = np.full(len(coupling), PLANCK * difference)
    push = float(np.mean(np.hypot(coupling, splitting) - splitting)) * duration / HBAR / 2
    # The Stark shifts have the shape of J, so their difference is a multiple of it.
    stay, _ = propagate(coupling, splitting - coupling * 4 * push / TURN, duration)
    require_within(
        1 - (stay * np.exp(0.5j * TURN * difference * duration)).real ** 2,
        tolerance,
        "the exchange pulse is too fast to be adiabatic",
        "lengthen the CZ under [durations], or raise pulses.difference",
    )
    return exchange, (turn(duration, TURN / 4 - push),), (turn(duration, TURN / 4 + push),)


@lru_cache(maxsize=1024)
def double_dot(
    detuning: Segment, barrier: Segment, zeeman: float, moved: bool = False
) -> tuple[complex, complex]:
    """For each spin state, the amplitude that an electron ends where it started, or has moved.

    The other dot lies higher by `detuning`, and its Zeeman splitting by `zeeman`.
    """
    duration = barrier.duration
    u = instants(duration, (abs(detuning.base) + abs(detuning.amplitude)) / PLANCK / 8) / duration
    gaps = detuning.at(u) - zeeman / 2, detuning.at(u) + zeeman / 2
    lower, upper = (
        propagate(2 * barrier.at(u), -gap, duration)[moved]
        * np.exp(-0.5j * gap.mean() * duration / HBAR)
        for gap in gaps
    )
    return lower, upper


@lru_cache(maxsize=256)
def drive_error(
    burst: Waveform, offsets: tuple[float, ...], resonant: bool, shift: Waveform = ()
) -> float:
    """The infidelity that tones at `offsets` from a spin's frequency add to its own, or to none.

    The spin's own splitting is raised by `shift` meanwhile.
    """
    duration = sum(segment.duration for segment in burst)
    times = instants(duration, max(map(abs, offsets)))
    envelope = evaluate(burst, times)
    others = sum(np.exp(1j * TURN * offset * times) for offset in offsets)
    wanted = propagate(envelope * resonant, 0 * times, duration)
    found = propagate(envelope * (resonant + others), evaluate(shift, times), duration)
    return 2 / 3 * (1 - float(np.vdot(wanted, found).real) ** 2)
