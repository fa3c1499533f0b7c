"""The product state that injects one qubit's state into a patch.

The state goes on the qubit where logical X and Z cross. Every other qubit starts in the basis of
the nearer of the two (Li, "A magic state's fidelity can be superior to the operations that
created it").
"""

from __future__ import annotations

import numpy as np

from shuttlec.errors import UnsupportedError
from shuttlec.ir.code import Code
from shuttlec.ir.pauli import PauliTable, X, Y, Z
from shuttlec.ir.value import Ints


def crossing_qubit(code: Code) -> int:
    """Where logical X and Z cross. A code without one such qubit is refused."""
    crossing = np.intersect1d(code.logical_x.qubits, code.logical_z.qubits)
    if code.k != 1 or len(crossing) != 1 or (code.x_basis + code.z_basis)[crossing] != X + Z:
        raise UnsupportedError(
            f"cannot inject into {code}: its logical X and Z do not cross on one qubit",
            "inject into a wide(d) or surface(d) patch",
        )
    return int(crossing[0])


def injection(code: Code, state: str) -> tuple[int, PauliTable]:
    """The crossing qubit, and each qubit's Pauli. For T the crossing starts as for X."""
    crossing = crossing_qubit(code)

    def distance_to(line: Ints) -> Ints:
        ends = code.coords[line].min(axis=0), code.coords[line].max(axis=0)
        return np.abs(code.coords - code.coords.clip(*ends)).sum(axis=1)

    near_x = distance_to(code.logical_x.qubits) < distance_to(code.logical_z.qubits)
    near_x[code.logical_z.qubits], near_x[code.logical_x.qubits] = False, True
    paulis = np.where(near_x, code.x_basis, code.z_basis)
    signs = np.zeros(code.n, dtype=np.int64)
    if state == "Y":  # the logical Y is iXZ, which is -Y where X and Z are exchanged
        paulis[crossing], signs[crossing] = Y, code.x_basis[crossing] == Z
    qubits = np.arange(code.n)
    return crossing, PauliTable.from_terms(code.n, qubits, qubits, paulis, signs)
