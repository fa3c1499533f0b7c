"""Improves a layout node by node, by simulated annealing."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from random import Random
from typing import NamedTuple

import numpy as np

from shuttlec.backends.conveyor.search import kernel
from shuttlec.backends.conveyor.search.goal import OVERRUN, Goal
from shuttlec.backends.conveyor.search.graph import Graph, span
from shuttlec.ir.value import Ints, ints
from shuttlec.jit import jit

_ALLOWANCES = -np.log((np.arange(1024) + 0.5) / 1024)
_STAGES = 8


class Heat(NamedTuple):
    """The first and the last temperature, in stops."""

    hot: float
    cold: float


MELT, POLISH = Heat(0.6, 0.12), Heat(0.25, 0.08)


@cache
def _compiled() -> Callable[..., float]:
    return jit(kernel.run)


def anneal(
    graph: Graph,
    layout: Ints,
    goal: Goal,
    random: Random,
    steps: int,
    heat: Heat,
    *,
    compiled: bool = False,
    spans: tuple[int, int] | None = None,
    mirrored: bool = False,
) -> Ints:
    """The best layout met in about `steps` moves of one edge.

    With `mirrored`, an offset and its mirror image count as one stop.
    """
    sweeps = steps // (4 * graph.edges * _STAGES)
    data_room, ancilla_room = spans or goal.spans(graph)
    data, ancillas = np.split(layout, [graph.n])
    reach = span(graph.offsets(layout)) - 1
    data_room = max(graph.n, min(data_room, goal.rail - min(reach, goal.rail // 2)))
    if span(data) > data_room or span(ancillas) > ancilla_room:
        data, ancillas = np.split(graph.packed(layout), [graph.n])
    sites = data_room + ancilla_room
    layout = np.append(_centred(data, data_room), data_room + _centred(ancillas, ancilla_room))
    if not sweeps:
        return layout

    lanes = sites * goal.lanes(graph)
    bins = np.arange(2 * sites)
    if mirrored:
        offsets = graph.offsets(layout)
        bins = np.abs(2 * bins - offsets.min() - offsets.max())
    gains = goal.stop * np.diff(np.sqrt(np.arange(graph.edges + 2)))
    prices = np.array([goal.stop, goal.travel, OVERRUN, goal.rail], dtype=np.float64)
    cooling = (heat.cold / heat.hot) ** (1 / (sweeps * _STAGES))
    run: Callable[..., float] = _compiled() if compiled else kernel.run
    nudges = 6 if goal.travel > goal.stop else 1
    best, least = layout, np.inf
    for stage in range(_STAGES):
        offsets = graph.offsets(layout)
        occupant = np.full(sites, -1)
        occupant[layout] = np.arange(graph.nodes)
        counts = np.bincount(bins[lanes + offsets], minlength=bins.max() + 1)
        wall, unit = _wall(offsets, sites, 4 + 3 * stage)
        scale = goal.stop + 0.3 * goal.travel * unit
        beyond = _from_centre(offsets, sites) - (goal.rail - data_room) / 2
        arrays = [layout, layout, occupant, graph.incident.starts, graph.neighbours.values]
        arrays += [graph.incident.owners[: graph.edges], lanes[graph.incident.values], bins, counts]
        arrays += [gains, goal.travel * wall + scale * np.maximum(beyond, 0), _ALLOWANCES, prices]
        sequences = [array.copy() if compiled else array.tolist() for array in arrays]
        hot = scale * heat.hot * cooling ** (stage * sweeps)
        seed = random.randrange(1, 2**31 - 1)
        cost = run(*sequences, graph.n, data_room, sweeps, nudges, hot, cooling, seed)
        layout = ints(sequences[0])
        if cost < least:
            best, least = ints(sequences[1]), cost
    return best


def _centred(sites: Ints, room: int) -> Ints:
    return sites - sites.min() + (room - span(sites)) // 2


def _wall(offsets: Ints, sites: int, sharpness: float) -> tuple[np.ndarray, float]:
    """A soft stand-in for the range of the offsets, as a toll on each, and its size at the edge.

    Moving all the outermost edges in by a site saves about what that site of travel costs.
    """
    radius = (span(offsets) - 1) / 2
    width = 0.4 + radius / sharpness
    soft = np.maximum(1 + (_from_centre(offsets, sites) - radius) / width / 8, 0)
    for _ in range(3):
        soft = soft * soft
    unit = 4 * width / math.fsum(soft[offsets].tolist())
    return unit * soft, unit


def _from_centre(offsets: Ints, sites: int) -> np.ndarray:
    return np.abs(np.arange(sites) - (offsets.max() + offsets.min()) / 2)
