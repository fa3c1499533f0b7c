"""Evaluates integer expressions and code calls."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Mapping
from pathlib import Path

from shuttlec import codes, limits
from shuttlec.errors import InputError, located, suggest
from shuttlec.ir import program as ast

_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.floordiv}


def evaluate(expression: ast.Expression, params: Mapping[str, int]) -> int:
    if isinstance(expression, int):
        return bounded(expression)
    with located(expression.position):
        if isinstance(expression, ast.Name):
            name = expression.text
            if name not in params:
                remedy = f"declare it first, as in: param {name} = 3"
                raise InputError(
                    f"unknown parameter '{name}'",
                    f"{remedy}; or {suggest(name, params)}" if params else remedy,
                )
            return params[name]
        left, right = evaluate(expression.left, params), evaluate(expression.right, params)
        if expression.operator == "/" and right == 0:
            raise InputError(f"division by zero in {expression}", "change the divisor")
        return bounded(_OPERATORS[expression.operator](left, right))


def bounded(number: int) -> int:
    limits.enforce(abs(number), limits.INTEGER, "the size of a number", "use a smaller number")
    return number


def evaluate_call(call: ast.Call, params: Mapping[str, int], folder: Path) -> codes.Argument:
    arguments: list[codes.Argument] = []
    for argument in call.arguments:
        if isinstance(argument, ast.Call):
            arguments.append(evaluate_call(argument, params, folder))
        else:
            arguments.append(argument if isinstance(argument, str) else evaluate(argument, params))
    with located(call.position):
        return codes.build(call.family, arguments, folder)


def named_files(program: ast.Program) -> Iterator[Path]:
    """Every path that the program's codes may read."""
    calls = [node.code for node in program.statements if isinstance(node, ast.Patch)]
    for call in calls:
        calls += [argument for argument in call.arguments if isinstance(argument, ast.Call)]
        for text in (argument for argument in call.arguments if isinstance(argument, str)):
            for name in (text, text.rpartition(":")[0]):  # "codes.npz:hx" names an array in a file
                yield Path(program.file).parent / name.replace("\\", "/")
