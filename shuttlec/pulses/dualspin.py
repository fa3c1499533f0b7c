"""The dual-spin device's pulses, after appendix C of Siegel and Benjamin.

A manipulation zone has four dots: 0 and 1 for the visitor's spins, 2 and 3 for the resident's.
Its exchange lines 0 and 1 join facing spins, 2 the visitor's two and 3 the resident's two.

↑ is the upper state of a spin. Nothing drives a pair between ↑↓ and ↓↑, so there is no frame
in which a Z rotation could be virtual. Each gate ends with Stark pulses that make them.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from shuttlec.devices import dualspin as native
from shuttlec.devices.crossbar_physics import HBAR
from shuttlec.devices.spinbus import Hadamard
from shuttlec.errors import InputError
from shuttlec.ir.schedule import Schedule, Step
from shuttlec.ir.value import IntTable
from shuttlec.pulses import dynamics, shapes
from shuttlec.pulses.level import Play, Segment, Slot
from shuttlec.pulses.shapes import PLANCK, TURN, filled, hold
from shuttlec.pulses.shaping import slot
from shuttlec.pulses.spinbus import DATA, VISITOR, SpinBusShaper, at

_DRIVEN_SHARE = 0.8
"""The most of a CNOT's step that the drive takes. The Stark pulses have the rest."""


class DualSpinShaper(SpinBusShaper):
    def __init__(self, schedule: Schedule) -> None:
        super().__init__(schedule)
        device = schedule.device
        assert isinstance(device, native.DualSpin)
        self._paired = device.encoding == "dual"
        self._gradient = self.table(device.pulses, "pulses").gradient
        if self._paired:
            larmors = [f - spin * self._gradient for f in self.drive.carriers for spin in (0, 1)]
            self.exchange, self.stark = (
                self.bank(n, (*self.size, 4)) for n in ("exchange", "stark")
            )
            self.drive = self.bank("drive", (*self.size, 4), carriers=tuple(larmors))

    def slots(self, step: Step) -> Iterable[Slot]:
        if not self._paired:
            return super().slots(step)
        duration = self.device.duration(step)
        if shapes.whole(duration, 1 / self._gradient) is None:
            raise InputError(
                f"every pair precesses {duration * self._gradient:.6g} times in its "
                f"{duration:.6g} ns, and what is over a whole number is a Z error",
                f"make each step a multiple of 1 / pulses.gradient, {1 / self._gradient:.6g} ns",
            )
        match step:
            case native.Singlet(cells):
                return [shapes.load(self.keys, self.detuning, at(self.detuning, cells), duration)]
            case native.Blockade(cells, tells):
                return [self.read(cells, duration, tells)]
            case Hadamard(data, visitors):
                plays = [
                    *self._hadamard(data, DATA, duration),
                    *self._hadamard(visitors, VISITOR, duration),
                ]
                return [slot(duration, plays)]
            case native.Coupling(links):
                gate = self._cz if isinstance(step, native.Exchange) else self._cnot
                plays = []
                for state in (native.UP, native.DOWN):
                    plays += gate(links[links[:, 3] == state], state, duration)
                return [slot(duration, plays)]
        return super().slots(step)

    def _hadamard(self, cells: IntTable, place: int, duration: float) -> Iterator[Play]:
        """J = ΔE_Z for Ω_r·T = π. The precession in the rest of the step is then undone."""
        time = 1 / (2 * math.sqrt(2) * self._gradient)
        pulse = filled([hold(time, PLANCK * self._gradient)], duration)
        yield Play(self.exchange, at(self.exchange, cells, 2 + place), pulse)
        angle = shapes.shortest(TURN * self._gradient * time) / 2
        for spin, sign in enumerate((1, -1)):
            dots = at(self.stark, cells, 2 * place + spin)
            yield Play(self.stark, dots, _then_turn(time, sign * angle, duration))

    def _cz(self, links: IntTable, state: int, duration: float) -> list[Play]:
        """J = ΔE_Z/√3 for Ω_r·T = 2π, which leaves ↑↓ and ↓↑ a phase of −i against ↑↑ and ↓↓."""
        difference = self.keys.difference
        time = math.sqrt(3) / (2 * difference)
        pulse = [hold(time, PLANCK * difference / math.sqrt(3))]
        common = TURN / 4 * (1 if state == native.DOWN else -1)
        drift = TURN * difference * time / 2
        return self._linked(links, pulse, common - drift, common + drift, duration)

    def _cnot(self, links: IntTable, state: int, duration: float) -> list[Play]:
        """J = √3·Ω: the resident turns by π for the link's state, and by 2π for the other."""
        if not len(links):
            return []
        difference = self.keys.difference
        # With Ω_r·T a whole number of turns, the sudden J leaves no flip-flop behind.
        turns = max(math.floor(_DRIVEN_SHARE * duration * difference), 1)
        time = math.sqrt(turns**2 - 3 / 4) / difference
        coupling = math.sqrt(3) / (2 * time)
        # The drive does not flip the mixed spins cleanly, and J mixes them by J / ΔE_Z.
        dynamics.require_within(
            (coupling / difference) ** 2 / 2,
            self.tolerance,
            "the driven CNOT is too fast for the spins' difference in frequency",
            "lengthen durations.drive, or raise pulses.difference",
        )
        sign = 1 if state == native.UP else -1
        push = TURN * (turns - difference * time) / 2
        offset = sign * TURN * coupling * time / 2 + push
        burst = Segment("tone", time, 0, HBAR * TURN / 2 / time, offset / TURN)
        plays = self._linked(
            links, [hold(time, PLANCK * coupling)], push + sign * TURN / 4, -offset, duration
        )
        residents = at(self.drive, links, 2 + links[:, 2])
        return [*plays, Play(self.drive, residents, filled([burst], duration))]

    def _linked(
        self,
        links: IntTable,
        pulse: list[Segment],
        visitor: float,
        resident: float,
        duration: float,
    ) -> list[Play]:
        """Exchange between facing spins, and then a turn of each about z."""
        spins, time = links[:, 2], pulse[0].duration
        return [
            Play(self.exchange, at(self.exchange, links, spins), filled(pulse, duration)),
            Play(self.stark, at(self.stark, links, spins), _then_turn(time, visitor, duration)),
            Play(
                self.stark, at(self.stark, links, 2 + spins), _then_turn(time, resident, duration)
            ),
        ]


def _then_turn(time: float, angle: float, duration: float) -> tuple[Segment, ...]:
    return hold(time), shapes.turn(shapes.spare(duration, time, some=True), shapes.shortest(angle))


SHAPER = DualSpinShaper
