"""The ledger of probes: which Paulis each ancilla has gathered, and which readouts saw it.

Probes are numbered from 1 as they begin. A probe's number also names the ancilla's bit after it,
and 0 names the constant bit of a reset, so a check's value is the XOR of two named bits.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from shuttlec.errors import VerificationError
from shuttlec.ir.pauli import LETTERS, PauliTable, anticommute
from shuttlec.ir.ragged import Ragged
from shuttlec.ir.value import (
    Ints,
    IntTable,
    distinct,
    fingerprints,
    in_order,
    ints,
    run_starts,
    xor_by_key,
)
from shuttlec.verify.window import Window


class Probes:
    def __init__(
        self, name_spin: Callable[[int], str], name_qubit: Callable[[int], str], reach: int
    ) -> None:
        self._name_spin = name_spin
        self._name_qubit = name_qubit
        self._count = 0
        # Unclaimed probes, in rising order: number, previous bit of the ancilla, spin.
        self._pending = ints().reshape(3, 0)
        # Their gates, in time order: probe, data qubit, signed Pauli.
        self._gates = [ints().reshape(3, 0)]
        # Readouts: two named bits and a constant.
        self._readouts = Window(3, reach)

    @property
    def spins(self) -> Ints:
        return self._pending[2]

    def qubits(self) -> Ints:
        return self._all_gates()[1]

    def open(self, spins: Ints, previous: Ints) -> Ints:
        numbers = np.arange(self._count + 1, self._count + 1 + len(spins))
        if len(spins):
            self._count += len(spins)
            self._pending = np.concatenate([self._pending, [numbers, previous, spins]], axis=1)
        return numbers

    def add_gates(self, probes: Ints, qubits: Ints, signed_paulis: Ints) -> None:
        self._gates.append(np.stack([probes, qubits, signed_paulis]))

    def record(self, bits: Ints, constants: Ints, other_bits: Ints | None = None) -> None:
        others = np.zeros_like(bits) if other_bits is None else other_bits
        self._readouts.append(np.stack([bits, others, constants], axis=1))

    def settle(
        self, checks: PauliTable, rows: Ints, records: IntTable, flips: Ints, unread: Ints
    ) -> None:
        """Prove the claims for `rows` of a layer. Only `unread` probes may outlast it."""
        wanted = checks if len(rows) == len(checks) else checks.take(rows)

        def name_check(index: int) -> str:
            return f"check {rows[index]} ({wanted.text(index)[:80]})"

        bits, constants = self._sum(records[rows])
        slots = self._identify(bits, name_check)
        row_of_slot = np.full(self._pending.shape[1], -1)
        row_of_slot[slots] = np.arange(len(rows))
        twice = np.flatnonzero(row_of_slot[slots] != np.arange(len(rows)))
        if len(twice):
            raise VerificationError(
                "outcome", f"{name_check(twice[0])} shares its readout with another check"
            )
        probes, qubits, signed = gates = self._all_gates()
        gate_slots = np.searchsorted(self._pending[0], probes)
        gate_rows = row_of_slot[gate_slots]
        mine = gate_rows >= 0
        self._require_products(wanted, gate_rows[mine], gates[:, mine], slots, name_check)

        signs = np.bincount(gate_rows[mine & (signed >= 4)], minlength=len(rows))
        wrong = np.flatnonzero((signs ^ constants ^ flips[rows] ^ wanted.signs) & 1)
        if len(wrong):
            raise VerificationError(
                "sign",
                f"{self._name_slot(slots[wrong[0]])} measures {name_check(wrong[0])} "
                "with the opposite sign",
            )
        self._require_even_crossings(gate_slots, qubits, signed & 3, row_of_slot >= 0)

        left = np.flatnonzero(row_of_slot < 0)
        stray = left[~np.isin(self._pending[0, left], unread, kind="table")] if len(left) else left
        if len(stray):
            raise VerificationError(
                "unclaimed", f"{self._name_slot(stray[0])} measures data, but gives no outcome"
            )
        self._pending, self._gates = self._pending[:, left], [gates[:, ~mine]]

    def require_constant(self, records: IntTable) -> None:
        if len(records) and len(varying := np.flatnonzero(self._sum(records)[0].sizes)):
            raise VerificationError("outcome", f"flag {varying[0]} depends on the data")

    def state(self, held: Ints, reach: int) -> list[Ints]:
        """The ledger and the ancillas' `held` bits, with bits renamed by rank."""
        gates, readouts = self._all_gates(), self._readouts.keep(reach)
        named = [held, self._pending[:2].ravel(), gates[0], readouts[:, :2].ravel()]
        names = distinct(np.concatenate([[0], *named]))
        ranks = [np.searchsorted(names, part) for part in named]
        return [*ranks, self._pending[2], gates[1:], readouts[:, 2]]

    def _all_gates(self) -> IntTable:
        if len(self._gates) > 1:
            self._gates = [np.concatenate(self._gates, axis=1)]
        return self._gates[0]

    def _name_slot(self, slot: int) -> str:
        return self._name_spin(int(self._pending[2, slot]))

    def _sum(self, records: IntTable) -> tuple[Ragged, Ints]:
        """For each row of lookbacks, the named bits and the constant that its readouts XOR to."""
        rows = np.nonzero(records)[0]
        first, second, constants = self._readouts.look_back(records[records != 0]).T
        bits = np.concatenate([first, second])
        named = bits != 0
        return (
            Ragged.from_parities(len(records), np.tile(rows, 2)[named], bits[named]),
            np.bincount(rows[constants == 1], minlength=len(records)),
        )

    def _identify(self, bits: Ragged, name_check: Callable[[int], str]) -> Ints:
        """The pending probe whose value each row of bits is."""
        padded = np.append(bits.values, 0)
        latest = np.where(bits.sizes > 0, padded[bits.starts[1:] - 1], 0)
        earlier = np.where(bits.sizes > 1, padded[bits.starts[:-1]], 0)
        slots = np.searchsorted(self._pending[0], latest)
        numbers, previous = np.append(self._pending[:2], [[-1], [-1]], axis=1)[:, slots]
        wrong = np.flatnonzero((bits.sizes > 2) | (numbers != latest) | (previous != earlier))
        if len(wrong):
            raise VerificationError(
                "outcome",
                f"the readouts claimed for {name_check(wrong[0])} are not the result of one "
                "ancilla's gates in this layer",
            )
        return slots

    def _require_products(
        self,
        wanted: PauliTable,
        rows: Ints,
        gates: IntTable,
        slots: Ints,
        name_check: Callable[[int], str],
    ) -> None:
        width = 4 * (max(int(gates[1].max(initial=0)), int(wanted.qubits.max(initial=0))) + 1)
        found = in_order(rows * width + 4 * gates[1] + (gates[2] & 3))
        expected = wanted.owners * width + 4 * wanted.qubits + wanted.paulis
        if np.array_equal(found, expected):
            return
        # Pad with a key above all others, so that the first difference is the smaller key.
        size, end = max(len(found), len(expected)) + 1, len(wanted) * width
        padded = [np.append(keys, [end] * (size - len(keys))) for keys in (found, expected)]
        first = int(np.argmax(padded[0] != padded[1]))
        row, term = divmod(int(min(padded[0][first], padded[1][first])), width)
        terms = found[found // width == row] % width
        product = "*".join(f"{LETTERS[key & 3]}{key >> 2}" for key in terms.tolist())
        raise VerificationError(
            "check",
            f"{self._name_slot(slots[row])} measures {product[:80]} in place of "
            f"{name_check(row)}; they differ on {self._name_qubit(term >> 2)}",
        )

    def _require_even_crossings(
        self, slots: Ints, qubits: Ints, paulis: Ints, claimed: np.ndarray
    ) -> None:
        """Each claimed probe must come after an even number of any other's clashing gates."""
        if not len(slots) or paulis.min() == paulis.max():
            return
        shift = len(qubits).bit_length()  # a stable order by qubit, at the speed of a plain sort
        order = in_order(qubits << shift | np.arange(len(qubits))) & (1 << shift) - 1
        slots, qubits, paulis = slots[order], qubits[order], paulis[order]
        is_first = run_starts(qubits)
        firsts = np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
        marks, none = fingerprints(slots), np.uint64(0)
        crossed = np.zeros(len(slots), dtype=np.uint64)
        for part in (1, 2):  # earlier X parts clash with this gate's Z part, and the reverse
            own = np.where(paulis & part != 0, marks, none)
            before = np.bitwise_xor.accumulate(own) ^ own
            crossed ^= np.where(paulis & (3 - part) != 0, before ^ before[firsts], none)
        odd = np.flatnonzero(claimed & (xor_by_key(slots, crossed, len(claimed)) != 0))
        if not len(odd):
            return

        crossings: dict[int, list[int]] = {}
        for gate in np.flatnonzero(slots == odd[0]):
            earlier = np.arange(firsts[gate], gate)
            for other in slots[earlier[anticommute(paulis[earlier], paulis[gate])]].tolist():
                crossings.setdefault(other, []).append(int(qubits[gate]))
        other, shared = next(item for item in crossings.items() if len(item[1]) % 2)
        raise VerificationError(
            "order",
            f"{self._name_slot(odd[0])} and {self._name_slot(other)} cross an odd number of "
            f"times, first on {self._name_qubit(shared[0])}, so they end up entangled",
        )
