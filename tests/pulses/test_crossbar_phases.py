"""A crossbar's pulses keep every spin in phase with its column, through a whole program."""

from dataclasses import replace

import numpy as np
import pytest
from pulses.crossbar_run import Run
from pulses.lab import Generator, compiled, edited
from support import compile_text, memory

from shuttlec.devices import crossbar as native
from shuttlec.errors import InputError
from shuttlec.ir.value import ints
from shuttlec.pulses import crossbar, sample, shape
from shuttlec.pulses.level import Loop


def worst(run):
    return np.degrees(np.abs(run.phases).max())


@pytest.mark.parametrize(
    ("code", "basis", "mode"),
    [
        ("surface(3)", "X", "parallel"),
        ("surface(5)", "Z", "parallel"),
        ("surface(3)", "Z", "line"),
        ("surface(5)", "X", "line"),
    ],
)
def test_a_whole_memory_gives_the_lifted_gates(code, basis, mode):
    run = Run(compile_text(memory(code, basis), "crossbar", settings={"mode": mode}).schedule)
    assert len(run.phases) > 100 and run.transfers > 200
    assert worst(run) < 5
    assert max(max(run.errors[kind]) for kind in ("charge", "exchange", "drive")) < 1e-4


def test_on_another_beat_and_with_lines_that_start_late():
    settings = {
        "pulses.larmor": "20.13 GHz",
        "pulses.larmor_offset": "200 MHz",
        "pulses.half_turn": "11.64 ns",
        "pulses.quarter_turn": "5.82 ns",
        "control.delay.esr": "12.5 ns",
        "control.delay.esr_0": "0.3 ns",
    }
    assert worst(Run(edited(compiled("crossbar", "xzzx(4)", 2), settings))) < 5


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
