"""The error budget: how much of the logical error rate goes when one source is switched off."""

from __future__ import annotations

import math
from collections.abc import Sequence

from shuttlec.noise import SOURCES
from shuttlec.simulate.points import Point
from shuttlec.simulate.rates import Estimate, normal


def error_budget(points: Sequence[Point]) -> dict[str, Estimate]:
    """For points that differ only in `without`, the fraction that each source's removal saves.

    A logical error takes several faults, often of several sources, so the sum may pass 1.
    """
    parts = {point.without: point for point in points}
    whole = parts.pop("", None)
    if whole is None or not whole.errors:
        return {}
    silent = {source for part in parts.values() for source in part.silent.split(",")}
    return {
        source: _saved(whole, parts[source]) if source in parts else Estimate(0.0, 0.0, 0.0)
        for source in SOURCES
        if source in parts or source in silent
    }


def _saved(whole: Point, part: Point) -> Estimate:
    before, after = whole.per_round, part.per_round
    assert before.value is not None
    if after.value is None:
        return Estimate(None, 1 - after.high / before.low, 1.0)
    variance = sum(1 / point.errors - 1 / point.kept for point in (whole, part))
    log_ratio = normal(math.log(after.value / before.value), math.sqrt(variance))
    return log_ratio.map(lambda value: -math.expm1(value) + 0.0)
