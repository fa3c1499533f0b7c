import json

from support import EXAMPLES, run_cli

import shuttlec
from shuttlec import plugins

MEMORY = EXAMPLES / "memory.shc"


def compared(*arguments):
    ran = run_cli("compare", *arguments, "--json")
    assert ran.status == 0, ran.err
    return {entry["device"]: entry for entry in json.loads(ran.out)["targets"]}


def test_every_target_runs_the_program_or_says_why_not():
    entries = compared(MEMORY, "--shots", 200, "-j", 1)
    assert list(entries) == plugins.built_in_targets()
    assert {name for name in entries if entries[name]["runs"]} >= {"conveyor", "spinbus"}
    for name, entry in entries.items():
        if entry["runs"]:
            assert entry["stats"] == shuttlec.compile(MEMORY, name).stats
            assert entry["simulation"]["shots"] == 200
        else:
            assert entry["note"] and entry["stats"] is None


def test_a_setting_reaches_the_targets_that_have_it():
    entries = compared(MEMORY, "-t", "conveyor", "-t", "spinbus", "--set", "noise.p=0.02")
    rates = {name: entry["simulation"]["per_shot"]["value"] for name, entry in entries.items()}
    assert rates["conveyor"] > 0.1 > 0.02 > rates["spinbus"]
    ran = run_cli("compare", MEMORY, "--set", "noise.pp=0.02")
    assert ran.status == 2 and "noise.p" in ran.err


def test_the_table_names_what_was_left_out():
    ran = run_cli("compare", EXAMPLES / "hgp_40_3_4.shc", "--shots", 0)
    assert ran.out.splitlines()[1].startswith("conveyor") and "spinbus cannot run it" in ran.out
    long = run_cli("compare", MEMORY, "-t", "conveyor", "-D", "rounds=1000000")
    assert "conveyor was not sampled" in long.out


def test_the_table_tells_of_discarded_shots():
    options = "--shots", 300, "-j", 1, "--set", "noise.p=0.01", "-t", "ticktock"
    ran = run_cli("compare", EXAMPLES / "ticktock/08-four-qubit.shc", *options)
    assert "of its 300 shots by post-selection" in ran.out


def test_a_program_that_runs_nowhere_is_an_error():
    ran = run_cli("compare", MEMORY, "-t", "conveyor", "--set", "rail.sites=4")
    assert ran.status == 2 and "the rail is too short" in ran.err
