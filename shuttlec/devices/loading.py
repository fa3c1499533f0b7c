"""Loads and validates device files."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from shuttlec import plugins
from shuttlec.errors import InputError, Position, located, suggest
from shuttlec.files.text import read_text
from shuttlec.ir.schedule import Device


def target_file(target: str | os.PathLike[str]) -> Path:
    """The device file of a built-in target, or the path given."""
    names = plugins.built_in_targets()
    if target in names:
        return plugins.data_folder("targets") / f"{target}.toml"
    path = Path(target)
    if not path.suffix and not os.path.isfile(path):
        raise InputError(
            f"unknown target '{target}'",
            f"name a built-in target or a .toml file; {suggest(str(target), names)}",
        )
    return path


def load_device(
    target: str | os.PathLike[str], settings: Mapping[str, object] | None = None
) -> Device:
    """A built-in target or a device file, with `settings` (`{"rail.sites": 40}`) applied."""
    path = target_file(target)
    text = read_text(path)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line (\d+)", str(error))
        raise InputError(
            f"not valid TOML: {error}",
            "write key = value, with text and quantities in quotes",
            Position(str(path), int(line[1]) if line else 0),
        ) from None
    table.setdefault("name", path.stem)
    device = validate_device(table, str(path), text)
    return with_settings(device, settings or {})


def with_settings(device: Device, settings: Mapping[str, object]) -> Device:
    """A copy with dotted keys replaced. A string is read as a TOML value where it is one."""
    if not settings:
        return device
    table = device.model_dump()
    for key, value in settings.items():
        *sections, last = key.split(".")
        inner = table
        for section in sections:
            inner = inner.setdefault(section, {})
            if not isinstance(inner, dict):
                raise InputError(f"'{section}' holds no keys", f"set '{section}' itself")
        inner[last] = _setting_value(value)
    return validate_device(table, "--set")


def _setting_value(value: object) -> object:
    if not isinstance(value, str):
        return value
    try:
        return tomllib.loads(f"value = {value}")["value"]
    except ValueError:
        return value


def validate_device(table: dict[str, Any], file: str, text: str = "") -> Device:
    with located(Position(file, _line_of(("kind",), text))):
        if not isinstance(table.get("kind"), str):
            raise InputError(
                "the device has no kind", 'add a line such as kind = "conveyor" at the top'
            )
        device_type: type[Device] = plugins.load("devices", table["kind"])
    try:
        return device_type.model_validate(table)
    except ValidationError as error:
        # A misspelt key also leaves one missing; the spelling is the cause.
        problem = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    path = tuple(map(str, problem["loc"]))
    key, position = ".".join(path), Position(file, _line_of(path, text))
    if problem["type"] == "extra_forbidden":
        given = problem["input"]
        inner = f".{next(iter(given))}" if isinstance(given, dict) and given else ""
        raise InputError(f"unknown key '{key}'", _nearest_key(key + inner, device_type), position)
    if problem["type"] == "missing":
        remedy = f"add it; `shuttlec targets {table['kind']}` prints a complete file"
        raise InputError(f"the key '{key}' is missing", remedy, position)
    remedy = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    cause = f"{key} cannot be {problem['input']!r}" if key else "the device is inconsistent"
    raise InputError(cause[:200], remedy, position)


def _nearest_key(key: str, device_type: type[Device]) -> str:
    keys = _keys(device_type)
    moved = [known for known in keys if known.rpartition(".")[2] == key.rpartition(".")[2]]
    return f"did you mean '{moved[0]}'?" if moved else suggest(key, keys)


def _keys(model: type[BaseModel]) -> list[str]:
    keys = []
    for name, field in model.model_fields.items():
        inner = field.annotation
        if isinstance(inner, type) and issubclass(inner, BaseModel):
            keys += [f"{name}.{key}" for key in _keys(inner)]
        else:
            keys.append(name)
    return keys


def _line_of(path: tuple[str, ...], text: str) -> int:
    """The line that sets a key, or else the nearest table around it. `tomllib` keeps no lines."""
    section: tuple[str, ...] = ()
    best = (0, 0)
    for number, line in enumerate(text.split("\n"), 1):
        match = re.match(r"\s*(\[*)([\w.\s\"'-]+)[]=]", line)
        if not match:
            continue
        parts = tuple(part.strip(" \t\"'") for part in match[2].split("."))
        section = parts if match[1] else section
        full = parts if match[1] else section + parts
        shared = min(len(full), len(path))
        if full[:shared] == path[:shared] and shared > best[0]:
            best = (shared, number)
    return best[1]
