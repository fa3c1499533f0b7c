"""`shuttlec targets`."""

from __future__ import annotations

from typing import Annotated

import typer

from shuttlec import plugins
from shuttlec.cli import options
from shuttlec.devices.loading import load_device, target_file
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
    for target in plugins.built_in_targets():
        options.deliver(f"{target:<10} {load_device(target).description}\n")
