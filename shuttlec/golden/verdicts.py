"""Judges what a case gave against its expected file, which only an update writes."""

from __future__ import annotations

from pathlib import Path
from typing import Literal, NamedTuple

from shuttlec.errors import InputError, ShuttlecError
from shuttlec.files.output import write_file
from shuttlec.golden.difference import difference
from shuttlec.golden.record import Record, is_record, read_record
from shuttlec.golden.suite import Case


class Verdict(NamedTuple):
    state: Literal["passed", "updated", "removed", "failed", "stale", "error"]
    """`error` is a case that could not be run at all."""
    details: str = ""

    @property
    def exit_status(self) -> int:
        return {"failed": 1, "stale": 1, "error": 2}.get(self.state, 0)


def judge(case: Case, actual: Record | ShuttlecError, update: bool, flag: str) -> Verdict:
    """`flag` is how the user asks for an update."""
    if isinstance(actual, ShuttlecError):
        return Verdict("error", str(actual))
    if surprise := _surprise(case, actual):  # never stored, even in an update
        return Verdict("failed", surprise)

    path, expected = case.expected_file, None
    if not path.exists():
        lines = [f"{path.name} is new" if update else f"{path.name} is missing; {flag} writes it"]
        lines += actual.text.splitlines() if actual.status else []
    else:
        try:
            expected = read_record(path)
            lines = difference(expected, actual)
        except InputError as error:
            lines = [f"{path.name} was unreadable" if update else str(error)]
    if not update:
        return Verdict("failed" if lines else "passed", "\n".join(lines))
    if str(expected) == str(actual):
        return Verdict("passed")
    try:
        write_file(path, str(actual))
    except InputError as error:
        return Verdict("error", str(error))
    return Verdict("updated", "\n".join(lines))


def _surprise(case: Case, actual: Record) -> str:
    message = actual.text.rstrip("\n")
    if case.error is None:
        return f"{message}\nif the case should fail, add --expect-error" if actual.status else ""
    if not actual.status:
        return "the program compiles, and the case expects an error"
    if case.error.casefold() not in message.casefold():
        return f"the error does not say '{case.error}':\n{message}"
    return ""


def judge_stale(path: Path, update: bool, flag: str) -> Verdict:
    if not is_record(path):
        return Verdict("stale", "no case has this file, and shuttlec did not write it; move it")
    if not update:
        return Verdict("stale", f"no case has this expected file; {flag} removes it")
    try:
        path.unlink()
    except OSError as error:
        return Verdict("error", f"cannot remove {path.name}: {error.strerror}")
    return Verdict("removed")
