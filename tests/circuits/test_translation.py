"""Circuits become programs that do what Qiskit says they do."""

import math
import random
import subprocess
import sys

import pytest
from circuits.reference import (
    BENCHMARKS,
    GATES,
    benchmark_circuit,
    program_distribution,
    qiskit_distribution,
    random_circuit,
    unitary_error,
    variation,
)
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm3
from qiskit.circuit import Clbit, Gate, Parameter, Qubit, library
from qiskit.circuit.classical import expr
from qiskit.quantum_info import random_clifford, random_unitary
from support import EXAMPLES

from shuttlec import InputError, UnsupportedError
from shuttlec.frontend.circuits import load_program
from shuttlec.frontend.circuits.synthesis import approximate

UNITARY_GATES = sorted(
    name for name, gate in GATES.items() if isinstance(gate, Gate) and gate.num_qubits
)


def alone(operation):
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits[::-1])
    return circuit


def lines(circuit):
    return str(load_program(circuit).program).splitlines()[4:]


def assert_same_distribution(circuit, source=None, tolerance=1e-9):
    ours = program_distribution(load_program(source or circuit))
    assert variation(ours, qiskit_distribution(circuit)) < tolerance


@pytest.mark.parametrize("name", UNITARY_GATES)
def test_every_standard_gate_is_within_the_precision(name):
    rng = random.Random(name)
    circuit = alone(GATES[name].base_class(*(rng.uniform(-7, 7) for _ in GATES[name].params)))
    loaded = load_program(circuit, 0.01)
    assert unitary_error(loaded, circuit) <= loaded.synthesis_error + 1e-9 <= 0.01


@pytest.mark.parametrize(
    "operation",
    [
        library.CXGate(ctrl_state=0),
        library.CCXGate(ctrl_state=1),
        library.HGate().control(2, annotated=True),
        library.TGate().inverse(annotated=True),
        library.PermutationGate([2, 0, 1]),
        library.QFTGate(3),
        library.UnitaryGate(random_unitary(4, seed=1)),
        library.UGate(math.pi, 0.3, 0.9),
        library.UGate(2 * math.pi, 0.3, 0.9),
        library.LinearFunction([[1, 1], [0, 1]]),
        random_clifford(3, seed=1),
    ],
    ids=lambda operation: operation.name,
)
def test_operations_without_a_rule_of_their_own(operation):
    circuit = alone(operation)
    assert unitary_error(load_program(circuit, 0.01), circuit) <= 0.01


@pytest.mark.parametrize("eighths", range(-8, 9))
@pytest.mark.parametrize("gate", [library.RXGate, library.RYGate, library.PhaseGate])
def test_multiples_of_a_quarter_pi_are_exact(gate, eighths):
    circuit = alone(gate(eighths * math.pi / 4))
    loaded = load_program(circuit, 0.5)
    assert loaded.rotations == 0
    assert unitary_error(loaded, circuit) < 1e-12
    assert sum(line.startswith("t") for line in lines(circuit)) == eighths % 2


def test_a_toffoli_takes_seven_t_gates():
    assert sum(line.startswith("t") for line in lines(alone(library.CCXGate()))) == 7


@pytest.mark.parametrize("precision", [0.5, 1e-2, 1e-6, 1e-10])
def test_the_precision_bounds_the_whole_circuit(precision):
    circuit = QuantumCircuit(2)
    for step in range(1, 7):
        circuit.rx(0.37 * step, step % 2)
        circuit.cz(0, 1)
    loaded = load_program(circuit, precision)
    assert loaded.rotations == 6
    assert unitary_error(loaded, circuit) <= loaded.synthesis_error + 1e-13 <= precision


def test_t_count_is_about_three_for_each_bit_of_precision():
    counts = [len(approximate(0.1 * step, 2**-30).axes) for step in range(1, 21)]
    assert 85 < sum(counts) / 20 < 100


@pytest.mark.parametrize("angle", [5385.868505814346, -925762.6416206639])
def test_large_angles_keep_their_precision(angle):
    circuit = alone(library.RZGate(angle))
    assert unitary_error(load_program(circuit, 1e-9), circuit) <= 1e-9


