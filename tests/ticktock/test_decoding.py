"""Message passing, post-selection and sampling by fault count."""

import math
from collections import defaultdict

import numpy as np
import pytest
import stim
from support import compile_text, memory, run_cli

import shuttlec
from shuttlec.errors import InputError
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


def test_message_passing_is_close_to_maximum_likelihood():
    """The best decoder of all looks each syndrome up in a table, here made from the same shots."""
    rectangle, p = Rectangle(["fourqubit()"]), 0.003
    sampler = rectangle.circuit(p).compile_detector_sampler(seed=0)
    events, flips = sampler.sample(40_000, bit_packed=True, separate_observables=True)
    table = defaultdict(lambda: np.zeros(16))
    for seen, flip in zip(events, flips[:, 0], strict=True):
        table[seen.tobytes()][flip] += 1
    best = sum(row.sum() - row.max() for row in table.values())
    assert best <= (rectangle.decoder(p).predict(events) != flips).sum() < 1.3 * best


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
