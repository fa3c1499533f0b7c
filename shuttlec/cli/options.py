"""Options and output handling that the commands share."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated

import typer

from shuttlec import limits
from shuttlec.errors import InputError
from shuttlec.files.output import write_file

ProgramFile = Annotated[Path, typer.Argument(metavar="FILE", help="The program.")]
TargetOption = Annotated[
    str,
    typer.Option(
        "--target", "-t", metavar="NAME|FILE.toml", help="A built-in target or a device file."
    ),
]
Defines = Annotated[
    list[str] | None,
    typer.Option("-D", metavar="NAME=N", help="Override a param of the program."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key of the device file."),
]
Optimise = Annotated[int, typer.Option("-O", metavar="0|1|2", help="How hard to optimise.")]
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="OUT", help="Write here, not to standard output."),
]


def assignments(given: list[str] | None, option: str) -> dict[str, str]:
    pairs = {}
    for text in given or []:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"cannot read '{option} {text}'", f"write it as: {option} NAME=VALUE")
        pairs[key.strip()] = value.strip()
    return pairs


def whole_number(name: str, text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise InputError(
            f"-D {name}={text[:40]} is not a whole number", f"write it as in: -D {name}=5"
        ) from None


def count(text: str, option: str) -> int:
    """A whole number, which may be written as 1e6."""
    with suppress(InvalidOperation):
        number = Decimal(text)
        if 0 <= number <= limits.INTEGER and number == int(number):
            return int(number)
    raise InputError(
        f"{option} {text[:40]} is not a count",
        f"give a whole number from 0 to {limits.INTEGER:.0e}, as in 250 or 1e8",
    )


def parameters(defines: list[str] | None) -> dict[str, int]:
    return {name: whole_number(name, text) for name, text in assignments(defines, "-D").items()}


def protect(output: Path | None, *inputs: Path) -> None:
    """Refuse an output that is one of the inputs, under any name."""
    for path in inputs:
        if output and os.path.isfile(output) and os.path.isfile(path) and output.samefile(path):
            raise InputError(f"the output would overwrite '{path}'", "choose another name for -o")


def deliver(content: str | bytes, output: Path | None = None) -> None:
    """Write a result. Text is UTF-8 with `\\n` line ends, whatever the locale."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    if output is not None and str(output) not in ("-", "/dev/stdout"):
        write_file(output, data)
        return
    if isinstance(content, bytes) and sys.stdout.isatty():
        raise InputError("this output is binary", "name a file for it with -o")
    sys.stdout.flush()
    # Unbuffered, or when a pipe's reader leaves, a write may take only a part.
    remaining = memoryview(data)
    while remaining:
        remaining = remaining[sys.stdout.buffer.write(remaining) :]
    sys.stdout.buffer.flush()
