"""Unrolls Qiskit's instructions into Clifford gates, Z rotations, measurements and branches."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import qiskit.circuit as qk
from qiskit.exceptions import QiskitError

from shuttlec import limits
from shuttlec.errors import InputError, Position, UnsupportedError, located
from shuttlec.frontend.circuits.conditions import Formula, Tree, choose, decide, from_qiskit, leaves
from shuttlec.frontend.circuits.steps import Apply, Choice, Circuit, Step, check_length
from shuttlec.frontend.circuits.synthesis import is_exact
from shuttlec.ir.program import GATE_ARITY


@dataclass
class Primitive:
    """A gate of the language, `rz`, `measure` or `reset`."""

    name: str
    qubits: tuple[int, ...]
    position: Position
    angle: float = 0.0
    bit: int = 0


class Branch(NamedTuple):
    """Runs the block at whose number the tree ends."""

    tree: Tree
    blocks: Mapping[int, Sequence[Primitive | Branch]]
    position: Position


Block = Sequence[Primitive | Branch]
Wiring = Mapping[Any, int]
"""The number in the whole circuit of each `Qubit` and `Clbit` of a block or a definition."""

# In time order, and up to a global phase.
_WORDS = {"id": "", "sx": "h s h", "sxdg": "h sdg h", "rx": "h rz h", "ry": "sdg h rz h s"}
_WORDS |= dict.fromkeys(("rz", "p", "u1"), "rz")
_DIAGONAL = ("z", "s", "sdg", "t", "tdg", "rz", "cz")


def unroll(circuit: Circuit) -> Block:
    wires = circuit.wires
    wiring = {bit: n for bits in (wires.qubits, wires.clbits) for n, bit in enumerate(bits)}
    return _Unroller().block(circuit.steps, wiring)


class _Unroller:
    def __init__(self) -> None:
        self._body: list[Primitive | Branch] = []
        self._open_rotations: dict[int, Primitive] = {}
        self._measured: set[int] = set()
        self._steps_run = 0
        self._depth = 0

    def block(self, steps: Iterable[Step], wiring: Wiring) -> Block:
        outer, self._body, self._open_rotations = self._body, [], {}
        self._run(steps, wiring)
        body, self._body, self._open_rotations = self._body, outer, {}
        return body

    def _run(self, steps: Iterable[Step], wiring: Wiring) -> None:
        self._depth += 1
        self._steps_run += 1
        check_length(self._steps_run // 2)  # the walk is bounded even where it yields nothing
        limits.enforce(self._depth, limits.NESTING, "depth of blocks and gates", "flatten them")
        for step in steps:
            with located(step.position):
                self._steps_run += 1
                if isinstance(step, Choice):
                    self._choice(step, wiring)
                else:
                    self._apply(step.instruction, wiring, step.position)
        self._depth -= 1

    def _apply(self, instruction: Any, wiring: Wiring, at: Position) -> None:
        qubits = tuple(wiring[qubit] for qubit in instruction.qubits)
        # A user's gate may bear any name, so a name counts only on a standard gate.
        if instruction.is_standard_gate() and self._standard(instruction, qubits, at):
            return
        operation = instruction.operation
        if isinstance(operation, qk.Measure):
            bit = wiring[instruction.clbits[0]]
            self._measured.add(bit)
            self._add(Primitive("measure", qubits, at, bit=bit))
        elif isinstance(operation, qk.Reset):
            self._add(Primitive("reset", qubits, at))
        elif isinstance(operation, qk.IfElseOp | qk.SwitchCaseOp):
            self._choice(_as_choice(instruction, at), wiring)
        elif isinstance(operation, qk.ForLoopOp):
            values, variable, body = operation.params
            for value in values:
                binding = {variable: value} if isinstance(variable, qk.Parameter) else {}
                bound = body.assign_parameters(binding, strict=False)
                self._run(_inlined(bound, instruction, at), wiring)
        elif isinstance(operation, qk.BoxOp):
            self._run(_inlined(operation.body, instruction, at), wiring)
        elif not isinstance(operation, qk.Barrier | qk.Delay):
            definition = _definition(operation)
            numbers = [wiring[bit] for bit in (*instruction.qubits, *instruction.clbits)]
            inner = dict(zip((*definition.qubits, *definition.clbits), numbers, strict=True))
            self._run((Apply(part, at) for part in definition.data), inner)

    def _standard(self, instruction: Any, qubits: tuple[int, ...], at: Position) -> bool:
        """Add a gate that needs no definition, and say whether it was one."""
        name = "cnot" if instruction.name == "cx" else instruction.name
        angles = [_angle(value) for value in instruction.params]
        if name in GATE_ARITY:
            self._add(Primitive(name, qubits, at))
        elif name in _WORDS:
            self._word(_WORDS[name], qubits, at, *angles)
        elif name in ("u", "u3"):
            theta, phi, lam = angles
            if is_exact(theta / 4):  # a whole number of half turns: the Z rotations add up
                flips = round(theta / math.pi) % 2
                self._word("y " * flips + "rz", qubits, at, phi - lam if flips else phi + lam)
            else:
                for word, angle in (("rz", lam), (_WORDS["ry"], theta), ("rz", phi)):
                    self._word(word, qubits, at, angle)
        else:
            return name == "global_phase"
        return True

    def _word(self, word: str, qubits: tuple[int, ...], at: Position, angle: float = 0) -> None:
        for name in word.split():
            self._add(Primitive(name, qubits, at, angle))

    def _add(self, new: Primitive) -> None:
        """Rotations that need approximating add up across whatever commutes with them."""
        if new.name == "rz" and not is_exact(new.angle):
            earlier = self._open_rotations.setdefault(new.qubits[0], new)
            if earlier is not new:
                earlier.angle += new.angle
                return
        elif new.name not in _DIAGONAL:
            self._open_rotations.pop(new.qubits[-1], None)
        self._body.append(new)
        check_length(len(self._body))

    def _choice(self, choice: Choice, wiring: Wiring) -> None:
        before = self._measured
        cases, otherwise = list(choice.cases), choice.otherwise
        while len(otherwise) == 1 and isinstance(chained := otherwise[0], Choice):
            cases += chained.cases  # one tree for a chain of else-ifs, or its size would multiply
            otherwise = chained.otherwise

        def measured(bit: Any) -> int | None:
            return wiring[bit] if wiring[bit] in before else None

        tree: Tree = len(cases)
        for number, (formula, _) in reversed(list(enumerate(cases))):
            tree = choose(decide(formula, measured), number, tree)
        bodies = [*(body for _, body in cases), otherwise]
        if isinstance(tree, int):
            self._run(bodies[tree], wiring)
            return
        blocks, after = {}, set(before)
        for number in sorted(leaves(tree)):
            self._measured = set(before)
            blocks[number] = self.block(bodies[number], wiring)
            after |= self._measured
        self._measured = after
        self._body.append(Branch(tree, blocks, choice.position))


def _as_choice(instruction: Any, at: Position) -> Choice:
    operation = instruction.operation
    if isinstance(operation, qk.IfElseOp):
        then, *otherwise = (_inlined(body, instruction, at) for body in operation.blocks)
        case = (from_qiskit(operation.condition), then)
        return Choice([case], otherwise[0] if otherwise else (), at)
    target, cases = from_qiskit(operation.target), []
    for values, body in operation.cases_specifier():
        matches = Formula.number(qk.CASE_DEFAULT in values)
        for value in (value for value in values if value is not qk.CASE_DEFAULT):
            matches = Formula("||", (matches, Formula("==", (target, Formula.number(int(value))))))
        cases.append((matches, _inlined(body, instruction, at)))
    return Choice(cases, (), at)


def _inlined(body: Any, instruction: Any, at: Position) -> list[Step]:
    """The steps of a block, moved from its own bits to those that its instruction acts on."""
    outer = dict(
        zip((*body.qubits, *body.clbits), (*instruction.qubits, *instruction.clbits), strict=True)
    )

    def formula(part: Formula) -> Formula:
        if part.operator != "bits":
            return Formula(part.operator, tuple(map(formula, part.operands)))
        return Formula("bits", tuple(outer.get(bit, bit) for bit in part.operands))

    steps: list[Step] = []
    for part in body.data:
        moved = part.replace(
            qubits=[outer[bit] for bit in part.qubits], clbits=[outer[bit] for bit in part.clbits]
        )
        if part.is_control_flow() and isinstance(part.operation, qk.IfElseOp | qk.SwitchCaseOp):
            choice = _as_choice(moved, at)
            cases = [(formula(condition), inner) for condition, inner in choice.cases]
            steps.append(choice._replace(cases=cases))
        else:
            steps.append(Apply(moved, at))
    return steps


def _angle(value: Any) -> float:
    if unbound := sorted(parameter.name for parameter in getattr(value, "parameters", ())):
        raise InputError(
            f"the parameter '{unbound[0]}' has no value",
            "write a number in its place, or bind it with assign_parameters",
        )
    try:
        angle = float(value)
    except (TypeError, OverflowError):
        angle = math.nan
    if not abs(angle) <= 1e6:  # beyond this, a float no longer holds the angle finely enough
        raise InputError(f"an angle is {str(value)[:40]}", "use a real angle between -1e6 and 1e6")
    return angle


def _definition(operation: Any) -> Any:
    if isinstance(operation, qk.WhileLoopOp | qk.BreakLoopOp | qk.ContinueLoopOp):
        raise UnsupportedError(
            f"'{operation.name}' is not supported: a schedule has a fixed length",
            "repeat the body a fixed number of times, each under an `if`",
        )
    if isinstance(operation, qk.Store):
        raise UnsupportedError(
            "storing to a classical variable is not supported",
            "write the expression into the condition that uses it",
        )
    reason = "it is opaque, or has no definition"
    try:
        definition = getattr(operation, "definition", None)
        definition = _synthesised(operation) if definition is None else definition
    except (QiskitError, ArithmeticError, RuntimeError, TypeError, ValueError) as error:
        definition, reason = None, str(getattr(error, "message", error))[:200]
    if definition is None:
        raise UnsupportedError(
            f"cannot unroll '{operation.name}': {reason}", "define it in terms of standard gates"
        )
    return definition


def _synthesised(operation: Any) -> Any:
    """Qiskit's circuit for an abstract operation, such as a permutation or a Clifford."""
    from qiskit.transpiler.passes import HighLevelSynthesis

    if type(operation) in (qk.Gate, qk.Instruction):
        return None
    alone = qk.QuantumCircuit(operation.num_qubits, operation.num_clbits)
    alone.append(operation, alone.qubits, alone.clbits)
    circuit = HighLevelSynthesis(qubits_initially_zero=False)(alone)
    return None if circuit == alone else circuit
