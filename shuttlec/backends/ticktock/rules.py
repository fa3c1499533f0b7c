"""Checks the three design rules of Jones et al., section III B, on the tiles of a program."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import Any

from shuttlec.backends.ticktock.records import placed_tiles
from shuttlec.backends.ticktock.stages import LinearProgram
from shuttlec.backends.ticktock.tiles import Layer, faces_down
from shuttlec.errors import VerificationError
from shuttlec.ir.linear import (
    BELL,
    GATES,
    MEASUREMENTS,
    PREPARATIONS,
    SPANS,
    Circuit,
    Instruction,
    Kind,
)


def check_rules(program: LinearProgram) -> None:
    distinct = {id(stage.circuits): stage.circuits for run in program.runs for stage in run.stages}
    for circuits in distinct.values():
        for layer, above, below in zip(
            program.geometry.layers, circuits, circuits[1:], strict=False
        ):
            _check_level(layer, above, below)


def _check_level(layer: Layer, above: Circuit, below: Circuit) -> None:
    uses: dict[tuple[Kind, bool, int | None, tuple[Any, ...]], None] = {}
    idle = Kind.IDLE
    for outer, _, places in placed_tiles(layer, above, below):
        first = outer.line * layer.width
        own = [
            (kind, line - first, vacant, ancilla)
            for kind, line, vacant, ancilla, _, _ in below.instructions[places.start : places.stop]
            if kind is not idle
        ]
        uses[outer.kind, faces_down(outer.line, outer.time), outer.vacant, tuple(own)] = None
    for kind, down, vacant, steps in uses:
        check_tile(layer, kind, down, vacant, tuple(Instruction(*step) for step in steps))


@cache
def check_tile(
    layer: Layer, kind: Kind, down: bool, vacant: int | None, steps: Sequence[Instruction]
) -> None:
    def refuse(rule: int, problem: str) -> VerificationError:
        return VerificationError(f"design-{rule}", f"the {kind} tile of {layer.name} {problem}")

    # What each live line holds: a data qubit as its block's number, an ancilla as a negative one.
    held = {
        line: block
        for block in Instruction(kind, 0, vacant).inputs
        for line in layer.data_lines(block, down if SPANS[kind] == 1 else block == 0)
    }
    partners: dict[int, list[int]] = defaultdict(list)
    if not steps:
        raise refuse(1, "is empty")
    for number, step in enumerate(steps):
        if step.line < 0 or step.lines.stop > SPANS[kind] * layer.width:
            raise refuse(1, f"reaches outside its blocks with {step.kind} {step.line}")
        if [line for line in step.lines if line in held] != step.inputs:
            raise refuse(1, f"mixes up free and live lines in {step.kind} {step.line}")
        if step.kind in BELL and layer.innermost:
            raise refuse(1, f"uses {step.kind}, which the hardware lacks")
        if step.kind in PREPARATIONS:
            held |= {line: ~number if step.ancilla else line // layer.width for line in step.lines}
        elif step.kind in MEASUREMENTS:
            for line in step.lines:
                met = partners[owner := held.pop(line)]
                alone = len(met) == 2 and met[0] == met[1] >= 0 and step.kind not in BELL
                if owner < 0 and layer.is_repetition and not alone:
                    raise refuse(3, "does not measure a check of weight two with one ancilla")
        else:
            upper, lower = (held.pop(line, None) for line in step.lines)
            if upper is not None and lower is not None:
                if upper == lower >= 0 and kind not in PREPARATIONS:
                    raise refuse(2, f"joins two data qubits of one block: {step.kind} {step.line}")
                if GATES[step.kind].control is not None:
                    partners[upper].append(lower)
                    partners[lower].append(upper)
            after = (lower, upper) if GATES[step.kind].swaps else (upper, lower)
            held |= {line: q for line, q in zip(step.lines, after, strict=True) if q is not None}
