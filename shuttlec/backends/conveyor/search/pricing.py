"""What a route costs: stops, travel, and an estimate of the logical error rate."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from shuttlec.backends.conveyor.levels import Route
from shuttlec.backends.conveyor.search.graph import Graph
from shuttlec.backends.conveyor.search.hooks import Hazards
from shuttlec.devices.conveyor import Conveyor
from shuttlec.devices.conveyor_noise import dephasing
from shuttlec.ir.pauli import X, Y, Z

# The share of a depolarising channel on one spin, or on two, that flips a given basis of one.
_ONE_SPIN, _TWO_SPINS = 2 / 3, 8 / 15
_FLOOR = 1e-12


class Rates(NamedTuple):
    """The chances of a fault in a gate, in a step spent waiting, and over a site travelled."""

    gate: float
    idle: float
    site: float

    @classmethod
    def of(cls, device: Conveyor) -> Rates:
        return cls(device.noise.p, device.noise.idle, dephasing(device))

    def on_data(self, gates: float, hadamards: int, steps: int, travel: float) -> float:
        """The chance that a round flips a data qubit in the basis that `travel` harms."""
        waits = max(0.0, steps - gates - hadamards)
        chance = self.gate * (_TWO_SPINS * gates + _ONE_SPIN * hadamards)
        return chance + self.idle * _ONE_SPIN * waits + self.site * travel + _FLOOR


class Price(NamedTuple):
    stops: int
    travel: int
    error: float
    """The logarithm of the estimated rate, up to a constant of the code."""
    steps: int
    hook_odds: float
    """The chance of a hook, over that of the two data errors that it can stand in for."""
    skew: int
    """How many more sites are travelled in one basis than in the other."""


@dataclass(frozen=True, eq=False)
class Pricer:
    """Prices the routes of one check set."""

    graph: Graph
    rates: Rates
    hazards: Hazards
    loops: bool
    """Whether rounds follow one another, so that the route must return to its start."""

    def price(self, route: Route) -> Price:
        graph, rates = self.graph, self.rates
        # A loop's body begins where the round before it has been read.
        start = int(route.last.max()) + 1 if self.loops else 0
        slots = (route.times - start) % len(route.stops) if self.loops else route.times
        masks = np.zeros(int(slots.max()) + 1, dtype=np.int64)
        for pauli in (X, Z, Y):
            masks[slots[graph.operators.paulis == pauli]] |= 1 << pauli
        used = np.flatnonzero(masks)
        offsets = route.stops[(used + start) % len(route.stops)].tolist()
        moves = [abs(b - a) for a, b in pairwise([*offsets, offsets[0 if self.loops else -1]])]
        stops, travel = max(1, sum(map(bool, moves)) + (not self.loops)), sum(moves)
        hadamards, layers, skew = min(_layers(masks[used].tolist(), moves, b) for b in (X, Z))
        ends = sum(np.count_nonzero(np.bincount(times)) for times in (route.first, route.last))
        steps = int(hadamards + layers + ends)

        weight = graph.edges / graph.m
        life = steps * float((route.last - route.first + 1).mean()) / len(route.stops)
        waiting = rates.idle * _ONE_SPIN * max(0.0, life - weight - 2) + _FLOOR
        # Travel dephases the spins, which harms one basis or the other as the Hadamards fall.
        x, z = (
            rates.on_data(graph.edges / graph.n, hadamards, steps, sites)
            for sites in ((travel + skew) / 2, (travel - skew) / 2)
        )
        data = (x + z) / 2
        outcome = rates.gate * (1 + _TWO_SPINS * (weight + 1)) + waiting
        hook = rates.gate * _TWO_SPINS + waiting / weight
        # Half of a logical's faults make it win. Wrong outcomes only help them to hide.
        order = (self.hazards.distance + 1) // 2
        error = float(np.logaddexp(0.75 * order * math.log(x), 0.75 * order * math.log(z)))
        error += 0.25 * order * math.log(outcome)
        error += order * math.log1p(self.hazards.danger(route.times, data, hook) / order)
        return Price(stops, travel, round(error, 6), steps, hook / data**2, skew)


def _layers(masks: list[int], moves: list[int], entry: int) -> tuple[int, int, int]:
    """The Hadamard layers, the other layers of gates, and how unevenly they split the travel.

    Each stop has a mask of its Paulis, and a move that follows it.
    """
    basis, hadamards, others, turned = entry, 0, 0, 0
    for mask, move in zip(masks, moves, strict=True):
        others += mask >> basis & 1
        if mask >> Y:
            hadamards, others = hadamards + 2, others + 3
        elif mask != 1 << basis:
            basis, hadamards, others = X + Z - basis, hadamards + 1, others + 1
        turned += move * (basis == X)
    return hadamards + (basis != entry), others, abs(2 * turned - sum(moves))
