"""Matching with each edge weighted by its chance, given all the flags of the shot."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from shuttlec.ir.value import Bools, fingerprints, xor_by_key
from shuttlec.simulate.dualspin.beliefs import posteriors
from shuttlec.simulate.dualspin.graph import Graph
from shuttlec.simulate.dualspin.model import LeakageModel

_SWEEPS = 2
_TINY = 1e-12


class LikelihoodDecoder:
    """A flag is a "leaked" from any readout, or a T0 from a leakage check.

    Faults that raise the same flags form a group. Belief propagation gives each group's chance,
    which its faults share as they do its prior. An edge collects the chances of the faults that
    flip it, and half of those of the leaks that leave it random.
    """

    def __init__(self, model: LeakageModel) -> None:
        self._graph = graph = Graph(model)
        self._heralded = model.heralded
        flags = model.faults[:, np.concatenate([model.heralds, graph.flags])].tocoo()
        marks = xor_by_key(flags.row, fingerprints(flags.col.astype(np.int64)), flags.shape[0])
        raised = np.flatnonzero(marks)
        _, firsts, groups = np.unique(marks[raised], return_index=True, return_inverse=True)
        priors = np.bincount(groups, model.chances[raised], minlength=len(firsts)).astype(float)
        self._raises, self._priors = flags.tocsr()[raised[firsts]], priors

        shares = sparse.csr_matrix(
            (model.chances[raised] / priors[groups], (groups, raised)), (len(priors), len(marks))
        )
        silent = np.where(marks == 0, model.chances, 0)
        self._quiet = np.exp(np.log1p(-2 * silent.clip(max=0.499)) @ graph.of_faults)[:, None]
        self._flipped = (shares @ graph.of_faults).T.tocsr()
        # Effects that share an edge are mostly set off by the same leak, so a fault counts once.
        random = model.randomises @ graph.of_effects
        unseen = np.delete(np.arange(random.shape[0]), model.heralds)
        erases = (model.faults[:, unseen] @ random[unseen] > 0).astype(np.float64)
        self._quiet *= np.exp(-(silent @ erases))[:, None]
        self._erased = (shares @ erases).T.tocsr()
        self._unread = random[model.heralds].T.tocsr()

    def decode(self, events: Bools, leaks: Bools) -> Bools:
        graph, heralds = self._graph, leaks[:, self._heralded].T
        # +1 for a flag that is down, -1 for one that is up, and 0 for a T0 hidden by "leaked".
        triplets = (1.0 - 2 * events[:, graph.flags]) * ~leaks[:, graph.flagged]
        signs = np.hstack([1.0 - 2 * heralds.T, triplets])
        chances = posteriors(self._raises, self._priors, signs, _SWEEPS).T.copy()
        # The mean of (-1)^flip. The faults behind one flag exclude each other, so they add up.
        bias = np.maximum(1 - 2 * (self._flipped @ chances), -1)
        bias *= np.maximum(1 - self._erased @ chances - self._unread @ heralds, 0)
        bias *= self._quiet * (1 - _TINY)
        return graph.decode(events, np.log((1 + bias) / (1 - bias)).T)
