"""Finds the detectors on the gauge qubits of four-qubit blocks.

Transversal gates act on the gauge qubits as on the logical ones. Preparations fix some of their
operators and measurements read them, perhaps many stages later.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from shuttlec.backends.ticktock.records import Parity
from shuttlec.devices.ticktock import LONGEST_LOOKBACK
from shuttlec.ir.linear import GATES, MEASUREMENTS, PREPARATIONS, Circuit
from shuttlec.ir.logical import bits_of

Known = tuple[tuple[int, str, frozenset[int], Parity], ...]
"""The gauge operators that have a value: (depth, basis, the blocks' lines, the value).

A readout of the last stage is a lookback, and an older one is minus its number. So the passes of
a loop leave the same table.
"""

# A row is a set of terms, whose product is 1 without noise. The greatest is eliminated first.
_READOUT, _LINE, _LOST = range(3)
_Row = frozenset[tuple[int, int]]


def follow_gauges(
    known: Known,
    circuits: Sequence[Circuit],
    records: Mapping[tuple[int, str], Mapping[int, Parity]],
    readouts: range,
    forget_from: int | None,
) -> tuple[list[Parity], Known]:
    """A stage's detectors as lookbacks, the nearest first, and what is known after it.

    `readouts` are the numbers of the stage's own. A value that needs a readout of an earlier stage
    with a number from `forget_from` is dropped, as it would grow with every pass of a loop.
    """

    def lookback(readout: int) -> int:
        return readout + len(readouts) if readout > 0 else readouts.stop + readout

    def stored(back: int) -> int:
        return back if back <= len(readouts) else back - readouts.stop

    def aged(rank: int, back: int) -> tuple[int, int]:
        is_lost = forget_from is not None and rank == _READOUT and -stored(back) >= forget_from
        return _LOST if is_lost else rank, back

    detectors, after = [], []
    for (depth, basis), own in records.items():
        before = [
            (lines, frozenset(map(lookback, value)))
            for *key, lines, value in known
            if key == [depth, basis]
        ]
        rows = _reduced(_carried(before, circuits[depth], basis, own))
        detectors += [_terms(row, _READOUT) for row in rows if max(row)[0] == _READOUT]
        kept = (frozenset(aged(*term) for term in row) for row in rows if max(row)[0] == _LINE)
        after += [
            (depth, basis, _terms(row, _LINE), frozenset(map(stored, _terms(row, _READOUT))))
            for row in _reduced(kept)
            if max(row)[0] == _LINE
        ]
    in_reach = [parity for parity in detectors if max(parity) <= LONGEST_LOOKBACK]
    return sorted(in_reach, key=max), tuple(after)


def _carried(
    known: Sequence[tuple[frozenset[int], Parity]],
    circuit: Circuit,
    basis: str,
    records: Mapping[int, Parity],
) -> list[_Row]:
    """Each known or freshly prepared operator, as it is after the circuit."""
    rows = [{(_READOUT, back) for back in value} for _, value in known]
    on_line: dict[int, int] = defaultdict(int)  # a bit for each row that acts there
    for number, (lines, _) in enumerate(known):
        for line in lines:
            on_line[line] |= 1 << number

    def multiply(chosen: int, terms: Iterable[tuple[int, int]]) -> None:
        factor = set(terms)
        for number in bits_of(chosen):
            rows[number] ^= factor

    for index, step in enumerate(circuit.instructions):
        line = step.line
        if step.kind in GATES:
            control, swaps = GATES[step.kind]
            if control is not None:
                source = control if basis == "X" else 1 - control
                on_line[line + 1 - source] ^= on_line[line + source]
            if swaps:
                on_line[line], on_line[line + 1] = on_line[line + 1], on_line[line]
        elif step.kind in PREPARATIONS and index in records:
            on_line |= dict.fromkeys(step.lines, 1 << len(rows))
            rows.append({(_READOUT, back) for back in records[index]})
        elif step.kind in MEASUREMENTS:
            read = on_line[line] if index in records else 0
            multiply(read, ((_READOUT, back) for back in records.get(index, ())))
            for side, other in enumerate(step.lines):
                multiply(on_line.pop(other, 0) ^ read, [(_LOST, 2 * index + side)])
    for line, chosen in on_line.items():
        multiply(chosen, [(_LINE, line)])
    return [frozenset(row) for row in rows]


def _reduced(rows: Iterable[_Row]) -> list[_Row]:
    """The reduced echelon form, less the rows that cannot be rid of a lost term."""
    pivots: dict[tuple[int, int], _Row] = {}
    for row in rows:
        while row and (greatest := max(row)) in pivots:
            row ^= pivots[greatest]
        if row:
            pivots[greatest] = row
    done: dict[tuple[int, int], _Row] = {}
    for pivot, row in sorted(pivots.items()):
        if pivot[0] != _LOST:
            for term in row & done.keys():
                row ^= done[term]
            done[pivot] = frozenset(row)
    return list(done.values())


def _terms(row: _Row, wanted: int) -> frozenset[int]:
    return frozenset(number for rank, number in row if rank == wanted)
