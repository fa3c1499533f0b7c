"""Lever arms, virtual gates, the sample grid and the limits."""

import re

import numpy as np
import pytest
from pulses.lab import SMALL, Generator, compiled, edited

import shuttlec
from shuttlec.devices import conveyor, crossbar
from shuttlec.devices.loading import load_device
from shuttlec.errors import InputError
from shuttlec.ir.schedule import Branch, Repeat, Schedule
from shuttlec.ir.value import ints
from shuttlec.pulses import sample
from shuttlec.pulses.bounds import enforce_limits
from shuttlec.pulses.level import Bank, Choice, Cue, Loop, Play, Pulses, Segment, Slot
from shuttlec.pulses.sampling import digitise


def voltages(schedule):
    generator = Generator(schedule)
    blocks = sorted({block for block, _ in generator.runs()})
    return generator.names, generator.volts(blocks)


def test_a_channels_lever_arm_overrides_its_banks():
    names, plain = voltages(compiled("conveyor"))
    settings = {"control.lever_arm.conveyor_2": "-0.05 eV/V", "control.lever_arm.all": "1 eV/V"}
    _, found = voltages(edited(compiled("conveyor"), settings))
    scales = np.array([2 if name == "conveyor_2" else 1 for name in names])
    assert np.allclose(found, scales[:, None] * plain, atol=3e-9, rtol=0)


@pytest.mark.parametrize("seed", range(3))
def test_virtual_gates_multiply_by_their_matrix(seed):
    schedule, random = compiled("crossbar"), np.random.default_rng(seed)
    names, plain = voltages(schedule)
    gates = [n for n, name in enumerate(names) if not name.startswith(("esr", "sensor"))]
    matrix, table = np.eye(len(names)), {}
    for source, target in random.choice(gates, (12, 2)).tolist():
        matrix[target, source] = random.uniform(-0.3, 0.3)
        table.setdefault(names[source], {})[names[target]] = float(matrix[target, source])
    for source, name in enumerate(names):
        for offset in (-1, 1) if name.startswith("plunger") else ():
            neighbour = f"plunger_{int(name[8:]) + offset}"
            if neighbour in names and neighbour not in table.get(name, ()):
                matrix[names.index(neighbour), source] = 0.1 * offset
    table["plunger"] = {"plunger-1": -0.1, "plunger+1": 0.1}
    _, found = voltages(edited(schedule, {"control.virtual_gates": table}))
    assert np.allclose(found, matrix @ plain, atol=1e-8, rtol=0)


def test_a_virtual_gate_brings_in_a_channel_that_plays_nothing_else():
    table = {"exchange": {"stark+1+0": 0.5, "detuning": -0.25}, "exchange_3": {"conveyor_0": 0.1}}
    schedule = edited(
        compiled("conveyor"), {"control.virtual_gates": table}, [conveyor.CZ(ints([3]))]
    )
    lines = dict(zip(*voltages(schedule), strict=True))
    for name, weight, rest in (
        ("stark_4_0", 0.5, 0),
        ("detuning_3", -0.25, 0),
        ("conveyor_0", 0.1, 0.1),
    ):
        assert np.allclose(lines[name], rest + weight * lines["exchange_3"], atol=2e-9, rtol=0)


@pytest.mark.parametrize("target", SMALL)
@pytest.mark.parametrize("key", ["amplitude", "slew"])
def test_a_limit_names_the_first_sample_past_it(target, key):
    schedule = compiled(target)
    generator = Generator(schedule)
    outputs, _ = generator.streams()
    rests = dict(zip(generator.names, generator.data["rest"], strict=True))
    for name in np.random.default_rng(0).choice(list(outputs), 3):
        sizes = outputs[name] if key == "amplitude" else np.diff(outputs[name], prepend=rests[name])
        sizes = 1000 * abs(sizes) / (1 if key == "amplitude" else generator.dt)
        unit, setting = "mV" if key == "amplitude" else "mV/ns", f"control.{key}.{name}"
        if not sizes.max():
            continue
        sample(edited(schedule, {setting: f"{sizes.max():.9f} {unit}"}))
        with pytest.raises(InputError, match=f"channel {name} passes its {key} limit") as raised:
            sample(edited(schedule, {setting: f"{0.913 * sizes.max():.9f} {unit}"}))
        time = float(re.search(r"(?:at|from) ([0-9.]+) ns", raised.value.cause)[1])
        assert time == pytest.approx(np.argmax(sizes > 0.913 * sizes.max()) * generator.dt)


BANK = Bank("stark", (1,))


def ramped(step, start, end, repeats=1):
    play = Play(BANK, ints([0]), (Segment("ramp", 100.0, start, end - start),))
    return Cue(step, "phase", 0, (Slot(100.0, (play,), (), repeats),))


@pytest.mark.parametrize(
    ("items", "place"),
    [
        ([ramped(0, 9, 9)], "0 ns, in step 0"),
        ([ramped(0, 0, 9, repeats=2)], "100 ns, in step 0"),
        ([Loop(9, (ramped(0, 0, 0), ramped(1, 0, 9)))], "200 ns, in step 0"),
        ([Loop(9, (Choice(0, (), (ramped(0, 0, 0),)), ramped(1, 0, 9)))], "100 ns, in step 0"),
        ([Choice(0, (ramped(0, 0, 0),), (ramped(1, 0, 9),)), ramped(2, 0, 0)], "100 ns, in step 2"),
        ([Loop(10**9, (ramped(0, 0, 0),)), ramped(1, 9, 9)], "100000000000 ns, in step 1"),
    ],
)
def test_a_jump_between_blocks_is_found_on_every_path(items, place):
    control = {
        "sample_rate": "1 GS/s",
        "lever_arm": {"all": "1 ueV/mV"},
        "slew": {"all": "1 mV/ns"},
    }
    device = load_device("conveyor")
    device = device.model_copy(update={"control": type(device.control).model_validate(control)})
    with pytest.raises(InputError, match=f"stark_0 passes its slew limit .* at {place}"):
        enforce_limits(digitise(Pulses(device, (BANK,), tuple(items))))


