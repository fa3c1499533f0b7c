"""`shuttlec compare`."""

from __future__ import annotations

import json
from typing import Annotated

import typer

from shuttlec import plugins
from shuttlec.cli import _reports, options


def command(
    file: options.ProgramFile,
    targets: Annotated[
        list[str] | None,
        typer.Option(
            "--target",
            "-t",
            metavar="NAME|FILE.toml",
            help="Repeat it to choose the targets; by default, all that are built in.",
        ),
    ] = None,
    defines: options.Defines = None,
    settings: options.Settings = None,
    optimise: options.Optimise = 1,
    shots: Annotated[
        str | None,
        typer.Option(metavar="N", help="Shots for each target; by default, a few seconds' worth."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="S", help="Take other shots.")] = 0,
    workers: Annotated[
        int | None,
        typer.Option(
            "--workers", "-j", metavar="N", help="Processes to use; with --shots, one a core."
        ),
    ] = None,
    output: options.Output = None,
    as_json: _reports.Json = False,
) -> None:
    """Compile a program for every target that can run it, and compare cost and error rate."""
    from shuttlec.simulate import comparison
    from shuttlec.simulate.workers import open_workers

    _reports.check_outputs([file], [output], None)
    wanted = None if shots is None else options.count(shots, "--shots")
    processes = 1 if workers is None and not wanted else workers
    with open_workers(processes, None) as pool, _reports.progress_bar() as progress:
        entries = comparison.compare(
            file,
            list(dict.fromkeys(targets or plugins.built_in_targets())),
            options.parameters(defines),
            options.assignments(settings, "--set"),
            optimise,
            wanted,
            pool,
            seed,
            progress,
        )
    if as_json:
        options.deliver(json.dumps(comparison.comparison_json(entries), indent=2) + "\n", output)
    else:
        options.deliver(comparison.comparison_text(entries), output)
