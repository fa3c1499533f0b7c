"""The recent end of a long sequence of rows, read by lookback."""

from __future__ import annotations

import numpy as np

from shuttlec.errors import VerificationError
from shuttlec.ir.value import Ints, IntTable


class Window:
    def __init__(self, width: int) -> None:
        self._rows = np.zeros((0, width), dtype=np.int64)
        self._size = 0

    def append(self, rows: IntTable) -> None:
        size = self._size + len(rows)
        if size > len(self._rows):
            grown = np.empty((2 * size, self._rows.shape[1]), dtype=np.int64)
            grown[: self._size] = self._rows[: self._size]
            self._rows = grown
        self._rows[self._size : size] = rows
        self._size = size

    def look_back(self, lookbacks: Ints) -> IntTable:
        if lookbacks.max(initial=0) > self._size:
            raise VerificationError(
                "outcome",
                f"a lookback of {lookbacks.max()} reaches before the start, or further into a "
                "loop than the loop itself looks",
            )
        return self._rows[self._size - lookbacks]

    def keep(self, count: int) -> IntTable:
        """Forget all but the last `count` rows, and return a copy of them."""
        kept = self._rows[max(self._size - count, 0) : self._size].copy()
        self._size = 0
        self.append(kept)
        return kept
