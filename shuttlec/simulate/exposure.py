"""For how long a program's observables are exposed to errors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shuttlec.ir.checks import CheckProgram
from shuttlec.ir.value import Ints


def qubit_rounds(program: CheckProgram, logical_qubits: Sequence[int]) -> int:
    """Rounds summed over logical qubits, for each life of a patch that an observable draws on.

    `logical_qubits` gives those of the first blocks; any others are the compiler's own.
    """
    owners, weights = _owners(program, logical_qubits)
    bits = program.observed_bits()
    needed = np.zeros(sum(len(program.check_sets[layer.checks]) for layer in program.layers), bool)
    end, clock, total = len(needed), program.rounds, 0
    observed, deaths = np.zeros(program.n, dtype=bool), np.full(program.n, clock)
    for layer in reversed(program.layers):
        for bit in layer.bits:
            if bit.index in bits:
                needed[end - bit.outcomes] = True
        checks = program.check_sets[layer.checks].operators
        end -= len(checks)
        patches = owners[checks.qubits]
        observed[patches[needed[end + checks.owners]]] = True
        if layer.kind == "round":
            clock -= layer.repeats
            continue
        if layer.kind == "prepare":
            born = np.unique(patches)
            total += int((weights * observed * (deaths - clock))[born].sum())
            observed[born] = False
        deaths[patches] = clock
    return total


def _owners(program: CheckProgram, logical_qubits: Sequence[int]) -> tuple[Ints, Ints]:
    """The first qubit of each qubit's patch, and the logical qubits that a first one stands for."""
    owners, weights = np.arange(program.n), np.zeros(program.n, dtype=np.int64)
    for block, k in zip(program.blocks, logical_qubits, strict=False):
        if block.qubits:
            owners[block.first_qubit : block.first_qubit + block.qubits] = block.first_qubit
            # On tick-tock, each later life of a patch is a new qubit at the same place.
            weights[(program.coords == program.coords[block.first_qubit]).all(axis=1)] = k
    return owners, weights
