"""The linear nearest-neighbour instruction set of Jones et al.

Qubits sit on numbered lines, and "down" is toward higher numbers. Circuits are brickwork: an
instruction on lines i and i + 1 runs at a time t with i + t even. A line is free until it is
prepared and after it is measured; in between, it has exactly one instruction at each time.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple


class Kind(StrEnum):
    IDLE = "idle"
    PREPARE_X = "prepare_x"
    PREPARE_Z = "prepare_z"
    INJECT = "inject"
    MEASURE_X = "measure_x"
    MEASURE_Z = "measure_z"
    CNOT_DOWN = "cnot_down"
    CNOT_UP = "cnot_up"
    SWAP = "swap"
    CNOT_DOWN_SWAP = "cnot_down_swap"
    CNOT_UP_SWAP = "cnot_up_swap"
    PREPARE_BELL = "prepare_bell"
    MEASURE_BELL = "measure_bell"


PREPARE = {"X": Kind.PREPARE_X, "Z": Kind.PREPARE_Z}
MEASURE = {"X": Kind.MEASURE_X, "Z": Kind.MEASURE_Z}
BELL = frozenset({Kind.PREPARE_BELL, Kind.MEASURE_BELL})
PREPARATIONS = frozenset({*PREPARE.values(), Kind.INJECT, Kind.PREPARE_BELL})
MEASUREMENTS = frozenset({*MEASURE.values(), Kind.MEASURE_BELL})

BASES = {
    Kind.PREPARE_X: "X",
    Kind.PREPARE_Z: "Z",
    Kind.MEASURE_X: "X",
    Kind.MEASURE_Z: "Z",
    Kind.INJECT: "XZ",
    Kind.PREPARE_BELL: "XZ",
    Kind.MEASURE_BELL: "XZ",
}
"""The types of operator to which a preparation or a measurement gives a value."""


class Combination(NamedTuple):
    """A CNOT, a SWAP, or the first and then the second."""

    control: int | None
    """0 for the upper line and 1 for the lower."""
    swaps: bool


GATES = {
    Kind.CNOT_DOWN: Combination(0, False),
    Kind.CNOT_UP: Combination(1, False),
    Kind.SWAP: Combination(None, True),
    Kind.CNOT_DOWN_SWAP: Combination(0, True),
    Kind.CNOT_UP_SWAP: Combination(1, True),
}
GATE_KINDS = {combination: kind for kind, combination in GATES.items()}
SPANS = {kind: 2 if kind in GATES or kind in BELL else 1 for kind in Kind}


class Instruction(NamedTuple):
    kind: Kind
    line: int
    """The upper line, if it has two."""
    vacant: int | None = None
    """For a SWAP with a free line, which of the two is free before it."""
    ancilla: bool = False
    """Whether it prepares or measures a syndrome ancilla."""
    time: int = 0
    tile: int = 0
    """The instruction of the level above that it helps to encode."""

    @property
    def lines(self) -> range:
        return range(self.line, self.line + SPANS[self.kind])

    @property
    def inputs(self) -> list[int]:
        """The lines that hold a qubit before it."""
        if self.kind in PREPARATIONS:
            return []
        return [*self.lines] if self.vacant is None else [self.line + 1 - self.vacant]

    @property
    def outputs(self) -> list[int]:
        if self.kind in MEASUREMENTS:
            return []
        return [*self.lines] if self.vacant is None else [self.line + self.vacant]


@dataclass(frozen=True)
class Circuit:
    """Instructions in an order that can be run, with those of one tile side by side."""

    lines: int
    start: int
    stop: int
    """It runs from time `start` up to `stop`. A preparation may come one step before `start`."""
    instructions: tuple[Instruction, ...]

    def listing(self) -> list[str]:
        """One text for each time. A line that is not named is free."""
        cells: dict[int, list[tuple[int, str]]] = defaultdict(list)
        for step in self.instructions:
            names = [
                f"{line}(free)" if line - step.line == step.vacant else str(line)
                for line in step.lines
            ]
            cells[step.time].append((step.line, f"{step.kind} {' '.join(names)}"))
        return [
            f"{time - self.start:>3}: "
            + ", ".join(text for _, text in sorted(cells[time], key=lambda cell: cell[0]))
            for time in sorted(cells)
        ]


@dataclass(frozen=True, eq=False)
class Stage:
    """One round of one task, at every level of encoding."""

    task: int
    circuits: tuple[Circuit, ...]
    """First the circuit on patches and last that on spins. Each one's tiles make up the next."""
    before: tuple[int, ...]
    """The line of each patch at the start, or -1 if it is not live."""
    after: tuple[int, ...]
    outcomes: tuple[tuple[int, ...], ...]
    """For each of the task's outcomes, the instructions on patches whose records XOR to it."""


class Run(NamedTuple):
    times: int
    stages: tuple[Stage, ...]
