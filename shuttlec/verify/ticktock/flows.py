"""Decides which parities of a stabiliser circuit are constant, by sampling it in Stim.

A parity is either constant or evenly random, so a random one passes with chance 2^-255.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from shuttlec.ir.value import Ints, IntTable, ints
from shuttlec.verify.ticktock.gates import Gates

_SHOTS = 256
RANDOM = 2


class Samples:
    def __init__(self, rows: NDArray[np.uint64]) -> None:
        self.rows = rows
        """For each record, a bit for each shot."""

    def values(self, table: IntTable) -> Ints:
        """For each row of records, 0 or 1 if their XOR is constant, else RANDOM. -1 is padding."""
        padded = np.concatenate([self.rows, np.zeros((1, self.rows.shape[1]), dtype=np.uint64)])
        sums = np.bitwise_xor.reduce(padded[table], axis=1)
        return np.where(~sums.any(axis=1), 0, np.where((~sums).any(axis=1), RANDOM, 1))

    def value(self, records: Iterable[int]) -> int | None:
        bits = np.bitwise_xor.reduce(self.rows[ints(list(records))], axis=0)
        return 0 if not bits.any() else None if (~bits).any() else 1


class Experiment:
    def __init__(self) -> None:
        self.count = 0
        self._lines: list[str] = []

    def add(self, text: str) -> None:
        self._lines.append(text)

    def run(self, gates: Gates) -> IntTable:
        """The two records of each readout."""
        self._lines.append(gates.text())
        first, self.count = self.count, self.count + 2 * len(gates.pairs)
        return np.arange(first, self.count).reshape(-1, 2)

    def measure(self, product: str) -> int:
        self._lines.append(f"MPP {product}")
        self.count += 1
        return self.count - 1

    def feed_back(self, record: int, pauli: str, qubit: int) -> None:
        self._lines.append(f"C{pauli} rec[{record - self.count}] {qubit}")

    def sample(self) -> Samples:
        import stim

        shots = stim.Circuit("\n".join(self._lines)).compile_sampler(seed=0).sample(_SHOTS)
        return Samples(np.ascontiguousarray(np.packbits(shots, axis=0).T).view(np.uint64))
