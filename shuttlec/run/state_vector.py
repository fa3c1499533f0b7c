"""Samples a logical program on state vectors.

Shots that have seen the same results share one vector. A measurement splits them, and groups
join again once they agree on their state and on every bit that is still needed, as they do after
each magic-state gadget. The cost therefore hardly depends on the number of shots.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from shuttlec import limits
from shuttlec.errors import UnsupportedError, VerificationError
from shuttlec.ir import logical
from shuttlec.ir.logical import LogicalPauli, LogicalProgram, as_pauli, quarter_turns
from shuttlec.ir.value import Bools, Ints, ints

Amplitudes = NDArray[np.complex128]

MOST_QUBITS = 26
_MOST_AMPLITUDES = 2**22
_STARTS = {"Z": (1, 0), "X": (1, 1), "Y": (1, 1j), "T": (1, np.exp(0.25j * np.pi))}


@dataclass
class _Groups:
    """A row for each group of shots. `qubits[i]` is bit i of an amplitude's index."""

    states: Amplitudes
    shots: Ints
    bits: dict[int, Bools]
    qubits: list[int]

    def take(self, rows: Ints) -> _Groups:
        bits = {bit: values[rows] for bit, values in self.bits.items()}
        return _Groups(self.states[rows], self.shots[rows], bits, list(self.qubits))

    def parity(self, bits: tuple[int, ...]) -> Bools:
        total = np.zeros(len(self.shots), dtype=bool)
        for bit in bits:
            total ^= self.bits[bit]
        return total

    def times(self, pauli: LogicalPauli, rows: Bools | slice = slice(None)) -> Amplitudes:
        x = z = 0
        for qubit, factor in pauli.factors():
            x |= (factor & 1) << self.qubits.index(qubit)
            z |= (factor >> 1) << self.qubits.index(qubit)
        sources = np.arange(self.states.shape[1]) ^ x
        phase = 1j ** ((x & z).bit_count() % 4) * (-1 if pauli.negative else 1)
        signs = np.where(np.bitwise_count(sources & z) & 1, -phase, phase)
        return (self.states[rows][:, sources] if x else self.states[rows]) * signs

    def rotate(self, axis: LogicalPauli, divisor: int, rows: Bools) -> None:
        angle = np.pi / divisor
        turned = self.times(axis, rows)
        self.states[rows] = np.cos(angle) * self.states[rows] - 1j * np.sin(angle) * turned

    def add(self, qubit: int, state: str) -> None:
        limits.enforce(
            len(self.qubits) + 1,
            MOST_QUBITS,
            "logical qubits in a state vector, helper patches included",
            "run a smaller program; it can still be compiled",
        )
        zero, one = np.array(_STARTS[state]) / np.linalg.norm(_STARTS[state])
        self.states = np.hstack([zero * self.states, one * self.states])
        self.qubits.append(qubit)

    def choose(
        self, zero: Amplitudes, one: Amplitudes, bit: int | None, random: np.random.Generator
    ) -> _Groups:
        """Share each group's shots between two unnormalised outcomes."""
        both = np.ascontiguousarray(np.concatenate([zero, one]))
        weights = np.square(both.view(np.float64)).sum(axis=1)
        chances = weights[len(zero) :] / (weights[: len(zero)] + weights[len(zero) :])
        ones = random.binomial(self.shots, chances.round(12))
        shots = np.concatenate([self.shots - ones, ones])
        rows = np.flatnonzero(shots)
        bits = {key: values[rows % len(zero)] for key, values in self.bits.items()}
        if bit is not None:
            bits[bit] = rows >= len(zero)
        return _Groups(both[rows] / np.sqrt(weights[rows, None]), shots[rows], bits, self.qubits)

    def joined(self) -> _Groups:
        overlaps = np.abs(self.states @ _probes(self.states.shape[1])).round(9)
        firsts: dict[bytes, int] = {}
        keys = np.column_stack([overlaps, *self.bits.values()])
        leaders = [firsts.setdefault(key.tobytes(), row) for row, key in enumerate(keys)]
        if len(firsts) == len(leaders):
            return self
        np.add.at(shots := np.zeros_like(self.shots), leaders, self.shots)
        self.shots = shots
        return self.take(ints(list(firsts.values())))


@cache
def _probes(size: int) -> Amplitudes:
    """Two fixed random vectors. States with equal overlaps on both are equal up to a phase."""
    return np.random.default_rng(0).normal(size=(size, 4)).view(np.complex128)


