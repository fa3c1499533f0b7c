"""Reads binary matrices."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shuttlec.errors import InputError, Position
from shuttlec.files.text import read_text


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


def read_matrix(path: Path) -> BinaryMatrix:
    rows: list[list[bool]] = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        cells = re.findall(r"[^,\s]+", line.partition("#")[0])
        if not cells:
            continue
        position = Position(str(path), number)
        for cell in cells:
            if cell not in ("0", "1"):
                raise InputError(f"'{cell}' is not 0 or 1", "write entries as 0 or 1", position)
        if rows and len(cells) != len(rows[0]):
            raise InputError(
                f"this row has {len(cells)} entries and the first has {len(rows[0])}",
                "give every row one entry per qubit",
                position,
            )
        rows.append([cell == "1" for cell in cells])
    if not rows:
        raise InputError("the file holds no matrix", "write a row per check", Position(str(path)))
    return BinaryMatrix.from_dense(np.array(rows))
