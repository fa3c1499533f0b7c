"""Single spins against XZZX on pairs, at an equal number of spins: the paper's Fig. 7."""

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sampling import arguments, memory, sample
from timing import print_table

PICTURE = Path(__file__).parent.parent / "docs/results/dualspin-shuttling.png"
# name, code, encoding, decoder, distances, shuttle errors, the most shots
CURVES = [
    ("single spin", "surface(d)", "single", "pymatching", [3, 5, 7, 9], [0.005], 400_000),
    ("pairs, XZZX", "xzzx(d)", "dual", "likelihood", [3, 5, 7], [0.001, 0.003, 0.005], 60_000),
]


def draw(axes, label, sizes, rates, colour):
    """A point with no errors is an upper bound, drawn as a triangle and left out of the line."""
    seen = [(size, rate) for size, rate in zip(sizes, rates, strict=True) if rate.value]
    for size, rate in zip(sizes, rates, strict=True):
        if rate.value:
            bar = [[rate.value - rate.low], [rate.high - rate.value]]
            axes.errorbar(size, rate.value, bar, fmt="o", color=colour, capsize=2)
        else:
            axes.plot(size, rate.high, "v", color=colour)
    if len(seen) > 1:
        x, y = np.array([(size, math.log(rate.value)) for size, rate in seen]).T
        ends = np.array([3, 10])
        axes.plot(ends, np.exp(np.polyval(np.polyfit(x, y, 1), ends)), "--", c=colour, label=label)


def main():
    parser = arguments(__doc__)
    parser.add_argument("-o", "--output", type=Path, default=PICTURE)
    given = parser.parse_args()
    figure = Figure(figsize=(6, 4.5), dpi=110, layout="constrained")
    axes, colours, rows = figure.subplots(), iter(["black", "C0", "C1", "C2"]), []
    for name, code, encoding, decoder, distances, shuttles, shots in CURVES:
        settings = {"encoding": encoding, "noise.p": 0.001, "noise.shuttle": shuttles}
        program = memory(code, "Z")
        points = sample(
            given, program, "dualspin", distances, settings, shots, 100, decoders=[decoder]
        )
        for shuttle in shuttles:
            curve = [point for point in points if point.number("noise.shuttle") == shuttle]
            # The distance that single spins would reach with as many spins as this code has.
            sizes = [p.number("d") * math.sqrt(2 if encoding == "dual" else 1) for p in curve]
            rates = [point.per_shot for point in curve]
            draw(axes, f"{name}, shuttle error {shuttle:.1%}", sizes, rates, next(colours))
            rows += [
                [name, point.values["d"], f"{shuttle:.1%}", f"{point.per_shot:.1e}"]
                for point, size in zip(curve, sizes, strict=True)
                if round(size) == 7  # where both encodings have a code of about the same size
            ]
    axes.set(
        yscale="log",
        xlabel="distance of a single-spin code with as many spins",
        ylabel="logical error rate in d rounds, at p = 0.1 %",
    )
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    figure.savefig(
        given.output, metadata={"Software": None} if given.output.suffix == ".png" else {}
    )
    print_table(["Encoding", "d", "Shuttle error", "Logical error rate in d rounds"], rows)


if __name__ == "__main__":
    main()
