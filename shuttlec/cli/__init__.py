"""The `shuttlec` command: one module per subcommand, each with a function `command`."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from shuttlec.errors import ShuttlecError

COMMANDS = sorted(
    path.stem for path in Path(__file__).parent.glob("[a-z]*.py") if path.stem != "options"
)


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


def run(arguments: Sequence[str]) -> int:
    """Run a command line and return its exit status."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_root)
    # Only the command that is asked for is loaded.
    for name in [name for name in COMMANDS if name in arguments[:1]] or COMMANDS:
        app.command(name)(import_module(f"shuttlec.cli.{name}").command)
    try:
        app(list(arguments), prog_name="shuttlec")
    except SystemExit as stop:
        return int(stop.code or 0)
    except ShuttlecError as error:
        print(error, file=sys.stderr)
        return error.exit_status
    return 0


def main() -> None:
    # Starting BLAS threads costs more than a small compilation, and nothing here multiplies
    # large matrices.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.exit(run(sys.argv[1:]))
