"""Reads OpenQASM 3 with Qiskit's importer, a statement at a time so that each keeps its place."""

from __future__ import annotations

import contextlib
import io
import re
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import openqasm3
from openqasm3 import ast
from openqasm3.parser import QASM3ParsingError
from qiskit.circuit import Clbit, Gate, Qubit
from qiskit.exceptions import QiskitError
from qiskit_qasm3_import import ConversionError, types
from qiskit_qasm3_import.converter import ConvertVisitor
from qiskit_qasm3_import.data import Scope, Symbol
from qiskit_qasm3_import.state import LocalScope

from shuttlec import limits
from shuttlec.errors import InputError, Position, UnsupportedError, located
from shuttlec.frontend.circuits.qasm3_values import Values
from shuttlec.frontend.circuits.steps import (
    Apply,
    Choice,
    Circuit,
    Step,
    check_bits,
    check_length,
    included,
)

_FIXED_LENGTH = "a schedule has a fixed length; use a `for` loop with an `if` in it"
_REFUSALS = {
    ast.WhileLoop: ("a `while` loop", _FIXED_LENGTH),
    ast.BreakStatement: ("`break`", _FIXED_LENGTH),
    ast.ContinueStatement: ("`continue`", "put the rest of the loop under an `if`"),
    ast.EndStatement: ("`end`", "put the rest of the circuit under an `if`"),
    ast.SwitchStatement: ("`switch`", "write it with `if` and `else if`"),
    ast.SubroutineDefinition: ("a subroutine (`def`)", "use a `gate`, or write its body out"),
    ast.ExternDeclaration: ("an `extern` function", "remove it"),
    ast.ClassicalAssignment: (
        "assignment to a classical variable",
        "write the expression into the condition that uses it",
    ),
    **dict.fromkeys(
        (ast.CalibrationGrammarDeclaration, ast.CalibrationDefinition, ast.CalibrationStatement),
        ("a calibration", "remove it: these qubits are logical, and pulses come from the device"),
    ),
}
# The importer lets these through for a program that parses but makes no sense.
_NONSENSE = (ArithmeticError, AttributeError, LookupError, RuntimeError, TypeError, ValueError)


def read(text: str, file: str) -> Circuit:
    importer = _Importer(file)
    try:
        state = importer.convert(_parse(text, file))
    except RecursionError:
        raise InputError("the circuit is nested too deeply", "flatten it", Position(file)) from None
    labels = {
        symbol.data: symbol.name
        for symbol in state.symbol_table.globals()
        if isinstance(symbol.data, Qubit | Clbit) and not symbol.name.startswith("$")
    }
    return Circuit(state.circuit, importer.steps, file, labels)


def _parse(text: str, file: str) -> Any:
    if not re.sub(r"//[^\n]*|/\*.*?\*/", "", text, flags=re.DOTALL).strip():
        return ast.Program([])  # the parser fails on a file without a token
    try:
        with contextlib.redirect_stderr(io.StringIO()):  # ANTLR prints what it also raises
            return openqasm3.parse(text)
    except (QASM3ParsingError, ValueError) as error:
        message, line, column = str(error), 1, 0
        cause = error.__cause__ and error.__cause__.args and error.__cause__.args[0]
        if token := getattr(cause, "offendingToken", None):
            found = "the end of the file" if token.text == "<EOF>" else f"'{token.text[:40]}'"
            message, line, column = f"syntax error: found {found}", token.line, token.column
        elif place := re.match(r"L(\d+):C(\d+): ", message):
            message, line, column = message[place.end() :], int(place[1]), int(place[2])
        raise InputError(
            message[:300], "correct it to valid OpenQASM 3", Position(file, line, column + 1)
        ) from None


class _DefinedGate(Gate):  # type: ignore[misc]
    """The importer's own binds arguments in alphabetical order, not in the order declared."""

    def __init__(self, name: str, body: Any, order: Sequence[str], *values: Any) -> None:
        # Qiskit controls a gate by its name, so this one's must not be a standard gate's.
        super().__init__(f"gate {name}", body.num_qubits, list(values))
        self._body, self._order = body, order

    def _define(self) -> None:
        values = dict(zip(self._order, self.params, strict=True))
        binding = {parameter: values[parameter.name] for parameter in self._body.parameters}
        self.definition = self._body.assign_parameters(binding)