def test_an_approximation_is_not_taken_on_trust(monkeypatch):
    monkeypatch.setattr("qiskit.synthesis.gridsynth_rz", lambda *_: alone(library.TGate()))
    with pytest.raises(UnsupportedError, match="was approximated to"):
        approximate(0.7, 1e-3)


def test_rotations_add_up_only_across_what_commutes():
    circuit = QuantumCircuit(2)
    circuit.rz(math.pi / 8, [0, 1])
    circuit.cx(0, 1)
    circuit.rz(math.pi / 8, [0, 1])
    loaded = load_program(circuit)
    assert loaded.rotations == 2
    assert lines(circuit)[0] == "t q_0"
    assert unitary_error(loaded, circuit) <= 1e-3


def test_output_is_the_same_in_every_process_and_only_circuits_load_qiskit():
    script = (
        "import sys; from shuttlec.frontend.circuits import load_program\n"
        "load_program(sys.argv[1]); assert 'qiskit' not in sys.modules\n"
        "print(load_program(sys.argv[2]).program, end='')"
    )
    files = [EXAMPLES / "memory.shc", EXAMPLES / "rotation.qasm"]
    printed = subprocess.check_output([sys.executable, "-c", script, *files], text=True)
    assert printed == str(load_program(files[1]).program)


@pytest.mark.parametrize("seed", range(40))
def test_random_dynamic_circuits(seed, tmp_path):
    circuit = random_circuit(random.Random(seed), 14, dynamic=True)
    assert_same_distribution(circuit)
    if seed < 15:
        (tmp_path / "c.qasm").write_text(qasm3.dumps(circuit))
        assert_same_distribution(circuit, tmp_path / "c.qasm")


@pytest.mark.parametrize(("name", "size"), BENCHMARKS)
def test_benchmark_circuits(name, size):
    assert_same_distribution(benchmark_circuit(name, size), tolerance=1e-3)


def coin_flips(count):
    circuit = QuantumCircuit(QuantumRegister(count + 1, "q"), ClassicalRegister(count, "c"))
    circuit.add_register(ClassicalRegister(1, "out"))
    circuit.h(range(count))
    circuit.measure(range(count), range(count))
    return circuit, circuit.cregs[0]


@pytest.mark.parametrize(
    "condition",
    [
        lambda c: (c, 9),
        lambda c: expr.equal(expr.bit_and(c, 5), 4),
        lambda c: expr.less(expr.bit_not(c), 3),
        lambda c: expr.equal(expr.bit_xor(expr.shift_right(c, 1), c), 5),
        lambda c: expr.greater(expr.bit_or(expr.shift_left(c, 1), 1), 4),
        lambda c: expr.index(c, 2),
        lambda c: expr.logic_not(c),
        lambda c: expr.bit_xor(expr.logic_and(c[0], c[1]), expr.bit_xor(c[2], c[0])),
        lambda c: expr.bit_xor(expr.bit_xor(c[0], c[1]), expr.bit_xor(c[0], c[1])),
    ],
)
def test_conditions_on_every_value_of_a_register(condition):
    circuit, register = coin_flips(3)
    with circuit.if_test(condition(register)):
        circuit.x(3)
    circuit.measure(3, 3)
    assert_same_distribution(circuit)


def test_a_parity_is_one_test():
    circuit, c = coin_flips(3)
    with circuit.if_test(expr.equal(expr.bit_xor(c[0], c[1]), c[2])):
        circuit.x(3)
    assert lines(circuit)[6:] == ["if not c_0 ^ c_1 ^ c_2 {", "    x q_3", "}"]


def test_a_switch_tests_each_bit_once_on_a_path():
    circuit, register = coin_flips(3)
    with circuit.switch(register) as case:
        with case(1, 6):
            circuit.x(3)
        with case(3):
            circuit.h(3)
        with case(case.DEFAULT):
            circuit.rx(math.pi / 4, 3)
    circuit.measure(3, 3)
    assert_same_distribution(circuit)
    assert sum("if " in line for line in lines(circuit)) <= 7


