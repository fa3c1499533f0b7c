"""Derives the merged checks that measure a logical Pauli product, from one rule.

Take a connected region of spare qubits and one colour of the chessboard. The faces of that
colour are *links*: every spare qubit is in exactly two, and every qubit of a measured logical
operator, a *port*, is added to the one link next to it. The links therefore multiply to the
product. The spare qubits start and end in the other basis, and each face of the other colour is
kept, together with any patch check that stood there, if it commutes with the links.

Where an edge's colour is not the links', the seam row is left out and the faces above and below
it are fused, which is a dislocation. Where both edges of a patch are ports, the fused face at
their meeting gets a Y, which is a twist.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from shuttlec.codes.algebra import symplectic
from shuttlec.codes.lattice import colours, grid
from shuttlec.ir.code import CheckSet
from shuttlec.ir.logical import LogicalPauli
from shuttlec.ir.pauli import PauliTable, X, Y, Z
from shuttlec.ir.ragged import Ragged
from shuttlec.ir.record import Record, record
from shuttlec.ir.value import Bools, Ints, IntTable, distinct, fingerprints, ints, xor_by_key
from shuttlec.passes.floorplan import Floorplan, cell_keys, key_cells

_BELOW, _RIGHT, _LEFT = ints([[0, 1], [1, 1]]), ints([[1, 0], [1, 1]]), ints([[0, 0], [0, 1]])


class Port(NamedTuple):
    """A logical operator along one edge of a patch."""

    colour: int
    operator: PauliTable
    cells: IntTable
    outward: IntTable
    """From a qubit's cell to the two faces outside the patch that touch it."""

    def faces(self) -> IntTable:
        """For each qubit, the outside face of the port's colour."""
        both = self.cells[:, None, :] + self.outward
        return both[colours(both) == self.colour]


@record
class Region(Record):
    """Where one product is measured."""

    product: LogicalPauli
    patches: tuple[int, ...]
    ports: tuple[Port, ...]
    colour: int
    cells: IntTable

    @property
    def columns(self) -> range:
        columns = np.concatenate([self.cells[:, 0], *(port.cells[:, 0] for port in self.ports)])
        return range(int(columns.min()), int(columns.max()) + 1)

    @property
    def has_dislocation(self) -> bool:
        return any(port.colour != self.colour for port in self.ports)


@record
class Merge(Record):
    region: Region
    spares: PauliTable
    """The spare qubits, each with the Pauli in which it is prepared and read."""
    checks: CheckSet
    """All checks of the region and of its patches."""
    links: Ints
    result_checks: Ints
    result_spares: Ints
    result_flip: bool
    """The result is the XOR of this, those checks and the preparations of those spares."""
    byproducts: dict[tuple[int, int], Ints]
    """For (patch, Pauli): the spares whose preparation and readout flip that logical operator."""


def plan_region(plan: Floorplan, product: LogicalPauli) -> Region:
    factors = plan.factors(product)
    patches = tuple(patch for patch, _ in factors)
    ports = [_port(plan, patch, p) for patch, pauli in factors for p in (X, Z) if pauli & p]
    if plan.are_neighbours(product):
        left, right = (plan.patches[patch] for patch in patches)
        edge = np.flatnonzero(right.cells[:, 0] == right.columns.start)
        operator = PauliTable.from_terms(1, 0 * edge, right.qubits[edge], right.code.x_basis[edge])
        ports[1] = Port(X, operator, right.cells[edge], _LEFT)
        top = int(min(left.corner[1], right.corner[1]))
        gap = _block(left.columns.stop, right.columns.start, top, plan.seam_row)
        return Region(product, patches, tuple(ports), X, gap)

    paulis = [pauli for _, pauli in factors]
    on_side = any(port.outward is _RIGHT for port in ports)
    colour = X if on_side or (Y not in paulis and paulis.count(X) > paulis.count(Z)) else Z
    depth = max(plan.patches[patch].code.surgery_rounds for patch in patches)
    parts = []
    for port in ports:
        if port.outward is _RIGHT:
            column, top = port.cells.min(axis=0)
            parts.append(_block(column + 1, column + 1 + depth, top, plan.seam_row + 1))
        elif port.colour == colour:
            parts.append(port.cells + np.array([0, 1]))
    reached = np.concatenate([*parts, *(p.cells for p in ports if p.outward is _BELOW)])[:, 0]
    bus = _block(reached.min(), reached.max() + 1, plan.seam_row + 1, plan.seam_row + 1 + depth)
    cells = key_cells(distinct(cell_keys(np.concatenate([*parts, bus]))))
    return Region(product, patches, tuple(ports), colour, cells)


def _port(plan: Floorplan, index: int, pauli: int) -> Port:
    patch = plan.patches[index]
    operator = patch.logicals(pauli)
    cells = patch.cells[operator.qubits - patch.first_qubit]
    return Port(pauli, operator, cells, _RIGHT if patch.on_side(pauli) else _BELOW)


def _block(left: int, right: int, top: int, bottom: int) -> IntTable:
    return grid(right - left, bottom - top) + np.array([left, top])


