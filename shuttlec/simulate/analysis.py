"""Everything that a set of points can show, as data and as text."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from shuttlec.devices.loading import load_device
from shuttlec.emit.columns import columns
from shuttlec.errors import InputError
from shuttlec.simulate.budget import error_budget
from shuttlec.simulate.points import Point, device_keys, families, spelt_key
from shuttlec.simulate.rates import Estimate
from shuttlec.simulate.scaling import SHUTTLE_KEYS, Scaling, fit_scaling
from shuttlec.simulate.suppression import Suppression, fit_suppression
from shuttlec.simulate.threshold import Threshold, fit_threshold

_TERMS = ("A", "alpha", "beta", "gamma", "delta")


@dataclass(frozen=True)
class Analysis:
    """Each finding comes with one of the points that it was drawn from."""

    points: Sequence[Point]
    distance: str = "d"
    """The param that is the code distance."""

    @cached_property
    def varying(self) -> list[str]:
        """The names in which the points differ."""
        settings = [point.setting() for point in self.points]
        names = dict.fromkeys(name for setting in settings for name in setting)
        return [name for name in names if len({repr(s.get(name)) for s in settings}) > 1]

    @cached_property
    def axes(self) -> list[str]:
        """The numbers that were swept, other than the distance."""
        return [
            name
            for name in self.varying
            if name != self.distance and all(p.number(name) is not None for p in self.points)
        ]

    @cached_property
    def ordered(self) -> list[Point]:
        names = sorted(self.varying, key=lambda name: (name == "(without)", name == self.distance))
        return sorted(
            self.points,
            key=lambda p: [(p.number(name) or 0, str(p.setting().get(name))) for name in names],
        )

    @cached_property
    def whole(self) -> list[Point]:
        """The points with all their noise."""
        return [point for point in self.ordered if not point.without]

    @cached_property
    def suppressions(self) -> list[tuple[Point, Suppression]]:
        groups = families(self.whole, self.distance)
        return [(g[0], fit) for g in groups if (fit := fit_suppression(g, self.distance))]

    @cached_property
    def thresholds(self) -> list[tuple[Point, str, Threshold]]:
        return [
            (group[0], axis, fit)
            for axis in self.axes
            for group in families(self.whole, self.distance, axis)
            if (fit := fit_threshold(group, axis, self.distance))
        ]

    @cached_property
    def scalings(self) -> list[tuple[Point, Scaling]]:
        conveyors = [point for point in self.whole if point.target == "conveyor"]
        groups = families(conveyors, self.distance, *SHUTTLE_KEYS)
        return [found for group in groups for found in fit_scaling(group, self.distance)]

    @cached_property
    def budgets(self) -> list[tuple[Point, dict[str, Estimate]]]:
        groups = families(self.ordered, "(without)")
        return [(group[0], shares) for group in groups if (shares := error_budget(group))]

    def scaling_for(self, settings: Mapping[str, object]) -> Scaling:
        """The one fit whose device has these settings."""
        keys = device_keys(load_device("conveyor", settings))
        named = [key for written in settings if (key := spelt_key(written, keys))]
        found = [
            (point, fit)
            for point, fit in self.scalings
            if all(fit.device.get(key) == keys[key] for key in named)
        ]
        if len(found) == 1:
            return found[0][1]
        if not self.scalings:
            raise InputError(
                "these counts give no fit of the rate against distance",
                f"simulate the conveyor at four values of -D {self.distance}, with errors at each",
            )
        labels = [self.label(point, self.distance) for point, _ in found or self.scalings]
        raise InputError(
            f"{len(found)} of the {len(self.scalings)} fits are for this device",
            f"choose one with --set, among: {'; '.join(labels[:12])}",
        )

    def where(self, point: Point, *ignored: str) -> dict[str, Any]:
        """The values that tell a point from the others."""
        setting = {**point.setting(), **point.values}
        return {
            name: setting[name]
            for name in self.varying
            if name not in ignored and setting.get(name, "") != ""
        }

    def label(self, point: Point, *ignored: str) -> str:
        pairs = self.where(point, *ignored).items()
        return " ".join(f"{name.strip('()')}={value}" for name, value in pairs)

    def to_json(self) -> dict[str, Any]:
        """The document that `--json` prints."""

        def entry(point: Point, *ignored: str, **figures: Any) -> dict[str, Any]:
            given = {name: value for name, value in point.values.items() if name not in ignored}
            where = {k.strip("()"): v for k, v in self.where(point, *ignored).items()}
            return {"where": given | where, **{k: _plain(v) for k, v in figures.items()}}

        names = "decoder shots errors discards rounds logical_qubits qubits per_shot"
        return {
            "format": "analysis/1",
            "points": [
                entry(point, **{name: getattr(point, name) for name in names.split()})
                | {"per_round": point.per_round._asdict() if point.rounds else None}
                for point in self.ordered
            ],
            "suppression": [
                entry(point, self.distance, **fit._asdict()) for point, fit in self.suppressions
            ],
            "thresholds": [
                entry(
                    point,
                    self.distance,
                    axis,
                    axis=axis,
                    threshold=fit.value,
                    exponent=fit.exponent,
                    misfit=fit.misfit,
                )
                for point, axis, fit in self.thresholds
            ],
            "scaling": [
                entry(
                    point,
                    self.distance,
                    **dict(zip(_TERMS, fit.terms, strict=True)),
                    misfit=fit.misfit,
                )
                for point, fit in self.scalings
            ],
            "budgets": [
                entry(point, saved={source: _plain(share) for source, share in shares.items()})
                for point, shares in self.budgets
            ],
        }

    def __str__(self) -> str:
        sections = [(title, rows) for title, rows in self._sections() if len(rows) > 1]
        return "\n".join(f"{title}\n{columns(rows, '  ')}" for title, rows in sections)

    def _sections(self) -> Iterator[tuple[str, list[list[str]]]]:
        discards = any(point.discards for point in self.points)
        counts = ["shots", *["discards"] * discards, "errors"]
        rows = [["", "decoder", *counts, "per shot", "per round and logical qubit"]]
        for p in self.ordered:
            numbers = [f"{getattr(p, name):,}" for name in counts]
            rates = str(p.per_shot), str(p.per_round) if p.rounds else "-"
            rows.append([self.label(p, "(decoder)"), p.decoder, *numbers, *rates])
        yield "Logical error rates, with 95 % intervals", rows

        rows = [["", "Lambda", "misfit", "teraquop distance", "teraquop qubits"]]
        for point, line in self.suppressions:
            reach = [f"{part:,}" if part else "-" for part in line[2:]]
            label = self.label(point, self.distance)
            rows.append([label, f"{line.factor:.3g}", f"{line.misfit:.1f}", *reach])
        yield "Suppression, if it goes on at the same pace", rows

        rows = [["", "in", "threshold", "nu", "misfit"]]
        for point, axis, fit in self.thresholds:
            unit = str(point.device.get(axis, "")).partition(" ")[2]
            figures = f"{fit.value:.4g} {unit}".rstrip(), f"{fit.exponent:.2f}", f"{fit.misfit:.1f}"
            rows.append([self.label(point, self.distance, axis), axis, *figures])
        yield "Thresholds", rows

        rows = [["", *_TERMS, "misfit"]]
        for point, scaling in self.scalings:
            terms = [f"{term:.3g}" for term in scaling.terms]
            rows.append([self.label(point, self.distance), *terms, f"{scaling.misfit:.1f}"])
        yield "Fit of A (alpha + beta d)^(gamma d + delta) to the rate per d rounds", rows

        rows = [["", "source", "saved"]]
        for point, shares in self.budgets:
            rows += [[self.label(point), name, _share(share)] for name, share in shares.items()]
        yield "Error budget: the part of the rate that goes if a source is switched off", rows


def _share(share: Estimate) -> str:
    if share.value is None:
        return f"> {share.low:.0%}"
    return f"{share:.0%}" if share.high > share.low else "none"


def _plain(figure: Any) -> Any:
    return figure._asdict() if isinstance(figure, Estimate) else figure
