"""Decides which electrons move, meet and turn, for every layer of checks.

A round is an A cycle and a B cycle. Each ends with every A one dot to the right, read against its
B. Neither is reset, so a check's outcome is the change in its pair's parity.

- In the A cycle the ancillas move: to the data on their right, then on their left.
- In the B cycle the data move. Kind B has no checks on the left and right edges, so edge data would
  face empty dots; this way they stay at home. Upper qubits come first, so that the two kinds'
  hook errors lie at right angles, each across the logical operator that it could shorten.

A patch with other boundaries moves exactly the spins that it needs, which takes more steps, and
visits each check's qubits along its diagonals, which is safe whichever way its boundaries lie.

Each CZ leaves a quarter turn on both spins. The router counts them and hops them away.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from shuttlec.backends.crossbar.levels import Meet, Move, Placed, Read, Routed, Turn
from shuttlec.backends.rounds import Run, opening_preparations, runs_of
from shuttlec.devices import crossbar as native
from shuttlec.errors import Position, UnsupportedError
from shuttlec.ir.pauli import PauliTable, X, Y, Z
from shuttlec.ir.schedule import Item, Outcomes, Repeat
from shuttlec.ir.value import Bools, Ints, distinct, ints
from shuttlec.passes import Context, Pass

LEFT = ABOVE = -1
RIGHT = BELOW = 1
_ROWS = (ABOVE, LEFT), (ABOVE, RIGHT), (BELOW, LEFT), (BELOW, RIGHT)
_DIAGONALS = (ABOVE, RIGHT), (BELOW, LEFT), (ABOVE, LEFT), (BELOW, RIGHT)


class Route(Pass):
    name = "route"

    def apply(self, level: Placed, context: Context) -> Routed:
        program = level.program
        runs = runs_of(program)
        for run in runs:
            if (program.check_sets[run.checks].operators.paulis == Y).any():
                raise UnsupportedError(
                    "the crossbar prepares and reads data in X and Z only, and this needs Y",
                    "use --target conveyor, which runs any stabiliser code",
                    Position(context.file, run.line),
                )
        opening = opening_preparations(runs)
        router = _Router(level)
        router.initialise(runs[:opening])
        for run in runs[opening:]:
            router.run(run)
        router.finish()
        return Routed(program, level.layout, tuple(router.items))


class _Gates(NamedTuple):
    """CZs: the ancilla, the data qubit, and where that lies as seen from the ancilla's home."""

    ancillas: Ints
    data: Ints
    down: Ints
    across: Ints

    def where(self, chosen: Bools) -> _Gates:
        return _Gates(*(part[chosen] for part in self))


def _by_corner(gates: _Gates, order: Sequence[tuple[int, int]]) -> Iterator[_Gates]:
    for down, across in order:
        if (chosen := (gates.down == down) & (gates.across == across)).any():
            yield gates.where(chosen)


class _Reading(NamedTuple):
    """A readout of all pairs: the checks that it finishes, and their pairs' flips."""

    checks: Ints
    pairs: Ints
    flips: Ints


