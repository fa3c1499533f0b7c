"""Sum-product belief propagation over many shots."""

from __future__ import annotations

import numpy as np

from shuttlec.ir.value import Ints, ints
from shuttlec.jit import fast_jit
from shuttlec.simulate.dualspin.graph import Floats
from shuttlec.simulate.dualspin.model import Sparse

_TINY = 1e-9


def posteriors(flips: Sparse, priors: Floats, signs: Floats, sweeps: int) -> Floats:
    """The chance of each fault in each shot. Row f of `flips` has the bits that fault f flips.

    `signs` has a row for each shot. A sign is -1 for a bit that is set, +1 for one
    that is not, and 0 for one that was not seen.
    """
    chances = np.array(np.broadcast_to(priors, (len(signs), flips.shape[0])), order="C")
    _propagate(ints(flips.indptr), ints(flips.indices), chances, np.array(signs, order="C"), sweeps)
    return chances


@fast_jit
def _propagate(starts: Ints, bits: Ints, chances: Floats, signs: Floats, sweeps: int) -> None:
    """Updates one fault at a time. A bias is the mean of (-1)^fault, and never quite 0."""
    biases, ratios = np.empty(len(bits)), np.empty(len(bits))
    for shot in range(len(chances)):
        products, chance = signs[shot], chances[shot]
        prior_odds = chance / (1 - chance)
        for fault in range(len(chance)):
            for link in range(starts[fault], starts[fault + 1]):
                biases[link] = max(1 - 2 * chance[fault], _TINY)
                products[bits[link]] *= biases[link]
        for _ in range(sweeps):
            for fault in range(len(chance)):
                odds = prior_odds[fault]
                for link in range(starts[fault], starts[fault + 1]):
                    others = products[bits[link]] / biases[link]
                    products[bits[link]] = others
                    ratios[link] = max(1 - others, _TINY) / max(1 + others, _TINY)
                    odds *= ratios[link]
                for link in range(starts[fault], starts[fault + 1]):
                    bias = (ratios[link] - odds) / (ratios[link] + odds)
                    biases[link] = bias if abs(bias) > _TINY else _TINY
                    products[bits[link]] *= biases[link]
                chance[fault] = odds / (1 + odds)
