"""Broken schedules. Stim's flows say which of them misbehave, and the verifier must agree."""

import random
from dataclasses import replace

import numpy as np
import pytest
from conveyor_oracle import behaves
from support import compile_text, memory

import shuttlec
from shuttlec.devices import conveyor as native
from shuttlec.ir.ragged import Ragged
from shuttlec.ir.schedule import Outcomes, Repeat, walk
from shuttlec.ir.value import ints
from shuttlec.passes import Context, Resolve

CODES = [
    "surface(3)",
    "xzzx(3)",
    'stabilisers("XZZXI", "-IXZZX", "XIXZZ", "YYZIZ")',
    'stabilisers("XXXX", "ZZZZ")',
]


def rewritten(schedule, number, change):
    """The schedule with one step replaced by the steps that `change` makes of it."""
    target = [step for step, _ in walk(schedule.steps)][number]

    def visit(items):
        for item in items:
            if isinstance(item, Repeat):
                yield replace(item, body=tuple(visit(item.body)))
            else:
                yield from change(item) if item is target else [item]

    return replace(schedule, steps=tuple(visit(schedule.steps)))


def numbers_of(schedule, kind):
    steps = enumerate(step for step, _ in walk(schedule.steps))
    return [number for number, step in steps if isinstance(step, kind)]


def verdict(schedule):
    try:
        shuttlec.verify_schedule(schedule)
    except shuttlec.VerificationError as error:
        return error
    return None


def drop_gate(step, schedule, rng):
    return [replace(step, sites=np.delete(step.sites, rng.randrange(len(step.sites))))]


def add_gate(step, schedule, rng):
    return [step, native.CZ(ints([rng.choice(schedule.layout.ancillas.tolist())]))]


def add_phase(step, schedule, rng):
    return [step, native.Phase(rng.choice(["S", "S_DAG", "Z"]), step.sites[:1])]


def change_shift(step, schedule, rng):
    return [replace(step, by=step.by + rng.choice([-1, 1]))]


def drop_step(step, schedule, rng):
    return []


def double_step(step, schedule, rng):
    return [step, step]


def flip_sign(step, schedule, rng):
    return [replace(step, flips=np.setxor1d(step.flips, [rng.randrange(len(step.records))]))]


def reorder_readout(step, schedule, rng):
    return [replace(step, sites=np.roll(step.sites, 1))]


MUTATIONS = [
    (native.CZ, drop_gate),
    (native.CZ, add_gate),
    (native.CZ, add_phase),
    (native.Shift, change_shift),
    (native.Hadamard, drop_step),
    (native.Hadamard, double_step),
    (native.Singlet, drop_gate),
    (native.Readout, reorder_readout),
    (Outcomes, flip_sign),
    (Outcomes, drop_step),
]


@pytest.mark.parametrize("call", CODES)
@pytest.mark.parametrize(("kind", "mutate"), MUTATIONS)
def test_every_mutant_that_misbehaves_is_rejected(call, kind, mutate):
    text = f"patch q = {call}; prepare Z q; cycle 5"
    schedule = compile_text(text, optimise=0).schedule
    code = Resolve().apply(shuttlec.parse(text), Context(schedule.device)).patches[0].code
    assert behaves(schedule, code)
    rng, misbehaving = random.Random(1), 0
    prepared = numbers_of(schedule, Outcomes)[0]
    for number in (number for number in numbers_of(schedule, kind) if number > prepared):
        mutant = rewritten(schedule, number, lambda step: mutate(step, schedule, rng))
        if not behaves(mutant, code):
            misbehaving += 1
            assert verdict(mutant) is not None, number
    assert misbehaving


@pytest.fixture(scope="module")
def surface():
    return compile_text(memory("surface(3)", "Z", 1000)).schedule


def test_a_local_hadamard_is_rejected_by_name(surface):
    number = numbers_of(surface, native.Hadamard)[0]
    sites = surface.layout.data[:4]
    error = verdict(rewritten(surface, number, lambda step: [native.Phase("H", sites)]))
    assert (error.step, error.rule) == (number, "local-gate")
    assert str(sites[0]) in error.message


def test_swapping_anticommuting_gates_is_rejected_unless_they_cross_twice():
    text = 'patch q = stabilisers("XX", "ZZ"); prepare Z q; cycle 1'
    schedule = compile_text(text, optimise=0).schedule
    code = Resolve().apply(shuttlec.parse(text), Context(schedule.device)).patches[0].code
    layout = native.Layout(data=ints([5, 6]), ancillas=ints([5, 6]))

    def gate(check, qubit):
        turn = [native.Hadamard()] * (check == 0)
        there = [native.Shift(check - qubit), native.CZ(ints([5 + check]))]
        return [*turn, *there, native.Shift(qubit - check), *turn]

    def in_order(*gates):
        middle = [step for pair in gates for step in gate(*pair)]
        ends = native.Singlet(layout.ancillas), native.Readout(layout.ancillas)
        steps = (*schedule.steps[:2], ends[0], *middle, ends[1], Outcomes(ints([[2], [1]])))
        return replace(schedule, layout=layout, steps=steps)

    for good in (
        in_order((0, 0), (0, 1), (1, 0), (1, 1)),
        in_order((1, 0), (0, 0), (1, 1), (0, 1)),
    ):
        assert behaves(good, code)
        assert verdict(good) is None
    crossed = in_order((0, 0), (1, 1), (0, 1), (1, 0))
    assert not behaves(crossed, code)
    assert verdict(crossed).rule == "order"
    assert "site 5" in verdict(crossed).message


