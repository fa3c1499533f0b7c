"""Runs the compiler from end to end. This is what `shuttlec.compile` and the commands call."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from shuttlec import plugins
from shuttlec.backends import Backend
from shuttlec.devices.loading import load_device, with_settings
from shuttlec.emit.stats import statistics, stats_json, summary
from shuttlec.emit.stim_text import stim_text
from shuttlec.emit.table import csv_text
from shuttlec.errors import InputError, VerificationError, suggest
from shuttlec.frontend.circuits import Loaded, load_program
from shuttlec.ir.lifted import Lifted
from shuttlec.ir.program import Program
from shuttlec.ir.schedule import Device, Schedule
from shuttlec.passes import Context, Pipeline
from shuttlec.verify import replay

if TYPE_CHECKING:
    import stim
    from qiskit import QuantumCircuit

    from shuttlec.noise.distance import Distance

Source: TypeAlias = "str | os.PathLike[str] | Program | QuantumCircuit"
Target = str | os.PathLike[str] | Device
OBJECTIVES = ("stops", "travel", "error")
_NO_SOURCE = Program((), "")


@dataclass(frozen=True, eq=False)
class Compilation:
    """A schedule, and everything that can be written from it."""

    schedule: Schedule
    _proof: Lifted | None = None
    _program: Program = _NO_SOURCE

    @property
    def verified(self) -> bool:
        return self._proof is not None

    @cached_property
    def lifted(self) -> Lifted:
        """The gates that the schedule causes. Even unverified, it must obey the device's rules."""
        return self._proof or replay(self.schedule, prove=False)

    @cached_property
    def stats(self) -> dict[str, Any]:
        return statistics(self.schedule, backend_for(self.schedule.device), self.verified)

    @cached_property
    def circuit_distance(self) -> Distance | None:
        """The fewest faults that make a logical error unseen: `.faults`, and whether `.exact`."""
        from shuttlec.noise.distance import circuit_distance

        return circuit_distance(self.to_stim())

    def to_stim(self, noise: str = "none") -> stim.Circuit:
        """The lifted circuit. With `noise="device"` it carries the device's noise."""
        import stim

        return stim.Circuit(self.emit("stim", noise))

    def emit(self, kind: str, noise: str = "none") -> Any:
        """The output of `--emit kind`: bytes for `waveforms`, and text for all others."""
        return emitter(kind, self.schedule.device, noise)(self)


Emitter = Callable[[Compilation], str | bytes]


def _json(result: Compilation) -> str:
    from shuttlec.emit.schedule_json import schedule_json

    return schedule_json(result.schedule)


def _openpulse(result: Compilation) -> str:
    from shuttlec.emit.openpulse import openpulse_text

    return openpulse_text(result.lifted.schedule)  # lifting enforces the device's rules


def _waveforms(result: Compilation) -> bytes:
    from shuttlec.emit.waveforms import waveforms_npz

    return waveforms_npz(result.lifted.schedule)


def pulse_listing(result: Compilation) -> str:
    from shuttlec.pulses import shape

    return str(shape(result.lifted.schedule))


def _html(result: Compilation) -> str:
    from shuttlec.emit.viewer import html_page

    return html_page(result.schedule, result._program.text, result._program.file, result.verified)


def _svg(result: Compilation) -> str:
    from shuttlec.emit.viewer import svg_figure

    return svg_figure(result.schedule, result._program.text, result._program.file)


STATS_WRITERS = {"summary": summary, "stats": stats_json}
EMITTERS: dict[str, Emitter] = {
    "summary": lambda result: summary(result.stats),
    "schedule": lambda result: str(result.schedule),
    "json": _json,
    "stim": lambda result: stim_text(result.lifted),
    "stats": lambda result: stats_json(result.stats),
    "table": lambda result: csv_text(backend_for(result.schedule.device).table(result.schedule)),
    "openpulse": _openpulse,
    "waveforms": _waveforms,
    "html": _html,
    "svg": _svg,
}


def emitter(kind: str, device: Device, noise: str = "none") -> Emitter:
    if noise not in ("none", "device"):
        raise InputError(f"unknown noise model '{noise}'", "use none or device")
    if kind == "stim" and noise == "device":
        from shuttlec.noise import with_device_noise

        return lambda result: stim_text(with_device_noise(result.lifted))
    reports = backend_for(device).reports()
    if kind in reports:
        return lambda result: reports[kind](result.schedule)
    if kind not in EMITTERS:
        raise InputError(
            f"the {device.kind} target has no output kind '{kind}'",
            suggest(str(kind), [*EMITTERS, *reports]),
        )
    return EMITTERS[kind]


