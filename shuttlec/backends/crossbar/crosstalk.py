"""The crosstalk on idle spins, step by step."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shuttlec.backends.crossbar.board import Board
from shuttlec.backends.crossbar.table import step_name
from shuttlec.devices import crossbar as native
from shuttlec.devices import crossbar_physics as physics
from shuttlec.ir.schedule import Schedule, Step, walk
from shuttlec.ir.value import Ints, IntTable, ints


class Crosstalk(NamedTuple):
    number: int
    step: Step
    times: int
    dots: IntTable
    """Where the idle spins stand."""
    errors: physics.Floats
    """Their infidelities."""
    angles: physics.Floats | None


def crosstalk(schedule: Schedule) -> Iterator[Crosstalk]:
    """Each step that disturbs idle spins. Exchange does not: a column has one Larmor frequency."""
    layout, device = schedule.layout, schedule.device
    assert isinstance(layout, native.Layout) and isinstance(device, native.Crossbar)
    board, plungers = Board(layout, device.array.levels), layout.plungers
    diagonals = np.arange(1 - layout.rows, layout.cols)
    for number, (step, times) in enumerate(walk(schedule.steps)):
        if isinstance(step, native.Esr):
            dots = board.places[board.places[:, 1] % 2 != (step.columns == "odd")]
            errors = np.full(len(dots), physics.drive_infidelity(device, step.gate))
            if len(dots):
                yield Crosstalk(number, step, times, dots, errors, None)
        elif isinstance(step, native.Sweep):
            start = step.plungers if isinstance(step, native.Readout) else plungers
            electrons, dots, facing = _lone_electrons(board, step)
            levels = np.stack(
                [_levels(given, at) for given in (start, step.plungers) for at in (dots, facing)],
                axis=1,
            )
            idle, moving = levels[:, 2] < levels[:, 3], levels[:, 2] > levels[:, 3]
            board.put(electrons[moving], facing[moving])
            if len(step.vertical) and idle.any():
                bows = np.zeros(len(diagonals))
                own, other = (at[:, 1] - at[:, 0] - diagonals[0] for at in (dots, facing))
                if isinstance(step, native.Shift):
                    before, after = (ends[diagonals % len(ends)] for ends in (start, step.plungers))
                    bows = physics.bows(device, before, after, np.minimum(own, other)[moving])
                bowed = bows[other[idle]] - bows[own[idle]]
                angles = physics.idle_angles(device, step, levels[idle], bowed)
                yield Crosstalk(number, step, times, dots[idle], physics.infidelity(angles), angles)
        if isinstance(step, native.Plungers | native.Shift):
            plungers = step.plungers


def _lone_electrons(board: Board, step: native.Opening) -> tuple[Ints, IntTable, IntTable]:
    """The electrons that face an empty dot, their dots, and those that they face."""
    vertical = not len(step.horizontal)
    pairs = board.facing(vertical, step.vertical if vertical else step.horizontal)
    lone = (pairs.here >= 0) != (pairs.there >= 0)
    electrons = np.maximum(pairs.here, pairs.there)[lone]
    toward = np.where(pairs.here[lone] >= 0, 1, -1)[:, None] * ints([0, 1] if vertical else [-1, 0])
    return electrons, board.places[electrons], board.places[electrons] + toward


def _levels(plungers: Ints, dots: IntTable) -> Ints:
    return plungers[(dots[:, 1] - dots[:, 0]) % len(plungers)]


def crosstalk_report(schedule: Schedule) -> str:
    device = schedule.device
    assert isinstance(device, native.Crossbar)
    threshold, rows = device.noise.threshold, list(crosstalk(schedule))
    limit = f"{100 * threshold:.3g} %"
    lines = [
        "# crosstalk/1: the infidelity of idle spins, per step",
        " step   repeats  operation     idle     mean    worst  angle/rad  worst dot",
    ]
    for row in rows:
        worst = int(row.errors.argmax())
        angle = "-" if row.angles is None else f"{row.angles[worst]:.4f}"
        lines.append(
            f"{row.number:>5} {row.times:>9}  {step_name(row.step):<10} {len(row.errors):>7} "
            f"{row.errors.mean():8.2e} {row.errors[worst]:8.2e} {angle:>10}  "
            f"{row.dots[worst].tolist()}{f'  ABOVE {limit}' * bool(row.errors[worst] > threshold)}"
        )
    if rows:
        events = sum(row.times * len(row.errors) for row in rows)
        mean = sum(row.times * float(row.errors.sum()) for row in rows) / events
        lines.append(f"# mean {mean:.2e}, worst {max(row.errors.max() for row in rows):.2e}")
    above = sum(row.errors.max() > threshold for row in rows)
    return "\n".join([*lines, f"# {above} of {len(rows)} steps exceed {limit}"]) + "\n"
