"""Replays a schedule on a model of its device, and lifts it to a circuit."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from shuttlec import plugins
from shuttlec.errors import VerificationError
from shuttlec.ir.lifted import Fork, Lifted, LiftedItem, Loop, Moment
from shuttlec.ir.schedule import Branch, Item, Outcomes, Repeat, Schedule, Step, count_steps, walk
from shuttlec.ir.value import Ints
from shuttlec.verify.ledger import Ledger
from shuttlec.verify.machine import Machine

# Frames have order at most 4, so a sound loop repeats its state well within this many passes.
_PASSES_TO_SETTLE = 32


def replay(schedule: Schedule, prove: bool = True) -> Lifted:
    """Check the device's rules and, with `prove`, that the gates carry out the program.

    Raises `VerificationError` for the first step that fails.
    """
    run = _Replay(schedule, prove)
    items = run.items(schedule.steps, 0)
    run.finish()
    return Lifted(schedule, run.machine.coords, tuple(items))


class _Snapshot(NamedTuple):
    arrays: list[Ints]
    loop_passes: int
    layer_passes: int
    readouts: int


class _Replay:
    def __init__(self, schedule: Schedule, prove: bool) -> None:
        self.machine: Machine = plugins.load("machines", schedule.device.kind)(schedule)
        self._schedule = schedule
        self._checker = self.machine.checker() if prove else None
        self._ledger = Ledger(schedule)
        self._steps = count_steps(schedule.steps)
        # Bounds the work that nested loops can cause while the program stands still.
        self._allowance = self._full_allowance = 4 * _PASSES_TO_SETTLE * (self._steps + 8)

    def items(self, items: Sequence[Item], number: int) -> list[LiftedItem]:
        lifted: list[LiftedItem] = []
        for item in items:
            if isinstance(item, Repeat):
                lifted += self._loop(item, number)
                number += count_steps(item.body)
                continue
            try:
                lifted.append(self._step(item, number))
            except VerificationError as error:
                error.step = number if error.step is None else error.step
                raise
            number += count_steps([item])
        return lifted

    def finish(self) -> None:
        try:
            self._ledger.finish()
            self.machine.finish()
            if self._checker:
                self._checker.finish()
        except VerificationError as error:
            error.step = max(self._steps - 1, 0)
            raise

    def _step(self, step: Step, number: int) -> LiftedItem:
        self._allowance -= 1
        if self._allowance < 0:
            raise VerificationError("loop", "loops are nested too deeply to follow")
        if isinstance(step, Branch):
            return self._branch(step, number)
        if isinstance(step, Outcomes):
            layer = self._ledger.layer_for(step)
            if self._checker:
                self._checker.settle(layer, step)
            if not self._ledger.passes_done:
                self._allowance = self._full_allowance
            return self._ledger.settle(layer, step)
        if type(step) not in self._schedule.device.step_types:
            raise VerificationError("native", f"'{step.op}' is not a step of this device")
        ops = self.machine.apply(step)
        for op in ops:
            self._ledger.readouts += op.records
            if self._checker:
                self._checker.apply(op)
        return Moment(number, step, ops)

    def _branch(self, branch: Branch, number: int) -> Fork:
        """Replay both arms. They must end alike, so what follows is proved for every path."""
        layer, start = self._ledger.layer, self._ledger.layer_number
        if layer is None or layer.condition != branch.bit or self._ledger.arm is not None:
            raise VerificationError("branch", f"the program makes no choice on b{branch.bit} here")
        other = deepcopy(self)
        self._ledger.arm, other._ledger.arm = layer.arms
        before = self._ledger.readouts
        then = self.items(branch.then, number + 1)
        otherwise = other.items(branch.otherwise, number + 1 + count_steps(branch.then))
        if not self._ledger.layer_number == other._ledger.layer_number == start + 1:
            raise VerificationError("branch", "each arm must carry out one layer of the program")
        reach = self._ledger.readouts - before
        states = [run._state(reach) + run._ledger.latest_outcomes() for run in (self, other)]
        if self._ledger.readouts != other._ledger.readouts or not _same(*states):
            raise VerificationError("branch", "the two arms leave the device in different states")
        return Fork(branch, tuple(then), tuple(otherwise))

    def _state(self, reach: int) -> list[Ints]:
        arrays = [*map(np.copy, self.machine.state())]
        return arrays + self._checker.state(reach) if self._checker else arrays

    def _loop(self, loop: Repeat, number: int) -> list[LiftedItem]:
        """Replay passes until the whole state repeats; the rest then follow by induction."""
        steps = [step for step, _ in walk(loop.body)]
        if not steps:
            return []
        reach = max((step.reach for step in steps if isinstance(step, Outcomes)), default=0)
        runs: list[tuple[int, list[LiftedItem]]] = []
        bodies: list[list[LiftedItem]] = []
        seen: list[_Snapshot] = []
        done, layer_number = 0, self._ledger.layer_number
        while done < loop.count:
            if layer_number != self._ledger.layer_number:
                layer_number, seen = self._ledger.layer_number, []
            if loop.count - done > 1 and bodies and reach <= self._ledger.readouts:
                now = self._snapshot(done, reach)
                match = next((old for old in seen if _same(old.arrays, now.arrays)), None)
                periods = self._skip(match, now, loop.count - done) if match else 0
                if match and periods:
                    period = bodies[match.loop_passes - done :]
                    if all(body == period[0] for body in period[1:]):
                        _append(runs, periods * len(period), period[0])
                    else:
                        _append(runs, periods, [item for body in period for item in body])
                    done, seen = done + periods * len(period), []
                    continue
                seen.append(now)
                if len(seen) > _PASSES_TO_SETTLE:
                    raise VerificationError(
                        "loop", "this loop never returns to a state that it has been in", number
                    )
            try:
                bodies.append(self.items(loop.body, number))
            except VerificationError as error:
                error.passes = (done, *error.passes)
                raise
            _append(runs, 1, bodies[-1])
            done += 1
        return [
            item
            for count, body in runs
            for item in ([Loop(count, tuple(body))] if count > 1 else body)
        ]

    def _snapshot(self, done: int, reach: int) -> _Snapshot:
        arrays = self._state(reach) + (self._ledger.state() if reach else [])
        return _Snapshot(arrays, done, self._ledger.passes_done, self._ledger.readouts)

    def _skip(self, then: _Snapshot, now: _Snapshot, passes_left: int) -> int:
        """Skip as many whole periods as both the loop and the program's layer have left."""
        periods = passes_left // (now.loop_passes - then.loop_passes)
        layer_passes, layer = now.layer_passes - then.layer_passes, self._ledger.layer
        if layer_passes and layer:
            periods = min(periods, (layer.repeats - now.layer_passes) // layer_passes)
        self._ledger.skip(periods * layer_passes, periods * (now.readouts - then.readouts))
        return periods


def _same(left: list[Ints], right: list[Ints]) -> bool:
    return len(left) == len(right) and all(map(np.array_equal, left, right))


def _append(runs: list[tuple[int, list[LiftedItem]]], count: int, body: list[LiftedItem]) -> None:
    if runs and runs[-1][1] == body:
        count += runs.pop()[0]
    runs.append((count, body))
