"""Turns a schedule into pulses, by the shaper of its target."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from shuttlec import limits, plugins
from shuttlec.errors import InputError, UnsupportedError
from shuttlec.ir import schedule as steps
from shuttlec.ir.schedule import Branch, Repeat, Schedule, Step, is_native, walk
from shuttlec.ir.value import require
from shuttlec.pulses.level import Acquisition, Bank, Choice, Cue, Item, Loop, Play, Pulses, Slot

_Table = TypeVar("_Table")


class Shaper(ABC):
    """Follows a schedule and gives each step its pulses. A target's module exports `SHAPER`."""

    state: Hashable = None
    """Whatever earlier steps leave behind that later pulses depend on. Replace it, never edit."""
    caveat = ""
    """What the pulses are known to leave undone. It is written into the files."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self.banks: dict[str, Bank] = {}

    def bank(
        self,
        name: str,
        shape: tuple[int, ...],
        rest: tuple[float, ...] = (0.0,),
        carriers: tuple[float, ...] = (),
    ) -> Bank:
        """Declare a bank. A device file may name it whether or not this program plays on it."""
        self.banks[name] = Bank(name, shape, rest, carriers)
        return self.banks[name]

    @abstractmethod
    def slots(self, step: Step) -> Iterable[Slot]:
        """The slots of the next native step. Together they last as long as it does."""

    def corrected(self, items: list[Item]) -> list[Item]:
        """The whole program's pulses, after any corrections that depend on all earlier steps."""
        return items

    def table(self, table: _Table | None, name: str) -> _Table:
        """A table that a device file may leave out until pulses are asked for."""
        return required(table, name, self.schedule.device.kind)


def required(table: _Table | None, name: str, kind: str) -> _Table:
    if table is None:
        raise InputError(
            f"the device has no [{name}] table, which pulses need",
            f"copy it from `shuttlec targets {kind}` and put in your own values",
        )
    return table


@contextmanager
def in_step(number: int, op: str) -> Iterator[None]:
    """Name the step in input errors."""
    try:
        yield
    except InputError as error:
        error.cause = f"step {number} ({op}): {error.cause}"
        raise


def slot(
    duration: float, plays: Iterable[Play], *acquisitions: Acquisition, repeats: int = 1
) -> Slot:
    """A slot without the plays that have no channel."""
    return Slot(duration, tuple(p for p in plays if len(p.channels)), acquisitions, repeats)


def shape(schedule: Schedule) -> Pulses:
    """The pulses of a verified schedule."""
    kind = schedule.device.kind
    shaper_type = plugins.find("pulses", kind)
    if shaper_type is None:
        raise UnsupportedError(
            f"a {kind} has no pulse level", "register one under the entry points shuttlec.pulses"
        )
    shaper = shaper_type(schedule)
    items = shaper.corrected(_Follower(shaper).items(schedule.steps, 0))
    return Pulses(schedule.device, tuple(shaper.banks.values()), tuple(items), shaper.caveat)


class _Follower:
    def __init__(self, shaper: Shaper) -> None:
        self._shaper = shaper
        self._known: dict[tuple[int, Hashable], tuple[tuple[Slot, ...], Hashable]] = {}

    def items(self, items: Sequence[steps.Item], number: int) -> list[Item]:
        shaped: list[Item] = []
        for item in items:
            if isinstance(item, Repeat):
                shaped += self._loop(item, number)
            elif isinstance(item, Branch):
                shaped.append(self._choice(item, number))
            elif is_native(item):
                shaped.append(self._cue(item, number))
            number += _count([item])
        return shaped

    def _cue(self, step: Step, number: int) -> Cue:
        key = id(step), self._shaper.state
        if key not in self._known:
            with in_step(number, step.op):
                self._known[key] = tuple(self._shaper.slots(step)), self._shaper.state
        slots, self._shaper.state = self._known[key]
        cue = Cue(number, step.op, step.line, slots)
        allotted = self._shaper.schedule.device.duration(step)
        require(math.isclose(cue.duration, allotted), "pulses must last as long as their step")
        return cue

    def _choice(self, branch: Branch, number: int) -> Choice:
        before = self._shaper.state
        then = self.items(branch.then, number + 1)
        after, self._shaper.state = self._shaper.state, before
        otherwise = self.items(branch.otherwise, number + 1 + _count(branch.then))
        if self._shaper.state != after:
            raise UnsupportedError(
                f"the arms of step {number} leave the lines in different states", "verify it first"
            )
        return Choice(branch.bit, tuple(then), tuple(otherwise))

    def _loop(self, loop: Repeat, number: int) -> list[Item]:
        """Passes are written out until one starts as an earlier one did."""
        starts: list[Hashable] = []
        passes: list[list[Item]] = []
        while len(passes) < loop.count and self._shaper.state not in starts:
            limits.enforce(len(passes), limits.NESTING, "passes that all differ", "verify it first")
            starts.append(self._shaper.state)
            passes.append(self.items(loop.body, number))
        if len(passes) == loop.count:
            return _joined(passes)
        first = starts.index(self._shaper.state)
        periods, left = divmod(loop.count - first, len(passes) - first)
        self._shaper.state = starts[first + left]
        body = tuple(_joined(passes[first:]))
        folded = [Loop(periods, body)] if body else []
        return [*_joined(passes[:first]), *folded, *_joined(passes[first : first + left])]


def _joined(passes: list[list[Item]]) -> list[Item]:
    return [item for items in passes for item in items]


def _count(items: Sequence[steps.Item]) -> int:
    return sum(1 for _ in walk(items))
