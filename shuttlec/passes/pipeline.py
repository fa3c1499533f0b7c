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
    objective: str = "stops"
    """What optimisation minimises: stops, travel or error."""
    distil: int = 0
    """Levels of 15-to-1 distillation between injecting a magic state and using it."""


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
            if level is None:
                raise InputError(
                    f"the pass '{stage.name}' returned nothing",
                    "return the level from apply, even if it is unchanged",
                )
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
        if not isinstance(new, Pass) or not hasattr(new, "name"):
            raise InputError(
                f"{new!r} is not a pass", "give an instance of a subclass of Pass that sets `name`"
            )
        before, after = self.passes[:at], self.passes[at + removed :]
        if any(stage.name == new.name for stage in before + after):
            raise InputError(f"there is a pass '{new.name}' already", "give yours another name")
        return Pipeline((*before, new, *after))

    def _index(self, name: str) -> int:
        if name not in self.names:
            raise InputError(
                f"there is no pass '{name}'; the passes are {', '.join(self.names)}",
                suggest(name, self.names),
            )
        return self.names.index(name)
