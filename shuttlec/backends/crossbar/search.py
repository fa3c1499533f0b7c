"""Shuttling protocols from wanted moves, or from two configurations alone."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, product

import numpy as np

from shuttlec.backends.crossbar.board import Board
from shuttlec.devices import crossbar as native
from shuttlec.errors import InputError, UnsupportedError
from shuttlec.ir.value import Ints, IntTable, distinct, ints

Dot = tuple[int, int]
_Dots = frozenset[Dot]
_Moves = tuple[tuple[Dot, Dot], ...]
_HEADINGS = (0, 1), (0, -1), (1, 0), (-1, 0)


def synthesise_shifts(
    start: native.Configuration, moves: Sequence[Sequence[Sequence[int]]], levels: int = 4
) -> native.Protocol:
    """Few shifts that make each move, a `(from, to)` of neighbouring dots, and no other."""
    space = _Space(start, levels)
    if any(len(move) != 2 for move in moves):
        raise InputError("a move is not two dots", "write it as ((row, column), (row, column))")
    origins, ends = (space.dots([move[side] for move in moves]) for side in (0, 1))
    for origin, end in zip(origins, ends, strict=True):
        if origin not in space.start or end in space.start or end not in space.around(origin):
            raise InputError(
                f"no electron can move from {list(origin)} to {list(end)}",
                "each move takes an electron to an empty dot beside it",
            )
    return space.protocol([tuple(zip(origins, ends, strict=True))])


def find_shifts(
    start: native.Configuration,
    goal: Sequence[Sequence[int]],
    levels: int = 4,
    budget: int = 20_000,
) -> native.Protocol:
    """Shifts that leave electrons on just the dots of `goal`, whichever goes where.

    A guided search finds some way. An exhaustive one then looks for the fewest shifts, and on a
    small array finishes. Each tries at most `budget` shifts.
    """
    space = _Space(start, levels)
    wanted = frozenset(space.dots(goal))
    if len(wanted) != len(space.start):
        raise InputError(
            f"the goal has {len(wanted)} electrons, and the start has {len(space.start)}",
            "a shift neither adds nor removes electrons",
        )
    walked = space.walk(wanted, budget)
    best = None if walked is None else space.protocol(space.gathered(walked))
    most = budget if best is None else sum(map(_opens, best.shifts)) - 1
    shortest = space.shortest(wanted, budget, most)
    best = best if shortest is None else space.protocol(shortest)
    if best is None:
        raise UnsupportedError(
            f"no shifts on {levels} levels were found that reach the goal",
            f"there may be none; if the array is large, raise the budget from {budget:,}",
        )
    return best


def _opens(shift: native.Shift) -> bool:
    return bool(len(shift.vertical) or len(shift.horizontal))


def _after(dots: _Dots, moves: _Moves) -> _Dots:
    return dots.symmetric_difference(dot for move in moves for dot in move)


class _Space:
    """The configurations of one array. Plunger resets are free, so only electrons count."""

    def __init__(self, start: native.Configuration, levels: int) -> None:
        in_range = start.plungers.min() >= 1 and start.plungers.max() <= levels
        if not in_range or levels > native.MOST_LEVELS:
            raise InputError(
                f"the plungers do not start within {levels} levels",
                f"number the levels from 1, and use at most {native.MOST_LEVELS}",
            )
        self._configuration, self._levels = start, levels
        self._shape = start.rows, start.cols
        self.start = frozenset(self.dots(start.electrons.tolist()))

    def dots(self, given: Sequence[Sequence[int]]) -> list[Dot]:
        seen: dict[Dot, None] = {}
        for dot in given:
            if len(dot) != 2 or not self._inside((dot[0], dot[1])) or tuple(dot) in seen:
                raise InputError(
                    f"{list(dot)} is named twice, or is no dot of the array",
                    f"give [row, column] within {self._shape[0]} x {self._shape[1]}, each once",
                )
            seen[int(dot[0]), int(dot[1])] = None
        return list(seen)

    def around(self, dot: Dot) -> list[Dot]:
        near = [(dot[0] + down, dot[1] + across) for down, across in _HEADINGS]
        if self._configuration.periodic:
            return [(row % self._shape[0], col % self._shape[1]) for row, col in near]
        return list(filter(self._inside, near))

    def protocol(self, stages: Sequence[_Moves]) -> native.Protocol:
        board = Board(self._configuration, self._levels)
        shifts: list[native.Shift] = []
        expected: list[IntTable | None] = []
        for moves in filter(None, stages):
            for step in board.move(*self._arrays(board, moves)):
                assert isinstance(step, native.Plungers | native.Shift)
                shifts.append(
                    step if isinstance(step, native.Shift) else native.Shift(step.plungers)
                )
                expected.append(None)
            expected[-1] = board.places.copy()
        return native.Protocol(self._configuration, tuple(shifts), tuple(expected), self._levels)

    def walk(self, goal: _Dots, budget: int) -> list[_Moves] | None:
        """Single moves to the goal, always continuing from the nearest configuration found."""
        order = count()
        queue: list[tuple[int, int, _Dots, _Moves]] = [(0, 0, self.start, ())]
        reached: dict[_Dots, _Moves] = {}
        while queue and next(order) < budget:
            _, _, origin, move = heapq.heappop(queue)
            dots = _after(origin, move)
            if dots in reached or (move and not self._is_shift(self._board(origin), move)):
                continue
            reached[dots] = move
            if dots == goal:
                return self._path(reached, goal)
            for dot in sorted(dots):
                for end in self.around(dot):
                    if end not in dots and (after := _after(dots, ((dot, end),))) not in reached:
                        entry = self._distance(after, goal), next(order), dots, ((dot, end),)
                        heapq.heappush(queue, entry)
        return None

    def gathered(self, walked: list[_Moves]) -> list[_Moves]:
        """Runs of moves that touch different dots, joined wherever they can be made together."""
        runs: list[_Moves] = [()]
        for move in walked:
            if any(dot in earlier for earlier in runs[-1] for dot in move[0]):
                runs.append(())
            runs[-1] += move
        stages, dots = [], self.start
        for run in filter(None, runs):
            board = self._board(dots)
            try:
                board.move(*self._arrays(board, run))
                stages.append(run)
            except UnsupportedError:
                stages += [(move,) for move in run]
            dots = _after(dots, run)
        return stages

    def shortest(self, goal: _Dots, budget: int, most: int) -> list[_Moves] | None:
        """At most `most` shifts, by breadth-first search from both ends: shifts are reversible."""
        reached: list[dict[_Dots, _Moves]] = [{self.start: ()}, {goal: ()}]
        fronts = [[self.start], [goal]]
        for _ in range(most):
            side = int(len(fronts[1]) < len(fronts[0]))
            front, fronts[side] = fronts[side], []
            if not front:
                return None
            for dots in front:
                board = self._board(dots)
                for moves in self._candidates(board):
                    if (budget := budget - 1) < 0:
                        return None
                    after = _after(dots, moves)
                    if after in reached[side] or not self._is_shift(board, moves):
                        continue
                    reached[side][after] = moves
                    fronts[side].append(after)
                    if after in reached[1 - side]:
                        back = reversed(self._path(reached[1], after))
                        undone = [tuple((end, origin) for origin, end in step) for step in back]
                        return self._path(reached[0], after) + undone
        return None

    def _candidates(self, board: Board) -> Iterator[_Moves]:
        """For each set of barriers, each set of diagonals along which electrons change sides."""
        for vertical in (True, False):
            lines = np.arange(self._shape[vertical] - (not board.periodic))
            pairs = board.facing(vertical, lines)
            lone = (pairs.here >= 0) != (pairs.there >= 0)
            doubled = ((pairs.here >= 0) & (pairs.there >= 0)).any(axis=1)
            electrons = np.maximum(pairs.here, pairs.there)
            heading = np.where(pairs.here >= 0, 1, -1)[..., None] * ints(
                _HEADINGS[3 - 3 * vertical]
            )
            for barriers in _apart(lines[lone.any(axis=1) & ~doubled].tolist()):
                single = lone[barriers]
                edges, origins = pairs.edges[barriers][single], electrons[barriers][single]
                dots = board.places[origins]
                ends = (dots + heading[barriers][single]) % self._shape
                moves = list(zip(map(tuple, dots.tolist()), map(tuple, ends.tolist()), strict=True))
                ranks = np.searchsorted(distinct(edges), edges).tolist()
                for chosen in product((False, True), repeat=max(ranks, default=-1) + 1):
                    yield tuple(
                        move for move, rank in zip(moves, ranks, strict=True) if chosen[rank]
                    )

    def _inside(self, dot: Dot) -> bool:
        return 0 <= dot[0] < self._shape[0] and 0 <= dot[1] < self._shape[1]

    def _board(self, dots: _Dots) -> Board:
        electrons = ints(sorted(dots)).reshape(-1, 2)
        return Board(replace(self._configuration, electrons=electrons), self._levels)

    def _arrays(self, board: Board, moves: _Moves) -> tuple[Ints, IntTable]:
        origins, ends = ints(moves).transpose(1, 0, 2)
        return board.at(origins), ends

    def _is_shift(self, board: Board, moves: _Moves) -> bool:
        electrons, ends = self._arrays(board, moves)
        return board.plan_shift(electrons, board.headings(electrons, ends)) is not None

    def _path(self, reached: dict[_Dots, _Moves], dots: _Dots) -> list[_Moves]:
        path = []
        while moves := reached[dots]:
            path.append(moves)
            dots = _after(dots, moves)
        return path[::-1]

    def _distance(self, dots: _Dots, goal: _Dots) -> int:
        """The fewest single moves, if no electron were in another's way."""
        from scipy.optimize import linear_sum_assignment

        if dots == goal:
            return 0
        gaps = abs(ints(sorted(dots - goal))[:, None] - ints(sorted(goal - dots)))
        if self._configuration.periodic:
            gaps = np.minimum(gaps, self._shape - gaps)
        costs = gaps.sum(axis=2)
        return int(costs[linear_sum_assignment(costs)].sum())


def _apart(lines: list[int]) -> Iterator[list[int]]:
    """Each subset of some rising numbers in which no two are neighbours."""
    stack: list[tuple[list[int], int]] = [([], 0)]
    while stack:
        chosen, first = stack.pop()
        yield chosen
        for index in range(first, len(lines)):
            if not chosen or lines[index] > chosen[-1] + 1:
                stack.append(([*chosen, lines[index]], index + 1))
