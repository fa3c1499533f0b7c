"""Plans the trims that bring the spins of a crossbar's driven columns to one phase.

An open vertical barrier turns each lone spin beside it, by more the narrower the gap to the dot
that it faces, and always in the sense of its column. So a spin that is ahead cannot be turned
back: the others catch up with it. Along one barrier each row has two plungers, and so a gap, of its
own. Barriers can open together where they ask the same of the plungers that they share.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from shuttlec.devices import crossbar as native
from shuttlec.devices.crossbar_physics import HBAR, Floats, visiting
from shuttlec.ir.value import Ints, IntTable, distinct, ints
from shuttlec.pulses.shapes import midpoints
from shuttlec.verify.crossbar.grid import EMPTY

CLOSE = math.radians(0.5)
"""Phases this near to each other count as equal, where there is time to be so exact."""

_CONTRAST = 4  # the most that one spin turns in a trim, over the least
_WIDE_ENOUGH = 6  # in tunnellings; a narrower gap is quicker, but needs more exact plungers
_RATIOS = np.linspace(0, 2, 2001)
_SHARES = visiting(_RATIOS[:, None] * np.sin(np.pi * midpoints(64)) ** 2).mean(axis=1)
"""The share of a sin² pulse that an electron spends in the other dot, by tunnelling over gap."""


class Trim(NamedTuple):
    """A plunger reset to any energies, and then a sin² pulse on some vertical barriers."""

    energies: Floats
    barriers: Ints
    tunnelling: float
    duration: float
    """That of the barriers' pulse."""
    spins: Ints
    """All that stand beside the barriers."""
    gaps: Floats
    angles: Floats
    """How far each turns, in the sense of its column."""


class _Line(NamedTuple):
    """The electrons along a barrier. Edge k lies between plungers k and k + 1."""

    barrier: int
    spins: Ints
    edges: Ints
    rises: Ints
    """1 where the electron is on the edge's first plunger, and -1 where it is on the second."""
    phases: Floats


class _Group:
    """Barriers that open together, and what they ask of each edge."""

    def __init__(self, edges: int) -> None:
        self.lines: list[_Line] = []
        self.rises, self._counts = np.zeros((2, edges), dtype=np.int64)
        self._sums = np.zeros(edges)
        self.wanted = np.full(edges, np.nan)
        """The turn on each edge, or NaN where any will do."""

    def admits(self, line: _Line, angles: Floats, slack: float) -> bool:
        if (
            (line.barrier - self.lines[0].barrier) % 2
            or (abs(self.wanted[line.edges] - angles) > slack).any()
            or (self.rises[line.edges] == -line.rises).any()
        ):
            return False
        both = np.append(self.wanted, angles)
        return bool(np.nanmax(both) <= _CONTRAST * (np.nanmin(both) + CLOSE))

    def add(self, line: _Line, angles: Floats) -> None:
        self.lines.append(line)
        self.rises[line.edges] = line.rises
        self._counts[line.edges] += ~np.isnan(angles)
        self._sums[line.edges] += np.nan_to_num(angles)
        self.wanted = np.where(self._counts, self._sums / self._counts.clip(1), np.nan)


def time_for(device: native.Crossbar, trims: list[Trim]) -> float:
    """The trims' time, with a reset before each and one after the last."""
    reset = device.durations.plungers
    return sum(trim.duration + reset for trim in trims) + reset * bool(trims)


def plan_trims(
    device: native.Crossbar, electrons: IntTable, energies: Floats, phases: Floats, time: float
) -> tuple[list[Trim], float]:
    """The most exact trims that fit in `time`, and the time that exact ones would take.

    `phases` has each spin's, in the sense of its column, or NaN where it does not matter.
    """
    matters = np.append(~np.isnan(phases), False)[electrons]
    columns = np.flatnonzero(matters.any(axis=0)).tolist()
    lines = [line for column in columns if (line := _line(electrons, column, phases))]
    spread = np.nanmax(phases) - np.nanmin(phases) if lines else 0
    slacks = [CLOSE * 2**n for n in range(10) if CLOSE * 2**n < spread]
    # First more barriers share a trim, which wrongs only spins unlike the rest of their diagonal.
    # Then the goal comes nearer.
    attempts = [(CLOSE, slack) for slack in slacks if device.mode == "parallel"]
    attempts += [(slack, slack if device.mode == "parallel" else None) for slack in slacks]
    needed, quickest = 0.0, device.durations.plungers + device.durations.shift
    for slack, sharing in attempts:
        groups = _groups(lines, len(energies) - 1, slack, sharing)
        if needed and len(groups) * quickest > time:
            continue
        trims: list[Trim] = []
        for group in groups:
            if trim := _trim(device, group, trims[-1].energies if trims else energies):
                trims.append(trim)
        needed = needed or time_for(device, trims)
        if time_for(device, trims) <= time:
            return trims, needed
    return [], needed


def _line(electrons: IntTable, column: int, phases: Floats) -> _Line | None:
    """A barrier beside a column, across which no two electrons face each other."""
    rows, cols = electrons.shape
    for barrier in sorted((column - 1, column), key=lambda barrier: barrier % 2):
        if not 0 <= barrier < cols - 1:
            continue
        pairs = electrons[:, barrier : barrier + 2]
        if not (pairs != EMPTY).all(axis=1).any():
            row, side = np.nonzero(pairs != EMPTY)
            spins = pairs[row, side]
            return _Line(barrier, spins, barrier + rows - 1 - row, 1 - 2 * side, phases[spins])
    return None


