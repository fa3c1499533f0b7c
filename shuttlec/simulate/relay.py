"""Min-sum belief propagation that starts again, with other memory strengths, where it is stuck.

The method is that of Müller et al., "Improved belief propagation is sufficient for real-time
decoding of quantum memory", with checks updated one after another. Shots run side by side in
*lanes*, so that each inner loop is a vector instruction, and a lane that ends takes the next shot.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from shuttlec.ir.value import Bools, Ints, ints
from shuttlec.jit import fast_jit

Floats = NDArray[np.float32]

_LANES = 16
_LEGS = 12
_SWEEPS = 30
"""Of each leg."""
_SOLUTIONS = 3
"""The lightest of this many is taken, unless the first came within `_EASY` sweeps."""
_EASY = 8
_SCALING = np.float32(0.9)
_FIRST_MEMORY, _MEMORY_RANGE = 0.1, (-0.24, 0.66)
_CERTAIN = np.float32(1e3)


class Relay:
    def __init__(self, checks: Any, chances: NDArray[np.float64]) -> None:
        """`checks` is a SciPy matrix with a row for each detector and a column for each fault."""
        rows = checks.tocsr()
        self._starts, self._faults = ints(rows.indptr), ints(rows.indices)
        self._priors = np.log((1 - chances) / chances).astype(np.float32)
        memories = np.random.default_rng(0).uniform(*_MEMORY_RANGE, (_LEGS, len(chances)))
        memories[0] = _FIRST_MEMORY
        self._memories = memories.astype(np.float32)

    def beliefs(self, syndromes: Bools) -> tuple[Floats, Bools]:
        """Each fault's log odds against, and whether the negative ones explain the shot."""
        found = np.empty((len(syndromes), len(self._priors)), dtype=np.float32)
        solved = np.zeros(len(syndromes), dtype=bool)
        signs = np.array(1 - 2.0 * syndromes, dtype=np.float32, order="C")
        _run(self._starts, self._faults, self._priors, self._memories, signs, found, solved, _LANES)
        return found, solved


@fast_jit
def _run(
    starts: Ints,
    faults: Ints,
    priors: Floats,
    memories: Floats,
    syndromes: Floats,
    found: Floats,
    solved: Bools,
    lanes: int,
) -> None:
    beliefs = np.zeros((len(priors), lanes), dtype=np.float32)
    biases, memory = np.zeros_like(beliefs), np.zeros_like(beliefs)
    messages = np.zeros((len(faults), lanes), dtype=np.float32)
    signs = np.ones((len(starts) - 1, lanes), dtype=np.float32)
    going_on = np.zeros(lanes, dtype=np.float32)
    shot_of, age = np.full(lanes, -1), np.zeros(lanes, dtype=np.int64)
    wanted, lightest = np.zeros(lanes, dtype=np.int64), np.zeros(lanes)
    taken = 0
    while taken < len(syndromes) or shot_of.max() >= 0:
        for lane in range(lanes):
            if shot_of[lane] < 0 and taken < len(syndromes):
                shot_of[lane], age[lane], wanted[lane] = taken, 0, _SOLUTIONS
                beliefs[:, lane], signs[:, lane] = priors, syndromes[taken]
                taken += 1
            going_on[lane] = shot_of[lane] >= 0 and age[lane] % _SWEEPS > 0
            if shot_of[lane] >= 0 and not going_on[lane]:
                memory[:, lane] = memories[age[lane] // _SWEEPS]
        _remember(priors, memory, going_on, biases, beliefs)
        _sweep(starts, faults, signs, going_on, messages, beliefs)
        explained = _explains(starts, faults, signs, beliefs)
        for lane in range(lanes):
            age[lane] += 1
            shot = shot_of[lane]
            if shot < 0:
                continue
            if explained[lane] > 0:
                weight = _weight(priors, beliefs[:, lane])
                if not solved[shot] or weight < lightest[lane]:
                    found[shot], solved[shot], lightest[lane] = beliefs[:, lane], True, weight
                wanted[lane] = 0 if age[lane] <= _EASY else wanted[lane] - 1
                age[lane] += -age[lane] % _SWEEPS
            elif age[lane] == _SWEEPS:  # later legs wander, so a fallback gets these beliefs
                found[shot] = beliefs[:, lane]
            if not wanted[lane] or age[lane] == _SWEEPS * len(memories):
                shot_of[lane] = -1


@fast_jit
def _remember(
    priors: Floats, memory: Floats, going_on: Floats, biases: Floats, beliefs: Floats
) -> None:
    """Mixes each fault's last belief into its prior. A new leg forgets the checks' messages."""
    for fault in range(len(priors)):
        prior, strength, bias, belief = priors[fault], memory[fault], biases[fault], beliefs[fault]
        for lane in range(len(going_on)):
            heard = going_on[lane] * (belief[lane] - bias[lane])
            bias[lane] = prior + strength[lane] * (belief[lane] - prior)
            belief[lane] = bias[lane] + heard


@fast_jit
def _sweep(
    starts: Ints, faults: Ints, signs: Floats, going_on: Floats, messages: Floats, beliefs: Floats
) -> None:
    lanes = len(going_on)
    least, second, sign = np.empty_like(going_on), np.empty_like(going_on), np.empty_like(going_on)
    for check in range(len(signs)):
        for lane in range(lanes):
            least[lane], second[lane], sign[lane] = _CERTAIN, _CERTAIN, signs[check, lane]
        for link in range(starts[check], starts[check + 1]):
            belief, message = beliefs[faults[link]], messages[link]
            for lane in range(lanes):
                heard = message[lane] = belief[lane] - going_on[lane] * message[lane]
                second[lane] = min(second[lane], max(least[lane], abs(heard)))
                least[lane] = min(least[lane], abs(heard))
                sign[lane] = -sign[lane] if heard < 0 else sign[lane]
        for link in range(starts[check], starts[check + 1]):
            belief, message = beliefs[faults[link]], messages[link]
            for lane in range(lanes):
                heard, low, high = message[lane], least[lane], second[lane]
                said = _SCALING * sign[lane] * (high if abs(heard) == low else low)
                said = -said if heard < 0 else said
                message[lane], belief[lane] = said, heard + said


@fast_jit
def _explains(starts: Ints, faults: Ints, signs: Floats, beliefs: Floats) -> Floats:
    """For each lane, 1 if the faults that it believes in give its syndrome, and else -1."""
    explained = np.ones(signs.shape[1], dtype=np.float32)
    sign = np.empty_like(explained)
    for check in range(len(signs)):
        for lane in range(len(sign)):
            sign[lane] = signs[check, lane]
        for link in range(starts[check], starts[check + 1]):
            belief = beliefs[faults[link]]
            for lane in range(len(sign)):
                sign[lane] = -sign[lane] if belief[lane] < 0 else sign[lane]
        for lane in range(len(sign)):
            explained[lane] = min(explained[lane], sign[lane])
    return explained


@fast_jit
def _weight(priors: Floats, beliefs: Floats) -> float:
    total = 0.0
    for fault in range(len(priors)):
        total += priors[fault] if beliefs[fault] < 0 else 0.0
    return total
