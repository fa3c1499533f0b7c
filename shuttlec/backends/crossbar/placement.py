"""Lays patches out on the array, and refuses checks that the lattice cannot host."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from shuttlec.backends.crossbar.levels import Placed
from shuttlec.devices import crossbar as native
from shuttlec.errors import Position, UnsupportedError
from shuttlec.ir.checks import Block, CheckProgram
from shuttlec.ir.code import CheckSet
from shuttlec.ir.pauli import X, Y, Z
from shuttlec.ir.value import Ints, IntTable, ints, repeated
from shuttlec.passes import Context, Pass

SPARE_COLUMNS = 4
"""Right of a patch: its last references, and the dots where they wait during a B cycle."""


class _Patch(NamedTuple):
    """In its own dots: data at (odd, odd), and kind A where (column - row) % 4 is `slant`."""

    width: int
    height: int
    corner: Ints
    mirrored: bool
    slant: int
    regular: bool

    def dots(self, coords: IntTable, left: int) -> IntTable:
        x, y = (coords - self.corner).T
        return np.stack([y, left + (2 * self.width - x if self.mirrored else x)], axis=1)


class Place(Pass):
    name = "place"

    def apply(self, level: CheckProgram, context: Context) -> Placed:
        device = context.device
        assert isinstance(device, native.Crossbar)
        measured = sorted({layer.checks for layer in level.layers if layer.kind == "round"})
        owners = np.repeat(np.arange(len(level.blocks)), [block.qubits for block in level.blocks])
        homes = {
            index: owners[_first_qubits(level.check_sets[index], level, context)]
            for index in measured
        }
        patches, data, pairs = [], [], []
        sites = {index: np.zeros((len(home), 2), dtype=np.int64) for index, home in homes.items()}
        cols = 0
        for number, block in enumerate(level.blocks):
            rows = {index: np.flatnonzero(home == number) for index, home in homes.items()}
            parts = [(level.check_sets[index], own) for index, own in rows.items() if len(own)]
            patch = _host(level, block, parts, context.file)
            # A gap as wide as the patch is tall gives it plunger lines of its own.
            left = cols + 2 * patch.height * bool(cols) + 2 * (not patch.regular)
            left += (-patch.slant - left) % 4
            cols = left + 2 * patch.width + SPARE_COLUMNS + 1
            patches.append([left, patch.width, patch.height, patch.regular])
            data.append(patch.dots(level.coords[owners == number], left))
            for index, own in rows.items():
                sites[index][own] = patch.dots(level.check_sets[index].coords[own], left)
            pairs.append(_a_sites(patch, left, [sites[index][own] for index, own in rows.items()]))

        height = 2 * max(patch[2] for patch in patches) + 1
        if (
            height > device.array.rows
            or cols > device.array.cols
            or height * cols > native.MOST_DOTS
        ):
            raise UnsupportedError(
                f"the array is too small: the schedule needs {height} rows and {cols} columns, "
                f"and the device has {device.array.rows} and {device.array.cols}",
                f"use a smaller code, or a device with array.rows = {height} and "
                f"array.cols = {cols} or more, up to {native.MOST_DOTS:,} dots",
                level.position(context.file),
            )
        kind_a = np.concatenate(pairs)
        electrons = np.concatenate([*data, kind_a, kind_a + ints([0, 2])])
        grid = np.full((height, cols), -1)
        grid[electrons[:, 0], electrons[:, 1]] = np.arange(len(electrons))
        pair_owners = np.repeat(np.arange(len(pairs)), [len(part) for part in pairs])
        return Placed(
            level,
            native.Layout(height, cols, electrons, ints([1, device.array.levels])),
            ints(patches),
            np.concatenate([owners, pair_owners, pair_owners]),
            tuple(
                grid[sites[index][:, 0], sites[index][:, 1]] if index in sites else ints()
                for index in range(len(level.check_sets))
            ),
        )


def _a_sites(patch: _Patch, left: int, checks: list[IntTable]) -> IntTable:
    """By column, then row: the order of a readout. Those without a check read data or a B."""
    needed = np.zeros((patch.width + 2, patch.height + 1), dtype=bool)
    needed[1:-1] = True
    for rows, cols in (dots.T for dots in checks):
        needed[(cols - (cols - rows) % 4 - left) // 2 + 1, rows // 2] = True
    dots = 2 * np.argwhere(needed)[:, ::-1] + ints([0, left - 2])
    return dots[(dots[:, 1] - dots[:, 0]) % 4 == 0]


def _first_qubits(checks: CheckSet, program: CheckProgram, context: Context) -> Ints:
    if not checks.operators.sizes.all():
        raise _refusal("a check acts on no qubit", program.position(context.file))
    return checks.operators.qubits[checks.operators.starts[:-1]]


def _refusal(reason: str, position: Position) -> UnsupportedError:
    return UnsupportedError(
        f"the crossbar's lattice cannot host {reason}",
        "use --target conveyor, which runs any stabiliser code, or a code on the square "
        "lattice: surface, wide, xzzx, bitflip or phaseflip",
        position,
    )


def _host(
    program: CheckProgram, block: Block, parts: list[tuple[CheckSet, Ints]], file: str
) -> _Patch:
    """A patch's shape, if the chosen rows of each check set are plaquettes of its lattice."""

    def require(condition: object, reason: str) -> None:
        if not condition:
            what = f"patch {block.name} = {block.code[:60]}: {reason}"
            raise _refusal(what, Position(file, block.line))

    coords = program.coords[block.first_qubit : block.first_qubit + block.qubits]
    corner = coords.min(axis=0) - 1
    width, height = ((coords.max(axis=0) + 1 - corner) // 2).tolist()
    slant, regular = 0, True
    for checks, rows in parts:
        operators = checks.operators.take(rows)
        heaviest = int(operators.sizes.max())
        require(heaviest <= 4, f"a check has weight {heaviest}, and an ancilla has 4 neighbours")
        sites, qubits = checks.coords[rows] - corner, operators.qubits - block.first_qubit
        require(((qubits >= 0) & (qubits < block.qubits)).all(), "a check reaches another patch")
        far = np.flatnonzero(abs(coords[qubits] - corner - sites[operators.owners]) != 1) // 2
        if len(far):
            check = operators.text(int(operators.owners[far[0]]))
            require(False, f"the qubits of check {check} are not the corners of one plaquette")
        require(not len(repeated(sites @ ints([2 * height + 1, 1]))), "checks share a plaquette")
        require((operators.paulis != Y).all(), "a check has a Y, and the cycles measure X and Z")

        # Kind A is the one that ends on the left and right edges.
        slants, on_side = (sites[:, 0] - sites[:, 1]) % 4, sites[:, 0] % (2 * width) == 0
        slant = int(slants[np.argmin(sites[:, 0])] if on_side.any() else slants[0] ^ 2)
        is_a = slants == slant
        regular &= not np.where(is_a, sites[:, 1] % (2 * height) == 0, on_side).any()
        regular &= len(qubits) == width * (2 * height - 2) + height * (2 * width - 2)
        seen_by_a = np.where(is_a[operators.owners], operators.paulis, X + Z - operators.paulis)
        bases = np.zeros(block.qubits, dtype=np.int64)
        bases[qubits] = seen_by_a
        require(
            (bases[qubits] == seen_by_a).all(),
            "a qubit must be X to the checks on one diagonal and Z to those on the other",
        )
    require(
        width * height == block.qubits and ((coords - corner) % 2 == 1).all(),
        "its data qubits do not fill a rectangle",
    )
    # A mirror saves the two columns that would otherwise bring kind A onto its diagonals.
    mirrored = bool(slant and width % 2 and regular)
    return _Patch(width, height, corner, mirrored, 0 if mirrored else slant, regular)
