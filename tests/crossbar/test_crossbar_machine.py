"""The verifier's gates against matrices and a state vector, and its verdicts on mutants."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest
import stim
from support import compile_text, memory

import shuttlec
from shuttlec.devices import crossbar as native
from shuttlec.errors import VerificationError
from shuttlec.ir.schedule import Outcomes, Repeat
from shuttlec.ir.value import ints
from shuttlec.verify.crossbar import CrossbarMachine

SWAP = np.eye(4)[[0, 2, 1, 3]]
ROOT_SWAP = (1 + 1j) / 2 * np.eye(4) + (1 - 1j) / 2 * SWAP
DRIVES = {"H": np.array([[1, 1], [1, -1]]) / 2**0.5, "SQRT_Y": np.array([[1, -1], [1, 1]]) / 2**0.5}


def phase(quarter_turns):
    return np.diag([1, 1j**quarter_turns])


def machine_with(electrons, plungers):
    schedule = compile_text(memory("surface(1)"), "crossbar").schedule
    layout = native.Layout(4, 4, ints(electrons), ints(plungers))
    return CrossbarMachine(replace(schedule, layout=layout))


@pytest.mark.parametrize("column", [1, 2])
def test_fusion_matches_the_matrices(column):
    exchange = native.Exchange(horizontal=ints([0]))
    for upper, lower in itertools.product(range(4), repeat=2):
        machine = machine_with([[0, column], [1, column]], [1])
        steps = [exchange]
        for row, turns in enumerate((upper, lower)):
            # Toward the left for the upper spin, and toward the right for the lower one.
            levels = np.full(7, 4)
            levels[[column, column - 1]] = (2, 3) if row == 0 else (3, 2)
            peak = levels.copy()
            peak[column - row] += 1
            if row == 1:  # the upper spin must stay below its right neighbour
                assert peak[column] < peak[column + 1]
            barrier = ints([column - 1 + row])
            steps += [native.Plungers(levels), native.Hop(peak, turns or 1, vertical=barrier)][
                : 2 * bool(turns)
            ]
        steps += [native.Plungers(ints([1])), exchange]
        if (upper - lower) % 2:
            with pytest.raises(VerificationError, match="no Clifford"):
                list(map(machine.apply, steps))
            continue
        circuit = stim.Circuit("I 0 1")
        for op in itertools.chain(*map(machine.apply, steps)):
            circuit.append(op.name, op.spins.tolist())
        found = circuit.to_tableau().to_unitary_matrix(endian="big")
        found = SWAP @ found if machine.grid.electrons[0, column] == 1 else found
        sign = -1 if column % 2 else 1
        wanted = ROOT_SWAP @ np.kron(phase(sign * upper), phase(sign * lower)) @ ROOT_SWAP
        assert abs(np.trace(wanted.conj().T @ found)) == pytest.approx(4, abs=1e-5)


def unrolled(items):
    for item in items:
        yield from list(unrolled(item.body)) * item.count if isinstance(item, Repeat) else [item]


def physical_readouts(schedule, seed):
    """A state vector that follows the line values, with real √SWAPs and no fusion."""
    draw, layout = np.random.default_rng(seed), schedule.layout
    at = {tuple(dot): spin for spin, dot in enumerate(layout.electrons.tolist())}
    state = np.zeros((2,) * len(at), dtype=complex)
    state.flat[0] = 1
    bits = []

    def applied(matrix, *spins):
        front = np.moveaxis(state, spins, range(len(spins)))
        turned = (matrix @ front.reshape(len(matrix), -1)).reshape(front.shape)
        return np.moveaxis(turned, range(len(spins)), spins)

    for step in unrolled(schedule.steps):
        if isinstance(step, native.Esr):
            for dot in [dot for dot in at if dot[1] % 2 == (step.columns == "odd")]:
                state = applied(DRIVES[step.gate], at[dot])
        if not isinstance(step, native.Opening):
            continue
        pairs = [((r, c), (r, c + 1)) for c in step.vertical for r in range(layout.rows)]
        pairs += [((r, c), (r + 1, c)) for r in step.horizontal for c in range(layout.cols)]
        for pair in pairs:
            full = [dot for dot in pair if dot in at]
            if isinstance(step, native.Sweep):
                level = {dot: step.plungers[(dot[1] - dot[0]) % len(step.plungers)] for dot in pair}
            if len(full) == 1 and step.op == "shift":
                at[min(pair, key=level.get)] = at.pop(full[0])
            elif len(full) == 1 and step.op == "hop" and level[pair[0]] == level[pair[1]]:
                state = applied(phase((-1) ** full[0][1] * step.quarter_turns), at[full[0]])
            elif len(full) == 2 and step.op == "exchange":
                state = applied(np.linalg.matrix_power(ROOT_SWAP, step.roots), *map(at.get, pair))
            elif len(full) == 2:
                odd = applied(np.diag([0, 1, 1, 0]), *map(at.get, pair))
                bits.append(draw.random() < np.linalg.norm(odd) ** 2)
                state = odd if bits[-1] else state - odd
                state /= np.linalg.norm(state)
    return bits


@pytest.mark.parametrize(
    ("code", "basis"), [("surface(3, 2)", "Z"), ("surface(2)", "X"), ("xzzx(2)", "Z")]
)
def test_a_state_vector_agrees_with_the_lifted_circuit(code, basis):
    result = compile_text(memory(code, basis, rounds=2), "crossbar")
    bits = np.array([physical_readouts(result.schedule, seed=1)])
    converter = result.to_stim().compile_m2d_converter()
    events = converter.convert(measurements=bits, append_observables=True)
    assert bits.any() and events.size > 12 and not events.any()


V0, V1, H0 = {"vertical": ints([0])}, {"vertical": ints([1])}, {"horizontal": ints([0])}
COLUMN, ROW = [[0, 1], [1, 1]], [[0, 0], [0, 1]]
ROOT = native.Exchange(**H0)


@pytest.mark.parametrize(
    ("electrons", "plungers", "steps", "rule", "words"),
    [
        (ROW, [1], [native.Exchange(**V0)], "exchange", "one column"),
        (COLUMN, [1, 2], [ROOT], "exchange", "unequal levels"),
        ([*COLUMN, [0, 3]], [1], [ROOT], "8b", "[0, 3] and [1, 3]"),
        (COLUMN, [1], [ROOT, native.Esr("odd", "H")], "unfinished", "is driven"),
        (COLUMN, [1], [ROOT, native.Initialise()], "unfinished", "is initialised"),
        (COLUMN, [1], [ROOT, native.Exchange(2, **H0)], "unfinished", "exchanged again"),
        (COLUMN, [1], [ROOT], "unfinished", "is left"),
        (
            [[0, 0], [0, 1], [1, 0], [1, 1]],
            [1],
            [ROOT, native.Readout(ints([0, 1]), **V0)],
            "unfinished",
            "is read",
        ),
        ([[0, 0]], [1, 2], [native.Hop(ints([2]), 2, **H0)], "hop", "between columns"),
        ([[0, 0]], [1, 3], [native.Hop(ints([3]), 2, **V0)], "hop", "gap of one level"),
        ([[0, 0]], [1, 2], [native.Hop(ints([3, 2]), 2, **V0)], "hop", "rises too far"),
        (ROW, [1, 2], [native.Hop(ints([2]), 2, **V0)], "8a", "each side"),
        (ROW, [1, 2], [native.Readout(ints([1, 2]), **V0)], "readout", "readout level"),
        (ROW, [1, 2], [native.Readout(ints([0]), **V0)], "readout", "readout level"),
        (ROW, [2, 1, 2], [native.Readout(ints([1, 1, 0]), **V1)], "readout", "lone electron"),
        (COLUMN, [1], [native.Readout(ints([0, 1]), **H0)], "readout", "between columns"),
        (ROW, [1], [native.Plungers(ints([5]))], "1", "set to 5"),
        (ROW, [1], [native.Shift(ints([0, 1]))], "1", "set to 0"),
        (ROW, [1], [native.Shift(ints([1]), vertical=ints([3]))], "array", "no vertical barrier"),
        (ROW, [1], [native.Esr("odd", "T")], "esr", "'T'"),
        ([[0, 0], [0, 0]], [1], [], "2", "two electrons"),
        ([[0, 4]], [1], [], "array", "outside"),
    ],
)
def test_each_device_rule(electrons, plungers, steps, rule, words):
    with pytest.raises(VerificationError) as caught:
        machine = machine_with(electrons, plungers)
        list(map(machine.apply, steps))
        machine.finish()
    assert caught.value.rule == rule
    assert words in caught.value.message


def test_a_schedule_must_fit_its_device():
    schedule = compile_text(memory("surface(3)"), "crossbar").schedule
    for settings, rule in (({"mode": "line"}, "mode"), ({"array.cols": 10}, "array")):
        device = shuttlec.driver.device_for("crossbar", settings)
        with pytest.raises(VerificationError) as caught:
            shuttlec.verify_schedule(replace(schedule, device=device))
        assert caught.value.rule == rule


def mutated(steps, draw):
    steps = list(steps)
    at = draw.randrange(len(steps) - 1)
    step, changes = steps[at], [[], [steps[at]] * 2]
    if hasattr(step, "plungers"):
        levels = step.plungers.copy()
        index = draw.randrange(len(levels))
        levels[index] = draw.choice([level for level in range(1, 5) if level != levels[index]])
        changes += [[replace(step, plungers=levels)]] * 2
    if isinstance(step, native.Opening):
        name = "vertical" if len(step.vertical) else "horizontal"
        barriers = set(getattr(step, name).tolist()) ^ {draw.randrange(6)}
        changes += [[replace(step, **{name: ints(sorted(barriers))})]] * 2
    if isinstance(step, native.Hop):
        changes.append([replace(step, quarter_turns=step.quarter_turns % 3 + 1)])
    if isinstance(step, native.Esr):
        changes.append([replace(step, columns="odd" if step.columns == "even" else "even")])
        changes.append([replace(step, gate="SQRT_Y")])
    if isinstance(step, Outcomes):
        changes.append([replace(step, flips=np.setxor1d(step.flips, [0]))])
    steps[at : at + 1] = draw.choice(changes)
    return tuple(steps)


def test_a_mutant_is_rejected_or_still_right():
    """Some changes are harmless, such as a repeated reset. The state vector judges those."""
    original = compile_text(memory("surface(2)", "X", rounds=2), "crossbar")
    draw, rules, survivors = random.Random(4), [], []
    for _ in range(160):
        mutant = replace(original.schedule, steps=mutated(original.schedule.steps, draw))
        try:
            survivors.append(shuttlec.verify_schedule(mutant))
        except VerificationError as error:
            rules.append(error.rule)
    assert len(rules) > 110
    assert {"7b", "8a", "8b", "8c", "hop", "exchange", "unfinished", "check"} <= set(rules)

    def gates(result):
        return [part for part in result.to_stim() if part.name != "TICK"]

    for survivor in survivors:
        if gates(survivor) != gates(original):
            bits = np.array([physical_readouts(survivor.schedule, seed=2)])
            circuit = survivor.to_stim()
            circuit.detector_error_model()  # raises for a random detector or observable
            events = circuit.compile_m2d_converter().convert(
                measurements=bits, append_observables=True
            )
            assert not events.any()
