"""Proves flags that look back past the stage before theirs, through loops of any length.

Each flag is carried backward as a signed Pauli operator. It is always 0 exactly if that operator
commutes with every loading and readout on the way, and ends as the identity.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from shuttlec.devices.ticktock import Stage
from shuttlec.errors import VerificationError
from shuttlec.ir.lifted import PREPARE_SINGLET, READ_SINGLET, Op
from shuttlec.ir.schedule import Item, Outcomes, Repeat, walk
from shuttlec.ir.value import Ints, IntTable
from shuttlec.verify.ticktock.gates import Gates

_Bits = NDArray[np.uint8]
"""The last axis has a bit for each flag."""
_PASSES_TO_SETTLE = 32


class DistantFlags:
    def __init__(self, steps: Sequence[Item], dots: int) -> None:
        self._steps, self._dots = steps, dots
        self._ends = [i for i, step in enumerate(steps) if _has_distant_flags(step)][::-1]
        loops = [item for item in steps if isinstance(item, Repeat)]
        self._looped = {id(step) for step, _ in walk(loops) if _has_distant_flags(step)}
        # By the id of a stage's last step. None if a loop gives it other gates in other passes.
        self._gates: dict[int, Gates | None] = {}

    def settle(self, claim: Stage, gates: Gates) -> None:
        """Call at the end of each stage that is replayed."""
        if id(claim) in self._looped:
            raise VerificationError("outcome", "a stage inside a loop has distant flags")
        if not self._ends:
            return
        earlier = self._gates.setdefault(id(claim), gates)
        if earlier is not None and earlier.text() != gates.text():
            self._gates[id(claim)] = None
        if claim.distant:
            first = len(claim.near_flags)
            journey = _Walk(claim.flags[first:], first, self._gates, self._dots)
            journey.undo_items(self._steps[: self._ends.pop() + 1])
            journey.finish()


def _has_distant_flags(item: Item) -> bool:
    return isinstance(item, Stage) and item.distant > 0


class _Walk:
    def __init__(
        self, flags: IntTable, first: int, gates: Mapping[int, Gates | None], dots: int
    ) -> None:
        self._first, self._gates = first, gates
        width = (len(flags) + 7) // 8
        self._x, self._z = np.zeros((2, dots, width), dtype=np.uint8)
        self._sign = np.zeros(width, dtype=np.uint8)
        users: dict[int, _Bits] = defaultdict(lambda: np.zeros(width, dtype=np.uint8))
        for row, column in np.argwhere(flags).tolist():
            users[int(flags[row, column])][row // 8] ^= 1 << row % 8
        self._waiting = sorted(users.items(), reverse=True)
        self._passed = 0
        # A sound walk goes round each loop only a few times for each readout that it names.
        self._allowance = _PASSES_TO_SETTLE * (len(gates) + len(users))

    def undo_items(self, items: Sequence[Item]) -> None:
        for item in reversed(items):
            if isinstance(item, Repeat | Outcomes) and self._is_over():
                return
            if isinstance(item, Repeat):
                self._undo_loop(item)
            elif isinstance(item, Outcomes):
                if (gates := self._gates[id(item)]) is None:
                    raise VerificationError("loop", "a distant flag crosses a stage that varies")
                for op in reversed(gates.ops):
                    self._undo(op)

    def finish(self) -> None:
        if self._waiting:
            raise VerificationError("outcome", "a claim looks back before the first readout")
        self._refuse(self._x | self._z, "random")
        self._refuse(self._sign[None], "1")

    def _is_over(self) -> bool:
        return not (self._waiting or self._x.any() or self._z.any())

    def _undo_loop(self, loop: Repeat) -> None:
        seen: dict[tuple[int, bytes], tuple[int, int]] = {}
        left = loop.count
        while left and not self._is_over():
            state = len(self._waiting), b"".join(map(bytes, (self._x, self._z, self._sign)))
            if state in seen:
                passes, readouts = seen[state][0] - left, self._passed - seen[state][1]
                periods = left // passes
                if self._waiting and readouts:
                    periods = min(periods, (self._waiting[-1][0] - 1 - self._passed) // readouts)
                left, self._passed = left - periods * passes, self._passed + periods * readouts
                seen.clear()
                continue
            seen[state] = left, self._passed
            self._allowance -= 1
            if self._allowance < 0:
                raise VerificationError("loop", "a distant flag never settles in a loop before it")
            self.undo_items(loop.body)
            left -= 1

    def _undo(self, op: Op) -> None:
        """Replace each operator P with op† P op."""
        spins, x, z = op.spins, self._x[op.spins], self._z[op.spins]
        if op.name == "H":
            self._negate(x & z)
            self._x[spins], self._z[spins] = z, x
        elif op.name in ("X", "Z"):
            self._negate(z if op.name == "X" else x)
        elif op.name in ("S", "S_DAG"):
            self._negate(x & (~z if op.name == "S" else z))
            self._z[spins] = z ^ x
        elif op.name == "CZ":
            self._negate(x[::2] & x[1::2] & (z[::2] ^ z[1::2]))
            self._z[spins[::2]] ^= x[1::2]
            self._z[spins[1::2]] ^= x[::2]
        elif op.name == "T":
            self._refuse(x, "random")
        else:
            assert op.name in (PREPARE_SINGLET, READ_SINGLET), op.name
            self._refuse(x[::2] ^ x[1::2] | z[::2] ^ z[1::2], "random")
            self._undo_pairs(spins, x[::2], z[::2], op.name == READ_SINGLET)

    def _undo_pairs(self, spins: Ints, x: _Bits, z: _Bits, reads: bool) -> None:
        """-XX, -YY and -ZZ are 1 on a singlet and multiply with no sign. A readout gives -YY."""
        self._negate(x | z)
        if reads:
            self._passed += len(x)
            while self._waiting and self._waiting[-1][0] <= self._passed:
                back, users = self._waiting.pop()
                x[self._passed - back] ^= users
                z[self._passed - back] ^= users
            self._negate(x | z)
        self._x[spins], self._z[spins] = x.repeat(2, axis=0) * reads, z.repeat(2, axis=0) * reads

    def _negate(self, rows: _Bits) -> None:
        self._sign ^= np.bitwise_xor.reduce(rows, axis=0)

    def _refuse(self, rows: _Bits, problem: str) -> None:
        if rows.any():
            wrong = np.unpackbits(np.bitwise_or.reduce(rows, axis=0), bitorder="little")
            row = self._first + int(np.argmax(wrong))
            raise VerificationError("parity", f"flag {row} is {problem} even without noise")
