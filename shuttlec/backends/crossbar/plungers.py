"""Solves for plunger levels.

Every pair of dots joins two neighbouring diagonals, so all that a step asks of the levels is a
*relation* between each diagonal and the next: a set of allowed rises, as a bit mask. The diagonals
form a ring, and sets of possible levels carried round it find a solution whenever there is one.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from shuttlec.ir.value import Ints, ints

FALLS_FAR, FALLS_ONE, EQUAL, RISES_ONE, RISES_FAR = 1, 2, 4, 8, 16
FALLS, RISES = FALLS_FAR | FALLS_ONE, RISES_ONE | RISES_FAR
DIFFERENT = FALLS | RISES
ANY = DIFFERENT | EQUAL


def satisfies(levels: Ints, relations: Ints) -> bool:
    rises = np.append(levels[1:], levels[0]) - levels
    return bool((relations >> (rises.clip(-2, 2) + 2) & 1).all())


def solve(relations: Ints, allowed: Ints) -> Ints | None:
    """Levels that keep the ring of `relations`. Bit n of `allowed` lets a diagonal take n."""
    if not relations.all():
        return None
    ring, choices = relations.tolist(), allowed.tolist()
    for first in _members(choices[0]):
        possible = [1 << first]
        for relation, choice in zip(ring, [*choices[1:], 1 << first], strict=True):
            possible.append(_onward(possible[-1], relation) & choice)
        if possible[-1]:
            levels = [first]
            for relation, options in zip(reversed(ring), reversed(possible[:-1]), strict=True):
                levels.append(_lowest_before(options, relation, levels[-1]))
            return ints(_stretched(levels[:0:-1], ring, choices))
    return None


def _stretched(levels: list[int], ring: list[int], choices: list[int]) -> list[int]:
    """Low levels, with each peak raised to the top: crosstalk falls fast as a gap widens."""
    for here, choice in enumerate(choices):
        top = choice.bit_length() - 1
        sides = (
            (ring[here - 1], levels[here - 1], 1),
            (ring[here], levels[(here + 1) % len(levels)], -1),
        )
        bound = [side for side in sides if side[0] != ANY]
        if bound and all(
            other < levels[here] and _allows(relation, sign * other, sign * top)
            for relation, other, sign in bound
        ):
            levels[here] = top
    return levels


def _members(levels: int) -> list[int]:
    return [level for level in range(levels.bit_length()) if levels >> level & 1]


def _allows(relation: int, level: int, following: int) -> bool:
    return bool(relation >> (max(-2, min(2, following - level)) + 2) & 1)


@cache
def _onward(levels: int, relation: int) -> int:
    """The levels that may follow any of `levels`."""
    members = _members(levels)
    return sum(
        1 << following
        for following in range(32)
        if any(_allows(relation, level, following) for level in members)
    )


@cache
def _lowest_before(options: int, relation: int, following: int) -> int:
    return next(level for level in _members(options) if _allows(relation, level, following))
