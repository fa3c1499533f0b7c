"""Writes the gates of a stage as a short Stim circuit that does the same.

Global pulses would be most of the work, so they are moved to the end, where nearly all cancel.
The local gates that they pass are all diagonal in Z, and become diagonal in ±X or ±Z.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shuttlec.ir.lifted import PREPARE_SINGLET, READ_SINGLET, Op
from shuttlec.ir.value import Ints, distinct

_QUARTER_TURNS = {"S": 1, "Z": 2, "S_DAG": 3}
_TURNS = {"Z": ("S", "Z", "S_DAG"), "X": ("SQRT_X", "X", "SQRT_X_DAG")}
_PAIR_GATE = {"Z": "CZ", "X": "XCX"}
_UNTURNED = ("X", 1), ("Z", 1)


class Gates:
    """A readout is a whole Bell measurement, with two records that are both 0 for a singlet.

    They are those of XX and ZZ, in either order. A T gate is a copy of its spin's Z onto the qubit
    `witness`, on which it then could be done.
    """

    def __init__(self, names: Sequence[str]) -> None:
        """`names` has the number of each dot as text."""
        self.witness = len(names)
        self.pairs: list[int] = []
        """The first dot of each readout."""
        self.magic = 0
        self.ops: list[Op] = []
        self._names = names
        self._lines: list[str] = []
        # The global pulses that are still to be written, and what X and Z were before them.
        self._pulses: list[str] = []
        self._x, self._z = _UNTURNED
        # Quarter turns that are still to be written, about the axis that Z was.
        self._turns = np.zeros(len(names), dtype=np.int64)
        # A pair is turned back after its readout only if it is used again: to load a singlet over
        # an entangled pair is what costs Stim most. Each of its dots holds the first dot here.
        self._read = np.full(len(names), -1)

    def add(self, op: Op) -> None:
        self.ops.append(op)
        axis, sign = self._z
        if op.name in ("H", "X"):  # the machine has no local ones
            self._pulse(op.name)
        elif op.name in _QUARTER_TURNS:
            self._turns[op.spins] += sign * _QUARTER_TURNS[op.name]
        elif op.name == "CZ":
            self._turn_back(op.spins)
            self._lines.append(f"{_PAIR_GATE[axis]} {self._targets(op.spins)}")
            if sign < 0:
                self._turns[op.spins] += 2
        elif op.name == "T":
            self._turn_back(op.spins)
            self.magic += len(op.spins)
            start = f"R {self.witness}" + f"\nX {self.witness}" * (sign < 0)
            self._lines += [f"{start}\n{axis}CX {dot} {self.witness}" for dot in op.spins.tolist()]
        else:
            self._write_turns()
            self._pair(op)

    def text(self) -> str:
        self._write_turns()
        self._turn_back(np.arange(len(self._names)))
        pulses = [f"{name} {' '.join(self._names)}" for name in self._pulses]
        return "\n".join(self._lines + pulses)

    def _pulse(self, name: str) -> None:
        if name == "H":
            self._write_turns()
            self._x, self._z = self._z, self._x
        else:
            self._z = self._z[0], -self._z[1]
        self._pulses = [] if (self._x, self._z) == _UNTURNED else [*self._pulses, name]

    def _pair(self, op: Op) -> None:
        """A pulse on both spins leaves a singlet alone, and at most exchanges XX and ZZ."""
        dots = op.spins[::2]
        targets, firsts = self._targets(op.spins), self._targets(dots)
        if op.name == PREPARE_SINGLET:
            reloaded = dots[self._read[dots] == dots]
            self._read[reloaded] = self._read[reloaded + 1] = -1
            self._turn_back(op.spins)
            self._lines.append(f"R {targets}\nH {firsts}\nCX {targets}\nY {firsts}")
        else:  # turned so that one layer of measurements reads both
            assert op.name == READ_SINGLET, op.name
            self._turn_back(op.spins)
            self._lines.append(f"Y {firsts}\nCX {targets}\nH {firsts}\nM {targets}")
            self._read[dots] = self._read[dots + 1] = dots
            self.pairs += dots.tolist()

    def _turn_back(self, spins: Ints) -> None:
        owners = self._read[spins]
        if len(owners := owners[owners >= 0]):
            dots = distinct(owners)
            self._read[dots] = self._read[dots + 1] = -1
            firsts = self._targets(dots)
            targets = self._targets(np.stack([dots, dots + 1], axis=1).ravel())
            self._lines.append(f"H {firsts}\nCX {targets}\nY {firsts}")

    def _write_turns(self) -> None:
        self._turns &= 3
        if np.count_nonzero(self._turns):
            for quarters, name in enumerate(_TURNS[self._z[0]], 1):
                if len(spins := np.flatnonzero(self._turns == quarters)):
                    self._turn_back(spins)
                    self._lines.append(f"{name} {self._targets(spins)}")
            self._turns[:] = 0

    def _targets(self, spins: Ints) -> str:
        return " ".join(map(self._names.__getitem__, spins.tolist()))
