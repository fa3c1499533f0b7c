"""Rewrites a lifted dual-spin circuit on single spins, where a leak is one flipped spin.

CZs and CNOTs are Clifford gates on spins, so Stim follows a leak through them exactly. Hadamards
and readouts are not: a leaked pair ignores the one and gives no bit in the other. Both are written
as for a sound pair, with *effects*: errors that happen at random only if the pair has leaked.
No effect makes a leak, so they can be added to the samples afterwards.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from shuttlec.devices import dualspin as native
from shuttlec.devices.spinbus import Hadamard
from shuttlec.emit.stim_text import parities_by_bit
from shuttlec.ir.lifted import Lifted, LiftedItem, Loop, Moment, Settled
from shuttlec.ir.logical import bits_of
from shuttlec.ir.value import Ints
from shuttlec.noise.dualspin import TimingNoise
from shuttlec.noise.dualspin_channels import channel

NONE = -1


class Effect(NamedTuple):
    """An error that has a `chance` in the shots where the observable `watch` is set."""

    watch: int = NONE
    chance: float = 0.0


class Reading(NamedTuple):
    """One readout of one pair."""

    herald: int
    """The observable that is set when it reports a leak."""
    flip: int
    """The effect that flips its bit."""
    of_ancilla: bool
    """Whether it measures a stabiliser."""
    erases: list[int] | None = None
    """In a leakage check, the marks of its qubit from the last check until just after this one."""


class SpinCircuit:
    """Pair k has spins 2k and 2k + 1. Observables after the program's own watch their parities."""

    def __init__(self, lifted: Lifted, sources: Collection[str]) -> None:
        device, checks = lifted.schedule.device, lifted.schedule.checks
        assert isinstance(device, native.DualSpin)
        self.lines: list[str] = []
        """Stim's instructions. An effect is an error whose tag is its number."""
        self.observables = self.watches = len(checks.observables)
        self.effects: list[Effect] = []
        self.readings: list[Reading] = []
        self.marks: dict[int, str] = {}
        """Effects that never happen, but show what an X or a Z on a data qubit would do."""

        self._pairs = device.encoding == "dual"
        self._sources = sources
        self._model = TimingNoise(lifted)
        self._gate_error = device.noise.p * ("gate" in sources)
        self._readout_error = device.noise.p * ("readout" in sources)
        self._shuttle_error = device.noise.shuttle * ("shuttle" in sources)
        self._masks = parities_by_bit(checks, checks.observables)
        self._partner = np.arange(len(lifted.coords))
        self._moved_to: dict[int, int] = {}
        self._holds_data = set(range(checks.n))
        self._history: dict[int, list[int]] = defaultdict(list)
        self._just_checked: dict[int, list[int]] = {}

        self.lines += [f"OBSERVABLE_INCLUDE({index})" for index in range(self.observables)]
        for item in _unrolled(lifted.items):
            if isinstance(item, Settled):
                self._settle(item)
                continue
            (self._step if self._pairs else self._single_spin_step)(item)
            for op in item.ops:
                if op.name in ("CZ", "CX"):
                    self._mark_gates(op.spins)

    def _step(self, moment: Moment) -> None:
        step = moment.step
        if self._model.arrives(moment):
            self._add("Z_ERROR", 2 * moment.ops[0].spins, self._shuttle_error)
        match step:
            case native.Singlet():
                pairs = moment.ops[0].spins
                self._add("RX", 2 * pairs)
                self._add("R", 2 * pairs + 1)
                self._fold(pairs)
            case Hadamard():
                self._hadamard(moment.ops[0].spins, len(step.data))
            case native.Exchange(links):
                pairs = moment.ops[0].spins.reshape(-1, 2)
                self._partner[pairs] = pairs[:, ::-1]
                self._couple("CZ", "cz", 2 * pairs + links[:, 2:3])
            case native.Drive():
                for spin in (0, 1):
                    self._couple("CX", "cnot", 2 * moment.ops[0].spins + spin)
            case native.Blockade(tells=tells):
                self._read(moment.ops[0].spins, tells)

    def _single_spin_step(self, moment: Moment) -> None:
        for op in self._model.noisy(moment):
            if op.records:
                for spin in op.spins.tolist():
                    flip = self._effect(f"X{2 * spin}")
                    self.readings.append(Reading(NONE, flip, spin not in self._holds_data))
                self._add("X_ERROR", 2 * op.spins, self._readout_error)
                self._add(op.name, 2 * op.spins)
            elif not op.tag or op.tag in self._sources:
                self._add(op.name, 2 * op.spins, *op.args)

    def _couple(self, gate: str, name: str, spins: Ints) -> None:
        self._add(gate, spins.ravel())
        self._add("PAULI_CHANNEL_2", spins.ravel(), *channel(name, self._gate_error))

    def _hadamard(self, pairs: Ints, residents: int) -> None:
        self._fold(pairs)
        self._add("H", 2 * pairs)
        self._add("PAULI_CHANNEL_1", 2 * pairs, *channel("pair-hadamard", self._gate_error))
        for pair in pairs.tolist():
            leaked = self._watch(pair)
            self._effect(f"X{2 * pair}", leaked, 0.5)
            self._effect(f"Z{2 * pair}", leaked, 0.5)
        self._fold(pairs)
        # The verifier lets two partners turn together only as a qubit moves between them.
        turned = set(pairs.tolist())
        for old in pairs[:residents].tolist():
            new = int(self._partner[old])
            if old in self._holds_data and new in turned and new not in self._holds_data:
                self._moved_to[old] = new
                self._holds_data ^= {old, new}

    def _read(self, pairs: Ints, tells: str) -> None:
        """A wrong three-way readout gives either of the other two answers."""
        p = self._readout_error
        false_alarm = {"three-way": p / 2, "singlet": 0, "parity": p}[tells]
        self._fold(pairs)
        self._add("Z_ERROR", 2 * pairs, p / 2 / (1 - p / 2) if tells == "three-way" else p)
        leaks = [self._watch(pair) for pair in pairs.tolist()]
        self._add("X_ERROR", 2 * pairs + 1, false_alarm)
        for pair, leaked in zip(pairs.tolist(), leaks, strict=True):
            flip, herald = self._effect(f"Z{2 * pair}", leaked, 0.5), NONE
            if tells != "singlet":
                # With the flip above, this misses a leak with a chance of p in all.
                missed = (p - false_alarm) / (1 - 2 * false_alarm)
                self._effect(f"X{2 * pair + 1}", leaked, missed)
                herald = self._watch(pair)
                self._effect(f"Z{2 * pair}", herald, 0.5)
            erases = None
            if pair in self._moved_to:
                erases = self._just_checked[self._moved_to.pop(pair)] = self._history.pop(pair, [])
            of_ancilla = erases is None and pair not in self._holds_data
            self.readings.append(Reading(herald, flip, of_ancilla, erases))
        if tells != "parity":
            self._add("MX", 2 * pairs)

    def _settle(self, settled: Settled) -> None:
        for row in range(len(settled.detectors)):
            self.lines.append(f"DETECTOR {_records(settled.detectors.row(row))}")
        for row, bit in enumerate(settled.layer.bits):
            records = _records(settled.bit_records.row(row))
            for index in bits_of(self._masks[bit.index]):
                self.lines.append(f"OBSERVABLE_INCLUDE({index}) {records}")
        for pair in sorted(self._holds_data):
            marks = self._mark(pair)
            if settled.layer.kind == "round":
                self._just_checked.pop(pair, self._history[pair]).extend(marks)

    def _mark_gates(self, pairs: Ints) -> None:
        arriving = set(self._moved_to.values())
        for pair in pairs.tolist():
            if pair in self._holds_data and pair not in arriving:
                self._history[pair] += self._mark(pair)

    def _mark(self, pair: int) -> list[int]:
        x, z = self._effect(f"X{2 * pair} X{2 * pair + 1}"), self._effect(f"Z{2 * pair}")
        self.marks[x], self.marks[z] = "X", "Z"
        return [x, z]

    def _fold(self, pairs: Ints) -> None:
        """Put each pair's qubit on its first spin and its parity on the second, or undo that."""
        self._add("CX", (2 * pairs[:, None] + (0, 1)).ravel())

    def _watch(self, pair: int) -> int:
        self.lines.append(f"OBSERVABLE_INCLUDE({self.watches}) Z{2 * pair + 1}")
        self.watches += 1
        return self.watches - 1

    def _effect(self, error: str, watch: int = NONE, chance: float = 0) -> int:
        self.lines.append(f"E[{len(self.effects)}](0.25) {error}")
        self.effects.append(Effect(watch, chance))
        return len(self.effects) - 1

    def _add(self, name: str, spins: Ints, *chances: float) -> None:
        if len(spins) and (any(chances) or not chances):
            args = f"({', '.join(map(repr, chances))})" if chances else ""
            self.lines.append(f"{name}{args} {' '.join(map(str, spins.tolist()))}")


def _records(lookbacks: Ints) -> str:
    return " ".join(f"rec[-{back}]" for back in lookbacks.tolist())


def _unrolled(items: Sequence[LiftedItem]) -> Iterator[Moment | Settled]:
    for item in items:
        if isinstance(item, Loop):
            for _ in range(item.count):
                yield from _unrolled(item.body)
        else:
            assert isinstance(item, Moment | Settled), "the device has no feed-forward"
            yield item
