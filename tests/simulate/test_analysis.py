"""Fits must recover the laws that their counts were drawn from."""

import csv
import io
import json
from xml.etree import ElementTree

import numpy as np
import pytest
import sinter
from scipy.stats import binomtest
from support import EXAMPLES, run_cli

import shuttlec
from shuttlec.devices.conveyor_noise import dephasing
from shuttlec.simulate import Analysis, Point, plots, read_points
from shuttlec.simulate.points import device_keys
from shuttlec.simulate.rates import binomial
from shuttlec.simulate.scaling import load_scaling
from shuttlec.simulate.store import open_store


def drawn(random, d, chance, shots, device=None, target="spinbus", **values):
    facts = {"rounds": d, "logical_qubits": 1, "qubits": 2 * d * d - 1, "decoder": "pymatching"}
    errors = int(random.binomial(shots, chance))
    return Point(
        {"d": d, **values}, "m.shc", target, device or {}, **facts, shots=shots, errors=errors
    )


def covers(estimates, truth):
    return np.mean([estimate.low <= truth <= estimate.high for estimate in estimates])


def conveyor_points(times, distances=(3, 5, 7, 9, 11)):
    random, points = np.random.default_rng(0), []
    for time in times:
        device = shuttlec.load_device("conveyor", {"noise.t2_star": time})
        points += [
            drawn(random, d, law(d, device), 10**7, device_keys(device), "conveyor")
            for d in distances
        ]
    return points


def law(d, device):
    return 0.08 * (0.15 + 100 * dephasing(device) * d) ** (0.5 * d + 0.5)


def saved(path, points):
    with open_store(path) as store:
        for index, point in enumerate(points):
            store.add(f"id{index}", point, sinter.AnonTaskStats(point.shots, point.errors))
    return path


@pytest.mark.parametrize(("errors", "shots"), [(0, 50), (1, 10**9), (7, 100), (20, 20)])
def test_intervals_are_clopper_pearsons(errors, shots):
    expected = binomtest(errors, shots).proportion_ci()
    assert binomial(errors, shots)[1:] == pytest.approx(tuple(expected), abs=2e-12)


def test_the_rate_per_round_is_eq_7():
    point = Point({}, "", "", {}, 8, 28, 252, shots=1100, errors=300, discards=100)
    assert point.per_round.value == pytest.approx(1 - 0.7 ** (1 / 224))
    assert Point({}, "", "", {}, 8, 28, 252, shots=5, discards=5).per_round == (None, 0, 1)


def test_lambda_is_covered_even_with_empty_points():
    random = np.random.default_rng(1)
    sweeps = [
        [drawn(random, d, 0.02 * d * 8 ** (-d / 2), 20_000) for d in (3, 5, 7, 9, 11)]
        for _ in range(100)
    ]
    assert sum(sweep[-1].errors == 0 for sweep in sweeps) > 50
    factors = [Analysis(sweep).suppressions[0][1].factor for sweep in sweeps]
    assert covers(factors, 8) >= 0.9 and np.median([f.high / f.low for f in factors]) < 3


def test_the_teraquop_count_extends_the_line():
    random = np.random.default_rng(2)
    points = [drawn(random, d, 0.05 * 10 ** (-d / 2), 10**10) for d in (5, 7, 9)]
    [(_, fit)] = Analysis(points).suppressions
    assert fit.teraquop_distance == (22, 22, 22) and fit.teraquop_qubits.value == 2 * 22**2 - 1


def test_nothing_is_fitted_without_evidence():
    random = np.random.default_rng(3)
    sparse = [drawn(random, 3, 0.01, 1000), drawn(random, 5, 0, 1000)]
    assert not Analysis(sparse).suppressions
    rising = [drawn(random, d, 0.01 * d * d, 10**5) for d in (3, 5)]
    assert Analysis(rising).suppressions[0][1].teraquop_qubits is None
    below = [drawn(random, d, (9 * p) ** d, 10**6, p=p) for d in (3, 5) for p in (0.01, 0.02, 0.03)]
    assert not Analysis(below).thresholds


def test_the_threshold_is_covered():
    random = np.random.default_rng(4)

    def fit():
        grid = [(d, p, (p - 0.0102) * d ** (1 / 1.4)) for d in (5, 9, 13) for p in rates]
        points = [drawn(random, d, 0.1 + 6 * x + 90 * x * x, 50_000, p=p) for d, p, x in grid]
        [(_, axis, found)] = Analysis(points).thresholds
        assert axis == "p" and found.value.high - found.value.low < 1e-3
        return found

    rates = np.linspace(0.008, 0.012, 5).tolist()
    fits = [fit() for _ in range(60)]
    assert covers([f.value for f in fits], 0.0102) > 0.87
    assert covers([f.exponent for f in fits], 1.4) > 0.87


