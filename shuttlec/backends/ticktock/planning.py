"""Turns a logical program into tasks that the instruction set can do, or refuses it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any

from shuttlec.backends.ticktock.tiles import Layer, small_codes
from shuttlec.codes.concatenation import layers_of
from shuttlec.devices.ticktock import TickTock, parse_errors
from shuttlec.devices.ticktock_layout import Encoding, Layout, Plan, Task
from shuttlec.errors import InputError, Position, UnsupportedError, located
from shuttlec.ir import logical
from shuttlec.ir.code import Code
from shuttlec.ir.logical import LogicalPauli, LogicalProgram
from shuttlec.ir.pauli import LETTERS

_INSTEAD = (
    "tick-tock tiles have prepare, inject, cycle, cnot, x, y, z, readout and all-X or all-Z "
    "products; use those, or another target"
)


@dataclass(frozen=True)
class Geometry:
    """How one patch is laid out."""

    layers: tuple[Layer, ...]
    pairs: int

    @classmethod
    def of(cls, names: Sequence[str], ancillas: int = 0) -> Geometry:
        layers = [Layer(name, innermost=False) for name in names[:-1]]
        blocks, inner = prod(layer.width for layer in layers), Layer(names[-1])
        most = blocks * (inner.width - inner.n)
        if ancillas > blocks and ancillas != most:
            allowed = f"1 to {blocks}" if blocks > 1 else "1"
            raise InputError(
                f"ancillas cannot be {ancillas} for this code",
                f"use {allowed}{f' or {most}' * (most > blocks)}, or 0 for the full set",
                Position("--set"),
            )
        pairs = ancillas or most
        return cls((*layers, replace(inner, one_ancilla=pairs < most)), pairs)

    @property
    def blocks(self) -> int:
        """Of the innermost code."""
        return prod(layer.width for layer in self.layers[:-1])

    @property
    def shares_pairs(self) -> bool:
        return self.pairs < self.blocks

    @property
    def dots(self) -> int:
        return self.blocks * self.layers[-1].n + 2 * self.pairs


def places(plan: Plan) -> int:
    """The patches, and a spare one if products are measured."""
    return len(plan.patches) + any(task.kind == "measure" for task in plan.tasks)


def make_plan(program: LogicalProgram, device: TickTock) -> Layout:
    first = program.patches[0]
    names = []
    for patch in program.patches:
        with located(program.position(patch.line)):
            names.append(tuple(map(_tiled_name, layers_of(patch.code))))
            if names[-1] != names[0]:
                raise UnsupportedError(
                    f"patch '{patch.name}' has another code than patch '{first.name}'",
                    "tiles fit only against tiles of the same code, so give all patches one code",
                )
    code = first.code
    tasks: list[Task] = []
    for operation in program.body:
        with located(program.position(operation.line)):
            for task in _tasks(operation):
                _append(tasks, task)
    plan = Plan(
        tuple(patch.name for patch in program.patches),
        tuple(_with_errors(tasks, device.insert.errors, code.n)),
        program.results,
        tuple(observable.bits for observable in program.observables),
    )
    dots = places(plan) * Geometry.of(names[0], device.ancillas).dots
    if dots > device.dots:
        raise UnsupportedError(
            f"the program needs {dots} dots, and the line has {device.dots}",
            "raise dots, share ancillas with --set ancillas=1, or use a smaller code",
            program.position(first.line),
        )
    encoding = Encoding(names[0], code.n, code.checks.operators, code.logical_x, code.logical_z)
    return Layout(dots, encoding, plan)


def _tiled_name(code: Code) -> str:
    def operators(of: Code) -> tuple[Any, ...]:
        return of.n, of.checks.operators, of.logical_x, of.logical_z

    for name, small in small_codes().items():
        if operators(small) == operators(code):
            return name
    raise UnsupportedError(
        f"there are no tick-tock tiles for {code.name}",
        f"use {', '.join(small_codes())} or a concat of them; circuits need --target conveyor",
    )


def _tasks(operation: logical.Operation) -> list[Task]:
    line = operation.line
    if (pauli := logical.as_pauli(operation)) is not None:
        return [Task("pauli", *_factors(pauli), flip=True, line=line)]
    match operation:
        case logical.Prepare(basis, patches):
            return [Task("prepare", patches, basis * len(patches), line=line)]
        case logical.Inject(patch, state):
            return [Task("inject", (patch,), state, line=line)]
        case logical.Cycle(rounds):
            return [Task("cycle", rounds=rounds, line=line)]
        case logical.Gate("cnot", patches):
            return [Task("cnot", patches, line=line)]
        case logical.Readout(basis, patch, bits, None):
            return [Task("readout", (patch,), basis, bits or (-1,), line=line)]
        case logical.Assign(bit, bits, flip, None):
            return [Task("assign", bits=(bit, *bits), flip=flip, line=line)]
        case logical.Measure(product, bit):
            patches, letters = _factors(product)
            if set(letters) in ({"X"}, {"Z"}):
                return [Task("measure", patches, letters, (bit,), product.negative, line=line)]
            name = "a product with Y" if "Y" in letters else "a product that mixes X and Z"
        case logical.If(bits, body):
            paulis = [pauli for inner in body if (pauli := logical.as_pauli(inner)) is not None]
            if len(paulis) == len(body):
                return [Task("pauli", *_factors(pauli), bits, line=line) for pauli in paulis]
            name = "an 'if' that holds more than Paulis"
        case logical.Gate(gate):
            name = f"the gate '{gate}'"
        case logical.Rotate(_, divisor):
            name = f"'rotate pi/{divisor}'" + " (t and tdg included)" * (divisor == 8)
        case _:
            name = "a measurement that depends on an earlier result"
    raise UnsupportedError(f"the linear instruction set lacks {name}", _INSTEAD)


def _factors(product: LogicalPauli) -> tuple[tuple[int, ...], str]:
    factors = product.factors()
    return tuple(patch for patch, _ in factors), "".join(LETTERS[pauli] for _, pauli in factors)


def _append(tasks: list[Task], task: Task) -> None:
    """Like operations on different patches run side by side."""
    if not tasks or (last := tasks[-1]).kind != task.kind:
        tasks.append(task)
    elif task.kind in ("prepare", "cnot", "readout") and not {*last.patches} & {*task.patches}:
        tasks[-1] = replace(
            last,
            patches=last.patches + task.patches,
            letters=last.letters + task.letters,
            bits=last.bits + task.bits,
        )
    else:
        tasks.append(task)


def _with_errors(tasks: Iterable[Task], errors: str, qubits: int) -> Iterator[Task]:
    """Give each round with deliberate errors a task of its own."""
    by_round: dict[int, list[Any]] = defaultdict(list)
    for letter, qubit, number in sorted(parse_errors(errors), key=lambda error: error[::-1]):
        by_round[number].append((letter, qubit))
    done, live = 0, set[int]()
    for task in tasks:
        if task.kind in ("prepare", "inject", "readout"):
            live ^= {*task.patches}
        if task.kind != "cycle":
            yield task
            continue
        end = done + task.rounds
        for number in [number for number in by_round if number <= end]:
            for _, qubit in by_round[number]:
                if qubit // qubits not in live:
                    raise InputError(
                        f"insert.errors names data qubit {qubit}, which is not live in round "
                        f"{number}",
                        f"count from 0 through the patches, which have {qubits} each",
                        Position("--set"),
                    )
            if number - 1 > done:
                yield replace(task, rounds=number - 1 - done)
            yield replace(task, rounds=1, errors=tuple(by_round.pop(number)))
            done = number
        if end > done:
            yield replace(task, rounds=end - done)
        done = end
    if by_round:
        raise InputError(
            f"insert.errors names round {min(by_round)}, and the program cycles {done} times",
            "name an earlier round, or add a cycle",
            Position("--set"),
        )
