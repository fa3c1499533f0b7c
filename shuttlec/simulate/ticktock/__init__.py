"""Decoding and sampling for concatenated codes on the tick-tock target."""

from shuttlec.simulate.ticktock.counting import FaultCounts, Tally
from shuttlec.simulate.ticktock.samplers import TickTockSimulator, decoder_for

__all__ = ["SIMULATOR", "FaultCounts", "Tally", "decoder_for"]

SIMULATOR = TickTockSimulator()
