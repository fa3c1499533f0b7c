from collections import Counter

import numpy as np
import pymatching
import pytest
from support import compile_text, memory


def noisy(d=3, rounds=1, **keys):
    settings = {key if "." in key else f"noise.{key}": value for key, value in keys.items()}
    text = memory(f"surface({d})", rounds=rounds)
    return compile_text(text, "spinbus", settings=settings).to_stim("device")


def locations(circuit):
    counts = Counter()
    for gate in circuit.flattened():
        if gate.tag:
            counts[gate.name, gate.tag, *gate.gate_args_copy()] += len(gate.targets_copy())
    return counts


@pytest.mark.parametrize(("biased", "channel"), [(False, "DEPOLARIZE1"), (True, "Z_ERROR")])
def test_a_round_has_the_papers_fault_locations(biased, channel):
    two, one = (locations(noisy(rounds=n, cer=0.002, ber=0.01, biased=biased)) for n in (2, 1))
    added = two - one
    assert added.pop((channel, "shuttle", 0.01)) == 24  # one for each CZ
    assert added["DEPOLARIZE2", "gate", 0.002] == 2 * 24
    assert added["X_ERROR", "readout", 0.002] == 8
    # In each of ten steps each of the 17 spins has one location. Eight are the readouts' own.
    assert added.total() == 10 * 17 - 8


def test_derived_rates_follow_equations_2_and_3():
    circuit = noisy(derived=True, t2="20 us", t1="1 s", **{"lattice.speed": "2 m/s"})
    trips = {key[2:] for key in locations(circuit) if key[1] == "shuttle"}
    x, y, z = max(trips)
    length = 22e-6  # a diagonal
    assert z == pytest.approx(2 * 0.1e-6 * length / (2 * 20e-6) ** 2, rel=0.01)
    assert 4 * x == 4 * y == pytest.approx(length / 2, rel=0.01)
    rests = {key[-1] for key in locations(circuit) if key[1] == "idle"}
    assert any(rate == pytest.approx((1 / 20) ** 2, rel=0.01) for rate in rests)


def failure_rate(d, **keys):
    circuit = noisy(d, d, **keys)
    events, flips = circuit.compile_detector_sampler(seed=0).sample(6000, separate_observables=True)
    matching = pymatching.Matching(circuit.detector_error_model(decompose_errors=True))
    return np.mean(matching.decode_batch(events) != flips)


def test_dephasing_on_the_bus_is_far_less_harmful():
    assert failure_rate(7, ber=0.025, biased=True) < failure_rate(3, ber=0.025, biased=True)
    assert failure_rate(7, ber=0.025) > failure_rate(3, ber=0.025)
