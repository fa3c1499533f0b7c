"""Linear algebra over GF(2), on Python integers as bit vectors.

`ldpc` offers the same, but importing it and SciPy takes longer than a whole compilation.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from shuttlec.ir.logical import bits_of
from shuttlec.ir.ragged import Ragged
from shuttlec.ir.value import Ints, distinct, ints


class Span:
    """A growing basis. Each vector carries a tag, and tags are XORed along with vectors."""

    def __init__(self) -> None:
        self.rows: dict[int, tuple[int, int]] = {}

    def reduce(self, vector: int, tag: int = 0) -> tuple[int, int]:
        """Cancel leading bits while possible. A vector in the span comes back as 0."""
        while row := self.rows.get(vector.bit_length()):
            vector ^= row[0]
            tag ^= row[1]
        return vector, tag

    def add(self, vector: int, tag: int = 0) -> int | None:
        """Add a vector. If it was in the span already, return the tag of that relation."""
        vector, tag = self.reduce(vector, tag)
        if not vector:
            return tag
        self.rows[vector.bit_length()] = (vector, tag)
        return None


def to_mask(bits: Iterable[int]) -> int:
    mask = 0
    for bit in bits:
        mask ^= 1 << bit
    return mask


def to_indices(mask: int) -> Ints:
    if mask.bit_count() < 32:
        return ints(bits_of(mask))
    data = np.frombuffer(mask.to_bytes((mask.bit_length() + 7) // 8, "little"), dtype=np.uint8)
    return np.flatnonzero(np.unpackbits(data, bitorder="little"))


def null_space(matrix: Ragged) -> Ragged:
    """A basis of the sets of rows that XOR to nothing. Rows hold sorted column numbers.

    Rows with distinct last columns are independent as they stand. They are found at array speed
    and turned into integers only when a reduction meets them, so a large lattice costs little.
    """
    columns = distinct(matrix.values)
    compact = Ragged(matrix.starts, np.searchsorted(columns, matrix.values))
    filled = np.flatnonzero(matrix.sizes)
    leader = np.full(len(columns) + 1, -1)
    leader[compact.values[compact.starts[filled + 1] - 1][::-1] + 1] = filled[::-1]
    pending = np.ones(len(matrix), dtype=bool)
    pending[leader[leader >= 0]] = False

    span = Span()
    relations = []
    for row in np.flatnonzero(pending).tolist():
        vector, tag = span.reduce(to_mask(compact.row(row).tolist()), 1 << row)
        while (unseen := int(leader[vector.bit_length()])) >= 0:
            span.add(to_mask(compact.row(unseen).tolist()), 1 << unseen)
            vector, tag = span.reduce(vector, tag)
        if span.add(vector, tag) is not None:
            relations.append(to_indices(tag).tolist())
    return Ragged.from_lists(relations)
