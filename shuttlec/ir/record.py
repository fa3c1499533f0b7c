"""Frozen dataclasses that are quick to define.

`dataclass` compiles six methods for each class, which would be a fifth of the start-up time.
Comparing, hashing and printing are written once here instead.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, dataclass_transform

import numpy as np

T = TypeVar("T")


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
def record(cls: type[T]) -> type[T]:
    """`dataclass(frozen=True)`, for a subclass of `Record`."""
    cls.__doc__ = cls.__doc__ or cls.__name__  # or dataclass would inspect the class to write one
    return dataclass(frozen=True, eq=False, repr=False)(cls)


@record
class Record:
    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        return (
            isinstance(other, Record)
            and type(self) is type(other)
            and all(map(_same, self._compared(), other._compared()))
        )

    def __hash__(self) -> int:
        return hash(self._compared())

    def __repr__(self) -> str:
        shown = (f"{part.name}={getattr(self, part.name)!r}" for part in fields(self) if part.repr)
        return f"{type(self).__name__}({', '.join(shown)})"

    def _compared(self) -> tuple[Any, ...]:
        return tuple(getattr(self, part.name) for part in fields(self) if part.compare)


def _same(left: Any, right: Any) -> bool:
    if left is right:
        return True
    if isinstance(left, np.ndarray):
        return left.size == right.size == 0 or np.array_equal(left, right)
    return left == right
