"""The logical level: numbers in place of names, codes built, loops of rounds folded.

Logical qubits are numbered through the patches in order. Each measured logical bit has a number
of its own, so a name that is assigned twice refers to two bits.
"""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import field
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from shuttlec.errors import Position
from shuttlec.ir.code import Code
from shuttlec.ir.pauli import LETTERS
from shuttlec.ir.record import Record, record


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

    def times(self, other: LogicalPauli, quarter_turns: int = 0) -> LogicalPauli:
        """i^quarter_turns · self · other, which must be Hermitian."""
        x, z = self.x ^ other.x, self.z ^ other.z
        # Each Y is iXZ, and moving this Z past the other's X costs a sign.
        quarter_turns += (self.x & self.z).bit_count() + (other.x & other.z).bit_count()
        quarter_turns += 2 * (self.z & other.x).bit_count() - (x & z).bit_count()
        return LogicalPauli(x, z, (quarter_turns // 2 + self.negative + other.negative) % 2 == 1)

    def negated(self) -> LogicalPauli:
        return LogicalPauli(self.x, self.z, not self.negative)

    @staticmethod
    def single(letter: str, qubit: int) -> LogicalPauli:
        return LogicalPauli((letter != "Z") << qubit, (letter != "X") << qubit)

    def __str__(self) -> str:
        return "+-"[self.negative] + "*".join(f"{LETTERS[p]}{q}" for q, p in self.factors())


def bits_of(mask: int) -> list[int]:
    found = []
    while mask:
        found.append(mask.bit_length() - 1)
        mask ^= 1 << found[-1]
    return found[::-1]


@record
class Operation(Record):
    line: int = field(default=0, kw_only=True)


@record
class Prepare(Operation):
    basis: str
    patches: tuple[int, ...]


@record
class Inject(Operation):
    patch: int
    state: str = "T"


@record
class Cycle(Operation):
    rounds: int


@record
class Readout(Operation):
    basis: str
    patch: int
    bits: tuple[int, ...]
    """One for each logical qubit, or none if the patch is thrown away."""
    only_if: int | None = None
    """Unless this bit is 1, the patch is read in the other basis."""


@record
class Measure(Operation):
    product: LogicalPauli
    bit: int


@record
class Gate(Operation):
    """A logical Clifford gate: x, y, z, h, s, sdg, cnot or cz."""

    name: str
    qubits: tuple[int, ...]


@record
class Rotate(Operation):
    """exp(-i π P / divisor), with divisor 2, 4 or 8."""

    product: LogicalPauli
    divisor: int


@record
class If(Operation):
    """Runs its body when the XOR of `bits` is 1."""

    bits: tuple[int, ...]
    body: tuple[Operation, ...]


@record
class Assign(Operation):
    """A classical bit: the XOR of `bits` and `flip`, or 0 unless the bit `only_if` is 1."""

    bit: int
    bits: tuple[int, ...]
    flip: bool = False
    only_if: int | None = None


def as_pauli(operation: Operation) -> LogicalPauli | None:
    match operation:
        case Gate("x" | "y" | "z" as name, (qubit,)):
            return LogicalPauli.single(name.upper(), qubit)
        case Rotate(axis, 2):
            return axis
    return None


def quarter_turns(operation: Operation) -> list[LogicalPauli]:
    """The axes P of rotations exp(-iπP/4) that make up a Clifford gate, first to last."""
    single = LogicalPauli.single
    pauli = as_pauli(operation)
    if pauli is not None:
        return [pauli, pauli]
    match operation:
        case Rotate(axis, 4):
            return [axis]
        case Gate("s" | "sdg" as name, (qubit,)):
            return [LogicalPauli(z=1 << qubit, negative=name == "sdg")]
        case Gate("h", (qubit,)):
            return [single(basis, qubit) for basis in "ZXZ"]
        case Gate("cnot" | "cz" as name, (control, target)):
            first, second = single("Z", control), single("X" if name == "cnot" else "Z", target)
            return [first, second, first.times(second).negated()]
    return []


class Result(NamedTuple):
    name: str
    bit: int


class Observable(NamedTuple):
    bits: tuple[int, ...]
    line: int = 0


@record
class LogicalProgram(Record):
    patches: tuple[Patch, ...]
    body: tuple[Operation, ...]
    bits: int
    results: tuple[Result, ...]
    """The last value of each name, in the order in which the names first appear."""
    observables: tuple[Observable, ...]
    file: str = field(default="<program>", compare=False)
    heralds: tuple[int, ...] = ()
    """Bits that are 0 without noise. A run in which one is 1 must be thrown away."""

    @cached_property
    def _first_qubits(self) -> list[int]:
        return [0, *accumulate(patch.code.k for patch in self.patches)]

    def qubits_of(self, patch: int) -> range:
        return range(*self._first_qubits[patch : patch + 2])

    def patch_of(self, qubit: int) -> int:
        return bisect_right(self._first_qubits, qubit) - 1

    def position(self, line: int) -> Position:
        return Position(self.file, line)

    def __str__(self) -> str:
        lines = [
            f"patch {index} {patch.name}: {patch.code}" for index, patch in enumerate(self.patches)
        ]
        lines += _listing(self.body, "")
        lines += [f"result {name} = b{bit}" for name, bit in self.results]
        lines += [f"observable {parity_text(bits)}" for bits, _ in self.observables]
        lines += [f"herald b{bit}" for bit in self.heralds]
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
            given = {**vars(operation), "line": None}
            parts = [f"{key}={value}" for key, value in given.items() if value is not None]
            lines.append(f"{indent}{type(operation).__name__.lower()} {' '.join(parts)}")
    return lines
