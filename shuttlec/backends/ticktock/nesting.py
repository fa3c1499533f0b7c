"""Substitutes tiles for instructions, and times the result as brickwork."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

from shuttlec.backends.ticktock.tiles import Layer, faces_down, tile_of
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
    circuits = [_brickwork(logical, [False] * len(logical), lines, live, starts[0], False)]
    for layer, start in zip(layers, starts[1:], strict=True):
        above = circuits[-1]
        tiles = [tile_of(layer, step) for step in above.instructions]
        if sum(len(tile.instructions) for tile in tiles) > MOST_INSTRUCTIONS:
            raise InputError(
                f"one logical operation needs over {MOST_INSTRUCTIONS:,} instructions",
                "use fewer layers of concatenation, or fewer patches",
            )
        steps = [
            Instruction(kind, outer.line * layer.width + line, vacant, ancilla, 0, index)
            for index, (outer, tile) in enumerate(zip(above.instructions, tiles, strict=True))
            for kind, line, vacant, ancilla, _, _ in tile.instructions
        ]
        late = [tiles[step.tile].kind in PREPARATIONS for step in steps]
        live = data_lines(layer, live, above.start)
        circuits.append(_brickwork(steps, late, above.lines * layer.width, live, start, sparse))
    return tuple(circuits)


def data_lines(layer: Layer, blocks: Iterable[int], time: int) -> list[int]:
    """The lines that hold the data of some blocks, just before `time` in the level above."""
    return [line for block in blocks for line in layer.data_lines(block, faces_down(block, time))]


def _brickwork(
    steps: Sequence[Instruction],
    late: Sequence[bool],
    lines: int,
    live: Collection[int],
    start: int,
    sparse: bool,
) -> Circuit:
    times = _earliest(steps, lines, start)
    stop = max(start, max(times, default=start)) + 1
    _delay_preparations(steps, late, times, lines, stop)

    def idles(line: int, since: int, until: int, tile: int) -> list[Instruction]:
        first = until - (until - since) % 2 if sparse else since
        return [Instruction(Kind.IDLE, line, None, False, t, tile) for t in range(first, until)]

    # A wait belongs to the tile that ends it, whose checks come next; the last wait has none.
    tiles: list[list[Instruction]] = [[] for _ in range(steps[-1].tile + 1 if steps else 1)]
    waiting = dict.fromkeys(live, (start, 0))
    for step, time in zip(steps, times, strict=True):
        own = tiles[step.tile]
        for line in step.inputs:
            since = waiting.pop(line)[0]
            if since < time:
                own += idles(line, since, time, step.tile)
        own.append(Instruction(*step[:4], time, step.tile))
        for line in step.outputs:
            waiting[line] = time + 1, step.tile
    for line, (since, tile) in sorted(waiting.items()):
        tiles[tile] += idles(line, since, stop, tile)
    return Circuit(lines, start, stop, tuple(step for own in tiles for step in own))


def _earliest(steps: Sequence[Instruction], lines: int, start: int) -> list[int]:
    # A measurement and the preparation after it fit into the time of one gate.
    ready, ready_to_prepare = [start] * lines, [start - 1] * lines
    times = []
    for kind, line, *_ in steps:
        table = ready_to_prepare if kind in PREPARATIONS else ready
        time, last = table[line], line + SPANS[kind] - 1
        if last > line:
            time = max(time, table[last])
            time += (line + time) % 2
        ready[line] = ready[last] = time + 1
        ready_to_prepare[line] = ready_to_prepare[last] = time + (kind not in MEASUREMENTS)
        times.append(time)
    return times


def _delay_preparations(
    steps: Sequence[Instruction], late: Sequence[bool], times: list[int], lines: int, stop: int
) -> None:
    """A fresh qubit would only gather errors while it waits."""
    needed = [stop] * lines
    for index in reversed(range(len(steps))):
        kind, line = steps[index][:2]
        last = line + SPANS[kind] - 1
        if late[index] or kind in PREPARATIONS:
            time = min(needed[line], needed[last]) - 1
            times[index] = max(times[index], time - (last > line) * ((line + time) % 2))
        needed[line] = needed[last] = times[index]
