"""Writes a plan's classical side: which outcomes XOR to each result.

A patch is prepared in whichever eigenstate its gadgets find, and Paulis are not applied at all.
Both go into a frame, which CNOTs carry along and results are read through.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import count

import numpy as np

from shuttlec.devices.ticktock_layout import Layout, Task
from shuttlec.ir.checks import Bit, Block, CheckProgram, Layer
from shuttlec.ir.code import CheckSet
from shuttlec.ir.pauli import LETTERS, PauliTable
from shuttlec.ir.value import Ints, ints

_ONE = -1
"""Stands for the constant 1 in a set of bits."""


def check_program(layout: Layout) -> CheckProgram:
    """Its qubits are logical: a new one for each preparation of a patch."""
    plan, frames = layout.plan, _Frames(layout)
    for task in plan.tasks:
        frames.apply(task)
    lives = frames.lives
    layers = ", ".join(layout.code.layers)
    name = f"concat({layers})" if len(layout.code.layers) > 1 else layers
    name += f" [[{layout.code.qubits},1]]"
    return CheckProgram(
        _coords(ints(lives)),
        tuple(
            Block(patch, name, lives.index(index) if index in lives else 0, int(index in lives))
            for index, patch in enumerate(plan.patches)
        ),
        tuple(frames.check_sets),
        tuple(frames.layers),
        plan.results,
        plan.observables,
    )


def _coords(patches: Ints) -> Ints:
    return np.stack([2 * patches + 1, np.ones_like(patches)], axis=1)


class _Frames:
    def __init__(self, layout: Layout) -> None:
        self.lives: list[int] = []
        """The patch of each qubit."""
        self.check_sets = [CheckSet(PauliTable.singles(ints(), 1), _coords(ints()))]
        self.layers: list[Layer] = []
        self._qubit_of: dict[int, int] = {}
        self._frame: dict[tuple[str, int], frozenset[int]] = {}
        self._early: tuple[Bit, ...] = ()
        used = (bit for task in layout.plan.tasks for bit in task.bits)
        self._fresh_bits = count(max(used, default=-1) + 1)

    def apply(self, task: Task) -> None:
        frame = self._frame
        if task.kind == "pauli":
            condition = frozenset(task.bits) | frozenset([_ONE] * task.flip)
            for patch, letter in zip(task.patches, task.letters, strict=True):
                for basis in "XZ".replace(letter, ""):
                    frame[basis, patch] ^= condition
        elif task.kind == "assign":
            self._assign(Bit(task.bits[0], ints(), task.bits[1:], task.flip))
        elif task.kind in ("cycle", "cnot"):
            for control, target in zip(task.patches[::2], task.patches[1::2], strict=True):
                frame["Z", target] ^= frame["Z", control]
                frame["X", control] ^= frame["X", target]
            self.layers.append(Layer("round", 0, task.rounds, line=task.line))
        elif task.kind in ("prepare", "inject"):
            self._prepare(task)
        elif task.kind == "measure":
            terms = frozenset([_ONE] * task.flip)
            for patch in task.patches:
                terms ^= frame[task.letters[0], patch]
            checks = self._checks(task.patches, task.letters, product=True)
            self.layers.append(
                Layer("round", checks, bits=(_bit(task.bits[0], 1, terms),), line=task.line)
            )
        else:
            bits = tuple(
                _bit(bit, len(task.patches) - row, frame[task.letters[row], task.patches[row]])
                for row, bit in enumerate(task.bits)
                if bit >= 0
            )
            checks = self._checks(task.patches, task.letters)
            self.layers.append(Layer("readout", checks, bits=bits, line=task.line))

    def _prepare(self, task: Task) -> None:
        bases = "X" if task.kind == "inject" else task.letters
        bits, self._early = list(self._early), ()
        for row, (patch, basis) in enumerate(zip(task.patches, bases, strict=True)):
            self._qubit_of[patch] = len(self.lives)
            self.lives.append(patch)
            bits.append(_bit(next(self._fresh_bits), len(bases) - row, frozenset()))
            self._frame["X", patch] = self._frame["Z", patch] = frozenset()
            self._frame[basis, patch] = frozenset([bits[-1].index])
        magic = (len(self.lives) - 1,) * (task.letters == "T")
        checks = self._checks(task.patches, bases)
        self.layers.append(Layer("prepare", checks, bits=tuple(bits), line=task.line, magic=magic))

    def _assign(self, bit: Bit) -> None:
        for index in reversed(range(len(self.layers))):
            if (layer := self.layers[index]).repeats == 1:
                self.layers[index] = replace(layer, bits=(*layer.bits, bit))
                return
        self._early += (bit,)

    def _checks(self, patches: tuple[int, ...], letters: str, product: bool = False) -> int:
        qubits = ints([self._qubit_of[patch] for patch in patches])
        paulis, coords = ints([LETTERS.index(letter) for letter in letters]), _coords(ints(patches))
        if product:
            checks = CheckSet(PauliTable.from_terms(1, 0 * qubits, qubits, paulis), coords[:1] - 1)
        else:
            checks = CheckSet(PauliTable.singles(qubits, paulis), coords)
        self.check_sets.append(checks)
        return len(self.check_sets) - 1


def _bit(index: int, lookback: int, frame: frozenset[int]) -> Bit:
    return Bit(index, ints([lookback]), tuple(sorted(frame - {_ONE})), _ONE in frame)