def test_the_unstaggered_lattice_cycle_is_rejected():
    class Unstaggered(shuttlec.Pass):
        name = "unstaggered"

        def apply(self, level, context):
            route = level.routes[1]
            first = 0 * route.first
            flat = replace(route, times=route.times % 4, first=first, last=first + 3)
            return replace(level, routes=(level.routes[0], flat))

    pipeline = shuttlec.default_pipeline().insert_before("schedule", Unstaggered())
    with pytest.raises(shuttlec.VerificationError, match="rule order"):
        compile_text(memory("surface(3)"), pipeline=pipeline)


@pytest.mark.parametrize("change", [-1, 1, 10**9])
def test_a_wrong_loop_count_is_rejected(surface, change):
    steps = [
        replace(item, count=item.count + change) if isinstance(item, Repeat) else item
        for item in surface.steps
    ]
    assert verdict(replace(surface, steps=tuple(steps))) is not None


def test_a_loop_that_drifts_is_not_taken_for_periodic(surface):
    drift = Repeat(10**8, (native.Shift(1),))
    assert verdict(replace(surface, steps=(*surface.steps, drift))).rule == "loop"


@pytest.mark.parametrize(("count", "passes"), [(10**9, True), (10**9 + 1, False)])
def test_a_loop_with_period_two_is_followed_exactly(surface, count, passes):
    turns = Repeat(count, (native.Hadamard(),))
    mutant = replace(surface, steps=(*surface.steps[:2], turns, *surface.steps[2:]))
    assert (verdict(mutant) is None) == passes


def test_a_logical_error_after_the_last_round_is_rejected():
    schedule = compile_text("patch q = bitflip(3); prepare Z q; cycle 2").schedule
    offset = sum(s.by * times for s, times in walk(schedule.steps) if isinstance(s, native.Shift))
    logical_z = native.Phase("Z", schedule.layout.data[:1] + offset)
    assert verdict(replace(schedule, steps=(*schedule.steps, logical_z))).rule == "logical"


@pytest.mark.parametrize("code", ["surface(3)", "xzzx(3)"])
def test_a_wrong_preparation_is_rejected(code):
    schedule = compile_text(memory(code, "X")).schedule
    for number in range(numbers_of(schedule, Outcomes)[0]):
        assert verdict(rewritten(schedule, number, lambda step: [])) is not None


def test_a_flipped_check_sign_is_rejected(surface):
    sets = list(surface.checks.check_sets)
    signs = sets[1].operators.signs ^ (np.arange(8) == 3)
    sets[1] = replace(sets[1], operators=replace(sets[1].operators, signs=signs))
    error = verdict(replace(surface, checks=replace(surface.checks, check_sets=tuple(sets))))
    assert error.rule == "sign"


def test_a_random_detector_or_observable_is_rejected(surface):
    layers = list(surface.checks.layers)
    for number in (1, 2, 3):
        detectors = layers[number].detectors
        moved = Ragged(
            detectors.starts, np.append(detectors.values[:-1], detectors.values[-1] % 7 + 1)
        )
        changed = (
            *layers[:number],
            replace(layers[number], detectors=moved),
            *layers[number + 1 :],
        )
        assert (
            verdict(replace(surface, checks=replace(surface.checks, layers=changed))).rule
            == "parity"
        )
    (bit,) = layers[-1].bits
    layers[-1] = replace(layers[-1], bits=(replace(bit, outcomes=bit.outcomes[1:]),))
    checks = replace(surface.checks, layers=tuple(layers))
    assert verdict(replace(surface, checks=checks)).rule == "parity"


def test_a_flag_that_depends_on_the_data_is_rejected(surface):
    number = numbers_of(surface, Outcomes)[1]
    mutant = rewritten(surface, number, lambda step: [replace(step, flags=step.records[:1])])
    assert verdict(mutant).rule == "outcome"


def test_the_rail_and_the_layout_are_enforced(surface):
    short = shuttlec.load_device("conveyor", {"rail.sites": int(surface.layout.data.max()) + 1})
    assert verdict(replace(surface, device=short)).rule == "rail"
    crowded = replace(
        surface.layout, data=np.append(surface.layout.data[1:], surface.layout.data[1])
    )
    assert verdict(replace(surface, layout=crowded)).rule == "layout"


def test_a_backend_cannot_swap_the_program_for_an_easier_one():
    class Swap(shuttlec.Pass):
        name = "swap"

        def apply(self, level, context):
            return compile_text(memory("bitflip(3)")).schedule

    with pytest.raises(shuttlec.VerificationError, match="rule program"):
        pipeline = shuttlec.default_pipeline().insert_after("schedule", Swap())
        compile_text(memory("surface(3)"), pipeline=pipeline)