def distance_emitter(kind: str) -> Emitter:
    """The summary or the stats, with the circuit distance."""
    if kind not in STATS_WRITERS:
        raise InputError("--distance goes with the summary or --emit stats", "leave it out")

    def emit(result: Compilation) -> str:
        faults, exact = result.circuit_distance or (None, None)
        found = {"circuit_distance": faults, "circuit_distance_exact": exact}
        return STATS_WRITERS[kind](result.stats | found)

    return emit


def backend_for(device: Device) -> Backend:
    return plugins.load("backends", device.backend or device.kind)


def device_for(target: Target, settings: Mapping[str, object] | None = None) -> Device:
    if isinstance(target, Device):
        return with_settings(target, settings or {})
    return load_device(target, settings)


def default_pipeline(target: Target = "conveyor") -> Pipeline:
    """The passes that `compile` runs for a target, to inspect or to extend."""
    return backend_for(device_for(target)).pipeline()


def compile(
    source: Source,
    target: Target = "conveyor",
    params: Mapping[str, int] | None = None,
    *,
    settings: Mapping[str, object] | None = None,
    optimise: int = 1,
    objective: str = "stops",
    precision: float | None = None,
    distil: int = 0,
    verify: bool = True,
    pipeline: Pipeline | None = None,
) -> Compilation:
    """Compile a file, a parsed `Program` or a Qiskit circuit to a verified schedule.

    `params` override the program's `param` statements, and `settings` the device's keys. The other
    arguments are the options of `shuttlec compile`.
    """
    program = read_source(source, precision).program
    device = device_for(target, settings)
    levels = lower(program, device, params, optimise, pipeline, objective=objective, distil=distil)
    return conclude(levels, verify)


def lower(
    source: Source,
    device: Device,
    params: Mapping[str, int] | None = None,
    optimise: int = 1,
    pipeline: Pipeline | None = None,
    *,
    objective: str = "stops",
    distil: int = 0,
) -> list[Any]:
    """Every level that a pipeline passes through, the parsed program first."""
    if optimise not in (0, 1, 2):
        raise InputError(f"there is no optimisation level {optimise}", "use 0, 1 or 2")
    if objective not in OBJECTIVES:
        raise InputError(f"unknown objective '{objective}'", suggest(objective, OBJECTIVES))
    if distil not in (0, 1, 2):
        raise InputError(f"cannot distil {distil} times", "use 0, 1 or 2 levels")
    program = read_source(source).program
    context = Context(device, params or {}, optimise, program.file, objective, distil)
    return [program, *(pipeline or backend_for(device).pipeline()).levels(program, context)]


def read_source(source: Source, precision: float | None = None) -> Loaded:
    if isinstance(source, str) and ("\n" in source or "=" in source) and not os.path.isfile(source):
        raise InputError(
            "a string is taken as a path, and no file has this name",
            "pass shuttlec.parse(text) to compile source text",
        )
    return load_program(source, precision)


def conclude(levels: list[Any], prove: bool) -> Compilation:
    """Verify the last level against the checks that the backend was given."""
    schedule = levels[-1]
    if not isinstance(schedule, Schedule):
        raise InputError(
            f"the pipeline ends with a {type(schedule).__name__}, not a schedule",
            "keep the backend's last pass, and return the level from each pass of your own",
        )
    if not prove:
        return Compilation(schedule, None, levels[0])
    for carried in (schedule.checks, schedule.layout):
        given = [level for level in levels if type(level) is type(carried)]
        if given and given[-1] != carried:
            raise VerificationError("program", "the schedule carries another program than its own")
    return Compilation(schedule, replay(schedule), levels[0])


def load_schedule(path: str | os.PathLike[str]) -> Schedule:
    """Read a schedule that was written with `--emit json`. It is not verified yet."""
    from shuttlec.emit.schedule_json import read_document, schedule_from_document

    return schedule_from_document(read_document(Path(path)), os.fspath(path))


def verify_schedule(schedule: Schedule | str | os.PathLike[str]) -> Compilation:
    """Verify a schedule or its file. Raises `VerificationError` for the first step that fails."""
    if not isinstance(schedule, Schedule):
        schedule = load_schedule(schedule)
    return Compilation(schedule, replay(schedule))
