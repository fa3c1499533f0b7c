"""From a schedule to the energies that the dots see, and on to the generators' samples."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from shuttlec.errors import InputError
from shuttlec.ir.schedule import Schedule
from shuttlec.pulses.bounds import enforce_limits
from shuttlec.pulses.level import Pulses
from shuttlec.pulses.sampling import Samples, digitise
from shuttlec.pulses.shaping import shape

__all__ = ["Pulses", "Samples", "sample", "shape", "to_qupulse"]


def sample(schedule: Schedule) -> Samples:
    """The voltages of a verified schedule, on the sample grid and within the limits."""
    samples = digitise(shape(schedule))
    enforce_limits(samples)
    return samples


def to_qupulse(schedule: Schedule, bits: Mapping[int, int] | None = None) -> Any:
    """A qupulse template, in volts and nanoseconds. `bits` choose the arm of each branch."""
    try:
        from shuttlec.pulses.templates import template
    except ModuleNotFoundError as error:
        raise InputError(
            f"the conversion needs {error.name}", "pip install 'shuttlec[qupulse]'"
        ) from None
    return template(sample(schedule), bits or {})
