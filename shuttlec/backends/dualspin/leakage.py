"""Decides after which rounds the data are checked for leakage."""

from __future__ import annotations

from typing import NamedTuple

from shuttlec.backends.rounds import Run, runs_of
from shuttlec.backends.spinbus.levels import Cycles
from shuttlec.devices.dualspin import DualSpin
from shuttlec.ir.record import record
from shuttlec.ir.value import Value
from shuttlec.passes import Context, Pass


class Stretch(NamedTuple):
    """A run, `times` over. If `checked`, a leakage check closes its last round each time."""

    run: Run
    times: int = 1
    checked: bool = False


@record
class Guarded(Value):
    cycles: Cycles
    stretches: tuple[Stretch, ...]

    def __str__(self) -> str:
        return "".join(
            f"{times} x ({run.kind} checks {run.checks} x {run.repeats}"
            f"{', leakage check' * checked})\n"
            for run, times, checked in self.stretches
        )


class CheckLeakage(Pass):
    """Adds a leakage check to every `leakage.every`-th round of the program."""

    name = "leakage"

    def apply(self, level: Cycles, context: Context) -> Guarded:
        device = context.device
        assert isinstance(device, DualSpin)
        every = device.leakage.every if device.encoding == "dual" else 0
        stretches, done = [], 0
        for run in runs_of(level.routed.program):
            if run.kind != "round" or not every:
                stretches.append(Stretch(run))
                continue
            head = min(-done % every, run.repeats)
            times, tail = divmod(run.repeats - head, every)
            parts = (head, 1, (done + head) % every == 0), (every, times, True), (tail, 1, False)
            stretches += [
                Stretch(run._replace(repeats=rounds), count, checked)
                for rounds, count, checked in parts
                if rounds and count
            ]
            done += run.repeats
        return Guarded(level, tuple(stretches))
