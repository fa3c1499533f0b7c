"""Writes the native steps that follow each route."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shuttlec.backends.conveyor.levels import Route, Routed
from shuttlec.backends.rounds import Run, opening_preparations, runs_of
from shuttlec.devices import conveyor as native
from shuttlec.errors import UnsupportedError
from shuttlec.ir.pauli import PauliTable, X, Y, Z
from shuttlec.ir.ragged import Ragged
from shuttlec.ir.schedule import Branch, Item, Outcomes, Repeat, Schedule, Step
from shuttlec.ir.value import Bools, Ints, distinct, ints
from shuttlec.passes import Context, Pass


class Lower(Pass):
    name = "schedule"

    def apply(self, level: Routed, context: Context) -> Schedule:
        placed, device = level.placed, context.device
        assert isinstance(device, native.Conveyor)
        runs = runs_of(placed.program)
        opening = opening_preparations(runs)
        used = list(dict.fromkeys(arm.checks for run in runs[opening:] for arm in run.layer.arms))
        ancillas = distinct(np.concatenate([ints(), *(placed.ancillas[i] for i in used)]))
        stops = np.concatenate([ints(), *(level.routes[i].stops for i in used)])
        stops = stops if len(stops) else ints([0])

        reached = [placed.data.min() + stops.min(), placed.data.max() + stops.max(), *ancillas[:1]]
        origin = int(min(reached))
        needed = int(max([*reached, *ancillas[-1:]])) - origin + 1
        if needed > device.rail.sites:
            raise UnsupportedError(
                f"the rail is too short: the schedule needs {needed} sites, with room to shift, "
                f"and the device has {device.rail.sites}",
                f"use a smaller code, or a device with rail.sites = {needed} or more",
                placed.program.position(context.file),
            )

        writer = _Writer(level, origin, int(stops[0]))
        writer.initialise(runs[:opening])
        for run in runs[opening:]:
            writer.run(run)
        writer.turn_to(Z)
        layout = native.Layout(placed.data + stops[0] - origin, ancillas - origin)
        return Schedule(device, layout, placed.program, tuple(writer.items))


def _skew(items: Sequence[Item]) -> int:
    """How many more sites are travelled on one side of the Hadamards than on the other."""
    surplus = 0
    for item in items:
        if isinstance(item, native.Shift):
            surplus += abs(item.by)
        elif isinstance(item, native.Hadamard):
            surplus = -surplus
    return abs(surplus)


class _Timetable:
    """A route, indexed by stop: who is prepared, which terms act and who is read."""

    def __init__(self, operators: PauliTable, sites: Ints, route: Route) -> None:
        self.operators, self.sites, self.route = operators, sites, route
        self.period = len(route.stops)
        self.end = int(route.last.max(initial=-1)) + 1
        self.prepared, self.terms, self.read = (
            Ragged.from_parities(self.end, times, np.arange(len(times)))
            for times in (route.first, route.times, route.last)
        )

    def at(self, table: Ragged, times: tuple[int, ...]) -> Ints:
        return np.concatenate([ints(), *(table.row(t) for t in times if 0 <= t < self.end)])


class _Writer:
    def __init__(self, level: Routed, origin: int, offset: int) -> None:
        self.items: list[Item] = []
        self._level = level
        self._origin = origin
        self._offset = offset
        # The program Pauli that a CZ measures now: Z, or X after an odd number of Hadamards.
        self._basis = Z
        self._line = 0
        # The Pauli of which each data spin is still an eigenstate from its initialisation.
        self._fresh = np.full(len(level.placed.data), Z)
        self._timetables: dict[int, _Timetable] = {}

    def initialise(self, preparations: list[Run]) -> None:
        """Bring fresh spins from |0⟩ into the first patches' bases, with no readout."""
        program = self._level.placed.program
        tables = [program.check_sets[run.checks].operators for run in preparations]
        wanted = PauliTable.concatenate(tables)
        self._line = preparations[0].line if preparations else 0
        self.items.append(native.Initialise(line=self._line))
        sites = self._level.placed.data[wanted.qubits] + self._offset - self._origin
        if (wanted.paulis != Z).any():
            self.items.append(native.Hadamard(line=self._line))
            if (wanted.paulis == Z).any():
                # |+⟩ goes on to |0⟩ under the second Hadamard, but |-i⟩ only to |+i⟩.
                self._phase("S_DAG", sites[wanted.paulis != Z])
                self.items.append(native.Hadamard(line=self._line))
                self._phase("S_DAG", sites[wanted.paulis == X])
            else:
                self._phase("S", sites[wanted.paulis == Y])
                self._fresh[:] = X
        self._fresh[wanted.qubits] = 0
        for run, table in zip(preparations, tables, strict=True):
            records = np.zeros((len(table), 1), dtype=np.int64)
            self.items.append(Outcomes(records, np.flatnonzero(table.signs), line=run.line))

    def run(self, run: Run) -> None:
        self._line = run.line
        if run.layer.condition is None:
            self._measure(run.checks, run.repeats)
        else:
            self._choose(run.layer.condition, [arm.checks for arm in run.layer.arms])
        if run.layer.magic:
            claim = self.items.pop()
            operators = self._level.placed.program.check_sets[run.checks].operators
            for qubit in run.layer.magic:  # T turns about the Pauli that was not prepared
                self.turn_to(X + Z - int(operators.paulis[operators.qubits == qubit][0]))
                self._phase("T", self._level.placed.data[[qubit]] + self._offset - self._origin)
            self.items.append(claim)

    def _choose(self, bit: int, check_sets: list[int]) -> None:
        second = self._level.placed.program.check_sets[check_sets[1]].operators
        self.turn_to(X if (second.paulis == X).all() else Z)  # the first arm is then the longer
        outer, basis, offset, arms = self.items, self._basis, self._offset, []
        for checks in check_sets:
            self.items, self._basis, self._offset = [], basis, offset
            self._measure(checks, 1)
            self.turn_to(basis)
            arms.append(tuple(step for step in self.items if isinstance(step, Step)))
        self.items = outer
        self.items.append(Branch(bit, *arms, line=self._line))

    def _measure(self, checks: int, repeats: int) -> None:
        if checks not in self._timetables:
            self._timetables[checks] = _Timetable(
                self._level.placed.program.check_sets[checks].operators,
                self._level.placed.ancillas[checks] - self._origin,
                self._level.routes[checks],
            )
        table = self._timetables[checks]
        for time in range(table.end - table.period):  # the checks that lead, in the first round
            self._stop(table, (time,))
        if repeats > 1:
            self._loop(table, repeats - 1)
        self._round(table, overlap=False)

    def turn_to(self, basis: int) -> None:
        if self._basis != basis:
            self._hadamard()

    def _loop(self, table: _Timetable, count: int) -> None:
        """A loop of rounds, entered in whichever basis needs fewer Hadamards a round.

        The search's prices rely on each shift keeping the basis of the gates before it.
        """
        entry = int(table.route.stops[table.end % table.period]) if table.period else self._offset
        self._shift_to(entry)
        outer, basis_now = self.items, self._basis
        bodies = {}
        for basis in (basis_now, X + Z - basis_now):
            self.items, self._basis = [], basis
            self._round(table, overlap=True)
            self._shift_to(entry)
            self.turn_to(basis)
            bodies[basis] = tuple(self.items)
        self.items, self._basis = outer, basis_now
        self.turn_to(min(bodies, key=lambda basis: (len(bodies[basis]), _skew(bodies[basis]))))
        self.items.append(Repeat(count, bodies[self._basis]))

    def _round(self, table: _Timetable, overlap: bool) -> None:
        """The stops that finish a round; with `overlap`, the next round begins during them."""
        times = range(table.end - table.period, table.end)
        for time in times:
            self._stop(table, (time, time - table.period) if overlap else (time,))
        order = table.at(table.read, tuple(times))
        records = np.empty((len(order), 1), dtype=np.int64)
        records[order, 0] = np.arange(len(order), 0, -1)
        flips = np.flatnonzero(table.operators.signs)
        leading = table.operators.starts[:-1]
        foreseen = self._fresh[table.operators.qubits[leading]] == table.operators.paulis[leading]
        self._fresh[table.operators.qubits] = 0
        self.items.append(Outcomes(records, flips, records[foreseen], line=self._line))

    def _stop(self, table: _Timetable, times: tuple[int, ...]) -> None:
        if len(prepared := table.at(table.prepared, times)):
            self.items.append(native.Singlet(np.sort(table.sites[prepared]), line=self._line))
        if len(terms := table.at(table.terms, times)):
            self._shift_to(int(table.route.stops[times[0] % table.period]))
            self._gates(table.sites[table.operators.owners[terms]], table.operators.paulis[terms])
        if len(read := table.at(table.read, times)):
            self.items.append(native.Readout(table.sites[read], line=self._line))

    def _gates(self, sites: Ints, paulis: Ints) -> None:
        """The gates of one stop. No spin has two of them, so their order is free."""
        now, is_y = paulis == self._basis, paulis == Y
        self._cz(sites, now)
        if now.all():
            return
        # Y is physically +Y or -Y, by the basis. The phase gate turns either into +X.
        turn, undo = ("S_DAG", "S") if self._basis == Z else ("S", "S_DAG")
        self._phase(turn, sites[is_y])
        self._hadamard()
        self._cz(sites, ~now)
        if is_y.any():
            self._hadamard()
            self._phase(undo, sites[is_y])

    def _cz(self, sites: Ints, chosen: Bools) -> None:
        if chosen.any():
            self.items.append(native.CZ(np.sort(sites[chosen]), line=self._line))

    def _phase(self, gate: str, sites: Ints) -> None:
        if len(sites):
            self.items.append(native.Phase(gate, np.sort(sites), line=self._line))

    def _hadamard(self) -> None:
        self._basis = X + Z - self._basis
        self.items.append(native.Hadamard(line=self._line))

    def _shift_to(self, offset: int) -> None:
        if offset != self._offset:
            self.items.append(native.Shift(offset - self._offset, line=self._line))
            self._offset = offset
