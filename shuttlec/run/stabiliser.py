"""Samples a lifted Clifford circuit, following its feed-forward shot by shot.

Each shot is one reference run plus a Pauli frame. At a fork the shots part, and each arm that
some shot takes goes on with its own copy of the reference.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import stim

from shuttlec.emit.stim_text import gates_text
from shuttlec.ir.checks import Bit
from shuttlec.ir.lifted import Fork, Lifted, LiftedItem, Loop, Moment, Settled
from shuttlec.ir.value import Bools, Ints

_BATCH = 8192
_RECORD_BITS = 2**31


class _Stretch(NamedTuple):
    """Gates with no fork among them, and each bit with its readouts and flip."""

    circuit: stim.Circuit
    bits: list[tuple[Bit, Ints, bool]]


class _Choice(NamedTuple):
    bit: int
    then: _Stretch
    otherwise: _Stretch


@dataclass
class _Path:
    reference: stim.TableauSimulator
    frames: stim.FlipSimulator
    shots: Bools
    values: dict[int, Bools]

    def run(self, stretch: _Stretch) -> None:
        self.reference.do(stretch.circuit.without_noise())
        self.frames.do(stretch.circuit)
        record = np.array(self.reference.current_measurement_record(), dtype=bool)
        flips = self.frames.get_measurement_flips(bit_packed=True)
        for bit, readouts, flip in stretch.bits:
            packed = np.bitwise_xor.reduce(flips[readouts], axis=0)
            value = np.unpackbits(packed, count=len(self.shots), bitorder="little").astype(bool)
            value ^= bool(record[readouts].sum() % 2) ^ flip ^ bit.flip
            for earlier in bit.bits:
                value ^= self.values[earlier]
            if bit.only_if is not None:
                value &= self.values[bit.only_if]
            self.values[bit.index] = value

    def fork(self, shots: Bools, seed: int) -> _Path:
        copies = self.reference.copy(seed=seed), self.frames.copy(seed=seed)
        return _Path(*copies, shots, dict(self.values))


def sample_lifted(lifted: Lifted, shots: int, seed: int) -> Counter[tuple[int, ...]]:
    """How often each tuple of the program's results comes up."""
    plan, readouts = _plan(lifted)
    wanted = [bit for _, bit in lifted.schedule.checks.results]
    batch = max(64, min(_BATCH, _RECORD_BITS // max(readouts, 1)))
    random = np.random.default_rng(seed)
    counts: Counter[tuple[int, ...]] = Counter()
    for done in range(0, shots, batch):
        size, start = min(batch, shots - done), int(random.integers(2**63))
        frames = stim.FlipSimulator(batch_size=size, num_qubits=len(lifted.coords), seed=start)
        waiting = [(0, _Path(stim.TableauSimulator(seed=start), frames, np.ones(size, bool), {}))]
        while waiting:
            first, path = waiting.pop()
            for index, part in enumerate(plan[first:], first):
                if isinstance(part, _Stretch):
                    path.run(part)
                    continue
                taken = path.shots & path.values[part.bit]
                if taken.any() and (skipped := path.shots & ~taken).any():
                    other = path.fork(skipped, int(random.integers(2**63)))
                    other.run(part.otherwise)
                    waiting.append((index + 1, other))
                    path.shots = taken
                path.run(part.then if taken.any() else part.otherwise)
            table = np.array([path.values[bit] for bit in wanted], dtype=np.uint8).reshape(-1, size)
            counts.update(map(tuple, table.T[path.shots].tolist()))
    return counts


def _plan(lifted: Lifted) -> tuple[list[_Stretch | _Choice], int]:
    plan: list[_Stretch | _Choice] = []
    readouts = 0
    pending: list[LiftedItem] = []

    def stretch(items: Sequence[LiftedItem]) -> _Stretch:
        bits: list[tuple[Bit, Ints, bool]] = []
        _locate_bits(items, readouts, bits)
        return _Stretch(stim.Circuit(gates_text(items, len(lifted.coords))), bits)

    for item in (*lifted.items, None):
        if item is not None and not isinstance(item, Fork):
            pending.append(item)
            continue
        plan.append(before := stretch(pending))
        readouts, pending = readouts + before.circuit.num_measurements, []
        if item is not None:
            plan.append(
                choice := _Choice(item.step.bit, stretch(item.then), stretch(item.otherwise))
            )
            readouts += choice.then.circuit.num_measurements
    return plan, readouts


def _locate_bits(
    items: Sequence[LiftedItem], readouts: int, bits: list[tuple[Bit, Ints, bool]]
) -> int:
    """Add the bits that some items define, and return the number of readouts after them."""
    for item in items:
        if isinstance(item, Moment):
            readouts += sum(op.records for op in item.ops)
        elif isinstance(item, Loop):  # passes that are all alike define no bits
            readouts += item.count * _locate_bits(item.body, 0, [])
        elif isinstance(item, Settled):
            bits += [
                (bit, readouts - item.bit_records.row(row), bool(item.bit_flips[row]))
                for row, bit in enumerate(item.layer.bits)
            ]
    return readouts
