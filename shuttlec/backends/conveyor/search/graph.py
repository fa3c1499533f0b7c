"""The Tanner graph, which is all that the search knows of a code."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shuttlec.ir.pauli import PauliTable, X, Y
from shuttlec.ir.ragged import Ragged, starts_of
from shuttlec.ir.value import Ints, IntTable, distinct, fingerprints, ints, xor_by_key

_MOST_MEETINGS = 5_000_000


@dataclass(frozen=True, eq=False)
class Graph:
    """Nodes are the `n` qubits and then the checks. Each term of a check is an edge.

    A *layout* is an array with the site of each node, on the rail of its kind.
    """

    n: int
    operators: PauliTable

    @classmethod
    def of(cls, operators: PauliTable) -> Graph:
        """The graph of some checks and of only the qubits that they act on."""
        qubits = ranks(operators.qubits)
        return cls(int(qubits.max()) + 1, replace(operators, qubits=qubits))

    @property
    def m(self) -> int:
        return len(self.operators)

    @property
    def nodes(self) -> int:
        return self.n + self.m

    @property
    def edges(self) -> int:
        return len(self.tails)

    @cached_property
    def heads(self) -> Ints:
        """The check's node, for each edge."""
        return self.operators.owners + self.n

    @property
    def tails(self) -> Ints:
        return self.operators.qubits

    @cached_property
    def incident(self) -> Ragged:
        """The edges at each node."""
        ends = np.concatenate([self.tails, self.heads])
        sizes = np.bincount(ends, minlength=self.nodes)
        return Ragged(starts_of(sizes), np.argsort(ends, kind="stable") % max(self.edges, 1))

    @cached_property
    def neighbours(self) -> Ragged:
        edges = self.incident.values
        others = self.heads[edges] + self.tails[edges] - self.incident.owners
        return Ragged(self.incident.starts, others)

    @cached_property
    def is_css(self) -> bool:
        paulis = self.operators.paulis
        return not np.diff(paulis)[np.diff(self.heads) == 0].any() and Y not in paulis

    @cached_property
    def kinds(self) -> Ints:
        """For each check, 0 or 1, so that if possible only checks of different kinds clash.

        In a CSS code the X checks are of kind 1.
        """
        if not self.is_css and self.clashes is not None:
            sides = two_colouring(self.m, *self.operators.owners[self.clashes].T)
            if sides is not None:
                return sides
        return ints(np.bincount(self.operators.owners, self.operators.paulis != X) == 0)

    @cached_property
    def supports(self) -> Ints:
        """A number for each check, the same for *twins*: checks on the same qubits."""
        return ranks(xor_by_key(self.operators.owners, fingerprints(self.tails), self.m))

    @cached_property
    def meetings(self) -> IntTable | None:
        """Each pair of edges at one qubit, sorted by their checks. None if the code is dense."""
        degrees = self.incident.sizes[: self.n]
        if (degrees * (degrees - 1)).sum() > 2 * _MOST_MEETINGS:
            return None
        edges = self.incident.values[: self.edges]
        later = np.repeat(self.incident.starts[1 : self.n + 1], degrees) - np.arange(self.edges) - 1
        firsts = np.repeat(np.arange(self.edges), later)
        seconds = firsts + 1 + np.arange(len(firsts)) - starts_of(later)[firsts]
        pairs = np.stack([edges[firsts], edges[seconds]], axis=1)
        return pairs[np.argsort(self.check_pairs(pairs), kind="stable")]

    @cached_property
    def clashes(self) -> IntTable | None:
        """The meetings at which the two Paulis anticommute."""
        if self.meetings is None:
            return None
        return self.meetings[np.diff(self.operators.paulis[self.meetings])[:, 0] != 0]

    def check_pairs(self, meetings: IntTable) -> Ints:
        return self.heads[meetings[:, 0]] * self.nodes + self.heads[meetings[:, 1]]

    def squares(self, meetings: IntTable) -> IntTable:
        """Where two checks meet on exactly two qubits: the edges a-p, b-p, a-q and b-q."""
        firsts = np.flatnonzero(np.diff(self.check_pairs(meetings), prepend=-1))
        firsts = firsts[np.diff(firsts, append=len(meetings)) == 2]
        return np.concatenate([meetings[firsts], meetings[firsts + 1]], axis=1)

    def offsets(self, layout: Ints) -> Ints:
        return layout[self.heads] - layout[self.tails]

    def breadth_first(self, root: int) -> tuple[Ints, Ints]:
        """The nodes that `root` reaches, nearest first, and the distance to each node or -1."""
        starts, neighbours = self._lists
        distance = [-1] * self.nodes
        distance[root] = 0
        order = [root]
        for node in order:
            for other in neighbours[starts[node] : starts[node + 1]]:
                if distance[other] < 0:
                    distance[other] = distance[node] + 1
                    order.append(other)
        return ints(order), ints(distance)

    @cached_property
    def _lists(self) -> tuple[list[int], list[int]]:
        return self.neighbours.starts.tolist(), self.neighbours.values.tolist()

    @cached_property
    def labels(self) -> Ints:
        """The connected component of each node."""
        return components(self.nodes, self.heads, self.tails)

    def parts(self) -> list[tuple[Ints, Graph]]:
        """The connected components, each with its nodes. A qubit in no check is one of its own."""
        labels = self.labels
        groups = Ragged.from_parities(int(labels.max()) + 1, labels, np.arange(self.nodes))
        if len(groups) == 1:
            return [(groups.values, self)]
        parts = []
        for nodes in map(groups.row, range(len(groups))):
            qubits = nodes[nodes < self.n]
            rows = self.operators.take(nodes[len(qubits) :] - self.n)
            local = np.searchsorted(qubits, rows.qubits)
            operators = PauliTable(rows.starts, local, rows.paulis, 0 * rows.signs)
            parts.append((nodes, Graph(len(qubits), operators)))
        return parts

    def packed(self, layout: Ints) -> Ints:
        """The same order on each rail, with no gaps. Ties keep the order of the nodes."""
        rails = np.split(layout, [self.n])
        return np.concatenate([np.argsort(np.argsort(rail, kind="stable")) for rail in rails])


