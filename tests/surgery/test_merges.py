import itertools
import random

import pytest
from support import EXAMPLES, assert_complete, circuit_distance, compile_text, memory

import shuttlec

PRODUCTS = ["ZZ", "XX", "XZ", "YZX", "XIZ"]


def product_text(letters):
    return " * ".join(f"{p}[{q}]" for p, q in zip(letters, "abcd", strict=False) if p != "I")


def experiment(letters, bases, code, flipped=""):
    """Start each patch in an eigenstate of its basis, measure the product, and read them again."""
    names = "abcd"[: len(letters)]
    lines = [f"patch {', '.join(names)} = {code}"]
    for name, basis in zip(names, bases, strict=True):
        lines.append(f"inject Y {name}" if basis == "Y" else f"prepare {basis} {name}")
        if name in flipped:
            lines.append(f"{'x' if basis == 'Z' else 'z'} {name}")
    lines += ["cycle 1", f"m = measure {product_text(letters)}"]
    for name, basis in zip(names, bases, strict=True):
        lines.append(
            f"r{name} = measure Y[{name}]" if basis == "Y" else f"r{name} = readout {basis} {name}"
        )
    return "\n".join(lines)


def fault_tolerant(text):
    """Make Y eigenstates by measuring, since an injected state is unprotected."""
    for name in "abcd":
        text = text.replace(f"inject Y {name}", f"prepare X {name}; y{name} = measure Y[{name}]")
    return text


def counts(text, shots=64):
    return shuttlec.sample(shuttlec.parse(text), shots=shots).counts


CASES = [(letters, f"wide({d})") for letters in PRODUCTS for d in (3, 5)]
CASES += [(letters, "surface(3)") for letters in ("ZZ", "XX", "XIX", "ZIZ", "XZ")]
CASES += [("ZZ", "surface(5)"), ("XX", "surface(5)"), ("XX", "surface(4)"), ("XZ", "xzzx(3)")]
CASES += [("YY", "wide(4)"), ("XXZ", "wide(3)")]


@pytest.mark.parametrize(("letters", "code"), CASES)
def test_eigenstates_give_the_right_sign(letters, code):
    bases = letters.replace("I", "Z")
    for flipped in ("", "a") if "3" in code else ("a",):
        result = "1" if flipped else "0"
        expected = result + result + "0" * (len(letters) - 1)
        assert counts(experiment(letters, bases, code, flipped)) == {expected: 64}


@pytest.mark.parametrize(("letters", "code"), CASES)
def test_commuting_operators_are_kept_at_full_distance(letters, code):
    """The eigenbasis tests the result, which errors in time flip. The other tests space."""
    d = int(code[-2])
    crossing = "".join("X" if letter == "Z" else "Z" for letter in letters)
    for bases in (letters.replace("I", "X"), crossing):
        circuit = compile_text(fault_tolerant(experiment(letters, bases, code))).to_stim()
        assert circuit.num_observables == len(letters) + (1 if bases != crossing else -1)
        assert circuit_distance(circuit) == d
    for key in counts(experiment(letters, crossing, code)):
        read = [bit for bit, letter in zip(key[1:], letters, strict=True) if letter != "I"]
        assert len(set(read)) == 1  # pairs of crossing operators commute with the product


@pytest.mark.parametrize("letters", ["YZ", "XZ"])
def test_no_hook_cuts_the_distance_at_a_twist_or_dislocation(letters):
    result = compile_text(fault_tolerant(experiment(letters, letters, "wide(3)")))
    assert result.circuit_distance == (3, True)


@pytest.mark.parametrize(("letters", "code"), [case for case in CASES if "3" in case[1]])
def test_detectors_are_complete(letters, code):
    text = experiment(letters, letters.replace("I", "X").replace("Y", "Z"), code)
    again = f"; n = measure {product_text(letters)}\nra"
    assert_complete(compile_text(text.replace("\nra", again)).to_stim())


@pytest.mark.parametrize("d", [2, 3, 4, 5])
@pytest.mark.parametrize("basis", "XZ")
def test_the_wide_patch_keeps_its_distance(d, basis):
    assert circuit_distance(compile_text(memory(f"wide({d})", basis, d)).to_stim()) == d


