"""The logical level: numbers in place of names, codes built, loops of rounds folded.

Logical qubits are numbered through the patches in order. Each measured logical bit has a number
of its own, so a name that is assigned twice refers to two bits.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from shuttlec.errors import Position
from shuttlec.ir.code import Code
from shuttlec.ir.pauli import LETTERS


class Patch(NamedTuple):
    name: str
    code: Code
    line: int = 0


class LogicalPauli(NamedTuple):
    """A signed product over logical qubits, as bit masks. A qubit in both masks has Y."""

    x: int = 0
    z: int = 0
    negative: bool = False

    def factors(self) -> list[tuple[int, int]]:
        """(logical qubit, Pauli) pairs in rising order."""
        return [(q, (self.x >> q & 1) | (self.z >> q & 1) << 1) for q in bits_of(self.x | self.z)]

    def anticommutes(self, other: LogicalPauli) -> bool:
        return ((self.x & other.z) ^ (self.z & other.x)).bit_count() % 2 == 1

    def __str__(self) -> str:
        return "+-"[self.negative] + "*".join(f"{LETTERS[p]}{q}" for q, p in self.factors())


def bits_of(mask: int) -> list[int]:
    found = []
    while mask:
        found.append(mask.bit_length() - 1)
        mask ^= 1 << found[-1]
    return found[::-1]


@dataclass(frozen=True)
class Operation:
    line: int = field(default=0, kw_only=True)


@dataclass(frozen=True)
class Prepare(Operation):
    basis: str
    patches: tuple[int, ...]


@dataclass(frozen=True)
class Inject(Operation):
    patch: int


@dataclass(frozen=True)
class Cycle(Operation):
    rounds: int


@dataclass(frozen=True)
class Readout(Operation):
    basis: str
    patch: int
    bits: tuple[int, ...]


@dataclass(frozen=True)
class Measure(Operation):
    product: LogicalPauli
    bit: int


@dataclass(frozen=True)
class Gate(Operation):
    """A logical Clifford gate: x, y, z, h, s, sdg, cnot or cz."""

    name: str
    qubits: tuple[int, ...]


@dataclass(frozen=True)
class Rotate(Operation):
    """exp(-i π P / divisor), with divisor 2, 4 or 8."""

    product: LogicalPauli
    divisor: int


@dataclass(frozen=True)
class If(Operation):
    """Runs its body when the XOR of `bits` is 1."""

    bits: tuple[int, ...]
    body: tuple[Operation, ...]


class Result(NamedTuple):
    name: str
    bit: int


class Observable(NamedTuple):
    bits: tuple[int, ...]
    line: int = 0


@dataclass(frozen=True)
class LogicalProgram:
    patches: tuple[Patch, ...]
    body: tuple[Operation, ...]
    bits: int
    results: tuple[Result, ...]
    """The last value of each name, in the order in which the names first appear."""
    observables: tuple[Observable, ...]
    file: str = field(default="<program>", compare=False)

    @cached_property
    def _first_qubits(self) -> list[int]:
        return [0, *accumulate(patch.code.k for patch in self.patches)]

    def qubits_of(self, patch: int) -> range:
        return range(*self._first_qubits[patch : patch + 2])

    def position(self, line: int) -> Position:
        return Position(self.file, line)

    def __str__(self) -> str:
        lines = [
            f"patch {index} {patch.name}: {patch.code}" for index, patch in enumerate(self.patches)
        ]
        lines += _listing(self.body, "")
        lines += [f"result {name} = b{bit}" for name, bit in self.results]
        lines += [f"observable {parity_text(bits)}" for bits, _ in self.observables]
        return "\n".join(lines) + "\n"


def parity_text(bits: tuple[int, ...]) -> str:
    return " ^ ".join(f"b{bit}" for bit in bits) or "0"


def _listing(body: tuple[Operation, ...], indent: str) -> list[str]:
    lines = []
    for operation in body:
        if isinstance(operation, If):
            lines.append(f"{indent}if {parity_text(operation.bits)} {{")
            lines += [*_listing(operation.body, indent + "    "), indent + "}"]
        else:
            parts = [f"{key}={value}" for key, value in vars(operation).items() if key != "line"]
            lines.append(f"{indent}{type(operation).__name__.lower()} {' '.join(parts)}")
    return lines
