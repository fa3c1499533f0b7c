"""The search, as a user meets it. Figures are read off the Stim circuit."""

import json
import math
import runpy
import subprocess
import sys
from functools import partial
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest
import stim
import support
from support import EXAMPLES, ROOT, assert_deterministic, compile_text, run_cli

import shuttlec
from shuttlec.backends.conveyor import Search
from shuttlec.backends.conveyor.search import choosing

codes = SimpleNamespace(**runpy.run_path(ROOT / "benchmarks" / "stop_codes.py"))
FIVE_QUBIT = 'stabilisers("XZZXI", "IXZZX", "XIXZZ", "ZXIXZ")'
memory = partial(support.memory, rounds=5)


@pytest.fixture
def bare(tmp_path):
    """Shuffles a code's matrices, and names it in a program."""
    return lambda code, seed=0: codes.written(codes.shuffled(code, seed), tmp_path, f"c{seed}")


@pytest.fixture
def hurried(monkeypatch):
    """Small budgets, for properties that must hold however little the search finds."""
    effort = choosing.EFFORTS[1].share(0.15)
    monkeypatch.setattr(choosing, "EFFORTS", {1: effort, 2: effort})


def figures(result):
    """The stops and the travel of the longest loop, and the longer span of the two rails."""
    circuit = result.to_stim()
    assert_deterministic(circuit)
    places = circuit.get_final_qubit_coordinates()
    loops = [item for item in circuit if isinstance(item, stim.CircuitRepeatBlock)]
    body = max(loops, key=lambda loop: loop.repeat_count).body_copy()
    pairs = [item.target_groups()[0] for item in body if item.name == "CZ"]
    offsets = np.array([places[b.value][0] - places[a.value][0] for a, b in pairs])
    moves = np.abs(offsets - np.roll(offsets, 1))
    spans = [np.ptp([x for x, y in places.values() if y == rail]) + 1 for rail in (0, 1)]
    return SimpleNamespace(stops=max(1, (moves > 0).sum()), travel=moves.sum(), span=max(spans))


def test_the_default_level_beats_the_published_counts_on_shuffled_matrices(bare):
    ratios = []
    for name, (code, published) in codes.PUBLISHED.items():
        found = figures(compile_text(memory(bare(code))))
        assert found.stops <= published, name
        assert found.span <= 2 * code[0].shape[1], name
        ratios.append(found.stops / published)
    assert math.prod(ratios) ** (1 / len(ratios)) <= 0.65


def test_the_harder_level_goes_further(bare):
    text = memory(bare(codes.PUBLISHED["bicycle [[48,6,8]]"][0]))
    quick, hard = (figures(compile_text(text, optimise=level)) for level in (1, 2))
    assert hard.stops <= 22 < quick.stops
    assert hard.span <= 96


@pytest.mark.parametrize(
    ("family", "d", "seed"),
    [("rotated", 7, 0), ("rotated", 4, 2), ("unrotated", 5, 3)],
)
def test_a_shuffled_surface_code_comes_back_to_four_stops_and_full_distance(bare, family, d, seed):
    for basis in "XZ":
        result = compile_text(memory(bare(getattr(codes, family)(d), seed), basis))
        assert figures(result).stops == 4
        assert support.circuit_distance(result.to_stim()) == d
        assert result.stats["bounds"]["stops"] == {"lower_bound": 4, "gap": 0}
        assert "warnings" not in result.stats


def test_a_shuffled_xzzx_code_comes_back_to_four_stops():
    hx, hz = codes.rotated(5)
    paulis = np.vstack([hx, 2 * hz])
    paulis[:, ::2] = -paulis[:, ::2] % 3
    (paulis,) = codes.shuffled([paulis])
    strings = ", ".join('"' + "".join("IXZ"[pauli] for pauli in row) + '"' for row in paulis)
    assert figures(compile_text(memory(f"stabilisers({strings})"))).stops == 4


def test_patches_share_their_stops(bare):
    first, second = bare(codes.rotated(5), 1), bare(codes.rotated(5), 2)
    text = f"patch a, b = {first}; patch c = {second}; prepare Z a b c; cycle 5"
    found = figures(compile_text(text))
    assert found.stops == 4
    assert found.span <= 150


