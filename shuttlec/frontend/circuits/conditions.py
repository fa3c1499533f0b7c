"""Classical conditions, as trees of the one test that the language has: a parity of results."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import zip_longest
from typing import Any, NamedTuple

from shuttlec import limits
from shuttlec.errors import UnsupportedError

_MOST_TESTS = 2000


class Formula(NamedTuple):
    """An operator on unsigned words. `bits` takes `Clbit`s, 0s and 1s, the lowest first."""

    operator: str
    operands: tuple[Any, ...]

    @classmethod
    def number(cls, value: int, width: int = 1) -> Formula:
        if value < 0:
            raise unsupported("a negative number")
        return cls("bits", tuple(value >> i & 1 for i in range(max(width, value.bit_length()))))


class Test(NamedTuple):
    """Goes on with `odd` or `even`, by the XOR of some classical bits."""

    bits: frozenset[int]
    odd: Tree
    even: Tree
    size: int
    depth: int


Tree = Test | int
"""A leaf is a truth value, or the number of the block to run."""


def unsupported(what: str) -> UnsupportedError:
    return UnsupportedError(
        f"{what} is not supported in a condition",
        "use bits, registers and whole numbers with ! ~ & | ^ && || == != < <= > >= << >>",
    )


def from_qiskit(condition: Any) -> Formula:
    """A `(bit or register, value)` pair, a bit, a register or a classical expression."""
    from qiskit.circuit import ClassicalRegister, Clbit
    from qiskit.circuit.classical import expr, types

    match condition:
        case (Clbit() as bit, value):
            return Formula("==", (from_qiskit(bit), Formula.number(bool(value))))
        case Clbit():
            return Formula("bits", (condition,))
        case ClassicalRegister():
            return Formula("bits", tuple(condition))
        case (register, value):
            return Formula("==", (from_qiskit(register), Formula.number(int(value))))
    if condition.type.kind not in (types.Bool, types.Uint):
        raise unsupported(f"a value of type {condition.type}")
    width = getattr(condition.type, "width", 1)
    match condition:
        case expr.Var() if not condition.standalone:
            return from_qiskit(condition.var)
        case expr.Var():
            raise unsupported(f"the variable '{condition.name}'")
        case expr.Value():
            return Formula.number(int(condition.value), width)
        case expr.Cast() if condition.type.kind is types.Bool:
            return Formula("bool", (from_qiskit(condition.operand),))
        case expr.Cast():
            return Formula("uint", (from_qiskit(condition.operand), Formula.number(width)))
        case expr.Index():
            return Formula("[]", (from_qiskit(condition.target), from_qiskit(condition.index)))
        case expr.Unary() if condition.op.name in _QISKIT_OPERATORS:
            return Formula(_QISKIT_OPERATORS[condition.op.name], (from_qiskit(condition.operand),))
        case expr.Binary() if condition.op.name in _QISKIT_OPERATORS:
            operands = (from_qiskit(condition.left), from_qiskit(condition.right))
            return Formula(_QISKIT_OPERATORS[condition.op.name], operands)
    raise unsupported("arithmetic")


_QISKIT_OPERATORS = {
    "BIT_NOT": "~",
    "LOGIC_NOT": "!",
    "BIT_AND": "&",
    "BIT_OR": "|",
    "BIT_XOR": "^",
    "LOGIC_AND": "&&",
    "LOGIC_OR": "||",
    "EQUAL": "==",
    "NOT_EQUAL": "!=",
    "LESS": "<",
    "LESS_EQUAL": "<=",
    "GREATER": ">",
    "GREATER_EQUAL": ">=",
    "SHIFT_LEFT": "<<",
    "SHIFT_RIGHT": ">>",
}


def decide(formula: Formula, measured: Callable[[Any], int | None]) -> Tree:
    """Whether a formula is true. `measured` numbers a `Clbit`, or gives None while it is 0."""

    def leaf(bit: Any) -> Tree:
        if isinstance(bit, int):
            return bit
        number = measured(bit)
        return 0 if number is None else _test(frozenset({number}), 1, 0)

    def word(part: Formula) -> list[Tree]:
        if part.operator == "bits":
            return [leaf(bit) for bit in part.operands]
        return _operate(part.operator, *map(word, part.operands))

    return _any(word(formula))


def _operate(operator: str, left: list[Tree], right: Sequence[Tree] = ()) -> list[Tree]:
    pairs = list(zip_longest(left, right, fillvalue=0))
    match operator:
        case "bool":
            return [_any(left)]
        case "!":
            return [_not(_any(left))]
        case "~":
            return [_not(bit) for bit in left]
        case "&":
            return [choose(a, b, 0) for a, b in pairs]
        case "|":
            return [choose(a, 1, b) for a, b in pairs]
        case "^":
            return [_xor(a, b) for a, b in pairs]
        case "&&" | "||":
            return _operate(operator[0], [_any(left)], [_any(right)])
        case "!=":
            return [_any(_operate("^", left, right))]
        case "==":
            return _operate("!", _operate("^", left, right))
        case "<" | "<=" | ">" | ">=":
            verdict: Tree = int("=" in operator)
            for a, b in pairs:  # the highest bit that differs decides
                verdict = choose(_xor(a, b), b if "<" in operator else a, verdict)
            return [verdict]
        case "<<":
            return [*[0] * min(_constant(right), len(left)), *left][: len(left)]
        case ">>":
            return [*left[_constant(right) :], *[0] * len(left)][: len(left)]
        case "uint":
            return [*left, *[0] * _constant(right)][: _constant(right)]
        case "[]" if _constant(right) < len(left):
            return [left[_constant(right)]]
    raise unsupported("an index past the end" if operator == "[]" else f"the operator {operator}")


def _constant(word: Sequence[Tree]) -> int:
    if any(isinstance(bit, Test) for bit in word):
        raise unsupported("a shift or an index that depends on a measurement")
    return sum(1 << place for place, bit in enumerate(word) if bit)


def _any(word: Sequence[Tree]) -> Tree:
    nothing: Tree = 0
    return reduce(lambda rest, bit: choose(bit, 1, rest), reversed(word), nothing)


def _not(bit: Tree) -> Tree:
    return choose(bit, 0, 1)


def _xor(a: Tree, b: Tree) -> Tree:
    if isinstance(a, Test) and isinstance(b, Test) and a.size == b.size == 1:
        even = int(a.even != b.even)
        return _test(a.bits ^ b.bits, 1 - even, even) if a.bits != b.bits else even
    return choose(a, _not(b), b)


def choose(
    condition: Tree, then: Tree, otherwise: Tree, known: Mapping[frozenset[int], int] = {}
) -> Tree:
    """`then if condition else otherwise`, with no parity tested twice on any path."""
    if isinstance(condition, int):
        return _given(then if condition else otherwise, known)
    odd = choose(condition.odd, then, otherwise, {**known, condition.bits: 1})
    even = choose(condition.even, then, otherwise, {**known, condition.bits: 0})
    return _test(condition.bits, odd, even)


def _given(tree: Tree, known: Mapping[frozenset[int], int]) -> Tree:
    if isinstance(tree, int) or not known:
        return tree
    if tree.bits in known:
        return _given(tree.odd if known[tree.bits] else tree.even, known)
    return _test(tree.bits, _given(tree.odd, known), _given(tree.even, known))


def _test(bits: frozenset[int], odd: Tree, even: Tree) -> Tree:
    if odd == even:
        return odd
    inner = [tree for tree in (odd, even) if isinstance(tree, Test)]
    size = 1 + sum(tree.size for tree in inner)
    depth = 1 + max((tree.depth for tree in inner), default=0)
    limits.enforce(size, _MOST_TESTS, "tests in this condition", "simplify the condition")
    limits.enforce(depth, limits.NESTING, "measured bits in this condition", "test fewer bits")
    return Test(bits, odd, even, size, depth)


def leaves(tree: Tree) -> set[int]:
    return {tree} if isinstance(tree, int) else leaves(tree.odd) | leaves(tree.even)
