"""Chooses the part of a schedule that a figure shows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from shuttlec.emit.viewer.recording import Frame, Node, Passes, Recording, frames
from shuttlec.ir.schedule import Outcomes, Step, is_native


class Round(NamedTuple):
    frames: list[Frame]
    """Its native steps."""
    durations: list[float]
    """Of each, with all its passes if it is in a loop of its own."""
    times: int


def typical(recording: Recording, steps: Sequence[Step]) -> Round:
    """The body of the most repeated loop of rounds; without one, the longest round."""

    def is_claim(run: tuple[Frame, int]) -> bool:
        return isinstance(steps[run[0].number], Outcomes)

    def round_of(runs: Sequence[tuple[Frame, int]], times: int) -> Round:
        native = [(frame, n) for frame, n in runs if is_native(steps[frame.number])]
        durations = [n * recording.duration(steps[frame.number]) for frame, n in native]
        return Round([frame for frame, _ in native], durations, times)

    def rank(candidate: Round) -> tuple[int, bool, int]:
        line = steps[candidate.frames[-1].number].line
        return candidate.times, line in recording.round_lines, len(candidate.frames)

    start, *nodes = recording.nodes
    bodies = ((list(frames(body)), times) for body, times in _loops(nodes, 1))
    found = [round_of(runs, times) for runs, times in bodies if any(map(is_claim, runs))]
    found += [round_of(list(runs), 1) for _, runs in groupby(frames(nodes), is_claim)]
    assert isinstance(start, Frame)
    return max((one for one in found if one.frames), key=rank, default=Round([start], [], 1))


def _loops(nodes: Sequence[Node], times: int) -> Iterator[tuple[list[Node], int]]:
    for node in nodes:
        if isinstance(node, Passes):
            yield node.bodies[-1], times * node.count
            yield from _loops(node.bodies[-1], times * node.count)
