"""Exact distributions from state vectors: of a Qiskit circuit, and of a program as printed."""

import operator
from collections import Counter

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import CASE_DEFAULT, Clbit
from qiskit.circuit.classical import expr
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator
from qiskit.result.postprocess import format_counts_memory

import shuttlec
from shuttlec.ir import program as ast

GATES = get_standard_gate_name_mapping()
MATRICES = {name: GATES[name].to_matrix() for name in [*ast.GATE_ARITY.keys() - {"cnot"}, "cx"]}


def apply(state, matrix, qubits):
    """Axis q of the state is qubit q. Qiskit's matrices have their first qubit lowest."""
    count, axes = len(qubits), list(qubits)[::-1]
    moved = np.tensordot(matrix.reshape((2,) * 2 * count), state, (range(count, 2 * count), axes))
    return np.moveaxis(moved, range(count), axes)


def outcomes(state, qubit):
    for bit in (0, 1):
        part = apply(state, np.diag([1 - bit, bit]), [qubit])
        if np.vdot(part, part).real > 1e-14:
            yield bit, part


def measure(worlds, qubit, name):
    return [
        (part, bits | {name: b}) for state, bits in worlds for b, part in outcomes(state, qubit)
    ]


def reset(worlds, qubit):
    return [
        (apply(part, MATRICES["x"], [qubit]) if bit else part, bits)
        for state, bits in worlds
        for bit, part in outcomes(state, qubit)
    ]


def ground(qubits):
    state = np.zeros((2,) * qubits, complex)
    state.flat[0] = 1
    return [(state, {})]


def tally(worlds, key):
    distribution = Counter()
    for state, bits in worlds:
        distribution[key(bits)] += np.vdot(state, state).real
    return distribution


def variation(first, second):
    return sum(abs(first.get(key, 0) - second.get(key, 0)) for key in {*first, *second}) / 2


OPERATORS = {
    "BIT_AND": operator.and_,
    "BIT_OR": operator.or_,
    "BIT_XOR": operator.xor,
    "LOGIC_AND": operator.and_,
    "LOGIC_OR": operator.or_,
    "EQUAL": operator.eq,
    "NOT_EQUAL": operator.ne,
    "LESS": operator.lt,
    "LESS_EQUAL": operator.le,
    "GREATER": operator.gt,
    "GREATER_EQUAL": operator.ge,
    "SHIFT_LEFT": operator.lshift,
    "SHIFT_RIGHT": operator.rshift,
}


def value_of(node, bit):
    """A condition in plain integers. `bit` gives the value of a Clbit."""
    if isinstance(node, tuple):
        return value_of(node[0], bit) == node[1]
    if isinstance(node, Clbit):
        return bit(node)
    if isinstance(node, ClassicalRegister):
        return sum(bit(part) << place for place, part in enumerate(node))
    mask = (1 << getattr(node.type, "width", 1)) - 1
    match node:
        case expr.Var():
            return value_of(node.var, bit)
        case expr.Value():
            return int(node.value)
        case expr.Cast():
            inner = value_of(node.operand, bit)
            return inner & mask if hasattr(node.type, "width") else int(inner != 0)
        case expr.Index():
            return value_of(node.target, bit) >> value_of(node.index, bit) & 1
        case expr.Unary():
            return ~value_of(node.operand, bit) & mask
    return OPERATORS[node.op.name](value_of(node.left, bit), value_of(node.right, bit)) & mask


def chosen_block(operation, bit):
    if operation.name == "if_else":
        return operation.params[0 if value_of(operation.condition, bit) else 1]
    cases = operation.cases()
    return cases.get(value_of(operation.target, bit), cases.get(CASE_DEFAULT))


def run_circuit(circuit, worlds, qubits, clbits):
    number = dict(zip([*circuit.qubits, *circuit.clbits], [*qubits, *clbits], strict=True))
    for part in circuit.data:
        on, into = [number[q] for q in part.qubits], [number[c] for c in part.clbits]
        if part.name == "measure":
            worlds = measure(worlds, on[0], into[0])
        elif part.name == "reset":
            worlds = reset(worlds, on[0])
        elif part.name in ("if_else", "switch_case"):
            before, worlds = worlds, []
            for world in before:
                block = chosen_block(part.operation, lambda c, w=world: w[1].get(number[c], 0))
                worlds += [world] if block is None else run_circuit(block, [world], on, into)
        elif part.name != "barrier":
            matrix = Operator(part.operation).data
            worlds = [(apply(state, matrix, on), bits) for state, bits in worlds]
    return worlds


def qiskit_distribution(circuit):
    """Keyed by Qiskit's own formatter of counts."""
    header = {
        "memory_slots": circuit.num_clbits,
        "creg_sizes": [[register.name, register.size] for register in circuit.cregs],
    }
    start = ground(circuit.num_qubits)
    worlds = run_circuit(circuit, start, range(circuit.num_qubits), range(circuit.num_clbits))
    return tally(
        worlds, lambda bits: format_counts_memory(hex(sum(v << c for c, v in bits.items())), header)
    )


