"""The conveyor's estimates, against the paper's arithmetic and against whole compiled rows."""

import json

import pytest
from support import EXAMPLES, compile_text, run_cli

import shuttlec
from shuttlec.simulate.points import device_keys
from shuttlec.simulate.scaling import Scaling

HUBBARD = ("--qubits", 100, "--t-gates", "1e8")


def figures(*arguments):
    ran = run_cli("estimate", *arguments, "--json")
    assert ran.status == 0, ran.err
    return json.loads(ran.out)


@pytest.fixture
def fit(tmp_path):
    """A made-up fit, by default 0.1 × 0.1^((d + 1) / 2)."""

    def write(alpha=0.1, beta=0.0, **fields):
        keys = device_keys(shuttlec.load_device("conveyor"))
        terms = (0.1, alpha, beta, 0.5, 0.5)
        scaling = Scaling(device=keys, distances=(3, 5, 7), terms=terms, **fields)
        (tmp_path / "fit.json").write_text(scaling.to_json())
        return "--fit", tmp_path / "fit.json"

    return write


def test_the_papers_hubbard_model():
    found = figures(*HUBBARD, "--distance", 36)
    assert (found["format"], found["factory"], found["patches"]) == ("estimate/1", "116-to-12", 288)
    assert found["steps_per_t_gate"] == pytest.approx(10.27, abs=0.01)
    assert found["magic_state_error"] == pytest.approx(
        41.25 * (1e-3 + 144 * 5.775e-6) ** 4, rel=0.01
    )
    assert found["patch_error_allowed"] == pytest.approx(0.1 / (288 * 10.27e8), rel=1e-3)
    paper = found["paper"]
    assert paper["qubits"] == 1_492_992
    assert paper["round_time_ns"] == 6016
    assert paper["run_time_ns"] / 86400e9 == pytest.approx(2.57, abs=0.01)
    assert paper["rail_length_mm"] == pytest.approx(746_496 * 140e-6)


def test_the_papers_fifty_qubits():
    found = figures("--qubits", 50, "--t-gates", 1, "--distance", 9)
    assert (found["factory"], found["patches"]) == ("15-to-1", 130)
    assert found["paper"]["data_qubits"] == 21_060
    assert found["magic_state_error"] == pytest.approx(35 * (1e-3 + 36 * 5.8e-6) ** 3, rel=0.01)


@pytest.mark.parametrize(("budget", "distance"), [(0.3, 5), (0.021, 7), (0.019, 8), (1e-6, 16)])
def test_the_least_distance_within_the_budget(fit, budget, distance):
    found = figures("--qubits", 10, "--measurements", 100, "--error-budget", budget, *fit())
    rate = 0.1 * 0.1 ** ((found["distance"] + 1) / 2)
    assert found["distance"] == distance
    assert found["within_budget"]
    assert found["failure_bound"] == pytest.approx(2000 * rate, rel=1e-4)
    assert found["factory"] is None


def test_the_factory_changes_where_the_smaller_falls_short(fit):
    def factory(count):
        return figures("--qubits", 2, "--t-gates", count, *fit(0.001))["factory"]

    assert [factory("1e6"), factory("4e6")] == ["15-to-1", "116-to-12"]
    forced = figures("--qubits", 2, "--t-gates", "1e8", "--factory", "15-to-1", *fit(0.001))
    assert (forced["within_budget"], forced["failure_bound"]) == (False, 1)


@pytest.mark.parametrize(("distance", "qubits"), [(4, 1), (3, 7), (4, 6), (5, 5)])
def test_compiled_figures_are_those_of_the_whole_row(distance, qubits):
    settings = {"durations.readout": "3 us"}
    counts = ("--qubits", qubits, "--measurements", 4, "--distance", distance)
    ours = figures(*counts, "--set", "durations.readout=3 us")["compiled"]
    names = [f"q{index}" for index in range(qubits)]

    def row(count):
        product = " * ".join(f"Y[{name}]" for name in names)
        text = f"patch {' '.join(names)} = wide({distance}); prepare Z {' '.join(names)}\n"
        return compile_text(text + f"m = measure {product}\n" * count, settings=settings).stats

    short, long = row(1), row(5)
    for key in ("data_qubits", "spins", "sites"):
        assert ours[key] == long[key]
    assert ours["run_time_ns"] == pytest.approx(long["time_ns"] - short["time_ns"], rel=0.01)


def test_the_bus_doubles_the_travel():
    lone = compile_text("patch a = wide(21); prepare Z a; cycle 9")
    row = compile_text("patch a b = wide(21); prepare Z a b; m = measure Z[a] * Z[b]")
    lone_travel, row_travel = (result.stats["per_round"]["travel"] for result in (lone, row))
    assert row_travel / lone_travel == pytest.approx(2, rel=0.06)


