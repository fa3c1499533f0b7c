"""What the tests share. The judges here use Stim alone, never the verifier."""

import contextlib
import io
from pathlib import Path
from typing import NamedTuple

import stim

import shuttlec
from shuttlec import cli

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"


def compile_text(text, target="conveyor", **options):
    return shuttlec.compile(shuttlec.parse(text), target, **options)


def memory(code, basis="Z", rounds=3):
    return f"patch q = {code}\nprepare {basis} q\ncycle {rounds}\nm = readout {basis} q\n"


def with_uniform_noise(circuit, p=0.001):
    """Depolarising noise after every gate and reset, and a flip on every readout."""
    noisy = stim.Circuit()
    for instruction in circuit:
        if isinstance(instruction, stim.CircuitRepeatBlock):
            noisy += with_uniform_noise(instruction.body_copy(), p) * instruction.repeat_count
            continue
        gate, targets = stim.gate_data(instruction.name), instruction.targets_copy()
        if gate.produces_measurements:
            noisy.append(instruction.name, targets, p)
            continue
        noisy.append(instruction)
        if gate.is_unitary or gate.is_reset:
            noisy.append("DEPOLARIZE2" if gate.is_two_qubit_gate else "DEPOLARIZE1", targets, p)
    return noisy


def circuit_distance(circuit):
    """The fewest faults of a graphlike error that flips an observable unseen."""
    model = with_uniform_noise(circuit).detector_error_model(decompose_errors=True)
    return len(model.shortest_graphlike_error(ignore_ungraphlike_errors=False))


def assert_deterministic(circuit):
    circuit.detector_error_model()  # raises for a random detector or observable


def assert_complete(circuit):
    """Every deterministic parity of readouts is a sum of detectors and observables."""
    assert_deterministic(circuit)
    assert circuit.flattened().missing_detectors().num_detectors == 0


class Ran(NamedTuple):
    status: int
    out: str
    err: str


def run_cli(*arguments):
    """Run the command in this process."""
    out, err = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", newline=""), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = cli.invoke([str(argument) for argument in arguments])
    out.flush()
    return Ran(status, out.buffer.getvalue().decode(), err.getvalue())
