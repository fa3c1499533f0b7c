"""Light logical operators, and the hook errors that shorten them.

A fault on an ancilla spreads to the qubits that it has yet to meet: a *hook*. Up to the check
itself, that is an error on the qubits that it has met.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from random import Random

import numpy as np

from shuttlec.backends.conveyor.search.graph import Graph
from shuttlec.codes.algebra import symplectic
from shuttlec.codes.gf2 import null_space
from shuttlec.ir.pauli import X, Y, Z
from shuttlec.ir.ragged import Ragged
from shuttlec.ir.value import Bools, Ints, IntTable, Words, fingerprints, ints, xor_by_key

MOST_QUBITS = 1500
"""No logical operators are sought in a larger code."""
_MOST_PAIRED = 700
_HEAVIEST_CHECK = 40
_BORNE_OUT = 1 / 3
"""The part of the bound on hooks' harm that simulated schedules show."""
_ONE = np.uint64(1)


class Faults:
    """The errors of one family, which is X or Z in a CSS code and all three Paulis in any other.

    A fault is a row of words: the checks that it flips, then a hash of the logicals that it flips.
    """

    def __init__(self, graph: Graph, paulis: tuple[int, ...], flips: Words) -> None:
        self.graph, self.paulis = graph, paulis
        operators = graph.operators
        self.qubits = np.tile(np.arange(graph.n), len(paulis))
        self._singles = flips[self.qubits, np.repeat(paulis, graph.n)]
        self._terms = flips[operators.qubits, operators.paulis]
        self._own = np.isin(operators.paulis, paulis)

    @classmethod
    def families(cls, graph: Graph) -> list[Faults]:
        parts = symplectic(graph.operators)
        seen_by = Ragged.from_parities(2 * graph.n, parts.values ^ 1, parts.owners)
        flips = np.zeros((2 * graph.n, graph.m // 64 + 2), dtype=np.uint64)
        words, bits = np.divmod(seen_by.values, 64)
        np.bitwise_or.at(flips, (seen_by.owners, words), _ONE << bits.astype(np.uint64))
        unseen = null_space(seen_by)
        flips[:, -1] = xor_by_key(unseen.values ^ 1, fingerprints(unseen.owners), 2 * graph.n)
        x, z = flips[::2], flips[1::2]
        table = np.stack([x ^ x, x, z, x ^ z], axis=1)
        families = [(X,), (Z,)] if graph.is_css else [(X, Z, Y)]
        return [cls(graph, paulis, table) for paulis in families]

    def logicals(self, random: Random, tries: int, times: Ints | None = None) -> list[Ints]:
        """Small sets of faults that flip a logical and no check, smallest first.

        With the `times` of the terms, hooks are faults too, numbered after the single errors.
        """
        rows, qubits = self._singles, self.qubits
        if times is not None:
            operators = self.graph.operators
            order = np.lexsort((times, operators.owners))
            met = np.arange(len(order)) - operators.starts[operators.owners] + 1
            hooks = self._own & (met > 1) & (met < operators.sizes[operators.owners] - 1)
            # A whole check flips nothing, so the running XOR starts afresh with each.
            rows = np.concatenate([rows, np.bitwise_xor.accumulate(self._terms[order])[hooks]])
            qubits = np.append(qubits, operators.qubits[order][hooks])
        found: set[tuple[int, ...]] = set()
        for attempt in range(tries if rows[:, -1].any() else 0):
            keys = fingerprints(np.arange(len(rows)), random.getrandbits(20)) / 2.0**64
            if attempt % 2 == 0:  # in a lattice, near faults first makes shortest paths
                keys = (
                    3 * keys + self.graph.breadth_first(random.randrange(self.graph.n))[1][qubits]
                )
            order = np.argsort(keys, kind="stable")
            found.update(tuple(sorted(order[word].tolist())) for word in _light_words(rows[order]))
        return [ints(word) for word in sorted(found, key=lambda word: (len(word), word))]


def _light_words(rows: Words) -> list[Ints]:
    """Information-set decoding: write each row in terms of the first independent ones, and take
    the lightest rows and pairs of rows (Lee and Brickell)."""
    words = rows.T[np.append(rows[:, :-1].any(axis=0), True)]
    free = np.full((len(words) - 1, 1), ~np.uint64(0))
    pivots = np.full(64 * len(free), -1)
    while (independent := (words[:-1] & free).any(axis=0)).any():
        row = int(independent.argmax())
        change = words[:, row].copy()
        index = int((change[:-1] & free[:, 0]).argmax())
        place = int(change[index] & free[index, 0]).bit_length() - 1
        bit = _ONE << np.uint64(place)
        change[index] ^= bit
        words ^= change[:, None] * ((words[index] & bit) != 0)
        pivots[64 * index + place] = row
        free[index] ^= bit

    # Pivot rows are left out. A column of zeros takes their place, to pair with single rows.
    others = np.flatnonzero(~np.isin(np.arange(len(rows)), pivots, kind="table"))
    others = others[np.argsort(np.bitwise_count(words[:-1, others]).sum(axis=0), kind="stable")]
    others = np.append(-1, others[np.argsort(words[-1, others] == 0, kind="stable")][:_MOST_PAIRED])
    words = words[:, others] * (others >= 0)
    weights = np.add.outer(others >= 0, others >= 0, dtype=np.int16)
    for word in words[:-1]:
        weights += np.bitwise_count(word[:, None] ^ word)
    logical = np.triu(words[-1, :, None] != words[-1])
    if not logical.any():
        return []
    lefts, rights = np.nonzero(logical & (weights <= weights[logical].min() + 2))
    found = []
    for best in np.argsort(weights[lefts, rights], kind="stable")[:24]:
        word = words[:-1, lefts[best]] ^ words[:-1, rights[best]]
        bits = np.unpackbits(word.astype("<u8").view(np.uint8), bitorder="little")
        faults = np.append(pivots[bits != 0], others[[lefts[best], rights[best]]])
        found.append(faults[faults >= 0])
    return found


def distances(graph: Graph, times: Ints, random: Random, tries: int) -> list[tuple[int, int]]:
    """For each family, the lightest logical that is found without hooks and with them."""
    pairs = []
    for faults in Faults.families(graph):
        if bare := faults.logicals(random, tries):
            hooked = faults.logicals(random, tries, times) + bare
            pairs.append((len(bare[0]), min(map(len, hooked))))
    return pairs


@dataclass(frozen=True, eq=False)
class Hazards:
    """Where light logicals run through checks, which tells a good order of gates from a bad one."""

    distance: int
    terms: IntTable
    """The terms of one check a row, padded with -1."""
    marked: Bools
    """Which of those terms the logical holds."""
    shares: np.ndarray
    """The part of the logical error rate that runs through each row."""

    @classmethod
    def of(cls, graph: Graph, random: Random, tries: int) -> Hazards:
        operators = graph.operators
        width = int(operators.sizes.max())
        rows: dict[tuple[int, ...], float] = {}
        if graph.n <= MOST_QUBITS:
            distance, rows = _crossings(graph, random, tries)
        else:
            distance = math.isqrt(int(np.bincount(graph.labels[: graph.n]).min()))
        if graph.n > MOST_QUBITS and graph.clashes is not None:
            # A hook on the two qubits that are shared with another check is hidden from that one.
            squares = graph.squares(graph.clashes)
            pairs = squares[:: len(squares) // 100 + 1, [0, 2, 1, 3]].reshape(-1, 2).tolist()
            rows = {tuple(pair): distance / len(pairs) for pair in pairs}
        kept = sorted(rows, key=lambda row: -rows[row])[: 800 * (width <= _HEAVIEST_CHECK)]
        checks = operators.owners[[row[0] for row in kept]]
        terms = operators.starts[checks, None] + np.arange(width)
        terms[terms >= operators.starts[checks + 1, None]] = -1
        flat = Ragged.from_lists(kept)
        marked = np.zeros(terms.shape, dtype=bool)
        marked[flat.owners, flat.values - terms[flat.owners, 0]] = True
        return cls(distance, terms, marked, np.array([rows[row] for row in kept]))

    def danger(self, times: Ints, single: float, hook: float) -> float:
        """How much hooks add to the logical error rate, to first order and as a share of it.

        A fault of chance p on a logical helps it to win by at most the Bhattacharyya factor, 2√p.
        """
        order = np.argsort(np.append(times, 2**62)[self.terms], axis=1)
        taken = np.take_along_axis(self.marked, order, axis=1)
        met, sizes = np.arange(1, taken.shape[1] + 1), self.sizes
        saved = 2 * taken.cumsum(axis=1) - met  # single errors that the hook stands in for
        saved = np.maximum(saved, 2 * taken.sum(axis=1, keepdims=True) - sizes - saved)
        factors = (4 * single) ** (-np.arange(21) / 2)
        gains = factors[np.clip(saved, 0, min(self.distance, 20))] * (saved > 1) * (met < sizes - 1)
        return _BORNE_OUT * float(2 * hook**0.5 * (gains[:, 1:].sum(axis=1) * self.shares).sum())

    @property
    def sizes(self) -> IntTable:
        return (self.terms >= 0).sum(axis=1, keepdims=True)


def _crossings(
    graph: Graph, random: Random, tries: int
) -> tuple[int, dict[tuple[int, ...], float]]:
    """The distance, and the sets of one check's terms that light logicals hold."""
    samples = [(faults, faults.logicals(random, tries)[:200]) for faults in Faults.families(graph)]
    distance = min((len(words[0]) for _, words in samples if words), default=1)
    rows: dict[tuple[int, ...], float] = {}
    total = 0.0
    owners, paulis = graph.operators.owners.tolist(), graph.operators.paulis.tolist()
    edges = [graph.incident.row(qubit).tolist() for qubit in range(graph.n)]
    for faults, words in samples:
        for word in words:
            share = 0.15 ** (len(word) - distance)  # the Bhattacharyya factor of a usual error
            total += share
            held: dict[int, list[int]] = {}
            for fault in word.tolist():
                for edge in edges[fault % graph.n]:
                    if paulis[edge] == faults.paulis[fault // graph.n]:
                        held.setdefault(owners[edge], []).append(edge)
            for row in (tuple(sorted(terms)) for terms in held.values() if len(terms) > 1):
                rows[row] = rows.get(row, 0) + share
    return distance, {row: share / total for row, share in rows.items()}