def test_a_block_may_have_bits_of_its_own_and_overwrite_its_condition():
    inner = QuantumCircuit([Qubit(), Clbit(), Clbit()])
    inner.h(0)
    inner.measure(0, 1)
    with inner.if_test((inner.clbits[0], False)):
        inner.x(0)
    otherwise = inner.copy_empty_like()
    otherwise.x(0)
    circuit, register = coin_flips(2)
    circuit.if_else((register[0], True), inner, otherwise, [2], [1, 0])
    circuit.measure(2, 2)
    assert_same_distribution(circuit)


def test_loops_and_boxes_are_unrolled():
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(1, 3)) as index, circuit.box():
        circuit.rz(index * math.pi / 4, 0)
        circuit.delay(10, 0)
    assert lines(circuit) == ["t q_0", "s q_0"]


def test_a_measurement_is_destructive_when_the_state_is_not_needed_again():
    circuit = QuantumCircuit(2, 2)
    circuit.reset(0)
    circuit.measure([0, 1], [0, 1])
    circuit.reset(0)
    circuit.cx(1, 0)
    circuit.measure(0, 0)
    circuit.barrier()
    assert lines(circuit) == [
        "c_0 = readout Z q_0",
        "c_1 = measure Z[q_1]",
        "prepare Z q_0",
        "cnot q_1 q_0",
        "c_0 = readout Z q_0",
    ]


def test_keys_have_a_word_for_each_register_and_0_for_unmeasured_bits():
    circuit = QuantumCircuit(QuantumRegister(1), ClassicalRegister(3), ClassicalRegister(2))
    circuit.x(0)
    circuit.measure([0, 0], [0, 4])
    assert list(program_distribution(load_program(circuit))) == ["10 001"]


def test_awkward_names_stay_distinct_and_parse():
    circuit = QuantumCircuit(
        QuantumRegister(1, "a b"), QuantumRegister(1, "1\n}"), ClassicalRegister(1, "a_b")
    )
    circuit.add_register(ClassicalRegister(1, "if"), ClassicalRegister(1, "½²"))
    circuit.h(0)
    circuit.measure([0, 1, 0], [0, 1, 2])
    assert_same_distribution(circuit)


def test_a_gate_with_a_standard_name_follows_its_definition():
    body = QuantumCircuit(1, name="h")
    body.x(0)
    assert lines(alone(body.to_gate())) == ["x q_0"]


def add_while(circuit):
    circuit.while_loop((0, True), QuantumCircuit(1, 1), [0], [0])


def add_sum(circuit):
    circuit.if_test(expr.equal(expr.add(circuit.cregs[0], 1), 1), QuantumCircuit(1), [0], [])


@pytest.mark.parametrize(
    ("add", "kind", "words"),
    [
        (add_while, UnsupportedError, "while_loop"),
        (add_sum, UnsupportedError, "arithmetic"),
        (lambda c: c.store(c.clbits[0], True), UnsupportedError, "storing"),
        (lambda c: c.append(Gate("magic", 1, []), [0]), UnsupportedError, "'magic'"),
        (lambda c: c.rz(Parameter("theta"), 0), InputError, "'theta' has no value"),
        (lambda c: c.rz(math.nan, 0), InputError, "an angle is nan"),
        (
            lambda c: c.for_loop(range(10**12), None, QuantumCircuit(1), [0], []),
            InputError,
            "limit",
        ),
    ],
)
def test_refusals_name_the_instruction(add, kind, words, monkeypatch):
    monkeypatch.setattr("shuttlec.limits.UNROLLED_STATEMENTS", 500)
    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    add(circuit)
    with pytest.raises(kind, match=f"<circuit>:2: .*{words}"):
        load_program(circuit)


@pytest.mark.parametrize("precision", [0, -1, 1, 1e-11, math.nan, "fine"])
def test_a_precision_out_of_range(precision):
    with pytest.raises(InputError, match="the precision is"):
        load_program(EXAMPLES / "rotation.qasm", precision)


def test_other_objects_are_refused():
    with pytest.raises(InputError, match="cannot compile a list"):
        load_program([])
