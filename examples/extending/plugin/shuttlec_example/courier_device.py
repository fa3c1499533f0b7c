"""A new kind of device: its file's keys, its layout and its native steps."""

from dataclasses import dataclass
from typing import Literal

from pydantic import PositiveInt

from shuttlec.devices.units import Duration
from shuttlec.ir.schedule import Device, Step
from shuttlec.ir.value import Value


@dataclass(frozen=True, eq=False)
class Layout(Value):
    """Data qubit i rests at site i, and the ancilla starts beside site `start`."""

    start: int


@dataclass(frozen=True, eq=False)
class Initialise(Step):
    """Puts every data spin in |0⟩."""

    op = "initialise"


@dataclass(frozen=True, eq=False)
class Reset(Step):
    """Puts the ancilla in |+⟩."""

    op = "reset"


@dataclass(frozen=True, eq=False)
class Move(Step):
    op = "move"
    by: int


@dataclass(frozen=True, eq=False)
class Couple(Step):
    """A controlled Pauli from the ancilla to the data spin beside it."""

    op = "couple"
    pauli: Literal["X", "Y", "Z"]


@dataclass(frozen=True, eq=False)
class Read(Step):
    """Reads the ancilla in the X basis."""

    op = "read"


class Courier(Device):
    layout_type = Layout
    step_types = (Initialise, Reset, Move, Couple, Read)

    kind: Literal["courier"]
    sites: PositiveInt
    hop: Duration
    gate: Duration
    reset: Duration
    readout: Duration

    def duration(self, step: Step) -> float:
        if isinstance(step, Move):
            return abs(step.by) * self.hop
        return {"couple": self.gate, "read": self.readout}.get(step.op, self.reset)
