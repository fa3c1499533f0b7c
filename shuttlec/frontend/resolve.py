"""Resolves names and parameters: from a `Program` to a `LogicalProgram`."""

from __future__ import annotations

from collections.abc import Mapping
from functools import singledispatchmethod
from pathlib import Path

from shuttlec import limits
from shuttlec.errors import InputError, Position, located, suggest
from shuttlec.frontend.expressions import bounded, evaluate, evaluate_call
from shuttlec.ir import logical
from shuttlec.ir import program as ast
from shuttlec.ir.code import Code


def resolve(program: ast.Program, overrides: Mapping[str, int]) -> logical.LogicalProgram:
    declared = {node.name for node in program.statements if isinstance(node, ast.Param)}
    with located(Position(program.file)):
        for name, value in overrides.items():
            if name not in declared:
                raise InputError(
                    f"the program has no parameter '{name}'",
                    suggest(name, declared) if declared else f"declare it: param {name} = 3",
                )
            if isinstance(value, bool) or not hasattr(value, "__index__"):
                raise InputError(f"parameter '{name}' is {value!r}", "give it a whole number")
    resolver = _Resolver(Path(program.file).parent, overrides)
    resolver.run(program.statements)
    if not resolver.body:
        raise InputError(
            "the program does nothing",
            "declare and prepare a patch, as in: patch q = surface(3); prepare Z q; cycle 3",
            Position(program.file, program.statements[-1].position.line if declared else 1),
        )
    results = [
        logical.Result(name if len(bits) == 1 else f"{name}.{index}", bit)
        for name, bits in resolver.results.items()
        for index, bit in enumerate(bits)
    ]
    return logical.LogicalProgram(
        tuple(resolver.patches),
        tuple(resolver.body),
        resolver.bits,
        tuple(results),
        tuple(resolver.observables),
        program.file,
    )


