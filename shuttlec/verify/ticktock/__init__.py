"""The tick-tock device's rules, and the proof that its gates carry out a plan."""

from shuttlec.verify.ticktock.machine import TickTockMachine

MACHINE = TickTockMachine
