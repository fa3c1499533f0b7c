"""Generates the tile that encodes one instruction in a small code.

A block is its data lines with its ancilla lines on one side. It *faces* down when its data are
below its ancillas, and two blocks can interact only face to face. Error detection sweeps the
ancillas across the data, so every tile turns its blocks round.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise

from shuttlec.codes.concatenation import fourqubit
from shuttlec.codes.lattice import bitflip, phaseflip
from shuttlec.ir.code import Code
from shuttlec.ir.linear import (
    BASES,
    GATE_KINDS,
    GATES,
    MEASURE,
    PREPARE,
    SPANS,
    Combination,
    Instruction,
    Kind,
)
from shuttlec.ir.pauli import LETTERS, PauliTable

Support = tuple[int, ...]
Qubit = tuple[int, int]
"""(block, index). Ancillas have the indices -1 and -2."""


@cache
def small_codes() -> dict[str, Code]:
    codes = bitflip(2), bitflip(3), phaseflip(2), phaseflip(3), fourqubit()
    return {code.name: code for code in codes}


def _supports(table: PauliTable) -> list[tuple[str, Support]]:
    return [
        (LETTERS[table.paulis[start]], tuple(table.qubits[start:stop].tolist()))
        for start, stop in pairwise(table.starts)
    ]


@dataclass(frozen=True)
class Layer:
    """One layer of a concatenated code."""

    name: str
    innermost: bool = True
    """The hardware has no Bell instructions, so this layer's tiles spell them out."""
    one_ancilla: bool = False

    @cached_property
    def n(self) -> int:
        return small_codes()[self.name].n

    @cached_property
    def checks(self) -> list[tuple[str, Support]]:
        return _supports(small_codes()[self.name].checks.operators)

    @cached_property
    def is_repetition(self) -> bool:
        return all(len(support) == 2 for _, support in self.checks)

    @cached_property
    def width(self) -> int:
        return self.n + (1 if self.is_repetition or self.one_ancilla else 2)

    def generators(self, basis: str) -> list[Support]:
        """What the tiles measure. A lone ancilla takes ZZZZ in halves, which fixes the gauge."""
        if self.one_ancilla and not self.is_repetition and basis == "Z":
            return [(0, 1), (2, 3)]
        return [support for letter, support in self.checks if letter == basis]

    def logical(self, basis: str) -> Support:
        return _supports(small_codes()[self.name].logicals(basis))[0][1]

    @cached_property
    def has_free_gauge(self) -> bool:
        """Whether a block has a second qubit, which error detection leaves alone."""
        return not (self.is_repetition or self.one_ancilla)

    def gauge(self, basis: str) -> Support:
        return self.logical("XZ".replace(basis, ""))

    def data_lines(self, block: int, down: bool) -> range:
        first = block * self.width + (self.width - self.n) * down
        return range(first, first + self.n)


def faces_down(line: int, time: int) -> bool:
    return (line + time) % 2 == 0


@dataclass(frozen=True, eq=False)
class Tile:
    layer: Layer
    kind: Kind
    instructions: tuple[Instruction, ...]
    inputs: tuple[Support, ...]
    """For each block, the lines of its data qubits; none if it is free."""
    outputs: tuple[Support, ...]


def tile_of(layer: Layer, step: Instruction) -> Tile:
    return tile(layer, step.kind, faces_down(step.line, step.time), step.vacant)


@cache
def tile(layer: Layer, kind: Kind, down: bool = True, vacant: int | None = None) -> Tile:
    """`down` says how the first block faces at the start."""
    builder = _Builder(layer, [down] if SPANS[kind] == 1 else [True, False])
    for block in Instruction(kind, 0, vacant).inputs:
        builder.place(block)
    inputs = builder.data_lines()
    if kind in GATES:
        builder.diamond(GATES[kind])
    elif kind == Kind.IDLE:
        builder.detect(0)
    elif kind == Kind.PREPARE_BELL:
        builder.prepare_bell_blocks()
    elif kind == Kind.MEASURE_BELL:
        builder.measure_bell_blocks()
    elif kind in MEASURE.values():
        builder.measure_block(BASES[kind])
    else:
        builder.encode(kind)
    return Tile(layer, kind, tuple(builder.instructions), inputs, builder.data_lines())


