import csv
import io
import json
import subprocess
import sys

import pytest
import stim
from support import EXAMPLES, circuit_distance, run_cli

import shuttlec

MEMORY = EXAMPLES / "memory.shc"


def compiled(*arguments):
    ran = run_cli("compile", MEMORY, "--target", "conveyor", *arguments)
    assert (ran.status, ran.err) == (0, "")
    return ran.out


def test_the_summary_gives_the_headline_figures():
    lines = [
        " ".join(line.partition(" (lower")[0].split())
        for line in compiled("-D", "d=4").splitlines()
    ]
    assert lines[0] == "Schedule for conveyor: verified"
    assert {"stops 4", "travel (sites) 10", "Hadamard layers 4"} <= set(lines)
    assert "NOT verified" in compiled("--no-verify")
    assert "3 (exact)" in compiled("--distance")


def test_durations_follow_the_device():
    def round_time(*settings):
        return json.loads(compiled("--emit", "stats", *settings))["per_round"]["time_ns"]

    # Two preparations, two readouts, four Hadamards, eight CZ layers and eight sites of travel.
    assert round_time() == 8 * 1000 + 8 * 100 + 8 * 140 / 10
    assert round_time("--set", "rail.speed=5 m/s", "--set", "durations.cz=50ns") == 8400 + 224


def test_the_table_adds_up_to_the_total_time_and_the_ticks_to_the_steps():
    stats = json.loads(compiled("--emit", "stats", "-D", "rounds=50"))
    rows = list(csv.DictReader(io.StringIO(compiled("--emit", "table", "-D", "rounds=50"))))
    assert sum(int(row["repeats"]) * float(row["duration_ns"]) for row in rows) == stats["time_ns"]
    circuit = stim.Circuit(compiled("--emit", "stim", "-D", "rounds=50"))
    assert (circuit.num_ticks + 1, circuit.num_qubits) == (stats["steps"], stats["spins"])


@pytest.mark.parametrize("name", ["memory", "five_qubit", "teleport", "t_gate"])
def test_a_saved_schedule_opens_whole_and_verifies(tmp_path, name):
    result, saved = shuttlec.compile(EXAMPLES / f"{name}.shc"), tmp_path / "saved.json"
    saved.write_text(result.emit("json"))
    assert shuttlec.load_schedule(saved) == result.schedule
    assert run_cli("verify", saved).status == 0


def test_verify_names_the_step_the_site_and_the_rule(tmp_path):
    document = json.loads(compiled("--emit", "json"))
    number, step = next(pair for pair in enumerate(document["steps"]) if pair[1]["op"] == "cz")
    step["sites"].append(9999)
    (tmp_path / "bad.json").write_text(json.dumps(document))
    ran = run_cli("verify", tmp_path / "bad.json", "--json")
    report = json.loads(ran.out)
    assert (ran.status, report["ok"], report["step"], report["rule"]) == (
        1,
        False,
        number,
        "facing",
    )
    assert "9999" in report["message"]


@pytest.mark.parametrize("name", ["parse", *shuttlec.default_pipeline().names])
def test_every_level_prints(name):
    expected = {"parse": "cycle rounds", "checks": "detector", "place": "pitch 3", "schedule": "cz"}
    assert expected.get(name, "\n") in compiled("--print-after", name)


def test_a_rail_that_is_too_short_says_what_is_needed(tmp_path):
    needed = json.loads(compiled("--emit", "stats"))["sites"]
    compiled("--set", f"rail.sites={needed}")
    device = tmp_path / "mine.toml"
    device.write_text(run_cli("targets", "conveyor").out.replace("10_000_000", str(needed - 1)))
    ran = run_cli("compile", MEMORY, "--target", device)
    assert ran.status == 2
    assert ran.err.startswith(f"{MEMORY}:5: error: the rail is too short")
    assert f"rail.sites = {needed}" in ran.err


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        (["--emit", "stimm"], "'stim'"),
        (["--target", "conveyer"], "'conveyor'"),
        (["-D", "dd=3"], "'d'"),
        (["-D", "d=three"], "whole number"),
        (["--set", "rail.site=4"], "rail.sites"),
        (["--print-after", "plase"], "'place'"),
        (["-O", "7"], "0, 1 or 2"),
    ],
)
def test_bad_options_exit_2_with_a_remedy(arguments, hint):
    ran = run_cli("compile", MEMORY, *arguments)
    assert ran.status == 2
    assert hint in ran.err


