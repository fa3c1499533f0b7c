"""The dual-spin device's rules, and what its spin-level steps do to the pairs' code space.

The circuit has one qubit per pair. A step that would take a pair out of the code space is refused,
so that description is exact.
"""

from __future__ import annotations

import numpy as np

from shuttlec.devices import dualspin as native
from shuttlec.devices.spinbus import cells_text
from shuttlec.errors import VerificationError
from shuttlec.ir.checks import Layer
from shuttlec.ir.lifted import Op
from shuttlec.ir.pauli import X, Z
from shuttlec.ir.schedule import Outcomes, Schedule, Step
from shuttlec.ir.value import Bools, Ints, IntTable, ints, repeated
from shuttlec.verify import frames
from shuttlec.verify.extraction import ExtractionChecker
from shuttlec.verify.frames import IMAGES, MINUS
from shuttlec.verify.machine import Checker
from shuttlec.verify.spinbus import READOUT, SpinBusMachine

_NO_PAIRS = ints().reshape(0, 2)


class DualSpinMachine(SpinBusMachine):
    def __init__(self, schedule: Schedule) -> None:
        super().__init__(schedule)
        assert isinstance(schedule.device, native.DualSpin)
        self._device = schedule.device
        # Readout leaves a pair in one dot, so it must be prepared again before any other use.
        self._loaded = np.zeros(len(self.coords), dtype=np.int64)

    def apply(self, step: Step) -> tuple[Op, ...]:
        encoding = self._device.encoding
        if isinstance(step, native.SINGLE_SPIN_STEPS if encoding == "dual" else native.PAIR_STEPS):
            raise VerificationError("native", f"'{step.op}' is no step of the {encoding} encoding")
        if encoding == "single":
            return super().apply(step)
        if isinstance(step, native.Singlet):
            pairs = self.spins_at(step.cells, READOUT)
            self._loaded[pairs] = 1
            return Op("RX", pairs, tag="singlet"), Op("Z", pairs, tag="singlet")
        ops = self._gates(step)
        spent = [pair for op in ops for pair in op.spins[self._loaded[op.spins] == 0][:1]]
        if spent:
            problem = "is used before a singlet has been prepared in it"
            raise VerificationError("singlet", f"{self.describe(int(spent[0]))} {problem}")
        if isinstance(step, native.Blockade):
            self._loaded[ops[0].spins] = 0
        return ops

    def state(self) -> list[Ints]:
        return [*super().state(), self._loaded]

    def checker(self) -> Checker:
        if self._device.encoding == "single":
            return super().checker()
        checks = self.schedule.checks
        return TransferChecker(checks, len(self.coords), self.data_spins, self.describe)

    def _gates(self, step: Step) -> tuple[Op, ...]:
        match step:
            case native.Exchange(links):
                pairs = self.facing(links[:, :2])
                return Op("CZ", pairs.ravel()), *_on("Z", pairs[~_acts_on_one(links)].ravel())
            case native.Drive(links):
                return self._drive(links)
            case native.Blockade(cells, tells):
                if (tells == "three-way") != (self._device.readout == "three-way"):
                    raise VerificationError(
                        "readout",
                        f"a device with {self._device.readout} readout has no {tells} one",
                    )
                pairs = self.spins_at(cells, READOUT)
                if tells == "parity":
                    return (Op("I", pairs, tag="parity"),)
                return Op("Z", pairs, tag="singlet"), Op("MX", pairs, tag="singlet")
        return super().apply(step)

    def _drive(self, links: IntTable) -> tuple[Op, ...]:
        """Both spins of the resident must flip, and for the same state of the visitor."""
        if self._device.gates == "exchange":
            raise VerificationError("drive", "the device has exchange gates only")
        firsts, seconds = (links[links[:, 2] == spin] for spin in (0, 1))
        pairs, others = self.facing(firsts[:, :2]), self.facing(seconds[:, :2])
        on_one = _acts_on_one(firsts)
        first, second = 2 * pairs[:, 1] + on_one, 2 * others[:, 1] + _acts_on_one(seconds)
        lone = np.concatenate([firsts[~np.isin(first, second)], seconds[~np.isin(second, first)]])
        if len(lone):
            raise VerificationError(
                "leakage",
                f"in cell {cells_text(lone[:1, :2])} spin {lone[0, 2]} can flip without the other "
                "spin of its pair, which leaves the code space",
            )
        return Op("CX", pairs.ravel()), *_on("X", pairs[~on_one, 1])


