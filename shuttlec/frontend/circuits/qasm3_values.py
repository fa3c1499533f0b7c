"""OpenQASM 3 expressions: the constants and conditions that Qiskit's importer leaves out."""

from __future__ import annotations

import math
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


class Values(ValueResolver):  # type: ignore[misc]
    """Adds powers, remainders and the real functions. Each method returns a value and its type."""

    def visit_BinaryExpression(self, node: Any) -> tuple[Any, Any]:
        if node.op.name not in ("**", "%"):
            return _bounded(*super().visit_BinaryExpression(node))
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


def _bounded(value: Any, kind: Any) -> tuple[Any, Any]:
    if isinstance(value, int):
        size = min(abs(value), 10 * limits.INTEGER)
        limits.enforce(size, limits.INTEGER, "a whole number", "use a float, as in 2.0")
    return value, kind
