"""Reads the text formats that list a matrix's entries: MatrixMarket and alist."""

from __future__ import annotations

import re
from itertools import islice

import numpy as np

from shuttlec.errors import InputError, Position, located
from shuttlec.files.matrices.binary import BinaryMatrix, from_entries, require_ones, require_shape
from shuttlec.files.matrices.lines import Line, content_lines

_BANNER = re.compile(r"\s*%+MatrixMarket\b(.*)", re.IGNORECASE)
_KINDS = re.compile(
    r"matrix (coordinate|array) (pattern|(?:unsigned-)?integer|real|double) (general|symmetric)"
)
_ORDER = re.compile(r"^[ \t]*[#%][ \t]*(rows|columns) first[ \t]*$", re.IGNORECASE | re.MULTILINE)
_RESTORE = "restore the file, or export the matrix again"


def is_matrix_market(text: str) -> bool:
    return _BANNER.match(text) is not None


def read_matrix_market(text: str, file: str) -> BinaryMatrix:
    banner = _BANNER.match(text)
    assert banner is not None
    kind = _KINDS.fullmatch(declared := " ".join(banner[1].lower().split()))
    if kind is None:
        raise InputError(
            f"cannot read a MatrixMarket '{declared[:60]}'",
            "save it as 'matrix coordinate integer general', with X and Z checks in two files",
            Position(file, text.count("\n", 0, banner.start(1)) + 1),
        )
    sparse, symmetric = kind[1] == "coordinate", kind[3] == "symmetric"
    lines = list(content_lines(text, file))
    if not lines:
        raise InputError("the line with the matrix's size is missing", _RESTORE)
    with located(lines[0].position):
        height, width, *counts = _whole_numbers(lines[0], 3 if sparse else 2)
        require_shape(height, width)
        if symmetric and height != width:
            raise InputError("a symmetric matrix must be square", _RESTORE)
        stored = height * (height + 1) // 2 if symmetric else height * width
        count = counts[0] if sparse else stored
        require_ones(count)
        if count != len(lines) - 1:
            raise InputError(f"{count} entries are declared and {len(lines) - 1} follow", _RESTORE)
    columns_per_line = 1 if not sparse else 2 if kind[2] == "pattern" else 3
    table = np.array([_entry(line, columns_per_line) for line in lines[1:]])
    table = table.reshape(-1, columns_per_line)
    values = np.ones(count) if columns_per_line == 2 else table[:, -1]
    if sparse:
        rows, columns = table[:, 0] - 1, table[:, 1] - 1
    elif symmetric:
        columns, rows = np.triu_indices(height)
    else:
        columns, rows = np.divmod(np.arange(count), max(height, 1))
    if symmetric:
        mirrored = rows != columns
        rows, columns = np.append(rows, columns[mirrored]), np.append(columns, rows[mirrored])
        values = np.append(values, values[mirrored])
    return from_entries(height, width, rows, columns, values)


def _entry(line: Line, size: int) -> list[float]:
    """A row and a column, a value, or all three."""
    words = line.text.split()
    if size == 2 and len(words) == 2:
        return [*_whole_numbers(line)]
    place = _whole_numbers(line._replace(text=" ".join(words[:-1])))
    if len(words) == size:
        try:
            value = float(words[-1])
        except ValueError:
            value = -1
        if value in (0, 1):
            return [*place, value]
        remedy = "reduce the matrix modulo 2"
        raise InputError(f"the value is {words[-1][:40]!r}, not 0 or 1", remedy, line.position)
    raise InputError(f"this line has {len(words)} numbers, not {size}", _RESTORE, line.position)


def _whole_numbers(line: Line, count: int | None = None) -> list[int]:
    words = line.text.split()
    for word in words:
        if not (word.isascii() and word.isdigit() and len(word) <= 15):
            raise InputError(f"{word[:40]!r} is not a size or an index", _RESTORE, line.position)
    if count not in (None, len(words)):
        raise InputError(
            f"this line has {len(words)} numbers, not {count}", _RESTORE, line.position
        )
    return list(map(int, words))


def is_alist(text: str, file: str) -> bool:
    """Two sizes, two weights, and then as many weights as each size says."""
    head = [line.text.split() for line in islice(content_lines(text, file), 4)]
    lengths = [str(len(words)) for words in head]
    return len(head) == 4 and lengths == ["2", "2", *head[0]]


def read_alist(text: str, file: str) -> BinaryMatrix:
    lines = list(content_lines(text, file))
    if len(lines) < 4:
        raise InputError("an alist begins with four lines of sizes and weights", _RESTORE)
    first, second = _whole_numbers(lines[0], 2)
    with located(lines[0].position):
        rows_first = _lists_rows_first(text, first, second)
        require_shape(*((first, second) if rows_first else (second, first)))
    _whole_numbers(lines[1], 2)
    weights = _whole_numbers(lines[2], first) + _whole_numbers(lines[3], second)

    # A list is padded with zeros or not, so an empty one is a line of zeros or no line at all.
    lists = [
        (line, found) for line in lines[4:] if (found := [*filter(None, _whole_numbers(line))])
    ]
    owners = np.flatnonzero(weights)
    for (line, found), owner in zip(lists, owners, strict=False):
        if len(found) != weights[owner]:
            raise InputError(
                f"this line lists {len(found)} entries and its weight is {weights[owner]}",
                "count indices from 1; 0 is padding",
                line.position,
            )
    if len(lists) != len(owners):
        raise InputError(f"{len(owners)} lists are declared and {len(lists)} follow", _RESTORE)
    own = np.repeat(np.arange(first + second), weights)
    other = np.array([index - 1 for _, found in lists for index in found], dtype=np.int64)

    def half(chosen: np.ndarray, start: int, of_rows: bool) -> BinaryMatrix:
        places = (own[chosen] - start, other[chosen])
        rows, columns = places if of_rows else places[::-1]
        height, width = (first, second) if rows_first else (second, first)
        return from_entries(height, width, rows, columns, np.ones(len(rows)))

    matrix, again = half(own < first, 0, rows_first), half(own >= first, first, not rows_first)
    if not np.array_equal((matrix.rows, matrix.columns), (again.rows, again.columns)):
        raise InputError("the lists by column and by row give different matrices", _RESTORE)
    return matrix


def _lists_rows_first(text: str, first: int, second: int) -> bool:
    """MacKay's format lists the columns first, but some programs list the rows first."""
    if stated := _ORDER.search(text):
        return stated[1].lower() == "rows"
    if first < second:
        raise InputError(
            f"the alist is ambiguous: it has {first} columns and {second} rows in MacKay's order, "
            f"or {first} rows and {second} columns as the ldpc package writes it",
            "add the line '# columns first' or '# rows first'",
        )
    return False