def run_statements(statements, worlds, number):
    for node in statements:
        match node:
            case ast.Prepare():
                for patch in node.patches:
                    worlds = reset(worlds, number[patch.text])
            case ast.Measure():
                worlds = measure(worlds, number[node.product.factors[0][1].text], node.result)
            case ast.Readout():  # reset as well, so that a later use of the patch would show
                qubit = number[node.patch.text]
                worlds = reset(measure(worlds, qubit, node.result), qubit)
            case ast.If():
                sides = [[], []]
                for world in worlds:
                    parity = sum(world[1].get(name.text, 0) for name in node.condition)
                    sides[(parity + node.negated) % 2].append(world)
                worlds = run_statements(node.otherwise, sides[0], number)
                worlds += run_statements(node.body, sides[1], number)
            case ast.Gate():
                matrix = MATRICES[node.name.replace("cnot", "cx")]
                on = [number[name.text] for name in node.qubits]
                worlds = [(apply(state, matrix, on), bits) for state, bits in worlds]
            case ast.Rotate():
                ((letter, name),) = node.product.factors
                angle = np.pi / node.divisor * (-1) ** node.product.negative
                matrix = np.cos(angle) * np.eye(2) - 1j * np.sin(angle) * MATRICES[letter.lower()]
                worlds = [(apply(state, matrix, [number[name.text]]), b) for state, b in worlds]
    return worlds


def reparsed(loaded):
    program = shuttlec.parse(str(loaded.program))
    assert program == loaded.program
    _, patches, *rest = program.statements
    return rest, {name.text: index for index, name in enumerate(patches.names)}


def program_distribution(loaded):
    statements, number = reparsed(loaded)
    return tally(run_statements(statements, ground(len(number)), number), loaded.key)


def unitary_error(loaded, circuit):
    """The operator norm of the difference, at the best global phase."""
    (_, *gates), number = reparsed(loaded)
    count = len(number)
    identity = np.eye(2**count, dtype=complex).reshape((2,) * count + (-1,))
    ((ours, _),) = run_statements(gates, [(identity, {})], number)
    theirs = apply(identity, Operator(circuit).data, range(count)).reshape(2**count, -1)
    turns = np.linalg.eigvals(theirs.conj().T @ ours.reshape(theirs.shape))
    return 2 * np.sin(np.ptp(np.angle(turns / turns[0])) / 4)


def random_condition(rng, circuit):
    register, other = (rng.choice(circuit.cregs) for _ in range(2))
    value = rng.randrange(2**register.size)
    a, b = (rng.choice(circuit.clbits) for _ in range(2))
    return rng.choice(
        [
            (a, rng.random() < 0.5),
            (register, value),
            expr.bit_xor(a, b),
            expr.logic_or(a, expr.logic_not(b)),
            expr.logic_and(expr.not_equal(register, value), b),
            rng.choice([expr.less, expr.less_equal, expr.greater])(register, value),
            expr.greater_equal(register, other),
        ]
    )


def add_random_operations(rng, circuit, count, depth, kinds):
    names = kinds + ["if"] * 3 * (depth > 0)
    for name in rng.choices(names, k=count):
        if name == "measure":
            circuit.measure(rng.choice(circuit.qubits), rng.choice(circuit.clbits))
        elif name == "if":
            with circuit.if_test(random_condition(rng, circuit)) as otherwise:
                add_random_operations(rng, circuit, 2, depth - 1, kinds)
            if rng.random() < 0.5:
                with otherwise:
                    add_random_operations(rng, circuit, 2, depth - 1, kinds)
        else:
            circuit.append(GATES[name], rng.sample(circuit.qubits, GATES[name].num_qubits))


def random_circuit(rng, gates=25, dynamic=False, clifford=False):
    """Clifford+T on three qubits; if `dynamic`, with measurements, resets and conditions."""
    registers = [QuantumRegister(2, "q"), QuantumRegister(1, "a")]
    circuit = QuantumCircuit(*registers, ClassicalRegister(2, "c"), ClassicalRegister(3, "m"))
    if dynamic:
        circuit.h([0, 1])
        circuit.measure([0, 1], rng.sample(range(5), 2))
    kinds = ["h", "h", "h", "s", "sdg", "x", "y", "z", "sx", "cx", "cx", "cz", "swap"]
    kinds += ["t", "t", "tdg", "ccx"] * (not clifford) + ["measure", "measure", "reset"] * dynamic
    add_random_operations(rng, circuit, gates, 2 * dynamic, kinds)
    circuit.measure(range(3), rng.sample(range(5), 3))
    return circuit


BENCHMARKS = [
    ("ae", 3),
    ("bv", 4),
    ("cdkm_ripple_carry_adder", 4),
    ("dj", 4),
    ("dynamic_qft", 3),
    ("ghz", 4),
    ("ghz_dynamic", 3),
    ("graphstate", 4),
    ("grover", 3),
    ("hhl", 3),
    ("iqpe", 3),
    ("qftentangled", 3),
    ("qpeexact", 4),
    ("qpeinexact", 3),
    ("qwalk", 3),
    ("vqe_real_amp", 2),
    ("wstate", 3),
]


def benchmark_circuit(name, size):
    from mqt.bench import BenchmarkLevel, get_benchmark

    return get_benchmark(name, BenchmarkLevel.ALG, size)
