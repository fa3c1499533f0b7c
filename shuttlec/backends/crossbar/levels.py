"""The crossbar's own levels, between checks and the schedule."""

from __future__ import annotations

from shuttlec.devices.crossbar import Layout
from shuttlec.ir.checks import CheckProgram
from shuttlec.ir.record import record
from shuttlec.ir.schedule import Item, Repeat, Step, describe_fields
from shuttlec.ir.value import Ints, IntTable, Value


@record
class Placed(Value):
    """Electrons are the data qubits, then the A ancillas, then each one's B, two dots right of it.

    An A and its B are read together, so each is the other's reference.
    """

    program: CheckProgram
    layout: Layout
    patches: IntTable
    """Of each patch: the first column, the columns and rows of data, and 1 if it is *regular*.

    A regular patch has every plaquette inside, kind A on its sides and kind B on top and bottom.
    """
    owners: Ints
    """The patch of each electron."""
    ancillas: tuple[Ints, ...]
    """For each set of checks that a round measures, the electron of each check."""

    @property
    def pairs(self) -> int:
        return (len(self.owners) - self.program.n) // 2

    def __str__(self) -> str:
        dots = [["."] * self.layout.cols for _ in range(self.layout.rows)]
        measuring = {electron for part in self.ancillas for electron in part.tolist()}
        for electron, (row, col) in enumerate(self.layout.electrons.tolist()):
            kind = "A" if electron < self.program.n + self.pairs else "B"
            kind = kind if electron in measuring else kind.lower()
            dots[row][col] = "D" if electron < self.program.n else kind
        legend = "D data, A and B ancillas, a and b references only"
        return "\n".join([*map(" ".join, dots), legend]) + "\n"


@record
class Move(Step):
    """Wanted: these electrons go to neighbouring dots, and no others move."""

    op = "move"
    electrons: Ints
    dots: IntTable


@record
class Turn(Step):
    """Wanted: these electrons hop toward the column on their side, -1 or 1."""

    op = "turn"
    electrons: Ints
    sides: Ints
    quarter_turns: int


@record
class Meet(Step):
    """Wanted: one √SWAP or two between each first electron and its second."""

    op = "meet"
    firsts: Ints
    seconds: Ints
    roots: int


@record
class Read(Step):
    """Wanted: these electrons are read against their neighbours on the right."""

    op = "read"
    electrons: Ints


@record
class Routed(Value):
    """What happens to which electron, with barriers and levels still to be found."""

    program: CheckProgram
    layout: Layout
    items: tuple[Item, ...]

    def __str__(self) -> str:
        return "\n".join([f"layout {describe_fields(self.layout)}", *_listing(self.items)]) + "\n"


def _listing(items: tuple[Item, ...]) -> list[str]:
    lines = []
    for item in items:
        if isinstance(item, Repeat):
            lines += [f"repeat {item.count} {{", *(f"    {x}" for x in _listing(item.body)), "}"]
        else:
            lines.append(str(item))
    return lines
