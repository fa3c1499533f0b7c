"""The shared-control crossbar backend."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence

from shuttlec.backends import Backend, Cell
from shuttlec.backends.crossbar.crosstalk import crosstalk_report
from shuttlec.backends.crossbar.placement import Place
from shuttlec.backends.crossbar.routing import Route
from shuttlec.backends.crossbar.search import find_shifts, synthesise_shifts
from shuttlec.backends.crossbar.synthesis import Synthesise
from shuttlec.backends.crossbar.table import elementary_steps, pulse_table
from shuttlec.devices import crossbar as native
from shuttlec.ir.schedule import Schedule, Step, walk
from shuttlec.passes import Pipeline
from shuttlec.passes.common import TO_CHECKS

__all__ = ["BACKEND", "Place", "Route", "Synthesise", "find_shifts", "synthesise_shifts"]


class CrossbarBackend(Backend):
    def reports(self) -> Mapping[str, Callable[[Schedule], str]]:
        return {"crosstalk": crosstalk_report}

    def pipeline(self) -> Pipeline:
        return Pipeline((*TO_CHECKS, Place(), Route(), Synthesise()))

    def size(self, schedule: Schedule) -> dict[str, Cell]:
        layout = schedule.layout
        assert isinstance(layout, native.Layout)
        steps = (step for step, _ in walk(schedule.steps))
        lists = [
            step.plungers for step in steps if isinstance(step, native.Plungers | native.Sweep)
        ]
        return {
            "rows": layout.rows,
            "columns": layout.cols,
            "spins": len(layout.electrons),
            "control_lines": 2 * (layout.rows + layout.cols) - 3,
            "plunger_levels": max(int(levels.max()) for levels in (layout.plungers, *lists)),
        }

    def costs(self, schedule: Schedule, steps: Sequence[Step], cyclic: bool) -> dict[str, Cell]:
        def count(kind: type[Step]) -> int:
            return sum(isinstance(step, kind) for step in steps)

        return {
            "shifts": count(native.Shift),
            "exchanges": count(native.Exchange),
            "hops": count(native.Hop),
            "esr_pulses": count(native.Esr),
            "readouts": count(native.Readout),
            "plunger_resets": count(native.Plungers),
            "elementary_steps": sum(map(elementary_steps, steps)),
        }

    def table(self, schedule: Schedule) -> Iterable[Sequence[Cell]]:
        return pulse_table(schedule)


BACKEND = CrossbarBackend()
