"""Crosstalk, the noise model and the estimator."""

import json
import math
from collections import Counter

import numpy as np
import pytest
from scipy.integrate import quad
from support import EXAMPLES, compile_text, memory, run_cli

from shuttlec.backends.crossbar.crosstalk import crosstalk
from shuttlec.devices import crossbar as native
from shuttlec.devices import crossbar_physics as physics
from shuttlec.devices.loading import load_device
from shuttlec.estimate.crossbar import PUBLISHED, Model, measured_counts
from shuttlec.ir.lifted import Moment
from shuttlec.ir.value import ints
from shuttlec.noise import with_device_noise

DEVICE = load_device("crossbar")
TABLE_VIII = load_device(
    "crossbar", {"pulses.larmor_offset": "1 ueV", "pulses.half_turn": "9.62 ns"}
)
SHIFT, HOP = native.Shift(ints([1])), native.Hop(ints([1]), 2)
GAP, OMEGA = 800 / 3, 1 / 0.6582119569


def angle(step, *levels):
    return physics.idle_angles(TABLE_VIII, step, ints([levels]))[0]


def test_a_steady_detuning_gives_equation_b5():
    assert angle(SHIFT, 1, 2, 3, 4) == pytest.approx(3 * 25**2 / (4 * GAP**2) * OMEGA * 9.35)
    assert angle(HOP, 1, 3, 1, 3) == pytest.approx(3 * 25**2 / (4 * (2 * GAP) ** 2) * OMEGA * 9.62)


def test_a_changing_detuning_gives_the_splitting_of_the_exact_hamiltonian():
    def splitting(time):
        detuning = GAP * (1 + 2 * math.sin(math.pi * time / 2) ** 2)
        coupling = 25 * math.sin(math.pi * time) ** 2
        # The facing dot's Zeeman energy differs by ħω′ for one spin and by -ħω′ for the other.
        up, down = (
            np.linalg.eigvalsh([[0, coupling], [coupling, detuning + z]])[0] for z in (1, -1)
        )
        return (up - down) * OMEGA * 9.35

    assert angle(SHIFT, 1, 2, 1, 4) == pytest.approx(quad(splitting, 0, 1)[0], rel=0.02)


def test_a_readout_opens_its_barrier_twice():
    once = 3 * 25**2 / (4 * GAP**2) * OMEGA * 25
    assert angle(native.Readout(ints([1])), 1, 2, 1, 2) == pytest.approx(2 * once)


def test_the_drives_bound_is_equation_29():
    assert physics.drive_infidelity(TABLE_VIII, "H") == pytest.approx(
        2 * 0.19237 * 0.02**2, rel=1e-4
    )


def test_the_report_marks_steps_above_the_threshold():
    def report(**settings):
        return compile_text(memory("surface(3)"), "crossbar", settings=settings).emit("crosstalk")

    assert "ABOVE" not in report() and "# 0 of" in report()
    rows = report(**{"pulses.tunnelling": "36 ueV"}).splitlines()[2:-2]
    marked = ["ABOVE 0.57 %" in row for row in rows]
    assert marked == [float(row[37:].split()[1]) > 0.0057 for row in rows]
    assert any(marked) and not all(marked)


