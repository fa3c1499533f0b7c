import csv
import io
import random
from dataclasses import dataclass, replace

import numpy as np
import pytest
from support import assert_complete, circuit_distance, compile_text, memory, run_cli

import shuttlec
from shuttlec.devices import crossbar as native
from shuttlec.emit.stats import typical_round
from shuttlec.errors import UnsupportedError
from shuttlec.ir.code import CheckSet
from shuttlec.ir.schedule import walk
from shuttlec.passes import Pass


def compiled(text, **settings):
    return compile_text(text, "crossbar", settings=settings)


def assert_silent(result):
    """Without noise, every detector and observable is 0."""
    circuit = result.to_stim()
    assert_complete(circuit)
    assert not circuit.compile_detector_sampler(seed=1).sample(8, append_observables=True).any()


@pytest.mark.parametrize("mode", ["parallel", "line"])
@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("d", [3, 5, 7])
def test_square_memories_keep_their_distance(d, basis, mode):
    result = compiled(memory(f"surface({d})", basis), mode=mode)
    assert result.verified
    assert_complete(result.to_stim())
    assert circuit_distance(result.to_stim()) == d


@pytest.mark.parametrize(
    ("code", "z_distance", "x_distance"),
    [
        ("surface(3, 5)", 3, 5),
        ("surface(5, 2)", 5, 2),
        ("surface(4)", 4, 4),
        ("surface(2)", 2, 2),
        ("surface(1)", 1, 1),
        ("xzzx(3)", 3, 3),
        ("xzzx(4, 3)", 4, 3),
        ("bitflip(5)", 5, 1),
        ("phaseflip(4)", 1, 4),
        ("wide(3)", 3, 3),
        ("wide(4)", 4, 4),
        ("wide(5)", 5, 5),
    ],
)
def test_other_lattice_codes(code, z_distance, x_distance):
    for basis, distance in (("Z", z_distance), ("X", x_distance)):
        result = compiled(memory(code, basis))
        assert_silent(result)
        assert circuit_distance(result.to_stim()) == distance


@pytest.mark.parametrize("seed", range(12))
def test_random_programs_on_several_patches(seed):
    draw = random.Random(seed)
    codes = ["surface(3)", "surface(2, 3)", "xzzx(3)", "bitflip(3)", "phaseflip(2)", "wide(2)"]
    lines = [f"patch {name} = {draw.choice(codes)}" for name in "abc"]
    live = {}
    for number in range(9):
        name = draw.choice("abc")
        if name in live:
            lines.append(f"m{number} = readout {live.pop(name)} {name}")
        else:
            live[name] = draw.choice("XZ")
            lines.append(f"prepare {live[name]} {name}")
        if live and draw.random() < 0.6:
            lines.append(f"cycle {draw.choice([1, 2, 5])}")
    lines += [f"last_{name} = readout {basis} {name}" for name, basis in live.items()]
    assert_silent(compiled("\n".join(lines), mode="line" if seed == 0 else "parallel"))


def test_a_patch_may_stay_live_at_the_end():
    assert compiled("patch a = xzzx(3)\npatch b = surface(3)\nprepare X a b\ncycle 2").verified


@dataclass(frozen=True)
class DropChecks(Pass):
    name = "drop"
    seed: int

    def apply(self, level, context):
        patch = level.patches[0]
        checks = patch.code.checks
        kept = np.flatnonzero(np.random.default_rng(self.seed).random(len(checks)) < 0.7)
        code = replace(
            patch.code, checks=CheckSet(checks.operators.take(kept), checks.coords[kept])
        )
        return replace(level, patches=(patch._replace(code=code),))


@pytest.mark.parametrize("seed", range(6))
def test_any_set_of_plaquettes_is_hosted(seed):
    pipeline = shuttlec.default_pipeline("crossbar").insert_before("checks", DropChecks(seed))
    result = compile_text(memory("surface(4, 5)", "XZ"[seed % 2]), "crossbar", pipeline=pipeline)
    result.to_stim().detector_error_model()  # raises for a random detector or observable


def cycle_lengths(schedule):
    lengths = [0]
    for step in typical_round(schedule)[0]:
        lengths[-1] += 3 if isinstance(step, native.Opening) else 1
        lengths += [0] * isinstance(step, native.Readout)
    return lengths[:-1]


def test_parallel_rounds_do_not_grow_and_are_no_slower_than_the_papers():
    results = [compiled(memory(f"surface({d})")) for d in (3, 5, 9, 21)]
    assert all(result.stats["per_round"] == results[0].stats["per_round"] for result in results)
    assert all(result.stats["plunger_levels"] == 4 for result in results)
    assert max(cycle_lengths(results[-1].schedule)) <= 111
    equation_4 = 16 * 20 + 15 * 100 + 10 * 10 + 9 * 1000 + 2 * 100
    assert results[0].stats["per_round"]["time_ns"] <= equation_4