class _Builder:
    def __init__(self, layer: Layer, down: list[bool]) -> None:
        self.instructions: list[Instruction] = []
        self._layer = layer
        self._down = down
        self._held: list[Qubit | None] = [None] * (layer.width * len(down))

    def place(self, block: int) -> None:
        for index, line in enumerate(self._lines(block)):
            self._held[line] = block, index

    def data_lines(self) -> tuple[Support, ...]:
        return tuple(
            tuple(self._held.index((block, index)) for index in range(self._layer.n))
            if (block, 0) in self._held
            else ()
            for block in range(len(self._down))
        )

    def diamond(self, gate: Combination) -> None:
        """Interleave the blocks, apply the gate transversally, separate them, and detect errors."""
        n, first = self._layer.n, self._lines(0).start
        rows = [range(first + n - size, first + n + size - 1, 2) for size in range(1, n + 1)]
        for row in rows[:-1]:
            for line in row:
                self._swap(line)
        if n == 3 and gate.control is not None:
            spreads_from_control = self._layer.checks[0][0] == "Z"
            self._check_interleaved(gate.control if spreads_from_control else 1 - gate.control)
        for line in rows[-1]:
            if gate.control is None:
                self._swap(line)
            else:
                self._gate(line, gate)
        for row in rows[-2::-1]:
            for line in row:
                self._swap(line)

        for block in range(2):
            live = self._held[self._lines(block).start] is not None
            for index, line in enumerate(self._lines(block)):
                self._held[line] = (block, index) if live else None
        for block in range(2):
            if (block, 0) in self._held:
                self.detect(block)

    def _check_interleaved(self, block: int) -> None:
        """Tell a bad SWAP on the way in, whose errors the CNOT will spread, from one going out.

        Only SWAPs of the block's inmost qubit can be confused. The other block's ancilla is nearer.
        """
        basis, other = self._layer.checks[0][0], 1 - block
        home, inward = (0, 1) if other == 0 else (len(self._held) - 1, -1)
        ancilla = other, -1
        self._swap(min(home, home + inward))
        self._prepare(PREPARE[basis], home + inward, ancilla)
        _, middle, inmost = self._from_ancilla(block)
        self._meet(ancilla, inmost, basis, swap=True)
        self._swap(min(home + 2 * inward, home + 3 * inward))
        self._meet(ancilla, middle, basis, swap=False)
        self._measure(basis, ancilla)
        for distance in (3, 2, 1):
            self._swap(min(home + distance * inward, home + (distance - 1) * inward))

    def detect(self, block: int) -> None:
        """Measure every check, and leave the ancillas on the other side of the block."""
        layer, data = self._layer, self._from_ancilla(block)
        down = self._down[block]
        line = self._lines(block).start - 1 if down else self._lines(block).stop
        self._down[block] = not down
        if layer.width - layer.n == 2:
            self._sweep_bell(block, line - down, data)
            return
        # A route lists data qubits, each with whether the ancilla passes it after their CNOT.
        basis, across = layer.checks[0][0], [(qubit, True) for qubit in data]
        if layer.n == 2:
            probes = [(basis, across)]
        elif layer.n == 3:  # each check twice, so that a wrong bit is not taken for a data error
            first, middle, last = data
            probes = [
                (basis, [(first, True), (middle, False)]),
                (basis, [(middle, True), (last, False)]),
                (basis, [(middle, True), (first, False)]),
                (basis, [(middle, True), (last, True)]),
            ]
        else:
            # In this order no fault, even in a SWAP on the way, leaves X on just one whole half
            # of the block. That is logical X; the halves of ZZZZ see every other such error.
            zigzag = [(data[index], False) for index in (2, 0, 3, 1)]
            probes = [("Z", across[:2]), ("X", zigzag), ("Z", across[2:])]
        ancilla = block, -1
        for basis, route in probes:
            self._prepare(PREPARE[basis], line, ancilla)
            for qubit, passes in route:
                self._approach(ancilla, qubit)
                self._meet(ancilla, qubit, basis, passes)
            line = self._held.index(ancilla)
            self._measure(basis, ancilla)

    def _sweep_bell(self, block: int, line: int, data: list[Qubit]) -> None:
        """Each half of a Bell pair measures one check, and catches the other half's hook errors."""
        upper, lower = (block, -1), (block, -2)
        self._prepare_bell(line, upper, lower)
        halves = [(upper, "X"), (lower, "Z")]
        if line < self._held.index(data[0]):
            halves.reverse()
        for qubit in data:
            for ancilla, basis in halves:
                self._meet(ancilla, qubit, basis, swap=True)
        self._measure_bell(upper, lower)

    def measure_block(self, basis: str) -> None:
        for qubit in self._from_ancilla(0):
            self._measure(basis, qubit)

    def encode(self, kind: Kind) -> None:
        """Prepare or inject. An injected qubit ends on the one qubit that both logicals share."""
        layer = self._layer
        if not layer.is_repetition and kind == Kind.PREPARE_Z:
            # Any CNOT between neighbours could leave a logical X, so XXXX is fixed by measuring it.
            self._prepare_block([kind] * 4)
            self.detect(0)
            return
        self._down[0] = not self._down[0]
        first = self._lines(0).start
        if layer.is_repetition:
            basis = layer.checks[0][0]
            (source,) = {*layer.logical("X")} & {*layer.logical("Z")}
            self._prepare_block([kind if i == source else PREPARE[basis] for i in range(layer.n)])
            if kind != PREPARE[basis]:
                for index in range(source, layer.n - 1):
                    self._gate(first + index, Combination(int(basis == "X"), False))
                for index in reversed(range(source)):
                    self._gate(first + index, Combination(int(basis == "Z"), False))
        elif kind == Kind.PREPARE_X:
            self._prepare_block([Kind.PREPARE_X, Kind.PREPARE_Z] * 2)
            self._gate(first, GATES[Kind.CNOT_DOWN])
            self._gate(first + 2, GATES[Kind.CNOT_DOWN])
        else:
            self._prepare_block([Kind.PREPARE_Z, kind, Kind.PREPARE_X, Kind.PREPARE_Z])
            self._gate(first + 1, GATES[Kind.CNOT_UP])
            self._gate(first, GATES[Kind.CNOT_UP_SWAP])
            self._gate(first + 2, GATES[Kind.CNOT_DOWN])
            self.place(0)

    def _prepare_block(self, kinds: list[Kind]) -> None:
        # Furthest first, so that the hardware finds free dots beside each for its gadget.
        for qubit in reversed(self._from_ancilla(0)):
            self._prepare(kinds[qubit[1]], self._lines(0)[qubit[1]], qubit)

    def prepare_bell_blocks(self) -> None:
        """Mirrored Bell pairs, sent out from the centre so that no two live qubits are swapped."""
        n, centre = self._layer.n, self._layer.width - 1
        for index in range(n):
            self._prepare_bell(centre, (0, index), (1, n - 1 - index))
            for distance in range(1, n - index):
                self._swap(centre - distance)
                self._swap(centre + distance)
        self.detect(0)
        self.detect(1)

    def measure_bell_blocks(self) -> None:
        n, centre = self._layer.n, self._layer.width - 1
        for index in range(n):
            for distance in range(index, 0, -1):
                self._swap(centre - distance)
                self._swap(centre + distance)
            self._measure_bell((0, n - 1 - index), (1, index))

    def _lines(self, block: int) -> range:
        return self._layer.data_lines(block, self._down[block])

    def _from_ancilla(self, block: int) -> list[Qubit]:
        return [(block, index) for index in range(self._layer.n)][:: 1 if self._down[block] else -1]

    def _prepare(self, kind: Kind, line: int, *qubits: Qubit) -> None:
        self.instructions.append(Instruction(kind, line, ancilla=qubits[0][1] < 0))
        self._held[line : line + len(qubits)] = qubits

    def _measure(self, basis: str, qubit: Qubit) -> None:
        line = self._held.index(qubit)
        self.instructions.append(Instruction(MEASURE[basis], line, ancilla=qubit[1] < 0))
        self._held[line] = None

    def _prepare_bell(self, line: int, upper: Qubit, lower: Qubit) -> None:
        if self._layer.innermost:
            self._prepare(Kind.PREPARE_X, line, upper)
            self._prepare(Kind.PREPARE_Z, line + 1, lower)
            self._gate(line, GATES[Kind.CNOT_DOWN])
        else:
            self._prepare(Kind.PREPARE_BELL, line, upper, lower)

    def _measure_bell(self, upper: Qubit, lower: Qubit) -> None:
        line = self._held.index(upper)
        if self._layer.innermost:
            self._gate(line, GATES[Kind.CNOT_DOWN])
            self._measure("X", upper)
            self._measure("Z", lower)
        else:
            self.instructions.append(Instruction(Kind.MEASURE_BELL, line, ancilla=upper[1] < 0))
            self._held[line : line + 2] = None, None

    def _approach(self, ancilla: Qubit, qubit: Qubit) -> None:
        while abs(gap := self._held.index(qubit) - (line := self._held.index(ancilla))) > 1:
            self._swap(line - (gap < 0))

    def _meet(self, ancilla: Qubit, qubit: Qubit, basis: str, swap: bool) -> None:
        """Add a neighbour's Pauli to what an ancilla measures."""
        own, other = self._held.index(ancilla), self._held.index(qubit)
        control, line = own if basis == "X" else other, min(own, other)
        self._gate(line, Combination(control - line, swap))

    def _swap(self, line: int) -> None:
        pair = self._held[line : line + 2]
        if pair != [None, None]:
            self._gate(line, GATES[Kind.SWAP], pair.index(None) if None in pair else None)

    def _gate(self, line: int, gate: Combination, vacant: int | None = None) -> None:
        self.instructions.append(Instruction(GATE_KINDS[gate], line, vacant))
        if gate.swaps:
            self._held[line], self._held[line + 1] = self._held[line + 1], self._held[line]
