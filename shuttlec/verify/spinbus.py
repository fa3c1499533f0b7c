"""The SpinBus's rules, and the gates that its steps cause."""

from __future__ import annotations

from dataclasses import field

import numpy as np

from shuttlec.devices import spinbus as native
from shuttlec.devices.spinbus import HEADINGS, RING, WAIT
from shuttlec.errors import VerificationError
from shuttlec.ir.lifted import Op
from shuttlec.ir.record import record
from shuttlec.ir.schedule import Schedule, Step
from shuttlec.ir.value import Ints, IntTable, ints, repeated
from shuttlec.verify.machine import Machine

JUNCTION, VISITOR, DATA, READOUT = range(4)
_PLACES = ("junction", "visitor dot", "data dot", "readout zone")


@record
class Carried(Op):
    """Says which spins a convoy carried. It acts on none."""

    moved: Ints = field(default_factory=ints)


class SpinBusMachine(Machine):
    """Spins are the data qubits in order, then the ancillas. A site numbers a place of a cell."""

    def __init__(self, schedule: Schedule) -> None:
        super().__init__(schedule)
        layout, device = schedule.layout, schedule.device
        assert isinstance(layout, native.Layout) and isinstance(device, native.LaneDevice)
        self._size = ints([device.lattice.columns, device.lattice.rows])
        if len(layout.data) != schedule.checks.n:
            raise VerificationError(
                "layout", f"{len(layout.data)} data cells hold {schedule.checks.n} data qubits"
            )
        self._sites = np.concatenate(
            [self._sites_of(layout.data, DATA), self._sites_of(layout.ancillas, READOUT)]
        )
        self._refuse(repeated(self._sites), "layout", "starts with two spins")
        self._order = np.argsort(self._sites)
        self.data_spins = np.arange(len(layout.data))
        self.coords = np.concatenate([2 * layout.data - 1, 2 * layout.ancillas - 2])

    def apply(self, step: Step) -> tuple[Op, ...]:
        match step:
            case native.Shuttle(convoys):
                return tuple(Carried("I", ints(), moved=spins) for spins in self._shuttle(convoys))
            case native.Initialise(cells):
                return (Op("R", self.spins_at(cells, READOUT)),)
            case native.Hadamard(data, visitors):
                spins = [self.spins_at(data, DATA), self.spins_at(visitors, VISITOR)]
                return (Op("H", np.concatenate(spins)),)
            case native.CZ(cells):
                return (Op("CZ", self.facing(cells).ravel()),)
        assert isinstance(step, native.Readout)
        return (Op("M", self.spins_at(step.cells, READOUT)),)

    def state(self) -> list[Ints]:
        return [self._sites]

    def describe(self, spin: int) -> str:
        return f"qubit {spin} (in {self._name(int(self._sites[spin]))})"

    def spins_at(self, cells: IntTable, place: int) -> Ints:
        """What stands at one place of each cell."""
        sites = self._sites_of(cells, place)
        self._refuse(repeated(sites), "overlap", "is named twice in one step")
        ranks = np.searchsorted(self._sites, sites, sorter=self._order)
        self._refuse(sites[ranks == len(self._sites)], "zone", "holds no spin")
        spins = self._order[ranks]
        self._refuse(sites[self._sites[spins] != sites], "zone", "holds no spin")
        return spins

    def facing(self, cells: IntTable) -> IntTable:
        """The visitor and the resident of each manipulation zone."""
        return np.stack([self.spins_at(cells, VISITOR), self.spins_at(cells, DATA)], axis=1)

    def _shuttle(self, convoys: tuple[native.Convoy, ...]) -> list[Ints]:
        places = [RING.index(convoy.route[0]) for convoy in convoys]
        cells = [convoy.cells for convoy in convoys]
        groups = list(map(self.spins_at, cells, places))
        movers = np.concatenate([ints(), *groups])
        self._refuse(self._sites[repeated(movers)], "overlap", "is left by two routes at once")
        for beat in range(1, max((len(convoy.route) for convoy in convoys), default=0)):
            before = self._sites[movers]
            for index, convoy in enumerate(convoys):
                move = convoy.route[beat : beat + 1] or WAIT
                cells[index], places[index] = self._move(cells[index], places[index], move)
                self._sites[groups[index]] = self._sites_of(cells[index], places[index])
            self._require_clear(before, self._sites[movers], beat)
        stranded = self._sites[self._sites % 4 == JUNCTION]
        self._refuse(stranded, "junction", "cannot hold a spin once the lanes have stopped")
        self._order = np.argsort(self._sites)
        return groups

    def _move(self, cells: IntTable, place: int, move: str) -> tuple[IntTable, int]:
        if move == WAIT:
            return cells, place
        if move in HEADINGS and place == JUNCTION:
            return cells + HEADINGS[move], place
        if move in RING and (RING.index(move) - place) % 2:
            return cells, RING.index(move)
        self._refuse(self._sites_of(cells, place), "lane", f"has no lane that leads to '{move}'")
        return cells, place

    def _require_clear(self, before: Ints, after: Ints, beat: int) -> None:
        """No two spins may meet, at a site or on their way along a lane."""
        crowded = repeated(self._sites)
        when = f"in beat {beat}"
        self._refuse(crowded[crowded % 4 == JUNCTION], "collision", f"is hit by two spins {when}")
        self._refuse(crowded, "capacity", f"has room for one spin, and gets two {when}")
        # Sites now differ, so two spins share a lane only by changing places.
        moved = before != after
        before, after = before[moved], after[moved]
        order = np.argsort(before)
        ahead = order[np.searchsorted(before, after, sorter=order).clip(max=len(order) - 1)]
        head_on = (before[ahead] == after) & (after[ahead] == before)
        self._refuse(before[head_on], "collision", f"is left by a spin that meets another {when}")

    def _sites_of(self, cells: IntTable, place: int) -> Ints:
        outside = cells[((cells < 0) | (cells >= self._size)).any(axis=1)]
        if len(outside):
            raise VerificationError(
                "lattice",
                f"the lattice has {self._size[0]} columns and {self._size[1]} rows, so there is "
                f"no cell {native.cells_text(outside[:1])}",
            )
        return 4 * (cells[:, 0] * self._size[1] + cells[:, 1]) + place

    def _name(self, site: int) -> str:
        column, row = divmod(site // 4, int(self._size[1]))
        return f"the {_PLACES[site % 4]} of cell ({column},{row})"

    def _refuse(self, sites: Ints, rule: str, problem: str) -> None:
        if len(sites):
            others = f" (and {len(sites) - 1} more)" if len(sites) > 1 else ""
            raise VerificationError(rule, f"{self._name(int(sites[0]))}{others} {problem}")


MACHINE = SpinBusMachine
