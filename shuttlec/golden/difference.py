"""Says how two records differ, briefly enough to read in a CI log."""

from __future__ import annotations

import re
from collections.abc import Sequence
from difflib import SequenceMatcher

from shuttlec.golden.record import Record

_CONTEXT = 2
_MOST_LINES = 6
_WINDOW = 300
_WIDTH = 140
_STEP_NUMBER = re.compile(r"^ *[0-9]+(?=  |,)")


def difference(expected: Record, actual: Record) -> list[str]:
    """Lines of explanation, or none if the two agree."""
    changes = _first_changes(
        *(record.text.rstrip("\n").split("\n") for record in (expected, actual))
    )
    if expected.status != actual.status:
        return [f"exit status {expected.status} → {actual.status}", *changes]
    moved = _moved_metrics(expected, actual)
    if moved and not changes:
        return [*moved, "the text of the output is the same"]
    if changes and expected.metrics and not moved:
        return ["no metric moved", *changes]
    return moved + changes


def _moved_metrics(expected: Record, actual: Record) -> list[str]:
    """A metric that only a later release reports is no change."""
    lines = []
    for group, before in expected.metrics.items():
        after = actual.metrics.get(group, {})
        moves = [
            f"{name} {value} → {after.get(name, 'none')}"
            for name, value in before.items()
            if value != after.get(name)
        ]
        lines += [f"{group}: {', '.join(moves)}"] * bool(moves)
    return lines


def _first_changes(old: list[str], new: list[str]) -> list[str]:
    if old == new:
        return []
    start = _shared(old, new)
    lines = [f"first difference at line {start + 1} of the output (- expected, + actual)"]
    lines += [f"  {_clip(line)}" for line in old[max(start - _CONTEXT, 0) : start]]

    before, after = old[start : start + _WINDOW], new[start : start + _WINDOW]
    # One more step renumbers all that follow, and those are no difference.
    keys = [[_STEP_NUMBER.sub("", line) for line in side] for side in (before, after)]
    if keys[0][:1] == keys[1][:1]:
        keys = [before, after]
    blocks = SequenceMatcher(None, keys[0], keys[1], autojunk=False).get_opcodes()
    changes = [index for index, block in enumerate(blocks) if block[0] != "equal"]
    shown = changes[:3][-1] + 1
    for tag, i, i_end, j, j_end in blocks[:shown]:
        if tag == "equal":
            lines += _some(" ", after[j:j_end], [], _CONTEXT)
        else:
            lines += _some("-", before[i:i_end], after[j:j_end], _MOST_LINES)
            lines += _some("+", after[j:j_end], before[i:i_end], _MOST_LINES)
    if len(changes) > 3 or old[start + _WINDOW :] != new[start + _WINDOW :]:
        lines.append(f"later lines differ too ({len(old)} lines expected, {len(new)} actual)")
    return lines


def _shared(old: Sequence[str], new: Sequence[str]) -> int:
    """The length of the common beginning."""
    pairs = enumerate(zip(old, new, strict=False))
    return next((index for index, (a, b) in pairs if a != b), min(len(old), len(new)))


def _some(sign: str, lines: list[str], others: list[str], most: int) -> list[str]:
    shown = [
        f"{sign} {_clip(line, others[index] if index < len(others) else '')}"
        for index, line in enumerate(lines[:most])
    ]
    return shown + [f"{sign} ... {len(lines) - most} more"] * (len(lines) > most)


def _clip(line: str, other: str = "") -> str:
    """A long line is cut to the part where it leaves `other`."""
    same = _shared(line, other)
    if same > _WIDTH - 20:
        line = f"{line[:24]} ... {line[same - 20 :]}"
    return line if len(line) <= _WIDTH else f"{line[:_WIDTH]} ..."
