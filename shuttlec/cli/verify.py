"""`shuttlec verify`."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shuttlec.cli import options
from shuttlec.emit.schedule_json import read_document, schedule_from_document
from shuttlec.errors import InputError, ShuttlecError, VerificationError
from shuttlec.ir.schedule import Schedule
from shuttlec.verify import replay

if TYPE_CHECKING:
    from shuttlec.devices.crossbar import Protocol


def command(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Saved schedules and crossbar protocols.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON line per file.")] = False,
    html: Annotated[
        Path | None,
        typer.Option(
            metavar="OUT", help="Write a page that plays the file, open at its violation."
        ),
    ] = None,
) -> None:
    """Verify saved schedules against the device and the checks that they carry, and protocols."""
    if html is not None:
        _check_page(html, files)
    status = 0
    for file in files:
        failure: ShuttlecError | None = None
        subject = None
        try:
            subject = _read(file)
            _verify(subject)
        except ShuttlecError as error:
            failure, status = error, max(status, error.exit_status)
        if as_json:
            options.deliver(json.dumps(_report(file, failure)) + "\n")
        elif failure is None:
            scope = " against its own device and checks" * isinstance(subject, Schedule)
            options.deliver(f"{file}: verified{scope}\n")
        elif isinstance(failure, VerificationError):
            print(f"{file}: {failure}", file=sys.stderr)
        if isinstance(failure, InputError):
            print(failure, file=sys.stderr)
        elif html is not None and subject is not None:
            from shuttlec.emit.viewer import html_page

            violation = failure if isinstance(failure, VerificationError) else None
            options.deliver(html_page(subject, "", file, failure is None, violation), html)
    raise typer.Exit(status)


def _check_page(html: Path, files: list[str]) -> None:
    if len(files) > 1:
        raise InputError(
            f"--html draws one file, and {len(files)} are given", "verify one at a time"
        )
    if str(html) in ("-", "/dev/stdout"):
        raise InputError(
            "standard output carries the verdict", "name a file, as in --html out.html"
        )
    try:
        options.protect(html, Path(files[0]))
    except InputError as error:
        raise InputError(error.cause, "choose another name for --html") from None


def _read(file: str) -> Schedule | Protocol:
    document = read_document(Path(file))
    if not document["format"].startswith("crossbar-protocol"):
        return schedule_from_document(document, file)
    from shuttlec.emit.crossbar_protocol import protocol_from_document

    return protocol_from_document(document, file)


def _verify(subject: Schedule | Protocol) -> None:
    if isinstance(subject, Schedule):
        replay(subject)
    else:
        from shuttlec.verify.crossbar import verify_protocol

        verify_protocol(subject)


def _report(file: str, failure: ShuttlecError | None) -> dict[str, Any]:
    if failure is None:
        return {"file": file, "ok": True}
    if isinstance(failure, VerificationError):
        details = {"step": failure.step, "rule": failure.rule, "message": failure.message}
    else:
        details = {"step": None, "rule": "input", "message": str(failure)}
    return {"file": file, "ok": False, **details}
