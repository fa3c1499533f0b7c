"""A compiler from logical circuits to verified pulse schedules for spin-qubit devices.

The names below are the public API. They load on first use, to keep start-up light.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shuttlec.devices.loading import load_device as load_device
    from shuttlec.driver import Compilation as Compilation
    from shuttlec.driver import compile as compile
    from shuttlec.driver import default_pipeline as default_pipeline
    from shuttlec.driver import load_schedule as load_schedule
    from shuttlec.driver import verify_schedule as verify_schedule
    from shuttlec.errors import InputError as InputError
    from shuttlec.errors import ShuttlecError as ShuttlecError
    from shuttlec.errors import UnsupportedError as UnsupportedError
    from shuttlec.errors import VerificationError as VerificationError
    from shuttlec.frontend.parser import parse as parse
    from shuttlec.frontend.parser import parse_file as parse_file
    from shuttlec.ir.program import Program as Program
    from shuttlec.ir.schedule import Schedule as Schedule
    from shuttlec.passes import Context as Context
    from shuttlec.passes import Pass as Pass
    from shuttlec.passes import Pipeline as Pipeline
    from shuttlec.run import sample as sample

_HOMES = {
    "Compilation": "driver",
    "Context": "passes",
    "InputError": "errors",
    "Pass": "passes",
    "Pipeline": "passes",
    "Program": "ir.program",
    "Schedule": "ir.schedule",
    "ShuttlecError": "errors",
    "UnsupportedError": "errors",
    "VerificationError": "errors",
    "compile": "driver",
    "default_pipeline": "driver",
    "load_device": "devices.loading",
    "load_schedule": "driver",
    "parse": "frontend.parser",
    "parse_file": "frontend.parser",
    "sample": "run",
    "verify_schedule": "driver",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'shuttlec' has no attribute '{name}'")
    return getattr(import_module(f"shuttlec.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
