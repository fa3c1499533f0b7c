"""The lifted circuit: the gates that the verifier found by replaying a schedule."""

from __future__ import annotations

from shuttlec.ir.checks import Layer
from shuttlec.ir.ragged import Ragged
from shuttlec.ir.record import record
from shuttlec.ir.schedule import Branch, Schedule, Step
from shuttlec.ir.value import Ints, IntTable, Value

PREPARE_SINGLET = "PREPARE_SINGLET"
READ_SINGLET = "READ_SINGLET"
"""0 for a singlet and 1 for a triplet."""

_SPINS_PER_RECORD = {"M": 1, "MX": 1, "MZZ": 2, READ_SINGLET: 2}


@record
class Op(Value):
    """A Stim instruction, a singlet operation or a T gate. Pairs lie side by side in `spins`."""

    name: str
    spins: Ints
    args: tuple[float, ...] = ()
    tag: str = ""

    @property
    def records(self) -> int:
        """How many readout bits it makes."""
        per_record = _SPINS_PER_RECORD.get(self.name)
        return len(self.spins) // per_record if per_record else 0


@record
class Moment(Value):
    """What one native step does."""

    number: int
    step: Step
    ops: tuple[Op, ...]


@record
class Settled(Value):
    """The end of a layer, with its parities rewritten as lookbacks over readouts."""

    layer: Layer
    detectors: Ragged
    detector_coords: IntTable
    bit_records: Ragged
    """A row for each of the layer's bits."""
    bit_flips: Ints
    """For each of those rows, 1 if the schedule inverts it."""


@record
class Loop(Value):
    count: int
    body: tuple[LiftedItem, ...]


@record
class Fork(Value):
    """Both arms of a `Branch`."""

    step: Branch
    then: tuple[LiftedItem, ...]
    otherwise: tuple[LiftedItem, ...]


LiftedItem = Moment | Settled | Loop | Fork


@record
class Lifted(Value):
    schedule: Schedule
    coords: IntTable
    """The home site of each spin."""
    items: tuple[LiftedItem, ...]
