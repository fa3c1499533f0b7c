"""Proposes layouts: from the structure of each connected part, and by annealing."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from random import Random

import numpy as np

from shuttlec.backends.conveyor.search.annealing import MELT, POLISH, anneal
from shuttlec.backends.conveyor.search.bounds import fewest_stops
from shuttlec.backends.conveyor.search.charts import Chart, Product, factorise, lattice_chart
from shuttlec.backends.conveyor.search.goal import OVERRUN, Goal
from shuttlec.backends.conveyor.search.graph import Graph, span
from shuttlec.backends.conveyor.search.symmetry import group_charts, isomorphism
from shuttlec.backends.conveyor.search.unrolling import unroll
from shuttlec.ir.value import Ints, distinct, ints

_KEPT = 4
_COMPARED = 8


@dataclass(frozen=True)
class Effort:
    """The budgets of one search, in steps."""

    annealing: int
    """Moves of one edge."""
    unrolling: int
    """Changes to the reading of a chart."""
    routing: int
    """Changes to a route."""
    sampling: int
    """Rounds of the search for light logical operators."""
    compiled: bool

    def share(self, part: float) -> Effort:
        return Effort(
            int(self.annealing * part),
            int(self.unrolling * part),
            int(self.routing * part),
            max(2, int(self.sampling * part)),
            self.compiled,
        )


class Proposer:
    """Copies of one part take one layout, so that they need no more stops than one does."""

    def __init__(self, graph: Graph, given: Ints, random: Random) -> None:
        self._graph, self._given, self._random = graph, given, random
        self._copies: list[tuple[_Part, list[Ints]]] = []
        pieces = graph.parts()
        for nodes, piece in sorted(pieces, key=lambda pair: -pair[1].edges):
            if piece.m:
                self._add(nodes, piece)
        self._spare = np.concatenate([ints(), *(nodes for nodes, piece in pieces if not piece.m)])

    def _add(self, nodes: Ints, piece: Graph) -> None:
        for part, copies in self._copies[-_COMPARED:]:
            if part.graph.operators == piece.operators:
                copies.append(nodes)
                return
            if (counterparts := isomorphism(part.graph, piece, self._random)) is not None:
                copies.append(nodes[counterparts])
                return
        self._copies.append((_Part(piece, self._given[nodes], self._random), [nodes]))

    def layouts(self, goal: Goal, effort: Effort) -> list[Ints]:
        """The most promising layouts for a goal, best first."""
        graph, groups = self._graph, self._copies
        if groups[0][0].graph is graph:
            return groups[0][0].layouts(goal, effort)
        total = sum(part.graph.edges for part, _ in groups) * (1 + (len(groups) > 1) / 2)
        choices = []
        for part, _ in groups:
            room = replace(goal, rail=goal.rail - (graph.n - part.graph.n))  # the others need some
            choices.append(part.layouts(room, effort.share(part.graph.edges / total)))
        found = [
            self._joined([options[rank % len(options)] for options in choices], goal)
            for rank in range(max(map(len, choices)))
        ]
        found = _ranked(graph, goal, [*found, *map(graph.packed, (found[0], self._given))])
        if len(groups) > 1 or goal.cost(graph, found[0]) > OVERRUN:
            steps = effort.annealing // 3
            found.append(
                anneal(graph, found[0], goal, self._random, steps, POLISH, compiled=effort.compiled)
            )
        return _ranked(graph, goal, found)

    def _joined(self, layouts: list[Ints], goal: Goal) -> Ints:
        """The parts end to end, each turned and slid to reuse the offsets of those before it."""
        whole = np.zeros(self._graph.nodes, dtype=np.int64)
        known, data_end, ancilla_end = ints(), 0, 0
        room = np.zeros(2, dtype=np.int64)
        for (part, copies), layout in zip(self._copies, layouts, strict=True):
            n = part.graph.n
            room += goal.spans(part.graph)
            options = []
            for turned in (layout, -layout):
                data, ancillas = (rail - rail.min() for rail in np.split(turned, [n]))
                offsets = part.graph.offsets(np.append(data, ancillas))
                keys = distinct(2 * offsets + goal.lanes(part.graph))
                for slide in _slides(known, keys, ancilla_end - data_end):
                    start = max(data_end, ancilla_end - slide)
                    ends = start + span(data), start + slide + span(ancillas)
                    union = np.append(known, keys + 2 * slide)
                    cost = (ends > room).any(), goal.price(union // 2, union % 2), start
                    options.append((cost, slide, data, ancillas, union))
            _, slide, data, ancillas, union = min(options, key=lambda option: option[0])
            known = distinct(union)
            for nodes in copies:
                start = max(data_end, ancilla_end - slide)
                whole[nodes] = np.append(data, ancillas + slide) + start
                data_end, ancilla_end = start + span(data), start + slide + span(ancillas)
            room += (len(copies) - 1) * ints(goal.spans(part.graph))
        whole[self._spare] = data_end + np.arange(len(self._spare))
        return whole


def _slides(known: Ints, keys: Ints, flush: int) -> list[int]:
    """Distances to move a part's ancillas by: to follow on, to be centred, or to share offsets."""
    if not len(known):
        return [flush]
    differences = np.subtract.outer(known[:300], keys[:300]).ravel()
    differences = np.append(differences[differences % 2 == 0] // 2, flush)
    votes = np.bincount(differences - differences.min())
    popular = np.argsort(-votes, kind="stable")[:8] + differences.min()
    return [flush, int(known[0] + known[-1] - keys[0] - keys[-1]) // 4, *popular.tolist()]


class _Part:
    """A connected graph, and what is known of its structure."""

    def __init__(self, graph: Graph, given: Ints, random: Random) -> None:
        self.graph, self._given, self._random = graph, given, random

    @cached_property
    def _charts(self) -> list[Chart]:
        lattice = lattice_chart(self.graph)
        return group_charts(self.graph, self._random, 1) + ([lattice] if lattice else [])

    @cached_property
    def _product(self) -> Product | None:
        return factorise(self.graph)

    def layouts(self, goal: Goal, effort: Effort) -> list[Ints]:
        graph, random = self.graph, self._random
        found = [self._given, _banded(graph)]
        steps = effort.unrolling * 2000 // (2000 + graph.edges) // max(1, len(self._charts))
        for chart in self._charts:
            found += unroll(graph, chart, goal, random, steps)
        found = _ranked(graph, goal, found + list(map(graph.packed, found)))
        floor = goal.stop * (fewest_stops(graph) * (1 + goal.apart) + 0.5)
        if goal.cost(graph, found[0]) < floor:
            return found
        if self._product:
            effort = effort.share(0.5)
            found = _ranked(graph, goal, found + self._from_factors(self._product, goal, effort))

        # A small graph freezes in few steps, and gains more from a fresh start.
        length = min(effort.annealing // 2, (150 + 4000 * effort.compiled) * graph.edges**2)
        runs = min(effort.annealing // max(length, 1), 8 + 16 * effort.compiled)
        for run in range(runs):
            start, heat = (found[0], POLISH) if run == 0 else (found[run % len(found)], MELT)
            found.append(anneal(graph, start, goal, random, length, heat, compiled=effort.compiled))
            if goal.cost(graph, found[-1]) < floor:
                break
        return _ranked(graph, goal, found)

    def _from_factors(self, product: Product, goal: Goal, effort: Effort) -> list[Ints]:
        """Lay out each factor alone. X checks see its offsets, and Z checks their mirror image."""
        found = []
        inner = replace(goal, apart=False, rail=2**40)
        stretches = [(2, 1), (1, 2), (1.3, 1.3), (1, 1)] if goal.stretch > 1 else [(1, 1)]
        effort = effort.share(1 / len(stretches))
        nodes = sum(factor.nodes for factor in product.factors)
        for pair in stretches:
            layouts = []
            for factor, stretch in zip(product.factors, pair, strict=True):
                room = max(factor.n, factor.m, int(stretch * factor.nodes / 2))
                steps = min(effort.annealing * factor.nodes // nodes, 10_000 * factor.edges**2)
                options = {"compiled": effort.compiled, "mirrored": not goal.apart}
                layouts.append(
                    anneal(
                        factor, _banded(factor), inner, self._random, steps, MELT,
                        spans=(room, room), **options,
                    )
                )  # fmt: skip
            chart = product.chart((layouts[0], layouts[1]))
            steps = effort.unrolling * 2000 // (2000 + self.graph.edges)
            found += unroll(self.graph, chart, goal, self._random, steps)
        return found


def _banded(graph: Graph) -> Ints:
    """Nodes in the order in which a walk from one far end meets them (Cuthill and McKee)."""
    order = graph.breadth_first(int(graph.breadth_first(0)[0][-1]))[0]
    return graph.packed(np.argsort(order))


def _ranked(graph: Graph, goal: Goal, layouts: list[Ints]) -> list[Ints]:
    """The best few, less those with the same offsets as a better one."""
    costs = [goal.cost(graph, layout) for layout in layouts]
    different: dict[bytes, Ints] = {}
    for index in np.argsort(costs, kind="stable").tolist():
        offsets = graph.offsets(layouts[index])
        if costs[index] < np.inf:
            different.setdefault((offsets - offsets.min()).tobytes(), layouts[index])
    return list(different.values())[:_KEPT]
