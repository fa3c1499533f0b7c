"""Quantities with units. Each is held in one base unit and written back with that unit."""

from __future__ import annotations

import re
import unicodedata
from decimal import Decimal
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainSerializer

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_QUANTITY = re.compile(
    rf"([-+]?(?:{_DIGITS}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{{1,3}})?) ?([^\d\s.,].*)"
)


def quantity(units: dict[str, str]) -> tuple[Any, Any]:
    """Annotations for a float given with one of `units`. The base unit is the first."""
    base = next(iter(units))

    def parse(given: object) -> float:
        text = _plain(given) if isinstance(given, str) and len(given) <= 100 else ""
        if re.search(r"[0-9],[0-9]", text):
            raise ValueError("a comma may mean decimals or thousands; write 1.5 or 1500")
        match = _QUANTITY.fullmatch(text)
        unit = _unit(match[2].replace(" ", ""), units) if match else None
        if not match or unit is None:
            raise ValueError(f'give a number and a unit ({", ".join(units)}), as in "10 {base}"')
        value = Decimal(match[1]) * Decimal(units[unit])
        if value and not 1e-30 <= float(abs(value)) <= 1e30:
            raise ValueError("give a number of a physical size")
        return float(value)

    def show(value: float) -> str:
        return f"{value!r}".removesuffix(".0") + f" {base}"

    return BeforeValidator(parse), PlainSerializer(show)


def _plain(text: str) -> str:
    """Either micro sign as u, a typeset minus as a hyphen, and any kind of space as one space."""
    text = " ".join(unicodedata.normalize("NFC", text).split())
    return text.translate(str.maketrans("µμΜ−", "uuu-"))


def _unit(written: str, units: dict[str, str]) -> str | None:
    """Case is forgiven, except in the prefix that tells milli from mega."""
    if written in units:
        return written
    alike = [unit for unit in units if unit.lower() == written.lower()]
    if len(alike) != 1:
        return None
    prefixed = alike[0][0] in "mM" and alike[0][1:2].isalpha()
    return None if prefixed and written[0] != alike[0][0] else alike[0]


_TIME = quantity({"ns": "1", "ps": "1e-3", "us": "1e3", "ms": "1e6", "s": "1e9"})
_LENGTH = quantity({"nm": "1", "um": "1e3", "mm": "1e6", "m": "1e9"})
_SPEED = quantity({"m/s": "1", "nm/ns": "1", "um/us": "1", "mm/s": "1e-3"})

Duration = Annotated[float, Field(gt=0), _TIME[0], _TIME[1]]
"""In nanoseconds."""
Length = Annotated[float, Field(gt=0), _LENGTH[0], _LENGTH[1]]
"""In nanometres."""
Speed = Annotated[float, Field(gt=0), _SPEED[0], _SPEED[1]]
"""In metres a second, which is also nanometres a nanosecond."""
Probability = Annotated[float, Field(ge=0, le=1)]
