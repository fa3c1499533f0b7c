"""The sampled voltages do what the schedule says, by numerical integration."""

from itertools import groupby

import numpy as np
import pytest
from pulses import experiments as ex
from pulses.lab import Generator, compiled, fidelity, from_ground, gate, spins

from shuttlec.devices import conveyor, crossbar, spinbus, ticktock
from shuttlec.ir.schedule import walk
from shuttlec.ir.value import ints
from shuttlec.verify import frames
from shuttlec.verify.crossbar.machine import CrossbarMachine
from shuttlec.verify.spinbus import SpinBusMachine


def test_the_conveyors_minimum_travels_the_scheduled_distance_without_a_jump():
    schedule = compiled("conveyor", "surface(3)")
    shifts = [step.by for step, _ in walk(schedule.steps) if isinstance(step, conveyor.Shift)]
    assert min(shifts) < -1 and max(shifts) > 0
    miss, jump = ex.conveyor_travel(schedule)
    assert miss < 0.2
    assert jump < 10.3  # 10 m/s for one sample


def test_the_conveyors_cz_and_hadamard():
    assert ex.rail_cz() > 0.999999
    assert ex.rail_cz({"pulses.difference": "40 MHz"}) > 0.9999
    assert ex.rail_hadamard() > 0.9999


@pytest.mark.parametrize(("name", "eighths"), [("T", 1), ("S", 2), ("Z", 4), ("S_DAG", -2)])
def test_the_conveyors_phase_gates(name, eighths):
    generator, lines = ex.played("conveyor", [conveyor.Phase(name, ints([3]))])
    found = from_ground(spins(generator.dt, [0], [(0, lines["stark_3_0"])]))
    assert fidelity(found, np.diag([1, np.exp(0.25j * np.pi * eighths)])) > 0.999999


@pytest.mark.parametrize(("target", "code"), [("spinbus", "surface(3)"), ("dualspin", "xzzx(2)")])
def test_the_lanes_carry_each_spin_to_where_the_verifier_has_it(target, code):
    schedule = compiled(target, code, 2)
    generator, steps = ex.by_step(schedule)
    lattice, machine = schedule.device.lattice, SpinBusMachine(schedule)
    places = [(*cell, "d") for cell in schedule.layout.data.tolist()]
    places += [(*cell, "r") for cell in schedule.layout.ancillas.tolist()]
    lanes = {name[:-2] for name in generator.names if name.count("_") == 3 and name[-1] == "3"}
    lanes = {lane for lane in lanes if lane.split("_")[0] not in ("stark", "drive", "exchange")}
    travelled, trips = dict.fromkeys(lanes, 0.0), 0
    for step, blocks in steps:
        for block, repeats in groupby(blocks):
            lines, count, arrivals = generator.energies([block]), len(list(repeats)), {}
            for lane in lanes:
                phasor = -sum(lines[f"{lane}_{k}"] * 1j**k for k in range(4))
                turns = np.unwrap(np.angle([1, *phasor, 1]))[-1] / (2 * np.pi)
                travelled[lane] += count * turns * schedule.device.pulses.wavelength
                kind, *cell = lane.split("_")
                x, y = map(int, cell)
                ends = {
                    "east": [(x, y, "j"), (x + 1, y, "j")],
                    "south": [(x, y, "j"), (x, y + 1, "j")],
                }
                length = lattice.pitch if kind in ends else lattice.spur
                start, end = ends.get(kind) or [(x, y, kind[0]), (x, y, kind[1])]
                if abs(abs(travelled[lane]) - length) < 1e-6:
                    arrivals |= {start: end} if travelled[lane] > 0 else {end: start}
                    travelled[lane] = 0.0
            assert set(arrivals) <= set(places)
            places, trips = [arrivals.get(place, place) for place in places], trips + len(arrivals)
        if isinstance(step, spinbus.Shuttle):
            machine.apply(step)
        assert not any(travelled.values())
        sites = [4 * (x * lattice.rows + y) + "jvdr".index(place) for x, y, place in places]
        assert sites == machine.state()[0].tolist()
    assert trips > 50


@pytest.mark.parametrize(
    ("target", "settings"),
    [("spinbus", {}), ("dualspin", {"encoding": "single", "pulses.difference": "100 MHz"})],
)
def test_single_spin_gates_in_a_manipulation_zone(target, settings):
    for step, wanted in [
        (spinbus.CZ(ex.CELL), "CZ 0 1"),
        (spinbus.Hadamard(ex.CELL, ex.NO_CELLS), "H 1"),
        (spinbus.Hadamard(ex.NO_CELLS, ex.CELL), "H 0"),
    ]:
        assert fidelity(from_ground(ex.zone(target, step, settings)), gate(wanted, 2)) > 0.999


