"""A generator that plays an `.npz` by its documented format, and a Schrödinger solver.

Nothing here imports the pulse level. Energies are in µeV and times in ns.
"""

import io
from dataclasses import replace
from functools import cache, reduce

import numpy as np
import stim
from support import compile_text, memory

from shuttlec.devices.loading import with_settings
from shuttlec.emit.waveforms import waveforms_npz

HBAR = 0.6582119569
PLANCK = 2 * np.pi * HBAR
X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1.0, -1.0])
SMALL = {
    "conveyor": "surface(2)",
    "crossbar": "surface(2)",
    "ticktock": "bitflip(2)",
    "spinbus": "bitflip(2)",
    "dualspin": "bitflip(2)",
}


@cache
def compiled(target, code=None, rounds=3):
    return compile_text(memory(code or SMALL[target], rounds=rounds), target).schedule


def edited(schedule, settings=None, steps=None):
    device = with_settings(schedule.device, settings or {})
    return replace(schedule, device=device, steps=tuple(steps or schedule.steps))


class Generator:
    def __init__(self, schedule):
        self.device = schedule.device
        self.data = data = dict(np.load(io.BytesIO(waveforms_npz(schedule))))
        self.names = data["channels"].tolist()
        self.dt = 1e9 / data["sample_rate"]
        self.gigahertz = dict(zip(self.names, data["frequency"] / 1e9, strict=True))

    def runs(self, bit=1):
        """(block, step) for everything that is played, with loops written out."""
        stack = [[]]
        for op, operand, count, step in self.data["order"].tolist():
            if op == "play":
                stack[-1] += [(operand, step)] * count
            elif op == "repeat":
                stack += [count, []]
            elif op == "if":
                stack += [bit, []]
            else:
                body, times = stack.pop(), stack.pop()
                stack[-1] += body * times
                stack += [1 - times, []] if op == "else" else []
        return stack[0]

    def volts(self, blocks):
        """A row of samples for each channel."""
        data, parts = self.data, {}
        for block in set(blocks):
            parts[block] = np.outer(data["rest"], np.ones(data["lengths"][block], complex))
            for _, channel, wave in data["plays"][data["plays"][:, 0] == block]:
                parts[block][channel] = data[f"waveform_{wave}"]
        return np.concatenate([parts[block] for block in blocks], axis=1)

    def energies(self, blocks=None):
        """What the dots feel, by the lever arms of whole banks."""
        volts = self.volts(blocks or [block for block, _ in self.runs()])
        levers, lines = self.device.control.lever_arm, Lines(volts.shape[1])
        for name, row in zip(self.names, volts, strict=True):
            energy = 1000 * row * levers.get(name.split("_")[0], 0)
            lines[name] = energy if self.gigahertz[name] else energy.real
        return lines

    def streams(self, bit=1):
        """Each output's samples on the common clock, and the windows of the sensors."""
        data, blocks = self.data, [block for block, _ in self.runs(bit)]
        volts, starts = self.volts(blocks), data["start"]
        outputs = {
            name: np.concatenate([np.full(start, rest), row])
            for name, row, start, rest, is_sensor in zip(
                self.names, volts, starts, data["rest"], data["is_sensor"], strict=True
            )
            if not is_sensor
        }
        times = np.cumsum([0, *data["lengths"][blocks]])
        windows = [
            (self.names[sensor], time + start + starts[sensor], length)
            for block, time in zip(blocks, times, strict=False)
            for _, sensor, start, length in data["windows"][data["windows"][:, 0] == block]
        ]
        return outputs, windows


class Lines(dict):
    def __init__(self, length):
        self.length = length

    def __missing__(self, name):
        return np.zeros(self.length)


def evolve(terms, dt):
    """The evolution under a sum of (samples, operator)."""
    weights = np.array(np.broadcast_arrays(*(samples for samples, _ in terms))).T
    firsts = np.flatnonzero(np.append(True, np.diff(weights, axis=0).any(axis=1)))
    hamiltonians = np.tensordot(weights[firsts], np.array([op for _, op in terms]), 1)
    levels, states = np.linalg.eigh(hamiltonians)
    times = dt * np.diff(firsts, append=len(weights))
    turned = states * np.exp(-1j * levels * times[:, None] / HBAR)[:, None, :]
    steps = turned @ states.conj().swapaxes(1, 2)
    while len(steps) > 1:
        even = len(steps) // 2 * 2
        steps = np.concatenate([steps[1:even:2] @ steps[:even:2], steps[even:]])
    return steps[0]


def on(count, operators):
    return reduce(np.kron, [operators.get(spin, np.eye(2)) for spin in range(count)])


def spins(dt, larmors, shifts=(), couplings=(), drives=()):
    """The gate that Heisenberg spins get, each in the frame of its own Larmor frequency.

    Its basis has ↑, the upper state, first.
    `shifts` are (spin, energy), `couplings` (spin, spin, J), and `drives` (spin, GHz, envelope).
    """
    count, frame = len(larmors), np.mean(larmors)
    zeeman = sum(PLANCK * (f - frame) * on(count, {s: Z}) / 2 for s, f in enumerate(larmors))
    terms = [(1.0, zeeman), *((energy, on(count, {spin: Z}) / 2) for spin, energy in shifts)]
    for a, b, coupling in couplings:
        terms.append((coupling, sum(on(count, {a: pauli, b: pauli}) for pauli in (X, Y, Z)) / 4))
    for spin, frequency, envelope in drives:
        times = dt * (np.arange(len(envelope)) + 0.5)
        field = envelope * np.exp(2j * np.pi * (frequency - frame) * times)
        field = field / np.sinc((frequency - frame) * dt)  # a held sample weakens a turning field
        terms += [(field.real, on(count, {spin: X}) / 2), (field.imag, on(count, {spin: Y}) / 2)]
    duration = dt * len(terms[-1][0])
    return np.exp(1j * np.diag(zeeman) * duration / HBAR)[:, None] * evolve(terms, dt)


def from_ground(unitary):
    """In the basis of single-spin qubits, whose |0⟩ is ↓: the state to which a spin relaxes."""
    return unitary[::-1, ::-1]


def gate(text, count):
    """The unitary of a Stim circuit, with qubit 0 first."""
    circuit = stim.Circuit(f"I {count - 1}\n{text}")
    return circuit.to_tableau().to_unitary_matrix(endian="big").astype(complex)


def fidelity(found, wanted):
    """Averaged over states. Leakage out of `found` counts against it."""
    size, overlap = len(wanted), wanted.conj().T @ found
    return (abs(np.trace(overlap)) ** 2 + np.vdot(overlap, overlap).real) / size / (size + 1)
