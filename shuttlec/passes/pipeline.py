"""Passes, and immutable sequences of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from shuttlec.errors import InputError, suggest
from shuttlec.ir.schedule import Device


@dataclass(frozen=True)
class Context:
    """What a pass may know besides its input."""

    device: Device
    params: Mapping[str, int] = field(default_factory=dict)
    optimise: int = 1
    file: str = "<program>"


@dataclass(frozen=True)
class Pass(ABC):
    """A named function from one level to the same level or the next."""

    name: ClassVar[str]

    @abstractmethod
    def apply(self, level: Any, context: Context) -> Any: ...


@dataclass(frozen=True)
class Pipeline:
    passes: tuple[Pass, ...]

    @property
    def names(self) -> list[str]:
        return [stage.name for stage in self.passes]

    def levels(self, level: Any, context: Context) -> Iterator[Any]:
        """The output of each pass in turn."""
        for stage in self.passes:
            level = stage.apply(level, context)
            yield level

    def through(self, name: str) -> Pipeline:
        """The passes up to and including the one named."""
        return Pipeline(self.passes[: self._index(name) + 1])

    def insert_after(self, name: str, new: Pass) -> Pipeline:
        return self._splice(self._index(name) + 1, 0, new)

    def insert_before(self, name: str, new: Pass) -> Pipeline:
        return self._splice(self._index(name), 0, new)

    def replace(self, name: str, new: Pass) -> Pipeline:
        return self._splice(self._index(name), 1, new)

    def _splice(self, at: int, removed: int, new: Pass) -> Pipeline:
        return Pipeline((*self.passes[:at], new, *self.passes[at + removed :]))

    def _index(self, name: str) -> int:
        if name not in self.names:
            raise InputError(
                f"there is no pass '{name}'; the passes are {', '.join(self.names)}",
                suggest(name, self.names),
            )
        return self.names.index(name)
