"""Resource estimates. A target has an estimator if `estimate/NAME.py` exports an `ESTIMATOR`."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar

from shuttlec import plugins
from shuttlec.emit.stats import time_text
from shuttlec.errors import InputError, UnsupportedError
from shuttlec.estimate.workload import Workload
from shuttlec.ir.schedule import Device

__all__ = ["Estimator", "Figures", "Question", "Workload", "estimate", "estimator_for"]

Figures = dict[str, Any]
"""JSON values. A nested dict is a section, and a key that ends in `_ns` is a time."""


@dataclass(frozen=True)
class Question:
    """What the user gave. Each field is named after its option, and is None if left out."""

    workload: Workload | None = None
    error_budget: float | None = None
    distance: int | None = None
    fit: Path | None = None
    factory: str | None = None


class Estimator(ABC):
    takes: ClassVar[frozenset[str]] = frozenset({"workload", "error_budget", "distance"})
    """The fields of a `Question` that it reads. Any other is refused, never ignored."""

    @abstractmethod
    def figures(self, device: Device, question: Question) -> Figures: ...

    def summary(self, figures: Figures) -> str:
        shown = {key: figures[key] for key in figures if key not in ("format", "target", "device")}
        return "\n".join([f"Estimate for {figures['device']}", *_rows(shown, "  ")]) + "\n"


def estimator_for(device: Device) -> Estimator:
    able = [name for name in plugins.built_in_targets() if find_spec(f"{__name__}.{name}")]
    if device.kind not in able:
        raise UnsupportedError(
            f"the {device.kind} target has no resource estimator",
            f"estimate for {' or '.join(able)}; `shuttlec compile --emit stats` gives the size "
            "and time of a program on any target",
        )
    return import_module(f"{__name__}.{device.kind}").ESTIMATOR


def estimate(device: Device, question: Question) -> Figures:
    """The document that `shuttlec estimate --json` prints."""
    estimator = estimator_for(device)
    for part in fields(question):
        if getattr(question, part.name) is not None and part.name not in estimator.takes:
            what = "program or counts" if part.name == "workload" else f"--{part.name}"
            raise UnsupportedError(
                f"the {device.kind} estimator takes no {what.replace('_', '-')}", "leave it out"
            )
    if question.error_budget is not None and not 0 < question.error_budget < 1:
        raise InputError(
            f"the error budget is {question.error_budget}",
            "give the chance that the whole run may fail, between 0 and 1, as in 0.01",
        )
    if question.distance is not None and question.distance < 2:
        raise InputError(f"the distance is {question.distance}", "use a distance of 2 or more")
    heading = {"format": "estimate/1", "target": device.kind, "device": device.name}
    return heading | estimator.figures(device, question)


def _rows(figures: Mapping[str, Any], indent: str) -> Iterator[str]:
    for key, value in figures.items():
        label = re.sub(r"\bt gate", "T gate", key.removesuffix("_ns").replace("_", " "))
        if isinstance(value, Mapping):
            yield indent + label
            yield from _rows(value, indent + "  ")
        else:
            yield f"{indent + label:<29} {figure_text(key, value)}"


def figure_text(key: str, value: Any) -> str:
    if value is None:
        return "-"
    if key.endswith("_ns"):
        return time_text(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