def sample_program(program: LogicalProgram, shots: int, seed: int) -> Counter[tuple[int, ...]]:
    """How often each tuple of the program's results comes up."""
    random = np.random.default_rng(seed)
    wanted = [bit for _, bit in program.results]
    last_uses = {bit: index for index, op in enumerate(program.body) for bit in _bits_in(op)}
    spent = defaultdict(list)
    for bit in last_uses.keys() - wanted:
        spent[last_uses[bit]].append(bit)

    heralds = set(program.heralds)
    counts: Counter[tuple[int, ...]] = Counter()
    waiting = [(0, _Groups(np.ones((1, 1), dtype=np.complex128), ints([shots]), {}, []))]
    while waiting:
        first, groups = waiting.pop()
        for index in range(first, len(program.body)):
            while groups.states.size > _MOST_AMPLITUDES and len(groups.shots) > 1:
                halves = np.array_split(np.arange(len(groups.shots)), 2)
                waiting.append((index, groups.take(halves[1])))
                groups = groups.take(halves[0])
            groups = _apply(program, program.body[index], groups, random)
            for bit in spent.get(index, ()):
                if groups.bits.pop(bit).any() and bit in heralds:
                    raise VerificationError("herald", "distillation fails even without noise")
            if index in spent and len(groups.shots) > 1:
                groups = groups.joined()
        table = ints([groups.bits[bit] for bit in wanted]).reshape(-1, len(groups.shots))
        for row, times in zip(table.T.tolist(), groups.shots.tolist(), strict=True):
            counts[tuple(row)] += times
    return counts


def _bits_in(operation: logical.Operation) -> Iterator[int]:
    for name in ("bit", "only_if"):
        if (bit := getattr(operation, name, None)) is not None:
            yield bit
    yield from getattr(operation, "bits", ())


def _apply(
    program: LogicalProgram,
    operation: logical.Operation,
    groups: _Groups,
    random: np.random.Generator,
) -> _Groups:
    match operation:
        case logical.Prepare(basis, patches):
            for qubit in (qubit for patch in patches for qubit in program.qubits_of(patch)):
                groups.add(qubit, basis)
        case logical.Inject(patch, state):
            groups.add(program.qubits_of(patch)[0], state)
        case logical.Measure(product, bit):
            flipped = groups.times(product)
            return groups.choose(groups.states + flipped, groups.states - flipped, bit, random)
        case logical.Readout(basis, patch, bits, only_if):
            for index, qubit in enumerate(program.qubits_of(patch)):
                in_x = np.full(len(groups.shots), basis == "X")
                in_x ^= False if only_if is None else ~groups.bits[only_if]
                halves = _halves(groups, qubit, in_x[:, None])
                groups = groups.choose(*halves, bits[index] if bits else None, random)
        case logical.Assign(bit, bits, flip, only_if):
            gate = True if only_if is None else groups.bits[only_if]
            groups.bits[bit] = (groups.parity(bits) ^ flip) & gate
        case logical.If(bits, body):
            for inner in body:
                _apply_gate(program, inner, groups, groups.parity(bits))
        case _:
            _apply_gate(program, operation, groups, np.ones(len(groups.shots), dtype=bool))
    return groups


def _halves(groups: _Groups, qubit: int, in_x: Bools) -> tuple[Amplitudes, Amplitudes]:
    """Remove a qubit, and return the state of the rest for each of its two outcomes."""
    position, rows = groups.qubits.index(qubit), len(groups.shots)
    groups.qubits.remove(qubit)
    split = groups.states.reshape(rows, -1, 2, 1 << position)
    zero, one = split[:, :, 0].reshape(rows, -1), split[:, :, 1].reshape(rows, -1)
    return np.where(in_x, zero + one, zero), np.where(in_x, zero - one, one)


def _apply_gate(
    program: LogicalProgram, gate: logical.Operation, groups: _Groups, rows: Bools
) -> None:
    if isinstance(gate, logical.Cycle) or not rows.any():
        return
    if (pauli := as_pauli(gate)) is not None:
        groups.states[rows] = groups.times(pauli, rows)
    elif isinstance(gate, logical.Rotate):
        groups.rotate(gate.product, gate.divisor, rows)
    elif isinstance(gate, logical.Gate):
        for axis in quarter_turns(gate):
            groups.rotate(axis, 4, rows)
    else:
        raise UnsupportedError(
            "only gates can be conditional here",
            "use --target conveyor",
            program.position(gate.line),
        )
