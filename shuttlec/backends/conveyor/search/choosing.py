"""Routes the proposed layouts of a whole program, and keeps the best."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from functools import partial
from random import Random
from typing import NamedTuple

import numpy as np

from shuttlec.backends.conveyor.levels import Placed, Route, Routed
from shuttlec.backends.conveyor.search.goal import OVERRUN, Goal
from shuttlec.backends.conveyor.search.graph import Graph, earlier_copies, ranks, span
from shuttlec.backends.conveyor.search.hooks import MOST_QUBITS, Hazards, distances
from shuttlec.backends.conveyor.search.layouts import Effort, Proposer
from shuttlec.backends.conveyor.search.pricing import Price, Pricer, Rates
from shuttlec.backends.conveyor.search.routes import best_route
from shuttlec.backends.conveyor.search.scope import has_surgery, round_runs
from shuttlec.devices.conveyor import Conveyor
from shuttlec.ir.pauli import PauliTable
from shuttlec.ir.value import Ints, distinct, fingerprints, xor_by_key
from shuttlec.passes import Context

EFFORTS = {
    1: Effort(annealing=60_000, unrolling=900, routing=240, sampling=6, compiled=False),
    2: Effort(annealing=150_000_000, unrolling=20_000, routing=4000, sampling=40, compiled=True),
}
TOLERATED = 2.0
"""The factor by which -O 1 may raise the estimated logical error rate."""
_FINALISTS = 4


class _Candidate(NamedTuple):
    layout: Ints
    routes: dict[int, Route]
    prices: dict[int, Price]


def improved(level: Routed, context: Context, gaps: bool, seed: int) -> Routed:
    """Each level starts from the result of the one below, so it is never worse."""
    if not round_runs(level.placed.program) or has_surgery(level.placed.program):
        return level
    search = _Search(level, context, gaps, Random(seed))
    best = search.given
    for optimise in range(1, context.optimise + 1):
        best = search.improve(best, EFFORTS[optimise], guarded=optimise == 1)
    return level if best is search.given else search.routed(best)


class _Search:
    """Check sets share one graph, in which a check of several sets is one node."""

    def __init__(self, level: Routed, context: Context, gaps: bool, random: Random) -> None:
        device, placed = context.device, level.placed
        assert isinstance(device, Conveyor)
        self._level, self._objective, self._random = level, context.objective, random
        self._rates = Rates.of(device)
        self._limits = Goal(1, 0, False, 1 + gaps, device.rail.sites)
        runs = round_runs(placed.program)
        self._main = runs[0].checks
        self._looping = {run.checks for run in runs if run.repeats > 1}
        self._rounds: Counter[int] = Counter()
        for run in runs:
            self._rounds[run.checks] += run.repeats

        tables = [placed.program.check_sets[index].operators for index in self._rounds]
        self._graph, firsts, nodes = _merged(placed.program.n, tables)
        self._nodes = dict(zip(self._rounds, nodes, strict=True))
        sites = np.concatenate([placed.ancillas[index] for index in self._rounds])
        layout = np.append(placed.data, sites[firsts])
        self._proposer = Proposer(self._graph, layout, random)
        self._set_graphs = dict(zip(self._rounds, map(Graph.of, tables), strict=True))
        self._pricers: dict[int, Pricer] = {}
        self._ceilings: dict[int, float] = {}
        self.given = _Candidate(layout, {index: level.routes[index] for index in self._rounds}, {})

    def improve(self, best: _Candidate, effort: Effort, guarded: bool) -> _Candidate:
        minor = effort.share(0.5 / len(self._rounds))
        for index, graph in self._set_graphs.items():
            tries = (effort if index == self._main else minor).sampling
            hazards = Hazards.of(graph, self._random, max(2, tries * 500 // (300 + graph.n)))
            self._pricers[index] = Pricer(graph, self._rates, hazards, index in self._looping)
            best.prices[index] = price = self._pricers[index].price(best.routes[index])
            self._ceilings[index] = price.error + (math.log(TOLERATED) if guarded else math.inf)

        trials = self._trials(best, effort)
        count = _FINALISTS if self._objective == "error" else 1
        share = effort.share(0.5 / count)
        finalists = [
            min(trial, self._tried(trial.layout, share), key=self._rank) for trial in trials[:count]
        ]
        if self._objective == "error":
            for candidate in (best, *finalists):
                self._charge_lost_distance(candidate, effort)
        winner = min(finalists, key=self._rank)
        for index in list(self._rounds)[1:]:
            winner.routes[index], winner.prices[index] = self._route(index, winner.layout, minor)
        if not self._overrun(best) and self._total(winner) > self._total(best):
            return best
        return min(best, winner, key=self._rank)

    def _trials(self, best: _Candidate, effort: Effort) -> list[_Candidate]:
        """Layouts with quickly found routes for the main check set, best first."""
        quick = effort.share(0.08)
        # Between check sets, the given order may put two checks on one site.
        usable = self._limits.cost(self._graph, best.layout) < math.inf
        trials = [self._tried(best.layout, quick)] if usable else []
        goals = self._goals()
        for goal in goals:
            share = effort.share(1 / len(goals) if self._objective == "error" else 1)
            new = [self._tried(layout, quick) for layout in self._proposer.layouts(goal, share)]
            trials += new
            # Taking turns never saves a stop. It is the way out where sharing stops is too noisy.
            fewest = min(len(distinct(self._graph.offsets(trial.layout))) for trial in new)
            if self._objective == "stops" and min(self._rank(one)[1] for one in new) <= fewest:
                break
        return sorted(trials, key=self._rank)

    def _charge_lost_distance(self, candidate: _Candidate, effort: Effort) -> None:
        """The estimate sees hooks one at a time. This finds those that act together."""
        graph, price = self._set_graphs[self._main], candidate.prices[self._main]
        if tries := effort.sampling * 100 // (100 + graph.n) * (graph.n <= MOST_QUBITS):
            pairs = distances(graph, candidate.routes[self._main].times, Random(0), tries)
            lost = max((full - left for full, left in pairs), default=0)
            # Lost distance matters less where travel or waiting drowns out the hooks.
            error = price.error + lost * math.log1p(min(0.5, price.hook_odds / 20))
            candidate.prices[self._main] = price._replace(error=error)

    def _goals(self) -> list[Goal]:
        rates, tie = self._rates, 0.05 / self._graph.n
        stop, travel = {
            "stops": (1, tie),
            "travel": (tie, 1),
            # A stop keeps data and ancillas waiting. Even without idle noise it takes time.
            "error": (0.7 * rates.idle + rates.site / 50 + 1e-12, rates.site / 2),
        }[self._objective]
        goal = replace(self._limits, stop=stop / (stop + travel), travel=travel / (stop + travel))
        kinds = len(distinct(self._graph.kinds)) if self._objective != "travel" else 1
        return [goal, replace(goal, apart=True)][:kinds]

    def _tried(self, layout: Ints, effort: Effort) -> _Candidate:
        route, price = self._route(self._main, layout, effort)
        return _Candidate(layout, {self._main: route}, {self._main: price})

    def _route(self, index: int, layout: Ints, effort: Effort) -> tuple[Route, Price]:
        operators = self._level.placed.program.check_sets[index].operators
        offsets = layout[self._nodes[index]][operators.owners] - layout[operators.qubits]
        steps = effort.routing * 4000 // (4000 + len(offsets))
        judge = partial(self._cost, self._ceilings[index])
        return best_route(self._pricers[index], offsets, judge, self._random, steps)

    def _measure(self, price: Price) -> float:
        return getattr(price, self._objective)

    def _cost(self, ceiling: float, price: Price) -> float:
        """The objective. Ties go to the lower error rate, and then to fewer steps."""
        excess = OVERRUN * (1 + price.error - ceiling) if price.error > ceiling else 0
        return excess + self._measure(price) + 0.01 * price.error + 1e-5 * price.steps

    def _rank(self, candidate: _Candidate) -> tuple[int, float, float]:
        price, ceiling = candidate.prices[self._main], self._ceilings[self._main]
        measure = self._measure(price) if price.error <= ceiling else math.inf
        return self._overrun(candidate), measure, self._cost(ceiling, price)

    def _total(self, candidate: _Candidate) -> float:
        """The objective over all rounds of the program."""
        figures = np.array([self._measure(candidate.prices[index]) for index in self._rounds])
        if self._objective == "error":
            return np.logaddexp.reduce(figures + np.log(np.array([*self._rounds.values()], float)))
        return float((figures * np.array([*self._rounds.values()], float)).sum())

    def _overrun(self, candidate: _Candidate) -> int:
        data, ancillas = map(span, np.split(candidate.layout, [self._graph.n]))
        reach = span(self._graph.offsets(candidate.layout)) - 1
        if candidate is self.given:
            reach = span(np.concatenate([route.stops for route in self._level.routes])) - 1
            if self._limits.stretch > 1:  # only the device can rule out what the user gave
                return max(0, data + reach - self._limits.rail)
        return self._limits.overrun(self._graph, data, ancillas, reach)

    def routed(self, best: _Candidate) -> Routed:
        """The whole level. Preparations and readouts take one stop, within the rounds' range."""
        program = self._level.placed.program
        data, sites = np.split(best.layout, [self._graph.n])
        offset = self._facing(data, sites)
        ancillas, routes = [], []
        for index, (checks, old) in enumerate(
            zip(program.check_sets, self._level.routes, strict=True)
        ):
            if index in self._rounds:
                ancillas.append(best.layout[self._nodes[index]])
                routes.append(best.routes[index])
            else:
                ancillas.append(data[checks.operators.qubits] + offset)
                routes.append(replace(old, stops=0 * old.stops + offset))
        return Routed(Placed(program, data, tuple(ancillas)), tuple(routes))

    def _facing(self, data: Ints, sites: Ints) -> int:
        """The offset at which data face the most ancillas, and the rest fit in the span."""
        offsets = self._graph.offsets(np.append(data, sites))
        votes = np.bincount(offsets - offsets.min())
        popular = np.argsort(-votes, kind="stable")[:16] + offsets.min()
        room = max(self._limits.spans(self._graph))

        def worth(offset: int) -> tuple[bool, int]:
            fits = span(np.append(sites, data + offset)) <= room
            return fits, int(np.isin(data + offset, sites, kind="table").sum())

        flush = np.clip(sites.min() - data.min(), offsets.min(), offsets.max())
        return max([*popular.tolist(), int(flush)], key=worth)


def _merged(n: int, tables: list[PauliTable]) -> tuple[Graph, Ints, list[Ints]]:
    """One graph of all the checks, the row that each came from, and each table's nodes."""
    keys = []
    for table in tables:
        hashes = xor_by_key(table.owners, fingerprints(4 * table.qubits + table.paulis), len(table))
        # A check that one set lists twice needs two ancillas.
        keys.append(hashes + fingerprints(earlier_copies(ranks(hashes))))
    numbers = ranks(np.concatenate(keys))
    firsts = np.flatnonzero(earlier_copies(numbers) == 0)
    nodes = n + np.argsort(numbers[firsts])[numbers]
    graph = Graph(n, PauliTable.concatenate(tables).take(firsts))
    return graph, firsts, np.split(nodes, np.cumsum([len(table) for table in tables])[:-1])
