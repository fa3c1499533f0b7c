"""Logical error rates of `-O 2 --objective error` against `-O 0`."""

import math
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import stop_codes
import timing

import shuttlec
from shuttlec.backends.conveyor import Search
from shuttlec.simulate import Experiment
from shuttlec.simulate.decoders import RelayBp

ROUNDS = 8
ENOUGH_FAILURES = 50
"""In each basis."""
CLASSICAL = timing.EXAMPLES / "matrices" / "classical_17_3_8.csv"
PRODUCT = f'hgp(repetition(8), "{CLASSICAL.as_posix()}")'
BICYCLE = 'bicycle(63, "1+x+x^14+x^16+x^22", "1+x^3+x^13+x^20+x^42")'

# The code, the paper's setting, p, idle ÷ p, and T₂* in µs.
CASES = [
    ("[[234,3,8]]", "Fig. 10", 0.003, 0.1, 8),
    ("[[234,3,8]]", "Fig. 10", 0.002, 0.1, 8),
    ("[[234,3,8]]", "Table I, C", 0.001, 0.1, 1.5),
    ("[[126,28,8]]", "Table I, A", 0.001, 0, 1.5),
    ("[[126,28,8]]", "Table I, B", 0.001, 0.1, 5),
    ("[[126,28,8]]", "Table I, C", 0.001, 0.1, 1.5),
    ("[[126,28,8]]", "Fig. 11", 0.001, 0.01, 3.5),
    ("[[126,28,8]]", "Fig. 11", 0.001, 0.01, 8),
    ("[[126,28,8]] shuffled", "Table I, B", 0.001, 0.1, 5),
    ("[[234,3,8]] shuffled", "Fig. 10", 0.002, 0.1, 8),
]


@dataclass(frozen=True)
class SearchOnce(Search):
    """The rounds are the same in both bases, so one search serves both."""

    found: list = field(default_factory=list)

    def apply(self, level, context):
        if not self.found:
            self.found.append(super().apply(level, context))
        (routed,) = self.found
        return replace(routed, placed=replace(routed.placed, program=level.placed.program))


def measured(code, optimise, settings, most=100_000):
    """The stops and travel, and then the failures and the shots, half of them in each basis."""
    pipeline = shuttlec.default_pipeline().replace("search", SearchOnce())
    samplers = []
    for basis in "XZ":
        text = f"patch q = {code}; prepare {basis} q; cycle {ROUNDS}; m = readout {basis} q"
        options = {"settings": settings, "optimise": optimise, "pipeline": pipeline}
        result = shuttlec.compile(shuttlec.parse(text), objective="error", **options)
        samplers.append(RelayBp(Experiment(result)))
    failed = shots = 0
    while failed < 2 * ENOUGH_FAILURES and shots < most:
        batch = min(max(50, shots // 4), 500)
        failed += sum(sampler.sample(batch, shots).errors for sampler in samplers)
        shots += 2 * batch
    return "{stops}, {travel}".format(**result.stats["per_round"]), (failed, shots)


def ratio(before, after):
    """Of the rates per round, with a 95% interval by the delta method on its logarithm."""
    logarithm = variance = 0
    for sign, (failed, shots) in ((-1, before), (1, after)):
        chance = min(max(failed, 0.5), shots - 0.5) / shots
        rate = -math.log1p(-chance)
        logarithm += sign * math.log(rate)
        variance += chance / (1 - chance) / shots / rate**2
    middle, low, high = (math.exp(logarithm + z * variance**0.5) for z in (0, -1.96, 1.96))
    return f"{middle:.2g} ({low:.2g} to {high:.2g})"


def rows(folder):
    classical = np.loadtxt(CLASSICAL, delimiter=",", dtype=int)
    product = stop_codes.hypergraph_product(stop_codes.repetition(8), classical)
    codes = {"[[234,3,8]]": PRODUCT, "[[126,28,8]]": BICYCLE}
    matrices = product, stop_codes.OTHERS["bicycle [[126,28,8]]"]
    for number, (name, code) in enumerate(zip(list(codes), matrices, strict=True)):
        codes[f"{name} shuffled"] = stop_codes.written(stop_codes.shuffled(code), folder, number)
    for name, setting, p, idle, t2_star in CASES:
        settings = {"noise.p": p, "noise.idle": idle * p, "noise.t2_star": f"{t2_star} us"}
        row, counts = [name, setting, f"{p}, {idle}p, {t2_star} µs"], []
        for optimise in (0, 2):
            figures, count = measured(codes[name], optimise, settings)
            row += [figures, "{} / {}".format(*count)]
            counts.append(count)
        yield [*row, ratio(*counts)]

    gates_only = {"noise.idle": 0, "noise.valley": 0, "noise.t2_star": "1 s"}
    figures, count = measured(BICYCLE, 0, gates_only)
    yield [
        "[[126,28,8]]",
        "gates only",
        "0.001, 0, ∞",
        figures,
        "{} / {}".format(*count),
        *[""] * 3,
    ]


if __name__ == "__main__":
    heading = ["Code", "Setting", "p, idle, T₂*", "-O 0 stops, travel", "-O 0 failures"]
    heading += ["-O 2 stops, travel", "-O 2 failures", "Ratio (95%)"]
    with tempfile.TemporaryDirectory() as scratch:
        timing.print_table(heading, rows(Path(scratch)))