def _acts_on_one(links: IntTable) -> Bools:
    """Whether each link's spin is in the link's state when its pair is |1⟩ = ↓↑."""
    return links[:, 3] == np.where(links[:, 2] == 0, native.DOWN, native.UP)


def _on(gate: str, pairs: Ints) -> list[Op]:
    return [Op(gate, pairs)] * bool(len(pairs))


class TransferChecker(ExtractionChecker):
    """Also follows a qubit through the leakage check.

    If one of two qubits is |+⟩, then CZ · (H ⊗ H) · CZ exchanges their states. If it is |−⟩, the
    other state also gains an X. A CZ on a fresh ancilla may open either this or a check, so it
    waits until the next gate tells which.
    """

    _waiting = _NO_PAIRS
    """(fresh ancilla, data) after the first CZ."""
    _halfway = _NO_PAIRS
    """The same after the Hadamards."""

    def apply(self, op: Op) -> None:
        if not len(op.spins):
            return
        self._refuse(repeated(op.spins), "overlap", "takes part in two gates at once")
        if len(self._halfway):
            op = self._complete(op)
        if op.name == "H":
            both = np.isin(self._waiting, op.spins).all(axis=1)
            self._halfway, self._waiting = self._waiting[both], self._waiting[~both]
            op = Op("H", op.spins[~np.isin(op.spins, self._halfway)])
        self._release()
        if op.name == "CZ":
            op = self._hold(op.spins.reshape(-1, 2))
        elif op.tag == "parity":
            busy = (self._qubit_of[op.spins] >= 0) | (self._axis[op.spins] != 0)
            self._refuse(op.spins[busy], "unread", "loses its state to a parity readout")
        super().apply(op)

    def settle(self, layer: Layer, claim: Outcomes) -> None:
        self._require_no_transfer()
        super().settle(layer, claim)

    def state(self, reach: int) -> list[Ints]:
        return [*super().state(reach), self._waiting, self._halfway]

    def finish(self) -> None:
        self._require_no_transfer()
        super().finish()

    def _hold(self, pairs: IntTable) -> Op:
        self._require_started(pairs.ravel())
        is_data = self._qubit_of[pairs] >= 0
        fresh = ~is_data & (self._probe[pairs] == 0) & (IMAGES[self._frame[pairs], X] & 3 == Z)
        held = (fresh & is_data[:, ::-1]).any(axis=1)
        self._waiting = np.where(fresh[held, :1], pairs[held], pairs[held, ::-1])
        return Op("CZ", pairs[~held].ravel())

    def _release(self) -> None:
        if len(self._waiting):
            super().apply(Op("CZ", self._waiting.ravel()))
            self._waiting = _NO_PAIRS

    def _complete(self, op: Op) -> Op:
        """Move the qubits whose second CZ this is, and return the rest of the gate."""
        pairs = op.spins.reshape(-1, 2) if op.name == "CZ" else _NO_PAIRS
        partner = np.full(len(self._frame), -1)
        partner[pairs] = pairs[:, ::-1]
        new, old = self._halfway.T
        self._halfway = self._halfway[partner[new] != old]
        self._require_no_transfer()

        flipped = new[IMAGES[self._frame[new], X] & MINUS != 0]
        self._spin_of[self._qubit_of[old]] = new
        for table in (self._frame, self._qubit_of, self._probe):
            table[new], table[old] = table[old], table[new]
        self._frame[flipped] = frames.after_gate("X")[self._frame[flipped]]
        return Op("CZ", pairs[~np.isin(pairs, new).any(axis=1)].ravel())

    def _require_no_transfer(self) -> None:
        self._refuse(self._halfway[:, 1], "transfer", "misses the second CZ of its leakage check")
        self._release()


MACHINE = DualSpinMachine
