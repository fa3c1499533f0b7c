"""Proves that the gates of each stage carry out its task, for every input.

All spins start fully mixed, and each live patch's logical qubit is then entangled with a reference
qubit. The stage's gates run on the spins and the task itself on the references. The two are the
same operation, signs included, exactly when the entanglement is as it was and the outcomes agree.
The same run shows that each check of the code is measured and that each readout is a clean choice
between the singlet and one triplet. It proves most detectors too, since all that they take from the
stage before are the values of checks; the others are proved over both stages. Detectors must watch
every check, so that the code's state cannot be disturbed unseen.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from hashlib import blake2b
from itertools import pairwise
from operator import xor
from typing import NamedTuple

import numpy as np

from shuttlec.devices.ticktock import Stage
from shuttlec.devices.ticktock_layout import Layout, Task
from shuttlec.errors import VerificationError
from shuttlec.ir.checks import Layer
from shuttlec.ir.lifted import Op
from shuttlec.ir.logical import bits_of
from shuttlec.ir.pauli import LETTERS, PauliTable
from shuttlec.ir.schedule import Outcomes, Schedule
from shuttlec.ir.value import Ints, IntTable, ints, repeated, spans
from shuttlec.verify.ticktock.distant import DistantFlags
from shuttlec.verify.ticktock.flows import RANDOM, Experiment, Samples
from shuttlec.verify.ticktock.gates import Gates
from shuttlec.verify.ticktock.results import require_constant_observables, require_same_program

Places = dict[int, list[int]]
"""The dots of each live patch's data qubits."""
_Flow = tuple[str, list[int]]
"""A name, and records that must XOR to 0."""


class _Flags(NamedTuple):
    """A stage's near flags, with the readouts of the stage before replaced by checks."""

    own: IntTable
    """Lookbacks to the stage's own readouts."""
    checks: IntTable
    """The checks whose values at the start complete each flag, padded with -1."""
    others: Ints
    """The flags that cannot be written so. Their rows here are empty."""


