"""Structure found in a Tanner graph: a flat lattice, or a product of two graphs.

Both come from *squares*, where two checks share exactly two qubits. In any layout that repeats
itself, a square is a parallelogram.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shuttlec.backends.conveyor.search.graph import (
    Graph,
    components,
    earlier_copies,
    ranks,
    signed_components,
    two_colouring,
)
from shuttlec.ir.pauli import PauliTable, Z
from shuttlec.ir.value import Ints, IntTable, distinct, ints, repeated


@dataclass(frozen=True, eq=False)
class Chart:
    """Coordinates in which most edges look alike: each node has a block and a cell in it."""

    blocks: Ints
    """Numbered from 0, each on one rail; -1 for a node that has no place in the chart."""
    cells: Ints
    """(x, y) in the plane, or an element of the group."""
    group: IntTable | None = None
    """The addition table of a finite abelian group whose zero is element 0."""


def lattice_chart(graph: Graph) -> Chart | None:
    """Develop a square or hexagonal lattice onto the plane, whatever its edges look like."""
    # Twins lie on one face. Each later twin goes into a block of its own.
    twin = earlier_copies(graph.supports)
    firsts = np.flatnonzero(twin == 0)
    faces = Graph(graph.n, graph.operators.take(firsts[np.argsort(graph.supports[firsts])]))
    if graph.is_css and twin.max() == 1:
        twin = graph.kinds
    steps = _directions(faces)
    if steps is None:
        return None
    places, reached = _developed(faces, steps)
    if steps.shape[1] == 2:
        cells, level = places @ ints([[1, 1], [1, -1]]) // 2, 0 * places[:, 0]
    else:
        cells, level = places[:, :2], places.sum(axis=1)
    node = np.concatenate([np.arange(graph.n), graph.n + graph.supports])
    labels = np.concatenate([2 * level[: graph.n], 2 * twin + 1])
    keys = ranks(labels) + graph.nodes * ranks(cells[node] @ ints([1, 4 * graph.nodes]))
    charted = reached[node] & ~np.isin(keys, repeated(keys[reached[node]]))
    if charted.mean() < 0.75 or len(distinct(labels[charted])) > 6:
        return None
    blocks = np.full(graph.nodes, -1)
    blocks[charted] = ranks(labels[charted])
    return Chart(blocks, cells[node])


def _directions(faces: Graph) -> IntTable | None:
    """The step from each edge's qubit to its check, along 2 or 3 axes; zero if it is unknown."""
    axes, odd = divmod(int(faces.operators.sizes.max()), 2)
    if odd or axes not in (2, 3) or faces.meetings is None:
        return None
    squares = faces.squares(faces.meetings)
    if not len(squares) or np.bincount(squares.ravel()).max() > 2:
        return None
    opposed = [squares[:, [0, 3]], squares[:, [1, 2]]]
    opposed.append(_across(faces.edges, squares[:, [0, 2, 1, 3]].reshape(-1, 2), axes))
    if axes == 2 and faces.incident.sizes[: faces.n].max() == 4:
        opposed.append(_across(faces.edges, squares.reshape(-1, 2), 2))
    forth, back = signed_components(faces.edges, *np.concatenate(opposed).T)
    lines = np.minimum(forth, back)
    main = np.argsort(-np.bincount(lines), kind="stable")[:axes]
    if len(main) < axes:
        return None
    steps = (lines[:, None] == main) * np.sign(back - forth)[:, None]
    if axes == 2:
        return steps
    # Turn the axes so that all three point away from one kind of qubit, and toward the other.
    sums = np.zeros((faces.n, 3), dtype=np.int64)
    np.add.at(sums, faces.tails, steps)
    full = sums[(np.abs(sums) == 1).all(axis=1)]
    return steps * full[0] if len(full) else None


