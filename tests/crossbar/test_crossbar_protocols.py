import itertools
import json
import random
from collections import Counter

import numpy as np
import pytest
from support import EXAMPLES, compile_text, memory, run_cli

from shuttlec.backends.crossbar import find_shifts, plungers, synthesise_shifts
from shuttlec.devices.crossbar import Configuration
from shuttlec.emit.crossbar_protocol import load_protocol, protocol_from_document, protocol_json
from shuttlec.errors import InputError, UnsupportedError, VerificationError
from shuttlec.ir.value import ints
from shuttlec.verify.crossbar import verify_protocol

IDLE = [[0, 0], [0, 2], [1, 1], [1, 3], [2, 0], [2, 2], [3, 1], [3, 3]]
CELL = Configuration(4, 4, ints(IDLE), ints([1, 2]), periodic=True)


def document(shifts, electrons=IDLE, plungers=(1, 2, 1, 2), **more):
    given = {"rows": 4, "cols": 4, "periodic": True, "electrons": electrons, "shifts": shifts}
    return {"format": "crossbar-protocol/1", "plungers": list(plungers)} | given | more


def verdict(given):
    try:
        return sorted(verify_protocol(protocol_from_document(given, "p.json")).tolist())
    except VerificationError as error:
        return error.step, error.rule


def broken_rules(given):
    """Section IV B, word for word: the first bad step with all its broken rules, or the end."""
    rows, cols, levels = given["rows"], given["cols"], given["plungers"]
    electrons = set(map(tuple, given["electrons"]))

    def level(values, dot):
        return values[(dot[1] - dot[0]) % len(values)]

    for number, shift in enumerate(given["shifts"]):
        vertical, horizontal = shift.get("vertical", []), shift.get("horizontal", [])
        across = [((r, c), (r, (c + 1) % cols)) for c in vertical for r in range(rows)]
        down = [((r, c), ((r + 1) % rows, c)) for r in horizontal for c in range(cols)]
        rules = {"7a"} if across and down else set()
        for pairs in (across, down):
            if pairs and max(Counter(itertools.chain(*pairs)).values()) > 1:
                rules.add("7b")
        for pair in across + down:
            full = [dot for dot in pair if dot in electrons]
            if len(full) == 2:
                rules.add("8a")
            elif full and level(levels, full[0]) >= max(level(levels, dot) for dot in pair):
                rules.add("8b")
            if level(shift["plungers"], pair[0]) == level(shift["plungers"], pair[1]):
                rules.add("8c")
        if rules:
            return number, sorted(rules)
        levels = shift["plungers"]
        for pair in across + down:
            if electrons & set(pair):
                electrons = electrons - set(pair) | {min(pair, key=lambda dot: level(levels, dot))}
    return sorted(map(list, electrons))


@pytest.mark.parametrize(
    ("rule", "given"),
    [
        ("7a", document([{"vertical": [0], "horizontal": [2], "plungers": [1, 2]}])),
        ("7b", document([{"vertical": [0, 1], "plungers": [1, 2]}])),
        ("7b", document([{"horizontal": [0, 3], "plungers": [1, 2]}])),
        ("8a", document([{"vertical": [0], "plungers": [1, 2]}], [[0, 0], [0, 1]])),
        ("8b", document([{"vertical": [0], "plungers": [1, 2]}], plungers=[2, 1])),
        ("8b", document([{"vertical": [3], "plungers": [1, 2]}], plungers=[1])),
        ("8c", document([{"vertical": [0], "plungers": [1, 2, 2, 3]}], [[0, 0]])),
    ],
)
def test_a_protocol_that_breaks_one_rule_is_rejected_by_name(tmp_path, rule, given):
    assert broken_rules(given) == (0, [rule])
    (tmp_path / "p.json").write_text(json.dumps(given))
    ran = run_cli("verify", tmp_path / "p.json", "--json")
    report = json.loads(ran.out)
    assert ran.status == 1
    assert list(report) == ["file", "ok", "step", "rule", "message"]
    assert (report["ok"], report["step"], report["rule"]) == (False, 0, rule)


def test_expect_is_unordered_and_exact():
    def expecting(dots):
        return verdict(document([{"plungers": [1]}, {"plungers": [2], "expect": dots}]))

    assert expecting(IDLE[::-1]) == IDLE
    assert expecting(IDLE[1:]) == expecting([*IDLE, [0, 1]]) == expecting([]) == (1, "9")


def test_whole_numbers_may_have_a_point():
    text = (EXAMPLES / "crossbar" / "triangle.json").read_text()
    assert verdict(json.loads(text, parse_int=float)) == IDLE


