"""Converts samples to qupulse templates, with loops as repetitions."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from qupulse.pulses import RepetitionPT, SequencePT

from shuttlec import limits
from shuttlec.errors import InputError
from shuttlec.pulses.level import Choice, Item, Loop, Signal
from shuttlec.pulses.sampled_template import SampledPT
from shuttlec.pulses.sampling import MOST_SAMPLES, Block, Samples

_Backlog = tuple[bytes, ...]
"""For each channel that starts late, the samples that it has yet to play."""


def template(samples: Samples, bits: Mapping[int, int]) -> Any:
    converter = _Converter(samples, bits)
    parts = converter.items(samples.pulses.items) + converter.flush()
    if not parts or not len(converter.outputs):
        raise InputError("the schedule plays nothing", "give the program something to do")
    return SequencePT(*parts)


class _Converter:
    """All channels of a template start together, so a late one's samples spill into the next."""

    def __init__(self, samples: Samples, bits: Mapping[int, int]) -> None:
        self._samples, self._bits, wiring = samples, bits, samples.wiring
        self._period = 1 / Fraction(repr(samples.rate))
        self.outputs = np.flatnonzero(~wiring.is_sensor)
        self._late = self.outputs[wiring.start[self.outputs] > 0].tolist()
        waiting = int(wiring.start[self._late].sum())
        limits.enforce(waiting, MOST_SAMPLES, "delayed samples", "check control.delay")
        self._backlog: _Backlog = tuple(
            np.full(wiring.start[channel], samples.rest[channel], complex).tobytes()
            for channel in self._late
        )
        self._blocks: dict[tuple[int, _Backlog], tuple[Any, _Backlog]] = {}
        self._latest: dict[int, Signal] = {}

    def items(self, items: Sequence[Item]) -> list[Any]:
        parts = []
        for item in items:
            if isinstance(item, Loop):
                parts += self._repeated(item.count, partial(self.items, item.body))
            elif isinstance(item, Choice):
                if item.bit not in self._bits:
                    raise InputError(
                        f"the schedule branches on b{item.bit}, and qupulse has no feed-forward",
                        f"choose an arm with bits={{{item.bit}: 0}} or bits={{{item.bit}: 1}}",
                    )
                parts += self.items(item.then if self._bits[item.bit] else item.otherwise)
            else:
                for slot in item.slots:
                    once = partial(self._block, self._samples.block_of(slot))
                    parts += self._repeated(slot.repeats, once)
        return parts

    def flush(self) -> list[Any]:
        """Lets the latest channel finish. The others stay where they ended."""
        length = int(self._samples.wiring.start.max(initial=0))
        if not length or not self._blocks:
            return []
        held = {channel: np.array([wave[-1]]) for channel, wave in self._latest.items()}
        return [self._template(held, length, [])]

    def _repeated(self, count: int, once: Callable[[], list[Any]]) -> list[Any]:
        """Passes are written out until one leaves the backlog that it found."""
        parts: list[Any] = []
        for left in range(count, 0, -1):
            before, body = self._backlog, once()
            if self._backlog == before and left > 1:
                return parts + ([RepetitionPT(SequencePT(*body), left)] if body else [])
            parts += body
        return parts

    def _block(self, number: int) -> list[Any]:
        block, key = self._samples.blocks[number], (number, self._backlog)
        waves = (self._samples.waveforms[wave] for wave in block.waveforms.tolist())
        self._latest = dict(zip(block.channels.tolist(), waves, strict=True))
        if key not in self._blocks:
            made = self._template(self._latest, block.length, self._measurements(block))
            self._blocks[key] = made, self._backlog
        made, self._backlog = self._blocks[key]
        return [made]

    def _measurements(self, block: Block) -> list[tuple[str, float, float]]:
        wiring = self._samples.wiring
        return [
            (wiring.names[s], self._time(window.start + wiring.start[s]), self._time(window.length))
            for window in block.windows
            for s in window.sensors.tolist()
        ]

    def _template(self, waves: Mapping[int, Signal], length: int, measurements: list[Any]) -> Any:
        """A wave shorter than `length` holds its last sample."""
        wiring, rest = self._samples.wiring, self._samples.rest
        owed = dict(zip(self._late, self._backlog, strict=True))
        outputs = {}
        for channel in self.outputs.tolist():
            wave = waves.get(channel, rest[channel : channel + 1])
            if channel in owed:
                wave, owed[channel] = _delayed(wave, length, owed[channel])
            name = wiring.names[channel]
            parts = {f"{name}_I": wave.real, f"{name}_Q": wave.imag}
            for output, part in (parts if wiring.frequency[channel] else {name: wave.real}).items():
                outputs[output] = part[:1] if (part == part[0]).all() else part
        self._backlog = tuple(owed.values())
        return SampledPT(outputs, length, str(self._period), measurements)

    def _time(self, samples: int) -> float:
        return float(int(samples) * self._period)


def _delayed(wave: Signal, length: int, backlog: bytes) -> tuple[Signal, bytes]:
    owed = np.frombuffer(backlog, complex)
    # A constant stays short, however long its block is.
    stop = min(length, max(len(wave), len(owed) + 1))
    stream = np.concatenate([owed, np.pad(wave, (0, stop - len(wave)), "edge")])
    return stream[:stop], stream[stop:].tobytes()
