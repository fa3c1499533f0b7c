"""The dual-spin backend. It routes as the SpinBus does."""

from __future__ import annotations

from collections.abc import Sequence

from shuttlec.backends import Cell
from shuttlec.backends.dualspin.gates import PairGates
from shuttlec.backends.dualspin.leakage import CheckLeakage
from shuttlec.backends.dualspin.lowering import LowerPairs
from shuttlec.backends.spinbus import SpinBusBackend
from shuttlec.devices import dualspin as native
from shuttlec.ir.schedule import Schedule, Step
from shuttlec.passes import Pipeline

__all__ = ["BACKEND", "CheckLeakage", "LowerPairs", "PairGates"]


class DualSpinBackend(SpinBusBackend):
    def pipeline(self) -> Pipeline:
        passes = super().pipeline().replace("gates", PairGates()).replace("schedule", LowerPairs())
        return passes.insert_before("schedule", CheckLeakage())

    def size(self, schedule: Schedule) -> dict[str, Cell]:
        size = super().size(schedule)
        return size | {"spins": 2 * int(size["spins"])} if _has_pairs(schedule) else size

    def costs(self, schedule: Schedule, steps: Sequence[Step], cyclic: bool) -> dict[str, Cell]:
        costs = super().costs(schedule, steps, cyclic)
        if _has_pairs(schedule):
            for name, kind in ("cz", native.Exchange), ("cnot", native.Drive):
                layers = [len(step.links) for step in steps if isinstance(step, kind)]
                costs |= {f"{name}_layers": len(layers), f"{name}_gates": sum(layers)}
        return costs


def _has_pairs(schedule: Schedule) -> bool:
    return isinstance(schedule.device, native.DualSpin) and schedule.device.encoding == "dual"


BACKEND = DualSpinBackend()
