"""Schedules broken on purpose."""

import random
from dataclasses import fields, replace

import numpy as np
import pytest
from support import compile_text, memory

from shuttlec.devices.spinbus import CZ, Convoy, Initialise, Layout, Readout, Shuttle
from shuttlec.driver import Compilation, verify_schedule
from shuttlec.errors import VerificationError
from shuttlec.ir.value import ints

SCHEDULE = compile_text(memory("surface(3)", rounds=1), "spinbus").schedule


def shuttle(*routes):
    return Shuttle(tuple(Convoy(route, ints([cell])) for route, cell in routes))


def verdict(*steps):
    with pytest.raises(VerificationError) as caught:
        verify_schedule(replace(SCHEDULE, steps=(*steps, *SCHEDULE.steps)))
    return caught.value.rule, caught.value.step


# The readout zones of (2, 2) and (3, 2) hold ancillas, and that of (1, 1) is empty.
@pytest.mark.parametrize(
    ("step", "rule"),
    [
        (shuttle(("rjEv", (2, 2)), ("rjWv", (3, 2))), "collision"),  # head-on in a lane
        (shuttle(("rjEv", (2, 2)), ("r.jWv", (3, 2))), "collision"),  # at a junction
        (shuttle(("rd", (2, 2)), ("dr", (2, 2))), "collision"),  # within a cell
        (shuttle(("rjEv", (2, 2)), ("rjv", (3, 2))), "capacity"),
        (shuttle(("dr", (2, 2))), "capacity"),
        (shuttle(("rjvdvjr", (2, 2))), "capacity"),  # through a resting spin
        (shuttle(("rv", (2, 2))), "lane"),
        (shuttle(("rEv", (2, 2))), "lane"),
        (shuttle(("rjE", (2, 2))), "junction"),
        (shuttle(("rjNNNSSSr", (2, 2))), "lattice"),
        (shuttle(("rjv", (1, 1))), "zone"),
        (shuttle(("rjv", (2, 2)), ("rjEv", (2, 2))), "overlap"),
        (CZ(ints([[2, 2]])), "zone"),
        (Initialise(ints([[1, 1]])), "zone"),
        (Readout(ints([[9, 9]])), "zone"),
        (Readout(ints([[2, 2], [2, 2]])), "overlap"),
    ],
)
def test_a_broken_rule_is_named(step, rule):
    assert verdict(step) == (rule, 0)


def test_the_same_lanes_may_be_used_at_different_times():
    there = shuttle(("rjEv", (2, 2)), ("r...jWv", (3, 2)))
    back = shuttle(("vjWr", (3, 2)), ("v...jEr", (2, 2)))
    assert verify_schedule(replace(SCHEDULE, steps=(there, back, *SCHEDULE.steps))).verified


def test_two_spins_cannot_start_together():
    layout = Layout(SCHEDULE.layout.data, ints([[2, 2], [2, 2]]))
    with pytest.raises(VerificationError, match="starts with two spins"):
        verify_schedule(replace(SCHEDULE, layout=layout))


def mutant(steps, rng):
    steps, at = list(steps), rng.randrange(len(steps) - 1)
    step = steps[at]
    tables = [f.name for f in fields(step) if np.size(getattr(step, f.name)) > 1]
    tables = [name for name in tables if isinstance(getattr(step, name), np.ndarray)]
    kind = rng.randrange(5 if tables else 3)
    if kind < 3:
        steps[at : at + 2] = [[steps[at + 1]], [steps[at + 1], step], [step, *steps[at : at + 2]]][
            kind
        ]
        return tuple(steps)
    name = rng.choice(tables)
    table = getattr(step, name).copy()
    if kind == 3:
        table = np.delete(table, rng.randrange(len(table)), axis=0)
    else:
        table.flat[rng.randrange(table.size)] ^= 1
    steps[at] = replace(step, **{name: table})
    return tuple(steps)


def outcomes(result):
    """The result of the program without noise. Stim raises if a detector is random."""
    circuit = result.to_stim()
    circuit.detector_error_model()
    claims = [item for item in result.lifted.items if hasattr(item, "bit_flips")]
    sign = sum(int(claim.bit_flips.sum()) for claim in claims)
    parities = circuit.reference_detector_and_observable_signs()
    return (int(parities[1][0]) + sign) % 2


@pytest.mark.parametrize(
    ("target", "code"), [("spinbus", "surface"), ("dualspin", "surface"), ("dualspin", "xzzx")]
)
def test_a_mutant_that_passes_still_does_its_job(target, code):
    rng, passed = random.Random(0), 0
    text = "patch q = {}(3)\nprepare {} q\ncycle 1\nm = readout {} q\n"
    for basis in "XZ":
        schedule = compile_text(text.format(code, basis, basis), target).schedule
        assert outcomes(Compilation(schedule)) == 0
        for _ in range(60):
            try:
                result = verify_schedule(replace(schedule, steps=mutant(schedule.steps, rng)))
            except (VerificationError, ValueError) as error:
                assert isinstance(error, VerificationError) or "check" in str(error)
                continue
            passed += 1
            assert outcomes(result) == 0
    assert 0 < passed < 30
