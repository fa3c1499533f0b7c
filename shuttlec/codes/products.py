"""Quantum LDPC families built from classical codes and polynomials."""

from __future__ import annotations

import re

import numpy as np

from shuttlec.codes.algebra import require_derivable
from shuttlec.codes.general import css_code
from shuttlec.codes.lattice import grid
from shuttlec.errors import InputError
from shuttlec.files.matrices import BinaryMatrix
from shuttlec.ir.code import Code


def repetition(n: int) -> BinaryMatrix:
    """The (n - 1) × n check matrix of the classical repetition code."""
    if n < 1:
        raise InputError(f"repetition({n}) has no bits", "use a length of 1 or more")
    require_derivable(n, 2 * n)
    rows = np.repeat(np.arange(n - 1), 2)
    return BinaryMatrix(n - 1, n, rows, rows + np.tile([0, 1], n - 1))


def hgp(a: BinaryMatrix, b: BinaryMatrix) -> Code:
    """The hypergraph product: Hx = (A ⊗ I, I ⊗ Bᵀ) and Hz = (I ⊗ B, Aᵀ ⊗ I)."""
    terms = len(a.rows) * (b.width + b.height) + len(b.rows) * (a.width + a.height)
    require_derivable((a.width + a.height) * (b.width + b.height) // 2, terms)
    hx = _beside(_kron(a, _identity(b.width)), _kron(_identity(a.height), _transposed(b)))
    hz = _beside(_kron(_identity(a.width), b), _kron(_transposed(a), _identity(b.height)))

    # Each bit and check of one factor is a column of the layout, the bits at even places. With
    # the more banded factor across the columns, checks stay among near columns.
    bit_bit, check_check = grid(a.width, b.width), grid(a.height, b.height)
    x_checks, z_checks = grid(a.height, b.width), grid(a.width, b.height)
    if _bandwidth(a) <= _bandwidth(b):
        columns = [bit_bit * (2, 1), check_check * (2, 1) + (1, 0)]
        columns += [x_checks * (2, 1) + (1, 0), z_checks * (2, 1)]
    else:
        columns = [bit_bit[:, ::-1] * (2, 1), check_check[:, ::-1] * (2, 1) + (1, 0)]
        columns += [x_checks[:, ::-1] * (2, 1), z_checks[:, ::-1] * (2, 1) + (1, 0)]
    geometry = (2 * np.concatenate(columns[:2]) + 1, 2 * np.concatenate(columns[2:]))
    return css_code("hgp", hx, hz, geometry)


def bicycle(size: int, a: str, b: str) -> Code:
    """The generalised bicycle code of two polynomials in x, with x^size = 1."""
    return _two_block("bicycle", {"x": size}, a, b)


def bivariate(x_order: int, y_order: int, a: str, b: str) -> Code:
    """The bivariate bicycle code of two polynomials in x and y."""
    return _two_block("bivariate", {"x": x_order, "y": y_order}, a, b)


def _two_block(name: str, orders: dict[str, int], first: str, second: str) -> Code:
    if min(orders.values()) < 1:
        raise InputError(f"{name} needs sizes of 1 or more", "use a positive size")
    size = orders["x"] * orders.get("y", 1)
    require_derivable(2 * size, 2 * size * (2 + first.count("+") + second.count("+")))
    a, b = _circulant(first, orders), _circulant(second, orders)
    return css_code(name, _beside(a, b), _beside(_transposed(b), _transposed(a)))


def _circulant(polynomial: str, orders: dict[str, int]) -> BinaryMatrix:
    x_order, y_order = orders["x"], orders.get("y", 1)
    monomials: set[tuple[int, int]] = set()
    factor = rf"([{''.join(orders)}])(?:\^([0-9]{{1,15}}))?"
    for term in "".join(polynomial.lower().replace("**", "^").split()).split("+"):
        if term != "1" and not re.fullmatch(rf"{factor}(?:\*?{factor})*", term):
            raise InputError(
                f"cannot read the term '{term[:40]}' of '{polynomial[:80]}'",
                f"write a sum of powers of {' and '.join(orders)}, as in 1+x+x^14",
            )
        powers = {"x": 0, "y": 0}
        for variable, exponent in re.findall(factor, term):
            powers[variable] += int(exponent or 1)
        monomials ^= {(powers["x"] % x_order, powers["y"] % y_order)}
    shifts = np.array(sorted(monomials), dtype=np.int64).reshape(-1, 2)
    moved = (grid(x_order, y_order)[:, None, :] + shifts) % (x_order, y_order)
    size = x_order * y_order
    columns = (moved @ np.array([y_order, 1])).ravel()
    return BinaryMatrix(size, size, np.repeat(np.arange(size), len(shifts)), columns)


def _bandwidth(matrix: BinaryMatrix) -> float:
    """The farthest one from the diagonal, as a share of the width."""
    return int(np.abs(matrix.rows - matrix.columns).max(initial=0)) / matrix.width


def _identity(size: int) -> BinaryMatrix:
    return BinaryMatrix(size, size, np.arange(size), np.arange(size))


def _transposed(matrix: BinaryMatrix) -> BinaryMatrix:
    return BinaryMatrix(matrix.width, matrix.height, matrix.columns, matrix.rows)


def _kron(left: BinaryMatrix, right: BinaryMatrix) -> BinaryMatrix:
    return BinaryMatrix(
        left.height * right.height,
        left.width * right.width,
        np.add.outer(left.rows * right.height, right.rows).ravel(),
        np.add.outer(left.columns * right.width, right.columns).ravel(),
    )


def _beside(left: BinaryMatrix, right: BinaryMatrix) -> BinaryMatrix:
    return BinaryMatrix(
        left.height,
        left.width + right.width,
        np.concatenate([left.rows, right.rows]),
        np.concatenate([left.columns, right.columns + left.width]),
    )
