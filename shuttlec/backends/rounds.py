"""Helpers that backends share for turning layers into steps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from shuttlec.ir.checks import CheckProgram, Layer
from shuttlec.ir.schedule import Branch, Item, Repeat, Step


class Run(NamedTuple):
    """Consecutive layers that measure the same checks, and so can share one loop."""

    kind: str
    checks: int
    repeats: int
    line: int
    layer: Layer
    """The first of them."""


def runs_of(program: CheckProgram) -> list[Run]:
    runs: list[Run] = []
    for layer in program.layers:
        if layer.kind == "round" and runs and runs[-1][:2] == ("round", layer.checks):
            runs[-1] = runs[-1]._replace(repeats=runs[-1].repeats + layer.repeats)
        else:
            runs.append(Run(layer.kind, layer.checks, layer.repeats, layer.line, layer))
    return runs


def opening_preparations(runs: Sequence[Run]) -> int:
    """How many runs at the start are preparations, which find their spins fresh."""
    later = (index for index, run in enumerate(runs) if run.kind != "prepare" or run.layer.magic)
    return next(later, len(runs))


def with_loop_counts(items: Sequence[Item], loops: str = "") -> Iterator[tuple[Step, str]]:
    """Each step once, with the counts of the loops around it as text: `1000 x 3`."""
    for item in items:
        if isinstance(item, Repeat):
            yield from with_loop_counts(item.body, f"{loops} x {item.count}".removeprefix(" x "))
        else:
            yield item, loops or "1"
            if isinstance(item, Branch):
                yield from with_loop_counts(item.then, f"if b{item.bit}")
                yield from with_loop_counts(item.otherwise, f"if not b{item.bit}")
