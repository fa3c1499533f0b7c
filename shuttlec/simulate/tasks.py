"""Turns a sweep into tasks, and does their work in whichever process is asked."""

from __future__ import annotations

import hashlib
import json
import pickle
import threading
import time
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from shuttlec import driver, plugins
from shuttlec.errors import InputError, Position, UnsupportedError, located, suggest
from shuttlec.ir.logical import LogicalProgram
from shuttlec.ir.schedule import Device
from shuttlec.noise import SOURCES
from shuttlec.simulate.exposure import qubit_rounds
from shuttlec.simulate.points import Point, device_keys, spelt_key
from shuttlec.simulate.sampling import Experiment, Sampler, Simulator

if TYPE_CHECKING:
    import sinter

_SAMPLERS_KEPT = 12


class Job(NamedTuple):
    """All that a worker needs. It reads no file, so workers need share no disk."""

    compilation: bytes
    decoder: str
    without: str = ""


@dataclass(frozen=True)
class Task:
    point: Point
    job: Job
    identity: str = ""
    """A digest of the sampler's `identity`."""
    batch: int = 0

    @property
    def strong_id(self) -> str:
        described = [self.identity, self.point.decoder, self.point.metadata()]
        return _digest(json.dumps(described, sort_keys=True))

    def without(self, source: str) -> Task:
        return Task(replace(self.point, without=source), self.job._replace(without=source))


def combinations(lists: Mapping[str, Any] | None) -> list[dict[str, Any]]:
    """Every choice of one value for each name. A value that is no list stands for itself."""
    axes = {
        name: [values] if isinstance(values, str) or not hasattr(values, "__iter__") else [*values]
        for name, values in (lists or {}).items()
    }
    for name, values in axes.items():
        if not values:
            raise InputError(f"'{name}' is swept over no values", "give at least one")
        axes[name] = [value.item() if hasattr(value, "item") else value for value in values]
    return [dict(zip(axes, choice, strict=True)) for choice in product(*axes.values())]


def compile_point(
    source: driver.Source,
    device: Device,
    params: Mapping[str, int],
    settings: Mapping[str, object],
    optimise: int,
    objective: str,
) -> tuple[Point, driver.Compilation]:
    device = driver.device_for(device, settings)
    levels = driver.lower(source, device, params, optimise, objective=objective)
    compilation = driver.conclude(levels, prove=True)
    keys = device_keys(device)
    given = {}
    for written, text in settings.items():
        key = spelt_key(written, keys) or written
        # A quantity keeps the unit that it was given in; anything else is stored as it was read.
        is_text = isinstance(keys.get(key, ""), str)
        given[key] = str(text).strip("\"'") if is_text else keys[key]
    logical = next(level for level in levels if isinstance(level, LogicalProgram))
    checks, sizes = compilation.schedule.checks, [patch.code.k for patch in logical.patches]
    exposed = qubit_rounds(checks, sizes)
    point = Point(
        {**params, **given},
        Path(levels[0].file).name,
        device.kind,
        keys,
        checks.rounds if exposed else 0,
        sum(sizes),
        len(compilation.lifted.coords),
        optimise,
        objective,
        qubit_rounds=0 if exposed == checks.rounds * sum(sizes) else exposed,
    )
    return point, compilation


def tasks_for(point: Point, compilation: driver.Compilation, decoders: Sequence[str]) -> list[Task]:
    with located(Position(point.program)):
        if not compilation.schedule.checks.observables:
            raise UnsupportedError(
                "the program has no observable, so no shot of it can be called wrong",
                "read out a patch in the basis that it was prepared in",
            )
    known = ["auto", *_simulator(point.target).samplers()]
    for name in decoders:
        if name not in known:
            raise InputError(f"{point.target} has no decoder '{name}'", suggest(name, known))
    packed = zlib.compress(pickle.dumps(compilation), 1)
    return [Task(point, Job(packed, name)) for name in decoders]


def describe(task: Task) -> Task:
    """Build the task's sampler, to learn its decoder, its identity and its batch."""
    decoder, sampler = _sampler(task.job)
    identity = _digest(f"{sampler.version}\n{sampler.identity()}")
    job = task.job._replace(decoder=decoder)
    return Task(replace(task.point, decoder=decoder), job, identity, max(int(sampler.batch), 1))


def sample(job: Job, shots: int, seed: int) -> sinter.AnonTaskStats:
    sampler = _sampler(job)[1]
    started = time.perf_counter()
    counts = sampler.sample(shots, seed)
    assert counts.shots == shots, f"{job.decoder} took {counts.shots} shots of {shots}"
    return replace(counts, seconds=time.perf_counter() - started)


class _Built(threading.local):
    """Decoders keep state while they work, so each thread of a Dask worker has its own."""

    def __init__(self) -> None:
        self.samplers: dict[Job, Sampler] = {}


_BUILT = _Built()


def _sampler(job: Job) -> tuple[str, Sampler]:
    built = _BUILT.samplers
    sampler = built.pop(job, None)
    if sampler is None:
        compilation = pickle.loads(zlib.decompress(job.compilation))
        sources = tuple(source for source in SOURCES if source != job.without)
        experiment = Experiment(compilation, sources)
        simulator = _simulator(compilation.schedule.device.kind)
        if job.decoder == "auto":
            job = job._replace(decoder=simulator.choose(experiment))
        sampler = simulator.samplers()[job.decoder](experiment)
    built[job] = sampler
    if len(built) > _SAMPLERS_KEPT:
        del built[next(iter(built))]
    return job.decoder, sampler


def _simulator(target: str) -> Simulator:
    return plugins.find("simulators", target) or Simulator()


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
