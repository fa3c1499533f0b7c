"""Follows the turns about z that a crossbar's spins gain unasked, and has them undone.

Such a turn commutes with every step but two. Between the √SWAPs of a CZ, the spin that hops turns
further by as much as its partner. Before a drive, trims bring the driven spins to one phase, and
the drive takes that off. A phase is that of |1⟩ against |0⟩.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from shuttlec.devices import crossbar as native
from shuttlec.devices.crossbar_physics import HBAR, Floats, bows, energies, idle_angles
from shuttlec.errors import UnsupportedError
from shuttlec.ir.schedule import Schedule, walk
from shuttlec.ir.value import Bools, Ints, distinct, ints
from shuttlec.pulses.crossbar_electron import LoneElectron
from shuttlec.pulses.crossbar_trims import Trim, plan_trims
from shuttlec.pulses.level import Choice, Cue, Item, Loop, Slot
from shuttlec.pulses.sampling import groups
from shuttlec.pulses.shapes import ROTATIONS, TURN
from shuttlec.pulses.shaping import in_step
from shuttlec.verify.crossbar import CrossbarMachine
from shuttlec.verify.crossbar.grid import EMPTY, Grid, by_diagonal

_MOST_PASSES = 16


class Corrections(Protocol):
    """The pulses that undo turns."""

    electron: LoneElectron

    def overshot(self, hop: Slot, overshoots: Floats) -> Slot: ...
    def drive_time(self, step: native.Esr, turned: bool) -> float: ...
    def drive(
        self, step: native.Esr, held: Floats, trims: list[Trim], phase: float
    ) -> list[Slot]: ...


@dataclass
class Leftover:
    """The largest turns that the pulses leave, in radians."""

    at_drive: float = 0.0
    rms_at_drive: float = 0.0
    """Over the spins of one drive."""
    within_gate: float = 0.0
    """Of one spin against the other, between two √SWAPs."""
    at_end: float = 0.0
    undriven: int = 0
    """The most passes of a loop in which some spin turns and is never driven."""
    drive_time: float = 0.0
    """The duration of an ESR step that has room for exact trims."""


@dataclass
class _Spins:
    machine: CrossbarMachine
    phases: Floats
    in_gate: Floats
    """What a spin has gained since the first √SWAP of a gate."""
    doubt: Floats
    """How far the other arms of branches would have left it from its phase."""
    settled: Bools
    """Whether it is up or down since its initialisation or readout, and so has no phase."""
    cleared: Ints
    """How often its phase was set to zero."""

    def clear(self, spins: Ints, *, settled: bool) -> None:
        self.phases[spins] = self.doubt[spins] = 0
        self.settled[spins] = settled
        self.cleared[spins] += 1

    def off(self, phase: float) -> Floats:
        """The most that each spin may be from a phase."""
        return np.minimum(abs(_shortest(self.phases - phase)) + self.doubt, math.pi)

    def copy(self) -> _Spins:
        return copy.deepcopy(self, {id(self.machine.schedule): self.machine.schedule})

    def skip(self, earlier: _Spins, periods: int) -> bool:
        """A spin that a loop never drives gains as much in each period. Says whether any does."""
        undriven = (self.cleared == earlier.cleared) & ~self.settled
        gains = (self.phases - earlier.phases) * undriven
        self.phases += gains * float(periods)
        self.doubt += (self.doubt - earlier.doubt) * undriven * float(periods)
        return bool(gains.any())

    def repeats(self, earlier: _Spins) -> bool:
        """Whether the same steps would get the same pulses again."""
        matter = (self.cleared > earlier.cleared) & ~self.settled
        return (
            all(map(np.array_equal, self.machine.state(), earlier.machine.state()))
            and np.array_equal(self.settled, earlier.settled)
            and np.allclose(self.in_gate, earlier.in_gate, rtol=0, atol=1e-9)
            and np.allclose(self.phases[matter], earlier.phases[matter], rtol=0, atol=1e-9)
            and np.allclose(self.doubt[matter], earlier.doubt[matter], rtol=0, atol=1e-9)
        )


class PhaseKeeper:
    def __init__(self, schedule: Schedule, corrections: Corrections) -> None:
        assert isinstance(schedule.device, native.Crossbar)
        self._device, self._corrections = schedule.device, corrections
        self._undo = schedule.device.pulses.undo_idle_turns
        self._steps = [step for step, _ in walk(schedule.steps)]
        machine = CrossbarMachine(schedule)
        count = len(machine.coords)
        phases, in_gate, doubt = np.zeros((3, count))
        settled, cleared = np.zeros(count, dtype=bool), np.zeros(count, dtype=np.int64)
        self._spins = _Spins(machine, phases, in_gate, doubt, settled, cleared)
        self._left = Leftover()

    def corrected(self, items: Sequence[Item]) -> tuple[list[Item], Leftover]:
        corrected, spins = self._items(items), self._spins
        return corrected, replace(self._left, at_end=spins.off(0)[~spins.settled].max(initial=0))

    def _items(self, items: Sequence[Item]) -> list[Item]:
        corrected: list[Item] = []
        for item in items:
            if isinstance(item, Loop):
                corrected += self._loop(item)
            elif isinstance(item, Choice):
                corrected.append(self._choice(item))
            else:
                with in_step(item.step, item.op):
                    corrected.append(self._cue(item))
        return corrected

    def _loop(self, loop: Loop) -> list[Item]:
        """Passes are written out until one starts as an earlier one did."""
        starts: list[_Spins] = []
        passes: list[list[Item]] = []
        while len(passes) < loop.count:
            spins = self._spins
            for first, earlier in enumerate(starts):
                if spins.repeats(earlier):
                    periods, left = divmod(loop.count - first, len(passes) - first)
                    if spins.skip(earlier, periods - 1):
                        self._left.undriven = max(self._left.undriven, loop.count)
                    folded = Loop(periods, tuple(item for one in passes[first:] for item in one))
                    passes[first:] = [[folded], *(self._items(loop.body) for _ in range(left))]
                    return [item for one in passes for item in one]
            if len(passes) == _MOST_PASSES:
                raise UnsupportedError(
                    f"the turns of idle spins differ in each of a loop's first {_MOST_PASSES} "
                    "passes, so the pulses that undo them cannot be repeated",
                    "write the loop out, or set pulses.undo_idle_turns = false",
                )
            starts.append(spins.copy())
            passes.append(self._items(loop.body))
        return [item for one in passes for item in one]

    def _choice(self, choice: Choice) -> Choice:
        before = self._spins.copy()
        otherwise = self._items(choice.otherwise)
        other, self._spins = self._spins, before
        then, spins = self._items(choice.then), self._spins
        apart = abs(_shortest(other.phases - spins.phases)) + abs(other.in_gate - spins.in_gate)
        spins.doubt = np.maximum(spins.doubt, other.doubt + apart)
        spins.settled &= other.settled
        spins.cleared = np.maximum(spins.cleared, other.cleared)
        return Choice(choice.bit, tuple(then), tuple(otherwise))

    def _cue(self, cue: Cue) -> Cue:
        step, spins = self._steps[cue.step], self._spins
        partners, levels = spins.machine.partners.copy(), spins.machine.grid.levels
        plungers = self._places()[0] if isinstance(step, native.Shift) else ints()
        ops = spins.machine.apply(step)
        if isinstance(step, native.Sweep) and len(step.vertical):
            touched = spins.machine.touched()
            angles = idle_angles(self._device, step, touched.levels, touched.bowed, exact=True)
            self._turn(touched.idle, angles)
            if isinstance(step, native.Hop):
                return replace(cue, slots=(self._hop(step, cue.slots[0], touched.targets),))
            if isinstance(step, native.Shift):
                self._transfer(touched.targets, plungers[touched.targets], by_diagonal(levels))
        if isinstance(step, native.Initialise | native.Readout):
            spins.clear(ops[0].spins, settled=True)
        elif isinstance(step, native.Exchange):
            self._close(partners)
        elif isinstance(step, native.Esr) and ROTATIONS[step.gate]:
            return replace(cue, slots=tuple(self._drive(step, ops[0].spins)))
        return cue

    def _places(self) -> tuple[Ints, Ints]:
        """Each spin's plunger and column."""
        electrons = self._spins.machine.grid.electrons
        rows, cols = np.nonzero(electrons != EMPTY)
        places = np.empty((2, len(rows)), dtype=np.int64)
        places[:, electrons[rows, cols]] = cols - rows + len(electrons) - 1, cols
        return places[0], places[1]

    def _senses(self) -> Ints:
        """Beside an open barrier a spin slows in an even column, and gains speed in an odd one."""
        return 1 - 2 * (self._places()[1] & 1)

    def _turn(self, turned: Ints, angles: Floats | float) -> None:
        spins, signed = self._spins, angles * self._senses()[turned]
        held = spins.machine.partners[turned] >= 0
        spins.in_gate[turned] += signed * held
        spins.phases[turned] += signed * ~held

    def _close(self, partners: Ints) -> None:
        """Both spins of a gate keep the mean of their turns. The difference spoils the gate."""
        spins = self._spins
        closed = np.flatnonzero((partners >= 0) & (spins.machine.partners < 0))
        own, other = spins.in_gate[closed], spins.in_gate[partners[closed]]
        self._left.within_gate = max(self._left.within_gate, abs(own - other).max(initial=0))
        spins.phases[closed] += (own + other) / 2
        spins.in_gate[closed] = 0

    def _transfer(self, moved: Ints, sources: Ints, before: Ints) -> None:
        """The bows bring each transfer close to the beat, but not exactly onto it."""
        goals, after = self._places()[0][moved], by_diagonal(self._spins.machine.grid.levels)
        heights = bows(self._device, before, after, np.minimum(sources, goals))
        sweeps = np.stack([of[goals] - of[sources] for of in (before, after, heights)], axis=1)
        examples, kinds = groups(sweeps)
        electron = self._corrections.electron
        misses = [electron.transfer_miss(*sweep) for sweep in sweeps[examples].tolist()]
        self._turn(moved, np.array(misses)[kinds])

    def _hop(self, step: native.Hop, slot: Slot, hopping: Ints) -> Slot:
        spins, electron, plungers = self._spins, self._corrections.electron, self._places()[0]
        overshoots = np.zeros(sum(spins.machine.grid.shape) - 1)
        held = hopping[(spins.machine.partners[hopping] >= 0) & self._undo]
        behind = spins.in_gate[spins.machine.partners[held]] - spins.in_gate[held]
        sums = np.bincount(plungers[held], behind * self._senses()[held])
        used = distinct(plungers[held])
        means = np.round(sums[used] / np.bincount(plungers[held])[used], 4)
        overshoots[used] = [electron.hop_overshoot(step, mean) for mean in means.tolist()]
        kinds, kind_of = np.unique(overshoots[plungers[hopping]], return_inverse=True)
        excesses = np.array([electron.hop_excess(step, kind) for kind in kinds.tolist()])
        self._turn(hopping, excesses[kind_of])
        return self._corrections.overshot(slot, overshoots)

    def _drive(self, step: native.Esr, driven: Ints) -> list[Slot]:
        spins, device, left = self._spins, self._device, self._left
        grid, keys = spins.machine.grid, device.pulses
        held = energies(device, by_diagonal(grid.levels), keys.readout_start)
        coherent = driven[~spins.settled[driven]]
        trims: list[Trim] = []
        phase = 0.0
        if self._undo and spins.phases[coherent].any():
            phases = np.full(len(spins.phases), np.nan)
            phases[coherent] = _about_mean(spins.phases[coherent]) * self._senses()[coherent]
            burst = self._corrections.drive_time(step, True)
            time = device.durations.esr - burst
            trims, needed = plan_trims(device, grid.electrons, held, phases, time)
            left.drive_time = max(left.drive_time, needed + burst)
            for trim in trims:
                _require_idle(grid, trim)
                self._turn(trim.spins, trim.angles)
            phase = round(_mean(spins.phases[coherent]), 5)
        if len(errors := spins.off(phase)[coherent]):
            left.at_drive = max(left.at_drive, errors.max())
            left.rms_at_drive = max(left.rms_at_drive, math.sqrt(np.mean(errors**2)))
        spins.clear(driven, settled=False)
        # The drive pushes the other columns' frequency away from its own (the AC Stark shift).
        push = keys.rabi**2 / (4 * keys.larmor_offset * HBAR)
        others = np.delete(np.arange(len(spins.phases)), driven)
        self._turn(others, -push * self._corrections.drive_time(step, bool(phase)))
        return self._corrections.drive(step, held, trims, phase)


def _require_idle(grid: Grid, trim: Trim) -> None:
    """A trim is no step of the verified schedule, so it is held to rules 7 and 8 here."""
    opening = native.Opening(vertical=trim.barriers)
    pairs = grid.open(opening)
    grid.require_single(pairs, opening)
    rises = np.diff(trim.energies)[pairs.diagonals()]
    higher = pairs.near_only & (rises <= 0) | pairs.far_only & (rises >= 0)
    grid.refuse(pairs, higher, "8b", "a trim would move an electron", opening)


def _shortest(angles: Floats) -> Floats:
    return (angles + math.pi) % TURN - math.pi


def _mean(angles: Floats) -> float:
    return float(np.angle(np.exp(1j * angles).sum()))


def _about_mean(angles: Floats) -> Floats:
    return _shortest(angles - _mean(angles))
