"""The four-qubit code, and codes nested inside codes."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce

import numpy as np

from shuttlec import limits
from shuttlec.codes.lattice import grid
from shuttlec.errors import InputError
from shuttlec.ir.code import CheckSet, Code
from shuttlec.ir.pauli import PauliTable, X, Y, Z
from shuttlec.ir.record import record
from shuttlec.ir.value import ints


@record
class Concatenated(Code):
    """Each qubit of a layer is a block of the next. Checks run from the innermost layer outward."""

    layers: tuple[Code, ...]
    """The outermost first."""


def layers_of(code: Code) -> tuple[Code, ...]:
    return code.layers if isinstance(code, Concatenated) else (code,)


def fourqubit() -> Code:
    """The [[4,2,2]] code with one logical qubit in use. The other is a gauge qubit."""

    def rows(supports: list[list[int]], paulis: list[int]) -> PauliTable:
        owners = np.repeat(np.arange(len(supports)), len(supports[0]))
        return PauliTable.from_terms(
            len(paulis), owners, ints(supports).ravel(), ints(paulis)[owners]
        )

    return Code(
        "fourqubit()",
        2 * grid(4, 1) + 1,
        CheckSet(rows([[0, 1, 2, 3]] * 2, [X, Z]), 2 * grid(2, 1)),
        rows([[0, 1]], [X]),
        rows([[0, 2]], [Z]),
        np.full(4, X),
        np.full(4, Z),
    )


def concat(*codes: Code) -> Code:
    """The codes one inside another, the outermost first."""
    layers = tuple(layer for code in codes for layer in layers_of(code))
    limits.enforce(len(layers), limits.NESTING, "layers of concatenation", "use fewer layers")
    for inner in layers[1:]:
        if inner.k != 1:
            raise InputError(
                f"the inner code {inner} has {inner.k} logical qubits",
                "every code of concat but the first must have exactly one",
            )
    name = f"concat({', '.join(layer.name for layer in layers)})"
    code = reduce(_nest, layers)
    return Concatenated(
        name,
        code.coords,
        code.checks,
        code.logical_x,
        code.logical_z,
        code.x_basis,
        code.z_basis,
        layers,
    )


def _nest(outer: Code, inner: Code) -> Code:
    qubits, remedy = outer.n * inner.n, "use fewer layers or smaller codes"
    limits.enforce(qubits, limits.DERIVED_CODE_QUBITS, "qubits in a concatenated code", remedy)
    own, lifted = inner.checks.operators, outer.checks.operators
    terms = outer.n * len(own.qubits) + inner.n * len(lifted.qubits)
    limits.enforce(terms, limits.CHECK_TERMS, "Paulis in the checks", remedy)
    images = PauliTable.concatenate([inner.logical_x, inner.logical_z, _logical_y(inner)])

    def encoded(table: PauliTable) -> PauliTable:
        parts = images.take(table.paulis - 1)
        minus = np.bincount(table.owners[parts.signs == 1], minlength=len(table))
        return PauliTable.from_terms(
            len(table),
            table.owners[parts.owners],
            table.qubits[parts.owners] * inner.n + parts.qubits,
            parts.paulis,
            (table.signs + minus) % 2,
        )

    copies = own.take(np.tile(np.arange(len(own)), outer.n))
    blocks = np.repeat(np.arange(outer.n), len(own.qubits))
    copies = replace(copies, qubits=copies.qubits + blocks * inner.n)
    operators = PauliTable.concatenate([copies, encoded(lifted)])
    x_basis, z_basis = (
        np.where(basis[:, None] == X, inner.x_basis, inner.z_basis).ravel()
        for basis in (outer.x_basis, outer.z_basis)
    )
    return Code(
        outer.name,
        2 * grid(qubits, 1) + 1,
        CheckSet(operators, 2 * grid(len(operators), 1)),
        encoded(outer.logical_x),
        encoded(outer.logical_z),
        x_basis,
        z_basis,
    )


def _logical_y(code: Code) -> PauliTable:
    """iXZ. On one further qubit X·Z·Y is -i, which makes the product of three rows Hermitian."""
    extra = PauliTable.singles(ints([code.n] * 3), ints([X, Z, Y]))
    factors = PauliTable.concatenate([code.logical_x, code.logical_z, extra])
    product = factors.product(range(len(factors)))
    return replace(product, signs=product.signs ^ 1)
