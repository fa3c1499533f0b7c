"""Writes one round of each check set as layers of gates, and merges their Hadamards."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shuttlec.backends.spinbus.levels import Cycles, Routed, Tour
from shuttlec.ir.pauli import PauliTable, X
from shuttlec.passes import Context, Pass
from shuttlec.passes.hadamards import GateLayer, merge_hadamards


class Gates(Pass):
    """Spells out each check, with Hadamards round every CZ that stands for a CNOT."""

    name = "gates"

    def apply(self, level: Routed, context: Context) -> Cycles:
        program = level.program
        return Cycles(
            level,
            tuple(
                self.cycle(checks.operators, tour, program.n, context) if tour else ()
                for checks, tour in zip(program.check_sets, level.tours, strict=True)
            ),
        )

    def cycle(
        self, operators: PauliTable, tour: Tour, first_ancilla: int, context: Context
    ) -> tuple[GateLayer, ...]:
        return cycle(operators, tour, first_ancilla, turn_ancillas=True, cnots=False)


class MergeHadamards(Pass):
    """Cancels Hadamards and packs the rest into the fewest layers. It rests at `-O 0`."""

    name = "hadamards"

    def apply(self, level: Cycles, context: Context) -> Cycles:
        if not context.optimise:
            return level
        return replace(level, cycles=tuple(map(merge_hadamards, level.cycles)))


def cycle(
    operators: PauliTable, tour: Tour, first_ancilla: int, turn_ancillas: bool, cnots: bool
) -> tuple[GateLayer, ...]:
    """`turn_ancillas` is for those that are reset and read along Z, not along X."""
    ancillas = first_ancilla + np.arange(len(operators))
    pairs = np.stack([ancillas[operators.owners], operators.qubits], axis=1)
    turn = [GateLayer("H", ancillas)] * turn_ancillas
    layers = [GateLayer("R", ancillas), *turn]
    for stop in range(tour.corners.shape[1]):
        now = tour.stops == stop
        is_x = now & (operators.paulis == X)
        if cnots:
            layers.append(GateLayer("CX", pairs[is_x].ravel(), stop))
            layers.append(GateLayer("CZ", pairs[now & ~is_x].ravel(), stop))
        else:
            hadamards = GateLayer("H", operators.qubits[is_x])
            layers += [hadamards, GateLayer("CZ", pairs[now].ravel(), stop), hadamards]
    layers += [*turn, GateLayer("M", ancillas)]
    return tuple(layer for layer in layers if len(layer.qubits))
