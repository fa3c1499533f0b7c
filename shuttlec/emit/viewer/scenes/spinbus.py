"""Lanes, and in each cell a junction, a manipulation zone and a readout zone."""

from __future__ import annotations

import re

import numpy as np

from shuttlec.devices import spinbus as native
from shuttlec.devices.spinbus import HEADINGS, RING, WAIT
from shuttlec.emit.viewer.drawing import Backdrop, Shapes, grid, shapes
from shuttlec.emit.viewer.scenes import Action, Scene, points
from shuttlec.emit.viewer.size import SIDE, require_drawable
from shuttlec.ir.schedule import Step
from shuttlec.ir.value import Ints, IntTable, ints
from shuttlec.verify.spinbus import DATA, SpinBusMachine

CELL = 72
_PLACES = ints([(0, 0), (48, 22), (48, 48), (20, 48)])
"""Within a cell, in the order of `RING`."""
_NAMES = ("junction", "visitor dot", "data dot", "readout zone")


class SpinBusScene(Scene):
    machine: SpinBusMachine

    def __init__(self, machine: SpinBusMachine) -> None:
        super().__init__(machine)
        assert isinstance(machine.schedule.device, native.LaneDevice)
        self._lattice = machine.schedule.device.lattice

    def apply(self, step: Step) -> Action:
        if not isinstance(step, native.Shuttle) or not step.convoys:
            return super().apply(step)
        start, legs = self.places(), self._lattice.beats(step)
        groups = [self.machine.spins_at(c.cells, RING.index(c.route[0])) for c in step.convoys]
        self.machine.apply(step)
        via = [start.copy() for _ in legs[1:]]
        for convoy, spins in zip(step.convoys, groups, strict=True):
            way = _way(convoy.route)
            for beat, places in enumerate(via, 1):
                places[spins] = CELL * convoy.cells + way[min(beat, len(way) - 1)]
        # A spur is far shorter than a lane, and at its true share would be a jump.
        return Action((), via, [max(leg, max(legs) / 2) or 1 for leg in legs])

    def places(self) -> IntTable:
        cells, places = np.divmod(self.machine.state()[0], 4)
        return CELL * points(*np.divmod(cells, self._lattice.rows)) + _PLACES[places]

    def values(self, step: Step | None) -> list[tuple[str, str]]:
        if not isinstance(step, native.Shuttle):
            return []
        return [(f"route {c.route[:24]}", f"from {len(c.cells)} cells") for c in step.convoys[:8]]

    def attempt(self, step: Step) -> list[Shapes]:
        if not isinstance(step, native.Shuttle):
            return []
        parts = []
        for convoy in step.convoys:
            way, cells = _way(convoy.route), convoy.cells.clip(-1, 2**40)
            for start, leg in zip(way, np.diff(way, axis=0), strict=False):
                parts.append(shapes("line", "move", *(CELL * cells + start).T, *leg))
        return parts

    def backdrop(self, low: Ints, high: Ints) -> Backdrop:
        first, counts = low // CELL, high // CELL - low // CELL + 1
        require_drawable(int(counts.max()), SIDE, "cells along a side")
        columns, rows = (start + np.arange(n) for start, n in zip(first, counts, strict=True))
        x, y, (width, height) = CELL * columns, CELL * rows, (CELL * counts).tolist()
        spurs = zip(_PLACES, np.roll(_PLACES, -1, axis=0) - _PLACES, strict=True)
        parts = [
            grid("box", "zone", x + 36, y + 10, 24, 50),
            grid("box", "zone", x + 8, y + 36, 24, 24),
            *(grid("line", "wire", x + at[0], y + at[1], *by) for at, by in spurs),
            shapes("line", "lane", x[0], y, width - 10, 0),
            shapes("line", "lane", x, y[0], 0, height - 10),
            *(grid("disc", "site", x + at[0], y + at[1], 3) for at in _PLACES),
            shapes("text", "label", x + CELL // 2, y[0] - 12, texts=columns.tolist()),
            shapes("text", "label", x[0] - 14, y + CELL // 2, texts=rows.tolist()),
        ]
        return Backdrop((int(x[0]) - 24, int(y[0]) - 20, width + 22, height + 18), parts)

    def blamed(self, message: str) -> IntTable:
        named = re.findall(rf"({'|'.join(_NAMES)})? ?(?:of )?cell \((\d+),(\d+)\)", message)
        cells = ints([(int(column), int(row)) for _, column, row in named]).reshape(-1, 2)
        return CELL * cells + _PLACES[[_NAMES.index(n) if n else DATA for n, _, _ in named]]


def _way(route: str) -> IntTable:
    """Where a spin is at the start and after each beat, from the junction of its first cell."""
    cell, place, way = ints([0, 0]), 0, []
    for move in route:
        if move in HEADINGS:
            cell = cell + HEADINGS[move]
        elif move != WAIT:
            place = RING.index(move)
        way.append(CELL * cell + _PLACES[place])
    return ints(way)


SCENE = SpinBusScene
