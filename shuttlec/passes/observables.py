"""Finds the parities of logical results that are constant, by symbolic stabiliser simulation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from shuttlec.codes.gf2 import Span
from shuttlec.errors import InputError
from shuttlec.ir import logical
from shuttlec.ir.logical import (
    LogicalPauli,
    LogicalProgram,
    Observable,
    as_pauli,
    bits_of,
    quarter_turns,
)


def with_observables(program: LogicalProgram) -> LogicalProgram:
    """Beyond stabiliser states, only the observables that stabilisers prove constant are kept."""
    state = _Stabilisers(program)
    for operation in program.body:
        state.apply(operation)
    if not program.observables:
        found = tuple(Observable(tuple(bits_of(parity))) for parity in state.constant)
        return replace(program, observables=found)

    constant = Span()
    for parity in state.constant:
        constant.add(parity)
    proven = []
    for observable in program.observables:
        if not constant.reduce(state.parity(observable.bits))[0]:
            proven.append(observable)
        elif state.exact:
            raise InputError(
                "this observable is random even without noise",
                "XOR results whose parity the preparations fix, or drop all observables to have "
                "them found",
                program.position(observable.line),
            )
    return replace(program, observables=tuple(proven))


class _Stabilisers:
    """Logical Paulis whose values are known parities of results. Signs do not matter here."""

    def __init__(self, program: LogicalProgram) -> None:
        self.constant: list[int] = []
        self.exact = True
        self._assigned: dict[int, int] = {}
        self._program = program
        self._width = sum(patch.code.k for patch in program.patches)
        self._known = Span()

    def parity(self, bits: tuple[int, ...]) -> int:
        """An XOR of bits as a mask, with assigned XORs traced back to measurements."""
        mask = 0
        for bit in bits:
            mask ^= self._assigned.get(bit, 1 << bit)
        return mask

    def apply(self, operation: logical.Operation) -> None:
        match operation:
            case logical.Prepare(basis, patches):
                for patch in patches:
                    for qubit in self._discard(patch):
                        self._known.add(self._vector(LogicalPauli.single(basis, qubit)))
            case logical.Inject(patch, state):
                for qubit in self._discard(patch):
                    if state != "T":
                        self._known.add(self._vector(LogicalPauli.single(state, qubit)))
                self.exact &= state != "T"
            case logical.Assign(bit, bits, _, None):
                self._assigned[bit] = self.parity(bits)
            case logical.Assign():
                self.exact = False
            case logical.Readout(basis, patch, bits):
                for qubit, bit in zip(self._program.qubits_of(patch), bits, strict=False):
                    self._measure(LogicalPauli.single(basis, qubit), bit)
            case logical.Measure(product, bit):
                self._measure(product, bit)
            case logical.If(bits, body):
                for inner in body:
                    self._maybe(inner, self.parity(bits))
            case logical.Rotate(axis, 8):
                self.exact = False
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
        self.exact &= isinstance(operation, logical.Cycle)
        match operation:
            case logical.If(_, body):
                for inner in body:
                    self._maybe(inner, None)
            case logical.Prepare(_, patches):
                for patch in patches:
                    self._discard(patch)
            case logical.Inject(patch) | logical.Readout(_, patch):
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
            self._forget(LogicalPauli.single("X", qubit))
            self._forget(LogicalPauli.single("Z", qubit))
        return qubits

    def _measure(self, pauli: LogicalPauli, bit: int) -> None:
        self._forget(pauli)
        parity = self._known.add(self._vector(pauli), 1 << bit)
        if parity is not None:
            self.constant.append(parity)
