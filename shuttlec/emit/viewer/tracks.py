"""The distinct arrangements that the spins pass through, each stored as a change of another."""

from __future__ import annotations

from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from shuttlec.emit.viewer import size
from shuttlec.ir.value import Ints, IntTable, ints

_LONGEST_CHAIN = 32


class Stop(NamedTuple):
    base: int
    """The stop from which `movers` have moved."""
    movers: Ints
    moves: IntTable
    depth: int = 0


class Tracks:
    """Stop 0 is `home`."""

    def __init__(self, home: IntTable) -> None:
        self.home, self.spins, self.here = home, len(home), 0
        self.stops = [Stop(0, ints(), home[:0])]
        ground = home if len(home) else ints([[0, 0]])
        self.corners: tuple[Ints, Ints] = ground.min(axis=0), ground.max(axis=0)
        self._indices = {_digest(home): 0}
        self._latest = 0, home
        self._stored = 0

    def visit(self, places: IntTable) -> int:
        """Go to an arrangement, and return its stop."""
        base, before = self._latest
        if np.array_equal(places, before):
            self.here = base
            return base
        self.here = self._indices.setdefault(_digest(places), len(self.stops))
        self._latest = self.here, places
        if self.here == len(self.stops):
            if self.stops[base].depth == _LONGEST_CHAIN:
                base, before = 0, self.home
            movers = np.flatnonzero((places != before).any(axis=1))
            self._stored += len(movers)
            size.require_drawable(self._stored, size.NUMBERS, "moves of single spins")
            moved = places[movers]
            self.stops.append(
                Stop(base, movers, moved - before[movers], self.stops[base].depth + 1)
            )
            low, high = self.corners
            self.corners = np.minimum(low, moved.min(axis=0)), np.maximum(high, moved.max(axis=0))
        return self.here

    def places(self, index: int) -> IntTable:
        places = self.home.copy()
        while index:
            index, movers, moves, _ = self.stops[index]
            places[movers] += moves
        return places


def _digest(places: IntTable) -> bytes:
    return blake2b(places.tobytes()).digest()
