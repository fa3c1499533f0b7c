"""How fast errors fall with distance: Λ, and the qubits needed for a rate of 1e-12."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shuttlec.simulate.points import Point
from shuttlec.simulate.rates import Z95, Estimate, normal

TERAQUOP = 1e-12
_FARTHEST = 2000

Floats = NDArray[np.float64]


class Counts(NamedTuple):
    """Points as arrays. A shot survives with chance exp(-pieces × hazard per round)."""

    distances: Floats
    shots: Floats
    errors: Floats
    pieces: Floats

    @classmethod
    def of(cls, points: Sequence[Point], distance: str) -> Counts:
        rows = [(p.number(distance), p.kept, p.errors, p.pieces) for p in points]
        return cls(*np.array(rows, dtype=np.float64).reshape(-1, 4).T)

    def chances(self, log_hazards: Floats) -> Floats:
        hazards = self.pieces * np.exp(np.clip(log_hazards, -200, 10))
        return np.clip(-np.expm1(-hazards), 1e-100, 1 - 1e-12)

    def residuals(self, log_hazards: Floats) -> Floats:
        """Their squares add up to the binomial deviance, in which zero errors count properly."""
        from scipy.special import xlogy

        expected, right = self.shots * self.chances(log_hazards), self.shots - self.errors
        wrong_part = xlogy(self.errors, self.errors / expected)
        right_part = xlogy(right, right / (self.shots - expected))
        return np.sign(expected - self.errors) * np.sqrt(2 * (wrong_part + right_part).clip(0))


class Suppression(NamedTuple):
    factor: Estimate
    """Λ: by how much the rate per round falls when the distance grows by two."""
    misfit: float
    """The deviance per degree of freedom. Where it is above 1, intervals are widened by it."""
    teraquop_distance: Estimate | None
    teraquop_qubits: Estimate | None


def usable(points: Sequence[Point], distance: str) -> list[Point]:
    """Without the points at which nearly every other shot fails, which say nothing of a rate."""
    return [p for p in points if (p.number(distance) or 0) > 0 and p.errors < 0.45 * p.kept]


def misfit(residuals: Floats, parameters: int) -> float:
    freedom = len(residuals) - parameters
    return float(residuals @ residuals / freedom) if freedom > 0 else 0.0


def fit_suppression(points: Sequence[Point], distance: str = "d") -> Suppression | None:
    """Fit points that differ only in distance. It takes errors at two distances or more."""
    points = usable(points, distance)
    counts = Counts.of(points, distance)
    if len(set(counts.distances[counts.errors > 0])) < 2:
        return None
    line, covariance, quality = _fit_line(counts)
    log_factor = normal(-2 * line[1], 2 * math.sqrt(covariance[1, 1]))
    if log_factor.high > 100:  # the counts follow no line at all
        return None
    factor = log_factor.map(math.exp)
    reach = _teraquop_distance(counts) if factor.low > 1 else None
    if reach is None:
        return Suppression(factor, quality, None, None)
    qubits = np.array([point.qubits / max(point.logical_qubits, 1) for point in points])
    return Suppression(factor, quality, reach, _qubits_at(reach, counts.distances, qubits))


def _fit_line(counts: Counts) -> tuple[Floats, Floats, float]:
    """The likeliest line through ln(hazard) against distance, its covariance and its misfit."""
    from scipy.optimize import least_squares

    design = np.stack([np.ones_like(counts.distances), counts.distances], axis=1)
    rough = np.log((counts.errors + 0.5) / counts.shots / counts.pieces)
    start = np.polyfit(counts.distances, rough, 1, w=np.sqrt(counts.errors + 0.5))[::-1]

    def residuals(line: Floats) -> Floats:
        return counts.residuals(design @ line)

    fit = least_squares(residuals, start, method="lm")
    chances = counts.chances(design @ fit.x)
    weights = counts.shots * (1 - chances) * np.log1p(-chances) ** 2 / chances  # Fisher's
    quality = misfit(fit.fun, 2)
    return fit.x, np.linalg.inv(design.T * weights @ design) * max(quality, 1), quality


def _teraquop_distance(counts: Counts) -> Estimate | None:
    """Where a line through the rates per d rounds, and its 95 % band, fall below 1e-12."""
    line, covariance, _ = _fit_line(counts._replace(pieces=counts.pieces / counts.distances))
    distances = np.arange(1, _FARTHEST + 1)
    design = np.stack([np.ones(_FARTHEST), distances], axis=1)
    spread = Z95 * np.sqrt((design @ covariance * design).sum(axis=1))
    below = [design @ line + side * spread <= math.log(TERAQUOP) for side in (0, -1, 1)]
    if not all(band.any() for band in below):
        return None
    return Estimate(*(int(distances[band.argmax()]) for band in below))


def _qubits_at(reach: Estimate, distances: Floats, qubits: Floats) -> Estimate:
    """Extend the simulated sizes: by a quadratic, or with only two of them as a·d² + b."""
    powers = np.array([2, 1, 0] if len(set(distances)) > 2 else [2, 0])
    terms = np.linalg.lstsq(distances[:, None] ** powers, qubits)[0]

    def size(distance: float) -> int:
        return round(float(terms @ distance**powers))

    return reach.map(size)
