"""The error model of Pataki and Pályi (Eqs. 3 to 10), with their counts and with our schedule's."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from shuttlec import driver
from shuttlec.backends.crossbar import Place
from shuttlec.devices import crossbar as native
from shuttlec.devices import crossbar_physics as physics
from shuttlec.emit.stats import typical_round
from shuttlec.errors import UnsupportedError
from shuttlec.estimate import Estimator, Figures, Question, figure_text
from shuttlec.frontend.parser import parse
from shuttlec.ir.logical import LogicalProgram
from shuttlec.ir.schedule import Device, Outcomes, Repeat, Schedule, Step, walk
from shuttlec.passes import Context, Pipeline
from shuttlec.passes.common import Resolve
from shuttlec.verify.crossbar import CrossbarMachine

_KINDS = ("exchange", "hop", "shift", "esr", "readout", "plungers")
_DISTANCES = range(3, 2002, 2)
# The smallest odd distances with a whole cell of spins away from the edges, and a steady slope.
_SAMPLES = 5, 7


@dataclass(frozen=True)
class Counts:
    """One round of a square patch, by kind of step."""

    parallel: Mapping[str, float]
    line_fixed: Mapping[str, float]
    line_per_distance: Mapping[str, float]
    per_spin: Mapping[str, float]
    idle_events: float
    """Crosstalk events per spin."""
    idle_error: float
    """Their mean infidelity."""


PUBLISHED = Counts(
    parallel={"exchange": 16, "hop": 15, "shift": 10, "esr": 9, "readout": 2},
    line_fixed={"esr": 9},
    line_per_distance={"exchange": 16, "hop": 15, "shift": 10, "readout": 2},
    per_spin={"exchange": 6, "hop": 3.25, "shift": 3, "esr": 4.25, "readout": 0.5},
    idle_events=17,
    idle_error=6.4e-4,
)
"""Eqs. 3, 4 and 6, and section IV D."""


@dataclass(frozen=True)
class Model:
    device: native.Crossbar
    counts: Counts
    mode: str
    crosstalk: bool

    def round_time(self, distance: int) -> float:
        """Eqs. 3 and 4."""
        counts, durations = self.counts, self.device.durations
        parts = [(counts.parallel, 1)]
        if self.mode == "line":
            parts = [(counts.line_fixed, 1), (counts.line_per_distance, distance)]
        return sum(
            times * steps * getattr(durations, kind)
            for part, times in parts
            for kind, steps in part.items()
        )

    def spin_error(self, distance: int) -> float:
        """Eqs. 5 and 6."""
        counts, noise = self.counts, self.device.noise
        operations = sum(times * getattr(noise, kind) for kind, times in counts.per_spin.items())
        idle = self.crosstalk * counts.idle_events * counts.idle_error
        return operations + idle + self.round_time(distance) / (2 * noise.t2_star)

    def suppression(self, distance: int) -> float:
        """Λ of Eq. 8."""
        return 8 * self.device.noise.threshold / self.spin_error(distance)

    def log_error(self, distance: int) -> float:
        """Eq. 7, as a logarithm so that it neither overflows nor vanishes."""
        return math.log(0.03) - (distance + 1) / 2 * math.log(self.suppression(distance))

    def logical_error(self, distance: int) -> float:
        return math.exp(min(self.log_error(distance), 0))

    def best_distance(self) -> int | None:
        """The distance with the least error a round. None if a larger one is always better."""
        best = min(_DISTANCES, key=self.log_error)
        return None if best == _DISTANCES[-1] else best

    def best_distance_by_rate(self) -> int | None:
        """Eqs. 9 and 10: the least error per unit of time, where 1 is a bare spin."""
        rates = {1: -math.log(self.device.noise.t2_star)}
        rates |= {d: self.log_error(d) - math.log(self.round_time(d)) for d in _DISTANCES}
        # Above the threshold Eq. 7 no longer holds, and a long round would seem a good one.
        best = min((d for d in rates if d == 1 or self.suppression(d) > 1), key=rates.__getitem__)
        return None if best == _DISTANCES[-1] else best

    def distance_for(self, error: float) -> int | None:
        return next((d for d in _DISTANCES if self.logical_error(d) <= error), None)


def measured_counts(device: native.Crossbar) -> Counts:
    """Counted in compiled memories. As in the paper, the spins are those of an inner cell."""

    def memory(distance: int, mode: str) -> Schedule:
        program = parse(f"patch q = surface({distance})\nprepare Z q\ncycle 3\n")
        size = 4 * distance
        settings = {"mode": mode, "array.rows": size, "array.cols": size}
        return driver.compile(program, device, settings=settings).schedule

    parallel = memory(_SAMPLES[1], "parallel")
    small, large = (_steps_per_round(memory(distance, "line")) for distance in _SAMPLES)
    slope = {kind: (large[kind] - small[kind]) / (_SAMPLES[1] - _SAMPLES[0]) for kind in _KINDS}
    fixed = {kind: small[kind] - slope[kind] * _SAMPLES[0] for kind in _KINDS}
    per_spin = _per_spin(parallel, device)
    events, total = per_spin.pop("idle"), per_spin.pop("infidelity")
    return Counts(_steps_per_round(parallel), fixed, slope, per_spin, events, total / events)


def _weight(step: Step) -> int:
    return step.roots if isinstance(step, native.Exchange) else 1


def _steps_per_round(schedule: Schedule) -> Counter[str]:
    found = typical_round(schedule)
    assert found is not None
    return Counter(step.op for step in found[0] for _ in range(_weight(step)))


def _per_spin(schedule: Schedule, device: native.Crossbar) -> dict[str, float]:
    machine = CrossbarMachine(schedule)
    in_cell = (machine.coords >= _SAMPLES[1] - 2) & (machine.coords < _SAMPLES[1] + 2)
    inner = in_cell[:, 0] & in_cell[:, 1]
    totals = dict.fromkeys([*_KINDS[:-1], "idle", "infidelity"], 0.0)
    loop = next(index for index, item in enumerate(schedule.steps) if isinstance(item, Repeat))
    for step, times in walk(schedule.steps[: loop + 1]):
        if isinstance(step, Outcomes):
            continue
        ops = machine.apply(step)
        if times == 1 or isinstance(step, native.Plungers):
            continue
        targets, idle, levels, bowed = machine.touched()
        errors = np.zeros(0)
        if isinstance(step, native.Esr):
            targets = ops[0].spins
            idle = np.delete(np.arange(len(inner)), targets)
            errors = np.full(len(idle), physics.drive_infidelity(device, step.gate))
        elif isinstance(step, native.Sweep):
            errors = physics.infidelity(physics.idle_angles(device, step, levels, bowed))
        share = 0.5 if isinstance(step, native.Readout) else _weight(step)  # one readout, two spins
        totals[step.op] += share * inner[targets].sum()
        totals["idle"] += inner[idle].sum()
        totals["infidelity"] += errors[inner[idle]].sum()
    return {kind: float(total / inner.sum()) for kind, total in totals.items()}


class CrossbarEstimator(Estimator):
    def figures(self, device: Device, question: Question) -> Figures:
        assert isinstance(device, native.Crossbar)
        workload, distance, rounds = question.workload, question.distance, 1
        if workload is not None:
            if workload.t_gates or workload.measurements:
                raise UnsupportedError(
                    "the crossbar's estimate is for memories, with no T gate or lattice surgery",
                    "leave those out, or use --target conveyor",
                )
            rounds = workload.logical_qubits * max(workload.idle_rounds, 1)
            if workload.program is not None:
                own = _distance_of(workload.program, device)
                distance = distance or own
        figures: Figures = {"distance": distance, "patch_rounds": rounds}
        for name, counts in (("paper", PUBLISHED), ("schedule", measured_counts(device))):
            figures[name] = {
                "steps_per_round": {kind: counts.parallel.get(kind, 0) for kind in _KINDS},
                "operations_per_spin": dict(counts.per_spin),
                "idle_events_per_spin": counts.idle_events,
                "idle_error": counts.idle_error,
            }
            for crosstalk in (False, True):
                for mode in ("parallel", "line"):
                    model = Model(device, counts, mode, crosstalk)
                    key = mode + "_with_crosstalk" * crosstalk
                    figures[name][key] = _section(model, distance, rounds, question.error_budget)
        return figures

    def summary(self, figures: Figures) -> str:
        lines = [
            f"Estimate for {figures['device']}",
            f"  {'distance':<32} {figure_text('', figures['distance'])}",
            f"  {'patch rounds':<32} {figure_text('', figures['patch_rounds'])}",
            f"  {'':<32} {'paper':<12} schedule",
        ]

        def add(theirs: Figures, ours: Figures, indent: str) -> None:
            for key, value in theirs.items():
                label = indent + key.removesuffix("_ns").replace("_", " ")
                if isinstance(value, dict):
                    lines.append(label)
                    add(value, ours[key], indent + "  ")
                else:
                    both = f"{figure_text(key, value):<12} {figure_text(key, ours[key])}"
                    lines.append(f"{label:<34} {both}")

        add(figures["paper"], figures["schedule"], "  ")
        return "\n".join(lines) + "\n"


def _section(model: Model, distance: int | None, rounds: int, budget: float | None) -> Figures:
    figures: Figures = {}
    if distance is not None or model.mode == "parallel":
        at = distance or 1  # parallel figures are the same at every distance
        figures["round_time_ns"] = model.round_time(at)
        figures["error_per_spin"] = model.spin_error(at)
        figures["lambda"] = model.suppression(at)
    if distance is not None:
        figures["logical_error"] = model.logical_error(distance)
        figures["failure"] = min(rounds * figures["logical_error"], 1.0)
    if model.mode == "line":
        best = model.best_distance()
        figures["best_distance"] = best
        figures["best_logical_error"] = best and model.logical_error(best)
        figures["best_distance_by_rate"] = model.best_distance_by_rate()
    if budget is not None:
        figures["distance_for_budget"] = model.distance_for(budget / rounds)
    return figures


def _distance_of(program: LogicalProgram, device: native.Crossbar) -> int:
    """The least distance of a program's patches, if the array can host them."""
    pipeline = driver.default_pipeline(device).through(Place.name)
    rest = Pipeline(pipeline.passes[pipeline.names.index(Resolve.name) + 1 :])
    *_, placed = rest.levels(program, Context(device, file=program.file))
    return int(placed.patches[:, 1:3].min())


ESTIMATOR = CrossbarEstimator()
