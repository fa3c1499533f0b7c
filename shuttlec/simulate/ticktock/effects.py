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
from shuttlec.simulate.ticktock.kernel import CHECKS_PER_BLOCK, FIRST_CHECK, FIRST_DETECTOR
from shuttlec.simulate.ticktock.shapes import Site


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
    residuals: list[Site]
    """For each block: the effects of an error that arrives on its logicals and on its checks."""
    instructions: list[Site]
    """The effects of flipping X and Z of each instruction's first line, and of its second."""
    detectors: dict[str, range]
    """By basis, the bits of the tile's detectors."""


@cache
def tile_effects(tile: Tile, steps: tuple[Instruction, ...]) -> TileEffects:
    """`steps` are the tile's instructions with the waits that this use of it has among them."""
    middle = FIRST_DETECTOR + len(flows(tile, "X").detectors)
    detectors = {
        "X": range(FIRST_DETECTOR, middle),
        "Z": range(middle, middle + len(flows(tile, "Z").detectors)),
    }
    (arriving_x, of_x), (arriving_z, of_z) = (
        _basis_effects(tile, basis, steps, detectors[basis]) for basis in "XZ"
    )
    width, both = tile.layer.width, len(tile.inputs) - 1
    links = [place for place, step in enumerate(steps) if {width - 1, width} <= {*step.lines}]
    shared = max(links, default=-1) + 1
    groups = [both] * shared + [2 * (step.line // width) for step in steps[shared:]]
    arriving = zip(arriving_x, arriving_z, strict=True)
    own = zip(groups, of_x, of_z, strict=True)
    return TileEffects(
        [Site(both, (x[0], z[0], *x[1:], *z[1:])) for x, z in arriving],
        [Site(group, (x[0], z[0], x[1], z[1])) for group, x, z in own],
        detectors,
    )


def _basis_effects(
    tile: Tile, basis: str, steps: Sequence[Instruction], detectors: range
) -> tuple[list[tuple[int, ...]], list[tuple[int, int]]]:
    found, layer = flows(tile, basis), tile.layer
    generators, is_z = layer.generators(basis), basis == "Z"
    forms = dict(zip(detectors, found.detectors, strict=True))
    watched = [0] * (len(tile.outputs) * layer.width)

    def watch(bit: int, block: int, support: Sequence[int], form: int) -> None:
        forms[bit] = form
        for qubit in support:
            watched[tile.outputs[block][qubit]] ^= 1 << bit

    for block, checks in enumerate(found.checks):
        first = FIRST_CHECK + CHECKS_PER_BLOCK * block + is_z * len(layer.generators("X"))
        for bit, (form, support) in enumerate(zip(checks, generators, strict=False), first):
            watch(bit, block, support, form)
        if (logical := found.logicals[block]) is not None:
            watch(2 * block + is_z, block, layer.logical(basis), logical)
        elif tile.kind == Kind.PREPARE_BELL:  # only the two blocks' product has a value
            watch(2 * block + is_z, block, layer.logical(basis), 0 if block else found.record or 0)
    if tile.kind in MEASUREMENTS and found.record is not None:
        forms[int(is_z)] = found.record | LOGICAL_SYMBOLS

    def holding(symbol: int) -> int:
        return sum((form >> symbol & 1) << bit for bit, form in forms.items())

    busy = [index for index, step in enumerate(steps) if step.kind != Kind.IDLE]
    records = {index: holding(FIRST_RECORD + rank) for rank, index in enumerate(busy)}
    arriving = [
        tuple(holding(first + symbol) for symbol in (LOGICAL, *range(len(generators))))
        for first in (0, SYMBOLS_PER_BLOCK)
    ]
    return arriving, carry_back(steps, basis, watched, records)
