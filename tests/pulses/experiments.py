"""Integrates the sampled voltages. The tests bound these figures and a benchmark prints them."""

from collections import defaultdict
from itertools import groupby, product

import numpy as np
from pulses.lab import (
    HBAR,
    PLANCK,
    Generator,
    X,
    Z,
    compiled,
    edited,
    evolve,
    fidelity,
    from_ground,
    gate,
    spins,
)

from shuttlec.devices import conveyor, crossbar, dualspin, spinbus, ticktock
from shuttlec.devices.crossbar_physics import idle_angles
from shuttlec.ir.schedule import Repeat, walk
from shuttlec.ir.value import ints
from shuttlec.verify.crossbar.grid import EMPTY
from shuttlec.verify.crossbar.machine import CrossbarMachine

FINE = 32
CELL = ints([[1, 1]])
NO_CELLS = ints().reshape(0, 2)


def played(target, steps, settings=None):
    generator = Generator(edited(compiled(target), settings, steps))
    return generator, generator.energies()


def by_step(schedule):
    """Each step that is played, with its blocks."""
    generator, steps = Generator(schedule), [step for step, _ in walk(schedule.steps)]
    runs = groupby(generator.runs(), key=lambda run: run[1])
    return generator, [(steps[number], [block for block, _ in run]) for number, run in runs]


def conveyor_travel(schedule):
    """Follows a minimum of the gates' potential: its worst miss and its longest jump, in nm."""
    generator, steps = by_step(schedule)
    pitch, gates = schedule.device.rail.pitch, np.arange(-12, 13)
    position, wanted, miss, jump = 0.0, 0.0, 0.0, 0.0
    for step, blocks in steps:
        lines = generator.energies(blocks)
        signals = np.array([lines[f"conveyor_{k}"] for k in range(4)]).T
        for levels in signals[np.append(True, np.diff(signals, axis=0).any(axis=1))]:
            near = gates + round(4 * position / pitch)
            places = position + np.linspace(-0.4, 0.4, 801) * pitch
            reach = np.exp(-(((places[:, None] - near * pitch / 4) / (pitch / 4)) ** 2) / 2)
            found = places[np.argmin(reach @ levels[near % 4])]
            position, jump = found, max(jump, abs(found - position))
        if isinstance(step, conveyor.Shift):
            wanted += step.by * pitch
        else:
            miss = max(miss, abs(position - wanted))
    return miss, jump


def rail_cz(settings=None):
    generator, lines = played("conveyor", [conveyor.CZ(ints([3]))], settings)
    keys = generator.device.pulses
    shifts = [(spin, lines[f"stark_3_{spin}"]) for spin in (0, 1)]
    found = spins(generator.dt, [0, -keys.difference], shifts, [(0, 1, lines["exchange_3"])])
    return fidelity(from_ground(found), gate("CZ 0 1", 2))


def rail_hadamard():
    """On a data spin, with an ancilla in the same field."""
    generator, lines = played("conveyor", [conveyor.Hadamard()])
    keys = generator.device.pulses
    drives = [(spin, generator.gigahertz["esr_0"], lines["esr_0"]) for spin in (0, 1)]
    found = spins(generator.dt, [keys.larmor, keys.larmor - keys.difference], drives=drives)
    return fidelity(from_ground(found), gate("H 0", 2))


def zone(target, step, settings=None):
    """The gate on the spins of the manipulation zone of one cell, the visitor's first."""
    generator, lines = played(target, [step], settings)
    keys = generator.device.pulses
    larmors, links = [keys.larmor - keys.difference, keys.larmor], {"exchange_1_1": (0, 1)}
    if getattr(generator.device, "encoding", "") == "dual":
        larmors = [f - spin * keys.gradient for f in larmors for spin in (0, 1)]
        pairs = [(0, 2), (1, 3), (0, 1), (2, 3)]
        links = {f"exchange_1_1_{line}": pair for line, pair in enumerate(pairs)}
    dots = range(len(larmors))
    driven = [(dot, name) for dot in dots if (name := f"drive_1_1_{dot}") in lines]
    return spins(
        generator.dt,
        larmors,
        [(dot, lines[f"stark_1_1_{dot}"]) for dot in dots],
        [(*pair, lines[name]) for name, pair in links.items()],
        [(dot, generator.gigahertz[name], lines[name]) for dot, name in driven],
    )


def pair_gate(step, wanted, settings=None):
    """The fidelity of a step on two singlet-triplet qubits."""
    code = [0b0101, 0b0110, 0b1001, 0b1010]
    return fidelity(zone("dualspin", step, settings)[np.ix_(code, code)], gate(wanted, 2))


