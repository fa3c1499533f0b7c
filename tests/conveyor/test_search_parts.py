"""The pieces of the search, each against something that does not share its reasoning."""

import runpy
from dataclasses import replace
from itertools import permutations
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest
from support import ROOT, memory

import shuttlec
from shuttlec.backends.conveyor import Lower
from shuttlec.backends.conveyor.search import annealing, bounds, charts, hooks, routes, symmetry
from shuttlec.backends.conveyor.search.goal import Goal
from shuttlec.backends.conveyor.search.graph import Graph
from shuttlec.backends.conveyor.search.pricing import Pricer, Rates
from shuttlec.ir.pauli import PauliTable, X, Z
from shuttlec.ir.schedule import Repeat

codes = SimpleNamespace(**runpy.run_path(ROOT / "benchmarks" / "stop_codes.py"))


def graph_of(code):
    hx, hz = codes.shuffled(code)
    rows, columns = np.nonzero(np.vstack([hx, hz]))
    paulis = np.where(rows < len(hx), X, Z)
    return Graph(hx.shape[1], PauliTable.from_terms(len(hx) + len(hz), rows, columns, paulis))


def without_rows(code, count):
    return tuple(matrix[count:] for matrix in codes.shuffled(code, 5))


@pytest.mark.parametrize(
    ("code", "order"),
    [
        (codes.toric(8), 64),
        (codes.OTHERS["bivariate [[72,12,6]]"], 36),
        (codes.OTHERS["bicycle [[126,28,8]]"], 63),
        (without_rows(codes.OTHERS["bivariate [[144,12,12]]"], 4), 72),
    ],
)
def test_the_whole_group_of_translations_is_found(code, order):
    graph = graph_of(code)
    chart = symmetry.group_charts(graph, Random(0), 1)[0]
    assert len(chart.group) == order
    steps = chart.group[
        chart.cells[graph.heads], chart.group.argmin(axis=1)[chart.cells[graph.tails]]
    ]
    kinds = set(zip(chart.blocks[graph.heads], chart.blocks[graph.tails], steps, strict=True))
    assert len(kinds) == 2 * code[0].sum(axis=1).max()


@pytest.mark.parametrize(("code", "kinds"), [(codes.rotated(9), 4), (codes.colour(9), 12)])
def test_a_lattice_has_few_kinds_of_edge(code, kinds):
    graph = graph_of(code)
    chart = charts.lattice_chart(graph)
    assert (chart.blocks < 0).sum() <= 3
    places = np.column_stack([chart.blocks, chart.cells])
    edges = np.column_stack([places[graph.heads] - places[graph.tails], chart.blocks[graph.heads]])
    assert len(np.unique(edges[chart.blocks[graph.tails] >= 0], axis=0)) == kinds


def test_a_product_is_factorised_and_other_codes_are_not():
    product = charts.factorise(graph_of(codes.hypergraph_product(codes.steane()[0], codes.ring(4))))
    assert sorted((factor.nodes, factor.edges) for factor in product.factors) == [(8, 8), (10, 12)]
    assert charts.factorise(graph_of(codes.colour(5))) is None
    assert charts.lattice_chart(graph_of(codes.OTHERS["bicycle [[46,2,9]]"])) is None


def test_the_annealer_gives_the_same_layout_with_and_without_numba():
    graph, goal = graph_of(codes.colour(5)), Goal(1, 0.1, False, 2, 1000)
    start = graph.packed(np.arange(graph.nodes))
    plain, compiled = (
        annealing.anneal(graph, start, goal, Random(1), 100_000, annealing.MELT, compiled=choice)
        for choice in (False, True)
    )
    assert np.array_equal(plain, compiled)
    assert goal.cost(graph, plain) < 0.75 * goal.cost(graph, start)


@pytest.mark.parametrize("seed", range(12))
def test_no_layout_beats_the_bounds(seed):
    random = np.random.default_rng(seed)
    matrix = random.random((3, 4)) < 0.7
    matrix[:, 0] = True
    graph = Graph.of(PauliTable.from_terms(3, *np.nonzero(matrix), Z))
    data, ancillas = (np.array(list(permutations(range(6), count))) for count in (graph.n, 3))
    offsets = np.sort(ancillas[:, None, graph.operators.owners] - data[None, :, graph.tails])
    assert bounds.fewest_stops(graph) <= 1 + (np.diff(offsets) > 0).sum(axis=2).min()
    assert bounds.least_travel(graph) <= 2 * np.ptp(offsets, axis=2).min()


@pytest.mark.parametrize(
    ("code", "distance"),
    [(codes.shor(), 3), (codes.colour(7), 7), (codes.OTHERS["bivariate [[72,12,6]]"], 6)],
)
def test_known_distances_are_found(code, distance):
    graph = graph_of(code)
    pairs = hooks.distances(graph, np.arange(graph.edges), Random(0), 10)
    assert [full for full, _ in pairs] == [distance, distance]


@pytest.mark.parametrize("code", ["steane", "five"])
def test_plans_are_sound_and_priced_as_the_verifier_and_the_schedule_say(code, tmp_path):
    five = 'stabilisers("XZZXI", "IXZZX", "XIXZZ", "YXXYI")'
    text = memory(five if code == "five" else codes.written(codes.steane(), tmp_path))
    context = shuttlec.Context(shuttlec.load_device("conveyor"))
    *_, routed = shuttlec.default_pipeline().through("order").levels(shuttlec.parse(text), context)
    program = routed.placed.program
    (index,) = {layer.checks for layer in program.layers if layer.kind == "round"}
    graph, random = Graph.of(program.check_sets[index].operators), Random(0)
    pricer = Pricer(graph, Rates.of(context.device), hooks.Hazards.of(graph, random, 2), loops=True)
    planner = routes._Planner(graph, routed.placed.offsets(index))
    plan, verdicts = next(planner.monotone()), []
    for _ in range(120):
        varied = planner.varied(plan, random)
        route = planner.route(varied)
        chosen = (*routed.routes[:index], route, *routed.routes[index + 1 :])
        schedule = Lower().apply(replace(routed, routes=chosen), context)
        verdicts.append(planner.is_sound(varied))
        if verdicts[-1]:
            costs, price = (
                shuttlec.verify_schedule(schedule).stats["per_round"],
                pricer.price(route),
            )
            assert (price.stops, price.travel) == (costs["stops"], costs["travel"])
            (loop,) = (item for item in schedule.steps if isinstance(item, Repeat))
            travelled, side = [0, 0], 0
            for step in loop.body:
                side ^= step.op == "hadamard"
                travelled[side] += abs(getattr(step, "by", 0))
            assert price.skew == abs(travelled[0] - travelled[1])
            plan = varied
        else:
            with pytest.raises(shuttlec.VerificationError):
                shuttlec.verify_schedule(schedule)
    assert 15 < sum(verdicts) < 110