def test_patches_of_different_shapes_merge():
    text = """
        patch a = surface(3, 4); patch b = surface(2); patch c = wide(3)
        prepare X a b; inject Y c; z b
        xx = measure X[a] * X[b]; m = measure -X[a] * X[b] * Y[c]; y = measure Y[c]
    """
    assert counts(text) == {"100": 64}


@pytest.mark.parametrize("seed", range(30))
def test_any_mix_of_patches_merges(seed):
    rng = random.Random(seed)
    shapes = ["wide(1)", "wide(2)", "wide(3)", "wide(4)", "xzzx(2)", "xzzx(3)", "surface(1)"]
    shapes += ["surface(2)", "surface(3)", "surface(2, 5)", "surface(4, 3)"]
    codes = rng.choices(shapes, k=rng.randint(2, 3))
    letters = "".join(rng.choice("XYZ" if "wide" in code else "XZ") for code in codes)
    crossing = "".join("X" if letter == "Z" else "Z" for letter in letters)
    patches = [f"patch {name} = {code}" for name, code in zip("abc", codes, strict=False)]
    patches.insert(rng.randint(0, 3), rng.choice(["", "patch idle = bitflip(3); prepare Z idle"]))
    for bases in (letters, crossing):
        lines = [*patches, *experiment(letters, bases, "").split("\n")[1:]]
        for key in counts("\n".join(lines), 16):
            assert set(key) == {"0"} if bases == letters else len(set(key[1:])) == 1


def test_a_repetition_code_is_not_merged():
    with pytest.raises(shuttlec.UnsupportedError, match="cannot be merged"):
        compile_text("patch a, b = phaseflip(2); prepare X a b; m = measure X[a] * X[b]")


def test_measurements_on_separate_stretches_share_their_rounds():
    start = "patch a, b, c, e = wide(3); prepare X a b c e\n"
    end = ";".join(f"r{name} = readout Z {name}" for name in "abce")
    apart = start + "m = measure Z[a] * Z[b]; n = measure Z[c] * Z[e]\n" + end
    crossed = start + "m = measure Z[a] * Z[c]; n = measure Z[b] * Z[e]\n" + end
    assert [compile_text(text).stats["rounds"] for text in (apart, crossed)] == [3, 6]
    assert circuit_distance(compile_text(apart).to_stim()) == 3
    for m, n, a, b, c, e in (map(int, key) for key in counts(apart)):
        assert (m, n) == (a ^ b, c ^ e)


def test_teleportation_delivers_the_state():
    found = shuttlec.sample(EXAMPLES / "teleport.shc", shots=400)
    assert (found.level, found.results[-1]) == ("schedule", "y")
    assert {key[-1] for key in found.counts} == {"1"} and len(found.counts) == 16


@pytest.mark.parametrize("basis", "XZ")
def test_the_surgery_cnot_has_the_truth_table_of_a_cnot(basis):
    text = (EXAMPLES / "cnot.shc").read_text().replace("observable rc ^ rt", "")
    text = text.replace("readout Z control", f"readout {basis} control")
    text = text.replace("readout Z target", f"readout {basis} target")
    flip = "x" if basis == "Z" else "z"
    for control, target in itertools.product((0, 1), repeat=2):
        start = f"prepare X helper; prepare {basis} control target"
        start += f"; {flip} control" * control + f"; {flip} target" * target
        program = text.replace("prepare X control helper\nprepare Z target", start)
        expected = (control, control ^ target) if basis == "Z" else (control ^ target, target)
        assert {key[-2:] for key in counts(program)} == {"".join(map(str, expected))}


def test_merges_make_a_ghz_state():
    start = """
        patch a, b, c = wide(3); prepare X a b c
        ab = measure Z[a] * Z[b]; bc = measure Z[b] * Z[c]
        if ab { x a }; if bc { x c }
    """
    in_z, in_x = (
        {key[2:] for key in counts(start + ";".join(f"r{q} = readout {basis} {q}" for q in "abc"))}
        for basis in "ZX"
    )
    assert (in_z, in_x) == ({"000", "111"}, {"000", "011", "101", "110"})
