"""Stabiliser codes with their geometry."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import field

import numpy as np

from shuttlec.ir.pauli import PauliTable
from shuttlec.ir.record import record
from shuttlec.ir.value import Ints, IntTable, Value, ints, require


@record
class CheckSet(Value):
    """Commuting checks that are measured together."""

    operators: PauliTable
    coords: IntTable
    """(x, y) of each check: (even, even) for a stabiliser, its qubit's for a weight-one layer."""

    def validate(self) -> None:
        require(self.coords.shape == (len(self.operators), 2), "each check needs an x and a y")
        require((self.operators.sizes > 0).all(), "a check must act on a qubit")

    def __len__(self) -> int:
        return len(self.operators)

    @classmethod
    def concatenate(cls, sets: Sequence[CheckSet]) -> CheckSet:
        if len(sets) == 1:
            return sets[0]
        return cls(
            PauliTable.concatenate([part.operators for part in sets]),
            np.concatenate([ints().reshape(0, 2), *(part.coords for part in sets)]),
        )

    def is_lattice(self, qubit_coords: IntTable) -> bool:
        """Whether every check touches only its four diagonal neighbours."""
        return bool((np.abs(self.displacements(qubit_coords)) == 1).all())

    def displacements(self, qubit_coords: IntTable) -> IntTable:
        """For each term, (dx, dy) from its check to its qubit."""
        return qubit_coords[self.operators.qubits] - self.coords[self.operators.owners]


@record
class Code(Value):
    """A code block. Qubits sit at (odd, odd) coordinates, with y pointing down."""

    name: str
    coords: IntTable
    checks: CheckSet
    logical_x: PauliTable
    logical_z: PauliTable
    x_basis: Ints
    """The Pauli, per qubit, in whose eigenbasis every logical X is diagonal."""
    z_basis: Ints
    surgery_rounds: int = field(default=0, kw_only=True)
    """The larger distance of a lattice patch whose logical operators lie along its bottom or right
    edge, which is how long a merge must last. 0 for a code that cannot be merged."""

    @property
    def n(self) -> int:
        return len(self.coords)

    @property
    def k(self) -> int:
        return len(self.logical_z)

    def basis(self, letter: str) -> Ints:
        return self.x_basis if letter == "X" else self.z_basis

    def logicals(self, letter: str) -> PauliTable:
        return self.logical_x if letter == "X" else self.logical_z

    def __str__(self) -> str:
        return f"{self.name} [[{self.n},{self.k}]]"
