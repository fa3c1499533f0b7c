"""Substitutes tiles for instructions, and times the result as brickwork."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from functools import cache, partial
from itertools import chain
from typing import NamedTuple

from shuttlec.backends.ticktock.tiles import Layer, Tile, faces_down, tile_of
from shuttlec.errors import InputError
from shuttlec.ir.linear import MEASUREMENTS, PREPARATIONS, SPANS, Circuit, Instruction, Kind

MOST_INSTRUCTIONS = 2_000_000


def nest(
    logical: Sequence[Instruction],
    lines: int,
    live: Collection[int],
    layers: Sequence[Layer],
    starts: Sequence[int],
    sparse: bool = False,
) -> tuple[Circuit, ...]:
    """The circuit at each level, from the logical one down to that on spins.

    `live` lines hold a qubit at the start, and each level begins at its own time in `starts`.
    If `sparse`, a waiting block runs an idle tile only where it must turn round.
    """
    steps = [(_form(step, False), step.line, 0) for step in logical]
    circuits = [_brickwork(steps, lines, live, starts[0], False)]
    for layer, start in zip(layers, starts[1:], strict=True):
        above = circuits[-1]
        tiles = [tile_of(layer, step) for step in above.instructions]
        if sum(len(tile.instructions) for tile in tiles) > MOST_INSTRUCTIONS:
            raise InputError(
                f"one logical operation needs over {MOST_INSTRUCTIONS:,} instructions",
                "use fewer layers of concatenation, or fewer patches",
            )
        firsts = [outer.line * layer.width for outer in above.instructions]
        steps = [
            (form, firsts[index] + line, index)
            for index, tile in enumerate(tiles)
            for form, line in _forms(tile)
        ]
        live = data_lines(layer, live, above.start)
        circuits.append(_brickwork(steps, above.lines * layer.width, live, start, sparse))
    return tuple(circuits)


def data_lines(layer: Layer, blocks: Iterable[int], time: int) -> list[int]:
    """The lines that hold the data of some blocks, just before `time` in the level above."""
    return [line for block in blocks for line in layer.data_lines(block, faces_down(block, time))]


class _Form(NamedTuple):
    """An instruction less its place. Offsets count from its line."""

    kind: Kind
    vacant: int | None
    ancilla: bool
    last: int
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    prepares: bool
    measures: bool
    late: bool
    """It helps to prepare a qubit, which would only gather errors if it were ready early."""


def _form(step: Instruction, in_preparation: bool) -> _Form:
    kind, at_0 = step.kind, step._replace(line=0)
    ends = SPANS[kind] - 1, tuple(at_0.inputs), tuple(at_0.outputs)
    prepares, measures = kind in PREPARATIONS, kind in MEASUREMENTS
    return _Form(
        kind, step.vacant, step.ancilla, *ends, prepares, measures, prepares or in_preparation
    )


@cache
def _forms(tile: Tile) -> list[tuple[_Form, int]]:
    return [(_form(step, tile.kind in PREPARATIONS), step.line) for step in tile.instructions]


_Placed = tuple[_Form, int, int]
"""With its line, and its tile."""
# Quicker than the constructor, which is written in Python.
_instruction = partial(tuple.__new__, Instruction)


def _brickwork(
    steps: Sequence[_Placed], lines: int, live: Collection[int], start: int, sparse: bool
) -> Circuit:
    times = _earliest(steps, lines, start)
    stop = max(start, max(times, default=start)) + 1
    _delay_preparations(steps, times, lines, stop)
    idle = Kind.IDLE

    def idles(line: int, since: int, until: int, tile: int) -> list[Instruction]:
        first = until - (until - since) % 2 if sparse else since
        return [_instruction((idle, line, None, False, t, tile)) for t in range(first, until)]

    # A wait belongs to the tile that ends it, whose checks come next; the last wait has none.
    tiles: list[list[Instruction]] = [[] for _ in range(steps[-1][2] + 1 if steps else 1)]
    waiting = dict.fromkeys(live, (start, 0))
    for (form, line, tile), time in zip(steps, times, strict=True):
        own = tiles[tile]
        for offset in form.inputs:
            since = waiting.pop(line + offset)[0]
            if since < time:
                own += idles(line + offset, since, time, tile)
        own.append(_instruction((form.kind, line, form.vacant, form.ancilla, time, tile)))
        for offset in form.outputs:
            waiting[line + offset] = time + 1, tile
    for line, (since, tile) in sorted(waiting.items()):
        tiles[tile] += idles(line, since, stop, tile)
    return Circuit(lines, start, stop, tuple(chain.from_iterable(tiles)))


def _earliest(steps: Sequence[_Placed], lines: int, start: int) -> list[int]:
    # A measurement and the preparation after it fit into the time of one gate.
    ready, ready_to_prepare = [start] * lines, [start - 1] * lines
    times = []
    for form, line, _ in steps:
        table = ready_to_prepare if form.prepares else ready
        time, last = table[line], line + form.last
        if last > line:
            if table[last] > time:
                time = table[last]
            time += (line + time) % 2
        ready[line] = ready[last] = time + 1
        ready_to_prepare[line] = ready_to_prepare[last] = time + (not form.measures)
        times.append(time)
    return times


def _delay_preparations(steps: Sequence[_Placed], times: list[int], lines: int, stop: int) -> None:
    needed = [stop] * lines
    for index in reversed(range(len(steps))):
        form, line, _ = steps[index]
        last = line + form.last
        if form.late:
            time = min(needed[line], needed[last]) - 1
            times[index] = max(times[index], time - form.last * ((line + time) % 2))
        needed[line] = needed[last] = times[index]
