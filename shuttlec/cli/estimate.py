"""`shuttlec estimate`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer

from shuttlec import driver
from shuttlec.cli import options
from shuttlec.cli.compile import Precision
from shuttlec.errors import InputError
from shuttlec.estimate import Question, Workload, estimate, estimator_for
from shuttlec.frontend.resolve import resolve


def command(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="The program, unless counts are given.")
    ] = None,
    target: options.TargetOption = "conveyor",
    defines: options.Defines = None,
    settings: options.Settings = None,
    precision: Precision = None,
    qubits: Annotated[str | None, typer.Option(metavar="N", help="Logical qubits.")] = None,
    t_gates: Annotated[str | None, typer.Option(metavar="N", help="T gates, as in 1e8.")] = None,
    measurements: Annotated[
        str | None, typer.Option(metavar="N", help="Logical measurements besides those of T gates.")
    ] = None,
    error_budget: Annotated[
        float | None, typer.Option(metavar="P", help="The chance that the whole run may fail.")
    ] = None,
    distance: Annotated[
        int | None, typer.Option(metavar="D", help="Use this distance, whatever the budget.")
    ] = None,
    fit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A fit of logical error against distance.")
    ] = None,
    factory: Annotated[
        str | None, typer.Option(metavar="NAME", help="The factory of magic states.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Estimate the distance, spins and run time of a program, or of counts of qubits and gates."""
    device = driver.device_for(target, options.assignments(settings, "--set"))
    estimator = estimator_for(device)
    counts = {"--qubits": qubits, "--t-gates": t_gates, "--measurements": measurements}
    given = [option for option, text in counts.items() if text is not None]
    workload = None
    if file is not None:
        if given:
            raise InputError(f"both a program and {given[0]} are given", "leave one of them out")
        program = driver.read_source(file, precision).program
        workload = Workload.of(resolve(program, options.parameters(defines)))
    elif defines:
        raise InputError("-D is given without a program", "name its file, or use --distance")
    elif precision is not None:
        raise InputError("--precision is given without a circuit", "name its file")
    elif given:
        if qubits is None:
            raise InputError(f"{given[0]} is given without --qubits", "add it, as in --qubits 100")
        numbers = [
            0 if text is None else options.count(text, option) for option, text in counts.items()
        ]
        workload = Workload(numbers[0], t_gates=numbers[1], measurements=numbers[2])
    figures = estimate(device, Question(workload, error_budget, distance, fit, factory))
    options.deliver(json.dumps(figures, indent=2) + "\n" if as_json else estimator.summary(figures))
