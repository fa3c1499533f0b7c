"""Samples a dual-spin schedule with its leaks, and lists what each fault does."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import stim
from scipy import sparse

from shuttlec import limits
from shuttlec.ir.lifted import Lifted
from shuttlec.ir.value import Bools, Ints, ints
from shuttlec.noise import SOURCES
from shuttlec.noise.faults import Faults
from shuttlec.simulate.dualspin.spins import NONE, SpinCircuit

Sparse = Any
"""A SciPy matrix in compressed rows."""

_MOST_QUBIT_ROUNDS = 100_000
_TAG = re.compile(r"^error(?:\[(\d+)\])?", re.MULTILINE)


class Shots(NamedTuple):
    """A row for each shot. A decoder may see the first two."""

    events: Bools
    """The detectors. A readout that says "leaked" enters them as a random bit."""
    leaks: Bools
    """For each readout of a pair, whether it said "leaked"."""
    flips: Bools
    """The program's observables."""


class LeakageModel:
    """A *symptom* is a detector, one of the program's observables or a watch, in that order."""

    def __init__(self, lifted: Lifted, sources: Collection[str] = SOURCES) -> None:
        checks = lifted.schedule.checks
        limits.enforce(
            checks.n * checks.rounds,
            _MOST_QUBIT_ROUNDS,
            "data qubits times rounds, in a simulation that follows leaks",
            "run fewer rounds: the error rate per round settles after a few times the distance",
        )
        self.schedule = lifted.schedule
        self.spins = spins = SpinCircuit(lifted, sources)
        self._circuit = stim.Circuit("\n".join(line for line in spins.lines if line[0] != "E"))
        model = stim.Circuit("\n".join(spins.lines)).detector_error_model(
            approximate_disjoint_errors=True
        )
        faults = Faults.of(model.without_tags())
        tags = ints([int(tag or NONE) for tag in _TAG.findall(str(model))])
        symptoms = sparse.vstack(faults.matrices()).T.tocsr()

        self.detectors, self.observables = faults.detector_count, spins.observables
        self.chances = faults.chances[tags == NONE]
        self.faults: Sparse = symptoms[tags == NONE]
        """The symptoms of each fault, before any effect that it sets off."""
        tagged = np.flatnonzero(tags != NONE)
        self.effects: Sparse = (
            links(tags[tagged], tagged, len(spins.effects), len(tags)) @ symptoms
        ).tocsr()
        """The symptoms of each effect."""

        watches = ints([effect.watch for effect in spins.effects])
        chances = np.array([effect.chance for effect in spins.effects])
        self.possible = np.flatnonzero(chances * np.diff(self.effects.indptr))
        """The effects that can happen and be seen. The next two describe these."""
        self.triggers = self.detectors + watches[self.possible]
        self.effect_chances = chances[self.possible]
        heralds = ints([reading.herald for reading in spins.readings])
        self.heralded = np.flatnonzero(heralds != NONE)
        """The readouts that can say "leaked", and then the symptom of each."""
        self.heralds = self.detectors + heralds[self.heralded]
        random = self.effect_chances == 0.5
        self.randomises: Sparse = links(
            self.triggers[random], self.possible[random], symptoms.shape[1], len(spins.effects)
        )
        """For each symptom, the effects that it makes a toss of a coin."""
        self._possible_effects = self.effects[self.possible]

    def sample(self, shots: int, seed: int) -> Shots:
        sampler = self._circuit.compile_detector_sampler(seed=seed)
        return self.observe(np.hstack(sampler.sample(shots, separate_observables=True)), seed)

    def observe(self, symptoms: Bools, seed: int) -> Shots:
        """Add the effects that the leaks among some faults' symptoms set off."""
        shots = len(symptoms)
        rows, effects = np.nonzero(symptoms[:, self.triggers])
        happen = np.random.default_rng(seed).random(len(rows)) < self.effect_chances[effects]
        chosen = links(rows[happen], effects[happen], shots, len(self.possible))
        symptoms = symptoms ^ ((chosen @ self._possible_effects).toarray() & 1).astype(bool)
        leaks = np.zeros((shots, len(self.spins.readings)), dtype=bool)
        leaks[:, self.heralded] = symptoms[:, self.heralds]
        events, flips, _ = np.split(symptoms, np.cumsum([self.detectors, self.observables]), axis=1)
        return Shots(events, leaks, flips)


def links(rows: Ints, columns: Ints, height: int, width: int) -> Sparse:
    """A matrix with a 1 at each (row, column). Sums wrap at 256, which keeps their parity."""
    return sparse.csr_matrix((np.ones(len(rows), dtype=np.uint8), (rows, columns)), (height, width))
