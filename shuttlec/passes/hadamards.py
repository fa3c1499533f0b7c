"""Cancels and packs the Hadamards of any layered circuit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shuttlec.ir.record import record
from shuttlec.ir.value import Ints, Value, ints, spans


@record
class GateLayer(Value):
    """One gate, by Stim's name, on distinct qubits. Those of a pair lie side by side."""

    gate: str
    qubits: Ints
    stop: int = 0
    """Where along its route a backend carries the layer out."""

    def __str__(self) -> str:
        return f"{self.gate} {spans(self.qubits)}"


def merge_hadamards(layers: Sequence[GateLayer]) -> tuple[GateLayer, ...]:
    """The same circuit with the fewest Hadamards, in the fewest layers. Other layers stay.

    Between two other gates a qubit needs at most one Hadamard, and any gap between them will do.
    Opening a layer only when one can wait no longer is the greedy way to pierce intervals, which
    is optimal.
    """
    size = 1 + max((int(layer.qubits.max(initial=-1)) for layer in layers), default=-1)
    owed = np.zeros(size, dtype=bool)
    free_since = np.zeros(size, dtype=np.int64)
    others: list[GateLayer] = []
    gaps: dict[int, list[Ints]] = {}

    def pay(qubits: Ints) -> None:
        due = qubits[owed[qubits]]
        latest = max(gaps, default=-1)
        if len(due):
            fits = free_since[due].max() <= latest
            gaps.setdefault(latest if fits else len(others), []).append(due)
        owed[due] = False

    for layer in layers:
        if layer.gate == "H":
            owed[layer.qubits] ^= True
        else:
            pay(layer.qubits)
            others.append(layer)
            free_since[layer.qubits] = len(others)
    pay(np.arange(size))

    merged = []
    for gap in range(len(others) + 1):
        if gap in gaps:
            merged.append(GateLayer("H", np.sort(np.concatenate([ints(), *gaps[gap]]))))
        merged += others[gap : gap + 1]
    return tuple(merged)
