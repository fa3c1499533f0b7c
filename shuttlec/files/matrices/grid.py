"""Reads a matrix written out in full: CSV and its relatives.

A line is skipped as a heading only if it cannot be a damaged row, for a dropped check would
give another code in silence.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from shuttlec.errors import InputError, Position, located
from shuttlec.files.matrices.binary import BinaryMatrix, require_ones, require_shape
from shuttlec.files.matrices.lines import Line, content_lines

_NUMBER = re.compile(r"(?:\+?(1)|[-+]?0)(?:[.,]0*)?(?:e[-+]?0+)?")
_WORDS = {"true": "1", "false": "0"}
_TAB_BETWEEN_CELLS = re.compile(r"[^,\s] *\t\s*[^,\s]")
_SPACE_BETWEEN_BITS = re.compile(r"[01] +[01]")


def read_grid(text: str, file: str) -> BinaryMatrix:
    lines = list(content_lines(text, file))
    if _is_nested_list(lines):
        lines = list(_bracketed_rows(lines))
    first, header = _skip_headings(lines)
    if first == len(lines):
        raise InputError("the file holds no matrix", "write a row of 0 and 1 for each check")
    body = lines[first:]
    shape = _RowShape(body, header)
    ones: list[np.ndarray] = []
    count = 0
    for line in body:
        with located(line.position):
            ones.append(np.flatnonzero(np.frombuffer(shape.bits(line).encode(), np.uint8) & 1))
            count += len(ones[-1])
            require_ones(count)
    rows = np.repeat(np.arange(len(ones)), [len(row) for row in ones])
    return BinaryMatrix(len(ones), shape.width, rows, np.concatenate(ones))


@lru_cache(maxsize=256)
def _bit(cell: str) -> str | None:
    number = _NUMBER.fullmatch(cell.lower())
    return (number[1] or "0") if number else _WORDS.get(cell.lower())


def _is_bits(cell: str) -> bool:
    return _bit(cell) is not None or (cell != "" and not cell.strip("01"))


def _cells(text: str) -> list[str]:
    """Empty cells are kept, except at the end: a blank may stand for a 0."""
    text = text.replace('"', "").replace("'", "").replace("\xa0", " ").rstrip().rstrip(",; \t")
    if ";" in text:
        cells = text.split(";")
    elif "," in text and not _TAB_BETWEEN_CELLS.search(text):
        cells = text.split(",")
    elif "\t" in text.lstrip() and not _SPACE_BETWEEN_BITS.search(text):
        cells = text.split("\t")
    else:
        return text.split() or [""]
    return list(map(str.strip, cells))


def _skip_headings(lines: list[Line]) -> tuple[int, list[str]]:
    """The index of the first row, and the cells of the line before it."""
    rows = (cells for line in reversed(lines) if _is_bits((cells := _cells(line.text))[-1]))
    row = next(rows, [])
    header: list[str] = []
    for index, line in enumerate(lines):
        cells = _cells(line.text)
        size = [str(len(lines) - index - 1), str(len(row) if len(row) != 1 else len(row[0]))]
        states_size = cells == size and all(_bit(cell) is None for cell in cells)
        if not (states_size or _numbers_columns(cells, row) or _is_heading(line.text, row)):
            return index, header
        header = cells
    return len(lines), header


def _numbers_columns(cells: list[str], row: list[str]) -> bool:
    """Whether this is a header of 0, 1, 2, ... as pandas writes, or of 1, 2, 3, ..."""
    corner = not cells[0][:1].isdigit()
    names = [cell for cell in cells[corner:] if cell]
    if len(cells) != len(row) or names[:1] not in (["0"], ["1"]):
        return False
    counts = names == [str(int(names[0]) + step) for step in range(len(names))]
    return counts and (len(names) > 2 or (cells[0] == "" and row[0] != ""))


def _is_heading(text: str, row: list[str]) -> bool:
    words = re.findall(r"""[^\s,;"']+""", text)
    if not any(map(str.isalpha, text)):
        return not any(map(str.isdigit, text)) and len(words) == 1
    if len(words) == 1:
        word, digits = words[0], sum(map(words[0].count, "01"))
        like_row = word[0] in "01" or (digits > 0 and [len(word)] == [*map(len, row)])
        return _bit(word) is None and not like_row and 2 * digits <= len(word)
    bits = sum(_is_bits(word) or word.lower() in ("nan", "na", "inf") for word in words)
    if len(words) == sum(map(bool, row)):
        return 4 * bits <= len(words)
    return bits == 1 or 2 * bits < len(words)


