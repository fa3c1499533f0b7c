"""Lists of integer lists, stored flat."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain, pairwise
from typing import Self

import numpy as np

from shuttlec.ir.record import record
from shuttlec.ir.value import Ints, Value, in_order, ints, require, run_starts


@record
class Rows(Value):
    """Row `i` owns the flat entries `starts[i]:starts[i + 1]`."""

    starts: Ints

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def sizes(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]

    @cached_property
    def owners(self) -> Ints:
        """The row of each flat entry."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def entries_of(self, rows: Ints) -> tuple[Ints, Ints]:
        """The `starts` of a selection of rows, and the flat entries that it takes."""
        sizes = self.sizes[rows]
        starts = starts_of(sizes)
        return starts, np.arange(starts[-1]) + np.repeat(self.starts[rows] - starts[:-1], sizes)

    def split(self, flat: list[str], separator: str) -> list[str]:
        """One text per row, from one text per entry."""
        return [separator.join(flat[a:b]) for a, b in pairwise(self.starts.tolist())]

    def require_covers(self, entries: int) -> None:
        require(
            len(self.starts)
            and self.starts[0] == 0
            and self.starts[-1] == entries
            and (self.sizes >= 0).all(),
            "'starts' must rise from 0 to the number of entries",
        )


def starts_of(sizes: Ints) -> Ints:
    starts = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts


@record
class Ragged(Rows):
    values: Ints

    def validate(self) -> None:
        self.require_covers(len(self.values))

    @classmethod
    def from_lists(cls, lists: Iterable[Sequence[int]] = ()) -> Self:
        rows = list(lists)
        return cls(starts_of(ints([len(row) for row in rows])), ints([*chain(*rows)]))

    @classmethod
    def from_parities(cls, count: int, rows: Ints, values: Ints) -> Self:
        """Rows of sorted non-negative values, in which a value given twice cancels."""
        shift = int(values.max(initial=0)).bit_length()
        keys = in_order(rows << shift | values)
        if (keys[1:] == keys[:-1]).any():
            firsts = np.flatnonzero(run_starts(keys))
            keys = keys[firsts[np.diff(firsts, append=len(keys)) & 1 == 1]]
        return cls(starts_of(np.bincount(keys >> shift, minlength=count)), keys & (1 << shift) - 1)

    @classmethod
    def concatenate(cls, parts: Sequence[Ragged]) -> Self:
        sizes = np.concatenate([ints(), *(part.sizes for part in parts)])
        return cls(starts_of(sizes), np.concatenate([ints(), *(part.values for part in parts)]))

    def take(self, rows: Ints) -> Ragged:
        starts, entries = self.entries_of(rows)
        return Ragged(starts, self.values[entries])

    def row(self, index: int) -> Ints:
        return self.values[self.starts[index] : self.starts[index + 1]]

    def combine(self, groups: Ragged) -> Ragged:
        """For each group of row numbers, the XOR of those rows."""
        taken = self.take(groups.values)
        return Ragged.from_parities(len(groups), groups.owners[taken.owners], taken.values)
