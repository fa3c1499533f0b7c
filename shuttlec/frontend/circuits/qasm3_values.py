"""OpenQASM 3 expressions: the constants and conditions that Qiskit's importer leaves out."""

from __future__ import annotations

import logging
import math
from copy import copy
from typing import Any

from openqasm3 import ast
from qiskit.circuit import ParameterExpression
from qiskit_qasm3_import import types
from qiskit_qasm3_import.expression import ValueResolver

from shuttlec import limits
from shuttlec.errors import InputError, UnsupportedError
from shuttlec.frontend.circuits.conditions import Formula, unsupported
from shuttlec.frontend.circuits.steps import check_bits

_FUNCTIONS = ("sin", "cos", "tan", "arcsin", "arccos", "arctan", "exp", "log", "sqrt")
_INTEGERS = (types.Int, types.Uint)
_REGISTERS = (types.BitArray, types.QubitArray)


class Values(ValueResolver):  # type: ignore[misc]
    """Adds powers, remainders and the real functions. Each method returns a value and its type."""

    def visit(self, node: Any, context: None = None) -> tuple[Any, Any]:
        return node if isinstance(node, tuple) else super().visit(node)  # a tuple is a value

    def visit_BinaryExpression(self, node: Any) -> tuple[Any, Any]:
        if node.op.name not in ("**", "%"):
            known = copy(node)
            known.lhs, known.rhs = self.visit(node.lhs), self.visit(node.rhs)
            value, kind = super().visit_BinaryExpression(known)
            if node.op.name == "/" and isinstance(value, int) and known.lhs[0] % known.rhs[0]:
                value += value < 0  # toward zero, as % takes it
                _warn_of_a_fraction(node, value)
            return _bounded(value, kind)
        left, right = self._number(node.lhs), self._number(node.rhs)
        if isinstance(left, ParameterExpression) or isinstance(right, ParameterExpression):
            if node.op.name == "%":
                raise UnsupportedError("% of a parameter is not supported", "pass the remainder")
            return left**right, types.Angle()
        whole = isinstance(left, int) and isinstance(right, int)
        if node.op.name == "%":
            value = math.fmod(left, right)
        else:
            value, whole = math.pow(left, right), whole and right >= 0
        if whole:
            return _bounded(round(value), types.Int(const=True))
        return value, types.Float(const=True)

    def visit_Cast(self, node: Any) -> tuple[Any, Any]:
        if not isinstance(node.type, ast.FloatType):
            raise UnsupportedError("this cast is not supported", "cast only to float here")
        value = self._number(node.argument)
        if isinstance(value, ParameterExpression):
            return value, types.Angle()
        return float(value), types.Float(const=True)

    def visit_FunctionCall(self, node: Any) -> tuple[Any, Any]:
        name = node.name.name
        if name not in _FUNCTIONS or len(node.arguments) != 1:
            raise UnsupportedError(
                f"this call of '{name}' is not supported",
                f"call one of {', '.join(_FUNCTIONS)}, with one argument",
            )
        value = self._number(node.arguments[0])
        if isinstance(value, ParameterExpression):
            return value**0.5 if name == "sqrt" else getattr(value, name)(), types.Angle()
        return getattr(math, name.replace("arc", "a"))(value), types.Float(const=True)

    def visit_Identifier(self, node: Any) -> tuple[Any, Any]:
        if node.name.startswith("$"):  # every physical qubit up to this one is made
            check_bits(int(node.name[1:]))
        return super().visit_Identifier(node)

    def _index_collection(self, bits: Any, kind: Any, indexer: Any, base: Any) -> tuple[Any, Any]:
        """The importer makes a Python slice, which is empty if it ends at -1 or runs down to 0."""
        match indexer:
            case [ast.RangeDefinition() as span] if isinstance(kind, _REGISTERS):
                self.visit(span)  # checks the types
                parts = span.start, span.step, span.end
                start, step, end = (None if part is None else self._number(part) for part in parts)
                chosen = [bits[index] for index in _indices(len(bits), start, step, end)]
                return chosen, type(kind)(len(chosen))
        return super()._index_collection(bits, kind, indexer, base)

    def _number(self, node: Any) -> Any:
        value, kind = self.visit(node)
        if not isinstance(kind, (*_INTEGERS, types.Float, types.Angle)):
            raise InputError(f"a {kind.pretty()} stands where a number should", "give a number")
        return value

    def condition(self, node: Any) -> Formula:
        if not self._reads_bits(node):
            value, kind = self.visit(node)
            if not isinstance(kind, (*_INTEGERS, types.Bool)):
                raise unsupported(f"a value of type {kind.pretty()}")
            return Formula.number(int(value))
        match node:
            case ast.BinaryExpression():
                return Formula(node.op.name, (self.condition(node.lhs), self.condition(node.rhs)))
            case ast.UnaryExpression():
                return Formula(node.op.name, (self.condition(node.expression),))
            case ast.Cast(type=ast.BoolType()):
                return Formula("bool", (self.condition(node.argument),))
            case ast.Cast(type=ast.UintType(size=None) | ast.IntType(size=None)):
                return self.condition(node.argument)
            case ast.Cast(type=ast.UintType(size=size)):
                width = self._number(size)
                check_bits(width)
                return Formula("uint", (self.condition(node.argument), Formula.number(width)))
            case ast.Cast():
                raise unsupported("a cast to anything but bool or uint")
        value, kind = self.visit(node)
        return Formula("bits", (value,) if isinstance(kind, types.Bit) else tuple(value))

    def _reads_bits(self, node: Any) -> bool:
        """Whether a node needs the logic of conditions, and is not plain constant arithmetic."""
        match node:
            case ast.BinaryExpression() if node.op.name in ("+", "-", "*", "/", "%", "**"):
                return self._reads_bits(node.lhs) or self._reads_bits(node.rhs)
            case ast.UnaryExpression() if node.op.name != "!":
                return self._reads_bits(node.expression)
            case ast.BinaryExpression() | ast.UnaryExpression() | ast.Cast():
                return True
        return isinstance(self.visit(node)[1], types.Bit | types.BitArray)


