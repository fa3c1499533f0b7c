"""Writes each round as gates between the spins of pairs."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from shuttlec.backends.spinbus.gates import Gates, cycle
from shuttlec.backends.spinbus.levels import Tour
from shuttlec.devices.dualspin import DualSpin
from shuttlec.ir.pauli import PauliTable
from shuttlec.ir.record import record
from shuttlec.ir.value import Ints, ints
from shuttlec.passes import Context
from shuttlec.passes.hadamards import GateLayer


@record
class SpinCZs(GateLayer):
    spins: Ints = field(default_factory=ints)
    """For each gate, which spin of the two pairs carries it."""

    def __str__(self) -> str:
        return f"{super().__str__()} on spins {''.join(map(str, self.spins.tolist()))}"


@dataclass(frozen=True)
class PairGates(Gates):
    """Spells out each check with exchange gates, or with driven CNOTs that keep the noise's bias.

    A check's CZs alternate between the ancilla's spins, so one flipped spin spoils only half.
    """

    def cycle(
        self, operators: PauliTable, tour: Tour, first_ancilla: int, context: Context
    ) -> tuple[GateLayer, ...]:
        device = context.device
        assert isinstance(device, DualSpin)
        if device.encoding == "single":
            return super().cycle(operators, tour, first_ancilla, context)
        mixed = np.diff(operators.paulis)[np.diff(operators.owners) == 0].any()
        driven = device.gates == "driven" or (device.gates == "auto" and bool(mixed))
        next_spin = np.zeros(first_ancilla + len(operators), dtype=np.int64)
        layers = []
        for layer in cycle(operators, tour, first_ancilla, turn_ancillas=False, cnots=driven):
            if layer.gate == "CZ":
                ancillas = layer.qubits[::2]
                layer = SpinCZs(layer.gate, layer.qubits, layer.stop, next_spin[ancillas])
                next_spin[ancillas] ^= 1
            layers.append(layer)
        return tuple(layers)
