"""The annealer's inner loop.

It only indexes its sequences, so it runs on lists as plain Python and on arrays under numba, with
the same result. Its random numbers are its own, for the same reason.
"""

from __future__ import annotations

from typing import Any


def run(
    layout: Any,
    best: Any,
    occupant: Any,
    starts: Any,
    others: Any,
    qubits: Any,
    lanes: Any,
    bins: Any,
    counts: Any,
    gains: Any,
    tolls: Any,
    allowances: Any,
    prices: Any,
    n: int,
    first_ancilla: int,
    sweeps: int,
    nudges: int,
    hot: float,
    cooling: float,
    state: int,
) -> float:
    """Anneal `layout`, and keep in `best` the cheapest that is seen. Returns that one's cost.

    Both rails share one numbering of sites, the data's first. An edge's offset is then a positive
    difference, `bins[lane + offset]` is its stop, and `counts` holds the edges of each stop. The
    energy rises by `gains[count]` as a stop gains an edge, and by `tolls[offset]` for each edge.
    Of eight moves, `nudges` are short ones in any direction.
    """
    nodes, edges, sites = len(layout), len(qubits), len(occupant)
    stop_price, travel_price, overrun_price, rail = prices[0], prices[1], prices[2], prices[3]
    stops = 0
    for count in counts:
        stops += count > 0
    least, heat = 1e300, hot
    for _ in range(sweeps):
        if stop_price * stops < least:
            low, high, left, right = sites, 0, sites, 0
            for node in range(n):
                left, right = min(left, layout[node]), max(right, layout[node])
                for end in range(starts[node], starts[node + 1]):
                    offset = layout[others[end]] - layout[node]
                    low, high = min(low, offset), max(high, offset)
            cost = stop_price * stops + travel_price * 2 * (high - low)
            cost += overrun_price * max(0.0, right - left + 1 + high - low - rail)
            if cost < least:
                least = cost
                for node in range(nodes):
                    best[node] = layout[node]
        heat *= cooling

        for node in range(nodes):
            degree, here = starts[node + 1] - starts[node], layout[node]
            state = state * 48271 % 2147483647
            sign = -1 if node < n else 1
            if degree and state & 7 >= nudges:
                # Give one of the node's edges the offset of some other edge.
                anchor = layout[others[starts[node] + (state >> 3) % degree]]
                state = state * 48271 % 2147483647
                model = state % edges
                there = anchor + sign * (layout[others[model]] - layout[qubits[model]])
            else:
                there = here + (state >> 3) % 17 - 8
            if (
                there == here
                or there < 0
                or there >= sites
                or (there < first_ancilla) != (node < n)
            ):
                continue

            other = occupant[there]
            state = state * 48271 % 2147483647
            change = -heat * allowances[state & 1023]
            for undo in range(2):
                for turn in range(2 if other >= 0 else 1):
                    mover = other if turn else node
                    old, new = (there, here) if turn != undo else (here, there)
                    for end in range(starts[mover], starts[mover + 1]):
                        anchor = layout[others[end]]
                        before, after = sign * (old - anchor), sign * (new - anchor)
                        stop = bins[lanes[end] + before]
                        count = counts[stop] = counts[stop] - 1
                        stops -= count == 0
                        change += tolls[after] - tolls[before] - gains[count]
                        stop = bins[lanes[end] + after]
                        count = counts[stop]
                        counts[stop] = count + 1
                        stops += count == 0
                        change += gains[count]
                if change < 0 and not undo:
                    layout[node], occupant[there], occupant[here] = there, node, other
                    if other >= 0:
                        layout[other] = here
                    break
    return least
