"""Quantities with units. Each is held in one base unit and written back with that unit."""

from __future__ import annotations

import math
import re
from decimal import Decimal
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainSerializer

_QUANTITY = re.compile(r"\s*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?)\s*(\S+)\s*")


def quantity(units: dict[str, str]) -> tuple[Any, Any]:
    """Annotations for a float given with one of `units`. The base unit is the first."""
    base = next(iter(units))

    def parse(given: object) -> float:
        match = _QUANTITY.fullmatch(given) if isinstance(given, str) else None
        unit = match[2].replace("µ", "u").replace("μ", "u") if match else None
        if not match or unit not in units:
            raise ValueError(f'give a number and a unit ({", ".join(units)}), as in "10 {base}"')
        value = float(Decimal(match[1]) * Decimal(units[unit]))
        if not math.isfinite(value) or abs(value) > 1e30 or 0 < abs(value) < 1e-30:
            raise ValueError("give a number of a physical size")
        return value

    def show(value: float) -> str:
        return f"{value!r}".removesuffix(".0") + f" {base}"

    return BeforeValidator(parse), PlainSerializer(show)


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
