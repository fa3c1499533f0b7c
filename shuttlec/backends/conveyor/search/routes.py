"""Finds a route through the offsets of a layout.

A *visit* is all the gates at one offset of the checks of one kind. A plan orders the visits and
says by how many stops kind 1 starts later. It is sound if, however rounds overlap, every two
checks exchange their order on an even number of the qubits where they anticommute.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import groupby, permutations
from random import Random
from typing import NamedTuple

import numpy as np

from shuttlec.backends.conveyor.levels import Route
from shuttlec.backends.conveyor.search.graph import Graph, ranks
from shuttlec.backends.conveyor.search.pricing import Price, Pricer
from shuttlec.ir.value import Ints, distinct, fingerprints, ints, xor_by_key

Judge = Callable[[Price], float]
_MOST_VISITS = 120


class _Plan(NamedTuple):
    visits: tuple[int, ...]
    lag: int = 0
    together: bool = True
    """Whether both kinds are prepared in one step and read in one step."""


def best_route(
    pricer: Pricer, offsets: Ints, judge: Judge, random: Random, steps: int
) -> tuple[Route, Price]:
    """The best of the plain routes, after `steps` attempts to vary it."""
    planner = _Planner(pricer.graph, offsets)
    seen: dict[_Plan, float] = {}

    def cost(plan: _Plan, sound: bool = False) -> float:
        if plan not in seen:
            sound = sound or planner.is_sound(plan)
            seen[plan] = judge(pricer.price(planner.route(plan))) if sound else math.inf
        return seen[plan]

    for plan in planner.monotone():
        cost(plan, sound=True)
    starts = [min(seen, key=cost)]
    if len(planner.offsets) <= _MOST_VISITS:
        for plan in planner.cycles(max(steps, 100)):
            cost(plan)
        turning = list(planner.turning_at_shared_stops())
        starts = [min(seen, key=cost), min(turning, key=cost)]
        for plan in starts:
            for _ in range(steps // len(starts)):
                varied = planner.varied(plan, random)
                plan = varied if cost(varied) <= cost(plan) + 0.02 * random.random() else plan
    route = planner.route(min(seen, key=cost))
    return route, pricer.price(route)


class _Planner:
    def __init__(self, graph: Graph, offsets: Ints) -> None:
        self._graph = graph
        keys = 2 * offsets + graph.kinds[graph.operators.owners]
        self.offsets, self._kinds = np.divmod(distinct(keys), 2)
        self._visit_of = ranks(keys)
        self._stop_of = self.offsets.tolist().__getitem__
        self._by_kind = [tuple(np.flatnonzero(self._kinds == kind).tolist()) for kind in (0, 1)]
        self._clashes: tuple[Ints, Ints, Ints] | None = None

    def monotone(self) -> Iterator[_Plan]:
        """One sweep, or one for each kind. Within a sweep each qubit meets the ancillas in the
        order of their sites, so these are sound for any checks."""
        yield _Plan(tuple(range(len(self.offsets))))
        for together in (True, False):
            yield _Plan(self._by_kind[0] + self._by_kind[1][::-1], 0, together)

    def turning_at_shared_stops(self) -> Iterator[_Plan]:
        """Out with one kind and back with the other, changing over where both have gates."""
        shared = np.flatnonzero(np.diff(self.offsets) == 0).tolist()
        ends = {self._stop_of(visit): end for visit, end in zip(shared[-1:], [1], strict=False)}
        ends |= {self._stop_of(visit): -1 for visit in shared[:1]}
        out, back = (
            tuple(sorted(visits, key=lambda visit: ends.get(self._stop_of(visit), 0)))
            for visits in self._by_kind
        )
        yield from self.monotone()
        yield from (_Plan(out + back[::-1], 0, together) for together in (True, False))

    def cycles(self, most: int) -> Iterator[_Plan]:
        """Every order of the stops with every lag, if there are no more than `most`."""
        stops = [tuple(group) for _, group in groupby(range(len(self.offsets)), self._stop_of)]
        if math.factorial(len(stops)) * len(stops) <= most:
            for order in permutations(stops):
                yield from (_Plan(sum(order, ()), lag, not lag) for lag in range(len(stops)))

    def varied(self, plan: _Plan, random: Random) -> _Plan:
        stops = [list(group) for _, group in groupby(plan.visits, self._stop_of)]
        first, last = sorted(random.randrange(len(stops)) for _ in range(2))
        choice, lag, together = random.random(), plan.lag, plan.together
        if choice < 0.15:
            stops[first : last + 1] = stops[first : last + 1][::-1]
        elif choice < 0.5:
            stops.insert(random.randrange(len(stops)), stops.pop(random.randrange(len(stops))))
        elif choice < 0.65:
            stops[first : first + 2] = stops[first : first + 2][::-1]
        elif choice < 0.9:  # one visit leaves its stop, perhaps to join the other kind's
            home = random.choice(stops)
            visit = home.pop(random.randrange(len(home)))
            offset = self._stop_of(visit)
            mates = [stop for stop in stops if stop and self._stop_of(stop[0]) == offset]
            if mates and mates[0] is not home and choice < 0.8:
                mates[0].append(visit)
            else:
                stops.insert(random.randrange(len(stops) + 1), [visit])
        elif choice < 0.95:
            stops, together = stops[first:] + stops[:first], random.random() < 0.5
        if choice > 0.95 or random.random() < 0.1:
            lag = random.choice((0, random.randrange(len(stops))))
        return _Plan(tuple(visit for stop in stops for visit in stop), lag, together and not lag)

    def _timed(self, plan: _Plan) -> tuple[Ints, Ints]:
        """The stops, and the time of each visit."""
        visits = ints(plan.visits)
        offsets = self.offsets[visits]
        moves = np.append(True, offsets[1:] != offsets[:-1])
        times = np.empty_like(visits)
        times[visits] = moves.cumsum() - 1
        stops = offsets[moves]
        return stops, times + len(stops) * self._kinds * (times < plan.lag % len(stops))

    def is_sound(self, plan: _Plan) -> bool:
        if self._graph.clashes is None:
            return False
        if self._clashes is None:
            self._clashes = self._patterns(self._graph.clashes)
        pairs, lefts, rights = self._clashes
        stops, times = self._timed(plan)
        rounds_ahead = (times[lefts] - times[rights]) // len(stops)
        return not (np.bincount(4 * pairs + rounds_ahead + 2) & 1).any()

    def _patterns(self, clashes: Ints) -> tuple[Ints, Ints, Ints]:
        """The visits at which pairs of checks clash, with one pair kept of those that are alike."""
        pairs = ranks(self._graph.check_pairs(clashes))
        lefts, rights = self._visit_of[clashes].T
        count = int(pairs.max(initial=-1)) + 1
        alike = ranks(xor_by_key(pairs, fingerprints(lefts * len(self.offsets) + rights), count))
        chosen = np.zeros(count, dtype=np.int64)
        chosen[alike] = np.arange(count)
        kept = chosen[alike[pairs]] == pairs
        return alike[pairs[kept]], lefts[kept], rights[kept]

    def route(self, plan: _Plan) -> Route:
        stops, times = self._timed(plan)
        first, last = ints([0, 0]), ints([times.max()] * 2)
        for kind, visits in enumerate(() if plan.together else self._by_kind):
            if visits:
                first[kind], last[kind] = times[list(visits)].min(), times[list(visits)].max()
        last = np.maximum(last, last.max() - len(stops) + 1)  # a round's readouts stay together
        kinds = self._graph.kinds
        return Route(stops, times[self._visit_of], first[kinds], last[kinds])
