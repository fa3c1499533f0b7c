"""`shuttlec simulate`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from shuttlec.cli import _reports, options
from shuttlec.cli.compile import Objective
from shuttlec.errors import InputError
from shuttlec.files.toml import fold_key


def command(
    file: options.ProgramFile,
    target: options.TargetOption = "conveyor",
    defines: Annotated[
        list[str] | None, typer.Option("-D", metavar="NAME=N,...", help="Sweep a param.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE,...", help="Sweep a key of the device file."),
    ] = None,
    optimise: options.Optimise = 1,
    objective: Objective = "stops",
    shots: Annotated[
        str | None,
        typer.Option(metavar="N", help="Stop a point at N shots: 1e4, or 1e7 with --errors."),
    ] = None,
    errors: Annotated[
        str | None, typer.Option(metavar="N", help="Stop a point sooner, at N logical errors.")
    ] = None,
    decoder: Annotated[
        str,
        typer.Option(
            metavar="NAME,...",
            help="auto, pymatching, pymatching-correlated, bposd, or one of the target's own.",
        ),
    ] = "auto",
    budget: Annotated[
        bool, typer.Option("--budget", help="Also run with each source of noise switched off.")
    ] = False,
    seed: Annotated[
        int | None, typer.Option(metavar="S", help="Take the same shots on every run.")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option("--workers", "-j", metavar="N", help="Processes; by default, one a core."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="OUT", help="The CSV to go on from and add to."),
    ] = None,
    distance_param: _reports.DistanceParam = "d",
    plot: _reports.Plot = None,
    as_json: _reports.Json = False,
) -> None:
    """Measure logical error rates under the device's noise."""
    from shuttlec.simulate import Analysis, collection, sweep
    from shuttlec.simulate.store import open_store
    from shuttlec.simulate.workers import open_workers

    output = None if str(output) == "-" else output
    _reports.check_outputs([file], [output], plot)
    stop = sweep.stop_at(
        None if shots is None else options.count(shots, "--shots"),
        None if errors is None else options.count(errors, "--errors"),
    )
    params = {
        name: [options.whole_number(name, text) for text in texts]
        for name, texts in _lists(defines, "-D").items()
    }
    if distance_param not in {*params, "d"}:
        raise InputError(f"'{distance_param}' is not swept", f"add -D {distance_param}=3,5,7")
    decoders = _items(decoder, f"--decoder {decoder}")
    drafts = sweep.compile_sweep(
        file, target, params, _lists(settings, "--set"), optimise, objective, decoders
    )
    with open_workers(workers, scheduler) as pool:
        with _reports.progress_bar():
            tasks = collection.plan(drafts, pool, budget)
        with open_store(output) as store:
            try:
                with _reports.progress_bar() as progress:
                    points = collection.run(tasks, stop, pool, store, seed, progress)
            except KeyboardInterrupt:
                if output is not None:
                    print(f"stopped; the same command goes on from '{output}'", file=sys.stderr)
                raise
            finally:
                if output is None and not as_json:
                    options.deliver(str(store))
    _reports.report(Analysis(points, distance_param), as_json, plot, aside=output is None)


def _lists(given: list[str] | None, option: str) -> dict[str, list[str]]:
    """The values of each name. A name that is given twice is swept over both lists."""
    lists: dict[str, list[str]] = {}
    for assignment in given or []:
        for name, text in options.assignments([assignment], option).items():
            name = fold_key(name) if option == "--set" else name
            lists.setdefault(name, []).extend(_items(text, f"{option} {assignment}"))
    return lists


def _items(text: str, argument: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    items, depth, quote = [""], 0, ""
    for letter in text:
        if quote or letter in "\"'":
            quote = "" if letter == quote else quote or letter
        else:
            depth += (letter in "[{") - (letter in "]}")
        if letter == "," and not depth and not quote:
            items.append("")
        else:
            items[-1] += letter
    if not all(item.strip() for item in items):
        raise InputError(
            f"'{argument[:80]}' has an empty value", "join values by commas with no space: 3,5,7"
        )
    return [item.strip() for item in items]
