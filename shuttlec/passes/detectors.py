"""Derives detectors from one rule: a product of known operators that is the identity.

An operator is known when its value is a parity of past outcomes. Preparations, rounds and
readouts each update what is known, and every relation that they complete is a detector.
"""

from __future__ import annotations

import numpy as np

from shuttlec.codes.algebra import symplectic
from shuttlec.codes.gf2 import null_space
from shuttlec.ir.code import CheckSet
from shuttlec.ir.pauli import X, Z
from shuttlec.ir.ragged import Ragged
from shuttlec.ir.record import Record, record
from shuttlec.ir.value import Ints, IntTable, Words, fingerprints, ints, xor_by_key


@record
class Facts(Record):
    """Unsigned operators, as symplectic columns, and the outcomes whose XOR is each one's value."""

    operators: Ragged
    outcomes: Ragged
    coords: IntTable

    def __len__(self) -> int:
        return len(self.coords)

    @staticmethod
    def join(*parts: Facts) -> Facts:
        return Facts(
            Ragged.concatenate([part.operators for part in parts]),
            Ragged.concatenate([part.outcomes for part in parts]),
            np.concatenate([ints().reshape(0, 2), *(part.coords for part in parts)]),
        )

    def take(self, rows: Ints) -> Facts:
        return Facts(self.operators.take(rows), self.outcomes.take(rows), self.coords[rows])

    def without(self, rows: Ints) -> Facts:
        return self.take(np.delete(np.arange(len(self)), rows))

    def products(self, groups: Ragged) -> Facts:
        """One fact per group of rows, placed at the group's last row."""
        return Facts(
            self.operators.combine(groups),
            self.outcomes.combine(groups),
            self.coords[groups.values[groups.starts[1:] - 1]],
        )

    def fingerprints(self) -> Words:
        return xor_by_key(self.operators.owners, fingerprints(self.operators.values), len(self))

    def reduced(self, paulis: Ints, outcomes: Ints) -> Facts:
        """Divide out single-qubit Paulis of known value, given per qubit (0 for none).

        What stays on such a qubit is one column, and only where the operator anticommutes.
        """
        rows, columns = self.operators.owners, self.operators.values
        qubits = columns >> 1
        known = paulis[qubits]
        divided = (known != 0) & (columns & 1 == (known != X))
        if not divided.any():
            return self
        also_x = divided & (known == X ^ Z)
        return Facts(
            Ragged.from_parities(
                len(self),
                np.concatenate([rows[~divided], rows[also_x]]),
                np.concatenate([columns[~divided], columns[also_x] - 1]),
            ),
            Ragged.from_parities(
                len(self),
                np.concatenate([self.outcomes.owners, rows[divided]]),
                np.concatenate([self.outcomes.values, outcomes[qubits[divided]]]),
            ),
            self.coords,
        )


class Knowledge:
    """What is known about the data qubits after the layers so far."""

    def __init__(self, qubits: int) -> None:
        self.count = 0
        """Outcomes so far. A repeated round counts once, since only lookbacks are kept."""
        self._checks = Facts.join()
        self._prepared = np.zeros(qubits, dtype=np.int64)
        self._prepared_outcomes = np.zeros(qubits, dtype=np.int64)

    def lookbacks(self, outcomes: Ragged) -> Ragged:
        return Ragged(outcomes.starts, self.count - outcomes.values)

    def prepare(self, singles: CheckSet, unknown: Ints) -> None:
        """`unknown` qubits are rotated away from what they were prepared in."""
        qubits = singles.operators.qubits
        self._prepared[qubits] = singles.operators.paulis
        self._prepared_outcomes[qubits] = self._measure(singles).outcomes.values
        self._prepared[unknown] = 0

    def forget(self, rows: Ints) -> None:
        """Drop some checks of the round just measured."""
        self._checks = self._checks.without(rows)

    def round(self, checks: CheckSet, excluded: Ints | None = None) -> Facts:
        """Measure checks on all live qubits, and return the detectors that this completes."""
        old, self._checks = self._checks, self._measure(checks)
        new = self._checks if excluded is None else self._checks.without(excluded)
        new = new.reduced(self._prepared, self._prepared_outcomes)
        self._prepared[:] = 0
        both = Facts.join(old, new)
        partners = _find(new.fingerprints(), old.fingerprints())
        simple = np.flatnonzero((partners >= 0) | (new.operators.sizes == 0))
        paired = np.flatnonzero(partners[simple] >= 0)
        groups = Ragged.from_parities(
            len(simple),
            np.concatenate([np.arange(len(simple)), paired]),
            np.concatenate([simple + len(old), partners[simple[paired]]]),
        )
        if len(simple) == len(new):
            return both.products(groups)

        rest = both.without(simple + len(old))
        relations = null_space(rest.operators)
        completed = np.flatnonzero(relations.values[relations.starts[1:] - 1] >= len(old))
        return Facts.join(both.products(groups), rest.products(relations.take(completed)))

    def readout(self, singles: CheckSet) -> Facts:
        """Measure qubits destructively, and return the detectors that this completes."""
        qubits = singles.operators.qubits
        measured = self._measure(singles)
        paulis, outcomes = np.zeros((2, len(self._prepared)), dtype=np.int64)
        paulis[qubits], outcomes[qubits] = singles.operators.paulis, measured.outcomes.values
        untouched = np.flatnonzero(self._prepared[qubits] == singles.operators.paulis)
        direct = measured.take(untouched).reduced(self._prepared, self._prepared_outcomes)
        self._prepared[qubits] = 0

        facts = self._checks.reduced(paulis, outcomes)
        clash = paulis[facts.operators.values >> 1] != 0
        clashes = Ragged.from_parities(
            len(facts), facts.operators.owners[clash], facts.operators.values[clash]
        )
        hit = np.flatnonzero(clashes.sizes)
        facts = Facts.join(
            facts.take(np.flatnonzero(clashes.sizes == 0)),
            facts.take(hit).products(null_space(clashes.take(hit))),
        )
        self._checks = facts.take(np.flatnonzero(facts.operators.sizes))
        # A relation among the checks alone involves no new outcome and is already implied.
        latest = np.zeros(len(facts), dtype=np.int64)
        np.maximum.at(latest, facts.outcomes.owners, facts.outcomes.values)
        complete = (facts.operators.sizes == 0) & (latest >= self.count - len(singles))
        return Facts.join(direct, facts.take(np.flatnonzero(complete)))

    def _measure(self, checks: CheckSet) -> Facts:
        first, self.count = self.count, self.count + len(checks)
        outcomes = Ragged(np.arange(len(checks) + 1), np.arange(first, self.count))
        return Facts(symplectic(checks.operators), outcomes, checks.coords)


def _find(wanted: Words, among: Words) -> Ints:
    """For each wanted word, an index of it in `among`, or -1."""
    if len(wanted) == len(among) and (wanted == among).all():
        return np.arange(len(wanted))
    if not len(among):
        return np.full(len(wanted), -1)
    order = np.argsort(among, kind="stable")
    found = order[np.searchsorted(among[order], wanted).clip(max=len(among) - 1)]
    return np.where(among[found] == wanted, found, -1)
