"""A crossbar's pulses keep every spin in phase with its column, through a whole program."""

import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from pulses.crossbar_run import Run
from pulses.experiments import double_dot
from pulses.lab import Generator, compiled, edited, fidelity, from_ground, gate, spins
from support import compile_text, memory

from shuttlec.devices import crossbar as native
from shuttlec.errors import InputError, VerificationError
from shuttlec.ir.schedule import Branch, Repeat
from shuttlec.ir.value import ints
from shuttlec.pulses import crossbar, crossbar_trims, sample, shape
from shuttlec.pulses.level import Loop, cues
from shuttlec.verify import frames


def worst(run):
    return np.degrees(np.abs(run.phases).max())


def reported(schedule):
    """The caveat's degrees: at a drive, their rms, within a CZ and at the end."""
    return [float(figure) for figure in re.findall(r"\d+\.\d", shape(schedule).caveat)]


@pytest.mark.parametrize(
    ("code", "basis", "mode"),
    [
        ("surface(3)", "X", "parallel"),
        ("surface(5)", "Z", "parallel"),
        ("wide(3)", "Z", "parallel"),
        ("surface(3)", "Z", "line"),
        ("surface(4)", "X", "line"),
    ],
)
def test_a_whole_memory_gives_the_lifted_gates(code, basis, mode, caplog):
    schedule = compile_text(memory(code, basis), "crossbar", settings={"mode": mode}).schedule
    run = Run(schedule)
    assert len(run.phases) > 100 and run.transfers > 200
    assert worst(run) < 0.7 and max(reported(schedule)) < 1 and not caplog.text
    assert max(run.errors["charge"]) < 1e-4
    assert max(run.errors["exchange"] + run.errors["drive"]) < 1e-6
    pulses = shape(schedule)
    assert pulses.duration == schedule.duration()
    plays = [play for cue, _ in cues(pulses.items) for slot in cue.slots for play in slot.plays]
    opened = {len(play.channels) for play in plays if play.bank.name == "vertical"}
    assert (opened == {1}) == (mode == "line")


def test_without_the_corrections_the_turns_add_up_to_the_reported_figure(caplog):
    schedule = edited(compiled("crossbar", "surface(3)"), {"pulses.undo_idle_turns": False})
    run = Run(schedule)
    assert worst(run) > 20 and max(run.errors["exchange"]) > 1e-3
    assert reported(schedule)[0] == pytest.approx(worst(run), abs=0.3)
    assert "set pulses.undo_idle_turns = true" in caplog.text


@pytest.mark.parametrize(("esr", "least", "most"), [(260, 1, 6), (160, 10, 30)])
def test_trims_that_do_not_fit_leave_what_the_warning_says(esr, least, most, caplog):
    schedule = edited(compiled("crossbar", "surface(5)", 2), {"durations.esr": f"{esr} ns"})
    found = worst(Run(schedule))
    assert least < found < most and reported(schedule)[0] == pytest.approx(found, abs=0.3)
    remedy = re.search(r"lengthen durations.esr to (\d+ ns)", caplog.text)[1]
    assert reported(edited(schedule, {"durations.esr": remedy}))[0] < 1


def test_the_remedy_allows_for_trims_that_further_trims_cause(caplog):
    schedule = edited(compiled("crossbar", "wide(5)", 2), {"durations.esr": "300 ns"})
    assert reported(schedule)[0] > 1
    remedy = re.search(r"lengthen durations.esr to (\d+ ns)", caplog.text)[1]
    assert reported(edited(schedule, {"durations.esr": remedy}))[0] < 1


def test_the_command_warns_of_what_is_left(tmp_path):
    (tmp_path / "p.shc").write_text(memory("surface(31)"))
    command = [sys.executable, "-m", "shuttlec", "compile", "p.shc", "--target", "crossbar"]
    ran = subprocess.run([*command, "-o", "p.npz"], cwd=tmp_path, capture_output=True, text=True)
    caveat = str(np.load(tmp_path / "p.npz")["caveat"])
    assert ran.returncode == 0 and ran.stderr.startswith(f"warning: {caveat}\n  remedy: lengthen")


def test_data_that_a_loop_never_drives_are_trimmed_for_all_its_passes(caplog):
    schedule = compile_text(memory("phaseflip(3)", "Z", rounds=9), "crossbar").schedule
    assert any(isinstance(item, Loop) for item in shape(schedule).items)
    assert "not driven in 8 passes" in caplog.text
    plain = edited(schedule, {"pulses.undo_idle_turns": False})
    assert worst(Run(schedule)) < 0.7 and worst(Run(plain)) > 20
    parts = [s.body * s.count if isinstance(s, Repeat) else [s] for s in schedule.steps]
    unrolled = edited(schedule, steps=[step for part in parts for step in part])
    assert np.allclose(
        *(np.concatenate([*Generator(s).streams()[0].values()]) for s in (schedule, unrolled))
    )


