"""The SpinBus backend."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from shuttlec.backends import Backend, Cell
from shuttlec.backends.rounds import with_loop_counts
from shuttlec.backends.spinbus.gates import Gates, MergeHadamards
from shuttlec.backends.spinbus.lowering import Lower
from shuttlec.backends.spinbus.routing import Route
from shuttlec.devices import spinbus as native
from shuttlec.ir.schedule import Outcomes, Schedule, Step
from shuttlec.passes import Pipeline
from shuttlec.passes.common import to_checks

__all__ = ["BACKEND", "Gates", "Lower", "MergeHadamards", "Route"]


class SpinBusBackend(Backend):
    def pipeline(self) -> Pipeline:
        return Pipeline((*to_checks("css"), Route(), Gates(), MergeHadamards(), Lower()))

    def size(self, schedule: Schedule) -> dict[str, Cell]:
        layout = schedule.layout
        assert isinstance(layout, native.Layout)
        cells = np.concatenate([layout.data, layout.ancillas])
        columns, rows = (cells.max(axis=0, initial=0) + 1).tolist()
        return {
            "columns": columns,
            "rows": rows,
            "spins": len(cells),
            "ancillas": len(layout.ancillas),
        }

    def costs(self, schedule: Schedule, steps: Sequence[Step], cyclic: bool) -> dict[str, Cell]:
        device = schedule.device
        assert isinstance(device, native.LaneDevice)
        trips = [step for step in steps if isinstance(step, native.Shuttle)]
        longest = (
            max((device.lattice.length(convoy.route[1:]) for convoy in step.convoys), default=0)
            for step in trips
        )
        return {
            "gate_steps": len(steps) - len(trips),
            "shuttles": len(trips),
            "travel_um": round(sum(longest) / 1000, 6),
            "hadamard_layers": sum(isinstance(step, native.Hadamard) for step in steps),
            "cz_layers": sum(isinstance(step, native.CZ) for step in steps),
            "cz_gates": sum(len(step.cells) for step in steps if isinstance(step, native.CZ)),
        }

    def table(self, schedule: Schedule) -> Iterator[Sequence[Cell]]:
        yield "step", "repeats", "operation", "duration_ns", "where", "line"
        for number, (step, repeats) in enumerate(with_loop_counts(schedule.steps)):
            if not isinstance(step, Outcomes):
                duration = schedule.device.duration(step)
                yield number, repeats, step.op, duration, step.operands(), step.line


BACKEND = SpinBusBackend()
