"""The conveyor's estimator."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from shuttlec import limits, plugins
from shuttlec.devices.conveyor import Conveyor
from shuttlec.devices.conveyor_noise import dephasing
from shuttlec.devices.loading import with_settings
from shuttlec.errors import InputError, UnsupportedError
from shuttlec.estimate import Estimator, Figures, Question, Workload, figure_text
from shuttlec.estimate.conveyor_costs import as_compiled, by_the_paper
from shuttlec.estimate.conveyor_plan import DISTANCES, Plan, least_distance, plan
from shuttlec.ir.schedule import Device
from shuttlec.passes.cliffords import commute_cliffords
from shuttlec.simulate.scaling import SHUTTLE_KEYS, Scaling, load_scaling

DEFAULT_BUDGET = 0.2
"""The paper's: 10 % for magic states and 10 % for patches."""
_TRAVEL_IN_A_ROW = 2
"""A fit is of a lone patch, which travels 2d sites a round. The bus makes that 4d."""


class ErrorModel(NamedTuple):
    name: str
    fit: Scaling | None
    """None if nothing that was simulated speaks for this device."""
    differences: list[str]


class ConveyorEstimator(Estimator):
    takes = frozenset({"workload", "error_budget", "distance", "fit", "factory"})

    def figures(self, device: Device, question: Question) -> Figures:
        assert isinstance(device, Conveyor)
        workload = question.workload
        if workload is None:
            raise InputError(
                "there is nothing to estimate",
                "name a program, or give counts, as in: --qubits 100 --t-gates 1e8",
            )
        if workload.program is not None:
            workload = Workload.of(commute_cliffords(workload.program))
        budget = question.error_budget or DEFAULT_BUDGET
        model = _error_model(device, question.fit)
        if question.distance is not None:
            limits.enforce(question.distance, DISTANCES[-1], "the distance", "use a smaller one")
            chosen = plan(device, workload, budget, question.distance, question.factory)
        elif model.fit is not None:
            chosen = plan(device, workload, budget, model.fit.rate, question.factory)
        else:
            raise UnsupportedError(
                f"the {model.name} fit cannot be carried over to a device with another "
                + ", ".join(model.differences),
                "give --distance, or simulate this device and give --fit (see docs/estimate.md)",
            )
        rate = model.fit.rate(chosen.distance) if model.fit else None
        failure = None if rate is None else chosen.faulty_states + rate * chosen.patch_steps
        figures = {
            "logical_qubits": workload.logical_qubits,
            "t_gates": workload.t_gates,
            "measurements": workload.measurements,
            "idle_rounds": workload.idle_rounds,
            "error_budget": budget,
            "distance": chosen.distance,
            "factory": chosen.factory.name if chosen.factory else None,
            "patches": chosen.patches,
            "rounds": chosen.rounds,
            "steps_per_t_gate": _rounded(chosen.steps_per_t_gate or None),
            "magic_state_error": _rounded(chosen.state_error if chosen.factory else None),
            "patch_error_allowed": _rounded(chosen.patch_allowance(budget)),
            "patch_error": _rounded(rate),
            "failure_bound": None if failure is None else _rounded(min(failure, 1.0)),
            "within_budget": None if failure is None else failure <= budget,
            "paper": by_the_paper(chosen).figures(chosen),
            "compiled": as_compiled(chosen).figures(chosen),
        }
        return figures | {"notes": _notes(chosen, budget, model, question.distance is None)}

    def summary(self, figures: Figures) -> str:
        shared = {key: figures[key] for key in figures if key not in ("paper", "compiled", "notes")}
        lines = [f"{'':<29} {'paper':<16} compiled"]
        for key, theirs in figures["paper"].items():
            label = key.removesuffix("_ns").replace("_mm", " (mm)").replace("_", " ")
            ours = figure_text(key, figures["compiled"][key])
            lines.append(f"  {label:<27} {figure_text(key, theirs):<16} {ours}")
        return super().summary(shared) + "\n".join([*lines, *figures["notes"]]) + "\n"


def _rounded(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.6g}")


def _error_model(device: Conveyor, file: Path | None) -> ErrorModel:
    """In Eq. 5, α is the gate noise and βd the shuttling noise, each over its threshold."""
    fit = load_scaling(file or plugins.data_folder("targets") / "conveyor.fit.json")
    name = f"'{file}'" if file else "built-in"
    if fit.target != device.kind:
        raise InputError(f"{name} is a fit for the {fit.target}", "give a fit for the conveyor")
    differences = fit.differences(device)
    if not set(differences) <= {"noise.p", *SHUTTLE_KEYS} & fit.device.keys():
        return ErrorModel(name, None, differences)
    simulated = with_settings(device, {key: fit.device[key] for key in differences})
    assert isinstance(simulated, Conveyor)
    if not (simulated.noise.p and device.noise.p and dephasing(simulated)):
        return ErrorModel(name, None, differences or ["noise.p"])
    gates = device.noise.p / simulated.noise.p
    shuttles = _TRAVEL_IN_A_ROW * dephasing(device) / dephasing(simulated)
    terms, *replicas = (
        (a, alpha * gates, beta * shuttles, gamma, delta)
        for a, alpha, beta, gamma, delta in (fit.terms, *fit.replicas)
    )
    scaled = fit.model_copy(update={"terms": terms, "replicas": tuple(replicas)})
    return ErrorModel(name, scaled, differences)


def _notes(chosen: Plan, budget: float, model: ErrorModel, searched: bool) -> list[str]:
    """Says which figures rest on which assumption."""
    fit, keys = model.fit, ", ".join(model.differences)
    notes = [] if searched else ["The distance was given."]
    if fit is None:
        return [*notes, f"No patch error is known: the {model.name} fit has another {keys}."]
    what = "The distance and the patch error follow" if searched else "The patch error follows"
    simulated = f"{min(fit.distances)} to {max(fit.distances)}"
    notes.append(f"{what} from the {model.name} fit to memories at d = {simulated}.")
    if chosen.distance > max(fit.distances):
        notes.append(f"At d = {chosen.distance} the fit is extrapolated.")
    if searched and fit.replicas:
        low = least_distance(chosen, budget, lambda distance: fit.bounds(distance)[0])
        high = least_distance(chosen, budget, lambda distance: fit.bounds(distance)[1])
        if low != high:
            notes.append(f"Its sampling error allows d = {low} to {high or 'none at all'} (95 %).")
    if keys:
        notes.append(f"The fit was simulated with another {keys}, and is scaled in proportion.")
    return notes


ESTIMATOR = ConveyorEstimator()
