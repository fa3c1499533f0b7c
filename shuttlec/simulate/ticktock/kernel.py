"""The decoder's inner loop, compiled by numba.

A *node* is the X or the Z half of one tile. Its *sites* are independent sources of error, each with
a row of eight chances and the effects of the three bits that index the row. An effect is a mask:

    bits 0, 1    the logical operator of each block, or the encoded measurement
    bits 2 to 5  two checks of each block, where they differ from their last reading
    bits 6 up    the tile's detectors

A node writes three rows: its message to the level above, and a residual for each block's next tile.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

FIRST_CHECK, FIRST_DETECTOR = 2, 6
ROWS_PER_NODE = 3

# A row this close to the one for a quiet run is taken to be that one, so work stays near faults.
_TOLERANCE = 1.25


def run(
    events: Any,
    quiet: Any,
    nodes: Any,
    sites: Any,
    readers: Any,
    node_of_detector: Any,
    tops: Any,
    guesses: Any,
    learn: bool,
) -> None:
    """Fill `guesses` with the likeliest message of each top node in each shot.

    `nodes` has a row (first site, first detector) for each node and one after the last, and `sites`
    (row, three effects, the detectors that no later site touches). `readers` has the node that
    reads each row. With `learn`, every node runs, and `quiet` takes the rows that they write.
    """
    count = len(nodes) - 1
    size = 1 << FIRST_DETECTOR + max(nodes[1:, 1] - nodes[:-1, 1])
    chances, sums = np.zeros(size), np.zeros(size)
    states, found = np.zeros(size, np.int64), np.zeros(size, np.int64)
    rows, new = quiet.copy(), np.zeros((ROWS_PER_NODE, 8))
    stale, changed = np.zeros(count + 1, np.bool_), np.zeros(len(quiet), np.int64)
    seen, by_checks = np.zeros(count, np.int64), np.zeros(16)
    for shot in range(len(events)):
        stale[:] = learn
        for byte in range(events.shape[1]):
            if events[shot, byte]:
                for detector in range(8 * byte, 8 * byte + 8):
                    if events[shot, byte] >> detector % 8 & 1:
                        node = node_of_detector[detector]
                        stale[node] = True
                        seen[node] |= 1 << FIRST_DETECTOR + detector - nodes[node, 1]
        changes = 0
        for node in range(count):
            if not stale[node]:
                continue
            # Sum over all error events, dropping those that the detectors have ruled out.
            observed, seen[node] = seen[node], 0
            live, states[0], chances[0] = 1, 0, 1.0
            for site in range(nodes[node, 0], nodes[node + 1, 0]):
                closed, grown = sites[site, 4], 0
                for event in range(8):
                    weight = rows[sites[site, 0], event]
                    if weight == 0:
                        continue
                    effect = 0
                    for bit in range(3):
                        effect ^= sites[site, 1 + bit] * (event >> bit & 1)
                    for index in range(live):
                        state, chance = states[index] ^ effect, chances[index] * weight
                        if chance > 0 and not (state ^ observed) & closed:
                            if sums[state] == 0:
                                found[grown] = state
                                grown += 1
                            sums[state] += chance
                live = grown
                for index in range(live):
                    states[index], chances[index] = found[index], sums[found[index]]
                    sums[found[index]] = 0
            if live == 0:
                continue

            # The likeliest state of the checks gives the message. The others are left to the next
            # tiles, which will see them, with the two blocks taken as independent.
            by_checks[:] = 0
            for index in range(live):
                by_checks[states[index] >> FIRST_CHECK & 15] += chances[index]
            best, total = np.argmax(by_checks), by_checks.sum()
            new[:] = 0
            for index in range(live):
                if states[index] >> FIRST_CHECK & 15 == best:
                    new[0, states[index] & 3] += chances[index] / by_checks[best]
            likeliest = np.argmax(new[0])
            for index in range(live):
                checks = states[index] >> FIRST_CHECK & 15
                flips = 0 if checks == best else states[index] & 3 ^ likeliest
                for block in range(2):
                    event = (checks >> 2 * block & 3) << 1 | flips >> block & 1
                    new[1 + block, event] += chances[index] / total

            for part in range(ROWS_PER_NODE):
                row, differs = ROWS_PER_NODE * node + part, learn
                for event in range(8):
                    now, usual = new[part, event], quiet[row, event]
                    differs = differs or now > _TOLERANCE * usual or usual > _TOLERANCE * now
                if differs:
                    rows[row] = new[part]
                    stale[readers[row]] = True
                    changed[changes] = row
                    changes += 1
        for index in range(len(tops)):
            guesses[shot, index] = np.argmax(rows[ROWS_PER_NODE * tops[index]])
        for row in changed[:changes]:
            if learn:
                quiet[row] = rows[row]
            rows[row] = quiet[row]


@cache
def compiled() -> Callable[..., None]:
    import numba

    try:
        return numba.njit(cache=True)(run)
    except RuntimeError:  # there is nowhere to keep the machine code
        return numba.njit(run)
