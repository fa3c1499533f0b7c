"""The SpinBus's thresholds and teraquop counts, beside those of Yenilen et al."""

from sampling import arguments, memory, sample
from timing import print_table

from shuttlec.simulate import Analysis

PROGRAM = memory("surface(d)", "Z")
# name: the paper's threshold, the settings, and the shots of a point
THRESHOLDS = {
    "cer, no shuttle errors": (
        "0.3675",
        {"noise.ber": 0, "noise.cer": [0.0033, 0.0035, 0.0037, 0.0039, 0.0041]},
        15_000,
    ),
    "ber, depolarising": (
        "about 1.5",
        {"noise.cer": 0.001, "noise.ber": [0.012, 0.013, 0.014, 0.015, 0.016]},
        15_000,
    ),
    "ber, dephasing": (
        "about 4.5",
        {
            "noise.cer": 0.001,
            "noise.biased": True,
            "noise.ber": [0.031, 0.039, 0.047, 0.055, 0.063],
        },
        40_000,
    ),
}
TERAQUOPS = [
    ("none", {"noise.ber": 0}),
    ("0.1 %, depolarising", {"noise.ber": 0.001}),
    ("0.1 %, dephasing", {"noise.ber": 0.001, "noise.biased": True}),
]


def thresholds(given):
    for name, (published, settings, shots) in THRESHOLDS.items():
        points = sample(given, PROGRAM, "spinbus", [7, 9, 11, 13], settings, shots)
        fits = Analysis(points).thresholds
        if not fits:
            yield name, "no clear crossing; raise --effort", published, "", ""
            continue
        [(_, _, fit)] = fits
        percent = fit.value.map(lambda rate: 100 * rate)
        yield name, f"{percent:.3g}", published, f"{fit.exponent:.2f}", f"{fit.misfit:.1f}"


def teraquops(given):
    for name, shuttling in TERAQUOPS:
        settings = {"noise.cer": 0.001, **shuttling}
        points = sample(given, PROGRAM, "spinbus", [5, 7, 9, 11], settings, 600_000, 400)
        [(_, fit)] = Analysis(points).suppressions
        ours = f"{fit.factor:.3g}", f"{fit.teraquop_distance:d}", f"{fit.teraquop_qubits:,}"
        yield name, *ours, "about 5,000" if name == "none" else ""


if __name__ == "__main__":
    given = arguments(__doc__).parse_args()
    print_table(["Threshold in", "Here (%)", "Paper (%)", "ν", "Misfit"], thresholds(given))
    print_table(
        ["Shuttle error", "Λ", "Teraquop distance", "Teraquop qubits", "Paper"], teraquops(given)
    )
