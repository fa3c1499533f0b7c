"""Writes CSV that a spreadsheet shows as it was meant."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence


def csv_text(rows: Iterable[Sequence[str | int | float]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return buffer.getvalue()


def _cell(value: str | int | float) -> str:
    if isinstance(value, str):  # a leading apostrophe keeps text from being run as a formula
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return f"{value:.10g}" if isinstance(value, float) else str(value)
