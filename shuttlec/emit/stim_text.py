"""Writes the lifted circuit in Stim's format."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from shuttlec.errors import UnsupportedError
from shuttlec.ir.checks import CheckProgram
from shuttlec.ir.lifted import (
    PREPARE_SINGLET,
    READ_SINGLET,
    Fork,
    Lifted,
    LiftedItem,
    Loop,
    Moment,
    Op,
    Settled,
)
from shuttlec.ir.logical import bits_of
from shuttlec.ir.ragged import Ragged
from shuttlec.ir.schedule import Step
from shuttlec.ir.value import Ints


def stim_text(lifted: Lifted) -> str:
    checks = lifted.schedule.checks
    parities = checks.observables
    writer = _Writer(len(lifted.coords), parities_by_bit(checks, parities))
    spins = np.column_stack([lifted.coords, np.arange(len(lifted.coords))])
    writer.lines.append(_filled("\n".join(["QUBIT_COORDS(%d, %d) %d"] * len(spins)), spins.ravel()))
    writer.write(lifted.items, "")
    # A parity of nothing still counts, so that observables keep their numbers.
    writer.lines += [
        f"OBSERVABLE_INCLUDE({i})" for i in range(len(parities)) if i not in writer.seen
    ]
    return "\n".join(writer.lines) + "\n"


def gates_text(items: Sequence[LiftedItem], spins: int) -> str:
    """Part of a circuit, without coordinates, detectors or observables."""
    writer = _Writer(spins, None)
    writer.write(items, "")
    return "\n".join(writer.lines)


def parities_by_bit(checks: CheckProgram, parities: Sequence[Sequence[int]]) -> dict[int, int]:
    """For each bit, a mask of the parities that its own outcomes and flip enter."""
    masks: dict[int, int] = defaultdict(int)
    for index, bits in enumerate(parities):
        for bit_index in bits:
            masks[bit_index] ^= 1 << index
    for layer in reversed(checks.layers):
        for bit in reversed(layer.bits):
            if mask := masks[bit.index]:
                for earlier in bit.bits:
                    masks[earlier] ^= mask
    return masks


class _Writer:
    def __init__(self, spins: int, masks: dict[int, int] | None) -> None:
        self.lines: list[str] = []
        self.seen: set[int] = set()
        self._masks = masks
        self._names = np.array(list(map(str, range(spins))), dtype=object)
        self._started = False

    def write(self, items: Sequence[LiftedItem], indent: str) -> None:
        for item in items:
            if isinstance(item, Loop):
                self.lines.append(f"{indent}REPEAT {item.count} {{")
                self.write(item.body, indent + "    ")
                self.lines.append(indent + "}")
                continue
            if isinstance(item, Fork):
                raise _not_clifford("feed-forward", item.step)
            lines = (
                self._moment(item) if isinstance(item, Moment) else self._annotations(item, indent)
            )
            if lines:
                self.lines.append(indent + f"\n{indent}".join(lines))

    def _moment(self, moment: Moment) -> list[str]:
        if any(op.name in ("T", "T_DAG") for op in moment.ops):
            raise _not_clifford("a T gate", moment.step)
        lines = ["TICK"] * self._started
        self._started = True
        return lines + [line for op in moment.ops if len(op.spins) for line in self._op(op)]

    def _targets(self, spins: Ints, separator: str = " ") -> str:
        return separator.join(self._names[spins].tolist())

    def _op(self, op: Op) -> list[str]:
        args = f"({', '.join(map(repr, map(float, op.args)))})" if op.args else ""
        if op.name == PREPARE_SINGLET:
            firsts, seconds = self._targets(op.spins[::2]), self._targets(op.spins[1::2])
            return [
                f"RX[singlet] {firsts}",
                f"R[singlet] {seconds}",
                f"CX[singlet] {self._targets(op.spins)}",
                f"Y[singlet] {firsts}",
            ]
        if op.name == READ_SINGLET:  # XX is -1 on the singlet, so the result is inverted
            names = self._names[op.spins].tolist()
            return [f"MXX[singlet]{args} " + ("!%s %s " * (len(names) // 2) % tuple(names))[:-1]]
        tag = f"[{op.tag}]" if op.tag else ""
        return [f"{op.name}{tag}{args} {self._targets(op.spins)}"]

    def _annotations(self, settled: Settled, indent: str) -> list[str]:
        if self._masks is None:
            return []
        lines = [_detectors(settled, indent)] if len(settled.detectors) else []
        members = defaultdict(list)
        for row, bit in enumerate(settled.layer.bits):
            for parity in bits_of(self._masks[bit.index]):
                members[parity].append(row)
        if members:
            parities = sorted(members)
            sums = settled.bit_records.combine(Ragged.from_lists(members[i] for i in parities))
            for parity, records in zip(parities, _records(sums), strict=True):
                if records:
                    self.seen.add(parity)
                    lines.append(f"OBSERVABLE_INCLUDE({parity}){records}")
        if settled.layer.kind == "round" or len(settled.detectors):
            lines.append("SHIFT_COORDS(0, 0, 1)")
        return lines


def _not_clifford(what: str, step: Step) -> UnsupportedError:
    return UnsupportedError(
        f"line {step.line} of the program needs {what}, which a Stim circuit cannot hold",
        "use --emit schedule or json, or `shuttlec run`; `inject X` and `inject Y` stay Clifford",
    )


def _filled(template: str, numbers: Ints) -> str:
    """One formatting call for a whole block is several times faster than one for each line."""
    return template % tuple(numbers.tolist())


def _detectors(settled: Settled, indent: str) -> str:
    rows, sizes = settled.detectors, settled.detectors.sizes.tolist()
    templates = {size: "DETECTOR(%d, %d, 0)" + " rec[-%d]" * size for size in set(sizes)}
    numbers = np.insert(
        rows.values, np.repeat(rows.starts[:-1], 2), settled.detector_coords.ravel()
    )
    return _filled(f"\n{indent}".join(map(templates.__getitem__, sizes)), numbers)


def _records(lookbacks: Ragged) -> list[str]:
    return lookbacks.split([f" rec[-{back}]" for back in lookbacks.values.tolist()], "")
