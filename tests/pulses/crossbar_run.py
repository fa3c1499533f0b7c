"""Follows every spin of a crossbar through a whole program, from the exported samples alone.

Where an electron goes and how its spin turns are integrated pair by pair. Phases are those of |1⟩
against |0⟩, in one frame for all columns, at the mean Larmor frequency. The lifted gates are taken
off as they come, so what is left when a drive reaches a spin is the error about z since the last.
"""

from collections import defaultdict
from functools import cache

import numpy as np
import stim
from pulses.experiments import FINE, by_step, smoothed, two_electrons
from pulses.lab import PLANCK, X, evolve, fidelity, from_ground, gate, on, spins

from shuttlec.verify.crossbar.machine import CrossbarMachine

QUARTER_TURNS = {"S": 1, "Z": 2, "S_DAG": 3}
SWAP = np.eye(4)[[0, 2, 1, 3]]
INTEGRATED = defaultdict(dict)


def turned(*angles):
    """A turn about z on each of some spins."""
    return on(len(angles), {n: np.diag([1, np.exp(1j * a)]) for n, a in enumerate(angles)})


class Run:
    """`phases` has each error about z, and `errors` the infidelities that are left beside them."""

    def __init__(self, schedule, bandwidth=2.0):
        self.generator, steps = by_step(schedule)
        self.bandwidth, self.rows = bandwidth, schedule.layout.rows
        self.keys = schedule.device.pulses
        self.offsets = np.array([1, -1]) * self.keys.larmor_offset / PLANCK
        self.spin_at = {tuple(d): n for n, d in enumerate(schedule.layout.electrons.tolist())}
        self.owed, self.begun = np.zeros(len(self.spin_at)), {}
        self.known = INTEGRATED[self.keys, self.generator.dt, bandwidth]
        self.lines = cache(lambda block: self.generator.energies([block]))
        self.phases, self.errors, self.transfers = [], defaultdict(list), 0
        self.time, self.state = 0.0, stim.TableauSimulator(seed=0)
        machine = CrossbarMachine(schedule)
        for step, (*trims, block) in steps:
            for trim in trims:
                self.play(trim, ())
            self.play(block, machine.apply(step))
            assert all(machine.grid.electrons[dot] == n for dot, n in self.spin_at.items())

    def once(self, work, *key):
        name = work.__name__, *(k.tobytes() if isinstance(k, np.ndarray) else k for k in key)
        if name not in self.known:
            self.known[name] = work(*key)
        return self.known[name]

    def play(self, block, ops):
        lines = self.lines(block)
        duration = lines.length * self.generator.dt
        lifted = defaultdict(list, {op.name: op.spins.tolist() for op in ops})
        assert set(lifted) <= {"R", "H", "CZ", "MZZ", *QUARTER_TURNS}
        self.drive(lines, lifted["H"])
        for (_, col), spin in self.spin_at.items():
            self.owed[spin] -= 2 * np.pi * self.offsets[col % 2] * duration
        entangled, read = set(), set()
        for near, far, barrier in list(self.pairs(lines)):
            levels = [lines[f"plunger_{col - row + self.rows - 1}"] for row, col in (near, far)]
            detuning, both = levels[1] - levels[0], [self.spin_at.get(dot) for dot in (near, far)]
            if None in both:
                own, facing, sign = (near, far, 1) if both[1] is None else (far, near, -1)
                self.lone(own, facing, sign * detuning, barrier)
            elif near[1] != far[1]:
                read.add(tuple(both))
            elif self.exchange(near, far, self.once(self.hubbard, detuning, barrier)):
                entangled.add(tuple(both))
        for name, found in (("CZ", entangled), ("MZZ", read)):
            assert found == set(zip(lifted[name][::2], lifted[name][1::2], strict=True))
        for name, quarters in QUARTER_TURNS.items():
            self.owed[lifted[name]] -= quarters * np.pi / 2
        for op in ops:
            self.state.do(stim.CircuitInstruction(op.name, op.spins.tolist()))
        # Blockade dephases antiparallel spins, which is harmless only if each is then up or down.
        assert all(self.state.peek_z(spin) for spin in lifted["MZZ"])
        self.time += duration

    def pairs(self, lines):
        """The dots across each open barrier, where they hold an electron."""
        for name, barrier in lines.items():
            kind, *address = name.split("_")
            if kind in ("vertical", "horizontal") and barrier.any():
                line, axis = int(address[0]), int(kind == "vertical")
                beside = {dot[1 - axis] for dot in self.spin_at if dot[axis] in (line, line + 1)}
                for along in beside:
                    near, far = ((along, n) if axis else (n, along) for n in (line, line + 1))
                    yield near, far, barrier

    def lone(self, own, facing, detuning, barrier):
        zeeman = PLANCK * (self.offsets[facing[1] % 2] - self.offsets[own[1] % 2])
        chance, angles = self.once(self.double_dot, detuning, barrier, zeeman)
        moved, spin = int(chance > 0.5), self.spin_at.pop(own)
        self.spin_at[(own, facing)[moved]] = spin
        self.owed[spin] += angles[moved]
        self.errors["charge"].append(abs(moved - chance))
        self.transfers += moved * (own[1] != facing[1])

    def double_dot(self, detuning, barrier, zeeman):
        """Eq. 18: the chance of moving, and in either dot the turn over that of staying put."""
        filtered = [smoothed(self.generator, line, self.bandwidth) for line in (detuning, barrier)]
        margin = (len(filtered[0]) - FINE * len(barrier)) // 2
        gap, coupling = (line[margin:-margin] for line in filtered)
        down, up = (
            evolve(
                [(gap + spin * zeeman / 2, np.diag([0, 1])), (coupling, X)],
                self.generator.dt / FINE,
            )[:, 0]
            for spin in (-1, 1)
        )
        return (abs(down[1]) ** 2 + abs(up[1]) ** 2) / 2, np.angle(up * down.conj())

    def hubbard(self, detuning, barrier):
        found = np.eye(4, dtype=complex)
        generator = self.generator
        found[1:3, 1:3] = two_electrons(generator, detuning, barrier, 0, generator.dt)[:2, :2]
        return found

    def exchange(self, near, far, found):
        """Multiplies out a pair's steps until they swap or not. Says whether they made a CZ."""
        pair = [self.spin_at[near], self.spin_at[far]]
        before, so_far = self.begun.pop(tuple(pair), (self.owed[pair], np.eye(4)))
        found = found @ turned(*(self.owed[pair] - before)) @ so_far
        if 0.25 < (swapped := abs(found[1, 2]) ** 2) < 0.75:
            self.begun[tuple(pair)] = before, found
            self.owed[pair] = before
            return False
        if swapped > 0.5:
            found = SWAP @ found
            self.spin_at[far], self.spin_at[near] = pair
        a, b, c, d = np.diag(found)
        entangled = (a * d / (b * c)).real < 0
        d *= -1 if entangled else 1
        angles = np.angle([c / a + d / b, b / a + d / c])
        wanted = turned(*angles) @ gate("CZ 0 1" * int(entangled), 2)
        self.errors["exchange"].append(1 - fidelity(found, wanted))
        self.owed[pair] = before + angles
        return entangled

    def drive(self, lines, lifted):
        """A Hadamard is found as Z(after) · H · Z(before), in the frame of the spin's column."""
        generator, driven = self.generator, []
        for name in [name for name in ("esr_0", "esr_1") if lines[name].any()]:
            carrier = generator.gigahertz[name] - self.keys.larmor
            # Carriers run on the generator's clock, on which a channel may start late.
            late = generator.data["start"][generator.names.index(name)] * generator.dt
            phase = 2 * np.pi * (carrier * self.time + generator.gigahertz[name] * late)
            gates = [self.once(self.burst, lines[name], carrier, f) for f in self.offsets]
            for (_, col), spin in self.spin_at.items():
                found = gates[col % 2]
                if abs(found[1, 0]) < 0.5:
                    self.owed[spin] += np.angle(found[1, 1] / found[0, 0])
                    continue
                before, after = np.angle([found[0, 1] / found[0, 0], found[1, 0] / found[0, 0]])
                wanted = turned(after) @ gate("H 0", 1) @ turned(before)
                self.errors["drive"].append(1 - fidelity(found, wanted))
                if not self.state.peek_z(spin):  # a spin that is up or down has no phase
                    self.phases.append(np.angle(np.exp(1j * (self.owed[spin] + before + phase))))
                self.owed[spin] = after - phase
                driven.append(spin)
        assert sorted(driven) == lifted

    def burst(self, envelope, carrier, larmor):
        return from_ground(spins(self.generator.dt, [larmor], drives=[(0, carrier, envelope)]))
