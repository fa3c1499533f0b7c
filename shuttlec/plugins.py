"""Finds targets and their parts by name: built in first, then by entry point."""

from __future__ import annotations

import os
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from shuttlec.errors import InputError, suggest

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

_PACKAGE = Path(__file__).parent


class _Part(NamedTuple):
    package: str
    """It holds one module per built-in target."""
    export: str
    base: str
    """The class that a plugin's object must derive from."""
    is_class: bool = True


_PARTS = {
    "devices": _Part("shuttlec.devices", "DEVICE", "shuttlec.ir.schedule.Device"),
    "backends": _Part("shuttlec.backends", "BACKEND", "shuttlec.backends.Backend", False),
    "machines": _Part("shuttlec.verify", "MACHINE", "shuttlec.verify.machine.Machine"),
    "pulses": _Part("shuttlec.pulses", "SHAPER", "shuttlec.pulses.shaping.Shaper"),
    "noise": _Part("shuttlec.noise", "NOISE", "shuttlec.noise.NoiseModel"),
    "simulators": _Part(
        "shuttlec.simulate", "SIMULATOR", "shuttlec.simulate.sampling.Simulator", False
    ),
}


def data_folder(name: str) -> Path:
    """`grammars` or `targets`: inside an installed wheel, or at the top of a checkout."""
    packaged = _PACKAGE / "_data" / name
    return packaged if packaged.is_dir() else _PACKAGE.parent / name


def built_in_targets() -> list[str]:
    return sorted(path.stem for path in data_folder("targets").glob("*.toml"))


def targets() -> list[str]:
    """The built-in targets, and then those of other packages."""
    return list(dict.fromkeys([*built_in_targets(), *sorted(_entry_points("targets"))]))


def target_file(name: str) -> Path | None:
    """The device file of the target called `name`, if there is one."""
    if name.lower() in built_in_targets():
        return data_folder("targets") / f"{name.lower()}.toml"
    if name.lower().endswith(".toml") or name.lower() not in _entry_points("targets"):
        return None
    path = _load_entry_point("targets", name)
    if not isinstance(path, str | os.PathLike):
        raise _broken("targets", name, "it is not the path of a device file")
    return Path(path)


def load(part: str, name: str) -> Any:
    """The device class, backend, machine class or noise model class called `name`."""
    package, export, base, is_class = _PARTS[part]
    if name.lower() in built_in_targets():
        return getattr(import_module(f"{package}.{name.lower()}"), export)
    loaded = _load_entry_point(part, name)
    if isinstance(loaded, type) != is_class or base not in _ancestors(loaded):
        raise _broken(
            part, name, f"it is not {'a subclass' if is_class else 'an instance'} of {base}"
        )
    return loaded


def find(part: str, name: str) -> Any:
    """A part that a target may lack, or None."""
    if name in built_in_targets():
        from importlib.util import find_spec

        return load(part, name) if find_spec(f"{_PARTS[part].package}.{name}") else None
    return load(part, name) if name.lower() in _entry_points(part) else None


def _ancestors(loaded: object) -> list[str]:
    kind = loaded if isinstance(loaded, type) else type(loaded)
    return [f"{ancestor.__module__}.{ancestor.__name__}" for ancestor in kind.__mro__]


def _entry_points(part: str) -> dict[str, list[EntryPoint]]:
    from importlib.metadata import entry_points

    found: dict[str, list[EntryPoint]] = {}
    for point in entry_points(group=f"shuttlec.{part}"):
        found.setdefault(point.name.lower(), []).append(point)
    return found


def _load_entry_point(part: str, name: str) -> Any:
    installed = _entry_points(part)
    if name.lower() not in installed:
        raise InputError(
            f"'{name[:60]}' is not among the installed {part}",
            f"install its package; or {suggest(name, [*built_in_targets(), *installed])}",
        )
    points = installed[name.lower()]
    if len(rivals := sorted({point.value for point in points})) > 1:
        raise _broken(part, name, f"it is both {' and '.join(rivals)}")
    try:
        return points[0].load()
    except Exception as error:
        if os.environ.get("SHUTTLEC_DEBUG"):
            raise
        raise _broken(part, name, f"{type(error).__name__}: {error}") from error


def _broken(part: str, name: str, cause: str) -> InputError:
    return InputError(
        f"cannot load '{name}' of the entry points shuttlec.{part}: {cause}",
        "repair or uninstall the package that registers it",
    )
