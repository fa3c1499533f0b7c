"""Packs a recording and the player into one HTML file."""

from __future__ import annotations

import base64
import hashlib
import html
import json
import re
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import numpy as np

from shuttlec.emit.viewer import size
from shuttlec.emit.viewer.drawing import RADIUS, STYLES, Shapes, gate
from shuttlec.emit.viewer.recording import Arms, Frame, Node, Passes, Recording
from shuttlec.emit.viewer.words import LEGEND, about, printable
from shuttlec.ir.schedule import Item, Repeat, Schedule, Step, count_steps, walk
from shuttlec.ir.value import Ints

FORMAT = "viewer/1"
_SCRIPTS = ("data.js", "timeline.js", "stage.js", "charts.js", "panel.js", "player.js")
_CONTEXT = 2
"""Source lines either side of a step's own."""


def page(recording: Recording, source: str, name: str, verified: bool) -> str:
    content = _Packer(recording).content(source, name, verified)
    script = "\n".join(map(_asset, _SCRIPTS))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    parts = {
        "title": html.escape(printable(f"{name or 'Schedule'} · shuttlec")),
        "digest": digest,
        "style": _palette() + _asset("style.css"),
        "data": _json(content).replace("<", "\\u003c"),
        "script": script,
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], _asset("page.html"))


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


def _palette() -> str:
    light = "".join(f"--{name}:{style.light};" for name, style in STYLES.items())
    dark = "".join(f"--{name}:{style.dark};" for name, style in STYLES.items())
    return f":root{{{light}}}\n:root.dark{{{dark}}}\n"


class _Packer:
    """Whatever may occur twice is stored once in `pool`, and named by its index there."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._pool: list[Any] = []
        self._indices: dict[str | bytes, int] = {}
        self._numbers = 0
        self._styles: dict[int, str] = {}
        self._texts: dict[int, int] = {}

    def content(self, source: str, name: str, verified: bool) -> dict[str, Any]:
        recording = self._recording
        tracks, backdrop, subject = recording.tracks, recording.backdrop, recording.subject
        steps = [step for step, _ in walk(recording.items)]
        timeline = self._nodes(recording.nodes)
        is_schedule = isinstance(subject, Schedule)
        return {
            "format": FORMAT,
            "name": printable(name),
            "about": printable(about(recording)),
            "verified": verified,
            "timed": is_schedule,
            "fault": self._fault(),
            "radius": RADIUS,
            "widths": {name: style.width for name, style in STYLES.items()},
            "legend": LEGEND,
            "trails": recording.trails,
            "doubled": recording.doubled,
            "box": backdrop.box,
            "fold": backdrop.fold,
            "backdrop": self._shapes(backdrop.shapes),
            "home": [self._array(column) for column in tracks.home.T],
            "stops": [
                [stop.base, self._array(stop.movers), *map(self._array, stop.moves.T)]
                for stop in tracks.stops
            ],
            "steps": [self._step(step, number) for number, step in enumerate(steps)],
            "loops": _loops(recording.items, 0, 0),
            "timeline": timeline,
            "source": _excerpt(source, {step.line for step in steps}),
            "curves": recording.waves.curves,
            "noCurves": recording.waves.absent,
            "pool": self._pool,
        }

    def _step(self, step: Step, number: int) -> list[Any]:
        if id(step) not in self._texts:
            self._texts[id(step)] = self._shared([step.op, printable(step.operands())])
        style = self._styles.get(number, "idle")
        return [self._texts[id(step)], step.line, self._recording.duration(step), style]

    def _fault(self) -> dict[str, Any] | None:
        if not (fault := self._recording.fault):
            return None
        return {
            "step": fault.error.step,
            "passes": [*map(str, fault.passes)],
            "rule": fault.error.rule,
            "message": fault.error.message.partition("\n")[0],  # the rest is a picture in text
            "marks": self._shapes(fault.marks),
        }

    def _nodes(self, nodes: Sequence[Node]) -> list[Any]:
        packed: list[Any] = []
        for node in nodes:
            if isinstance(node, Passes):  # a count may be too large for a JavaScript number
                bodies = [*map(self._nodes, node.bodies)]
                packed.append({"count": str(node.count), "bodies": bodies, "cycle": node.cycle})
            elif isinstance(node, Arms):
                arms = [*map(self._nodes, node.arms)]
                packed.append({"choice": self._frame(node.choice), "arms": arms})
            else:
                packed.append(self._frame(node))
        return packed

    def _frame(self, frame: Frame) -> list[int]:
        self._styles[frame.number] = frame.style
        gates = [[self._shared(gate(op.name)), self._array(op.spins)] for op in frame.ops]
        parts = [
            self._shared([frame.way, frame.legs]),
            self._array(frame.data),
            self._shared(gates),
            self._shapes(frame.marks),
            self._shared(frame.values),
            self._shared(frame.charts and [*map(self._shared, frame.charts)]),
        ]
        return [frame.number, self._shared(parts)]

    def _shapes(self, parts: Sequence[Shapes]) -> int:
        return self._shared(
            [
                self._shared([s.kind, s.style, *map(self._array, s[2:6]), s.texts, s.grid])
                for s in parts
                if len(s.x) and len(s.y)
            ]
        )

    def _array(self, numbers: Ints) -> int:
        """Stored as runs of equal differences: a length, a difference, a length and so on."""
        key = hashlib.blake2b(numbers.astype(np.int64).tobytes()).digest()
        if key not in self._indices:
            rises = np.diff(numbers, prepend=0)
            starts = np.flatnonzero(np.diff(rises, prepend=rises[:1] - 1))
            runs = np.stack([np.diff(starts, append=len(rises)), rises[starts]], axis=1)
            self._numbers += runs.size
            size.require_drawable(self._numbers, size.NUMBERS, "numbers in the page")
            self._indices[key] = len(self._pool)
            self._pool.append(runs.ravel().tolist())
        return self._indices[key]

    def _shared(self, value: Any) -> int:
        index = self._indices.setdefault(repr(value), len(self._pool))
        if index == len(self._pool):
            self._pool.append(value)
        return index


def _loops(items: Sequence[Item], number: int, depth: int) -> list[list[Any]]:
    """The first step, the number of steps, the depth and the count of each loop."""
    found = []
    for item in items:
        steps = count_steps([item])
        if isinstance(item, Repeat) and steps:
            found += [
                [number, steps, depth, str(item.count)],
                *_loops(item.body, number, depth + 1),
            ]
        number += steps
    return found


def _excerpt(source: str, used: set[int]) -> dict[int, str]:
    lines = source.removesuffix("\n").split("\n") if source else []
    near = {line + offset for line in used if line for offset in range(-_CONTEXT, _CONTEXT + 1)}
    return {n: printable(lines[n - 1].rstrip()) for n in sorted(near) if 1 <= n <= len(lines)}
