"""Z rotations as Clifford+T: exact at multiples of π/4, and by Ross and Selinger's gridsynth."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np

from shuttlec.errors import UnsupportedError

_ROUNDING = 1e-12
_EIGHTHS = ((), ("t",), ("s",), ("s", "t"), ("z",), ("z", "t"), ("sdg",), ("tdg",))

# G†XG, G†YG and G†ZG, with X, Y and Z numbered from 1.
_Frame = tuple[int, ...]
_FRAMES = {
    "h": (3, -2, 1),
    "s": (-2, 1, 3),
    "sdg": (2, -1, 3),
    "x": (1, -2, -3),
    "y": (-1, 2, -3),
    "z": (-1, -2, 3),
}
_PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


class Approximation(NamedTuple):
    """π/8 rotations, and then gates."""

    axes: tuple[int, ...]
    """±1, ±2 or ±3 for ±X, ±Y or ±Z."""
    gates: tuple[str, ...]
    error: float
    """In the operator norm, up to a global phase."""


def _nearest_eighth(angle: float) -> tuple[int, float]:
    eighths = round(angle / (math.pi / 4))
    return eighths % 8, abs(angle - eighths * math.pi / 4)


def is_exact(angle: float) -> bool:
    return _nearest_eighth(angle)[1] <= _ROUNDING


def approximate(angle: float, error: float) -> Approximation:
    """Rz(angle) to within `error`. The same arguments always give the same gates."""
    eighths, miss = _nearest_eighth(angle)
    if miss <= max(_ROUNDING, 2 * error):
        return Approximation((), _EIGHTHS[eighths], 0.0 if is_exact(angle) else miss / 2)
    from qiskit.synthesis import gridsynth_rz

    # Qiskit loses digits in reducing a large angle, and then misses the precision.
    word = gridsynth_rz(math.atan2(math.sin(angle), math.cos(angle)), error)
    axes, gates = _cliffords_last(part.name for part in word.data)
    found = _distance(angle, axes, gates)
    if found > error + len(axes) * 1e-16:
        raise UnsupportedError(
            f"a rotation by {angle} was approximated to {found:.3g}, not to {error:.3g}",
            "use a coarser --precision",
        )
    return Approximation(axes, gates, found)


def _after(frame: _Frame, gate: str) -> _Frame:
    return tuple(frame[abs(axis) - 1] * (1 if axis > 0 else -1) for axis in _FRAMES[gate])


def _cliffords_last(gates: Iterable[str]) -> tuple[tuple[int, ...], tuple[str, ...]]:
    """Moves the Cliffords of a word to its end, which leaves under half as many statements."""
    frame: _Frame = (1, 2, 3)
    axes = []
    for gate in gates:
        if gate in ("t", "tdg"):
            axes.append(frame[2] if gate == "t" else -frame[2])
        else:
            frame = _after(frame, gate)
    return tuple(axes), _shortest_words()[frame]


@cache
def _shortest_words() -> dict[_Frame, tuple[str, ...]]:
    words: dict[_Frame, tuple[str, ...]] = {(1, 2, 3): ()}
    while len(words) < 24:
        for frame, word in list(words.items()):
            for gate in _FRAMES:
                words.setdefault(_after(frame, gate), (*word, gate))
    return words


def _turn(axis: int, angle: float) -> Any:
    pauli = _PAULIS[abs(axis) - 1] * np.sign(axis)
    return math.cos(angle / 2) * np.eye(2) - 1j * math.sin(angle / 2) * pauli


def _distance(angle: float, axes: tuple[int, ...], gates: tuple[str, ...]) -> float:
    """Multiplies the result out, so that no approximation is taken on trust."""
    cliffords = {name: _turn(axis, math.pi) for axis, name in enumerate("xyz", 1)}
    cliffords |= {"s": _turn(3, math.pi / 2), "sdg": _turn(-3, math.pi / 2)}
    cliffords["h"] = (cliffords["x"] + cliffords["z"]) / math.sqrt(2)
    turns = {axis: _turn(axis, math.pi / 4) for axis in set(axes)}
    factors = [*(turns[axis] for axis in axes), *(cliffords[gate] for gate in gates)]
    product, wanted = reduce(np.matmul, reversed(factors), np.eye(2)), _turn(3, angle)
    # Both have determinant 1, so only a sign is free.
    return min(float(np.linalg.norm(product - sign * wanted, 2)) for sign in (1, -1))