def test_a_failure_shows_the_step_the_dots_and_the_grid():
    ran = run_cli("verify", EXAMPLES / "crossbar" / "breaks_8b.json")
    assert ran.status == 1
    assert "at step 1, rule 8b" in ran.err and "[2, 0] and [2, 1]" in ran.err
    assert "    2  [e2] : [.2]    e1     .2\n" in ran.err


def test_schedules_and_protocols_verify_together(tmp_path):
    (tmp_path / "s.json").write_text(compile_text(memory("surface(2)"), "crossbar").emit("json"))
    ran = run_cli("verify", "--json", tmp_path / "s.json", EXAMPLES / "crossbar" / "triangle.json")
    assert ran.status == 0
    assert [json.loads(line)["ok"] for line in ran.out.splitlines()] == [True, True]


def random_document(draw):
    rows, cols, periodic = draw.randint(1, 5), draw.randint(1, 5), draw.random() < 0.5
    dots = [[row, col] for row in range(rows) for col in range(cols)]

    def levels():
        size = draw.choice([2, 3, 4, rows + cols - 1])
        return draw.sample(range(1, 5), size) if size < 5 else draw.choices(range(1, 5), k=size)

    def barriers(lines):
        return [line for line in range(lines - (not periodic)) if draw.random() < 0.25]

    shifts = [
        {"plungers": levels()}
        | ({"vertical": barriers(cols)} if draw.random() < 0.6 else {})
        | ({"horizontal": barriers(rows)} if draw.random() < 0.5 else {})
        for _ in range(3)
    ]
    electrons = draw.sample(dots, min(len(dots), draw.randint(0, 3)))
    return document(shifts, electrons, levels(), rows=rows, cols=cols, periodic=periodic)


def test_random_protocols_get_the_verdict_of_the_papers_words():
    draw, seen = random.Random(0), Counter()
    for _ in range(2000):
        given = random_document(draw)
        wanted = broken_rules(given)
        if isinstance(wanted, tuple):
            wanted = wanted[0], wanted[1][0]
            seen[wanted[1]] += 1
        else:
            seen["moved"] += wanted != sorted(given["electrons"])
        assert verdict(given) == wanted
    assert len(seen) == 6 and min(seen.values()) > 20


def triangle(slant, side):
    moves = [(dot, [dot[0], (dot[1] + side) % 4]) for dot in IDLE if dot[0] % 2 == 0]
    moves = [move for move in moves if (move[0][1] - move[0][0]) % 4 == slant]
    ends = {tuple(origin): end for origin, end in moves}
    return moves, sorted(ends.get(tuple(dot), dot) for dot in IDLE)


def openings(protocol):
    return sum(bool(len(shift.vertical) + len(shift.horizontal)) for shift in protocol.shifts)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("slant", [0, 2])
def test_the_cells_moves_need_four_levels(slant, side):
    moves, goal = triangle(slant, side)

    def solutions(count):
        lists = [list(values) for values in itertools.product(range(1, count + 1), repeat=4)]
        barriers = [0, 2] if side == 1 else [1, 3]
        starts = [
            start
            for start in lists
            if verdict(document([{"vertical": barriers, "plungers": [1, 2]}], plungers=start))
            == IDLE
        ]
        shifts = [{"vertical": barriers, "plungers": end} for end in lists]
        return len(starts) * sum(verdict(document([shift])) == goal for shift in shifts)

    assert (solutions(4), solutions(3)) == (26, 0)
    protocol = synthesise_shifts(CELL, moves)
    assert openings(protocol) == 1
    assert sorted(verify_protocol(protocol).tolist()) == goal
    with pytest.raises(UnsupportedError, match="3 plunger levels"):
        synthesise_shifts(CELL, moves, levels=3)


def test_the_solver_finds_levels_exactly_when_there_are_some():
    draw = random.Random(1)
    for _ in range(200):
        size, count = draw.randint(1, 5), draw.randint(2, 4)
        relations = ints([draw.randint(1, plungers.ANY) for _ in range(size)])

        def keeps(levels, relations=relations):
            rises = np.clip(np.roll(levels, -1) - levels, -2, 2)
            return all(mask & 2 ** (rise + 2) for mask, rise in zip(relations, rises, strict=True))

        found = plungers.solve(relations, np.full(size, 2 ** (count + 1) - 2))
        if found is None:
            assert not any(map(keeps, itertools.product(range(1, count + 1), repeat=size)))
        else:
            assert keeps(found) and set(found) <= set(range(1, count + 1))


def test_a_staircase_is_split_by_the_level_count():
    """Each electron of a column needs a lower level than the one before."""
    start = Configuration(6, 2, ints([[row, row % 2] for row in range(6)]), ints([1]))
    moves = [((row, 0), (row, 1)) for row in range(0, 6, 2)]
    assert openings(synthesise_shifts(start, moves, levels=7)) == 1
    with pytest.raises(UnsupportedError):
        synthesise_shifts(start, moves, levels=6)


