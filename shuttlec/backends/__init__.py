"""One package per target. Each exports a `BACKEND`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence

from shuttlec.ir.schedule import Schedule, Step
from shuttlec.passes import Pipeline

Cell = str | int | float


class Backend(ABC):
    """How programs are lowered to one kind of device, and how its schedules are reported."""

    def reports(self) -> Mapping[str, Callable[[Schedule], str]]:
        """Further `--emit` kinds that only this target has."""
        return {}

    def lower_bounds(self, schedule: Schedule, cyclic: bool) -> Mapping[str, int]:
        """The least that some of the `costs` could be in any schedule of the same checks."""
        return {}

    def warnings(self, schedule: Schedule) -> list[str]:
        """What is poor about a correct schedule, each with its remedy."""
        return []

    @abstractmethod
    def pipeline(self) -> Pipeline:
        """The passes from a parsed program to a schedule."""

    @abstractmethod
    def size(self, schedule: Schedule) -> dict[str, Cell]:
        """How much of the device the schedule uses."""

    @abstractmethod
    def costs(self, schedule: Schedule, steps: Sequence[Step], cyclic: bool) -> dict[str, Cell]:
        """The figures of merit of one round. `cyclic` says that its steps run in a loop."""

    @abstractmethod
    def table(self, schedule: Schedule) -> Iterable[Sequence[Cell]]:
        """The rows of `--emit table`, the heading first."""
