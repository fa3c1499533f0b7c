"""The pulse level: the energy that each line must give the dots, with loops kept folded.

Times are in nanoseconds, energies in microelectronvolts and frequencies in gigahertz.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from shuttlec.ir.record import record
from shuttlec.ir.schedule import Device
from shuttlec.ir.value import Ints, Value, ints

Floats = NDArray[np.float64]
Signal = NDArray[Any]
"""Real, or the complex envelope of a carrier."""


class Segment(NamedTuple):
    """`base + amplitude · shape(u)`, as u goes from 0 to 1."""

    shape: Literal["hold", "ramp", "bump", "gaussian", "sine", "tone", "burst"]
    duration: float
    base: float = 0.0
    amplitude: float = 0.0
    cycles: float = 0.0
    """The periods of a sine or tone. Of a Gaussian, the widths either side of its peak."""
    phase: float = 0.0
    bow: float = 0.0
    """The height of a sin² bump on top of a ramp."""

    def at(self, u: Floats) -> Signal:
        match self.shape:
            case "hold":
                form = np.zeros_like(u)
            case "ramp":
                straight = self.base + self.amplitude * np.sin(np.pi * u / 2) ** 2
                return straight + self.bow * np.sin(np.pi * u) ** 2
            case "bump":
                form = np.sin(np.pi * u) ** 2
            case "gaussian":
                form = np.exp(-((self.cycles * (2 * u - 1)) ** 2) / 2)
            case "sine":
                form = np.cos(2 * np.pi * self.cycles * u + self.phase)
            case "tone":
                form = np.exp(1j * (2 * np.pi * self.cycles * u + self.phase))
            case "burst":
                form = np.sin(np.pi * u) ** 2 * np.exp(1j * self.phase)
        return self.base + self.amplitude * form

    def __str__(self) -> str:
        parts = zip(self._fields[2:], self[2:], strict=True)
        values = "".join(f" {name}={value:.6g}" for name, value in parts if value)
        return f"{self.shape}({self.duration:.6g} ns{values})"


Waveform = tuple[Segment, ...]
"""Segments that follow each other and fill a slot."""


def silence(waveform: Waveform, length: int) -> Signal:
    """Zeros of the type that a waveform's values have."""
    is_envelope = any(segment.shape in ("tone", "burst") for segment in waveform)
    return np.zeros(length, complex if is_envelope else float)


def evaluate(waveform: Waveform, times: Floats) -> Signal:
    """A waveform's values at times from its start."""
    values = silence(waveform, len(times))
    start = 0.0
    for segment in waveform:
        reached = times >= start
        values[reached] = segment.at(np.minimum((times[reached] - start) / segment.duration, 1))
        start += segment.duration
    return values


class Bank(NamedTuple):
    """Channels of one kind, on a grid of addresses. They are numbered in row-major order.

    The bank called `sensor` acquires, and the others play.
    """

    name: str
    shape: tuple[int, ...]
    rest: tuple[float, ...] = (0.0,)
    """What a channel holds when it plays nothing. These repeat along the last axis."""
    carriers: tuple[float, ...] = ()
    """The frequency of each channel's frame, repeating likewise. Baseband channels have none."""

    def channels(self, *address: Ints | int) -> Ints:
        return ints(np.ravel_multi_index(np.broadcast_arrays(*address), self.shape)).ravel()

    def names(self, channels: Ints) -> list[str]:
        addresses = np.stack(np.unravel_index(channels, self.shape), axis=1).tolist()
        return ["_".join([self.name, *map(str, address)]) for address in addresses]

    def rests(self, channels: Ints) -> Floats:
        return self._each(self.rest, channels)

    def frequencies(self, channels: Ints) -> Floats:
        return self._each(self.carriers or (0.0,), channels)

    def listed(self, channels: Ints, most: int = 8) -> str:
        more = f" and {len(channels) - most} more" * (len(channels) > most)
        return " ".join(self.names(channels[:most])) + more

    def _each(self, values: tuple[float, ...], channels: Ints) -> Floats:
        return np.array(values)[channels % self.shape[-1] % len(values)]


@record
class Play(Value):
    """One waveform on several channels of a bank."""

    bank: Bank
    channels: Ints
    waveform: Waveform

    def __str__(self) -> str:
        names = self.bank.listed(self.channels, len(self.channels))
        return f"play {' '.join(map(str, self.waveform))} on {names}"


@record
class Acquisition(Value):
    """A window on charge sensors, which are listed in the order of the schedule's readouts."""

    bank: Bank
    channels: Ints
    start: float
    duration: float
    tells: str

    def __str__(self) -> str:
        names = self.bank.listed(self.channels, len(self.channels))
        return f"acquire {self.tells} from {self.start:.6g} for {self.duration:.6g} ns on {names}"


@record
class Slot(Value):
    """A step, or a part of one, played `repeats` times over. Every other channel rests."""

    duration: float
    plays: tuple[Play, ...] = ()
    acquisitions: tuple[Acquisition, ...] = ()
    repeats: int = 1


@record
class Cue(Value):
    """The slots that carry out one native step."""

    step: int
    """Its number in the schedule."""
    op: str
    line: int
    slots: tuple[Slot, ...]

    @property
    def duration(self) -> float:
        return sum(slot.duration * slot.repeats for slot in self.slots)


@record
class Loop(Value):
    count: int
    body: tuple[Item, ...]


@record
class Choice(Value):
    """Plays `then` if a bit of the program is 1, and `otherwise` if not."""

    bit: int
    then: tuple[Item, ...]
    otherwise: tuple[Item, ...]


Item = Cue | Loop | Choice


@record
class Pulses(Value):
    device: Device
    banks: tuple[Bank, ...]
    items: tuple[Item, ...]
    caveat: str = ""

    @cached_property
    def by_step(self) -> Mapping[int, Cue]:
        """The cue of each native step. Where a loop's first pass differs, that of the others."""
        return {cue.step: cue for cue, _ in cues(self.items)}

    @property
    def duration(self) -> float:
        return sum(times * cue.duration for cue, times in cues(self.items))

    def __str__(self) -> str:
        heading = f"# pulses/1 for {self.device.kind}, in ueV and radians"
        notes = [f"# {self.caveat}"] * bool(self.caveat)
        return "\n".join([heading, *notes, *_listing(self.items, "")]) + "\n"


def cues(items: Sequence[Item], times: int = 1) -> Iterator[tuple[Cue, int]]:
    """Each cue once, with how often it plays. Of a choice, the first arm counts as played."""
    for item in items:
        if isinstance(item, Loop):
            yield from cues(item.body, times * item.count)
        elif isinstance(item, Choice):
            yield from cues(item.then, times)
            yield from cues(item.otherwise, 0)
        else:
            yield item, times


def _listing(items: Sequence[Item], indent: str) -> Iterator[str]:
    margin, deeper = f"      {indent}", indent + "    "
    for item in items:
        if isinstance(item, Loop):
            yield f"{margin}repeat {item.count} {{"
            yield from (*_listing(item.body, deeper), f"{margin}}}")
        elif isinstance(item, Choice):
            yield f"{margin}if b{item.bit} {{"
            yield from (*_listing(item.then, deeper), f"{margin}}} else {{")
            yield from (*_listing(item.otherwise, deeper), f"{margin}}}")
        else:
            for slot in item.slots:
                times = f" x {slot.repeats}" * (slot.repeats > 1)
                yield f"{item.step:>4}  {indent}{item.op} {slot.duration:.10g} ns{times}"
                yield from (f"{margin}    {part}" for part in (*slot.plays, *slot.acquisitions))
