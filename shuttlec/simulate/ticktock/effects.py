"""What an error after each instruction does, found by carrying operators backward."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

from shuttlec.backends.ticktock.flows import (
    FIRST_RECORD,
    LOGICAL,
    LOGICAL_SYMBOLS,
    SYMBOLS_PER_BLOCK,
    flows,
)
from shuttlec.backends.ticktock.tiles import Tile
from shuttlec.ir.linear import BASES, GATES, MEASUREMENTS, PREPARATIONS, Instruction, Kind
from shuttlec.simulate.ticktock.kernel import FIRST_CHECK, FIRST_DETECTOR


def carry_back(
    steps: Sequence[Instruction], basis: str, watched: list[int], records: Mapping[int, int]
) -> list[tuple[int, int]]:
    """For each instruction, what flips if an error follows it on its first or its second line.

    `watched` says for each line which parities include its `basis` operator at the end, and is
    left as at the start. `records` says which include each instruction's record.
    """
    effects = []
    for index in reversed(range(len(steps))):
        step = steps[index]
        line, lines = step.line, step.lines
        if step.kind in MEASUREMENTS:
            effects.append((records.get(index, 0) * (basis in BASES[step.kind]), 0))
            watched[line : lines.stop] = [effects[-1][0]] * len(lines)
            continue
        effects.append((watched[line], watched[line + 1] if len(lines) == 2 else 0))
        if step.kind in PREPARATIONS:
            watched[line : lines.stop] = [0] * len(lines)
        elif step.kind in GATES:
            control, swaps = GATES[step.kind]
            if swaps:
                watched[line], watched[line + 1] = watched[line + 1], watched[line]
            if control is not None:
                source = control if basis == "X" else 1 - control
                watched[line + 1 - source] ^= watched[line + source]
    return effects[::-1]


class TileEffects(NamedTuple):
    residuals: list[tuple[int, int, int]]
    """For each block: the effects of an error that arrives on its logical and on its checks."""
    instructions: list[tuple[int, int]]
    detectors: int


@cache
def tile_effects(tile: Tile, basis: str, steps: tuple[Instruction, ...]) -> TileEffects:
    """`steps` are the tile's instructions with the waits that this use of it has among them."""
    found, layer = flows(tile, basis), tile.layer
    forms = {FIRST_DETECTOR + index: form for index, form in enumerate(found.detectors)}
    watched = [0] * (len(tile.outputs) * layer.width)

    def watch(bit: int, block: int, support: Sequence[int], form: int) -> None:
        forms[bit] = forms.get(bit, 0) ^ form
        for qubit in support:
            watched[tile.outputs[block][qubit]] ^= 1 << bit

    for block, checks in enumerate(found.checks):
        for index, (form, support) in enumerate(zip(checks, layer.generators(basis), strict=False)):
            watch(FIRST_CHECK + 2 * block + index, block, support, form)
        if (logical := found.logicals[block]) is not None:
            watch(block, block, layer.logical(basis), logical)
        elif tile.kind == Kind.PREPARE_BELL:  # only the two blocks' product has a value
            watch(block, block, layer.logical(basis), 0 if block else found.record or 0)
    if tile.kind in MEASUREMENTS and found.record is not None:
        forms[0] = found.record | LOGICAL_SYMBOLS

    def holding(symbol: int) -> int:
        return sum((form >> symbol & 1) << bit for bit, form in forms.items())

    busy = [index for index, step in enumerate(steps) if step.kind != Kind.IDLE]
    records = {index: holding(FIRST_RECORD + rank) for rank, index in enumerate(busy)}
    residuals = [
        (holding(first + LOGICAL), holding(first), holding(first + 1))
        for first in (0, SYMBOLS_PER_BLOCK)
    ]
    return TileEffects(residuals, carry_back(steps, basis, watched, records), len(found.detectors))