def ranks(keys: np.ndarray) -> Ints:
    """Numbers from 0, equal where the keys are."""
    return np.searchsorted(distinct(keys), keys)


def earlier_copies(numbers: Ints) -> Ints:
    """For each number from 0, how often it has come before."""
    order = np.argsort(numbers, kind="stable")
    copies = np.empty_like(numbers)
    copies[order] = np.arange(len(numbers)) - starts_of(np.bincount(numbers))[numbers[order]]
    return copies


def components(count: int, lefts: Ints, rights: Ints) -> Ints:
    """Labels from 0 for the connected components of `count` things joined in pairs."""
    roots = np.arange(count)
    while (apart := roots[lefts] != roots[rights]).any():
        ends = roots[lefts[apart]], roots[rights[apart]]
        np.minimum.at(roots, np.maximum(*ends), np.minimum(*ends))
        while not np.array_equal(higher := roots[roots], roots):
            roots = higher
    return ranks(roots)


def two_colouring(count: int, lefts: Ints, rights: Ints) -> Ints | None:
    """0 or 1 for each thing, different for the two of each pair."""
    same, opposite = signed_components(count, lefts, rights)
    return None if (same == opposite).any() else ints(same > opposite)


def signed_components(count: int, lefts: Ints, rights: Ints) -> IntTable:
    """Labels for the things and for their negatives, where each pair are each other's negative."""
    ends = np.append(lefts, lefts + count), np.append(rights + count, rights)
    return components(2 * count, *ends).reshape(2, count)


def span(sites: Ints) -> int:
    """The sites from the first to the last, both counted."""
    return int(sites.max() - sites.min()) + 1 if len(sites) else 0
