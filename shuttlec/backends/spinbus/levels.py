"""The levels between checks and a schedule on the lane lattice."""

from __future__ import annotations

import numpy as np

from shuttlec.ir.checks import CheckProgram
from shuttlec.ir.record import record
from shuttlec.ir.value import Ints, IntTable, Value, spans
from shuttlec.passes.hadamards import GateLayer

# A corner of a check is 1 for east plus 2 for south.
NW, NE, SW, SE = range(4)
_CORNERS = ("NW", "NE", "SW", "SE")


@record
class Tour(Value):
    """How the ancillas of a check set go round their four cells."""

    homes: IntTable
    """The south-east cell of each check, in whose readout zone its ancilla rests."""
    corners: IntTable
    """For each check, the corner that it visits at each stop."""
    stops: Ints
    """The stop at which each term acts."""

    def listing(self) -> list[str]:
        lines = []
        for corners in sorted(set(map(tuple, self.corners.tolist()))):
            checks = np.flatnonzero((self.corners == corners).all(axis=1))
            lines.append(f"    {' '.join(_CORNERS[c] for c in corners)}: checks {spans(checks)}")
        return lines


@record
class Routed(Value):
    program: CheckProgram
    cells: IntTable
    """The cell of each data qubit."""
    tours: tuple[Tour | None, ...]
    """One for each check set that a round measures."""

    def __str__(self) -> str:
        lines = []
        for index, tour in enumerate(self.tours):
            lines += [f"tour for checks {index}", *tour.listing()] if tour else []
        return "\n".join(lines) + "\n"


@record
class Cycles(Value):
    routed: Routed
    cycles: tuple[tuple[GateLayer, ...], ...]
    """The gates of one round of each check set. The data qubits come first, then the ancillas."""

    def __str__(self) -> str:
        lines = []
        for index, layers in enumerate(self.cycles):
            lines += [f"cycle for checks {index}: {len(layers)} steps"] * bool(layers)
            lines += [f"    {layer}" for layer in layers]
        return "\n".join(lines) + "\n"
