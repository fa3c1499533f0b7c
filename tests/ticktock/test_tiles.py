"""Each tile does its logical instruction on the hardware, and keeps its code's promise."""

import numpy as np
import pytest
import stim

from shuttlec.backends.ticktock.dots import DotLowering, home_blocks, live_lines
from shuttlec.backends.ticktock.intervals import Clock, Writer, pack
from shuttlec.backends.ticktock.nesting import nest
from shuttlec.backends.ticktock.planning import Geometry
from shuttlec.backends.ticktock.records import trace
from shuttlec.backends.ticktock.rules import check_tile
from shuttlec.backends.ticktock.tiles import Layer, small_codes, tile
from shuttlec.codes.concatenation import concat
from shuttlec.devices.loading import load_device
from shuttlec.devices.ticktock_layout import Encoding, Layout, Plan
from shuttlec.emit.stim_text import stim_text
from shuttlec.errors import VerificationError
from shuttlec.ir.checks import CheckProgram
from shuttlec.ir.linear import BASES, GATES, SPANS, Instruction, Kind, Stage
from shuttlec.ir.schedule import Schedule
from shuttlec.ir.value import ints
from shuttlec.simulate.ticktock.counting import Locations
from shuttlec.simulate.ticktock.rectangle import Rectangle
from shuttlec.verify import replay

DEVICE = load_device("ticktock")
SMALL = list(small_codes())
STEPS = [Instruction(kind, 0) for kind in Kind] + [Instruction(Kind.SWAP, 0, v) for v in (0, 1)]
PROTECTED = [step for step in STEPS if step.kind != Kind.INJECT]
LEVEL_4 = ["phaseflip(2)", "bitflip(2)"] * 2


def name(value):
    if isinstance(value, Instruction):
        return value.kind + ("" if value.vacant is None else f"-free{value.vacant}")
    return "/".join(value) if isinstance(value, list) else None


class Lifted:
    """One tile alone: the circuit lifted from its pulses, in the program's view of the spins."""

    def __init__(self, layers, step, time, ancillas):
        geometry, blocks = Geometry.of(layers, ancillas), SPANS[step.kind]
        self.code = code = concat(*(small_codes()[layer] for layer in layers))
        circuits = nest([step], blocks, step.inputs, geometry.layers, [time] * (len(layers) + 1))
        stage = Stage(0, circuits, tuple(step.inputs), tuple(step.outputs), ())
        holders = home_blocks(geometry, blocks)
        lowered = DotLowering(geometry, stage, holders)
        self.dots = dots = geometry.dots * blocks
        writer = Writer(DEVICE, dots, 0)
        steps, lookbacks, clock = writer.stage(lowered.ops, Clock())
        steps += writer.close(clock)
        encoding = Encoding(
            tuple(layers), code.n, code.checks.operators, code.logical_x, code.logical_z
        )
        layout = Layout(dots, encoding, Plan((), (), (), ()))
        nothing = CheckProgram(ints().reshape(0, 2), (), (), ())
        lifted = replay(Schedule(DEVICE, layout, nothing, tuple(steps)), prove=False)

        turn = stim.Circuit(f"H {' '.join(map(str, range(0, dots, 2)))}")
        everywhere = " ".join(map(str, range(dots)))
        back = stim.Circuit(f"H {everywhere}\nX {everywhere}") * sum(s.op == "echo" for s in steps)
        self.circuit = turn + stim.Circuit(stim_text(lifted)) + back + turn

        empty = tuple(type(c)(c.lines, c.start, c.start, ()) for c in circuits)
        at_rest = DotLowering(geometry, Stage(0, empty, stage.before, (), ()), holders)
        self.before = self._blocks(step.inputs, at_rest, live_lines(geometry, stage, False))
        self.after = self._blocks(step.outputs, lowered, live_lines(geometry, stage, True))
        own = {place: frozenset([-lookbacks[op]]) for place, op in lowered.records.items()}
        self.records = trace(geometry.layers, circuits, own, {}).logical

    def _blocks(self, blocks, lowering, lines):
        return dict(
            zip(blocks, np.reshape(lowering.dots(lines[-1]), (-1, self.code.n)), strict=True)
        )

    def operator(self, table, row, places):
        product = stim.PauliString(self.dots)
        for dots in places:
            for qubit, pauli in enumerate(stim.PauliString(table.text(row))):
                product[int(dots[qubit])] = pauli
        return product

    def logical(self, basis, places):
        return self.operator(self.code.logicals(basis), 0, places)