def derive_merge(plan: Floorplan, region: Region) -> Merge:
    spares = PauliTable.singles(plan.bus_qubits(region.cells), X + Z - region.colour)
    old = CheckSet.concatenate([plan.patches[patch].checks() for patch in region.patches])
    faces = (region.cells[:, None, :] + grid(2, 2)).reshape(-1, 2)
    keys = _fused(plan, region, faces)
    port_keys = [cell_keys(port.faces()) for port in region.ports]
    old_keys = cell_keys(old.coords // 2)

    places = distinct(np.concatenate([keys, *port_keys, old_keys]))
    terms = [
        (keys, np.repeat(spares.qubits, 4), colours(faces)),
        (old_keys[old.operators.owners], old.operators.qubits, old.operators.paulis),
        *(
            (face_keys, port.operator.qubits, port.operator.paulis)
            for face_keys, port in zip(port_keys, region.ports, strict=True)
        ),
    ]
    term_keys, qubits, paulis = map(np.concatenate, zip(*terms, strict=True))
    candidates = _multiplied(len(places), np.searchsorted(places, term_keys), qubits, paulis)
    is_link = np.zeros(len(places), dtype=bool)
    is_link[np.searchsorted(places, keys[colours(faces) == region.colour])] = True

    kept = ~_clashing(candidates, candidates.take(np.flatnonzero(is_link)))
    restored = np.flatnonzero(~kept[np.searchsorted(places, old_keys)])
    checks = CheckSet(
        PauliTable.concatenate(
            [candidates.take(np.flatnonzero(kept)), old.operators.take(restored)]
        ),
        np.concatenate([2 * key_cells(places[kept]), old.coords[restored]]),
    )
    assert kept[is_link].all() and not _clashing(checks.operators, checks.operators).any()
    links = np.flatnonzero(is_link[kept])
    return Merge(
        region,
        spares,
        checks,
        links,
        *_result(plan, region, spares, checks, links),
        _byproducts(plan, region, spares, checks.operators.take(links)),
    )


def _fused(plan: Floorplan, region: Region, faces: IntTable) -> Ints:
    """The key of each face, with those under a dislocation moved up across the seam row."""
    columns = [ints()]
    for port in region.ports:
        if port.colour != region.colour:
            columns += [port.faces()[:, 0], port.cells[1:, 0]]
    moved = (faces[:, 1] == plan.seam_row + 1) & np.isin(
        faces[:, 0], np.concatenate(columns), kind="table"
    )
    return cell_keys(faces) - moved


def _multiplied(count: int, rows: Ints, qubits: Ints, paulis: Ints) -> PauliTable:
    """A table in which terms on the same qubit of a row are multiplied, phases aside."""
    width = int(qubits.max()) + 1
    keys = distinct(rows * width + qubits)
    products = np.zeros(len(keys), dtype=np.int64)
    np.bitwise_xor.at(products, np.searchsorted(keys, rows * width + qubits), paulis)
    keys, products = keys[products != 0], products[products != 0]
    return PauliTable.from_terms(count, keys // width, keys % width, products)


def _clashing(operators: PauliTable, others: PauliTable) -> Bools:
    """Which rows anticommute with some row of `others`."""
    mine, theirs = symplectic(operators), symplectic(others)
    width = int(max(mine.values.max(), theirs.values.max())) + 2
    per_column = xor_by_key(theirs.values, fingerprints(theirs.owners), width)
    return xor_by_key(mine.owners, per_column[mine.values ^ 1], len(mine)) != 0


def _result(
    plan: Floorplan, region: Region, spares: PauliTable, checks: CheckSet, links: Ints
) -> tuple[Ints, Ints, bool]:
    rows = links
    if region.ports[-1].outward is _LEFT:  # the patch's X checks carry its left edge to the right
        span = plan.patches[region.patches[-1]].columns
        faces = checks.coords // 2
        inside = (faces[:, 0] > span.start) & (colours(faces) == X)
        rows = np.concatenate([links, np.flatnonzero(inside)])
    factors = plan.factors(region.product)
    logicals = [
        plan.patches[patch].logicals(p) for patch, pauli in factors for p in (X, Z) if pauli & p
    ]
    turns = sum(pauli == Y for _, pauli in factors)
    rest = PauliTable.concatenate([checks.operators.take(rows), *logicals]).product(None, turns)
    used = np.searchsorted(spares.qubits, rest.qubits)
    assert np.array_equal(spares.take(used).paulis, rest.paulis), "only twists leave a remainder"
    return rows, used, bool(rest.signs[0])


def _byproducts(
    plan: Floorplan, region: Region, spares: PauliTable, links: PauliTable
) -> dict[tuple[int, int], Ints]:
    """A logical operator survives the merge with spares attached that lead from each link that it
    anticommutes with to one common link."""
    is_spare = links.qubits >= spares.qubits[0]
    ends = links.owners[is_spare][np.argsort(links.qubits[is_spare], kind="stable")].reshape(-1, 2)
    parents = _spanning_tree(len(links), ends)
    on_ports = PauliTable.from_terms(
        len(links), links.owners[~is_spare], links.qubits[~is_spare], links.paulis[~is_spare]
    )
    parts = symplectic(on_ports)
    found = {}
    for patch in region.patches:
        for pauli in (X, Z):
            columns = symplectic(plan.patches[patch].logicals(pauli)).values ^ 1
            overlaps = np.bincount(parts.owners[np.isin(parts.values, columns, kind="table")])
            path: set[int] = set()
            for link in np.flatnonzero(overlaps % 2).tolist():
                while link:
                    link, spare = parents[link]
                    path ^= {spare}
            if path:
                found[patch, pauli] = ints(sorted(path))
    return found


def _spanning_tree(links: int, ends: IntTable) -> dict[int, tuple[int, int]]:
    """For each link, the next link on a shortest way to link 0 and the spare between them."""
    touching = Ragged.from_parities(links, ends.ravel(), np.arange(ends.size))
    starts, halves, flat = touching.starts.tolist(), touching.values.tolist(), ends.ravel().tolist()
    parents = {0: (0, 0)}
    queue = deque([0])
    while queue:
        link = queue.popleft()
        for half in halves[starts[link] : starts[link + 1]]:
            if (other := flat[half ^ 1]) not in parents:
                parents[other] = (link, half >> 1)
                queue.append(other)
    return parents
