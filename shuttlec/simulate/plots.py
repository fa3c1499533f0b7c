"""Draws an analysis."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from shuttlec.errors import InputError
from shuttlec.noise import SOURCES
from shuttlec.simulate.analysis import Analysis
from shuttlec.simulate.points import Point, families
from shuttlec.simulate.rates import Estimate

# What each format would otherwise stamp with the time or the library's version.
_UNSTAMPED: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
}


def plot_format(path: Path) -> str:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in _UNSTAMPED:
        raise InputError(f"cannot tell how to draw '{path}'", "end its name in .png, .svg or .pdf")
    return kind


def plot(analysis: Analysis, kind: str = "png") -> bytes:
    """A panel for each swept number, and one for the error budget."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    swept = [*analysis.axes, *[analysis.distance] * (analysis.distance in analysis.varying)]
    swept = [name for name in swept if any(p.number(name) is not None for p in analysis.whole)]
    panels: list[Callable[[Any], None]] = [partial(_curves, analysis, name) for name in swept]
    panels = panels or [partial(_side_by_side, analysis)]
    if analysis.budgets:
        panels.append(partial(_budgets, analysis))
    with rc_context({"svg.hashsalt": "shuttlec", "legend.fontsize": "small"}):
        figure = Figure(figsize=(5.5 * len(panels), 4.5), dpi=130, layout="constrained")
        for panel, axes in zip(
            panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True
        ):
            panel(axes)
            axes.grid(alpha=0.3)
        image = io.BytesIO()
        figure.savefig(image, format=kind, metadata=_UNSTAMPED[kind])
    return image.getvalue()


def _curves(analysis: Analysis, name: str, axes: Any) -> None:
    points = [point for point in analysis.whole if point.number(name) is not None]
    fits = {id(point): fit for point, fit in analysis.scalings if name == analysis.distance}
    # Curves cross at the threshold only when each is taken over its own d rounds.
    scaled = all(p.rounds and (p.number(analysis.distance) or 0) > 0 for p in points)
    for index, group in enumerate(families(points, name)):
        places = [point.number(name) or 0 for point in group]
        fit = next((fits[id(point)] for point in group if id(point) in fits), None)
        colour, label = f"C{index % 10}", _literal(analysis.label(group[0], name))
        rates = [p.per_rounds((p.number(analysis.distance) or 1) if scaled else 1) for p in group]
        _rates(axes, places, rates, colour, label, "" if fit else "-")
        if fit:
            dense = np.linspace(min(places), max(places), 60)
            axes.plot(dense, [fit.rate(d) for d in dense], "--", color=colour, linewidth=1)
    for _, axis, threshold in analysis.thresholds:
        if axis == name:
            axes.axvspan(threshold.value.low, threshold.value.high, color="0.5", alpha=0.3)
    places = sorted({point.number(name) or 0 for point in points})
    if name != analysis.distance and 0 < 10 * places[0] <= places[-1]:
        axes.set_xscale("log")
    if len(places) <= 8:
        axes.set_xticks(places, [f"{place:g}" for place in places])
        axes.set_xticks([], minor=True)
    unit = str(points[0].device.get(name, "")).partition(" ")[2]
    axes.set_xlabel(_literal(f"{name} ({unit})" if unit else name))
    span = f"{analysis.distance} rounds" if scaled else _unit(points)
    axes.set_ylabel(_literal(f"logical errors per logical qubit and {span}"))
    if axes.get_legend_handles_labels()[0]:
        axes.legend()


def _side_by_side(analysis: Analysis, axes: Any) -> None:
    points = analysis.whole or analysis.ordered
    _rates(axes, range(len(points)), [point.per_round for point in points], "C0", "", "")
    axes.set_ylabel(f"logical errors per logical qubit and {_unit(points)}")
    _name_ticks(axes, analysis, points)


def _rates(
    axes: Any, places: Sequence[float], rates: list[Estimate], colour: str, label: str, line: str
) -> None:
    """Error bars, and a downward triangle at the bound where no error was seen."""
    x = np.array(places)
    value, low, high = np.array(rates, dtype=np.float64).T
    seen = ~np.isnan(value)
    bars = [(value - low)[seen], (high - value)[seen]]
    axes.errorbar(x[seen], value[seen], bars, fmt=f"o{line}", color=colour, label=label, ms=4)
    axes.plot(x[~seen], high[~seen], "v", color=colour, fillstyle="none")
    axes.set_yscale("log")


def _budgets(analysis: Analysis, axes: Any) -> None:
    for index, source in enumerate(SOURCES):
        shares = [(i, own[source]) for i, (_, own) in enumerate(analysis.budgets) if source in own]
        x = np.array([place for place, _ in shares]) + 0.2 * index - 0.3
        rows = np.array([share for _, share in shares], dtype=np.float64).reshape(-1, 3)
        value, low, high = 100 * rows.T
        value = np.where(np.isnan(value), low, value)
        axes.bar(x, value, 0.2, yerr=[value - low, high - value], label=source)
    _name_ticks(axes, analysis, [point for point, _ in analysis.budgets])
    axes.set(ylabel="errors saved by removing a source (%)", ylim=(0, 100))
    axes.legend()


def _name_ticks(axes: Any, analysis: Analysis, points: Sequence[Point]) -> None:
    names = [_literal(analysis.label(point) or point.program) for point in points]
    axes.set_xticks(range(len(points)), names, rotation=30, ha="right")


def _unit(points: Sequence[Point]) -> str:
    return "round" if any(point.rounds for point in points) else "shot"


def _literal(text: str) -> str:
    """Matplotlib reads text between dollar signs as a formula."""
    return text.replace("$", r"\$")
