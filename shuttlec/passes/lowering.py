"""Lowers logical operations to layers of checks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from shuttlec import limits
from shuttlec.errors import UnsupportedError, located
from shuttlec.ir import logical
from shuttlec.ir.checks import Bit, Block, CheckProgram
from shuttlec.ir.code import CheckSet
from shuttlec.ir.logical import LogicalPauli, LogicalProgram
from shuttlec.ir.pauli import PauliTable, X, Z
from shuttlec.ir.ragged import starts_of
from shuttlec.ir.value import Ints, ints
from shuttlec.passes.floorplan import Floorplan
from shuttlec.passes.injection import injection
from shuttlec.passes.layers import LayerBuilder
from shuttlec.passes.merging import Merge, derive_merge, plan_region


def lower_to_checks(program: LogicalProgram, dislocations: bool = True) -> CheckProgram:
    """Takes a program whose Cliffords have been commuted and whose gadgets have been expanded."""
    lowering = _Lowering(program, dislocations)
    lowering.lower(program.body)
    blocks = [
        Block(name, str(code), placed.first_qubit, code.n, line)
        for (name, code, line), placed in zip(program.patches, lowering.plan.patches, strict=True)
    ]
    return CheckProgram(
        lowering.coords,
        tuple(blocks),
        tuple(lowering.builder.check_sets),
        lowering.builder.layers(),
        program.results,
        tuple(observable.bits for observable in program.observables),
        program.heralds,
    )


class _Lowering:
    def __init__(self, program: LogicalProgram, dislocations: bool) -> None:
        self._program = program
        self.plan = plan = Floorplan(program)
        measures = [op for op in program.body if isinstance(op, logical.Measure)]
        regions = {}
        for measure in measures:
            if (axis := _unsigned(measure.product)) not in regions:
                regions[axis] = plan_region(plan, axis)
                if regions[axis].has_dislocation and not dislocations:
                    raise UnsupportedError(
                        "this measurement mixes X and Z or holds a Y, once the gates before it are "
                        "taken in, and this target merges only X products and Z products",
                        "use --target conveyor",
                        program.position(measure.line),
                    )
        if regions:
            plan.add_bus(np.concatenate([region.cells for region in regions.values()]))
        self.coords = plan.coords
        self.builder = LayerBuilder(len(self.coords), program.bits)
        self._merges = {axis: derive_merge(plan, region) for axis, region in regions.items()}
        self._live: set[int] = set()
        self._work = 0

    def lower(self, body: Sequence[logical.Operation]) -> None:
        batch: list[Any] = []
        for operation in (*body, None):
            if batch and not self._joins(operation, batch):
                self._lower_batch(batch)
                batch = []
            batch.append(operation)

    def _joins(self, operation: logical.Operation | None, batch: list[Any]) -> bool:
        """Whether an operation can share the layers of those just before it."""
        match batch[0], operation:
            case logical.Measure(), logical.Measure() as measure:
                return all(self._apart(measure, other) for other in batch)
            case logical.Prepare(), logical.Prepare():
                return True
            case logical.Readout(only_if=None), (
                logical.Readout(only_if=None) | logical.Assign() | logical.If()
            ):
                return True
        return False

    def _lower_batch(self, batch: list[Any]) -> None:
        self.builder.line = batch[0].line
        match batch[0]:
            case logical.Measure():
                self._measure(batch)
            case logical.Prepare():
                self._prepare([(patch, op.basis) for op in batch for patch in op.patches])
            case logical.Inject(patch, state):
                self._inject(patch, state)
            case logical.Cycle(rounds):
                checks = self._round_checks([])
                self.builder.rounds(checks, 1)
                self.builder.rounds(checks, rounds - 1)
            case logical.Readout(only_if=None):
                self._readout(batch)
            case logical.Readout(only_if=int(condition)) as readout:
                self._either_readout(readout, condition)
            case operation:
                self._in_software(operation)

    def _in_software(self, operation: logical.Operation) -> None:
        match operation:
            case logical.Assign(bit, bits, flip, only_if):
                self.builder.define(Bit(bit, ints(), bits, flip, only_if))
            case logical.If(bits, (logical.Rotate(pauli, 2),)):
                for qubit, factor in pauli.factors():
                    for flipped in sorted({X, Z} - {factor}):
                        self.builder.flip(qubit, flipped, ints(), bits)
            case _:
                raise UnsupportedError(
                    f"'{type(operation).__name__.lower()}' cannot be lowered to checks as it is",
                    "run the passes 'cliffords' and 'gadgets' first",
                    self._program.position(operation.line),
                )

    def _measure(self, measures: list[logical.Measure]) -> None:
        """Merge, hold for d rounds and split."""
        builder = self.builder
        merges = [self._merges[_unsigned(measure.product)] for measure in measures]
        key = tuple(merge.region.product for merge in merges)
        spares = builder.check_set(
            ("spares", *key),
            lambda: self._at_qubits(PauliTable.concatenate([m.spares for m in merges])),
        )
        checks = self._round_checks(merges)
        spare_starts = starts_of(ints([len(merge.spares) for merge in merges]))
        check_starts = starts_of(ints([len(merge.checks) for merge in merges]))
        links = np.concatenate([m.links + check_starts[i] for i, m in enumerate(merges)])
        size = len(builder.check_sets[checks])

        def apply_byproducts() -> None:
            for start, merge in zip(spare_starts, merges, strict=False):
                for (patch, pauli), path in merge.byproducts.items():
                    qubit = self._program.qubits_of(patch)[0]
                    builder.flip(qubit, pauli, spare_starts[-1] - start - path)

        frames = [builder.frame_bits(measure.product) for measure in measures]
        builder.prepare(spares)
        apply_byproducts()
        builder.rounds(checks, 1, links)
        for index, (measure, merge) in enumerate(zip(measures, merges, strict=True)):
            lookbacks = [
                size - check_starts[index] - merge.result_checks,
                size + spare_starts[-1] - spare_starts[index] - merge.result_spares,
            ]
            flip = merge.result_flip != measure.product.negative
            builder.define(Bit(measure.bit, np.concatenate(lookbacks), frames[index], flip))
        patches = [self.plan.patches[p] for merge in merges for p in merge.region.patches]
        builder.rounds(checks, max(patch.code.surgery_rounds for patch in patches) - 1)
        builder.forget(links)
        builder.readout(spares)
        apply_byproducts()

    def _apart(self, first: logical.Measure, second: logical.Measure) -> bool:
        one, other = (self._merges[_unsigned(m.product)].region for m in (first, second))
        gap = max(one.columns.start - other.columns.stop, other.columns.start - one.columns.stop)
        return gap > 0 and set(one.patches).isdisjoint(other.patches)

    def _round_checks(self, merges: list[Merge]) -> int:
        """The merged checks first, then those of every other live patch."""
        others = sorted(self._live.difference(*(merge.region.patches for merge in merges)))
        self._spend(sum(self.plan.patches[patch].code.n for patch in self._live))
        return self.builder.check_set(
            ("round", *(merge.region.product for merge in merges), *others),
            lambda: CheckSet.concatenate(
                [*(m.checks for m in merges), *(self.plan.patches[p].checks() for p in others)]
            ),
        )

    def _prepare(self, bases: list[tuple[int, str]]) -> None:
        checks = self._singles(bases)
        self.builder.prepare(checks)
        reach = len(self.builder.check_sets[checks])
        for patch, basis in bases:
            self._live.add(patch)
            for qubit, support in self._logical_supports(patch, basis):
                self.builder.flip(qubit, X if basis == "X" else Z, reach - support)
            reach -= self.plan.patches[patch].code.n

    def _inject(self, patch: int, state: str) -> None:
        placed = self.plan.patches[patch]
        code = placed.code
        with located(self._program.position(self.builder.line)):
            crossing, singles = injection(code, state)
        self._spend(code.n)
        checks = self.builder.check_set(
            ("inject", patch, state), lambda: self._at_qubits(singles.shifted(placed.first_qubit))
        )
        self.builder.prepare(checks, (placed.first_qubit + crossing,) if state == "T" else ())
        self._live.add(patch)
        qubit = self._program.qubits_of(patch)[0]
        self.builder.flip(qubit, X, code.n - code.logical_x.qubits)
        self.builder.flip(
            qubit, Z, code.n - code.logical_z.qubits[code.logical_z.qubits != crossing]
        )

    def _readout(self, batch: list[logical.Operation]) -> None:
        checks = self._singles(
            [(op.patch, op.basis) for op in batch if isinstance(op, logical.Readout)]
        )
        self.builder.readout(checks)
        reach = len(self.builder.check_sets[checks])
        for operation in batch:
            if not isinstance(operation, logical.Readout):
                self._in_software(operation)
                continue
            for bit in self._result_bits(operation, operation.basis, reach):
                self.builder.define(bit)
            reach -= self._retire(operation.patch)

    def _either_readout(self, readout: logical.Readout, condition: int) -> None:
        size = self.plan.patches[readout.patch].code.n
        arms = [
            (self._singles([(readout.patch, basis)]), self._result_bits(readout, basis, size))
            for basis in ("XZ" if readout.basis == "X" else "ZX")
        ]
        self.builder.either_readout(condition, arms)
        self._retire(readout.patch)

    def _result_bits(self, readout: logical.Readout, basis: str, reach: int) -> list[Bit]:
        """`reach` is the lookback to the outcome of the patch's first qubit."""
        supports = self._logical_supports(readout.patch, basis)
        return [
            Bit(bit, reach - support, self.builder.frame_bits(LogicalPauli.single(basis, qubit)))
            for bit, (qubit, support) in zip(readout.bits, supports, strict=False)
        ]

    def _retire(self, patch: int) -> int:
        self._live.remove(patch)
        for qubit in self._program.qubits_of(patch):
            self.builder.clear_frame(qubit)
        return self.plan.patches[patch].code.n

    def _logical_supports(self, patch: int, basis: str) -> list[tuple[int, Ints]]:
        """Each logical qubit, with the patch's own qubits that its operator acts on."""
        operators = self.plan.patches[patch].code.logicals(basis)
        supports = np.split(operators.qubits, operators.starts[1:-1])
        return list(zip(self._program.qubits_of(patch), supports, strict=False))

    def _singles(self, bases: list[tuple[int, str]]) -> int:
        placed = [(self.plan.patches[patch], basis) for patch, basis in bases]
        self._spend(sum(patch.code.n for patch, _ in placed))

        def build() -> CheckSet:
            qubits = np.concatenate([patch.qubits for patch, _ in placed])
            paulis = np.concatenate([patch.code.basis(basis) for patch, basis in placed])
            return self._at_qubits(PauliTable.singles(qubits, paulis))

        return self.builder.check_set(("bases", *bases), build)

    def _at_qubits(self, singles: PauliTable) -> CheckSet:
        return CheckSet(singles, self.coords[singles.qubits])

    def _spend(self, qubits: int) -> None:
        self._work += qubits
        with located(self._program.position(self.builder.line)):
            limits.enforce(
                self._work,
                limits.UNROLLED_QUBITS,
                "qubits acted on, summed over the unrolled statements",
                "use fewer operations or smaller patches; `shuttlec estimate` has no such limit",
            )


def _unsigned(product: LogicalPauli) -> LogicalPauli:
    return LogicalPauli(product.x, product.z)
