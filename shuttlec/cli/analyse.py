"""`shuttlec analyse`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from shuttlec.cli import _reports, options
from shuttlec.errors import InputError, Position, suggest
from shuttlec.files.output import write_file


def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="CSV...", help="Counts from `shuttlec simulate`.")
    ],
    distance_param: _reports.DistanceParam = "d",
    plot: _reports.Plot = None,
    save_fit: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Store the conveyor's fit for `shuttlec estimate --fit`."
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Of several devices, the one whose fit to store."
        ),
    ] = None,
    as_json: _reports.Json = False,
) -> None:
    """Find rates, thresholds and fits in saved simulation counts."""
    from shuttlec.simulate import Analysis
    from shuttlec.simulate.store import read_stores

    _reports.check_outputs(files, [save_fit], plot)
    if settings and save_fit is None:
        raise InputError("--set only chooses the fit to store", "add --save-fit FILE")
    store = read_stores(files)
    if not (points := store.points()):
        raise InputError(
            "there are no counts from shuttlec here",
            "write some with `shuttlec simulate -o`",
            Position(str(files[0])),
        )
    if store.superseded:
        print(
            f"note: {store.superseded} points are left out, since they were sampled again after "
            "the program or the compiler changed",
            file=sys.stderr,
        )
    params = {name for point in points for name in point.values}
    if distance_param not in params | {"d"}:
        raise InputError(f"'{distance_param}' was not swept", suggest(distance_param, params))
    analysis = Analysis(points, distance_param)
    if save_fit is not None:
        write_file(save_fit, analysis.scaling_for(options.assignments(settings, "--set")).to_json())
    _reports.report(analysis, as_json, plot)
