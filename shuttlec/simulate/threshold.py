"""The threshold by a finite-size fit: Eq. 6 of Yenilen et al."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from shuttlec.simulate.points import Point, families
from shuttlec.simulate.rates import Z95, Estimate, normal
from shuttlec.simulate.suppression import Counts, Floats, misfit

_NEAREST = 6


class Threshold(NamedTuple):
    value: Estimate
    exponent: Estimate
    """ν, of the correlation length."""
    misfit: float


def fit_threshold(points: Sequence[Point], axis: str, distance: str = "d") -> Threshold | None:
    """Fit A + B·x + C·x², with x = (p - threshold)·d^(1/ν), to the rates per d rounds.

    It takes the six values of `axis` nearest to where the curves cross. There is no fit unless
    they clearly do, with three values or more.
    """
    from scipy.optimize import least_squares

    points = [point for point in points if point.kept and (point.number(distance) or 0) > 0]
    crossing = _crossing(points, axis, distance)
    if crossing is None:
        return None
    values = np.array([point.number(axis) for point in points], dtype=np.float64)
    nearest = sorted(set(values), key=lambda value: abs(value - crossing))[:_NEAREST]
    chosen = np.isin(values, nearest)
    if len(nearest) < 3 or chosen.sum() < 6:
        return None
    counts = Counts(*(column[chosen] for column in Counts.of(points, distance)))
    blocks = counts.pieces / counts.distances
    seen = (counts.errors + 0.5) / (counts.shots + 1)
    rates = -np.expm1(np.log1p(-seen) / blocks)
    deviations = np.sqrt(seen / (1 - seen) / counts.shots) * (1 - rates) / blocks
    width = max(nearest) - min(nearest)
    offsets, sizes = (values[chosen] - crossing) / width, counts.distances / counts.distances.max()

    def residuals(guess: Floats) -> Floats:
        """Of the best A, B and C for a threshold and a ν."""
        design = np.vander((offsets - guess[0]) * sizes ** (1 / guess[1]), 3) / deviations[:, None]
        return design @ np.linalg.lstsq(design, rates / deviations)[0] - rates / deviations

    fit = least_squares(residuals, [0.0, 1.5], bounds=([-1, 0.2], [1, 10]))
    threshold, quality = crossing + width * fit.x[0], misfit(fit.fun, 5)
    information = np.asarray(fit.jac).T @ np.asarray(fit.jac)
    if not min(nearest) <= threshold <= max(nearest) or np.linalg.cond(information) > 1e12:
        return None
    spread = np.sqrt(np.diag(np.linalg.inv(information)) * max(quality, 1))
    return Threshold(normal(threshold, width * spread[0]), normal(fit.x[1], spread[1]), quality)


def _crossing(points: Sequence[Point], axis: str, distance: str) -> float | None:
    """Between the two values at which the largest code turns from better than the smallest."""
    verdicts = []
    for family in families(points, distance):
        small, large = (f(family, key=lambda p: p.number(distance) or 0) for f in (min, max))
        first, second = (p.per_rounds(p.number(distance) or 1) for p in (small, large))
        gap = (second.value or 0) - (first.value or 0)
        deviation = math.hypot(first.high - first.low, second.high - second.low) / (2 * Z95)
        if (value := small.number(axis)) is not None and abs(gap) > Z95 * deviation:
            verdicts.append((value, gap))
    for (left, before), (right, after) in pairwise(sorted(verdicts)):
        if before * after < 0:
            return left + (right - left) * before / (before - after)
    return None
