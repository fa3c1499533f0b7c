"""`fourqubit` and `concat` are ordinary stabiliser codes."""

import pytest
import stim
from support import assert_deterministic, compile_text, memory

from shuttlec.codes.concatenation import concat, fourqubit
from shuttlec.codes.general import stabilisers
from shuttlec.codes.lattice import bitflip, phaseflip
from shuttlec.errors import InputError

FIVE = stabilisers("XZZXI", "IXZZX", "XIXZZ", "ZXIXZ")


def strings(table, n):
    return [stim.PauliString(text) * stim.PauliString(n) for text in table.texts()]


def test_shors_code():
    code = concat(phaseflip(3), bitflip(3))
    pairs = [f"+Z{q}*Z{q + 1}" for q in (0, 1, 3, 4, 6, 7)]
    sixes = ["+" + "*".join(f"X{q}" for q in range(first, first + 6)) for first in (0, 3)]
    assert code.checks.operators.texts() == pairs + sixes


def test_nesting_is_associative():
    a, b, c = fourqubit(), bitflip(2), phaseflip(3)
    assert concat(concat(a, b), c) == concat(a, concat(b, c)) == concat(a, b, c)


@pytest.mark.parametrize("inner", [FIVE, fourqubit(), stabilisers("-YY")])
def test_outer_checks_are_the_inner_logical_operators_with_their_signs(inner):
    outer = stabilisers("-YYI", "XZY")
    code = concat(outer, inner)
    (x,), (z,) = strings(inner.logical_x, inner.n), strings(inner.logical_z, inner.n)
    images = [stim.PauliString(inner.n), x, 1j * x * z, z]
    wanted = [
        sum((images[pauli] for pauli in check), stim.PauliString(0)) * check.sign
        for check in strings(outer.checks.operators, 3)
    ]
    assert strings(code.checks.operators, code.n)[-2:] == wanted


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize(
    "code",
    [
        "fourqubit()",
        "concat(phaseflip(3), bitflip(3))",
        "concat(fourqubit(), fourqubit())",
        'concat(stabilisers("XXXX", "ZZZZ"), stabilisers("XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"))',
    ],
)
def test_they_compile_on_the_conveyor(code, basis):
    circuit = compile_text(memory(code, basis)).to_stim()
    assert circuit.num_observables == (2 if "stabilisers" in code else 1)
    assert_deterministic(circuit)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ('concat(bitflip(2), stabilisers("XXXX", "ZZZZ"))', "has 2 logical qubits"),
        ("concat()", "wrong arguments"),
        ("concat(3)", "wrong arguments"),
        ("fourqubit(4)", "wrong arguments"),
        (f"concat({', '.join(['bitflip(3)'] * 30)})", "over the limit"),
    ],
)
def test_bad_codes(code, words):
    with pytest.raises(InputError, match=words):
        compile_text(memory(code))
