"""Routes each task over the line of patches, and encodes it in tiles."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple, TypeVar

from shuttlec.backends.ticktock.nesting import nest
from shuttlec.backends.ticktock.planning import Geometry, places
from shuttlec.devices.ticktock_layout import Layout, Task
from shuttlec.ir.linear import (
    GATE_KINDS,
    MEASURE,
    PREPARE,
    Combination,
    Instruction,
    Kind,
    Run,
    Stage,
)

State = TypeVar("State", bound=Hashable)
Output = TypeVar("Output")


@dataclass(frozen=True)
class LinearProgram:
    layout: Layout
    geometry: Geometry
    runs: tuple[Run, ...]

    def __str__(self) -> str:
        lines = ["# linear/1"]
        for times, stages in self.runs:
            body = [text for stage in stages for text in self._listing(stage)]
            if times > 1:
                body = [f"repeat {times} {{", *(f"    {text}" for text in body), "}"]
            lines += body
        return "\n".join(lines) + "\n"

    def _listing(self, stage: Stage) -> Iterator[str]:
        yield str(replace(self.layout.plan.tasks[stage.task], rounds=1))
        for depth, circuit in enumerate(stage.circuits):
            yield f"    level {len(stage.circuits) - 1 - depth}, {circuit.lines} lines"
            yield from (f"      {text}" for text in circuit.listing())


def fold(
    times: int, state: State, advance: Callable[[State], tuple[Output, State]]
) -> tuple[list[tuple[int, list[Output]]], State]:
    """The outputs of advancing `times` times, as (count, body) pairs, and the last state."""
    seen: dict[State, int] = {}
    outputs: list[Output] = []
    while len(outputs) < times and state not in seen:
        seen[state] = len(outputs)
        output, state = advance(state)
        outputs.append(output)
    if len(outputs) == times:
        return [(1, outputs)], state
    first = seen[state]
    loops, rest = divmod(times - first, len(outputs) - first)
    parts = [(1, outputs[:first]), (loops, outputs[first:]), (1, outputs[first : first + rest])]
    return [part for part in parts if part[1]], list(seen)[first + rest]


class _Line(NamedTuple):
    order: tuple[int, ...]
    """The patch on each line. The last number is the spare, if there is one."""
    live: frozenset[int]
    starts: tuple[int, ...]
    """Whether the time at each level is odd."""


def tile_tasks(layout: Layout, geometry: Geometry) -> LinearProgram:
    encode = cache(nest)
    patches = range(len(layout.plan.patches))
    state = _Line(tuple(range(places(layout.plan))), frozenset(), (0,) * (len(geometry.layers) + 1))
    runs = []
    for index, task in enumerate(layout.plan.tasks):

        def advance(line: _Line, index: int = index, task: Task = task) -> tuple[Stage, _Line]:
            router = _Router(line, task)
            live = tuple(sorted(line.order.index(patch) for patch in line.live))
            circuits = encode(
                tuple(router.instructions),
                len(line.order),
                live,
                geometry.layers,
                line.starts,
                geometry.shares_pairs,
            )
            starts = tuple(circuit.stop % 2 for circuit in circuits)
            end = _Line(tuple(router.order), frozenset(router.live), starts)
            before, after = (
                tuple(at.order.index(patch) if patch in at.live else -1 for patch in patches)
                for at in (line, end)
            )
            busy = [i for i, step in enumerate(circuits[0].instructions) if step.kind != Kind.IDLE]
            outcomes = tuple(tuple(busy[step] for step in steps) for steps in router.outcomes)
            return Stage(index, circuits, before, after, outcomes), end

        if not task.is_classical:
            parts, state = fold(task.rounds, state, advance)
            runs += [Run(times, tuple(stages)) for times, stages in parts]
    return LinearProgram(layout, geometry, tuple(runs))


class _Router:
    """Patches stay where their last SWAP leaves them."""

    def __init__(self, line: _Line, task: Task) -> None:
        self.order, self.live = list(line.order), set(line.live)
        self.instructions: list[Instruction] = []
        self.outcomes: list[tuple[int, ...]] = []
        if task.kind == "cnot":
            for control, target in zip(task.patches[::2], task.patches[1::2], strict=True):
                self._cnot(control, target, moves_control=True)
        elif task.kind == "measure":
            self._product(task.patches, task.letters[0])
        elif task.kind == "inject":
            self.outcomes.append((self._single(Kind.INJECT, task.patches[0]),))
        else:
            kinds = PREPARE if task.kind == "prepare" else MEASURE
            for patch, basis in zip(task.patches, task.letters, strict=True):
                self.outcomes.append((self._single(kinds[basis], patch),))

    def _single(self, kind: Kind, patch: int) -> int:
        self.live ^= {patch}
        self.instructions.append(Instruction(kind, self.order.index(patch)))
        return len(self.instructions) - 1

    def _product(self, factors: tuple[int, ...], basis: str) -> None:
        """The spare patch is an encoded ancilla. It walks to the near end and then to the far."""
        spare = len(self.order) - 1
        route, home = sorted(factors, key=self.order.index), self.order.index(spare)
        if abs(self.order.index(route[-1]) - home) < abs(self.order.index(route[0]) - home):
            route.reverse()
        prepared = self._single(PREPARE[basis], spare)
        for patch, following in zip(route, [*route[1:], None], strict=True):
            pair = (spare, patch) if basis == "X" else (patch, spare)
            self._cnot(*pair, moves_control=basis == "X", heading_for=following)
        self.outcomes.append((prepared, self._single(MEASURE[basis], spare)))

    def _cnot(
        self, control: int, target: int, moves_control: bool, heading_for: int | None = None
    ) -> None:
        mover, fixed = (control, target) if moves_control else (target, control)
        place = self.order.index
        while abs(gap := place(fixed) - place(mover)) > 1:
            line = place(mover) - (gap < 0)
            free = [side for side in (0, 1) if self.order[line + side] not in self.live]
            self._gate(line, Combination(None, True), free[0] if free else None)
        line = min(place(control), place(target))
        passes = heading_for is not None and (place(heading_for) - place(fixed)) * gap > 0
        self._gate(line, Combination(place(control) - line, passes))

    def _gate(self, line: int, gate: Combination, vacant: int | None = None) -> None:
        self.instructions.append(Instruction(GATE_KINDS[gate], line, vacant))
        if gate.swaps:
            self.order[line], self.order[line + 1] = self.order[line + 1], self.order[line]
