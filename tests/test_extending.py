"""The worked examples of examples/extending."""

import runpy
import tomllib
from dataclasses import dataclass, replace

import pytest
from support import EXAMPLES, assert_complete, assert_deterministic, compile_text, memory, run_cli

import shuttlec
from shuttlec.devices.conveyor import CZ, Readout
from shuttlec.ir.schedule import walk

PLUGIN = EXAMPLES / "extending" / "plugin"
MEMORY = EXAMPLES / "memory.shc"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Registers entry points as pip does, with no build."""
    monkeypatch.syspath_prepend(PLUGIN)

    def register(groups, name="example"):
        info = tmp_path / name / f"{name}-0.1.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 0.1\n")
        lines = []
        for group, points in groups.items():
            lines += [f"[{group}]", *(f"{key} = {value}" for key, value in points.items())]
        (info / "entry_points.txt").write_text("\n".join(lines))
        monkeypatch.syspath_prepend(info.parent)

    return register


@pytest.fixture
def plugin(install):
    install(tomllib.loads((PLUGIN / "pyproject.toml").read_text())["project"]["entry-points"])


def test_the_example_pass_adds_rounds(capsys):
    example = runpy.run_path(EXAMPLES / "extending" / "own_pass.py", run_name="__main__")
    assert "resolve -> settle -> " in capsys.readouterr().out
    pipeline = shuttlec.default_pipeline().insert_after("resolve", example["Settle"](2))
    settled = shuttlec.compile(MEMORY, pipeline=pipeline)
    longer = shuttlec.compile(MEMORY, params={"rounds": 5})
    assert settled.stats == longer.stats


@dataclass(frozen=True)
class DropGate(shuttlec.Pass):
    name = "drop"

    def apply(self, level, context):
        first = next(step for step in level.steps if isinstance(step, CZ))
        return replace(level, steps=tuple(step for step in level.steps if step is not first))


class Forgetful(shuttlec.Pass):
    name = "forgetful"

    def apply(self, level, context):
        pass


def test_a_pass_that_breaks_the_schedule_is_caught():
    pipeline = shuttlec.default_pipeline().insert_after("schedule", DropGate())
    with pytest.raises(shuttlec.VerificationError):
        shuttlec.compile(MEMORY, pipeline=pipeline)


def test_mistakes_with_passes_are_named():
    pipeline = shuttlec.default_pipeline()
    with pytest.raises(shuttlec.InputError, match="did you mean 'checks'"):
        pipeline.insert_before("check", DropGate())
    with pytest.raises(shuttlec.InputError, match="is not a pass"):
        pipeline.insert_before("checks", DropGate)
    with pytest.raises(shuttlec.InputError, match="already"):
        pipeline.insert_after("schedule", DropGate()).insert_after("schedule", DropGate())
    with pytest.raises(shuttlec.InputError, match="'forgetful' returned nothing"):
        shuttlec.compile(MEMORY, pipeline=pipeline.replace("checks", Forgetful()))


def test_plugin_targets_are_listed_and_printed(plugin):
    listed = [line.split()[0] for line in run_cli("targets").out.splitlines()]
    assert {"conveyor", "courier", "multiplexed"} <= set(listed)
    assert 'kind = "courier"' in run_cli("targets", "courier").out
    assert "did you mean 'courier'" in run_cli("compile", MEMORY, "-t", "currier").err


def test_another_backend_for_a_known_kind(plugin):
    result = shuttlec.compile(MEMORY, "multiplexed")
    readouts = [step for step, _ in walk(result.schedule.steps) if isinstance(step, Readout)]
    assert max(len(step.sites) for step in readouts) == 2
    assert result.stats["time_ns"] > shuttlec.compile(MEMORY).stats["time_ns"]
    assert_complete(result.to_stim())


def test_its_schedule_verifies_where_the_plugin_is_not_installed(plugin, tmp_path, monkeypatch):
    run_cli("compile", MEMORY, "-t", "multiplexed", "--emit", "json", "-o", tmp_path / "s.json")
    monkeypatch.undo()
    assert run_cli("compile", MEMORY, "-t", "multiplexed").status == 2
    assert run_cli("verify", tmp_path / "s.json").status == 0


@pytest.mark.parametrize("code", ["surface(3)", 'stabilisers("-YYYY", "ZZZZ")'])
def test_a_new_kind_of_device(plugin, tmp_path, code):
    result = compile_text(memory(code, rounds=4), "courier")
    assert_deterministic(result.to_stim())
    assert result.to_stim().num_observables and result.to_stim().num_detectors
    saved = tmp_path / "s.json"
    saved.write_text(result.emit("json"))
    assert run_cli("verify", saved).status == 0
    saved.write_text(result.emit("json").replace('"pauli":"Z"', '"pauli":"X"', 1))
    assert run_cli("verify", saved).status == 1


def test_a_plugin_target_is_extended_and_runs_in_a_golden_suite(plugin, tmp_path):
    suite = tmp_path / "suite"
    suite.mkdir()
    (suite / "short.toml").write_text('extends = "courier"\nsites = 8\n')
    cases = "# golden: -t courier --emit table\n# golden: -t short.toml --expect-error 8\n"
    (suite / "memory.shc").write_text(memory("surface(3)") + cases)
    assert run_cli("test", suite, "--update").status == 0
    assert run_cli("test", suite).out == "2 passed, 0 failed\n"


@pytest.mark.parametrize(
    "value, words",
    [
        ("no_such_module:BACKEND", "ModuleNotFoundError"),
        ("shuttlec_example.multiplexed:MultiplexedBackend", "not an instance of"),
    ],
)
def test_a_broken_plugin_is_named(install, value, words):
    install({"shuttlec.backends": {"broken": value}, "shuttlec.targets": {"broken": value}})
    status, _, err = run_cli("compile", MEMORY, "--set", "backend=broken")
    assert status == 2 and "cannot load 'broken'" in err and words in err
    status, out, err = run_cli("targets")
    assert status == 2 and "conveyor" in out and "cannot load 'broken'" in err


def test_two_packages_cannot_share_a_name(plugin, install):
    install({"shuttlec.backends": {"courier": "shuttlec_example.multiplexed:BACKEND"}}, "rival")
    assert "it is both" in run_cli("compile", MEMORY, "-t", "courier").err
