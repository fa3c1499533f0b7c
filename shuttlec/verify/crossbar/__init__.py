"""The crossbar's rules, for compiled schedules and for shuttling protocols."""

from shuttlec.verify.crossbar.grid import verify_protocol
from shuttlec.verify.crossbar.machine import CrossbarMachine

__all__ = ["MACHINE", "CrossbarMachine", "verify_protocol"]

MACHINE = CrossbarMachine