class PlanChecker:
    def __init__(self, schedule: Schedule) -> None:
        layout = schedule.layout
        assert isinstance(layout, Layout)
        require_same_program(layout.plan, schedule.checks)
        self._layout, self._layers = layout, schedule.checks.layers
        self._tasks = [task for task in layout.plan.tasks if not task.is_classical]
        self._number = 0
        self._names = [str(dot) for dot in range(layout.dots)]
        self._everywhere = " ".join(self._names)
        self._places: Places = {}
        self._syndromes = ints().reshape(0, 1)
        self._start = self._hadamards = self._echoes = 0
        self._previous, self._gates = Gates(self._names), Gates(self._names)
        self._previous_key = b""
        # Deliberate errors in this stage, as (dot, interval), and the dots that gates have used.
        self._errors: list[tuple[int, int]] = []
        self._touched = np.zeros(layout.dots, dtype=bool)
        self._proved: set[bytes] = set()
        self._distant = DistantFlags(schedule.steps, layout.dots)

    def apply(self, op: Op) -> None:
        if op.name in ("H", "X"):  # the machine has no local ones
            self._hadamards += op.name == "H"
            self._echoes += op.name == "X"
            self._gates.add(op)
        elif op.name == "Z_ERROR":
            if self._touched[op.spins].any():
                raise VerificationError("error", "a deliberate error comes after its stage's gates")
            self._errors += [(dot, self._hadamards) for dot in op.spins.tolist()]
        elif op.tag != "singlet" and len(op.spins):
            self._touched[op.spins] = True
            self._gates.add(op)

    def settle(self, layer: Layer, claim: Outcomes) -> None:
        # Skipped passes are not reported, so a cycle's end shows only in the next layer.
        while layer is not self._layers[self._number]:
            self._number += 1
        task = self._tasks[self._number]
        if not isinstance(claim, Stage):
            raise VerificationError("outcome", "a task must end with a 'stage' step")
        if self._echoes != self._hadamards:
            raise VerificationError("echo", "a stage ends between an echo and its Hadamard")
        after = self._places_after(task, claim)
        self._require_declared_errors(task)
        if self._gates.magic != (task.letters == "T"):
            raise VerificationError("gate", f"'{task}' has {self._gates.magic} T gates")
        gates = _digest(self._gates.text())
        frames = self._start % 4, self._hadamards % 4
        flags = self._split_flags(claim)
        claims = claim.records, claim.flips, claim.syndromes, *flags
        if self._is_new("task", gates, task, frames, self._places, after, *map(_key, claims)):
            self._prove_task(task, claim, after, flags)
        others = claim.near_flags[flags.others]
        if len(others) and self._is_new("flags", self._previous_key, gates, _key(others)):
            self._prove_over_two_stages(others, flags.others)
        self._distant.settle(claim, self._gates)
        self._require_watched_checks(task, claim)
        self._syndromes = claim.syndromes
        self._previous, self._gates = self._gates, Gates(self._names)
        self._previous_key = gates
        self._places, self._start, self._errors = after, self._hadamards, []
        self._touched[:] = False
        self._number += layer.repeats == 1

    def state(self, reach: int) -> list[Ints]:
        errors = [(dot, interval % 2) for dot, interval in self._errors]
        pulses = self._hadamards % 4, self._echoes - self._hadamards
        context = self._number, self._start % 4, pulses, self._places, errors, self._previous_key
        key = _digest(self._gates.text(), str(context))
        return [np.frombuffer(key, dtype=np.int64), self._syndromes]

    def finish(self) -> None:
        if self._touched.any() or self._errors:
            raise VerificationError("unclaimed", "local gates follow the last stage")
        require_constant_observables(self._layout.plan)

    def _is_new(self, *facts: object) -> bool:
        """Whether no proof so far rested on just these facts. A failed proof ends the replay."""
        known = len(self._proved)
        self._proved.add(_digest(*map(str, facts)))
        return len(self._proved) > known

    def _places_after(self, task: Task, claim: Stage) -> Places:
        live, code = set(self._places), self._layout.code
        if task.kind in ("prepare", "inject", "readout"):
            live ^= set(task.patches)
        data = claim.data
        inside = ((data >= 0) & (data < self._layout.dots)).all()
        if len(data) != len(live) * code.qubits or len(repeated(data)) or not inside:
            raise VerificationError(
                "layout", f"dots {spans(data, 6)} cannot hold the data of {len(live)} live patches"
            )
        if len(claim.syndromes) != len(live) * len(code.checks):
            raise VerificationError("check", "each check of each live patch needs a syndrome")
        return dict(zip(sorted(live), data.reshape(-1, code.qubits).tolist(), strict=True))

    def _require_declared_errors(self, task: Task) -> None:
        size = self._layout.code.qubits
        qubit_at = {
            dot: patch * size + index
            for patch, dots in self._places.items()
            for index, dot in enumerate(dots)
        }
        found = [("XZ"[(dot + time) % 2], qubit_at.get(dot, -1)) for dot, time in self._errors]
        if sorted(found) != sorted(task.errors):
            raise VerificationError("error", f"the deliberate errors are not those of '{task}'")

    def _frame(self, intervals: int) -> list[str]:
        """The gates from the program's view of the spins to their state after some intervals."""
        turned = " ".join(self._names[intervals % 2 :: 2])
        return [f"H {turned}", f"{'IZYX'[intervals % 4]} {self._everywhere}"]

    def _logical(self, patch: int, basis: str, places: Places) -> str:
        code = self._layout.code
        return _products(code.logical_x if basis == "X" else code.logical_z, places[patch])[0]

    def _link(self, patch: int, basis: str, places: Places) -> str:
        return f"{self._logical(patch, basis, places)}*{basis}{self._reference(patch)}"

    def _reference(self, patch: int) -> int:
        return self._layout.dots + 1 + patch

    def _prove_task(self, task: Task, claim: Stage, after: Places, flags: _Flags) -> None:
        run = Experiment()
        run.add(f"DEPOLARIZE1(0.75) {self._everywhere}")
        before = self._measure_checks(run, self._places)  # which leaves the spins fully mixed
        for patch in self._places:
            for basis, fix in ("XZ", "ZX"):
                record = run.measure(self._link(patch, basis, self._places))
                run.feed_back(record, fix, self._reference(patch))
        run.add("\n".join(self._frame(self._start)))
        readouts = run.run(self._gates)
        run.add("\n".join(self._frame(self._hadamards)[::-1]))
        outcomes = _records(claim.records, readouts, "an outcome")
        flows = list(self._task_flows(run, task, outcomes.tolist(), after))
        checks = self._measure_checks(run, after)
        samples = run.sample()

        clean = (samples.values(readouts.reshape(-1, 1)) == 0).reshape(-1, 2).any(axis=1)
        if not clean.all():
            dot = self._gates.pairs[int(np.argmin(clean))]
            raise VerificationError(
                "singlet",
                f"dots {dot} and {dot + 1} are not a singlet or one known triplet when read",
            )
        flipped = set(claim.flips.tolist())
        for index, (name, records) in enumerate(flows):
            value = samples.value(record for record in records if record >= 0)
            if value != (index in flipped):
                rule, how = ("logical", "") if value is None else ("sign", " with the right sign")
                raise VerificationError(rule, f"'{task}' does not {name}{how}")
        self._require_syndromes(samples, claim, readouts, checks, after)
        own, earlier = _records(flags.own, readouts, "a detector"), np.append(before, -1)
        values = samples.values(np.hstack([own, earlier[flags.checks]]))
        _require_zeros(values, np.arange(len(values)))

    def _measure_checks(self, run: Experiment, places: Places) -> Ints:
        checks = self._layout.code.checks
        return ints(
            [run.measure(text) for dots in places.values() for text in _products(checks, dots)]
        )

    def _split_flags(self, claim: Stage) -> _Flags:
        """The stage before was proved to leave each check with the value of its syndrome."""
        count, flags, span = len(self._gates.pairs), claim.near_flags, _Span()
        for row, syndrome in enumerate(self._syndromes.tolist()):
            span.add(syndrome, 1 << row)
        own, checks, others = np.where(flags > count, 0, flags), {}, []
        for row in np.flatnonzero((flags > count).any(axis=1)).tolist():
            # So old a readout is no syndrome's, and its mask would be huge.
            is_near = flags[row].max() <= count + len(self._previous.pairs)
            rest, used = span.reduce((flags[row] - count).tolist()) if is_near else (1, 0)
            if rest:
                own[row] = 0
                others.append(row)
            else:
                checks[row] = bits_of(used)
        table = np.full((len(flags), max(map(len, checks.values()), default=0)), -1)
        for row, members in checks.items():
            table[row, : len(members)] = members
        return _Flags(own, table, ints(others))

    def _require_syndromes(
        self, samples: Samples, claim: Stage, readouts: IntTable, checks: Ints, after: Places
    ) -> None:
        claimed = _records(claim.syndromes, readouts, "a syndrome")
        wrong = np.flatnonzero(samples.values(np.hstack([claimed, checks[:, None]])))
        if len(wrong):
            table = self._layout.code.checks
            patch, row = divmod(int(wrong[0]), len(table))
            raise VerificationError(
                "check",
                f"the readouts claimed for check {row} ({table.text(row)[:80]}) of patch "
                f"'{self._layout.plan.patches[list(after)[patch]]}' do not give its value",
            )

    def _task_flows(
        self, run: Experiment, task: Task, outcomes: list[list[int]], after: Places
    ) -> Iterator[_Flow]:
        """One flow for each outcome, in order, and then those that carry the patches through."""
        names = self._layout.plan.patches
        factors = list(zip(task.patches, task.letters, strict=False))
        if task.kind == "cnot":
            run.add(f"CX {' '.join(str(self._reference(patch)) for patch in task.patches)}")
        elif task.kind == "measure":
            product = "*".join(f"{basis}{self._reference(patch)}" for patch, basis in factors)
            yield "measure its product", [run.measure(product), *outcomes[0]]
        elif task.kind == "inject":
            yield from self._injection_flows(run, task, outcomes[0], after)
        else:
            for (patch, basis), outcome in zip(factors, outcomes, strict=True):
                product = f"{basis}{self._reference(patch)}"
                if task.kind == "prepare":
                    product = self._logical(patch, basis, after)
                yield f"give {basis} of patch '{names[patch]}'", [run.measure(product), *outcome]

        # Of the operators that anticommute with a measured product, only pairs survive it.
        disturbed = task.patches if task.kind == "measure" else ()
        for patch in sorted(self._places.keys() & after.keys()):
            for basis in task.letters[0] if patch in disturbed else "XZ":
                record = run.measure(self._link(patch, basis, after))
                yield f"carry logical {basis} of patch '{names[patch]}'", [record]
        for pair in pairwise(disturbed):
            basis = "XZ".replace(task.letters[0], "")
            record = run.measure("*".join(self._link(patch, basis, after) for patch in pair))
            yield f"keep {basis}{basis} of '{names[pair[0]]}' and '{names[pair[1]]}'", [record]

    def _injection_flows(
        self, run: Experiment, task: Task, outcome: list[int], after: Places
    ) -> Iterator[_Flow]:
        patch, witness = task.patches[0], self._gates.witness
        x, z = (self._logical(patch, basis, after) for basis in "XZ")
        if task.letters == "T":
            yield "turn a logical |+⟩", [run.measure(f"{x}*X{witness}"), *outcome]
            yield "turn about logical Z", [run.measure(f"{z}*Z{witness}")]
        else:  # on the witness X·Z·Y is -i, so the three rows are minus iXZ
            y = f"{x}*{z}*!X{witness}*Z{witness}*Y{witness}"
            yield "give its state", [run.measure(y if task.letters == "Y" else x), *outcome]

    def _prove_over_two_stages(self, flags: IntTable, numbers: Ints) -> None:
        run = Experiment()
        run.add(f"DEPOLARIZE1(0.75) {self._everywhere}")
        readouts = np.concatenate([run.run(self._previous), run.run(self._gates)])
        _require_zeros(run.sample().values(_records(flags, readouts, "a detector")), numbers)

    def _require_watched_checks(self, task: Task, claim: Stage) -> None:
        """Some sum of the flags must compare each earlier syndrome with this stage's readouts."""
        span, earlier = _Span(), claim.near_flags - len(self._gates.pairs)
        for flag in earlier[(earlier > 0).any(axis=1)].tolist():
            span.add(flag)
        checks = self._layout.code.checks
        read = dict(zip(task.patches, task.letters, strict=True)) if task.kind == "readout" else {}
        rows = [(patch, row) for patch in self._places for row in enumerate(checks.texts())]
        for (patch, (row, text)), syndrome in zip(rows, self._syndromes.tolist(), strict=True):
            is_lost = patch in read and {*text} & {*"XYZ"} != {read[patch]}
            if not is_lost and span.reduce(syndrome)[0]:
                raise VerificationError(
                    "check",
                    f"no detector of '{task}' watches check {row} ({text[:80]}) of patch "
                    f"'{self._layout.plan.patches[patch]}'",
                )