class _RowShape:
    """What the first row shows: a label or none, which columns are blank, and the width."""

    def __init__(self, body: list[Line], header: list[str]) -> None:
        cells = _cells(body[0].text)
        self._blanks = [index for index, cell in enumerate(cells) if not cell]
        if len(body) == 1:  # nothing shows whether a blank column is a spacer or a 0
            self._blanks = []
        self._first_line = body[0].position.line
        self._labelled = _heads_labels(header, cells) or (
            len(cells) > 1 and all(_is_label(line.text) for line in body) and len(body) > 1
        )
        self.width = 0
        with located(body[0].position):
            self.width = len(self.bits(body[0]))
            require_shape(len(body), self.width)
            if len(cells) > 1 and _names_columns(header):
                self._require_named_columns(header, cells)

    def _require_named_columns(self, header: list[str], cells: list[str]) -> None:
        for index, name in enumerate(header):
            if name and not "".join(cells[index : index + 1]):
                raise InputError(
                    f"the column '{name[:40]}' is empty", "write 0 where a zero is meant"
                )

    def bits(self, line: Line) -> str:
        cells = _cells(line.text)
        for index in reversed(self._blanks):
            if index < len(cells) and cells.pop(index):
                raise _empty_entry(index, line.position._replace(line=self._first_line))
        del cells[: self._labelled]
        unseparated = len(cells) == 1 and cells[0].isdigit()
        if unseparated:
            cells = list(cells[0])
        meanings = {cell: _bit(cell) or "" for cell in set(cells)}
        if "" in meanings.values():
            raise self._not_a_bit(cells, next(i for i, c in enumerate(cells) if not meanings[c]))
        if self.width and len(cells) != self.width:
            hint = "; a spreadsheet drops the leading zeros of such rows" * unseparated
            raise InputError(
                f"this row has {len(cells)} entries and that of line {self._first_line} has "
                f"{self.width}",
                f"give every row one entry per qubit{hint}",
            )
        return "".join(map(meanings.__getitem__, cells))

    def _not_a_bit(self, cells: list[str], index: int) -> InputError:
        if not cells[index]:
            return _empty_entry(index, Position())
        remedy = "write each entry as 0 or 1, with one kind of separator"
        if not cells[index][0].isdigit():
            remedy += "; start a title or a note with #"
        elif index == 0 and len(cells) > 1 and cells[0].isascii():
            remedy += "; remove a column of row numbers"
        return InputError(f"entry {index + 1} is {cells[index][:40]!r}, not 0 or 1", remedy)


def _empty_entry(index: int, position: Position) -> InputError:
    return InputError(f"entry {index + 1} is empty", "write 0 where a zero is meant", position)


def _is_label(text: str) -> bool:
    word = re.match(r"""[\s,;"']*([^\W\d]\w*)""", text)
    return word is not None and _bit(word[1]) is None


def _heads_labels(header: list[str], cells: list[str]) -> bool:
    """Whether the header's first cell stands over the rows' names: `,q0,q1` or `check,q0,q1`."""
    if len(header) != len(cells) or not cells[0] or len(cells) < 2:
        return False
    return not header[0] or (_names_columns(header) and not header[0][-1].isdigit())


def _names_columns(header: list[str]) -> bool:
    """Whether this is a header such as `q0,q1,q2`, and no title."""
    return len(header) > 2 and all(name[-1:].isdigit() for name in header[1:])


def _is_nested_list(lines: list[Line]) -> bool:
    """The end is looked at too, since a title may begin with a code's [[n, k, d]]."""
    opens = re.match(r"\s*\[\s*\[", "".join(line.text for line in lines[:2]))
    return opens is not None and "]" in lines[-1].text


def _bracketed_rows(lines: list[Line]) -> Iterator[Line]:
    """The rows of JSON or of a printed array, which may share a line or span several."""
    depth, row = 0, ""
    for position, text in lines:
        for part in re.findall(r"[][]|[^][]+", text):
            depth += (part == "[") - (part == "]")
            if part == "]" and depth == 1:
                if not row.strip(", \t"):
                    raise InputError("this row is empty", "write each entry as 0 or 1", position)
                yield Line(position, row.replace(",", " "))
                row = ""
            elif depth == 2 and part != "[":
                row += f" {part}"
            elif not 0 <= depth <= 2 or part.strip("[], \t"):
                raise InputError("this is not a list of rows", "write [[1, 0], [0, 1]]", position)
    if depth:
        raise InputError("a bracket is never closed", "restore the end of the file", position)
