"""A line of dots. Spins stay put, and gates carry their states along."""

from __future__ import annotations

import numpy as np

from shuttlec.devices import ticktock as native
from shuttlec.devices.ticktock_layout import Layout
from shuttlec.emit.viewer.drawing import PITCH, Backdrop, Shapes, rails, shapes
from shuttlec.emit.viewer.scenes import Action, Scene, numbers_after, points, within
from shuttlec.ir.lifted import Op
from shuttlec.ir.schedule import Step
from shuttlec.ir.value import Ints, IntTable, spans


class TickTockScene(Scene):
    def apply(self, step: Step) -> Action:
        ops = self.machine.apply(step)
        if isinstance(step, native.Exchange):  # the machine lifts both halves with the second
            pairs = step.pairs(len(self.machine.coords))
            return Action([Op("HALF_CZ", points(pairs, pairs + 1).ravel())])
        return Action([op for op in ops if op.tag != "singlet"])

    def marks(self, step: Step | None) -> list[Shapes]:
        dots = len(self.machine.coords)
        if isinstance(step, native.Exchange):
            return [shapes("box", "raised", PITCH * within(step.raised, dots) - 12, -14, 24, 28)]
        if isinstance(step, native.Stage):
            return [shapes("ring", "data", PITCH * within(step.data, dots), 0, 10)]
        return []

    def values(self, step: Step | None) -> list[tuple[str, str]]:
        side = ("echo", "played" if self.machine.state()[0][0] else "to come")
        match step:
            case native.Exchange(raised):
                return [side, ("detuned dots", spans(raised, 12))]
            case native.Stage():
                return [("data dots", spans(step.data, 12))]
            case native.Echo() | native.Hadamard():
                return [("ESR", "X" if isinstance(step, native.Echo) else "H")]
        return [side]

    def backdrop(self, low: Ints, high: Ints) -> Backdrop:
        return rails(0, len(self.machine.coords) - 1, [[0]], 54)

    def round_lines(self) -> set[int]:
        layout = self.machine.schedule.layout
        assert isinstance(layout, Layout)
        return {task.line for task in layout.plan.tasks if task.kind == "cycle"}

    def blamed(self, message: str) -> IntTable:
        dots = within(numbers_after("dots", message), len(self.machine.coords))
        return np.concatenate([super().blamed(message), points(PITCH * dots, 0)])


SCENE = TickTockScene
