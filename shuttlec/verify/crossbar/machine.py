"""The gates that a crossbar's line values cause, on every spin that they reach."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from shuttlec.devices import crossbar as native
from shuttlec.devices import crossbar_physics as physics
from shuttlec.errors import VerificationError
from shuttlec.ir.lifted import Op
from shuttlec.ir.schedule import Schedule, Step
from shuttlec.ir.value import Bools, Ints, IntTable, ints
from shuttlec.verify import frames
from shuttlec.verify.crossbar.grid import EMPTY, Grid, Pairs, by_diagonal
from shuttlec.verify.machine import Machine

_PHASE_GATES = {1: "S", 2: "Z", 3: "S_DAG"}
_NO_PARTNER = -1


class Touched(NamedTuple):
    """Whom the latest step reached."""

    targets: Ints
    """The spins that it moved, turned, exchanged or read. Pairs lie side by side."""
    idle: Ints
    """The lone spins that stayed put beside an open vertical barrier."""
    levels: IntTable
    """Per idle spin: its own and the facing dot's level before the sweep, then at its end."""
    bowed: physics.Floats
    """Per idle spin: the bow of the facing dot's ramp, less that of its own."""


class CrossbarMachine(Machine):
    """Spins are numbered as the layout's electrons. A SWAP trades two spins' places."""

    def __init__(self, schedule: Schedule) -> None:
        super().__init__(schedule)
        layout, device = schedule.layout, schedule.device
        assert isinstance(layout, native.Layout) and isinstance(device, native.Crossbar)
        if layout.periodic or layout.rows > device.array.rows or layout.cols > device.array.cols:
            raise VerificationError(
                "array",
                f"the layout is {'periodic, ' * layout.periodic}{layout.rows} x {layout.cols}, "
                f"and the device is finite, {device.array.rows} x {device.array.cols}",
            )
        spins = len(layout.electrons)
        if spins < schedule.checks.n:
            raise VerificationError(
                "layout", f"{spins} electrons cannot hold {schedule.checks.n} data qubits"
            )
        self.grid = Grid(layout, device.array.levels)
        self.coords = layout.electrons[:, ::-1]
        self.data_spins = np.arange(schedule.checks.n)
        self._device = device
        self._one_line = device.mode == "line"
        # Between the two √SWAPs of a CZ: each spin's partner, and the quarter turns it has had.
        self.partners = np.full(spins, _NO_PARTNER)
        self._turns = np.zeros(spins, dtype=np.int64)
        self._latest: tuple[Pairs, Bools, IntTable, IntTable] | None = None
        self._shifted = False

    def apply(self, step: Step) -> tuple[Op, ...]:
        self._latest, self._shifted = None, isinstance(step, native.Shift)
        if self._one_line and isinstance(step, native.Opening):
            opened = len({*step.vertical.tolist()}) + len({*step.horizontal.tolist()})
            if opened > 1:
                raise VerificationError(
                    "mode", f"{opened} barriers are open, and this device works line by line"
                )
        match step:
            case native.Initialise():
                spins = np.arange(len(self.coords))
                self._require_finished(spins, "is initialised")
                return (Op("R", spins),)
            case native.Plungers(plungers):
                self.grid.levels = self.grid.levels_of(plungers)
                return ()
            case native.Shift():
                levels = self.grid.levels
                pairs, _, headroom = self.grid.shift(step)
                self._latest = pairs, headroom < 0, levels, self.grid.levels
                return ()
            case native.Esr():
                return self._esr(step)
            case native.Hop():
                return self._hop(step)
            case native.Exchange():
                return self._exchange(step)
        assert isinstance(step, native.Readout)
        return self._readout(step)

    def touched(self) -> Touched:
        if self._latest is None:
            return Touched(ints(), ints(), ints().reshape(0, 4), np.zeros(0))
        pairs, active, before, after = self._latest
        targets = _side_by_side(pairs, active)
        idle = (pairs.near_only | pairs.far_only) & ~active & pairs.vertical
        is_near = pairs.near_only[idle]
        columns = [
            np.where(is_near, own[idle], facing[idle])
            for near, far in (pairs.sides(before), pairs.sides(after))
            for own, facing in ((near, far), (far, near))
        ]
        spins = np.maximum(pairs.near, pairs.far)[idle]
        bowed = np.zeros(len(spins))
        if self._shifted and pairs.vertical:
            diagonals = pairs.diagonals()
            bows = physics.bows(
                self._device, by_diagonal(before), by_diagonal(after), diagonals[active]
            )
            bowed = np.diff(bows)[diagonals[idle]] * np.where(is_near, 1, -1)
        return Touched(targets[targets != EMPTY], spins, ints(np.stack(columns, axis=1)), bowed)

    def state(self) -> list[Ints]:
        electrons, levels = self.grid.electrons.ravel(), self.grid.levels
        dots = np.flatnonzero(electrons != EMPTY)
        return [dots, electrons[dots], levels[0], levels[:, 0], self.partners, self._turns]

    def describe(self, spin: int) -> str:
        col, row = self.coords[spin]
        role = f"data qubit {spin}" if spin < len(self.data_spins) else "the ancilla"
        return f"{role} from dot [{row}, {col}]"

    def finish(self) -> None:
        self._require_finished(np.arange(len(self.coords)), "is left")

    def _esr(self, step: native.Esr) -> tuple[Op, ...]:
        if step.gate not in frames.PULLBACKS:
            raise VerificationError(
                "esr", f"'{step.gate[:20]}' is not one of {', '.join(frames.PULLBACKS)}"
            )
        driven = self.grid.electrons[:, int(step.columns == "odd") :: 2]
        spins = np.sort(driven[driven != EMPTY])
        self._require_finished(spins, "is driven")
        return (Op(step.gate, spins),)

    def _hop(self, step: native.Hop) -> tuple[Op, ...]:
        grid = self.grid
        peak = grid.levels_of(step.plungers)
        pairs = self._across_columns(step, "a hop turns a spin only")
        grid.require_single(pairs, step)
        before, headroom = grid.require_lower(pairs, step), pairs.headroom(peak)
        grid.refuse(pairs, headroom < 0, "hop", "an electron's dot rises too far", step, peak)
        hopping = (before > 0) & (headroom == 0)
        grid.refuse(
            pairs,
            hopping & (before != 1),
            "hop",
            "the pulse is timed for a gap of one level, and a hop starts from a wider one",
            step,
        )
        self._latest = pairs, hopping, grid.levels, peak
        spins = np.maximum(pairs.near, pairs.far)[hopping]
        in_odd_column = ((pairs.barriers % 2 == 1)[:, None] == pairs.near_only)[hopping]
        turns = np.where(in_odd_column, 4 - step.quarter_turns, step.quarter_turns)
        held = self.partners[spins] != _NO_PARTNER
        self._turns[spins[held]] = (self._turns[spins[held]] + turns[held]) & 3
        return _phase_ops(spins[~held], turns[~held])

    def _exchange(self, step: native.Exchange) -> tuple[Op, ...]:
        grid = self.grid
        pairs = grid.open(step)
        if len(step.vertical):
            raise VerificationError(
                "exchange",
                f"vertical barrier {step.vertical[0]} is open, and exchange needs both spins in "
                "one column, at one Larmor frequency",
            )
        grid.require_lower(pairs, step)
        near, far = pairs.sides(grid.levels)
        grid.refuse(
            pairs, pairs.both & (near != far), "exchange", "two spins meet on unequal levels", step
        )
        self._latest = pairs, pairs.both, grid.levels, grid.levels
        upper, lower = pairs.near[pairs.both], pairs.far[pairs.both]
        closing = (self.partners[upper] == lower) & (step.roots == 1)
        first, second = upper[~closing], lower[~closing]
        self._require_finished(np.concatenate([first, second]), "is exchanged again")
        if step.roots == 2:
            grid.exchange(pairs, pairs.both)
            return ()
        self.partners[first], self.partners[second] = second, first
        return self._fuse(pairs, closing, upper[closing], lower[closing]) if closing.any() else ()

    def _fuse(self, pairs: Pairs, closing: Bools, upper: Ints, lower: Ints) -> tuple[Op, ...]:
        """√SWAP · (Z ⊗ I) · √SWAP = (S† ⊗ S) · CZ. A phase common to both spins commutes out."""
        common = self._turns[lower]
        difference = (self._turns[upper] - common) & 3
        if len(odd := upper[difference & 1 == 1]):
            self._fail(int(odd[0]), "has a quarter turn between two √SWAPs, which is no Clifford")
        both = np.concatenate([upper, lower])
        self.partners[both], self._turns[both] = _NO_PARTNER, 0
        entangled = difference == 2
        if not entangled.all():
            swapped = pairs.both.copy()
            swapped[pairs.both] = closing
            swapped[swapped] = ~entangled
            self.grid.exchange(pairs, swapped)
        gates = np.stack([upper[entangled], lower[entangled]], axis=1).ravel()
        turns = np.concatenate([common - entangled, common + entangled]) & 3
        return (Op("CZ", gates),) * bool(len(gates)) + _phase_ops(both, turns)

    def _readout(self, step: native.Readout) -> tuple[Op, ...]:
        grid = self.grid
        peak = grid.levels_of(step.plungers, native.READOUT_LEVEL)
        pairs = self._across_columns(step, "blockade tells parity only")
        before = grid.require_lower(pairs, step)
        grid.refuse(
            pairs,
            (before > 0) & (pairs.headroom(peak) <= 0),
            "readout",
            "a lone electron does not stay on the lower side",
            step,
            peak,
        )
        near, far = pairs.sides(peak)
        grid.refuse(
            pairs,
            pairs.both & (near + far != native.READOUT_LEVEL + 1),
            "readout",
            "two spins meet without one on the readout level and the other on level 1",
            step,
            peak,
        )
        self._latest = pairs, pairs.both, peak, peak
        spins = _side_by_side(pairs, pairs.both)
        self._require_finished(spins, "is read")
        return (Op("MZZ", spins),)

    def _across_columns(self, step: native.Opening, reason: str) -> Pairs:
        pairs = self.grid.open(step)
        if not pairs.vertical:
            raise VerificationError(
                step.op,
                f"horizontal barrier {step.horizontal[0]} is open, and {reason} between columns, "
                "whose Larmor frequencies differ",
            )
        return pairs

    def _require_finished(self, spins: Ints, event: str) -> None:
        if len(waiting := spins[self.partners[spins] != _NO_PARTNER]):
            self._fail(int(waiting[0]), f"{event} between the two √SWAPs of a CZ")

    def _fail(self, spin: int, problem: str) -> None:
        row, col = np.argwhere(self.grid.electrons == spin)[0].tolist()
        self.grid.fail("unfinished", f"{self.describe(spin)} {problem}, at dot", [(row, col)])


def _side_by_side(pairs: Pairs, chosen: Bools) -> Ints:
    return np.stack([pairs.near[chosen], pairs.far[chosen]], axis=1).ravel()


def _phase_ops(spins: Ints, turns: Ints) -> tuple[Op, ...]:
    chosen = ((gate, spins[turns == count]) for count, gate in _PHASE_GATES.items())
    return tuple(Op(gate, turned) for gate, turned in chosen if len(turned))
