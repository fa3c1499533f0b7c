"""Compiles inner loops with numba, which is loaded only then."""

from __future__ import annotations

from collections.abc import Callable
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


def jit(function: Callable[P, T]) -> Callable[P, T]:
    return _compiled(function)


def fast_jit(function: Callable[P, T]) -> Callable[P, T]:
    """The same, but sums may be reordered and a division by zero is not caught."""
    return _compiled(function, fastmath=True, error_model="numpy")


def _compiled(function: Callable[P, T], **options: object) -> Callable[P, T]:
    import numba

    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is no folder to keep the machine code in
        return numba.njit(**options)(function)
