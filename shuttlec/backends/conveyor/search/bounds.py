"""Lower bounds for any schedule that gives each check an ancilla of its own."""

from __future__ import annotations

import numpy as np

from shuttlec.backends.conveyor.search.graph import Graph


def fewest_stops(graph: Graph) -> int:
    """A spin has one gate at a stop. Twins cannot both use the same w offsets for their w qubits.

    And sets of n and m sites cannot face one another well at many offsets: by Pollard's theorem,
    k offsets bring together at most (n - t)(m - t) + kt pairs, for any t up to n and m.
    """
    degrees, weights = np.bincount(graph.tails), graph.operators.sizes
    n, m = int(np.count_nonzero(degrees)), graph.m
    t = np.arange(1, min(n, m) + 1)
    facing = -(((n - t) * (m - t) - graph.edges) // t)
    twins = weights + np.bincount(graph.supports)[graph.supports] - 1
    return int(max(degrees.max(), twins.max(), facing.max()))


def least_travel(graph: Graph) -> int:
    """Each stop is another offset. And qubits that share a check are no further apart than the
    range of offsets, so a chain of checks must bridge the two ends of every connected part."""
    reach = fewest_stops(graph) - 1
    part = max((part for _, part in graph.parts()), key=lambda part: part.n)
    roots = range(part.n) if part.n * part.edges < 500_000 else [part.n // 2]
    longest = max(int(part.breadth_first(root)[1][: part.n].max()) // 2 for root in roots)
    longest *= 1 if len(roots) == part.n else 2  # any two qubits are joined through the root
    return 2 * max(reach, -(-(part.n - 1) // max(longest, 1)))
