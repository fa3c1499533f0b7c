"""What the crossbar's shifts, hops and trims do to one electron beside an empty dot."""

from __future__ import annotations

import math

import numpy as np

from shuttlec.devices import crossbar as native
from shuttlec.devices.control import Control
from shuttlec.errors import InputError
from shuttlec.pulses import dynamics
from shuttlec.pulses.crossbar_trims import Trim
from shuttlec.pulses.shapes import TURN, bump, hold, ramp, shortest


class LoneElectron:
    def __init__(self, keys: native.Pulses, control: Control, spacing: float, entry: float) -> None:
        """`spacing` parts two levels. A spin enters an even column with the phase `entry`."""
        self._keys, self._tolerance = keys, control.tolerance
        self._spacing, self._entry = spacing, entry
        # The variance in time of a line's response: a mean over a sample, held, and then filtered.
        self._blur = control.sample_rate**-2 / 6
        if keys.bandwidth:
            self._blur += math.log(2) / (TURN * keys.bandwidth) ** 2

    def check_shift(self, start: float, end: float, bow: float, *, across: bool) -> None:
        """One lone electron, by its headroom before and after."""
        keys, spacing = self._keys, self._spacing
        lower, upper = dynamics.double_dot(
            ramp(keys.shift, start * spacing, end * spacing, bow),
            bump(keys.shift, keys.tunnelling),
            2 * keys.larmor_offset * across,
            end < 0,
        )
        remedy = "lengthen pulses.shift, or change pulses.tunnelling"
        dynamics.require_within(
            1 - min(abs(lower), abs(upper)) ** 2,
            self._tolerance,
            "an electron does not follow the lower dot",
            remedy,
        )
        if across and end < 0:
            miss = shortest(float(np.angle(upper / lower)) + self._entry)
            dynamics.require_within(
                2 / 3 * math.sin(miss / 2) ** 2,
                self._tolerance,
                f"a spin changes column {math.degrees(abs(miss)):.1f}° off the beat",
                remedy,
            )

    def transfer_miss(self, start: float, end: float, bow: float) -> float:
        """How far off the beat a spin changes column, by its headroom before and after."""
        keys, spacing = self._keys, self._spacing
        short, rise = _shortfall(keys.shift, self._blur), (end - start) * spacing
        late = rise * _shortfall(2 * keys.shift, self._blur)
        first, last = start * spacing + late + bow * short, end * spacing - late + bow * short
        lower, upper = dynamics.double_dot(
            ramp(keys.shift, first, last, bow * (1 - 2 * short)),
            bump(keys.shift, keys.tunnelling * (1 - short)),
            2 * keys.larmor_offset,
            True,
        )
        return shortest(float(np.angle(upper / lower)) + self._entry)

    def hop_times(self, step: native.Hop) -> list[float]:
        halves, quarters = divmod(step.quarter_turns, 2)
        return [self._keys.half_turn] * halves + [self._keys.quarter_turn] * quarters

    def check_hop(self, step: native.Hop) -> None:
        """The times are calibrated for one level spacing, tunnelling and Larmor offset."""
        (lower, upper), quarter_turns = self._hop_amplitudes(step, 0, 0), step.quarter_turns
        dynamics.require_within(
            2 / 3 * (1 - abs(lower + upper * 1j**quarter_turns) ** 2 / 4),
            self._tolerance,
            f"the hop turns a spin by {np.angle(lower / upper, deg=True) % 360:.1f}°, not by "
            f"{90 * quarter_turns}°",
            "calibrate pulses.half_turn and pulses.quarter_turn for these levels",
        )

    def hop_excess(self, step: native.Hop, overshoot: float) -> float:
        """How much further than its quarter turns a hop turns, if its plunger rises too far."""
        lower, upper = self._hop_amplitudes(step, overshoot, self._blur)
        dynamics.require_within(
            1 - min(abs(lower), abs(upper)) ** 2,
            self._tolerance,
            "an electron does not come back from a hop",
            "lengthen the hops under [pulses], or set pulses.undo_idle_turns = false",
        )
        return shortest(float(np.angle(lower / upper)) - step.quarter_turns * TURN / 4)

    def hop_overshoot(self, step: native.Hop, excess: float) -> float:
        """The overshoot that gives an excess. Within half the tunnelling it is nearly linear."""
        reach, overshoot = self._keys.tunnelling / 2, 0.0
        spacing = self._spacing
        if (short := spacing * _shortfall(min(self.hop_times(step)), self._blur)) > reach:
            raise InputError(
                f"the line blunts a hop by {short:.3g} ueV, and at most {reach:.3g} can be made up",
                "raise pulses.bandwidth or control.sample_rate",
            )
        slope = shortest(self.hop_excess(step, reach / 8) - self.hop_excess(step, 0)) * 8 / reach
        for _ in range(2):
            overshoot += (excess - self.hop_excess(step, overshoot)) / slope
            overshoot = round(min(max(overshoot, -reach), reach), 2)
        return overshoot

    def check_trim(self, trim: Trim) -> None:
        gap, barrier = float(trim.gaps.min()), bump(trim.duration, trim.tunnelling)
        stays = dynamics.double_dot(hold(trim.duration, gap), barrier, 2 * self._keys.larmor_offset)
        dynamics.require_within(
            1 - min(map(abs, stays)) ** 2,
            self._tolerance,
            "an electron leaves its dot during a trim",
            "lengthen durations.shift, or set pulses.undo_idle_turns = false",
        )

    def _hop_amplitudes(
        self, step: native.Hop, overshoot: float, blur: float
    ) -> tuple[complex, complex]:
        keys, spacing, stays = self._keys, self._spacing, []
        for time in self.hop_times(step):
            short, rise = _shortfall(time, blur), spacing + overshoot
            gap = bump(time, spacing - rise * (1 - short), spacing - rise * short)
            barrier = bump(time, keys.tunnelling * (1 - short), keys.tunnelling * short)
            stays.append(dynamics.double_dot(gap, barrier, 2 * keys.larmor_offset))
        lower, upper = np.prod(stays, axis=0)
        return lower, upper


def _shortfall(period: float, blur: float) -> float:
    """The share of its height by which a blurred sin² wave misses its peak, and its trough."""
    return -math.expm1(-blur * (TURN / period) ** 2 / 2) / 2
