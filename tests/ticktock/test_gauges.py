"""The detectors on gauge qubits: none is missing, and a false one is rejected."""

import random
from dataclasses import replace

import numpy as np
import pytest
import stim
from support import assert_deterministic, compile_text, memory

from shuttlec.devices import ticktock as native
from shuttlec.driver import verify_schedule
from shuttlec.emit.stim_text import stim_text
from shuttlec.errors import VerificationError
from shuttlec.ir.schedule import Repeat
from shuttlec.ir.value import ints
from shuttlec.verify import replay

GROWING = "concat(phaseflip(2), fourqubit())"
BUSY = """patch a, b = {code}
prepare X a
inject Y b
cycle {rounds}
cnot a b
m = measure Z[a]
ra = readout Z a
prepare Z a
cycle 2
n = measure X[a] * X[b]
rb = readout Z b
rc = readout Z a
"""


def missing(result):
    return result.to_stim().flattened().missing_detectors().num_detectors


@pytest.mark.parametrize(
    ("code", "ancillas", "rounds"),
    [
        ("fourqubit()", 0, 41),
        ("fourqubit()", 1, 20),
        (GROWING, 0, 3),
    ],
)
def test_no_detector_is_missing(code, ancillas, rounds):
    program = BUSY.format(code=code, rounds=rounds)
    result = compile_text(program, "ticktock", settings={"ancillas": ancillas})
    assert_deterministic(result.to_stim())
    assert missing(result) == 0


@pytest.mark.parametrize(
    ("layers", "basis", "rounds"),
    [
        ("fourqubit(), fourqubit()", "X", 1),
        ("fourqubit(), fourqubit()", "Z", 1),
        ("fourqubit(), bitflip(2)", "Z", 2),
        ("bitflip(2), fourqubit()", "Z", 19),
    ],
)
def test_none_is_missing_in_two_layers(layers, basis, rounds):
    program = memory(f"concat({layers})", basis, rounds)
    assert missing(compile_text(program, "ticktock")) == 0


def test_a_detector_that_would_grow_with_each_round_is_left_out_of_a_long_loop():
    short, long = (compile_text(memory(GROWING, "Z", n), "ticktock") for n in (16, 17))
    assert (missing(short), missing(long)) == (0, 1)
    assert "REPEAT" in long.emit("stim")


@pytest.mark.parametrize(("rounds", "distant"), [(10**6, 1), (10**9, 0)])
def test_a_gauge_detector_crosses_as_many_rounds_as_stim_can(rounds, distant):
    result = compile_text(memory("fourqubit()", "Z", rounds), "ticktock")
    assert result.verified and last_stage(result.schedule)[1].distant == distant


def last_stage(schedule):
    return [pair for pair in enumerate(schedule.steps) if isinstance(pair[1], native.Stage)][-1]


def with_steps(schedule, index, *steps):
    return replace(schedule, steps=(*schedule.steps[:index], *steps, *schedule.steps[index + 1 :]))


def with_flag(schedule, lookbacks):
    index, stage = last_stage(schedule)
    flags = np.zeros((len(stage.flags) + 1, max(len(lookbacks), stage.flags.shape[1])), dtype=int)
    flags[:-1, : stage.flags.shape[1]] = stage.flags
    flags[-1, : len(lookbacks)] = sorted(lookbacks)
    return with_steps(schedule, index, replace(stage, flags=flags, distant=stage.distant + 1))


def verdict(schedule):
    try:
        verify_schedule(schedule)
    except VerificationError as error:
        return error.rule, str(error)
    return None


def test_a_distant_flag_passes_exactly_when_stim_finds_it_always_0():
    result = compile_text(memory("fourqubit()", "Z", 21), "ticktock")
    circuit, choice = result.to_stim().flattened(), random.Random(0)
    samples = circuit.compile_sampler(seed=0).sample(64)
    detectors, done = [], 0
    for gate in circuit:
        done += gate.num_measurements
        if gate.name == "DETECTOR":
            detectors.append({samples.shape[1] - done - t.value for t in gate.targets_copy()})
    verdicts = []
    for trial in range(12):
        flag = choice.choice(detectors[:-1]) ^ detectors[-1]
        if trial % 2:
            flag ^= {choice.randrange(1, done + 1) for _ in range(2)}
        is_zero = not (samples[:, [-back for back in flag]].sum(axis=1) % 2).any()
        verdicts.append(verdict(with_flag(result.schedule, flag)) is None)
        assert verdicts[-1] == is_zero
    assert not all(verdicts) and any(verdicts)
    assert verdict(with_flag(result.schedule, {*detectors[-1], done + 1}))[0] == "outcome"


@pytest.mark.parametrize("rounds", [20, 24])
def test_a_gauge_flip_in_each_pass_of_a_loop_is_seen_when_they_are_odd(rounds):
    """It leaves the logical qubit and the checks alone, so only the distant flag can tell."""
    schedule = compile_text(memory("fourqubit()", "Z", rounds), "ticktock").schedule
    index, loop = next(pair for pair in enumerate(schedule.steps) if isinstance(pair[1], Repeat))
    intervals = sum(step.op == "hadamard" for step in schedule.steps[:index] + loop.body)
    dots = loop.body[-1].data[[0, 2]]
    wait = native.Wait(schedule.device.durations.stark)
    rest = native.Echo(), native.Hadamard()
    flip = native.Stark(dots, ints([4, 4])), native.Echo(), wait, native.Hadamard()
    # The stage's last readout has opened an interval. Four more leave the frame as it was.
    first = native.Echo(), native.Wait(schedule.device.durations.readout), native.Hadamard()
    middle = (*flip, *rest) if (dots[0] + intervals) % 2 else (*rest, *flip)
    again = native.Wait(schedule.device.durations.readout)
    body = (*loop.body[:-1], *first, *middle, *rest, again, loop.body[-1])
    broken = with_steps(schedule, index, replace(loop, body=body))

    index, stage = last_stage(broken)
    assert (
        verdict(with_steps(broken, index, replace(stage, flags=stage.near_flags, distant=0)))
        is None
    )
    circuit = stim.Circuit(stim_text(replay(broken, prove=False)))
    lookbacks = stage.flags[-1][stage.flags[-1] > 0]
    value = circuit.reference_sample()[-lookbacks].sum() % 2
    assert value == loop.count % 2
    found = verdict(broken)
    assert (found is not None and "is 1" in found[1]) if value else found is None


def test_a_loop_may_hold_no_distant_flag():
    schedule = compile_text(memory("fourqubit()", "Z", 40), "ticktock").schedule
    index, loop = next(pair for pair in enumerate(schedule.steps) if isinstance(pair[1], Repeat))
    stage = loop.body[-1]
    body = (*loop.body[:-1], replace(stage, flags=np.tile(stage.flags, (2, 1)), distant=1))
    assert verdict(with_steps(schedule, index, replace(loop, body=body)))[0] == "outcome"
