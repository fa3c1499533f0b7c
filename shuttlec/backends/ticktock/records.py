"""Rewrites the tiles' forms, level by level, as XORs of the spins' records."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import repeat
from operator import attrgetter

from shuttlec.backends.ticktock.flows import SYMBOLS_PER_BLOCK, flows
from shuttlec.backends.ticktock.tiles import Layer, Tile, tile_of
from shuttlec.ir.linear import Circuit, Instruction, Kind
from shuttlec.ir.logical import bits_of

Parity = frozenset[int]
Syndromes = dict[tuple[int, str, int], Sequence[Parity]]
"""The values of a block's checks, by (depth, basis, the block's line)."""

NOTHING: Parity = frozenset()
_symbols = cache(bits_of)


@dataclass(frozen=True)
class Records:
    detectors: list[Parity]
    """The innermost layer first; within a layer X and then Z, and within those tile by tile."""
    logical: dict[str, dict[int, Parity]]
    """By basis, the record of each instruction on patches."""
    syndromes: Syndromes
    gauges: dict[tuple[int, str], dict[int, Parity]]
    """By depth and basis, the value that each instruction gives or reads on its gauge qubits."""


def placed_tiles(
    layer: Layer, above: Circuit, below: Circuit
) -> Iterator[tuple[Instruction, Tile, range]]:
    """Each instruction, its tile, and the places below of that tile's instructions and waits."""
    start = 0
    for index, outer in enumerate(above.instructions):
        stop = bisect_right(below.instructions, index, start, key=attrgetter("tile"))
        yield outer, tile_of(layer, outer), range(start, stop)
        start = stop


def trace(
    layers: Sequence[Layer],
    circuits: Sequence[Circuit],
    innermost: Mapping[int, Parity],
    before: Syndromes,
) -> Records:
    """`innermost` has the records of the last circuit, and `before` the syndromes at the start."""
    detectors: list[Parity] = []
    syndromes = dict(before)
    gauges: dict[tuple[int, str], dict[int, Parity]] = {}
    # Of an injection's two records, only the X gadget's exists.
    steps, idle, inject = circuits[-1].instructions, Kind.IDLE, Kind.INJECT
    records = {
        "X": dict(innermost),
        "Z": {place: bit for place, bit in innermost.items() if steps[place].kind != inject},
    }
    for depth in reversed(range(len(layers))):
        steps = circuits[depth + 1].instructions
        placed = [
            (outer, tile, [place for place in places if steps[place].kind is not idle])
            for outer, tile, places in placed_tiles(layers[depth], *circuits[depth : depth + 2])
        ]
        for basis in "XZ":
            below, records[basis] = records[basis], {}
            if has_gauge := layers[depth].has_free_gauge:
                gauges[depth, basis] = {}
            for index, (outer, tile, busy) in enumerate(placed):
                found = flows(tile, basis)
                values = [NOTHING] * (2 * SYMBOLS_PER_BLOCK)
                for line in outer.inputs:
                    known = syndromes.pop((depth, basis, line), None) or ()
                    first = (line - outer.line) * SYMBOLS_PER_BLOCK
                    values[first : first + len(known)] = known
                values += map(below.get, busy, repeat(NOTHING))
                detectors += [_evaluate(form, values) for form in found.detectors]
                for line in outer.outputs:
                    forms = found.checks[line - outer.line]
                    syndromes[depth, basis, line] = [_evaluate(form, values) for form in forms]
                if found.record is not None:
                    records[basis][index] = _evaluate(found.record, values)
                if has_gauge and (form := flows(tile, basis, True).record) is not None:
                    gauges[depth, basis][index] = _evaluate(form, values)
    return Records(detectors, records, syndromes, gauges)


def _evaluate(form: int, values: Sequence[Parity]) -> Parity:
    total = NOTHING
    for symbol in _symbols(form):
        total ^= values[symbol]
    return total
