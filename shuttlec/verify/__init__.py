"""The verifier. It reads a schedule and its device, and trusts nothing else."""

from shuttlec.verify.machine import Machine
from shuttlec.verify.replay import replay

__all__ = ["Machine", "replay"]