def test_the_default_dual_spin_device_also_runs_single_spins():
    found = ex.zone("dualspin", spinbus.CZ(ex.CELL), {"encoding": "single"})
    assert fidelity(from_ground(found), gate("CZ 0 1", 2)) > 0.999


@pytest.mark.parametrize(
    "settings", [{}, {"pulses.difference": "87 MHz", "pulses.gradient": "40 MHz"}]
)
def test_dual_spin_gates(settings):
    assert min(ex.pair_czs(settings) + ex.pair_hadamards(settings)) > 0.99999
    assert min(ex.pair_cnots(settings)) > 0.999


def test_a_tick_gives_its_gate():
    assert ex.half_cz_area() == pytest.approx(np.pi / 2, rel=1e-4)
    assert ex.tick() > 0.9999
    assert ex.tick({"pulses.larmor": ["39.2 GHz", "39.22 GHz"]}) > 0.9999


def test_half_a_cz_is_not_the_gate_without_the_echo():
    found = ex.line_of_dots([ticktock.Exchange(ints([1]))] * 2, 2)
    assert fidelity(found, gate("CZ 0 1\nS 0 1", 2)) < 0.9


def test_stark_shifts_and_deliberate_errors():
    found = ex.line_of_dots([ticktock.Stark(ints([0, 1, 2]), ints([1, 4, -2]))], 3)
    t_gate = np.kron(np.diag([1, np.exp(0.25j * np.pi)]), np.eye(4))
    assert fidelity(found, t_gate @ gate("Z 1\nS_DAG 2", 3)) > 0.99999
    found = ex.line_of_dots([ticktock.Error(ints([0]))], 2, {"insert.chance": 0.3})
    assert 1 - abs(np.trace(found) / 4) ** 2 == pytest.approx(0.3, abs=1e-4)


@pytest.mark.parametrize("step", [ticktock.Singlet, ticktock.Readout])
def test_a_blockade_pulse_leaves_the_raised_bystanders_alone(step):
    _, lines = ex.played("ticktock", [step(ints([0]))])
    assert lines["plunger_2"].max() > 1e4
    found = ex.line_of_dots([step(ints([0]))], 4)
    assert fidelity(found[:4, :4], np.eye(4)) > 0.99999  # dots 2 and 3, with 0 and 1 in 00


def test_a_crossbars_shifts_and_hops():
    found = ex.crossbar_cycle()
    assert len(found["moved"]) > 3 and min(found["moved"] + found["stayed"]) > 0.9999
    assert min(min(found[name]) for name in ("Z", "S", "S_DAG")) > 0.9995
    angles, by_equation_26 = np.transpose(found["idle"])
    assert len(angles) > 10
    assert angles == pytest.approx(by_equation_26, rel=0.05)


def test_a_crossbars_exchange():
    assert min(ex.root_swap(1), ex.root_swap(2)) > 0.99999


def test_a_crossbars_readout_joins_the_electrons_for_its_window_and_parts_them_again():
    schedule = compiled("crossbar")
    generator, steps = ex.by_step(schedule)
    machine, checked = CrossbarMachine(schedule), set()
    for step, (*_, block) in steps:
        ops = machine.apply(step)
        if not isinstance(step, crossbar.Readout) or block in checked:
            continue
        checked.add(block)
        windows = generator.data["windows"][generator.data["windows"][:, 0] == block]
        dots = [np.argwhere(machine.grid.electrons == spin)[0] for spin in ops[0].spins[::2]]
        assert [generator.names[n] for n in windows[:, 1]] == [f"sensor_{r}_{c}" for r, c in dots]
        (row, col), lines = dots[0], generator.energies([block])
        left = col - row + schedule.layout.rows - 1
        detuning = lines[f"plunger_{left}"] - lines[f"plunger_{left + 1}"]
        start, length = windows[0, 2:]
        assert abs(detuning[start : start + length]) == pytest.approx(1700)
        joined, parted = ex.conversion(generator, detuning, lines[f"vertical_{col}"], start, length)
        assert joined > 0.99 and parted > 0.99
    assert checked


def test_an_esr_sequence_gives_h_in_the_laboratory_frame():
    driven, idle = ex.esr("H")
    assert fidelity(driven, gate("H 0", 1)) > 0.99999
    assert fidelity(idle, np.eye(2)) > 0.9995


@pytest.mark.parametrize("name", frames.PULLBACKS)
def test_every_esr_gate_that_the_verifier_accepts(name):
    generator = Generator(ex.edited(compiled("crossbar"), steps=[crossbar.Esr("odd", name)]))
    found = spins(generator.dt, [0], drives=[(0, 0, generator.energies()["esr_1"])])
    assert fidelity(from_ground(found), gate(f"{name} 0", 1)) > 0.99999
