"""The three outputs play the same voltages, and keep loops folded."""

import io
import sys
import zipfile
from collections import defaultdict

import numpy as np
import openpulse
import pytest
from openpulse import ast
from pulses.lab import SMALL, Generator, compiled, edited
from qupulse.plotting import render
from qupulse.program.loop import to_waveform
from qupulse.pulses import SequencePT
from qupulse.serialization import DictBackend, PulseStorage
from support import EXAMPLES, run_cli

import shuttlec
from shuttlec.devices import conveyor, crossbar
from shuttlec.emit.openpulse import openpulse_text
from shuttlec.emit.waveforms import waveforms_npz
from shuttlec.errors import InputError
from shuttlec.ir.schedule import Branch, Repeat, is_native, walk
from shuttlec.ir.value import ints
from shuttlec.pulses import shape, to_qupulse

DELAYS = {
    "control.delay.conveyor_1": "3 ns",
    "control.delay.esr": "31 ns",
    "control.delay.sensor": "7 ns",
}


class Sequencer:
    """Runs the reference parser's tree by the specification's rules for frames."""

    def __init__(self, text, bit=1):
        self.bit, self.arrays, self.defcals, self.frequencies = bit, {}, {}, {}
        self.samples, self.windows = defaultdict(list), []
        self.run(openpulse.parse(text, permissive=False).statements)

    def run(self, statements):
        for node in statements:
            match node:
                case ast.CalibrationStatement():
                    self.run(node.body)
                case ast.ClassicalDeclaration(type=ast.WaveformType()):
                    self.arrays[node.identifier.name] = list(
                        map(number, node.init_expression.values)
                    )
                case ast.ClassicalDeclaration(type=ast.FrameType()):
                    port, frequency, _ = node.init_expression.arguments
                    self.frequencies[port.name] = number(frequency)
                case ast.CalibrationDefinition():
                    self.defcals[node.name.name, node.qubits[0].name] = node.body
                case ast.QuantumGate():
                    self.call(self.defcals[node.name.name, node.qubits[0].name])
                case ast.ForInLoop():
                    for _ in range(
                        node.set_declaration.start.value, node.set_declaration.end.value + 1
                    ):
                        self.run(node.block)
                case ast.BranchingStatement():
                    self.run(node.if_block if self.bit else node.else_block)

    def call(self, body):
        played = defaultdict(list)
        for node in body:
            if isinstance(node, ast.DelayInstruction):
                assert node.duration.unit.name == "dt"
                for frame in node.qubits:
                    played[port_of(frame)] += [0] * int(node.duration.value)
                continue
            frame, operand = node.expression.arguments
            port = port_of(frame)
            if node.expression.name.name == "capture":
                start = len(self.samples[port]) + len(played[port])
                self.windows.append((port, start, int(operand.value)))
                played[port] += [0] * int(operand.value)
            elif isinstance(operand, ast.Identifier):
                played[port] += self.arrays[operand.name]
            else:
                played[port] += [number(operand.arguments[0])] * int(operand.arguments[1].value)
        # Else the barrier at the head of a defcal would move some of its frames.
        assert len({len(self.samples[port]) for port in played}) == 1
        for port, samples in played.items():
            self.samples[port] += samples


def port_of(frame):
    return frame.name.removesuffix("_frame")


def number(node):
    match node:
        case ast.UnaryExpression():
            return -number(node.expression)
        case ast.BinaryExpression():
            return number(node.lhs) + number(node.rhs) * {"+": 1, "-": -1}[node.op.name]
    return node.value * (1j if isinstance(node, ast.ImaginaryLiteral) else 1)


def assert_openpulse_agrees(schedule, bit=1):
    generator, sequencer = Generator(schedule), Sequencer(openpulse_text(schedule), bit)
    outputs, windows = generator.streams(bit)
    assert outputs and windows and sorted(sequencer.windows) == sorted(windows)
    for name, samples in outputs.items():
        assert np.array_equal(sequencer.samples[name], samples), name
        assert sequencer.frequencies[name] == pytest.approx(1e9 * generator.gigahertz[name])


def assert_qupulse_agrees(schedule, bit=1):
    generator = Generator(schedule)
    outputs, windows = generator.streams(bit)
    program = to_qupulse(schedule, {0: bit}).create_program()
    _, volts, measured = render(program, 1 / generator.dt, render_measurements=True)
    for name, samples in outputs.items():
        modulated = generator.gigahertz[name]
        found = (
            volts.pop(f"{name}_I") + 1j * volts.pop(f"{name}_Q") if modulated else volts.pop(name)
        )
        assert np.array_equal(found[: len(samples)], samples), name
        assert (found[len(samples) :] == samples[-1]).all()
    assert not volts
    in_samples = [(name, *np.rint(np.array(times) / generator.dt)) for name, *times in measured]
    assert sorted(in_samples) == sorted(windows)


@pytest.mark.parametrize("target", SMALL)
def test_the_reference_parser_reads_the_same_samples(target):
    # The parser is slow, so long waveforms get fewer samples.
    rate = {"crossbar": "2 GS/s", "ticktock": "100 MS/s"}.get(target, "1 GS/s")
    assert_openpulse_agrees(edited(compiled(target), {"control.sample_rate": rate}))


@pytest.mark.parametrize("target", SMALL)
def test_qupulse_renders_the_same_samples(target):
    assert_qupulse_agrees(compiled(target))


