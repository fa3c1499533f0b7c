"""The schedule level: timed native steps, with loops kept folded."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import field, fields
from typing import ClassVar

import numpy as np
from pydantic import BaseModel, ConfigDict

from shuttlec.ir.checks import CheckProgram
from shuttlec.ir.record import record
from shuttlec.ir.value import Ints, IntTable, Value, ints, require, spans


@record
class Step(Value):
    """One thing that the device does. Each kind of device defines its own subclasses."""

    op: ClassVar[str]
    line: int = field(default=0, kw_only=True)
    """The source line that caused it."""

    def operands(self) -> str:
        return describe_fields(self)

    def __str__(self) -> str:
        return f"{self.op} {self.operands()}".rstrip()


@record
class Outcomes(Step):
    """Ends the program's next layer and says how to compute its outcomes. It takes no time.

    This is the backend's claim; the verifier proves it or rejects the schedule.
    """

    op = "outcomes"
    records: IntTable
    """For each check, the readouts to XOR, by lookback: 1 is the latest and 0 is padding."""
    flips: Ints = field(default_factory=ints)
    """The checks whose XOR must be inverted."""
    flags: IntTable = field(default_factory=lambda: ints().reshape(0, 1))
    """Further XORs of readouts that are constant without noise. They become detectors."""

    def validate(self) -> None:
        require((self.records >= 0).all() and (self.flags >= 0).all(), "a lookback is negative")
        require(((self.flips >= 0) & (self.flips < len(self.records))).all(), "no such check")

    @property
    def reach(self) -> int:
        return int(max(self.records.max(initial=0), self.flags.max(initial=0)))

    def operands(self) -> str:
        def sums(table: IntTable) -> str:
            rows = table.tolist()
            return " ".join("^".join(f"-{back}" for back in row if back) or "0" for row in rows)

        text = sums(self.records)
        text += f" flips={spans(self.flips)}" if len(self.flips) else ""
        return text + (f" flags={sums(self.flags)}" if len(self.flags) else "")


@record
class Repeat(Value):
    count: int
    body: tuple[Step | Repeat, ...]

    def validate(self) -> None:
        require(1 <= self.count < 2**62, "a loop runs at least once")


Item = Step | Repeat


@record
class Branch(Step):
    """Feed-forward: runs `then` if a bit of the program is 1, and `otherwise` if not.

    Each arm carries out one arm of a conditional layer and leaves the device in the same state.
    """

    op = "if"
    bit: int
    then: tuple[Step, ...]
    otherwise: tuple[Step, ...]

    def operands(self) -> str:
        return f"b{self.bit}"


class Section(BaseModel):
    """A table of a device file."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, defer_build=True)


class Device(Section):
    """A validated device file. A subclass adds its keys and names its native steps."""

    layout_type: ClassVar[type[Value]]
    step_types: ClassVar[tuple[type[Step], ...]]

    kind: str
    name: str
    description: str = ""
    backend: str = ""
    """The installed backend that lowers to this device, if not the one of its kind."""

    @abstractmethod
    def duration(self, step: Step) -> float:
        """The time that a native step takes, in nanoseconds."""


@record
class Schedule(Value):
    device: Device
    layout: Value
    """Where the spins start. Its type is the device's `layout_type`."""
    checks: CheckProgram
    """What the steps must carry out."""
    steps: tuple[Item, ...]

    def duration(self, items: Sequence[Item] | None = None) -> float:
        """The time of some items, or of the whole schedule, in nanoseconds."""
        return sum(
            times * self.device.duration(step)
            for step, times in walk(self.steps if items is None else items)
            if is_native(step)
        )

    def __str__(self) -> str:
        lines = [f"# schedule/1 for {self.device.kind}", f"layout {describe_fields(self.layout)}"]
        _list(self.steps, "", 0, lines)
        return "\n".join(lines) + "\n"


def walk(items: Sequence[Item], times: int = 1) -> Iterator[tuple[Step, int]]:
    """Each step once, with how often it runs. Steps are numbered in this order, from 0.

    Of a branch, the first arm is the one that counts as run.
    """
    for item in items:
        if isinstance(item, Repeat):
            yield from walk(item.body, times * item.count)
        else:
            yield item, times
            if isinstance(item, Branch):
                yield from walk(item.then, times)
                yield from walk(item.otherwise, 0)


def count_steps(items: Sequence[Item]) -> int:
    """How many step numbers some items take up."""
    return sum(1 for _ in walk(items))


def is_native(step: Step) -> bool:
    """Whether the device does something in this step."""
    return not isinstance(step, Outcomes | Branch)


def describe_fields(value: Value) -> str:
    def shown(part: object) -> str:
        if not isinstance(part, np.ndarray):
            return str(part)
        if part.ndim == 1:
            return spans(part)
        return " ".join(f"({','.join(map(str, row))})" for row in part.tolist()) or "none"

    names = [part.name for part in fields(value) if part.name != "line"]
    if len(names) == 1:
        return shown(getattr(value, names[0]))
    return " ".join(f"{name}={shown(getattr(value, name))}" for name in names)


def _list(items: Sequence[Item], indent: str, number: int, lines: list[str]) -> int:
    for item in items:
        if isinstance(item, Repeat):
            lines.append(f"      {indent}repeat {item.count} {{")
            number = _list(item.body, indent + "    ", number, lines)
            lines.append(f"      {indent}}}")
        elif isinstance(item, Branch):
            lines.append(f"{number:>4}  {indent}{item} {{")
            number = _list(item.then, indent + "    ", number + 1, lines)
            lines.append(f"      {indent}}} else {{")
            number = _list(item.otherwise, indent + "    ", number, lines)
            lines.append(f"      {indent}}}")
        else:
            lines.append(f"{number:>4}  {indent}{item}")
            number += 1
    return number
