"""Picks a factory and a distance, as section III F of Siegel, Strikis and Fogarty does.

A step is d rounds. The factory and the computation take turns, and every patch has a patch of bus.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from shuttlec.devices.conveyor import Conveyor
from shuttlec.devices.conveyor_noise import dephasing
from shuttlec.errors import InputError, UnsupportedError, suggest
from shuttlec.estimate.workload import Workload

DISTANCES = range(3, 200)

Rate = Callable[[int], float]
"""The chance of a logical error in one patch and one step, by distance."""


class Factory(NamedTuple):
    name: str
    inputs: int
    outputs: int
    patches: int
    steps: int
    coefficient: float
    order: int

    def error(self, raw: float) -> float:
        return min(self.coefficient * raw**self.order, 0.5)

    def steps_per_state(self, p: float) -> float:
        """A batch is kept when none of its inputs is faulty."""
        return self.steps / self.outputs / (1 - p) ** self.inputs


# Patches as the paper counts them; steps from Litinski, "A game of surface codes". Smallest first.
FACTORIES = (
    Factory("15-to-1", inputs=15, outputs=1, patches=15, steps=11, coefficient=35, order=3),
    Factory("116-to-12", inputs=116, outputs=12, patches=44, steps=99, coefficient=41.25, order=4),
)
_HIGHEST_GATE_ERROR = 0.05


@dataclass(frozen=True)
class Plan:
    device: Conveyor
    workload: Workload
    factory: Factory | None
    distance: int

    @property
    def patches(self) -> int:
        """Those of the bus included."""
        return 2 * (self.workload.logical_qubits + (self.factory.patches if self.factory else 0))

    @property
    def steps_per_t_gate(self) -> float:
        return self.factory.steps_per_state(self.device.noise.p) + 1 if self.factory else 0.0

    @property
    def busy_steps(self) -> float:
        """Even a program that only prepares and reads out is given one step."""
        steps = self.workload.t_gates * self.steps_per_t_gate + self.workload.measurements
        return steps or max(1 - self.workload.idle_rounds / self.distance, 0)

    @property
    def rounds(self) -> int:
        return math.ceil(round(self.busy_steps * self.distance, 6)) + self.workload.idle_rounds

    @property
    def patch_steps(self) -> float:
        return self.patches * self.rounds / self.distance

    @property
    def raw_state_error(self) -> float:
        """Of an injected state: one gate's error and one round's shuttling."""
        return self.device.noise.p + dephasing(self.device, 4 * self.distance)

    @property
    def state_error(self) -> float:
        return self.factory.error(self.raw_state_error) if self.factory else 0.0

    @property
    def faulty_states(self) -> float:
        return self.workload.t_gates * self.state_error

    def patch_allowance(self, budget: float) -> float:
        """The paper's Eq. 6. Magic states, if there are any, have the other half of the budget."""
        return budget / (2 if self.factory else 1) / self.patch_steps

    def states_fit(self, budget: float) -> bool:
        return self.faulty_states <= budget / 2


def plan(
    device: Conveyor,
    workload: Workload,
    budget: float,
    distance: int | Rate,
    factory_name: str | None,
) -> Plan:
    """The smallest factory and distance within the budget. What is given is kept, fit or not."""
    plans = [
        Plan(device, workload, factory, distance)
        if isinstance(distance, int)
        else _at_least_distance(Plan(device, workload, factory, DISTANCES[0]), budget, distance)
        for factory in _factories(device, workload, factory_name)
    ]
    best = min(plans, key=lambda option: option.faulty_states)
    chosen = next((option for option in plans if option.states_fit(budget)), best)
    if not chosen.states_fit(budget) and factory_name is None and not isinstance(distance, int):
        raise UnsupportedError(
            f"no factory is good enough: each magic state may be wrong with chance "
            f"{budget / 2 / workload.t_gates:.2g}, and the best gives {best.state_error:.2g}",
            "raise --error-budget or lower noise.p; --factory gives the figures regardless",
        )
    return chosen


def _factories(device: Conveyor, workload: Workload, name: str | None) -> list[Factory | None]:
    names = [factory.name for factory in FACTORIES]
    if name not in (None, *names):
        raise InputError(f"unknown factory '{name}'", suggest(name or "", names))
    if not workload.t_gates:
        return [None]
    if device.noise.p > _HIGHEST_GATE_ERROR:
        raise UnsupportedError(
            f"at noise.p = {device.noise.p} a factory rejects nearly all that it makes",
            f"use a gate error below {_HIGHEST_GATE_ERROR}",
        )
    return [factory for factory in FACTORIES if name in (None, factory.name)]


def least_distance(start: Plan, budget: float, rate: Rate) -> int | None:
    """Shuttling noise grows with the distance, so the rate has a floor and there may be none."""
    for distance in DISTANCES:
        option = Plan(start.device, start.workload, start.factory, distance)
        if rate(distance) <= option.patch_allowance(budget):
            return distance
    return None


def _at_least_distance(start: Plan, budget: float, rate: Rate) -> Plan:
    distance = least_distance(start, budget, rate)
    best = Plan(start.device, start.workload, start.factory, distance or min(DISTANCES, key=rate))
    if distance is None:
        raise UnsupportedError(
            f"no distance up to {DISTANCES[-1]} meets the budget: a patch may fail with chance "
            f"{best.patch_allowance(budget):.2g} in a step, and the least is "
            f"{rate(best.distance):.2g}, at d = {best.distance}",
            "raise --error-budget or noise.t2_star, or lower noise.p; --distance gives the "
            "figures regardless",
        )
    return best
