from itertools import combinations

import numpy as np
import pytest
import stim
from support import EXAMPLES, compile_text, memory, with_uniform_noise

import shuttlec
from shuttlec.noise import distance
from shuttlec.noise.distance import circuit_distance
from shuttlec.noise.faults import Faults, Sectors, error_model
from shuttlec.simulate import Experiment, collect
from shuttlec.simulate.decoders import BpOsd, Matching, RelayBp, choose


def example(name, **options):
    return shuttlec.compile(EXAMPLES / f"{name}.shc", **options)


def generated(kind, d):
    return stim.Circuit.generated(kind, distance=d, rounds=d)


@pytest.mark.parametrize("code", ["surface(2)", "surface(4)", "surface(5)", "xzzx(3)", "wide(3)"])
def test_surface_codes_are_matched(code):
    for basis in "XZ":
        assert choose(Experiment(compile_text(memory(code, basis)))) == "pymatching"


@pytest.mark.parametrize("target", ["crossbar", "spinbus"])
def test_the_surface_code_is_matched_on_other_targets(target):
    assert choose(Experiment(compile_text(memory("surface(5)"), target))) == "pymatching"


def test_a_twist_is_matched():
    text = "patch a, b = wide(3)\nprepare X a b\nm = measure Y[a]*Y[b]\nn = measure Y[a]*Y[b]\n"
    assert choose(Experiment(compile_text(text))) == "pymatching"


@pytest.mark.parametrize(("name", "shots"), [("steane", 10_000), ("hgp_40_3_4", 1000)])
def test_other_codes_get_bposd_which_beats_matching_on_them(name, shots):
    decoders = ["auto", "pymatching"]
    options = {"shots": shots, "seed": 1, "workers": 1}
    chosen, matched = collect(EXAMPLES / f"{name}.shc", decoders=decoders, **options)
    assert chosen.decoder == "bposd" and chosen.errors < matched.errors


def test_matching_is_refused_where_faults_are_no_sums_of_edges():
    with pytest.raises(shuttlec.UnsupportedError, match="--decoder bposd"):
        Matching(Experiment(example("bicycle_126_28_8", params={"rounds": 1})))


@pytest.mark.parametrize("sampler_type", [Matching, BpOsd, RelayBp])
def test_every_single_fault_is_corrected(sampler_type):
    sampler = sampler_type(Experiment(compile_text(memory("surface(5)", rounds=2))))
    events, flips = (
        np.packbits(matrix.T.toarray(), axis=1, bitorder="little")
        for matrix in Faults.of(error_model(sampler.circuit)).matrices()
    )
    assert flips.any() and np.array_equal(sampler.predict(events), flips)


@pytest.mark.parametrize("name", ["five_qubit", "steane", "hgp_40_3_4"])
def test_relay_fails_about_as_often_as_bposd_on_the_same_shots(name):
    experiment = Experiment(example(name, settings={"noise.p": 0.002}))
    ours, theirs = (kind(experiment).sample(4000, 1).errors for kind in (RelayBp, BpOsd))
    assert 20 < theirs < 2000 and ours < 1.25 * theirs


def test_relay_explains_each_syndrome_whichever_shots_run_beside_it(monkeypatch):
    monkeypatch.setattr("shuttlec.simulate.relay._LEGS", 1)
    sampler = RelayBp(Experiment(example("hgp_40_3_4", settings={"noise.p": 0.02})))
    syndromes = sampler.circuit.compile_detector_sampler(seed=1).sample(100)
    _, solved = sampler._relay.beliefs(syndromes)
    assert 0 < solved.sum() < 100, "both stages are used"
    faults = sampler.explain(syndromes.view(np.uint8))
    assert np.array_equal(sampler.checks @ faults.T % 2, syndromes.T)
    assert np.array_equal(sampler.explain(syndromes.view(np.uint8)[:60:-1]), faults[:60:-1])


