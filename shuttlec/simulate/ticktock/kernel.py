"""The decoder's inner loop, compiled by numba.

A *node* is one use of a tile. Its *sites* are independent sources of error, each with a *row*: the
chances of its events. An event does one *effect*, a mask of what it flips:

    bits 0 to 3    logical X and Z of the first block and of the second, or the encoded measurement
    bits 4 to 9    three checks of each block, where they differ from their last reading
    bits 10 up     the tile's detectors

A node writes three rows. Its message to the level above is a Pauli channel, indexed as bits 0 to 3.
The residual for each block's next tile is indexed by the block's two logicals and then its checks.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from shuttlec.jit import jit

FIRST_CHECK, CHECKS_PER_BLOCK, FIRST_DETECTOR = 4, 3, 10
EVENTS = 4 << CHECKS_PER_BLOCK
ROWS_PER_NODE = 3

# A row this close to the one for a quiet run is taken to be that one, so work stays near faults.
_TOLERANCE = 1.25
# Chances keep ten binary digits, so that the same trouble gives the same row and is remembered.
_KEPT_BITS = np.uint64(2**64 - 2**42)
_ODD, _HALF = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)


class Shapes(NamedTuple):
    """How to sum each distinct tile. See `shapes.py`. Each `first` table has one entry to spare."""

    first_group: Any
    first_site: Any
    first_mask: Any
    closed: Any
    """For each group, the detectors that no later group touches."""
    masks: Any
    """The effect of each state of each group."""
    sizes: Any
    """For each site, how many states of its group are in reach after it."""
    steps: Any
    """For each site and event, what it adds to its group's state."""


class Graph(NamedTuple):
    shapes: Any
    first_input: Any
    inputs: Any
    """The row of each site of each node."""
    readers: Any
    """The node that reads each row."""
    detectors: Any
    """The node of each detector, and its bit there."""
    tops: Any
    """The nodes of the instructions on patches."""


class Memory(NamedTuple):
    """Rows with their fingerprints, and the rows that nodes wrote for recent inputs."""

    rows: Any
    prints: Any
    quiet_rows: Any
    quiet_prints: Any
    keys: Any
    answers: Any


class _Work(NamedTuple):
    """Scratch space: for a group's table, for finding its states by detectors, and for a node."""

    table: Any
    spare: Any
    weights: Any
    heads: Any
    links: Any
    states: Any
    chances: Any
    found: Any
    sums: Any


def run(
    events: Any, shapes: Shapes, graph: Graph, memory: Memory, guesses: Any, learn: bool
) -> None:
    """Fill `guesses` with the likeliest error of each top node in each shot.

    With `learn`, every node runs, and the rows that they write become the quiet ones.
    """
    rows, prints, quiet, quiet_prints, keys, answers = memory
    count, most = len(graph.shapes), np.diff(shapes.first_mask).max()
    size = shapes.closed.max() + (1 << FIRST_DETECTOR)
    work = _Work(
        np.empty(most),
        np.empty(most),
        np.zeros(most),
        np.empty(size >> FIRST_DETECTOR, np.int64),
        np.empty(most, np.int64),
        np.empty(size, np.int64),
        np.empty(size),
        np.empty(size, np.int64),
        np.zeros(size),
    )
    stale, seen = np.zeros(count + 1, np.bool_), np.zeros(count + 1, np.int64)
    changed = np.zeros(len(rows), np.int64)

    answer_bits = answers.view(np.uint64)
    for shot in range(len(events)):
        stale[:] = learn
        for byte in range(events.shape[1]):
            if events[shot, byte]:
                for detector in range(8 * byte, 8 * byte + 8):
                    if events[shot, byte] >> detector % 8 & 1:
                        node = graph.detectors[detector, 0]
                        stale[node] = True
                        seen[node] |= graph.detectors[detector, 1]
        changes = 0
        for node in range(count):
            if not stale[node]:
                continue
            observed, seen[node], shape = seen[node], 0, graph.shapes[node]
            key = _mixed(_mixed(_ODD, shape), observed)
            for site in range(graph.first_input[node], graph.first_input[node + 1]):
                key = _mixed(key, prints[graph.inputs[site]])
            slot = np.int64(key >> _HALF) % len(keys)
            if keys[slot] != key:
                live, work.states[0], work.chances[0] = 1, 0, 1.0
                first = graph.first_input[node]
                for group in range(shapes.first_group[shape], shapes.first_group[shape + 1]):
                    _sum_group(shapes, group, rows, graph.inputs[first:], work)
                    live = _join_group(shapes, group, live, observed, work)
                    first += shapes.first_site[group + 1] - shapes.first_site[group]
                if live == 0:  # nothing in the model explains these detectors
                    continue
                keys[slot] = key
                _answer(work.states[:live], work.chances[:live], answers[slot])
                answer_bits[slot] &= _KEPT_BITS

            for part in range(ROWS_PER_NODE):
                row, differs = ROWS_PER_NODE * node + part, learn
                for event in range(EVENTS):
                    now, usual = answers[slot, part, event], quiet[row, event]
                    differs |= (now > _TOLERANCE * usual) | (usual > _TOLERANCE * now)
                if differs:
                    prints[row] = _ODD
                    for event in range(EVENTS):
                        rows[row, event] = answers[slot, part, event]
                        prints[row] = _mixed(prints[row], answer_bits[slot, part, event])
                    stale[graph.readers[row]] = True
                    changed[changes] = row
                    changes += 1
        for index in range(len(graph.tops)):
            guesses[shot, index] = np.argmax(rows[ROWS_PER_NODE * graph.tops[index]])
        for row in changed[:changes]:
            if learn:
                quiet[row], quiet_prints[row] = rows[row], prints[row]
            for event in range(EVENTS):
                rows[row, event] = quiet[row, event]
            prints[row] = quiet_prints[row]


