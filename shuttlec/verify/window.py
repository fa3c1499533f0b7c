"""The recent end of a long sequence of rows, read by lookback."""

from __future__ import annotations

import numpy as np

from shuttlec.errors import VerificationError
from shuttlec.ir.value import Ints, IntTable


class Window:
    def __init__(self, width: int, reach: int) -> None:
        """Rows more than `reach` back may be forgotten."""
        self._reach = reach
        self._rows = np.zeros((0, width), dtype=np.int64)
        self._size = 0

    def append(self, rows: IntTable) -> None:
        if self._size + len(rows) > len(self._rows):
            kept = self._rows[max(self._size - self._reach, 0) : self._size]
            self._rows = np.empty((2 * (len(kept) + len(rows)), kept.shape[1]), dtype=np.int64)
            self._size = len(kept)
            self._rows[: self._size] = kept
        self._rows[self._size : self._size + len(rows)] = rows
        self._size += len(rows)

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
