"""Reads OpenQASM 2 with Qiskit's parser. That keeps no lines, so statements are found here."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from qiskit import qasm2
from qiskit.circuit.library import IGate
from qiskit.exceptions import QiskitError

from shuttlec import limits
from shuttlec.errors import InputError, Position, located
from shuttlec.frontend.circuits.steps import Apply, Circuit, check_bits, check_length, included

_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*')
_STATEMENT = re.compile(r'(?=\S)(?:"[^"\n]*"|[^;{])*+(?:;|\{[^}]*+\}?)?')
_INCLUDE = re.compile(r"""include\s*(["'])(.*)\1\s*;""")
_DECLARATION = re.compile(r"(qreg|creg|gate|opaque)\s+(\w+)\s*(?:\[\s*([0-9]{1,30}))?")
_WHOLE_OPERAND = re.compile(r"(\w+)\s*(?=,|;|->)")
_NO_INSTRUCTION = re.compile(r"(OPENQASM|include|qreg|creg|gate|opaque)\b|;")


class _Statement(NamedTuple):
    text: str
    position: Position


def read(text: str, file: str) -> Circuit:
    statements = list(_statements(text, [file]))
    declared, positions = _survey(statements)
    gates = _extra_gates(declared)
    circuit = _parsed(statements, gates)
    if isinstance(circuit, str):
        raise _parse_error(circuit, statements, gates)
    if len(positions) != len(circuit.data):
        positions = [Position(file)] * len(circuit.data)
    return Circuit(circuit, list(map(Apply, circuit.data, positions)), file)


def _parsed(statements: Sequence[_Statement], gates: list[Any]) -> Any:
    """The circuit, or the parser's message."""
    try:
        return qasm2.loads(
            "\n".join(statement.text for statement in statements),
            include_path=(),
            custom_instructions=gates,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except (QiskitError, RecursionError) as error:
        return str(getattr(error, "message", error))


def _statements(text: str, chain: list[str]) -> Iterator[_Statement]:
    """The top-level statements, with included files in their place."""
    text = _COMMENT.sub(lambda match: match[1] or "", text)
    line, line_start, seen = 1, 0, 0
    for match in _STATEMENT.finditer(text):
        line += text.count("\n", seen, match.start())
        line_start = max(line_start, text.rfind("\n", seen, match.start()) + 1)
        seen = match.start()
        position = Position(chain[-1], line, seen - line_start + 1)
        include = _INCLUDE.fullmatch(match[0])
        if include and include[2] != "qelib1.inc":
            with located(position):
                inner, path = included(include[2], chain)
            yield from _statements(inner, [*chain, path])
        else:
            yield _Statement(match[0], position)


def _survey(statements: Sequence[_Statement]) -> tuple[dict[str, str], list[Position]]:
    """The kind of each declared name, and the place of each instruction that Qiskit will make."""
    declared: dict[str, str] = {}
    sizes: dict[str, int] = {}
    positions: list[Position] = []
    bits = 0
    for text, position in statements:
        with located(position):
            for number in re.findall(r"(?:\[\s*|^OPENQASM\s*2\.)([0-9]{19,})", text):
                limits.enforce(int(number[:30]), limits.INTEGER, "a number", "use a smaller one")
            if declaration := _DECLARATION.match(text):
                kind, name, size = declaration.groups()
                declared[name] = kind
                sizes |= {name: int(size)} if size else {}
                bits += int(size or 0)
                check_bits(bits)
            if _NO_INSTRUCTION.match(text):
                continue
            operands = _WHOLE_OPERAND.findall(text.rpartition(")")[2])
            copies = max((sizes[name] for name in operands if name in sizes), default=1)
            positions += [position] * (1 if re.match(r"barrier\b", text) else copies)
            check_length(len(positions))
    return declared, positions


def _extra_gates(declared: dict[str, str]) -> list[Any]:
    """The gates that Qiskit's own `qelib1.inc` adds. A file's definition of one comes first."""
    gates = []
    for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS:
        idles = gate.name in ("u0", "delay")
        opaque_delay = gate.name == "delay" and declared.get("delay") == "opaque"
        if opaque_delay or (gate.builtin and gate.name not in declared):
            gates.append(replace(gate, constructor=lambda _: IGate()) if idles else gate)
    return gates


def _parse_error(message: str, statements: Sequence[_Statement], gates: list[Any]) -> InputError:
    place = re.match(r"<input>:(\d+),(\d+): ", message)
    if place:
        message = message[place.end() :]
        lines = [
            Position(at.file, at.line + offset, int(place[2]) + (1 if offset else at.column))
            for text, at in statements
            for offset in range(text.count("\n") + 1)
        ]
        position = lines[min(int(place[1]), len(lines)) - 1]
    else:  # the first statement with which the file fails
        first = bisect_left(
            range(1, len(statements)),
            True,
            key=lambda count: isinstance(_parsed(statements[:count], gates), str),
        )
        position = statements[first].position
    remedy = "correct it to valid OpenQASM 2"
    if "not defined" in message:
        remedy = 'declare it before this line; the standard gates need: include "qelib1.inc";'
    return InputError(message[:300], remedy, position)