@pytest.mark.parametrize("step", STEPS, ids=name)
@pytest.mark.parametrize(
    ("layers", "ancillas"),
    [*(([code], 0) for code in SMALL), (["fourqubit()"], 1), (LEVEL_4[:2], 0), (LEVEL_4[:2], 1)],
    ids=name,
)
def test_every_tile_has_the_flows_of_its_instruction(layers, ancillas, step):
    for time in range(3 - SPANS[step.kind]):  # a single block may face either way
        lifted = Lifted(layers, step, time, ancillas)
        before, after = lifted.before, lifted.after
        flows = []
        if step.kind in GATES or step.kind == Kind.IDLE:
            control, swaps = GATES.get(step.kind, (None, False))
            gate = {0: "CX 0 1", 1: "CX 1 0", None: "I 0 1"}[control] + "\nSWAP 0 1" * swaps
            for block in before:
                for basis in "XZ":
                    image = stim.PauliString(f"{basis}{block}") * stim.PauliString(2)
                    reached = image.after(stim.Circuit(gate)).pauli_indices()
                    output = lifted.logical(basis, [after[line] for line in reached])
                    flows.append(
                        stim.Flow(input=lifted.logical(basis, [before[block]]), output=output)
                    )
        for basis in "X" if step.kind == Kind.INJECT else BASES.get(step.kind, ""):
            flows.append(
                stim.Flow(
                    input=lifted.logical(basis, before.values()),
                    output=lifted.logical(basis, after.values()),
                    measurements=sorted(lifted.records[basis][0]),
                )
            )
        if step.kind == Kind.MEASURE_BELL:  # a mirrored operator differs from it by checks
            mirrored = [before[0], before[1][::-1]]
            flows = [
                stim.Flow(input=lifted.logical(basis, mirrored), output=stim.PauliString(0))
                for basis in "XZ"
            ]
            assert None not in lifted.circuit.solve_flow_measurements(flows)
        else:
            assert flows and lifted.circuit.has_all_flows(flows)
        checks = lifted.code.checks.operators
        known = [
            stim.Flow(output=lifted.operator(checks, row, [dots]))
            for dots in after.values()
            for row in range(len(checks))
        ]
        assert None not in lifted.circuit.solve_flow_measurements(known)


def single_faults(rectangle):
    locations = Locations(rectangle.circuit(1e-3))
    return locations.singles(np.arange(len(locations)))


def guarded_observables(rectangle, code):
    """A mask. A repetition code guards only the operators of its checks' type."""
    bases = {basis for basis, _ in Layer(code).checks}
    return sum(1 << i for i, basis in enumerate(rectangle.observable_bases) if basis in bases)


@pytest.mark.parametrize("step", PROTECTED, ids=name)
@pytest.mark.parametrize("code", SMALL)
def test_every_tile_keeps_its_promise_under_any_single_fault(code, step):
    rectangle = Rectangle([code], step)
    events, flips = single_faults(rectangle)
    guarded = guarded_observables(rectangle, code)
    assert not (flips[~events.any(axis=1)] & guarded).any()
    if "3" in code:
        assert not ((rectangle.decoder(1e-7).predict(events) ^ flips) & guarded).any()


@pytest.mark.parametrize("code", SMALL)
def test_injection_is_not_fault_tolerant(code):
    rectangle = Rectangle([code], Instruction(Kind.INJECT, 0))
    events, flips = single_faults(rectangle)
    assert (flips[~events.any(axis=1)] & guarded_observables(rectangle, code)).any()


def test_the_extra_check_of_the_three_qubit_cnot_is_needed(monkeypatch):
    monkeypatch.setattr(
        "shuttlec.backends.ticktock.tiles._Builder._check_interleaved", lambda *_: 0
    )
    monkeypatch.setattr("shuttlec.backends.ticktock.tiles.tile", tile.__wrapped__)
    rectangle = Rectangle(["bitflip(3)"])
    events, flips = single_faults(rectangle)
    guarded = flips[:, 0] & guarded_observables(rectangle, "bitflip(3)")
    explanations = {(seen.tobytes(), flip) for seen, flip in zip(events, guarded, strict=True)}
    assert len(explanations) > len({seen for seen, _ in explanations})


@pytest.mark.parametrize("layers", [LEVEL_4, ["fourqubit()"] * 2], ids=name)
def test_the_concatenated_cnot_corrects_any_single_fault(layers):
    rectangle = Rectangle(layers)
    events, flips = single_faults(rectangle)
    rows = np.unique(np.hstack([flips, events]).view(f"V{events.shape[1] + 1}"), return_index=True)[
        1
    ]
    assert flips.any() and (rectangle.decoder(1e-7).predict(events[rows]) == flips[rows]).all()


def test_the_two_qubit_cnot_has_the_twelve_instructions_of_figure_26():
    assert len(tile(Layer("bitflip(2)"), Kind.CNOT_DOWN).instructions) == 12


def test_packing_is_within_a_tenth_of_the_dependency_bound():
    geometry = Geometry.of(["fourqubit()"])
    circuits = nest([Instruction(Kind.CNOT_DOWN, 0)], 2, [0, 1], geometry.layers, [0, 0])
    ops = DotLowering(geometry, Stage(0, circuits, (0, 1), (0, 1), ()), (0, 1)).ops
    bound = pack(ops, 16, 0, ideal=True)[1]
    assert all(bound <= pack(ops, 16, start)[1] - start <= 1.1 * bound for start in range(4))


PREPARE, MEASURE = (Instruction(kind, 0, ancilla=True) for kind in (Kind.PREPARE_Z, Kind.MEASURE_Z))


@pytest.mark.parametrize(
    ("steps", "rule"),
    [
        ((Instruction(Kind.SWAP, 2),), "design-1"),
        ((Instruction(Kind.CNOT_UP, 0),), "design-1"),
        ((Instruction(Kind.SWAP, 1),), "design-2"),
        ((PREPARE, Instruction(Kind.CNOT_UP, 0), MEASURE), "design-3"),
    ],
)
def test_a_tile_that_breaks_a_design_rule_is_refused(steps, rule):
    with pytest.raises(VerificationError) as caught:
        check_tile(Layer("bitflip(2)"), Kind.IDLE, True, None, steps)
    assert caught.value.rule == rule
