"""Builds the command line from the modules of this package."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

from shuttlec.cli import COMMANDS, report


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"shuttlec {version('shuttlec')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Compile error-corrected quantum programs to verified schedules for spin-qubit devices."""


def dispatch(arguments: Sequence[str]) -> int:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_root)
    # Only the command that is asked for is loaded.
    for name in [name for name in COMMANDS if name in arguments[:1]] or COMMANDS:
        app.command(name)(_with_own_statuses(import_module(f"shuttlec.cli.{name}").command))
    try:
        app(list(arguments), prog_name="shuttlec")
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0


def _with_own_statuses(command: Callable[..., object]) -> Callable[..., None]:
    """typer would end these with status 1, which here says that a verification failed."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        try:
            command(**arguments)
        except (BrokenPipeError, KeyboardInterrupt, EOFError) as error:
            raise typer.Exit(report(error)) from None

    return wrapper
