"""Where the CNOT extended rectangles cross, beside Figs. 21 and 22 of Jones et al."""

import math

from scipy.optimize import brentq
from timing import print_table

from shuttlec.simulate.ticktock.rectangle import Rectangle

TWO = ["bitflip(2)", "phaseflip(2)"] * 2
CODES = {f"two-qubit, level {level}": TWO[:level][::-1] for level in (1, 2, 3, 4)}
CODES |= {f"four-qubit, level {level}": ["fourqubit()"] * level for level in (1, 2)}
CROSSINGS = [
    ("two-qubit, level 1", "two-qubit, level 4", 9.5e-5),
    ("two-qubit, level 2", "two-qubit, level 4", 3.1e-4),
    ("four-qubit, level 1", "four-qubit, level 2", 3.8e-4),
]
SHOTS = {1: 30_000, 2: 60_000, 3: 15_000} | {k: 12_000 // k for k in range(4, 17)}
PRIOR, CHECKED_AT, MONTE_CARLO_SHOTS = 1e-4, 3e-4, 10_000


def crossing(lower, higher, end=0, other_end=0):
    def gap(log_p):
        p = math.exp(log_p)
        return math.log(higher.rate(p)[end] / lower.rate(p)[other_end])

    return math.exp(brentq(gap, math.log(1e-5), math.log(4e-4)))


def monte_carlo(rectangle):
    sampler = rectangle.circuit(CHECKED_AT).compile_detector_sampler(seed=0)
    events, flips = sampler.sample(MONTE_CARLO_SHOTS, bit_packed=True, separate_observables=True)
    return (rectangle.decoder(PRIOR).predict(events) != flips).any(axis=1).mean()


def main():
    counts, rows = {}, []
    for name, layers in CODES.items():
        rectangle = Rectangle(layers)
        counts[name] = found = rectangle.count_faults(SHOTS, PRIOR)
        shares = [f"{found.tallies[k].errors / found.tallies[k].shots:.2g}" for k in (1, 2)]
        rates = [found.rate(p).value for p in (1e-5, 1e-4, CHECKED_AT)] + [monte_carlo(rectangle)]
        rows.append([name, found.locations, *shares, *(f"{rate:.1e}" for rate in rates)])
    heading = ["Code", "Locations", "Fail, 1 fault", "Fail, 2 faults", "p = 1e-5", "1e-4", "3e-4"]
    print_table([*heading, "3e-4, Monte Carlo"], rows)

    rows = []
    for lower, higher, paper in CROSSINGS:
        pair = counts[lower], counts[higher]
        ours, low, high = crossing(*pair), crossing(*pair, 2, 1), crossing(*pair, 1, 2)
        interval = f"{ours:.1e} ({low:.1e} to {high:.1e})"
        rows.append([f"{lower} and {higher[-1]}", interval, f"{paper:.1e}", f"{paper / ours:.1f}"])
    print_table(["Crossing", "Ours", "Paper", "Ratio"], rows)


if __name__ == "__main__":
    main()
