"""The 2×N conveyor backend."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from shuttlec.backends import Backend, Cell
from shuttlec.backends.conveyor.lowering import Lower
from shuttlec.backends.conveyor.ordering import Order
from shuttlec.backends.conveyor.placement import Place
from shuttlec.backends.conveyor.search import Search
from shuttlec.backends.rounds import with_loop_counts
from shuttlec.devices import conveyor as native
from shuttlec.ir.schedule import Schedule, Step, is_native, walk
from shuttlec.ir.value import spans
from shuttlec.passes import Pipeline
from shuttlec.passes.common import to_checks

__all__ = ["BACKEND", "Lower", "Order", "Place", "Search"]


class ConveyorBackend(Backend):
    def pipeline(self) -> Pipeline:
        return Pipeline((*to_checks("universal"), Place(), Order(), Search(), Lower()))

    def size(self, schedule: Schedule) -> dict[str, Cell]:
        layout = schedule.layout
        assert isinstance(layout, native.Layout)
        offset = furthest = 0
        for step, _ in walk(schedule.steps):  # a loop's body always returns to where it began
            offset += step.by if isinstance(step, native.Shift) else 0
            furthest = max(furthest, offset)
        last = max(layout.data.max(initial=0) + furthest, layout.ancillas.max(initial=0))
        return {
            "sites": int(last) + 1,
            "spins": len(layout.data) + 2 * len(layout.ancillas),
            "ancilla_pairs": len(layout.ancillas),
        }

    def costs(self, schedule: Schedule, steps: Sequence[Step], cyclic: bool) -> dict[str, Cell]:
        offset = 0
        stops: list[int] = []
        for step in steps:
            offset += step.by if isinstance(step, native.Shift) else 0
            if isinstance(step, native.CZ) and stops[-1:] != [offset]:
                stops.append(offset)
        wraps = cyclic and len(stops) > 1 and stops[0] == stops[-1]
        return {
            "stops": len(stops) - wraps,
            "travel": sum(abs(step.by) for step in steps if isinstance(step, native.Shift)),
            "hadamard_layers": sum(isinstance(step, native.Hadamard) for step in steps),
            "cz_layers": sum(isinstance(step, native.CZ) for step in steps),
            "cz_gates": sum(len(step.sites) for step in steps if isinstance(step, native.CZ)),
        }

    def lower_bounds(self, schedule: Schedule, cyclic: bool) -> dict[str, int]:
        from shuttlec.backends.conveyor.search.report import lower_bounds

        return lower_bounds(schedule, cyclic)

    def warnings(self, schedule: Schedule) -> list[str]:
        from shuttlec.backends.conveyor.search.report import warnings

        return warnings(schedule)

    def table(self, schedule: Schedule) -> Iterator[Sequence[Cell]]:
        yield "step", "repeats", "operation", "shift", "offset", "duration_ns", "sites", "line"
        offset = 0
        for number, (step, repeats) in enumerate(with_loop_counts(schedule.steps)):
            if not is_native(step):
                continue
            by = step.by if isinstance(step, native.Shift) else 0
            offset += by
            operation = f"phase {step.gate}" if isinstance(step, native.Phase) else step.op
            sites = spans(step.sites) if hasattr(step, "sites") else "all data"
            duration = schedule.device.duration(step)
            yield number, repeats, operation, by, offset, duration, sites, step.line


BACKEND = ConveyorBackend()
