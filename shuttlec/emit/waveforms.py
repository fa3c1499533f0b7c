"""Writes the distinct sampled waveforms and their play order as a NumPy archive."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from shuttlec.ir.schedule import Schedule
from shuttlec.ir.value import Ints, IntTable, ints
from shuttlec.pulses import Samples, sample
from shuttlec.pulses.level import Choice, Item, Loop

FORMAT = "waveforms/1"
_ORDER = np.dtype([("op", "<U6"), ("operand", "<i8"), ("count", "<i8"), ("step", "<i8")])


def waveforms_npz(schedule: Schedule) -> bytes:
    samples = sample(schedule)
    wiring, blocks = samples.wiring, list(enumerate(samples.blocks))
    windows = [(number, window) for number, block in blocks for window in block.windows]
    arrays = {
        "format": FORMAT,
        "target": schedule.device.kind,
        "caveat": samples.pulses.caveat,
        "sample_rate": hertz(samples.rate),
        "channels": np.array(wiring.names, dtype=str),
        "is_sensor": wiring.is_sensor,
        "rest": samples.rest,
        "frequency": hertz(wiring.frequency),
        "start": wiring.start,
        "blocks": np.array([block.name for block in samples.blocks], dtype=str),
        "lengths": ints([block.length for block in samples.blocks]),
        "plays": _table(3, [(n, block.channels, block.waveforms) for n, block in blocks]),
        "windows": _table(4, [(n, w.sensors, w.start, w.length) for n, w in windows]),
        "tells": np.repeat(
            np.array([w.tells for _, w in windows], dtype=str), [len(w.sensors) for _, w in windows]
        ),
        "order": np.array(list(_order(samples.pulses.items, samples)), _ORDER),
        **{f"waveform_{number}": wave for number, wave in enumerate(samples.waveforms)},
    }
    archive = io.BytesIO()
    # Unlike `np.savez`, this records no system. Nor is it deflated, as zlib's builds differ.
    with zipfile.ZipFile(archive, "w") as members:
        for name, array in arrays.items():
            entry = zipfile.ZipInfo(f"{name}.npy")
            entry.create_system, entry.external_attr = 3, 0o644 << 16
            with members.open(entry, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), (1, 0), allow_pickle=False)
    return archive.getvalue()


def hertz(gigahertz: Any) -> Any:
    return np.round(gigahertz * 1e9, 3)


def _table(width: int, groups: Sequence[tuple[Ints | int, ...]]) -> IntTable:
    rows = [np.stack(np.broadcast_arrays(*columns), axis=1) for columns in groups]
    return np.concatenate([ints().reshape(0, width), *rows])


def _order(items: Sequence[Item], samples: Samples) -> Iterator[tuple[str, int, int, int]]:
    for item in items:
        if isinstance(item, Loop):
            yield "repeat", 0, item.count, -1
            yield from (*_order(item.body, samples), ("end", 0, 0, -1))
        elif isinstance(item, Choice):
            yield "if", item.bit, 0, -1
            yield from (*_order(item.then, samples), ("else", 0, 0, -1))
            yield from (*_order(item.otherwise, samples), ("end", 0, 0, -1))
        else:
            for slot in item.slots:
                yield "play", samples.block_of(slot), slot.repeats, item.step
