"""The tables of a device file that only the pulse level reads."""

from __future__ import annotations

from typing import Annotated

from pydantic import AfterValidator, Field

from shuttlec.devices.units import Duration, Length, quantity
from shuttlec.ir.schedule import Section
from shuttlec.ir.value import require

_ENERGY = quantity({"ueV": "1", "neV": "1e-3", "meV": "1e3", "eV": "1e6"})
_FREQUENCY = quantity({"GHz": "1", "MHz": "1e-3", "kHz": "1e-6", "Hz": "1e-9"})
_RATE = quantity({"GS/s": "1", "MS/s": "1e-3", "GHz": "1", "MHz": "1e-3"})
_VOLTAGE = quantity({"mV": "1", "uV": "1e-3", "V": "1e3"})
_SLEW = quantity({"mV/ns": "1", "V/us": "1", "V/ns": "1e3", "mV/us": "1e-3"})
_DELAY = quantity({"ns": "1", "ps": "1e-3", "us": "1e3"})
_LEVER = quantity(
    {
        "ueV/mV": "1",
        "meV/V": "1",
        "eV/V": "1e3",
        "meV/mV": "1e3",
        "MHz/mV": "4.135667696e-3",  # times Planck's constant
        "MHz/V": "4.135667696e-6",
    }
)


def _not_zero(value: float) -> float:
    require(value, "a lever arm of zero would need an infinite voltage")
    return value


Energy = Annotated[float, _ENERGY[0], _ENERGY[1]]
"""In microelectronvolts."""
PositiveEnergy = Annotated[float, Field(gt=0), _ENERGY[0], _ENERGY[1]]
Frequency = Annotated[float, Field(gt=0), _FREQUENCY[0], _FREQUENCY[1]]
"""In gigahertz, which is cycles a nanosecond."""


class Control(Section):
    """The generators and their wiring. A table's keys are channels, banks of them, or `all`."""

    sample_rate: Annotated[float, Field(gt=0), _RATE[0], _RATE[1]]
    tolerance: Annotated[float, Field(gt=0, le=1)] = 0.001
    lever_arm: dict[str, Annotated[float, _LEVER[0], AfterValidator(_not_zero), _LEVER[1]]]
    amplitude: dict[str, Annotated[float, Field(gt=0), _VOLTAGE[0], _VOLTAGE[1]]] = Field({})
    slew: dict[str, Annotated[float, Field(gt=0), _SLEW[0], _SLEW[1]]] = Field({})
    delay: dict[str, Annotated[float, Field(ge=0), _DELAY[0], _DELAY[1]]] = Field({})
    virtual_gates: dict[str, dict[str, float]] = Field({})

    def __hash__(self) -> int:
        return hash(self.sample_rate)  # the tables cannot be hashed, and a device must be


class Blockade(Section):
    """The detuning pulses that load and read spins."""

    load: PositiveEnergy
    readout: PositiveEnergy
    rise: Duration
    settle: Duration


class RailPulses(Blockade):
    larmor: Frequency
    difference: Frequency
    depth: PositiveEnergy


class LanePulses(RailPulses):
    wavelength: Length


class PairPulses(LanePulses):
    gradient: Frequency


class LinePulses(Blockade):
    larmor: Annotated[tuple[Frequency, ...], Field(min_length=2, max_length=64, strict=False)]
    widths: Annotated[float, Field(ge=1, le=100)]
    residual: Frequency
    scale: PositiveEnergy
    stark: Annotated[float, Field(gt=0, le=1)]
