"""Five codes on the conveyor in three regimes: Table I of Siegel, Strikis and Fogarty."""

import pymatching
import stim
from sampling import arguments, memory, sample
from timing import EXAMPLES, print_table

import shuttlec

REGIMES = {
    "A": {"noise.t2_star": "1.5 us", "noise.idle": 0.0},
    "B": {"noise.t2_star": "5 us", "noise.idle": 1e-4},
    "C": {"noise.t2_star": "1.5 us", "noise.idle": 1e-4},
}
UNROTATED = "hgp(repetition(d), repetition(d))"
BICYCLE = 'bicycle(63, "1+x+x^14+x^16+x^22", "1+x^3+x^13+x^20+x^42")'


def product(matrix):
    return f'hgp(repetition(d), "{(EXAMPLES / "matrices" / matrix).as_posix()}")'


# name: code, distance, decoder, the most shots, and the paper's rates.
CODES = {
    "SC3": (UNROTATED, 3, "pymatching", 300_000, (2e-4, 1e-4, 3e-4)),
    "HGP4": (product("classical_7_3_4.csv"), 4, "relay", 200_000, (4e-5, 1e-3, 1e-3)),
    "SC7": (UNROTATED, 7, "pymatching", 600_000, (1e-5, 3e-6, 1e-5)),
    "HGP8": (product("classical_17_3_8.csv"), 8, "relay", 50_000, (8e-6, 1e-5, 2e-5)),
    "GB": (BICYCLE, 8, "relay", 10_000, (7e-3, 5e-5, 7e-3)),
}
ENOUGH_ERRORS = 100


def rows(given):
    for name, (code, d, decoder, shots, published) in CODES.items():
        options = {"objective": "error", "decoders": [decoder]}
        for (regime, settings), paper in zip(REGIMES.items(), published, strict=True):
            programs = (memory(code, basis, f"{name} {basis}") for basis in "XZ")
            points = (
                sample(given, program, "conveyor", d, settings, shots, ENOUGH_ERRORS, **options)[0]
                for program in programs
            )
            rates = (f"{point.per_round:.1e}" for point in points)
            yield name, regime, f"{paper:.0e}", *rates, decoder


def scheduled(basis, rounds):
    text = f"patch q = {UNROTATED}; prepare {basis} q; cycle {rounds}; m = readout {basis} q"
    program = shuttlec.parse("param d = 3; " + text)
    return shuttlec.compile(program, settings=REGIMES["A"], objective="error").to_stim("device")


def with_quiet_hadamards(basis, rounds):
    circuit = stim.Circuit()
    for op in scheduled(basis, rounds).flattened():
        if not (op.name == "DEPOLARIZE1" and circuit[-1].name == "H"):
            circuit.append(op)
    return circuit


def textbook(basis, rounds, p=0.001):
    return stim.Circuit.generated(
        f"surface_code:unrotated_memory_{basis.lower()}",
        distance=3,
        rounds=rounds,
        after_clifford_depolarization=p,
        after_reset_flip_probability=2 * p / 3,
        before_measure_flip_probability=p,
    )


def failure_rate(circuit, shots):
    matching = pymatching.Matching(circuit.detector_error_model(decompose_errors=True))
    sampler = circuit.compile_detector_sampler(seed=0)
    events, flips = sampler.sample(shots, separate_observables=True)
    return (matching.decode_batch(events) != flips).mean()


def sc3_causes(given):
    """The rate of a round in a long memory is the slope between two lengths."""
    builders = {
        "The schedule, regime A": scheduled,
        "The same with perfect Hadamards": with_quiet_hadamards,
        "Stim's CNOT circuit, with no shuttling": textbook,
    }
    shots = round(1_000_000 * given.effort)
    for name, build in builders.items():
        short, long = (
            sum(failure_rate(build(basis, rounds), shots) for basis in "XZ") / 2
            for rounds in (3, 9)
        )
        yield name, f"{short / 3:.1e}", f"{(long - short) / 6:.1e}"


if __name__ == "__main__":
    given = arguments(__doc__).parse_args()
    print_table(["Circuit for SC3", "Per round of three", "Per further round"], sc3_causes(given))
    print_table(["Code", "Regime", "Paper", "X memory", "Z memory", "Decoder"], rows(given))
