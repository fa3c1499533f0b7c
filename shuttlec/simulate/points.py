"""A point of a sweep: what was simulated, and the counts so far."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from shuttlec.files.toml import fold_key
from shuttlec.ir.schedule import Device
from shuttlec.simulate.rates import Estimate, binomial, per_piece

FORMAT = "simulation/1"

_OWN, _DEVICE = "shuttlec.", "device."
_FACTS = {
    "program": str,
    "target": str,
    "optimise": int,
    "objective": str,
    "rounds": int,
    "logical_qubits": int,
    "qubits": int,
    "without": str,
    "silent": str,
    "qubit_rounds": int,
}
_OPTIONAL = {"without": "", "silent": "", "qubit_rounds": 0}
_CHOICES = ("program", "target", "optimise", "objective", "decoder", "without")


@dataclass(frozen=True)
class Point:
    values: Mapping[str, Any]
    """The params and device keys that were given, by name."""
    program: str
    target: str
    device: Mapping[str, Any]
    """Every key of the device, with quantities in base units."""
    rounds: int
    logical_qubits: int
    qubits: int
    optimise: int = 1
    objective: str = "stops"
    without: str = ""
    """The source of noise that is switched off, in an error budget."""
    silent: str = ""
    """In an error budget, the sources that make no noise on this device, joined by commas."""
    qubit_rounds: int = 0
    """Rounds summed over the observed logical qubits, where that is not all of them throughout."""
    decoder: str = ""
    shots: int = 0
    errors: int = 0
    discards: int = 0
    seconds: float = 0.0
    custom_counts: Mapping[str, int] = field(default_factory=dict)

    @property
    def kept(self) -> int:
        return self.shots - self.discards

    @property
    def pieces(self) -> int:
        """Rounds summed over logical qubits. A program with no rounds counts as one."""
        return self.qubit_rounds or max(self.rounds, 1) * max(self.logical_qubits, 1)

    @property
    def per_shot(self) -> Estimate:
        """The chance that any observable is wrong in a shot that is kept."""
        return binomial(self.errors, self.kept)

    @property
    def per_round(self) -> Estimate:
        """The rate per round and logical qubit."""
        return self.per_rounds(1)

    def per_rounds(self, rounds: float) -> Estimate:
        return self.per_shot.map(lambda rate: per_piece(rate, self.pieces / rounds))

    def number(self, name: str) -> float | None:
        """A given value as a number, a quantity in its base unit; None if it is no number."""
        value = self.device.get(name, self.values.get(name))
        try:
            number = float(str(value).partition(" ")[0])
        except ValueError:
            return None
        return number if math.isfinite(number) else None

    def setting(self, *ignored: str) -> dict[str, Any]:
        """What tells this point from others, apart from the `ignored` names.

        Names that are neither params nor device keys stand in brackets: `(decoder)`.
        """
        own = {f"({name})": getattr(self, name) for name in _CHOICES}
        everything = {**self.values, **self.device, **own}
        return {name: value for name, value in everything.items() if name not in ignored}

    def metadata(self) -> dict[str, Any]:
        """The `json_metadata` of its rows."""
        facts = {name: getattr(self, name) for name in _FACTS}
        facts = {name: fact for name, fact in facts.items() if fact != _OPTIONAL.get(name)}
        return {
            **self.values,
            **{_DEVICE + key: value for key, value in self.device.items()},
            **{_OWN + name: value for name, value in {"format": FORMAT, **facts}.items()},
        }

    @classmethod
    def from_metadata(cls, metadata: Any) -> Point | None:
        """None for another program's row. Raises `ValueError` for a damaged one."""
        if not isinstance(metadata, dict) or _OWN + "format" not in metadata:
            return None
        if (found := metadata[_OWN + "format"]) != FORMAT:
            raise ValueError(f"its format is {found!r}, and this version reads {FORMAT!r}")
        facts = {name: metadata.get(_OWN + name, _OPTIONAL.get(name)) for name in _FACTS}
        for name, kind in _FACTS.items():
            if type(facts[name]) is not kind:
                raise ValueError(f"its metadata lacks '{_OWN}{name}'")
        values = {key: metadata[key] for key in metadata if not key.startswith((_OWN, _DEVICE))}
        device = {key[len(_DEVICE) :]: metadata[key] for key in metadata if key.startswith(_DEVICE)}
        return cls(values, device=device, **facts)


def device_keys(device: Device) -> dict[str, Any]:
    """A device's values by dotted key, as `--set` takes them."""

    def flat(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for key, value in table.items():
            if isinstance(value, dict):
                yield from flat(value, f"{prefix}{key}.")
            elif value is not None:
                yield prefix + key, value

    return dict(flat(device.model_dump(mode="json", exclude={"kind", "name", "description"}), ""))


def spelt_key(written: str, keys: Iterable[str]) -> str | None:
    """The key that `--set` takes `written` for."""

    def folded(key: str) -> list[str]:
        return [fold_key(part.strip()) for part in key.split(".")]

    return next((key for key in keys if folded(key) == folded(written)), None)


def families(points: Iterable[Point], *varying: str) -> list[list[Point]]:
    """Groups of points that differ only in the `varying` names."""
    groups = defaultdict(list)
    for point in points:
        groups[repr(sorted(point.setting(*varying).items()))].append(point)
    return list(groups.values())
