"""Simulates a program over lists of params and device settings."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

from shuttlec import driver
from shuttlec.errors import InputError
from shuttlec.simulate.collection import Progress, Stop, plan, run
from shuttlec.simulate.points import Point
from shuttlec.simulate.store import open_store, read_stores
from shuttlec.simulate.tasks import Task, combinations, compile_point, tasks_for
from shuttlec.simulate.workers import open_workers

_SHOTS, _SHOTS_FOR_ERRORS = 10_000, 10_000_000


def collect(
    source: driver.Source,
    target: driver.Target = "conveyor",
    params: Mapping[str, Any] | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    optimise: int = 1,
    objective: str = "stops",
    decoders: Sequence[str] = ("auto",),
    shots: int | None = None,
    errors: int | None = None,
    budget: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    output: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> list[Point]:
    """Sample every combination of `params` and `settings`, whose values may be lists.

    Each point stops at `shots` or at `errors`, counting those that `output` already holds.
    """
    stop = stop_at(shots, errors)
    drafts = compile_sweep(source, target, params, settings, optimise, objective, decoders)
    with open_workers(workers, scheduler) as pool:
        tasks = plan(drafts, pool, budget)
        with open_store(output) as store:
            return run(tasks, stop, pool, store, seed, progress)


def read_points(*paths: str | os.PathLike[str]) -> list[Point]:
    """The points in files that `shuttlec simulate` wrote, with their rows added up."""
    return read_stores(paths).points()


def stop_at(shots: int | None, errors: int | None) -> Stop:
    for name, count in (("shots", shots), ("errors", errors)):
        if count is not None and not (1 <= count < 2**62 and count == int(count)):
            raise InputError(f"cannot stop at {count} {name}", "give a whole number, 1 or more")
    return Stop(int(shots or (_SHOTS_FOR_ERRORS if errors else _SHOTS)), errors)


def compile_sweep(
    source: driver.Source,
    target: driver.Target,
    params: Mapping[str, Any] | None,
    settings: Mapping[str, Any] | None,
    optimise: int,
    objective: str,
    decoders: Sequence[str],
) -> list[Task]:
    program, device = driver.read_source(source).program, driver.device_for(target)
    names = [choice["decoder"] for choice in combinations({"decoder": decoders})]
    return [
        task
        for setting in combinations(settings)
        for given in combinations(params)
        for task in tasks_for(
            *compile_point(program, device, given, setting, optimise, objective), names
        )
    ]
