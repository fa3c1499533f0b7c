"""The data rail above the rail of ancilla pairs."""

from __future__ import annotations

import numpy as np

from shuttlec.devices import conveyor as native
from shuttlec.emit.viewer.drawing import PITCH, Backdrop, Shapes, rails, shapes
from shuttlec.emit.viewer.scenes import Scene, numbers_after, points
from shuttlec.ir.schedule import Step
from shuttlec.ir.value import Ints, IntTable, ints, spans

_ROWS = ints([0, 36, 60])
"""The y of a data spin, and of the two spins of a pair."""


class ConveyorScene(Scene):
    trails = False

    def places(self) -> IntTable:
        sites, rows = self.machine.coords.T
        return points(PITCH * (sites + self._offset * (rows == 0)), _ROWS[rows])

    def marks(self, step: Step | None) -> list[Shapes]:
        if isinstance(step, native.CZ):
            return [shapes("box", "raised", PITCH * step.sites - 11, -11, 22, 58)]
        if isinstance(step, native.Shift) and step.by:  # arrowheads under the spins as they end
            way = int(np.sign(step.by))
            tips = self.places()[self.data(), 0] + PITCH * step.by + 2 * way
            return [shapes("line", "open", tips, 18, -5 * way, side) for side in (-4, 4)]
        return []

    def values(self, step: Step | None) -> list[tuple[str, str]]:
        offset = f"{self._offset:+}"
        if isinstance(step, native.Shift):
            offset += f" → {self._offset + step.by:+}"
        sites = getattr(step, "sites", None)
        return [("rail offset", offset)] + ([] if sites is None else [("sites", spans(sites, 12))])

    def backdrop(self, low: Ints, high: Ints) -> Backdrop:
        data, *pair = _ROWS.tolist()
        return rails(int(low[0]) // PITCH, int(high[0]) // PITCH, [[data], pair], 116)

    def blamed(self, message: str) -> IntTable:
        sites = numbers_after("(?:sites|to site)", message)
        y = _ROWS[int("singlet" in message or "ancilla pair" in message)]
        return np.concatenate([super().blamed(message), points(PITCH * sites, y)])

    @property
    def _offset(self) -> int:
        return int(self.machine.state()[0][0])


SCENE = ConveyorScene
