"""The error rate of a conveyor against distance: Eq. 5 of Siegel, Strikis and Fogarty.

Travel, and so dephasing, grows with the distance. The rate per logical qubit and d rounds is
A (α + β d)^(γ d + δ).
"""

from __future__ import annotations

import json
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, ValidationError

from shuttlec.devices.conveyor import Conveyor
from shuttlec.devices.conveyor_noise import dephasing
from shuttlec.devices.loading import load_device
from shuttlec.errors import InputError, Position
from shuttlec.files.text import read_text
from shuttlec.ir.schedule import Device, Section
from shuttlec.simulate.points import Point, device_keys, families
from shuttlec.simulate.suppression import Counts, Floats, misfit, usable

SHUTTLE_KEYS = (
    "noise.t2_star",
    "noise.coherence_length",
    "noise.valley",
    "rail.pitch",
    "rail.speed",
)
"""The keys that reach the error rate only through the dephasing per site."""

_REPLICAS = 100
_Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
_Real = Annotated[float, Field(allow_inf_nan=False)]
_Terms = tuple[_Positive, _Positive, Annotated[_Real, Field(ge=0)], _Positive, _Real]


class Scaling(Section):
    format: Literal["scaling-fit/1"] = "scaling-fit/1"
    target: str = "conveyor"
    program: str = ""
    decoder: str = ""
    device: dict[str, Any]
    """Every key of the device that was simulated."""
    distances: Annotated[tuple[int, ...], Field(min_length=1)]
    terms: _Terms
    """A, α, β, γ and δ."""
    misfit: float = 0.0
    replicas: tuple[_Terms, ...] = ()
    """The terms fitted again to resampled counts."""

    def rate(self, distance: float) -> float:
        return _rate(self.terms, distance)

    def bounds(self, distance: float) -> tuple[float, float]:
        """A 95 % interval from sampling alone: it takes the form of the fit on trust."""
        rates = [_rate(terms, distance) for terms in self.replicas or [self.terms]]
        low, high = np.quantile(rates, [0.025, 0.975]).tolist()
        return min(low, self.rate(distance)), max(high, self.rate(distance))

    def differences(self, device: Device) -> list[str]:
        """The keys that bear on the error rate and in which `device` is not the one simulated."""
        return [
            key
            for key, value in device_keys(device).items()
            if (key.startswith("noise.") or key in SHUTTLE_KEYS) and self.device.get(key) != value
        ]

    def to_json(self) -> str:
        items = self.model_dump(mode="json").items()
        return "{\n" + ",\n".join(f'  "{key}": {json.dumps(part)}' for key, part in items) + "\n}\n"


def load_scaling(path: str | os.PathLike[str]) -> Scaling:
    try:
        fit = Scaling.model_validate_json(read_text(Path(path)))
        if "format" in fit.model_fields_set:
            return fit
        problem = "it names no format"
    except ValidationError as error:
        first = min(error.errors(), key=lambda item: item["loc"] != ("format",))
        problem = f"{'.'.join(map(str, first['loc']))}: {first['msg']}".removeprefix(": ")
    raise InputError(
        f"this is not a scaling-fit/1 file: {problem[:200]}",
        "write one with `shuttlec analyse stats.csv --save-fit fit.json`",
        Position(os.fspath(path)),
    )


def fit_scaling(points: Sequence[Point], distance: str = "d") -> list[tuple[Point, Scaling]]:
    """Fit points that differ only in distance and in `SHUTTLE_KEYS`, with β ∝ the dephasing.

    There is a fit for each device, given with one of its points. Small distances on one device
    cannot tell five terms apart, so γ = δ = 1/2 unless there are three levels of dephasing.
    """
    from scipy.optimize import least_squares

    groups = families(usable(points, distance), distance)
    points = [point for group in groups for point in group]
    counts = Counts.of(points, distance)
    counts = counts._replace(pieces=counts.pieces / counts.distances)
    levels = [_dephasing(group[0]) for group in groups]
    loads = np.repeat(levels, [len(group) for group in groups])
    seen = counts.errors > 0
    free = 5 if len(set(loads[seen])) >= 3 else 3
    if len(set(counts.distances[seen])) < 3 or seen.sum() <= free:
        return []
    unit = loads.max() * counts.distances.max()

    def terms(guess: Floats, load: Any) -> tuple[Any, ...]:
        log_a, log_alpha, beta, gamma, delta = [*guess, 0.5, 0.5][:5]
        return math.exp(log_a), math.exp(log_alpha), beta * load / unit, gamma, delta

    def solve(counts: Counts, start: Sequence[float]) -> Any:
        def residuals(guess: Floats) -> Floats:
            return counts.residuals(_log_rate(terms(guess, loads), counts.distances))

        limits = [-30, -12, 0, 0.05, -5][:free], [10, 3, 100, 2, 5][:free]
        return least_squares(residuals, start, bounds=limits, x_scale="jac", max_nfev=200)

    best = solve(counts, [-3, -2, 0.05, 0.5, 0.5][:free])
    quality = misfit(best.fun, free)
    chances = counts.chances(_log_rate(terms(best.x, loads), counts.distances))
    shots = np.ceil(counts.shots / max(quality, 1))  # a poor fit is trusted as fewer shots would be
    draws = np.random.default_rng(0).binomial(shots.astype(int), chances, (_REPLICAS, len(shots)))
    replicas = [solve(counts._replace(shots=shots, errors=draw), best.x).x for draw in draws]

    def stored(guess: Floats, load: float) -> Any:
        return tuple(float(f"{term:.5g}") for term in terms(guess, load))

    return [
        (
            first,
            Scaling(
                program=first.program,
                decoder=first.decoder,
                device=dict(first.device),
                distances=tuple(sorted({int(p.number(distance) or 0) for p in (first, *rest)})),
                terms=stored(best.x, load),
                misfit=round(quality, 2),
                replicas=tuple(stored(replica, load) for replica in replicas),
            ),
        )
        for (first, *rest), load in zip(groups, levels, strict=True)
    ]


def _dephasing(point: Point) -> float:
    keys = {key: point.device[key] for key in SHUTTLE_KEYS if key in point.device}
    device = load_device("conveyor", keys)
    assert isinstance(device, Conveyor)
    return dephasing(device)


def _log_rate(terms: Sequence[Any], distance: Any) -> Any:
    a, alpha, beta, gamma, delta = terms
    return math.log(a) + (gamma * distance + delta) * np.log(alpha + beta * distance)


def _rate(terms: Sequence[float], distance: float) -> float:
    return math.exp(min(_log_rate(terms, distance), math.log(0.5)))
