"""Matrices over GF(2), and the checks that every file format shares."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from shuttlec import limits
from shuttlec.errors import InputError


class BinaryMatrix(NamedTuple):
    """A matrix over GF(2), as the positions of its ones."""

    height: int
    width: int
    rows: NDArray[np.int64]
    columns: NDArray[np.int64]

    @classmethod
    def from_dense(cls, dense: NDArray[np.generic]) -> BinaryMatrix:
        rows, columns = np.nonzero(dense)
        return cls(dense.shape[0], dense.shape[1], rows, columns)


def require_shape(height: int, width: int) -> None:
    """Call before trusting a size that a file declares."""
    if height < 0 or width < 1:
        raise InputError(f"the matrix is {height} × {width}", "give it a column per qubit")
    for side, what in ((height, "rows"), (width, "columns")):
        limits.enforce(side, limits.MATRIX_SIDE, f"{what} of the matrix", "use a smaller code")


def require_ones(count: int) -> None:
    limits.enforce(count, limits.CHECK_TERMS, "entries of the matrix", "use a sparser code")


def from_entries(
    height: int, width: int, rows: NDArray[Any], columns: NDArray[Any], values: NDArray[Any]
) -> BinaryMatrix:
    """The matrix with these entries. They come out in reading order, whatever the format."""
    require_shape(height, width)
    rows, columns = rows.astype(np.int64), columns.astype(np.int64)

    def refuse(wrong: NDArray[np.bool_], problem: str, remedy: str) -> None:
        for index in np.flatnonzero(wrong)[:1]:
            place = f"the entry in row {int(rows[index]) + 1}, column {int(columns[index]) + 1}"
            raise InputError(f"{place} {problem.format(values[index])}", remedy)

    refuse(
        (rows < 0) | (rows >= height) | (columns < 0) | (columns >= width),
        f"lies outside the {height} × {width} matrix",
        "correct the size or the entry; rows and columns count from 1 here",
    )
    refuse((values != 0) & (values != 1), "is {}, not 0 or 1", "reduce the matrix modulo 2")
    order = np.argsort(rows * width + columns, kind="stable")
    order = order[values[order] != 0]
    rows, columns, values = rows[order], columns[order], values[order]
    refuse(
        (np.diff(rows) == 0) & (np.diff(columns) == 0),
        "is listed twice, which could mean 0 or 1",
        "list each entry once",
    )
    return BinaryMatrix(height, width, rows, columns)
