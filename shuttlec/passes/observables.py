"""Finds the parities of logical results that are constant, by symbolic stabiliser simulation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from shuttlec.codes.gf2 import Span, to_mask
from shuttlec.errors import InputError
from shuttlec.ir import logical
from shuttlec.ir.logical import LogicalPauli, LogicalProgram, Observable, bits_of


def with_observables(program: LogicalProgram) -> LogicalProgram:
    state = _Stabilisers(program)
    for operation in program.body:
        state.apply(operation)
    if not program.observables:
        found = tuple(Observable(tuple(bits_of(parity))) for parity in state.constant)
        return replace(program, observables=found)

    constant = Span()
    for parity in state.constant:
        constant.add(parity)
    for bits, line in program.observables:
        if constant.reduce(to_mask(bits))[0]:
            raise InputError(
                "this observable is random even without noise",
                "XOR results whose parity the preparations fix, or drop all observables to have "
                "them found",
                program.position(line),
            )
    return program


class _Stabilisers:
    """Logical Paulis whose values are known parities of results. Signs do not matter here."""

    def __init__(self, program: LogicalProgram) -> None:
        self.constant: list[int] = []
        self._program = program
        self._width = sum(patch.code.k for patch in program.patches)
        self._known = Span()

    def apply(self, operation: logical.Operation) -> None:
        match operation:
            case logical.Prepare(basis, patches):
                for patch in patches:
                    for qubit in self._discard(patch):
                        self._known.add(self._vector(_single(basis, qubit)))
            case logical.Inject(patch):
                self._discard(patch)
            case logical.Readout(basis, patch, bits):
                for qubit, bit in zip(self._program.qubits_of(patch), bits, strict=False):
                    self._measure(_single(basis, qubit), bit)
            case logical.Measure(product, bit):
                self._measure(product, bit)
            case logical.If(bits, body):
                for inner in body:
                    self._maybe(inner, to_mask(bits))
            case logical.Rotate(axis, 8):
                self._forget(axis)
            case _:
                for axis in quarter_turns(operation):
                    self._multiply(self._clashes(axis), self._vector(axis), 0)

    def _maybe(self, operation: logical.Operation, condition: int | None) -> None:
        """Apply an operation that runs only sometimes. A Pauli's effect is still a parity."""
        pauli = as_pauli(operation)
        if pauli is not None and condition is not None:
            self._multiply(self._clashes(pauli), 0, condition)
            return
        match operation:
            case logical.If(_, body):
                for inner in body:
                    self._maybe(inner, None)
            case logical.Prepare(_, patches):
                for patch in patches:
                    self._discard(patch)
            case logical.Inject(patch) | logical.Readout(_, patch, _):
                self._discard(patch)
            case logical.Measure(axis, _) | logical.Rotate(axis, _):
                self._forget(axis)
            case _:
                for axis in [pauli] if pauli else quarter_turns(operation):
                    self._forget(axis)

    def _vector(self, pauli: LogicalPauli) -> int:
        return pauli.x << self._width | pauli.z

    def _clashes(self, pauli: LogicalPauli) -> Callable[[int], int]:
        dual = pauli.z << self._width | pauli.x
        return lambda vector: (vector & dual).bit_count() & 1

    def _take(self, chosen: Callable[[int], int]) -> list[tuple[int, int]]:
        rows = self._known.rows
        return [rows.pop(lead) for lead in [lead for lead in rows if chosen(rows[lead][0])]]

    def _multiply(self, chosen: Callable[[int], int], vector: int, parity: int) -> None:
        for old_vector, old_parity in self._take(chosen):
            self._known.add(old_vector ^ vector, old_parity ^ parity)

    def _forget(self, pauli: LogicalPauli) -> None:
        """Keep only what commutes with `pauli`."""
        clashing = self._take(self._clashes(pauli))
        for vector, parity in clashing[1:]:
            self._known.add(vector ^ clashing[0][0], parity ^ clashing[0][1])

    def _discard(self, patch: int) -> range:
        qubits = self._program.qubits_of(patch)
        for qubit in qubits:
            self._forget(_single("X", qubit))
            self._forget(_single("Z", qubit))
        return qubits

    def _measure(self, pauli: LogicalPauli, bit: int) -> None:
        self._forget(pauli)
        parity = self._known.add(self._vector(pauli), 1 << bit)
        if parity is not None:
            self.constant.append(parity)


def _single(basis: str, qubit: int) -> LogicalPauli:
    return LogicalPauli(x=(basis != "Z") << qubit, z=(basis != "X") << qubit)


def as_pauli(operation: logical.Operation) -> LogicalPauli | None:
    match operation:
        case logical.Gate("x" | "y" | "z" as name, (qubit,)):
            return _single(name.upper(), qubit)
        case logical.Rotate(axis, 2):
            return axis
    return None


def quarter_turns(operation: logical.Operation) -> list[LogicalPauli]:
    """The axes P of rotations exp(-iπP/4) that make up a Clifford gate, first to last."""
    pauli = as_pauli(operation)
    if pauli is not None:
        return [pauli, pauli]
    match operation:
        case logical.Rotate(axis, 4):
            return [axis]
        case logical.Gate("s" | "sdg" as name, (qubit,)):
            return [LogicalPauli(z=1 << qubit, negative=name == "sdg")]
        case logical.Gate("h", (qubit,)):
            return [_single(basis, qubit) for basis in "ZXZ"]
        case logical.Gate("cnot" | "cz" as name, (control, target)):
            first, second = _single("Z", control), _single("X" if name == "cnot" else "Z", target)
            return [first, second, LogicalPauli(second.x, first.z | second.z, negative=True)]
    return []
