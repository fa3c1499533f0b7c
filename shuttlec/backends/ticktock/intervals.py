"""Packs operations on dots into ticks and tocks, and writes each interval's steps.

In interval t, the dots with dot + t odd are as the program sees them and the others are turned by
a Hadamard, so a CZ is a CNOT from the first kind to the second. The echoes leave the same Pauli on
every spin: I, Z, Y and X in turn. It only decides the sign of each CZ's Stark correction.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from shuttlec.backends.ticktock.dots import DotOp
from shuttlec.devices import ticktock as native
from shuttlec.ir.schedule import Step
from shuttlec.ir.value import ints

# An interval has three slots in turn: readouts, then gates, then singlets.
_SLOTS = 3
_SHAPES = {
    "readout": (0, 1, 0),
    "cnots": (1, 1, 1),
    "phase": (1, 0, 0),
    "error": (1, 0, 0),
    "singlet": (2, 1, 0),
}
"""An operation's slot, whether it takes the next dot too, and whether its size is a duration."""


class Clock(NamedTuple):
    """Where a stage starts or ends: just after the readouts of an interval."""

    interval: int = 0
    """Modulo 4."""
    has_read: bool = False


def pack(ops: Sequence[DotOp], dots: int, start: int, ideal: bool = False) -> tuple[list[int], int]:
    """The first interval of each operation, and the interval after whose readouts all is done.

    With `ideal`, no operation waits for its tick or tock, which gives the dependency bound.
    """

    def fits(op: DotOp, time: int) -> bool:
        if ideal or op.side is None:
            return True
        # Under an X, a T gate would be its inverse.
        return (op.dot + op.side + time) % 2 == 1 and (op.kind != "phase" or time % 4 < 2)

    used, times = [_SLOTS * start] * dots, []
    for op in ops:
        kind, dot, side, size, _ = op
        slot, span, repeats = _SHAPES[kind]
        mine, other = used[dot], used[dot + span]
        time = ((mine if mine > other else other) - slot) // _SLOTS + 1
        while side is not None and not fits(op, time):
            time += 1
        used[dot] = used[dot + span] = _SLOTS * (time + repeats * (size - 1)) + slot
        times.append(time)
    stop = -(-max(used) // _SLOTS)

    needed = [_SLOTS * stop + 1] * dots
    for index in reversed(range(len(ops))):
        kind, dot, side, size, late = op = ops[index]
        slot, span, repeats = _SHAPES[kind]
        if late:
            time = (min(needed[dot], needed[dot + span]) - 1 - slot) // _SLOTS
            time -= repeats * (size - 1)
            while side is not None and not fits(op, time):
                time -= 1
            times[index] = time
        needed[dot] = needed[dot + span] = _SLOTS * times[index] + slot
    ends = [0] * dots  # a pair that waited to be read would only gather errors
    for index, (kind, dot, _, size, _) in enumerate(ops):
        _, span, repeats = _SHAPES[kind]
        if kind == "readout":
            times[index] = max(ends[dot], ends[dot + span])
        ends[dot] = ends[dot + span] = times[index] + repeats * (size - 1) + 1
    return times, stop


@dataclass
class _Interval:
    pairs: list[int] = field(default_factory=list)
    phases: list[tuple[int, int]] = field(default_factory=list)
    errors: list[int] = field(default_factory=list)
    singlets: list[int] = field(default_factory=list)
    readouts: list[int] = field(default_factory=list)


class Writer:
    """Writes the steps of one source line. Equal steps are one object, to save memory."""

    def __init__(self, device: native.TickTock, dots: int, line: int) -> None:
        self._device, self._dots, self._line = device, dots, line
        self._echo, self._hadamard = native.Echo(line=line), native.Hadamard(line=line)
        self._wait = cache(lambda nanoseconds: native.Wait(nanoseconds, line=line))
        self._exchange, self._stark = cache(self._detune), cache(self._shift)

    def stage(self, ops: Sequence[DotOp], clock: Clock) -> tuple[list[Step], dict[int, int], Clock]:
        """The steps, the lookback of each op that reads, and where the next stage starts."""
        times, stop = pack(ops, self._dots, clock.interval)
        intervals: dict[int, _Interval] = defaultdict(_Interval)
        reads = []
        for index, ((kind, dot, _, size, _), time) in enumerate(zip(ops, times, strict=True)):
            if kind == "cnots":
                for each in range(time, time + size):
                    intervals[each].pairs.append(dot)
            elif kind == "singlet":
                intervals[time].singlets.append(dot)
            elif kind == "readout":
                intervals[time].readouts.append(dot)
                reads.append((time, dot, index))
            elif kind == "phase":
                intervals[time].phases.append((dot, size))
            else:
                intervals[time].errors.append(dot)
        steps: list[Step] = []
        has_read = clock.has_read
        for time in range(clock.interval, stop):
            steps += self._rest(intervals[time], Clock(time % 4, has_read))
            if has_read := bool(readouts := intervals[time + 1].readouts):
                steps.append(native.Readout(ints(sorted(readouts)), line=self._line))
        lookbacks = {read[2]: back for back, read in enumerate(sorted(reads, reverse=True), 1)}
        return steps, lookbacks, Clock(stop % 4, has_read)

    def close(self, clock: Clock) -> list[Step]:
        """Refocus the spins after the last readout."""
        return self._rest(_Interval(), clock) if clock.has_read else []

    def _rest(self, interval: _Interval, clock: Clock) -> list[Step]:
        """All of an interval but its readouts."""
        line, duration = self._line, self._device.duration
        pairs = tuple(sorted(interval.pairs))
        exchange = [self._exchange(pairs)] if pairs else []
        # The two half pulses make CZ·S⊗S.
        correction = -2 if clock.interval < 2 else 2
        before: list[Step] = []
        after: list[Step] = []
        if pairs or interval.phases:
            before.append(self._stark(pairs, correction, tuple(interval.phases)))
        if interval.errors:
            before.append(native.Error(ints(sorted(interval.errors)), line=line))
        if interval.singlets:
            after.append(native.Singlet(ints(sorted(interval.singlets)), line=line))
        excess = clock.has_read * self._device.durations.readout
        excess += sum(map(duration, before)) - sum(map(duration, after))
        if excess > 0:
            exchange_after = [self._wait(excess), *exchange]
        else:
            before += [self._wait(-excess)] if excess else []
            exchange_after = [*exchange]
        return [*exchange, *before, self._echo, *exchange_after, *after, self._hadamard]

    def _shift(
        self, pairs: tuple[int, ...], correction: int, phases: tuple[tuple[int, int], ...]
    ) -> Step:
        firsts, eighths = ints(pairs), np.zeros(self._dots, dtype=np.int64)
        eighths[firsts] = eighths[firsts + 1] = correction
        for dot, angle in phases:
            eighths[dot] = angle
        dots = np.flatnonzero(eighths)
        return native.Stark(dots, eighths[dots], line=self._line)

    def _detune(self, pairs: tuple[int, ...]) -> Step:
        """The level changes across each wanted pair, and nowhere else."""
        changes = np.zeros(self._dots, dtype=np.int64)
        changes[ints(pairs) + 1] = 1
        return native.Exchange(np.flatnonzero(np.cumsum(changes) % 2), line=self._line)
