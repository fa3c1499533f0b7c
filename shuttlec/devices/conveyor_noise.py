"""The `[noise]` table of a conveyor's device file, and the dephasing that follows from it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from shuttlec.devices.units import Duration, Length
from shuttlec.ir.schedule import Section

if TYPE_CHECKING:
    from shuttlec.devices.conveyor import Conveyor

# Past one half, a flipped readout would say more about the spin, not less.
_ErrorRate = Annotated[float, Field(ge=0, le=0.5)]


class Noise(Section):
    p: _ErrorRate
    idle: _ErrorRate
    t2_star: Duration
    coherence_length: Length
    valley: _ErrorRate


def dephasing(device: Conveyor, sites: int = 1) -> float:
    """The chance of a Z error on a spin that is shuttled over `sites` sites."""
    rail, noise = device.rail, device.noise
    adiabatic = 2 * noise.coherence_length * rail.pitch / (rail.speed * noise.t2_star) ** 2
    per_site = adiabatic + noise.valley
    if per_site >= 0.5:
        return 0.5 if sites else 0.0
    return -math.expm1(sites * math.log1p(-2 * per_site)) / 2  # two flips cancel
