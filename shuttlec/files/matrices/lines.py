"""The lines of a text matrix that hold something."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from shuttlec.errors import InputError, Position

_CONTENT = re.compile(r"""[^\s,;"']""")
# As a comment, a formula's error in the first column would drop its row.
_CELL_ERROR = re.compile(r"[^#%]*(#(?:N/A|[A-Z/0]+[!?]|##+(?=[,;\t] *[01])))")


class Line(NamedTuple):
    position: Position
    text: str


def content_lines(text: str, file: str) -> Iterator[Line]:
    """Without comments, blank lines, and the rows of bare separators that spreadsheets leave."""
    number, seen = 1, 0
    for match in re.finditer(r"[^\n]+", text):
        number, seen = number + text.count("\n", seen, match.start()), match.start()
        line = match[0]
        if "#" in line and (error := _CELL_ERROR.match(line)):
            raise InputError(
                f"a cell holds the spreadsheet error {error[1][:20]}",
                "correct it; or, if this is a comment, put a space after the #",
                Position(file, number),
            )
        for mark in ("#", "%", "//"):
            line = line.partition(mark)[0]
        if _CONTENT.search(line):
            yield Line(Position(file, number), line)
