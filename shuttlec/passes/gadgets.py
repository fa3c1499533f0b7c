"""Replaces rotations and conditional operations by measurements on helper patches.

Afterwards the only feed-forward left is Pauli corrections, which stay in software, and the choice
of a helper patch's readout basis. The gadgets follow Litinski, "A game of surface codes".
"""

from __future__ import annotations

from dataclasses import replace

from shuttlec import limits
from shuttlec.codes.lattice import wide
from shuttlec.errors import UnsupportedError, located
from shuttlec.ir import logical
from shuttlec.ir.logical import LogicalPauli, LogicalProgram, Patch
from shuttlec.ir.pauli import X, Y
from shuttlec.passes.floorplan import runs_down_the_side
from shuttlec.passes.injection import crossing_qubit


def expand_gadgets(program: LogicalProgram, distil: int = 0) -> LogicalProgram:
    """`distil` is the number of 15-to-1 levels that each magic state passes through."""
    expander = _Expander(program, distil)
    for operation in program.body:
        expander.expand(operation)
    return replace(
        program,
        patches=tuple(expander.patches),
        body=tuple(expander.body),
        bits=expander.bits,
        heralds=tuple(expander.heralds),
    )


def require_mergeable(program: LogicalProgram, product: LogicalPauli, line: int) -> None:
    for qubit, pauli in product.factors():
        name, code, _ = program.patches[program.patch_of(qubit)]
        if pauli == Y and code.surgery_rounds and runs_down_the_side(code, X):
            raise UnsupportedError(
                f"this needs a Y measurement on patch '{name}', once the gates before it are taken "
                f"in, and {code} has no room for a twist",
                "declare the patch as wide(d)",
                program.position(line),
            )
        if not code.surgery_rounds:
            raise UnsupportedError(
                f"this needs lattice surgery on patch '{name}', and {code} cannot be merged",
                "compute on wide(d) or surface(d) patches",
                program.position(line),
            )


