"""What a tick-tock schedule must do. It is stored in the schedule, which can so be proved alone."""

from __future__ import annotations

from typing import Literal

from shuttlec import limits
from shuttlec.ir.logical import Result, parity_text
from shuttlec.ir.pauli import PauliTable
from shuttlec.ir.record import record
from shuttlec.ir.value import Value, require

_TILED_CODES = {"bitflip(2)", "bitflip(3)", "phaseflip(2)", "phaseflip(3)", "fourqubit()"}
_LETTERS = {
    "prepare": "XZ",
    "inject": "TXY",
    "pauli": "XYZ",
    "measure": "XZ",
    "readout": "XZ",
}


@record
class Encoding(Value):
    """The code of every patch."""

    layers: tuple[str, ...]
    """The concatenated codes, the outermost first."""
    qubits: int
    checks: PauliTable
    logical_x: PauliTable
    logical_z: PauliTable

    def validate(self) -> None:
        require(0 < len(self.layers) <= limits.NESTING, "the number of layers is out of range")
        require(set(self.layers) <= _TILED_CODES, "a layer is no code with tiles")
        require(1 <= self.qubits <= limits.DERIVED_CODE_QUBITS, "the code's size is out of range")
        require(len(self.logical_x) == len(self.logical_z) == 1, "a patch has one logical qubit")
        for table in (self.checks, self.logical_x, self.logical_z):
            require(table.qubits.max(initial=0) < self.qubits, "an operator names a missing qubit")
            require((table.sizes > 0).all(), "an operator must act on a qubit")

    def __str__(self) -> str:
        return "/".join(self.layers)


@record
class Task(Value):
    """A logical operation. Live patches that it does not name have their errors detected.

    | kind | `patches` | `letters` | `bits` | `flip` |
    | prepare, readout | any | a basis each | readout: one each, -1 to discard | |
    | inject | one | T, X or Y | | |
    | cnot | control, target, control, ... | | | |
    | measure | the factors | all X or all Z | the result | a minus sign |
    | pauli | any | a Pauli each | applied if their XOR ... | ... differs from `flip` |
    | assign | | | the first is the XOR of the others ... | ... and `flip` |
    """

    kind: Literal["prepare", "inject", "cycle", "cnot", "pauli", "assign", "measure", "readout"]
    patches: tuple[int, ...] = ()
    letters: str = ""
    bits: tuple[int, ...] = ()
    flip: bool = False
    rounds: int = 1
    errors: tuple[tuple[Literal["X", "Z"], int], ...] = ()
    """Deliberate errors before each round. Data qubits are counted through the patches."""
    line: int = 0

    def validate(self) -> None:
        kind, count = self.kind, len(self.patches)
        require(len(set(self.patches)) == count, "a task names a patch twice")
        require((count == 0) == (kind in ("cycle", "assign")), "a task has the wrong patches")
        require(kind != "cnot" or count % 2 == 0, "each cnot has a control and a target")
        require(kind != "inject" or count == 1, "an injection has one patch")
        require(
            len(self.letters) == count * (kind in _LETTERS)
            and set(self.letters) <= set(_LETTERS.get(kind, ""))
            and (kind != "measure" or len(set(self.letters)) == 1),
            "a task has the wrong letters",
        )
        bits = {"readout": count, "measure": 1}.get(kind, 0)
        enough = kind == "pauli" or (self.bits if kind == "assign" else len(self.bits) == bits)
        require(enough, "a task has the wrong number of bits")
        require(1 <= self.rounds < 2**62, "a task runs at least once")
        require(kind == "cycle" or (self.rounds, self.errors) == (1, ()), "only a cycle has rounds")

    @property
    def is_classical(self) -> bool:
        """Paulis change only the frame through which results are read."""
        return self.kind in ("pauli", "assign")

    def __str__(self) -> str:
        letters = self.letters or [""] * len(self.patches)
        words = [f"{letter}{patch}" for letter, patch in zip(letters, self.patches, strict=True)]
        if self.kind == "cycle":
            words = [str(self.rounds), *(f"error={letter}{qubit}" for letter, qubit in self.errors)]
        elif self.kind == "pauli":
            words += [f"if {parity_text(self.bits)}{' ^ 1' * self.flip}"] * bool(self.bits)
        elif self.kind == "assign":
            words = [f"b{self.bits[0]} = {parity_text(self.bits[1:])}{' ^ 1' * self.flip}"]
        elif self.bits:
            words += ["->", *(f"{'!' * self.flip}b{bit}" if bit >= 0 else "_" for bit in self.bits)]
        return " ".join([self.kind, *words])


@record
class Plan(Value):
    patches: tuple[str, ...]
    tasks: tuple[Task, ...]
    results: tuple[Result, ...]
    observables: tuple[tuple[int, ...], ...]

    def validate(self) -> None:
        named = (patch for task in self.tasks for patch in task.patches)
        require(all(0 <= patch < len(self.patches) for patch in named), "no such patch")

    def __str__(self) -> str:
        return f"[{'; '.join(map(str, self.tasks))}]"


@record
class Layout(Value):
    dots: int
    """How many dots are in use, from dot 0. Each holds one spin, at first in an unknown state."""
    code: Encoding
    plan: Plan

    def validate(self) -> None:
        require(1 <= self.dots <= limits.QUBITS, "the number of dots is out of range")
        qubits = self.code.qubits * len(self.plan.patches)
        require(qubits <= self.dots, "there are more data qubits than dots")
        named = (qubit for task in self.plan.tasks for _, qubit in task.errors)
        require(all(0 <= qubit < qubits for qubit in named), "an error names a missing qubit")

    def __str__(self) -> str:
        lines = [
            f"patch {index} {name}: {self.code}" for index, name in enumerate(self.plan.patches)
        ]
        return "\n".join([f"dots {self.dots}", *lines, *map(str, self.plan.tasks)]) + "\n"
