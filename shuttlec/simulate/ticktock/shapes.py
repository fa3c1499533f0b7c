"""Plans the sum over all error events of a tile.

The sites of a two-block tile fall into three *groups*: those up to the last gate between the
blocks, and the later ones of each block. A group spans few effects, so it is summed in a small
table of its own, and the tables are then joined.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import accumulate
from operator import or_
from typing import NamedTuple

import numpy as np

from shuttlec.codes.gf2 import Span
from shuttlec.ir.value import ints
from shuttlec.simulate.ticktock.kernel import EVENTS, FIRST_DETECTOR, Shapes


class Site(NamedTuple):
    group: int
    """Groups are joined in the order of these numbers."""
    effects: tuple[int, ...]
    """The effect of each bit of an event."""


class ShapeTable:
    def __init__(self) -> None:
        self._known: dict[tuple[tuple[Site, ...], int], tuple[int, list[int]]] = {}
        self._groups: list[int] = []
        self._sites: list[int] = []
        self._closed: list[int] = []
        self._masks: list[list[int]] = []
        self._sizes: list[int] = []
        self._steps: list[list[int]] = []

    def shape(self, sites: tuple[Site, ...], detectors: int) -> tuple[int, list[int]]:
        """The shape's number, and the order in which it takes the sites."""
        if (sites, detectors) not in self._known:
            self._known[sites, detectors] = len(self._groups), self._add(sites, detectors)
        return self._known[sites, detectors]

    def arrays(self) -> Shapes:
        lengths = self._groups, self._sites, map(len, self._masks)
        group, site, mask = (ints([0, *accumulate(each)]) for each in lengths)
        masks = ints([mask for own in self._masks for mask in own])
        steps = np.array(self._steps, dtype=np.int64).reshape(-1, EVENTS)
        return Shapes(group, site, mask, ints(self._closed), masks, ints(self._sizes), steps)

    def _add(self, sites: Sequence[Site], detectors: int) -> list[int]:
        numbers = sorted({site.group for site in sites}) or [0]
        groups = [[i for i, site in enumerate(sites) if site.group == n] for n in numbers]
        order: list[int] = []
        for number, members in enumerate(groups):
            later = _touched([sites[site] for group in groups[number + 1 :] for site in group])
            self._closed.append((1 << detectors) - 1 << FIRST_DETECTOR & ~later)
            order += self._add_group(sites, members)
        self._groups.append(len(groups))
        return order

    def _add_group(self, sites: Sequence[Site], members: Sequence[int]) -> list[int]:
        """A state has a bit for each effect that was new when its site came."""
        span, masks, order, waiting = Span(), [0], [], list(members)
        while waiting:  # the table doubles with each new effect, so those come as late as they can
            news = [sum(span.reduce(e)[0] > 0 for e in sites[site].effects) for site in waiting]
            chosen = waiting.pop(news.index(min(news)))
            order.append(chosen)
            steps = [0]
            for effect in sites[chosen].effects:
                rest, step = span.reduce(effect)
                if rest:
                    span.add(effect, step := len(masks))
                    masks += [mask ^ effect for mask in masks]
                steps += [earlier ^ step for earlier in steps]
            self._sizes.append(len(masks))
            self._steps.append(steps + [0] * (EVENTS - len(steps)))
        self._sites.append(len(order))
        self._masks.append(masks)
        return order


def _touched(sites: Sequence[Site]) -> int:
    return reduce(or_, (effect for site in sites for effect in site.effects), 0)
