"""Lays patches out in a row, with room below and beside them for lattice surgery.

Positions here are cells: the qubit in cell (c, r) has coordinates (2c + 1, 2r + 1), and the face
at its upper left corner has (2c, 2r).
"""

from __future__ import annotations

import numpy as np

from shuttlec.ir import logical
from shuttlec.ir.code import CheckSet, Code
from shuttlec.ir.logical import LogicalPauli, LogicalProgram
from shuttlec.ir.pauli import PauliTable, X, Z
from shuttlec.ir.record import Record, record
from shuttlec.ir.value import Ints, IntTable, distinct, ints

_ROWS = 1 << 30


@record
class PlacedPatch(Record):
    code: Code
    first_qubit: int
    corner: Ints
    """The cell of its upper left qubit."""

    @property
    def qubits(self) -> Ints:
        return self.first_qubit + np.arange(self.code.n)

    @property
    def cells(self) -> IntTable:
        return self.code.coords // 2 + self.corner

    @property
    def columns(self) -> range:
        return range(int(self.corner[0]), int(self.corner[0]) + _width(self.code))

    def checks(self) -> CheckSet:
        checks = self.code.checks
        return CheckSet(checks.operators.shifted(self.first_qubit), checks.coords + 2 * self.corner)

    def logicals(self, pauli: int) -> PauliTable:
        return self.code.logicals("X" if pauli == X else "Z").shifted(self.first_qubit)

    def on_side(self, pauli: int) -> bool:
        return runs_down_the_side(self.code, pauli)


class Floorplan:
    """Patches stand on a common bottom row. Below it come the seam row, then the bus."""

    def __init__(self, program: LogicalProgram) -> None:
        self._program = program
        products = [op.product for op in program.body if isinstance(op, logical.Measure)]
        codes = [patch.code for patch in program.patches]
        self.bus_rows = max(code.surgery_rounds for code in codes)
        self.seam_row = max(map(_height, codes))
        # A logical operator on a patch's side reaches the bus through a corridor.
        corridors = {
            patch
            for product in set(products)
            if not self.are_neighbours(product)
            for patch, pauli in self.factors(product)
            if pauli != Z and runs_down_the_side(codes[patch], X)
        }
        self.patches: list[PlacedPatch] = []
        left = self._qubits = 0
        for index, code in enumerate(codes):
            top = self.seam_row - _height(code) if products else 0
            left += (left + top) % 2 if products else 0  # one chessboard for all
            self.patches.append(PlacedPatch(code, self._qubits, ints([left, top])))
            left += _width(code) + 1 + self.bus_rows * (index in corridors)
            self._qubits += code.n
        self._coords = [2 * patch.cells + 1 for patch in self.patches]
        self._bus_keys = ints()

    @property
    def coords(self) -> IntTable:
        return np.concatenate(self._coords)

    def factors(self, product: LogicalPauli) -> list[tuple[int, int]]:
        """(patch, Pauli) pairs."""
        return [(self._program.patch_of(qubit), pauli) for qubit, pauli in product.factors()]

    def are_neighbours(self, product: LogicalPauli) -> bool:
        """Whether this is XX on two patches whose X edges face each other."""
        match self.factors(product):
            case [(left, 1), (right, 1)] if right == left + 1:
                return all(
                    runs_down_the_side(self._program.patches[p].code, X) for p in (left, right)
                )
        return False

    def add_bus(self, cells: IntTable) -> None:
        """Put data qubits in these cells, after all the patches' own."""
        self._bus_keys = distinct(cell_keys(cells))
        self._coords.append(2 * key_cells(self._bus_keys) + 1)

    def bus_qubits(self, cells: IntTable) -> Ints:
        return self._qubits + np.searchsorted(self._bus_keys, cell_keys(cells))


def cell_keys(cells: IntTable) -> Ints:
    """One number per cell, rising down each column and then across."""
    return cells[..., 0] * _ROWS + cells[..., 1]


def key_cells(keys: Ints) -> IntTable:
    return np.stack(np.divmod(keys, _ROWS), axis=-1)


def runs_down_the_side(code: Code, pauli: int) -> bool:
    """Whether a logical operator runs down the right edge and not along the bottom."""
    rows = code.coords[code.logicals("X" if pauli == X else "Z").qubits, 1]
    return bool(rows.min() < rows.max())


def _width(code: Code) -> int:
    return int(max(code.coords[:, 0].max() + 1, code.checks.coords[:, 0].max(initial=0))) // 2


def _height(code: Code) -> int:
    return int(code.coords[:, 1].max() + 1) // 2
