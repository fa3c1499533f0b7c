"""Lowers the innermost circuit to operations on dots.

A data line is one dot. An ancilla line is two dots if it holds a singlet pair, and none if its
pair is away at another block. Data are prepared and measured by a gadget on any two free dots.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import accumulate
from typing import Literal, NamedTuple

from shuttlec.backends.ticktock.nesting import data_lines
from shuttlec.backends.ticktock.planning import Geometry
from shuttlec.backends.ticktock.tiles import faces_down, tile_of
from shuttlec.ir.linear import BASES, GATES, MEASUREMENTS, PREPARATIONS, Instruction, Kind, Stage


class DotOp(NamedTuple):
    """An operation on `dot` and the next. A phase or an error acts on `dot` alone."""

    kind: Literal["singlet", "readout", "cnots", "phase", "error"]
    dot: int
    side: int | None = None
    """Which dot controls the first CNOT, if it matters; for an error, 0 for Z and 1 for X."""
    size: int = 1
    """How many CNOTs there are, in alternating directions, or a phase's eighths of a turn."""
    late: bool = False
    """It prepares a qubit, so it should run as late as it can."""


# Quicker than the constructor, which is written in Python.
_dot_op = partial(tuple.__new__, DotOp)


def home_blocks(geometry: Geometry, patches: int) -> tuple[int, ...]:
    """The first block of each run of blocks that share a pair."""
    pairs = min(geometry.pairs, geometry.blocks) * patches
    return tuple(-(-pair * geometry.blocks * patches // pairs) for pair in range(pairs))


def live_lines(geometry: Geometry, stage: Stage, at_end: bool) -> list[list[int]]:
    """At each level, the lines that hold the live patches' data, in the order of their qubits."""
    levels = [[line for line in (stage.after if at_end else stage.before) if line >= 0]]
    for layer, circuit in zip(geometry.layers, stage.circuits, strict=False):
        levels.append(data_lines(layer, levels[-1], circuit.stop if at_end else circuit.start))
    return levels


class DotLowering:
    def __init__(
        self,
        geometry: Geometry,
        stage: Stage,
        holders: Sequence[int],
        errors: Sequence[tuple[str, int]] = (),
        eighths: int = 0,
    ) -> None:
        """`holders` are the blocks that have the pairs, and `eighths` is an injection's phase.

        `errors` name data qubits by their place among the live ones.
        """
        self.ops: list[DotOp] = []
        self.records: dict[int, int] = {}
        """For an instruction with a record, the op that reads it."""
        self.holders = list(holders)
        self._layer = geometry.layers[-1]
        blocks, circuit = stage.circuits[-2:]
        self._blocks = blocks.lines
        self._eighths, self._late = eighths, False
        self._widths = [0] * circuit.lines
        for block in range(blocks.lines):
            self._arrange(block, faces_down(block, blocks.start))
        self._starts = [0, *accumulate(self._widths)]
        self._live = [False] * self._starts[-1]
        data = self.dots(live_lines(geometry, stage, at_end=False)[-1])
        for dot in data:
            self._live[dot] = True
        self.ops += [DotOp("error", data[qubit], int(letter == "X")) for letter, qubit in errors]
        # Per live ancilla line: which of its two spins takes the CNOTs.
        self._coupled: list[int | None] = [None] * circuit.lines
        self._last_read = -2

        current, idle = -1, Kind.IDLE
        for index, step in enumerate(circuit.instructions):
            if step.tile != current:
                current = step.tile
                self._begin(blocks.instructions[current])
            if step.kind in GATES:
                self._gate(step)
            elif step.kind is not idle:
                (self._ancilla if step.ancilla else self._data)(index, step)

    def dots(self, lines: Sequence[int]) -> list[int]:
        return [self._starts[line] for line in lines]

    def _group(self, block: int) -> int:
        return block * len(self.holders) // self._blocks

    def _arrange(self, block: int, down: bool) -> None:
        layer = self._layer
        ancillas = [2 * (self.holders[self._group(block)] == block)] * (layer.width - layer.n)
        widths = ancillas + [1] * layer.n
        self._widths[block * layer.width : (block + 1) * layer.width] = widths[:: 1 if down else -1]

    def _begin(self, outer: Instruction) -> None:
        """A block with no live spin can take any arrangement at no cost."""
        self._late = outer.kind in PREPARATIONS
        width = self._layer.width
        self._span = range(outer.line * width, outer.lines.stop * width)
        for block in {*outer.lines} - {*outer.inputs}:
            # An encoder starts as it ends, turned round; error detection turns a block by itself.
            steps = tile_of(self._layer, outer).instructions
            turned = not any(step.ancilla for step in steps)
            self._arrange(block, faces_down(block, outer.time + turned))
            for line in range(block * width, (block + 1) * width):
                self._starts[line + 1] = self._starts[line] + self._widths[line]

    def _fetch_pair(self, line: int) -> None:
        """Bring the group's pair to an ancilla line."""
        if self._widths[line]:
            return
        block, width = line // self._layer.width, self._layer.width
        holder = self.holders[self._group(block)]
        source = self._widths.index(2, holder * width, (holder + 1) * width)
        self.holders[self._group(block)] = block
        start = self._starts[source]
        self._widths[source], self._widths[line] = 0, 2
        for between in range(min(source, line) + 1, max(source, line) + 1):
            self._starts[between] += 2 if line < source else -2
        end = self._starts[line]
        for dot in range(start, end):
            self._swap(dot + 1)
            self._swap(dot)
        for dot in range(start - 1, end - 1, -1):
            self._swap(dot)
            self._swap(dot + 1)

    def _ancilla(self, index: int, step: Instruction) -> None:
        self._fetch_pair(step.line)
        dot, prepares = self._starts[step.line], step.kind in PREPARATIONS
        self._live[dot] = self._live[dot + 1] = prepares
        self._coupled[step.line] = None
        if prepares:
            self._add("singlet", dot)
        else:
            self._read(index, dot)

    def _read(self, index: int, dot: int) -> None:
        self.records[index] = len(self.ops)
        self._add("readout", dot)
        self._last_read = len(self.ops) - 1

    def _data(self, index: int, step: Instruction) -> None:
        """The measurement gadget, which prepares as well."""
        first = step.line - step.line % self._layer.width
        for line in range(first, first + self._layer.width):
            if self._widths[line] != 1:
                self._fetch_pair(line)
        dot = self._starts[step.line]
        self._live[dot] = True
        way, swaps = self._room_beside(dot)
        for swap in swaps:
            self._swap(swap)
        pair, link = min(dot + way, dot + 2 * way), min(dot, dot + way)
        is_fresh = self._last_read == len(self.ops) - 1 and self.ops[-1].dot == link
        if step.kind in PREPARATIONS and not is_fresh:
            self._add("singlet", link)  # loads the spin, so that no earlier state shows through
        self._add("singlet", pair)
        control = dot if BASES[step.kind] == "Z" else dot + way
        self._add("cnots", link, control - link)
        self._read(index, pair)
        if step.kind == Kind.INJECT and self._eighths:
            self._add("phase", dot, 0, self._eighths)
        self._live[dot] = step.kind not in MEASUREMENTS
        for swap in reversed(swaps):
            self._swap(swap)

    def _room_beside(self, dot: int) -> tuple[int, list[int]]:
        """The side from which two free dots of this tile come soonest, and the SWAPs for it."""
        low, high = self._starts[self._span.start], self._starts[self._span.stop]
        options = []
        for way, end in ((-1, low - 1), (1, high)):
            free = [other for other in range(dot + way, end, way) if not self._live[other]][:2]
            if len(free) == 2:
                swaps = [
                    min(other, other - way)
                    for rank, source in enumerate(free, 1)
                    for other in range(source, dot + rank * way, -way)
                ]
                options.append((way, swaps))
        return min(options, key=lambda option: len(option[1]))

    def _gate(self, step: Instruction) -> None:
        control, swaps = GATES[step.kind]
        line, dot = step.line, self._starts[step.line]
        upper, lower = self._widths[line : line + 2]
        coupled = self._coupled
        if control is None and upper == lower == 1:  # the commonest case
            self._swap(dot)
            return
        # The spins that take the CNOT are the nearest, unless a pair has already used the other.
        spins = [upper - 1, 0]
        if control is not None:
            for side, width in enumerate((upper, lower)):
                chosen = coupled[line + side]
                if width == 2 and chosen is not None and chosen != spins[side]:
                    if swaps:
                        spins[side] = chosen
                    else:
                        self._swap(self._starts[line + side])
                coupled[line + side] = spins[side]
        if not swaps:
            self._add("cnots", dot + upper - 1, control)
            return
        for second in range(lower):
            for first in reversed(range(upper)):
                if control is not None and [first, second] == spins:
                    self._add("cnots", dot + first + second, 1 - control, 2)
                else:
                    self._swap(dot + first + second)
        self._widths[line : line + 2] = lower, upper
        coupled[line : line + 2] = coupled[line + 1], coupled[line]
        self._starts[line + 1] = dot + lower

    def _swap(self, dot: int) -> None:
        live = self._live
        if live[dot] or live[dot + 1]:
            live[dot], live[dot + 1] = live[dot + 1], live[dot]
            self._add("cnots", dot, None, 3)

    def _add(
        self,
        kind: Literal["singlet", "readout", "cnots", "phase"],
        dot: int,
        side: int | None = None,
        size: int = 1,
    ) -> None:
        self.ops.append(_dot_op((kind, dot, side, size, self._late or kind == "singlet")))
