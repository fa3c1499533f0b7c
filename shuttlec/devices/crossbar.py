"""The crossbar: a square array of dots with shared barrier, plunger and ESR lines.

Dots are (row, column). A dot's level is `plungers[(column - row) % len(plungers)]`. Barrier j lies
between columns (vertical) or rows (horizontal) j and j + 1. A step holds line values only.
"""

from __future__ import annotations

from dataclasses import field
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from shuttlec.devices.control import Control, Energy, Frequency, PositiveEnergy
from shuttlec.devices.units import Duration, Probability, quantity
from shuttlec.ir.record import record
from shuttlec.ir.schedule import Device, Section, Step
from shuttlec.ir.value import Ints, IntTable, Value, ints, require, spans

READOUT_LEVEL = 0
"""Below level 1 by more than the Coulomb repulsion."""
MOST_LEVELS = 16
MOST_DOTS = 2**26

_FIELD = quantity({"mT": "1", "uT": "1e-3", "T": "1e3"})
MagneticField = Annotated[float, Field(gt=0), _FIELD[0], _FIELD[1]]
"""In milliteslas."""

_SPLITTING = quantity(
    {"ueV": "1", "neV": "1e-3", "meV": "1e3", "eV": "1e6", "MHz": "4.135667696e-3"}
)
Splitting = Annotated[float, Field(gt=0), _SPLITTING[0], _SPLITTING[1]]
"""In microelectronvolts. A frequency counts times Planck's constant."""


@record
class Configuration(Value):
    """An array, its electrons and its plunger levels."""

    rows: int
    cols: int
    electrons: IntTable
    plungers: Ints
    periodic: bool = field(default=False, kw_only=True)

    def validate(self) -> None:
        require(min(self.rows, self.cols) >= 1, "an array has at least one row and one column")
        require(self.rows * self.cols <= MOST_DOTS, f"an array has at most {MOST_DOTS:,} dots")
        require(self.electrons.shape[1:] == (2,), "an electron's dot is [row, column]")
        _require_levels(self.plungers)


@record
class Layout(Configuration):
    """Where a schedule starts. The first electrons hold the program's data qubits, in order."""


def _require_levels(plungers: Ints) -> None:
    require(len(plungers), "'plungers' needs at least one level")


def _levels_text(plungers: Ints) -> str:
    return ",".join("R" if level == READOUT_LEVEL else str(level) for level in plungers.tolist())


@record
class Initialise(Step):
    """Lets every spin relax to |0⟩."""

    op = "initialise"


@record
class Plungers(Step):
    """A plunger reset: new levels behind closed barriers."""

    op = "plungers"
    plungers: Ints

    def validate(self) -> None:
        _require_levels(self.plungers)

    def operands(self) -> str:
        return _levels_text(self.plungers)


@record
class Esr(Step):
    """One rotation, by its Stim name, of every spin in the odd or in the even columns."""

    op = "esr"
    columns: Literal["odd", "even"]
    gate: str

    def validate(self) -> None:
        require(self.columns in ("odd", "even"), "the columns are 'odd' or 'even'")

    def operands(self) -> str:
        return f"{self.columns} {self.gate}"


@record
class Opening(Step):
    """A step that opens barriers, and closes them again."""

    vertical: Ints = field(default_factory=ints, kw_only=True)
    horizontal: Ints = field(default_factory=ints, kw_only=True)

    def operands(self) -> str:
        lines = (("vertical", self.vertical), ("horizontal", self.horizontal))
        return " ".join(f"{name}={spans(barriers)}" for name, barriers in lines if len(barriers))


@record
class Sweep(Opening):
    """An opening during which the plungers go to other levels."""

    plungers: Ints

    def validate(self) -> None:
        _require_levels(self.plungers)

    def operands(self) -> str:
        return f"{super().operands()} plungers={_levels_text(self.plungers)}".lstrip()


@record
class Shift(Sweep):
    """Leaves the plungers at their new levels. An electron follows the lower dot of its pair."""

    op = "shift"


@record
class Hop(Sweep):
    """Goes to `plungers` and back. An electron whose two dots become level turns about z.

    Each quarter turn is S† in an odd column and S in an even one.
    """

    op = "hop"
    quarter_turns: int

    def validate(self) -> None:
        super().validate()
        require(self.quarter_turns in (1, 2, 3), "a hop is 1, 2 or 3 quarter turns")

    def operands(self) -> str:
        return f"{super().operands()} quarter_turns={self.quarter_turns}"


@record
class Readout(Sweep):
    """Goes to `plungers` and back, and reads each pair of electrons: 0 if their spins agree.

    Pairs are read barrier by barrier, and by row along each.
    """

    op = "readout"


@record
class Exchange(Opening):
    """Exchange between the electrons that face each other, for one √SWAP or for two."""

    op = "exchange"
    roots: int = 1

    def validate(self) -> None:
        require(self.roots in (1, 2), "an exchange lasts for 1 or 2 √SWAPs")

    def operands(self) -> str:
        return f"{super().operands()} roots={self.roots}".lstrip()


@record
class Protocol(Value):
    """A shuttling protocol: a configuration, and shifts and plunger resets."""

    start: Configuration
    shifts: tuple[Shift, ...]
    expected: tuple[IntTable | None, ...]
    """For each shift, the dots that must be occupied after it, if that is given."""
    levels: int = 4

    def validate(self) -> None:
        require(len(self.expected) == len(self.shifts), "each shift needs an entry in 'expected'")


class Array(Section):
    rows: Annotated[int, Field(ge=1, le=MOST_DOTS)]
    cols: Annotated[int, Field(ge=1, le=MOST_DOTS)]
    levels: Annotated[int, Field(ge=2, le=MOST_LEVELS)]


class Durations(Section):
    initialise: Duration
    plungers: Duration
    shift: Duration
    exchange: Duration
    hop: Duration
    esr: Duration
    readout: Duration


class Noise(Section):
    t2_star: Duration
    initialise: Probability
    shift: Probability
    exchange: Probability
    hop: Probability
    esr: Probability
    readout: Probability
    crosstalk: bool
    threshold: Annotated[float, Field(gt=0, le=1)]


class Pulses(Section):
    lowest: Energy
    highest: Energy
    readout_start: Energy
    readout_end: Energy
    repulsion: PositiveEnergy
    tunnelling: PositiveEnergy
    larmor: Frequency = 20.0
    larmor_offset: Splitting
    rabi: PositiveEnergy
    drive: MagneticField
    shift: Duration
    half_turn: Duration
    quarter_turn: Duration
    conversion: Duration
    bandwidth: Frequency | None = None
    undo_idle_turns: bool = True

    @model_validator(mode="after")
    def _levels_are_ordered(self) -> Self:
        require(
            self.readout_end <= self.readout_start < self.lowest < self.highest,
            "keep readout_end <= readout_start < lowest < highest",
        )
        require(
            self.highest - self.lowest < self.repulsion < self.lowest - self.readout_end,
            "the repulsion must exceed highest - lowest, so that only a readout can put two "
            "electrons on one dot, and stay below lowest - readout_end, so that a readout does",
        )
        return self


class Crossbar(Device):
    layout_type = Layout
    step_types = (Initialise, Plungers, Shift, Exchange, Hop, Esr, Readout)

    kind: Literal["crossbar"]
    mode: Literal["parallel", "line"]
    array: Array
    durations: Durations
    noise: Noise
    pulses: Pulses
    control: Control | None = None

    def duration(self, step: Step) -> float:
        return getattr(self.durations, step.op) * (step.roots if isinstance(step, Exchange) else 1)


DEVICE = Crossbar
