"""The extended rectangle of one instruction, under the paper's noise on the linear instruction set.

Perfect blocks go through an idle tile each, then the instruction's tile, then idle tiles that are
free of errors. It fails if the decoder is then wrong about any logical operator.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import stim

from shuttlec.backends.ticktock.nesting import data_lines, nest
from shuttlec.backends.ticktock.planning import Geometry
from shuttlec.backends.ticktock.records import Parity, Syndromes, trace
from shuttlec.ir.linear import BASES, GATES, MEASUREMENTS, SPANS, Circuit, Instruction, Kind
from shuttlec.ir.logical import bits_of
from shuttlec.simulate.ticktock.counting import FaultCounts, Locations, Tally
from shuttlec.simulate.ticktock.decoder import DecodedStage, MessagePassing
from shuttlec.simulate.ticktock.effects import carry_back

_BATCH = 2000


class Rectangle:
    def __init__(
        self,
        codes: Sequence[str],
        step: Instruction | None = None,
        spares: Callable[[Instruction, bool], bool] | None = None,
    ) -> None:
        """`codes` are the layers, the outermost first. `step` is on line 0; by default, a CNOT.

        `spares` picks instructions on spins that never fail. It is told if their tile leads.
        """
        step = step or Instruction(Kind.CNOT_DOWN, 0)
        self._layers = Geometry.of(codes).layers
        self._step = step
        idles = [[Instruction(Kind.IDLE, i) for i in side] for side in (step.inputs, step.outputs)]
        logical = [*idles[0], step, *idles[1]]
        starts = [1, *[0] * len(codes)]
        self.circuits = nest(logical, SPANS[step.kind], step.inputs, self._layers, starts)
        top = self.circuits[0].instructions
        self._place = len(step.inputs)
        spins = zip(self.circuits[-1].instructions, _ancestors(self.circuits), strict=True)
        self._faultless = {
            place
            for place, (own, outer) in enumerate(spins)
            if outer > self._place or (spares and spares(own, outer < self._place))
        }

        # An observable is an operator at the end, or a measurement's record, and what it came from.
        self._effects, self._ends, self._starts = {}, {}, {}
        self.observable_bases: list[str] = []
        for basis in "XZ":
            ends, record = [0] * SPANS[step.kind], 0
            if step.kind in GATES or step.kind == Kind.IDLE:
                for line in step.outputs:
                    ends[line] = self._observable(basis)
            elif basis in BASES[step.kind]:
                record = self._observable(basis)
                for line in step.outputs:
                    ends[line] = record
            watched = list(ends)
            self._effects[basis] = carry_back(top, basis, watched, {self._place: record})
            self._ends[basis], self._starts[basis] = (ends, record), watched

    def _observable(self, basis: str) -> int:
        self.observable_bases.append(basis)
        return 1 << len(self.observable_bases) - 1

    def decoder(self, p: float) -> MessagePassing:
        stage = DecodedStage(self.circuits, self._effects, faultless=self._faultless)
        return MessagePassing(self._layers, [stage], len(self.observable_bases), p)

    def circuit(self, p: float) -> stim.Circuit:
        """One Stim qubit for each line, with a depolarising error after every instruction."""
        lines, before = self._perfect_input()
        count = len(lines)
        for basis in "XZ":
            lines += self._logicals(basis, self._starts[basis], at_end=False)
        own: dict[int, Parity] = {}
        for place, step in enumerate(self.circuits[-1].instructions):
            if step.kind == Kind.INJECT:  # any state may come in
                lines += [f"OBSERVABLE_INCLUDE({i}) {b}{step.line}" for i, b in enumerate("XZ")]
            lines += _stim_lines(step, 0 if place in self._faultless else p)
            if step.kind in MEASUREMENTS:
                own[place], count = frozenset([count]), count + 1

        def targets(parity: Parity) -> str:
            return " ".join(f"rec[{record - count}]" for record in sorted(parity))

        records = trace(self._layers, self.circuits, own, before)
        lines += [f"DETECTOR {targets(parity)}" for parity in records.detectors]
        for basis in "XZ":
            ends, record = self._ends[basis]
            lines += self._logicals(basis, ends, at_end=True)
            for index in bits_of(record):
                parity = records.logical[basis][self._place]
                lines.append(f"OBSERVABLE_INCLUDE({index}) {targets(parity)}")
        return stim.Circuit("\n".join(lines))

    def count_faults(self, shots: dict[int, int], p: float, seed: int = 0) -> FaultCounts:
        """Take `shots[k]` shots with k faults. The decoder expects the rate `p`."""
        locations, decoder = Locations(self.circuit(p)), self.decoder(p)
        random, tallies = np.random.default_rng(seed), {}
        for faults, total in shots.items():
            errors = 0
            for first in range(0, total * (faults <= locations.count), _BATCH):
                size, own_seed = min(_BATCH, total - first), int(random.integers(2**62))
                events, flips = locations.sample(faults, size, own_seed)
                errors += int((decoder.predict(events) != flips).any(axis=1).sum())
            if faults <= locations.count:
                tallies[faults] = Tally(total, errors)
        return FaultCounts(locations.count, tallies)

    def _spins(self, basis: str, depth: int, lines: Sequence[int], at_end: bool) -> list[int]:
        """The support of the product of the logical operators of some lines of a level."""
        for layer, circuit in list(zip(self._layers, self.circuits, strict=False))[depth:]:
            time = circuit.stop if at_end else circuit.start
            blocks = [data_lines(layer, [line], time) for line in lines]
            lines = [block[qubit] for block in blocks for qubit in layer.logical(basis)]
        return list(lines)

    def _logicals(self, basis: str, watched: Sequence[int], at_end: bool) -> list[str]:
        return [
            f"OBSERVABLE_INCLUDE({index}) "
            + " ".join(f"{basis}{spin}" for spin in self._spins(basis, 0, [line], at_end))
            for line, mask in enumerate(watched)
            for index in bits_of(mask)
        ]

    def _perfect_input(self) -> tuple[list[str], Syndromes]:
        """A noiseless measurement of every check."""
        lines: list[str] = []
        syndromes: Syndromes = {}
        blocks = self._step.inputs
        for depth, (layer, circuit) in enumerate(zip(self._layers, self.circuits, strict=False)):
            for block in blocks:
                data = data_lines(layer, [block], circuit.start)
                for basis in "XZ":
                    first = len(lines)
                    for support in layer.generators(basis):
                        spins = self._spins(basis, depth + 1, [data[q] for q in support], False)
                        lines.append("MPP " + "*".join(f"{basis}{spin}" for spin in spins))
                    syndromes[depth, basis, block] = [
                        frozenset([r]) for r in range(first, len(lines))
                    ]
            blocks = data_lines(layer, blocks, circuit.start)
        return lines, syndromes


def _ancestors(circuits: Sequence[Circuit]) -> Sequence[int]:
    """For each instruction on spins, the instruction on patches that it is part of."""
    tops: Sequence[int] = range(len(circuits[0].instructions))
    for circuit in circuits[1:]:
        tops = [tops[step.tile] for step in circuit.instructions]
    return tops


def _stim_lines(step: Instruction, p: float) -> list[str]:
    targets = " ".join(map(str, step.lines))
    if step.kind in MEASUREMENTS:
        return [f"M{BASES[step.kind]}({p}) {targets}"]
    lines = []
    if step.kind in GATES:
        control, swaps = GATES[step.kind]
        lines += [f"{('CX', 'XCZ')[control]} {targets}"] if control is not None else []
        lines += [f"SWAP {targets}"] * swaps
    elif step.kind not in (Kind.IDLE, Kind.INJECT):
        lines.append(f"R{BASES[step.kind]} {targets}")
    return lines + [f"DEPOLARIZE{SPANS[step.kind]}({p}) {targets}"] * (p > 0)
