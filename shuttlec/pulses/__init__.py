"""From a schedule to the energies that the dots see, and on to the generators' samples."""

from shuttlec.pulses.level import Pulses
from shuttlec.pulses.shaping import shape

__all__ = ["Pulses", "shape"]
