"""What a computation asks of a device, counted at the logical level."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from shuttlec.errors import InputError
from shuttlec.ir import logical


@dataclass(frozen=True)
class Workload:
    logical_qubits: int
    t_gates: int = 0
    """π/8 rotations and injections: each takes one magic state."""
    measurements: int = 0
    """Measurements of logical Pauli products, besides those that consume magic states."""
    idle_rounds: int = 0
    """Rounds that `cycle` asks for."""
    program: logical.LogicalProgram | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.logical_qubits < 1:
            raise InputError("there is no logical qubit", "give 1 or more")

    @classmethod
    def of(cls, program: logical.LogicalProgram) -> Workload:
        """Every conditional block counts as taken."""
        t_gates = measurements = rounds = 0
        for operation, conditional in _flattened(program.body, False):
            match operation:
                case logical.Rotate(_, 8) | logical.Inject(_, "T"):
                    t_gates += 1
                case logical.Measure():
                    measurements += 1
                case logical.Rotate(_, 4) if conditional:  # it cannot be left to software
                    measurements += 1
                case logical.Cycle():
                    rounds += operation.rounds
        qubits = sum(patch.code.k for patch in program.patches)
        return cls(qubits, t_gates, measurements, rounds, program)


def _flattened(
    body: tuple[logical.Operation, ...], conditional: bool
) -> Iterator[tuple[logical.Operation, bool]]:
    for operation in body:
        if isinstance(operation, logical.If):
            yield from _flattened(operation.body, True)
        else:
            yield operation, conditional
