"""Lowers logical operations to layers of checks."""

from __future__ import annotations

import numpy as np

from shuttlec import limits
from shuttlec.errors import UnsupportedError, located
from shuttlec.ir import logical
from shuttlec.ir.checks import Bit, Block, CheckProgram
from shuttlec.ir.code import CheckSet
from shuttlec.ir.logical import LogicalPauli, LogicalProgram
from shuttlec.ir.pauli import PauliTable, X, Y, Z
from shuttlec.ir.ragged import starts_of
from shuttlec.ir.value import Ints, ints
from shuttlec.passes.floorplan import Floorplan
from shuttlec.passes.layers import LayerBuilder
from shuttlec.passes.merging import Merge, derive_merge, plan_region


def lower_to_checks(program: LogicalProgram, dislocations: bool = True) -> CheckProgram:
    """Takes a program whose Cliffords have been commuted and whose gadgets have been expanded."""
    lowering = _Lowering(program, dislocations)
    for operation in program.body:
        lowering.lower(operation)
    lowering.finish_measurements()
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
        # Measurements wait here for others that can share their rounds.
        self._waiting: list[logical.Measure] = []

    def lower(self, operation: logical.Operation) -> None:
        if isinstance(operation, logical.Measure):
            if not all(self._apart(operation, other) for other in self._waiting):
                self.finish_measurements()
            self._waiting.append(operation)
            return
        self.finish_measurements()
        self.builder.line = operation.line
        match operation:
            case logical.Prepare(basis, patches):
                for patch in patches:
                    self._prepare(patch, basis)
            case logical.Inject(patch, state):
                self._inject(patch, state)
            case logical.Cycle(rounds):
                checks = self._round_checks([])
                self.builder.rounds(checks, 1)
                self.builder.rounds(checks, rounds - 1)
            case logical.Readout():
                self._readout(operation)
            case logical.Assign(bit, bits, flip, only_if):
                self.builder.define(Bit(bit, ints(), bits, flip, only_if))
            case logical.If(bits, (logical.Rotate(pauli, 2),)):
                for qubit, factor in pauli.factors():
                    for flipped in {X, Z} - {factor}:
                        self.builder.flip(qubit, flipped, ints(), bits)
            case _:
                raise UnsupportedError(
                    f"'{type(operation).__name__.lower()}' cannot be lowered to checks as it is",
                    "run the passes 'cliffords' and 'gadgets' first",
                    self._program.position(operation.line),
                )

    def finish_measurements(self) -> None:
        """Merge, hold for d rounds and split, for all waiting measurements at once."""
        measures, self._waiting, builder = self._waiting, [], self.builder
        if not measures:
            return
        builder.line = measures[0].line
        merges = [self._merges[_unsigned(measure.product)] for measure in measures]
        key = tuple(merge.region.product for merge in merges)
        spares = builder.check_set(
            key, lambda: self._at_qubits(PauliTable.concatenate([m.spares for m in merges]))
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
            (tuple(merge.region.product for merge in merges), tuple(others)),
            lambda: CheckSet.concatenate(
                [*(m.checks for m in merges), *(self.plan.patches[p].checks() for p in others)]
            ),
        )

    def _prepare(self, patch: int, basis: str) -> None:
        self.builder.prepare(self._singles(patch, basis))
        self._live.add(patch)
        for qubit, lookbacks in self._logical_lookbacks(patch, basis):
            self.builder.flip(qubit, X if basis == "X" else Z, lookbacks)

    def _inject(self, patch: int, state: str) -> None:
        """The state goes on the qubit where logical X and Z cross. Every other qubit starts in the
        basis of the nearer one (Li, "A magic state's fidelity can be superior to the operations
        that created it")."""
        placed = self.plan.patches[patch]
        code = placed.code
        crossing = np.intersect1d(code.logical_x.qubits, code.logical_z.qubits)
        if code.k != 1 or len(crossing) != 1 or (code.x_basis + code.z_basis)[crossing] != X + Z:
            raise UnsupportedError(
                f"cannot inject into {code}: its logical X and Z do not cross on one qubit",
                "inject into a wide(d) or surface(d) patch",
                self._program.position(self.builder.line),
            )

        def distance_to(line: Ints) -> Ints:
            ends = code.coords[line].min(axis=0), code.coords[line].max(axis=0)
            return np.abs(code.coords - code.coords.clip(*ends)).sum(axis=1)

        def singles() -> CheckSet:
            near_x = distance_to(code.logical_x.qubits) < distance_to(code.logical_z.qubits)
            near_x[code.logical_z.qubits], near_x[code.logical_x.qubits] = False, True
            paulis = np.where(near_x, code.x_basis, code.z_basis)
            signs = np.zeros(code.n, dtype=np.int64)
            if state == "Y":  # the logical Y is iXZ, which is -Y where X and Z are exchanged
                paulis[crossing], signs[crossing] = Y, code.x_basis[crossing] == Z
            rows = np.arange(code.n)
            return self._at_qubits(
                PauliTable.from_terms(code.n, rows, placed.qubits, paulis, signs)
            )

        self._spend(code.n)
        magic = tuple(placed.qubits[crossing].tolist()) if state == "T" else ()
        self.builder.prepare(self.builder.check_set((patch, "inject", state), singles), magic)
        self._live.add(patch)
        qubit = self._program.qubits_of(patch)[0]
        self.builder.flip(qubit, X, code.n - code.logical_x.qubits)
        self.builder.flip(qubit, Z, code.n - np.setdiff1d(code.logical_z.qubits, crossing))

    def _readout(self, readout: logical.Readout) -> None:
        def arm(basis: str) -> tuple[int, list[Bit]]:
            supports = self._logical_lookbacks(readout.patch, basis)
            return self._singles(readout.patch, basis), [
                Bit(bit, lookbacks, self.builder.frame_bits(LogicalPauli.single(basis, qubit)))
                for bit, (qubit, lookbacks) in zip(readout.bits, supports, strict=False)
            ]

        if readout.only_if is None:
            self.builder.readout(*arm(readout.basis))
        else:
            other = "Z" if readout.basis == "X" else "X"
            self.builder.either_readout(readout.only_if, [arm(readout.basis), arm(other)])
        self._live.remove(readout.patch)
        for qubit in self._program.qubits_of(readout.patch):
            self.builder.clear_frame(qubit)

    def _logical_lookbacks(self, patch: int, basis: str) -> list[tuple[int, Ints]]:
        """Each logical qubit, with its operator's outcomes in a layer on the whole patch."""
        code = self._program.patches[patch].code
        operators = code.logicals(basis)
        supports = np.split(code.n - operators.qubits, operators.starts[1:-1])
        return list(zip(self._program.qubits_of(patch), supports, strict=False))

    def _singles(self, patch: int, basis: str) -> int:
        placed = self.plan.patches[patch]
        self._spend(placed.code.n)
        return self.builder.check_set(
            (patch, basis),
            lambda: self._at_qubits(PauliTable.singles(placed.qubits, placed.code.basis(basis))),
        )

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
