"""Orders the gates of each check set along a route of stops."""

from __future__ import annotations

import numpy as np

from shuttlec.backends.conveyor.levels import Placed, Route, Routed
from shuttlec.ir.code import CheckSet
from shuttlec.ir.pauli import PauliTable, X, Y
from shuttlec.ir.value import Ints, distinct, ints
from shuttlec.passes import Context, Pass


class Order(Pass):
    name = "order"

    def apply(self, level: Placed, context: Context) -> Routed:
        routes = []
        for index, checks in enumerate(level.program.check_sets):
            offsets = level.offsets(index)
            if level.pitch and len(distinct(offsets)) > 1:
                routes.append(_lattice_cycle(checks, offsets, level))
            elif _is_css(checks.operators):
                routes.append(_out_and_back(checks.operators, offsets))
            else:
                routes.append(_sweep(checks.operators, offsets))
        return Routed(level, tuple(routes))


def _lattice_cycle(checks: CheckSet, offsets: Ints, placed: Placed) -> Route:
    """The staggered four-stop cycle: SW, NE, SE, NW, with every other check two stops behind.

    Both halves of each check are diagonals, so no hook error lies along a logical operator.
    """
    operators, pitch = checks.operators, placed.pitch
    if _any_order_works(operators):
        return _sweep(operators, offsets)
    # SW, NE, SE and NW are at times 0, 4, 5 and 9. A check across a dislocation reaches one site
    # further south, at times 1 and 6. The other times are second visits, which only twists need.
    stops = ints([pitch, pitch - 1, 1, -1, 1, 0, -1, pitch + 1, pitch - 1, pitch + 1])
    corners, owners = ints([0, 4, 5, 9]), operators.owners
    across, down = checks.displacements(placed.program.coords).T
    places = corners[np.argmax(offsets[:, None] == stops[corners], axis=1)]
    places[down == 3] = np.where(across[down == 3] < 0, 1, 6)
    stretched, near = (np.bincount(owners[down == dy], minlength=len(checks)) > 0 for dy in (3, 1))
    twists, between = stretched & near, stretched & ~near

    colours = checks.coords.sum(axis=1) % 4 // 2 * 5  # 0 or 5, as on a chessboard
    # Twists follow, never lead: else one error beside them would span two rounds of a merge.
    lead = 5 - int(colours[twists].min(initial=5))
    lags = lead + (colours - lead) % 10
    # The halves of a stretched check keep step with the checks above and below it.
    lags[between] = 4 + (colours[between] if lead else -colours[between])
    lags += 10 * int(lags.min() < 0)
    steps = (places - lags[owners]) % 10
    # A twist is tied to plain neighbours on both sides, so it must finish its southern gates
    # early. One of them parts its two gates on the patch, whose hook would lie along the edge.
    steps[twists[owners] & (steps == 4)] = 2
    steps[twists[owners] & (steps == 6)] = 3
    return _without_empty_stops(operators, stops, lags[owners] + steps, lags)


def _without_empty_stops(operators: PauliTable, stops: Ints, times: Ints, groups: Ints) -> Route:
    """The checks of a group are prepared together and read together."""
    used = distinct(times % len(stops))
    times = times // len(stops) * len(used) + np.searchsorted(used, times % len(stops))
    first, last = np.zeros((2, len(groups)), dtype=np.int64)
    for group in distinct(groups):
        own = times[groups[operators.owners] == group]
        first[groups == group], last[groups == group] = own.min(), own.max()
    return Route(stops[used], times, first, last)


def _out_and_back(operators: PauliTable, offsets: Ints) -> Route:
    """All Z checks on the way out and all X checks on the way back."""
    back = operators.paulis == X
    if back.all() or not back.any():
        return _sweep(operators, offsets)
    out_stops, back_stops = distinct(offsets[~back]), distinct(-offsets[back])
    turn = len(out_stops) - int(out_stops[-1] == -back_stops[0])
    times = np.where(
        back, turn + np.searchsorted(back_stops, -offsets), np.searchsorted(out_stops, offsets)
    )
    return _together(operators, np.concatenate([out_stops[:turn], -back_stops]), times)


def _sweep(operators: PauliTable, offsets: Ints) -> Route:
    """One pass in rising order of offset.

    Every data qubit then meets the ancillas in the order of their sites, so no two checks cross.
    """
    stops = distinct(offsets)
    return _together(operators, stops, np.searchsorted(stops, offsets))


def _together(operators: PauliTable, stops: Ints, times: Ints) -> Route:
    """A route with one step that prepares all singlets and one that reads them all."""
    first = np.zeros(len(operators), dtype=np.int64)
    return Route(stops, times, first, first + len(stops) - 1)


def _is_css(operators: PauliTable) -> bool:
    same_check = np.diff(operators.owners) == 0
    return not np.diff(operators.paulis)[same_check].any() and Y not in operators.paulis


def _any_order_works(operators: PauliTable) -> bool:
    """Whether every qubit meets only one Pauli, so that all gates commute."""
    met = np.zeros(operators.qubits.max(initial=0) + 1, dtype=np.int64)
    met[operators.qubits] = operators.paulis
    return bool((met[operators.qubits] == operators.paulis).all())
