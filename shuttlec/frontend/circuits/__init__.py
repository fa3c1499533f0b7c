"""OpenQASM files and Qiskit circuits as programs. Qiskit loads only when one is given."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from shuttlec import limits
from shuttlec.errors import InputError, Position
from shuttlec.files.text import read_text
from shuttlec.frontend.parser import parse
from shuttlec.ir.program import Program

DEFAULT_PRECISION = 1e-3
_FINEST_PRECISION = 1e-10
_HEADER = re.compile(r"(?:\s|//[^\n]*|/\*.*?\*/)*+OPENQASM\b\s*([0-9]*)", re.DOTALL)


class Loaded(NamedTuple):
    program: Program
    registers: tuple[tuple[str, ...], ...] | None = None
    """The results in each word of a Qiskit count's key, left to right. None if not a circuit."""
    rotations: int = 0
    """How many rotations were approximated."""
    synthesis_error: float = 0.0
    """The sum of their errors in the operator norm, which is at most the precision."""

    def key(self, results: Mapping[str, int]) -> str:
        """One shot of a circuit as `get_counts()` writes it. A bit never measured is 0."""
        return " ".join(
            "".join(str(int(results.get(name, 0))) for name in register)
            for register in self.registers or ()
        )


def load_program(source: Any, precision: float | None = None) -> Loaded:
    """Read a `.shc` file, an OpenQASM file, a `QuantumCircuit` or a `Program`."""
    precision = DEFAULT_PRECISION if precision is None else precision
    if not isinstance(precision, int | float) or not _FINEST_PRECISION <= precision < 1:
        raise InputError(
            f"the precision is {precision!r}",
            f"give the error allowed in the whole circuit, from {_FINEST_PRECISION} to below 1",
        )
    if isinstance(source, Program):
        return Loaded(source)
    if isinstance(source, str | os.PathLike):
        return _load_file(os.fspath(source), precision)
    if "qiskit" not in sys.modules or not isinstance(source, sys.modules["qiskit"].QuantumCircuit):
        raise InputError(
            f"cannot compile a {type(source).__name__}",
            "pass a path, a Program from shuttlec.parse, or a QuantumCircuit",
        )
    from shuttlec.frontend.circuits.statements import translate
    from shuttlec.frontend.circuits.steps import Circuit

    return Loaded(*translate(Circuit.of(source), precision))


def _load_file(file: str, precision: float) -> Loaded:
    text = read_text(Path(file), limits.PROGRAM_BYTES)
    if text.lstrip().startswith("{"):
        raise InputError(
            "this is JSON, not a program",
            "give the .shc or OpenQASM source; only `shuttlec verify` reads a saved schedule",
            Position(file, 1),
        )
    header = _HEADER.match(text)
    if not header and Path(file).suffix.lower() not in (".qasm", ".qasm2", ".qasm3"):
        return Loaded(parse(text, file))
    from shuttlec.frontend.circuits.statements import translate

    if header[1] == "2" if header else "qelib1.inc" in text:
        from shuttlec.frontend.circuits.qasm2 import read
    else:
        from shuttlec.frontend.circuits.qasm3 import read
    loaded = Loaded(*translate(read(text, file), precision))
    return loaded._replace(program=replace(loaded.program, text=text))
