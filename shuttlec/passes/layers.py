"""Collects layers with their detectors, and keeps the classical bits and the Pauli frame."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from copy import deepcopy
from dataclasses import replace

from shuttlec.ir.checks import Bit, Layer
from shuttlec.ir.code import CheckSet
from shuttlec.ir.logical import LogicalPauli
from shuttlec.ir.pauli import X, Z
from shuttlec.ir.value import Ints, ints
from shuttlec.passes.detectors import Knowledge


class LayerBuilder:
    def __init__(self, qubits: int, first_free_bit: int) -> None:
        self.check_sets: list[CheckSet] = []
        self.line = 0
        self._knowledge = Knowledge(qubits)
        self._layers: list[Layer] = []
        self._bits: list[list[Bit]] = []
        self._numbers: dict[Hashable, int] = {}
        self._next_bit = first_free_bit
        # For (logical qubit, Pauli): the bit to add to what its physical operator shows.
        self._frame: dict[tuple[int, int], int] = {}

    def layers(self) -> tuple[Layer, ...]:
        def completed(layer: Layer, bits: list[Bit]) -> Layer:
            otherwise = layer.otherwise and completed(layer.otherwise, bits)
            return replace(layer, bits=(*layer.bits, *bits), otherwise=otherwise) if bits else layer

        return tuple(map(completed, self._layers, self._bits))

    def check_set(self, key: Hashable, build: Callable[[], CheckSet]) -> int:
        if key not in self._numbers:
            self._numbers[key] = len(self.check_sets)
            self.check_sets.append(build())
        return self._numbers[key]

    def prepare(self, checks: int, magic: tuple[int, ...] = ()) -> None:
        self._knowledge.prepare(self.check_sets[checks], unknown=ints(magic))
        self._add(Layer("prepare", checks, magic=magic, line=self.line))

    def rounds(self, checks: int, repeats: int, links: Ints | None = None) -> None:
        """`links` multiply to a logical result, so they are compared only with themselves."""
        if repeats:
            found = self._knowledge.round(self.check_sets[checks], links)
            detectors = self._knowledge.lookbacks(found.outcomes)
            self._add(Layer("round", checks, repeats, detectors, found.coords, line=self.line))

    def forget(self, rows: Ints) -> None:
        self._knowledge.forget(rows)

    def readout(self, checks: int) -> None:
        self._add(self._readout_layer(self._knowledge, checks, ()))

    def either_readout(self, condition: int, arms: Sequence[tuple[int, Sequence[Bit]]]) -> None:
        """The first readout if the condition is 1, else the second."""
        otherwise = self._readout_layer(deepcopy(self._knowledge), *arms[1])
        layer = self._readout_layer(self._knowledge, *arms[0])
        self._add(replace(layer, condition=condition, otherwise=otherwise))

    def define(self, bit: Bit) -> int:
        """Attach a bit to the latest layer that runs once."""
        index = len(self._layers) - 1
        while self._layers[index].repeats > 1:
            index -= 1
        self._bits[index].append(bit)
        return bit.index

    def new_bit(self, lookbacks: Ints, bits: tuple[int, ...] = ()) -> int:
        self._next_bit += 1
        return self.define(Bit(self._next_bit - 1, lookbacks, bits))

    def frame_bits(self, product: LogicalPauli) -> tuple[int, ...]:
        """The bits that correct a measurement of `product`."""
        keys = [(qubit, p) for qubit, pauli in product.factors() for p in (X, Z) if pauli & p]
        return tuple(self._frame[key] for key in keys if key in self._frame)

    def flip(self, qubit: int, pauli: int, lookbacks: Ints, bits: tuple[int, ...] = ()) -> None:
        """Add outcomes of the latest layer, and bits, to one logical operator's correction."""
        key = (qubit, pauli)
        held = (self._frame[key],) if key in self._frame else ()
        self._frame[key] = self.new_bit(lookbacks, held + bits)

    def clear_frame(self, qubit: int) -> None:
        self._frame.pop((qubit, X), None)
        self._frame.pop((qubit, Z), None)

    def _readout_layer(self, knowledge: Knowledge, checks: int, bits: Sequence[Bit]) -> Layer:
        found = knowledge.readout(self.check_sets[checks])
        detectors = knowledge.lookbacks(found.outcomes)
        return Layer("readout", checks, 1, detectors, found.coords, tuple(bits), self.line)

    def _add(self, layer: Layer) -> None:
        self._bits.append([])
        self._layers.append(layer)
