"""Writes an unrolled circuit as a program on a row of wide patches."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial

from shuttlec import limits
from shuttlec.errors import InputError, Position, located
from shuttlec.frontend.circuits.conditions import Tree
from shuttlec.frontend.circuits.steps import Circuit, check_bits, check_length
from shuttlec.frontend.circuits.synthesis import approximate, is_exact
from shuttlec.frontend.circuits.unrolling import Block, Branch, Primitive, unroll
from shuttlec.ir import program as ast

DEFAULT_DISTANCE = 3

Statements = tuple[ast.Node, ...]


def translate(
    circuit: Circuit, precision: float
) -> tuple[ast.Program, tuple[tuple[str, ...], ...], int, float]:
    """The program, the words of its keys, the rotations approximated and their total error."""
    top = Position(circuit.file, 1)
    with located(top):
        if not circuit.wires.qubits:
            raise InputError("the circuit has no qubits", "declare some, as in: qreg q[2];")
        check_bits(circuit.wires.width())
        try:
            body = _without_first_resets(unroll(circuit))
        except RecursionError:
            raise InputError("the circuit is nested too deeply", "flatten it") from None
    qubits, bits = circuit.names()
    rotations = sum(part.name == "rz" and not is_exact(part.angle) for part in _primitives(body))
    writer = _Writer(qubits, bits, precision / max(rotations, 1))
    patches = tuple(ast.Name(name, position=top) for name in qubits)
    statements = (
        ast.Param("d", DEFAULT_DISTANCE, position=top),
        ast.Patch(patches, ast.Call("wide", (ast.Name("d"),), position=top), position=top),
        ast.Prepare("Z", patches, position=top),
        ast.Cycle(ast.Name("d"), position=top),
        *writer.block(body, _last_measurements(body)),
    )
    _check_size(statements)
    return ast.Program(statements, circuit.file), circuit.words(bits), rotations, writer.error


def _primitives(block: Block) -> Iterator[Primitive]:
    for part in block:
        if isinstance(part, Primitive):
            yield part
        else:
            for inner in part.blocks.values():
                yield from _primitives(inner)


def _without_first_resets(body: Block) -> Block:
    """Every patch starts in |0⟩ as it is."""
    kept = []
    used: set[int] = set()
    for part in body:
        if isinstance(part, Branch) or part.name != "reset" or part.qubits[0] in used:
            kept.append(part)
            used.update(qubit for inner in _primitives([part]) for qubit in inner.qubits)
    return kept


def _last_measurements(body: Block) -> set[int]:
    """The places of the measurements after which their qubit is reset, or never used."""
    places = set()
    needed: set[int] = set()
    for place, part in reversed(list(enumerate(body))):
        if isinstance(part, Primitive) and part.name == "reset":
            needed.discard(part.qubits[0])
            continue
        if isinstance(part, Primitive) and part.name == "measure" and part.qubits[0] not in needed:
            places.add(place)
        needed.update(qubit for inner in _primitives([part]) for qubit in inner.qubits)
    return places


def _check_size(statements: Statements) -> None:
    """Branches share their blocks, so a program may be far longer than what is held of it."""
    count = 0
    pending = [(statement, 0) for statement in reversed(statements)]
    while pending:
        statement, depth = pending.pop()
        count += 1
        if isinstance(statement, ast.If):
            pending += [(inner, depth + 1) for inner in (*statement.body, *statement.otherwise)]
            with located(statement.position):
                check_length(count + len(pending))
                limits.enforce(depth + 1, limits.NESTING, "nested tests", "test fewer bits")


class _Writer:
    def __init__(self, qubits: Sequence[str], bits: Sequence[str], allowance: float) -> None:
        self.error = 0.0
        self._qubits = qubits
        self._bits = bits
        self._approximate = cache(partial(approximate, error=allowance))
        self._written = 3

    def block(self, block: Block, destructive: set[int] | None = None) -> Statements:
        statements: list[ast.Node] = []
        for place, part in enumerate(block):
            with located(part.position):
                if isinstance(part, Branch):
                    blocks = {number: self.block(inner) for number, inner in part.blocks.items()}
                    new = self._branches(part.tree, blocks, part.position)
                else:
                    new = tuple(self._primitive(part, place in (destructive or ())))
                self._written += len(new)
                check_length(self._written)
                statements += new
        return tuple(statements)

    def _primitive(self, part: Primitive, destructive: bool) -> Iterator[ast.Node]:
        at = part.position
        patches = tuple(ast.Name(self._qubits[qubit], position=at) for qubit in part.qubits)
        if part.name == "reset":
            yield ast.Prepare("Z", patches, position=at)
        elif part.name == "measure" and destructive:
            yield ast.Readout(self._bits[part.bit], "Z", patches[0], position=at)
        elif part.name == "measure":
            yield ast.Measure(self._bits[part.bit], ast.Product((("Z", patches[0]),)), position=at)
        elif part.name == "rz":
            axes, gates, error = self._approximate(part.angle)
            self.error += error
            for axis in axes:
                product = ast.Product((("XYZ"[abs(axis) - 1], patches[0]),), axis < 0)
                yield ast.Rotate(8, product, position=at)
            yield from (ast.Gate(gate, patches, position=at) for gate in gates)
        else:
            yield ast.Gate(part.name, patches, position=at)

    def _branches(self, tree: Tree, blocks: Mapping[int, Statements], at: Position) -> Statements:
        if isinstance(tree, int):
            return blocks[tree]
        odd, even = (self._branches(side, blocks, at) for side in (tree.odd, tree.even))
        parity = tuple(ast.Name(self._bits[bit], position=at) for bit in sorted(tree.bits))
        if odd:
            return (ast.If(parity, odd, otherwise=even, position=at),)
        return (ast.If(parity, even, negated=True, position=at),) if even else ()
