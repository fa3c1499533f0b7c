"""Λ of crossbar memories under `--noise device`, beside the estimates of the paper's model."""

import math

import numpy as np
import pymatching
from timing import print_table

import shuttlec
from shuttlec.estimate.crossbar import PUBLISHED, Model, measured_counts

DISTANCES = 3, 5, 7
SHOTS = 40_000


def error_per_round(d, basis, crosstalk):
    """The rate, and the number of failures behind it."""
    text = f"patch q = surface({d})\nprepare {basis} q\ncycle {3 * d}\nm = readout {basis} q\n"
    settings = {"noise.crosstalk": crosstalk}
    result = shuttlec.compile(shuttlec.parse(text), "crossbar", settings=settings)
    circuit = result.to_stim("device")
    model = circuit.detector_error_model(decompose_errors=True)
    events, flips, _ = model.compile_sampler(seed=d).sample(SHOTS)
    failures = int((pymatching.Matching(model).decode_batch(events) != flips).sum())
    return (1 - (1 - 2 * failures / SHOTS) ** (1 / (3 * d))) / 2, failures


def rows():
    device = shuttlec.driver.device_for("crossbar")
    counts = PUBLISHED, measured_counts(device)
    for crosstalk in (False, True):
        estimates = [Model(device, given, "parallel", crosstalk).suppression(3) for given in counts]
        for basis in "ZX":
            rates, failures = np.array([error_per_round(d, basis, crosstalk) for d in DISTANCES]).T
            ratio = math.sqrt(rates[0] / rates[2])
            spread = ratio * math.sqrt(1 / failures[0] + 1 / failures[2]) / 2
            yield (
                "on" if crosstalk else "off",
                basis,
                *(f"{rate:.2e}" for rate in rates),
                f"{ratio:.2f} ± {spread:.2f}",
                *(f"{estimate:.2f}" for estimate in estimates),
            )


if __name__ == "__main__":
    heading = ["Crosstalk", "Basis", *(f"d = {d}" for d in DISTANCES), "Simulated Λ"]
    print_table([*heading, "Estimate, paper's counts", "Estimate, our counts"], list(rows()))