@pytest.mark.parametrize(
    ("target", "key", "value", "message"),
    [
        ("conveyor", "rail.speed", "3 m/s", r"step \d+ \(shift\).*46.66+7 samples"),
        ("conveyor", "rail.speed", "70 m/s", "only 2 samples"),
        ("conveyor", "durations.cz", "100.5 ns", "100.5 samples"),
        ("conveyor", "durations.readout", "100 ns", "need over 120 ns"),
        ("conveyor", "durations.readout", "1 s", "samples: .* over the limit"),
        ("conveyor", "durations.cz", "4 ns", "too fast to be adiabatic"),
        ("conveyor", "pulses.difference", "2 MHz", "also turns the ancillas"),
        ("conveyor", "control.delay.esr", "0.5 ns", "control.delay.esr is 0.5 samples"),
        ("conveyor", "control.delay.esr", "-1 ns", "greater than or equal to 0"),
        ("conveyor", "control.amplitude.convoyer_1", "1 V", "did you mean 'conveyor'"),
        ("conveyor", "control.slew.stark_3", "1 V/ns", "like stark_0_0"),
        ("conveyor", "control.slew.conveyor+1", "1 V/ns", "no address in that bank"),
        ("conveyor", "control.lever_arm.esr", "0 eV/V", "lever arm of zero"),
        ("conveyor", "control.lever_arm.esr", "0.1", "give a number and a unit"),
        ("conveyor", "control.virtual_gates.esr.stark", 0.1, "not a gate"),
        ("conveyor", "control.virtual_gates.exchange.conveyor_4", 0.1, "does not have"),
        ("crossbar", "pulses.shift", "11 ns", "need 11 ns"),
        ("crossbar", "pulses.shift", "0.5 ns", "does not follow the lower dot"),
        ("crossbar", "pulses.larmor_offset", "1 ueV", r"483.59\d+ beats"),
        ("crossbar", "durations.plungers", "11 ns", "11 ns are 5.5 beats"),
        ("crossbar", "pulses.quarter_turn", "5.5 ns", "the hop turns a spin by"),
        ("crossbar", "array.levels", 5, "the hop turns a spin by"),
        ("crossbar", "pulses.rabi", "0.3 ueV", "also turns the other columns"),
        ("ticktock", "pulses.larmor", ["39 GHz", "39 GHz"], "too fast to be adiabatic"),
        ("ticktock", "pulses.larmor", ["39 GHz", "39.003 GHz"], "feel the other tones"),
        ("ticktock", "pulses.scale", "0.05 meV", "also causes exchange"),
        ("ticktock", "pulses.readout", "1 meV", "full circle"),
        ("spinbus", "pulses.wavelength", "300 nm", "lattice.spur is 3.33333 wavelengths"),
        ("dualspin", "pulses.gradient", "25 MHz", "is a Z error"),
        ("dualspin", "pulses.difference", "15 MHz", "need 57.735 ns"),
    ],
)
def test_what_cannot_be_played_is_refused(target, key, value, message):
    with pytest.raises(InputError, match=message):
        sample(edited(compiled(target), {key: value}))


def test_a_root_swap_that_is_too_fast_is_refused():
    settings = {"durations.exchange": "2 ns", "pulses.tunnelling": "20 ueV"}
    steps = [crossbar.Exchange(horizontal=ints([0]))]
    with pytest.raises(InputError, match="needs a tunnelling of 22"):
        sample(edited(compiled("crossbar"), settings, steps))


def test_a_driven_cnot_that_is_too_fast_is_refused():
    with pytest.raises(InputError, match="driven CNOT is too fast"):
        sample(edited(compiled("dualspin", "xzzx(2)", 2), {"durations.drive": "200 ns"}))


@pytest.mark.parametrize(
    ("cut", "message"),
    [
        (r"\[pulses\][^\[]*", r"no \[pulses\] table"),
        (r"\[control\][\s\S]*", r"no \[control\] table"),
        (r"esr = .*", "esr_0 has no lever arm"),
    ],
)
def test_a_device_needs_its_pulse_keys_only_for_pulses(tmp_path, cut, message):
    text = shuttlec.plugins.target_file("conveyor").read_text(encoding="utf-8")
    (tmp_path / "own.toml").write_text(re.sub(cut, "", text), encoding="utf-8")
    old = compiled("conveyor")
    schedule = Schedule(load_device(tmp_path / "own.toml"), old.layout, old.checks, old.steps)
    assert shuttlec.verify_schedule(schedule).verified
    with pytest.raises(InputError, match=message):
        sample(schedule)


def test_arms_that_leave_other_levels_behind_are_refused():
    branch = Branch(0, (crossbar.Plungers(ints([2])),), ())
    with pytest.raises(InputError, match="different states"):
        sample(edited(compiled("crossbar"), steps=[branch]))


def test_many_sites_share_a_few_waveforms():
    sites = np.arange(100_000)
    steps = [Repeat(10, (conveyor.Singlet(sites), conveyor.CZ(sites), conveyor.Readout(sites)))]
    table = {"exchange": {"exchange-1": -0.1, "exchange+1": -0.1}}
    samples = sample(edited(compiled("conveyor"), {"control.virtual_gates": table}, steps))
    assert len(samples.blocks[1].channels) == 300_001 and len(samples.waveforms) == 7
