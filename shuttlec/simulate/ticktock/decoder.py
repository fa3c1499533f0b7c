"""The message-passing decoder of the Appendix of Jones et al.

Each tile weighs every combination of its instructions' errors against its own detectors. It passes
the chances of a logical error up, as the error channel of the instruction that it encodes, and
what its checks came too early to see on to the next tile of each block.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from shuttlec.backends.ticktock.records import placed_tiles
from shuttlec.backends.ticktock.tiles import Layer
from shuttlec.ir.linear import MEASUREMENTS, SPANS, Circuit, Instruction
from shuttlec.ir.value import ints
from shuttlec.simulate.decoders import Packed
from shuttlec.simulate.ticktock import kernel
from shuttlec.simulate.ticktock.effects import tile_effects
from shuttlec.simulate.ticktock.kernel import FIRST_DETECTOR, ROWS_PER_NODE

Effects = Mapping[str, Sequence[tuple[int, int]]]
"""By basis, the observables that an error on each line of each instruction on patches flips."""

# The hardware's channels are the last three rows.
_GATE, _SINGLE, _MEASUREMENT = -3, -2, -1


class MessagePassing:
    def __init__(
        self,
        layers: Sequence[Layer],
        stages: Sequence[tuple[Sequence[Circuit], Effects]],
        observables: int,
        p: float,
        perfect: Collection[int] = (),
    ) -> None:
        """`p` is the chance of an error in an instruction on spins.

        The instructions on patches that are numbered in `perfect` are known to have none.
        """
        graph = _Graph(layers, perfect)
        tops: list[int] = []
        masks: list[int] = []
        for circuits, effects in stages:
            for basis, nodes in graph.add_stage(circuits).items():
                tops += nodes
                masks += [mask for pair in effects[basis] for mask in pair]
        self.sites = len(graph.sites)
        self._tops = ints(tops)
        flips = [[mask >> bit & 1 for bit in range(observables)] for mask in masks]
        self._flips = np.array(flips, dtype=np.uint8).reshape(len(masks), observables)

        count = len(graph.nodes)
        self._rows = np.zeros((ROWS_PER_NODE * count + 3, 8))
        self._rows[:, 0] = 1
        self._rows[_GATE, :4] = 1 - 12 * p / 15, *[4 * p / 15] * 3
        self._rows[_SINGLE, :2] = 1 - 2 * p / 3, 2 * p / 3
        self._rows[_MEASUREMENT, :2] = 1 - p, p
        nodes_, sites = ints([*graph.nodes, (self.sites, graph.detectors)]), ints(graph.sites)
        sites[:, 0] %= len(self._rows)
        site_counts, detector_counts = np.diff(nodes_, axis=0).T
        readers = np.full(len(self._rows), count)
        readers[sites[:, 0]] = np.repeat(np.arange(count), site_counts)
        self._graph = nodes_, sites, readers, np.repeat(np.arange(count), detector_counts)
        self._run(np.zeros((1, 0), dtype=np.uint8), learn=True)

    def predict(self, events: Packed) -> Packed:
        """The observables that flipped, judged from the detectors that did."""
        guesses = self._run(np.ascontiguousarray(events), learn=False)
        bits = np.stack([guesses & 1, guesses >> 1], axis=2).reshape(len(events), len(self._flips))
        return np.packbits(bits @ self._flips & 1, axis=1, bitorder="little")

    def _run(self, events: Packed, learn: bool) -> Packed:
        guesses = np.zeros((len(events), len(self._tops)), dtype=np.uint8)
        kernel.compiled()(events, self._rows, *self._graph, self._tops, guesses, learn)
        return guesses


class _Graph:
    """Nodes are numbered in the order of the schedule's detectors."""

    def __init__(self, layers: Sequence[Layer], perfect: Collection[int]) -> None:
        self.nodes: list[tuple[int, int]] = []
        self.sites: list[tuple[int, ...]] = []
        self.detectors = 0
        self._layers, self._perfect = layers, perfect
        self._residuals: dict[tuple[int, str, int], int] = {}

    def add_stage(self, circuits: Sequence[Circuit]) -> dict[str, list[int]]:
        """Returns the node of each instruction on patches."""
        hardware = [
            None if top in self._perfect else _channel(step)
            for step, top in zip(circuits[-1].instructions, ancestors(circuits), strict=True)
        ]
        rows: dict[str, Sequence[int | None]] = {"X": hardware, "Z": hardware}
        nodes: dict[str, list[int]] = {}
        for depth, layer in reversed(list(enumerate(self._layers))):
            steps, uses = circuits[depth + 1].instructions, []
            for outer, tile, places in placed_tiles(layer, circuits[depth], circuits[depth + 1]):
                first = outer.line * layer.width
                own = tuple(Instruction(steps[p].kind, steps[p].line - first) for p in places)
                uses.append((outer, tile, places, own))
            for basis in "XZ":
                nodes[basis] = []
                for outer, tile, places, own in uses:
                    effects = tile_effects(tile, basis, own)
                    sites = [
                        (row, *effects.residuals[line - outer.line])
                        for line in outer.inputs
                        if (row := self._residuals.pop((depth, basis, line), None)) is not None
                    ]
                    sites += [
                        (row, *effect, 0)
                        for place, effect in zip(places, effects.instructions, strict=True)
                        if (row := rows[basis][place]) is not None and any(effect)
                    ]
                    nodes[basis].append(node := self._add_node(sites, effects.detectors))
                    for line in outer.outputs:
                        row = ROWS_PER_NODE * node + 1 + line - outer.line
                        self._residuals[depth, basis, line] = row
                rows[basis] = [ROWS_PER_NODE * node for node in nodes[basis]]
        return nodes

    def _add_node(self, sites: Sequence[tuple[int, int, int, int]], detectors: int) -> int:
        self.nodes.append((len(self.sites), self.detectors))
        self.detectors += detectors
        closed, marked = (1 << detectors) - 1 << FIRST_DETECTOR, []
        for site in reversed(sites):
            marked.append((*site, closed))
            closed &= ~(site[1] | site[2] | site[3])
        self.sites += reversed(marked)
        return len(self.nodes) - 1


def ancestors(circuits: Sequence[Circuit]) -> Sequence[int]:
    """For each instruction on spins, the instruction on patches that it is part of."""
    tops: Sequence[int] = range(len(circuits[0].instructions))
    for circuit in circuits[1:]:
        tops = [tops[step.tile] for step in circuit.instructions]
    return tops


def _channel(step: Instruction) -> int:
    return _MEASUREMENT if step.kind in MEASUREMENTS else (_SINGLE, _GATE)[SPANS[step.kind] - 1]
