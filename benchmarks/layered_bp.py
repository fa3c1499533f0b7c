"""BP-OSD that is quick enough to compare schedules of codes with heavy checks.

The settings are those of Siegel, Strikis and Fogarty: min-sum, 32 iterations, a scaling factor of
0.625 and a serial schedule, here check by check. BP runs on 16 shots at once, and `ldpc` does the
OSD for the shots that it leaves.
"""

import numba
import numpy as np
from ldpc import BpOsdDecoder

from shuttlec.noise.faults import Faults, error_model
from shuttlec.simulate.sampling import Experiment

ITERATIONS, SCALING = 32, np.float32(0.625)


@numba.njit(cache=True, fastmath=True)
def _beliefs(starts, columns, priors, syndromes, lanes):
    shots, checks = syndromes.shape
    final = np.empty((shots, len(priors)), dtype=np.float32)
    solved = np.zeros(shots, dtype=np.bool_)
    beliefs = np.zeros((len(priors), lanes), dtype=np.float32)
    messages = np.zeros((len(columns), lanes), dtype=np.float32)
    signs = np.ones((checks, lanes), dtype=np.float32)
    least, second = np.empty(lanes, np.float32), np.empty(lanes, np.float32)
    sign, keep = np.empty(lanes, np.float32), np.empty(lanes, np.float32)
    shot_of, age = np.full(lanes, -1), np.zeros(lanes, dtype=np.int64)
    taken, one = 0, np.float32(1)
    while taken < shots or shot_of.max() >= 0:
        for lane in range(lanes):
            keep[lane] = shot_of[lane] >= 0
            if shot_of[lane] < 0 and taken < shots:
                shot_of[lane], age[lane] = taken, 0
                beliefs[:, lane], signs[:, lane] = priors, 1 - 2.0 * syndromes[taken]
                taken += 1
        for check in range(checks):
            least[:], second[:], sign[:] = 1e3, 1e3, signs[check]
            for edge in range(starts[check], starts[check + 1]):
                belief, message = beliefs[columns[edge]], messages[edge]
                for lane in range(lanes):
                    heard = message[lane] = belief[lane] - keep[lane] * message[lane]
                    second[lane] = min(second[lane], max(least[lane], abs(heard)))
                    least[lane] = min(least[lane], abs(heard))
                    sign[lane] *= -one if heard < 0 else one
            for edge in range(starts[check], starts[check + 1]):
                belief, message = beliefs[columns[edge]], messages[edge]
                for lane in range(lanes):
                    heard, low, high = message[lane], least[lane], second[lane]
                    said = SCALING * sign[lane] * (high if abs(heard) == low else low)
                    said = -said if heard < 0 else said
                    message[lane], belief[lane] = said, heard + said
        keep[:] = 1  # now: whether each lane explains its syndrome
        for check in range(checks):
            sign[:] = signs[check]
            for edge in range(starts[check], starts[check + 1]):
                belief = beliefs[columns[edge]]
                for lane in range(lanes):
                    sign[lane] *= -one if belief[lane] < 0 else one
            for lane in range(lanes):
                keep[lane] = min(keep[lane], sign[lane])
        for lane in range(lanes):
            age[lane] += 1
            if shot_of[lane] >= 0 and (keep[lane] > 0 or age[lane] == ITERATIONS):
                final[shot_of[lane]], solved[shot_of[lane]] = beliefs[:, lane], keep[lane] > 0
                shot_of[lane] = -1
    return final, solved


def failures(compilation, shots, seed=1):
    """How many shots end with a wrong observable."""
    circuit = Experiment(compilation).sectors.relevant
    faults = Faults.of(error_model(circuit))
    checks, logicals = (matrix.tocsr() for matrix in faults.matrices())
    priors = np.log((1 - faults.chances) / faults.chances).astype(np.float32)
    # One round of BP with its messages scaled to nothing hands OSD the beliefs as they are.
    osd = BpOsdDecoder(
        checks, error_rate=0.01, max_iter=1, bp_method="minimum_sum", ms_scaling_factor=1e-9,
        osd_method="osd_0", input_vector_type="syndrome",
    )  # fmt: skip
    sampler = circuit.compile_detector_sampler(seed=seed)
    failed = taken = 0
    while taken < shots:
        events, flips = sampler.sample(min(500, shots - taken), separate_observables=True)
        beliefs, solved = _beliefs(checks.indptr, checks.indices, priors, events, 16)
        guesses = (beliefs < 0).view(np.uint8)
        for shot in np.flatnonzero(~solved):
            osd.update_channel_probs(1 / (1 + np.exp(beliefs[shot].astype(float).clip(-30, 600))))
            guesses[shot] = osd.decode(events[shot].view(np.uint8))
        failed += int((logicals @ guesses.T % 2 != flips.T).any(axis=0).sum())
        taken += len(events)
    return failed
