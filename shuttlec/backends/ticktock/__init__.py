"""The tick-tock backend: concatenated codes on a line of dots under global control."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from shuttlec.backends import Backend, Cell
from shuttlec.backends.rounds import with_loop_counts
from shuttlec.backends.ticktock.lowering import lower
from shuttlec.backends.ticktock.planning import Geometry, make_plan, places
from shuttlec.backends.ticktock.rules import check_rules
from shuttlec.backends.ticktock.stages import LinearProgram, tile_tasks
from shuttlec.devices import ticktock as native
from shuttlec.devices.ticktock_layout import Layout
from shuttlec.errors import Position, located
from shuttlec.ir.logical import LogicalProgram
from shuttlec.ir.schedule import Outcomes, Schedule, Step, walk
from shuttlec.ir.value import spans
from shuttlec.passes import Context, FindObservables, Pass, Pipeline, Resolve

__all__ = ["BACKEND", "CheckRules", "Lower", "PlanTasks", "Tile"]


def _device(context: Context) -> native.TickTock:
    assert isinstance(context.device, native.TickTock)
    return context.device


class PlanTasks(Pass):
    """States what the schedule must do, and refuses what the instruction set lacks."""

    name = "plan"

    def apply(self, level: LogicalProgram, context: Context) -> Layout:
        return make_plan(level, _device(context))


class Tile(Pass):
    """Routes the patches, and substitutes tiles down to instructions on spins."""

    name = "tiles"

    def apply(self, level: Layout, context: Context) -> LinearProgram:
        with located(Position(context.file)):
            return tile_tasks(level, Geometry.of(level.code.layers, _device(context).ancillas))


class CheckRules(Pass):
    """Checks every tile against the three design rules."""

    name = "rules"

    def apply(self, level: LinearProgram, context: Context) -> LinearProgram:
        check_rules(level)
        return level


class Lower(Pass):
    """Packs the instructions into ticks and tocks."""

    name = "intervals"

    def apply(self, level: LinearProgram, context: Context) -> Schedule:
        return lower(level, _device(context))


class TickTockBackend(Backend):
    def pipeline(self) -> Pipeline:
        return Pipeline((Resolve(), FindObservables(), PlanTasks(), Tile(), CheckRules(), Lower()))

    def size(self, schedule: Schedule) -> dict[str, Cell]:
        layout = schedule.layout
        assert isinstance(layout, Layout) and isinstance(schedule.device, native.TickTock)
        geometry = Geometry.of(layout.code.layers, schedule.device.ancillas)
        steps = list(walk(schedule.steps))
        return {
            "data_qubits": layout.code.qubits * len(layout.plan.patches),
            "dots": layout.dots,
            "ancilla_pairs": geometry.pairs * places(layout.plan),
            "intervals": sum(times for step, times in steps if isinstance(step, native.Hadamard)),
            "cz_gates": sum(times * _half_gates(step, layout) for step, times in steps) // 2,
        }

    def costs(self, schedule: Schedule, steps: Sequence[Step], cyclic: bool) -> dict[str, Cell]:
        assert isinstance(schedule.layout, Layout)
        return {
            "intervals": sum(isinstance(step, native.Hadamard) for step in steps),
            "cz_gates": sum(_half_gates(step, schedule.layout) for step in steps) // 2,
            "readouts": sum(len(step.pairs) for step in steps if isinstance(step, native.Readout)),
        }

    def table(self, schedule: Schedule) -> Iterator[Sequence[Cell]]:
        assert isinstance(schedule.layout, Layout)
        yield "step", "repeats", "interval", "operation", "duration_ns", "dots", "pairs", "line"
        hadamards = 0
        for number, (step, repeats) in enumerate(with_loop_counts(schedule.steps)):
            if isinstance(step, Outcomes):
                continue
            dots, pairs = "", ""
            if isinstance(step, native.Exchange):
                dots, pairs = spans(step.raised), _pair_text(step.pairs(schedule.layout.dots))
            elif isinstance(step, native.Singlet | native.Readout):
                pairs = _pair_text(step.pairs)
            elif isinstance(step, native.Stark | native.Error):
                dots = step.operands().replace("+", "")
            elif not isinstance(step, native.Wait):
                dots = "all"
            interval, duration = ("tick", "tock")[hadamards % 2], schedule.device.duration(step)
            yield number, repeats, interval, step.op, duration, dots, pairs, step.line
            hadamards += isinstance(step, native.Hadamard)


def _half_gates(step: Step, layout: Layout) -> int:
    return len(step.pairs(layout.dots)) if isinstance(step, native.Exchange) else 0


def _pair_text(firsts: np.ndarray) -> str:
    return " ".join(f"({dot},{dot + 1})" for dot in firsts.tolist())


BACKEND = TickTockBackend()
