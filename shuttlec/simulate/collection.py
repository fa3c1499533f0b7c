"""Samples tasks in batches until each has its shots or its errors."""

from __future__ import annotations

import hashlib
import secrets
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from typing import Any, NamedTuple

import sinter

from shuttlec.noise import SOURCES
from shuttlec.simulate.points import Point
from shuttlec.simulate.store import Store, with_counts
from shuttlec.simulate.tasks import Task, describe, sample
from shuttlec.simulate.workers import Workers

Progress = Callable[[float, Sequence[Point]], None]
"""Is told the fraction that is done, and the points so far."""

_SAVE_SECONDS = 1.0


class Stop(NamedTuple):
    shots: int
    errors: int | None = None


def plan(drafts: Sequence[Task], workers: Workers, budget: bool = False) -> list[Task]:
    """Describe each task, once. A budget adds a task for each source, with that source off."""

    def described(tasks: Sequence[Task]) -> list[Task]:
        return [future.result() for future in [workers.submit(describe, task) for task in tasks]]

    wholes = list({task.strong_id: task for task in described(drafts)}.values())
    if not budget:
        return wholes
    tasks, parts = [], iter(described([task.without(s) for task in wholes for s in SOURCES]))
    for whole in wholes:
        own = [next(parts) for _ in SOURCES]
        silent = ",".join(part.point.without for part in own if part.identity == whole.identity)
        noisy = [part for part in own if part.identity != whole.identity]
        tasks += [whole, *(replace(p, point=replace(p.point, silent=silent)) for p in noisy)]
    return tasks


class _Tally:
    """One task's batches. They are counted in the order of issue, whichever ends first.

    The shots counted so far therefore say where to go on, and neither the counts nor the stop
    depend on the workers or on how long a batch took.
    """

    def __init__(self, task: Task, stop: Stop, store: Store) -> None:
        self.task, self._stop, self._store = task, stop, store
        self._id = task.strong_id
        self.counts = store.counts(self._id)
        self.under_way: deque[Future[Any]] = deque()
        self._issued = self.counts.shots
        self._unsaved = sinter.AnonTaskStats()

    @property
    def fraction(self) -> float:
        by_errors = self.counts.errors / self._stop.errors if self._stop.errors else 0
        return min(max(self.counts.shots / self._stop.shots, by_errors), 1)

    @property
    def wants_batch(self) -> bool:
        if self.fraction == 1 or self._issued >= self._stop.shots:
            return False
        if not self.under_way or self._stop.errors is None:
            return True
        return self._issued * (self.counts.errors + 1) < self._stop.errors * (self.counts.shots + 1)

    def issue(self, workers: Workers, seed: int) -> None:
        # Batches grow with the shots taken, so a stop on errors overshoots by little.
        size = min(max(self.task.batch // 32, self._issued // 4, 1), self.task.batch)
        size = min(size, self._stop.shots - self._issued)
        digest = hashlib.sha256(f"{seed} {self._id} {self._issued}".encode()).digest()
        batch_seed = int.from_bytes(digest[:8]) >> 1
        self.under_way.append(workers.submit(sample, self.task.job, size, batch_seed))
        self._issued += size

    def take(self) -> None:
        while self.under_way and self.under_way[0].done():
            batch = self.under_way.popleft().result()
            self.counts += batch
            self._unsaved += batch
            if self.fraction == 1:
                self.under_way.clear()
                self.save()

    def save(self) -> None:
        counts, self._unsaved = self._unsaved, sinter.AnonTaskStats()
        if counts.shots:
            self._store.add(self._id, self.task.point, counts)

    @property
    def point(self) -> Point:
        return with_counts(self.task.point, self.counts)


def run(
    tasks: Sequence[Task],
    stop: Stop,
    workers: Workers,
    store: Store,
    seed: int | None = None,
    progress: Progress | None = None,
) -> list[Point]:
    seed = secrets.randbits(128) if seed is None else seed
    tallies = [_Tally(task, stop, store) for task in tasks]
    room, saved = workers.room(), time.monotonic()
    try:
        while open_tallies := [tally for tally in tallies if tally.fraction < 1]:
            busy = sum(len(tally.under_way) for tally in open_tallies)
            for tally in open_tallies:
                while busy < room and tally.wants_batch:
                    tally.issue(workers, seed)
                    busy += 1
            heads = [tally.under_way[0] for tally in open_tallies if tally.under_way]
            wait(heads, _SAVE_SECONDS, "FIRST_COMPLETED")
            for tally in open_tallies:
                tally.take()
            if time.monotonic() - saved >= _SAVE_SECONDS:
                for tally in open_tallies:
                    tally.save()
                room, saved = workers.room(), time.monotonic()
            if progress:
                done = sum(tally.fraction for tally in tallies) / len(tallies)
                progress(done, [tally.point for tally in tallies])
    finally:
        for tally in tallies:
            tally.save()
    return [tally.point for tally in tallies]
