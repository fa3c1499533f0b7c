"""The conveyor's pulses. One period of its four signals moves the data rail by one site."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from shuttlec.devices import conveyor as native
from shuttlec.ir.schedule import Schedule, Step
from shuttlec.ir.value import ints
from shuttlec.pulses import dynamics, shapes
from shuttlec.pulses.level import Play, Slot
from shuttlec.pulses.shaping import Shaper, slot

_EIGHTHS = {"T": 1, "S": 2, "Z": 4, "S_DAG": -2}
_DATA, _ANCILLA = 0, 1


class ConveyorShaper(Shaper):
    def __init__(self, schedule: Schedule) -> None:
        super().__init__(schedule)
        device = schedule.device
        assert isinstance(device, native.Conveyor)
        self._device, self._keys = device, self.table(device.pulses, "pulses")
        self._tolerance = self.table(device.control, "control").tolerance
        sites = device.rail.sites
        self._gates = self.bank("conveyor", (4,), shapes.wave_rest(self._keys.depth))
        self._esr = self.bank("esr", (1,), carriers=(self._keys.larmor,))
        self._sensors = self.bank("sensor", (sites,))
        self._stark = self.bank("stark", (sites, 2))
        self._exchange, self._detuning = (
            self.bank("exchange", (sites,)),
            self.bank("detuning", (sites,)),
        )

    def slots(self, step: Step) -> Iterable[Slot]:
        keys, duration = self._keys, self._device.duration(step)
        match step:
            case native.Shift(by):
                period = self._device.rail.pitch / self._device.rail.speed
                plays = shapes.wave(self._gates, ints([0]), period, int(np.sign(by)))
                return [slot(period, plays, repeats=abs(by))] * bool(by)
            case native.Singlet(sites):
                return [shapes.load(keys, self._detuning, sites, duration)]
            case native.Readout(sites):
                return [
                    shapes.read(keys, self._detuning, self._sensors, sites, duration, "singlet")
                ]
        return [slot(duration, self._plays(step, duration))]

    def _plays(self, step: Step, duration: float) -> list[Play]:
        difference = self._keys.difference
        match step:
            case native.Hadamard():
                burst = shapes.rotation("H", duration)
                dynamics.require_within(
                    dynamics.drive_error(burst, (difference,), False),
                    self._tolerance,
                    "the drive of the data rail also turns the ancillas",
                    "lengthen durations.hadamard, or raise pulses.difference",
                )
                return [Play(self._esr, ints([0]), burst)]
            case native.Phase(gate, sites):
                shift = shapes.turn(duration, -_EIGHTHS[gate] * shapes.TURN / 8)
                return [Play(self._stark, self._stark.channels(sites, _DATA), (shift,))]
            case native.CZ(sites):
                exchange, data, ancilla = dynamics.adiabatic_cz(
                    duration, difference, self._tolerance
                )
                return [
                    Play(self._exchange, sites, exchange),
                    Play(self._stark, self._stark.channels(sites, _DATA), data),
                    Play(self._stark, self._stark.channels(sites, _ANCILLA), ancilla),
                ]
        # While the spins relax, the conveyor holds them.
        return [
            Play(self._gates, ints([gate]), (shapes.hold(duration, level),))
            for gate, level in enumerate(self._gates.rest)
        ]


SHAPER = ConveyorShaper
