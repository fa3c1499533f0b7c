"""The conveyor's rules, and the gates that its steps cause."""

from __future__ import annotations

import numpy as np

from shuttlec.devices import conveyor as native
from shuttlec.errors import VerificationError
from shuttlec.ir.lifted import PREPARE_SINGLET, READ_SINGLET, Op
from shuttlec.ir.schedule import Schedule, Step
from shuttlec.ir.value import Ints, ints, repeated, spans
from shuttlec.verify.machine import Machine, refuse_at

_PHASE_GATES = ("S", "S_DAG", "Z", "T")
# A rail with a spin on at least one site in this many is indexed by a table.
_DENSE = 16


class ConveyorMachine(Machine):
    """Spins are the data qubits in order, then the two spins of each pair."""

    def __init__(self, schedule: Schedule) -> None:
        super().__init__(schedule)
        layout, device = schedule.layout, schedule.device
        assert isinstance(layout, native.Layout) and isinstance(device, native.Conveyor)
        self._length = device.rail.sites
        self._data, self._pairs = _Rail(layout.data), _Rail(layout.ancillas)
        self._offset = 0
        self._holds_singlet = np.zeros(len(layout.ancillas), dtype=np.int64)
        if len(layout.data) != schedule.checks.n:
            raise VerificationError(
                "layout", f"{len(layout.data)} data sites hold {schedule.checks.n} data qubits"
            )
        for sites in (layout.data, layout.ancillas):
            refuse_at(repeated(sites), "layout", "two spins start at sites")
            outside = sites[(sites < 0) | (sites >= self._length)]
            refuse_at(outside, "rail", f"the rail has {self._length} sites, and spins start at")
        self.data_spins = np.arange(len(layout.data))
        columns = np.concatenate([layout.data, np.repeat(layout.ancillas, 2)])
        rows = np.concatenate([0 * layout.data, np.tile([1, 2], len(layout.ancillas))])
        self.coords = np.stack([columns, rows], axis=1)

    def apply(self, step: Step) -> tuple[Op, ...]:
        match step:
            case native.Initialise():
                return (Op("R", self.data_spins),)
            case native.Hadamard():
                return (Op("H", self.data_spins),)
            case native.Shift(by):
                self._shift(by)
                return ()
            case native.Phase(gate, sites):
                if gate not in _PHASE_GATES:
                    raise VerificationError(
                        "local-gate",
                        f"{gate[:20]} at sites {spans(sites, 6)} is not a phase gate; any other "
                        "rotation acts on the whole data rail",
                    )
                refuse_at(repeated(sites), "overlap", "one step names twice the sites")
                return (Op(gate, self._data_at(sites)),)
            case native.CZ(sites):
                first_spins = self._first_spins(self._singlets_at(sites))
                return (Op("CZ", np.stack([self._data_at(sites), first_spins], axis=1).ravel()),)
            case native.Singlet(sites):
                pairs = self._pairs_at(sites)
                self._holds_singlet[pairs] = 1
                return (Op(PREPARE_SINGLET, self._both_spins(pairs)),)
        assert isinstance(step, native.Readout)
        pairs = self._singlets_at(step.sites)
        self._holds_singlet[pairs] = 0
        return (Op(READ_SINGLET, self._both_spins(pairs)),)

    def state(self) -> list[Ints]:
        return [ints([self._offset]), self._holds_singlet]

    def describe(self, spin: int) -> str:
        site, row = self.coords[spin]
        return f"the ancilla at site {site}" if row else f"data qubit {spin} (home site {site})"

    def _shift(self, by: int) -> None:
        self._offset += by
        ends = np.concatenate([self._data.sorted[:1], self._data.sorted[-1:]]) + self._offset
        refuse_at(
            ends[(ends < 0) | (ends >= self._length)][:1],
            "rail",
            f"the rail has sites 0 to {self._length - 1}, and a data spin is moved to site",
        )

    def _data_at(self, sites: Ints) -> Ints:
        spins = self._data.find(sites - self._offset)
        refuse_at(
            sites[spins < 0], "facing", f"at shift {self._offset} no data spin stands at sites"
        )
        return spins

    def _pairs_at(self, sites: Ints) -> Ints:
        refuse_at(repeated(sites), "overlap", "one step names twice the sites")
        pairs = self._pairs.find(sites)
        refuse_at(sites[pairs < 0], "facing", "there is no ancilla pair at sites")
        return pairs

    def _singlets_at(self, sites: Ints) -> Ints:
        pairs = self._pairs_at(sites)
        spent = sites[self._holds_singlet[pairs] == 0]
        refuse_at(spent, "singlet", "no fresh singlet has been prepared at sites")
        return pairs

    def _first_spins(self, pairs: Ints) -> Ints:
        return len(self.data_spins) + 2 * pairs

    def _both_spins(self, pairs: Ints) -> Ints:
        return (self._first_spins(pairs)[:, None] + np.arange(2)).ravel()


class _Rail:
    def __init__(self, sites: Ints) -> None:
        self._order = np.argsort(sites, kind="stable")
        self.sorted = sites[self._order]
        self._table = None
        if len(sites) and self.sorted[-1] - self.sorted[0] < _DENSE * len(sites):
            self._table = np.full(self.sorted[-1] - self.sorted[0] + 3, -1)  # -1 at either end
            self._table[sites - self.sorted[0] + 1] = np.arange(len(sites))

    def __deepcopy__(self, memo: object) -> _Rail:
        return self

    def find(self, sites: Ints) -> Ints:
        """The index of what stands at each site, or -1."""
        if self._table is not None:
            return self._table.take(sites - (self.sorted[0] - 1), mode="clip")
        if not len(self.sorted):
            return np.full(len(sites), -1)
        ranks = np.searchsorted(self.sorted, sites).clip(max=len(self.sorted) - 1)
        return np.where(self.sorted[ranks] == sites, self._order[ranks], -1)


MACHINE = ConveyorMachine
