"""Writes the samples as OpenQASM 3 with the OpenPulse grammar.

Each block is a `defcal`. Its physical qubit stands for all the lines that start at the same time,
so that the barrier at the head of a `defcal` cannot undo the channels' delays.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from shuttlec.emit.waveforms import hertz
from shuttlec.ir.schedule import Schedule
from shuttlec.ir.value import Ints, distinct, ints
from shuttlec.pulses import Samples, sample
from shuttlec.pulses.level import Choice, Item, Loop, Signal
from shuttlec.pulses.sampling import Block

FORMAT = "openpulse/1"
_SHORTEST_RUN = 16
"""Of equal samples, to be written as a constant."""
_PER_LINE = 8


def openpulse_text(schedule: Schedule) -> str:
    return "\n".join(_Writer(sample(schedule)).lines()) + "\n"


class _Writer:
    def __init__(self, samples: Samples) -> None:
        self._samples, wiring = samples, samples.wiring
        self._frames = np.array([f"{name}_frame" for name in wiring.names], dtype=object)
        self._starts = distinct(wiring.start).tolist() or [0]
        self._groups = [np.flatnonzero(wiring.start == start) for start in self._starts]
        self._arrays: dict[tuple[int, bytes], tuple[str, Signal]] = {}
        self._pieces = [list(self._split(wave)) for wave in samples.waveforms]
        self._branches = False

    def lines(self) -> Iterator[str]:
        samples = self._samples
        program = list(self._program(samples.pulses.items, 0))
        yield "OPENQASM 3.0;"
        yield f'// "format": "{FORMAT}", for a {samples.pulses.device.kind}'
        yield f"// Amplitudes are in volts. A dt is one sample, at {samples.rate!r} GS/s."
        yield from [f"// {samples.pulses.caveat}"] * bool(samples.pulses.caveat)
        yield 'defcalgrammar "openpulse";'
        yield from ["extern decoded(int) -> bit;"] * self._branches
        yield from ("", *_braced("cal", self._declarations()), "")
        leads = [(group, start) for group, start in enumerate(self._starts) if start]
        for group, start in leads:
            yield from _braced(f"defcal lead_in ${group}", self._rest(self._groups[group], start))
        for block in samples.blocks:
            for group, channels in enumerate(self._groups):
                yield from _braced(f"defcal {block.name} ${group}", self._block(block, channels))
        yield from ("", *(f"lead_in ${group};" for group, _ in leads), *program)

    def _declarations(self) -> Iterator[str]:
        wiring = self._samples.wiring
        yield "extern constant(complex[float[64]], duration) -> waveform;"
        yield "extern capture(frame, duration);"
        for name, frequency in zip(wiring.names, hertz(wiring.frequency).tolist(), strict=True):
            yield f"port {name};"
            yield f"frame {name}_frame = newframe({name}, {frequency!r}, 0.0);"
        for name, wave in self._arrays.values():
            values = list(map(_number, wave.tolist()))
            rows = [", ".join(values[i : i + _PER_LINE]) for i in range(0, len(values), _PER_LINE)]
            yield f"waveform {name} = {{"
            yield from (*(f"    {row}," for row in rows[:-1]), f"    {rows[-1]}", "};")

    def _split(self, wave: Signal) -> Iterator[str]:
        """The statements that play a waveform, with `{}` for the frame."""
        edges = np.concatenate([[0], np.flatnonzero(np.diff(wave)) + 1, [len(wave)]])
        long = np.flatnonzero(np.diff(edges) >= _SHORTEST_RUN)
        cuts = distinct(np.concatenate([edges[[0, -1]], edges[long], edges[long + 1]]))
        for start, end in pairwise(cuts.tolist()):
            part = wave[start:end]
            if (part == part[0]).all():
                yield _constant(part[0].item(), len(part))
            else:
                fresh = f"wave_{len(self._arrays)}", part
                name, _ = self._arrays.setdefault((len(part), part.tobytes()), fresh)
                yield f"play({{}}, {name});"

    def _block(self, block: Block, group: Ints) -> Iterator[str]:
        """Every frame of the group is kept busy for the block's whole length."""
        mine = np.isin(block.channels, group)
        playing, busy = block.channels[mine], [block.channels]
        for frame, wave in zip(self._frames[playing], block.waveforms[mine].tolist(), strict=True):
            yield from (piece.format(frame) for piece in self._pieces[wave])
        for window in block.windows:
            sensors = window.sensors[np.isin(window.sensors, group)]
            yield from self._rest(sensors, window.start)
            for frame in self._frames[sensors]:
                yield f"capture({frame}, {window.length}dt);  // {window.tells}"
            yield from self._rest(sensors, block.length - window.start - window.length)
            busy.append(sensors)
        yield from self._rest(group[~np.isin(group, np.concatenate([ints(), *busy]))], block.length)

    def _rest(self, channels: Ints, length: int) -> Iterator[str]:
        levels = self._samples.rest[channels]
        if not length:
            return
        statements = {level: _constant(level, length) for level in set(levels.tolist())}
        held = channels[levels != 0]
        for frame, level in zip(self._frames[held], levels[levels != 0].tolist(), strict=True):
            yield statements[level].format(frame)
        silent = self._frames[channels[levels == 0]].tolist()
        for first in range(0, len(silent), _PER_LINE):
            yield f"delay[{length}dt] {', '.join(silent[first : first + _PER_LINE])};"

    def _program(self, items: Sequence[Item], depth: int) -> Iterator[str]:
        for item in items:
            if isinstance(item, Loop):
                yield from _loop(item.count, depth, self._program(item.body, depth + 1))
            elif isinstance(item, Choice):
                self._branches = True
                yield from _braced(f"if (decoded({item.bit}))", self._program(item.then, depth))
                yield from _braced("else", self._program(item.otherwise, depth))
            else:
                for slot in item.slots:
                    name = self._samples.blocks[self._samples.block_of(slot)].name
                    calls = " ".join(f"{name} ${group};" for group in range(len(self._groups)))
                    once = [f"{calls}  // step {item.step}"]
                    yield from _loop(slot.repeats, depth, once) if slot.repeats > 1 else once


def _loop(count: int, depth: int, body: Iterable[str]) -> Iterator[str]:
    return _braced(f"for int[64] pass_{depth} in [1:{count}]", body)


def _braced(head: str, body: Iterable[str]) -> Iterator[str]:
    yield f"{head} {{"
    yield from (f"    {line}" for line in body)
    yield "}"


def _constant(level: complex, length: int) -> str:
    if not level:
        return f"delay[{length}dt] {{}};"
    return f"play({{}}, constant({_number(level)}, {length}dt));"


def _number(value: complex) -> str:
    if not value.imag:
        return repr(value.real)
    return f"{value.real!r} {'-' if value.imag < 0 else '+'} {abs(value.imag)!r}im"
