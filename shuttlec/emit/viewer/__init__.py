"""Draws a schedule: as a page that plays it, and as a figure of one round."""

from __future__ import annotations

from pathlib import PurePath

from shuttlec.devices.crossbar import Protocol
from shuttlec.emit.viewer.figure import figure
from shuttlec.emit.viewer.page import page
from shuttlec.emit.viewer.recording import record
from shuttlec.errors import VerificationError
from shuttlec.ir.schedule import Schedule

__all__ = ["html_page", "svg_figure"]


def html_page(
    subject: Schedule | Protocol,
    source: str = "",
    name: str = "",
    verified: bool = False,
    failure: VerificationError | None = None,
) -> str:
    """One offline file that plays the steps. It opens at `failure`, or at a broken device rule.

    `source` is the program's text, and `name` its file.
    """
    return page(record(subject, failure, pulses=True), source, PurePath(name).name, verified)


def svg_figure(schedule: Schedule, source: str = "", name: str = "") -> str:
    """The steps of the most repeated round, a panel each. A broken device rule is raised."""
    recording = record(schedule, None, pulses=False)
    if recording.fault:
        raise recording.fault.error
    return figure(recording, source, PurePath(name).name)
