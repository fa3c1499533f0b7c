"""Message passing, post-selection and sampling by fault count."""

import math

import numpy as np
import pytest
import stim
from support import compile_text, memory, run_cli

import shuttlec
from shuttlec.errors import InputError
from shuttlec.ir.linear import Instruction, Kind
from shuttlec.simulate import Experiment, collect
from shuttlec.simulate.ticktock import SIMULATOR, FaultCounts, Tally, decoder_for
from shuttlec.simulate.ticktock.counting import Locations
from shuttlec.simulate.ticktock.rectangle import Rectangle

SHOR = "concat(phaseflip(3), bitflip(3))"
ROUTED = (
    "patch a, b, c = {code}\nprepare {p} a c\ncnot a c\nprepare {q} b\ncnot c a\n"
    "m = measure {p}[a] * {p}[c]\nn = measure {q}[b]\nra = readout {p} a\nrc = readout {p} c"
)


def single_faults(program, **settings):
    result = compile_text(program, "ticktock", settings={"noise.p": 1e-7, **settings})
    locations = Locations(result.to_stim("device"))
    events, flips = locations.singles(np.arange(len(locations)))
    both = np.hstack([flips, events])
    rows = np.unique(both.view(f"V{both.shape[1]}"), return_index=True)[1]
    assert flips.any()
    return result, events[rows], flips[rows]


@pytest.mark.parametrize("basis", "XZ")
def test_the_20_dot_shor_code_corrects_any_single_fault(basis):
    result, events, flips = single_faults(memory(SHOR, basis, 1))
    assert (decoder_for(result.schedule).predict(events) == flips).all()


@pytest.mark.parametrize(("code", "basis"), [("bitflip(3)", "Z"), ("phaseflip(3)", "X")])
def test_a_routed_program_corrects_any_single_fault_of_its_type(code, basis):
    result, events, flips = single_faults(ROUTED.format(code=code, p=basis, q=basis))
    assert len(result.schedule.checks.observables) == 4
    assert (decoder_for(result.schedule).predict(events) == flips).all()


@pytest.mark.parametrize("ancillas", [1, 2])
@pytest.mark.parametrize("bases", ["XZ", "ZX"])
def test_a_routed_program_in_the_four_qubit_code_detects_any_single_fault(bases, ancillas):
    program = ROUTED.format(code="fourqubit()", p=bases[0], q=bases[1])
    _, events, flips = single_faults(program, ancillas=ancillas)
    assert not flips[~events.any(axis=1)].any()


def exact_failures(rectangle, p):
    """How often message passing fails, and how often maximum likelihood does.

    Both come from the chance of every pattern of detectors and observables in Stim's error model.
    """
    circuit = rectangle.circuit(p)
    errors = [error for error in circuit.detector_error_model() if error.type == "error"]
    targets = {target for error in errors for target in error.targets_copy()}
    used = sorted(target.val for target in targets if target.is_relative_detector_id())
    shift = circuit.num_observables
    states = np.arange(1 << len(used) + shift)
    chances = (states == 0).astype(float)
    for error in errors:
        mask = sum(
            1 << (shift + used.index(t.val) if t.is_relative_detector_id() else t.val)
            for t in error.targets_copy()
        )
        chances += error.args_copy()[0] * (chances[states ^ mask] - chances)
    chances = chances.reshape(-1, 1 << shift)
    possible = np.flatnonzero(chances.any(axis=1))
    events = np.zeros((len(possible), circuit.num_detectors), dtype=np.uint8)
    events[:, used] = possible[:, None] >> np.arange(len(used)) & 1
    guesses = rectangle.decoder(p).predict(np.packbits(events, axis=1, bitorder="little"))
    return 1 - chances[possible, guesses[:, 0]].sum(), 1 - chances.max(axis=1).sum()


@pytest.mark.parametrize("code", ["bitflip(2)", "phaseflip(2)", "fourqubit()"])
def test_message_passing_over_a_rectangle_is_close_to_maximum_likelihood(code):
    ours, best = exact_failures(Rectangle([code]), 0.003)
    assert best * 0.999 < ours < best * 1.1


@pytest.mark.parametrize("code", ["fourqubit()", "bitflip(3)", "phaseflip(3)"])
@pytest.mark.parametrize("p", [1e-4, 1e-2])
def test_a_tile_that_leaves_no_residual_is_decoded_by_maximum_likelihood(code, p):
    step = Instruction(Kind.MEASURE_BELL, 0)
    ours, best = exact_failures(Rectangle([code], step, spares=lambda step, leads: leads), p)
    assert ours == pytest.approx(best, rel=1e-3)


def test_a_seen_y_error_tells_of_its_unseen_half():
    """Passing the X and the Z errors up apart fails a quarter more often than the best."""
    idle = Instruction(Kind.IDLE, 0)
    rectangle = Rectangle(["phaseflip(2)", "bitflip(2)"], idle, spares=lambda step, leads: leads)
    ours, best = exact_failures(rectangle, 0.003)
    assert ours < 1.03 * best


