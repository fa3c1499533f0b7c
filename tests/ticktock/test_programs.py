"""Whole programs on the tick-tock target, judged by Stim."""

import json
import random
import re

import numpy as np
import pytest
import stim
from support import (
    EXAMPLES,
    ROOT,
    assert_deterministic,
    compile_text,
    memory,
    run_cli,
)

import shuttlec
from shuttlec.errors import InputError, UnsupportedError

EXPERIMENTS = sorted((EXAMPLES / "ticktock").glob("[0-9]*.shc"))


def test_the_seven_experiments_use_the_papers_dots():
    found = []
    for path in EXPERIMENTS:
        settings = {"ancillas": int("shared" in path.name)}
        result = shuttlec.compile(path, "ticktock", settings=settings)
        circuit = result.to_stim()
        assert circuit.num_qubits == result.stats["dots"]
        assert circuit.num_detectors == result.stats["detectors"]
        assert circuit.num_observables == 1
        assert_deterministic(circuit)
        assert circuit.flattened().missing_detectors().num_detectors == 0
        found.append(circuit.num_qubits)
    assert found == [4, 5, 6, 8, 12, 14, 20]


@pytest.mark.parametrize("suite", [EXAMPLES / "ticktock", ROOT / "tests" / "golden" / "ticktock"])
def test_goldens(suite):
    ran = run_cli("test", suite)
    assert ran.status == 0, ran.out


def test_only_global_flips_and_neighbouring_czs_appear():
    circuit = shuttlec.compile(EXAMPLES / "ticktock" / "bell-pair.shc", "ticktock").to_stim()
    annotations = {"TICK", "DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS"}
    for gate in circuit:
        spins = [target.value for target in gate.targets_copy()]
        if gate.name in ("H", "X"):
            assert spins == list(range(circuit.num_qubits))
        elif gate.name == "CZ":
            assert (np.diff(spins)[::2] == 1).all()
        elif gate.tag != "singlet":
            assert gate.name in {"S", "S_DAG", *annotations}


def random_program(choice, code):
    """A program, and the same on bare qubits."""
    names = "abc"
    lines, bare, results = [f"patch a, b, c = {code}"], stim.Circuit(), 0

    def prepare(patch):
        basis = choice.choice("XZZXY")
        verb = "inject" if basis == "Y" else "prepare"
        lines.append(f"{verb} {basis} {names[patch]}")
        bare.append(f"R{basis}", [patch])

    for patch in range(3):
        prepare(patch)
    for _ in range(9):
        first, second, _ = order = choice.sample(range(3), 3)
        basis, pauli, action = choice.choice("XZ"), choice.choice("XYZ"), choice.randrange(7)
        if action < 2:
            lines.append(f"cnot {names[first]} {names[second]}")
            bare.append("CX", [first, second])
        elif action == 2:
            lines.append(f"{pauli.lower()} {names[first]}")
            bare.append(pauli, [first])
        elif action == 3 and results:
            negated = choice.random() < 0.5
            lines.append(
                f"if {'not ' * negated}m{results - 1} {{ {pauli.lower()} {names[first]} }}"
            )
            bare.append(f"C{pauli}", [stim.target_rec(-1), first])
            bare.append(pauli if negated else "I", [first])
        elif action == 4:
            lines.append(f"m{results} = readout {basis} {names[first]}")
            bare.append(f"M{basis}", [first])
            results += 1
            prepare(first)
        elif action == 5:
            lines.append(f"cycle {choice.randrange(1, 3)}")
        else:
            factors, minus = order[: choice.randrange(1, 4)], choice.random() < 0.3
            product = "*".join(f"{basis}[{names[patch]}]" for patch in factors)
            lines.append(f"m{results} = measure {'-' * minus}{product}")
            bare += stim.Circuit(f"MPP {'!' * minus}" + "*".join(f"{basis}{p}" for p in factors))
            results += 1
    for patch in range(3):
        basis = choice.choice("XZ")
        lines.append(f"r{patch} = readout {basis} {names[patch]}")
        bare.append(f"M{basis}", [patch])
    return "\n".join(lines), bare


