"""Searches for a better placement and better routes than the given order has."""

from __future__ import annotations

from dataclasses import dataclass

from shuttlec.backends.conveyor.levels import Routed
from shuttlec.passes import Context, Pass


@dataclass(frozen=True)
class Search(Pass):
    """Works from the checks alone. A lattice that came with its coordinates is left as it is."""

    name = "search"
    gaps: bool = True
    """Whether a rail may have empty sites, up to a span of two sites for each data qubit."""
    seed: int = 0

    def apply(self, level: Routed, context: Context) -> Routed:
        if not context.optimise or level.placed.pitch:
            return level
        from shuttlec.backends.conveyor.search.choosing import improved

        return improved(level, context, self.gaps, self.seed)
