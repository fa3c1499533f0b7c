import random

import numpy as np
import pytest
import stim
from conveyor_oracle import behaves, pauli_strings
from support import EXAMPLES, assert_complete, assert_deterministic, compile_text, memory

import shuttlec
from shuttlec import codes


def random_stabilisers(seed):
    """Signed generators from a seeded random Clifford, sometimes with a redundant one."""
    rng = random.Random(seed)
    n = rng.randint(2, 8)
    circuit = stim.Circuit(f"I {n - 1}")
    for _ in range(6 * n):
        gate = rng.choice(["H", "S", "X", "CX", "CX"])
        circuit.append(gate, rng.sample(range(n), 2 if gate == "CX" else 1))
    generators = circuit.to_tableau().to_stabilizers()[: rng.randint(1, n)]
    if len(generators) > 1 and rng.random() < 0.4:
        generators.append(generators[0] * generators[-1])
    return [str(generator) for generator in generators]


@pytest.mark.parametrize("seed", range(40))
def test_random_codes_agree_with_stim_flows(seed):
    strings = random_stabilisers(seed)
    code, call = codes.build("stabilisers", strings), f"stabilisers({str(strings)[1:-1]})"
    checks = pauli_strings(code.checks.operators, code.n)
    assert checks == [stim.PauliString(text) for text in strings]
    xs, zs = pauli_strings(code.logical_x, code.n), pauli_strings(code.logical_z, code.n)
    stim.Tableau.from_stabilizers(checks + zs, allow_redundant=True)  # raises unless complete
    assert all(x.commutes(check) for x in xs for check in checks)
    clashes = [[not x.commutes(z) for z in zs] for x in xs]
    assert np.array_equal(np.reshape(clashes, (code.k, code.k)), np.eye(code.k))

    assert behaves(compile_text(f"patch q = {call}; prepare Z q; cycle 3").schedule, code)
    for basis in "XZ":
        text = memory(call, basis) + f"prepare {basis} q; cycle 1; n = readout {basis} q"
        circuit = compile_text(text).to_stim()
        assert circuit.num_observables == 2 * code.k
        assert_complete(circuit)
        assert shuttlec.sample(shuttlec.parse(text), shots=16).counts == {"00" * code.k: 16}


@pytest.mark.parametrize(
    ("name", "n", "k"),
    [
        ("five_qubit", 5, 1),
        ("steane", 7, 1),
        ("hgp_40_3_4", 40, 3),
        ("hgp_234_3_8", 234, 3),
        ("bicycle_126_28_8", 126, 28),
        ("bivariate_144_12_12", 144, 12),
    ],
)
def test_the_example_codes_compile_and_verify(name, n, k):
    result = shuttlec.compile(EXAMPLES / f"{name}.shc", params={"rounds": 3})
    circuit = result.to_stim()
    assert result.verified
    assert (result.stats["data_qubits"], circuit.num_observables) == (n, k)
    (assert_complete if n < 200 else assert_deterministic)(circuit)


@pytest.mark.parametrize(("name", "distance"), [("7_3_4", 4), ("17_3_8", 8)])
def test_the_classical_seeds_have_their_distance(name, distance):
    checks = np.loadtxt(EXAMPLES / f"matrices/classical_{name}.csv", delimiter=",", dtype=int)
    words = np.arange(1, 2 ** checks.shape[1])[:, None] >> np.arange(checks.shape[1]) & 1
    weights = words[~(words @ checks.T % 2).any(axis=1)].sum(axis=1)
    assert (len(weights), weights.min()) == (7, distance)


def test_a_css_code_goes_out_in_one_basis_and_back_in_the_other():
    stats = shuttlec.compile(EXAMPLES / "hgp_234_3_8.shc", optimise=0).stats["per_round"]
    assert stats["hadamard_layers"] == 2
    assert stats["travel"] <= 4 * 17  # two columns of 17 sites each way, as for the paper's order


@pytest.mark.parametrize("d", range(1, 7))
def test_the_wide_patch_is_a_code_with_one_qubit(d):
    code = codes.build("wide", [d])
    checks = pauli_strings(code.checks.operators, code.n)
    (x,), (z,) = pauli_strings(code.logical_x, code.n), pauli_strings(code.logical_z, code.n)
    for logical in (x, z):
        stim.Tableau.from_stabilizers([*checks, logical])
    assert (code.n, x.weight, z.weight, x.commutes(z)) == (d * (2 * d - 1), d, d, False)