def _across(edges: int, corners: IntTable, turns: int) -> IntTable:
    """The pairs of edges that lie `turns` corners apart around a node."""
    origin, here = np.concatenate([corners, corners[:, ::-1]]).T
    count, total = np.bincount(origin, minlength=edges), ints(np.bincount(origin, here, edges))
    before = origin
    for _ in range(turns - 1):
        goes_on = count[here] == 2
        origin, before, here = origin[goes_on], here[goes_on], (total[here] - before)[goes_on]
    return np.stack([origin, here], axis=1)


def _developed(faces: Graph, steps: IntTable) -> tuple[IntTable, Ints]:
    """Add up steps outward from the heaviest check. Returns places, and which nodes have one."""
    radix = 2**20  # a place is packed into one number, a digit for each axis
    digits = radix ** np.arange(steps.shape[1])
    outward = np.where(faces.incident.owners < faces.n, 1, -1)
    moves = ((steps @ digits)[faces.incident.values] * outward).tolist()
    starts, others = faces.incident.starts.tolist(), faces.neighbours.values.tolist()
    queue = [faces.n + int(faces.operators.sizes.argmax())]
    packed = [0] * faces.nodes
    packed[queue[0]] = int(digits.sum()) * radix // 2
    for node in queue:
        for entry in range(starts[node], starts[node + 1]):
            if moves[entry] and not packed[others[entry]]:
                packed[others[entry]] = packed[node] + moves[entry]
                queue.append(others[entry])
    return ints(packed)[:, None] // digits % radix - radix // 2, ints(packed) != 0


@dataclass(frozen=True, eq=False)
class Product:
    """A graph whose nodes are the pairs of nodes of two factors, as a hypergraph product's is."""

    factors: tuple[Graph, Graph]
    pairs: IntTable

    def chart(self, layouts: tuple[Ints, Ints]) -> Chart:
        sides = self.pairs >= [factor.n for factor in self.factors]
        cells = []
        for factor, layout, nodes in zip(self.factors, layouts, self.pairs.T, strict=True):
            rails = np.split(layout, [factor.n])
            cells.append(np.concatenate([rail - rail.min() for rail in rails])[nodes])
        return Chart(ranks(sides @ ints([1, 2])), np.stack(cells, axis=1))


def factorise(graph: Graph) -> Product | None:
    """Opposite edges of a square belong to the same factor, and adjacent ones do not."""
    if graph.clashes is None or not len(squares := graph.squares(graph.clashes)):
        return None
    a_p, b_p, a_q, b_q = 2 * squares.T
    lefts, rights = np.concatenate([a_p, b_p, a_p]), np.concatenate([b_q, a_q, b_p + 1])
    labels = components(2 * graph.edges, np.append(lefts, lefts ^ 1), np.append(rights, rights ^ 1))
    if labels.max() != 1:
        return None
    factors, pairs = [], []
    for side in (0, 1):
        own = labels[::2] == side
        fibres = components(graph.nodes, graph.heads[~own], graph.tails[~own])
        found = _bipartite(
            fibres[graph.heads[own]], fibres[graph.tails[own]], int(fibres.max()) + 1
        )
        if found is None:
            return None
        factors.append(found[0])
        pairs.append(found[1][fibres])
    if len(repeated(pairs[0] * graph.nodes + pairs[1])):
        return None
    return Product((factors[0], factors[1]), np.stack(pairs, axis=1))


def _bipartite(lefts: Ints, rights: Ints, count: int) -> tuple[Graph, Ints] | None:
    """Joined things as a connected Tanner graph, and the node that each thing becomes."""
    sides = two_colouring(count, lefts, rights)
    if sides is None:
        return None
    nodes = np.argsort(np.argsort(sides, kind="stable"))
    n = count - int(sides.sum())
    low, high = np.minimum(nodes[lefts], nodes[rights]), np.maximum(nodes[lefts], nodes[rights])
    rows, columns = np.divmod(distinct((high - n) * n + low), n)
    return Graph(n, PauliTable.from_terms(count - n, rows, columns, Z)), nodes
