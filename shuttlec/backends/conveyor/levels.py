"""The conveyor's own levels, between checks and the schedule.

A gate's *offset* is its ancilla's site minus its data qubit's site: the shift at which they face.
"""

from __future__ import annotations

from shuttlec.ir.checks import CheckProgram
from shuttlec.ir.pauli import PauliTable
from shuttlec.ir.record import record
from shuttlec.ir.value import Ints, Value, spans


@record
class Placed(Value):
    program: CheckProgram
    data: Ints
    """The site of each data qubit. Sites may be negative until the schedule is written."""
    ancillas: tuple[Ints, ...]
    """For each check set, the site of each check."""
    pitch: int = 0
    """The sites from one column to the next if the program is a sliced lattice, else 0."""

    def offsets(self, check_set: int) -> Ints:
        operators = self.program.check_sets[check_set].operators
        return self.ancillas[check_set][operators.owners] - self.data[operators.qubits]

    def __str__(self) -> str:
        lines = [f"lattice with pitch {self.pitch}"] * bool(self.pitch)
        lines.append(f"data at {spans(self.data)}")
        lines += [f"checks {i} at {spans(sites)}" for i, sites in enumerate(self.ancillas)]
        return "\n".join(lines) + "\n"


@record
class Route(Value):
    """When each gate of a check set happens.

    At time t the rail stands at `stops[t % len(stops)]`, and the next round runs `len(stops)`
    later, so rounds may overlap. A check is prepared before its `first` time and read after its
    `last`. Its own times, and the `last` times of all checks, must each span less than a round.
    """

    stops: Ints
    times: Ints
    """Of each term."""
    first: Ints
    last: Ints

    def listing(self, operators: PauliTable) -> list[str]:
        lines = []
        for time in range(int(self.times.max(initial=-1)) + 1):
            checks = operators.owners[self.times == time]
            offset = self.stops[time % len(self.stops)]
            lines.append(f"    time {time} offset {offset:+}: checks {spans(checks)}")
        return lines


@record
class Routed(Value):
    placed: Placed
    routes: tuple[Route, ...]
    """One for each check set."""

    def __str__(self) -> str:
        lines = []
        for index, checks in enumerate(self.placed.program.check_sets):
            lines += [f"route for checks {index}", *self.routes[index].listing(checks.operators)]
        return f"{self.placed}" + "\n".join(lines) + "\n"
