import random

import pytest
from support import EXAMPLES, compile_text, run_cli

import shuttlec

EVERYTHING = """\
param d = (1 + 2) * 3 / (4 - 1) - (0 - 1)
patch a, b = wide(d)
patch x = hgp(repetition(d), "some file.csv")
prepare X a b
inject a
inject Y b
cycle d - (1 - 1)
t = measure -Z[a] * Y[b] * X[x.2]
h a b
cnot a x.(d - 3)
rotate pi/8 -X[a] * Z[b]
repeat 2 {
    if not t ^ t {
        z a
    } else {
        cycle 1
    }
}
r = readout Z x
observable t ^ r.0
"""


def test_the_printer_gives_back_every_statement():
    assert str(shuttlec.parse(EVERYTHING)) == EVERYTHING


@pytest.mark.parametrize("path", sorted(EXAMPLES.rglob("*.shc")), ids=lambda path: path.name)
def test_examples_round_trip(path):
    program = shuttlec.parse_file(path)
    assert shuttlec.parse(str(program)) == program


def test_random_expressions_round_trip_and_evaluate_as_python_does():
    rng = random.Random(5)

    def expression(depth):
        if not depth:
            return rng.choice(["2", "7", "n", "-3"])
        text = f"{expression(depth - 1)} {rng.choice('+-*/')} {expression(rng.randrange(depth))}"
        return f"({text})" if rng.random() < 0.5 else text

    for text in (expression(3) for _ in range(40)):
        program = shuttlec.parse(
            f"param n = 5; patch q = bitflip(1); prepare Z q; cycle 99999 + ({text})"
        )
        assert shuttlec.parse(str(program)) == program
        try:
            value = eval(text.replace("/", "//"), {"n": 5})
        except ZeroDivisionError:
            with pytest.raises(shuttlec.InputError, match="division by zero"):
                shuttlec.compile(program)
        else:
            assert shuttlec.compile(program).stats["rounds"] == 99999 + value


def test_keywords_and_pauli_letters_ignore_case():
    shouted = 'PATCH q = Stabilizers("xx", "zz") # note\nPrepare z q\n\nCYCLE 2;M = ReadOut z q'
    plain = 'patch q = stabilisers("XX", "ZZ")\nprepare Z q\n\ncycle 2\nM = readout Z q'
    assert compile_text(shouted).emit("stim") == compile_text(plain).emit("stim")


def test_statements_know_their_place():
    program = shuttlec.parse("\n# comment\n  cycle 3\nrepeat 2 { cycle 1 }", "p.shc")
    assert str(program.statements[0].position) == "p.shc:3:3"
    assert str(program.statements[1].body[0].position) == "p.shc:4:12"


def test_overriding_a_parameter_reaches_those_that_depend_on_it():
    stats = shuttlec.compile(EXAMPLES / "memory.shc", params={"d": 5}).stats
    assert (stats["data_qubits"], stats["rounds"]) == (25, 5)


def test_observables_pick_logical_qubits():
    text = 'patch q = stabilisers("XXXX", "ZZZZ"); prepare Z q; cycle 1; r = readout Z q\n'
    for observables, count in [("", 2), ("observable r", 2), ("observable r.0 ^ r.1", 1)]:
        assert compile_text(text + observables).to_stim().num_observables == count


START = "patch q = surface(3)\nprepare Z q\n"


@pytest.mark.parametrize(
    ("text", "line", "cause", "remedy"),
    [
        (START + "cycle 3 +\n", 3, "syntax error", "cycle ROUNDS"),
        (START + "cylce 3\n", 3, "", "cycle"),
        (START + "repeat 2 {\ncycle 1\n", 4, "never closed", "}"),
        (START + "cycle rounds\n", 3, "unknown parameter 'rounds'", "param rounds"),
        (START + "m = readout Z qq\n", 3, "unknown patch 'qq'", "'q'"),
        (START + "m = readout Y q\n", 3, "not a basis", "X or Z"),
        (START + "m = readout Z q\nn = readout Z q\n", 4, "after its readout on line 3", "prepare"),
        (START + "m = readout Z q\ncycle 1\n", 4, "no live patch", "prepare"),
        (START + "m = readout X q\nobservable m\n", 4, "random", "XOR"),
        (START + "observable m\n", 3, "unknown result 'm'", "readout"),
        (START + "cycle 0 - 1\n", 3, "-1", "0 or more"),
        (START + "patch q = surface(3)\n", 3, "already declared", "another name"),
        (START + "repeat 2 { param n = 1 }\n", 3, "inside a block", "before"),
        (START + "m = measure Z[q] * X[q]\n", 3, "named twice", "once"),
        (START + "m = measure Y[q]\n", 3, "twist", "wide(d)"),
        ("patch q = surfase(3)\n", 1, "unknown code", "surface"),
        ("patch q = surface(0)\n", 1, "no qubits", "1 or more"),
        ('patch q = surface("3")\n', 1, "wrong arguments", "surface(3)"),
        ("patch q = surface(3)\nm = readout Z q\n", 2, "before it is prepared", "prepare"),
        ('\npatch q = stabilisers("XXI", "ZZI", "IZZ")\n', 2, "1 and stabiliser 3 anti", "commute"),
        ('patch q = stabilisers("XX", "ZZ", "YY")\n', 1, "minus the identity", "sign"),
        ('patch q = stabilisers("XX", "ZZZ")\n', 1, "3 letters", "pad"),
        ('patch q = stabilisers("XQ")\n', 1, "not a Pauli string", "I, X, Y and Z"),
        ('patch q = bicycle(5, "1+y", "1")\n', 1, "'y'", "powers of x"),
        ('patch q = css("none.csv", "none.csv")\n', 1, "none.csv", "path"),
        ('patch q = stabilisers("ZZI")\nprepare Z q\nh q.0\n', 3, "only Pauli", "wide(d)"),
        ('patch q = stabilisers("ZZI", "IZZ")\nprepare Z q\nt q\n', 3, "merged", "wide(d)"),
        ("", 1, "does nothing", "prepare"),
    ],
)
def test_bad_programs_exit_2_and_leave_the_output_alone(tmp_path, text, line, cause, remedy):
    source, output = tmp_path / "bad.shc", tmp_path / "out.stim"
    source.write_text(text)
    output.write_text("precious")
    ran = run_cli("compile", source, "--target", "conveyor", "--emit", "stim", "-o", output)
    first, _, second = ran.err.partition("\n  remedy: ")
    assert ran.status == 2
    assert first.startswith(f"{source}:{line}:") and cause in first
    assert remedy in second
    assert (output.read_text(), ran.out) == ("precious", "")
