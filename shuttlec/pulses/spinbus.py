"""The SpinBus's pulses. Each lane is a conveyor with four signals of its own."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import zip_longest

import numpy as np

from shuttlec.devices import spinbus as native
from shuttlec.devices.control import LanePulses
from shuttlec.devices.spinbus import HEADINGS, RING, WAIT
from shuttlec.errors import InputError
from shuttlec.ir.schedule import Schedule, Step
from shuttlec.ir.value import Ints, IntTable
from shuttlec.pulses import dynamics, shapes
from shuttlec.pulses.level import Bank, Play, Slot
from shuttlec.pulses.shaping import Shaper, slot

VISITOR, DATA = 0, 1
_RING_LANES = ("jv", "vd", "dr", "rj")
# A cell owns the lanes that leave its junction to the east and to the south.
_LONG_LANES = {"E": ("east", 1), "W": ("east", -1), "S": ("south", 1), "N": ("south", -1)}

_Runs = dict[tuple[str, int], list[IntTable]]
"""The cells in which each lane runs, forwards (1) or backwards (-1)."""


class SpinBusShaper(Shaper):
    def __init__(self, schedule: Schedule) -> None:
        super().__init__(schedule)
        device = schedule.device
        assert isinstance(device, native.LaneDevice)
        tables = dict(device)
        self.device = device
        self.keys: LanePulses = self.table(tables["pulses"], "pulses")
        self.tolerance: float = self.table(tables["control"], "control").tolerance
        self.size = device.lattice.columns, device.lattice.rows
        for lane in ("east", "south", *_RING_LANES):
            self.bank(lane, (*self.size, 4), shapes.wave_rest(self.keys.depth))
        larmor = self.keys.larmor
        self.sensors = self.bank("sensor", self.size)
        self.detuning, self.exchange = (
            self.bank("detuning", self.size),
            self.bank("exchange", self.size),
        )
        self.stark = self.bank("stark", (*self.size, 2))
        self.drive = self.bank(
            "drive", (*self.size, 2), carriers=(larmor - self.keys.difference, larmor)
        )

    def slots(self, step: Step) -> Iterable[Slot]:
        keys, duration = self.keys, self.device.duration(step)
        match step:
            case native.Shuttle(convoys):
                return [part for runs in _beats(convoys) for part in self._beat(runs)]
            case native.Initialise(cells):
                return [shapes.load(keys, self.detuning, at(self.detuning, cells), duration)]
            case native.Hadamard(data, visitors):
                dots = [at(self.drive, data, DATA), at(self.drive, visitors, VISITOR)]
                burst = shapes.rotation("H", duration)
                return [slot(duration, [Play(self.drive, np.concatenate(dots), burst)])]
            case native.CZ(cells):
                exchange, higher, lower = dynamics.adiabatic_cz(
                    duration, keys.difference, self.tolerance
                )
                plays = [
                    Play(self.exchange, at(self.exchange, cells), exchange),
                    Play(self.stark, at(self.stark, cells, DATA), higher),
                    Play(self.stark, at(self.stark, cells, VISITOR), lower),
                ]
                return [slot(duration, plays)]
        assert isinstance(step, native.Readout)
        return [self.read(step.cells, duration, "spin")]

    def read(self, cells: IntTable, duration: float, tells: str) -> Slot:
        zones = at(self.detuning, cells)
        return shapes.read(self.keys, self.detuning, self.sensors, zones, duration, tells)

    def _beat(self, runs: _Runs) -> Iterator[Slot]:
        """All lanes start together, and the short ones stop first."""
        period = self.keys.wavelength / self.device.lattice.speed
        waves = []
        for (lane, direction), cells in runs.items():
            bank = self.banks[lane]
            firsts = at(bank, np.concatenate(cells), 0)
            waves.append((self._periods(lane), shapes.wave(bank, firsts, period, direction)))
        done = 0
        for end in sorted({periods for periods, _ in waves}):
            plays = [play for periods, wave in waves if periods >= end for play in wave]
            yield slot(period, plays, repeats=end - done)
            done = end

    def _periods(self, lane: str) -> int:
        key = "spur" if lane in _RING_LANES else "pitch"
        length = getattr(self.device.lattice, key)
        if not (periods := shapes.whole(length, self.keys.wavelength)):
            raise InputError(
                f"lattice.{key} is {length / self.keys.wavelength:.6g} wavelengths, so a spin "
                "would stop short of the lane's end",
                "make it a whole number of pulses.wavelength",
            )
        return periods


def at(bank: Bank, cells: IntTable, *dot: Ints | int) -> Ints:
    return bank.channels(cells[:, 0], cells[:, 1], *dot)


def _beats(convoys: tuple[native.Convoy, ...]) -> Iterator[_Runs]:
    for moves in zip_longest(*map(_moves, convoys)):
        runs: _Runs = defaultdict(list)
        for lane, direction, cells in filter(None, moves):
            runs[lane, direction].append(cells)
        yield runs


def _moves(convoy: native.Convoy) -> Iterator[tuple[str, int, IntTable] | None]:
    place, cells = convoy.route[0], convoy.cells
    for move in convoy.route[1:]:
        if move == WAIT:
            yield None
        elif move in HEADINGS:
            lane, direction = _LONG_LANES[move]
            start, cells = cells, cells + HEADINGS[move]
            yield lane, direction, start if direction > 0 else cells
        else:
            forwards = place + move in RING + RING[0]
            yield (place + move, 1, cells) if forwards else (move + place, -1, cells)
            place = move


SHAPER = SpinBusShaper
