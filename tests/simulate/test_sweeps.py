"""Sampling, stopping and resuming, judged by sinter and PyMatching used directly."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pymatching
import pytest
import sinter
from support import EXAMPLES, compile_text, memory, run_cli

import shuttlec
from shuttlec import plugins
from shuttlec.files.journal import Journal
from shuttlec.simulate import Analysis, Sampler, Simulator, collect, read_points

MEMORY = EXAMPLES / "memory.shc"
NOISY = {"noise.p": 0.005}


def simulate(*arguments, program=MEMORY):
    return run_cli("simulate", program, "-j", 1, *arguments)


def one(source=MEMORY, settings=NOISY, **options):
    [point] = collect(source, settings=settings, workers=1, **{"seed": 1, **options})
    return point


def test_a_sweep_writes_sinters_csv(tmp_path):
    out = tmp_path / "stats.csv"
    ran = simulate("-D", "d=3,5,3", "--set", "noise.p=0.001,2e-3", "--shots", "1e3", "-o", out)
    assert ran.status == 0 and "Logical error rates" in ran.out
    stats = sinter.read_stats_from_csv_files(out)
    found = [(s.json_metadata["d"], s.json_metadata["noise.p"], s.shots) for s in stats]
    assert sorted(found) == [(d, p, 1000) for d in (3, 5) for p in (0.001, 0.002)]
    assert {s.decoder for s in stats} == {"pymatching"}


def test_without_a_file_the_csv_is_printed(tmp_path):
    ran = simulate("--set", "Noise.T2-star=2 us", "--set", "noise.t2_star=3us", "--shots", 10)
    (tmp_path / "out.csv").write_text(ran.out)
    stats = sinter.read_stats_from_csv_files(tmp_path / "out.csv")
    assert sorted(s.json_metadata["noise.t2_star"] for s in stats) == ["2 us", "3us"]
    assert "Logical error rates" in ran.err


@pytest.mark.parametrize("basis", "XZ")
def test_the_rate_is_that_of_the_emitted_circuit(basis):
    text, shots = memory("surface(3)", basis), 100_000
    circuit = compile_text(text, settings=NOISY).to_stim("device")
    events, flips = circuit.compile_detector_sampler(seed=5).sample(
        shots, separate_observables=True
    )
    matching = pymatching.Matching(circuit.detector_error_model(decompose_errors=True))
    expected = (matching.decode_batch(events) != flips).any(axis=1).sum()
    assert abs(one(shuttlec.parse(text), shots=shots).errors - expected) < 4 * np.sqrt(2 * expected)


def test_a_stop_on_errors_overshoots_little():
    point = one(settings={"noise.p": 0.001}, errors=200)
    assert 200 <= point.errors < 280 and point.shots < 1e6


def test_a_seed_fixes_the_counts():
    counts = [one(shots=30_000, seed=seed).errors for seed in (1, 1, 2, 3)]
    assert counts[0] == counts[1] and len(set(counts)) > 1


def test_no_errors_give_a_bound_and_never_zero():
    silent = ["noise.p=0", "noise.valley=0", "noise.t2_star=1000 s"]
    arguments = [part for setting in silent for part in ("--set", setting)]
    for decoder in ("pymatching", "pymatching-correlated", "bposd", "relay"):
        ran = simulate(*arguments, "--shots", 1000, "--json", "--decoder", decoder)
        [point] = json.loads(ran.out)["points"]
        assert point["per_shot"] == {"value": None, "low": 0, "high": pytest.approx(3.682e-3, 1e-3)}
    assert "< 3.68e-03" in simulate(*arguments, "--shots", 1000).err


def test_a_program_with_no_rounds_has_no_rate_per_round(tmp_path):
    program = tmp_path / "bare.shc"
    program.write_text("patch q = surface(3)\nprepare Z q\nm = readout Z q\n")
    [point] = json.loads(simulate("--shots", 10, "--json", program=program).out)["points"]
    assert point["per_round"] is None and simulate(program=program).err.endswith("  -\n")


@pytest.mark.parametrize(
    ("target", "code"), [("conveyor", "surface(3)"), ("ticktock", "bitflip(3)")]
)
@pytest.mark.parametrize(
    ("body", "pieces"),
    [
        ("prepare Z a b; cycle 3; m = readout Z a; n = readout Z b", 6),
        ("prepare Z a; cycle 3; m = readout Z a", 3),
        ("prepare Z a b; cycle 3; m = readout Z a; n = readout X b", 3),
        ("prepare Z a; cycle 3; m = readout Z a; prepare Z b; cycle 2; n = readout Z b", 5),
        ("prepare Z a; cycle 3; prepare Z a; cycle 2; m = readout Z a", 2),
    ],
)
def test_only_observed_rounds_share_the_error_rate(tmp_path, target, code, body, pieces):
    program, counts = shuttlec.parse(f"patch a, b = {code}; {body}"), tmp_path / "counts.csv"
    collect(program, target, shots=10, workers=1, decoders=["bposd"], output=counts)
    assert [point.pieces for point in read_points(counts)] == [pieces]


MERGED = "patch a, b = surface(3); prepare Z a b; cycle 2; k = measure Z[a]*Z[b]; cycle 60"
BLOCK = 'patch q = stabilisers("XXXXXX", "ZZZZZZ"); prepare Z q; cycle 3; m = readout Z q'
UNWATCHED = "patch a, b = surface(3); prepare Z a; m = readout Z a; prepare Z b; cycle 5"


@pytest.mark.parametrize(
    ("text", "pieces"),
    [(MERGED, 10), (BLOCK, 12), (BLOCK + "; observable m.0", 3), (UNWATCHED, 0)],
)
def test_qubits_count_until_an_observable_last_uses_them(text, pieces):
    (point,) = collect(shuttlec.parse(text), shots=10, workers=1)
    assert (point.rounds and point.pieces) == pieces


@pytest.mark.parametrize("decoder", ["pymatching", "pymatching-correlated", "bposd", "relay"])
def test_no_decoder_is_given_faults_that_it_could_count_on(decoder):
    options = {"decoders": [decoder], "shots": 10, "workers": 1}
    with pytest.raises(shuttlec.UnsupportedError, match="a chance of 1"):
        collect(EXAMPLES / "memory.shc", "crossbar", settings={"noise.readout": 1}, **options)
    program, planted = EXAMPLES / "ticktock/05-one-error-type.shc", {"insert.errors": "X0@1"}
    with pytest.raises(shuttlec.UnsupportedError, match="message-passing"):
        collect(program, "ticktock", settings=planted, **options)


def test_a_second_run_adds_only_what_is_missing(tmp_path):
    out = tmp_path / "stats.csv"
    first = one(shots=2000, output=out)
    saved = out.read_bytes()
    assert one(shots=1500, output=out).errors == first.errors and out.read_bytes() == saved
    assert one(shots=5000, output=out).shots == 5000 and out.read_bytes().startswith(saved)
    assert [stats.shots for stats in sinter.read_stats_from_csv_files(out)] == [5000]


def test_resuming_with_a_seed_takes_new_shots(tmp_path):
    out = tmp_path / "stats.csv"
    totals = [0, *(one(shots=1000 * runs, output=out).errors for runs in range(1, 6))]
    assert len(set(np.diff(totals))) > 1


def test_a_file_cut_anywhere_loses_only_its_torn_row(tmp_path):
    out = tmp_path / "stats.csv"
    one(shots=100, output=out)
    kept = out.read_bytes()
    one(shots=200, output=out)
    whole = out.read_bytes()
    ends = [0, 9, *np.linspace(len(kept), len(whole) - 4, 7, dtype=int), len(whole) - 1]
    for end in ends:
        out.write_bytes(whole[:end])
        one(shots=300, output=out)
        assert [stats.shots for stats in sinter.read_stats_from_csv_files(out)] == [300]
        assert out.read_bytes().startswith(kept) == (end >= len(kept))
    assert out.read_bytes().startswith(whole)


def test_an_edited_program_starts_anew_but_a_comment_does_not(tmp_path):
    program, out = tmp_path / "memory.shc", tmp_path / "stats.csv"
    shutil.copy(MEMORY, program)
    one(program, shots=100, output=out)
    program.write_text("# a remark\n" + MEMORY.read_text())
    one(program, shots=100, output=out)
    assert len(sinter.read_stats_from_csv_files(out)) == 1
    program.write_text(MEMORY.read_text().replace("Z", "X"))
    one(program, shots=50, output=out)
    assert len(sinter.read_stats_from_csv_files(out)) == 2
    assert [point.shots for point in read_points(out)] == [50]
    assert "1 points are left out" in run_cli("analyse", out).err


def test_other_files_are_left_alone(tmp_path):
    out = tmp_path / "notes.csv"
    for content in (b"name,value\na,1", b"one line", (sinter.CSV_HEADER + "\n").encode("utf-16")):
        out.write_bytes(content)
        assert simulate("-o", out).status == 2 and out.read_bytes() == content


def test_two_runs_cannot_share_a_file(tmp_path):
    journal = Journal(tmp_path / "stats.csv")
    ran = simulate("-o", journal.path)
    journal.close()
    assert ran.status == 2 and "another run" in ran.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-D", "d=3,"], "empty value"),
        (["-D", "d=3,x"], "whole number"),
        (["-D", "e=3"], "'e'"),
        (["--set", "noise.q=1,2"], "noise.q"),
        (["--shots", "0"], "cannot stop at 0"),
        (["--shots", "nan"], "whole number"),
        (["--errors", "1.5"], "whole number"),
        (["--decoder", "pymaching"], "did you mean 'pymatching'"),
        (["--plot", "rates.gif"], ".png"),
        (["--plot", "no/such/rates.png"], "no such folder"),
        (["--scheduler", "tcp://127.0.0.1:1"], "its own workers"),
        (["-D", "rounds=10000000"], "fewer rounds"),
    ],
)
def test_bad_input_is_refused_before_any_file_is_made(tmp_path, arguments, message):
    ran = simulate(*arguments, "-o", tmp_path / "stats.csv")
    assert ran.status == 2 and message in ran.err and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("prepare Z q\ncycle 1\nm = readout X q", "no observable"),
        ("patch r = wide(3)\nprepare X q r\nt r\nm = readout X q\nn = readout X r", "Stim"),
    ],
)
def test_a_program_that_cannot_be_judged_is_refused(tmp_path, body, message):
    program = tmp_path / "program.shc"
    program.write_text(f"patch q = surface(3)\n{body}\n")
    ran = simulate(program=program)
    assert ran.status == 2 and message in ran.err and "internal" not in ran.err


def test_the_budget_finds_the_source_that_dominates():
    def budget(settings):
        points = collect(MEMORY, settings=settings, shots=20_000, budget=True, seed=1, workers=1)
        [(_, shares)] = Analysis(points).budgets
        return shares

    shuttled = budget({"noise.p": 1e-4, "noise.t2_star": "0.2 us"})
    assert shuttled["shuttle"].low > 0.9 and shuttled["gate"].high < 0.3
    assert shuttled["idle"] == (0, 0, 0)
    assert budget({"noise.p": 1e-4, "noise.idle": 0.005})["idle"].low > 0.9


class Thirds(Sampler):
    batch = 96

    def sample(self, shots, seed):
        return sinter.AnonTaskStats(shots, shots // 3, shots // 3)


class OwnSimulator(Simulator):
    def samplers(self):
        return {**super().samplers(), "thirds": Thirds}

    def choose(self, experiment):
        return "thirds"


def test_a_target_supplies_its_own_sampler(tmp_path, monkeypatch):
    find = plugins.find
    monkeypatch.setattr(
        plugins, "find", lambda *key: OwnSimulator() if key[0] == "simulators" else find(*key)
    )
    out = tmp_path / "stats.csv"
    point = one(shots=12, output=out)
    assert (point.decoder, point.discards, point.per_shot.value) == ("thirds", 4, 0.5)
    assert one(shots=15, output=out).discards == 5
    # Another schedule under the same name, and with the same device and metadata.
    other = replace(shuttlec.parse(memory("surface(3)", "X")), file="memory.shc")
    assert one(other, shots=3, output=out).shots == 3