def test_compiling_loads_no_heavy_library():
    code = (
        "import sys; from shuttlec import cli\n"
        f"cli.invoke(['compile', {str(EXAMPLES / 'steane.shc')!r}, '--emit', 'stats'])\n"
        "heavy = {'qiskit', 'scipy', 'networkx', 'sinter', 'matplotlib', 'dask', 'numba', 'ldpc'}\n"
        "sys.exit(str(heavy & set(sys.modules)) if heavy & set(sys.modules) else 0)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


def test_an_output_cannot_replace_a_matrix_that_the_program_reads(tmp_path):
    (matrix := tmp_path / "h.csv").write_text("1,1,1,1\n")
    (tmp_path / "p.shc").write_text('patch q = css("h.csv", "h.csv"); prepare Z q; cycle 1')
    assert run_cli("compile", tmp_path / "p.shc", "--emit", "table", "-o", matrix).status == 2
    assert matrix.read_text() == "1,1,1,1\n"


def test_the_output_name_picks_the_kind_when_none_is_given(tmp_path):
    compiled("-o", tmp_path / "out.stim")
    assert (tmp_path / "out.stim").read_text() == compiled("--emit", "stim")


def test_the_summary_warns_of_what_no_check_protects():
    assert "Warning" not in compiled()
    assert "runs no rounds" in compiled("-D", "rounds=0")
    assert "readout on line 7" in run_cli("compile", EXAMPLES / "five_qubit.shc").out


def test_a_split_that_is_checked_later_raises_no_warning():
    text = "patch a, b = surface(5); prepare X a b; m = measure X[a]*X[b]; r = readout X a"
    result = shuttlec.compile(shuttlec.parse(text + "; s = readout X b"))
    assert "warnings" not in result.stats and circuit_distance(result.to_stim()) == 5


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"by":', '"by":7,"by":', "'by' stands twice"),
        ('"first_qubit":0', '"first_qubit":1', "missing qubit"),
    ],
)
def test_a_schedule_that_readers_could_take_two_ways_is_refused(tmp_path, old, new, words):
    path = tmp_path / "edited.json"
    path.write_text(shuttlec.compile(EXAMPLES / "memory.shc").emit("json").replace(old, new, 1))
    ran = run_cli("verify", path)
    assert ran.status == 2 and words in ran.err and "edited.json" in ran.err


def test_a_saved_schedule_is_no_program(tmp_path):
    run_cli("compile", EXAMPLES / "memory.shc", "-o", tmp_path / "saved.json")
    ran = run_cli("simulate", tmp_path / "saved.json")
    assert ran.status == 2 and "shuttlec verify" in ran.err


def test_a_clifford_circuit_is_error_corrected(tmp_path):
    (bell := tmp_path / "bell.qasm").write_text(
        'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; creg c[2];'
        "h q[0]; cx q[0], q[1]; measure q -> c;"
    )
    assert circuit_distance(shuttlec.compile(bell).to_stim()) == 3
    assert json.loads(run_cli("run", bell, "--shots", "1e2", "--json").out)["counts"].keys() == {
        "00",
        "11",
    }


@pytest.mark.parametrize(
    "call",
    [
        lambda: shuttlec.compile(MEMORY).to_stim(noise=True),
        lambda: shuttlec.sample(MEMORY, shots=1e3),
        lambda: shuttlec.compile("patch q = surface(3); prepare Z q"),
    ],
)
def test_misuse_of_the_api_is_an_input_error(call):
    with pytest.raises(shuttlec.InputError):
        call()