class _Router:
    def __init__(self, placed: Placed) -> None:
        self.items: list[Item] = []
        self._placed = placed
        self._n, self._pairs = placed.program.n, placed.pairs
        self._rows, self._homes = placed.layout.electrons.T.copy()
        self._left, self._width, self._height, self._regular = placed.patches[placed.owners].T
        self._kind_a = self._n + np.arange(self._pairs)
        self._kind_b = self._kind_a + self._pairs
        self._line = 0
        # Per electron: its columns from home, and the quarter turns that it has yet to lose.
        self._offsets = np.zeros(len(self._homes), dtype=np.int64)
        self._phases = np.zeros(len(self._homes), dtype=np.int64)
        # Per data qubit: the program Pauli that a CZ measures now, whether it is in a patch, and
        # the Pauli of which it is still an eigenstate from its initialisation.
        self._basis = np.full(self._n, Z)
        self._live = np.zeros(self._n, dtype=bool)
        self._fresh = np.full(self._n, Z)
        self._has_read = False

    def initialise(self, preparations: list[Run]) -> None:
        """Bring fresh spins from |0⟩ into the first patches' bases, with no readout."""
        tables = [self._placed.program.check_sets[run.checks].operators for run in preparations]
        wanted = PauliTable.concatenate(tables)
        self._line = preparations[0].line if preparations else 0
        self.items.append(native.Initialise(line=self._line))
        self._turn_to(wanted.qubits, wanted.paulis)
        self._fresh, self._basis = self._basis, np.full(self._n, Z)
        self._fresh[wanted.qubits], self._live[wanted.qubits] = 0, True
        for run, table in zip(preparations, tables, strict=True):
            records = np.zeros((len(table), 1), dtype=np.int64)
            self.items.append(Outcomes(records, np.flatnonzero(table.signs), line=run.line))

    def run(self, run: Run) -> None:
        self._line = run.line
        operators = self._placed.program.check_sets[run.checks].operators
        if run.kind == "round":
            self._rounds(operators, self._placed.ancillas[run.checks], run.repeats)
        else:
            self._singles(operators)
            self._live[operators.qubits] = run.kind == "prepare"

    def finish(self) -> None:
        live = np.flatnonzero(self._live)
        self._turn_to(live, np.full(len(live), Z))

    def _rounds(self, operators: PauliTable, ancillas: Ints, count: int) -> None:
        gates = self._gates(ancillas[operators.owners], operators.qubits)
        is_a = gates.ancillas < self._n + self._pairs
        # Data rest in the basis of the B cycle. The A cycle's own Hadamards turn them too.
        self._turn_to(gates.data, np.where(is_a, X + Z - operators.paulis, operators.paulis))
        self._arrange(self._kind_a, RIGHT)
        start = len(self.items)
        readings = []
        for kind, cycle in ((is_a, self._a_cycle), (~is_a, self._b_cycle)):
            if kind.any():
                cycle(gates.where(kind))
                checks = np.flatnonzero(kind[operators.starts[:-1]])
                readings.append(self._read(checks, ancillas[checks]))
        body = self.items[start:]
        if self._has_read or not readings:
            del self.items[start:]
        else:
            self.items.append(self._claim(operators, readings))
            count -= 1
        body.append(self._claim(operators, readings))
        self.items += [Repeat(count, tuple(body))] if count > 1 else body * count

    def _a_cycle(self, gates: _Gates) -> None:
        self._hadamard("odd")
        regular = self._regular[gates.data] == 1
        for near in _by_corner(gates.where(~regular), _DIAGONALS):
            side = int(near.across[0])
            self._arrange(near.ancillas, side)
            self._cz(near, near.ancillas, -side)
        for group in self._by_height(gates.where(regular)):
            for side in (RIGHT, LEFT):
                near = group.where(group.across == side)
                if len(near.data):
                    self._visit(near, side)
                    self._level_rows(near, side)
        self._unwind()
        self._arrange(self._kind_a, RIGHT)
        self._hadamard("odd")

    def _visit(self, gates: _Gates, side: int) -> None:
        """Whole columns of kind A step aside, and meet the data below and above."""
        visitors = self._in_columns_of(self._kind_a, gates.ancillas)
        self._arrange(visitors, side)
        for down in (BELOW, ABOVE):  # the top row's SWAP follows, on the same levels
            self._cz(gates.where(gates.down == down), visitors, -side)

    def _level_rows(self, gates: _Gates, side: int) -> None:
        """Undo a visit's phase on all data, sparing the top and bottom rows every other time.

        Those rows have half as many gates. No hop can single out a row, but a SWAP can: while
        they stand in their ancillas' places, the ancillas take the turn.
        """
        height = int(self._height[gates.data[0]])
        if height > 2:
            rows = self._rows[gates.data]
            data = self._in_columns_of(np.arange(self._n), gates.data)
            self._turn_swapped(gates.where((rows == 1) | (rows == 2 * height - 1)), data, -side)

    def _b_cycle(self, gates: _Gates) -> None:
        self._hadamard("even")  # kind A is out of the way, and stays safe from dephasing
        self._arrange(ints(), 0)
        regular = self._regular[gates.data] == 1
        for near in _by_corner(gates.where(~regular), _DIAGONALS):
            self._move(near.data, -near.across)
            self._cz(near, near.data, int(near.across[0]))
            self._move(near.data, near.across)
        self._unwind()
        for group in self._by_height(gates.where(regular)):
            kind_b = self._kind_b[np.isin(self._left[self._kind_b], self._left[group.data])]
            # A B without a check would face an empty dot. Two dots on, it is as safe as an A.
            spare = kind_b[self._homes[kind_b] >= (self._left + 2 * self._width)[kind_b]]
            self._move(spare, RIGHT)
            self._move(spare, RIGHT)
            for near in _by_corner(group, _ROWS):
                across = int(near.across[0])
                self._move(near.data, -across)
                if across == LEFT:  # the two choices leave opposite phases on the data
                    self._cz(near, near.data, LEFT)
                else:
                    self._cz(near, self._in_columns_of(kind_b, near.ancillas), RIGHT)
                self._move(near.data, across)
            self._unwind()
            self._move(spare, LEFT)
            self._move(spare, LEFT)
        self._arrange(self._kind_a, RIGHT)
        self._hadamard("even")

    def _singles(self, operators: PauliTable) -> None:
        """Read data by checks of weight one: each A takes the qubit above it, then below."""
        qubits = operators.qubits
        self._turn_to(qubits, X + Z - operators.paulis)
        down = np.where((self._homes - self._rows)[qubits] % 4 == 2, ABOVE, BELOW)
        keys = self._homes * self._placed.layout.rows + self._rows
        found = np.searchsorted(keys[self._kind_a], keys[qubits] - self._placed.layout.rows - down)
        gates = self._gates(self._kind_a[found], qubits)
        readings: list[_Reading] = []
        for checks in filter(len, (np.flatnonzero(down == ABOVE), np.flatnonzero(down == BELOW))):
            self._arrange(self._kind_a, RIGHT)
            if readings:  # or else one wrong readout would flip two neighbouring qubits
                readings.append(self._read(ints(), ints()))
            self._hadamard("odd")
            for group in self._by_height(gates.where(down == down[checks[0]])):
                self._visit(group, RIGHT)
                self._turn_swapped(group, group.data, LEFT)
                self._turn(group.data, LEFT, 1)
            self._arrange(self._kind_a, RIGHT)
            self._hadamard("odd")
            readings.append(self._read(checks, gates.ancillas[checks]))
        foreseen = np.flatnonzero(self._fresh[qubits] == operators.paulis)
        self._fresh[qubits] = 0
        self.items.append(self._claim(operators, readings, foreseen))

    def _claim(
        self, operators: PauliTable, readings: list[_Reading], foreseen: Ints | None = None
    ) -> Outcomes:
        """Each outcome is a pair's readout and its last one. Pairs without a check are flags."""
        records = np.zeros((len(operators), 2), dtype=np.int64)
        flips, flags = operators.signs.copy(), [records[:0]]
        for number, (checks, pairs, flipped) in enumerate(readings):
            now = (len(readings) - number) * self._pairs - np.arange(self._pairs)
            changes = np.stack([now, (now + self._pairs) * self._has_read], axis=1)
            records[checks] = changes[pairs]
            flips[checks] ^= flipped
            flags.append(np.delete(changes, pairs, axis=0))
            self._has_read = True
        if foreseen is not None:
            flags.append(records[foreseen])
        return Outcomes(records, np.flatnonzero(flips), np.concatenate(flags), line=self._line)

    def _gates(self, ancillas: Ints, data: Ints) -> _Gates:
        down, across = (axis[data] - axis[ancillas] for axis in (self._rows, self._homes))
        return _Gates(ancillas, data, down, across)

    def _by_height(self, gates: _Gates) -> Iterator[_Gates]:
        """Patches share horizontal barriers, so only those of one height can work at once."""
        heights = self._height[gates.data]
        for height in distinct(self._placed.patches[:, 2]):
            if (heights == height).any():
                yield gates.where(heights == height)

    def _in_columns_of(self, electrons: Ints, others: Ints) -> Ints:
        used = np.zeros(self._placed.layout.cols, dtype=bool)
        used[self._homes[others]] = True
        return electrons[used[self._homes[electrons]]]

    def _cz(self, gates: _Gates, hopping: Ints, side: int) -> None:
        """√SWAP, Z on one spin of each pair, √SWAP. Others in `hopping` just get the Z."""
        if not len(gates.data):
            return
        meeting = Meet(gates.ancillas, gates.data, 1, line=self._line)
        self.items.append(meeting)
        self._turn(hopping, side, 2)
        self.items.append(meeting)
        # With the Z counted, a CZ adds S to both: S† in all for the one that hops.
        self._phases[gates.ancillas] += 1
        self._phases[gates.data] += 1

    def _turn_swapped(self, gates: _Gates, data: Ints, side: int) -> None:
        """A quarter turn on `data`, in which the gates' ancillas stand in for their qubits."""
        standing = np.arange(len(self._homes))
        standing[gates.data] = gates.ancillas
        swap = Meet(gates.ancillas, gates.data, 2, line=self._line)
        self.items.append(swap)
        self._turn(standing[data], side, 1)
        self.items.append(swap)

    def _turn(self, electrons: Ints, sides: Ints | int, quarter_turns: int) -> None:
        if len(electrons):
            sides = np.broadcast_to(ints(sides), electrons.shape)
            self.items.append(Turn(electrons, sides, quarter_turns, line=self._line))
            odd = (self._homes[electrons] + self._offsets[electrons]) & 1
            self._phases[electrons] += (1 - 2 * odd) * quarter_turns

    def _unwind(self) -> None:
        """Hop away the phases that are left. An ancilla may keep a Z, which flips its outcome."""
        phases = self._phases[: self._n] & 3
        ancillas = self._n + np.flatnonzero(self._phases[self._n :] & 1)
        if phases.any() or len(ancillas):
            self._arrange(ints(), 0)
        self._turn(ancillas, RIGHT, 1)
        for quarter_turns in (1, 2, 3):
            data = np.flatnonzero(phases == quarter_turns)
            is_last = self._homes[data] == (self._left + 2 * self._width - 1)[data]
            self._turn(data, np.where(is_last, RIGHT, LEFT), quarter_turns)

    def _read(self, checks: Ints, ancillas: Ints) -> _Reading:
        self.items.append(Read(self._kind_a, line=self._line))
        pairs = (ancillas - self._n) % self._pairs
        flips = (self._phases[self._kind_a] + self._phases[self._kind_b]) >> 1 & 1
        self._phases[self._n :] = 0
        return _Reading(checks, pairs, flips[pairs])

    def _turn_to(self, qubits: Ints, paulis: Ints) -> None:
        """Hadamards, so that a CZ would measure these Paulis."""
        wrong = np.zeros(self._n, dtype=bool)
        wrong[qubits] = self._basis[qubits] != paulis
        if not wrong.any():
            return
        self._arrange(ints(), 0)
        if wrong[qubits].all():
            self._hadamard("odd")
            return
        # Half of the data at a time can step into the even columns. Ancillas get two Hadamards.
        for slant in (0, 2):
            data = np.flatnonzero(wrong & ((self._homes - self._rows)[: self._n] % 4 == slant))
            self._move(data, LEFT)
            self._hadamard("even")
            self._move(data, RIGHT)

    def _hadamard(self, columns: Literal["odd", "even"]) -> None:
        self.items.append(native.Esr(columns, "H", line=self._line))
        driven = (self._offsets[: self._n] == 0) == (columns == "odd")
        self._basis[driven] = X + Z - self._basis[driven]

    def _arrange(self, ancillas: Ints, side: int) -> None:
        """Put some of kind A one dot to a side of home, and the others at home."""
        wanted = np.zeros(self._pairs, dtype=np.int64)
        wanted[ancillas - self._n] = side
        offsets = self._offsets[self._kind_a]
        leaving = (offsets != 0) & (offsets != wanted)
        self._move(self._kind_a[leaving], -offsets[leaving])
        self._move(self._kind_a[(wanted != 0) & (offsets != wanted)], side)

    def _move(self, electrons: Ints, by: Ints | int) -> None:
        if len(electrons):
            self._offsets[electrons] += by
            columns = self._homes[electrons] + self._offsets[electrons]
            dots = np.stack([self._rows[electrons], columns], axis=1)
            self.items.append(Move(electrons, dots, line=self._line))
