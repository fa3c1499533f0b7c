"""Pauli channels of mistimed gates, derived from the Hamiltonians that make the gates.

See Siegel and Benjamin, "Erasure conversion for singlet-triplet spin qubits enables
high-performance shuttling-based quantum error correction", section IV A and Appendix C.
A gate runs too long by a normally distributed time, whose width gives the average infidelity.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[Any]

_I, _X, _Y, _Z = _PAULIS = np.array(
    [[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]
)
_CODE_SPACE = [1, 2]  # ↑↓ and ↓↑


class Gate(NamedTuple):
    hamiltonian: Matrix
    """In the frame that the virtual Z rotations follow. Spin up is the first basis state."""
    time: float

    def unitary(self, time: float) -> Matrix:
        energies, states = np.linalg.eigh(self.hamiltonian)
        return (states * np.exp(-1j * energies * time)) @ states.conj().T


def _exchange(coupling: float, gradient: float) -> Matrix:
    """The generator of the paper's Eq. C4, less the mean Zeeman energy."""
    heisenberg = sum(np.kron(pauli, pauli) for pauli in (_X, _Y, _Z)) - np.eye(4)
    return (coupling * heisenberg + gradient * (np.kron(_Z, _I) - np.kron(_I, _Z))) / 4


# Each has a Rabi frequency of 1.
CZ = Gate(_exchange(1 / 2, np.sqrt(3) / 2), 2 * np.pi)
PAIR_HADAMARD = Gate(_exchange(np.sqrt(0.5), np.sqrt(0.5)), np.pi)
SPIN_HADAMARD = Gate((_X + _Z) / np.sqrt(8), np.pi)
# The other transition sees the same drive, detuned so that it makes one whole turn.
CNOT = Gate((np.kron(_I, _X) + np.sqrt(3) * np.kron((_I + _Z) / 2, _Z)) / 2, np.pi)

_GATES = {"cz": CZ, "cnot": CNOT, "pair-hadamard": PAIR_HADAMARD, "spin-hadamard": SPIN_HADAMARD}


def timing_spread(gate: Gate, infidelity: float) -> float:
    """The standard deviation of the gate's time at which it has this average infidelity."""
    size = len(gate.hamiltonian)
    low, high = 0.0, 2 * np.pi
    for _ in range(60):
        middle = (low + high) / 2
        error = 1 - _twirl(gate.hamiltonian, middle)[0]
        low, high = (middle, high) if error * size / (size + 1) < infidelity else (low, middle)
    return low


@cache
def channel(name: str, infidelity: float) -> tuple[float, ...]:
    """The chances of the Pauli errors after a gate, in the order of Stim's `PAULI_CHANNEL`.

    Those of `pair-hadamard` are on the pair's qubit, since it does nothing to a leaked pair.
    """
    gate = _GATES[name]
    hamiltonian = gate.hamiltonian
    if gate is PAIR_HADAMARD:
        hamiltonian = hamiltonian[np.ix_(_CODE_SPACE, _CODE_SPACE)]
    chances = _twirl(hamiltonian, timing_spread(gate, infidelity))[1:]
    # Rounding keeps output the same on every machine, and makes a forbidden error exactly 0.
    return tuple(float(f"{chance:.6g}") for chance in chances.round(14).clip(0) + 0.0)


def _twirl(hamiltonian: Matrix, spread: float) -> NDArray[np.float64]:
    """The mean of |tr(P exp(-iHt))|² over normally distributed t, for each Pauli P."""
    size = len(hamiltonian)
    paulis = _PAULIS if size == 2 else np.array([np.kron(a, b) for a in _PAULIS for b in _PAULIS])
    energies, states = np.linalg.eigh(hamiltonian)
    parts = np.einsum("ik,pij,jk->pk", states.conj(), paulis, states).real / size
    coherences = np.exp(-((np.subtract.outer(energies, energies) * spread) ** 2) / 2)
    return np.einsum("pk,kl,pl->p", parts, coherences, parts)
