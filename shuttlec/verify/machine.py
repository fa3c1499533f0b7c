"""What the verifier needs to know about a kind of device."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Protocol

from shuttlec.errors import VerificationError
from shuttlec.ir.checks import Layer
from shuttlec.ir.lifted import Op
from shuttlec.ir.schedule import Outcomes, Schedule, Step
from shuttlec.ir.value import Ints, IntTable, spans
from shuttlec.verify.extraction import ExtractionChecker


class Checker(Protocol):
    """Proves that a stream of gates carries out a program's layers."""

    def apply(self, op: Op) -> None: ...

    def settle(self, layer: Layer, claim: Outcomes) -> None:
        """Prove that the layer has been carried out, with the outcomes claimed."""

    def state(self, reach: int) -> list[Ints]:
        """All that affects later verdicts, if no claim looks back past `reach` readouts."""

    def finish(self) -> None: ...


class Machine(ABC):
    """A model of the hardware: it enforces the device's rules and says which gates happen.

    A broken rule is a `VerificationError`; the replay adds the step's number.
    """

    coords: IntTable
    """The home site of each spin."""
    data_spins: Ints
    """The spin that holds each of the program's data qubits at the start."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule

    @abstractmethod
    def apply(self, step: Step) -> tuple[Op, ...]:
        """Carry out one native step, and return what it does to the spins."""

    @abstractmethod
    def state(self) -> list[Ints]:
        """All that `apply` changes. A loop is skipped only once this repeats."""

    @abstractmethod
    def describe(self, spin: int) -> str:
        """Where a spin is, for messages."""

    def finish(self) -> None:  # noqa: B027
        """Check the state in which the schedule leaves the device."""

    def checker(self) -> Checker:
        checks = self.schedule.checks
        return ExtractionChecker(checks, len(self.coords), self.data_spins, self.describe)


def refuse_at(places: Ints, rule: str, problem: str) -> None:
    """If there are any places, the rule is broken, and the message ends with their numbers."""
    if len(places):
        raise VerificationError(rule, f"{problem} {spans(places, 6)}")