def test_eq_5_is_stored_and_extrapolates(tmp_path):
    counts = saved(tmp_path / "stats.csv", conveyor_points(["1 us", "2 us", "8 us"]))
    ran = run_cli(
        "analyse", counts, "--save-fit", tmp_path / "fit.json", "--set", "noise.t2_star=8us"
    )
    assert ran.status == 0 and "alpha" in ran.out
    fit, device = load_scaling(tmp_path / "fit.json"), shuttlec.load_device("conveyor")
    low, high = fit.bounds(27)
    assert fit.rate(27) == pytest.approx(law(27, device), rel=0.5) and low < fit.rate(27) < high
    assert fit.distances == (3, 5, 7, 9, 11) and not fit.differences(device)
    other = shuttlec.load_device("conveyor", {"noise.p": 0.002, "durations.cz": "1 ns"})
    assert fit.differences(other) == ["noise.p"]


def test_a_fit_needs_enough_distances(tmp_path):
    counts = saved(tmp_path / "stats.csv", conveyor_points(["8 us"], (3, 5)))
    ran = run_cli("analyse", counts, "--save-fit", tmp_path / "fit.json")
    assert ran.status == 2 and "four values" in ran.err


@pytest.mark.parametrize("text", ["", "[]", '{"format": "scaling-fit/2"}', '{"terms": [1]}'])
def test_a_damaged_fit_is_refused(tmp_path, text):
    (tmp_path / "fit.json").write_text(text)
    with pytest.raises(shuttlec.InputError, match="scaling-fit/1"):
        load_scaling(tmp_path / "fit.json")


def test_files_add_up_and_other_programs_rows_are_skipped(tmp_path):
    points = conveyor_points(["8 us"], (3,))
    first, second = (saved(tmp_path / name, points) for name in ("a.csv", "b.csv"))
    foreign = sinter.TaskStats("other", "pymatching", {"d": 3}, 5, 1).to_csv_line()
    second.write_text(second.read_text() * 2 + foreign + "\n")
    [point] = json.loads(run_cli("analyse", first, first, second, "--json").out)["points"]
    assert (point["shots"], point["errors"]) == (3 * 10**7, 3 * points[0].errors)


@pytest.mark.parametrize(
    ("old", "new"),
    [("10000000,", "7,"), ("10000000,", "1E+07,"), ("simulation/1", "simulation/2"), ("{", "[")],
)
def test_a_damaged_row_is_named(tmp_path, old, new):
    counts = saved(tmp_path / "stats.csv", conveyor_points(["8 us"], (3, 5)))
    counts.write_text(counts.read_text().replace(old, new, 1))
    ran = run_cli("analyse", counts)
    assert ran.status == 2 and "stats.csv:2" in ran.err


@pytest.mark.parametrize(("separator", "encoding"), [(";", "utf-8-sig"), ("\t", "utf-16")])
def test_a_spreadsheets_copy_is_read(tmp_path, separator, encoding):
    counts = saved(tmp_path / "stats.csv", conveyor_points(["8 us"], (3, 5)))
    copy = io.StringIO()
    rows = csv.reader(counts.read_text().splitlines())
    csv.writer(copy, delimiter=separator).writerows(row[::-1] for row in rows)
    (tmp_path / "copy.csv").write_bytes(copy.getvalue().rstrip().encode(encoding))
    assert read_points(tmp_path / "copy.csv") == read_points(counts)


def test_plots_repeat_and_keep_text_as_text():
    random = np.random.default_rng(5)
    points = [
        drawn(random, d, 0.1**d, 1000, note=note) for d in (1, 9) for note in (r"$\oops$", "<b>")
    ]
    image = plots.plot(Analysis(points), "svg")
    assert image == plots.plot(Analysis(points), "svg")
    assert ElementTree.fromstring(image).tag.endswith("svg")


def test_a_budget_is_drawn(tmp_path):
    options = ["--budget", "--shots", 3000, "--seed", 1, "-j", 1, "--plot", tmp_path / "rates.png"]
    ran = run_cli("simulate", EXAMPLES / "memory.shc", "--set", "noise.p=0.003", *options)
    assert "Error budget" in ran.err and (tmp_path / "rates.png").read_bytes()[1:4] == b"PNG"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(40))
def test_any_counts_can_be_reported(seed):
    random = np.random.default_rng(seed)
    distances = random.choice([-1, 0, 1, 2, 3, 5, 7, 25], random.integers(1, 5), replace=False)
    rates = random.choice([0, 1e-9, 1e-3, 0.02, 0.3, 0.5, 1], random.integers(1, 4))
    shots = random.choice([1, 3, 100, 10**4, 10**12], random.integers(1, 3))
    points = [
        drawn(random, d, random.choice(rates), int(random.choice(shots)), p=p)
        for d in distances.tolist()
        for p in range(random.integers(1, 6))
    ]
    analysis = Analysis(points)
    assert "nan" not in str(analysis)
    assert len(json.loads(json.dumps(analysis.to_json(), allow_nan=False))["points"]) == len(points)
