"""Writes and reads the `schedule/1` format."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Callable
from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError

from shuttlec import limits
from shuttlec.devices.loading import validate_device
from shuttlec.errors import InputError, Position, located, suggest
from shuttlec.files.text import read_text
from shuttlec.ir.checks import CheckProgram
from shuttlec.ir.schedule import Branch, Item, Outcomes, Repeat, Schedule, Step
from shuttlec.ir.value import Value

FORMAT = "schedule/1"
_KEYS = ("format", "device", "layout", "checks", "steps")
_REMEDY = "restore the file, or compile it again with --emit json"

T = TypeVar("T")


def schedule_json(schedule: Schedule) -> str:
    head = {
        "format": FORMAT,
        "device": schedule.device.model_dump(),
        "layout": schedule.layout,
        "checks": schedule.checks,
    }
    lines = [f' "{key}": {_dump(part)},' for key, part in head.items()]
    return "\n".join(["{", *lines, f' "steps": {_dump_items(schedule.steps, " ")}', "}\n"])


def _dump(part: object) -> str:
    return json.dumps(part, default=_plain, separators=(",", ":"))


def _plain(part: object) -> object:
    if isinstance(part, np.ndarray | np.generic):
        return part.tolist()
    assert isinstance(part, Value), f"cannot store {part!r}"
    content = {field.name: getattr(part, field.name) for field in fields(part)}
    return {"op": part.op, **content} if isinstance(part, Step) else content


def _dump_items(items: tuple[Item, ...], indent: str) -> str:
    """One step a line, so that a diff shows which steps changed."""
    inner = indent + " "
    lines = [
        f'{inner}{{"op":"repeat","count":{item.count},"body":{_dump_items(item.body, inner)}}}'
        if isinstance(item, Repeat)
        else inner + _dump(item)
        for item in items
    ]
    return "[\n" + ",\n".join(lines) + f"\n{indent}]"


def read_document(path: Path) -> dict[str, Any]:
    """A JSON object that names its format."""
    try:
        with located(Position(str(path))):
            document = json.loads(read_text(path), object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        line, column = getattr(error, "lineno", 0), getattr(error, "colno", 0)
        raise InputError(
            f"not valid JSON: {getattr(error, 'msg', 'too deep or too long a value')}",
            "give a schedule written with --emit json",
            Position(str(path), line, column),
        ) from None
    if not isinstance(document, dict) or not isinstance(document.get("format"), str):
        raise InputError(
            'the file has no "format" key',
            'give the output of --emit json, or a protocol with "format": "crossbar-protocol/1"',
            Position(str(path)),
        )
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON readers differ on which value of a repeated key wins, so none may be verified."""
    content = dict(pairs)
    if len(content) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the key '{key[:40]}' stands twice in one object", "keep one of them")
    return content


def schedule_from_document(document: dict[str, Any], file: str) -> Schedule:
    with located(Position(file)):
        if document["format"] != FORMAT:
            later = document["format"].startswith(("schedule/", "crossbar-protocol/"))
            raise InputError(
                f"unknown format '{document['format'][:40]}' for a schedule",
                f"this release reads '{FORMAT}'; a later format needs a later shuttlec"
                if later
                else "write the schedule with --emit json",
            )
        for key in sorted(document.keys() ^ set(_KEYS)):
            problem = "unknown" if key in document else "missing"
            raise InputError(f"the key '{key[:40]}' is {problem}", _REMEDY)
        if not isinstance(document["device"], dict):
            raise InputError("device: it should be an object", _REMEDY)
        device = validate_device(document["device"], file)
        step_types = {kind.op: kind for kind in device.step_types}
        step_types[Outcomes.op] = Outcomes
        return Schedule(
            device,
            _read(device.layout_type, document["layout"], "layout"),
            _read(CheckProgram, document["checks"], "checks"),
            _read_items(document["steps"], step_types, "steps", 0),
        )


_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


def _read(kind: type[T], content: object, where: str) -> T:
    try:
        return _adapter(kind).validate_python(content)
    except ValidationError as error:
        problem = error.errors(include_input=False)[0]
        path = ".".join(map(str, (where, *problem["loc"])))
        message = problem["msg"].removeprefix("Value error, ")
        raise InputError(f"{path}: {message}", _REMEDY) from None


def _read_items(
    entries: object, step_types: dict[str, type[Step]], where: str, depth: int
) -> tuple[Item, ...]:
    limits.enforce(depth, limits.NESTING, "nesting depth", "flatten the loops")
    if not isinstance(entries, list):
        raise InputError(f"{where}: it should be a list of steps", _REMEDY)
    items: list[Item] = []
    for index, entry in enumerate(entries):
        place = f"{where}.{index}"
        content = dict(entry) if isinstance(entry, dict) else {}
        op = str(content.pop("op", ""))
        if op == "repeat":
            body = _read_items(content.get("body"), step_types, f"{place}.body", depth + 1)
            count = content.get("count")
            if (
                content.keys() != {"count", "body"}
                or type(count) is not int
                or not 0 < count < 2**62
            ):
                raise InputError(f"{place}: a repeat has a body and a count of 1 or more", _REMEDY)
            items.append(Repeat(count, body))
        elif op == Branch.op:
            items.append(_read_branch(content, step_types, place, depth))
        elif op in step_types:
            items.append(_read(step_types[op], content, place))
        else:
            raise InputError(
                f"{place}: unknown step '{op[:40]}'", suggest(op, [*step_types, "repeat"])
            )
    return tuple(items)


def _read_branch(
    content: dict[str, Any], step_types: dict[str, type[Step]], place: str, depth: int
) -> Branch:
    arms = {}
    for arm in ("then", "otherwise"):
        items = _read_items(content.get(arm), step_types, f"{place}.{arm}", depth + 1)
        arms[arm] = tuple(item for item in items if isinstance(item, Step))
        if len(arms[arm]) < len(items):
            raise InputError(f"{place}.{arm}: an arm cannot hold a loop", _REMEDY)
    bare = _read(Branch, {**content, "then": [], "otherwise": []}, place)
    return replace(bare, then=arms["then"], otherwise=arms["otherwise"])