def _groups(lines: list[_Line], edges: int, slack: float, sharing: float | None) -> list[_Group]:
    """Spins end within `slack` of the goal. Barriers that differ by `sharing` may open together."""
    least, most = (
        np.array([pick(line.phases) for line in lines]) for pick in (np.nanmin, np.nanmax)
    )
    # Even the spin that is furthest ahead turns a little, so the goal lies beyond it.
    goal = max(most.max(), (_CONTRAST * (most - slack) - least).max() / (_CONTRAST - 1))
    groups: list[_Group] = []
    for line, behind in zip(lines, goal - least, strict=True):
        if behind > slack:
            angles = np.maximum(goal - line.phases, behind / _CONTRAST)
            fitting = (g for g in groups if sharing and g.admits(line, angles, sharing))
            if (group := next(fitting, None)) is None:
                groups.append(group := _Group(edges))
            group.add(line, angles)
    return groups


def _trim(device: native.Crossbar, group: _Group, before: Floats) -> Trim | None:
    keys, unit, wanted = device.pulses, device.durations.shift, group.wanted
    rate, most = 2 * keys.larmor_offset / HBAR, float(np.nanmax(wanted))
    # By Eq. 26 a turn falls with the square of its gap. That gives the time, and then all orders
    # give the gaps.
    if not (rough := _gaps(keys, group.rises, np.sqrt(most / wanted).round(3), math.inf)):
        return None
    share = np.interp(keys.tunnelling / rough[0], _RATIOS, _SHARES)
    duration = unit * math.ceil(most / (rate * share * unit))
    ratios = np.interp(wanted / (rate * duration), _SHARES, _RATIOS)
    ratio = float(np.nanmax(ratios))
    relative = (ratio / ratios).round(3)
    if not (found := _gaps(keys, group.rises, relative, keys.tunnelling / ratio)):
        return None
    narrowest, other = found
    energies = _energies(keys, group.rises, narrowest * relative, other, before)
    tunnelling = min(round(narrowest * ratio, 4), keys.tunnelling)
    spins, edges = (
        np.concatenate(parts)
        for parts in zip(*((line.spins, line.edges) for line in group.lines), strict=True)
    )
    gaps = abs(np.diff(energies))[edges]
    angles = rate * duration * np.interp(tunnelling / gaps, _RATIOS, _SHARES)
    barriers = distinct(ints([line.barrier for line in group.lines]))
    return Trim(energies, barriers, tunnelling, duration, spins, gaps, angles)


def _gaps(
    keys: native.Pulses, rises: Ints, relative: Floats, limit: float
) -> tuple[float, float] | None:
    """The unit of the `relative` gaps, at most `limit`, and the least gap of the other electrons.

    Both are wide enough if they can be. Then the first is narrow, and the second wide.
    """
    used = np.flatnonzero(rises)
    chain = tuple(_chain(rises, relative)[used[0] : used[-1] + 1])
    units, others = _possible(chain, keys.highest - keys.lowest, keys.tunnelling)
    narrowest = np.minimum(units, others).clip(max=_WIDE_ENOUGH * keys.tunnelling)
    order = np.lexsort((-others, units, -narrowest))
    best = order[units[order] <= limit][:1]
    return (units[best].item(), others[best].item()) if len(best) else None


def _chain(rises: Ints, gaps: Floats) -> list[tuple[int, float]]:
    """Each edge's rise and its gap, which is 0 where it only has to be wide."""
    return list(zip(rises.tolist(), np.nan_to_num(gaps).tolist(), strict=True))


@lru_cache(maxsize=256)
def _possible(
    chain: tuple[tuple[int, float], ...], span: float, tunnelling: float
) -> tuple[Floats, Floats]:
    """Of a ladder of units and least gaps, those that keep the plungers within their span."""
    ladder = np.geomspace(min(2 * tunnelling, span / 8), span, 32).round(1)
    units, others = (part.ravel() for part in np.meshgrid(ladder, ladder))
    low, high = np.zeros(len(units)), np.full(len(units), span)
    fits = np.ones(len(units), dtype=bool)
    for rise, gap in chain:
        change = rise * (gap * units if gap else others)
        low = np.maximum(low + (change if gap or rise > 0 else -span), 0)
        high = np.minimum(high + (change if gap or rise < 0 else span), span)
        fits &= low <= high
    return units[fits], others[fits]


def _energies(
    keys: native.Pulses, rises: Ints, gaps: Floats, other: float, before: Floats
) -> Floats:
    """Energies that keep every electron on the lower dot. A free plunger stays where it is."""
    chain, ranges = _chain(rises, gaps), [(keys.lowest, keys.highest)]
    for rise, gap in chain:
        low, high = ranges[-1]
        low = low + rise * (gap or other) if gap or rise > 0 else keys.lowest
        high = high + rise * (gap or other) if gap or rise < 0 else keys.highest
        ranges.append((max(low, keys.lowest), min(high, keys.highest)))
    energies = before.tolist()
    for plunger, (rise, gap) in reversed(list(enumerate([*chain, (0, 0.0)]))):
        low, high = ranges[plunger]
        if gap:
            energies[plunger] = energies[plunger + 1] - rise * gap
        elif rise:
            energies[plunger] = low if rise > 0 else high
        else:
            energies[plunger] = min(max(energies[plunger], low), high)
    return np.round(energies, 2)
