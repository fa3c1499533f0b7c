"""Finds the parts of a target by name: built in first, then by entry point."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import Any

from shuttlec.errors import InputError, suggest

_PACKAGE = Path(__file__).parent

# part: (the package that holds one module per built-in target, the name that it exports)
_PARTS = {
    "devices": ("shuttlec.devices", "DEVICE"),
    "backends": ("shuttlec.backends", "BACKEND"),
    "machines": ("shuttlec.verify", "MACHINE"),
    "noise": ("shuttlec.noise", "NOISE"),
}


def data_folder(name: str) -> Path:
    """`grammars` or `targets`: inside an installed wheel, or at the top of a checkout."""
    packaged = _PACKAGE / "_data" / name
    return packaged if packaged.is_dir() else _PACKAGE.parent / name


def built_in_targets() -> list[str]:
    return sorted(path.stem for path in data_folder("targets").glob("*.toml"))


def load(part: str, name: str) -> Any:
    """The device class, backend or machine called `name`."""
    if name in built_in_targets():
        package, export = _PARTS[part]
        return getattr(import_module(f"{package}.{name}"), export)

    from importlib.metadata import entry_points

    installed = entry_points(group=f"shuttlec.{part}")
    if name not in installed.names:
        raise InputError(
            f"'{name}' is not among the installed {part}",
            suggest(name, [*built_in_targets(), *installed.names]),
        )
    return installed[name].load()
