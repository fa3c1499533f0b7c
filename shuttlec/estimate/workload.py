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
        """Counts a program as written. Every conditional block counts as taken."""
        operations = list(_flattened(program.body))
        return cls(
            sum(patch.code.k for patch in program.patches),
            sum(map(_takes_magic_state, operations)),
            sum(isinstance(operation, logical.Measure) for operation in operations),
            sum(part.rounds for part in operations if isinstance(part, logical.Cycle)),
            program,
        )


def _flattened(body: tuple[logical.Operation, ...]) -> Iterator[logical.Operation]:
    for operation in body:
        if isinstance(operation, logical.If):
            yield from _flattened(operation.body)
        else:
            yield operation


def _takes_magic_state(operation: logical.Operation) -> bool:
    if isinstance(operation, logical.Rotate):
        return operation.divisor == 8
    return isinstance(operation, logical.Inject)