class _Resolver:
    def __init__(self, folder: Path, overrides: Mapping[str, int]) -> None:
        self.patches: list[logical.Patch] = []
        self.body: list[logical.Operation] = []
        self.results: dict[str, tuple[int, ...]] = {}
        self.observables: list[logical.Observable] = []
        self.bits = 0
        self._folder = folder
        self._overrides = overrides
        self._params: dict[str, int] = {}
        self._patch_numbers: dict[str, int] = {}
        self._first_qubits = [0]
        self._data_qubits = 0
        self._live: set[int] = set()
        self._read_at: dict[int, int] = {}
        self._statements_run = 0
        self._qubits_touched = 0

    def run(self, statements: tuple[ast.Node, ...]) -> None:
        for statement in statements:
            with located(statement.position):
                self._count(1)
                self._statement(statement, statement.position.line)

    def _count(self, statements: int, spend: bool = True) -> None:
        limits.enforce(
            self._statements_run + statements,
            limits.UNROLLED_STATEMENTS,
            "statements after unrolling",
            "lower the repeat count; only a loop that holds nothing but cycles stays folded",
        )
        self._statements_run += statements * spend

    def _touch(self, qubits: int, spend: bool = True) -> None:
        """A lower bound on the work of lowering, known before any of it is done."""
        limits.enforce(
            self._qubits_touched + qubits,
            limits.UNROLLED_QUBITS,
            "qubits acted on, summed over the unrolled statements",
            "use fewer operations or smaller patches",
        )
        self._qubits_touched += qubits * spend

    @singledispatchmethod
    def _statement(self, node: ast.Node, line: int) -> None:
        raise InputError(f"'{node}' is not a statement", "build the program from statements")

    @_statement.register(ast.Param)
    def _param(self, node: ast.Param, line: int) -> None:
        self._claim_name(node.name)
        given = self._overrides.get(node.name)
        value = evaluate(node.value, self._params) if given is None else bounded(int(given))
        self._params[node.name] = value

    @_statement.register(ast.Patch)
    def _patch(self, node: ast.Patch, line: int) -> None:
        code = evaluate_call(node.code, self._params, self._folder)
        if not isinstance(code, Code):
            raise InputError(
                f"{node.code} is a classical code", "use bitflip(n), or pass it to hgp(A, B)"
            )
        self._data_qubits += code.n * len(node.names)
        limits.enforce(self._data_qubits, limits.QUBITS, "data qubits", "use fewer patches")
        for name in node.names:
            self._claim_name(name.text)
            self._patch_numbers[name.text] = len(self.patches)
            self.patches.append(logical.Patch(name.text, code, line))
            self._first_qubits.append(self._first_qubits[-1] + code.k)

    @_statement.register(ast.Prepare)
    def _prepare(self, node: ast.Prepare, line: int) -> None:
        patches = tuple(self._whole_patch(name) for name in node.patches)
        if len(set(patches)) < len(patches):
            raise InputError("a patch is named twice", "name each patch once")
        for patch in patches:
            self._begin(patch, node.basis, line)
        self.body.append(logical.Prepare(node.basis, patches, line=line))

    @_statement.register(ast.Inject)
    def _inject(self, node: ast.Inject, line: int) -> None:
        patch = self._whole_patch(node.patch)
        self._begin(patch, "Z", line)
        self.body.append(logical.Inject(patch, node.state, line=line))

    def _begin(self, patch: int, basis: str, line: int) -> None:
        if patch in self._live:  # what it held is read out and thrown away
            self.body.append(logical.Readout(basis, patch, (), line=line))
        self._live.add(patch)
        self._touch(self.patches[patch].code.n)

    @_statement.register(ast.Cycle)
    def _cycle(self, node: ast.Cycle, line: int) -> None:
        self._add_rounds(self._how_many(node.rounds), line)

    def _add_rounds(self, rounds: int, line: int) -> None:
        if not rounds:
            return
        if not self._live:
            read = f"; the last was read out on line {max(self._read_at.values(), default=0)}"
            raise InputError(
                "there is no live patch to cycle" + read * bool(self._read_at),
                "prepare a patch first, or move this before the readout",
            )
        self._touch(sum(self.patches[patch].code.n for patch in self._live))
        self.body.append(logical.Cycle(rounds, line=line))

    @_statement.register(ast.Repeat)
    def _repeat(self, node: ast.Repeat, line: int) -> None:
        self._refuse_declarations(node.body)
        rounds = self._only_rounds(node)
        if rounds is not None:
            self._add_rounds(rounds, line)
            return
        count = self._how_many(node.count)
        self._count(count * len(node.body), spend=False)
        for left in reversed(range(count)):
            statements, qubits = self._statements_run, self._qubits_touched
            self.run(node.body)
            # Every turn after the first costs the same, so the rest is refused now or never.
            self._count(left * (self._statements_run - statements), spend=False)
            if left < count - 1:
                self._touch(left * (self._qubits_touched - qubits), spend=False)

    def _only_rounds(self, node: ast.Node) -> int | None:
        """The rounds that a statement runs, if it does nothing else."""
        with located(node.position):
            if isinstance(node, ast.Cycle):
                return self._how_many(node.rounds)
            if not isinstance(node, ast.Repeat):
                return None
            inner = [self._only_rounds(part) for part in node.body]
            if None in inner:
                return None
            return bounded(self._how_many(node.count) * sum(filter(None, inner)))

    @_statement.register(ast.If)
    def _if(self, node: ast.If, line: int) -> None:
        self._refuse_declarations(node.body + node.otherwise)
        parities = self._parities(node.condition)
        if len(parities) != 1:
            raise InputError("a condition must be one bit", "pick one, as in r.0")
        before, arms = self.results, []
        for body, negated in ((node.body, node.negated), (node.otherwise, not node.negated)):
            bits = parities[0]
            if negated:
                bits = (self._define(bits, True, None, line),)
            self.results = dict(before)
            self._conditional_block(bits, body, line)
            arms.append((bits, self.results))

        # A name holds what the block that ran gave it, else its old value, else 0.
        self.results = {**arms[0][1], **arms[1][1]}
        changed = [name for name in self.results if arms[0][1].get(name) != arms[1][1].get(name)]
        gates = [self._define(bits, False, None, line) for bits, _ in arms if changed]
        for name in changed:
            options = [
                [self._define((bit,), False, gate, line) for bit in results[name]]
                for gate, (_, results) in zip(gates, arms, strict=True)
                if name in results
            ]
            if len({len(option) for option in options}) > 1:
                raise InputError(f"'{name}' would change its number of bits", "choose another name")
            rows = zip(*options, strict=True)
            self.results[name] = tuple(self._define(row, False, None, line) for row in rows)

    def _conditional_block(
        self, bits: tuple[int, ...], body: tuple[ast.Node, ...], line: int
    ) -> None:
        outer, live, observables = self.body, set(self._live), len(self.observables)
        self.body = []
        self.run(body)
        if self._live != live or len(self.observables) != observables:
            raise InputError(
                "a conditional block must leave the same patches live and declare no observable",
                "move the prepare, readout or observable out of the block",
            )
        if self.body:
            outer.append(logical.If(bits, tuple(self.body), line=line))
        self.body = outer

    def _define(self, bits: tuple[int, ...], flip: bool, only_if: int | None, line: int) -> int:
        self.body.append(logical.Assign(self.bits, bits, flip, only_if, line=line))
        self.bits += 1
        return self.bits - 1

    @_statement.register(ast.Readout)
    def _readout(self, node: ast.Readout, line: int) -> None:
        patch = self._whole_patch(node.patch)
        self._require_live(patch, node.patch)
        self._live.remove(patch)
        self._read_at[patch] = line
        bits = self._assign(node.result, self.patches[patch].code.k)
        self.body.append(logical.Readout(node.basis, patch, bits, line=line))

    @_statement.register(ast.Measure)
    def _measure(self, node: ast.Measure, line: int) -> None:
        product = self._product(node.product)
        self.body.append(logical.Measure(product, self._assign(node.result, 1)[0], line=line))

    @_statement.register(ast.Rotate)
    def _rotate(self, node: ast.Rotate, line: int) -> None:
        self.body.append(logical.Rotate(self._product(node.product), node.divisor, line=line))

    @_statement.register(ast.Gate)
    def _gate(self, node: ast.Gate, line: int) -> None:
        qubits = self._distinct_qubits(node.qubits)
        if ast.GATE_ARITY[node.name] == 2:
            self.body.append(logical.Gate(node.name, qubits, line=line))
            return
        for qubit in qubits:
            if node.name in ("t", "tdg"):
                axis = logical.LogicalPauli(z=1 << qubit, negative=node.name == "tdg")
                self.body.append(logical.Rotate(axis, 8, line=line))
            else:
                self.body.append(logical.Gate(node.name, (qubit,), line=line))

    @_statement.register(ast.Observable)
    def _observable(self, node: ast.Observable, line: int) -> None:
        self.observables += [
            logical.Observable(bits, line) for bits in self._parities(node.results)
        ]

    def _how_many(self, expression: ast.Expression) -> int:
        count = evaluate(expression, self._params)
        if count < 0:
            raise InputError(f"the count is {count}", "use a count of 0 or more")
        return count

    def _refuse_declarations(self, body: tuple[ast.Node, ...]) -> None:
        for node in body:
            if isinstance(node, ast.Param | ast.Patch):
                raise InputError(
                    "a declaration cannot stand inside a block",
                    "move it before the block",
                    node.position,
                )

    def _claim_name(self, name: str, as_result: bool = False) -> None:
        if name in self._patch_numbers or name in self._params:
            raise InputError(f"'{name}' is already declared", "choose another name")
        if name in self.results and not as_result:
            raise InputError(f"'{name}' is already a result", "choose another name")

    def _assign(self, name: str, count: int) -> tuple[int, ...]:
        self._claim_name(name, as_result=True)
        self.results[name] = tuple(range(self.bits, self.bits + count))
        self.bits += count
        return self.results[name]

    def _patch_number(self, name: ast.Name) -> int:
        if name.text not in self._patch_numbers:
            known = self._patch_numbers
            raise InputError(
                f"unknown patch '{name.text}'",
                suggest(name.text, known) if known else f"declare it: patch {name.text} = CODE",
                name.position,
            )
        return self._patch_numbers[name.text]

    def _whole_patch(self, name: ast.Name) -> int:
        if name.index is not None:
            raise InputError(
                "this statement acts on a whole patch", f"write {name.text}", name.position
            )
        return self._patch_number(name)

    def _require_live(self, patch: int, name: ast.Name) -> None:
        if patch not in self._live:
            when = "before it is prepared"
            if patch in self._read_at:
                when = f"after its readout on line {self._read_at[patch]}"
            raise InputError(
                f"patch '{name.text}' is used {when}",
                f"prepare it first, as in: prepare Z {name.text}",
                name.position,
            )

    def _pick(self, name: ast.Name, members: range | tuple[int, ...]) -> tuple[int, ...]:
        if name.index is None:
            return tuple(members)
        index = evaluate(name.index, self._params)
        if not 0 <= index < len(members):
            raise InputError(
                f"'{name.text}' has no logical qubit {index}",
                f"it has {len(members)}, counted from 0",
                name.position,
            )
        return (members[index],)

    def _distinct_qubits(self, names: tuple[ast.Name, ...]) -> tuple[int, ...]:
        qubits = []
        for name in names:
            patch = self._patch_number(name)
            self._require_live(patch, name)
            picked = self._pick(name, range(*self._first_qubits[patch : patch + 2]))
            if len(picked) != 1:
                raise InputError(
                    f"'{name}' holds {len(picked)} logical qubits",
                    f"pick one, as in {name}.0",
                    name.position,
                )
            if picked[0] in qubits:
                raise InputError(f"'{name}' is named twice", "name each qubit once", name.position)
            qubits.append(picked[0])
        return tuple(qubits)

    def _product(self, product: ast.Product) -> logical.LogicalPauli:
        qubits = self._distinct_qubits(tuple(name for _, name in product.factors))
        letters = {qubit: p for qubit, (p, _) in zip(qubits, product.factors, strict=True)}
        x = sum(1 << qubit for qubit, letter in letters.items() if letter != "Z")
        z = sum(1 << qubit for qubit, letter in letters.items() if letter != "X")
        return logical.LogicalPauli(x, z, product.negative)

    def _parities(self, names: tuple[ast.Name, ...]) -> list[tuple[int, ...]]:
        """XORs results bit by bit, so results of k bits give k parities."""
        columns = []
        for name in names:
            if name.text not in self.results:
                raise InputError(
                    f"unknown result '{name.text}'",
                    suggest(name.text, self.results)
                    if self.results
                    else f"assign it first, as in: {name.text} = readout Z PATCH",
                    name.position,
                )
            columns.append(self._pick(name, self.results[name.text]))
        if len({len(column) for column in columns}) > 1:
            raise InputError("these results differ in their number of bits", "pick bits, as in r.0")
        return [
            tuple(sorted(bit for bit in set(row) if row.count(bit) % 2))
            for row in zip(*columns, strict=True)
        ]
