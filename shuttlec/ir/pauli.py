"""Tables of sparse Pauli products."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shuttlec.ir.ragged import Rows, starts_of
from shuttlec.ir.value import Bools, Ints, ints, require

# Bit 0 is the X part and bit 1 the Z part, so XOR multiplies up to a phase.
X, Z, Y = 1, 2, 3
LETTERS = "IXZY"


def anticommute(left: Ints, right: Ints) -> Bools:
    return (left != 0) & (right != 0) & (left != right)


@dataclass(frozen=True, eq=False)
class PauliTable(Rows):
    """One signed Pauli product a row. Each row's terms are sorted by qubit."""

    qubits: Ints
    paulis: Ints
    signs: Ints
    """1 for a row with a minus sign."""

    def validate(self) -> None:
        self.require_covers(len(self.qubits))
        require(len(self.paulis) == len(self.qubits), "each term needs a qubit and a Pauli")
        require(len(self.signs) == len(self), "each row needs a sign")
        require(((self.paulis >= 1) & (self.paulis <= 3)).all(), "a Pauli is 1, 2 or 3")
        require(not (self.signs & ~1).any(), "a sign is 0 or 1")
        require((self.qubits >= 0).all(), "qubits count from 0")
        rising = (np.diff(self.qubits) > 0) | (np.diff(self.owners) > 0)
        require(rising.all(), "the qubits of a row must rise")

    @classmethod
    def from_terms(
        cls, count: int, rows: Ints, qubits: Ints, paulis: Ints | int, signs: Ints | None = None
    ) -> PauliTable:
        order = np.argsort(rows * (qubits.max(initial=0) + 1) + qubits, kind="stable")
        return cls(
            starts_of(np.bincount(rows, minlength=count)),
            qubits[order],
            np.broadcast_to(ints(paulis), qubits.shape)[order],
            np.zeros(count, dtype=np.int64) if signs is None else signs,
        )

    @classmethod
    def singles(cls, qubits: Ints, paulis: Ints | int) -> PauliTable:
        """A weight-one row for each qubit."""
        return cls.from_terms(len(qubits), np.arange(len(qubits)), qubits, paulis)

    @classmethod
    def concatenate(cls, tables: Sequence[PauliTable]) -> PauliTable:
        if len(tables) == 1:
            return tables[0]
        sizes, qubits, paulis, signs = (
            np.concatenate([ints(), *(getattr(table, part) for table in tables)])
            for part in ("sizes", "qubits", "paulis", "signs")
        )
        return cls(starts_of(sizes), qubits, paulis, signs)

    def take(self, rows: Ints) -> PauliTable:
        starts, terms = self.entries_of(rows)
        return PauliTable(starts, self.qubits[terms], self.paulis[terms], self.signs[rows])

    def shifted(self, first_qubit: int) -> PauliTable:
        if not first_qubit:
            return self
        return PauliTable(self.starts, self.qubits + first_qubit, self.paulis, self.signs)

    def product(self, rows: Sequence[int]) -> PauliTable:
        """The product of some rows, sign included. It must be Hermitian."""
        factors = self.take(ints(rows))
        terms: dict[int, int] = {}
        quarter_turns = 2 * int(factors.signs.sum())
        for qubit, pauli in zip(factors.qubits.tolist(), factors.paulis.tolist(), strict=True):
            held = terms.pop(qubit, 0)
            if held and held != pauli:
                quarter_turns += 1 if (held, pauli) in ((X, Y), (Y, Z), (Z, X)) else 3
            if held != pauli:
                terms[qubit] = held ^ pauli
        require(quarter_turns % 2 == 0, "the product is not Hermitian")
        qubits = ints(list(terms))
        sign = ints([quarter_turns // 2 % 2])
        return PauliTable.from_terms(1, qubits * 0, qubits, ints(list(terms.values())), sign)

    def texts(self) -> list[str]:
        """Rows as Stim writes sparse Pauli strings: `-X0*Z3`."""
        terms = [
            f"{LETTERS[pauli]}{qubit}"
            for pauli, qubit in zip(self.paulis.tolist(), self.qubits.tolist(), strict=True)
        ]
        return [
            "+-"[sign] + (body or "I")
            for sign, body in zip(self.signs.tolist(), self.split(terms, "*"), strict=True)
        ]

    def text(self, row: int) -> str:
        return self.take(ints([row])).texts()[0]
