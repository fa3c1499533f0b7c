"""Logical error rates from verified schedules.

The names below are the public API. They load on first use, since sinter is slow to import.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shuttlec.simulate.analysis import Analysis as Analysis
    from shuttlec.simulate.points import Point as Point
    from shuttlec.simulate.rates import Estimate as Estimate
    from shuttlec.simulate.sampling import Experiment as Experiment
    from shuttlec.simulate.sampling import Sampler as Sampler
    from shuttlec.simulate.sampling import Simulator as Simulator
    from shuttlec.simulate.sweep import collect as collect
    from shuttlec.simulate.sweep import read_points as read_points

_HOMES = {
    "Analysis": "analysis",
    "Estimate": "rates",
    "Experiment": "sampling",
    "Point": "points",
    "Sampler": "sampling",
    "Simulator": "sampling",
    "collect": "sweep",
    "read_points": "sweep",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
