"""Lays a chart along the rails.

Cells are read out row by row, so that a step in the chart is one offset, or a few where it wraps
round. The search is over the rows' direction, the grain at which the blocks of a rail are
interleaved, where each block's cycles are cut, and where each block begins.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from random import Random

import numpy as np

from shuttlec.backends.conveyor.search.charts import Chart
from shuttlec.backends.conveyor.search.goal import OVERRUN, Goal
from shuttlec.backends.conveyor.search.graph import Graph, span
from shuttlec.ir.value import Ints, IntTable, distinct, ints

_KEPT = 4
# Directions for rows, each with a step to the next row.
_BASES = [((1, 0), (0, 1)), ((0, 1), (1, 0)), ((1, 1), (0, 1)), ((1, -1), (0, 1))]
_BASES += [((2, 1), (1, 0)), ((1, 2), (0, 1)), ((2, -1), (1, 0)), ((1, -2), (0, 1))]


@dataclass(frozen=True, eq=False)
class _Reading:
    line: Ints
    """The site of each element of the group or, in the plane, of each node."""
    subgroups: list[Ints]
    """The elements of the first row, of the first sheet of rows, and so on."""
    cuts: tuple[int, ...]
    """For each block, the element that is added to its cells."""
    sites: Ints
    cost: float = math.inf


def unroll(graph: Graph, chart: Chart, goal: Goal, random: Random, steps: int) -> list[Ints]:
    """A few good layouts, best first. Many readings start, and the better half goes on."""
    reader = _Reader(graph, chart, goal, random)
    steps //= 1 if chart.group is not None else 3  # in the plane there is less to choose
    count = max(8, math.isqrt(steps))
    readings = sorted(map(reader.start, range(count)), key=lambda reading: reading.cost)
    heats = max(1, int(math.log2(count)) - 1)
    for _ in range(heats if reader.can_vary else 0):
        readings = [reader.improve(one, steps // heats // len(readings)) for one in readings]
        readings.sort(key=lambda reading: reading.cost)
        readings = readings[: max(_KEPT, len(readings) // 2)]
    return [reader.layout(reading) for reading in readings[:_KEPT] if reading.cost < math.inf]


class _Reader:
    def __init__(self, graph: Graph, chart: Chart, goal: Goal, random: Random) -> None:
        self._graph, self._chart, self._goal, self._random = graph, chart, goal, random
        self._members = [np.flatnonzero(chart.blocks == b) for b in range(chart.blocks.max() + 1)]
        charted = chart.blocks >= 0
        self._rails = np.split(np.flatnonzero(charted), [charted[: graph.n].sum()])
        self._rail_blocks = [distinct(chart.blocks[rail]).tolist() for rail in self._rails]
        kept = charted[graph.heads] & charted[graph.tails]
        self._heads, self._tails = graph.heads[kept], graph.tails[kept]
        self._lanes = goal.lanes(graph)[kept]
        self._travel_matters = goal.travel * graph.n > goal.stop / 2
        self._ways = max(map(len, self._rail_blocks))
        self.can_vary = self._ways > 1 or chart.group is not None
        if chart.group is not None:
            self._add, self._minus = chart.group, chart.group.argmin(axis=1)
            self._orders = _orders(chart.group)

    def start(self, number: int) -> _Reading:
        cyclic = self._chart.group is not None
        digits, radices, subgroups = self._wound() if cyclic else self._sliced(number)
        # Digits from the grain on leave room for the other blocks of the rail.
        weights = np.cumprod([1, *radices])
        grain = self._random.randrange(len(radices) + (self._random.random() < 0.2))
        line = digits @ (weights * np.where(np.arange(len(weights)) < grain, 1, self._ways))[:-1]
        sites = line[self._chart.cells] if cyclic else line.copy()
        aligned = not cyclic and grain and self._random.random() < 0.5
        for blocks in self._rail_blocks:
            for slot, block in enumerate(self._random.sample(blocks, len(blocks))):
                members = self._members[block]
                if aligned:  # the blocks' rows begin together
                    sites[members] -= digits[members, 0].min()
                sites[members] += slot * weights[grain]
        return self._priced(_Reading(line, subgroups, (0,) * len(self._members), sites))

    def _sliced(self, number: int) -> tuple[Ints, list[int], list[Ints]]:
        """Rows of the plane, as close together as they go."""
        (a, b), (c, d) = _BASES[number % 4 if number < 16 else number % len(_BASES)]
        sense = 1 if number // 4 % 2 else -1
        digits = self._chart.cells @ ints([[d, -b * sense], [-c, a * sense]])
        digits[self._chart.blocks < 0] = digits[self._members[0][0]]
        digits -= digits.min(axis=0)
        pitch, height = 1, span(digits[:, 1])
        for members in self._members:
            along, row = digits[members].T
            low, high = np.full(height, 2**40), np.full(height, -(2**40))
            np.minimum.at(low, row, along)
            np.maximum.at(high, row, along)
            pitch = max(pitch, int((high[:-1] - low[1:]).max(initial=0)) + 1)
        return digits, [pitch + (number >= 8) * self._random.randrange(2), height], []

    def _wound(self) -> tuple[Ints, list[int], list[Ints]]:
        """The group's elements as digits, by generators that may be short walks in the graph."""
        size, graph, random = len(self._add), self._graph, self._random
        elements, radices, subgroups = ints([0]), [], []
        walks, greedy = random.random() < 0.5, random.random() < 0.5
        while len(elements) < size:
            if walks and random.random() < 0.9:
                near = graph.neighbours.row(random.randrange(graph.nodes)).tolist()
                one, other = random.choice(near), random.choice(near)
                if self._chart.blocks[one] != self._chart.blocks[other]:
                    continue
                generator = self._difference(self._chart.cells[one], self._chart.cells[other])
            else:  # the longer the rows, the fewer the wraps
                drawn = [random.randrange(size) for _ in range(1 + 7 * greedy)]
                generator = max(drawn, key=self._orders.__getitem__)
            inside, step, multiples = set(elements.tolist()), self._add[generator].tolist(), [0]
            while step[multiples[-1]] not in inside:
                multiples.append(step[multiples[-1]])
            if len(multiples) > 1:
                elements = self._add[ints(multiples)[:, None], elements].ravel()
                radices.append(len(multiples))
                subgroups.append(elements)
        digits = np.unravel_index(np.argsort(elements), radices, order="F")
        return np.stack(digits, axis=1), radices, subgroups

    def improve(self, reading: _Reading, steps: int) -> _Reading:
        best = reading
        scale = self._goal.stop + self._goal.travel * self._graph.n / 40
        for step in range(steps):
            allowance = -math.log(1 - self._random.random()) * scale * (0.8 - 0.6 * step / steps)
            varied = self._priced(self._varied(reading), reading.cost + allowance)
            if varied.cost < math.inf:
                reading = varied
                best = reading if reading.cost < best.cost else best
        return best

    def _varied(self, reading: _Reading) -> _Reading:
        """Move one block so that one of its edges comes to look like another edge."""
        random, chart, sites = self._random, self._chart, reading.sites.copy()
        edge, model = random.randrange(len(self._heads)), random.randrange(len(self._heads))
        sign = random.choice((1, -1))
        block = chart.blocks[(self._heads if sign > 0 else self._tails)[edge]]
        members, cuts = self._members[block], list(reading.cuts)
        choice = random.random() if chart.group is not None else 1
        centre = self._travel_matters and random.random() < 0.5
        if choice < 0.7:
            wanted = self._label(reading, model) if choice < 0.35 else 0
            turn = self._difference(wanted, self._label(reading, edge))
            if random.random() < 0.3:  # only along the rows, or only across them
                row = random.choice(reading.subgroups)
                along = row[reading.line[self._add[self._minus[turn], row]].argmin()]
                turn = along if random.random() < 0.5 else self._difference(turn, along)
            if random.random() < 0.1:
                turn = random.choice(random.choice(reading.subgroups))
            cuts[block] = self._add[cuts[block], turn if sign > 0 else self._minus[turn]]
            cells = chart.cells[members]
            before, after = (self._add[cut][cells] for cut in (reading.cuts[block], cuts[block]))
            sites[members] += reading.line[after] - reading.line[before]
        if centre:
            offsets = sites[self._heads] - sites[self._tails]
            own = chart.blocks[self._heads if sign > 0 else self._tails] == block
            mine, rest = offsets[own], offsets[~own] if not own.all() else offsets
            by = (rest.min() + rest.max() - mine.min() - mine.max()) // 2
            sites[members] += sign * (by // self._ways + random.randrange(2)) * self._ways
        elif choice >= 0.7 or random.random() < 0.5:
            like = edge if 0.35 <= choice < 0.7 else model
            wanted = reading.sites[self._heads[like]] - reading.sites[self._tails[like]]
            by = wanted - sites[self._heads[edge]] + sites[self._tails[edge]]
            sites[members] += sign * by if random.random() < 0.8 else random.randint(-4, 4)
        return replace(reading, cuts=tuple(cuts), sites=sites)

    def _difference(self, left: int, right: int) -> int:
        return self._add[left, self._minus[right]]

    def _label(self, reading: _Reading, edge: int) -> int:
        """The element that leads from an edge's qubit to its check."""
        head, tail = (
            self._add[reading.cuts[self._chart.blocks[node]], self._chart.cells[node]]
            for node in (self._heads[edge], self._tails[edge])
        )
        return self._difference(head, tail)

    def _priced(self, reading: _Reading, most: float = math.inf) -> _Reading:
        """The reading with its cost, which is infinite if it is over `most` or spins collide."""
        offsets = reading.sites[self._heads] - reading.sites[self._tails]
        cost = self._goal.price(offsets, self._lanes)
        if self._travel_matters:  # the spread of the offsets shows the way across plateaus
            cost += self._goal.travel * float(offsets.std())
        spans = []
        for rail in self._rails if cost <= most else ():
            sites = reading.sites[rail]
            held = np.bincount(sites - sites.min())
            cost += math.inf if np.count_nonzero(held) < len(rail) else 0
            spans.append(len(held))
        if cost <= most and cost < math.inf:
            overrun = self._goal.overrun(self._graph, spans[0], spans[1], span(offsets) - 1)
            cost += OVERRUN * overrun
        return replace(reading, cost=cost if cost <= most else math.inf)

    def layout(self, reading: _Reading) -> Ints:
        """The sites, with each node outside the chart put where it adds the fewest offsets."""
        graph, sites, placed = self._graph, reading.sites.copy(), self._chart.blocks >= 0
        offsets = distinct(sites[self._heads] - sites[self._tails])
        for node in np.flatnonzero(~placed).tolist():
            rail = slice(0, graph.n) if node < graph.n else slice(graph.n, None)
            taken, sign = sites[rail][placed[rail]], -1 if node < graph.n else 1
            near = graph.neighbours.row(node)
            options = np.add.outer(sites[near[placed[near]]], sign * offsets).ravel()
            low, high = taken.min(), taken.max()
            options = np.append(options[~np.isin(options, taken, kind="table")], high + 1)
            votes = (options[:, None] == options).sum(axis=1)
            beyond = np.maximum(np.maximum(low - options, options - high), 0)
            room = self._goal.spans(graph)[node >= graph.n] - (high - low + 1)
            sites[node] = options[np.lexsort((beyond, -votes, beyond > room))[0]]
            placed[node] = True
        return sites


def _orders(add: IntTable) -> list[int]:
    """The order of each element of a group."""
    elements = np.arange(len(add))
    multiples, orders = elements, np.ones(len(add), dtype=np.int64)
    while multiples.any():
        orders += multiples != 0
        multiples = add[multiples, elements] * (multiples != 0)
    return orders.tolist()
