"""After lowering, circuits give the distribution that Qiskit gives."""

import json
import math
import random

import pytest
from circuits.reference import (
    BENCHMARKS,
    benchmark_circuit,
    qiskit_distribution,
    random_circuit,
)
from qiskit import QuantumCircuit, qasm3
from support import EXAMPLES, assert_deterministic, run_cli

import shuttlec
from shuttlec.run import sample

SHOTS = 2000


def sampled(file, *options):
    ran = run_cli("run", file, "--shots", SHOTS, "--seed", 1, "--json", *options)
    assert ran.status == 0, ran.err
    return json.loads(ran.out)


def assert_follows(counts, exact, slack=0.0):
    """Each count is within five standard deviations, and an impossible key never comes."""
    assert sum(counts.values()) == SHOTS
    for key in {*counts, *exact}:
        p = min(exact.get(key, 0), 1)
        spread = 5 * math.sqrt(SHOTS * p * (1 - p)) + 2 * (p > 1e-9) + SHOTS * slack
        assert abs(counts.get(key, 0) - SHOTS * p) <= spread, key


@pytest.fixture
def run(tmp_path):
    def through_a_file(circuit, *options):
        (tmp_path / "c.qasm").write_text(qasm3.dumps(circuit))
        return sampled(tmp_path / "c.qasm", *options)

    return through_a_file


@pytest.mark.parametrize("dynamic", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_random_clifford_t_circuits(run, seed, dynamic):
    circuit = random_circuit(random.Random(seed), 12 if dynamic else 25, dynamic)
    assert_follows(run(circuit)["counts"], qiskit_distribution(circuit))


@pytest.mark.parametrize("seed", range(6))
def test_random_dynamic_clifford_circuits_on_the_schedule(seed):
    circuit = random_circuit(random.Random(seed), 8, dynamic=True, clifford=True)
    found = sample(circuit, shots=SHOTS)
    assert found.level == "schedule"
    assert_follows(found.counts, qiskit_distribution(circuit))


@pytest.mark.parametrize(("name", "size"), BENCHMARKS)
def test_benchmark_circuits(name, size):
    circuit = benchmark_circuit(name, size)
    counts = sample(circuit, shots=SHOTS, precision=0.01).counts
    assert_follows(counts, qiskit_distribution(circuit), slack=0.01)


def test_a_clifford_circuit_runs_on_the_schedule():
    found = sampled(EXAMPLES / "teleport.qasm")
    assert found["level"] == "schedule"
    assert found["results"] == ["check_0", "bell_1", "bell_0"]
    assert_follows(found["counts"], dict.fromkeys(["0 00", "0 01", "0 10", "0 11"], 0.25))


def test_a_toffoli_runs_at_the_logical_level():
    found = sampled(EXAMPLES / "toffoli.qasm")
    assert found["level"] == "logical"
    assert_follows(found["counts"], dict.fromkeys(["00 00", "01 01", "01 10", "10 11"], 0.25))


def test_an_injection_that_cannot_be_compiled_is_not_run():
    text = 'patch q = stabilisers("XXXX", "ZZZZ")\ninject q\nm = readout Z q'
    with pytest.raises(shuttlec.UnsupportedError, match=r":2: error: cannot inject"):
        sample(shuttlec.parse(text))


def test_a_quantum_circuit_compiles_at_a_chosen_distance():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.measure_all()
    result = shuttlec.compile(circuit, "conveyor", {"d": 5})
    assert result.verified
    assert result.stats["patches"]["q_1"].startswith("wide(5)")
    assert_deterministic(result.to_stim())