def test_the_report_and_the_noise_model_find_the_same_idle_spins():
    """One follows the backend's board, and the other the verifier's machine."""
    result = compile_text(
        memory("xzzx(3)", rounds=1), "crossbar", settings={"noise.t2_star": "1e20 s"}
    )
    reported = {row.number: row for row in crosstalk(result.schedule)}
    for moment in with_device_noise(result.lifted, ["idle"]).items:
        if isinstance(moment, Moment):
            channels = [op for op in moment.ops if op.tag == "idle" and op.args[0] > 1e-15]
            chances = [
                op.args[0]
                for op in channels
                for _ in range(len(op.spins) // (2 if op.name == "DEPOLARIZE2" else 1))
            ]
            wanted = 1.5 * reported[moment.number].errors if moment.number in reported else []
            assert sorted(chances) == pytest.approx(sorted(wanted), rel=1e-5)


def noisy(text, **settings):
    return compile_text(text, "crossbar", settings=settings).to_stim("device")


def test_each_operation_gets_its_own_error():
    chances = {"initialise": 0.01, "shift": 0.02, "exchange": 0.03, "hop": 0.04, "esr": 0.05}
    settings = {f"noise.{key}": value for key, value in (chances | {"readout": 0.06}).items()}
    result = compile_text(memory("surface(3)", rounds=1), "crossbar", settings=settings)
    found = Counter()
    for part in result.to_stim("device"):
        if part.name in ("CZ", "H", "MZZ") or part.tag in ("gate", "shuttle"):
            found[part.name, *part.gate_args_copy()] += len(part.targets_copy())
    assert found["X_ERROR", 0.01] == result.stats["spins"]
    assert found["DEPOLARIZE1", 0.05] == found["H",]
    assert found["MZZ", 0.06] and not found["MZZ",]
    # 24 + 9 CZs of two √SWAPs, and two SWAPs for each of 9 read and 6 edge qubits.
    assert found["CZ",] == 2 * 33
    assert found["DEPOLARIZE2", 0.03] == 2 * (2 * 33 + 4 * (9 + 6))
    assert found["DEPOLARIZE2", 0.04] == 2 * 33
    assert found["DEPOLARIZE1", 0.02] > 0


def test_dephasing_adds_up_to_the_whole_duration():
    settings = {"noise.crosstalk": False, "noise.t2_star": "100 us"}
    result = compile_text(memory("surface(1)", rounds=1), "crossbar", settings=settings)
    chances = [
        part.gate_args_copy()[0]
        for part in result.to_stim("device")
        if part.tag == "idle"
        for target in part.targets_copy()[:: 2 if part.name == "DEPOLARIZE2" else 1]
        if target.value == 0
    ]
    coherence = math.prod(1 - 2 * chance for chance in chances)
    waited = result.stats["time_ns"] - DEVICE.durations.initialise
    assert coherence == pytest.approx(math.exp(-waited / 1e5))


@pytest.mark.parametrize("basis", "XZ")
def test_device_noise_is_graphlike_and_keeps_the_distance(basis):
    model = noisy(memory("surface(5)", basis)).detector_error_model(decompose_errors=True)
    assert len(model.shortest_graphlike_error(ignore_ungraphlike_errors=False)) == 5


def test_no_hyperedge_shortens_the_distance():
    for basis in "XZ":
        errors = noisy(memory("surface(3)", basis)).search_for_undetectable_logical_errors(
            dont_explore_detection_event_sets_with_size_above=5,
            dont_explore_edges_with_degree_above=5,
            dont_explore_edges_increasing_symptom_degree=False,
        )
        assert len(errors) == 3


def estimated(*arguments):
    ran = run_cli("estimate", "--target", "crossbar", "--json", *arguments)
    assert ran.status == 0, ran.err
    return json.loads(ran.out)


def published(mode, settings, crosstalk=False):
    return Model(load_device("crossbar", settings), PUBLISHED, mode, crosstalk)


def test_the_estimator_reproduces_the_papers_figures():
    paper = estimated()["paper"]
    assert paper["parallel"]["round_time_ns"] == 11120
    assert round(paper["parallel"]["lambda"], 2) == 2.60
    assert paper["line"]["best_distance"] == 117
    assert round(published("parallel", {"noise.t2_star": "1 s"}).suppression(3), 2) == 2.68
    slow = {"durations.readout": "1 us"}
    assert published("line", slow).best_distance() == 63
    refined = slow | {"durations.hop": "10 ns"}
    assert round(published("parallel", refined, True).suppression(3), 2) == 1.60
    assert published("line", refined, True).best_distance() == 63
    assert published("line", refined, True).logical_error(63) == pytest.approx(2.27e-5, rel=3e-3)


def test_a_bare_spin_is_best_up_to_a_coherence_time_near_100_microseconds():
    assert published("line", {"noise.t2_star": "80 us"}).best_distance_by_rate() == 1
    assert published("line", {"noise.t2_star": "300 us"}).best_distance_by_rate() > 1


def test_the_estimators_times_are_those_of_compiled_rounds():
    counts = measured_counts(DEVICE)
    assert counts.idle_events * counts.idle_error < PUBLISHED.idle_events * PUBLISHED.idle_error
    assert counts.per_spin["exchange"] == 8 and counts.per_spin["readout"] == 0.5
    for mode in ("parallel", "line"):
        result = compile_text(memory("surface(11)"), "crossbar", settings={"mode": mode})
        assert (
            Model(DEVICE, counts, mode, False).round_time(11)
            == result.stats["per_round"]["time_ns"]
        )


def test_a_programs_distance_and_budget():
    program = EXAMPLES / "crossbar" / "memory.shc"
    figures = estimated(program, "-D", "dx=9", "-D", "dz=7", "--error-budget", "1e-9")
    assert (figures["distance"], figures["patch_rounds"]) == (7, 9)
    parallel = figures["schedule"]["parallel"]
    failure = [
        9 * 0.03 / parallel["lambda"] ** ((parallel["distance_for_budget"] + more) / 2)
        for more in (-1, 1)
    ]
    assert failure[0] > 1e-9 >= failure[1]
    assert run_cli("estimate", EXAMPLES / "steane.shc", "--target", "crossbar").status == 2
    assert run_cli("estimate", "--target", "crossbar", "--qubits", 1, "--t-gates", 1).status == 2
