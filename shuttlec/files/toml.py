"""Reads TOML, and finds the line of a key for messages."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from shuttlec import limits
from shuttlec.errors import InputError, Position, located
from shuttlec.files.text import read_text

_BOOLEAN = re.compile(r"^([\w. \t-]+=[ \t]*)(true|false)\b", re.IGNORECASE | re.MULTILINE)
_KEY = re.compile(r"(\[*)([\w.\s\"'-]+)[]=]")
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){100}""")


class TomlFile(NamedTuple):
    name: str
    text: str
    table: dict[str, Any]

    def find(self, key: tuple[str, ...]) -> tuple[int, Position]:
        """The line that sets a key or else the nearest table around it, with the depth matched."""
        key = tuple(map(fold_key, key))
        section: tuple[str, ...] = ()
        depth, line = 0, 0
        for number, text in enumerate(self.text.split("\n"), 1):
            match = _KEY.match(text.lstrip())
            if not match:
                continue
            parts = tuple(fold_key(part.strip(" \t\"'")) for part in match[2].split("."))
            section = parts if match[1] else section
            full = parts if match[1] else section + parts
            shared = min(len(full), len(key))
            if full[:shared] == key[:shared] and shared > depth:
                depth, line = shared, number
        return depth, Position(self.name, line)


def fold_key(key: str) -> str:
    return key.lower().replace("-", "_")


def read_toml(path: Path, name: str) -> TomlFile:
    text = read_text(path, limits.DEVICE_FILE_BYTES)
    with located(Position(name)):
        try:
            return TomlFile(name, text, parse_toml(text))
        except tomllib.TOMLDecodeError as error:
            raise _syntax_error(str(error), text, name) from None


def parse_toml(text: str) -> dict[str, Any]:
    """As `tomllib.loads`, but bounded, and with True and no-break spaces forgiven."""
    if _LONG_KEY.search(text):  # tomllib takes quadratic memory over such a key
        raise _too_deep()
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            text = _BOOLEAN.sub(lambda match: match[1] + match[2].lower(), text)
            return tomllib.loads(text.replace("\xa0", " "))
    except RecursionError:
        raise _too_deep() from None
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:
        raise InputError("a number has thousands of digits", "use a smaller number") from None


def _too_deep() -> InputError:
    return InputError(f"the nesting depth is over the limit of {limits.NESTING}", "flatten it")


def _syntax_error(message: str, text: str, file: str) -> InputError:
    lines = text.rstrip("\n").split("\n")
    place = re.search(r" \(at line (\d+), column (\d+)\)", message)
    number, column = (int(place[1]), int(place[2])) if place else (len(lines), 0)
    line = lines[min(number, len(lines)) - 1].partition("#")[0]
    if re.search("[“”„‘’]", line):
        remedy = 'type a plain " for each typographic quote'
    elif "overwrite" in message or "twice" in message:
        remedy = "give each key and each table once"
    elif "\\" in line:
        remedy = "write a path with /, or in single quotes"
    elif re.search(r"= *[-+]?[0-9]+,[0-9]", line):
        remedy = "write a number with no comma, as in 0.5 or 10_000"
    else:
        remedy = 'write key = value, with text and quantities in quotes, as in pitch = "140 nm"'
    cause = f"not valid TOML: {message.partition(' (at ')[0][:200]}"
    return InputError(cause, remedy, Position(file, number, column))
