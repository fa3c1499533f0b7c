"""The SpinBus: a square lattice of cells, whose junctions are joined by shuttling lanes.

Within a cell, short lanes join four places in a ring: the junction `j`, the manipulation zone's
two dots `v` (for a visitor) and `d` (for the data), and the readout zone `r`.
"""

from __future__ import annotations

import re
from itertools import zip_longest
from typing import Annotated, Literal

from pydantic import Field

from shuttlec import limits
from shuttlec.devices.control import Control, LanePulses
from shuttlec.devices.units import Duration, Length, Probability, Speed
from shuttlec.ir.record import record
from shuttlec.ir.schedule import Device, Section, Step
from shuttlec.ir.value import IntTable, Value, require

RING = "jvdr"
HEADINGS = {"N": (0, -1), "E": (1, 0), "S": (0, 1), "W": (-1, 0)}
WAIT = "."


def require_cells(*tables: IntTable) -> None:
    require(all(table.shape[1] == 2 for table in tables), "a cell is a column and a row")


def cells_text(cells: IntTable) -> str:
    return " ".join(f"({column},{row})" for column, row in cells.tolist())


@record
class Layout(Value):
    data: IntTable
    """The cell of each data qubit. It starts in the data dot."""
    ancillas: IntTable
    """The cells whose readout zone starts with an ancilla."""

    def validate(self) -> None:
        require_cells(self.data, self.ancillas)


@record
class Convoy(Value):
    """The spins at one place of several cells, all following the same route."""

    route: str
    """The place of departure, then a move for each beat: a place, a heading or a wait."""
    cells: IntTable

    def validate(self) -> None:
        require(
            re.fullmatch(r"[jvdr][jvdrNESW.]{1,1000}", self.route),
            "a route is a place (j, v, d, r), then places, headings (N, E, S, W) or waits (.)",
        )
        require_cells(self.cells)


@record
class Shuttle(Step):
    """Moves convoys at once, beat by beat. A beat lasts as long as its longest lane takes."""

    op = "shuttle"
    convoys: tuple[Convoy, ...]

    def operands(self) -> str:
        return "; ".join(f"{convoy.route} {cells_text(convoy.cells)}" for convoy in self.convoys)


@record
class InCells(Step):
    """A step that does the same in each of some cells."""

    cells: IntTable

    def validate(self) -> None:
        require_cells(self.cells)


@record
class Initialise(InCells):
    """Resets the spins in the readout zones to |0⟩."""

    op = "initialise"


@record
class Hadamard(Step):
    """Hadamards in manipulation zones: in the data dots and the visitor dots of these cells."""

    op = "hadamard"
    data: IntTable
    visitors: IntTable

    def validate(self) -> None:
        require_cells(self.data, self.visitors)


@record
class CZ(InCells):
    """CZs between the two dots of the manipulation zones."""

    op = "cz"


@record
class Readout(InCells):
    """Reads the spins in the readout zones, in that order."""

    op = "readout"


class Lattice(Section):
    columns: Annotated[int, Field(ge=1, le=limits.SITES)]
    rows: Annotated[int, Field(ge=1, le=limits.SITES)]
    pitch: Length
    spur: Length
    speed: Speed

    def length(self, moves: str) -> float:
        """How far some moves of a route go, in nanometres."""
        lanes, hops = (sum(move in kind for move in moves) for kind in (HEADINGS, RING))
        return lanes * self.pitch + hops * self.spur

    def beats(self, step: Shuttle) -> list[float]:
        """How long each beat lasts, in nanoseconds."""
        beats = zip_longest(*(convoy.route[1:] for convoy in step.convoys), fillvalue=WAIT)
        return [max(map(self.length, moves)) / self.speed for moves in beats]


class LaneDevice(Device):
    """Any device on this lattice."""

    layout_type = Layout

    lattice: Lattice
    durations: Section

    def duration(self, step: Step) -> float:
        if isinstance(step, Shuttle):
            return sum(self.lattice.beats(step))
        return getattr(self.durations, step.op)


class Durations(Section):
    initialise: Duration
    hadamard: Duration
    cz: Duration
    readout: Duration


class Noise(Section):
    cer: Annotated[Probability, Field(le=0.5)]
    ber: Annotated[Probability, Field(le=0.5)]
    biased: bool
    derived: bool
    t1: Duration
    t2: Duration
    correlation_length: Length


class SpinBus(LaneDevice):
    step_types = (Shuttle, Initialise, Hadamard, CZ, Readout)

    kind: Literal["spinbus"]
    durations: Durations
    noise: Noise
    pulses: LanePulses | None = None
    control: Control | None = None


DEVICE = SpinBus