def test_qupulse_stores_maps_and_integrates_a_template():
    schedule, files = edited(branching(), {"control.sample_rate": "2.5 GS/s"}), DictBackend()
    template = to_qupulse(schedule, {0: 1})
    PulseStorage(files)["run"] = SequencePT(template, identifier="run", registry={})
    unused = dict.fromkeys(template.defined_channels)
    program = PulseStorage(files)["run"].create_program(
        channel_mapping=unused | {"conveyor_0": "A"}
    )
    wanted = Generator(schedule).streams()[0]["conveyor_0"].real
    times = 0.4 * (np.arange(len(wanted)) + 0.5)
    assert np.array_equal(to_waveform(program).get_sampled("A", times), wanted)
    assert float(template.integral["conveyor_0"]) == pytest.approx(0.4 * wanted.sum())


def branching(settings=None):
    sites = ints([3])
    arms = (conveyor.Hadamard(), conveyor.Shift(-2)), (conveyor.Phase("T", sites),)
    loop = Repeat(3, (conveyor.Shift(5), conveyor.Readout(sites)))
    return edited(compiled("conveyor"), settings, [loop, Branch(0, *arms), conveyor.Shift(1)])


@pytest.mark.parametrize("bit", [0, 1])
def test_delays_and_both_arms_reach_every_output(bit):
    schedule = branching(DELAYS)
    generator = Generator(schedule)
    starts = dict(zip(generator.names, generator.data["start"].tolist(), strict=True))
    assert [starts[n] for n in ("esr_0", "conveyor_1", "conveyor_0", "sensor_3")] == [0, 28, 31, 38]
    assert_openpulse_agrees(schedule, bit)
    assert_qupulse_agrees(schedule, bit)


def test_qupulse_must_be_told_the_arm():
    with pytest.raises(InputError, match="branches on b0"):
        to_qupulse(branching())


def test_without_qupulse_the_remedy_is_the_extra(monkeypatch):
    monkeypatch.delitem(sys.modules, "shuttlec.pulses.templates", raising=False)
    monkeypatch.setitem(sys.modules, "qupulse.pulses", None)
    with pytest.raises(InputError, match=r"shuttlec\[qupulse\]"):
        to_qupulse(branching())


def test_a_compiled_t_gate_keeps_its_branch_and_step_numbers():
    schedule = shuttlec.compile(EXAMPLES / "t_gate.shc").schedule
    steps = [step for step, _ in walk(schedule.steps)]
    assert any(isinstance(step, Branch) for step in steps)
    cues = shape(schedule).by_step
    assert {number: (cue.op, cue.line) for number, cue in cues.items()} == {
        number: (step.op, step.line) for number, step in enumerate(steps) if is_native(step)
    }
    assert "if (decoded(" in openpulse_text(schedule)


@pytest.mark.parametrize("target", SMALL)
def test_size_does_not_grow_with_the_rounds(target):
    few, many = (compiled(target, rounds=rounds) for rounds in (100, 10**9))
    assert len(waveforms_npz(few)) == len(waveforms_npz(many))
    assert openpulse_text(few).count("\n") == openpulse_text(many).count("\n")
    assert shape(many).duration == pytest.approx(many.duration(), rel=1e-12)
    generator = Generator(few)
    length = generator.data["lengths"][[block for block, _ in generator.runs()]].sum()
    assert length * generator.dt == pytest.approx(few.duration(), rel=1e-12)


def test_a_long_shift_and_a_long_wait_need_no_more_samples():
    steps = [conveyor.Initialise(), conveyor.Shift(10**6)]
    schedule = edited(compiled("conveyor"), {"durations.initialise": "10 s"}, steps)
    assert len(waveforms_npz(schedule)) < 10_000
    assert float(to_qupulse(schedule).duration) == schedule.duration()


def test_a_loop_is_peeled_where_its_first_pass_starts_from_other_levels():
    resets = [crossbar.Plungers(ints([level])) for level in (2, 3)]
    folded, flat = (
        Generator(edited(compiled("crossbar"), steps=steps))
        for steps in ([Repeat(5, tuple(resets))], resets * 5)
    )
    assert folded.data["order"]["op"].tolist() == ["play", "play", "repeat", "play", "play", "end"]
    assert np.array_equal(*(g.volts([block for block, _ in g.runs()]) for g in (folded, flat)))


def test_the_archive_records_no_time_and_repeats_no_waveform():
    content = waveforms_npz(compiled("crossbar"))
    assert {entry.date_time for entry in zipfile.ZipFile(io.BytesIO(content)).infolist()} == {
        (1980, 1, 1, 0, 0, 0)
    }
    data = np.load(io.BytesIO(content))
    waves = [data[name].tobytes() for name in data if name.startswith("waveform_")]
    assert len(set(waves)) == len(waves) > 10
    assert data["format"] == "waveforms/1" and "idle spins" in str(data["caveat"])


def test_the_command_writes_both_kinds_and_prints_the_level(tmp_path):
    program, archive = EXAMPLES / "memory.shc", tmp_path / "memory.npz"
    schedule = shuttlec.compile(program).schedule
    assert run_cli("compile", program, "--emit", "waveforms", "-o", archive).status == 0
    assert archive.read_bytes() == waveforms_npz(schedule)
    assert run_cli("compile", program, "--emit", "openpulse").out == openpulse_text(schedule)
    assert run_cli("compile", program, "--print-after", "pulses").out == str(shape(schedule))
    ran = run_cli("compile", program, "--emit", "openpulse", "--set", "control.amplitude.all=1mV")
    assert (ran.status, ran.out) == (2, "") and "conveyor_0" in ran.err
