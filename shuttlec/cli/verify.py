"""`shuttlec verify`."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from shuttlec.cli import options
from shuttlec.emit.schedule_json import read_document, schedule_from_document
from shuttlec.errors import InputError, ShuttlecError, VerificationError
from shuttlec.verify import replay


def command(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Saved schedules and crossbar protocols.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON line per file.")] = False,
) -> None:
    """Verify saved schedules against the device and the checks that they carry, and protocols."""
    status = 0
    for file in files:
        failure: ShuttlecError | None = None
        try:
            _verify(file)
        except ShuttlecError as error:
            failure, status = error, max(status, error.exit_status)
        if as_json:
            options.deliver(json.dumps(_report(file, failure)) + "\n")
        elif failure is None:
            options.deliver(f"{file}: verified\n")
        elif isinstance(failure, VerificationError):
            print(f"{file}: {failure}", file=sys.stderr)
        if isinstance(failure, InputError):
            print(failure, file=sys.stderr)
    raise typer.Exit(status)


def _verify(file: str) -> None:
    document = read_document(Path(file))
    if document["format"].startswith("crossbar-protocol"):
        from shuttlec.emit.crossbar_protocol import protocol_from_document
        from shuttlec.verify.crossbar import verify_protocol

        verify_protocol(protocol_from_document(document, file))
    else:
        replay(schedule_from_document(document, file))


def _report(file: str, failure: ShuttlecError | None) -> dict[str, Any]:
    if failure is None:
        return {"file": file, "ok": True}
    if isinstance(failure, VerificationError):
        details = {"step": failure.step, "rule": failure.rule, "message": failure.message}
    else:
        details = {"step": None, "rule": "input", "message": str(failure)}
    return {"file": file, "ok": False, **details}
