"""The lines of a text matrix that hold something."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from shuttlec.errors import Position

_CONTENT = re.compile(r"""[^\s,;"']""")


class Line(NamedTuple):
    position: Position
    text: str


def content_lines(text: str, file: str) -> Iterator[Line]:
    """Without comments, blank lines, and the rows of bare separators that spreadsheets leave."""
    number, seen = 1, 0
    for match in re.finditer(r"[^\n]+", text):
        line = match[0]
        for mark in ("#", "%", "//"):
            line = line.partition(mark)[0]
        if _CONTENT.search(line):
            number, seen = number + text.count("\n", seen, match.start()), match.start()
            yield Line(Position(file, number), line)