class _Importer(ConvertVisitor):  # type: ignore[misc]
    """Moves instructions into `steps` as they appear, and unrolls loops as it goes."""

    def __init__(self, file: str) -> None:
        super().__init__()
        self.steps: list[Step] = []
        self._files = [file]
        self._in_gate = False
        self._statements_run = 0

    def _position(self, node: Any) -> Position:
        return Position(self._files[-1], node.span.start_line, node.span.start_column + 1)

    def visit(self, node: Any, context: Any = None) -> Any:
        if isinstance(node, ast.Program):
            return super().visit(node, context)
        if isinstance(node, ast.Pragma):
            return context
        at = self._position(node)
        with located(at):
            if type(node) in _REFUSALS:
                what, remedy = _REFUSALS[type(node)]
                raise UnsupportedError(f"{what} is not supported", remedy)
            try:
                super().visit(node, context)
            except (ConversionError, QiskitError, *_NONSENSE) as error:
                raise _conversion_error(error) from None
            self._count(1)
            if not self._in_gate:
                self._count(max(len(context.circuit.data) - 1, 0))
                self.steps += [Apply(part, at) for part in context.circuit.data]
                context.circuit.clear()
        return context

    def _count(self, statements: int) -> None:
        self._statements_run += statements
        check_length(self._statements_run)

    def _resolve_generic(self, node: Any, context: Any, strict: bool) -> Any:
        return Values(context, strict).resolve(node)

    def _run(self, block: Iterable[Any], context: Any, *symbols: Any) -> None:
        with LocalScope(context) as inner:
            for symbol in symbols:
                inner.symbol_table.insert(symbol)
            for statement in block:
                self.visit(statement, inner)

    def _collected(self, block: Iterable[Any], context: Any) -> list[Step]:
        outer, self.steps = self.steps, []
        self._run(block, context)
        steps, self.steps = self.steps, outer
        return steps

    def visit_Include(self, node: Any, context: Any) -> None:
        if node.filename == "stdgates.inc":
            super().visit_Include(node, context)
            return
        text, path = included(node.filename, self._files)
        self._files.append(path)
        self.visit(_parse(text, path), context)
        self._files.pop()

    def visit_QuantumGateDefinition(self, node: Any, context: Any) -> None:
        self._in_gate = True
        super().visit_QuantumGateDefinition(node, context)
        self._in_gate = False
        symbol = context.symbol_table.get(node.name.name)
        order = [argument.name for argument in node.arguments]
        symbol.data = partial(_DefinedGate, symbol.name, symbol.data._definition, order)

    def visit_QuantumGate(self, node: Any, context: Any) -> None:
        symbol = context.symbol_table.get(node.name.name, node)
        if symbol is not None and isinstance(symbol.type, types.Gate):
            wanted = 3 if symbol.name == "U" else symbol.type.n_classical
            if len(node.arguments) != wanted:
                raise InputError(
                    f"'{symbol.name}' is given {len(node.arguments)} parameters",
                    f"give it {wanted}",
                )
        super().visit_QuantumGate(node, context)

    def visit_QuantumPhase(self, node: Any, context: Any) -> None:
        """Qubits after the controls bear the phase. It is global, so the importer rejects them."""
        controls = 0
        for modifier in node.modifiers:
            if modifier.modifier.name in ("ctrl", "negctrl"):
                given = modifier.argument
                controls += 1 if given is None else self._resolve_constant_int(given, context)
        if len(node.qubits) < controls:
            raise InputError("gphase has fewer qubits than controls", "name a qubit for each")
        phase = ast.QuantumPhase(node.modifiers, node.argument, node.qubits[:controls])
        super().visit_QuantumPhase(phase, context)

    def _apply_gate_modifier(self, modifier: Any, gate: Any, context: Any) -> Any:
        name = modifier.modifier.name
        if name == "pow":
            exponent = self._resolve_constant_float(modifier.argument, context)
            # Qiskit would go through the matrix, which loses an exact gate's Clifford+T form.
            if abs(exponent) in range(1, 9) and type(gate).power is Gate.power:
                return (gate if exponent > 0 else gate.inverse()).repeat(int(abs(exponent)))
        elif name != "inv" and modifier.argument is not None:
            controls = self._resolve_constant_int(modifier.argument, context)
            limits.enforce(controls, context.circuit.num_qubits, "controls", "use fewer")
        return super()._apply_gate_modifier(modifier, gate, context)

    def visit_BranchingStatement(self, node: Any, context: Any) -> None:
        if self._in_gate:
            raise UnsupportedError("`if` is not supported in a gate", "move it out of the gate")
        condition = Values(context).condition(node.condition)
        then = self._collected(node.if_block, context)
        otherwise = self._collected(node.else_block, context)
        self.steps.append(Choice([(condition, then)], otherwise, self._position(node)))

    def visit_ForInLoop(self, node: Any, context: Any) -> None:
        values, kind = self._resolve_generic(node.set_declaration, context, strict=True)
        if isinstance(kind, types.Range) and None not in (values.start, values.stop):
            values = range(values.start, values.stop, 1 if values.step is None else values.step)
        elif not isinstance(kind, types.Sequence):
            raise UnsupportedError("this loop is not supported", "loop over [0:3] or {0, 2, 5}")
        self._count(len(values))
        for value in values:
            self._run(node.block, context, _constant(node, value, Scope.LOCAL))

    def visit_Box(self, node: Any, context: Any) -> None:
        self._run(node.body, context)

    def visit_CompoundStatement(self, node: Any, context: Any) -> None:
        self._run(node.statements, context)

    def visit_DelayInstruction(self, node: Any, context: Any) -> None:
        for qubit in node.qubits:
            self._resolve_qarg(qubit, context)

    def visit_QubitDeclaration(self, node: Any, context: Any) -> None:
        self._check_register(node.size, context)
        super().visit_QubitDeclaration(node, context)

    def visit_ClassicalDeclaration(self, node: Any, context: Any) -> None:
        start = node.init_expression
        if isinstance(node.type, ast.BitType):
            self._check_register(node.type.size, context)
            if getattr(start, "value", None) == 0:
                node = ast.ClassicalDeclaration(node.type, node.identifier)
        elif start is not None:  # nothing can assign to it later
            self.visit_ConstantDeclaration(node, context)
            return
        super().visit_ClassicalDeclaration(node, context)

    def visit_ConstantDeclaration(self, node: Any, context: Any) -> None:
        value, _ = self._resolve_generic(node.init_expression, context, strict=False)
        symbol = _constant(node, value, context.scope)
        if isinstance(symbol.data, int) and node.type.size is not None:
            width = self._resolve_constant_int(node.type.size, context)
            needed = max(value, ~value).bit_length() + isinstance(node.type, ast.IntType)
            if needed > width:
                raise InputError(f"'{symbol.name}' cannot hold {value}", f"give it {needed} bits")
        context.symbol_table.insert(symbol)

    def _check_register(self, size: Any, context: Any) -> None:
        bits = 1 if size is None else self._resolve_constant_int(size, context)
        check_bits(context.circuit.width() + bits)


