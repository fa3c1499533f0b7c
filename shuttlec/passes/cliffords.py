"""Commutes Clifford gates into later rotations and measurements, and merges rotations.

The gates so far form a Clifford frame that is never applied: each of the program's logical
operators is held as a Pauli product on the patches (Litinski, "A game of surface codes").
What is left is preparations, cycles, measurements, readouts, π/8 rotations, and single
operations under an `If` of one bit.
"""

from __future__ import annotations

from dataclasses import replace

from shuttlec.errors import UnsupportedError
from shuttlec.ir import logical
from shuttlec.ir.logical import LogicalPauli, LogicalProgram, as_pauli, bits_of, quarter_turns
from shuttlec.ir.pauli import LETTERS, X, Y, Z

_single = LogicalPauli.single


def commute_cliffords(program: LogicalProgram) -> LogicalProgram:
    commuter = _Commuter(program)
    for operation in program.body:
        commuter.always(operation)
    body = tuple(operation for operation in commuter.body if operation is not None)
    return replace(program, body=body, bits=commuter.bits)


class _Commuter:
    def __init__(self, program: LogicalProgram) -> None:
        self.body: list[logical.Operation | None] = []
        self.bits = program.bits
        self._program = program
        self._line = 0
        # What the X and Z of each live qubit of the program now are, by (qubit, Pauli).
        self._images: dict[tuple[int, int], LogicalPauli] = {}
        # The patch that stands in for each of the program's. A readout can swap two.
        self._homes = list(range(len(program.patches)))
        self._live: set[int] = set()
        # Where in the body the unmerged π/8 rotations are, by axis.
        self._rotations: dict[tuple[int, int], list[int]] = {}

    def always(self, operation: logical.Operation) -> None:
        self._line = operation.line
        match operation:
            case logical.Prepare(_, patches):
                self.body.append(replace(operation, patches=tuple(map(self._begin, patches))))
            case logical.Inject(patch):
                self.body.append(replace(operation, patch=self._begin(patch)))
            case logical.Measure(product, _):
                self.body.append(replace(operation, product=self._image(product)))
            case logical.Readout(basis, patch, bits):
                self._readout(basis, patch, bits)
            case logical.Rotate(axis, 8):
                self._require_single_qubit_patches(operation)
                self._rotate(self._image(axis))
            case logical.Rotate() | logical.Gate():
                self._require_single_qubit_patches(operation)
                for axis in quarter_turns(operation):
                    self._absorb(self._image(axis), [qubit for qubit, _ in axis.factors()])
            case logical.If(bits, body):
                before = set(self._live)
                self._sometimes(body, bits[0] if len(bits) == 1 else self._assign(bits))
                for patch in sorted(self._live - before):
                    self._readout("Z", patch, ())
            case _:
                self.body.append(operation)

    def _sometimes(self, body: tuple[logical.Operation, ...], condition: int) -> None:
        """The frame must not depend on results, so these operations are really carried out."""
        for operation in body:
            self._line = operation.line
            match operation:
                case logical.If(bits, inner):
                    self._sometimes(inner, self._assign(bits, only_if=condition))
                case logical.Prepare(basis, patches):
                    for patch in patches:
                        self._reset(patch, basis, condition)
                case logical.Inject(patch, state):
                    self._reset(patch, "X", condition)
                    axis = _single("Z", self._program.qubits_of(patch)[0])
                    if state != "X":
                        turn = logical.Rotate(self._image(axis), 8 if state == "T" else 4)
                        self._add_if(condition, turn)
                case logical.Readout(basis, patch, bits):
                    for qubit, bit in zip(self._program.qubits_of(patch), bits, strict=False):
                        product = self._image(_single(basis, qubit))
                        self._add_if(condition, logical.Measure(product, bit))
                case logical.Measure(product, bit):
                    self._add_if(condition, logical.Measure(self._image(product), bit))
                case logical.Rotate(axis, divisor):
                    self._add_if(condition, logical.Rotate(self._image(axis), divisor))
                case logical.Gate():
                    pauli = as_pauli(operation)
                    for axis in [pauli] if pauli else quarter_turns(operation):
                        self._add_if(
                            condition, logical.Rotate(self._image(axis), 2 if pauli else 4)
                        )
                case _:  # rounds and classical bits do no harm when the block is skipped
                    self.body.append(operation)

    def _reset(self, patch: int, basis: str, condition: int) -> None:
        if patch not in self._live:
            self.always(logical.Prepare(basis, (patch,), line=self._line))
            return
        for qubit in self._program.qubits_of(patch):
            found = self._new_bit()
            self._add_if(condition, logical.Measure(self._image(_single(basis, qubit)), found))
            flip = self._image(_single("Z" if basis == "X" else "X", qubit))
            self._add_if(self._assign((found,), only_if=condition), logical.Rotate(flip, 2))

    def _add_if(self, bit: int, operation: logical.Operation) -> None:
        self.body.append(
            logical.If((bit,), (replace(operation, line=self._line),), line=self._line)
        )

    def _new_bit(self) -> int:
        self.bits += 1
        return self.bits - 1

    def _assign(self, bits: tuple[int, ...], only_if: int | None = None) -> int:
        self.body.append(logical.Assign(self.bits, bits, False, only_if, line=self._line))
        return self._new_bit()

    def _begin(self, patch: int) -> int:
        self._live.add(patch)
        home = self._homes[patch]
        qubits = zip(self._program.qubits_of(patch), self._program.qubits_of(home), strict=True)
        for qubit, holder in qubits:
            self._images[qubit, X], self._images[qubit, Z] = (_single(p, holder) for p in "XZ")
        return home

    def _image(self, pauli: LogicalPauli) -> LogicalPauli:
        image = LogicalPauli(negative=pauli.negative)
        for qubit, factor in pauli.factors():
            if factor == Y:
                image = image.times(self._images[qubit, X].times(self._images[qubit, Z], 1))
            else:
                image = image.times(self._images[qubit, factor])
        return image

    def _absorb(self, axis: LogicalPauli, qubits: list[int] | None = None) -> None:
        """Take exp(-iπ axis/4) into the frame. Only the images of `qubits` can change."""
        keys = list(self._images) if qubits is None else [(q, p) for q in qubits for p in (X, Z)]
        for key in keys:
            if axis.anticommutes(self._images[key]):
                self._images[key] = axis.times(self._images[key], 1)

    def _rotate(self, axis: LogicalPauli) -> None:
        earlier = self._rotations.setdefault((axis.x, axis.z), [])
        if earlier and all(self._commutes(other, axis) for other in self.body[earlier[-1] :]):
            twin = self.body[earlier[-1]]
            self.body[earlier.pop()] = None
            if isinstance(twin, logical.Rotate) and twin.product == axis:
                self._absorb(axis)
            return
        earlier.append(len(self.body))
        self.body.append(logical.Rotate(axis, 8, line=self._line))

    def _commutes(self, operation: logical.Operation | None, axis: LogicalPauli) -> bool:
        patches: tuple[int, ...] = ()
        match operation:
            case logical.Rotate(product) | logical.Measure(product):
                return not product.anticommutes(axis)
            case logical.If(_, body):
                return all(self._commutes(inner, axis) for inner in body)
            case logical.Prepare(_, patches):
                pass
            case logical.Inject(patch) | logical.Readout(_, patch):
                patches = (patch,)
        return not any(self._program.patch_of(q) in patches for q, _ in axis.factors())

    def _readout(self, basis: str, patch: int, bits: tuple[int, ...]) -> None:
        self._live.remove(patch)
        qubits = self._program.qubits_of(patch)
        wanted = [self._image(_single(basis, qubit)) for qubit in qubits]
        for qubit in qubits:
            del self._images[qubit, X], self._images[qubit, Z]
        if len(qubits) != 1:  # only Paulis have acted on it
            self._read(basis, patch, bits, [product.negative for product in wanted])
            return

        (product,) = wanted
        factors = dict(product.factors())
        own = self._program.qubits_of(self._homes[patch])[0]
        holder = own if own in factors else next(iter(factors))
        other = self._homes.index(self._program.patch_of(holder))
        self._homes[patch], self._homes[other] = self._homes[other], self._homes[patch]
        entangled = any((image.x | image.z) >> holder & 1 for image in self._images.values())
        if len(factors) == 1 and factors[holder] != Y:
            bits = bits or (self._new_bit(),) * entangled
            found = self._read(LETTERS[factors[holder]], patch, bits, [product.negative])
            self._divide(product, holder, found)
            return

        # No one patch holds the result. Measure it, then free a patch by teleporting it away.
        result = bits[0] if bits else self._new_bit()
        self.body.append(logical.Measure(product, result, line=self._line))
        letter = "X" if factors[holder] == Z else "Z"
        freeing = _single(letter, holder)
        self._multiply(
            product, result, [k for k, i in self._images.items() if i.anticommutes(freeing)]
        )
        self._divide(freeing, holder, self._read(letter, patch, (self._new_bit(),), [False]))

    def _read(
        self, basis: str, patch: int, bits: tuple[int, ...], flips: list[bool]
    ) -> tuple[int, ...]:
        raw = tuple(
            self._new_bit() if flip else bit for bit, flip in zip(bits, flips, strict=False)
        )
        self.body.append(logical.Readout(basis, self._homes[patch], raw, line=self._line))
        self.body += [
            logical.Assign(bit, (source,), True, line=self._line)
            for bit, source in zip(bits, raw, strict=True)
            if bit != source
        ]
        return bits

    def _divide(self, measured: LogicalPauli, holder: int, bits: tuple[int, ...]) -> None:
        """Remove a patch that was just read out from the images."""
        keys = [key for key, image in self._images.items() if (image.x | image.z) >> holder & 1]
        if keys:
            self._multiply(measured, bits[0], keys)

    def _multiply(self, measured: LogicalPauli, bit: int, keys: list[tuple[int, int]]) -> None:
        """Multiply some images by an operator whose value is `bit`, and correct their signs."""
        if not keys:
            return
        for key in keys:
            self._images[key] = self._images[key].times(measured)
        x = z = 0
        for qubit, pauli in keys:
            partner = self._images[qubit, X + Z - pauli]
            x, z = x ^ partner.x, z ^ partner.z
        self._add_if(bit, logical.Rotate(LogicalPauli(x, z), 2))

    def _require_single_qubit_patches(self, gate: logical.Gate | logical.Rotate) -> None:
        if as_pauli(gate) is not None:
            return
        qubits = (
            gate.qubits
            if isinstance(gate, logical.Gate)
            else bits_of(gate.product.x | gate.product.z)
        )
        for qubit in qubits:
            name, code, _ = self._program.patches[self._program.patch_of(qubit)]
            if code.k != 1:
                raise UnsupportedError(
                    f"patch '{name}' holds {code.k} logical qubits, and takes only Pauli gates",
                    "compute on wide(d) patches",
                    self._program.position(gate.line),
                )
