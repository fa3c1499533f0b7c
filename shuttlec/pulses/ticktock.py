"""The pulses of a line under global ESR, after section II of Jones and others.

A dot's plunger does two things: its own energy shifts the spin's frequency in proportion, and its
detuning ε from a neighbour gives J = residual · exp(|ε| / scale).
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from shuttlec.devices import ticktock as native
from shuttlec.devices.crossbar_physics import HBAR
from shuttlec.devices.ticktock_layout import Layout
from shuttlec.errors import InputError
from shuttlec.ir.schedule import Schedule, Step
from shuttlec.ir.value import Ints, distinct
from shuttlec.pulses import dynamics, shapes
from shuttlec.pulses.level import Floats, Play, Segment, Slot, Waveform, evaluate
from shuttlec.pulses.shapes import PLANCK, TURN
from shuttlec.pulses.shaping import Shaper, slot

_MOST_SCALES = 200
"""A detuning of more scales than this counts as that many, lest J overflow."""


class TickTockShaper(Shaper):
    def __init__(self, schedule: Schedule) -> None:
        super().__init__(schedule)
        layout, device = schedule.layout, schedule.device
        assert isinstance(layout, Layout) and isinstance(device, native.TickTock)
        self._device, self._keys = device, self.table(device.pulses, "pulses")
        self._tolerance = self.table(device.control, "control").tolerance
        self._dots = layout.dots
        self._plungers, self._sensors = (
            self.bank(n, (device.dots,)) for n in ("plunger", "sensor")
        )
        tones = tuple(dict.fromkeys(self._keys.larmor))
        self._esr = self.bank("esr", (len(tones),), carriers=tones)

    def slots(self, step: Step) -> Iterable[Slot]:
        keys, duration = self._keys, self._device.duration(step)
        plays = []
        match step:
            case native.Exchange(raised):
                plays = [Play(self._plungers, raised, self._half_cz)]
            case native.Stark(dots, eighths):
                plays = self._stark(dots, eighths, TURN / 8, duration)
            case native.Error(dots):
                angle = 2 * math.asin(math.sqrt(self._device.insert.chance))
                plays = self._stark(dots, np.ones_like(dots), angle, duration)
            case native.Echo() | native.Hadamard():
                plays = self._global("X" if isinstance(step, native.Echo) else "H", duration)
            case native.Singlet(pairs):
                pulse = self._blockade(keys.load, duration)
                # Loading ends with the step, so that the singlet meets the Hadamard fresh.
                idle = shapes.spare(duration, _length(pulse))
                waveform = shapes.filled([shapes.hold(idle), *pulse], duration)
                plays = [Play(self._plungers, self._parting(pairs), waveform)]
            case native.Readout(pairs):
                pulse = self._blockade(keys.readout, duration)
                play = Play(self._plungers, self._parting(pairs), shapes.filled(pulse, duration))
                window = shapes.window(keys, self._sensors, pairs, _length(pulse), "singlet")
                return [slot(duration, [play], window)]
        return [slot(duration, plays)]

    def _coupling(self, detuning: Floats) -> Floats:
        scales = np.minimum(abs(detuning) / self._keys.scale, _MOST_SCALES)
        return PLANCK * self._keys.residual * np.exp(scales)

    def _area(self, detuning: Waveform) -> float:
        """∫J dt/ħ."""
        duration = _length(detuning)
        coupling = self._coupling(evaluate(detuning, duration * shapes.midpoints(2048)))
        return float(coupling.mean()) * duration / HBAR

    @cached_property
    def _half_cz(self) -> Waveform:
        keys, duration = self._keys, self._device.durations.exchange
        self._require_no_exchange((shapes.hold(duration),), "level dots exchange")
        low, high = 0.0, _MOST_SCALES * keys.scale
        for _ in range(50):
            peak = (low + high) / 2
            pulse = (Segment("gaussian", duration, 0, peak, keys.widths),)
            low, high = (peak, high) if self._area(pulse) < TURN / 4 else (low, peak)
        for difference in {*np.diff(keys.larmor, append=keys.larmor[0]).tolist()}:
            detuning = evaluate(pulse, dynamics.instants(duration, difference))
            for shift in (keys.stark * detuning, -keys.stark * detuning):
                splitting = PLANCK * difference + shift
                _, flip = dynamics.propagate(self._coupling(detuning), splitting, duration)
                dynamics.require_within(
                    abs(flip) ** 2,
                    self._tolerance,
                    "the exchange pulse is too fast to be adiabatic",
                    "lengthen durations.exchange, or set neighbours in pulses.larmor further apart",
                )
        return pulse

    def _stark(self, dots: Ints, multiples: Ints, angle: float, duration: float) -> list[Play]:
        rise = self._keys.rise
        shapes.spare(duration, 2 * rise, some=True)
        unit = -HBAR * angle / (self._keys.stark * (duration - rise))
        levels = np.zeros(self._dots, dtype=np.int64)
        levels[dots] = multiples
        steepest = int(abs(np.diff(levels)).max(initial=0))
        self._require_no_exchange(
            shapes.flat_top(duration, steepest * unit, rise), "the Stark shift also causes exchange"
        )
        return [
            Play(self._plungers, dots[multiples == n], shapes.flat_top(duration, n * unit, rise))
            for n in distinct(multiples).tolist()
        ]

    def _require_no_exchange(self, detuning: Waveform, cause: str) -> None:
        dynamics.require_within(
            math.sin(min(self._area(detuning), TURN) / 4) ** 2,
            self._tolerance,
            cause,
            "lengthen the step under [durations], or check pulses.residual and pulses.scale",
        )

    def _global(self, gate: str, duration: float) -> list[Play]:
        """Each tone pushes the other spins' frequencies by Ω²/2Δ, and their plungers push back.

        The bursts are sin², as a square edge would also jolt those spins.
        """
        squares, tones = shapes.rotation(gate, duration), self._esr.carriers
        bursts = tuple(s._replace(shape="burst", amplitude=2 * s.amplitude) for s in squares)
        plays, peaks = [Play(self._esr, np.arange(len(tones)), bursts)], [0.0]
        larmors = np.resize(self._keys.larmor, self._dots)

        def bumps(peak: float) -> Waveform:
            return tuple(shapes.bump(burst.duration, peak) for burst in bursts)

        for own in tones if len(tones) > 1 else ():
            offsets = tuple(other - own for other in tones if other != own)
            # A sin² of 3/4 the height has the area of the push, which is a sin⁴.
            shift = 3 / 4 * sum(bursts[0].amplitude ** 2 / (2 * PLANCK * f) for f in offsets)
            dynamics.require_within(
                dynamics.drive_error(bursts, offsets, True, bumps(shift)),
                self._tolerance,
                f"the spins at {own:.9g} GHz also feel the other tones",
                "lengthen the step under [durations], or set pulses.larmor further apart",
            )
            peaks.append(shift / self._keys.stark)
            plays.append(Play(self._plungers, np.flatnonzero(larmors == own), bumps(peaks[-1])))
        self._require_no_exchange(bumps(max(peaks) - min(peaks)), "its Stark shifts cause exchange")
        return plays

    def _parting(self, pairs: Ints) -> Ints:
        """The dots to raise so that the level changes within each pair, and nowhere else."""
        changes = np.zeros(self._dots, dtype=np.int64)
        changes[pairs + 1] = 1
        return np.flatnonzero(np.cumsum(changes) % 2)

    def _blockade(self, detuning: float, duration: float) -> Waveform:
        """Data are raised too, and no echo undoes that. So their Stark shift is whole turns."""
        rise, period = self._keys.rise, PLANCK / (self._keys.stark * detuning)
        turns = math.floor((duration - rise) / period)
        if turns * period <= rise:
            raise InputError(
                f"it lasts {duration:.6g} ns, and a raised spin needs {period:.6g} ns and an edge "
                "to come full circle",
                "lengthen it under [durations], or raise pulses.load or pulses.readout",
            )
        return shapes.flat_top(turns * period + rise, detuning, rise)


def _length(waveform: Waveform) -> float:
    return sum(segment.duration for segment in waveform)


SHAPER = TickTockShaper
