"""Codes on the square lattice. Their logical operators are straight lines, at any size."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shuttlec import limits
from shuttlec.errors import InputError
from shuttlec.ir.code import CheckSet, Code
from shuttlec.ir.pauli import PauliTable, X, Z
from shuttlec.ir.value import Ints, IntTable


def surface(dx: int, dz: int | None = None) -> Code:
    """The rotated surface code: logical X runs down `dx` rows, logical Z along `dz` columns."""
    name = f"surface({dx})" if dz is None else f"surface({dx}, {dz})"
    return _rectangle(name, dx, dx if dz is None else dz)


def wide(d: int) -> Code:
    """A patch of d rows and 2d - 1 columns, with logical Z along the left half of its bottom edge
    and logical X along the right half (Litinski and von Oppen's double-sided qubit)."""
    name, columns = f"wide({d})", 2 * d - 1
    cells, paulis = _faces(name, d, columns)
    x, y = cells.T
    # The boundary changes type at both bottom corners and in the middle of the bottom and top.
    turn = np.where(y == 0, (d - 1) + (d - 1) % 2, d - 1)
    boundary = np.where((x <= turn) == (y == d), X, Z)
    boundary = np.where(x == 0, Z, np.where(x == columns, X, boundary))
    on_side, on_end = (x == 0) | (x == columns), (y == 0) | (y == d)
    present = ~(on_side | on_end) | ((on_side != on_end) & (paulis == boundary))
    bottom = np.arange(columns) * d + d - 1
    return _patch(name, d, columns, cells[present], paulis[present], bottom[d - 1 :], bottom[:d])


def bitflip(n: int) -> Code:
    """The repetition code with ZZ checks."""
    return _rectangle(f"bitflip({n})", n, 1)


def phaseflip(n: int) -> Code:
    """The repetition code with XX checks."""
    return _rectangle(f"phaseflip({n})", 1, n)


def xzzx(dx: int, dz: int | None = None) -> Code:
    """The surface code with a Hadamard on every other qubit, so that all checks are XZZX."""
    code = surface(dx, dz)
    turned = code.coords.sum(axis=1) % 4 == 0

    def exchange(paulis: Ints, qubits: Ints) -> Ints:
        return np.where(turned[qubits], X + Z - paulis, paulis)

    def conjugate(table: PauliTable) -> PauliTable:
        return replace(table, paulis=exchange(table.paulis, table.qubits))

    everywhere = np.arange(code.n)
    return Code(
        code.name.replace("surface", "xzzx"),
        code.coords,
        replace(code.checks, operators=conjugate(code.checks.operators)),
        conjugate(code.logical_x),
        conjugate(code.logical_z),
        exchange(code.x_basis, everywhere),
        exchange(code.z_basis, everywhere),
        surgery_rounds=code.surgery_rounds,
    )


def grid(columns: int, rows: int) -> IntTable:
    """Every (column, row), one column after another."""
    return np.stack(np.divmod(np.arange(columns * rows), rows), axis=1)


def _faces(name: str, rows: int, columns: int) -> tuple[IntTable, Ints]:
    """Every face that touches a rectangle of qubits, and its type on the chessboard."""
    if min(rows, columns) < 1:
        raise InputError(f"{name} has no qubits", "use a distance of 1 or more")
    limits.enforce(rows * columns, limits.QUBITS, f"qubits in {name}", "use a smaller distance")
    cells = grid(columns + 1, rows + 1)
    return cells, colours(cells)


def colours(faces: IntTable) -> Ints:
    """X or Z for each face. Face (c, r) has qubit (c, r) at its lower right corner."""
    return np.where(faces.sum(axis=-1) % 2 == 0, X, Z)


def _rectangle(name: str, rows: int, columns: int) -> Code:
    cells, paulis = _faces(name, rows, columns)
    x, y = cells.T
    # X checks end on the top and bottom edges, Z checks on the left and right.
    present = np.where(paulis == X, (x > 0) & (x < columns), (y > 0) & (y < rows))
    right, bottom = (columns - 1) * rows + np.arange(rows), np.arange(columns) * rows + rows - 1
    return _patch(name, rows, columns, cells[present], paulis[present], right, bottom)


def _patch(
    name: str, rows: int, columns: int, cells: IntTable, paulis: Ints, x_line: Ints, z_line: Ints
) -> Code:
    corners = cells[:, None, :] - grid(2, 2)[::-1]
    inside = ((corners >= 0) & (corners < (columns, rows))).all(axis=2)
    owners = np.nonzero(inside)[0]
    qubits = corners[inside] @ np.array([rows, 1])
    operators = PauliTable.from_terms(len(cells), owners, qubits, paulis[owners])

    def line(qubits: Ints, pauli: int) -> PauliTable:
        return PauliTable.from_terms(1, np.zeros_like(qubits), qubits, pauli)

    return Code(
        name,
        2 * grid(columns, rows) + 1,
        CheckSet(operators, 2 * cells),
        line(x_line, X),
        line(z_line, Z),
        np.full(rows * columns, X),
        np.full(rows * columns, Z),
        # A repetition code has no edge for one of its logical operators.
        surgery_rounds=0 if (rows == 1) != (columns == 1) else max(len(x_line), len(z_line)),
    )