def test_differently_shuffled_copies_of_a_code_need_no_more_stops_than_one(bare):
    first, second = (bare(codes.OTHERS["bivariate [[72,12,6]]"], seed) for seed in (1, 2))
    text = f"patch a = {first}; patch b = {second}; prepare Z a b; cycle 5"
    assert figures(compile_text(text)).stops <= 28  # each alone takes over 20


def test_the_device_bounds_the_rail_with_its_room_to_shift(bare):
    text, settings = memory(bare(codes.colour(7))), {"rail.sites": 74}
    with pytest.raises(shuttlec.UnsupportedError, match="too short"):
        compile_text(text, optimise=0, settings=settings)
    result = compile_text(text, settings=settings)
    assert result.stats["sites"] <= 74
    assert figures(result).stops <= 12
    with pytest.raises(shuttlec.UnsupportedError, match="too short"):
        compile_text(text, settings={"rail.sites": 38})


def test_gaps_can_be_forbidden(bare):
    pipeline = shuttlec.default_pipeline().replace("search", Search(gaps=False))
    found = figures(compile_text(memory(bare(codes.toric(5))), pipeline=pipeline))
    assert found.span == 50
    assert found.stops <= 12


def test_each_objective_wins_on_its_own_figure(bare):
    text = memory(bare(codes.OTHERS["bicycle [[46,2,9]]"]))
    stops, travel = (figures(compile_text(text, objective=goal)) for goal in ("stops", "travel"))
    assert stops.stops < travel.stops
    assert travel.travel < stops.travel


def faults_per_round(result):
    model = result.to_stim("device").detector_error_model().flattened()
    return sum(item.args_copy()[0] for item in model if item.type == "error")


def test_the_error_objective_follows_the_device_noise(bare):
    text = memory(bare(codes.OTHERS["bicycle [[46,2,9]]"]))
    waiting = {"noise.idle": 3e-4, "noise.t2_star": "100 us"}
    moving = {"noise.idle": 0, "noise.t2_star": "1.5 us"}
    results = [compile_text(text, objective="error", settings=s) for s in (waiting, moving)]
    assert figures(results[0]).stops < figures(results[1]).stops
    assert figures(results[1]).travel < figures(results[0]).travel
    for result, settings in zip(results, (waiting, moving), strict=True):
        given = compile_text(text, optimise=0, settings=settings)
        assert faults_per_round(result) < 0.9 * faults_per_round(given)


def test_travel_is_not_spent_on_hooks_that_cost_no_distance():
    """Simulated, this code fails 1.4 times as often with the 36 sites that avoid its hooks."""
    settings = {"noise.idle": 1e-4, "noise.t2_star": "1.5 us"}
    result = shuttlec.compile(EXAMPLES / "hgp_40_3_4.shc", settings=settings, objective="error")
    assert result.stats["per_round"]["travel"] <= 22


def test_the_default_level_does_not_buy_stops_with_much_noise():
    given, quick = (shuttlec.compile(EXAMPLES / "bicycle_126_28_8.shc", optimise=n) for n in (0, 1))
    assert figures(quick).stops <= figures(given).stops
    assert quick.stats["per_round"]["hadamard_layers"] <= 4


def test_lost_distance_is_reported_and_the_error_objective_wins_it_back(tmp_path):
    code = codes.written(codes.rotated(5), tmp_path)
    given = [compile_text(memory(code, basis), optimise=0) for basis in "XZ"]
    assert min(result.circuit_distance.faults for result in given) == 3
    assert "Warning: hook errors cut the distance of patch q from 5 to 3" in given[0].emit(
        "summary"
    )
    for basis in "XZ":
        result = compile_text(memory(code, basis), objective="error")
        assert result.circuit_distance.faults == 5
        assert "warnings" not in result.stats


def test_many_hadamard_layers_are_reported(bare, hurried):
    (warning,) = [
        text
        for text in compile_text(memory(bare(codes.colour(7))), optimise=2).stats["warnings"]
        if "Hadamard" in text
    ]
    assert "--objective error" in warning


