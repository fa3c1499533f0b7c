"""Runs schedules on state vectors, with the true singlet readout and unknown Zeeman phases."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support import compile_text, memory

from shuttlec.devices import ticktock as native
from shuttlec.ir.lifted import Moment

HADAMARD = np.array([[1, 1], [1, -1]]) / math.sqrt(2)
SINGLET = np.array([0, 1, -1, 0]) / math.sqrt(2)


class Line:
    """Eq. 2 of Jones et al.: each spin precesses at its own rate, and faster while it is raised."""

    def __init__(self, device, dots, random, batch=1):
        self.device, self.dots, self.random = device, dots, random
        self.rates, self.raised_rates = random.uniform(0, 0.1, (2, dots))
        self.spin = 0.5 - (np.arange(2**dots) >> np.arange(dots)[::-1, None] & 1)
        state = random.normal(size=(2**dots, batch)) + 1j * random.normal(size=(2**dots, batch))
        self.state = state / np.linalg.norm(state, axis=0)
        self.bits = []

    def run(self, step):
        time = self.device.duration(step)
        if isinstance(step, native.Echo):
            self.state = self.state[::-1]
        elif isinstance(step, native.Hadamard):
            for dot in range(self.dots):
                self.state = (HADAMARD @ self.state.reshape(2**dot, 2, -1)).reshape(
                    self.state.shape
                )
        else:
            if isinstance(step, native.Readout):
                self.bits += [self.read(dot) for dot in step.pairs]
            phases = time * self.rates @ self.spin
            if isinstance(step, native.Exchange):
                phases += time * self.raised_rates[step.raised] @ self.spin[step.raised]
                for dot in range(self.dots - 1):
                    if (dot in step.raised) != (dot + 1 in step.raised):
                        phases += math.pi / 2 * self.spin[dot] * self.spin[dot + 1]
            elif isinstance(step, native.Stark):
                phases += math.pi / 4 * step.eighths @ self.spin[step.dots]
            elif isinstance(step, native.Error):
                angle = 2 * math.asin(math.sqrt(self.device.insert.chance))
                phases += angle * self.spin[step.dots].sum(axis=0)
            self.state = self.state * np.exp(-1j * phases)[:, None]
            if isinstance(step, native.Singlet):
                for dot in step.pairs:
                    self.load(dot)

    def read(self, dot):
        state = self.state.reshape(2**dot, 4, -1)
        singlet = np.outer(SINGLET, SINGLET) @ state
        triplet = self.random.random() > np.linalg.norm(singlet) ** 2
        self.keep(state - singlet if triplet else singlet)
        return int(triplet)

    def load(self, dot):
        state = self.state.reshape(2**dot, 4, -1)
        chances = (abs(state) ** 2).sum(axis=(0, 2))
        old = self.random.choice(4, p=chances / chances.sum())
        self.keep(state[:, old, None] * SINGLET[:, None])

    def keep(self, state):
        self.state = state.reshape(self.state.shape) / np.linalg.norm(state)


def shot(result, random):
    """The detectors and the results of one run."""
    line = Line(result.schedule.device, len(result.lifted.coords), random)
    detectors, bits = [], {}
    for item in result.lifted.items:
        if isinstance(item, Moment):
            line.run(item.step)
            continue

        def parity(rows, index):
            return sum(line.bits[-back] for back in rows.row(index)) % 2

        detectors += [parity(item.detectors, row) for row in range(len(item.detectors))]
        for row, bit in enumerate(item.layer.bits):
            earlier = sum(bits[index] for index in bit.bits)
            bits[bit.index] = (parity(item.bit_records, row) + earlier + bit.flip) % 2
    return tuple(detectors), tuple(bits[bit] for _, bit in result.schedule.checks.results)


def shots(program, count, **settings):
    result, random = compile_text(program, "ticktock", settings=settings), np.random.default_rng(0)
    return Counter(shot(result, random) for _ in range(count))


def unitary(steps, seed):
    line = Line(
        compile_text(memory("bitflip(2)"), "ticktock").schedule.device,
        3,
        np.random.default_rng(seed),
    )
    line.state = np.eye(8, dtype=complex)
    for step in steps:
        line.run(step)
    return line.state


def overlap(left, right):
    return abs(np.trace(left.conj().T @ right)) / len(left)


@pytest.mark.parametrize("seed", range(3))
def test_the_decoupled_gate_is_equation_4_whatever_the_phases(seed):
    half = native.Exchange(np.array([1, 2]))
    s, cz, flip = np.diag([1, 1j]), np.diag([1, 1, 1, -1]), np.eye(8)[::-1]
    wanted = np.kron(np.kron(s, s) @ cz, np.eye(2)) @ flip
    assert overlap(unitary([half, native.Echo(), half], seed), wanted) == pytest.approx(1)
    assert overlap(unitary([half, half, native.Echo()], seed), wanted) < 0.99


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("code", ["bitflip(2)", "phaseflip(3)", "fourqubit()"])
def test_singlet_gadgets_prepare_check_and_read_a_patch(code, basis):
    program = f"patch q = {code}\nprepare {basis} q\ny q\ncycle 2\nm = readout {basis} q"
    ((detectors, results),) = shots(program, 6)
    assert detectors and not any(detectors) and results == (1,)


def test_a_bell_pair_of_patches_is_correlated_and_random():
    program = "patch a, b = bitflip(2)\nprepare X a\nprepare Z b\ncnot a b\n"
    found = shots(program + "ra = readout Z a\nrb = readout Z b", 12)
    assert {results for _, results in found} == {(0, 0), (1, 1)}


def test_the_injected_state_is_the_magic_state():
    found = shots("patch q = bitflip(2)\ninject q\nm = readout X q", 400)
    ones = sum(count for (_, results), count in found.items() if results == (1,))
    assert ones / 400 == pytest.approx(math.sin(math.pi / 8) ** 2, abs=0.055)


def test_a_partial_deliberate_error_flips_the_parity_with_its_chance():
    settings = {"insert.errors": "X0@1", "insert.chance": 0.3}
    found = shots(memory("bitflip(2)", rounds=1), 250, **settings)
    assert {detectors for detectors, _ in found} == {(0, 0), (1, 0)}
    flipped = sum(count for (detectors, _), count in found.items() if detectors[0])
    assert flipped / 250 == pytest.approx(0.3, abs=0.09)


def test_without_its_waits_a_schedule_dephases():
    result = compile_text(memory("phaseflip(2)", "X", 2), "ticktock")
    items = [i for i in result.lifted.items if not isinstance(getattr(i, "step", 0), native.Wait)]
    hurried = replace(result, _proof=replace(result.lifted, items=tuple(items)))
    random = np.random.default_rng(0)
    assert any(any(shot(hurried, random)[0]) for _ in range(8))
