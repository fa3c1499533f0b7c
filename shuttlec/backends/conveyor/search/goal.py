"""What a layout is judged by before it has a route."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shuttlec.backends.conveyor.search.graph import Graph, span
from shuttlec.ir.value import Ints, repeated

OVERRUN = 1000.0
"""The cost of each site beyond a limit."""


@dataclass(frozen=True)
class Goal:
    stop: float
    """The cost of a stop."""
    travel: float
    """The cost of a site travelled."""
    apart: bool
    """Whether X and Z checks take turns, so that an offset of both is two stops."""
    stretch: int
    """How many sites each rail may span for each data qubit: 2, or 1 for no gaps at all."""
    rail: int
    """The device's sites, which must hold the data at every stop."""

    def spans(self, graph: Graph) -> tuple[int, int]:
        """The most sites that the data, and the ancillas, may span."""
        return self.stretch * graph.n, max(graph.m, 2 * graph.n * (self.stretch > 1))

    def lanes(self, graph: Graph) -> Ints:
        """For each edge, 0 or 1. Edges share a stop if they share a lane and an offset."""
        return graph.kinds[graph.operators.owners] * self.apart

    def overrun(self, graph: Graph, data: int, ancillas: int, reach: int) -> int:
        """The sites by which these spans, and this range of offsets, pass the limits."""
        most_data, most_ancillas = self.spans(graph)
        excesses = data - most_data, ancillas - most_ancillas, data + reach - self.rail
        return sum(max(0, excess) for excess in excesses)

    def cost(self, graph: Graph, layout: Ints) -> float:
        data, ancillas = np.split(layout, [graph.n])
        if len(repeated(data)) or len(repeated(ancillas)):
            return np.inf
        offsets = graph.offsets(layout)
        reach = span(offsets) - 1
        overrun = self.overrun(graph, span(data), span(ancillas), reach)
        return self.price(offsets, self.lanes(graph)) + OVERRUN * overrun

    def price(self, offsets: Ints, lanes: Ints) -> float:
        used = np.bincount(2 * (offsets - offsets.min()) + lanes)
        return self.stop * int(np.count_nonzero(used)) + self.travel * 2 * ((len(used) - 1) // 2)