class _Expander:
    def __init__(self, program: LogicalProgram, distil: int) -> None:
        self.patches = list(program.patches)
        self.body: list[logical.Operation] = []
        self.bits = program.bits
        self.heralds = list(program.heralds)
        self._program = program
        self._distil = distil
        self._line = 0
        self._helpers: dict[str, int] = {}
        # Helper patches hold one logical qubit each and come last.
        self._qubit_offset = sum(patch.code.k for patch in self.patches) - len(self.patches)

    def expand(self, operation: logical.Operation) -> None:
        self._line, condition, inner = operation.line, None, operation
        if isinstance(operation, logical.If):
            (condition,), (inner,) = operation.bits, operation.body
        if isinstance(inner, logical.Rotate | logical.Measure) and not logical.as_pauli(inner):
            require_mergeable(self._program, inner.product, self._line)
        match inner:
            case logical.Rotate(axis, 8):
                self._rotate(axis, self._distil, condition)
            case logical.Rotate(axis, 4) if condition is not None:
                self._quarter_turn(axis, condition)
            case logical.Measure(product, bit) if condition is not None:
                self._add(logical.Assign(bit, (self._measure(product, condition),)))
            case logical.Inject(patch):
                with located(self._program.position(self._line)):
                    crossing_qubit(self.patches[patch].code)  # refuses a code that has none
                self.body.append(operation)
            case _:
                self.body.append(operation)
        with located(self._program.position(self._line)):
            limits.enforce(
                len(self.body),
                20 * limits.UNROLLED_STATEMENTS,
                "operations after expanding rotations",
                "use fewer T gates, a coarser --precision or fewer levels of --distil",
            )

    def _rotate(self, axis: LogicalPauli, distil: int, condition: int | None = None) -> None:
        """The auto-corrected π/8 rotation, which consumes one magic state.

        Measuring axis ⊗ Z rotates by +π/8 or -π/8. The missing π/4 rotation is done on the magic
        patch, where it is the same thing, and only if the helper is then read in X.
        """
        magic = self._magic_state(self._helper(f"magic{distil or ''}"), distil)
        on_magic = self._on("Z", magic)
        wrong_way = self._measure(axis.times(on_magic), condition)
        helper, joint = self._couple("Z", on_magic, "Y")
        magic_x = self._readout("X", magic)
        helper_bit = self._readout("X", helper, only_if=wrong_way)
        parts = (magic_x, helper_bit, self._assign((joint,), only_if=wrong_way))
        self._correct(axis, self._assign(parts, only_if=condition))

    def _quarter_turn(self, axis: LogicalPauli, condition: int) -> None:
        helper, joint = self._couple("Z", axis, "Y")
        helper_bit = self._readout("X", helper, only_if=condition)
        self._correct(axis, self._assign((helper_bit, self._assign((joint,), True, condition))))

    def _measure(self, product: LogicalPauli, condition: int | None = None) -> int:
        """Measure, or under a condition, copy the product to a helper and then read or erase it."""
        if condition is None:
            self._add(logical.Measure(product, self.bits))
            return self._new_bit()
        helper, joint = self._couple("X", product, "Z")
        helper_bit = self._readout("Z", helper, only_if=condition)
        skipped = self._assign((condition,), True)
        self._correct(product, self._assign((helper_bit,), only_if=skipped))
        return self._assign((joint, helper_bit), only_if=condition)

    def _magic_state(self, patch: int, distil: int) -> int:
        """Leave T|+⟩ in a patch: injected, or distilled from 15 states of the level below."""
        if not distil:
            self._add(logical.Inject(patch))
            return patch
        checks = [self._helper(f"distil{distil}_{index}") for index in range(4)]
        self._add(logical.Prepare("X", (patch,)))
        for check in checks:  # the four rotations on a single |+⟩ are magic states themselves
            self._magic_state(check, distil - 1)
        # The other columns of the [[15,1,3]] code's triorthogonal matrix.
        for column in range(1, 16):
            members = [check for index, check in enumerate(checks) if column >> index & 1]
            if len(members) > 1:
                members += [patch] * (len(members) % 2 == 0)
                axis = LogicalPauli(z=sum(self._on("Z", member).z for member in members))
                self._rotate(axis, distil - 1)
        self.heralds += [self._readout("X", check) for check in checks]
        self._correct(self._on("X", patch), self._assign((), True))  # the code yields T†|+⟩
        return patch

    def _couple(self, basis: str, product: LogicalPauli, letter: str) -> tuple[int, int]:
        helper = self._helper("helper")
        self._add(logical.Prepare(basis, (helper,)))
        return helper, self._measure(product.times(self._on(letter, helper)))

    def _helper(self, role: str) -> int:
        if role not in self._helpers:
            self._helpers[role] = len(self.patches)
            code = wide(max(patch.code.surgery_rounds for patch in self._program.patches))
            self.patches.append(Patch(f"({role})", code, self._line))
        return self._helpers[role]

    def _on(self, letter: str, helper: int) -> LogicalPauli:
        return LogicalPauli.single(letter, helper + self._qubit_offset)

    def _readout(self, basis: str, patch: int, only_if: int | None = None) -> int:
        self._add(logical.Readout(basis, patch, (self.bits,), only_if))
        return self._new_bit()

    def _assign(self, bits: tuple[int, ...], flip: bool = False, only_if: int | None = None) -> int:
        self._add(logical.Assign(self.bits, bits, flip, only_if))
        return self._new_bit()

    def _correct(self, pauli: LogicalPauli, bit: int) -> None:
        self._add(logical.If((bit,), (logical.Rotate(pauli, 2, line=self._line),)))

    def _new_bit(self) -> int:
        self.bits += 1
        return self.bits - 1

    def _add(self, operation: logical.Operation) -> None:
        self.body.append(replace(operation, line=self._line))
