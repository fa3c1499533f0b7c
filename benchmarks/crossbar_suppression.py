"""The crossbar's simulated Λ, beside the estimates of Pataki and Pályi."""

from sampling import arguments, memory, sample
from timing import print_table

import shuttlec
from shuttlec.estimate.crossbar import Model, measured_counts
from shuttlec.simulate import Analysis

CASES = [
    ("T₂* = 1 s", "2.7", {"noise.t2_star": "1 s", "noise.crosstalk": False}),
    ("T₂* = 10 ms", "2.6", {"noise.t2_star": "10 ms", "noise.crosstalk": False}),
    ("T₂* = 10 ms, crosstalk", "1.6", {"noise.t2_star": "10 ms", "noise.crosstalk": True}),
]


def rows(given):
    for name, published, settings in CASES:
        device = shuttlec.load_device("crossbar", settings)
        model = Model(device, measured_counts(device), "parallel", device.noise.crosstalk)
        estimates = published, f"{model.suppression(3):.2f}"
        for basis in "XZ":
            program = memory("surface(d)", basis)
            points = sample(given, program, "crossbar", [3, 5, 7, 9], settings, 100_000, 500)
            [(_, fit)] = Analysis(points).suppressions
            rates = [f"{point.per_round.value or point.per_round:.1e}" for point in points]
            yield name, basis, *rates, f"{fit.factor:.2f}", f"{fit.misfit:.1f}", *estimates


if __name__ == "__main__":
    heading = ["Noise", "Memory", "d = 3", "5", "7", "9", "Λ", "Misfit", "Paper", "Its model"]
    print_table(heading, rows(arguments(__doc__).parse_args()))
