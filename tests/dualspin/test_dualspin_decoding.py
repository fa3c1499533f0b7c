import numpy as np
import pytest
from support import compile_text, memory, run_cli

import shuttlec
from shuttlec.errors import InputError
from shuttlec.simulate import collect
from shuttlec.simulate.dualspin import HeuristicDecoder, LeakageModel, LikelihoodDecoder
from shuttlec.simulate.dualspin.beliefs import posteriors
from shuttlec.simulate.dualspin.model import links

DECODERS = (HeuristicDecoder, LikelihoodDecoder)


def model_of(text, p=0.005, sources=("gate", "readout", "shuttle"), **settings):
    lifted = compile_text(text, "dualspin", settings={"noise.p": p, **settings}).lifted
    return LeakageModel(lifted, sources)


def failures(model, decoder, shots):
    events, leaks, flips = model.sample(shots, 0)
    return (decoder(model).decode(events, leaks) != flips).any(axis=1).sum()


def test_belief_propagation_is_exact_on_a_tree():
    flips = np.array([[1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 1, 1], [0, 0, 1]])
    priors, signs = np.array([0.01, 0.1, 0.02, 0.3, 0.05]), np.array([[-1.0, -1, 0], [1, -1, 1]])
    found = posteriors(links(*np.nonzero(flips), 5, 3), priors, signs, 4)
    cases = np.arange(32)[:, None] >> np.arange(5) & 1
    for shot, seen in enumerate(signs):
        fits = ((1 - 2 * (cases @ flips % 2)) * seen >= 0).all(axis=1)
        weights = np.where(cases, priors, 1 - priors).prod(axis=1) * fits
        assert np.allclose(found[shot], weights @ cases / weights.sum())


@pytest.mark.parametrize("code", ["surface", "xzzx"])
@pytest.mark.parametrize("basis", "XZ")
def test_the_likelihood_decoder_corrects_every_single_fault(code, basis):
    model = model_of(memory(f"{code}(3)", basis), 0.001)
    symptoms = model.faults[model.chances > 1e-5].toarray().astype(bool)
    events, leaks, flips = model.observe(np.tile(symptoms, (3, 1)), 0)
    assert leaks.any() and flips.any()
    assert (LikelihoodDecoder(model).decode(events, leaks) == flips).all()


@pytest.mark.parametrize(("code", "p"), [("surface(5)", 0.004), ("xzzx(5)", 0.008)])
def test_likelihoods_beat_the_heuristic_on_the_same_shots(code, p):
    model = model_of(memory(code, rounds=5), p)
    heuristic, likelihood = (failures(model, decoder, 1500) for decoder in DECODERS)
    assert 0 < likelihood < 0.8 * heuristic


@pytest.mark.parametrize("decoder", DECODERS)
def test_both_decoders_gain_from_the_flags(decoder):
    model = model_of(memory("xzzx(5)", rounds=5), 0.007)
    events, leaks, flips = model.sample(1000, 0)
    decode = decoder(model).decode
    assert (decode(events, leaks) != flips).sum() < (decode(events, leaks & False) != flips).sum()


def test_exchange_gates_leak_in_pairs_and_driven_gates_do_not():
    def lone_leaks(code):
        model = model_of(memory(code), 0.001, sources=["gate"])
        reports = model.faults[:, model.heralds].getnnz(axis=1)
        return (reports % 2).sum()

    assert lone_leaks("surface(3)") == 0 < lone_leaks("xzzx(3)")


@pytest.mark.parametrize(
    "settings",
    [
        {"readout": "separate"},
        {"leakage.every": 2},
        {"leakage.every": 0},
        {"encoding": "single"},
        {"gates": "exchange"},
        {"noise.p": 0.0, "noise.shuttle": 0.005},
    ],
)
@pytest.mark.parametrize("decoder", DECODERS)
def test_every_kind_of_hardware_is_decoded(settings, decoder):
    model = model_of(memory("xzzx(5)"), 0.002, **settings)
    assert failures(model, decoder, 300) < model.sample(300, 0).flips.sum() / 3


def test_surgery_is_decoded():
    text = "patch a, b = xzzx(3)\nprepare X a b\ncycle 1\nm = measure X[a] * X[b]\n"
    model = model_of(text + "ra = readout Z a\nrb = readout Z b\n", 0.002)
    assert (
        failures(model, LikelihoodDecoder, 500) < model.sample(500, 0).flips.any(axis=1).sum() / 4
    )


def test_sources_can_be_switched_off():
    text, keys = memory("xzzx(3)"), {"noise.shuttle": 0.01}
    assert not np.hstack(model_of(text, sources=[], **keys).sample(100, 0)).any()
    events, leaks, _ = model_of(text, sources=["shuttle"], **keys).sample(100, 0)
    assert events.any() and not leaks.any()
    leaks = model_of(text, 0.02, sources=["readout"]).sample(5000, 0).leaks
    assert leaks.mean() == pytest.approx(0.01, rel=0.1)


def test_single_spins_are_sampled_as_stim_samples_them():
    settings = {"noise.p": 0.01, "noise.shuttle": 0.01, "encoding": "single"}
    result = compile_text(memory("surface(3)"), "dualspin", settings=settings)
    expected = result.to_stim("device").compile_detector_sampler(seed=1).sample(50_000)
    found = LeakageModel(result.lifted).sample(50_000, 0).events
    assert np.allclose(found.mean(axis=0), expected.mean(axis=0), atol=0.01)


def test_too_long_a_run_is_refused():
    with pytest.raises(InputError, match="fewer rounds"):
        model_of(memory("xzzx(3)", rounds=10**9))


def test_simulate_chooses_likelihoods_and_resumes(tmp_path):
    program, counts = shuttlec.parse(memory("xzzx(3)")), tmp_path / "counts.csv"
    options = {"settings": {"noise.p": 0.01}, "workers": 1, "seed": 0, "output": counts}
    (first,) = collect(program, "dualspin", shots=300, **options)
    (second,) = collect(program, "dualspin", shots=700, **options)
    assert (first.decoder, first.shots, second.shots) == ("likelihood", 300, 700)
    assert 0 < first.errors < second.errors


def test_a_run_without_noise_has_no_errors(tmp_path):
    path = tmp_path / "memory.shc"
    path.write_text(memory("xzzx(3)"))
    options = "--set", "noise.p=0", "--decoder", "heuristic,likelihood", "--workers", 1
    ran = run_cli("simulate", path, "--target", "dualspin", "--shots", 50, *options)
    assert ran.status == 0 and ran.err.count("< ") >= 2, ran
