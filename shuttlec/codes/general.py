"""Codes given check by check: as Pauli strings or as a pair of matrices."""

from __future__ import annotations

import numpy as np

from shuttlec.codes.algebra import derive_code, require_derivable
from shuttlec.errors import InputError
from shuttlec.files.matrices import BinaryMatrix
from shuttlec.ir.code import Code
from shuttlec.ir.pauli import LETTERS, PauliTable, X, Z
from shuttlec.ir.value import IntTable, ints


def stabilisers(*strings: str) -> Code:
    """A code from strings such as `XZZXI` or `-YY_Z`."""
    rows, signs = [], []
    for string in strings:
        text = "".join(string.split()).upper().replace("_", "I")
        signs.append(text.startswith("-"))
        letters = text[1:] if text.startswith(("+", "-")) else text
        if not letters or not set(letters) <= set(LETTERS):
            raise InputError(
                f"'{string[:60]}' is not a Pauli string",
                "use the letters I, X, Y and Z, after an optional sign",
            )
        rows.append([LETTERS.index(letter) for letter in letters])
        if len(letters) != len(rows[0]):
            raise InputError(
                f"stabiliser {len(rows)} has {len(letters)} letters and the first has "
                f"{len(rows[0])}",
                "pad each with I to one letter per qubit",
            )
    dense = ints(rows)
    owners, qubits = np.nonzero(dense)
    operators = PauliTable.from_terms(len(rows), owners, qubits, dense[owners, qubits], ints(signs))
    return derive_code("stabilisers", len(rows[0]), operators, lambda row: f"stabiliser {row + 1}")


def css(hx: BinaryMatrix, hz: BinaryMatrix) -> Code:
    """A code from its X and Z check matrices: a row per check and a column per qubit."""
    return css_code("css", hx, hz)


def css_code(
    name: str,
    hx: BinaryMatrix,
    hz: BinaryMatrix,
    geometry: tuple[IntTable, IntTable] | None = None,
) -> Code:
    if hx.width != hz.width:
        raise InputError(
            f"the X matrix has {hx.width} columns and the Z matrix has {hz.width}",
            "give both a row per check and a column per qubit",
        )
    require_derivable(hx.width, max(len(hx.rows) + len(hz.rows), hx.height + hz.height))
    operators = PauliTable.from_terms(
        hx.height + hz.height,
        np.concatenate([hx.rows, hz.rows + hx.height]),
        np.concatenate([hx.columns, hz.columns]),
        np.repeat([X, Z], [len(hx.rows), len(hz.rows)]),
    )

    def label(row: int) -> str:
        return f"X check {row + 1}" if row < hx.height else f"Z check {row - hx.height + 1}"

    return derive_code(name, hx.width, operators, label, geometry)
