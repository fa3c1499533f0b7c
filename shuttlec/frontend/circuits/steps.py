"""A circuit as it was read: Qiskit's instructions, each with its place in the source."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from shuttlec import limits
from shuttlec.errors import InputError, Position
from shuttlec.files.text import read_text
from shuttlec.frontend.circuits.conditions import Formula

_MOST_BITS = 100_000


class Apply(NamedTuple):
    instruction: Any
    position: Position


class Choice(NamedTuple):
    """Runs the body of the first case whose condition holds, or else `otherwise`."""

    cases: Sequence[tuple[Formula, Sequence[Step]]]
    otherwise: Sequence[Step]
    position: Position


Step = Apply | Choice


@dataclass(frozen=True)
class Circuit:
    wires: Any
    """The `QuantumCircuit` that holds the bits and registers."""
    steps: Sequence[Step]
    file: str
    labels: Mapping[Any, str] = field(default_factory=dict)
    """The names of bits that were declared outside a register."""

    @classmethod
    def of(cls, circuit: Any) -> Circuit:
        """A circuit without source text. Its instructions count as lines, from 1."""
        file = "<circuit>"
        steps = [Apply(part, Position(file, line)) for line, part in enumerate(circuit.data, 1)]
        return cls(circuit, steps, file)

    def names(self) -> tuple[list[str], list[str]]:
        """Distinct names for the qubits and for the classical bits: `q[2]` becomes `q_2`."""
        taken: set[str] = set()

        def name(bit: Any, loose: str) -> str:
            index, homes = self.wires.find_bit(bit)
            stem = self.labels.get(bit, loose)
            if homes and bit not in self.labels:
                stem, index = homes[0][0].name, homes[0][1]
            stem = re.sub(r"\W|^(?=\d)", "_", stem)
            while (text := f"{stem}_{0 if bit in self.labels else index}") in taken:
                stem += "_"
            taken.add(text)
            return text

        qubits = [name(bit, "qubit") for bit in self.wires.qubits]
        return qubits, [name(bit, "bit") for bit in self.wires.clbits]

    def words(self, bit_names: Sequence[str]) -> tuple[tuple[str, ...], ...]:
        """The bits in the order of a count's key: the last first, and a word to a register."""

        def home(index: int) -> Any:
            homes = self.wires.find_bit(self.wires.clbits[index]).registers
            return homes[0][0] if homes else None

        runs = groupby(reversed(range(len(bit_names))), home)
        return tuple(tuple(bit_names[index] for index in run) for _, run in runs)


def check_bits(count: int) -> None:
    limits.enforce(count, _MOST_BITS, "qubits and bits in the circuit", "use smaller registers")


def check_length(count: int) -> None:
    limits.enforce(
        count,
        limits.UNROLLED_STATEMENTS,
        "operations in the unrolled circuit",
        "shorten the circuit or use a coarser --precision; `shuttlec estimate` also takes counts",
    )


def included(name: str, chain: Iterable[str]) -> tuple[str, str]:
    """The text and path of a file that the last of `chain` includes."""
    outer = [Path(file) for file in chain]
    path = outer[-1].parent / name
    text = read_text(path, limits.PROGRAM_BYTES)
    if path.resolve() in [file.resolve() for file in outer]:
        raise InputError(f"'{name}' includes itself", "remove this include")
    limits.enforce(len(outer), limits.NESTING, "depth of includes", "join the files")
    return text, str(path)
