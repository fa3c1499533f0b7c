"""Electrons on the array, and the rules of a shift.

Rules are numbered as in section IV B of Pataki and Pályi, "Compiling the surface code to crossbar
spin qubit architectures".
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from shuttlec.devices import crossbar as native
from shuttlec.errors import VerificationError
from shuttlec.ir.value import Bools, Ints, IntTable, distinct, ints, repeated

EMPTY = -1
_PICTURE_REACH = 3

Dot = tuple[int, int]


class Pairs(NamedTuple):
    """The pairs of dots along open barriers. Each table has a row per barrier."""

    vertical: bool
    barriers: Ints
    beyond: Ints
    """The column or row on the far side of each barrier."""
    near: IntTable
    """The electron left of or above the barrier, or `EMPTY`."""
    far: IntTable
    near_only: Bools
    far_only: Bools
    both: Bools

    def sides(self, table: IntTable) -> tuple[IntTable, IntTable]:
        lines = table.T if self.vertical else table
        return lines[self.barriers], lines[self.beyond]

    def dots(self, chosen: Bools) -> list[Dot]:
        """The two dots of the first chosen pair."""
        line, along = map(int, np.argwhere(chosen)[0])
        across = int(self.barriers[line]), int(self.beyond[line])
        return [(along, side) if self.vertical else (side, along) for side in across]

    def diagonals(self) -> IntTable:
        """Across vertical barriers, each near dot's diagonal, counted from the bottom left."""
        return self.barriers[:, None] + np.arange(self.near.shape[1])[::-1]

    def headroom(self, levels: IntTable) -> IntTable:
        """For each lone electron, how many levels its dot lies below the other. Else 0."""
        near, far = self.sides(levels)
        return (far - near) * (self.near_only.view(np.int8) - self.far_only.view(np.int8))


def by_diagonal(levels: IntTable) -> Ints:
    """One level for each diagonal, from the bottom left."""
    return ints(np.concatenate([levels[:0:-1, 0], levels[0]]))


