"""Applies a device's `[control]` table to the channels that a program uses."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from shuttlec.devices.control import Control
from shuttlec.errors import InputError, suggest
from shuttlec.ir.ragged import Rows, starts_of
from shuttlec.ir.value import Bools, Ints, distinct, ints
from shuttlec.pulses.level import Bank, Floats, Pulses, cues
from shuttlec.pulses.shapes import whole
from shuttlec.pulses.shaping import required

SENSORS = "sensor"
_NAME = re.compile(r"(.+?)((?:_[0-9]{1,12})*|(?:[-+][0-9]{1,12})*)")


class _Name(NamedTuple):
    """A whole bank, one of its channels, or those at an offset from other channels."""

    bank: Bank
    numbers: tuple[int, ...]
    relative: bool

    def channel(self) -> Ints:
        """None of them if the address is past what this layout has."""
        return _inside(self.bank, ints([self.numbers]))[1]


class _Link(NamedTuple):
    source: Bank
    sources: Ints
    target: Bank
    targets: Ints
    weight: float


class Wiring:
    """The channels in use, numbered from 0 bank by bank. Voltages are in millivolts."""

    def __init__(self, pulses: Pulses) -> None:
        device = pulses.device
        self.control: Control = required(getattr(device, "control", None), "control", device.kind)
        self._banks = {bank.name: bank for bank in pulses.banks}
        self._used = _used(pulses)
        for link in list(self._links()):
            name = link.target.name
            self._used[name] = distinct(np.concatenate([self._used[name], link.targets]))
        starts = starts_of(ints([len(channels) for channels in self._used.values()])).tolist()
        self._first, self.count = dict(zip(self._used, starts, strict=False)), starts[-1]
        parts = [(self._banks[name], channels) for name, channels in self._used.items()]
        self.is_sensor: Bools = np.concatenate(
            [np.full(len(c), b.name == SENSORS) for b, c in parts]
        )
        self.frequency = np.concatenate([bank.frequencies(channels) for bank, channels in parts])
        self.rest_energy = np.concatenate([bank.rests(channels) for bank, channels in parts])
        self.amplitude, self.slew = self._each("amplitude", np.inf), self._each("slew", np.inf)
        self.start = self._starts()
        self._build_matrix()

    def numbers(self, bank: Bank, channels: Ints) -> Ints:
        return self._first[bank.name] + np.searchsorted(self._used[bank.name], channels)

    @cached_property
    def names(self) -> list[str]:
        return [n for name, used in self._used.items() for n in self._banks[name].names(used)]

    def mix(self, channels: Ints) -> tuple[Ints, Ints, Floats]:
        """Entries of the matrix: a position in `channels`, a physical channel, and mV per µeV."""
        starts, entries = self._columns.entries_of(channels)
        return Rows(starts).owners, self._targets[entries], self._weights[entries]

    def _build_matrix(self) -> None:
        lever = np.where(self.is_sensor, 1, self._each("lever_arm", np.nan))
        if len(missing := np.flatnonzero(np.isnan(lever))):
            raise InputError(
                f"channel {self.names[missing[0]]} has no lever arm",
                "give one for it or for its bank under [control.lever_arm]",
            )
        diagonal = np.arange(self.count)
        keys, weights = [diagonal * self.count + diagonal], [np.ones(self.count)]
        for link in self._links():
            kept = np.isin(link.targets, self._used[link.target.name])
            sources = self.numbers(link.source, link.sources[kept])
            keys.append(sources * self.count + self.numbers(link.target, link.targets[kept]))
            weights.append(np.full(len(sources), link.weight))
        # Of two entries for one place, the later and more specific holds.
        entries, latest = np.unique(np.concatenate(keys)[::-1], return_index=True)
        sources, self._targets = np.divmod(entries, max(self.count, 1))
        self._weights = np.concatenate(weights)[::-1][latest] / lever[sources]
        self._columns = Rows(starts_of(np.bincount(sources, minlength=self.count)))
        at_rest = self._weights * self.rest_energy[sources]
        self.rest: Floats = np.bincount(self._targets, at_rest, self.count).astype(float)

    def _links(self) -> Iterator[_Link]:
        """The virtual gates' entries for the channels in use, those of whole banks first."""
        table = self.control.virtual_gates
        named = {key: self._gate(key, "virtual_gates") for key in table}
        for key in sorted(table, key=lambda key: len(named[key].numbers)):
            source, sources = named[key], self._used[named[key].bank.name]
            if source.numbers:
                sources = sources[np.isin(sources, source.channel())]
            for written, weight in table[key].items():
                target = self._gate(written, f"virtual_gates.{key}", relative=True)
                yield _link(source.bank, sources, target, weight, written)

    def _gate(self, written: str, table: str, relative: bool = False) -> _Name:
        name = self._parse(written, table, relative)
        if name.bank.carriers or name.bank.name == SENSORS:
            raise InputError(
                f"control.{table} names '{written}', which is not a gate",
                "leave microwave lines and sensors out of the virtual gates",
            )
        return name

    def _parse(self, written: str, table: str, relative: bool = False) -> _Name:
        match = _NAME.fullmatch(written)
        name, address = (match[1], match[2]) if match else (written, "")
        if name not in self._banks:
            raise InputError(
                f"control.{table} names '{written[:60]}', and there is no such channel",
                suggest(name, self._banks),
            )
        bank, numbers = self._banks[name], tuple(map(int, re.findall("-?[0-9]+", address)))
        is_offset = not address.startswith("_")
        if numbers and (len(numbers) != len(bank.shape) or (is_offset and not relative)):
            raise InputError(
                f"control.{table} names '{written[:60]}', which is no address in that bank",
                f"write it like {name}{'_0' * len(bank.shape)}, or {name} for the whole bank",
            )
        return _Name(bank, numbers, is_offset)

    def _each(self, table: str, default: float) -> Floats:
        """A value per channel: its own, or else its bank's, or else that of `all`."""
        given: Mapping[str, float] = getattr(self.control, table)
        values = np.full(self.count, given.get("all", default))
        named = [(self._parse(key, table), value) for key, value in given.items() if key != "all"]
        for name, value in sorted(named, key=lambda entry: len(entry[0].numbers)):
            used = self._used[name.bank.name]
            chosen = used[np.isin(used, name.channel())] if name.numbers else used
            values[self.numbers(name.bank, chosen)] = value
        return values

    def _starts(self) -> Ints:
        """A slow line starts early, so that all arrive together. A sensor's answer comes later."""
        rate = self.control.sample_rate
        for key, delay in self.control.delay.items():
            if whole(delay, 1 / rate) is None or delay * rate > 1e9:
                raise InputError(
                    f"control.delay.{key[:60]} is {delay * rate:.6g} samples",
                    f"make it a whole number of {1 / rate:.6g} ns, and at most 1e9 of them",
                )
        delays = ints(np.rint(self._each("delay", 0.0) * rate))
        return delays[~self.is_sensor].max(initial=0) + np.where(self.is_sensor, delays, -delays)


