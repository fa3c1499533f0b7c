"""Five codes on the conveyor in three regimes: Table I of Siegel, Strikis and Fogarty."""

from sampling import arguments, memory, sample
from timing import EXAMPLES, print_table

REGIMES = {
    "A": {"noise.t2_star": "1.5 us", "noise.idle": 0.0},
    "B": {"noise.t2_star": "5 us", "noise.idle": 1e-4},
    "C": {"noise.t2_star": "1.5 us", "noise.idle": 1e-4},
}
UNROTATED = "hgp(repetition(d), repetition(d))"
BICYCLE = 'bicycle(63, "1+x+x^14+x^16+x^22", "1+x^3+x^13+x^20+x^42")'


def product(matrix):
    return f'hgp(repetition(d), "{(EXAMPLES / "matrices" / matrix).as_posix()}")'


# name: code, distance, the most shots in X and in Z, the most errors, and the paper's rates.
# Shots are few where BP-OSD decodes a large code, at a fifth of a second or more for each.
CODES = {
    "SC3": (UNROTATED, 3, (300_000, 300_000), 200, (2e-4, 1e-4, 3e-4)),
    "HGP4": (product("classical_7_3_4.csv"), 4, (15_000, 15_000), 50, (4e-5, 1e-3, 1e-3)),
    "SC7": (UNROTATED, 7, (400_000, 400_000), 40, (1e-5, 3e-6, 1e-5)),
    "HGP8": (product("classical_17_3_8.csv"), 8, (300, 200_000), 40, (8e-6, 1e-5, 2e-5)),
    "GB": (BICYCLE, 8, (100, 100), 8, (7e-3, 5e-5, 7e-3)),
}


def measure(given, program, d, settings, shots, errors):
    # The shots that this memory needs are beyond BP-OSD, and its faults split into edges.
    decoder = "pymatching" if program.file == "HGP8 Z" else "auto"
    options = {"objective": "error", "decoders": [decoder]}
    return sample(given, program, "conveyor", d, settings, shots, errors, **options)[0]


def rows(given):
    for name, (code, d, shots, errors, published) in CODES.items():
        for (regime, settings), paper in zip(REGIMES.items(), published, strict=True):
            x, z = (
                measure(given, memory(code, basis, f"{name} {basis}"), d, settings, most, errors)
                for basis, most in zip("XZ", shots, strict=True)
            )
            rates = f"{x.per_round:.1e}", f"{z.per_round:.1e}"
            yield name, regime, f"{paper:.0e}", *rates, ", ".join(sorted({x.decoder, z.decoder}))


if __name__ == "__main__":
    heading = ["Code", "Regime", "Paper", "X memory", "Z memory", "Decoder"]
    print_table(heading, rows(arguments(__doc__).parse_args()))
