import itertools
import random

import numpy as np
import pytest
import stim
from support import assert_complete, circuit_distance, compile_text, memory, run_cli

from shuttlec.errors import UnsupportedError
from shuttlec.ir.value import ints
from shuttlec.passes.hadamards import GateLayer, merge_hadamards

TARGETS = ["spinbus", "dualspin"]


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize(
    ("code", "distances"),
    [
        *((f"{name}({d})", (d, d)) for name in ("surface", "xzzx") for d in (1, 2, 3, 4, 5)),
        ("surface(3, 5)", (5, 3)),
        ("bitflip(5)", (1, 5)),
        ("phaseflip(4)", (4, 1)),
    ],
)
def test_memories_keep_their_distance(code, distances, basis):
    circuit = compile_text(memory(code, basis), "spinbus").to_stim()
    assert_complete(circuit)
    assert circuit_distance(circuit) == distances["XZ".index(basis)]


def test_merging_turns_the_sixteen_step_cycle_into_the_papers_ten():
    def cycle(optimise):
        schedule = compile_text(memory("surface(5)"), "spinbus", optimise=optimise).schedule
        (loop,) = (item for item in schedule.steps if hasattr(item, "body"))
        return [step.op for step in loop.body if step.op not in ("shuttle", "outcomes")]

    assert len(cycle(0)) == 16
    h = "hadamard"
    assert cycle(1) == ["initialise", h, "cz", h, "cz", "cz", h, "cz", h, "readout"]


def tableau(layers):
    text = "\n".join(f"{layer.gate} {' '.join(map(str, layer.qubits))}" for layer in layers)
    return stim.Circuit(f"I 3\n{text}").to_tableau()


def fewest_layers(layers):
    """Try every set of gaps: it must reach each run of an odd number of Hadamards."""
    others = [layer for layer in layers if layer.gate != "H"]
    windows = []
    for qubit in range(4):
        start = gap = odd = 0
        for layer in layers:
            if layer.gate == "H":
                odd ^= qubit in layer.qubits
                continue
            gap += 1
            if qubit in layer.qubits:
                windows += [set(range(start, gap))] * odd
                start, odd = gap, 0
        windows += [set(range(start, gap + 1))] * odd
    gaps = range(len(others) + 1)
    choices = (set(c) for size in range(len(gaps) + 1) for c in itertools.combinations(gaps, size))
    return next(len(c) for c in choices if all(c & window for window in windows)), len(windows)


def test_merging_keeps_any_circuit_and_is_optimal():
    rng = random.Random(0)
    for _ in range(200):
        gates = rng.choices(["H", "H", "CZ", "S"], k=10)
        layers = [
            GateLayer(gate, ints(rng.sample(range(4), 2 if gate == "CZ" else rng.randint(1, 3))))
            for gate in gates
        ]
        merged = merge_hadamards(layers)
        assert tableau(merged) == tableau(layers)
        sizes = [len(layer.qubits) for layer in merged if layer.gate == "H"]
        assert (len(sizes), sum(sizes)) == fewest_layers(layers)


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("code", ["surface(3)", "surface(4)", "xzzx(3)"])
@pytest.mark.parametrize(("product", "basis"), list(itertools.product("XZ", repeat=2)))
def test_surgery_keeps_the_distance(target, code, product, basis):
    text = f"""
        patch a, b = {code}
        prepare {basis} a b
        cycle 1
        m = measure {product}[a] * {product}[b]
        ra = readout {basis} a
        rb = readout {basis} b
    """
    circuit = compile_text(text, target).to_stim()
    assert_complete(circuit)
    assert circuit_distance(circuit) == int(code[-2])


