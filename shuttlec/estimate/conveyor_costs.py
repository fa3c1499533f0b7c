"""The size and time of a plan: by the paper's formulas, and from schedules that we compile."""

from __future__ import annotations

from typing import Any, NamedTuple

from shuttlec import driver, limits
from shuttlec.estimate import Figures
from shuttlec.estimate.conveyor_plan import Plan
from shuttlec.frontend.parser import parse

_PAPER_GATES_NS = 4000
"""The paper takes 6 µs for a round of which 2 µs is shuttling."""


class Costs(NamedTuple):
    data_qubits: int
    ancillas: int
    sites: int
    plain_round_ns: float
    """Of a round without twists or dislocations."""
    round_ns: float
    step_ns: float

    def figures(self, plan: Plan) -> Figures:
        rail, idle_ns = plan.device.rail, plan.workload.idle_rounds * self.plain_round_ns
        return {
            "data_qubits": self.data_qubits,
            "qubits": self.data_qubits + self.ancillas,
            "spins": self.data_qubits + 2 * self.ancillas,
            "sites": self.sites,
            "rail_length_mm": round(self.sites * rail.pitch / 1e6, 6),
            "fits_rail": self.sites <= rail.sites,
            "plain_round_time_ns": round(self.plain_round_ns, 3),
            "round_time_ns": round(self.round_ns, 3),
            "step_time_ns": round(self.step_ns, 3),
            "run_time_ns": round(plan.busy_steps * self.step_ns + idle_ns, 3),
        }


def by_the_paper(plan: Plan) -> Costs:
    """A patch has 2d² data qubits and as many ancillas, and a round travels 4d sites."""
    rail, data = plan.device.rail, plan.patches * 2 * plan.distance**2
    round_ns = 4 * plan.distance * rail.pitch / rail.speed + _PAPER_GATES_NS
    return Costs(data, data, data, round_ns, round_ns, plan.distance * round_ns)


def as_compiled(plan: Plan) -> Costs:
    """Compiles short rows at the plan's distance. Sizes grow by the same amount for each patch.

    Y on every patch takes the whole bus and the dearest kind of round.
    """
    two, three, twice, plain = (_row(plan, *row) for row in (["YY"], ["YYY"], ["YY"] * 2, ["ZZ"]))
    further = plan.patches // 2 - 2
    data, ancillas, sites = (
        two[key] + further * (three[key] - two[key])
        for key in ("data_qubits", "ancilla_pairs", "sites")
    )
    plain_ns, round_ns = (stats["per_round"]["time_ns"] for stats in (plain, two))
    return Costs(data, ancillas, sites, plain_ns, round_ns, twice["time_ns"] - two["time_ns"])


def _row(plan: Plan, *products: str) -> dict[str, Any]:
    """The statistics of a row of patches on which some products are measured."""
    names = " ".join(f"q{index}" for index in range(len(products[0])))
    lines = [f"patch {names} = wide({plan.distance})", f"prepare Z {names}"]
    for product in products:
        lines.append("m = measure " + " * ".join(f"{p}[q{i}]" for i, p in enumerate(product)))
    program = parse("\n".join(lines), "<estimate>")
    return driver.compile(program, plan.device, settings={"rail.sites": limits.SITES}).stats
