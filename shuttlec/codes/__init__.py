"""The code families that a `patch` statement can name."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from shuttlec.codes import concatenation, general, lattice, products
from shuttlec.errors import InputError, suggest
from shuttlec.files.matrices import BinaryMatrix, read_matrix
from shuttlec.ir.code import Code

Argument = int | str | BinaryMatrix | Code
_LETTERS = {int: "i", str: "s", BinaryMatrix: "m", Code: "c"}


class Family(NamedTuple):
    build: Callable[..., Code | BinaryMatrix]
    signature: str
    """A regular expression over the arguments' types: int, str, matrix, code."""
    example: str


FAMILIES = {
    "surface": Family(lattice.surface, "ii?", "surface(3) or surface(3, 5)"),
    "wide": Family(lattice.wide, "i", "wide(3)"),
    "xzzx": Family(lattice.xzzx, "ii?", "xzzx(3)"),
    "bitflip": Family(lattice.bitflip, "i", "bitflip(3)"),
    "phaseflip": Family(lattice.phaseflip, "i", "phaseflip(3)"),
    "fourqubit": Family(concatenation.fourqubit, "", "fourqubit()"),
    "concat": Family(concatenation.concat, "c+", "concat(phaseflip(3), bitflip(3))"),
    "stabilisers": Family(general.stabilisers, "s+", 'stabilisers("XXXX", "ZZZZ")'),
    "css": Family(general.css, "mm", 'css("hx.csv", "hz.csv")'),
    "repetition": Family(products.repetition, "i", "repetition(4)"),
    "hgp": Family(products.hgp, "mm", 'hgp(repetition(4), "h.csv")'),
    "bicycle": Family(products.bicycle, "iss", 'bicycle(63, "1+x+x^14", "1+x^3")'),
    "bivariate": Family(products.bivariate, "iiss", 'bivariate(12, 6, "x^3+y+y^2", "y^3+x+x^2")'),
}
FAMILIES["stabilizers"] = FAMILIES["stabilisers"]


def build(name: str, arguments: Sequence[Argument], folder: Path = Path()) -> Code | BinaryMatrix:
    """Call a family. Where it takes matrices, a string is a file's path from `folder`."""
    if name not in FAMILIES:
        raise InputError(
            f"unknown code '{name}'", suggest(name, FAMILIES.keys() - {"repetition", "stabilizers"})
        )
    family = FAMILIES[name]
    if "m" in family.signature:
        arguments = [
            read_matrix(folder / part.replace("\\", "/")) if isinstance(part, str) else part
            for part in arguments
        ]
    given = "".join("c" if isinstance(part, Code) else _LETTERS[type(part)] for part in arguments)
    if not re.fullmatch(family.signature, given):
        raise InputError(f"wrong arguments for {name}", f"write it as in: {family.example}")
    return family.build(*arguments)
