"""The conveyor's wide patch against distance and T2*: Fig. 9 of Siegel, Strikis and Fogarty.

With `--save-fit targets/conveyor.fit.json` it writes the fit that `shuttlec estimate` uses.
"""

from dataclasses import replace
from pathlib import Path

from sampling import arguments, memory, sample
from timing import print_table

from shuttlec.simulate import Analysis
from shuttlec.simulate.plots import plot

SHOTS = {3: 100_000, 5: 300_000, 7: 600_000, 9: 800_000, 11: 300_000}
# Errors are common where T2* is short, so fewer shots do.
SHARES = {"0.7 us": 0.05, "1 us": 0.15, "2 us": 0.5, "8 us": 2}


def memories(given, basis):
    program = memory("wide(d)", basis)
    return [
        point
        for time, share in SHARES.items()
        for d, shots in SHOTS.items()
        for point in sample(given, program, "conveyor", d, {"noise.t2_star": time}, shots * share)
    ]


def summed(x, z):
    """A patch that holds any state fails if either basis does."""
    assert x.shots == z.shots
    return replace(x, program="wide(d), X and Z memories summed", errors=x.errors + z.errors)


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--save-fit", type=Path)
    parser.add_argument("--plot", type=Path, help="a PNG of both bases summed")
    given = parser.parse_args()
    xs, zs = memories(given, "X"), memories(given, "Z")
    print_table(
        ["T₂*", "d", "Shots", "X memory", "Z memory"],
        [
            (
                x.values["noise.t2_star"],
                x.values["d"],
                f"{x.shots:,}",
                f"{x.per_shot:.1e}",
                f"{z.per_shot:.1e}",
            )
            for x, z in zip(xs, zs, strict=True)
        ],
    )
    analysis = Analysis(list(map(summed, xs, zs)))
    print_table(
        ["T₂*", "A", "α", "β", "γ", "δ", "Misfit", "At d = 27"],
        [
            (
                point.values["noise.t2_star"],
                *(f"{term:.3g}" for term in fit.terms),
                fit.misfit,
                "{:.0e} ({:.0e} to {:.0e})".format(fit.rate(27), *fit.bounds(27)),
            )
            for point, fit in analysis.scalings
        ],
    )
    if given.save_fit:
        given.save_fit.write_text(analysis.scaling_for({"noise.t2_star": "8 us"}).to_json())
    if given.plot:
        given.plot.write_bytes(plot(analysis))
