"""Runs golden cases through the very command that a user would type."""

from __future__ import annotations

import contextlib
import io
import os
import signal
from collections.abc import Generator, Sequence
from functools import cache
from typing import Any

import typer

from shuttlec.cli import as_user_error
from shuttlec.cli import compile as compile_command
from shuttlec.errors import InputError, ShuttlecError
from shuttlec.files.text import normalise
from shuttlec.golden.record import Record, metrics_of
from shuttlec.golden.suite import Case


def run_cases(cases: Sequence[Case], jobs: int) -> Generator[Record | ShuttlecError, None, None]:
    """What each case gives, in order. Workers only compile; they write nothing."""
    workers = min(jobs or os.cpu_count() or 1, len(cases))
    if workers <= 1:
        yield from map(run_case, cases)
        return

    import multiprocessing
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, initializer=_ignore_interrupts) as pool:
        try:
            for future in [pool.submit(run_case, case) for case in cases]:
                yield future.result()
        except BrokenProcessPool:
            raise InputError(
                "a worker process was killed, as happens when memory runs out", "use fewer --jobs"
            ) from None
        except BaseException:  # leaving the pool would wait for every case
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def run_case(case: Case) -> Record | ShuttlecError:
    """A refusal of the program is a record too. An error means that the case itself is faulty."""
    try:
        context = _parse(case)
        # From the program's folder every path is relative, in the options and in the messages.
        with contextlib.chdir(case.program.parent):
            return _capture(case, context)
    except Exception as error:
        # Once Dask is loaded, pickling an error takes its causes too, and those may not pickle.
        failure = as_user_error(error).with_traceback(None)
        failure.__cause__ = failure.__context__ = None
        return failure


@cache
def _command() -> Any:
    app = typer.Typer(add_completion=False)
    app.command(add_help_option=False)(compile_command.command)
    return typer.main.get_command(app)


def _parse(case: Case) -> Any:
    try:
        context = _command().make_context("compile", [f"./{case.program.name}", *case.arguments])
    except Exception as error:
        # typer has its own copy of click's exceptions in some releases and not in others.
        if not hasattr(error, "format_message"):
            raise
        remedy = "use the options of `shuttlec compile`, --name and --expect-error"
        raise InputError(error.format_message(), remedy, case.position) from None
    if context.params["output"] is not None:
        raise InputError("a case cannot write a file", "remove -o", case.position)
    return context


def _capture(case: Case, context: Any) -> Record:
    data, messages = io.BytesIO(), io.StringIO()
    out = io.TextIOWrapper(data, encoding="utf-8", newline="", write_through=True)
    try:
        with context, contextlib.redirect_stdout(out), contextlib.redirect_stderr(messages):
            result = _command().invoke(context)
    except ShuttlecError as error:
        return Record(normalise(f"{error}\n"), status=error.exit_status)
    if b"\0" in data.getvalue():
        raise InputError("this output is not text", "choose another --emit", case.position)
    level = messages.getvalue() if context.params["print_after"] else ""
    text = normalise(level + data.getvalue().decode())
    return Record(text, metrics_of(result.stats) if result else {})
