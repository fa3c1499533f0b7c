"""Turns what is wanted of some electrons into barriers and levels that leave the rest alone."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from math import gcd
from typing import NamedTuple

import numpy as np

from shuttlec.backends.crossbar import plungers as relation
from shuttlec.devices import crossbar as native
from shuttlec.errors import UnsupportedError
from shuttlec.ir.schedule import Step
from shuttlec.ir.value import Bools, Ints, IntTable, distinct, ints

_CELL = 4
"""The period of the lattice along a row. Levels that repeat with it are preferred."""


class Facing(NamedTuple):
    """The electrons along some barriers, -1 for none: on diagonal `edges`, and on the next."""

    lines: dict[str, Ints]
    here: IntTable
    there: IntTable
    edges: IntTable


class Plan(NamedTuple):
    """A step, and the levels that it must start from."""

    start: Ints
    step: native.Opening


class Board:
    """The electrons' places and the plungers' levels, as steps are written."""

    def __init__(self, start: native.Configuration, levels: int, one_line: bool = False) -> None:
        self.shape = start.rows, start.cols
        self.periodic = start.periodic
        self.plungers: Ints | None = start.plungers
        self._levels = levels
        self._one_line = one_line
        rows, cols = self.shape
        # The diagonals in the order of a list of plungers: from 0 up, then those below 0.
        self.diagonals = (
            np.arange(gcd(rows, cols)) if start.periodic else np.r_[0:cols, 1 - rows : 0]
        )
        self._cell = _CELL if not start.periodic or len(self.diagonals) % _CELL == 0 else 0
        self._line_of = np.arange(-rows, cols) % len(self.diagonals)
        self._grid = np.full(self.shape, -1)
        self.places = start.electrons.copy()
        self._grid[self.places[:, 0], self.places[:, 1]] = np.arange(len(self.places))

    def at(self, dots: IntTable) -> Ints:
        return self._grid[dots[:, 0], dots[:, 1]]

    def put(self, electrons: Ints, dots: IntTable) -> None:
        self._grid[self.places[electrons, 0], self.places[electrons, 1]] = -1
        self._grid[dots[:, 0], dots[:, 1]] = electrons
        self.places[electrons] = dots

    def facing(self, vertical: bool, barriers: Ints) -> Facing:
        rows, cols = self.shape
        if vertical:
            here, there = self._grid.T[barriers], self._grid.T[(barriers + 1) % cols]
            edges = barriers[:, None] + (rows - np.arange(rows))
        else:
            here, there = self._grid[(barriers + 1) % rows], self._grid[barriers]
            edges = np.arange(rows - 1, rows + cols - 1) - barriers[:, None]
        lines = {"vertical" if vertical else "horizontal": barriers}
        return Facing(lines, here, there, self._line_of[edges])

    def move(self, electrons: Ints, dots: IntTable, line: int = 0) -> list[Step]:
        """Shifts that take electrons to neighbouring dots."""
        steps: list[Step] = []
        heading = self.headings(electrons, dots)

        def attempt(part: Ints) -> Plan | None:
            return self.plan_shift(electrons[part], heading[part], line)

        for part, plan in self._split(electrons, heading, attempt, "shift"):
            steps += self._run(plan)
            assert isinstance(plan.step, native.Shift)
            self.plungers = plan.step.plungers
            self.put(electrons[part], dots[part])
        return steps

    def hop(self, electrons: Ints, sides: Ints, turns: int, line: int) -> list[Step]:
        """Hops toward the column on each electron's side, -1 or 1."""
        heading = np.stack([0 * sides, sides], axis=1)

        def attempt(part: Ints) -> Plan | None:
            return self._plan_hop(electrons[part], heading[part], turns, line)

        plans = self._split(electrons, heading, attempt, "hop")
        return [step for _, plan in plans for step in self._run(plan)]

    def exchange(self, firsts: Ints, seconds: Ints, roots: int, line: int) -> list[Step]:
        heading = self.places[seconds] - self.places[firsts]

        def attempt(part: Ints) -> Plan | None:
            return self._plan_exchange(firsts[part], heading[part], roots, line)

        steps: list[Step] = []
        for part, plan in self._split(firsts, heading, attempt, "exchange"):
            steps += self._run(plan)
            if roots == 2:
                pair = firsts[part], seconds[part]
                self.put(np.concatenate(pair), self.places[np.concatenate(pair[::-1])])
        return steps

    def read(self, electrons: Ints, line: int) -> list[Step]:
        """Readouts of electrons against their neighbours on the right, column by column."""
        columns = self.places[electrons, 1]
        whole = None if self._one_line else self._plan_readout(electrons, line)
        parts = [] if whole else [electrons[columns == column] for column in distinct(columns)]
        steps = self._run(whole) if whole else []
        for part in parts:
            plan = self._plan_readout(part, line)
            if plan is None:
                raise self._impossible(int(part[0]), "readout")
            steps += self._run(plan)
        return steps

    def plan_shift(self, electrons: Ints, heading: IntTable, line: int = 0) -> Plan | None:
        """One shift that moves just these electrons, if there is one."""
        pairs = self._singles_along(electrons, heading)
        if pairs is None:
            return None
        here, there = pairs.here >= 0, pairs.there >= 0
        moving = self._marks(electrons)[np.maximum(pairs.here, pairs.there)]
        ends_here = (here ^ moving) & (here | there)
        after = self._lower(pairs, ends_here, (here | there) ^ ends_here)
        after[pairs.edges] &= relation.DIFFERENT
        end = self._solve(after)
        start = None if end is None else self._start(self._lower(pairs, here, there))
        if start is None or end is None:
            return None
        return Plan(start, native.Shift(end, **pairs.lines, line=line))

    def _plan_hop(self, electrons: Ints, heading: IntTable, turns: int, line: int) -> Plan | None:
        """The electrons' own plungers rise by one level, to meet their neighbours'."""
        pairs = self._singles_along(electrons, heading)
        if pairs is None:
            return None
        hopping = self._marks(electrons)
        here, there = hopping[pairs.here], hopping[pairs.there]
        raised = np.zeros(len(self.diagonals), dtype=np.int64)
        raised[self._diagonals_of(electrons)] = 1
        gain = np.append(raised[1:], raised[0]) - raised
        idle = self._lower(pairs, (pairs.here >= 0) ^ here, (pairs.there >= 0) ^ there)
        idle[(idle == relation.RISES) & (gain < 0)] = relation.RISES_FAR
        idle[(idle == relation.FALLS) & (gain > 0)] = relation.FALLS_FAR
        # This leaves no relation where an idle and a hopping electron share both diagonals.
        idle[pairs.edges[here]] &= np.where(gain[pairs.edges[here]] < 0, relation.RISES_ONE, 0)
        idle[pairs.edges[there]] &= np.where(gain[pairs.edges[there]] > 0, relation.FALLS_ONE, 0)
        allowed = self._any_level() >> raised & ~1
        start = self._start(idle, allowed)
        if start is None:
            return None
        peak = self._shortest(self._spread(start) + raised)
        return Plan(start, native.Hop(peak, turns, **pairs.lines, line=line))

    def _plan_exchange(self, firsts: Ints, heading: IntTable, roots: int, line: int) -> Plan | None:
        pairs = self._along(firsts, heading)
        if pairs is None:
            return None
        here, there = pairs.here >= 0, pairs.there >= 0
        both = here & there
        if both.sum() != len(firsts):
            return None
        relations = self._lower(pairs, here ^ both, there ^ both)
        relations[pairs.edges[both]] &= relation.EQUAL
        start = self._start(relations)
        if start is None:
            return None
        return Plan(start, native.Exchange(roots, **pairs.lines, line=line))

    def _plan_readout(self, electrons: Ints, line: int) -> Plan | None:
        pairs = self._along(electrons, ints([[0, 1]]))
        if pairs is None:
            return None
        here, there = pairs.here >= 0, pairs.there >= 0
        both = here & there
        relations = self._lower(pairs, here ^ both, there ^ both)
        allowed = np.full(len(relations), self._any_level() | 1 << native.READOUT_LEVEL)
        allowed[pairs.edges[both]] &= 1 << 1
        allowed[(pairs.edges[both] + 1) % len(allowed)] &= 1 << native.READOUT_LEVEL
        start, peak = self._start(relations), self._solve(relations, allowed)
        if start is None or peak is None or both.sum() != len(electrons):
            return None
        return Plan(start, native.Readout(peak, **pairs.lines, line=line))

    def _split(
        self, electrons: Ints, heading: IntTable, attempt: Callable[[Ints], Plan | None], what: str
    ) -> Iterator[tuple[Ints, Plan]]:
        """Few parts that each take one step. The caller carries out a part before the next."""

        def largest(part: Ints, keys: list[Ints], tried: bool) -> tuple[Ints, Plan] | None:
            if not tried and (plan := attempt(part)):
                return part, plan
            if not keys or len(part) == 1:
                return None
            groups = [part[keys[0][part] == key] for key in distinct(keys[0][part])]
            for index, group in enumerate(groups):
                if best := largest(group, keys[1:], len(groups) == 1):
                    for other in groups[index + 1 :] if len(groups) > 2 else ():
                        wider = np.concatenate([best[0], other])
                        if plan := attempt(wider):
                            best = wider, plan
                    return best
            return None

        left = np.arange(len(electrons))
        if not len(left):
            return
        if not self._one_line and (plan := attempt(left)):
            yield left, plan
            return
        lines = 2 * self._barriers(electrons, heading) + (heading[:, 1] != 0)
        diagonals = self.places[electrons] @ ints([-1, 1])
        keys = [heading @ ints([3, 1]), diagonals % _CELL, lines, diagonals]
        while len(left):
            whole = len(left) == len(electrons)
            if self._one_line:
                found = largest(left[lines[left] == lines[left].min()], keys, False)
            else:
                found = largest(left, keys, whole)
            if found is None:
                raise self._impossible(int(electrons[left[0]]), what)
            yield found
            left = np.setdiff1d(left, found[0], assume_unique=True)

    def _impossible(self, electron: int, what: str) -> UnsupportedError:
        return UnsupportedError(
            f"no {what} on {self._levels} plunger levels reaches the electron at "
            f"{self.places[electron].tolist()} and leaves the others along its barrier alone",
            "a patch needs array.levels = 4 or more, and no two electrons may face each other "
            "across a barrier that has to open",
        )

    def _run(self, plan: Plan) -> list[Step]:
        if plan.start is self.plungers:
            return [plan.step]
        self.plungers = plan.start
        return [native.Plungers(plan.start, line=plan.step.line), plan.step]

    def headings(self, electrons: Ints, dots: IntTable) -> IntTable:
        heading = dots - self.places[electrons]
        return np.where(abs(heading) > 1, -np.sign(heading), heading) if self.periodic else heading

    def _barriers(self, electrons: Ints, heading: IntTable) -> Ints:
        rows, cols = self.shape
        return np.where(
            heading[:, 1] != 0,
            (self.places[electrons, 1] - (heading[:, 1] < 0)) % cols,
            (self.places[electrons, 0] - (heading[:, 0] < 0)) % rows,
        )

    def _along(self, electrons: Ints, heading: IntTable) -> Facing | None:
        """The pairs along the barriers that the electrons face, if those may open together."""
        axis = int(heading[0, 1] != 0)
        if heading[:, 1 - axis].any():
            return None
        is_open = np.zeros(self.shape[axis], dtype=bool)
        is_open[self.places[:, axis][electrons] - (heading[:, axis] < 0)] = True
        barriers = np.flatnonzero(is_open)
        return None if is_open[barriers - 1].any() else self.facing(bool(axis), barriers)

    def _singles_along(self, electrons: Ints, heading: IntTable) -> Facing | None:
        pairs = self._along(electrons, heading)
        return None if pairs is None or ((pairs.here | pairs.there) >= 0).any() else pairs

    def _marks(self, electrons: Ints) -> Bools:
        """A mask of electrons, with a last entry that the -1 of an empty dot finds."""
        marks = np.zeros(len(self.places) + 1, dtype=bool)
        marks[electrons] = True
        return marks

    def _diagonals_of(self, electrons: Ints) -> Ints:
        return (self.places[electrons] @ ints([-1, 1])) % len(self.diagonals)

    def _lower(self, pairs: Facing, here: Bools, there: Bools) -> Ints:
        """The relations that make the chosen dots the lower of their pairs."""
        relations = np.full(len(self.diagonals), relation.ANY)
        relations[pairs.edges[here]] = relation.RISES
        relations[pairs.edges[there]] &= relation.FALLS
        return relations

    def _any_level(self) -> int:
        return (2 << self._levels) - 2

    def _spread(self, plungers: Ints) -> Ints:
        return plungers[self.diagonals % len(plungers)]

    def _shortest(self, levels: Ints) -> Ints:
        cell = levels[: self._cell]
        repeats = self._cell and self.shape[1] >= self._cell
        return cell if repeats and np.array_equal(self._spread(cell), levels) else levels

    def _start(self, relations: Ints, allowed: Ints | None = None) -> Ints | None:
        """The present levels if they will do, which saves a reset, or else new ones."""
        if self.plungers is not None and self._fits(self.plungers):
            levels = self._spread(self.plungers)
            in_range = allowed is None or (allowed >> levels & 1).all()
            if in_range and relation.satisfies(levels, relations):
                return self.plungers
        return self._solve(relations, allowed)

    def _fits(self, plungers: Ints) -> bool:
        """Whether a list of levels is the same on each dot of a line that wraps round."""
        return not self.periodic or len(self.diagonals) % len(plungers) == 0

    def _solve(self, relations: Ints, allowed: Ints | None = None) -> Ints | None:
        if allowed is None:
            allowed = np.full(len(relations), self._any_level())
        if self._cell:
            folded = ints([[relation.ANY], [self._any_level() + 1]]).repeat(self._cell, axis=1)
            for row, masks in zip(folded, (relations, allowed), strict=True):
                np.bitwise_and.at(row, self.diagonals % self._cell, masks)
            if (levels := relation.solve(*folded)) is not None:
                return levels
        return relation.solve(relations, allowed)
