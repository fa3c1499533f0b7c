"""Maximum likelihood over every set of one or two faults, as a yardstick for message passing."""

from collections import defaultdict

import numpy as np


class PairDecoder:
    """For circuits in which no two single faults differ only in their observables."""

    def __init__(self, circuit):
        self._faults, self._touching = {}, defaultdict(list)
        for error in circuit.detector_error_model().flattened():
            if error.type == "error":
                targets = error.targets_copy()
                detectors = [t.val for t in targets if t.is_relative_detector_id()]
                flips = sum(1 << t.val for t in targets if t.is_logical_observable_id())
                syndrome = sum(1 << detector for detector in detectors)
                assert syndrome and syndrome not in self._faults
                self._faults[syndrome] = flips, error.args_copy()[0]
                for detector in detectors:
                    self._touching[detector].append(syndrome)

    def predict(self, events):
        guesses = [self._likeliest(int.from_bytes(row.tobytes(), "little")) for row in events]
        return np.array(guesses, dtype=np.uint8)[:, None]

    def _likeliest(self, syndrome):
        if syndrome in self._faults:
            return self._faults[syndrome][0]
        chances = defaultdict(float)
        for first in self._touching[syndrome.bit_length() - 1]:  # one of a pair fires the last
            if second := self._faults.get(syndrome ^ first):
                flips, chance = self._faults[first]
                chances[flips ^ second[0]] += chance * second[1]
        return max(chances, key=chances.get, default=0)
