"""Where the CNOT extended rectangles cross, beside Figs. 21 and 22 of Jones et al."""

import math
from functools import cache

from scipy.optimize import brentq
from ticktock_pairs import PairDecoder
from timing import print_table

from shuttlec.ir.linear import MEASUREMENTS, PREPARATIONS, Kind
from shuttlec.simulate.ticktock.counting import Locations
from shuttlec.simulate.ticktock.rectangle import Rectangle

TWO = ["bitflip(2)", "phaseflip(2)"] * 2
CODES = {f"two-qubit, level {level}": TWO[:level][::-1] for level in (1, 2, 3, 4)}
CODES |= {f"four-qubit, level {level}": ["fourqubit()"] * level for level in (1, 2)}
CROSSINGS = [
    ("two-qubit, level 1", "two-qubit, level 4", 9.5e-5),
    ("two-qubit, level 2", "two-qubit, level 4", 3.1e-4),
    ("four-qubit, level 1", "four-qubit, level 2", 3.8e-4),
]
# In the four-qubit rectangle, every preparation and measurement is part of a Bell instruction.
BELL = "the preparations and measurements of a Bell pair, whose CNOT still fails"
SPARED = {
    "nothing": None,
    "the leading idle tiles": lambda step, leads: leads,
    "waiting spins": lambda step, leads: step.kind == Kind.IDLE,
    BELL: lambda step, leads: step.kind in PREPARATIONS | MEASUREMENTS,
}
PRIOR, CHECKED_AT, MONTE_CARLO_SHOTS, MOST_FAULTS = 1e-4, 3e-4, 20_000, 20
PAIR_SHOTS = {"two-qubit, level 4": 100_000, "four-qubit, level 2": 30_000}


@cache
def counts(name, spared="nothing"):
    """Failures grow as the square of the number of faults, so shots can fall that fast."""
    scale = 500_000 if name == "two-qubit, level 4" else 80_000
    shots = {k: scale // max(k, 2) ** 2 for k in range(1, MOST_FAULTS + 1)}
    return Rectangle(CODES[name], spares=SPARED[spared]).count_faults(shots, PRIOR)


def crossing(lower, higher, end=0, other_end=0):
    def gap(log_p):
        p = math.exp(log_p)
        return math.log(higher.rate(p)[end] / lower.rate(p)[other_end])

    # With more faults than this on average, too many shots would have an unsampled number.
    most = MOST_FAULTS / 2 / higher.locations
    return math.exp(brentq(gap, math.log(3e-5), math.log(most)))


def monte_carlo(rectangle):
    sampler = rectangle.circuit(CHECKED_AT).compile_detector_sampler(seed=0)
    events, flips = sampler.sample(MONTE_CARLO_SHOTS, bit_packed=True, separate_observables=True)
    return (rectangle.decoder(PRIOR).predict(events) != flips).any(axis=1).mean()


def waits(name):
    only_waits = Rectangle(CODES[name], spares=lambda step, leads: step.kind != Kind.IDLE)
    return Locations(only_waits.circuit(PRIOR)).count


def print_rates():
    rows = []
    for name, layers in CODES.items():
        found = counts(name)
        shares = [f"{found.tallies[k].errors / found.tallies[k].shots:.2g}" for k in (1, 2)]
        rates = [found.rate(p).value for p in (1e-5, 1e-4, CHECKED_AT)]
        rates.append(monte_carlo(Rectangle(layers)))
        rows.append(
            [name, found.locations, waits(name), *shares, *(f"{rate:.1e}" for rate in rates)]
        )
    heading = ["Code", "Locations", "Of them waits", "Fail, 1 fault", "Fail, 2 faults"]
    print_table([*heading, "p = 1e-5", "1e-4", "3e-4", "3e-4, Monte Carlo"], rows)


def print_crossings():
    rows = []
    for lower, higher, paper in CROSSINGS:
        pair = counts(lower), counts(higher)
        ours, low, high = crossing(*pair), crossing(*pair, 2, 1), crossing(*pair, 1, 2)
        interval = f"{ours:.1e} ({low:.1e} to {high:.1e})"
        rows.append([f"{lower} and {higher[-1]}", interval, f"{paper:.1e}", f"{ours / paper:.2f}"])
    print_table(["Crossing", "Ours", "Paper", "Ours / paper"], rows)


def print_causes():
    def factor(lower, higher, spared):
        if spared == BELL and "four" not in lower:
            return ""
        usual = crossing(counts(lower), counts(higher))
        return f"{crossing(counts(lower, spared), counts(higher, spared)) / usual:.2f}"

    rows = [
        [spared, *(factor(lower, higher, spared) for lower, higher, _ in CROSSINGS)]
        for spared in list(SPARED)[1:]
    ]
    names = [f"{lower} and {higher[-1]}" for lower, higher, _ in CROSSINGS]
    print_table(["With no errors in", *names], rows)


def print_pairs():
    rows = []
    for name, shots in PAIR_SHOTS.items():
        rectangle = Rectangle(CODES[name])
        circuit = rectangle.circuit(PRIOR)
        events, flips = Locations(circuit).sample(2, shots, seed=0)
        decoders = rectangle.decoder(PRIOR), PairDecoder(circuit)
        rows.append([name, f"{shots:,}", *((d.predict(events) != flips).sum() for d in decoders)])
    print_table(["Code", "Shots with two faults", "Message passing fails", "The best fails"], rows)


if __name__ == "__main__":
    print_rates()
    print_crossings()
    print_causes()
    print_pairs()
