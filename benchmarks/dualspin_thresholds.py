"""Thresholds of the dual-spin schemes with both decoders, and the two on the very same shots.

Also tries three simpler readings of the paper's noise, to see where its thresholds come from.
"""

import argparse
from contextlib import ExitStack
from typing import NamedTuple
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


class Scheme(NamedTuple):
    name: str
    code: str
    published: float
    near: tuple[float, ...]
    """For each decoder, the p in per cent that the sweep is centred on."""
    settings: tuple = ()
    readings: tuple = ()
    effort: int = 1
    """More shots, where the two bases cross far apart and so their sum crosses gently."""


A, B, C = twirl_on_spins, errors_after_the_round, cnot_only_leaks
SCHEMES = [
    Scheme("Single spin", "surface", 0.45, (0.44, 0.57), (("encoding", "single"),)),
    Scheme("CSS", "surface", 0.49, (0.31, 0.44), effort=2),
    Scheme("XZZX", "xzzx", 1.3, (0.73, 0.88)),
]
VARIANTS = [
    Scheme("CSS, A", "surface", 0.49, (0.4,), readings=(A,)),
    Scheme("CSS, A + B", "surface", 0.49, (0.45,), readings=(A, B)),
    Scheme("XZZX, A", "xzzx", 1.3, (0.78,), readings=(A,)),
    Scheme("XZZX, A + B", "xzzx", 1.3, (0.9,), readings=(A, B)),
    Scheme("XZZX, A + B + C", "xzzx", 1.3, (1.12, 1.28), readings=(A, B, C)),
]
SWEEP = (0.75, 0.92, 1.08, 1.25)


def failures(scheme, d, percent, decoders, shots):
    """For each decoder, whether it fails in either basis on each pair of shots."""
    settings, wrong = {"noise.p": percent / 100, **dict(scheme.settings)}, False
    for first, basis in enumerate("XZ"):
        program = memory(f"{scheme.code}(d)", basis)
        channels.channel.cache_clear()
        with ExitStack() as stack:
            for reading in scheme.readings:
                stack.enter_context(reading())
            result = shuttlec.compile(program, DEVICE, {"d": d}, settings=settings)
            model = LeakageModel(result.lifted)
        built = [decoder(model) for decoder in decoders]
        batches = (model.sample(BATCH, 2 * batch + first) for batch in range(-(-shots // BATCH)))
        wrong = wrong | np.hstack(
            [
                [(decoder.decode(events, leaks) != flips).any(axis=1) for decoder in built]
                for events, leaks, flips in batches
            ]
        )
    return wrong


def threshold(scheme, decoder, centre, given):
    points = []
    for d in given.distances:
        shots = round(scheme.effort * given.shots * (max(given.distances) / d) ** 2)
        for p in centre * np.array(SWEEP):
            [wrong] = failures(scheme, d, p, [decoder], shots)
            counts = {"shots": len(wrong), "errors": int(wrong.sum())}
            points.append(Point({"d": d, "p": p}, "", "", {}, d, 1, 0, **counts))
    fit = fit_threshold(points, "p")
    return f"{fit.value:.2f}" if fit else "no clear crossing"


def thresholds(schemes, given):
    for scheme in schemes:
        ours = [threshold(scheme, *pair, given) for pair in zip(BOTH, scheme.near, strict=False)]
        yield [scheme.name, scheme.published, *ours, "not run"][:4]


def same_shots(schemes):
    for scheme in schemes:
        percent = round(0.85 * scheme.near[0], 2)
        theirs, mine = failures(scheme, 9, percent, BOTH, 2000)
        yield scheme.name, f"{percent} %", theirs.sum(), mine.sum(), (theirs & mine).sum()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=750, help="for each point at the largest d")
    parser.add_argument("--distances", type=int, nargs="+", default=[7, 9, 11, 13])
    parser.add_argument("--only", default="", help="the schemes whose name starts with this")
    given = parser.parse_args()
    schemes, variants = (
        [scheme for scheme in group if scheme.name.startswith(given.only)]
        for group in (SCHEMES, VARIANTS)
    )
    columns = ["Paper (%)", "`heuristic` (%)", "`likelihood` (%)"]
    print_table(["Scheme", *columns], thresholds(schemes, given))
    print_table(
        ["Scheme", "p", "`heuristic` fails", "`likelihood` fails", "Both fail"], same_shots(schemes)
    )
    print_table(["Scheme and readings", *columns], thresholds(variants, given))


if __name__ == "__main__":
    main()
