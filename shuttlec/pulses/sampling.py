"""The voltages that the generators play: distinct sampled waveforms, in distinct blocks."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shuttlec import limits
from shuttlec.errors import InputError
from shuttlec.ir.ragged import Rows
from shuttlec.ir.value import Ints, ints
from shuttlec.pulses.level import Floats, Pulses, Signal, Slot, Waveform, cues, silence
from shuttlec.pulses.shapes import TURN, whole
from shuttlec.pulses.shaping import in_step
from shuttlec.pulses.wiring import Wiring

MOST_SAMPLES = 50_000_000
_SAMPLES_A_SHAPE = 4
_NODES = 0.5 + math.sqrt(0.15) * np.array([-1, 0, 1])  # Gauss-Legendre, from 0 to 1
_WEIGHTS = np.array([5, 8, 5]) / 18


class Window(NamedTuple):
    sensors: Ints
    start: int
    length: int
    tells: str


class Block(NamedTuple):
    """What all channels do for `length` samples. Those that it does not list rest."""

    name: str
    length: int
    channels: Ints
    """In rising order."""
    waveforms: Ints
    windows: tuple[Window, ...]


@dataclass(frozen=True, eq=False)
class Samples:
    """Voltages are in volts, rounded to a nanovolt."""

    pulses: Pulses
    wiring: Wiring
    rest: Floats
    waveforms: tuple[Signal, ...]
    blocks: tuple[Block, ...]
    _numbers: dict[int, int]

    @property
    def rate(self) -> float:
        """In samples a nanosecond."""
        return self.wiring.control.sample_rate

    def block_of(self, slot: Slot) -> int:
        return self._numbers[id(slot)]


def digitise(pulses: Pulses) -> Samples:
    """The samples, not yet held to the limits."""
    sampler = _Sampler(Wiring(pulses))
    numbers: dict[int, int] = {}
    for cue, _ in cues(pulses.items):
        for slot in cue.slots:
            if id(slot) not in numbers:
                with in_step(cue.step, cue.op):
                    numbers[id(slot)] = sampler.block(slot, cue.op)
    wiring, waveforms, blocks = sampler.wiring, tuple(sampler.waveforms), tuple(sampler.blocks)
    return Samples(pulses, wiring, _volts(wiring.rest), waveforms, blocks, numbers)


def means(waveform: Waveform, length: int, rate: float) -> Signal:
    """The mean over each sample's time. So an edge between two samples keeps the pulse's area."""
    values = silence(waveform, length)
    start = 0.0
    for segment in waveform:
        width = segment.duration * rate
        periods = abs(segment.cycles) if segment.shape in ("sine", "tone") else 1
        if segment.shape not in ("hold", "ramp") and width < _SAMPLES_A_SHAPE * max(periods, 1):
            raise InputError(
                f"a {segment.shape} of {segment.duration:.6g} ns gets only {width:.3g} samples",
                f"raise control.sample_rate until it has {_SAMPLES_A_SHAPE}, or slow the step down",
            )
        first, last = int(start), min(math.ceil(start + width), length)
        edges = (np.arange(first, last + 1) - start).clip(0, width)
        shares = np.diff(edges)
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            values[first:last] += weight * shares * segment.at((edges[:-1] + node * shares) / width)
        start += width
    return values


def _volts(millivolts: Signal) -> Signal:
    return np.round(millivolts / 1000, 9) + 0.0  # adding zero drops the sign of a zero


class _Sampler:
    def __init__(self, wiring: Wiring) -> None:
        self.wiring, self._rate = wiring, wiring.control.sample_rate
        self.waveforms: list[Signal] = []
        self.blocks: list[Block] = []
        self._means: dict[Waveform, Signal] = {}
        self._by_recipe: dict[object, int] = {}
        self._by_samples: dict[tuple[int, bytes], int] = {}
        self._by_content: dict[object, int] = {}
        self._held = 0

    def block(self, slot: Slot, op: str) -> int:
        if not (length := whole(slot.duration, 1 / self._rate)) or length >= 2**62:
            raise InputError(
                f"its {slot.duration:.10g} ns{' period' * (op in ('shift', 'shuttle'))} would be "
                f"{slot.duration * self._rate:.10g} samples",
                f"make that time a multiple of {1 / self._rate:.6g} ns, or change "
                "control.sample_rate",
            )
        channels, waveforms = self._plays(slot, length)
        windows = tuple(self._windows(slot))
        timing = [(window.sensors.tobytes(), *window[1:]) for window in windows]
        content = length, channels.tobytes(), waveforms.tobytes(), *timing
        number = self._by_content.setdefault(content, len(self.blocks))
        if number == len(self.blocks):
            self.blocks.append(Block(f"{op}_{number}", length, channels, waveforms, windows))
        return number

    def _windows(self, slot: Slot) -> list[Window]:
        windows = []
        for asked in slot.acquisitions:
            start = math.ceil(asked.start * self._rate - 1e-6)
            end = math.floor((asked.start + asked.duration) * self._rate + 1e-6)
            if end <= start:
                raise InputError("its acquisition holds no whole sample", "lengthen the readout")
            sensors = self.wiring.numbers(asked.bank, asked.channels)
            windows.append(Window(sensors, start, end - start, asked.tells))
        return windows

    def _plays(self, slot: Slot, length: int) -> tuple[Ints, Ints]:
        """A physical channel plays a sum of the slot's waveforms. Equal sums are sampled once."""
        wiring, shapes = self.wiring, [play.waveform for play in slot.plays]
        driven = []
        for play in slot.plays:
            numbers = wiring.numbers(play.bank, play.channels)
            if len({(part.base, part.amplitude) for part in play.waveform}) == 1:
                first = play.waveform[0]
                numbers = numbers[
                    (wiring.rest_energy[numbers] != first.base) | bool(first.amplitude)
                ]
            driven.append(numbers)
        sources = np.concatenate([ints(), *driven])
        if not len(sources):
            return ints(), ints()
        kinds = np.repeat(np.arange(len(driven)), list(map(len, driven)))
        places, targets, weights = wiring.mix(sources)
        order = np.argsort(targets, kind="stable")
        places, targets, weights = places[order], targets[order], weights[order]
        firsts = np.flatnonzero(np.diff(targets, prepend=-1))
        rows, channels = Rows(np.append(firsts, len(targets))), targets[firsts]
        # A recipe is an offset, then a waveform's position and weight for each term, and last the
        # turns that a carrier makes before its channel starts.
        recipes = np.zeros((len(channels), 2 + 2 * int(rows.sizes.max())))
        turns = wiring.frequency[channels] * wiring.start[channels] / self._rate
        recipes[:, -1] = np.round(turns % 1, 9) % 1
        idle = np.add.reduceat(weights * wiring.rest_energy[sources[places]], firsts)
        recipes[:, 0] = wiring.rest[channels] - idle
        columns = 1 + 2 * (np.arange(len(targets)) - firsts[rows.owners])
        recipes[rows.owners, columns] = kinds[places]
        recipes[rows.owners, columns + 1] = weights
        examples, inverse = groups(recipes)
        sampled = [self._waveform(recipe, shapes, length) for recipe in recipes[examples].tolist()]
        return channels, ints(sampled)[inverse]

    def _waveform(self, recipe: list[float], shapes: list[Waveform], length: int) -> int:
        pairs = zip(recipe[1:-1:2], recipe[2::2], strict=True)
        terms = tuple((shapes[int(kind)], weight) for kind, weight in pairs if weight)
        key = length, recipe[0], terms, recipe[-1]
        if key not in self._by_recipe:
            self._held += length
            limits.enforce(
                self._held, MOST_SAMPLES, "samples", "shorten it, or lower control.sample_rate"
            )
            total: Signal = np.full(length, recipe[0])
            for shape, weight in terms:
                if shape not in self._means:
                    self._means[shape] = means(shape, length, self._rate)
                total = total + weight * self._means[shape]
            volts = _volts(total * np.exp(-1j * TURN * recipe[-1]) if recipe[-1] else total)
            number = self._by_samples.setdefault((length, volts.tobytes()), len(self.waveforms))
            if number == len(self.waveforms):
                volts.flags.writeable = False
                self.waveforms.append(volts)
            self._by_recipe[key] = number
        return self._by_recipe[key]


def groups(table: Floats) -> tuple[Ints, Ints]:
    """One row of each kind, and the kind of each row. `np.unique` by rows is far slower."""
    order = np.lexsort(table.T)
    ordered = table[order]
    opens = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))[: len(table)]
    kinds = np.empty(len(table), dtype=np.int64)
    kinds[order] = np.cumsum(opens) - 1
    return order[opens], kinds
