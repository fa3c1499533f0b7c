"""Parses `.shc` text into a `Program`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from lark import Token, Tree
from lark.exceptions import UnexpectedCharacters, UnexpectedToken

from shuttlec import limits
from shuttlec.errors import InputError, Position, located, suggest
from shuttlec.files.text import normalise, read_text
from shuttlec.frontend.grammar import grammar
from shuttlec.ir import program as ast

_FORMS = {
    "param": "param NAME = NUMBER",
    "patch": "patch NAME = surface(3)",
    "prepare": "prepare Z PATCH",
    "inject": "inject PATCH",
    "cycle": "cycle ROUNDS",
    "measure": "NAME = measure Z[a] * X[b]",
    "readout": "NAME = readout Z PATCH",
    "rotate": "rotate pi/8 Z[a] * X[b]",
    "repeat": "repeat COUNT { ... }",
    "if": "if RESULT { ... }",
    "observable": "observable RESULT ^ RESULT",
}
_TOKEN_WORDS = {
    "NAME": "a name",
    "INTEGER": "a whole number",
    "STRING": "a quoted string",
    "_ELSE": "'else'",
    "_END": "the end of the line",
    "$END": "the end of the file",
    "<END-OF-FILE>": "the end of the file",
}
_LOOK_ALIKES = {
    **dict.fromkeys("“”„‘’", '"'),
    **dict.fromkeys("−–—", "-"),
    **dict.fromkeys("×·⊗", "*"),
    "⊕": "^",
}


def parse(text: str, file: str = "<program>") -> ast.Program:
    """Parse source text. `file` names it in messages, and matrix paths are relative to it."""
    with located(Position(file)):
        limits.enforce(len(text), limits.PROGRAM_BYTES, "characters", "fold repeats into loops")
    text = normalise(text)
    try:
        tree = grammar().parse(text)
    except (UnexpectedCharacters, UnexpectedToken) as error:
        raise _syntax_error(error, text, file) from None
    return ast.Program(_Builder(file).build(tree, Position(file, 1), 0), file, text)


def parse_file(path: str | os.PathLike[str]) -> ast.Program:
    return parse(read_text(Path(path), limits.PROGRAM_BYTES), os.fspath(path))


def _syntax_error(
    error: UnexpectedCharacters | UnexpectedToken, text: str, file: str
) -> InputError:
    position = Position(file, max(error.line or 1, 1), max(error.column or 1, 1))
    if isinstance(error, UnexpectedCharacters):
        if error.char in "\"'":
            return InputError("this string is never closed", "add the closing quote", position)
        if error.char in _LOOK_ALIKES:
            remedy = f"type a plain {_LOOK_ALIKES[error.char]} in its place"
            return InputError(f"syntax error: found '{error.char}'", remedy, position)
        if not error.char.isprintable():
            cause = f"syntax error: found the invisible character U+{ord(error.char):04X}"
            return InputError(cause, "delete it, or type the line again", position)
        found, expected = repr(error.char), error.allowed
    else:
        ended = error.token.type in ("_END", "$END")
        found = _TOKEN_WORDS[error.token.type] if ended else f"'{error.token[:40]}'"
        expected = error.accepts or error.expected
        if error.token.type == "$END" and "RBRACE" in expected:
            return InputError("a block is never closed", "add the missing '}'", position)

    line = text.split("\n")[position.line - 1].partition("#")[0]
    words = line.lower().replace("=", " ").split()
    keyword = next((word for word in words if word in _FORMS), None)
    wanted = sorted({_describe_token(name) for name in expected})
    if "//" in line or "/*" in line:
        remedy = "start a comment with #, and divide with a single /"
    elif keyword:
        remedy = f"write it as: {_FORMS[keyword]}"
    elif len(words) > 1 and "_MEASURE" in expected:
        remedy = suggest(words[1], ["measure", "readout"])
    else:
        remedy = "start with a keyword; " + suggest(words[0] if words else "", _FORMS)
    expectation = f", expected {' or '.join(wanted)}" if 0 < len(wanted) <= 4 else ""
    return InputError(f"syntax error: found {found}{expectation}", remedy, position)


def _describe_token(name: str) -> str:
    return _TOKEN_WORDS.get(name) or f"'{grammar().get_terminal(name).pattern.value}'"


class _Builder:
    """Turns the parse tree into statements: one method per grammar rule."""

    def __init__(self, file: str) -> None:
        self._file = file

    def build(self, tree: Tree[Token], outer: Position, depth: int) -> Any:
        token = next((child for child in tree.children if isinstance(child, Token)), None)
        at = outer if token is None else self._position(token)
        depth += tree.data in ("block", "call", "arithmetic", "negation")
        with located(at):
            limits.enforce(depth, limits.NESTING, "nesting depth", "flatten the program")
            parts = [
                self.build(child, at, depth) if isinstance(child, Tree) else child
                for child in tree.children
            ]
            return getattr(self, f"_{tree.data}")(at, *parts)

    def _position(self, token: Token) -> Position:
        return Position(self._file, token.line or 0, token.column or 0)

    def _letter(self, token: Token, letters: str) -> str:
        if len(token) != 1 or token.upper() not in letters:
            raise InputError(
                f"'{token}' is not a basis here",
                f"write {' or '.join(letters)} first",
                self._position(token),
            )
        return token.upper()

    def _block(self, at: Position, *parts: Any) -> tuple[Any, ...]:
        return parts

    _start = _parity = _block

    def _param(self, at: Position, _: Token, name: Token, value: ast.Expression) -> ast.Node:
        return ast.Param(str(name), value, position=at)

    def _patch(self, at: Position, _: Token, *parts: Any) -> ast.Node:
        return ast.Patch(parts[:-1], parts[-1], position=at)

    def _prepare(self, at: Position, _: Token, basis: Token, *patches: ast.Name) -> ast.Node:
        return ast.Prepare(self._letter(basis, "XZ"), patches, position=at)

    def _inject(self, at: Position, _: Token, first: ast.Name, patch: ast.Name | None) -> ast.Node:
        if patch is None:
            return ast.Inject(first, position=at)
        state = str(first).upper()
        if state not in ("T", "X", "Y"):
            raise InputError(
                f"'{first}' is not a state to inject",
                "write T, X or Y, or else only one patch",
                first.position,
            )
        return ast.Inject(patch, state, position=at)

    def _cycle(self, at: Position, _: Token, rounds: ast.Expression) -> ast.Node:
        return ast.Cycle(rounds, position=at)

    def _measure(self, at: Position, result: Token, product: ast.Product) -> ast.Node:
        return ast.Measure(str(result), product, position=at)

    def _readout(self, at: Position, result: Token, basis: Token, patch: ast.Name) -> ast.Node:
        return ast.Readout(str(result), self._letter(basis, "XZ"), patch, position=at)

    def _gate(self, at: Position, token: Token, *qubits: ast.Name) -> ast.Node:
        name = token.lower()
        if name in ("measure", "readout"):
            raise InputError(f"the result of {name} needs a name", f"write it as: {_FORMS[name]}")
        if name not in ast.GATE_ARITY:
            meant = "cnot" if name == "cx" else name
            raise InputError(
                f"unknown statement '{token}'", suggest(meant, [*_FORMS, *ast.GATE_ARITY])
            )
        if ast.GATE_ARITY[name] == 2 and len(qubits) != 2:
            raise InputError(f"{name} takes two qubits", f"write it as: {name} A B")
        return ast.Gate(name, qubits, position=at)

    def _rotate(
        self, at: Position, _: Token, minus: Token | None, divisor: Token, product: ast.Product
    ) -> ast.Node:
        if divisor not in ("2", "4", "8"):
            raise InputError(f"cannot rotate by pi/{divisor[:20]}", "use pi/8, pi/4 or pi/2")
        signed = product._replace(negative=product.negative != bool(minus))
        return ast.Rotate(int(divisor), signed, position=at)

    def _repeat(self, at: Position, _: Token, count: ast.Expression, body: Any) -> ast.Node:
        return ast.Repeat(count, body, position=at)

    def _conditional(
        self, at: Position, _: Token, negation: Token | None, parity: Any, body: Any, other: Any
    ) -> ast.Node:
        return ast.If(parity, body, bool(negation), other or (), position=at)

    def _observable(self, at: Position, _: Token, results: Any) -> ast.Node:
        return ast.Observable(results, position=at)

    def _product(self, at: Position, minus: Token | None, *factors: Any) -> ast.Product:
        return ast.Product(factors, bool(minus))

    def _factor(self, at: Position, letter: Token, qubit: ast.Name) -> tuple[str, ast.Name]:
        return self._letter(letter, "XYZ"), qubit

    def _name(self, at: Position, name: Token, index: ast.Expression | None = None) -> ast.Name:
        return ast.Name(str(name), index, position=at)

    _reference = _name

    def _call(self, at: Position, family: Token, *arguments: Any) -> ast.Call:
        return ast.Call(family.lower(), arguments, position=at)

    def _arithmetic(self, at: Position, left: Any, operator: Token, right: Any) -> ast.Node:
        return ast.Arithmetic(str(operator), left, right, position=at)

    def _negation(self, at: Position, _: Token, operand: ast.Expression) -> ast.Node:
        return ast.Arithmetic("-", 0, operand, position=at)

    def _integer(self, at: Position, digits: Token) -> int:
        limits.enforce(len(digits), 30, "digits in a number", "use a smaller number")
        return int(digits)

    def _string(self, at: Position, quoted: Token) -> str:
        return quoted[1:-1]
