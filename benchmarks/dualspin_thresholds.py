"""Thresholds of the dual-spin schemes with both decoders, which decode the very same shots.

Also tries three simpler readings of the paper's noise, to see where its thresholds come from.
"""

import argparse
import sys
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
from sampling import memory
from timing import print_table

import shuttlec
from shuttlec.devices.loading import load_device
from shuttlec.noise import dualspin_channels as channels
from shuttlec.simulate import Point
from shuttlec.simulate.dualspin import HeuristicDecoder, LeakageModel, LikelihoodDecoder, spins
from shuttlec.simulate.threshold import fit_threshold

DEVICE = load_device("dualspin")
BOTH = (HeuristicDecoder, LikelihoodDecoder)
BATCH = 250


def twirl_on_spins():
    """A: twirling a Hadamard's error over two spins gives 5p/4, half of which is an X."""

    def channel(name, p):
        return (5 * p / 8, 0, 5 * p / 8) if name == "pair-hadamard" else channels.channel(name, p)

    return patch.object(spins, "channel", channel)


def errors_after_the_round():
    """B: no stabiliser gate's error reaches another check in its own round."""

    class Late(spins.SpinCircuit):
        waiting = ()

        def _couple(self, gate, name, targets):
            super()._couple(gate, name, targets)
            if targets.size < 2 * len(self._holds_data):  # a leakage check takes in all the data
                self.waiting += (self.lines.pop(),)

        def _read(self, pairs, tells):
            self.lines += self.waiting
            self.waiting = ()
            super()._read(pairs, tells)

        def _mark_gates(self, pairs):
            pass

    return patch("shuttlec.simulate.dualspin.model.SpinCircuit", Late)


def cnot_only_leaks():
    """C: the CNOT's idle transition turns about x too, so a mistimed one never dephases."""
    hamiltonian = np.kron(np.diag([2, 1]), [[0, 1], [1, 0]]) / 2
    return patch.dict(channels._GATES, cnot=channels.Gate(hamiltonian, np.pi))


SIMPLER = (twirl_on_spins, errors_after_the_round, cnot_only_leaks)
# name, code, settings, readings of the noise, decoders, p in per cent, the paper's threshold
SCHEMES = [
    ("single spin", "surface", {"encoding": "single"}, (), BOTH, (0.3, 0.4, 0.5, 0.6, 0.7), 0.45),
    ("CSS", "surface", {}, (), BOTH, (0.25, 0.35, 0.45, 0.55, 0.65, 0.75), 0.49),
    ("XZZX", "xzzx", {}, (), BOTH, (0.45, 0.6, 0.75, 0.9, 1.05), 1.3),
    ("CSS, A", "surface", {}, SIMPLER[:1], BOTH[:1], (0.3, 0.38, 0.46, 0.54), 0.49),
    ("XZZX, A + B + C", "xzzx", {}, SIMPLER, BOTH, (0.6, 0.8, 1.0, 1.2, 1.4), 1.3),
]


def failures(code, d, settings, decoders, shots):
    """For each decoder, whether it fails on each shot."""
    result = shuttlec.compile(memory(f"{code}(d)", "Z"), DEVICE, {"d": d}, settings=settings)
    model = LeakageModel(result.lifted)
    built = [decoder(model) for decoder in decoders]
    batches = (model.sample(BATCH, seed) for seed in range(-(-shots // BATCH)))
    return np.hstack(
        [
            [(decoder.decode(events, leaks) != flips).any(axis=1) for decoder in built]
            for events, leaks, flips in batches
        ]
    )


def threshold(results, decoder):
    points = [
        Point({"d": d, "p": p}, "", "", {}, d, 1, 0, shots=wrong.shape[1], errors=errors)
        for (d, p), wrong in results.items()
        for errors in [int(wrong[decoder].sum())]
    ]
    fit = fit_threshold(points, "p")
    return f"{fit.value:.2f}" if fit else "no clear crossing"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=2000, help="for each point at the largest d")
    parser.add_argument("--distances", type=int, nargs="+", default=[5, 9])
    parser.add_argument("--only", default="", help="the schemes whose name starts with this")
    given = parser.parse_args()
    thresholds, pairs = [], []
    for name, code, settings, readings, decoders, percents, published in SCHEMES:
        if not name.startswith(given.only):
            continue
        channels.channel.cache_clear()
        with ExitStack() as stack:
            for reading in readings:
                stack.enter_context(reading())
            results = {
                (d, p): failures(code, d, {"noise.p": p / 100, **settings}, decoders, shots)
                for d in given.distances
                for shots in [given.shots * (1 if d == max(given.distances) else 2)]
                for p in percents
            }
        ours = [threshold(results, index) for index in range(len(decoders))]
        thresholds.append([name, published, *ours, ""][:4])
        print(*thresholds[-1], sep=" | ", file=sys.stderr, flush=True)
        if not readings:
            theirs, mine = results[max(given.distances), percents[1]]
            counts = theirs.sum(), mine.sum(), (theirs & mine).sum()
            pairs.append([name, f"{percents[1]} %", len(mine), *counts])
    print_table(["Scheme", "Paper (%)", "`heuristic` (%)", "`likelihood` (%)"], thresholds)
    print_table(["Scheme", "p", "Shots", "`heuristic` fails", "`likelihood` fails", "Both"], pairs)


if __name__ == "__main__":
    main()
