"""Lowers stages to native steps, each stage with the claims that the verifier will prove."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from functools import cache, partial, reduce
from operator import xor
from typing import NamedTuple

import numpy as np

from shuttlec.backends.ticktock.dots import DotLowering, home_blocks, live_lines
from shuttlec.backends.ticktock.frames import check_program
from shuttlec.backends.ticktock.gauges import Known, follow_gauges
from shuttlec.backends.ticktock.intervals import Clock, Writer
from shuttlec.backends.ticktock.planning import Geometry, places
from shuttlec.backends.ticktock.records import NOTHING, Parity, Records, Syndromes, trace
from shuttlec.backends.ticktock.stages import LinearProgram, fold
from shuttlec.backends.ticktock.tiles import Layer, Support
from shuttlec.devices import ticktock as native
from shuttlec.devices.ticktock_layout import Task
from shuttlec.ir.linear import Stage
from shuttlec.ir.schedule import Item, Repeat, Schedule, Step
from shuttlec.ir.value import Ints, IntTable, ints

_EIGHTHS = {"T": 1, "Y": 2}
_MOST_UNROLLED_ROUNDS = 16
"""A longer cycle stays a loop, even if a gauge detector that grows with each round is then lost."""


class _State(NamedTuple):
    clock: Clock
    holders: tuple[int, ...]
    syndromes: tuple[tuple[tuple[int, str, int], tuple[Parity, ...]], ...] = ()
    """As lookbacks."""
    gauges: Known = ()


class _Packed(NamedTuple):
    """A stage's steps, and where they leave the spins."""

    steps: list[Step]
    records: dict[int, Parity]
    """For each instruction on spins that has a record, its lookback."""
    data: Ints
    clock: Clock
    holders: tuple[int, ...]


def lower(program: LinearProgram, device: native.TickTock) -> Schedule:
    layout, lowering = program.layout, _Lowering(program, device)
    state = _State(Clock(), home_blocks(program.geometry, places(layout.plan)))
    items: list[Item] = []
    for times, stages in program.runs:
        first = lowering.readouts.stop
        is_long = times > 1 and layout.plan.tasks[stages[0].task].rounds > _MOST_UNROLLED_ROUNDS
        advance = partial(lowering.stages, stages, first if is_long else None)
        parts, state = fold(times, state, advance)
        for count, bodies in parts:
            steps = [step for body in bodies for step in body]
            items += [Repeat(count, tuple(steps))] if count > 1 else steps
            first += count * sum(len(s.pairs) for s in steps if isinstance(s, native.Readout))
        lowering.readouts = range(first - len(lowering.readouts), first)
    items += lowering.writer(layout.plan.tasks[-1].line).close(state.clock)
    return Schedule(device, layout, check_program(layout), tuple(items))


class _Lowering:
    def __init__(self, program: LinearProgram, device: native.TickTock) -> None:
        self.writer = cache(lambda line: Writer(device, program.layout.dots, line))
        self.readouts = range(1, 1)
        """The numbers of the last stage's readouts."""
        self._program = program
        self._packed: dict[Hashable, _Packed] = {}

    def stages(
        self, stages: Sequence[Stage], forget_from: int | None, state: _State
    ) -> tuple[list[Step], _State]:
        body: list[Step] = []
        for stage in stages:
            steps, state = self._stage(stage, forget_from, state)
            body += steps
        return body, state

    def _stage(
        self, stage: Stage, forget_from: int | None, state: _State
    ) -> tuple[list[Step], _State]:
        geometry, task = self._program.geometry, self._program.layout.plan.tasks[stage.task]
        # Rounds that are alike share one tuple of circuits.
        key = id(stage.circuits), stage.before, stage.after, task, state.clock, state.holders
        if key not in self._packed:
            self._packed[key] = self._pack(stage, task, state)
        steps, own, data, clock, holders = self._packed[key]

        earlier: Syndromes = {
            key: [frozenset(back + len(own) for back in parity) for parity in parities]
            for key, parities in state.syndromes
        }
        records = trace(geometry.layers, stage.circuits, own, earlier)
        near = len(self.readouts) + len(own)
        self.readouts = range(self.readouts.stop, self.readouts.stop + len(own))
        on_gauges, gauges = follow_gauges(
            state.gauges, stage.circuits, records.gauges, self.readouts, forget_from
        )
        bases = "X" if task.kind == "inject" else task.letters
        outcomes = [
            reduce(xor, (records.logical[basis][member] for member in members), NOTHING)
            for basis, members in zip(bases, stage.outcomes, strict=False)
        ]
        levels = live_lines(geometry, stage, at_end=True)
        claim = native.Stage(
            _table(outcomes),
            flags=_table(records.detectors + on_gauges),
            data=data,
            syndromes=_table(_check_values(geometry, levels, records)),
            distant=sum(max(parity) > near for parity in on_gauges),
            line=task.line,
        )
        kept = tuple((key, tuple(records.syndromes[key])) for key in sorted(records.syndromes))
        return [*steps, claim], _State(clock, holders, kept, gauges)

    def _pack(self, stage: Stage, task: Task, state: _State) -> _Packed:
        geometry, size = self._program.geometry, self._program.layout.code.qubits
        live = [patch for patch, line in enumerate(stage.before) if line >= 0]
        errors = [(pauli, live.index(q // size) * size + q % size) for pauli, q in task.errors]
        on_dots = DotLowering(geometry, stage, state.holders, errors, _EIGHTHS.get(task.letters, 0))
        steps, lookbacks, clock = self.writer(task.line).stage(on_dots.ops, state.clock)
        records = {place: frozenset([lookbacks[op]]) for place, op in on_dots.records.items()}
        data = ints(on_dots.dots(live_lines(geometry, stage, at_end=True)[-1]))
        return _Packed(steps, records, data, clock, tuple(on_dots.holders))


def _check_values(geometry: Geometry, levels: list[list[int]], records: Records) -> list[Parity]:
    """In the order of the code's checks, patch by patch."""
    values = []
    for patch in range(len(levels[0])):
        for depth, layer in reversed(list(enumerate(geometry.layers))):
            share = len(levels[depth]) // len(levels[0])
            for line in levels[depth][patch * share : (patch + 1) * share]:
                values += [
                    _check_value(layer, basis, support, records.syndromes[depth, basis, line])
                    for basis, support in layer.checks
                ]
    return values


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
