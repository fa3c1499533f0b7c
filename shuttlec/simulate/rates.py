"""Rates with 95 % confidence intervals."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

Z95 = 1.959964
"""Half the width of a 95 % interval, in standard deviations."""


class Estimate(NamedTuple):
    """A figure and its 95 % interval. With no error seen there is no `value`, only bounds."""

    value: float | None
    low: float
    high: float

    def map(self, monotone: Callable[[float], float]) -> Estimate:
        low, high = sorted((monotone(self.low), monotone(self.high)))
        return Estimate(None if self.value is None else monotone(self.value), low, high)

    def __format__(self, spec: str) -> str:
        spec = spec or ".2e"
        if self.value is None:
            return f"< {self.high:{spec}}"
        return f"{self.value:{spec}} ({self.low:{spec}} to {self.high:{spec}})"

    def __str__(self) -> str:
        return format(self)


def binomial(errors: int, shots: int) -> Estimate:
    """The Clopper-Pearson interval, which covers the true rate however few the errors."""
    from scipy.special import betaincinv

    low = float(betaincinv(errors, shots - errors + 1, 0.025)) if errors else 0.0
    high = float(betaincinv(errors + 1, shots - errors, 0.975)) if errors < shots else 1.0
    return Estimate(errors / shots if errors else None, low, high)


def normal(value: float, deviation: float) -> Estimate:
    return Estimate(float(value), float(value - Z95 * deviation), float(value + Z95 * deviation))


def per_piece(rate: float, pieces: float) -> float:
    """The rate of one of `pieces` independent pieces, any of which fails the whole."""
    return 1.0 if rate >= 1 else -math.expm1(math.log1p(-rate) / pieces) + 0.0