def pair_czs(settings=None):
    """|0⟩ = ↑↓, so the sign changes for 00 or for 11, as the spin and the state say."""
    return [
        pair_gate(
            dualspin.Exchange(ints([[1, 1, spin, state]])),
            "CZ 0 1" if spin != state else "X 0 1\nCZ 0 1\nX 0 1",
            settings,
        )
        for spin, state in product((0, 1), repeat=2)
    ]


def pair_cnots(settings=None):
    return [
        pair_gate(
            dualspin.Drive(ints([[1, 1, 0, state], [1, 1, 1, 1 - state]])),
            "CX 0 1" if state == dualspin.DOWN else "X 0\nCX 0 1\nX 0",
            settings,
        )
        for state in (0, 1)
    ]


def pair_hadamards(settings=None):
    return [
        pair_gate(spinbus.Hadamard(CELL, NO_CELLS), "H 1", settings),
        pair_gate(spinbus.Hadamard(NO_CELLS, CELL), "H 0", settings),
    ]


def line_of_dots(steps, count, settings=None):
    """The gate on the first dots of a tick-tock line. Every spin feels every tone."""
    generator, lines = played("ticktock", steps, settings)
    keys, levels = generator.device.pulses, [lines[f"plunger_{dot}"] for dot in range(count)]
    couplings = PLANCK * keys.residual * np.exp(abs(np.diff(levels, axis=0)) / keys.scale)
    tones = [(generator.gigahertz[name], lines[name]) for name in lines if name.startswith("esr")]
    found = spins(
        generator.dt,
        [keys.larmor[dot % len(keys.larmor)] for dot in range(count)],
        [(dot, keys.stark * level) for dot, level in enumerate(levels)],
        [(dot, dot + 1, coupling) for dot, coupling in enumerate(couplings)],
        [(dot, *tone) for dot in range(count) for tone in tones],
    )
    return from_ground(found)


def tick(settings=None):
    """A whole interval on a pair and on a bystander, which is raised with one of them."""
    exchange, undo = ticktock.Exchange(ints([1, 2])), ticktock.Stark(ints([0, 1]), ints([2, 2]))
    steps = [exchange, undo, ticktock.Echo(), exchange, ticktock.Wait(1250.0), ticktock.Hadamard()]
    return fidelity(line_of_dots(steps, 3, settings), gate("X 0 1 2\nCZ 0 1\nH 0 1 2", 3))


def half_cz_area():
    generator, lines = played("ticktock", [ticktock.Exchange(ints([1]))])
    keys = generator.device.pulses
    return 2 * np.pi * keys.residual * np.exp(lines["plunger_1"] / keys.scale).sum() * generator.dt


def smoothed(generator, samples, bandwidth):
    """Held samples after a line with a Gaussian response, whose 3 dB point is in GHz."""
    held = np.repeat(samples, FINE)
    width = np.sqrt(np.log(2)) / (2 * np.pi * bandwidth) * FINE / generator.dt
    reach = int(6 * width)
    kernel = np.exp(-((np.arange(-reach, reach + 1) / width) ** 2) / 2)
    return np.convolve(np.pad(held, 2 * reach, "edge"), kernel / kernel.sum(), "valid")


def double_dot(generator, own, facing, barrier, even, bandwidth):
    """An electron that starts in `own`: the chance that it ends in `facing`, and its turn about z.

    This is Eq. 18 of Pataki and Pályi, in the frame of the column where it starts.
    """
    offset = -2 * generator.device.pulses.larmor_offset * (1 if even else -1)
    detuning, barrier = (smoothed(generator, line, bandwidth) for line in (facing - own, barrier))
    ends = [
        evolve([(detuning + spin * offset / 2, np.diag([0, 1])), (barrier, X)], generator.dt / FINE)
        for spin in (-1, 1)
    ]
    moved = np.mean([abs(end[1, 0]) ** 2 for end in ends])
    side = int(moved > 0.5)
    return moved, np.angle(ends[1][side, 0] / ends[0][side, 0])


