"""`shuttlec targets`."""

from __future__ import annotations

import sys
from typing import Annotated

import typer

from shuttlec import plugins
from shuttlec.cli import options
from shuttlec.devices.loading import load_device, target_file
from shuttlec.errors import InputError
from shuttlec.files.text import read_text


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Print this target's device file.")
    ] = None,
) -> None:
    """List the targets, or print one's device file to copy and edit."""
    if name is not None:
        load_device(name)
        options.deliver(read_text(target_file(name)))
        return
    status, targets = 0, plugins.targets()
    width = max(10, *map(len, targets))
    for target in targets:
        try:
            options.deliver(f"{target:<{width}} {load_device(target).description}\n")
        except InputError as error:  # one broken package hides no other target
            print(error, file=sys.stderr)
            status = error.exit_status
    raise typer.Exit(status)
