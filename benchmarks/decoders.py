"""`relay` against `bposd` on the very same shots of three codes on the conveyor."""

import time

from conveyor_codes import CODES, REGIMES
from sampling import memory
from timing import print_table

import shuttlec
from shuttlec.simulate import Experiment
from shuttlec.simulate.decoders import BpOsd, RelayBp

# The code and its name in conveyor_codes.py, the regime, p and the shots.
CASES = [
    ("[[40,3,4]]", "HGP4", "C", 0.001, 20_000),
    ("[[234,3,8]]", "HGP8", "C", 0.004, 600),
    ("[[126,28,8]]", "GB", "B", 0.001, 1000),
]


def measured(sampler, shots):
    sampler.sample(1, 0)  # loads compiled code
    start = time.process_time()
    errors = sampler.sample(shots, 1).errors
    return errors, 1e3 * (time.process_time() - start) / shots


def rows():
    for label, name, regime, p, shots in CASES:
        code, d = CODES[name][:2]
        options = {"settings": {**REGIMES[regime], "noise.p": p}, "objective": "error"}
        experiment = Experiment(shuttlec.compile(memory(code, "X"), params={"d": d}, **options))
        failures, times = zip(
            *(measured(kind(experiment), shots) for kind in (BpOsd, RelayBp)), strict=True
        )
        shown = (f"{milliseconds:.3g}" for milliseconds in times)
        yield label, regime, p, f"{shots:,}", *failures, *shown, f"{times[0] / times[1]:.0f}×"


if __name__ == "__main__":
    heading = ["Code", "Regime", "p", "Shots", "`bposd` fails", "`relay` fails"]
    print_table([*heading, "`bposd` (ms)", "`relay` (ms)", "Speed-up"], rows())
