import itertools
import math
from dataclasses import replace

import pytest
from support import EXAMPLES, assert_complete, compile_text, run_cli

import shuttlec
from shuttlec.devices import conveyor as native
from shuttlec.ir import logical
from shuttlec.ir.lifted import Moment
from shuttlec.ir.schedule import Branch
from shuttlec.passes.gadgets import expand_gadgets
from shuttlec.run.stabiliser import sample_lifted
from shuttlec.run.state_vector import sample_program


def with_t_as(lifted, gate):
    def swapped(item):
        if not isinstance(item, Moment):
            return item
        return replace(
            item, ops=tuple(replace(op, name=gate) if op.name == "T" else op for op in item.ops)
        )

    return replace(lifted, items=tuple(map(swapped, lifted.items)))


def lowered(text, through="gadgets", **options):
    program = shuttlec.parse(text)
    context = shuttlec.Context(shuttlec.load_device("conveyor"), **options)
    return list(shuttlec.default_pipeline().through(through).levels(program, context))[-1]


@pytest.mark.parametrize("d", [3, 4, 5])
@pytest.mark.parametrize(
    ("gate", "check", "result"),
    [
        ("I", "readout X q", 0),
        ("Z", "readout X q", 1),
        ("S", "measure Y[q]", 0),
        ("S_DAG", "measure Y[q]", 1),
    ],
)
def test_injection_carries_a_clifford_state_put_in_place_of_the_magic_one(d, gate, check, result):
    text = f"patch other, q = wide({d}); prepare X other; cycle 2; inject q; cycle 2; r = {check}"
    lifted = with_t_as(compile_text(text + "; o = readout X other").lifted, gate)
    assert sample_lifted(lifted, 64, 1) == {(result, 0): 64}


@pytest.mark.parametrize("code", ["surface(3)", "xzzx(3)", "xzzx(4)", "xzzx(2, 3)"])
def test_plain_patches_take_injection_too(code):
    """A Y measurement needs a wide patch, so the state is teleported to one."""
    text = f"""
        patch q = {code}; patch w = wide(3); inject q; prepare X w
        zz = measure Z[q] * Z[w]; rq = readout X q; y = measure Y[w]
    """
    from_t = sample_lifted(with_t_as(compile_text(text).lifted, "S"), 64, 1)
    from_y = sample_lifted(compile_text(text.replace("inject", "inject Y")).lifted, 64, 1)
    assert {sum(bits) % 2 for bits in from_t + from_y} == {0}


@pytest.mark.parametrize("state", "XY")
def test_injected_clifford_states_have_complete_detectors(state):
    text = f"patch q = wide(3); inject {state} q; cycle 2; r = measure {state}[q]"
    circuit = compile_text(text).to_stim()
    assert circuit.num_observables == 1
    assert_complete(circuit)


def test_the_t_gadget_on_the_lifted_circuit_corrects_in_one_branch_only():
    """With |+⟩ for the magic state, the gadget does nothing, or only its correction S."""
    for check, branch in (("readout X q", 0), ("measure Y[q]", 1)):
        lifted = compile_text(f"patch q = wide(3); prepare X q; t q; r = {check}").lifted
        checks = lifted.schedule.checks
        (condition,) = {layer.condition for layer in checks.layers} - {None}
        checks = replace(checks, results=(logical.Result("", condition), *checks.results))
        lifted = replace(lifted, schedule=replace(lifted.schedule, checks=checks))
        found = sample_lifted(with_t_as(lifted, "I"), 200, 1)
        assert set(found) == {(branch, 0), (1 - branch, 0), (1 - branch, 1)}


def test_a_t_gate_has_the_right_angle():
    found = shuttlec.sample(EXAMPLES / "t_gate.shc", shots=10**6)
    assert found.level == "logical"
    assert found.counts["1"] / 10**6 == pytest.approx(math.sin(math.pi / 8) ** 2, abs=0.002)


@pytest.mark.parametrize("distil", [0, 1])
def test_t_turns_the_right_way(distil):
    text = "patch q, m = wide(3); prepare X q; t q; inject m; zz = measure Z[q] * Z[m]\n"
    text += "rm = readout X m; if zz { s q }; if rm { z q }; y = measure Y[q]"
    found = shuttlec.sample(shuttlec.parse(text), shots=200, distil=distil)
    assert {key[-1] for key in found.counts} == {"0"}


