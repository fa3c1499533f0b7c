"""The `[noise]` table of a conveyor's device file."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from shuttlec.devices.units import Duration, Length
from shuttlec.ir.schedule import Section

# Past one half, a flipped readout would say more about the spin, not less.
_ErrorRate = Annotated[float, Field(ge=0, le=0.5)]


class Noise(Section):
    p: _ErrorRate
    idle: _ErrorRate
    t2_star: Duration
    coherence_length: Length
    valley: _ErrorRate
