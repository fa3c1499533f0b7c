"""The abstract pulse table: a row per control line, and a column per elementary time step."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from shuttlec.backends import Cell
from shuttlec.backends.rounds import with_loop_counts
from shuttlec.devices import crossbar as native
from shuttlec.ir.schedule import Outcomes, Schedule, Step
from shuttlec.ir.value import Ints

_CHANGING = "c"
_OPENING: tuple[Cell, ...] = _CHANGING, 0, _CHANGING


def elementary_steps(step: Step) -> int:
    """Barriers take three: they fall, stay open and rise."""
    return 3 if isinstance(step, native.Opening) else 1


def pulse_table(schedule: Schedule) -> Iterator[Sequence[Cell]]:
    layout = schedule.layout
    assert isinstance(layout, native.Layout)
    diagonals = np.arange(1 - layout.rows, layout.cols)
    columns: list[list[Cell]] = [
        [
            "line",
            "step",
            "repeats",
            "operation",
            *(f"plunger {diagonal}" for diagonal in diagonals.tolist()),
            *(f"vertical {barrier}" for barrier in range(layout.cols - 1)),
            *(f"horizontal {barrier}" for barrier in range(layout.rows - 1)),
            "esr odd",
            "esr even",
        ]
    ]

    def spread(plungers: Ints) -> list[Cell]:
        levels = plungers[diagonals % len(plungers)].tolist()
        return ["R" if level == native.READOUT_LEVEL else level for level in levels]

    levels = spread(layout.plungers)
    for number, (step, repeats) in enumerate(with_loop_counts(schedule.steps)):
        if isinstance(step, Outcomes):
            continue
        new = spread(step.plungers) if isinstance(step, native.Plungers | native.Sweep) else levels
        between = [
            old if old == level else _CHANGING for old, level in zip(levels, new, strict=True)
        ]
        phases = [between] if elementary_steps(step) == 1 else [between, new, between]
        if isinstance(step, native.Shift):
            phases = [levels, between, new]
        opened = []
        if isinstance(step, native.Opening):
            opened = [*step.vertical.tolist(), *(step.horizontal + layout.cols - 1).tolist()]
        drives: list[Cell] = [
            step.gate if isinstance(step, native.Esr) and step.columns == parity else 0
            for parity in ("odd", "even")
        ]
        for plungers, barrier in zip(phases, _OPENING, strict=False):
            barriers: list[Cell] = [1] * (layout.rows + layout.cols - 2)
            for index in opened:
                barriers[index] = barrier
            heading: list[Cell] = [len(columns), number, repeats, step_name(step)]
            columns.append([*heading, *plungers, *barriers, *drives])
        if isinstance(step, native.Plungers | native.Shift):
            levels = new
    return zip(*columns, strict=True)


def step_name(step: Step) -> str:
    if isinstance(step, native.Exchange):
        return "sqrt_swap" if step.roots == 1 else "swap"
    return f"hop {90 * step.quarter_turns}" if isinstance(step, native.Hop) else step.op
