"""What the page and the figure both draw. Lengths are whole units, with y running down."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np

from shuttlec.ir.value import Ints, IntTable, ints

PITCH = 24
RADIUS = 8
"""Of a spin."""


class Style(NamedTuple):
    light: str
    dark: str
    width: float = 1.0
    """Of a line, or the height of text."""


LEVELS = 4
STYLES = {
    "paper": Style("#ffffff", "#12161d", 2),
    "ink": Style("#1c2430", "#e4e9f0"),
    "label": Style("#667284", "#8d99ab", 8),
    "zone": Style("#edf0f5", "#1e2530"),
    "site": Style("#d3d9e3", "#364050"),
    "wire": Style("#dde2ea", "#2a3341", 1),
    "lane": Style("#d3d9e3", "#364050", 3),
    "data": Style("#2260c4", "#6ea8ff"),
    "ancilla": Style("#66758a", "#a9b5c6"),
    "move": Style("#0e9aa7", "#3fd0dc", 3),
    "prepare": Style("#2b9348", "#5fd083", 4),
    "rotate": Style("#8a4fd0", "#bd94f5", 4),
    "phase": Style("#a98600", "#e3c341", 4),
    "entangle": Style("#e8650a", "#ff9a4a", 6),
    "measure": Style("#cf2f88", "#fa7cbd", 4),
    "idle": Style("#a7b1c0", "#566275"),
    "open": Style("#0e9aa7", "#3fd0dc", 2),
    "driven": Style("#efe6fb", "#2c2542"),
    "raised": Style("#fde3cd", "#46301e"),
    "fault": Style("#d81e1e", "#ff6259", 2),
    "level0": Style("#cf2f88", "#fa7cbd", 1.5),
    "level1": Style("#e6ecf5", "#1f2938", 1.5),
    "level2": Style("#c9d8ee", "#2a3d5a", 1.5),
    "level3": Style("#a3bde3", "#38578a", 1.5),
    "level4": Style("#7a9fd6", "#4a75b8", 1.5),
}

Kind = Literal["line", "box", "disc", "ring", "text"]


class Shapes(NamedTuple):
    """Shapes of one look. A line runs from (x, y) by (w, h), and a box has its corner there.

    A disc or a ring has the radius w. Where `w` or `h` has one entry, all share it.
    """

    kind: Kind
    style: str
    x: Ints
    y: Ints
    w: Ints
    h: Ints
    texts: tuple[str, ...] = ()
    grid: bool = False
    """There is a shape at every x and every y, both rising. A grid is never folded."""


def shapes(
    kind: Kind, style: str, x: Any, y: Any, w: Any = 0, h: Any = 0, texts: Sequence[Any] = ()
) -> Shapes:
    x, y = np.broadcast_arrays(ints(x).ravel(), ints(y).ravel())
    return Shapes(kind, style, x, y, ints(w).ravel(), ints(h).ravel(), tuple(map(str, texts)))


def placed(kind: Kind, style: str, at: IntTable, *size: Any, texts: Sequence[Any] = ()) -> Shapes:
    w, h = (*size, 0, 0)[:2]
    return shapes(kind, style, at[:, 0], at[:, 1], w, h, texts)


def grid(kind: Kind, style: str, x: Any, y: Any, w: int = 0, h: int = 0) -> Shapes:
    return Shapes(kind, style, ints(x).ravel(), ints(y).ravel(), ints([w]), ints([h]), grid=True)


class Fold(NamedTuple):
    """Breaks a long device into rows, as text is broken into lines."""

    left: int
    width: int
    height: int

    @classmethod
    def of(cls, first: int, sites: int, height: int) -> Fold:
        """Even rows for some sites, about as wide together as a screen."""
        rows = math.ceil(sites / max(32, math.sqrt(1.6 * sites * height / PITCH)))
        return cls(first * PITCH - PITCH // 2, math.ceil(sites / rows) * PITCH, height)

    def apply(self, points: IntTable) -> IntTable:
        rows = (points[:, :1] - self.left) // self.width
        return points + rows * ints([-self.width, self.height])


class Backdrop(NamedTuple):
    """The parts of a device that never change."""

    box: tuple[int, int, int, int]
    """Left, top, width and height, once folded."""
    shapes: Sequence[Shapes] = ()
    fold: Fold | None = None


def rails(first: int, last: int, lines: Sequence[Sequence[int]], height: int) -> Backdrop:
    """Numbered sites on parallel rails. Each rail is given by the y of its rows of dots."""
    fold = Fold.of(first, last - first + 1, height)
    across = fold.width // PITCH
    starts = np.arange(first, last + 1, across)
    lengths = np.minimum(across, last + 1 - starts)
    parts = []
    xs, tops = PITCH * (first + np.arange(across)), height * np.arange(len(starts))
    for ys in lines:
        corner = PITCH * starts - PITCH // 2, ys[0] - 11
        parts += [
            shapes("box", "zone", *corner, PITCH * lengths, ys[-1] - ys[0] + 22),
            grid("disc", "site", xs, tops[:-1, None] + ints(ys), 2),
            grid("disc", "site", xs[: lengths[-1]], tops[-1] + ints(ys), 2),
        ]
    every = 5 if last - first < 20_000 else across
    numbered = np.arange(first + -first % every, last + 1, every)
    parts.append(shapes("text", "label", PITCH * numbered, -19, texts=numbered.tolist()))
    box = fold.left - 4, -27, fold.width + 8, (len(starts) - 1) * height + lines[-1][-1] + 46
    return Backdrop(box, parts, fold)


class Gate(NamedTuple):
    """How the gates of one name are shown."""

    style: str
    letter: str
    pairs: bool = False
    name: str = ""


_GATES = {
    "R": Gate("prepare", "0", name="reset to |0⟩"),
    "RX": Gate("prepare", "+", name="reset to |+⟩"),
    "PREPARE_SINGLET": Gate("prepare", "S", True, "singlet"),
    "READ_SINGLET": Gate("measure", "M", True, "singlet readout"),
    "M": Gate("measure", "M", name="Z readout"),
    "MX": Gate("measure", "M", name="X readout"),
    "MZZ": Gate("measure", "M", True, "parity readout"),
    "S": Gate("phase", "S"),
    "S_DAG": Gate("phase", "S†", name="S†"),
    "Z": Gate("phase", "Z"),
    "T": Gate("phase", "T"),
    "Z_ERROR": Gate("phase", "θ", name="deliberate error"),
    "SQRT_SWAP": Gate("entangle", "", True, "√SWAP"),
    "SWAP": Gate("move", "", True),
    "HALF_CZ": Gate("entangle", "", True, "half of a CZ"),
    "PAIR_SINGLET": Gate("prepare", "S", name="singlet"),
    "PAIR_READOUT": Gate("measure", "M", name="blockade readout"),
    "H": Gate("rotate", "H"),
    "X": Gate("rotate", "X"),
    "CZ": Gate("entangle", "", True),
}


@cache
def gate(name: str) -> Gate:
    found = _GATES.get(name) or _stim_gate(name)
    return found._replace(name=found.name or name)


def _stim_gate(name: str) -> Gate:
    import stim

    data = stim.gate_data().get(name)
    if data and data.produces_measurements:
        return Gate("measure", "M", data.is_two_qubit_gate)
    if data and data.is_two_qubit_gate:
        return Gate("entangle", "", True)
    letters = name.replace("SQRT_", "√").removesuffix("_DAG")[:2]
    return Gate("prepare" if data and data.is_reset else "rotate", letters)