def test_distillation_follows_the_35_p_cubed_law():
    """Every set of up to three bad inputs: none of one or two gets through, and 35 of three do."""
    clean = expand_gadgets(lowered("patch q = wide(3); prepare X q; t q", "observables"), 1)
    inputs = [i for i, op in enumerate(clean.body) if isinstance(op, logical.Inject)]
    assert len(inputs) == 15 and len(clean.heralds) == 4
    undo = logical.Rotate(logical.LogicalPauli(z=1, negative=True), 8)
    ending = (undo, logical.Readout("X", 0, (clean.bits,)))
    watched = tuple(logical.Result("", bit) for bit in (*clean.heralds, clean.bits))

    def outcome(bad):
        body = []
        for index, operation in enumerate(clean.body):
            body.append(operation)
            if index in bad:
                body.append(logical.Gate("z", (operation.patch,)))
        program = replace(clean, body=(*body, *ending), results=watched, heralds=())
        (bits,) = sample_program(program, 1, len(bad))
        return bits

    assert outcome(()) == (0, 0, 0, 0, 0)
    singles = {index: outcome((index,)) for index in inputs}
    escapes = {1: 0, 2: 0, 3: 0}
    for weight in escapes:
        for bad in itertools.combinations(inputs, weight):
            *heralds, wrong = (
                sum(column) % 2 for column in zip(*map(singles.get, bad), strict=True)
            )
            if not any(heralds):  # Z errors add up linearly; those that get through are run too
                assert outcome(bad) == (0, 0, 0, 0, wrong)
                escapes[weight] += wrong
    assert escapes == {1: 0, 2: 0, 3: 35}


def test_a_distilled_rotation_compiles_and_verifies():
    result = shuttlec.compile(EXAMPLES / "t_gate.shc", params={"d": 2}, distil=1)
    assert sum(len(layer.magic) for layer in result.schedule.checks.layers) == 15
    assert result.verified and len(result.schedule.checks.heralds) == 4


@pytest.mark.parametrize(
    ("gates", "rotations"),
    [("t a; t a", 0), ("t a; tdg a", 0), ("t a; h a; t a", 2), ("t a; cnot a b; t b; t a", 1)],
)
def test_rotations_about_one_axis_merge(gates, rotations):
    body = lowered(f"patch a, b = wide(3); prepare X a b; {gates}", "cliffords").body
    assert sum(isinstance(op, logical.Rotate) for op in body) == rotations


@pytest.fixture(scope="module")
def t_gate():
    return shuttlec.compile(EXAMPLES / "t_gate.shc").schedule


def broken_rule(schedule, wanted, change):
    index, step = next(pair for pair in enumerate(schedule.steps) if wanted(pair[1]))
    steps = (*schedule.steps[:index], *change(step), *schedule.steps[index + 1 :])
    with pytest.raises(shuttlec.VerificationError) as raised:
        shuttlec.verify_schedule(replace(schedule, steps=steps))
    return raised.value.rule


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        (lambda b: [replace(b, then=b.otherwise, otherwise=b.then)], "check"),
        (lambda b: [replace(b, otherwise=b.then)], "check"),
        (lambda b: [replace(b, bit=b.bit + 1)], "branch"),
        (lambda b: b.then, "branch"),
        (lambda b: [replace(b, otherwise=())], "branch"),
        (lambda b: [replace(b, otherwise=(*b.otherwise, native.Hadamard()))], "branch"),
        (lambda b: [replace(b, otherwise=(*b.otherwise, native.Shift(1)))], "branch"),
    ],
)
def test_both_arms_of_a_branch_are_verified(t_gate, change, rule):
    assert broken_rule(t_gate, lambda step: isinstance(step, Branch), change) == rule


@pytest.mark.parametrize(
    "change",
    [
        lambda t: [],
        lambda t: [t, t],
        lambda t: [replace(t, gate="S")],
        lambda t: [replace(t, sites=t.sites - 1)],
        lambda t: [native.Hadamard(), t, native.Hadamard()],
    ],
)
def test_the_t_gate_is_verified(t_gate, change):
    assert broken_rule(t_gate, lambda step: getattr(step, "gate", "") == "T", change) == "magic"


def test_stim_output_of_a_t_gate_is_refused():
    ran = run_cli("compile", EXAMPLES / "t_gate.shc", "--emit", "stim")
    assert (ran.status, ran.out) == (2, "")
    assert "shuttlec run" in ran.err
