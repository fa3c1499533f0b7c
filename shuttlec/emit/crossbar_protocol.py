"""Writes and reads the `crossbar-protocol/1` format."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationError

from shuttlec import limits
from shuttlec.devices import crossbar as native
from shuttlec.emit.schedule_json import read_document
from shuttlec.errors import InputError, Position, located, suggest
from shuttlec.ir.schedule import Section
from shuttlec.ir.value import Ints, IntTable, ints

__all__ = ["FORMAT", "load_protocol", "protocol_from_document", "protocol_json"]

FORMAT = "crossbar-protocol/1"


def _whole(number: object) -> object:
    """Numerical programs write 4 as 4.0."""
    return int(number) if isinstance(number, float) and number.is_integer() else number


_Whole = Annotated[int, BeforeValidator(_whole)]
_Dots = list[Annotated[list[_Whole], Field(min_length=2, max_length=2)]]
_Levels = Annotated[list[_Whole], Field(min_length=1)]


class _Shift(Section):
    description: str = ""
    vertical: list[_Whole] = Field(default_factory=list)
    horizontal: list[_Whole] = Field(default_factory=list)
    plungers: _Levels
    expect: _Dots | None = None


class _File(Section):
    format: str
    description: str = ""
    rows: Annotated[int, Field(ge=1, le=native.MOST_DOTS), BeforeValidator(_whole)]
    cols: Annotated[int, Field(ge=1, le=native.MOST_DOTS), BeforeValidator(_whole)]
    periodic: bool = False
    levels: Annotated[int, Field(ge=1, le=native.MOST_LEVELS), BeforeValidator(_whole)] = 4
    electrons: _Dots
    plungers: _Levels
    shifts: list[_Shift]

    def dots(self, given: list[list[int]], where: str) -> IntTable:
        seen = set()
        for row, col in given:
            if not (0 <= row < self.rows and 0 <= col < self.cols):
                raise InputError(
                    f"{where}: {[row, col]} is outside the {self.rows} x {self.cols} array"[:200],
                    "a dot is [row, column], each counted from 0",
                )
            if (row, col) in seen:
                raise InputError(
                    f"{where}: {[row, col]} is listed twice", "a dot holds at most one electron"
                )
            seen.add((row, col))
        return ints(given).reshape(-1, 2)

    def plunger_levels(self, given: list[int], where: str) -> Ints:
        for level in given:
            if not 1 <= level <= self.levels:
                raise InputError(
                    f"{where}: there is no level {level}"[:200],
                    f'use 1 to {self.levels}, or give the number of levels as in "levels": 5',
                )
        return ints(given)

    def barriers(self, given: list[int], lines: int, where: str) -> Ints:
        count = lines - (not self.periodic)
        for barrier in given:
            if not 0 <= barrier < count:
                raise InputError(
                    f"{where}: there is no barrier {barrier}"[:200],
                    f"the array has {count}, counted from 0; the last wraps round only when "
                    '"periodic" is true',
                )
        return ints(given)


def load_protocol(path: str | os.PathLike[str]) -> native.Protocol:
    """Read a shuttling protocol. It is not verified yet."""
    return protocol_from_document(read_document(Path(path)), os.fspath(path))


def protocol_from_document(document: dict[str, Any], file: str) -> native.Protocol:
    with located(Position(file)):
        if document.get("format") != FORMAT:
            raise InputError(
                f"unknown format '{str(document.get('format'))[:40]}'",
                f"this release reads '{FORMAT}'; a later format needs a later shuttlec",
            )
        given = _validated(document)
        dots = given.rows * given.cols
        limits.enforce(dots, native.MOST_DOTS, "dots in the array", "verify a smaller part of it")
        start = native.Configuration(
            given.rows,
            given.cols,
            given.dots(given.electrons, "electrons"),
            given.plunger_levels(given.plungers, "plungers"),
            periodic=given.periodic,
        )
        shifts, expected = [], []
        for number, shift in enumerate(given.shifts):
            where = f"shifts.{number}"
            shifts.append(
                native.Shift(
                    given.plunger_levels(shift.plungers, f"{where}.plungers"),
                    vertical=given.barriers(shift.vertical, given.cols, f"{where}.vertical"),
                    horizontal=given.barriers(shift.horizontal, given.rows, f"{where}.horizontal"),
                )
            )
            expect = shift.expect
            expected.append(None if expect is None else given.dots(expect, f"{where}.expect"))
        return native.Protocol(start, tuple(shifts), tuple(expected), given.levels)


def _validated(document: dict[str, Any]) -> _File:
    try:
        return _File.model_validate(document)
    except ValidationError as error:
        # A misspelt key also leaves one missing; the spelling is the cause.
        problem = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    key = ".".join(map(str, problem["loc"]))[:80]
    if problem["type"] == "extra_forbidden":
        known = (_Shift if len(problem["loc"]) > 1 else _File).model_fields
        raise InputError(f"unknown key '{key}'", suggest(str(problem["loc"][-1]), known))
    if problem["type"] == "missing":
        raise InputError(f"the key '{key}' is missing", "add it")
    remedy = problem["msg"].replace("Input should", "it should").replace("List should", "it should")
    remedy = "it should be an object" if problem["type"] == "model_type" else remedy
    raise InputError(f"{key} cannot be {json.dumps(problem['input'], default=str)[:80]}", remedy)


def protocol_json(protocol: native.Protocol) -> str:
    """One shift a line."""
    start = protocol.start
    head = {
        "format": FORMAT,
        "rows": start.rows,
        "cols": start.cols,
        "periodic": start.periodic,
        "levels": protocol.levels,
        "electrons": start.electrons.tolist(),
        "plungers": start.plungers.tolist(),
    }
    shifts = []
    for shift, expected in zip(protocol.shifts, protocol.expected, strict=True):
        lists = {
            key: getattr(shift, key).tolist() for key in ("vertical", "horizontal", "plungers")
        }
        entry = {key: values for key, values in lists.items() if values}
        entry |= {} if expected is None else {"expect": expected.tolist()}
        shifts.append(f"\n  {json.dumps(entry)}")
    lines = [f' "{key}": {json.dumps(value)},' for key, value in head.items()]
    return "\n".join(["{", *lines, ' "shifts": [' + ",".join(shifts), " ]", "}\n"])