def test_a_program_is_counted_after_merging(tmp_path):
    (tmp_path / "p.shc").write_text(
        """param n = 1
        patch a, b, c = wide(3)
        prepare X a b
        inject c
        t a; t a; t b; cycle 1000
        m = measure Z[a] * Z[b]
        repeat n { if m { s a } else { t c } }
        """
    )
    found = figures(tmp_path / "p.shc", "-D", "n=2", "--distance", 3)
    counts = [found[key] for key in ("logical_qubits", "t_gates", "measurements", "idle_rounds")]
    assert counts == [3, 4, 3, 1000]


def test_a_circuit_and_its_precision():
    assert figures(EXAMPLES / "toffoli.qasm", "--distance", 3)["t_gates"] == 7
    coarse, fine = (
        figures(EXAMPLES / "rotation.qasm", "--distance", 3, "--precision", precision)["t_gates"]
        for precision in (1e-2, 1e-8)
    )
    assert 50 < fine - coarse < 70


def test_a_long_memory_is_held_for_its_rounds(fit):
    found = figures(EXAMPLES / "memory.shc", "-D", "rounds=1000000000", *fit())
    assert found["rounds"] == 10**9
    assert found["compiled"]["run_time_ns"] == 10**9 * found["compiled"]["plain_round_time_ns"]
    assert found["distance"] == 15


def test_the_fit_is_scaled_to_the_devices_noise(fit):
    counts = ("--qubits", 1, "--distance", 3, *fit(0.1, 0.005))  # the bus doubles the travel
    assert figures(*counts)["patch_error"] == pytest.approx(0.1 * 0.13**2)
    better = figures(*counts, "--set", "noise.p=0.0005")
    assert better["patch_error"] == pytest.approx(0.1 * 0.08**2)
    assert "noise.p" in better["notes"][-1]
    slower = figures(*counts, "--set", "noise.t2_star=4 us")["patch_error"]
    assert slower == pytest.approx(0.1 * (0.1 + 0.03 * 18.9 / 5.775) ** 2, rel=1e-3)
    unknown = figures(*counts, "--set", "noise.idle=0.001")
    assert unknown["patch_error"] is unknown["within_budget"] is None


def test_the_summary_says_what_is_assumed(fit):
    replicas = tuple((0.1, alpha, 0, 0.5, 0.5) for alpha in (0.05, 0.2) * 2)
    arguments = ("--qubits", 10, "--measurements", "1e5", "--set", "rail.sites=1000")
    out = run_cli("estimate", *arguments, *fit(replicas=replicas)).out
    assert "memories at d = 3 to 7" in out
    assert "is extrapolated" in out
    assert "sampling error allows d = 9 to 17" in out
    assert ["fits", "rail", "no", "no"] in [line.split() for line in out.splitlines()]


def test_the_built_in_fit_gives_a_distance():
    loose, tight = (
        figures("--qubits", 5, "--t-gates", 20, "--error-budget", p) for p in (0.2, 1e-4)
    )
    assert loose["within_budget"]
    assert tight["within_budget"]
    assert loose["distance"] < tight["distance"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "nothing to estimate"),
        (("--t-gates", 5), "without --qubits"),
        (("--qubits", 0), "no logical qubit"),
        *((("--qubits", text), "not a count") for text in ("-1", "2.5", "nan", "1e999999999", "")),
        ((EXAMPLES / "memory.shc", "--qubits", 2), "both a program and --qubits"),
        (("--qubits", 2, "-D", "d=5"), "without a program"),
        (("--qubits", 2, "--precision", 0.1), "without a circuit"),
        *((("--qubits", 2, "--error-budget", p), "the error budget") for p in (0, 1, "nan")),
        (("--qubits", 2, "--distance", 1), "the distance is 1"),
        (("--qubits", 2, "--distance", 10**6), "over the limit"),
        (("--qubits", 2, "--factory", "15to1"), "did you mean '15-to-1'"),
        (("--qubits", 2, "--fit", EXAMPLES / "memory.shc"), "not a scaling-fit/1 file"),
        (("--qubits", 2, "--set", "noise.idle=0.01"), "another noise.idle"),
        (("--qubits", 2, "--t-gates", 1, "--set", "noise.p=0.2"), "rejects nearly all"),
        (("--qubits", 2, "--target", "spinbus"), "has no resource estimator"),
    ],
)
def test_refusals(arguments, words):
    ran = run_cli("estimate", *arguments)
    assert (ran.status, ran.out) == (2, "")
    assert words in ran.err


def test_budgets_that_cannot_be_met(fit):
    assert "no factory" in run_cli("estimate", "--qubits", 2, "--t-gates", "1e12", *fit()).err
    ran = run_cli("estimate", *HUBBARD, *fit(0.1, 0.01))
    assert ran.status == 2
    assert "no distance up to 199" in ran.err
    assert "at d = 17" in ran.err
