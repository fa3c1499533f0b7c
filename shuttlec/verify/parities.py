"""Proves that a program's detectors and observables are constant.

Each parity gets a pseudo-random 64-bit word, so the 64 bit positions are 64 random combinations
of all parities. Each combination is carried backward through the layers as a Pauli operator. It
must commute with every measurement on the way and be used up by the preparations.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from shuttlec.errors import VerificationError
from shuttlec.ir.checks import CheckProgram, Layer
from shuttlec.ir.pauli import PauliTable, X, Z
from shuttlec.ir.value import Words, fingerprints, ints, xor_by_key

# The first, a middle and the last pass of a repeated round stand for all of them, because no
# parity may look further back than one pass.
_PASSES = 3


def require_constant_parities(program: CheckProgram) -> None:
    passes = [layer for layer in program.layers for _ in range(min(layer.repeats, _PASSES))]
    ends = np.cumsum([0, *(len(program.check_sets[layer.checks]) for layer in passes)]).tolist()
    _require_short_lookbacks(passes, ends)
    weights = np.zeros(ends[-1], dtype=np.uint64)
    bit_weights: dict[int, int] = defaultdict(int)
    words = fingerprints(np.arange(len(program.observables))).tolist()
    for word, bits in zip(words, program.observables, strict=True):
        for bit_index in bits:
            bit_weights[bit_index] ^= word

    x_parts, z_parts = np.zeros((2, program.n), dtype=np.uint64)
    for number, layer in reversed(list(enumerate(passes))):
        start, end = ends[number : number + 2]
        qubits = program.check_sets[layer.checks].operators.qubits
        # What comes later must not depend on which arm ran. Each arm's own detectors are then
        # followed back side by side.
        random = layer.otherwise is not None and bool(
            weights[start:end].any() or (x_parts[qubits] | z_parts[qubits]).any()
        )
        magic = ints(layer.magic)
        random |= bool((x_parts[magic] | z_parts[magic]).any())
        for index, arm in enumerate(layer.arms):
            checks = program.check_sets[arm.checks].operators
            random |= index == 0 and _anticommutes(checks, x_parts, z_parts)
            marks = fingerprints(arm.detectors.owners, salt=2 * number + index + 1)
            np.bitwise_xor.at(weights, end - arm.detectors.values, marks)
            for position, bit in reversed(list(enumerate(arm.bits))):
                if word := bit_weights.pop(bit.index, 0):
                    other = layer.arms[-1].bits[position]
                    random |= bit.only_if is not None or bit != other
                    random |= len(layer.arms) > 1 and len(bit.outcomes) > 0
                    np.bitwise_xor.at(weights, end - bit.outcomes, np.uint64(word))
                    for earlier in bit.bits:
                        bit_weights[earlier] ^= word
            terms = weights[start:end][checks.owners]
            np.bitwise_xor.at(x_parts, checks.qubits, terms * (checks.paulis != Z))
            np.bitwise_xor.at(z_parts, checks.qubits, terms * (checks.paulis != X))
            weights[start:end] = 0
        if random or (layer.kind == "prepare" and (x_parts[qubits] | z_parts[qubits]).any()):
            raise VerificationError(
                "parity",
                f"the {layer.kind} layer from line {layer.line} makes a detector or an "
                "observable random",
            )
    if x_parts.any() or z_parts.any():
        raise VerificationError("parity", "a parity depends on qubits that are never prepared")


def _anticommutes(checks: PauliTable, x_parts: Words, z_parts: Words) -> bool:
    clashes = z_parts[checks.qubits] * (checks.paulis != Z)
    clashes ^= x_parts[checks.qubits] * (checks.paulis != X)
    return bool(xor_by_key(checks.owners, clashes.view(np.uint64), len(checks)).any())


def _require_short_lookbacks(passes: list[Layer], ends: list[int]) -> None:
    floor = 0
    for number, layer in enumerate(passes):
        start, end = ends[number : number + 2]
        if end - max(arm.reach for arm in layer.arms) < (
            max(floor, 2 * start - end) if layer.repeats > 1 else floor
        ):
            raise VerificationError(
                "parity",
                f"a parity of the {layer.kind} layer from line {layer.line} looks back before "
                "the start, or past one pass of a repeated round",
            )
        if layer.repeats > 1:
            floor = start