def test_the_summary_gives_bounds_and_gaps():
    ran = run_cli("compile", EXAMPLES / "steane.shc", "-O", "0")
    stats = json.loads(
        run_cli("compile", EXAMPLES / "steane.shc", "-O", "0", "--emit", "stats").out
    )
    stops = stats["per_round"]["stops"]
    assert f"{stops} (lower bound 6, gap {stops - 6})" in ran.out
    # The published 2d + 2 sites a round is the least that any layout can have.
    bounds = compile_text(memory("surface(6)")).stats["bounds"]
    assert bounds["travel"] == {"lower_bound": 14, "gap": 0}


def test_a_lattice_with_coordinates_is_left_alone():
    texts = {compile_text(memory("surface(5)"), optimise=n).emit("json") for n in (0, 1, 2)}
    assert len(texts) == 1


def test_the_default_level_is_reproducible_and_loads_no_numba(bare):
    text = memory(bare(codes.toric(4)))
    script = (
        f"import sys, shuttlec; result = shuttlec.compile(shuttlec.parse({text!r}))\n"
        "print(result.emit('json'), end=''); assert 'numba' not in sys.modules"
    )
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert ran.stdout == compile_text(text).emit("json")


def random_code(random, bare, number):
    if random.random() < 0.4:
        n = random.randint(2, 7)
        tableau = stim.Tableau(n)
        for name in random.choices(["H", "S", "CX", "CX"], k=20):
            gate = stim.Tableau.from_named_gate(name)
            tableau.append(gate, random.sample(range(n), len(gate)))
        rows = [f'"{tableau.z_output(row)}"' for row in range(random.randint(1, n - 1))]
        return f"stabilisers({', '.join(rows + rows[: random.randrange(2)])})"
    size, matrices = random.randint(3, 9), np.random.default_rng(random.randrange(99))
    options = [
        codes.bicycle(size, random.sample(range(size), 2), random.sample(range(size), 3)),
        codes.hypergraph_product(*matrices.integers(0, 2, (2, 2, 3))),
        codes.colour(5),
        codes.toric(3),
    ]
    named = ["surface(3)", "xzzx(3)", "bitflip(3)", 'stabilisers("ZZII")', FIVE_QUBIT]
    return random.choice([bare(random.choice(options), number)] * 7 + named)


@pytest.mark.parametrize("seed", range(18))
def test_no_level_is_worse_than_the_one_below(seed, bare, hurried):
    random = Random(seed)
    names = "abc"[: random.choice([1, 1, 2, 3])]
    lines = [f"patch {name} = {random_code(random, bare, i)}" for i, name in enumerate(names)]
    lines += [
        f"prepare {random.choice('XZ')} {name}; cycle {random.randint(5, 8)}" for name in names
    ]
    text = "\n".join([*lines, *(f"m{name} = readout Z {name}; cycle 1" for name in names[:-1])])
    objective = ("stops", "travel")[seed % 2]
    results = [compile_text(text, optimise=0)]
    settings = {"rail.sites": results[0].stats["sites"]} if seed % 3 == 0 else {}
    results += [
        compile_text(text, optimise=n, objective=objective, settings=settings) for n in (1, 2)
    ]
    found = [getattr(figures(result), objective) for result in results]
    assert found == sorted(found, reverse=True)
    assert found[2] >= results[2].stats["bounds"][objective]["lower_bound"]


@pytest.mark.parametrize(
    "text",
    [
        'patch q = stabilisers("III"); prepare Z q; cycle 3',
        f"patch q = {FIVE_QUBIT}; prepare Z q; m = readout Z q",
        f"patch q = {FIVE_QUBIT}; prepare X q; cycle 1; m = readout X q",
        f"patch a = surface(1); patch b = {FIVE_QUBIT}; prepare Z a; cycle 9; prepare Z b; cycle 2",
    ],
)
@pytest.mark.parametrize("objective", ["stops", "travel", "error"])
def test_little_to_do_and_no_noise_to_weigh(text, objective, hurried):
    silent = {"noise.p": 0, "noise.valley": 0, "noise.coherence_length": "1e-9 nm"}
    result = compile_text(text, objective=objective, settings=silent)
    assert_deterministic(result.to_stim())
    assert all(bound["gap"] >= 0 for bound in result.stats.get("bounds", {}).values())
