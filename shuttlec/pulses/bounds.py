"""Holds the samples to each channel's amplitude and slew limits. Nothing is ever clipped."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from shuttlec.errors import InputError
from shuttlec.ir.value import Ints, distinct, ints
from shuttlec.pulses.level import Choice, Cue, Item, Loop, Signal, Slot
from shuttlec.pulses.sampling import Samples

_REST = -1
"""Stands for the block before the program, in which every channel rests."""
_ROUNDING = 2e-9

_Opening = tuple[Cue, Slot]


def enforce_limits(samples: Samples) -> None:
    """Raises for the first sample past a limit, also between blocks and round each loop."""
    checker = _Checker(samples)
    over = np.flatnonzero(abs(samples.rest) > checker.highest)
    if len(over):
        checker.refuse(over[0], "amplitude", abs(samples.rest[over[0]]), "at rest, from 0 ns")
    checker.items(samples.pulses.items, 0, {_REST})


class _Checker:
    def __init__(self, samples: Samples) -> None:
        self._samples, waveforms = samples, samples.waveforms
        self.highest = samples.wiring.amplitude / 1000 + _ROUNDING
        self._steepest = samples.wiring.slew / 1000 / samples.rate + _ROUNDING
        self._peaks = np.array([abs(wave).max() for wave in waveforms])
        self._jumps = np.array([abs(np.diff(wave)).max(initial=0) for wave in waveforms])
        self._ends = np.array([wave[[0, -1]] for wave in waveforms], complex).reshape(-1, 2)
        self._sound: set[int | tuple[int, int]] = set()

    def items(self, items: Sequence[Item], time: int, before: set[int]) -> tuple[int, set[int]]:
        """Returns the time after the items, and the blocks that they may end with."""
        for item in items:
            if isinstance(item, Loop):
                end, before = self.items(item.body, time, before)
                for cue, slot in _openings(item.body)[0] if item.count > 1 else ():
                    self._seams(before, cue, slot, end)
                time += (end - time) * item.count
            elif isinstance(item, Choice):
                end, then = self.items(item.then, time, before)
                time, before = end, then | self.items(item.otherwise, time, before)[1]
            else:
                for slot in item.slots:
                    number = self._samples.block_of(slot)
                    length = self._samples.blocks[number].length
                    self._seams(before, item, slot, time)
                    self._inside(number, item, time)
                    before = {number}
                    if slot.repeats > 1:
                        self._seams(before, item, slot, time + length)
                    time += length * slot.repeats
        return time, before

    def _inside(self, number: int, cue: Cue, time: int) -> None:
        if number in self._sound:
            return
        block = self._samples.blocks[number]
        faults = []
        for key, worst, bounds in (
            ("amplitude", self._peaks, self.highest[block.channels]),
            ("slew", self._jumps, self._steepest[block.channels]),
        ):
            over = np.flatnonzero(worst[block.waveforms] > bounds)
            over = over[np.argsort(bounds[over], kind="stable")]
            for index in over[np.unique(block.waveforms[over], return_index=True)[1]].tolist():
                wave = self._samples.waveforms[block.waveforms[index]]
                sizes = abs(wave if key == "amplitude" else np.diff(wave, prepend=wave[0]))
                first = int(np.argmax(sizes > bounds[index]))
                faults.append((first, int(block.channels[index]), key, sizes.max()))
        if faults:
            first, channel, key, size = min(faults)
            self.refuse(channel, key, size, self._when(cue, time + first))
        self._sound.add(number)

    def _seams(self, before: set[int], cue: Cue, slot: Slot, time: int) -> None:
        number, blocks = self._samples.block_of(slot), self._samples.blocks
        for earlier in sorted(before):
            if (earlier, number) in self._sound:
                continue
            ending = ints() if earlier == _REST else blocks[earlier].channels
            channels = distinct(np.concatenate([ending, blocks[number].channels]))
            jumps = abs(self._edge(number, 0, channels) - self._edge(earlier, 1, channels))
            if len(over := np.flatnonzero(jumps > self._steepest[channels])):
                self.refuse(channels[over[0]], "slew", jumps[over[0]], self._when(cue, time))
            self._sound.add((earlier, number))

    def _edge(self, number: int, end: int, channels: Ints) -> Signal:
        values = self._samples.rest[channels].astype(complex)
        if number != _REST:
            block = self._samples.blocks[number]
            values[np.searchsorted(channels, block.channels)] = self._ends[block.waveforms, end]
        return values

    def _when(self, cue: Cue, time: int) -> str:
        source = f", from line {cue.line}" * bool(cue.line)
        return f"at {time / self._samples.rate:.15g} ns, in step {cue.step} ({cue.op}{source})"

    def refuse(self, channel: int, key: str, volts: float, when: str) -> NoReturn:
        wiring = self._samples.wiring
        unit, scale = ("mV", 1000) if key == "amplitude" else ("mV/ns", 1000 * self._samples.rate)
        raise InputError(
            f"channel {wiring.names[channel]} passes its {key} limit of "
            f"{getattr(wiring, key)[channel]:.6g} {unit} {when}: "
            f"it needs {volts * scale:.6g} {unit}",
            f"make the pulse weaker or slower, check its lever arm, or raise control.{key}",
        )


def _openings(items: Sequence[Item]) -> tuple[list[_Opening], bool]:
    """The slots that some items may start with, and whether they are sure to play one."""
    found: list[_Opening] = []
    for item in items:
        if isinstance(item, Cue):
            arms = [([(item, slot) for slot in item.slots[:1]], bool(item.slots))]
        else:
            bodies = [item.body] if isinstance(item, Loop) else [item.then, item.otherwise]
            arms = list(map(_openings, bodies))
        found += [opening for openings, _ in arms for opening in openings]
        if all(sure for _, sure in arms):
            return found, True
    return found, False