def test_events_of_another_circuit_are_refused():
    decoder = Rectangle(["bitflip(2)"]).decoder(1e-3)
    for events in (np.zeros((1, 2), dtype=np.uint8), np.full((1, 1), 255, dtype=np.uint8)):
        with pytest.raises(ValueError, match="6 detectors"):
            decoder.predict(events)


def test_a_shot_is_decoded_alike_whatever_came_before():
    rectangle = Rectangle(["phaseflip(2)", "bitflip(2)"])
    events, _ = Locations(rectangle.circuit(1e-3)).sample(3, 2000, seed=0)
    forward, backward = (rectangle.decoder(1e-3).predict(shots) for shots in (events, events[::-1]))
    assert (forward == backward[::-1]).all()


def test_gauge_detectors_do_not_disturb_message_passing():
    result, events, flips = single_faults(memory("concat(fourqubit(), fourqubit())", "Z", 1))
    assert (decoder_for(result.schedule).predict(events) == flips).all()


def test_fault_counts_give_the_monte_carlo_rate():
    rectangle, p = Rectangle(["phaseflip(2)", "bitflip(2)"]), 0.002
    counts = rectangle.count_faults(dict.fromkeys(range(1, 7), 10_000), p)
    sampler = rectangle.circuit(p).compile_detector_sampler(seed=0)
    events, flips = sampler.sample(40_000, bit_packed=True, separate_observables=True)
    direct = (rectangle.decoder(p).predict(events) != flips).any(axis=1).mean()
    assert counts.rate(p).value == pytest.approx(direct, rel=0.06)


def test_faults_fall_on_distinct_locations_with_their_shares():
    text = "DEPOLARIZE1(0.3) 0\nM 0\nM(0.1) 1\nDETECTOR rec[-2]\nDETECTOR rec[-1]"
    locations = Locations(stim.Circuit(text))
    events, _ = locations.sample(2, 20_000, seed=0)
    shares = np.unpackbits(events, axis=1, count=2, bitorder="little").mean(axis=0)
    assert (locations.count, locations.p) == (2, 0.3)
    assert shares == pytest.approx([2 / 3, 1 / 3], abs=0.015)


def test_equations_8_and_9():
    p, counts = 0.1, FaultCounts(3, {1: Tally(100, 0, 100), 2: Tally(100, 50), 3: Tally(10, 10)})
    wanted = (0.5 * 3 * p**2 * (1 - p) + p**3) / (1 - 3 * p * (1 - p) ** 2)
    assert counts.rate(p).value == pytest.approx(wanted)
    assert FaultCounts(3, {}).rate(p).high == pytest.approx(1 - (1 - p) ** 3)


@pytest.mark.parametrize(
    ("code", "decoder"),
    [
        ("bitflip(2)", "postselect"),
        ("fourqubit()", "postselect"),
        ("bitflip(3)", "message-passing"),
    ],
)
def test_the_default_decoder_follows_the_distance(code, decoder):
    assert SIMULATOR.choose(Experiment(compile_text(memory(code), "ticktock"))) == decoder


def simulate(program, **settings):
    settings = {key.replace("_", "."): value for key, value in settings.items()}
    return collect(shuttlec.parse(program), "ticktock", settings=settings, shots=20_000, workers=1)


@pytest.mark.parametrize("code", ["fourqubit()", "bitflip(3)"])
def test_one_fault_never_fails_and_two_can(code):
    one, two = simulate(memory(code, rounds=2), noise_faults=[1, 2])
    assert one.errors == 0 < two.errors
    assert (one.discards > 0) == (code == "fourqubit()")


def test_inserted_errors_show_the_signature_of_error_correction():
    program, errors = memory("bitflip(3)", rounds=2), ["X0@1 X1@1 X2@1"]
    points = simulate(program, noise_p=[0.0], insert_errors=errors, insert_chance=[0.1, 0.3])
    for point, q in zip(points, (0.1, 0.3), strict=True):
        wanted = 3 * q**2 - 2 * q**3
        assert point.errors / point.shots == pytest.approx(wanted, abs=4 * math.sqrt(wanted / 2e4))


def test_settings_that_cannot_be_sampled(tmp_path):
    with pytest.raises(InputError, match="do not fit"):
        simulate(memory("bitflip(2)"), noise_faults=[9000])
    with pytest.raises(InputError, match="no room"):
        simulate(memory("bitflip(2)"), noise_faults=[1], insert_errors=["X0@1"])
    path = tmp_path / "memory.shc"
    path.write_text(memory("bitflip(3)"))
    options = "--target", "ticktock", "--set", "noise.faults=2", "--decoder", "bposd"
    ran = run_cli("simulate", path, "--shots", 10, *options)
    assert ran.status == 2 and "cannot sample by fault count" in ran.err
