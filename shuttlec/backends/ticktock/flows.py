"""Derives what a tile's records mean, by following its X or its Z operators.

A *record* is the bit that a measurement gives or that a preparation reports. A *form* is an XOR of
symbols, held as a bit mask: for each input block its checks and then its logical operator, and
after those the record of each instruction.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

from shuttlec.backends.ticktock.tiles import Support, Tile
from shuttlec.codes.gf2 import Span, to_mask
from shuttlec.ir.linear import BASES, GATES, MEASUREMENTS, PREPARATIONS, Kind

SYMBOLS_PER_BLOCK = 3
LOGICAL = SYMBOLS_PER_BLOCK - 1
LOGICAL_SYMBOLS = 1 << LOGICAL | 1 << SYMBOLS_PER_BLOCK + LOGICAL
FIRST_RECORD = 2 * SYMBOLS_PER_BLOCK


@dataclass(frozen=True)
class Flows:
    detectors: tuple[int, ...]
    """Forms that are 0 without errors."""
    checks: tuple[tuple[int, ...], ...]
    """For each output block, the value of each check, by the latest records that give it."""
    logicals: tuple[int | None, ...]
    """For each output block, the value of its logical operator if it has one of its own."""
    record: int | None
    """For a preparation or a measurement, the record of the encoded instruction."""


def operator(lines: Support, support: Support) -> int:
    """A mask over a tile's lines, from a block's lines and a support within the block."""
    return to_mask(lines[index] for index in support)


@cache
def flows(tile: Tile, basis: str, gauge: bool = False) -> Flows:
    """With `gauge`, the gauge qubit takes the place of the logical one."""
    generators = tile.layer.generators(basis)
    logical = tile.layer.gauge(basis) if gauge else tile.layer.logical(basis)
    known: list[tuple[int, int]] = []
    for block, lines in enumerate(tile.inputs):
        if lines:
            first = block * SYMBOLS_PER_BLOCK
            known += [(operator(lines, g), 1 << first + i) for i, g in enumerate(generators)]
            known.append((operator(lines, logical), 1 << first + LOGICAL))
    relations = _follow(tile, basis, known)

    result = next((form for form in relations if form & LOGICAL_SYMBOLS), 0)
    detectors: list[int] = []
    for form in relations:
        if form != result:
            detectors.append(_latest(form ^ result * bool(form & LOGICAL_SYMBOLS), detectors))
    span = _span(known)

    def value(mask: int) -> int | None:
        rest, form = span.reduce(mask)
        return None if rest else form

    def shortest(form: int | None) -> int | None:
        if form is None:
            return None
        coset = [form]
        for detector in detectors:
            coset += [member ^ detector for member in coset]
        return min(coset, key=lambda member: (member.bit_count(), member))

    checks = []
    for lines in tile.outputs:
        forms = [value(operator(lines, support)) for support in generators if lines]
        assert None not in forms, "a tile leaves every check with a known value"
        checks.append(tuple(_latest(form or 0, detectors) for form in forms))
    masks = [operator(lines, logical) if lines else 0 for lines in tile.outputs]
    record = None
    if basis in BASES.get(tile.kind, "") or (gauge and tile.kind in PREPARATIONS):
        record = result & ~LOGICAL_SYMBOLS if tile.kind in MEASUREMENTS else value(sum(masks))
    logicals = tuple(shortest(value(mask)) if mask else None for mask in masks)
    return Flows(tuple(detectors), tuple(checks), logicals, shortest(record))


def _follow(tile: Tile, basis: str, known: list[tuple[int, int]]) -> list[int]:
    """Carry the known (operator, form) pairs through the tile. Return the relations found."""
    relations = []
    for index, step in enumerate(tile.instructions):
        if step.kind in GATES:
            known[:] = [
                (_conjugate(mask, step.kind, step.line, basis), form) for mask, form in known
            ]
            continue
        mask, symbol = to_mask(step.lines), 1 << FIRST_RECORD + index
        if basis in BASES[step.kind]:
            rest, form = _span(known).reduce(mask)
            if not rest:
                relations.append(form ^ symbol)
            else:
                known.append((mask, symbol))
        if step.kind in MEASUREMENTS:
            if basis in BASES[step.kind]:  # divide the measured operator out, by its new record
                known[:] = [
                    (held ^ mask, form ^ symbol) if held & mask == mask else (held, form)
                    for held, form in _commuting(
                        known, mask if step.kind == Kind.MEASURE_BELL else 0
                    )
                ]
            for line in step.lines:
                known[:] = _commuting(known, 1 << line)
    return relations


def _conjugate(mask: int, kind: Kind, line: int, basis: str) -> int:
    control, swaps = GATES[kind]
    if control is not None:
        source = control if basis == "X" else 1 - control
        mask ^= (mask >> line + source & 1) << line + 1 - source
    if swaps and (mask >> line ^ mask >> line + 1) & 1:
        mask ^= 3 << line
    return mask


def _commuting(known: list[tuple[int, int]], other: int) -> list[tuple[int, int]]:
    """Generators of the known operators that overlap `other` on an even number of lines."""
    odd = [pair for pair in known if (pair[0] & other).bit_count() % 2]
    even = [pair for pair in known if pair[0] and pair not in odd]
    return even + [(mask ^ odd[0][0], form ^ odd[0][1]) for mask, form in odd[1:]]


def _span(known: list[tuple[int, int]]) -> Span:
    span = Span()
    for mask, form in known:
        span.add(mask, form)
    return span


def _latest(form: int, detectors: list[int]) -> int:
    """Replace old symbols with newer ones. Each detector's oldest symbol is its own."""
    for detector in sorted(detectors, key=lambda mask: mask & -mask):
        if form & detector & -detector:
            form ^= detector
    return form
