"""The check level: layers of Pauli measurements on data qubits, the same for every target.

Every check of every layer has one outcome bit, 0 for +1. That holds for preparations too: a
device that prepares by measuring reports what it found, and one that resets reports 0.
Parities name outcomes by lookback: 1 is the last outcome of the layer that holds the parity.
"""

from __future__ import annotations

from dataclasses import field
from typing import Literal

import numpy as np

from shuttlec.errors import Position
from shuttlec.ir.code import CheckSet
from shuttlec.ir.logical import Result, parity_text
from shuttlec.ir.pauli import X, Z
from shuttlec.ir.ragged import Ragged
from shuttlec.ir.record import record
from shuttlec.ir.value import Ints, IntTable, Value, ints, repeated, require


@record
class Bit(Value):
    """Defines a classical bit as the XOR of outcomes, earlier bits and a constant."""

    index: int
    outcomes: Ints
    bits: tuple[int, ...] = ()
    flip: bool = False
    only_if: int | None = None
    """The bit is 0 unless this one is 1."""

    @property
    def inputs(self) -> tuple[int, ...]:
        return self.bits if self.only_if is None else (*self.bits, self.only_if)

    def validate(self) -> None:
        require((self.outcomes > 0).all(), "a lookback counts from 1")

    def __str__(self) -> str:
        terms = [f"o[-{back}]" for back in self.outcomes.tolist()]
        terms += [f"b{bit}" for bit in self.bits] + ["1"] * self.flip
        gate = "" if self.only_if is None else f" if b{self.only_if}"
        return f"b{self.index} = {' ^ '.join(terms) or 0}{gate}"


@record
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
    magic: tuple[int, ...] = ()
    """Qubits that a preparation then rotates by π/8: about Z if prepared in X, and the reverse."""
    condition: int | None = None
    """Unless this bit is 1, the readout `otherwise` takes this one's place."""
    otherwise: Layer | None = None

    @property
    def arms(self) -> tuple[Layer, ...]:
        return (self,) if self.otherwise is None else (self, self.otherwise)

    def validate(self) -> None:
        require(not self.magic or self.kind == "prepare", "only a preparation has magic qubits")
        require((self.condition is None) == (self.otherwise is None), "a choice has two arms")
        if other := self.otherwise:
            require(
                self.kind == other.kind == "readout"
                and other.otherwise is None
                and [bit.index for bit in self.bits] == [bit.index for bit in other.bits],
                "a choice is between two readouts that define the same bits",
            )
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

    def listing(self, prefix: str) -> list[str]:
        times = f" x {self.repeats}" if self.repeats > 1 else ""
        magic = "".join(f", T on qubit {qubit}" for qubit in self.magic)
        terms = [f"o[-{back}]" for back in self.detectors.values.tolist()]
        return [
            f"{prefix}{self.kind} checks {self.checks}{times}{magic}",
            *(f"    detector {text}" for text in self.detectors.split(terms, " ^ ")),
            *(f"    {bit}" for bit in self.bits),
        ]


@record
class Block(Value):
    """Which data qubits a patch owns."""

    name: str
    code: str
    first_qubit: int
    qubits: int
    line: int = 0


@record
class CheckProgram(Value):
    coords: IntTable
    """(x, y) of each data qubit."""
    blocks: tuple[Block, ...]
    check_sets: tuple[CheckSet, ...]
    layers: tuple[Layer, ...]
    results: tuple[Result, ...] = ()
    observables: tuple[tuple[int, ...], ...] = ()
    """Parities of bits that are constant without noise."""
    heralds: tuple[int, ...] = ()
    """Bits that are 0 without noise. A run in which one is 1 must be thrown away."""

    def validate(self) -> None:
        require(self.coords.shape[1] == 2, "each qubit needs an x and a y")
        for checks in self.check_sets:
            require(
                checks.operators.qubits.max(initial=-1) < self.n, "a check names a missing qubit"
            )
        for block in self.blocks:
            end = block.first_qubit + block.qubits
            require(0 <= block.first_qubit <= end <= self.n, "a patch names a missing qubit")
        defined: set[int] = set()
        for layer in self.layers:
            require(layer.condition is None or layer.condition in defined, "a condition comes late")
            for arm in layer.arms:
                self._validate_layer(arm, defined)
            qubits = [self.check_sets[arm.checks].operators.qubits for arm in layer.arms]
            require(np.array_equal(qubits[0], qubits[-1]), "both arms must read the same qubits")
            defined.update(bit.index for bit in layer.bits)
        used = {bit for _, bit in self.results}.union(self.heralds, *self.observables)
        require(defined >= used, "a result or observable names a missing bit")

    def _validate_layer(self, layer: Layer, defined: set[int]) -> None:
        require(0 <= layer.checks < len(self.check_sets), "a layer names a missing check set")
        operators = self.check_sets[layer.checks].operators
        if layer.kind != "round":
            single = len(operators.qubits) == len(operators) and not len(repeated(operators.qubits))
            require(single, f"a {layer.kind} layer has one weight-one check per qubit")
        for qubit in layer.magic:
            pauli = operators.paulis[operators.qubits == qubit].tolist()
            require(pauli in ([X], [Z]), "a magic qubit is prepared in X or Z")
        own: set[int] = set()
        for bit in layer.bits:
            known = all(source in own or source in defined for source in bit.inputs)
            require(known, "a bit is used before it is defined")
            require(bit.index not in own and bit.index not in defined, "a bit is defined twice")
            own.add(bit.index)

    @property
    def n(self) -> int:
        return len(self.coords)

    @property
    def rounds(self) -> int:
        return sum(layer.repeats for layer in self.layers if layer.kind == "round")

    def observed_bits(self) -> set[int]:
        """The bits that an observable is computed from."""
        found = {bit for observable in self.observables for bit in observable}
        for layer in reversed(self.layers):
            for bit in reversed(layer.bits):
                if bit.index in found:
                    found.update(bit.inputs)
        return found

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
            lines += layer.listing("" if layer.condition is None else f"if b{layer.condition}: ")
            lines += layer.otherwise.listing("else: ") if layer.otherwise else []
        lines += [f"result {name} = b{bit}" for name, bit in self.results]
        lines += [f"observable {parity_text(bits)}" for bits in self.observables]
        lines += [f"herald b{bit}" for bit in self.heralds]
        return "\n".join(lines) + "\n"
