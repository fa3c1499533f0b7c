"""Chooses the order in which each ancilla visits its data, and the lanes that it takes."""

from __future__ import annotations

import numpy as np

from shuttlec.backends.spinbus.levels import NE, NW, SE, SW, Routed, Tour
from shuttlec.devices.spinbus import Convoy, LaneDevice
from shuttlec.errors import Position, UnsupportedError
from shuttlec.ir.checks import CheckProgram
from shuttlec.ir.code import CheckSet
from shuttlec.ir.pauli import Y
from shuttlec.ir.value import Bools, Ints, IntTable, distinct, ints, repeated
from shuttlec.passes import Context, Pass

# Of two checks that share an edge, the southern or eastern one reaches both qubits first in
# either of these orders, so any mix of them measures what it should.
_BY_ROWS, _BY_COLUMNS = (NW, NE, SW, SE), (NW, SW, NE, SE)
# Half of the checks use the first four stops and half the last four.
_BY_DIAGONALS = (NW, SE, NE, SW, NW, SE)


class Route(Pass):
    """Gives each data qubit a cell and each check a tour."""

    name = "route"

    def apply(self, level: CheckProgram, context: Context) -> Routed:
        device, position = context.device, level.position(context.file)
        assert isinstance(device, LaneDevice)
        _require_lattice(level, device.kind, position)
        # A margin of one cell lets the ancillas of the edges keep in step with the rest.
        origin = level.coords.min(axis=0) - 2
        cells = (level.coords - origin) // 2
        measured = {layer.checks for layer in level.layers if layer.kind == "round"}
        tours = tuple(
            _tour(checks, level.coords, (checks.coords + 1 - origin) // 2)
            if index in measured
            else None
            for index, checks in enumerate(level.check_sets)
        )
        columns, rows = (
            np.concatenate([cells, *(tour.homes for tour in tours if tour)]).max(axis=0) + 1
        )
        if columns > device.lattice.columns or rows > device.lattice.rows:
            raise UnsupportedError(
                f"the lattice is too small: the schedule needs {columns} columns and {rows} rows "
                f"of cells, and the device has {device.lattice.columns} and {device.lattice.rows}",
                "use a smaller code, or raise lattice.columns and lattice.rows",
                position,
            )
        return Routed(level, cells, tours)


def trip(tour: Tour, start: int | None, end: int | None) -> tuple[Convoy, ...]:
    """The convoys from one stop to another. None is the readout zone at home.

    Each ancilla keeps to the edges of its own square, and those that move differently use
    different sides of it, so they never meet.
    """
    home = np.full(len(tour.homes), SE)
    starts, ends = (home if stop is None else tour.corners[:, stop] for stop in (start, end))
    first, last = ("r" if stop is None else "v" for stop in (start, end))
    convoys = []
    for leg in distinct(4 * starts + ends).tolist():
        a, b = divmod(leg, 4)
        across, down = ("", "E", "W")[b % 2 - a % 2], ("", "S", "N")[b // 2 - a // 2]
        lanes = down + across if a == SW else across + down
        if lanes or first != last:
            chosen = 4 * starts + ends == leg
            convoys.append(Convoy(f"{first}j{lanes}{last}", visited(tour.homes[chosen], a)))
    return tuple(convoys)


def visited(homes: IntTable, corners: Ints | int) -> IntTable:
    """The cell at a corner of each check."""
    return homes - 1 + np.stack([corners % 2, corners // 2], axis=-1)


def _require_lattice(program: CheckProgram, target: str, position: Position) -> None:
    problem = ""
    if (program.coords % 2 == 0).any() or len(repeated(_keys(program.coords))):
        problem = "its qubits do not lie on a square lattice"
    for index, kind in {layer.checks: layer.kind for layer in program.layers}.items():
        checks = program.check_sets[index]
        if Y in checks.operators.paulis:
            problem = "it measures Y, and the device has no phase gate"
        elif kind == "round" and (
            not checks.is_lattice(program.coords) or len(repeated(_keys(checks.coords)))
        ):
            problem = "a check reaches beyond the four qubits of one square"
    if problem:
        raise UnsupportedError(
            f"the {target} target cannot run this program: {problem}",
            "use surface, xzzx, wide, bitflip or phaseflip patches, or --target conveyor",
            position,
        )


def _keys(coords: IntTable) -> Ints:
    """A number for each point. The next point to the east is 1 more."""
    return (coords[:, 1] << 31) + coords[:, 0]


def _tour(checks: CheckSet, qubit_coords: IntTable, homes: IntTable) -> Tour:
    owners = checks.operators.owners
    corner = (checks.displacements(qubit_coords) > 0) @ ints([1, 2])
    colours = homes.sum(axis=1) % 2
    by_rows = _hooks_lie_along_rows(checks, corner, colours)
    if by_rows is None:
        corners = np.tile(_BY_DIAGONALS, (len(checks), 1))
        lags = 2 * colours[owners]
        stops = (np.argsort(_BY_DIAGONALS[:4])[corner] - lags) % 4 + lags
    else:
        corners = np.where(by_rows[:, None], _BY_ROWS, _BY_COLUMNS)
        stops = np.argmax(corners[owners] == corner[:, None], axis=1)
    return Tour(homes, corners, stops)


def _hooks_lie_along_rows(checks: CheckSet, corner: Ints, colours: Ints) -> Bools | None:
    """For each check, whether its last two qubits must share a row. None if no choice is safe.

    A fault halfway through a check spreads to those two qubits. Logical operators of the same
    type run between the edges on which that colour of the chessboard has weight-two checks, so
    the pair must lie parallel to them. A bent patch has such edges both ways.
    """
    operators = checks.operators
    shapes = np.bincount(operators.owners, weights=1 << corner, minlength=len(checks))
    flat = np.isin(shapes, (1 << NW | 1 << NE, 1 << SW | 1 << SE))
    upright = np.isin(shapes, (1 << NW | 1 << SW, 1 << NE | 1 << SE))
    # Patches that stand apart in columns of their own choose for themselves.
    columns = checks.coords[operators.owners, 0] + 2 * (corner % 2) - 1
    used = distinct(columns)
    patch_starts = used[np.diff(used, prepend=used[:1]) > 2]
    patches = np.searchsorted(patch_starts, columns[operators.starts[:-1]], side="right")
    groups = 2 * patches + colours

    def holds(chosen: Bools, group: Ints) -> Bools:
        return np.isin(group, groups[chosen])

    rows = holds(flat, groups) | holds(upright, groups ^ 1)
    if (rows & (holds(upright, groups) | holds(flat, groups ^ 1))).any():
        return None
    # Neighbours along a rising diagonal would meet unless they go the same way.
    keys = _keys(checks.coords)
    meets = np.isin(keys[rows], np.concatenate([keys[~rows] + _RISING, keys[~rows] - _RISING]))
    return None if meets.any() else rows


_RISING = int(_keys(ints([[2, -2]]))[0])
