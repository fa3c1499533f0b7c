"""Tables of sparse Pauli products."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shuttlec.ir.ragged import Rows, starts_of
from shuttlec.ir.record import record
from shuttlec.ir.value import Bools, Ints, ints, require

# Bit 0 is the X part and bit 1 the Z part, so XOR multiplies up to a phase.
X, Z, Y = 1, 2, 3
LETTERS = "IXZY"


def anticommute(left: Ints, right: Ints) -> Bools:
    return (left != 0) & (right != 0) & (left != right)


@record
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

    def product(self, rows: Sequence[int] | None = None, quarter_turns: int = 0) -> PauliTable:
        """i^quarter_turns times some rows, or all, in order. The product must be Hermitian."""
        factors = self if rows is None else self.take(ints(rows))
        order = np.argsort(factors.qubits, kind="stable")
        qubits, paulis = factors.qubits[order], factors.paulis[order]
        firsts = np.flatnonzero(np.diff(qubits, prepend=-1))
        totals = np.bitwise_xor.reduceat(paulis, firsts) if len(firsts) else paulis
        # Each Y is iXZ, and moving a Z past a later X on its qubit costs a sign.
        z_before = np.cumsum(paulis >> 1) - (paulis >> 1)
        z_before -= np.repeat(z_before[firsts], np.diff(firsts, append=len(qubits)))
        quarter_turns += int((paulis == Y).sum() - (totals == Y).sum())
        quarter_turns += 2 * int((z_before * (paulis & 1)).sum() + factors.signs.sum())
        require(quarter_turns % 2 == 0, "the product is not Hermitian")
        kept = totals != 0
        sign = ints([quarter_turns // 2 % 2])
        return PauliTable(ints([0, kept.sum()]), qubits[firsts][kept], totals[kept], sign)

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
