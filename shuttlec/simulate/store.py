"""Counts in sinter's CSV. A row holds some shots of one task, and rows with one id add up."""

from __future__ import annotations

import csv
import json
import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import sinter

from shuttlec.errors import InputError, Position
from shuttlec.files.journal import Journal
from shuttlec.files.text import decode, read_bytes, read_text
from shuttlec.simulate.points import Point

_COLUMNS = [name.strip() for name in sinter.CSV_HEADER.split(",")]
_HEADER = sinter.CSV_HEADER + "\n"
_MOST_BYTES = 1 << 31


class Store:
    def __init__(self, journal: Journal | None = None) -> None:
        self._journal = journal
        self._counts: dict[str, sinter.AnonTaskStats] = {}
        self._points: dict[str, Point] = {}

    def counts(self, strong_id: str) -> sinter.AnonTaskStats:
        return self._counts.get(strong_id, sinter.AnonTaskStats())

    def add(self, strong_id: str, point: Point, counts: sinter.AnonTaskStats) -> None:
        if self._journal:
            self._journal.append(_row(strong_id, point, counts))
        self._note(strong_id, point, counts)

    def points(self) -> list[Point]:
        """Where a program was edited between runs, only its latest version counts."""
        latest = {}
        for strong_id, point in self._points.items():
            latest[repr(sorted(point.setting().items()))] = strong_id
        return [with_counts(self._points[key], self._counts[key]) for key in latest.values()]

    @property
    def superseded(self) -> int:
        return len(self._points) - len(self.points())

    def __str__(self) -> str:
        rows = (_row(key, point, self._counts[key]) for key, point in self._points.items())
        return _HEADER + "".join(sorted(rows, key=lambda row: row.split(",", 6)[6]))

    def read(self, text: str, file: str) -> bool:
        """Add a file's rows. Returns whether a last row that was cut short has been dropped."""
        lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
        first = lines[0][1] if lines else ""
        separator = max(",;\t", key=first.count)
        header = _cells(first.lower(), separator)
        if not set(_COLUMNS[:-1]) <= set(header):
            raise InputError(
                "this is not a file of simulation counts: it does not start with the columns "
                + ",".join(_COLUMNS),
                "name another file, or restore the heading as its first line",
                Position(file, lines[0][0] if lines else 0),
            )
        unfinished = text.count("\n") + 1
        for number, line in lines[1:]:
            cells = _cells(line, separator)
            if not any(cells) or line.strip() == first.strip():  # files may be joined with cat
                continue
            try:
                if line.count('"') % 2:
                    raise ValueError("a quote is not closed")
                self._read_row(header, cells)
            except (ValueError, RecursionError) as error:
                if number == unfinished:
                    return True
                raise InputError(
                    f"cannot read this row: {str(error)[:200]}",
                    "delete the row; `shuttlec simulate` with a new --seed, or none, replaces it",
                    Position(file, number),
                ) from None
        return False

    def _read_row(self, header: list[str], cells: list[str]) -> None:
        row = dict(zip(header, cells, strict=False))
        if not row.keys() >= set(_COLUMNS[:-1]) or any(cells[len(header) :]):
            raise ValueError(f"it has {len(cells)} cells, and the heading has {len(header)}")
        shots, errors, discards = (int(row[name]) for name in _COLUMNS[:3])
        seconds, custom = float(row["seconds"]), json.loads(row.get("custom_counts") or "{}")
        if min(errors, discards) < 0 or not errors + discards <= shots < 2**63:
            raise ValueError("its errors and discards do not fit in its shots")
        if not 0 <= seconds < math.inf:
            raise ValueError("its seconds are not a time")
        if not isinstance(custom, dict) or any(type(n) is not int for n in custom.values()):
            raise ValueError("its custom counts are not whole numbers by name")
        if not row["decoder"] or not row["strong_id"]:
            raise ValueError("it lacks its decoder or its id")
        if point := Point.from_metadata(json.loads(row["json_metadata"])):
            counts = sinter.AnonTaskStats(shots, errors, discards, seconds, Counter(custom))
            self._note(row["strong_id"], replace(point, decoder=row["decoder"]), counts)

    def _note(self, strong_id: str, point: Point, counts: sinter.AnonTaskStats) -> None:
        self._counts[strong_id] = self.counts(strong_id) + counts
        self._points.pop(strong_id, None)
        self._points[strong_id] = point


@contextmanager
def open_store(path: str | os.PathLike[str] | None) -> Iterator[Store]:
    """A store that goes on from the file at `path` and adds to it, or else keeps no file."""
    if path is None:
        yield Store()
        return
    with closing(Journal(Path(path))) as journal:
        store, file = Store(journal), os.fspath(path)
        data = read_bytes(journal.path, _MOST_BYTES)
        if _HEADER.encode().startswith(data):
            journal.append(_HEADER[len(data) :])
            yield store
            return
        text = decode(data, file)
        torn = store.read(text, file)
        if b"\0" in data or _cells(text.lstrip().partition("\n")[0]) != _COLUMNS:
            raise InputError(
                "rows cannot be added to this file: its encoding or its columns have been changed",
                "name a new file; `shuttlec analyse` reads several at once",
                Position(file),
            )
        if torn:
            journal.truncate(max(data.rfind(b"\n"), data.rfind(b"\r")) + 1)
        elif not data.endswith((b"\n", b"\r")):
            journal.append("\n")
        yield store


def read_stores(paths: Iterable[str | os.PathLike[str]]) -> Store:
    store = Store()
    for path in {Path(path).resolve(): Path(path) for path in paths}.values():
        store.read(read_text(path, _MOST_BYTES), str(path))
    return store


def with_counts(point: Point, counts: sinter.AnonTaskStats) -> Point:
    return replace(point, **{**vars(counts), "custom_counts": dict(counts.custom_counts)})


def _cells(line: str, separator: str = ",") -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def _row(strong_id: str, point: Point, counts: sinter.AnonTaskStats) -> str:
    stats = sinter.TaskStats(strong_id, point.decoder, point.metadata(), **vars(counts))
    return stats.to_csv_line() + "\n"
