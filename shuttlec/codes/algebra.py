"""Validates stabiliser generators and derives logical operators from them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from shuttlec import limits
from shuttlec.codes.gf2 import Span, null_space, to_indices, to_mask
from shuttlec.errors import InputError
from shuttlec.ir.code import CheckSet, Code
from shuttlec.ir.pauli import PauliTable, X, Y, Z, anticommute
from shuttlec.ir.ragged import Ragged
from shuttlec.ir.value import Ints, IntTable, fingerprints, ints, xor_by_key


def require_derivable(qubits: int, terms: int) -> None:
    """Call before building a code that `derive_code` will finish."""
    remedy = "use a smaller code"
    limits.enforce(qubits, limits.DERIVED_CODE_QUBITS, "qubits in one code of this family", remedy)
    limits.enforce(terms, limits.CHECK_TERMS, "Paulis in the checks", remedy)


def derive_code(
    name: str,
    qubits: int,
    operators: PauliTable,
    label: Callable[[int], str] = lambda row: f"check {row + 1}",
    geometry: tuple[IntTable, IntTable] | None = None,
) -> Code:
    """A code from its generators, which may be redundant. Identity rows are dropped.

    `geometry` gives the coordinates of the qubits and of the checks; by default both are a line.
    """
    require_derivable(qubits, len(operators.qubits))
    _require_commuting(operators, qubits, label)
    _require_consistent_signs(operators, label)
    kept = np.flatnonzero(operators.sizes)
    if geometry is None:
        coords, check_coords = _line(qubits) + 1, _line(len(kept))
    else:
        coords, check_coords = geometry[0], geometry[1][kept]
    checks = CheckSet(operators.take(kept), check_coords)

    z_basis = np.full(qubits, Z)
    z_logicals = _z_logicals(checks.operators, z_basis)
    x_basis = np.full(qubits, X)
    x_logicals = _partners(checks.operators, x_basis, z_logicals)
    if x_logicals is None:
        x_basis = _standard_form_basis(checks.operators, z_basis)
        x_logicals = _partners(checks.operators, x_basis, z_logicals)
        assert x_logicals is not None, "the standard form always has such operators"
    logical_x, logical_z = _table(x_logicals, x_basis), _table(z_logicals, z_basis)
    return Code(name, coords, checks, logical_x, logical_z, x_basis, z_basis)


def symplectic(operators: PauliTable) -> Ragged:
    """Rows as sets of columns: 2q for an X part and 2q + 1 for a Z part."""
    columns = 2 * operators.qubits + (operators.paulis == Z)
    ys = np.flatnonzero(operators.paulis == Y)
    starts = operators.starts + np.searchsorted(ys, operators.starts)
    return Ragged(starts, np.insert(columns, ys + 1, columns[ys] + 1))


def _line(count: int) -> IntTable:
    return np.stack([2 * np.arange(count), np.zeros(count, dtype=np.int64)], axis=1)


def _require_commuting(operators: PauliTable, qubits: int, label: Callable[[int], str]) -> None:
    parts = symplectic(operators)
    per_column = xor_by_key(parts.values, fingerprints(parts.owners), 2 * qubits)
    clashing = np.flatnonzero(xor_by_key(parts.owners, per_column[parts.values ^ 1], len(parts)))
    if not len(clashing):
        return
    first = int(clashing[0])
    overlaps = np.bincount(parts.owners[np.isin(parts.values, parts.row(first) ^ 1)])
    second = int(np.flatnonzero(overlaps % 2)[0])
    raise InputError(
        f"{label(first)} and {label(second)} anticommute "
        f"({operators.text(first)[:60]} and {operators.text(second)[:60]})",
        "checks must commute: any two must differ on an even number of shared qubits",
    )


def _require_consistent_signs(operators: PauliTable, label: Callable[[int], str]) -> None:
    mixed = np.diff(operators.paulis)[np.diff(operators.owners) == 0].any()
    if not mixed and not operators.signs.any() and (operators.paulis != Y).all():
        return  # products of unsigned CSS checks are never negative
    relations = null_space(symplectic(operators))
    for index in range(len(relations)):
        rows = relations.row(index).tolist()
        if operators.product(rows).signs[0]:
            raise InputError(
                f"the product of {', '.join(map(label, rows[:8]))} is minus the identity",
                "no state satisfies them all: drop one of them, or change its sign",
            )


def _clashes(operators: PauliTable, basis: Ints) -> Ragged:
    """For each qubit, the checks that anticommute with its basis Pauli."""
    clash = anticommute(operators.paulis, basis[operators.qubits])
    return Ragged.from_parities(len(basis), operators.qubits[clash], operators.owners[clash])


def _z_logicals(operators: PauliTable, z_basis: Ints) -> list[int]:
    """Supports of Z strings that commute with the checks and are independent of them."""
    parts = symplectic(operators)
    span = Span()
    for row in range(len(parts)):
        span.add(to_mask(parts.row(row).tolist()))
    commuting = null_space(_clashes(operators, z_basis))
    supports = [commuting.row(row) for row in np.argsort(commuting.sizes, kind="stable")]
    return [
        to_mask(support.tolist())
        for support in supports
        if span.add(to_mask((2 * support + 1).tolist())) is None
    ]


def _partners(operators: PauliTable, basis: Ints, z_logicals: list[int]) -> list[int] | None:
    """Supports of operators diagonal in `basis` that each anticommute with one logical Z."""
    flips_z = to_mask(np.flatnonzero(basis != Z).tolist())
    commuting = null_space(_clashes(operators, basis))
    span = Span()
    for row in np.argsort(commuting.sizes, kind="stable"):
        if len(span.rows) == len(z_logicals):
            break
        support = to_mask(commuting.row(row).tolist())
        flipped = support & flips_z
        signature = to_mask(i for i, z in enumerate(z_logicals) if (z & flipped).bit_count() % 2)
        span.add(signature, support)
    if len(span.rows) < len(z_logicals):
        return None
    return [span.reduce(1 << index)[1] for index in range(len(z_logicals))]


def _standard_form_basis(operators: PauliTable, z_basis: Ints) -> Ints:
    """Z on the pivot qubits of the checks' X part and X elsewhere (Gottesman's standard form)."""
    clashes = _clashes(operators, z_basis)
    span = Span()
    rows = (to_mask(clashes.row(qubit).tolist()) for qubit in range(len(clashes)))
    return ints([Z if span.add(row) is None else X for row in rows])


def _table(supports: list[int], basis: Ints) -> PauliTable:
    rows = Ragged.from_lists(to_indices(support).tolist() for support in supports)
    return PauliTable.from_terms(len(rows), rows.owners, rows.values, basis[rows.values])
