"""The figures of a schedule, as data and as a summary for people."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from shuttlec.backends import Backend
from shuttlec.ir.checks import CheckProgram
from shuttlec.ir.schedule import Branch, Item, Outcomes, Repeat, Schedule, Step, is_native, walk

_LABELS = {
    "sites": "sites per rail",
    "travel": "travel (sites)",
    "hadamard_layers": "Hadamard layers",
    "cz_layers": "CZ layers",
    "cz_gates": "CZ gates",
    "cnot_layers": "CNOT layers",
    "cnot_gates": "CNOT gates",
    "travel_um": "travel (um)",
    "time_ns": "time",
}


def statistics(schedule: Schedule, backend: Backend, verified: bool) -> dict[str, Any]:
    checks = schedule.checks
    claims = [(step, times) for step, times in walk(schedule.steps) if isinstance(step, Outcomes)]
    flags = sum(len(claim.flags) * times for claim, times in claims)
    stats: dict[str, Any] = {
        "format": "stats/1",
        "target": schedule.device.kind,
        "device": schedule.device.name,
        "verified": verified,
        "patches": {block.name: block.code for block in checks.blocks},
        "data_qubits": checks.n,
        **backend.size(schedule),
        "rounds": checks.rounds,
        "steps": sum(times for step, times in walk(schedule.steps) if is_native(step)),
        "time_ns": round(schedule.duration(), 3),
        "detectors": sum(len(layer.detectors) * layer.repeats for layer in checks.layers) + flags,
        "observables": len(checks.observables),
        "per_round": None,
    }
    if found := typical_round(schedule):
        steps, cyclic, rounds = found
        costs = {
            **backend.costs(schedule, steps, cyclic),
            "steps": len(steps),
            "time_ns": round(schedule.duration(steps), 3),
        }
        stats["per_round"] = {key: _share(value, rounds) for key, value in costs.items()}
        for key, least in backend.lower_bounds(schedule, cyclic).items():
            gap = stats["per_round"][key] - least
            stats.setdefault("bounds", {})[key] = {"lower_bound": least, "gap": gap}
    if warnings := _unchecked_readouts(schedule) * (not flags) + backend.warnings(schedule):
        stats["warnings"] = warnings
    return stats


def _unchecked_readouts(schedule: Schedule) -> list[str]:
    checks = schedule.checks
    if not checks.observables:
        return []
    if not checks.rounds:
        return ["the program runs no rounds, so it corrects no errors; add a `cycle`"]
    observed = checks.observed_bits()
    lines = {
        layer.line
        for number, layer in enumerate(checks.layers)
        if layer.kind == "readout"
        and any(bit.index in observed for bit in layer.bits)
        and not _enters_a_detector(checks, number)
    }
    return [
        f"no product of checks is diagonal in the readout on line {line}, so one fault there can "
        "flip its result unseen; the code protects that basis only between rounds"
        for line in sorted(lines)
    ]


def _enters_a_detector(checks: CheckProgram, number: int) -> bool:
    """Whether any outcome of a layer does. Those of a split may wait until the next round."""
    size, since = len(checks.check_sets[checks.layers[number].checks]), 0
    for later in range(number, len(checks.layers)):
        layer = checks.layers[later]
        since += len(checks.check_sets[layer.checks])
        if ((since - size < layer.detectors.values) & (layer.detectors.values <= since)).any():
            return True
        if layer.kind == "round":
            break
    return False


def _share(value: Any, rounds: int) -> Any:
    if rounds == 1 or isinstance(value, str):
        return value
    return value // rounds if value % rounds == 0 else round(value / rounds, 3)


def typical_round(schedule: Schedule) -> tuple[list[Step], bool, int] | None:
    """The native steps of the most repeated round, whether they loop, and the rounds they hold."""
    loops = [item for item in schedule.steps if isinstance(item, Repeat) and _claims([item])]
    if loops:
        body = max(loops, key=lambda loop: loop.count).body
        steps = [step for step, times in walk(body) if is_native(step) for _ in range(times)]
        return steps, True, _claims(body)

    kinds = (layer.kind for layer in schedule.checks.layers for _ in range(layer.repeats))
    since_claim: list[Step] = []
    for step, times in walk(schedule.steps):
        if not times or isinstance(step, Branch):
            continue
        if is_native(step):
            since_claim.append(step)
        elif next(kinds, None) == "round":
            return since_claim, False, 1
        else:
            since_claim = []
    return None


def _claims(items: Sequence[Item]) -> int:
    return sum(times for step, times in walk(items) if isinstance(step, Outcomes))


def stats_json(stats: dict[str, Any]) -> str:
    return json.dumps(stats, indent=2) + "\n"


def summary(stats: dict[str, Any]) -> str:
    stats = dict(stats)
    warnings = stats.pop("warnings", [])
    for key, bound in stats.pop("bounds", {}).items():
        note = f"(lower bound {bound['lower_bound']}, gap {bound['gap']})"
        stats["per_round"] = stats["per_round"] | {key: f"{stats['per_round'][key]} {note}"}
    if "circuit_distance" in stats:
        faults, exact = stats["circuit_distance"], stats.pop("circuit_distance_exact")
        bound = "exact" if exact else "upper bound"
        stats["circuit_distance"] = "none" if faults is None else f"{faults} ({bound})"
    verdict = "verified" if stats["verified"] else "NOT verified"
    lines = [f"Schedule for {stats['device']}: {verdict}"]
    patches = [(f"patch {name}", code) for name, code in stats["patches"].items()]
    if len(patches) > 8:
        patches = [*patches[:7], ("more patches", len(patches) - 7)]
    skipped = ("format", "target", "device", "verified", "patches", "per_round")
    lines += _rows([*patches, *((key, stats[key]) for key in stats if key not in skipped)])
    if stats["per_round"]:
        lines += ["Per round", *_rows(list(stats["per_round"].items()))]
    lines += [f"Warning: {warning}" for warning in warnings]
    return "\n".join(lines) + "\n"


def _rows(figures: list[tuple[str, Any]]) -> list[str]:
    rows = []
    for key, value in figures:
        label = key if key.startswith("patch ") else key.removesuffix("_ns").replace("_", " ")
        shown = time_text(value) if key.endswith("_ns") else value
        rows.append(f"  {_LABELS.get(key, label):<18} {shown}")
    return rows


def time_text(nanoseconds: float) -> str:
    units = [("days", 86400e9), ("h", 3600e9), ("s", 1e9), ("ms", 1e6), ("us", 1e3)]
    unit, size = next((pair for pair in units if nanoseconds >= pair[1]), ("ns", 1.0))
    return f"{nanoseconds / size:.4g} {unit}"
