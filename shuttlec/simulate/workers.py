"""Where tasks run: in this process, on this machine's cores, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NamedTuple

from shuttlec.errors import InputError

_CONNECT_SECONDS = 10
_RESUME = "run the command again: with -o it goes on from the counts that were saved"


class Workers(NamedTuple):
    submit: Callable[..., Future[Any]]
    room: Callable[[], int]
    """How many calls to keep under way, so that no worker waits."""


def open_workers(count: int | None, scheduler: str | None) -> AbstractContextManager[Workers]:
    if count is not None and count < 1:
        raise InputError(f"there cannot be {count} workers", "use 1 or more")
    if scheduler is None:
        return _local(count or _cores())
    if count is not None:
        raise InputError("a cluster has its own workers", "leave out --workers or --scheduler")
    return _cluster(scheduler)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _call_now(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    future: Future[Any] = Future()
    future.set_result(function(*arguments))
    return future


@contextmanager
def _local(count: int) -> Iterator[Workers]:
    if count == 1:
        yield Workers(_call_now, lambda: 1)
        return
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        yield Workers(pool.submit, lambda: 2 * count)
    except BrokenExecutor:
        raise InputError(
            "a worker process died: it ran out of memory, or was killed, or was started from a "
            "script that lacks `if __name__ == '__main__':`",
            f"use fewer --workers, or {_RESUME}",
        ) from None
    finally:
        # Batches that are still under way are not wanted, and may be long.
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown()


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            "--scheduler needs Dask", "install it with: pip install 'shuttlec[dask]'"
        ) from None
    try:
        if not address.strip():  # Dask would fall back on its configuration
            raise ValueError("the address is empty")
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at '{address}': {error}",
            "start one with `dask scheduler`, and give the address that it prints",
        ) from None
    try:
        # Dask runs a lost call again with the same seed, and its result is taken once.
        executor = client.get_executor(pure=False)
        yield Workers(executor.submit, lambda: 2 * max(sum(client.nthreads().values()), 1))
    except KilledWorker:
        raise InputError(
            "one batch of shots was on several workers when they died",
            f"give the workers more memory, and {_RESUME}",
        ) from None
    except ImportError as error:
        raise InputError(
            f"a worker cannot run the task: {error}",
            "install the same version of shuttlec on the scheduler and on every worker",
        ) from None
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | OSError):
            raise
        raise InputError(f"lost the Dask scheduler at '{address}'", _RESUME) from None
    finally:
        client.close()