class Grid:
    def __init__(self, start: native.Configuration, level_count: int) -> None:
        self.shape = start.rows, start.cols
        self._periodic = start.periodic
        self._level_count = level_count
        dots = start.electrons
        outside = dots[((dots < 0) | (dots >= self.shape)).any(axis=1)]
        if len(outside):
            raise VerificationError(
                "array",
                f"an electron starts at {outside[0].tolist()}, outside the "
                f"{start.rows} x {start.cols} array",
            )
        if len(twice := repeated(dots @ ints([start.cols, 1]))):
            dot = list(divmod(int(twice[0]), start.cols))
            raise VerificationError("2", f"two electrons start at {dot}")
        self.electrons = np.full(self.shape, EMPTY)
        self.electrons[dots[:, 0], dots[:, 1]] = np.arange(len(dots))
        self.levels = self.levels_of(start.plungers)

    def levels_of(self, plungers: Ints, lowest: int = 1) -> IntTable:
        """The level of every dot, as a view of one value per diagonal."""
        if plungers.min() < lowest or plungers.max() > self._level_count:
            level = plungers[(plungers < lowest) | (plungers > self._level_count)][0]
            raise VerificationError(
                "1", f"a plunger is set to {level}, and the levels are 1 to {self._level_count}"
            )
        rows, cols = self.shape
        diagonals = plungers[np.arange(1 - rows, cols) % len(plungers)].astype(np.int8)
        return np.ndarray(self.shape, np.int8, diagonals, rows - 1, (-1, 1))

    def open(self, step: native.Opening) -> Pairs:
        """The pairs that a step couples, if its barriers obey rule 7."""
        rows, cols = self.shape
        for name, barriers, size in (
            ("vertical", step.vertical, cols),
            ("horizontal", step.horizontal, rows),
        ):
            missing = barriers[(barriers < 0) | (barriers >= size - (not self._periodic))]
            if len(missing):
                raise VerificationError(
                    "array", f"the {rows} x {cols} array has no {name} barrier {missing[0]}"
                )
        if len(step.vertical) and len(step.horizontal):
            row, col = int(step.horizontal[0]), int(step.vertical[0])
            self.fail(
                "7a",
                f"vertical barrier {col} and horizontal barrier {row} are open together, and "
                "both touch dot",
                [(row, col)],
                step,
            )
        vertical = not len(step.horizontal)
        barriers = distinct(step.vertical if vertical else step.horizontal)
        beyond = (barriers + 1) % (cols if vertical else rows)
        if len(between := repeated(np.concatenate([barriers, beyond]))):
            line = int(between[0])
            self.fail(
                "7b",
                f"the barriers on both sides of {'column' if vertical else 'row'} {line} are "
                "open, as around dot",
                [(0, line) if vertical else (line, 0)],
                step,
            )
        lines = self.electrons.T if vertical else self.electrons
        near, far = lines[barriers], lines[beyond]
        has_near, has_far = near != EMPTY, far != EMPTY
        both = has_near & has_far
        return Pairs(vertical, barriers, beyond, near, far, has_near ^ both, has_far ^ both, both)

    def require_single(self, pairs: Pairs, step: native.Opening) -> None:
        self.refuse(pairs, pairs.both, "8a", "an open barrier has an electron on each side", step)

    def require_lower(self, pairs: Pairs, step: native.Opening) -> IntTable:
        """Rule 8b. Returns the lone electrons' headroom."""
        headroom = pairs.headroom(self.levels)
        self.refuse(
            pairs,
            (pairs.near_only | pairs.far_only) & (headroom <= 0),
            "8b",
            "an electron is not on the lower side of its barrier when it opens",
            step,
        )
        return headroom

    def shift(self, step: native.Shift) -> tuple[Pairs, IntTable, IntTable]:
        """Rules 7 to 9. Returns the pairs, and the electrons' headroom before and after."""
        levels = self.levels_of(step.plungers)
        pairs = self.open(step)
        self.require_single(pairs, step)
        before = self.require_lower(pairs, step)
        near, far = pairs.sides(levels)
        self.refuse(
            pairs, near == far, "8c", "two coupled dots end on the same level", step, levels
        )
        after = pairs.headroom(levels)
        self.exchange(pairs, after < 0)
        self.levels = levels
        return pairs, before, after

    def exchange(self, pairs: Pairs, chosen: Bools) -> None:
        """Swap the contents of the chosen pairs' two dots."""
        lines = self.electrons.T if pairs.vertical else self.electrons
        change = (pairs.near ^ pairs.far) * chosen
        lines[pairs.barriers] = pairs.near ^ change
        lines[pairs.beyond] = pairs.far ^ change

    def refuse(
        self,
        pairs: Pairs,
        broken: Bools,
        rule: str,
        problem: str,
        step: native.Opening,
        levels: IntTable | None = None,
    ) -> None:
        if broken.any():
            more = int(broken.sum()) - 1
            problem += f" in {more + 1} pairs, first at dots" if more else ", at dots"
            self.fail(rule, problem, pairs.dots(broken), step, levels)

    def fail(
        self,
        rule: str,
        problem: str,
        dots: Sequence[Dot],
        step: native.Opening | None = None,
        levels: IntTable | None = None,
    ) -> NoReturn:
        named = " and ".join(f"[{row}, {col}]" for row, col in dots)
        picture = self._picture(dots, step, self.levels if levels is None else levels)
        raise VerificationError(rule, f"{problem} {named}\n{picture}")

    def _picture(self, marked: Sequence[Dot], step: native.Opening | None, levels: IntTable) -> str:
        rows, cols = (
            range(max(at - _PICTURE_REACH, 0), min(at + _PICTURE_REACH + 2, size))
            for at, size in zip(marked[0], self.shape, strict=True)
        )
        vertical = set(step.vertical.tolist()) if step else set()
        horizontal = set(step.horizontal.tolist()) if step else set()

        def cell(row: int, col: int) -> str:
            level = "R" if levels[row, col] == native.READOUT_LEVEL else str(levels[row, col])
            text = (".", "e")[int(self.electrons[row, col] != EMPTY)] + level
            text = f"[{text}]" if (row, col) in marked else f" {text} "
            return f"{text:<5}{':' if col in vertical else ' '} "

        lines = [" " * 8 + "".join(f"{col:<7}" for col in cols)]
        for row in rows:
            lines.append(f"{row:>5}  " + "".join(cell(row, col) for col in cols))
            if row in horizontal:
                lines.append(" " * 8 + "~~     " * len(cols))
        lines.append("  e electron, . empty, with the level; : and ~~ open barriers; [ ] at fault")
        return "\n".join(map(str.rstrip, lines))


def verify_protocol(protocol: native.Protocol) -> IntTable:
    """Rule 10: each shift suits the configuration before it. Returns the electrons' last dots.

    Raises `VerificationError` for the first shift that fails.
    """
    grid = Grid(protocol.start, protocol.levels)
    for number, (shift, expected) in enumerate(
        zip(protocol.shifts, protocol.expected, strict=True)
    ):
        try:
            grid.shift(shift)
            if expected is not None:
                _require_occupied(grid, expected, shift)
        except VerificationError as error:
            error.step = number
            raise
    occupied = grid.electrons != EMPTY
    return np.argwhere(occupied)[np.argsort(grid.electrons[occupied])]


def _require_occupied(grid: Grid, expected: IntTable, shift: native.Shift) -> None:
    found, wanted = (
        {(row, col) for row, col in dots.tolist()}
        for dots in (np.argwhere(grid.electrons != EMPTY), expected)
    )
    if missing := sorted(wanted - found):
        grid.fail("9", "the shift leaves no electron at the expected dot", missing[:1], shift)
    if extra := sorted(found - wanted):
        grid.fail("9", "the shift leaves an unexpected electron at dot", extra[:1], shift)
