"""Proves that a schedule's layers and bits say what its plan says, with no spins in sight."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import reduce
from operator import xor

from shuttlec.devices.ticktock_layout import Plan, Task
from shuttlec.errors import VerificationError
from shuttlec.ir.checks import CheckProgram, Layer
from shuttlec.verify.ticktock.flows import Experiment

_LAYER_KINDS = {"prepare": "prepare", "inject": "prepare", "readout": "readout"}


def require_same_program(plan: Plan, checks: CheckProgram) -> None:
    tasks = [task for task in plan.tasks if not task.is_classical]
    if len(tasks) != len(checks.layers) or checks.heralds:
        raise _mismatch(f"there are {len(checks.layers)} layers for {len(tasks)} tasks")
    if (plan.results, plan.observables) != (checks.results, checks.observables):
        raise _mismatch("the results or the observables are not the plan's")
    wanted = _wanted_bits(plan)
    qubit_of: dict[int, int] = {}
    qubits, outcomes = 0, 0
    found: dict[int, int] = {}
    for task, layer in zip(tasks, checks.layers, strict=True):
        if task.kind in ("prepare", "inject"):
            qubit_of |= {patch: qubits + row for row, patch in enumerate(task.patches)}
            qubits += len(task.patches)
        operators = checks.check_sets[layer.checks].operators.texts()
        if not _matches(task, layer, operators, qubit_of):
            raise _mismatch(f"the layer from line {layer.line} is not the task '{task}'")
        outcomes += len(operators)
        for bit in layer.bits:
            if bit.only_if is not None or bit.outcomes.max(initial=0) > len(operators):
                raise _mismatch(f"b{bit.index} is not an XOR of its own layer and earlier bits")
            own = (2 << outcomes - back for back in bit.outcomes.tolist())
            found[bit.index] = _sum([*own, *(found[earlier] for earlier in bit.bits), bit.flip])
    for index in sorted({index for _, index in plan.results}.union(wanted, *plan.observables)):
        if index not in wanted or found.get(index) != wanted[index]:
            raise _mismatch(f"b{index} is not read through the Pauli frame that the plan gives it")


def _mismatch(problem: str) -> VerificationError:
    return VerificationError("program", problem)


def _sum(masks: Iterable[int]) -> int:
    return reduce(xor, masks, 0)


def _matches(task: Task, layer: Layer, operators: list[str], qubit_of: dict[int, int]) -> bool:
    letters = "X" if task.kind == "inject" else task.letters
    terms = [
        (qubit_of[patch], letter) for patch, letter in zip(task.patches, letters, strict=False)
    ]
    if task.kind == "measure":
        texts = ["+" + "*".join(f"{letter}{qubit}" for qubit, letter in sorted(terms))]
    else:
        texts = [f"+{letter}{qubit}" for qubit, letter in terms]
    return (
        (layer.kind, layer.repeats) == (_LAYER_KINDS.get(task.kind, "round"), task.rounds)
        and operators == texts
        and bool(layer.magic) == (task.letters == "T")
        and not len(layer.detectors)
        and layer.condition is None
    )


def _wanted_bits(plan: Plan) -> dict[int, int]:
    """Each bit as a mask: 1 for the constant, and 2 << i for outcome i.

    `offsets` has, for X and Z of each live patch, how its value on the device differs from the
    value that it would have if every preparation gave 0 and every Pauli were applied.
    """
    bits: dict[int, int] = {}
    offsets: dict[int, dict[str, int]] = {}
    outcome = 2
    for task in plan.tasks:
        starts = task.kind in ("prepare", "inject")
        inputs = {"pauli": task.bits, "assign": task.bits[1:]}.get(task.kind, ())
        outputs = [bit for bit in task.bits[: len(task.bits) - len(inputs)] if bit >= 0]
        if any((patch in offsets) == starts for patch in task.patches):
            raise _mismatch(f"the task '{task}' finds a patch {'live' if starts else 'unprepared'}")
        if not bits.keys() >= set(inputs) or len({*outputs} - bits.keys()) < len(outputs):
            raise _mismatch(f"the task '{task}' uses a bit too early, or sets one again")
        value = _sum([*(bits[bit] for bit in inputs), task.flip])
        for row, (patch, letter) in enumerate(zip(task.patches, task.letters, strict=False)):
            if starts:
                offsets[patch] = defaultdict(
                    int, {"X" if task.kind == "inject" else letter: outcome}
                )
            elif task.kind == "pauli":
                for basis in {"X", "Z"} - {letter}:
                    offsets[patch][basis] ^= value
            elif task.kind == "measure":
                value ^= offsets[patch][letter]
            else:
                bits[task.bits[row]] = offsets.pop(patch)[letter] ^ outcome
            outcome <<= starts or task.kind == "readout"
        if task.kind == "cnot":
            for control, target in zip(task.patches[::2], task.patches[1::2], strict=True):
                offsets[control]["X"] ^= offsets[target]["X"]
                offsets[target]["Z"] ^= offsets[control]["Z"]
        elif task.kind == "assign":
            bits[task.bits[0]] = value
        elif task.kind == "measure":
            bits[task.bits[0]] = value ^ outcome
            outcome <<= 1
    return {bit: mask for bit, mask in bits.items() if bit >= 0}


def require_constant_observables(plan: Plan) -> None:
    """Run the plan on bare qubits. A magic state stands as a fully mixed one."""
    if not plan.observables:
        return
    run = Experiment()
    bits: dict[int, set[int]] = {}

    def records(members: Iterable[int]) -> set[int]:
        return reduce(xor, (bits[bit] for bit in members), set())

    for task in plan.tasks:
        factors = list(zip(task.letters, task.patches, strict=False))
        if task.kind == "cnot":
            run.add(f"CX {' '.join(map(str, task.patches))}")
        elif task.kind == "assign":
            bits[task.bits[0]] = records(task.bits[1:])
        elif task.kind == "measure":
            bits[task.bits[0]] = {run.measure("*".join(f"{p}{q}" for p, q in factors))}
        for row, (letter, patch) in enumerate(factors):
            if task.kind in ("prepare", "inject"):
                run.add(f"DEPOLARIZE1(0.75) {patch}" if letter == "T" else f"R{letter} {patch}")
            elif task.kind == "readout":
                bits[task.bits[row]] = {run.measure(f"{letter}{patch}")}
            elif task.kind == "pauli":
                for record in sorted(records(task.bits)):
                    run.feed_back(record, letter, patch)
    samples = run.sample()
    for number, members in enumerate(plan.observables):
        if samples.value(records(members)) is None:
            raise VerificationError("parity", f"observable {number} is random even without noise")
