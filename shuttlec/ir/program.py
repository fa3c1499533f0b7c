"""The program as written: statements with their source positions.

`str(program)` parses back to an equal program. Positions take no part in equality.
"""

from __future__ import annotations

from dataclasses import field
from typing import NamedTuple

from shuttlec.errors import NOWHERE, Position
from shuttlec.ir.record import Record, record

GATE_ARITY = {**dict.fromkeys(("x", "y", "z", "h", "s", "sdg", "t", "tdg"), 1), "cnot": 2, "cz": 2}
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2}


@record
class Node(Record):
    position: Position = field(default=NOWHERE, compare=False, repr=False, kw_only=True)


@record
class Name(Node):
    """A parameter, patch or result. `q.2` has index 2."""

    text: str
    index: Expression | None = None

    def __str__(self) -> str:
        return self.text if self.index is None else f"{self.text}.{_operand(self.index, 3)}"


@record
class Arithmetic(Node):
    """A binary operation. `-a` is `0 - a`."""

    operator: str
    left: Expression
    right: Expression

    def __str__(self) -> str:
        level = _PRECEDENCE[self.operator]
        return f"{_operand(self.left, level)} {self.operator} {_operand(self.right, level + 1)}"


Expression = int | Name | Arithmetic


def _operand(expression: Expression, level: int) -> str:
    loose = isinstance(expression, Arithmetic) and _PRECEDENCE[expression.operator] < level
    return f"({expression})" if loose else str(expression)


@record
class Call(Node):
    """A code family and its arguments."""

    family: str
    arguments: tuple[Expression | str | Call, ...]

    def __str__(self) -> str:
        def shown(argument: object) -> str:
            if not isinstance(argument, str):
                return str(argument)
            return f"'{argument}'" if '"' in argument else f'"{argument}"'

        return f"{self.family}({', '.join(map(shown, self.arguments))})"


class Product(NamedTuple):
    """A signed product of logical Paulis, as (letter, qubit) factors."""

    factors: tuple[tuple[str, Name], ...]
    negative: bool = False

    def __str__(self) -> str:
        return "-" * self.negative + " * ".join(f"{p}[{qubit}]" for p, qubit in self.factors)


def _joined(names: tuple[Name, ...], separator: str = " ") -> str:
    return separator.join(map(str, names))


@record
class Param(Node):
    name: str
    value: Expression

    def __str__(self) -> str:
        return f"param {self.name} = {self.value}"


@record
class Patch(Node):
    names: tuple[Name, ...]
    code: Call

    def __str__(self) -> str:
        return f"patch {_joined(self.names, ', ')} = {self.code}"


@record
class Prepare(Node):
    basis: str
    patches: tuple[Name, ...]

    def __str__(self) -> str:
        return f"prepare {self.basis} {_joined(self.patches)}"


@record
class Inject(Node):
    patch: Name
    state: str = "T"
    """T for the magic state; X for |+⟩ or Y for |+i⟩, which Stim can follow."""

    def __str__(self) -> str:
        return f"inject {self.patch}" if self.state == "T" else f"inject {self.state} {self.patch}"


@record
class Cycle(Node):
    rounds: Expression

    def __str__(self) -> str:
        return f"cycle {self.rounds}"


@record
class Measure(Node):
    result: str
    product: Product

    def __str__(self) -> str:
        return f"{self.result} = measure {self.product}"


@record
class Readout(Node):
    result: str
    basis: str
    patch: Name

    def __str__(self) -> str:
        return f"{self.result} = readout {self.basis} {self.patch}"


@record
class Gate(Node):
    name: str
    qubits: tuple[Name, ...]

    def __str__(self) -> str:
        return f"{self.name} {_joined(self.qubits)}"


@record
class Rotate(Node):
    """exp(-i π P / divisor). A negative angle is a negative product."""

    divisor: int
    product: Product

    def __str__(self) -> str:
        return f"rotate pi/{self.divisor} {self.product}"


@record
class Repeat(Node):
    count: Expression
    body: tuple[Node, ...]

    def __str__(self) -> str:
        return _block(f"repeat {self.count}", self.body)


@record
class If(Node):
    """Runs its body when the XOR of the named results is 1, or 0 if `negated`."""

    condition: tuple[Name, ...]
    body: tuple[Node, ...]
    negated: bool = False
    otherwise: tuple[Node, ...] = ()

    def __str__(self) -> str:
        text = _block(f"if {'not ' * self.negated}{_joined(self.condition, ' ^ ')}", self.body)
        return _block(f"{text} else", self.otherwise) if self.otherwise else text


@record
class Observable(Node):
    results: tuple[Name, ...]

    def __str__(self) -> str:
        return f"observable {_joined(self.results, ' ^ ')}"


def _block(head: str, body: tuple[Node, ...]) -> str:
    inner = "".join(f"    {line}\n" for node in body for line in str(node).split("\n"))
    return f"{head} {{\n{inner}}}"


@record
class Program(Record):
    statements: tuple[Node, ...]
    file: str = field(default="<program>", compare=False)
    """Names the program in messages. Matrix paths are relative to its folder."""
    text: str = field(default="", compare=False, repr=False)
    """The source as it was read, for the viewer."""

    def __str__(self) -> str:
        return "".join(f"{statement}\n" for statement in self.statements)
