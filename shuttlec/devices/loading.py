"""Loads and validates device files."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from shuttlec import limits, plugins
from shuttlec.devices.keys import Key, KeyProblem, nearest_key, respelt, takes_text
from shuttlec.errors import InputError, Position, located, suggest
from shuttlec.files.toml import TomlFile, parse_toml, read_toml
from shuttlec.ir.schedule import Device

FORMAT = "device/1"


def target_file(target: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """The device file of an installed target, or else the path given, from `folder`."""
    named = plugins.target_file(target) if isinstance(target, str) else None
    path = named or folder / target
    if not path.suffix and not os.path.isfile(path):
        files = [f"{target}.toml"] * os.path.isfile(f"{path}.toml")
        raise InputError(
            f"unknown target '{target}'",
            f"name a target or a .toml file; {suggest(str(target), files or plugins.targets())}",
        )
    return path


def load_device(
    target: str | os.PathLike[str], settings: Mapping[str, object] | None = None
) -> Device:
    """A target or a device file, with `settings` (`{"rail.sites": 40}`) applied."""
    files = _ancestry(target)
    if _own_key(files[-1], "kind") is None:
        _refuse_misspelt_kind(files[-1])
    kinded = next((file for file in files if _own_key(file, "kind") is not None), files[0])
    with located(kinded.find(("kind",))[1]):
        device_type = _device_type(kind := _own_key(kinded, "kind"))
        if (
            kinded is not files[-1]
            and str(_own_key(files[-1], "kind")).lower() != str(kind).lower()
        ):
            raise InputError(
                f"a {kind} cannot extend {files[-1].name}", "remove the kind, or extend another"
            )
    table: dict[str, Any] = {}
    for file in reversed(files):
        own = {k: v for k, v in file.table.items() if k.lower() not in ("extends", "format")}
        # A name is never inherited: it tells an edited device from the one that it extends.
        named = {"name": Path(file.name).stem}
        table = _merged(table, {**named, **_respelt(own, device_type, [file])})
    return with_settings(_validate(table, device_type, files), settings or {})


def _refuse_misspelt_kind(file: TomlFile) -> None:
    """Without a kind there is no schema, which is what catches every other misspelling."""
    from difflib import get_close_matches

    for key in file.table:
        if near := get_close_matches(key.lower()[:100], ("extends", "kind"), cutoff=0.7):
            raise InputError(f"unknown key '{key}'", suggest(key, near), file.find((key,))[1])


def _ancestry(target: str | os.PathLike[str]) -> list[TomlFile]:
    """A device file, the one that it extends, and so on."""
    files: list[TomlFile] = []
    seen: set[str] = set()
    folder, at = Path(), Position()
    while True:
        with located(at):
            limits.enforce(len(files), limits.NESTING, "files that extend others", "merge some")
            path = target_file(target, folder)
            if os.path.isfile(path) and os.path.realpath(path) in seen:
                raise InputError(f"'{target}' ends up extending itself", "extend another file")
            # Messages hold no path of the installation.
            installed = path != folder / target
            files.append(read_toml(path, f"{str(target).lower()}.toml" if installed else str(path)))
        seen.add(os.path.realpath(path))
        if _own_key(files[-1], "format") not in (None, FORMAT):
            raise InputError(
                "this is not a device file that this release reads",
                f'it reads format = "{FORMAT}"; a later format needs a later shuttlec',
                files[-1].find(("format",))[1],
            )
        base, at = _own_key(files[-1], "extends"), files[-1].find(("extends",))[1]
        if base is None:
            return files
        if not isinstance(base, str):
            raise InputError("extends is not a name", 'write it as in: extends = "conveyor"', at)
        target, folder = base.replace("\\", "/"), path.parent


def _own_key(file: TomlFile, key: str) -> object:
    values = [value for written, value in file.table.items() if written.lower() == key]
    if len(values) > 1:
        raise InputError(f"the key '{key}' is given twice", "remove one", file.find((key,))[1])
    return values[0] if values else None


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    table = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        table[key] = _merged(base[key], value) if both_tables else value
    return table


def with_settings(device: Device, settings: Mapping[str, object]) -> Device:
    """A copy with dotted keys replaced. A string is read as a TOML value where it is one."""
    if not settings:
        return device
    table, source = device.model_dump(), [TomlFile("--set", "", {})]
    for dotted, given in settings.items():
        key = tuple(part.strip() for part in dotted.split("."))
        with located(Position("--set")):
            limits.enforce(len(key), limits.NESTING, "nesting depth", "check the key")
            change: Any = _setting_value(given, takes_text(type(device), key))
        for part in reversed(key):
            change = {part: change}
        table = _merged(table, _respelt(change, type(device), source))
    return _validate(table, type(device), source)


def _setting_value(value: object, is_text: bool) -> object:
    if hasattr(value, "tolist"):  # a sweep over a NumPy array
        return value.tolist()
    if not isinstance(value, str) or "\n" in value:
        return value
    with suppress(tomllib.TOMLDecodeError):
        parsed = parse_toml(f"value = {value}")["value"]
        return value if is_text and not isinstance(parsed, str) else parsed
    with suppress(ValueError):  # .5 is a number, though not in TOML
        return value if is_text else float(value)
    return value


def validate_device(table: dict[str, Any], file: str) -> Device:
    """The device that a saved schedule carries."""
    source = [TomlFile(file, "", table)]
    with located(Position(file)):
        device_type = _device_type(table.get("kind"))
    return _validate(_respelt(table, device_type, source), device_type, source)


def _device_type(kind: object) -> type[Device]:
    if not isinstance(kind, str):
        raise InputError(
            "the device has no kind",
            'put a line such as extends = "conveyor" or kind = "conveyor" above the first table',
        )
    return plugins.load("devices", kind)


def _respelt(
    table: dict[str, Any], device_type: type[Device], files: Sequence[TomlFile]
) -> dict[str, Any]:
    try:
        return respelt(table, device_type)
    except KeyProblem as error:
        raise InputError(error.cause, error.remedy, _place(error.key, files)) from None


def _place(key: Key, files: Sequence[TomlFile]) -> Position:
    """The file that comes nearest to setting a key; of equals, the one that overrides."""
    return max((file.find(key) for file in files), key=lambda found: found[0])[1]


def _validate(
    table: dict[str, Any], device_type: type[Device], files: Sequence[TomlFile]
) -> Device:
    try:
        return device_type.model_validate(table)
    except ValidationError as error:
        # A misspelt key also leaves one missing; the spelling is the cause.
        problem = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    path = tuple(map(str, problem["loc"]))
    key, given, position = ".".join(path)[:100], problem["input"], _place(path, files)
    if problem["type"] == "extra_forbidden":
        inner = f".{next(iter(given))}" if isinstance(given, dict) and given else ""
        raise InputError(f"unknown key '{key}'", nearest_key(key + inner, device_type), position)
    if problem["type"] == "missing":
        remedy = f"add it; `shuttlec targets {table['kind']}` prints a complete file"
        raise InputError(f"the key '{key}' is missing", remedy, position)
    if problem["type"] == "model_type":
        raise InputError(f"'{key}' is a table", nearest_key(f"{key}.", device_type), position)
    remedy = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if problem["type"] == "value_error" and isinstance(given, dict):
        raise InputError(f"{f'[{key}]' if key else 'the device'} is inconsistent", remedy, position)
    raise InputError(f"{key} cannot be {given!r}"[:200], remedy, position)