def _mixed(key: Any, value: Any) -> Any:
    key = (key ^ np.uint64(value)) * _ODD
    return key ^ key >> _HALF


def _sum_group(shapes: Shapes, group: int, rows: Any, inputs: Any, work: _Work) -> None:
    """Leave in `table` the chance of each state, over all events of the group's sites."""
    table, spare, weights = work.table, work.spare, work.weights
    table[0], reached = 1.0, 1
    for site in range(shapes.first_site[group], shapes.first_site[group + 1]):
        row, grown = inputs[site - shapes.first_site[group]], shapes.sizes[site]
        spare[:grown] = 0
        for event in range(EVENTS):
            weights[shapes.steps[site, event]] += rows[row, event]
        for event in range(EVENTS):
            step = np.uint64(shapes.steps[site, event])
            weight, weights[step] = weights[step], 0
            if weight:
                for state in range(np.uint64(reached)):
                    spare[np.uint64(state) ^ step] += weight * table[np.uint64(state)]
        for state in range(grown):
            table[state] = spare[state]
        reached = grown


def _join_group(shapes: Shapes, group: int, live: int, observed: int, work: _Work) -> int:
    """Combine `table` with the live states, keeping those that agree with the detectors."""
    table, _, _, heads, links, states, chances, found, sums = work
    closed, first = shapes.closed[group], shapes.first_mask[group]
    heads[: 1 + (closed >> FIRST_DETECTOR)] = -1
    for member in range(shapes.first_mask[group + 1] - first):
        if table[member]:
            bucket = (shapes.masks[first + member] & closed) >> FIRST_DETECTOR
            links[member], heads[bucket] = heads[bucket], member
    grown = 0
    for index in range(live):
        member = heads[((states[index] ^ observed) & closed) >> FIRST_DETECTOR]
        while member >= 0:
            state = states[index] ^ shapes.masks[first + member]
            chance = chances[index] * table[member]
            if chance > 0:
                if sums[state] == 0:
                    found[grown] = state
                    grown += 1
                sums[state] += chance
            member = links[member]
    for index in range(grown):
        states[index], chances[index] = found[index], sums[found[index]]
        sums[found[index]] = 0
    return grown


def _answer(states: Any, chances: Any, new: Any) -> None:
    """The likeliest state of the checks gives the message.

    The others are left to the next tiles, which will see them, with the blocks split apart.
    """
    new[:] = 0
    live, by_checks = len(states), np.zeros(1 << 2 * CHECKS_PER_BLOCK)
    for index in range(live):
        by_checks[states[index] >> FIRST_CHECK & 63] += chances[index]
    best, total = np.argmax(by_checks), by_checks.sum()
    for index in range(live):
        if states[index] >> FIRST_CHECK & 63 == best:
            new[0, states[index] & 15] += chances[index] / by_checks[best]
    likeliest = np.argmax(new[0])
    for index in range(live):
        checks = states[index] >> FIRST_CHECK & 63
        flips = 0 if checks == best else states[index] & 15 ^ likeliest
        for block in range(2):
            event = (checks >> CHECKS_PER_BLOCK * block & 7) << 2 | flips >> 2 * block & 3
            new[1 + block, event] += chances[index] / total


@cache
def compiled() -> Callable[..., None]:
    from numba.extending import register_jitable

    for helper in (_mixed, _sum_group, _join_group, _answer):
        register_jitable(helper)
    return jit(run)