def test_diagonal_hooks_of_a_bent_patch_give_no_lighter_error():
    text = "patch a, b = surface(3)\nprepare Z a b\ncycle 1\nm = measure Z[a] * Z[b]\n"
    result = compile_text(text + "ra = readout Z a\nrb = readout Z b\n", "spinbus")
    assert result.stats["per_round"]["cz_layers"] == 6
    lightest = result.to_stim("device").search_for_undetectable_logical_errors(
        dont_explore_detection_event_sets_with_size_above=4,
        dont_explore_edges_with_degree_above=4,
        dont_explore_edges_increasing_symptom_degree=False,
    )
    assert len(lightest) == 3


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("code", ["xzzx(3)", "surface(2)"])
@pytest.mark.parametrize(("basis", "flip"), [("Z", "x"), ("X", "z")])
@pytest.mark.parametrize("flipped", ["", "a", "b"])
def test_results_have_the_right_signs(target, code, basis, flip, flipped, tmp_path):
    program = tmp_path / "signs.shc"
    program.write_text(f"""
        patch a, b = {code}
        prepare {basis} a b
        {f"{flip} {flipped}" * bool(flipped)}
        cycle 2
        m = measure {basis}[a] * {basis}[b]
        ra = readout {basis} a
        cycle 1
        rb = readout {basis} b
    """)
    ran = run_cli("run", program, "--target", target, "--shots", 20, "--json")
    expected = {"": "000", "a": "110", "b": "101"}[flipped]
    assert f'"counts": {{"{expected}": 20}}' in " ".join(ran.out.split()), ran


@pytest.mark.parametrize("target", TARGETS)
def test_patches_may_come_and_go(target):
    rng = random.Random(1)
    for _ in range(6):
        codes = rng.choices(
            ["surface(2)", "surface(3)", "xzzx(3)", "bitflip(3)", "surface(1)"], k=3
        )
        lines = [f"patch q{index} = {code}" for index, code in enumerate(codes)]
        live = set()
        for step in range(9):
            patch, basis = rng.randrange(3), rng.choice("XZ")
            verb = f"r{step} = readout" if patch in live else "prepare"
            lines.append(f"{verb} {basis} q{patch}")
            live ^= {patch}
            lines += [f"cycle {rng.randint(1, 5)}"] * (bool(live) and rng.random() < 0.7)
        settings = {"leakage.every": rng.randint(0, 3)} if target == "dualspin" else {}
        assert_complete(compile_text("\n".join(lines), target, settings=settings).to_stim())


@pytest.mark.parametrize("target", TARGETS)
def test_a_long_memory_stays_folded(target):
    short, long = (compile_text(memory("xzzx(3)", rounds=n), target) for n in (10, 10**9))
    assert len(long.emit("json")) < len(short.emit("json")) + 30


@pytest.mark.parametrize("target", TARGETS)
def test_a_saved_schedule_verifies_alone(target, tmp_path):
    path = tmp_path / "schedule.json"
    path.write_text(compile_text(memory("xzzx(3)"), target).emit("json"))
    assert run_cli("verify", path).status == 0
    path.write_text(path.read_text().replace('"rjWNv"', '"rjWNx"'))
    ran = run_cli("verify", path)
    assert ran.status == 2 and "a route is a place" in ran.out + ran.err


@pytest.mark.parametrize(
    ("code", "settings", "words"),
    [
        ('stabilisers("XZZXI", "IXZZX", "XIXZZ", "ZXIXZ")', {}, "cannot run this program"),
        ("surface(5)", {"lattice.rows": 6}, "needs 7 columns and 7 rows"),
    ],
)
def test_what_does_not_fit_is_refused(code, settings, words):
    with pytest.raises(UnsupportedError, match=words):
        compile_text(memory(code), "spinbus", settings=settings)


def test_the_smallest_lattice_is_enough():
    settings = {"lattice.rows": 7, "lattice.columns": 7}
    assert compile_text(memory("surface(5)"), "spinbus", settings=settings).verified


def test_a_round_takes_the_time_of_its_lanes_and_gates():
    costs = compile_text(memory("surface(3)"), "spinbus").stats["per_round"]
    travel = 6 * 10 + 5 * 2  # two diagonals and two sides, and in and out of five zones
    assert costs["travel_um"] == travel
    assert np.isclose(costs["time_ns"], 100 * travel + 2 * 1000 + 4 * 100 + 4 * 50)
