"""The crossbar's pulses, after Eqs. 12 to 17 of Pataki and Pályi.

Even columns gain a turn on odd ones in every *beat*. Each step lasts a whole number of beats, and
each transfer between columns comes at the same point of one. So a spin always enters an even column
with the same extra phase, which that column's drive shares, and loses it on leaving.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shuttlec.devices import crossbar as native
from shuttlec.devices.crossbar_physics import HBAR, beat, bows, energies
from shuttlec.errors import InputError
from shuttlec.ir.schedule import Schedule, Step
from shuttlec.ir.value import Ints, distinct, ints
from shuttlec.pulses import dynamics
from shuttlec.pulses.crossbar_electron import LoneElectron
from shuttlec.pulses.crossbar_phases import Leftover, PhaseKeeper
from shuttlec.pulses.crossbar_trims import CLOSE, Trim, time_for
from shuttlec.pulses.level import Acquisition, Floats, Item, Play, Segment, Slot, Waveform
from shuttlec.pulses.sampling import groups
from shuttlec.pulses.shapes import (
    PLANCK,
    ROTATIONS,
    TURN,
    bump,
    filled,
    hold,
    ramp,
    shortest,
    spare,
    whole,
)
from shuttlec.pulses.shaping import Shaper, slot
from shuttlec.verify.crossbar.grid import EMPTY, Grid

_Path = Callable[[int, int], Iterable[Segment]]
"""A plunger's segments, from its level before a step and the level that the step names."""

_BEAT_PRECISION = 1e-7


class _State(NamedTuple):
    levels: bytes
    occupied: bytes


