"""The message-passing decoder of the Appendix of Jones et al.

Each tile weighs every combination of its instructions' errors against its own detectors. It passes
the chances of each logical Pauli up, as the error channel of the instruction that it encodes, and
what its checks came too early to see on to the next tile of each block.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from shuttlec.backends.ticktock.records import placed_tiles
from shuttlec.backends.ticktock.tiles import Layer
from shuttlec.ir.linear import MEASUREMENTS, SPANS, Circuit, Instruction
from shuttlec.ir.value import ints
from shuttlec.simulate.decoders import Packed
from shuttlec.simulate.ticktock import kernel
from shuttlec.simulate.ticktock.effects import tile_effects
from shuttlec.simulate.ticktock.kernel import EVENTS, ROWS_PER_NODE
from shuttlec.simulate.ticktock.shapes import ShapeTable, Site

# The hardware's channels are the last three rows.
_GATE, _SINGLE, _MEASUREMENT = -3, -2, -1
_REMEMBERED_NODES = 2**15


class DecodedStage(NamedTuple):
    circuits: Sequence[Circuit]
    effects: Mapping[str, Sequence[tuple[int, int]]]
    """By basis, the observables that an error on each line of each instruction on patches flips."""
    detectors: int = 0
    """How many it has, if more than its tiles': those of gauge qubits follow, and are not used."""
    faultless: Collection[int] = ()
    """The instructions on spins that are known to have no errors."""


class MessagePassing:
    def __init__(
        self, layers: Sequence[Layer], stages: Sequence[DecodedStage], observables: int, p: float
    ) -> None:
        """`p` is the chance of an error in an instruction on spins."""
        builder = _Builder(layers)
        masks: list[int] = []
        for stage in stages:
            builder.add_stage(stage)
            for x, z in zip(stage.effects["X"], stage.effects["Z"], strict=True):
                masks += x[0], z[0], x[1], z[1]
        flips = [[mask >> bit & 1 for bit in range(observables)] for mask in masks]
        self._flips = np.array(flips, dtype=np.uint8).reshape(len(masks), observables)
        self._shapes, self._graph = builder.shapes.arrays(), builder.graph()

        rows = np.zeros((len(self._graph.readers), EVENTS))
        rows[_GATE, :16] = p / 15
        rows[_SINGLE, :4] = p / 3
        rows[_MEASUREMENT, 0b11] = p  # only the bit of its own basis has an effect
        rows[:, 0] = 1 - rows[:, 1:].sum(axis=1)
        prints = np.arange(len(rows), dtype=np.uint64)
        self._memory = kernel.Memory(
            rows,
            prints,
            rows.copy(),
            prints.copy(),
            np.zeros(_REMEMBERED_NODES, dtype=np.uint64),
            np.zeros((_REMEMBERED_NODES, ROWS_PER_NODE, EVENTS)),
        )
        self._run(np.zeros((1, 0), dtype=np.uint8), learn=True)

    def predict(self, events: Packed) -> Packed:
        """The observables that flipped, judged from the detectors that did."""
        count = len(self._graph.detectors)
        if events.shape[1:] != ((count + 7) // 8,) or (events[:, -1:] >> (count % 8 or 8)).any():
            raise ValueError(f"each shot must be a row of {count} detectors, packed eight a byte")
        guesses = self._run(np.ascontiguousarray(events), learn=False)
        bits = np.unpackbits(guesses[:, :, None], axis=2, count=4, bitorder="little")
        bits = bits.reshape(len(events), len(self._flips))
        return np.packbits(bits @ self._flips & 1, axis=1, bitorder="little")

    def _run(self, events: Packed, learn: bool) -> Packed:
        guesses = np.zeros((len(events), len(self._graph.tops)), dtype=np.uint8)
        kernel.compiled()(events, self._shapes, self._graph, self._memory, guesses, learn)
        return guesses


class _Builder:
    """Numbers the nodes so that each comes after those whose rows it reads."""

    def __init__(self, layers: Sequence[Layer]) -> None:
        self.shapes = ShapeTable()
        self._layers = layers
        self._nodes: list[tuple[int, int]] = []
        self._inputs: list[int] = []
        self._detectors: list[tuple[int, int]] = []
        self._tops: list[int] = []
        self._residuals: dict[tuple[int, int], int] = {}

    def add_stage(self, stage: DecodedStage) -> None:
        stop = len(self._detectors) + stage.detectors
        rows: Sequence[int | None] = [
            None if place in stage.faultless else _channel(step)
            for place, step in enumerate(stage.circuits[-1].instructions)
        ]
        for depth in reversed(range(len(self._layers))):
            nodes = self._add_level(depth, stage.circuits[depth], stage.circuits[depth + 1], rows)
            rows = [ROWS_PER_NODE * node for node in nodes]
        self._tops += nodes
        self._detectors += [(-1, 0)] * (stop - len(self._detectors))

    def graph(self) -> kernel.Graph:
        count = len(self._nodes)
        shapes, sizes = np.array(self._nodes, dtype=np.int64).reshape(-1, 2).T.copy()
        readers = np.full(ROWS_PER_NODE * count + 3, count)
        inputs = ints(self._inputs) % len(readers)
        readers[inputs] = np.repeat(np.arange(count), sizes)
        detectors = ints(self._detectors).reshape(-1, 2)
        starts = np.append(0, np.cumsum(sizes))
        return kernel.Graph(shapes, starts, inputs, readers, detectors, ints(self._tops))

    def _add_level(
        self, depth: int, above: Circuit, below: Circuit, rows: Sequence[int | None]
    ) -> range:
        """`rows` has the channel of each instruction below. Returns the node of each above."""
        layer, steps, first_node = self._layers[depth], below.instructions, len(self._nodes)
        detectors: dict[str, list[tuple[int, int]]] = {"X": [], "Z": []}
        for node, (outer, tile, places) in enumerate(placed_tiles(layer, above, below), first_node):
            first = outer.line * layer.width
            own = tuple(Instruction(steps[p].kind, steps[p].line - first) for p in places)
            effects = tile_effects(tile, own)
            sites = [
                (row, effects.residuals[line - outer.line])
                for line in outer.inputs
                if (row := self._residuals.pop((depth, line), None)) is not None
            ]
            sites += [
                (row, site)
                for place, site in zip(places, effects.instructions, strict=True)
                if (row := rows[place]) is not None and any(site.effects)
            ]
            self._add_node(sites, sum(map(len, effects.detectors.values())))
            for line in outer.outputs:
                self._residuals[depth, line] = ROWS_PER_NODE * node + 1 + line - outer.line
            for basis, bits in effects.detectors.items():
                detectors[basis] += [(node, 1 << bit) for bit in bits]
        self._detectors += detectors["X"] + detectors["Z"]
        return range(first_node, len(self._nodes))

    def _add_node(self, sites: Sequence[tuple[int, Site]], detectors: int) -> None:
        shape, order = self.shapes.shape(tuple(site for _, site in sites), detectors)
        self._nodes.append((shape, len(order)))
        self._inputs += [sites[site][0] for site in order]


def _channel(step: Instruction) -> int:
    return _MEASUREMENT if step.kind in MEASUREMENTS else (_SINGLE, _GATE)[SPANS[step.kind] - 1]
