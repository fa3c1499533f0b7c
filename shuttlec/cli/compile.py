"""`shuttlec compile`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from shuttlec import driver
from shuttlec.cli import options
from shuttlec.errors import InputError, suggest
from shuttlec.frontend.expressions import named_files
from shuttlec.ir.schedule import Schedule
from shuttlec.passes import Pipeline

_KINDS_BY_SUFFIX = {
    ".csv": "table",
    ".html": "html",
    ".json": "json",
    ".npz": "waveforms",
    ".qasm": "openpulse",
    ".stim": "stim",
    ".svg": "svg",
}

Objective = Annotated[
    str, typer.Option(metavar="|".join(driver.OBJECTIVES), help="What optimisation minimises.")
]
Precision = Annotated[
    float | None,
    typer.Option(
        metavar="EPS",
        help="The error allowed in a whole circuit when angles are approximated (0.001).",
    ),
]
Distil = Annotated[
    int, typer.Option(metavar="0|1|2", help="Levels of 15-to-1 distillation for each T gate.")
]


def command(
    file: options.ProgramFile,
    target: options.TargetOption = "conveyor",
    defines: options.Defines = None,
    settings: options.Settings = None,
    optimise: options.Optimise = 1,
    objective: Objective = "stops",
    precision: Precision = None,
    distil: Distil = 0,
    emit: Annotated[
        str | None,
        typer.Option(
            metavar="KIND",
            help=f"What to write: {', '.join(driver.EMITTERS)}; crosstalk on the crossbar.",
        ),
    ] = None,
    noise: Annotated[
        str, typer.Option(metavar="none|device", help="Noise in the Stim circuit.")
    ] = "none",
    output: options.Output = None,
    print_after: Annotated[
        str | None,
        typer.Option(
            metavar="PASS",
            help="Print the level after a pass and stop; with --emit, print it to standard error.",
        ),
    ] = None,
    distance: Annotated[
        bool, typer.Option("--distance", help="Add the circuit distance to the summary or stats.")
    ] = False,
    verify: Annotated[bool, typer.Option(help="Prove the schedule before writing it.")] = True,
) -> driver.Compilation | None:
    """Compile a program to a verified schedule."""
    if emit is None and print_after is None and output is not None:
        emit = _KINDS_BY_SUFFIX.get(output.suffix.lower())
    device = driver.device_for(target, options.assignments(settings, "--set"))
    write = driver.emitter(emit or "summary", device, noise)
    write = driver.distance_emitter(emit or "summary") if distance else write
    pipeline = driver.backend_for(device).pipeline()
    # Pulses are shaped from the verified schedule, after the whole pipeline.
    shown = pipeline if print_after in (None, "pulses") else _through(pipeline, print_after or "")
    only_print = print_after is not None and emit is None
    program = driver.read_source(file, precision).program
    options.protect(output, file, Path(target), *named_files(program))
    levels = driver.lower(
        program,
        device,
        options.parameters(defines),
        optimise,
        shown if only_print else pipeline,
        objective=objective,
        distil=distil,
    )
    if print_after not in (None, "pulses") and not only_print:
        print(levels[len(shown.passes)], end="", file=sys.stderr)
    if only_print and not isinstance(levels[-1], Schedule):
        options.deliver(str(levels[-1]), output)
        return None
    result = driver.conclude(levels, verify)
    if only_print:
        write = driver.pulse_listing if print_after == "pulses" else driver.EMITTERS["schedule"]
    elif print_after == "pulses":
        print(driver.pulse_listing(result), end="", file=sys.stderr)
    options.deliver(write(result), output)
    return result


def _through(pipeline: Pipeline, name: str) -> Pipeline:
    known = ["parse", *pipeline.names, "pulses"]
    if name not in known:
        raise InputError(
            f"there is no pass '{name}'; the passes are {', '.join(known)}", suggest(name, known)
        )
    return Pipeline(()) if name == "parse" else pipeline.through(name)
