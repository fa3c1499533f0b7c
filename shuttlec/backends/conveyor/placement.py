"""Places data qubits and checks on the two rails by slicing the program's plane into columns."""

from __future__ import annotations

import numpy as np

from shuttlec.backends.conveyor.levels import Placed
from shuttlec.ir.checks import CheckProgram
from shuttlec.ir.ragged import starts_of
from shuttlec.ir.value import Ints, IntTable, distinct, ints, repeated
from shuttlec.passes import Context, Pass


class Place(Pass):
    name = "place"

    def apply(self, level: CheckProgram, context: Context) -> Placed:
        rounds = round_sets(level)
        sliced = _slice_lattice(level, rounds)
        data, ancillas, pitch = sliced or (*_slice_columns(level, rounds), 0)
        return with_weight_one_layers(level, data, dict(zip(rounds, ancillas, strict=True)), pitch)


def round_sets(program: CheckProgram) -> list[int]:
    """The check sets that rounds measure."""
    return sorted({layer.checks for layer in program.layers if layer.kind == "round"})


def with_weight_one_layers(
    program: CheckProgram, data: Ints, ancillas: dict[int, Ints], pitch: int = 0
) -> Placed:
    """Complete a placement: preparations and readouts take one stop, at the offset that reuses
    the most ancilla pairs."""
    sites = distinct(np.concatenate([ints(), *ancillas.values()]))
    candidates = [0, 1, pitch, pitch + 1, int(sites[0] - data.min()) if len(sites) else 0]
    offset = max(candidates, key=lambda by: int(np.isin(data + by, sites, kind="table").sum()))
    placed = tuple(
        ancillas[index]
        if index in ancillas
        else data[checks.operators.qubits[checks.operators.starts[:-1]]] + offset
        for index, checks in enumerate(program.check_sets)
    )
    return Placed(program, data, placed, pitch)


def _slice_lattice(program: CheckProgram, rounds: list[int]) -> tuple[Ints, list[Ints], int] | None:
    """The slicing with the shortest pitch that gives every check a site of its own.

    A pitch equal to the height puts the top edge of one column on the bottom edge of the one
    before, which works only where they do not both hold a check.
    """
    directions = [1, 0]
    for index in rounds:
        across, down = program.check_sets[index].displacements(program.coords).T
        if (np.abs(across) != 1).any() or ((np.abs(down) != 1) & (down != 3)).any():
            return None
        if (down == 3).any():  # a dislocation skips a row, which is cheap only along the rail
            directions = [1]
    extent = (program.coords.max(axis=0) + 1) // 2
    options = [
        (int(extent[down]) + gap, -down, mirror)
        for down in directions
        for gap in (0, 1)
        for mirror in (False, True)[: len(directions)]
    ]
    for pitch, minus_down, mirror in sorted(options):
        orientation = (-minus_down, pitch, 2 * int(extent[1 + minus_down]) * mirror)
        ancillas = [_sites(program.check_sets[index].coords, *orientation) for index in rounds]
        if not any(len(repeated(sites)) for sites in ancillas):
            return _sites(program.coords, *orientation), ancillas, pitch
    return None


def _sites(coords: IntTable, down: int, pitch: int, mirror_width: int) -> Ints:
    across = mirror_width - coords[:, 1 - down] if mirror_width else coords[:, 1 - down]
    return across // 2 * pitch + coords[:, down] // 2


def _slice_columns(program: CheckProgram, rounds: list[int]) -> tuple[Ints, list[Ints]]:
    """Columns end to end, each as long as its data or its checks need."""
    groups = [program.coords // 2, *(program.check_sets[index].coords // 2 for index in rounds)]
    cells = np.concatenate(groups)
    heights = np.zeros(cells[:, 0].max() + 1, dtype=np.int64)
    np.maximum.at(heights, cells[:, 0], cells[:, 1] + 1)
    starts = starts_of(heights)
    data, *ancillas = (starts[group[:, 0]] + group[:, 1] for group in groups)
    return data, ancillas
