"""Judges a finished schedule: how far it is from the best possible, and what it has given up."""

from __future__ import annotations

from random import Random

import numpy as np

from shuttlec.backends.conveyor.search import hooks
from shuttlec.backends.conveyor.search.bounds import fewest_stops, least_travel
from shuttlec.backends.conveyor.search.graph import Graph
from shuttlec.backends.conveyor.search.pricing import Rates
from shuttlec.backends.conveyor.search.scope import has_surgery, round_runs
from shuttlec.backends.rounds import runs_of
from shuttlec.devices import conveyor as native
from shuttlec.ir.pauli import PauliTable
from shuttlec.ir.schedule import Outcomes, Repeat, Schedule, walk
from shuttlec.ir.value import Ints, ints

_MOST_TERMS = 50_000
_MOST_PATCHES = 4


def lower_bounds(schedule: Schedule, cyclic: bool) -> dict[str, int]:
    """For the most repeated round."""
    runs = [run for run in runs_of(schedule.checks) if run.kind == "round"]
    if not runs:
        return {}
    run = max(runs, key=lambda run: run.repeats)
    operators = schedule.checks.check_sets[run.checks].operators
    if not len(operators) or (run.repeats > 1) != cyclic:
        return {}
    graph = Graph.of(operators)
    return {"stops": fewest_stops(graph), "travel": least_travel(graph) // (2 - cyclic)}


def warnings(schedule: Schedule) -> list[str]:
    program = schedule.checks
    runs = round_runs(program)
    sets = [program.check_sets[index] for index in dict.fromkeys(run.checks for run in runs)]
    # The lattice's cycle keeps the distance by its design.
    if all(checks.is_lattice(program.coords) for checks in sets) or has_surgery(program):
        return []
    return _lost_distances(schedule, sets[0].operators) + _many_hadamards(schedule)


def _lost_distances(schedule: Schedule, operators: PauliTable) -> list[str]:
    times = _gate_order(schedule, operators) if len(operators.qubits) <= _MOST_TERMS else None
    if times is None:
        return []
    graph = Graph(schedule.checks.n, operators)
    parts = [pair for pair in graph.parts() if pair[1].m and pair[1].n <= hooks.MOST_QUBITS]
    found, seen = [], set[bytes]()
    for nodes, part in sorted(parts, key=lambda pair: -pair[1].n):
        own = times[operators.entries_of(nodes[part.n :] - graph.n)[1]]
        key = np.append(part.tails, np.lexsort((own, part.heads))).tobytes()
        if key in seen or len(seen) == _MOST_PATCHES:
            continue
        seen.add(key)
        pairs = hooks.distances(part, own, Random(0), max(2, 4000 // (200 + part.n)))
        if losses := [(left, full) for full, left in pairs if left < full]:
            blocks = [block for block in schedule.checks.blocks if block.first_qubit <= nodes[0]]
            name, (left, full) = blocks[-1].name if blocks else "?", min(losses)
            found.append(
                f"hook errors cut the distance of patch {name} from {full} to {left}, by the "
                "lightest logical errors found; --objective error -O 2 seeks a better order"
            )
    return list(dict.fromkeys(found))


def _gate_order(schedule: Schedule, operators: PauliTable) -> Ints | None:
    """The place of each term among its check's gates, when the checks are first measured."""
    assert isinstance(schedule.layout, native.Layout)
    qubit_at = {site: qubit for qubit, site in enumerate(schedule.layout.data.tolist())}
    offset, met, read = 0, dict[int, list[int]](), list[list[int]]()
    for step, _ in walk(schedule.steps):
        if isinstance(step, native.Shift):
            offset += step.by
        elif isinstance(step, native.CZ):
            for site in step.sites.tolist():
                met.setdefault(site, []).append(qubit_at.get(site - offset, -1))
        elif isinstance(step, native.Readout):
            read += [met.pop(site, []) for site in step.sites.tolist()]
        elif isinstance(step, Outcomes) and step.records.shape == (len(operators), 1):
            orders = [read[-back] for back in step.records[:, 0].tolist() if 0 < back <= len(read)]
            if [q for order in orders for q in sorted(order)] == operators.qubits.tolist():
                return ints(np.concatenate([np.argsort(order) for order in orders]))
    return None


def _many_hadamards(schedule: Schedule) -> list[str]:
    """Each stop that X and Z checks share takes a Hadamard on all the data."""
    loops = [item for item in schedule.steps if isinstance(item, Repeat)]
    steps = (
        [step for step, _ in walk(max(loops, key=lambda loop: loop.count).body)] if loops else []
    )
    layers = sum(isinstance(step, native.Hadamard) for step in steps)
    gates = sum(len(step.sites) for step in steps if isinstance(step, native.CZ))
    travel = sum(abs(step.by) for step in steps if isinstance(step, native.Shift))
    assert isinstance(schedule.device, native.Conveyor)
    rates, each = Rates.of(schedule.device), gates / max(schedule.checks.n, 1)
    chance, least = (rates.on_data(each, count, len(steps), travel / 2) for count in (layers, 2))
    if layers <= 4 or chance < 1.5 * least:
        return []
    return [
        f"{layers} Hadamard layers a round make faults on data {chance / least:.1f} times as "
        "likely as 2 would; --objective error weighs them against stops"
    ]
