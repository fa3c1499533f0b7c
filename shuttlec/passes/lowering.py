"""Lowers logical operations to layers of checks."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Literal

import numpy as np

from shuttlec.errors import UnsupportedError
from shuttlec.ir import logical
from shuttlec.ir.checks import Bit, Block, CheckProgram, Layer
from shuttlec.ir.code import CheckSet
from shuttlec.ir.logical import LogicalProgram
from shuttlec.ir.pauli import PauliTable
from shuttlec.ir.value import Ints
from shuttlec.passes.detectors import Facts, Knowledge


def lower_to_checks(program: LogicalProgram) -> CheckProgram:
    lowering = _Lowering(program)
    for operation in program.body:
        lowering.lower(operation)
    return CheckProgram(
        lowering.coords,
        tuple(lowering.blocks),
        tuple(lowering.check_sets),
        tuple(lowering.layers),
        program.results,
        tuple(observable.bits for observable in program.observables),
    )


class _Lowering:
    def __init__(self, program: LogicalProgram) -> None:
        self.blocks: list[Block] = []
        self.check_sets: list[CheckSet] = []
        self.layers: list[Layer] = []
        self._program = program
        self._patch_checks: list[CheckSet] = []
        self._set_numbers: dict[Hashable, int] = {}
        self._live: set[int] = set()
        self._next_bit = program.bits
        # The Pauli frame: the bit that corrects each logical operator, by (basis, logical qubit).
        self._frame: dict[tuple[str, int], int] = {}

        coords, left, first = [], 0, 0
        for name, code, line in program.patches:  # side by side, one empty column apart
            self.blocks.append(Block(name, str(code), first, code.n, line))
            coords.append(code.coords + np.array([left, 0]))
            self._patch_checks.append(
                CheckSet(
                    code.checks.operators.shifted(first), code.checks.coords + np.array([left, 0])
                )
            )
            left += 2 + int(max(code.coords[:, 0].max() + 1, code.checks.coords.max(initial=0)))
            first += code.n
        self.coords = np.concatenate(coords)
        self._knowledge = Knowledge(first)

    def lower(self, operation: logical.Operation) -> None:
        match operation:
            case logical.Prepare(basis, patches):
                for patch in patches:
                    self._prepare(patch, basis, operation.line)
            case logical.Cycle(rounds):
                self._cycle(rounds, operation.line)
            case logical.Readout(basis, patch, bits):
                self._readout(patch, basis, bits, operation.line)
            case _:
                raise UnsupportedError(
                    f"'{type(operation).__name__.lower()}' cannot be lowered to checks",
                    "use prepare, cycle, readout, repeat and observable",
                    self._program.position(operation.line),
                )

    def _prepare(self, patch: int, basis: str, line: int) -> None:
        singles = self._singles(patch, basis)
        self._knowledge.prepare(self.check_sets[singles])
        self._live.add(patch)
        bits = []
        for qubit, support in self._logical_lookbacks(patch, basis):
            self._frame[basis, qubit] = self._next_bit
            bits.append(Bit(self._next_bit, support))
            self._next_bit += 1
        self.layers.append(Layer("prepare", singles, bits=tuple(bits), line=line))

    def _cycle(self, rounds: int, line: int) -> None:
        live = tuple(sorted(self._live))
        if live not in self._set_numbers:
            self._register(live, CheckSet.concatenate([self._patch_checks[p] for p in live]))
        checks = self._set_numbers[live]
        for repeats in filter(None, (1, rounds - 1)):
            detectors = self._knowledge.round(self.check_sets[checks])
            self._add("round", checks, repeats, detectors, (), line)

    def _readout(self, patch: int, basis: str, results: tuple[int, ...], line: int) -> None:
        singles = self._singles(patch, basis)
        detectors = self._knowledge.readout(self.check_sets[singles])
        self._live.remove(patch)
        bits = []
        for result, (qubit, support) in zip(
            results, self._logical_lookbacks(patch, basis), strict=False
        ):
            frame = self._frame.get((basis, qubit))
            bits.append(Bit(result, support, () if frame is None else (frame,)))
        for qubit in self._program.qubits_of(patch):
            self._frame.pop(("X", qubit), None)
            self._frame.pop(("Z", qubit), None)
        self._add("readout", singles, 1, detectors, tuple(bits), line)

    def _logical_lookbacks(self, patch: int, basis: str) -> list[tuple[int, Ints]]:
        """Each logical qubit, with its operator's outcomes in a layer on the whole patch."""
        code = self._program.patches[patch].code
        operators = code.logicals(basis)
        supports = np.split(code.n - operators.qubits, operators.starts[1:-1])
        return list(zip(self._program.qubits_of(patch), supports, strict=False))

    def _singles(self, patch: int, basis: str) -> int:
        if (patch, basis) not in self._set_numbers:
            block, code = self.blocks[patch], self._program.patches[patch].code
            qubits = block.first_qubit + np.arange(block.qubits)
            singles = PauliTable.singles(qubits, code.basis(basis))
            self._register((patch, basis), CheckSet(singles, self.coords[qubits]))
        return self._set_numbers[patch, basis]

    def _register(self, key: Hashable, checks: CheckSet) -> None:
        self._set_numbers[key] = len(self.check_sets)
        self.check_sets.append(checks)

    def _add(
        self,
        kind: Literal["round", "readout"],
        checks: int,
        repeats: int,
        detectors: Facts,
        bits: tuple[Bit, ...],
        line: int,
    ) -> None:
        lookbacks = self._knowledge.lookbacks(detectors.outcomes)
        self.layers.append(Layer(kind, checks, repeats, lookbacks, detectors.coords, bits, line))
