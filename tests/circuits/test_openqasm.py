"""OpenQASM 2 and 3 files: what they mean, and where their faults are."""

import math
import random

import pytest
from circuits.reference import (
    program_distribution,
    qiskit_distribution,
    random_circuit,
    unitary_error,
    variation,
)
from qiskit import QuantumCircuit, qasm2
from support import EXAMPLES

from shuttlec import InputError
from shuttlec.frontend.circuits import load_program

TWO = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\ncreg c[2];\n'
THREE = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\nbit[2] c;\n'


@pytest.fixture
def load(tmp_path):
    def from_text(text, name="c.qasm"):
        (tmp_path / name).write_text(text)
        return load_program(tmp_path / name)

    return from_text


def listing(loaded):
    return [(node.position.line, str(node)) for node in loaded.program.statements[4:]]


def test_the_examples():
    def distribution(name):
        return program_distribution(load_program(EXAMPLES / f"{name}.qasm"))

    sums = ["00 00", "01 01", "01 10", "10 11"]
    assert distribution("toffoli") == pytest.approx(dict.fromkeys(sums, 0.25))
    checks = ["0 00", "0 01", "0 10", "0 11"]
    assert distribution("teleport") == pytest.approx(dict.fromkeys(checks, 0.25))
    assert distribution("rotation")["1"] == pytest.approx(math.sin(0.5) ** 2, abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_openqasm_2_as_qiskit_writes_it(load, seed):
    circuit = random_circuit(random.Random(seed))
    with circuit.if_test((circuit.cregs[0], seed % 4)):
        circuit.reset(0)
    circuit.measure(0, 0)
    ours = program_distribution(load(qasm2.dumps(circuit)))
    assert variation(ours, qiskit_distribution(circuit)) < 1e-9


def test_statements_keep_their_lines_in_openqasm_2(load):
    body = """h q; // two; instructions {
gate g(a) r, c { cx c, r; rz(a) r; }  barrier q;
g(pi / (2))
    q[0], q[1];
measure q -> c;
if (c == 0) x q; u0(1000000000) q[0]; z q[1];
"""
    flip = "if not c_0 {{\n    if not c_1 {{\n        x q_{}\n    }}\n}}"
    assert listing(load(TWO + body)) == [
        (5, "h q_0"),
        (5, "h q_1"),
        (7, "cnot q_1 q_0"),
        (7, "s q_0"),
        (9, "c_0 = measure Z[q_0]"),
        (9, "c_1 = measure Z[q_1]"),
        (10, flip.format(0)),
        (10, flip.format(1)),
        (10, "z q_1"),
    ]


def test_a_file_may_define_a_name_that_qiskit_also_knows(load):
    text = TWO + "gate swap a, b { x a; }\nqreg p[1];\nswap q[1], p[0];\nsx p;\n"
    assert [gate for _, gate in listing(load(text))] == ["x q_1", "h p_0", "s p_0", "h p_0"]


@pytest.mark.parametrize("header", [TWO, THREE])
def test_includes_are_relative_to_the_file(load, tmp_path, header):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/outer.inc").write_text('include "inner.inc";', encoding="utf-16")
    (tmp_path / "lib/inner.inc").write_text("gate flip a { x a; }")
    text = header + 'include "lib/outer.inc";\nflip q[1];'
    assert listing(load(text)) == [(6, "x q_1")]
    (tmp_path / "lib/inner.inc").write_text("\n\ngate flip a { nope a; }")
    with pytest.raises(InputError, match=r"inner\.inc:3:.*nope"):
        load(text)


def test_the_format_is_told_by_the_header_or_the_suffix(load):
    assert load("// note\n" + TWO + "h q[0];", "c.txt").registers == (("c_1", "c_0"),)
    assert listing(load("qubit a; bit m; m = measure a;")) == [(1, "m_0 = readout Z a_0")]
    assert listing(load(TWO.partition("\n")[2] + "h q[0];")) == [(4, "h q_0")]
    assert load_program(EXAMPLES / "memory.shc").registers is None


def test_gate_parameters_bind_in_the_order_declared(load):
    text = """gate inner(z, unused, a) r { rz(z) r; h r; rz(a) r; }
gate outer(b, a) r { inner(a, 1, b / 2) r; }
outer(pi, pi / 4) q[0];
"""
    assert [gate for _, gate in listing(load(THREE + text))] == ["t q_0", "h q_0", "s q_0"]


def test_a_controlled_gate_follows_its_definition_whatever_its_name(load):
    circuit = QuantumCircuit(2)
    circuit.cz(0, 1)
    text = "qubit[2] q; gate x a { U(0, 0, pi) a; } ctrl @ x q[0], q[1];"
    assert unitary_error(load(text), circuit) < 1e-9


def test_loops_constants_and_modifiers(load):
    text = """const int n = 2;
float turn = arccos(0.5);
gate both(a) r, w { gphase(a); for int i in {1, 2} { rx(sin(a) * i) w; } cx r, w; }
gate shifted r { gphase(0.4); t r; }
for int i in [n - 1:-1:0] { ry(pi / 2 ** (i + 2)) q[(i + 1) % n]; }
inv @ both(turn) q[0], q[1];
negctrl @ pow(3) @ shifted q[1], q[0];
pow(0.5) @ x q[0];
ctrl @ gphase(0.2) q[1];
let pair = q[{1, 0}];
box { cx pair[0], pair[1]; delay[10ns] q; }
"""
    circuit = QuantumCircuit(2)
    circuit.ry(math.pi / 8, 0)
    circuit.ry(math.pi / 4, 1)
    circuit.cx(0, 1)
    circuit.rx(-3 * math.sin(math.pi / 3), 1)
    circuit.x(1)
    circuit.cp(3 * math.pi / 4, 1, 0)
    circuit.p(1.2, 1)
    circuit.x(1)
    circuit.sx(0)
    circuit.p(0.2, 1)
    circuit.cx(1, 0)
    assert unitary_error(load(THREE + text), circuit) < 1e-3


@pytest.mark.parametrize(
    ("condition", "values"),
    [
        ("c[0] == 1", {1, 3}),
        ("c[1] != true", {0, 1}),
        ('c == "10"', {2}),
        ("2 > c", {0, 1}),
        ("c != 4 - 1", {0, 1, 2}),
        ("c == 4", set()),
        ("c[0] && !c[1]", {1}),
        ("bool(c[0] ^ c[1])", {1, 2}),
        ("uint[2](c) >= 1", {1, 2, 3}),
        ("c[{1, 0}] == 1", {2}),
        ("true", {0, 1, 2, 3}),
    ],
)
def test_conditions_in_openqasm_3(load, condition, values):
    text = f"h q; c = measure q; reset q; if ({condition}) x q[0]; bit m = measure q[0];"
    keys = program_distribution(load(THREE + text))
    assert set(keys) == {f"{int(value in values)} {value:02b}" for value in range(4)}


@pytest.mark.parametrize(
    ("span", "indices"),
    [
        ("0:-1", [0, 1, 2, 3]),
        ("3:-1:0", [3, 2, 1, 0]),
        ("-1:-2:-4", [3, 1]),
        ("-3:2", [1, 2]),
        ("1:2:4", [1, 3]),
        ("2:", [2, 3]),
        (":1", [0, 1]),
    ],
)
def test_a_range_includes_both_ends(load, span, indices):
    header = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[4] q;\nbit[4] c;\n'
    gates = [str(node) for node in load(header + f"x q[{span}];").program.statements]
    assert [gate for gate in gates if gate[:2] == "x "] == [f"x q_{index}" for index in indices]
    read = load(header + f"x q; c[{span}] = measure q[{span}];")
    assert set(program_distribution(read)) == {f"{sum(1 << index for index in indices):04b}"}


@pytest.mark.parametrize("span", ["5:7", "1:2", "-3:1", "1:0", "0:0:1"])
def test_a_range_is_never_clipped_or_dropped(load, span):
    with pytest.raises(InputError, match=r"c\.qasm:5:1: error: .*range"):
        load(THREE + f"x q[{span}];")


@pytest.mark.parametrize(("turns", "gate"), [("-3/2", "tdg"), ("3/-2", "tdg"), ("-4/2", "sdg")])
def test_whole_numbers_divide_toward_zero(load, turns, gate):
    assert listing(load(THREE + f"rz(({turns}) * pi / 4) q[0];")) == [(5, f"{gate} q_0")]


def test_a_plain_fraction_is_warned_of_once(load, caplog):
    assert listing(load(THREE + "for int i in [0:3] { pow(1/2) @ x q[0]; }")) == []
    assert len(caplog.messages) == 1 and "line 5, 1/2" in caplog.text
    assert listing(load(THREE + "rz(float(1)/4*pi) q[0];")) == [(5, "t q_0")]
    assert len(caplog.messages) == 1


def test_a_constant_must_fit_its_width(load):
    load(THREE + "const uint[2] a = 3; const int[2] b = -2;")
    for declaration in ("uint[2] n = 4", "int[2] n = 2", "int[2] n = -3"):
        with pytest.raises(InputError, match="give it 3 bits"):
            load(THREE + f"const {declaration};")


def test_a_chain_of_else_ifs_stays_small(load):
    chain = " else ".join(f"if (m == {value}) {{ x r[{value % 4}]; }}" for value in range(16))
    loaded = load(THREE + "qubit[4] r; bit[4] m = measure r;" + chain)
    assert str(loaded.program).count("x r_") == 16


def test_a_bit_measured_in_one_branch_is_0_in_the_other(load):
    text = """h q[0]; x q[1]; c[0] = measure q[0];
if (c[0]) { c[1] = measure q[1]; } else { x q[1]; if (c[1]) x q[1]; }
bit m = measure q[1];"""
    assert set(program_distribution(load(THREE + text))) == {"0 00", "1 11"}


DOUBLING = "gate g0 a { }" + "".join(f"gate g{n + 1} a {{ g{n} a; g{n} a; }}" for n in range(60))


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (TWO + "h q[0];\n\n  frob q[0];", "7:3", "'frob' is not defined"),
        (TWO + "h q[0]; h q[2];", "5:13", "out-of-range"),
        (TWO + "h q[0]\nh q[1];", "6", "needed"),
        (TWO + "gate g a {\n  h b;\n}", "6", "'b'"),
        (TWO + "gate g a { h a;", "5", "end"),
        (TWO + "opaque magic a;\nmagic q[0];", "6", "cannot unroll 'magic'"),
        (TWO + "rz(1 / 0) q[0];", "5", "zero"),
        (TWO + "gate g(a) r { rz(ln(a)) r; }\ng(0) q[0];", "6", "'g'"),
        (TWO + "rz(1e400) q[0];", "5", "an angle is inf"),
        (TWO + "qreg big[99999999999];", "5", "over the limit"),
        (TWO + "h q[99999999999999999999999];", "5", "over the limit"),
        (TWO + 'include "c.qasm";', "5", "includes itself"),
        (TWO + 'include "gone.inc";', "5", "cannot read"),
        (TWO + DOUBLING + "\ng60 q[0];", "6", "over the limit"),
        ("OPENQASM 2.0;\n", "1", "no qubits"),
        ("", "1", "no qubits"),
        ("OPENQASM 4.0;\nqubit q;", "1", "version"),
        (THREE + "h q[0]\nh q[1];", "6:1", "syntax error"),
        (THREE + "h q[0];\n` x;", "6:1", "token"),
        (THREE + "if (c[0]) {\n  h q[2];\n}", "6:3", "out of range"),
        (THREE + "cx q[0], q[0];", "5", "duplicate"),
        (THREE + "rz q[0];", "5", "'rz'"),
        (THREE + "gate g(a) r { }\ng q[0];", "6", "0 parameters"),
        (THREE + "while (c[0]) { h q; }", "5", "`while` loop is not supported"),
        (THREE + "def f(qubit a) { h a; }", "5", "subroutine"),
        (THREE + "c[0] = c[1];", "5", "assignment"),
        (THREE + "input float theta;\nrz(theta) q[0];", "6", "'theta' has no value"),
        (THREE + "c = measure q;\nif (c + 1 == 2) x q;", "6", r"operator \+"),
        (THREE + "bit s;", "5", "'s' is already declared"),
        (TWO + "h q;\nif (c = 1) x q;\nh q;", "6", "single equals"),
        (THREE + "gate g(a) r { rx(sin(a)) r; }\ng(1e999) q[0];", "6", "cannot unroll"),
        (THREE + "int n;", "5", "'int' are not supported"),
        (THREE + "for int i in [0:1000000000] { }", "5", "over the limit"),
        (THREE + "qubit[99999999999] big;", "5", "over the limit"),
        (THREE + "rz(9 ** 9 ** 9) q[0];", "5", "range"),
        (THREE + "ctrl(1000) @ x q[0], q[1];", "5", "controls"),
        (THREE + DOUBLING + "\ng60 q[0];", "6", "over the limit"),
        ('include "stdgates.inc";\nh $99999999999;', "2", "over the limit"),
    ],
    ids=lambda value: value[-30:],
)
def test_faults_are_named_with_their_place(load, text, line, words, monkeypatch, capfd):
    monkeypatch.setattr("shuttlec.limits.UNROLLED_STATEMENTS", 500)
    with pytest.raises(InputError, match=rf"c\.qasm:{line}(:\d+)?: error: .*{words}"):
        load(text)
    assert capfd.readouterr() == ("", "")
