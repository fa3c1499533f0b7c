"""One program on several targets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from shuttlec import driver
from shuttlec.emit.columns import columns
from shuttlec.emit.stats import time_text
from shuttlec.errors import InputError, Position, UnsupportedError, suggest
from shuttlec.ir.schedule import Device
from shuttlec.simulate.collection import Progress, Stop, run
from shuttlec.simulate.points import Point, device_keys, spelt_key
from shuttlec.simulate.store import Store
from shuttlec.simulate.tasks import compile_point, describe, tasks_for
from shuttlec.simulate.workers import Workers

# Unless shots are asked for, a target gets about two seconds of them.
_QUICK_BATCHES, _QUICK_SHOTS, _QUICK_DETECTORS = 2, 100_000, 20_000


@dataclass
class Entry:
    device: Device
    stats: dict[str, Any] | None = None
    """None if the target cannot run the program."""
    qubits: int = 0
    sampled: Point | None = None
    note: str = ""


def compare(
    source: driver.Source,
    targets: Sequence[driver.Target],
    params: Mapping[str, int],
    settings: Mapping[str, object],
    optimise: int,
    shots: int | None,
    workers: Workers,
    seed: int = 0,
    progress: Progress | None = None,
) -> list[Entry]:
    """Each setting goes to the targets that have its key. With `shots=0`, nothing is sampled."""
    program = driver.read_source(source).program
    devices = [driver.device_for(target) for target in targets]
    known = {key for device in devices for key in device_keys(device)}
    for key in settings:
        if not spelt_key(key, known):
            raise InputError(f"no target has the key '{key}'", suggest(key, known))
    entries = [Entry(device) for device in devices]
    for entry in entries:
        own = {k: v for k, v in settings.items() if spelt_key(k, device_keys(entry.device))}
        try:
            point, compilation = compile_point(
                program, entry.device, params, own, optimise, "stops"
            )
            entry.stats, entry.qubits = compilation.stats, point.qubits
            if shots is None and entry.stats["detectors"] > _QUICK_DETECTORS:
                entry.note = "the circuit is large; ask for shots with --shots"
            elif shots != 0:
                task = describe(*tasks_for(point, compilation, ["auto"]))
                stop = Stop(shots or min(_QUICK_BATCHES * task.batch, _QUICK_SHOTS))
                [entry.sampled] = run([task], stop, workers, Store(), seed, progress)
        except UnsupportedError as error:
            entry.note = error.cause
    if all(entry.stats is None for entry in entries):
        raise UnsupportedError(
            "no target can run this program"
            + "".join(f"\n  {entry.device.name}: {entry.note}" for entry in entries),
            "`shuttlec compile --target NAME` says what each target needs",
            Position(program.file),
        )
    return entries


def comparison_json(entries: Sequence[Entry]) -> dict[str, Any]:
    def simulation(point: Point) -> dict[str, Any]:
        counts = {name: getattr(point, name) for name in ("decoder", "shots", "errors", "discards")}
        per_round = point.per_round._asdict() if point.rounds else None
        return counts | {"per_shot": point.per_shot._asdict(), "per_round": per_round}

    targets = [
        {
            "target": entry.device.kind,
            "device": entry.device.name,
            "runs": entry.stats is not None,
            "qubits": entry.qubits or None,
            "stats": entry.stats,
            "simulation": simulation(entry.sampled) if entry.sampled else None,
            "note": entry.note or None,
        }
        for entry in entries
    ]
    return {"format": "comparison/1", "targets": targets}


def comparison_text(entries: Sequence[Entry]) -> str:
    rows = [["target", "qubits", "steps", "time", "round", "decoder", "shots", "errors per shot"]]
    notes = []
    for entry in entries:
        name, stats, point = entry.device.name, entry.stats, entry.sampled
        if entry.note:
            notes.append(
                f"{name} {'was not sampled' if stats else 'cannot run it'}: {entry.note}\n"
            )
        if point and point.discards:
            notes.append(
                f"{name} discarded {point.discards:,} of its {point.shots:,} shots by "
                "post-selection; its rate is over the rest\n"
            )
        if stats:
            per_round = time_text(stats["per_round"]["time_ns"]) if stats["per_round"] else "-"
            sizes = f"{entry.qubits:,}", f"{stats['steps']:,}", time_text(stats["time_ns"])
            rate = [point.decoder, f"{point.shots:,}", str(point.per_shot)] if point else ["-"] * 3
            rows.append([name, *sizes, per_round, *rate])
    if not any(entry.sampled for entry in entries):
        rows = [row[:-3] for row in rows]
    return columns(rows) + "".join(["\n"] * bool(notes) + notes)