def _warn_of_a_fraction(node: Any, value: int) -> None:
    """Whoever writes 1/2 means a half. Each place warns once, though a loop visits it again."""
    literal = isinstance(node.lhs, ast.IntegerLiteral) and isinstance(node.rhs, ast.IntegerLiteral)
    if literal and not vars(node).get("warned"):
        node.warned, top, bottom = True, node.lhs.value, node.rhs.value
        logging.getLogger("shuttlec").warning(
            f"warning: on line {node.span.start_line}, {top}/{bottom} divides whole numbers and "
            f"is {value}\n  remedy: for the fraction, write {top}.0/{bottom}"
        )


def _indices(size: int, start: int | None, step: int | None, end: int | None) -> range:
    """A range includes both ends, and a negative one counts from the back."""
    if step == 0:
        raise InputError("a range has a step of 0", "use another step")
    direction = -1 if step is not None and step < 0 else 1
    first, last = (0, size - 1)[::direction]
    first, last = first if start is None else start, last if end is None else end
    indices = range(first + size * (first < 0), last + size * (last < 0) + direction, step or 1)
    if not indices:
        raise InputError("this range is empty", "to count down, give a step, as in [2:-1:0]")
    if not (0 <= indices[0] < size and 0 <= indices[-1] < size):
        raise InputError(
            f"this range goes outside a register of {size}",
            "a range includes its end; count from 0, or from -1 at the back",
        )
    return indices


def _bounded(value: Any, kind: Any) -> tuple[Any, Any]:
    if isinstance(value, int):
        size = min(abs(value), 10 * limits.INTEGER)
        limits.enforce(size, limits.INTEGER, "a whole number", "use a float, as in 2.0")
    return value, kind