def crossbar_cycle(settings=None, bandwidth=2.0):
    """Every distinct thing that a lone electron beside an open barrier meets in a d = 3 memory."""
    plain = {"pulses.undo_idle_turns": False, **(settings or {})}
    schedule = edited(compiled("crossbar", "surface(3)", 1), plain)
    assert not any(isinstance(item, Repeat) for item in schedule.steps)
    generator, steps = by_step(schedule)
    machine, found, seen = CrossbarMachine(schedule), defaultdict(list), set()
    for step, blocks in steps:
        before, levels = machine.grid.electrons.copy(), machine.grid.levels
        ops = machine.apply(step)
        if not isinstance(step, crossbar.Shift | crossbar.Hop):
            continue
        lines, after = generator.energies(blocks), machine.grid.electrons
        named, touched = machine.grid.levels_of(step.plungers), machine.touched()
        turns = {spin: op.name for op in ops for spin in op.spins.tolist()}
        for own, facing, barrier in _lone_electrons(before, step):
            spin, vertical = before[own], barrier.startswith("vertical")
            sweep = levels[own], levels[facing], named[own], named[facing]
            bowed = touched.bowed[touched.idle == spin].sum()
            parity = vertical and own[1] % 2 + 1
            kind = step.op, getattr(step, "quarter_turns", 0), sweep, bowed, parity
            gated = spin in turns or spin not in touched.targets or step.op == "shift"
            if kind in seen or not gated:
                continue
            seen.add(kind)
            plungers = [
                lines[f"plunger_{col - row + len(before) - 1}"] for row, col in (own, facing)
            ]
            moved, angle = double_dot(
                generator, *plungers, lines[barrier], own[1] % 2 == 0, bandwidth
            )
            if after[facing] == spin:
                found["moved"].append(moved)
                continue
            found["stayed"].append(1 - moved)
            if spin in turns:
                turned = np.sqrt(1 - moved) * np.diag([1, np.exp(1j * angle)])
                found[turns[spin]].append(fidelity(turned, gate(f"{turns[spin]} 0", 1)))
            elif vertical:
                (expected,) = idle_angles(schedule.device, step, ints([sweep]), bowed)
                found["idle"].append((angle, expected * (-1 if own[1] % 2 else 1)))
    return found


def _lone_electrons(electrons, step):
    for row, col in np.argwhere(electrons != EMPTY).tolist():
        for side in (-1, 1):
            for name, facing, barrier in (
                ("vertical", (row, col + side), min(col, col + side)),
                ("horizontal", (row + side, col), min(row, row + side)),
            ):
                if barrier in getattr(step, name) and electrons[facing] == EMPTY:
                    yield (row, col), facing, f"{name}_{barrier}"


def two_electrons(generator, detuning, barrier, zeeman, dt):
    """The Hubbard model on ↑↓, ↓↑ and the singlets with both electrons left and both right."""
    hopping = np.zeros((4, 4))
    hopping[:2, 2:] = [[1, 1], [-1, -1]]
    static = np.diag([zeeman, -zeeman, 0, 0]) + generator.device.pulses.repulsion * np.diag(
        [0, 0, 1, 1]
    )
    terms = [(1.0, static), (detuning, np.diag([0, 0, 1, -1])), (barrier, hopping + hopping.T)]
    return evolve(terms, dt)


def conversion(generator, detuning, barrier, start, length):
    """The chances that antiparallel spins share a dot in the window, and that they end as before.

    This is the lower of the two antiparallel states. The upper goes to T0, which must relax.
    """
    lines = [smoothed(generator, line, 2.0)[::4] for line in (detuning, barrier)]
    middle, zeeman = FINE // 4 * (start + length // 2), generator.device.pulses.larmor_offset
    there, back = (
        two_electrons(
            generator, *(line[part] for line in lines), 2 * zeeman, 4 * generator.dt / FINE
        )
        for part in (slice(middle), slice(middle, None))
    )
    return 1 - np.sum(abs(there[:2, 1]) ** 2), abs((back @ there)[1, 1]) ** 2


def root_swap(roots=1):
    generator, lines = played("crossbar", [crossbar.Exchange(roots, horizontal=ints([0]))])
    found = np.eye(4, dtype=complex)
    found[1:3, 1:3] = two_electrons(generator, 0, lines["horizontal_0"], 0, generator.dt)[:2, :2]
    swap = np.eye(4)[[0, 2, 1, 3]]
    root = (1 + 1j) / 2 * np.eye(4) + (1 - 1j) / 2 * swap
    return fidelity(found, np.linalg.matrix_power(root, roots))


def esr(name):
    """In the laboratory frame, with the carrier as a real signal. Returns both columns' gates."""
    generator, lines = played("crossbar", [crossbar.Esr("odd", name)])
    envelope, fine = np.trim_zeros(lines["esr_1"], "b"), 32
    dt, carrier = generator.dt / fine, generator.gigahertz["esr_1"]
    times = dt * (np.arange(fine * len(envelope)) + 0.5)
    signal = (np.repeat(envelope, fine) * np.exp(2j * np.pi * carrier * times)).real
    keys, gates = generator.device.pulses, []
    for offset in (-keys.larmor_offset, keys.larmor_offset):
        zeeman = PLANCK * keys.larmor + offset
        found = evolve([(zeeman / 2, Z), (signal / np.sinc(carrier * dt), X)], dt)
        gates.append(np.exp(0.5j * np.diag(Z) * zeeman * dt * len(times) / HBAR)[:, None] * found)
    return list(map(from_ground, gates))
