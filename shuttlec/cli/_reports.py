"""What the commands that sample or analyse share."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shuttlec.cli import options
from shuttlec.errors import InputError
from shuttlec.files.output import write_file

if TYPE_CHECKING:
    from shuttlec.simulate import Analysis, Point
    from shuttlec.simulate.collection import Progress

Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw the rates: .png, .svg or .pdf.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the findings as JSON.")]
DistanceParam = Annotated[
    str, typer.Option(metavar="NAME", help="The param that is the code distance.")
]


def check_outputs(
    inputs: Sequence[Path], outputs: Sequence[Path | None], plot: Path | None
) -> None:
    """Refuse now what would otherwise fail, or destroy a file, after hours of sampling."""
    from shuttlec.simulate.plots import plot_format

    if plot is not None:
        plot_format(plot)
    taken = {Path(os.path.realpath(path)) for path in inputs}
    for path in filter(None, (*outputs, plot)):
        real = Path(os.path.realpath(path))  # unlike resolve, it survives a loop of links
        if real in taken:
            raise InputError(f"'{path}' would be overwritten", "give each output its own name")
        if not real.parent.is_dir():
            raise InputError(f"cannot write '{path}': no such folder", "create the folder first")
        taken.add(real)


def report(analysis: Analysis, as_json: bool, plot: Path | None, aside: bool = False) -> None:
    """With `aside`, the text goes to standard error."""
    from shuttlec.simulate import plots

    if as_json:
        options.deliver(json.dumps(analysis.to_json(), indent=2) + "\n")
    elif aside:
        print(analysis, end="", file=sys.stderr)
    else:
        options.deliver(str(analysis))
    if plot is not None:
        write_file(plot, plots.plot(analysis, plots.plot_format(plot)))


@contextmanager
def progress_bar() -> Iterator[Progress | None]:
    """A bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("preparing", total=None)

        def show(fraction: float, points: Sequence[Point]) -> None:
            shots, errors = sum(p.shots for p in points), sum(p.errors for p in points)
            decoders = ", ".join(sorted({point.decoder for point in points}))
            text = f"{shots:,} shots, {errors:,} errors ({decoders})"
            bar.update(task, description=text, total=1, completed=fraction)

        yield show
