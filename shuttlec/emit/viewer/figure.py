"""One round as an SVG figure. It uses only what Inkscape and LaTeX's converters read."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from xml.sax.saxutils import escape

import numpy as np

from shuttlec.emit.stats import time_text
from shuttlec.emit.viewer.drawing import PITCH, RADIUS, STYLES, Shapes, gate, placed
from shuttlec.emit.viewer.recording import START, Frame, Recording
from shuttlec.emit.viewer.rounds import typical
from shuttlec.emit.viewer.words import LEGEND, about, printable
from shuttlec.ir.schedule import Step, walk
from shuttlec.ir.value import Bools, IntTable, ints

_MOST_PANELS = 144
_MOST_WITH_IDLE = 32
"""A round of more steps leaves out those that touch no spin."""
_MOST_SPINS = 12_000
"""In all panels together. A device with more is cut down to its top left corner."""
_MOST_AREA = 10_000 * PITCH**2
_MARGIN, _GAP, _CAPTION = 20, 18, 24
_NARROWEST_PANEL, _NARROWEST, _WIDEST = 190, 900, 1600
_LAYERS = ("ground", "sites")
_ORDER = ("box", "line", "disc", "ring", "text")


def figure(recording: Recording, source: str, name: str) -> str:
    steps = [step for step, _ in walk(recording.items)]
    whole, durations, times = typical(recording, steps)
    active = [frame for frame in whole if frame.style != "idle" or len(whole) <= _MOST_WITH_IDLE]
    shown = (active or whole)[:_MOST_PANELS]
    sheet = _Sheet(recording, len(shown))
    columns = _columns(len(shown), max(sheet.size[0], _NARROWEST_PANEL), sheet.size[1])
    scale = min(max(_WIDEST // columns, _NARROWEST_PANEL) / sheet.size[0], 1)
    width, height = (
        max(round(scale * sheet.size[0]), _NARROWEST_PANEL),
        round(scale * sheet.size[1]),
    )
    pitch = width + _GAP, height + _CAPTION + _GAP // 2
    inner = max(columns * pitch[0] - _GAP, _NARROWEST)
    total = inner + 2 * _MARGIN, 150 + math.ceil(len(shown) / columns) * pitch[1]

    notes = [f"{len(durations)} steps in {_time(sum(durations))}"]
    notes += [f"run {times:,} times"] * (times > 1)
    line = steps[whole[-1].number].line if durations else 0
    if line:
        text = "".join(source.split("\n")[line - 1 : line]).strip() if line > 0 else ""
        notes[0] = f"Line {line}{f' ({printable(text, 40)})' * bool(text)}: {notes[0]}"
    notes += [f"{len(whole) - len(active)} that touch no spin left out"] * (
        len(active) < len(whole)
    )
    notes += [f"the first {len(shown)} drawn"] * (len(shown) < len(active))
    notes += ["only the top left corner drawn"] * sheet.is_cropped
    title = printable(" · ".join(filter(None, [name, about(recording)])), inner // 10)
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'viewBox="0 0 {total[0]} {total[1]}" width="{total[0]}" height="{total[1]}" '
        'font-family="Helvetica, Arial, sans-serif">',
        f"<title>{escape(title)}</title>",
        *sheet.definitions(),
        f'<rect width="{total[0]}" height="{total[1]}" fill="{_colour("paper")}"/>',
        _text(_MARGIN, 34, title, 18, "ink", bold=True),
        _text(_MARGIN, 56, ", ".join(notes), 14, "label"),
        *_time_bar(whole, durations, inner),
    ]
    for index, frame in enumerate(shown):
        row, column = divmod(index, columns)
        lines += [
            f'<g transform="translate({_MARGIN + column * pitch[0]} {108 + row * pitch[1]})">',
            *_caption(recording, frame, steps, width),
            *sheet.panel(frame, scale),
            "</g>",
        ]
    return "\n".join(filter(None, [*lines, *_legend(shown, total[1] - 18), "</svg>\n"]))


def _columns(panels: int, width: int, height: int) -> int:
    """A sheet somewhat wider than tall, with few empty places."""

    def cost(columns: int) -> float:
        rows = math.ceil(panels / columns)
        aspect = columns * width / (rows * (height + _CAPTION))
        return abs(math.log(aspect / 1.5)) + 3 * (rows * columns / panels - 1)

    return min(range(1, panels + 1), key=cost)


class _Sheet:
    """Draws the panels, each through the same window on the device."""

    def __init__(self, recording: Recording, panels: int) -> None:
        self._recording = recording
        left, top, width, height = recording.backdrop.box
        spins = max(panels * recording.tracks.spins, 1)
        share = min(_MOST_SPINS / spins, _MOST_AREA / (width * height), 1)
        if recording.backdrop.fold:  # whole rows
            row = recording.backdrop.fold.height
            self.size = width, min(max(round(height * share / row), 1) * row, height)
        else:
            self.size = round(width * math.sqrt(share)), round(height * math.sqrt(share))
        self.is_cropped = self.size != (width, height)
        self._corner = ints([left, top])

    def definitions(self) -> Iterator[str]:
        (left, top), (width, height) = self._corner.tolist(), self.size
        window = f'<rect x="{left}" y="{top}" width="{width}" height="{height}"/>'
        yield f'<defs><clipPath id="window">{window}</clipPath>'
        for name, parts in zip(_LAYERS, _layers(self._recording.backdrop.shapes), strict=True):
            yield from (f'<g id="{name}">', *map(self._shapes, parts), "</g>")
        yield "</defs>"

    def panel(self, frame: Frame, scale: float) -> Iterator[str]:
        left, top = self._corner.tolist()
        placing = f"translate(0 {_CAPTION}) scale({scale:.4g}) translate({-left} {-top})"
        yield f'<g transform="{placing}" clip-path="url(#window)">'
        for name, parts in zip(_LAYERS, _layers(frame.marks), strict=True):
            yield from (f'<use xlink:href="#{name}"/>', *map(self._shapes, parts))
        yield from map(self._shapes, self._spins(frame))
        yield "</g>"

    def _spins(self, frame: Frame) -> Iterator[Shapes]:
        recording = self._recording
        way = [*map(recording.tracks.places, frame.way)]
        for start, end in pairwise(way if recording.trails else ()):
            moved = (start != end).any(axis=1)
            yield placed("line", "move", start[moved], *(end - start)[moved].T)
        places = way[-1]
        is_data = np.isin(np.arange(len(places)), frame.data)
        letters = np.full(len(places), "", dtype=object)
        for op in frame.ops:
            look, own = gate(op.name), places[op.spins]
            letters[op.spins] = look.letter
            if look.pairs:  # in halves, as a fold may part the two
                halves = (own.reshape(-1, 2, 2)[:, ::-1].reshape(-1, 2) - own) // 2
                yield placed("line", look.style, own, *halves.T)
            yield placed("disc", look.style, own, RADIUS + 3)
            yield placed("disc", "paper", own, RADIUS + 1)
        yield placed("disc", "data", places[is_data], RADIUS)
        yield placed("disc", "ancilla", places[~is_data], RADIUS)
        plain = letters == ""
        yield placed("text", "paper", places[~plain], texts=letters[~plain].tolist())
        if recording.doubled:
            yield placed("line", "paper", places[plain] - (0, RADIUS), 0, 2 * RADIUS)

    def _shapes(self, part: Shapes) -> str:
        if part.grid:
            right, bottom = self._corner + self.size
            x, y = np.meshgrid(part.x[part.x < right + RADIUS], part.y[part.y < bottom + RADIUS])
            corners = np.stack([x.ravel(), y.ravel()], axis=1)
        else:
            fold, corners = self._recording.backdrop.fold, np.stack([part.x, part.y], axis=1)
            corners = fold.apply(corners) if fold else corners
        sizes = np.stack([np.resize(side, len(corners)) for side in (part.w, part.h)], axis=1)
        seen = self._sees(np.minimum(corners, corners + sizes))
        rows = np.hstack([corners, sizes])[seen].tolist()
        if not rows:
            return ""
        colour, line = _colour(part.style), STYLES[part.style].width
        if part.kind == "line":
            path = "".join(f"M{x} {y}l{w} {h}" for x, y, w, h in rows)
            return f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{line:g}"/>'
        look = f'fill="{colour}"'
        if part.kind == "text":
            look += ' font-size="10" text-anchor="middle"'
            look += ' font-weight="bold"' * (part.style == "paper")
            texts = [escape(printable(part.texts[i])) for i in np.flatnonzero(seen)]
            each = [
                f'<text x="{x}" y="{y + 3.5}">{text}</text>'
                for (x, y, _, _), text in zip(rows, texts, strict=True)
            ]
        elif part.kind == "box":
            each = [
                f'<rect x="{x}" y="{y}" width="{w}" height="{h}" rx="7"/>' for x, y, w, h in rows
            ]
        else:
            look = look if part.kind == "disc" else f'fill="none" stroke="{colour}"'
            each = [f'<circle cx="{x}" cy="{y}" r="{r}"/>' for x, y, r, _ in rows]
        return f"<g {look}>{''.join(each)}</g>"

    def _sees(self, corners: IntTable) -> Bools:
        right, bottom = self._corner + self.size + RADIUS
        return (corners[:, 0] < right) & (corners[:, 1] < bottom)


def _layers(parts: Sequence[Shapes]) -> tuple[list[Shapes], list[Shapes]]:
    """The areas and lines, and what lies on top of them."""
    ordered = sorted(parts, key=lambda part: _ORDER.index(part.kind))
    below = sum(part.kind in _ORDER[:2] for part in parts)
    return ordered[:below], ordered[below:]


def _caption(recording: Recording, frame: Frame, steps: Sequence[Step], width: int) -> list[str]:
    if frame.number == START:
        return [_text(0, 14, "start", 14, "ink", bold=True)]
    step = steps[frame.number]
    label = str(step) if len(str(step)) <= min(width // 9 - 10, 24) else step.op
    time = _time(recording.duration(step))
    return [
        f'<rect y="20" width="{width}" height="2" fill="{_colour(frame.style)}"/>',
        _text(0, 14, printable(f"{frame.number}  {label}", 40), 15, "ink", bold=True),
        _text(width, 14, time, 13, "label", anchor="end"),
    ]


def _time_bar(whole: Sequence[Frame], durations: Sequence[float], width: int) -> Iterator[str]:
    """The round to scale in time."""
    x, scale = float(_MARGIN), width / (sum(durations) or 1)
    for style, run in groupby(zip(whole, durations, strict=False), lambda pair: pair[0].style):
        length = scale * sum(duration for _, duration in run)
        yield f'<rect x="{x:.2f}" y="70" width="{length:.2f}" height="16" fill="{_colour(style)}"/>'
        x += length


def _legend(shown: Sequence[Frame], y: int) -> Iterator[str]:
    used = {frame.style for frame in shown} | ({"data", "ancilla"} if len(shown[0].data) else set())
    x = _MARGIN
    for style, label in LEGEND.items():
        if style in used:
            rounding = 6 if style in ("data", "ancilla") else 2
            box = f'x="{x}" y="{y - 11}" width="12" height="12" rx="{rounding}"'
            yield f'<rect {box} fill="{_colour(style)}"/>'
            yield _text(x + 18, y, label, 14, "label")
            x += 40 + 7 * len(label)


def _text(
    x: int, y: int, text: str, size: int, style: str, bold: bool = False, anchor: str = "start"
) -> str:
    look = f'font-size="{size}" fill="{_colour(style)}"' + ' font-weight="bold"' * bold
    look += f' text-anchor="{anchor}"' * (anchor != "start")
    return f'<text x="{x}" y="{y}" {look}>{escape(text)}</text>'


def _time(nanoseconds: float) -> str:
    return time_text(nanoseconds).replace("us", "µs")


def _colour(style: str) -> str:
    return STYLES[style].light
