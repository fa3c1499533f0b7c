import pytest
import stim
from support import EXAMPLES, compile_text, memory, run_cli

import shuttlec
from shuttlec.devices.conveyor import Shift
from shuttlec.devices.conveyor_noise import dephasing
from shuttlec.emit.stim_text import stim_text
from shuttlec.ir.schedule import walk
from shuttlec.noise import SOURCES, with_device_noise


def device(**noise):
    return shuttlec.load_device("conveyor", {f"noise.{key}": noise[key] for key in noise})


def ticks(circuit):
    steps = [[]]
    for instruction in circuit.flattened():
        steps.append([]) if instruction.name == "TICK" else steps[-1].append(instruction)
    return steps


def spins(instruction):
    return [target.value for target in instruction.targets_copy()]


@pytest.mark.parametrize(("t2_star", "published"), [("8 us", 5.8e-6), ("1 us", 2.8e-4)])
def test_dephasing_per_site_is_the_papers(t2_star, published):
    assert dephasing(device(t2_star=t2_star)) == pytest.approx(published, rel=0.01)


def test_a_long_shift_dephases_as_its_single_sites_do():
    poor, chance = device(t2_star="100 ns"), 0
    for _ in range(50):
        chance += dephasing(poor) * (1 - 2 * chance)
    assert dephasing(poor, 50) == pytest.approx(chance)
    assert dephasing(device(t2_star="1 ps"), 3) == 0.5


@pytest.mark.parametrize("code", ["surface(3)", "bicycle(7, '1+x+x^3', '1+x^2+x^3+x^4')"])
def test_data_spins_dephase_by_the_distance_travelled(code):
    result = compile_text(memory(code.replace("'", '"'), rounds=5))
    shifts = [(step, times) for step, times in walk(result.schedule.steps) if type(step) is Shift]
    travel = sum(abs(step.by) * times for step, times in shifts)
    channels = [op for op in result.to_stim("device").flattened() if op.tag == "shuttle"]
    assert {(op.name, *spins(op)) for op in channels} == {
        ("Z_ERROR", *range(result.stats["data_qubits"]))
    }
    total = sum(op.gate_args_copy()[0] for op in channels)
    assert total == pytest.approx(travel * 5.775e-6, rel=1e-3)


def test_each_live_spin_meets_one_channel_in_each_step():
    result = compile_text(memory("surface(3)"), settings={"noise.p": 0.002, "noise.idle": 1e-4})
    live, chances = set(range(9)), {"gate": [0.002], "idle": [1e-4]}
    for step in ticks(result.to_stim("device")):
        if any(op.tag == "shuttle" for op in step):
            continue
        live |= {spin for op in step if op.name == "CX" for spin in spins(op)}
        noisy = [op for op in step if op.tag in chances or op.name == "MXX"]
        assert sorted(spin for op in noisy for spin in spins(op)) == sorted(live)
        assert all(op.gate_args_copy() == chances.get(op.tag, [0.002]) for op in noisy)
        live -= {spin for op in step if op.name == "MXX" for spin in spins(op)}


def test_noise_changes_no_gate_and_can_be_taken_apart():
    result = compile_text(memory("surface(3)", rounds=1000), settings={"noise.idle": 1e-4})
    assert result.to_stim("device").without_noise() == result.to_stim()
    assert stim.Circuit(stim_text(with_device_noise(result.lifted, ()))) == result.to_stim()
    for source in SOURCES:
        text = stim_text(with_device_noise(result.lifted, [source]))
        marks = {"readout": "MXX[singlet](", **{tag: f"[{tag}]" for tag in SOURCES[:3]}}
        assert [name for name, mark in marks.items() if mark in text] == [source]


@pytest.mark.parametrize("setting", ["noise.p=0.6", "noise.idle=-1", "noise.t2_star=8"])
def test_unphysical_noise_is_refused(setting):
    ran = run_cli("compile", EXAMPLES / "memory.shc", "--set", setting)
    assert ran.status == 2 and setting.partition("=")[0] in ran.err
