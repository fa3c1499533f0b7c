"""Dots between barrier lines, with a plunger line along each diagonal."""

from __future__ import annotations

import re

import numpy as np

from shuttlec.devices import crossbar as native
from shuttlec.emit.viewer.drawing import LEVELS, Backdrop, Shapes, grid, shapes
from shuttlec.emit.viewer.scenes import Action, Scene, points, within
from shuttlec.emit.viewer.size import DOTS, SIDE, require_drawable
from shuttlec.ir.lifted import Op
from shuttlec.ir.schedule import Step
from shuttlec.ir.value import Ints, IntTable, ints, spans
from shuttlec.verify.crossbar import CrossbarMachine
from shuttlec.verify.crossbar.grid import EMPTY, Grid

DOT = 30
_HALF = DOT // 2
_MOST_LISTED = 48


class _ArrayScene(Scene):
    def _hold(self, array: Grid, levels: int, periodic: bool) -> None:
        self._rows, self._cols = array.shape
        require_drawable(self._rows * self._cols, DOTS, "dots in the array")
        require_drawable(max(array.shape), SIDE, "dots along a side")
        self._grid, self._levels, self._periodic = array, levels, periodic
        self._diagonals = np.arange(1 - self._rows, self._cols)

    def places(self) -> IntTable:
        electrons = self._grid.electrons.ravel()
        occupied = np.flatnonzero(electrons != EMPTY)
        dots = np.empty_like(occupied)
        dots[electrons[occupied]] = occupied
        return DOT * points(dots % self._cols, dots // self._cols)

    def marks(self, step: Step | None) -> list[Shapes]:
        rows, cols = self._rows, self._cols
        parts = []
        if isinstance(step, native.Esr):
            driven = DOT * np.arange(step.columns == "odd", cols, 2)
            parts.append(shapes("box", "driven", driven - 12, -_HALF, 24, DOT * rows))
        parts += self._plunger_lines(self._plungers(step))
        if isinstance(step, native.Opening):
            x, y = DOT * within(step.vertical, cols), DOT * within(step.horizontal, rows)
            parts.append(shapes("line", "open", x + _HALF, -_HALF, 0, DOT * rows))
            parts.append(shapes("line", "open", -_HALF, y + _HALF, DOT * cols, 0))
        return parts

    def values(self, step: Step | None) -> list[tuple[str, str]]:
        def listed(levels: Ints) -> str:
            """As a step lists them: one period, from the diagonal through dot [0, 0]."""
            periods = range(1, min(len(levels), _MOST_LISTED + 1))
            period = next((p for p in periods if (levels[p:] == levels[:-p]).all()), len(levels))
            cycle = np.roll(levels[:period], 1 - self._rows)
            return ",".join(_level_names(cycle[:_MOST_LISTED])) + " …" * (period > _MOST_LISTED)

        before, named = self._plungers(None), self._plungers(step)
        rows = [("plungers", listed(before))]
        if not np.array_equal(before, named):
            returns = isinstance(step, native.Hop | native.Readout)
            rows.append(("pulsed to" if returns else "ramped to", listed(named)))
        if isinstance(step, native.Opening):
            lines = (("vertical", step.vertical), ("horizontal", step.horizontal))
            rows += [(f"open {name}", spans(opened, 16)) for name, opened in lines if len(opened)]
        if isinstance(step, native.Esr):
            rows.append(("ESR", f"{step.gate[:20]} on {step.columns} columns"))
        return rows

    def backdrop(self, low: Ints, high: Ints) -> Backdrop:
        columns, rows = np.arange(self._cols), np.arange(self._rows)
        x, y, width, height = DOT * columns, DOT * rows, DOT * len(columns), DOT * len(rows)
        end = None if self._periodic else -1
        parts = [
            shapes("line", "wire", x[:end] + _HALF, -_HALF, 0, height),
            shapes("line", "wire", -_HALF, y[:end] + _HALF, width, 0),
            grid("disc", "site", x, y, 3),
            shapes("text", "label", x, -DOT + 6, texts=columns.tolist()),
            shapes("text", "label", -DOT + 4, y, texts=rows.tolist()),
        ]
        return Backdrop((-DOT - 6, -DOT - 2, width + 40, height + 36), parts)

    def blamed(self, message: str) -> IntTable:
        # "from dot" names a spin by where it started, not a place.
        named = re.findall(r"(?<!from dot )\[(\d+), (\d+)\]", message.partition("\n")[0])
        dots = [(int(col), int(row)) for row, col in named]
        inside = [(col, row) for col, row in dots if col < self._cols and row < self._rows]
        return DOT * ints(inside).reshape(-1, 2)

    def notes(self, step: Step | None, blamed: IntTable) -> list[Shapes]:
        """Each dot's level, before the step and as the step names it."""
        diagonals = (blamed[:, 0] - blamed[:, 1]) // DOT + self._rows - 1
        levels = (_level_names(self._plungers(named)[diagonals]) for named in (None, step))
        texts = [old if old == new else f"{old}→{new}" for old, new in zip(*levels, strict=True)]
        return [shapes("text", "fault", blamed[:, 0], blamed[:, 1] + 20, texts=texts)]

    def _plungers(self, step: Step | None) -> Ints:
        """The level of each diagonal: as a step names it, or else as it is now."""
        if isinstance(step, native.Sweep | native.Plungers):
            return step.plungers[self._diagonals % len(step.plungers)]
        return ints(np.concatenate([self._grid.levels[:0:-1, 0], self._grid.levels[0]]))

    def _plunger_lines(self, levels: Ints) -> list[Shapes]:
        col, row = self._diagonals.clip(min=0), (-self._diagonals).clip(min=0)
        length = DOT * np.minimum(self._cols - col, self._rows - row)
        x, y = DOT * col - _HALF, DOT * row - _HALF
        scaled = 1 + (levels.clip(1, self._levels) - 1) * (LEVELS - 1) // max(self._levels - 1, 1)
        shades = np.where(levels == native.READOUT_LEVEL, 0, scaled)
        lines = [
            shapes("line", f"level{shade}", x[chosen], y[chosen], length[chosen], length[chosen])
            for shade in range(LEVELS + 1)
            if (chosen := shades == shade).any()
        ]
        ends = x + length + 6, y + length + 6
        return [*lines, shapes("text", "data", *ends, texts=_level_names(levels))]


def _level_names(levels: Ints) -> list[str]:
    return ["R" if level == native.READOUT_LEVEL else str(level) for level in levels.tolist()]


class CrossbarScene(_ArrayScene):
    machine: CrossbarMachine

    def __init__(self, machine: CrossbarMachine) -> None:
        super().__init__(machine)
        assert isinstance(machine.schedule.device, native.Crossbar)
        self._hold(machine.grid, machine.schedule.device.array.levels, False)

    def apply(self, step: Step) -> Action:
        ops = self.machine.apply(step)
        if isinstance(step, native.Exchange):  # the machine fuses a CZ's pulses into its last
            name = "SQRT_SWAP" if step.roots == 1 else "SWAP"
            return Action([Op(name, self.machine.touched().targets)])
        if not isinstance(step, native.Hop):
            return Action(ops)
        hopping, peak = self.machine.touched().targets, self.places()
        peak[hopping, 0] += np.where(np.isin(peak[hopping, 0] // DOT, step.vertical), _HALF, -_HALF)
        held = hopping[self.machine.partners[hopping] >= 0]
        turns = np.where(self.places()[held, 0] // DOT % 2, -1, 1) * step.quarter_turns % 4
        within_cz = [Op(name, held[turns == n]) for n, name in enumerate(("S", "Z", "S_DAG"), 1)]
        return Action([*ops, *within_cz], [peak], (1, 1))

    def blamed(self, message: str) -> IntTable:
        return np.concatenate([Scene.blamed(self, message), super().blamed(message)])


class ProtocolScene(_ArrayScene):
    """A protocol has no machine: the grid alone holds its rules."""

    def __init__(self, protocol: native.Protocol) -> None:
        start = protocol.start
        self._hold(Grid(start, protocol.levels), protocol.levels, start.periodic)

    def apply(self, step: Step) -> Action:
        assert isinstance(step, native.Shift)
        before = self.places()
        self._grid.shift(step)
        after = self.places()
        wraps = abs(after - before) > DOT
        if not wraps.any():
            return Action()
        # Out over one edge, and in over the other.
        half = np.sign(after - before) * np.where(wraps, -_HALF, _HALF)
        return Action((), [before + half, after - half], (1, 0, 1))

    def state(self) -> list[Ints]:
        return [self._grid.electrons, self._grid.levels]

    def data(self) -> Ints:
        return ints()

    def round_lines(self) -> set[int]:
        return set()


SCENE = CrossbarScene