class _Span:
    """XORs of sets of lookbacks, each with the XOR of their tags. Lookbacks below 1 are ignored."""

    def __init__(self) -> None:
        self._by_highest: dict[int, tuple[int, int]] = {}

    def add(self, lookbacks: Sequence[int], tag: int = 0) -> None:
        mask, used = self.reduce(lookbacks)
        if mask:
            self._by_highest[mask.bit_length()] = mask, used ^ tag

    def reduce(self, lookbacks: Sequence[int]) -> tuple[int, int]:
        """What is left of a set, which is 0 if it is in the span, and the tags that were used."""
        mask, used = reduce(xor, (1 << back for back in lookbacks if back > 0), 0), 0
        while row := self._by_highest.get(mask.bit_length()):
            mask, used = mask ^ row[0], used ^ row[1]
        return mask, used


def _require_zeros(values: Ints, numbers: Ints) -> None:
    if values.any():
        row = int(np.argmax(values != 0))
        problem = "random" if values[row] == RANDOM else "1"
        raise VerificationError("parity", f"flag {numbers[row]} is {problem} even without noise")


def _records(lookbacks: IntTable, readouts: IntTable, what: str) -> IntTable:
    """Lookbacks as rows of records, padded with -1."""
    if lookbacks.max(initial=0) > len(readouts):
        raise VerificationError("outcome", f"{what} looks back to a readout of too early a stage")
    padded = np.concatenate([readouts, [[-1, -1]]])
    return padded[len(readouts) - lookbacks].reshape(len(lookbacks), 2 * lookbacks.shape[1])


def _products(table: PauliTable, dots: Sequence[int]) -> list[str]:
    terms = zip(table.paulis.tolist(), table.qubits.tolist(), strict=True)
    bodies = table.split([f"{LETTERS[pauli]}{dots[qubit]}" for pauli, qubit in terms], "*")
    return ["!" * sign + body for sign, body in zip(table.signs.tolist(), bodies, strict=True)]


def _key(table: IntTable) -> tuple[tuple[int, ...], str]:
    return table.shape, blake2b(table.astype(np.int64).tobytes()).hexdigest()


def _digest(*texts: str) -> bytes:
    return blake2b("\n".join(texts).encode(), digest_size=32).digest()
