"""Random programs, against exact probabilities from a plain state-vector interpreter."""

import random
from collections import defaultdict
from functools import reduce

import numpy as np
import pytest
from support import assert_deterministic, compile_text

import shuttlec

NAMES = "abc"
MATRICES = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
    "H": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "S": np.diag([1, 1j]),
    "SDG": np.diag([1, -1j]),
    "T": np.diag([1, np.exp(0.25j * np.pi)]),
    "TDG": np.diag([1, np.exp(-0.25j * np.pi)]),
}
ONE = np.eye(8)


def on(letters):
    return reduce(np.kron, [MATRICES[letters.get(name, "I")] for name in NAMES])


def measured(state, operator):
    outcomes = [(bit, (ONE + (-1) ** bit * operator) @ state / 2) for bit in (0, 1)]
    return [(bit, part) for bit, part in outcomes if np.linalg.norm(part) > 1e-9]


def unitary(matrix):
    return lambda state, results: [(matrix @ state, results)]


def measurement(name, operator):
    return lambda state, results: [(s, {**results, name: b}) for b, s in measured(state, operator)]


def reset(name, basis):
    flip = on({name: "X" if basis == "Z" else "Z"})
    return lambda state, results: [
        (flip @ part if bit else part, results) for bit, part in measured(state, on({name: basis}))
    ]


def sequence(actions):
    def act(state, results):
        branches = [(state, results)]
        for action in actions:
            branches = [after for before in branches for after in action(*before)]
        return branches

    return act


def random_block(rng, length, magic, known, depth=0):
    parts = [random_statement(rng, magic, known, depth) for _ in range(length)]
    return "; ".join(text for text, _ in parts), sequence([action for _, action in parts])


def random_statement(rng, magic, known, depth):
    first, second = rng.sample(NAMES, 2)
    letters = {name: rng.choice("XYZ") for name in rng.sample(NAMES, rng.randint(1, 3))}
    product = " * ".join(f"{letter}[{name}]" for name, letter in letters.items())
    kind, basis, result = rng.random(), rng.choice("XZ"), rng.choice("mn")
    if kind < 0.35:
        gate = rng.choice(["x", "y", "z", "h", "h", "s", "sdg"] + ["t", "tdg"] * 2 * magic)
        return f"{gate} {first}", unitary(on({first: gate.upper()}))
    if kind < 0.55:
        gate, control = rng.choice(["cnot", "cz"]), (ONE - on({first: "Z"})) / 2
        target = on({second: "X" if gate == "cnot" else "Z"})
        return f"{gate} {first} {second}", unitary(ONE - control + control @ target)
    if kind < 0.63:
        divisor = rng.choice([2, 4] + [8] * 2 * magic)
        matrix = np.cos(np.pi / divisor) * ONE - 1j * np.sin(np.pi / divisor) * on(letters)
        return f"rotate pi/{divisor} {product}", unitary(matrix)
    if kind < 0.68:
        return f"prepare {basis} {first}", reset(first, basis)
    if kind < 0.75:
        known.add(result)
        actions = [measurement(result, on({first: basis})), reset(first, "Z")]
        return f"{result} = readout {basis} {first}; prepare Z {first}", sequence(actions)
    if kind < 0.85 or not known or depth > 1:
        known.add(result)
        return f"{result} = measure -{product}", measurement(result, -on(letters))
    condition, negated = rng.choice(sorted(known)), rng.random() < 0.3
    then, otherwise = (
        random_block(rng, length, magic, set(known), depth + 1) for length in (2, rng.randint(0, 1))
    )
    text = f"if {'not ' * negated}{condition} {{ {then[0]} }} else {{ {otherwise[0]} }}"
    return text, lambda state, results: (
        then if results.get(condition, 0) != negated else otherwise
    )[1](state, results)


def random_program(seed, magic, length):
    rng = random.Random(seed)
    text, action = random_block(rng, length, magic, set())
    ending = [(name, rng.choice("XZ")) for name in rng.sample(NAMES, 3)]
    text += "".join(f"; r{name} = readout {basis} {name}" for name, basis in ending)
    actions = [action, *(measurement(f"r{name}", on({name: basis})) for name, basis in ending)]
    start = np.kron(np.kron([1, 1], [1, 0]), [1, 1]) / 2
    head = "patch a, b, c = wide(2); prepare X a c; prepare Z b; "
    return head + text, sequence(actions)(start, {})


def assert_distribution(text, branches, shots):
    found = shuttlec.sample(shuttlec.parse(text), shots=shots)
    chances = defaultdict(float)
    for state, results in branches:
        chances["".join(str(results.get(name, 0)) for name in found.results)] += np.vdot(
            state, state
        ).real
    assert set(found.counts) <= set(chances), text
    for key, chance in chances.items():
        spread = 5 * np.sqrt(chance * max(1 - chance, 0) / shots) + 2 / shots
        assert found.counts.get(key, 0) / shots == pytest.approx(chance, abs=spread), text
    return found.level


@pytest.mark.parametrize("seed", range(60))
def test_lowered_clifford_t_programs_have_the_right_distribution(seed):
    text, branches = random_program(seed, True, 12)
    text = text.replace("prepare Z b; ", "prepare Z b; t b; ", 1)  # on |0⟩, only a phase
    assert_distribution(text, branches, 10**6)


@pytest.mark.parametrize("seed", range(100, 116))
def test_clifford_programs_have_the_right_distribution_on_the_lifted_circuit(seed):
    assert assert_distribution(*random_program(seed, False, 7), 2000) == "schedule"


def test_observables_through_cliffords_and_corrections_are_deterministic():
    text = """
        patch a, b, c = wide(3); prepare Z a b c; h a; cnot a b; cnot b c; t a; t a; sdg a
        rc = readout X c; if rc { z a }; rb = readout X b; ra = readout X a
    """
    circuit = compile_text(text + "observable ra ^ rb").to_stim()
    assert circuit.num_observables == 1
    assert_deterministic(circuit)