def _constant(node: Any, value: Any, scope: Any) -> Any:
    name = node.identifier.name
    if not isinstance(node.type, ast.IntType | ast.UintType | ast.FloatType):
        kind = type(node.type).__name__.removesuffix("Type").lower()
        raise UnsupportedError(f"a constant of type {kind} is not supported", "use int or float")
    if isinstance(node.type, ast.FloatType):
        return Symbol(name, float(value), types.Float(const=True), scope, node)
    if not isinstance(value, int) or (value < 0 and isinstance(node.type, ast.UintType)):
        raise InputError(f"'{name}' cannot hold {value}", "declare it as a float")
    return Symbol(name, value, types.Int(const=True), scope, node)


def _conversion_error(error: Exception) -> InputError:
    message = re.sub(r"^\d+,\d+: ", "", str(getattr(error, "message", error))).rstrip(".")[:300]
    if isinstance(error, IndexError):
        return InputError("an index is out of range", "count from 0, up to the register's size - 1")
    if taken := re.match(r"Symbol ('.*') already inserted", message):
        return InputError(f"{taken[1]} is already declared", "choose another name")
    if "support" in message:
        return UnsupportedError(message, "write it another way; docs/circuits.md lists what works")
    if "not defined" in message:
        return InputError(message, 'define it first; standard gates need: include "stdgates.inc";')
    return InputError(message, "correct it to valid OpenQASM 3")
