"""Decides which electrons move, meet and turn, for every layer of checks.

A round is an A cycle and a B cycle. Each ends with every A one dot to the right, read against its
B. Neither is reset, so a check's outcome is the change in its pair's parity.

- In the A cycle the ancillas move: to the data on their right, then on their left.
- In the B cycle the data move. Kind B has no checks on the left and right edges, so edge data would
  face empty dots; this way they stay at home. Upper qubits come first, so that the two kinds'
  hook errors lie at right angles, each across the logical operator that it could shorten.

In a patch with other boundaries the data move in both cycles, and visit each check along its
diagonals, which is safe whichever way the boundaries lie.

Only whole columns move or hop in one step, since a row's spins all lie on different diagonals that
they share with other rows. A row is singled out by exchange, which has a barrier for each.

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
        self._at_home = np.full((placed.layout.rows, placed.layout.cols), -1)
        self._at_home[self._rows, self._homes] = np.arange(len(self._homes))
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
        for group in self._by_height(gates.where(~regular)):
            self._irregular(group, self._kind_a, LEFT)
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
        for down in (ABOVE, BELOW):  # the edge rows' SWAPs follow, on the same levels
            self._cz(gates.where(gates.down == down), visitors, -side)

    def _level_rows(self, gates: _Gates, side: int) -> None:
        """Undo a visit's phase on all data, sparing the top and bottom rows every other time.

        Those rows have half as many gates. No hop can single out a row, but a SWAP can: while
        they stand in the places of the ancillas above them, those take the turn. Both rows swap
        upwards, so that they ask the same of the diagonals that they share.
        """
        if self._height[gates.data[0]] > 2:
            data = self._in_columns_of(np.arange(self._n), gates.data)
            edges = self._neighbours(data[self._on_edge_row(data)], BELOW, side, self._kind_a)
            self._turn_swapped(edges, data, -side)

    def _irregular(self, gates: _Gates, kind: Ints, outward: int) -> None:
        """One kind's gates. Its ancillas on the `outward` side make way while they have none."""
        self._arrange(ints(), 0)
        kind = kind[np.isin(self._left[kind], self._left[gates.data])]
        beyond = (self._homes - self._left - self._width)[kind] * outward >= self._width[kind]
        spare = kind[beyond]
        order = (BELOW, -outward), (ABOVE, outward), (BELOW, outward), (ABOVE, -outward)
        for near in _by_corner(gates, order):
            busy = self._in_columns_of(spare, near.ancillas)
            self._stand_aside(spare, np.setdiff1d(spare, busy), outward)
            self._corner(near, kind)
        self._stand_aside(spare, ints(), outward)

    def _stand_aside(self, ancillas: Ints, away: Ints, outward: int) -> None:
        """Put some of the ancillas two dots out, and the others at home."""
        wanted = 2 * outward * np.isin(ancillas, away)
        while (by := np.sign(wanted - self._offsets[ancillas])).any():
            self._move(ancillas[by != 0], by[by != 0])

    def _corner(self, gates: _Gates, kind: Ints) -> None:
        """The gates at one corner of their checks, in blocks of whole rows by whole columns."""
        down, across = int(gates.down[0]), int(gates.across[0])
        data = np.arange(self._n)
        slants = (self._homes - self._rows)[data] % 4
        data = data[slants == slants[gates.data[0]]]
        is_first = True
        while len(gates.data):
            moved, block = self._block(gates, data)
            self._move_data(moved, -across)
            near = gates.where(block)
            self._cz(near, self._in_columns_of(kind, near.ancillas), across)
            if is_first:
                # Edge data without a gate here take its quarter turn all the same, like the rest
                # of their column. Its ancillas take it too, and again at the other corner.
                lacking = np.setdiff1d(moved[self._on_edge_row(moved)], gates.data)
                edge = self._neighbours(lacking, down, across, kind)
                if len(edge.data):
                    row = moved[np.isin(self._rows[moved], self._rows[edge.data])]
                    swapped = self._neighbours(row, down, across, kind)
                    ancillas = self._in_columns_of(kind, edge.ancillas)
                    self._turn_swapped(swapped, ancillas, across)
            gates, is_first = gates.where(~block), False
        self._move_data(ints(), -across)

    def _block(self, gates: _Gates, data: Ints) -> tuple[Ints, Bools]:
        """Whole columns of `data`, and the gates of the rows where each of those has one."""
        rows = self._rows[gates.data]
        for chosen in (gates.data, gates.data[rows == rows.min()]):
            moved = self._in_columns_of(data, chosen)
            differing = np.setxor1d(moved, gates.data)
            if (block := ~np.isin(rows, self._rows[differing])).any():
                break
        return moved, block

    def _move_data(self, data: Ints, side: int) -> None:
        """Put some data one dot to a side of home, and the others at home."""
        self._move(np.setdiff1d(np.flatnonzero(self._offsets[: self._n]), data), -side)
        self._move(data[self._offsets[data] == 0], side)

    def _b_cycle(self, gates: _Gates) -> None:
        self._hadamard("even")  # kind A is out of the way, and stays safe from dephasing
        self._arrange(ints(), 0)
        regular = self._regular[gates.data] == 1
        for group in self._by_height(gates.where(~regular)):
            self._irregular(group, self._kind_b, RIGHT)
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
        ancillas = self._at_home[self._rows[qubits] - down, self._homes[qubits] - RIGHT]
        gates = self._gates(ancillas, qubits)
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

    def _neighbours(self, data: Ints, down: int, across: int, kind: Ints) -> _Gates:
        """Those data that lie at this corner of an ancilla of one kind, each with that ancilla."""
        ancillas = self._at_home[self._rows[data] - down, self._homes[data] - across]
        return self._gates(ancillas, data).where(np.isin(ancillas, kind))

    def _on_edge_row(self, data: Ints) -> Bools:
        return (self._rows[data] == 1) | (self._rows[data] == 2 * self._height[data] - 1)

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

    def _turn_swapped(self, gates: _Gates, electrons: Ints, side: int) -> None:
        """A quarter turn on electrons, in which each gate's two spins stand in for each other."""
        standing = np.arange(len(self._homes))
        standing[gates.data], standing[gates.ancillas] = gates.ancillas, gates.data
        swap = Meet(gates.ancillas, gates.data, 2, line=self._line)
        self.items.append(swap)
        self._turn(standing[electrons], side, 1)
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
