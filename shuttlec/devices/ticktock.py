"""A line of dots under global ESR.

Time is a series of intervals, ticks and tocks in turn, each of the form

    [readout] [exchange] [stark] [error] echo [exchange] [singlet] hadamard

with `wait` steps that make the two sides of the echo equally long.
"""

from __future__ import annotations

import re
from dataclasses import field
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from shuttlec import limits
from shuttlec.devices.control import Control, LinePulses
from shuttlec.devices.ticktock_layout import Layout
from shuttlec.devices.units import Duration, Probability
from shuttlec.ir.record import record
from shuttlec.ir.schedule import Device, Outcomes, Section, Step
from shuttlec.ir.value import Ints, IntTable, ints, require, spans

LONGEST_LOOKBACK = 2**24 - 1
"""Stim can name no older readout."""


@record
class Exchange(Step):
    """A detuning pulse that takes the `raised` dots to the second of two levels.

    Neighbours on different levels get ∫J dt/ħ = π/2, which is half a CZ.
    """

    op = "exchange"
    raised: Ints

    def pairs(self, dots: int) -> Ints:
        """The first dot of each pair that exchanges. Dots past those in use hold no spin."""
        levels = np.zeros(dots, dtype=bool)
        levels[self.raised] = True
        return np.flatnonzero(levels[1:] != levels[:-1])

    def operands(self) -> str:
        return f"raised={spans(self.raised)}"


@record
class Stark(Step):
    """Turns the spins at `dots` about Z, each by its own number of eighths of a turn."""

    op = "stark"
    dots: Ints
    eighths: Ints
    """1 is a T gate, 2 is S and -2 is S†."""

    def validate(self) -> None:
        require(len(self.dots) == len(self.eighths), "each dot needs an angle")
        require((abs(self.eighths) <= 4).all(), "an angle is at most four eighths either way")

    def operands(self) -> str:
        angles = sorted(set(self.eighths.tolist()))
        return ", ".join(f"{a:+}/8 at {spans(self.dots[self.eighths == a])}" for a in angles)


@record
class Error(Step):
    """A deliberate Stark shift by θ, where sin²(θ/2) is the device's `insert.chance`."""

    op = "error"
    dots: Ints


@record
class Echo(Step):
    """An X on every spin."""

    op = "echo"


@record
class Hadamard(Step):
    """A Hadamard on every spin. It ends an interval."""

    op = "hadamard"


@record
class Wait(Step):
    op = "wait"
    nanoseconds: float

    def validate(self) -> None:
        require(0 < self.nanoseconds < 1e31, "a wait lasts a positive time")

    def operands(self) -> str:
        return f"{self.nanoseconds:.10g} ns"


@record
class Singlet(Step):
    """Loads a singlet on dots d and d + 1 for each d in `pairs`, whatever they held."""

    op = "singlet"
    pairs: Ints


@record
class Readout(Step):
    """Reads dots d and d + 1 for each d in `pairs`: 0 for a singlet and 1 for a triplet."""

    op = "readout"
    pairs: Ints


@record
class Stage(Outcomes):
    """Ends a task. Like the outcomes, its further claims take no time and are proved."""

    op = "stage"
    data: Ints = field(default_factory=ints)
    """The dot of each data qubit of each live patch."""
    syndromes: IntTable = field(default_factory=lambda: ints().reshape(0, 1))
    """For each check of each live patch, the readouts of this stage that XOR to its value."""
    distant: int = 0
    """So many of the last flags may look back past the stage before. None may inside a loop."""

    def validate(self) -> None:
        super().validate()
        require((self.syndromes >= 0).all(), "a lookback is negative")
        require(0 <= self.distant <= len(self.flags), "the number of distant flags is out of range")
        require(self.flags.max(initial=0) <= LONGEST_LOOKBACK, "a flag looks back too far for Stim")

    @property
    def near_flags(self) -> IntTable:
        return self.flags[: len(self.flags) - self.distant]

    @property
    def reach(self) -> int:
        """Distant flags are left out: they cross whole loops, and have a proof of their own."""
        return int(max(self.records.max(initial=0), self.near_flags.max(initial=0)))

    def operands(self) -> str:
        syndromes = Outcomes(self.syndromes).operands() or "none"
        flags = super().operands() + f" distant={self.distant}" * bool(self.distant)
        return f"{flags} data={spans(self.data)} syndromes={syndromes}".lstrip()


_ERROR = re.compile(r"([XZ])([0-9]{1,9})@([1-9][0-9]{0,14})", re.IGNORECASE)


def parse_errors(text: str) -> list[tuple[str, int, int]]:
    """(Pauli, data qubit, round) for each deliberate error."""
    errors = []
    for word in text.replace(",", " ").split():
        if not (match := _ERROR.fullmatch(word)):
            raise ValueError('write X or Z, a data qubit from 0, @ and a round from 1: "X0@1 Z3@2"')
        errors.append((match[1].upper(), int(match[2]), int(match[3])))
    require(len(set(errors)) == len(errors), "name each error once")
    return errors


def _checked_errors(text: str) -> str:
    parse_errors(text)
    return text


class Durations(Section):
    exchange: Duration
    stark: Duration
    echo: Duration
    hadamard: Duration
    singlet: Duration
    readout: Duration


Factor = Annotated[float, Field(ge=0, le=1e6)]


class Noise(Section):
    p: Annotated[float, Field(ge=0, le=0.5)]
    idle: Factor
    singlet: Factor
    readout: Factor
    faults: Annotated[int, Field(ge=0, le=10_000)] = 0


class Insert(Section):
    errors: Annotated[str, AfterValidator(_checked_errors)] = ""
    chance: Probability = 1.0


class TickTock(Device):
    layout_type = Layout
    step_types = (Readout, Exchange, Stark, Error, Echo, Wait, Singlet, Hadamard, Stage)

    kind: Literal["ticktock"]
    dots: Annotated[int, Field(ge=1, le=limits.QUBITS)]
    ancillas: Annotated[int, Field(ge=0, le=limits.QUBITS)] = 0
    durations: Durations
    noise: Noise
    insert: Insert = Field(default_factory=Insert)
    pulses: LinePulses | None = None
    control: Control | None = None

    def duration(self, step: Step) -> float:
        if isinstance(step, Wait):
            return step.nanoseconds
        return getattr(self.durations, "stark" if isinstance(step, Error) else step.op)


DEVICE = TickTock
