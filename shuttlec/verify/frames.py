"""Single-qubit Clifford frames as lookup tables.

A frame says which signed Pauli of the program a spin's physical X and Z now stand for.
A signed Pauli is its code plus 4 for a minus sign, and a frame is 8 · image(X) + image(Z).
"""

from __future__ import annotations

from functools import cache

import numpy as np

from shuttlec.ir.pauli import LETTERS, X, Y, Z
from shuttlec.ir.value import Ints, ints

MINUS = 4
IDENTITY = 8 * X + Z

# G† X G and G† Z G for each gate G, by Stim's names.
PULLBACKS = {
    "I": ("+X", "+Z"),
    "X": ("+X", "-Z"),
    "Y": ("-X", "-Z"),
    "Z": ("-X", "+Z"),
    "H": ("+Z", "+X"),
    "S": ("-Y", "+Z"),
    "S_DAG": ("+Y", "+Z"),
    "SQRT_X": ("+X", "+Y"),
    "SQRT_X_DAG": ("+X", "-Y"),
    "SQRT_Y": ("+Z", "-X"),
    "SQRT_Y_DAG": ("-Z", "+X"),
}


def _image(frame: int, pauli: int) -> int:
    of_x, of_z = divmod(frame, 8)
    if pauli != Y:
        return (0, of_x, of_z)[pauli]
    # Y = iXZ, and iPQ is minus the third Pauli when (P, Q) is in cyclic order.
    cyclic = (of_x & 3, of_z & 3) in ((X, Y), (Y, Z), (Z, X))
    return of_x ^ of_z ^ MINUS * cyclic


IMAGES = ints([[_image(frame, pauli) for pauli in range(4)] for frame in range(64)])
"""`IMAGES[frame, pauli]`: the signed program Pauli that a physical Pauli stands for."""


@cache
def after_gate(gate: str) -> Ints:
    """The frame that each frame becomes when a physical gate is applied."""
    of_x, of_z = (
        IMAGES[:, LETTERS.index(letter)] ^ MINUS * (sign == "-")
        for sign, letter in map(tuple, PULLBACKS[gate])
    )
    return 8 * of_x + of_z


def physical(frames: Ints, signed: Ints) -> Ints:
    """The signed physical Paulis that stand for signed program Paulis."""
    paulis = np.argmax(IMAGES[:, None, :] & 3 == np.arange(4)[:, None], axis=2)[frames, signed & 3]
    return paulis | (IMAGES[frames, paulis] ^ signed) & MINUS


def signed_text(signed: int) -> str:
    return "+-"[signed >> 2] + LETTERS[signed & 3]
