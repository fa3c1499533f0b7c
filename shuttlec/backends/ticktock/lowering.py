"""Lowers stages to native steps, each stage with the claims that the verifier will prove."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache, reduce
from operator import xor
from typing import NamedTuple

import numpy as np

from shuttlec.backends.ticktock.dots import DotLowering, home_blocks, live_lines
from shuttlec.backends.ticktock.frames import check_program
from shuttlec.backends.ticktock.intervals import Clock, Writer
from shuttlec.backends.ticktock.planning import places
from shuttlec.backends.ticktock.records import NOTHING, Parity, Syndromes, trace
from shuttlec.backends.ticktock.stages import LinearProgram, fold
from shuttlec.backends.ticktock.tiles import Layer, Support
from shuttlec.devices import ticktock as native
from shuttlec.ir.linear import Stage
from shuttlec.ir.schedule import Item, Repeat, Schedule, Step
from shuttlec.ir.value import IntTable, ints

_EIGHTHS = {"T": 1, "Y": 2}


class _State(NamedTuple):
    clock: Clock
    holders: tuple[int, ...]
    syndromes: tuple[tuple[tuple[int, str, int], tuple[Parity, ...]], ...]
    """As lookbacks."""


def lower(program: LinearProgram, device: native.TickTock) -> Schedule:
    layout = program.layout
    writer = cache(lambda line: Writer(device, layout.dots, line))
    state = _State(Clock(), home_blocks(program.geometry, places(layout.plan)), ())
    items: list[Item] = []
    for times, stages in program.runs:

        def advance(at: _State, stages: Sequence[Stage] = stages) -> tuple[list[Step], _State]:
            body: list[Step] = []
            for stage in stages:
                steps, at = _lower_stage(
                    program, stage, at, writer(layout.plan.tasks[stage.task].line)
                )
                body += steps
            return body, at

        parts, state = fold(times, state, advance)
        for count, bodies in parts:
            steps = [step for body in bodies for step in body]
            items += [Repeat(count, tuple(steps))] if count > 1 else steps
    items += writer(layout.plan.tasks[-1].line).close(state.clock)
    return Schedule(device, layout, check_program(layout), tuple(items))


def _lower_stage(
    program: LinearProgram, stage: Stage, state: _State, writer: Writer
) -> tuple[list[Step], _State]:
    geometry, size = program.geometry, program.layout.code.qubits
    task = program.layout.plan.tasks[stage.task]
    live = [patch for patch, line in enumerate(stage.before) if line >= 0]
    errors = [(pauli, live.index(q // size) * size + q % size) for pauli, q in task.errors]
    on_dots = DotLowering(geometry, stage, state.holders, errors, _EIGHTHS.get(task.letters, 0))
    steps, lookbacks, clock = writer.stage(on_dots.ops, state.clock)

    earlier: Syndromes = {
        key: [frozenset(back + len(lookbacks) for back in parity) for parity in parities]
        for key, parities in state.syndromes
    }
    own = {place: frozenset([lookbacks[op]]) for place, op in on_dots.records.items()}
    records = trace(geometry.layers, stage.circuits, own, earlier)
    outcomes = []
    for row, members in enumerate(stage.outcomes):
        basis = "X" if task.kind == "inject" else task.letters[row]
        outcomes.append(NOTHING)
        for member in members:
            outcomes[-1] ^= records.logical[basis][member]

    levels = live_lines(geometry, stage, at_end=True)
    syndromes = []
    for patch in range(len(levels[0])):
        for depth, layer in reversed(list(enumerate(geometry.layers))):
            share = len(levels[depth]) // len(levels[0])
            for line in levels[depth][patch * share : (patch + 1) * share]:
                syndromes += [
                    _check_value(layer, basis, support, records.syndromes[depth, basis, line])
                    for basis, support in layer.checks
                ]
    claim = native.Stage(
        _table(outcomes),
        flags=_table(records.detectors),
        data=ints(on_dots.dots(levels[-1])),
        syndromes=_table(syndromes),
        line=task.line,
    )
    kept = tuple((key, tuple(records.syndromes[key])) for key in sorted(records.syndromes))
    return [*steps, claim], _State(clock, tuple(on_dots.holders), kept)


def _check_value(layer: Layer, basis: str, check: Support, values: Sequence[Parity]) -> Parity:
    """A check is the product of the measured operators that lie within it."""
    parts = zip(layer.generators(basis), values, strict=True)
    return reduce(xor, (value for support, value in parts if {*support} <= {*check}))


def _table(parities: Iterable[Parity]) -> IntTable:
    rows = [sorted(parity) for parity in parities]
    table = np.zeros((len(rows), max([1, *map(len, rows)])), dtype=np.int64)
    for index, row in enumerate(rows):
        table[index, : len(row)] = row
    return table
