"""Sampling by the number of faults (Eqs. 8 and 9 of Jones et al.), to reach low rates."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import stim

from shuttlec import limits
from shuttlec.errors import InputError
from shuttlec.ir.ragged import Ragged
from shuttlec.ir.value import Ints, ints
from shuttlec.noise.faults import Faults
from shuttlec.simulate.decoders import Packed
from shuttlec.simulate.rates import Estimate, binomial

# So small that the chances of a location's errors simply add.
_TINY = 1e-12
_MOST_SPIN_STEPS = 10_000_000
_NOISY = re.compile(r"^(DEPOLARIZE[12]|MXX|MX|M)\((.*)\) (.*)$", re.MULTILINE)
_TAG = re.compile(r"^error\[(\d+)\]", re.MULTILINE)


class Locations:
    """The places where a circuit can fail: each gate, wait and readout that has noise.

    All fail with one chance `p`, the largest. At a quieter place, some of its faults do nothing.
    """

    def __init__(self, circuit: stim.Circuit) -> None:
        size = circuit.num_ticks * circuit.num_qubits
        limits.enforce(size, _MOST_SPIN_STEPS, "spins times steps", "count faults in fewer rounds")
        chances: list[float] = []

        def apart(match: re.Match[str]) -> str:
            name, targets = match[1], match[3].split()
            if not float(match[2]):
                return f"{name} {match[3]}" * name.startswith("M")
            size, lines = 1 + (name in ("DEPOLARIZE2", "MXX")), []
            for first in range(0, len(targets), size):
                group = " ".join(targets[first : first + size])
                lines.append(f"{name}[{len(chances)}]({_TINY}) {group}")
                chances.append(float(match[2]))
            return "\n".join(lines)

        # Stim keeps errors with different tags apart.
        tagged = stim.Circuit(_NOISY.sub(apart, str(circuit.flattened().without_tags())))
        model = tagged.detector_error_model()
        self.count, self.p = len(chances), max(chances, default=0.0)
        text = str(model)
        places = ints(_TAG.findall(text))
        self._faults = Faults.of(stim.DetectorErrorModel(_TAG.sub("error", text)))
        # Location i owns the stretch from i to i + 1, and each of its faults a share of that.
        self._order = np.argsort(places, kind="stable")
        places = places[self._order]
        shares = self._faults.chances[self._order] / _TINY * np.array(chances)[places] / self.p
        totals = np.append(0, np.cumsum(shares))
        self._starts = places + totals[:-1] - totals[np.searchsorted(places, places)]
        self._stops = np.minimum(self._starts + shares, places + 1)

    def __len__(self) -> int:
        """How many single faults there are that flip something."""
        return len(self._faults)

    def singles(self, which: Ints) -> tuple[Packed, Packed]:
        """The detectors and the observables that each of some single faults flips."""
        return self._flips(len(which), np.arange(len(which)), which)

    def sample(self, faults: int, shots: int, seed: int) -> tuple[Packed, Packed]:
        """Shots with faults at exactly `faults` locations."""
        self.require_room(faults)
        random = np.random.default_rng(seed)
        places = np.empty((shots, faults), dtype=np.int64)
        for column, limit in enumerate(range(self.count - faults, self.count)):  # Floyd's method
            picks = random.integers(limit + 1, size=shots)
            taken = (places[:, :column] == picks[:, None]).any(axis=1)
            places[:, column] = np.where(taken, limit, picks)
        points = (places + random.random(places.shape)).ravel()
        ranks = np.searchsorted(self._starts, points, side="right") - 1
        hits = np.flatnonzero((ranks >= 0) & (points < np.append(self._stops, 0)[ranks]))
        return self._flips(shots, hits // max(faults, 1), self._order[ranks[hits]])

    def require_room(self, faults: int) -> None:
        if faults > self.count:
            raise InputError(
                f"{faults} faults do not fit in the circuit's {self.count} noisy locations",
                "lower noise.faults, or set noise.p above 0",
            )

    def _flips(self, shots: int, owners: Ints, which: Ints) -> tuple[Packed, Packed]:
        def packed(rows: Ragged, width: int) -> Packed:
            taken, table = rows.take(which), np.zeros((shots, (width + 7) // 8), dtype=np.uint8)
            bits = (1 << taken.values % 8).astype(np.uint8)
            np.bitwise_xor.at(table, (owners[taken.owners], taken.values // 8), bits)
            return table

        faults = self._faults
        return (
            packed(faults.detectors, faults.detector_count),
            packed(faults.observables, faults.observable_count),
        )


class Tally(NamedTuple):
    shots: int
    errors: int
    discards: int = 0


@dataclass(frozen=True)
class FaultCounts:
    """The results at each number of faults, which give the logical error rate at any p."""

    locations: int
    tallies: Mapping[int, Tally]

    def rate(self, p: float) -> Estimate:
        """The chance that a kept shot fails.

        A number of faults that was not sampled adds nothing to the value, and all of its chance to
        the upper bound. The bounds add up each number's own 95 % interval, so they are wide.
        """
        kept = self._chance(0, p)
        failed, unsampled = np.zeros(3), 1 - kept
        for faults, (shots, errors, discards) in self.tallies.items():
            if faults:
                chance, (_, low, high) = self._chance(faults, p), binomial(errors, shots)
                failed += chance * np.array([errors / shots, low, high])
                kept += chance * (1 - discards / shots)
                unsampled -= chance
        value, low, high = failed.tolist()
        high, most_kept = high + max(unsampled, 0), kept + max(unsampled, 0)
        if not kept:
            return Estimate(None, 0.0, 1.0)
        return Estimate(value / kept or None, low / most_kept, min(high / most_kept, 1.0))

    def _chance(self, faults: int, p: float) -> float:
        if not 0 < p < 1:
            return float(faults == p * self.locations)
        ways = math.log(math.comb(self.locations, faults))
        return math.exp(ways + faults * math.log(p) + (self.locations - faults) * math.log1p(-p))
