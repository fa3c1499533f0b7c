"""What a case gives, and the `golden/1` file that stores it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from shuttlec.errors import InputError, Position
from shuttlec.files.text import read_text

FORMAT = "golden/1"
_GROUP = re.compile(r"# ([a-z ]+):((?: [^\s=]+=\S+)+)")


@dataclass(frozen=True)
class Record:
    text: str
    """The command's output, or its message if it refused."""
    metrics: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By group (`total`, `per round`), then by name."""
    status: int = 0

    def __str__(self) -> str:
        groups = {"exit": {"status": str(self.status)}} if self.status else self.metrics
        lines = [f"# {FORMAT}"] + [
            f"# {group}: {' '.join(f'{name}={value}' for name, value in figures.items())}"
            for group, figures in groups.items()
        ]
        return "\n".join([*lines, "", self.text.rstrip("\n"), ""])


def metrics_of(stats: Mapping[str, Any]) -> dict[str, dict[str, str]]:
    groups = {"total": _numbers(stats), "per round": _numbers(stats.get("per_round") or {})}
    return {group: figures for group, figures in groups.items() if figures}


def _numbers(figures: Mapping[str, Any]) -> dict[str, str]:
    return {
        re.sub(r"[\s=]", "_", name): str(value) if isinstance(value, int) else f"{value:.14g}"
        for name, value in figures.items()
        if isinstance(value, int | float) and not isinstance(value, bool)
    }


def read_record(path: Path) -> Record:
    head, _, text = read_text(path).partition("\n\n")
    first, *lines = head.rstrip("\n").split("\n")
    if first.strip() != f"# {FORMAT}":
        raise _damaged(f"the first line is not '# {FORMAT}'", path, 1)
    groups = {}
    for number, line in enumerate(lines, 2):
        group = _GROUP.fullmatch(line.rstrip())
        if not group or (group[1] == "exit" and group[2] not in (" status=1", " status=2")):
            raise _damaged("this is not a line of metrics", path, number)
        groups[group[1]] = dict(pair.split("=", 1) for pair in group[2].split())
    status = int(groups.pop("exit", {"status": "0"})["status"])
    return Record(text, groups, status)


def is_record(path: Path) -> bool:
    """Other tools write `.golden` files too."""
    try:
        return read_text(path).startswith("# golden/")
    except InputError:
        return False


def _damaged(cause: str, path: Path, line: int) -> InputError:
    remedy = "restore the expected file, or write it again with an update"
    return InputError(cause, remedy, Position(path.name, line))