class CrossbarShaper(Shaper):
    """Plunger k is the diagonal with column − row = k + 1 − rows."""

    state: _State

    def __init__(self, schedule: Schedule) -> None:
        super().__init__(schedule)
        layout, device = schedule.layout, schedule.device
        assert isinstance(layout, native.Layout) and isinstance(device, native.Crossbar)
        self._device, self._keys = device, device.pulses
        control = self.table(device.control, "control")
        self._tolerance = control.tolerance
        self._grid = Grid(layout, device.array.levels)
        self._diagonals = np.arange(1 - layout.rows, layout.cols)
        ladder = np.arange(device.array.levels + 1)
        self._energy = energies(device, ladder, self._keys.readout_start).tolist()
        levels = self._spread(layout.plungers)
        rest = tuple(self._energy[level] for level in levels.tolist())
        self._plungers = self.bank("plunger", (len(levels),), rest)
        self._vertical = self.bank("vertical", (layout.cols - 1,))
        self._horizontal = self.bank("horizontal", (layout.rows - 1,))
        self._sensors = self.bank("sensor", (layout.rows, layout.cols - 1))
        # The carriers keep exactly to the steps, so that they do not drift apart in a long run.
        shift, self._beat = device.durations.shift, beat(device)
        if math.isclose(
            shift, (beats := round(shift / self._beat)) * self._beat, rel_tol=_BEAT_PRECISION
        ):
            self._beat = shift / beats
        self._entry = shortest(TURN * self._keys.shift / 2 / self._beat)
        spacing = self._energy[2] - self._energy[1]
        self.electron = LoneElectron(self._keys, control, spacing, self._entry)
        larmor, offset = self._keys.larmor, 0.5 / self._beat
        self._esr = self.bank("esr", (2,), carriers=(larmor + offset, larmor - offset))
        self.state = _State(levels.tobytes(), self._occupied())

    def slots(self, step: Step) -> Iterable[Slot]:
        keys, energy, duration = self._keys, self._energy, self._device.duration(step)
        self._check_beats(duration)
        match step:
            case native.Readout():
                return [self._readout(step, duration)]
            case native.Shift():
                plays = self._shift(step, duration)
            case native.Plungers(levels):
                plays = self._sweep(
                    levels, lambda a, b: [ramp(duration, energy[a], energy[b])], step
                )
                self.state = self.state._replace(levels=self._spread(levels).tobytes())
            case native.Hop(levels):
                times = self.electron.hop_times(step)
                self.electron.check_hop(step)
                plays = self._sweep(
                    levels, lambda a, b: [bump(time, energy[b], energy[a]) for time in times], step
                )
                plays += self._barriers(step, [bump(time, keys.tunnelling) for time in times])
            case native.Exchange(roots):
                plays = self._held(step) + self._barriers(step, [self._root_swap()] * roots)
            case native.Esr():
                held = np.array(energy)[np.frombuffer(self.state.levels, np.int64)]
                return self.drive(step, held, [], 0.0)
            case _:
                plays = self._held(step)
        return [slot(duration, plays)]

    def corrected(self, items: list[Item]) -> list[Item]:
        corrected, left = PhaseKeeper(self.schedule, self).corrected(items)
        worst, rms, in_gate, last = np.degrees(
            [left.at_drive, left.rms_at_drive, left.within_gate, left.at_end]
        )
        self.caveat = (
            f"Uncorrected turns of idle spins: up to {worst:.1f} degrees at a drive "
            f"(rms {rms:.1f}), {in_gate:.1f} within a CZ and {last:.1f} at the end."
        )
        if left.undriven:
            self.caveat += (
                f" Some spins are not driven in {left.undriven} passes of a loop, over which any "
                "error in their computed turns adds up."
            )
        if left.undriven or max(left.at_drive, left.within_gate) > 2 * CLOSE:
            remedy = self._remedy(items, left)
            logging.getLogger("shuttlec").warning("warning: %s%s", self.caveat, remedy)
        return corrected

    def _remedy(self, items: list[Item], left: Leftover) -> str:
        unit, time = self._device.durations.shift, self._device.durations.esr
        if not self._keys.undo_idle_turns:
            return "\n  remedy: set pulses.undo_idle_turns = true"
        if left.drive_time <= time:
            return ""
        # More trims at one drive turn the other columns more, whose drive then needs more too.
        while left.drive_time > time:
            time = unit * math.ceil(left.drive_time / unit)
            durations = self._device.durations.model_copy(update={"esr": time})
            device = self._device.model_copy(update={"durations": durations})
            longer = replace(self.schedule, device=device)
            _, left = PhaseKeeper(longer, CrossbarShaper(longer)).corrected(items)
        return f"\n  remedy: lengthen durations.esr to {time:.10g} ns, to fit all their trims"

    def drive(self, step: native.Esr, held: Floats, trims: list[Trim], phase: float) -> list[Slot]:
        """The trims, the way back to the `held` energies, and bursts that take `phase` off."""
        reset, slots, before = self._device.durations.plungers, [], held
        for trim in trims:
            self.electron.check_trim(trim)
            barriers = Play(
                self._vertical, trim.barriers, (hold(reset), bump(trim.duration, trim.tunnelling))
            )
            plays = self._reset(before, trim.energies, reset + trim.duration)
            slots.append(slot(reset + trim.duration, [*plays, barriers]))
            before = trim.energies
        if trims:
            slots.append(slot(reset, self._reset(before, held, reset)))
        duration = self._device.duration(step) - time_for(self._device, trims)
        burst = filled(self._bursts(step, phase), duration)
        dynamics.require_within(
            dynamics.drive_error(burst, (2 * self._keys.larmor_offset / PLANCK,), False),
            self._tolerance,
            "the drive also turns the other columns",
            "lower pulses.rabi, or raise pulses.larmor_offset",
        )
        plays = [Play(self._plungers, own, (hold(duration, at),)) for (at,), own in _alike(held)]
        drive = Play(self._esr, ints([step.columns == "odd"]), burst)
        return [*slots, slot(duration, [*plays, drive])]

    def drive_time(self, step: native.Esr, turned: bool) -> float:
        return sum(burst.duration for burst in self._bursts(step, float(turned)))

    def _bursts(self, step: native.Esr, phase: float) -> Waveform:
        """Axes follow the spins' phase. A half turn about the axis midway mirrors it to zero."""
        bursts, rabi = list(ROTATIONS[step.gate]), self._keys.rabi
        if phase and all(quarters != 2 for quarters, _ in bursts):
            bursts += ROTATIONS["X"] * 2
        segments = []
        for quarters, axis in bursts:
            frame = self._entry * (step.columns == "even") + phase / (2 if quarters == 2 else 1)
            duration = quarters * HBAR * TURN / 4 / rabi
            segments.append(Segment("tone", duration, 0, rabi, 0, -axis * TURN / 4 - frame))
            phase *= quarters != 2
        return tuple(segments)

    def _reset(self, before: Floats, after: Floats, duration: float) -> list[Play]:
        reset = self._device.durations.plungers
        return [
            Play(self._plungers, plungers, filled([ramp(reset, start, end)], duration, end))
            for (start, end), plungers in _alike(before, after)
        ]

    def overshot(self, hop: Slot, overshoots: Floats) -> Slot:
        """The same hop, with some plungers rising further."""
        plays = [play for play in hop.plays if play.bank != self._plungers]
        for play in (play for play in hop.plays if play.bank == self._plungers):
            for (extra,), own in _alike(overshoots[play.channels]):
                waveform = tuple(
                    part._replace(amplitude=part.amplitude + extra * (part.shape == "bump"))
                    for part in play.waveform
                )
                plays.append(Play(self._plungers, play.channels[own], waveform))
        return replace(hop, plays=tuple(plays))

    def _check_beats(self, duration: float) -> None:
        if not whole(duration, self._beat):
            unit = self._device.durations.shift
            near = PLANCK / 2 * max(round(unit / self._beat), 1) / unit
            raise InputError(
                f"its {duration:.10g} ns are {duration / self._beat:.10g} beats between even and "
                "odd columns, and what is over a whole number turns the spins that change column",
                f"make each of [durations] a multiple of {self._beat:.10g} ns, or choose a "
                f"pulses.larmor_offset whose beat divides them (for shifts, {near:.9g} ueV)",
            )

    def _root_swap(self) -> Segment:
        """Between level dots J = 4t²/U, and a √SWAP is ∫J dt/ħ = π/2. The mean of sin⁴ is 3/8."""
        duration = self._device.durations.exchange
        peak = math.sqrt(HBAR * TURN / 4 * self._keys.repulsion / (4 * 3 / 8 * duration))
        if peak > self._keys.tunnelling:
            raise InputError(
                f"a √SWAP in {duration:.6g} ns needs a tunnelling of {peak:.4g} ueV",
                "lengthen durations.exchange, or raise pulses.tunnelling",
            )
        return bump(duration, peak)

    def _readout(self, step: native.Readout, duration: float) -> Slot:
        """A reset, the conversion, the window, and the same way back to part the electrons."""
        keys, energy, reset = self._keys, self._energy, self._device.durations.plungers
        sensing = spare(duration, 2 * (reset + keys.conversion), some=True)

        def path(before: int, level: int) -> list[Segment]:
            start, near = energy[before], energy[level]
            far = keys.readout_end if level == native.READOUT_LEVEL else near
            there = [ramp(reset, start, near), ramp(keys.conversion, near, far)]
            back = [ramp(keys.conversion, far, near), ramp(reset, near, start)]
            return [*there, hold(sensing, far), *back]

        opening = bump(keys.conversion, keys.tunnelling)
        plays = self._sweep(step.plungers, path, step)
        plays += self._barriers(step, [hold(reset), opening, hold(sensing), opening])
        pairs = self._restored().open(step)
        barrier, row = np.nonzero(pairs.both)
        sensors = self._sensors.channels(row, pairs.barriers[barrier])
        start = reset + keys.conversion
        return slot(duration, plays, Acquisition(self._sensors, sensors, start, sensing, "parity"))

    def _barriers(self, step: native.Opening, segments: list[Segment]) -> list[Play]:
        waveform = filled(segments, self._device.duration(step))
        return [
            Play(self._vertical, distinct(step.vertical), waveform),
            Play(self._horizontal, distinct(step.horizontal), waveform),
        ]

    def _held(self, step: Step) -> list[Play]:
        return self._sweep(None, lambda a, b: [], step)

    def _sweep(self, plungers: Ints | None, path: _Path, step: Step) -> list[Play]:
        before = np.frombuffer(self.state.levels, np.int64)
        named = before if plungers is None else self._spread(plungers)
        stays = isinstance(step, native.Plungers)
        kinds, duration = before * len(self._energy) + named, self._device.duration(step)
        plays = []
        for kind in distinct(kinds).tolist():
            a, b = divmod(kind, len(self._energy))
            waveform = filled(path(a, b), duration, self._energy[b if stays else a])
            plays.append(Play(self._plungers, np.flatnonzero(kinds == kind), waveform))
        return plays

    def _spread(self, plungers: Ints) -> Ints:
        return plungers[self._diagonals % len(plungers)]

    def _shift(self, step: native.Shift, duration: float) -> list[Play]:
        keys, energy = self._keys, self._energy
        before, after = np.frombuffer(self.state.levels, np.int64), self._spread(step.plungers)
        pairs, start, end = self._restored().shift(step)
        heights, bowed = np.zeros(len(before)), np.zeros(start.shape)
        if pairs.vertical:
            heights = bows(self._device, before, after, pairs.diagonals()[end < 0])
            bowed = np.diff(heights)[pairs.diagonals()] * np.where(pairs.near_only, 1, -1)
        plays = self._barriers(step, [bump(keys.shift, keys.tunnelling)])
        ramps = []
        for (a, b, bow), plungers in _alike(before, after, heights):
            sweep = ramp(keys.shift, energy[int(a)], energy[int(b)], bow)
            ramps.append(Play(self._plungers, plungers, filled([sweep], duration, energy[int(b)])))
        lone = start > 0
        for sweep_levels, _ in _alike(start[lone], end[lone], bowed[lone]):
            self.electron.check_shift(*sweep_levels, across=pairs.vertical)
        self.state = _State(after.tobytes(), self._occupied())
        return ramps + plays

    def _occupied(self) -> bytes:
        return np.packbits(self._grid.electrons != EMPTY).tobytes()

    def _restored(self) -> Grid:
        """The grid in the present state. Which electron is which does not matter here."""
        grid = self._grid
        bits = np.unpackbits(
            np.frombuffer(self.state.occupied, np.uint8), count=grid.electrons.size
        )
        grid.electrons = np.where(bits.reshape(grid.shape), 0, EMPTY)
        levels = np.frombuffer(self.state.levels, np.int64)
        grid.levels = grid.levels_of(np.roll(levels, self._diagonals[0]))
        return grid


def _alike(*columns: Ints | Floats) -> Iterator[tuple[list[float], Ints]]:
    """Each distinct row of some columns, and where it stands."""
    table = np.stack(columns, axis=1).astype(float)
    examples, kinds = groups(table)
    for kind, row in enumerate(table[examples].tolist()):
        yield row, np.flatnonzero(kinds == kind)


SHAPER = CrossbarShaper
