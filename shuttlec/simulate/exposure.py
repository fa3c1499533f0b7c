"""For how long a program's observables are exposed to errors."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from shuttlec.ir.checks import CheckProgram
from shuttlec.ir.value import Ints


def qubit_rounds(program: CheckProgram, logical_qubits: Sequence[int]) -> int:
    """Rounds summed over logical qubits, from their preparation until an observable last uses them.

    `logical_qubits` gives those of the first blocks; any others are the compiler's own.
    """
    owners, weights = _owners(program, logical_qubits)
    observed = program.observed_bits()
    sizes = [len(program.check_sets[layer.checks]) for layer in program.layers]
    needed = np.zeros(sum(sizes), dtype=bool)
    end, clock, total = len(needed), program.rounds, 0
    last_use, results = np.zeros((2, program.n), dtype=np.int64)
    # A merge gives its result in its first round, and lasts until its checks change.
    for _, stretch in groupby(reversed(program.layers), lambda layer: (layer.kind, layer.checks)):
        finish = clock
        for layer in stretch:
            checks = program.check_sets[layer.checks].operators
            patches = owners[checks.qubits]
            for bit in (bit for bit in layer.bits if bit.index in observed):
                needed[end - bit.outcomes] = True
                if layer.kind == "readout":
                    results[patches[-bit.outcomes[bit.outcomes <= len(checks)]]] += 1
            end -= len(checks)
            used = patches[needed[end + checks.owners]]
            last_use[used] = np.maximum(last_use[used], finish)
            clock -= layer.repeats * (layer.kind == "round")
            if layer.kind == "prepare":
                born = np.unique(patches)
                watched = np.minimum(weights[born], np.maximum(results[born], 1))
                total += int(watched @ np.maximum(last_use[born] - clock, 0))
                last_use[born] = results[born] = 0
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
