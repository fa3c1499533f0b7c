import pytest
import stim
from support import assert_complete, assert_deterministic, circuit_distance, compile_text, memory


def stops_and_travel(body, coords):
    """Read off the Stim circuit alone: each CZ layer must have a single offset."""
    offsets = []
    for instruction in body:
        if instruction.name == "CZ":
            (offset,) = {
                coords[b.value][0] - coords[a.value][0] for a, b in instruction.target_groups()
            }
            offsets.append(offset)
    moves = [abs(b - a) for a, b in zip(offsets, offsets[1:] + offsets[:1], strict=True)]
    return sum(move > 0 for move in moves), sum(moves)


def loop_body(circuit):
    (loop,) = [item for item in circuit if isinstance(item, stim.CircuitRepeatBlock)]
    return loop.body_copy()


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("d", range(3, 10))
def test_surface_memory_keeps_its_distance_on_the_four_stop_cycle(d, basis):
    result = compile_text(memory(f"surface({d})", basis, d + 1))
    circuit = result.to_stim()
    assert_deterministic(circuit)
    assert circuit.num_observables == 1
    assert circuit_distance(circuit) == d

    travel = 2 * d + (2 if d == 3 or d % 2 == 0 else 4)
    body = loop_body(circuit)
    assert stops_and_travel(body, circuit.get_final_qubit_coordinates()) == (4, travel)
    hadamards = [len(item.targets_copy()) for item in body if item.name == "H"]
    assert hadamards == [d * d] * 4
    figures = result.stats["per_round"]
    assert (figures["stops"], figures["travel"], figures["hadamard_layers"]) == (4, travel, 4)


@pytest.mark.parametrize(
    ("code", "x_errors", "z_errors"),
    [
        ("surface(3, 5)", 3, 5),
        ("surface(6, 3)", 6, 3),
        ("surface(2)", 2, 2),
        ("surface(1)", 1, 1),
        ("xzzx(3)", 3, 3),
        ("xzzx(4)", 4, 4),
        ("xzzx(5)", 5, 5),
        ("bitflip(5)", 5, 1),
        ("phaseflip(4)", 1, 4),
    ],
)
def test_lattice_codes_keep_both_distances(code, x_errors, z_errors):
    for basis, distance in (("Z", x_errors), ("X", z_errors)):
        circuit = compile_text(memory(code, basis, 4)).to_stim()
        assert_complete(circuit)
        assert circuit_distance(circuit) == distance


@pytest.mark.parametrize("rounds", [0, 1, 2, 3, 7])
def test_any_number_of_rounds_has_complete_detectors(rounds):
    assert_complete(compile_text(memory("surface(3)", "X", rounds)).to_stim())


def test_a_million_rounds_are_the_same_text_as_ten():
    ten, million = (compile_text(memory("surface(5)", "Z", n)) for n in (10, 10**6))
    assert million.emit("stim") == ten.emit("stim").replace("REPEAT 8 ", "REPEAT 999998 ")
    assert len(million.emit("json")) < len(ten.emit("json")) + 20
    assert million.stats["rounds"] == 10**6
    assert million.to_stim().num_detectors == million.stats["detectors"] == 24 * 10**6


def test_nested_loops_of_rounds_stay_folded():
    text = "patch q = surface(3); prepare Z q; repeat 1000 { repeat 1000 { cycle 2 }; cycle 1 }"
    result = compile_text(text)
    assert result.stats["rounds"] == 2_001_000
    assert len(result.emit("schedule").splitlines()) < 70


@pytest.mark.parametrize(
    ("text", "observables"),
    [
        ("patch a, b = surface(3); prepare X a; prepare Z b; cycle 3; r = readout X a", 1),
        ("patch a, b = surface(3); prepare Z a; cycle 2; prepare Z b; cycle 4; r = readout Z b", 1),
        ("patch a, b = surface(3); prepare X a; cycle 2; prepare X b; cycle 4; r = readout X b", 1),
        ("patch a = surface(3); repeat 3 { prepare X a; cycle 5; r = readout X a }", 3),
        ("patch a = xzzx(3); prepare X a; cycle 2; r = readout Z a; prepare Z a; cycle 2", 0),
        (
            'patch a = surface(3); patch b = stabilisers("XZZXI", "IXZZX", "XIXZZ", "ZXIXZ")\n'
            "prepare Z a b; cycle 2; r = readout Z a; cycle 5; prepare Z a; cycle 2\n"
            "s = readout Z b; r = readout Z a",
            3,
        ),
    ],
)
def test_patches_come_and_go(text, observables):
    circuit = compile_text(text).to_stim()
    assert circuit.num_observables == observables
    assert_complete(circuit)


def test_a_patch_prepared_late_keeps_its_distance():
    text = "patch a, b = surface(5); prepare Z a; cycle 2; prepare X b; cycle 5; r = readout X b"
    assert circuit_distance(compile_text(text).to_stim()) == 5


def test_only_native_gates_and_tagged_singlets_appear():
    circuit = compile_text(memory('stabilisers("YYI", "IYY")', "X")).to_stim().flattened()
    native = {"R", "H", "CZ", "S", "S_DAG"}
    notes = {"TICK", "QUBIT_COORDS", "DETECTOR", "OBSERVABLE_INCLUDE"}
    assert {item.name for item in circuit if item.tag != "singlet"} <= native | notes


def test_the_modelled_singlet_is_one_and_reads_as_zero():
    circuit = compile_text("patch q = bitflip(2); prepare Z q; cycle 1").to_stim()
    simulator = stim.TableauSimulator()
    simulator.do(circuit[: [item.name for item in circuit].index("CZ")])
    for letter in "XYZ":
        assert simulator.peek_observable_expectation(stim.PauliString(f"II{letter * 2}")) == -1
    assert not circuit.compile_sampler().sample(4).any()
