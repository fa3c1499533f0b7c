"""Follows the program as a schedule runs, and rewrites its parities over readouts."""

from __future__ import annotations

import numpy as np

from shuttlec.errors import VerificationError
from shuttlec.ir.checks import Layer
from shuttlec.ir.lifted import Settled
from shuttlec.ir.ragged import Ragged
from shuttlec.ir.schedule import Outcomes, Schedule, walk
from shuttlec.ir.value import Ints, IntTable, ints
from shuttlec.verify.window import Window

_LONGEST_STIM_LOOKBACK = 2**24 - 1


class Ledger:
    def __init__(self, schedule: Schedule) -> None:
        self.layer_number = 0
        self.passes_done = 0
        self.arm: Layer | None = None
        """Inside a branch, the arm of the conditional layer that is being followed."""
        self._program = program = schedule.checks
        claims = [step for step, _ in walk(schedule.steps) if isinstance(step, Outcomes)]
        self._width = max((claim.records.shape[1] for claim in claims), default=0)
        # Readouts are numbered from 1, and 0 is padding. The count leaves out skipped passes.
        self.readouts = 0
        self._skipped_readouts = 0
        # Per outcome: its readouts and its flip.
        arms = [arm for layer in program.layers for arm in layer.arms]
        sizes = [*(arm.reach for arm in arms), *map(len, program.check_sets)]
        self._outcomes = Window(self._width + 1, max(sizes, default=0))
        self._latest = ints()
        # Per idle data qubit: the Pauli that it was left in, the readouts that say with which
        # sign, and how many readouts had been skipped by then.
        self._resting = np.zeros(program.n, dtype=np.int64)
        self._resting_readouts = np.zeros((program.n, self._width), dtype=np.int64)
        self._resting_since = np.zeros(program.n)
        self._unused = np.ones(program.n, dtype=bool)

    @property
    def layer(self) -> Layer | None:
        layers = self._program.layers
        return layers[self.layer_number] if self.layer_number < len(layers) else None

    def layer_for(self, claim: Outcomes) -> Layer:
        layer = self.layer
        if layer is None:
            raise VerificationError("rounds", "the schedule goes on after the program has ended")
        if layer.condition is not None and self.arm is None:
            raise VerificationError(
                "branch",
                f"the program chooses on b{layer.condition} here, but the schedule does not",
            )
        layer = self.arm or layer
        checks = len(self._program.check_sets[layer.checks])
        if len(claim.records) != checks:
            raise VerificationError(
                "rounds",
                f"the program's next layer, a {layer.kind} from line {layer.line}, has {checks} "
                f"checks, but the schedule gives {len(claim.records)} outcomes",
            )
        if claim.reach > self.readouts:
            raise VerificationError("outcome", "a claim looks back before the first readout")
        return layer

    def settle(self, layer: Layer, claim: Outcomes) -> Settled:
        rows = np.zeros((len(claim.records), self._width + 1), dtype=np.int64)
        rows[:, : claim.records.shape[1]] = self._numbers(claim.records)
        rows[claim.flips, -1] = 1
        self._outcomes.append(rows)
        self._latest = rows

        repeats, repeat_coords = self._repeated_readouts(layer, rows[:, :-1])
        flags = _rows_of(claim.flags)
        bits = Ragged.from_lists(bit.outcomes.tolist() for bit in layer.bits)
        flips = self._outcomes.look_back(bits.values)[:, -1]
        self.arm = None
        self.skip(1)
        return Settled(
            layer,
            Ragged.concatenate([self._over_readouts(layer.detectors), repeats, flags]),
            np.concatenate([layer.detector_coords, repeat_coords, _flag_coords(len(flags))]),
            self._over_readouts(bits),
            np.bincount(bits.owners[flips == 1], minlength=len(bits)) % 2,
        )

    def skip(self, passes: int, readouts: int = 0) -> None:
        """Move on within the current layer. Lookbacks are unchanged, as each pass is alike."""
        self._skipped_readouts += readouts
        self.passes_done += passes
        if self.layer is not None and self.passes_done == self.layer.repeats:
            self.layer_number, self.passes_done = self.layer_number + 1, 0

    def state(self) -> list[Ints]:
        """Call only within a loop that stays in the current layer."""
        if self.layer is None or self.layer.repeats == 1:
            return []
        size = len(self._program.check_sets[self.layer.checks])
        recent = self._outcomes.keep(max(self.layer.reach - size, size))
        return [self._numbers(recent[:, :-1]), recent[:, -1]]

    def latest_outcomes(self) -> list[Ints]:
        return [self._latest]

    def finish(self) -> None:
        if (layer := self.layer) is not None:
            raise VerificationError(
                "rounds",
                f"the schedule ends with {layer.repeats - self.passes_done} of the "
                f"{layer.kind} layers from line {layer.line} still to do",
            )

    def _numbers(self, lookbacks: IntTable) -> IntTable:
        """Lookbacks as readout numbers, and the reverse."""
        return np.where(lookbacks != 0, self.readouts + 1 - lookbacks, 0)

    def _over_readouts(self, parities: Ragged) -> Ragged:
        table = self._numbers(self._outcomes.look_back(parities.values)[:, :-1])
        owners = parities.owners[np.nonzero(table)[0]]
        return Ragged.from_parities(len(parities), owners, table[table != 0])

    def _repeated_readouts(self, layer: Layer, readouts: IntTable) -> tuple[Ragged, IntTable]:
        """Detectors for qubits that are prepared by measuring what is already known of them."""
        checks = self._program.check_sets[layer.checks]
        qubits, paulis = checks.operators.qubits, checks.operators.paulis
        found = Ragged.from_lists(), ints().reshape(0, 2)
        if layer.kind == "prepare":
            gaps = np.where(self._unused[qubits], 0, self._skipped_readouts)
            gaps = gaps - self._resting_since[qubits]
            before = self._numbers(self._resting_readouts[qubits])
            reachable = gaps + before.max(axis=1, initial=0) <= _LONGEST_STIM_LOOKBACK
            rows = np.flatnonzero(
                (self._resting[qubits] == paulis) & readouts.any(axis=1) & reachable
            )
            before = np.where(before[rows] != 0, before[rows] + ints(gaps[rows])[:, None], 0)
            found = (
                _rows_of(np.hstack([self._numbers(readouts[rows]), before])),
                checks.coords[rows],
            )
        self._resting[qubits] = paulis if layer.kind == "readout" and self.arm is None else 0
        if layer.kind == "readout":
            self._resting_readouts[qubits] = readouts
            self._resting_since[qubits] = self._skipped_readouts
        self._unused[qubits] = False
        return found


def _rows_of(lookbacks: IntTable) -> Ragged:
    return Ragged.from_parities(len(lookbacks), np.nonzero(lookbacks)[0], lookbacks[lookbacks != 0])


def _flag_coords(count: int) -> IntTable:
    """Flags belong to no check, so they are numbered along a row above the lattice."""
    return np.stack([np.arange(count), np.full(count, -1)], axis=1)
