"""The check level: layers of Pauli measurements on data qubits, the same for every target.

Every check of every layer has one outcome bit, 0 for +1. That holds for preparations too: a
device that prepares by measuring reports what it found, and one that resets reports 0.
Parities name outcomes by lookback: 1 is the last outcome of the layer that holds the parity.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from shuttlec.errors import Position
from shuttlec.ir.code import CheckSet
from shuttlec.ir.logical import Result, parity_text
from shuttlec.ir.ragged import Ragged
from shuttlec.ir.value import Ints, IntTable, Value, ints, repeated, require


@dataclass(frozen=True, eq=False)
class Bit(Value):
    """Defines a classical bit as the XOR of outcomes, earlier bits and a constant."""

    index: int
    outcomes: Ints
    bits: tuple[int, ...] = ()
    flip: bool = False

    def validate(self) -> None:
        require((self.outcomes > 0).all(), "a lookback counts from 1")

    def __str__(self) -> str:
        terms = [f"o[-{back}]" for back in self.outcomes.tolist()]
        terms += [f"b{bit}" for bit in self.bits] + ["1"] * self.flip
        return f"b{self.index} = {' ^ '.join(terms) or 0}"


@dataclass(frozen=True, eq=False)
class Layer(Value):
    """Measures one of the program's check sets, `repeats` times over."""

    kind: Literal["prepare", "round", "readout"]
    checks: int
    repeats: int = 1
    detectors: Ragged = field(default_factory=Ragged.from_lists)
    """Parities of outcomes that are constant without noise."""
    detector_coords: IntTable = field(default_factory=lambda: ints().reshape(0, 2))
    bits: tuple[Bit, ...] = ()
    line: int = 0

    def validate(self) -> None:
        require(1 <= self.repeats < 2**62, "a layer runs at least once")
        require(
            self.repeats == 1 or (self.kind == "round" and not self.bits),
            "only a round that defines no bits may repeat",
        )
        require((self.detectors.values > 0).all(), "a lookback counts from 1")
        require(
            self.detector_coords.shape == (len(self.detectors), 2),
            "each detector needs an x and a y",
        )

    @property
    def reach(self) -> int:
        """The longest lookback."""
        lookbacks = [self.detectors.values, *(bit.outcomes for bit in self.bits)]
        return max(int(part.max(initial=0)) for part in lookbacks)


@dataclass(frozen=True, eq=False)
class Block(Value):
    """Which data qubits a patch owns."""

    name: str
    code: str
    first_qubit: int
    qubits: int
    line: int = 0


@dataclass(frozen=True, eq=False)
class CheckProgram(Value):
    coords: IntTable
    """(x, y) of each data qubit."""
    blocks: tuple[Block, ...]
    check_sets: tuple[CheckSet, ...]
    layers: tuple[Layer, ...]
    results: tuple[Result, ...] = ()
    observables: tuple[tuple[int, ...], ...] = ()
    """Parities of bits that are constant without noise."""

    def validate(self) -> None:
        require(self.coords.shape[1] == 2, "each qubit needs an x and a y")
        for checks in self.check_sets:
            require(
                checks.operators.qubits.max(initial=-1) < self.n, "a check names a missing qubit"
            )
        defined: set[int] = set()
        for layer in self.layers:
            require(0 <= layer.checks < len(self.check_sets), "a layer names a missing check set")
            operators = self.check_sets[layer.checks].operators
            require(
                layer.kind == "round"
                or (
                    len(operators.qubits) == len(operators) and not len(repeated(operators.qubits))
                ),
                f"a {layer.kind} layer has one weight-one check per qubit",
            )
            for bit in layer.bits:
                require(defined.issuperset(bit.bits), "a bit is used before it is defined")
                require(bit.index not in defined, "a bit is defined twice")
                defined.add(bit.index)
        used = {bit for _, bit in self.results}.union(*self.observables)
        require(defined >= used, "a result or observable names a missing bit")

    @property
    def n(self) -> int:
        return len(self.coords)

    @property
    def rounds(self) -> int:
        return sum(layer.repeats for layer in self.layers if layer.kind == "round")

    def position(self, file: str) -> Position:
        """Where to report a problem with the program as a whole: its largest patch."""
        largest = max(self.blocks, key=lambda block: block.qubits, default=None)
        return Position(file, largest.line if largest else 0)

    def __str__(self) -> str:
        lines = [
            f"patch {block.name}: {block.code} on qubits "
            f"{block.first_qubit}..{block.first_qubit + block.qubits - 1}"
            for block in self.blocks
        ]
        for index, checks in enumerate(self.check_sets):
            lines.append(f"checks {index}")
            places = zip(checks.coords.tolist(), checks.operators.texts(), strict=True)
            lines += [f"    ({x}, {y}) {text}" for (x, y), text in places]
        for layer in self.layers:
            times = f" x {layer.repeats}" if layer.repeats > 1 else ""
            lines.append(f"{layer.kind} checks {layer.checks}{times}")
            terms = [f"o[-{back}]" for back in layer.detectors.values.tolist()]
            lines += [f"    detector {text}" for text in layer.detectors.split(terms, " ^ ")]
            lines += [f"    {bit}" for bit in layer.bits]
        lines += [f"result {name} = b{bit}" for name, bit in self.results]
        lines += [f"observable {parity_text(bits)}" for bits in self.observables]
        return "\n".join(lines) + "\n"
