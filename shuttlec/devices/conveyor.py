"""The 2×N conveyor: a moving rail of data spins beside a static rail of singlet pairs."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from shuttlec import limits
from shuttlec.devices.control import Control, RailPulses
from shuttlec.devices.conveyor_noise import Noise
from shuttlec.devices.units import Duration, Length, Speed
from shuttlec.ir.record import record
from shuttlec.ir.schedule import Device, Section, Step
from shuttlec.ir.value import Ints, Value, require


@record
class Layout(Value):
    data: Ints
    """The site of each data qubit at zero shift."""
    ancillas: Ints
    """The sites of the static rail that hold a pair of spins."""


@record
class Initialise(Step):
    """Lets the whole data rail relax to |0⟩."""

    op = "initialise"


@record
class Shift(Step):
    """Moves the whole data rail toward higher sites, or back if negative."""

    op = "shift"
    by: int

    def validate(self) -> None:
        require(abs(self.by) <= limits.SITES, "the shift is longer than any rail")

    def operands(self) -> str:
        return f"{self.by:+}"


@record
class Hadamard(Step):
    """A Hadamard on the whole data rail."""

    op = "hadamard"


@record
class Phase(Step):
    """A phase gate (S, S_DAG, Z or T) on the data spins that now stand at `sites`."""

    op = "phase"
    gate: str
    sites: Ints


@record
class CZ(Step):
    """CZs across the rails at `sites`, each with the first spin of the pair."""

    op = "cz"
    sites: Ints


@record
class Singlet(Step):
    """Prepares the pairs at `sites` as singlets."""

    op = "singlet"
    sites: Ints


@record
class Readout(Step):
    """Reads the pairs at `sites`, in that order: 0 for a singlet and 1 for a triplet."""

    op = "readout"
    sites: Ints


class Rail(Section):
    sites: Annotated[int, Field(ge=1, le=limits.SITES)]
    pitch: Length
    speed: Speed


class Durations(Section):
    initialise: Duration
    hadamard: Duration
    phase: Duration
    cz: Duration
    singlet: Duration
    readout: Duration


class Conveyor(Device):
    layout_type = Layout
    step_types = (Initialise, Shift, Hadamard, Phase, CZ, Singlet, Readout)

    kind: Literal["conveyor"]
    rail: Rail
    durations: Durations
    noise: Noise
    pulses: RailPulses | None = None
    control: Control | None = None

    def duration(self, step: Step) -> float:
        if isinstance(step, Shift):
            return abs(step.by) * self.rail.pitch / self.rail.speed
        return getattr(self.durations, step.op)


DEVICE = Conveyor
