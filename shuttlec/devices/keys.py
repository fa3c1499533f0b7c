"""Matches the keys that people write to a device's schema."""

from __future__ import annotations

import math
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from shuttlec import limits
from shuttlec.errors import InputError, suggest
from shuttlec.files.toml import fold_key

Key = tuple[str, ...]


class KeyProblem(InputError):
    """An error whose line is that of a key."""

    def __init__(self, cause: str, remedy: str, key: Key) -> None:
        super().__init__(cause, remedy)
        self.key = key


def respelt(table: dict[str, Any], model: type[BaseModel], at: Key = ()) -> dict[str, Any]:
    """The table with its keys and choices spelt as in the schema, and 1e6 as a whole number."""
    names = {fold_key(name): name for name in model.model_fields}
    result: dict[str, Any] = {}
    for written, value in table.items():
        name = written if written in model.model_fields else names.get(fold_key(written), written)
        key = (*at, name)
        if name in result:
            raise KeyProblem(f"the key '{'.'.join(key)}' is given twice", "remove one", key)
        kinds = _kinds(model, name)
        inner = _section(model, name)
        if inner and isinstance(value, dict):
            result[name] = respelt(value, inner, key)
            continue
        _require_plain(value, key, 0)
        if isinstance(value, float) and value.is_integer() and int in kinds and float not in kinds:
            value = int(value)
        if isinstance(value, str):
            choices = [c for kind in kinds if get_origin(kind) is Literal for c in get_args(kind)]
            alike = [choice for choice in choices if str(choice).lower() == value.lower()]
            value = alike[0] if len(alike) == 1 else value
        result[name] = value
    return result


def _require_plain(value: object, key: Key, depth: int) -> None:
    """What no key takes: NaN passes every bound, and a vast number cannot even be printed."""
    if depth > limits.NESTING:
        raise KeyProblem(f"{'.'.join(key)} is nested too deeply", "flatten it", key)
    if isinstance(value, dict | list | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            _require_plain(part, key, depth + 1)
    elif isinstance(value, int | float) and (abs(value) > 1e30 or math.isnan(value)):
        raise KeyProblem(f"{'.'.join(key)} is not of a physical size", "give a finite number", key)


def takes_text(model: type[BaseModel], key: Key) -> bool:
    for name in model.model_fields:
        if fold_key(name) == fold_key(key[0]):
            inner = _section(model, name)
            if inner and key[1:]:
                return takes_text(inner, key[1:])
            return _kinds(model, name) == [str]
    return False


def nearest_key(key: str, model: type[BaseModel]) -> str:
    """A remedy for an unknown key, which may be misspelt or in the wrong table."""
    keys = [*_keys(model), "extends", "format"]
    table, _, last = key.rpartition(".")
    beside = [known for known in keys if known.rpartition(".")[0] == table]
    if last in ("extends", "kind", "format"):
        return f"move '{last}' above the first table"
    moved = [known for known in keys if known.rpartition(".")[2] == fold_key(last)]
    if len(moved) == 1:
        return f"did you mean '{moved[0]}'?"
    if beside and not moved:
        # The table's name is left out, or it would make every key in it look near.
        near = suggest(last, [known.rpartition(".")[2] for known in beside])
        if table:
            return near.replace("mean '", f"mean '{table}.")
        if near.startswith("did"):
            return near
    return suggest(key, moved or keys)


def _keys(model: type[BaseModel]) -> list[str]:
    keys = []
    for name in model.model_fields:
        inner = _section(model, name)
        keys += [f"{name}.{key}" for key in _keys(inner)] if inner else [name]
    return keys


def _section(model: type[BaseModel], name: str) -> type[BaseModel] | None:
    kinds = _kinds(model, name)
    sections = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]
    return sections[0] if len(sections) == 1 else None


def _kinds(model: type[BaseModel], name: str) -> list[Any]:
    field = model.model_fields.get(name)
    return _alternatives(field.annotation) if field else []


def _alternatives(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Annotated:
        return _alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for part in get_args(annotation) for kind in _alternatives(part)]
    return [annotation]