def test_correlated_matching_does_better():
    plain, correlated = collect(
        EXAMPLES / "memory.shc",
        params={"d": 5},
        settings={"noise.p": 0.004},
        decoders=["pymatching", "pymatching-correlated"],
        shots=40_000,
        seed=1,
        workers=1,
    )
    assert correlated.per_shot.high < plain.per_shot.low


def test_a_memory_needs_the_detectors_of_one_basis():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=5, rounds=5, after_clifford_depolarization=0.01
    )
    assert Sectors(circuit).relevant.num_detectors == 12 * 6


@pytest.mark.parametrize("d", [3, 4, 7])
def test_the_distance_of_stims_own_circuits(d):
    assert circuit_distance(generated("surface_code:rotated_memory_x", d)) == (d, True)


@pytest.mark.parametrize(("d", "faults"), [(3, 2), (5, 3)])
def test_hooks_shorten_stims_colour_code(d, faults):
    assert circuit_distance(generated("color_code:memory_xyz", d)) == (faults, True)


def test_distances_on_the_conveyor():
    assert circuit_distance(compile_text(memory("surface(5)")).to_stim()) == (5, True)
    assert circuit_distance(compile_text(memory("bitflip(5)", "X")).to_stim()) == (1, True)
    random = compile_text("patch q = surface(3)\nprepare Z q\ncycle 1\nm = readout X q\n")
    assert circuit_distance(random.to_stim()) is None


TWO_BASES = (
    "patch a, b = surface(3)\nprepare Z a\nprepare X b\ncycle 3\nr = readout Z a\ns = readout X b\n"
)
MERGED = (
    "patch a, b = surface(3)\nprepare X a b\nm = measure Z[a]*Z[b]\nn = measure Z[a]*Z[b]\n"
    "r = readout X a\ns = readout X b\n"
)
NO_ROUNDS = "patch a = wide(3)\nprepare Z a\nr = readout Z a\n"


@pytest.mark.parametrize("target", ["conveyor", "spinbus"])
@pytest.mark.parametrize("text", [TWO_BASES, MERGED])
def test_observables_in_several_sectors_keep_their_distance(text, target):
    circuit = compile_text(text, target).to_stim()
    assert circuit.num_observables == 2 and circuit_distance(circuit) == (3, True)


@pytest.mark.parametrize("text", [TWO_BASES, NO_ROUNDS, memory("surface(2, 3)", "X", 2)])
def test_the_distance_is_that_of_the_whole_error_model(text):
    circuit = compile_text(text).to_stim()
    try:
        expected = len(with_uniform_noise(circuit).shortest_graphlike_error()), True
    except ValueError:
        expected = None
    assert circuit_distance(circuit) == expected


@pytest.mark.parametrize("text", [TWO_BASES, MERGED, NO_ROUNDS])
def test_no_fault_that_flips_an_observable_is_hidden_from_the_decoder(text):
    faults = Faults.of(error_model(Experiment(compile_text(text)).sectors.relevant))
    assert faults.observables.sizes.any() and faults.detectors.sizes.all()


def test_an_unfinished_search_is_not_called_exact(monkeypatch):
    monkeypatch.setattr(distance, "_SEARCH_STEPS", 5)
    assert circuit_distance(example("hgp_40_3_4").to_stim()) == (4, False)


@pytest.mark.parametrize("seed", range(30))
def test_the_bounds_agree_with_trying_every_set(seed):
    random = np.random.default_rng(seed)
    columns = random.random((13, 11)) < 0.3
    columns[np.arange(13), random.integers(9, size=13)] = True
    names = np.array([*(f"D{i}" for i in range(9)), "L0", "L1"])
    model = stim.DetectorErrorModel("\n".join(f"error(0.1) {' '.join(names[c])}" for c in columns))
    sums = (
        (size, columns[list(chosen)].sum(axis=0) % 2)
        for size in range(1, 14)
        for chosen in combinations(range(13), size)
    )
    fewest = next((size for size, total in sums if total[9:].any() and not total[:9].any()), None)
    assert distance._bounds(model) == (fewest and (fewest, fewest))
    if fewest:
        assert distance._exhaust(Faults.of(model), 14) == (fewest, fewest)