def one_spin(*steps):
    """A spin in an odd column, off the z axis, and then these steps."""
    start = [native.Initialise(), native.Esr("odd", "H")]
    layout = native.Layout(1, 2, ints([[0, 1]]), ints([2, 1]))
    return replace(
        edited(compiled("crossbar", "surface(1)"), steps=[*start, *steps]), layout=layout
    )


STANDING_BY = native.Hop(ints([2, 1]), 2, vertical=ints([0]))


@pytest.mark.parametrize("name", sorted(set(frames.PULLBACKS) - {"I"}))
def test_every_drive_takes_off_the_turn_that_its_spins_share(name):
    generator = Generator(one_spin(Repeat(9, (STANDING_BY,)), native.Esr("odd", name)))
    *_, hop, drive = (generator.energies([block]) for block, _ in generator.runs())
    lines = hop["plunger_1"], hop["plunger_0"], hop["vertical_0"]
    _, angle = double_dot(generator, *lines, False, 2.0)
    found = from_ground(spins(generator.dt, [0], drives=[(0, 0, drive["esr_1"])]))
    assert abs(9 * angle) > 0.8
    assert fidelity(found @ np.diag([1, np.exp(9j * angle)]), gate(f"{name} 0", 1)) > 0.99999


def test_a_turn_in_one_arm_of_a_branch_is_reported():
    arms = (STANDING_BY,), (native.Plungers(ints([2, 1])),)
    expected = reported(one_spin(STANDING_BY))[3]
    for then, otherwise in (arms, arms[::-1]):
        schedule = one_spin(Branch(0, then, otherwise), native.Esr("odd", "H"))
        assert reported(schedule)[0] == expected > 5


def test_a_line_too_narrow_for_a_hop_is_refused():
    with pytest.raises(InputError, match=r"blunts a hop.*\n.*raise pulses.bandwidth"):
        shape(edited(compiled("crossbar"), {"pulses.bandwidth": "10 MHz"}))


def test_a_trim_that_would_move_an_electron_is_refused(monkeypatch):
    solve = crossbar_trims._energies
    monkeypatch.setattr(crossbar_trims, "_energies", lambda *given: -800 - solve(*given))
    with pytest.raises(VerificationError, match="a trim would move an electron"):
        shape(compiled("crossbar", "surface(3)"))


def test_on_another_beat_and_with_narrow_lines_that_start_late():
    settings = {
        "pulses.bandwidth": "0.7 GHz",
        "pulses.larmor": "20.13 GHz",
        "pulses.larmor_offset": "200 MHz",
        "pulses.half_turn": "11.64 ns",
        "pulses.quarter_turn": "5.82 ns",
        "control.delay.esr": "12.5 ns",
        "control.delay.esr_0": "0.3 ns",
    }
    assert worst(Run(edited(compiled("crossbar", "xzzx(4)", 2), settings), 0.7)) < 0.7


def test_the_same_run_finds_transfers_that_miss_the_beat(monkeypatch):
    schedule = compiled("crossbar", "surface(3)", 2)
    monkeypatch.setattr(crossbar, "bows", lambda device, before, *_: np.zeros(len(before)))
    with pytest.raises(InputError, match="off the beat"):
        sample(schedule)
    assert worst(Run(edited(schedule, {"control.tolerance": 1}))) > 60


@pytest.mark.parametrize("seed", range(4))
def test_a_run_of_diagonals_crosses_on_the_beat_whatever_its_levels(seed):
    """Every electron of a column moves right, so each plunger serves two transfers."""
    random = np.random.default_rng(seed)
    before, after = (np.sort(random.choice(np.arange(1, 7), 4, replace=False)) for _ in range(2))
    layout = native.Layout(3, 2, ints([[0, 0], [1, 0], [2, 0]]), np.roll(before, -2))
    steps = [
        native.Initialise(),
        native.Esr("even", "H"),
        native.Shift(np.roll(after[::-1], -2), vertical=ints([0])),
        native.Esr("odd", "H"),
    ]
    schedule = edited(compiled("crossbar", "bitflip(2)"), {"array.levels": 6}, steps)
    run = Run(replace(schedule, layout=layout))
    assert len(run.phases) == run.transfers == 3 and worst(run) < 0.5


def test_loops_stay_folded_and_the_carriers_keep_to_the_beat():
    schedule = edited(compiled("crossbar", rounds=10**6), {"pulses.larmor_offset": "1.033917 ueV"})
    assert max(item.count for item in shape(schedule).items if isinstance(item, Loop)) > 999_990
    carriers = Generator(schedule).gigahertz
    assert (carriers["esr_0"], carriers["esr_1"]) == (20.25, 19.75)
