"""Which rounds the search and its report are about."""

from __future__ import annotations

import numpy as np

from shuttlec.backends.rounds import Run, runs_of
from shuttlec.ir.checks import CheckProgram


def round_runs(program: CheckProgram) -> list[Run]:
    """The runs of rounds that have checks. The longest, whose figures are reported, is first."""
    runs = [run for run in runs_of(program) if run.kind == "round"]
    runs = [run for run in runs if len(program.check_sets[run.checks])]
    return sorted(runs, key=lambda run: -run.repeats)


def has_surgery(program: CheckProgram) -> bool:
    """Whether some check reaches out of its patch. Its gates' order is then part of the design."""
    patch = np.full(program.n, -1)
    for number, block in enumerate(program.blocks):
        patch[block.first_qubit : block.first_qubit + block.qubits] = number
    for index in {run.checks for run in round_runs(program)}:
        operators = program.check_sets[index].operators
        patches = patch[operators.qubits]
        if (patches < 0).any() or np.diff(patches)[np.diff(operators.owners) == 0].any():
            return True
    return False
