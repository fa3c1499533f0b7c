"""Proves that gates between ancillas and data measure exactly a program's checks.

Single-qubit gates only change a spin's frame. Seen through the frames, an ancilla starts in a
Z eigenstate and each of its CZs flips it when one Pauli of one data qubit is -1. The gates from
its first CZ to its readout, a *probe*, therefore add the value of a Pauli product to its bit.
Reordering two such gates that anticommute on a data qubit leaves a CZ between their ancillas.
So the circuit equals the program's measurements, one layer after another, exactly when

- each probe's product, with its sign, is the check that it is claimed to be;
- any two probes cross an even number of times; and
- the readouts claimed for an outcome XOR to the change in that one ancilla's bit.

Nothing else touches the data, so every logical operator is kept.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from shuttlec.errors import VerificationError
from shuttlec.ir.checks import CheckProgram, Layer
from shuttlec.ir.lifted import PREPARE_SINGLET, READ_SINGLET, Op
from shuttlec.ir.pauli import LETTERS, PauliTable, X, Y, Z
from shuttlec.ir.schedule import Outcomes
from shuttlec.ir.value import Bools, Ints, IntTable, ints, repeated
from shuttlec.verify import frames
from shuttlec.verify.frames import IDENTITY, IMAGES, MINUS
from shuttlec.verify.parities import require_constant_parities
from shuttlec.verify.probes import Probes

_CONTROLLED = {"CZ": Z, "CX": X, "CY": Y}
# Claims look back a few rounds at most. One that looks past this many readouts a spin is refused.
_READOUTS_KEPT = 16


class ExtractionChecker:
    def __init__(
        self, program: CheckProgram, spins: int, data_spins: Ints, describe: Callable[[int], str]
    ) -> None:
        self._program = program
        self._describe = describe
        self._spin_of = data_spins.copy()
        self._qubit_of = np.full(spins, -1)
        self._qubit_of[data_spins] = np.arange(len(data_spins))
        self._frame = np.full(spins, IDENTITY)
        self._started = np.zeros(spins, dtype=bool)
        # Per ancilla: the last probe since its reset (0 for none), and while that probe is
        # unread, the Pauli through which it couples.
        self._probe = np.zeros(spins, dtype=np.int64)
        self._axis = np.zeros(spins, dtype=np.int64)
        # Per data qubit: whether a patch is using it, and its signed eigen-Pauli if still fresh.
        self._live = np.zeros(program.n, dtype=bool)
        self._fresh = np.zeros(program.n, dtype=np.int64)
        # Per data qubit: the signed axis of a T gate since the last layer.
        self._turned = np.zeros(program.n, dtype=np.int64)
        self._probes = Probes(describe, self._describe_qubit, _READOUTS_KEPT * spins)

    def apply(self, op: Op) -> None:
        spins, firsts, seconds = op.spins, op.spins[::2], op.spins[1::2]
        self._refuse(repeated(spins), "overlap", "takes part in two gates at once")
        if op.name in ("R", "RX"):
            self._reset(spins, op.name == "RX")
            return
        if op.name == PREPARE_SINGLET:
            # On the pair's ↑↓, ↓↑ subspace a singlet acts as |+⟩ on its first spin.
            self._reset(firsts, plus=True)
            self._started[seconds] = False
            return
        if op.name in frames.PULLBACKS:
            self._frame[spins] = frames.after_gate(op.name)[self._frame[spins]]
        elif op.name == "T":
            qubits = self._qubit_of[spins]
            self._refuse(spins[qubits < 0], "gate", "undergoes T, which no check needs")
            self._refuse(spins[self._turned[qubits] != 0], "magic", "gets a second T gate")
            self._turned[qubits] = IMAGES[self._frame[spins], Z]
        elif op.name in _CONTROLLED:
            self._couple(firsts, seconds, _CONTROLLED[op.name])
        elif op.name in ("M", "MX"):
            self._probes.record(*self._read(spins, X if op.name == "MX" else Z))
        elif op.name == READ_SINGLET:
            self._probes.record(*self._read(firsts, X))
        elif op.name == "MZZ":
            (first, sign), (second, other_sign) = self._read(firsts, Z), self._read(seconds, Z)
            self._probes.record(first, sign ^ other_sign, second)
        else:
            self._refuse(spins, "gate", f"undergoes {op.name}, which no check needs")

    def settle(self, layer: Layer, claim: Outcomes) -> None:
        wanted = self._program.check_sets[layer.checks].operators
        flips = np.zeros(len(wanted), dtype=np.int64)
        flips[claim.flips] = 1
        free = (claim.records.sum(axis=1) == 0) & (layer.kind == "prepare")
        if free.any():
            self._prepare_without_readout(wanted.take(np.flatnonzero(free)), flips[free])
        measured = np.flatnonzero(~free)
        unread = self._probe[self._axis != 0]
        self._probes.settle(wanted, measured, claim.records, flips, unread)
        self._probes.require_constant(self._unexplained_flags(layer, wanted, claim))
        if layer.magic or self._turned.any():
            self._settle_rotations(layer, wanted, free)
        self._fresh[wanted.qubits] = 0
        if layer.kind != "round":
            self._live[wanted.qubits] = layer.kind == "prepare"

    def state(self, reach: int) -> list[Ints]:
        own = [self._spin_of, self._frame, self._axis, self._fresh, self._started, self._live]
        own.append(self._turned)
        return [*map(np.copy, own), *self._probes.state(self._probe, reach)]

    def finish(self) -> None:
        self._refuse(self._probes.spins, "unclaimed", "touches data, but gives no check's outcome")
        self._refuse(
            self._spin_of[self._turned != 0], "magic", "gets a T gate after the last layer"
        )
        spins = self._spin_of[self._live]
        self._refuse(
            spins[self._frame[spins] != IDENTITY],
            "logical",
            "ends with a gate that is never undone, which changes its patch's operators",
        )
        require_constant_parities(self._program)

    def _unexplained_flags(self, layer: Layer, wanted: PauliTable, claim: Outcomes) -> IntTable:
        """The flags, less those that measure a fresh spin in the basis that it is already in."""
        if layer.kind != "prepare" or not len(claim.flags):
            return claim.flags
        known = claim.records[self._fresh[wanted.qubits] & 3 == wanted.paulis]
        explained = set(map(tuple, known.tolist()))
        return claim.flags[[tuple(flag) not in explained for flag in claim.flags.tolist()]]

    def _settle_rotations(self, layer: Layer, wanted: PauliTable, free: Bools) -> None:
        """Each T must follow its qubit's preparation, and come before any other gate on it."""
        expected = np.zeros_like(self._turned)
        rows = (
            np.flatnonzero(np.isin(wanted.qubits, layer.magic) & ~free) if layer.magic else ints()
        )
        expected[wanted.qubits[rows]] = X + Z - wanted.paulis[rows]
        wrong = self._turned != expected
        wrong[ints(layer.magic)] |= expected[ints(layer.magic)] == 0
        early = self._probes.qubits()
        wrong[early] |= expected[early] != 0
        self._refuse(self._spin_of[wrong], "magic", "does not get the T gate that the program has")
        self._turned[:] = 0

    def _gather(self, probes: Ints, qubits: Ints, signed_paulis: Ints) -> None:
        turned = self._spin_of[qubits[self._turned[qubits] != 0]]
        self._refuse(turned, "magic", "meets an ancilla between its T gate and the layer's end")
        self._probes.add_gates(probes, qubits, signed_paulis)

    def _describe_qubit(self, qubit: int) -> str:
        return self._describe(int(self._spin_of[qubit]))

    def _refuse(self, spins: Ints, rule: str, problem: str) -> None:
        if len(spins):
            others = f" (and {len(spins) - 1} more)" if len(spins) > 1 else ""
            raise VerificationError(rule, f"{self._describe(int(spins[0]))}{others} {problem}")

    def _require_started(self, spins: Ints) -> None:
        self._refuse(spins[~self._started[spins]], "uninitialised", "is used before it is prepared")

    def _reset(self, spins: Ints, plus: bool) -> None:
        self._refuse(spins[self._axis[spins] != 0], "unread", "is reset while entangled with data")
        qubits = self._qubit_of[spins]
        qubits = qubits[qubits >= 0]
        if len(qubits):
            busy = (
                self._live[qubits]
                | (self._turned[qubits] != 0)
                | np.isin(qubits, self._probes.qubits())
            )
            self._refuse(self._spin_of[qubits[busy]], "logical", "is reset while it is in use")
            self._fresh[qubits] = Z
        self._frame[spins] = frames.after_gate("H")[IDENTITY] if plus else IDENTITY
        self._probe[spins] = 0
        self._started[spins] = True

    def _couple(self, firsts: Ints, seconds: Ints, target: int) -> None:
        """Gates that apply `target` to the second spin when the first is 1."""
        self._require_started(np.concatenate([firsts, seconds]))
        spins = np.stack([firsts, seconds])
        images = np.stack([IMAGES[self._frame[firsts], Z], IMAGES[self._frame[seconds], target]])
        is_data = self._qubit_of[spins] >= 0
        # An ancilla in a fixed eigenstate of its side of the gate is a classical control.
        fixed = ~is_data & (self._probe[spins] == 0) & (images & 3 == Z)
        quantum = ~fixed.any(axis=0)
        self._refuse(
            firsts[quantum & (is_data[0] == is_data[1])],
            "gate",
            "is entangled with a spin of its own role; checks join an ancilla to a data qubit",
        )
        # A control with a minus sign, fixed or not, adds the gate's Pauli on the other spin.
        for side, pauli in ((0, LETTERS[target]), (1, "Z")):
            controls = fixed[side] | (quantum & ~is_data[side])
            kicked = spins[1 - side, controls & (images[side] & MINUS != 0)]
            self._frame[kicked] = frames.after_gate(pauli)[self._frame[kicked]]

        columns = np.flatnonzero(quantum)
        data_side = is_data[1, columns].astype(np.int64)
        ancillas, axes = spins[1 - data_side, columns], images[1 - data_side, columns] & 3
        held = self._axis[ancillas]
        self._refuse(
            ancillas[(axes == Z) | ((held != 0) & (held != axes))],
            "ancilla-basis",
            "meets data in the wrong basis to measure it",
        )
        opening = ancillas[held == 0]
        self._probe[opening] = self._probes.open(opening, self._probe[opening])
        self._axis[ancillas] = axes
        qubits = self._qubit_of[spins[data_side, columns]]
        self._gather(self._probe[ancillas], qubits, images[data_side, columns])

    def _read(self, spins: Ints, pauli: int) -> tuple[Ints, Ints]:
        """The probe behind each readout, and the constant that is added to its bit."""
        self._require_started(spins)
        images = IMAGES[self._frame[spins], pauli]
        is_data = self._qubit_of[spins] >= 0
        self._refuse(
            spins[~is_data & (images & 3 != Z)], "ancilla-basis", "is read in the wrong basis"
        )
        self._axis[spins] = 0
        probes = self._probe[spins]
        if is_data.any():  # reading a data spin is a probe of weight one
            direct = spins[is_data]
            probes[is_data] = self._probes.open(direct, np.zeros_like(direct))
            self._gather(probes[is_data], self._qubit_of[direct], images[is_data] & 3)
        return probes, images >> 2

    def _prepare_without_readout(self, wanted: PauliTable, flips: Ints) -> None:
        """Accept spins that already are in the wanted states, and start their frames anew."""
        self._fresh[self._probes.qubits()] = 0
        fresh = np.flatnonzero(self._fresh)
        spins = self._spin_of[fresh]
        self._fresh[fresh] = frames.physical(self._frame[spins], self._fresh[fresh])
        self._frame[spins] = IDENTITY
        claimed = wanted.paulis | MINUS * (wanted.signs ^ flips)
        wrong = np.flatnonzero(self._fresh[wanted.qubits] != claimed)
        if len(wrong):
            state = frames.signed_text(int(claimed[wrong[0]]))
            spins = self._spin_of[wanted.qubits[ints(wrong)]]
            self._refuse(spins, "preparation", f"is not in the {state} state")
