"""`shuttlec run`."""

from __future__ import annotations

import json
from typing import Annotated

import typer

from shuttlec.cli import options
from shuttlec.cli.compile import Distil, Precision
from shuttlec.run import Counts, sample

_LEVELS = {
    "schedule": "the circuit lifted from the verified schedule",
    "logical": "the lowered logical program, since it is not Clifford",
}


def command(
    file: options.ProgramFile,
    target: options.TargetOption = "conveyor",
    shots: Annotated[str, typer.Option(metavar="N", help="How many times to run it.")] = "1024",
    seed: Annotated[
        int, typer.Option(metavar="S", help="The same seed gives the same counts.")
    ] = 0,
    defines: options.Defines = None,
    settings: options.Settings = None,
    precision: Precision = None,
    distil: Distil = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print the counts as JSON.")] = False,
) -> None:
    """Compile a program and count its logical results, without noise."""
    found = sample(
        file,
        target,
        options.parameters(defines),
        shots=options.count(shots, "--shots"),
        seed=seed,
        settings=options.assignments(settings, "--set"),
        precision=precision,
        distil=distil,
    )
    options.deliver(json.dumps(found._asdict()) + "\n" if as_json else _listing(found))


def _listing(found: Counts) -> str:
    shots = sum(found.counts.values())
    lines = [f"{shots} shots of {_LEVELS[found.level]}"]
    if not found.results:
        return f"{lines[0]}\nThe program has no results.\n"
    lines.append(f"results: {' '.join(found.results)}")
    width = len(str(shots))
    lines += [f"{key}  {n:>{width}}  {n / shots:6.1%}" for key, n in found.counts.items()]
    return "\n".join(lines) + "\n"