def _used(pulses: Pulses) -> dict[str, Ints]:
    found = {bank.name: [ints()] for bank in pulses.banks}
    for slot in {id(slot): slot for cue, _ in cues(pulses.items) for slot in cue.slots}.values():
        for play in slot.plays:
            found[play.bank.name].append(play.channels)
        for window in slot.acquisitions:
            found[window.bank.name].append(window.channels)
    return {name: distinct(np.concatenate(parts)) for name, parts in found.items()}


def _link(bank: Bank, sources: Ints, target: _Name, weight: float, written: str) -> _Link:
    addresses = np.zeros((len(sources), len(target.bank.shape)), dtype=np.int64)
    if target.relative:
        axes = min(len(bank.shape), len(target.bank.shape))
        addresses[:, :axes] = np.stack(np.unravel_index(sources, bank.shape), axis=1)[:, :axes]
    inside, targets = _inside(target.bank, addresses + (target.numbers or 0))
    if not target.relative and not inside.all():
        raise InputError(
            f"a virtual gate acts on {written}, which this device does not have",
            f"the last of that bank is {'_'.join(str(size - 1) for size in target.bank.shape)}",
        )
    return _Link(bank, sources[inside], target.bank, targets, weight)


def _inside(bank: Bank, addresses: Ints) -> tuple[Bools, Ints]:
    inside = np.asarray(((addresses >= 0) & (addresses < bank.shape)).all(axis=1))
    return inside, bank.channels(*addresses[inside].T) if inside.any() else ints()
