"""Finds a group of translations of a Tanner graph: cyclic, toric and bicycle codes have one."""

from __future__ import annotations

from random import Random

import numpy as np

from shuttlec.backends.conveyor.search.charts import Chart
from shuttlec.backends.conveyor.search.graph import Graph, components, ranks
from shuttlec.codes.gf2 import Span, to_indices, to_mask
from shuttlec.ir.pauli import PauliTable, X, Z
from shuttlec.ir.ragged import Ragged
from shuttlec.ir.value import Bools, Ints, IntTable, Words, distinct, fingerprints, ints

_SMALLEST_GROUP, _LARGEST_GROUP = 3, 2048
_MOST_BLOCKS = 64
_MOST_EDGES = 60_000
_DEEPEST = 8


def group_charts(graph: Graph, random: Random, tries: int) -> list[Chart]:
    """Charts whose blocks are the orbits of the largest free abelian groups that turn up."""
    if graph.edges > _MOST_EDGES:
        return []
    whole = _with_dropped_checks(graph, random)
    symmetries = _automorphisms(whole, random)
    if not symmetries:
        return []
    pool = _random_products(symmetries, random)
    if not len(pool):
        return []
    # Translations commute with one another, but a glide or a half turn with little else.
    images = np.stack([pool[:, pool[:, random.randrange(whole.nodes)]] for _ in range(3)])
    commuting = (images == images.transpose(0, 2, 1)).all(axis=0)
    popularity = commuting.sum(axis=1).tolist()
    charts = []
    for attempt in range(1 + tries):
        keys = [-count * random.uniform(1, 1 + attempt) for count in popularity]
        charts.append(_chart(whole, pool, commuting, np.argsort(keys, kind="stable").tolist()))
    found = [chart for chart in charts if chart is not None]
    fewest = min((chart.blocks.max() for chart in found), default=0)
    different = {c.blocks.tobytes(): c for c in found if c.blocks.max() == fewest}
    return [
        Chart(ranks(chart.blocks[: graph.nodes]), chart.cells[: graph.nodes], chart.group)
        for chart in different.values()
    ]


def _with_dropped_checks(graph: Graph, random: Random) -> Graph:
    """Put back redundant checks that were left out, if that gives all qubits one degree."""
    tables = [graph.operators]
    for kind, pauli in ((0, Z), (1, X)) if graph.is_css else ():
        rows = graph.operators.take(np.flatnonzero(graph.kinds == kind))
        degrees = np.bincount(rows.qubits, minlength=graph.n)
        lacking = degrees.max() - degrees
        if not lacking.any() or lacking.sum() > len(rows.qubits) // 3:
            continue
        missing = Ragged.from_lists(_words_on(rows, np.flatnonzero(lacking), graph.n, random))
        if np.array_equal(np.bincount(missing.values, minlength=graph.n), lacking):
            tables.append(
                PauliTable.from_terms(len(missing), missing.owners, missing.values, pauli)
            )
    return graph if len(tables) == 1 else Graph(graph.n, PauliTable.concatenate(tables))


def _words_on(rows: PauliTable, qubits: Ints, n: int, random: Random) -> list[list[int]]:
    """Products of rows that lie on `qubits` and weigh as much as a row, but are none."""
    masks = [to_mask(row.tolist()) for row in np.split(rows.qubits, rows.starts[1:-1])]
    outside = (1 << n) - 1 ^ to_mask(qubits.tolist())
    span = Span()
    basis = [word for mask in masks if (word := span.add(mask & outside, mask))]
    words = set()
    for _ in range(40 * len(basis)):  # a walk over systematic bases, whose words are light
        pivot = random.randrange(len(basis))
        if basis[pivot]:
            bit = 1 << random.choice(to_indices(basis[pivot]).tolist())
            basis = [w ^ basis[pivot] if w & bit and i != pivot else w for i, w in enumerate(basis)]
            words.update(basis)
    weight = int(rows.sizes.max())
    return [to_indices(w).tolist() for w in sorted(words - set(masks)) if w.bit_count() == weight]


def isomorphism(graph: Graph, other: Graph, random: Random) -> Ints | None:
    """For each node of `graph` its counterpart in `other`, if a few tries find the two alike."""
    if (graph.n, graph.m, graph.edges) != (other.n, other.m, other.edges):
        return None
    start, other_start = _refined(graph, _sides(graph)), _refined(other, _sides(other))
    if not np.array_equal(np.sort(start), np.sort(other_start)):
        return None
    wanted = _told_apart(graph, start, random)
    for _ in range(4):
        found = _told_apart(other, other_start, random)
        if wanted is None or found is None:
            break
        if np.array_equal(np.sort(wanted), np.sort(found)):
            return np.argsort(found)[ranks(wanted)]
    return None