@pytest.mark.parametrize("code", ["4", "12", "3, 8", "5, 9", "4, 7", "6, 3", "9, 4"])
def test_even_and_oblong_patches_are_no_slower_than_the_papers_cell(code):
    assert max(cycle_lengths(compiled(memory(f"surface({code})")).schedule)) <= 111


@pytest.mark.parametrize("distances", [(3, 13), (4, 10)])
def test_a_wide_patchs_rounds_do_not_grow(distances):
    small, large = (compiled(memory(f"wide({d})")).stats for d in distances)
    assert small["per_round"] == large["per_round"] and large["plunger_levels"] == 4


def test_patches_of_one_height_share_their_steps():
    def per_round(names):
        text = f"patch {', '.join(names)} = surface(3)\nprepare Z {' '.join(names)}\ncycle 3"
        return compiled(text).stats["per_round"]

    assert per_round("abc") == per_round("a")


def test_line_mode_opens_one_barrier_at_a_time():
    schedule = compiled(memory("surface(5)"), mode="line").schedule
    openings = [step for step, _ in walk(schedule.steps) if isinstance(step, native.Opening)]
    assert {len(step.vertical) + len(step.horizontal) for step in openings} == {1}


def test_loops_stay_folded_and_survive_a_file(tmp_path):
    short, long = (compiled(memory("surface(3)", rounds=rounds)) for rounds in (5, 10**9))
    assert len(long.emit("json")) < len(short.emit("json")) + 40
    (tmp_path / "s.json").write_text(long.emit("json"))
    again = shuttlec.verify_schedule(tmp_path / "s.json")
    assert again.schedule == long.schedule
    assert again.emit("stim") == long.emit("stim")


def test_data_sit_at_odd_dots_and_only_native_gates_appear():
    circuit = compiled(memory("xzzx(3)")).to_stim()
    coords = np.array(list(circuit.get_final_qubit_coordinates().values()))
    assert (coords[:9] % 2 == 1).all() and (coords[9:] % 2 == 0).all()
    notes = {"TICK", "DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS"}
    gates = {instruction.name for instruction in circuit.flattened()} - notes
    assert gates == {"R", "H", "CZ", "S", "S_DAG", "Z", "MZZ"}


def test_the_table_has_a_row_per_line_and_a_column_per_elementary_step():
    result = compiled(memory("surface(3)"))
    rows = {row[0]: row[1:] for row in csv.reader(io.StringIO(result.emit("table")))}
    assert len(rows) == 4 + result.stats["control_lines"] + 2
    assert rows["repeats"].count("2") == result.stats["per_round"]["elementary_steps"]
    values = {
        kind: {cell for name in rows if name.startswith(kind) for cell in rows[name]}
        for kind in ("plunger", "vertical", "esr")
    }
    assert values == {"plunger": set("1234cR"), "vertical": set("01c"), "esr": set("0H")}
    # The first shift is the paper's move to the right triangle.
    at = rows["operation"].index("shift")
    assert rows["vertical 0"][at : at + 3] == ["c", "0", "c"]
    assert [rows[f"plunger {k}"][at + 2] for k in range(4)] == ["3", "2", "1", "4"]
    for name in rows:  # no plunger jumps without a column in which it changes
        if name.startswith("plunger"):
            steps = zip(rows[name], rows[name][1:], strict=False)
            assert all(old == new or "c" in (old, new) for old, new in steps)


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ('stabilisers("XZZXI", "IXZZX", "XIXZZ", "ZXIXZ")', "corners of one plaquette"),
        ('bivariate(6, 6, "x^3+y+y^2", "y^3+x+x^2")', "weight 6"),
    ],
)
def test_other_codes_are_refused_with_a_reason_and_a_target(tmp_path, code, reason):
    (tmp_path / "p.shc").write_text(memory(code))
    ran = run_cli("compile", tmp_path / "p.shc", "--target", "crossbar")
    assert ran.status == 2
    assert "p.shc:1" in ran.err and reason in ran.err and "--target conveyor" in ran.err
    assert run_cli("compile", tmp_path / "p.shc", "--target", "conveyor", "-O", "0").status == 0


def test_the_devices_bounds_hold():
    assert compiled(memory("surface(3)"), **{"array.rows": 7, "array.cols": 11}).verified
    for key, value in (("array.rows", 6), ("array.cols", 10)):
        with pytest.raises(UnsupportedError, match="needs 7 rows and 11 columns"):
            compiled(memory("surface(3)"), **{key: value})
    with pytest.raises(UnsupportedError, match="3 plunger levels"):
        compiled(memory("surface(3)"), **{"array.levels": 3})
    assert compiled(memory("surface(3)"), **{"array.levels": 6}).verified