@pytest.mark.parametrize(
    ("seed", "code", "ancillas"),
    [
        *((seed, ("bitflip(2)", "phaseflip(2)")[seed % 2], 0) for seed in range(8)),
        (8, "phaseflip(3)", 0),
        (9, "fourqubit()", 0),
        (10, "fourqubit()", 1),
        (11, "concat(bitflip(2), phaseflip(2))", 2),
    ],
)
def test_random_programs_give_the_results_of_bare_qubits(tmp_path, seed, code, ancillas):
    program, bare = random_program(random.Random(seed), code)
    path = tmp_path / "random.shc"
    path.write_text(program)
    options = "--target", "ticktock", "--set", f"ancillas={ancillas}", "--seed", 1, "--json"
    ran = run_cli("run", path, "--shots", 8000, *options)
    samples = bare.compile_sampler(seed=1).sample(8000).astype(int)
    assert set(json.loads(ran.out)["counts"]) == {"".join(map(str, row)) for row in samples}


def test_a_magic_state_is_run_through_its_cnot(tmp_path):
    path = tmp_path / "magic.shc"
    path.write_text(
        "patch a, b = bitflip(2)\ninject a\nprepare Z b\ncnot a b\n"
        "ra = readout X a\nrb = readout X b\n"
    )
    ran = run_cli("run", path, "--target", "ticktock", "--shots", 4000, "--seed", 1, "--json")
    counts = json.loads(ran.out)["counts"]
    assert (counts["01"] + counts["10"]) / 4000 == pytest.approx(0.146, abs=0.025)


@pytest.mark.parametrize("code", ["bitflip(3)", "concat(phaseflip(2), bitflip(2))"])
def test_a_million_rounds_stay_a_loop(code):
    few, many = (compile_text(memory(code, "X", n), "ticktock") for n in (40, 1_000_000))
    assert many.stats["rounds"] == 1_000_000
    assert len(many.emit("json")) < 1.1 * len(few.emit("json"))
    assert "REPEAT" in few.emit("stim")
    assert_deterministic(few.to_stim())


@pytest.mark.parametrize("ancillas", [1, 2, 3, 6])
def test_each_shared_pair_takes_two_dots(ancillas):
    program = memory("concat(bitflip(2), fourqubit())", rounds=2)
    result = compile_text(program, "ticktock", settings={"ancillas": ancillas})
    assert result.stats["dots"] == 12 + 2 * ancillas
    assert_deterministic(result.to_stim())


def test_a_deliberate_error_fires_its_checks_in_its_round():
    def fired(errors):
        result = compile_text(memory("fourqubit()"), "ticktock", settings={"insert.errors": errors})
        return np.flatnonzero(result.to_stim().compile_detector_sampler().sample(1)).tolist()

    # One detector comes with the preparation, and then each round has one for XXXX and for ZZZZ.
    assert (fired(""), fired("X2@1"), fired("Z0@3"), fired("X0@2 X1@2")) == ([], [2], [5], [])
    assert fired("X0@2 X2@2") == [8]  # the readout checks ZZZZ, and then the gauge qubit


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("h a", "the gate 'h'"),
        ("sdg a", "the gate 'sdg'"),
        ("cz a b", "the gate 'cz'"),
        ("t a", "'rotate pi/8'"),
        ("m = measure X[a] * Z[b]", "mixes X and Z"),
        ("m = measure Y[a]", "a product with Y"),
        ("m = measure Z[a]; if m { cnot a b }", "an 'if' that holds more than Paulis"),
        ("patch c = surface(3)", "no tick-tock tiles for surface(3)"),
        ("patch c = concat(bitflip(5), bitflip(2))", "no tick-tock tiles for bitflip(5)"),
        ("patch c = phaseflip(2)", "another code"),
    ],
)
def test_what_the_instruction_set_lacks_is_refused_by_name(statement, words):
    with pytest.raises(UnsupportedError, match=re.escape(words)) as caught:
        compile_text(f"patch a, b = bitflip(2)\nprepare Z a b\n{statement}", "ticktock")
    assert caught.value.position.line == 3


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"ancillas": 3}, "use 1 or 2"),
        ({"dots": 7}, "needs 8 dots"),
        ({"insert.errors": "Y0@1"}, "write X or Z"),
        ({"insert.errors": "X0@1 X0@1"}, "each error once"),
        ({"insert.errors": "X4@1"}, "data qubit 4"),
        ({"insert.errors": "X0@4"}, "cycles 3 times"),
    ],
)
def test_bad_settings(setting, words):
    with pytest.raises(InputError, match=words):
        compile_text(memory("fourqubit()"), "ticktock", settings=setting)


def test_unequal_durations_are_balanced_around_the_echo():
    settings = {
        "durations.readout": "7.3 us",
        "durations.singlet": "0.1 ms",
        "durations.stark": "0.7 ns",
    }
    assert compile_text(memory("fourqubit()"), "ticktock", settings=settings).verified