def _automorphisms(graph: Graph, random: Random) -> list[Ints]:
    """A few random symmetries: two ways to tell all nodes apart that end in the same colours."""
    start = _refined(graph, _sides(graph), _SMALLEST_GROUP)
    if np.bincount(ranks(start)).min() < _SMALLEST_GROUP:
        return []
    leaves: dict[bytes, Words] = {}
    found = []
    for _ in range(10):
        colours = _told_apart(graph, start, random)
        if colours is None:
            return []
        first = leaves.setdefault(np.sort(colours).tobytes(), colours)
        if first is not colours:
            found.append(np.argsort(colours)[ranks(first)])
    return found


def _sides(graph: Graph) -> Words:
    return fingerprints(ints(np.arange(graph.nodes) < graph.n))


def _told_apart(graph: Graph, colours: Words, random: Random) -> Words | None:
    """Single out random nodes and refine, until each node has a colour of its own."""
    for depth in range(_DEEPEST):
        cells = ranks(colours)
        sizes = np.bincount(cells)
        if len(sizes) == graph.nodes:
            return colours
        colours = colours.copy()
        chosen = random.choice(np.flatnonzero(cells == sizes.argmax()).tolist())
        colours[chosen] = fingerprints(ints([depth]), salt=1)[0]
        colours = _refined(graph, colours)
    return None


def _random_products(symmetries: list[Ints], random: Random) -> IntTable:
    """Different elements of the group, one a row: random ones, and their squares and cubes."""
    walker, found = symmetries[0], {}
    for _ in range(80):
        index = random.randrange(len(symmetries))
        walker = walker[symmetries[index]]
        symmetries[index] = walker[random.choice(symmetries)]
        for element in (walker, walker[walker], walker[walker[walker]]):
            if (element != np.arange(len(element))).all():
                found[element.tobytes()] = element
    return ints(list(found.values())).reshape(-1, len(walker))


def _refined(graph: Graph, colours: Words, smallest: int = 0) -> Words:
    """Mix each node's colour with its neighbours' until that tells no more nodes apart."""
    paulis = fingerprints(graph.operators.paulis[graph.incident.values]) | np.uint64(1)
    count = 0
    while True:
        sizes = np.diff(
            np.flatnonzero(np.diff(np.sort(colours))), prepend=-1, append=len(colours) - 1
        )
        if len(sizes) in (count, graph.nodes) or sizes.min() < smallest:
            return colours
        count = len(sizes)
        seen = colours[graph.neighbours.values] * paulis
        mixed = colours + np.add.reduceat(seen, graph.incident.starts[:-1])
        colours = fingerprints(mixed.view(np.int64))


def _chart(graph: Graph, pool: IntTable, commuting: Bools, order: list[int]) -> Chart | None:
    """Gather symmetries that commute and fix no node, and number each orbit by their group."""
    generators: list[Ints] = []
    sizes, blocks, allowed = [1], np.arange(graph.nodes), np.ones(len(pool), dtype=bool)
    for index in order:
        if allowed[index] and blocks[pool[index, 0]] != blocks[0]:
            merged = components(blocks.max() + 1, blocks, blocks[pool[index]])[blocks]
            counts = np.bincount(merged)
            if counts.min() == counts.max() <= _LARGEST_GROUP:
                generators.append(pool[index])
                sizes.append(int(counts[0]))
                blocks = merged
                allowed &= commuting[index]
    if sizes[-1] < _SMALLEST_GROUP or graph.nodes > _MOST_BLOCKS * sizes[-1]:
        return None
    roots = np.empty(blocks.max() + 1, dtype=np.int64)
    roots[blocks] = np.arange(graph.nodes)
    members = _swept(roots, generators, sizes)
    if len(distinct(members)) < graph.nodes:
        return None
    cells = np.empty(graph.nodes, dtype=np.int64)
    cells[members] = np.arange(sizes[-1])[:, None]
    table = cells[_swept(members[:, 0], generators, sizes)]
    return Chart(blocks, cells, table) if np.array_equal(table, table.T) else None


def _swept(nodes: Ints, generators: list[Ints], sizes: list[int]) -> IntTable:
    """Where each element of the group takes some nodes: a row per element."""
    rows = nodes[None, :]
    for generator, size in zip(generators, sizes[1:], strict=True):
        powers = [rows]
        while len(powers) * len(rows) < size:
            powers.append(generator[powers[-1]])
        rows = np.concatenate(powers)
    return rows