def test_moves_that_form_a_cycle_are_split():
    start = Configuration(3, 4, ints([[0, 0], [2, 2]]), ints([1]))
    same, opposite = ((2, 2), (2, 3)), ((2, 2), (2, 1))
    assert openings(synthesise_shifts(start, [((0, 0), (0, 1)), same])) == 1
    assert openings(synthesise_shifts(start, [((0, 0), (0, 1)), opposite])) == 2
    crossing = Configuration(3, 4, ints([[0, 0], [2, 3]]), ints([1]))
    protocol = synthesise_shifts(crossing, [((0, 0), (0, 1)), ((2, 3), (2, 2))])
    assert verify_protocol(protocol).tolist() == [[0, 1], [2, 2]]


@pytest.mark.parametrize("seed", range(20))
def test_random_moves_are_made_and_no_others(seed, tmp_path):
    draw = random.Random(seed)
    dots = [(row, col) for row in range(0, 12, 3) for col in range(0, 12, 3)]
    dots = draw.sample(dots, 10)
    shifts = [draw.choice([(0, 0), (0, 1), (1, 0), (0, -1), (-1, 0)]) for _ in dots]
    ends = (ints(dots) + 1 + shifts).tolist()
    origins = (ints(dots) + 1).tolist()
    start = Configuration(12, 12, ints(origins), ints([1]), periodic=bool(seed % 2))
    moves = [move for move in zip(origins, ends, strict=True) if move[0] != move[1]]
    protocol = synthesise_shifts(start, moves)
    (tmp_path / "p.json").write_text(protocol_json(protocol))
    assert verify_protocol(load_protocol(tmp_path / "p.json")).tolist() == ends
    assert broken_rules(json.loads(protocol_json(protocol))) == sorted(ends)


def test_the_search_finds_the_fewest_shifts_on_the_cell():
    right, left = triangle(0, 1)[1], triangle(0, -1)[1]
    start = Configuration(4, 4, ints(right), ints([1]), periodic=True)
    for goal, fewest in ((right, 0), (IDLE, 1), (left, 2)):
        protocol = find_shifts(start, goal)
        assert openings(protocol) == fewest
        assert sorted(verify_protocol(protocol).tolist()) == goal
    with pytest.raises(UnsupportedError, match="3 levels"):
        find_shifts(CELL, right, levels=3)


@pytest.mark.parametrize("seed", range(4))
def test_the_search_crosses_a_finite_array(seed):
    dots = [[row, col] for row in range(7) for col in range(8)]
    electrons, goal = (random.Random(2 * seed + side).sample(dots, 7) for side in (0, 1))
    protocol = find_shifts(Configuration(7, 8, ints(electrons), ints([1])), goal, budget=2000)
    assert sorted(verify_protocol(protocol).tolist()) == sorted(goal)


@pytest.mark.parametrize(
    "moves", [[((0, 1), (0, 2))], [((0, 0), (2, 1))], [((0, 0), (0, 9))], [((0, 0),)]]
)
def test_impossible_moves_are_input_errors(moves):
    with pytest.raises(InputError):
        synthesise_shifts(CELL, moves)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": "crossbar-protocol/2"}, "later shuttlec"),
        ({"colums": 4}, "did you mean 'cols'"),
        ({"rows": 4.5}, "rows cannot be 4.5"),
        ({"rows": "4"}, 'rows cannot be "4"'),
        ({"rows": 10**6, "cols": 10**6}, "over the limit"),
        ({"electrons": [[0, 4]]}, "outside the 4 x 4"),
        ({"electrons": [[0, 10**30]]}, "outside the 4 x 4"),
        ({"electrons": [[0, 0], [0, 0]]}, "twice"),
        ({"electrons": [[0]]}, "electrons.0"),
        ({"plungers": []}, "plungers cannot be []"),
        ({"plungers": [1, 5]}, "no level 5"),
        ({"shifts": [{"vertical": [0]}]}, "'shifts.0.plungers' is missing"),
        ({"shifts": [3]}, "should be an object"),
        ({"shifts": [{"plungers": [1], "verticle": []}]}, "did you mean 'vertical'"),
        ({"periodic": False, "shifts": [{"plungers": [1], "vertical": [3]}]}, "no barrier 3"),
    ],
)
def test_malformed_protocols_are_input_errors(tmp_path, change, words):
    (tmp_path / "p.json").write_text(json.dumps(document([]) | change))
    ran = run_cli("verify", tmp_path / "p.json")
    assert ran.status == 2
    assert "p.json" in ran.err and words in ran.err
