"""Lowers checks to the courier: the ancilla measures one check after another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from shuttlec import Context, Pass, Pipeline, Schedule, UnsupportedError
from shuttlec.backends import Backend, Cell
from shuttlec.backends.rounds import with_loop_counts
from shuttlec.ir.checks import CheckProgram
from shuttlec.ir.pauli import LETTERS, PauliTable
from shuttlec.ir.schedule import Outcomes, Repeat, Step
from shuttlec.passes.common import TO_CHECKS
from shuttlec_example.courier_device import Couple, Initialise, Layout, Move, Read, Reset


@dataclass(frozen=True)
class Lower(Pass):
    name = "schedule"

    def apply(self, level: CheckProgram, context: Context) -> Schedule:
        if level.n > context.device.sites:
            raise UnsupportedError(
                f"the program has {level.n} data qubits and the row {context.device.sites} sites",
                "use a smaller code, or raise sites",
                level.position(context.file),
            )
        items = [Initialise()]
        for layer in level.layers:
            steps = tuple(_measure(level.check_sets[layer.checks].operators, layer.line))
            items += [Repeat(layer.repeats, steps)] if layer.repeats > 1 else steps
        return Schedule(context.device, Layout(start=0), level, tuple(items))


def _measure(checks: PauliTable, line: int) -> Iterator[Step]:
    site = 0
    for check in range(len(checks)):
        yield Reset(line=line)
        for term in range(checks.starts[check], checks.starts[check + 1]):
            if by := int(checks.qubits[term]) - site:
                yield Move(by, line=line)
                site += by
            yield Couple(LETTERS[checks.paulis[term]], line=line)
        yield Read(line=line)
    if site:  # home again, so that the steps can loop
        yield Move(-site, line=line)
    # The claim that the verifier proves: each outcome is one readout, so many readouts ago.
    lookbacks = np.arange(len(checks), 0, -1)[:, None]
    yield Outcomes(lookbacks, np.flatnonzero(checks.signs), line=line)


class CourierBackend(Backend):
    def pipeline(self) -> Pipeline:
        return Pipeline((*TO_CHECKS, Lower()))

    def size(self, schedule: Schedule) -> dict[str, Cell]:
        return {"spins": schedule.checks.n + 1}

    def costs(self, schedule: Schedule, steps: Sequence[Step], cyclic: bool) -> dict[str, Cell]:
        return {"travel": sum(abs(step.by) for step in steps if isinstance(step, Move))}

    def table(self, schedule: Schedule) -> Iterator[Sequence[Cell]]:
        yield "step", "repeats", "operation", "duration_ns"
        for number, (step, repeats) in enumerate(with_loop_counts(schedule.steps)):
            if not isinstance(step, Outcomes):
                yield number, repeats, str(step), schedule.device.duration(step)


BACKEND = CourierBackend()
