"""The page, driven in headless Chromium. Any console message or request fails a test."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest
from support import EXAMPLES, compile_text, run_cli
from viewer_cases import HOSTILE, TARGETS, compiled, find_step, program, save, with_step

import shuttlec
from shuttlec import plugins
from shuttlec.devices import conveyor, spinbus
from shuttlec.devices.crossbar import Exchange, Layout
from shuttlec.emit.viewer import html_page
from shuttlec.ir.schedule import Branch, Repeat, is_native, walk
from shuttlec.ir.value import ints

EVERY_POSITION = """
    return Array.from({length: Number(player.timeline.length) - 1}, (_, i) => {
        const {number, time, frame} = player.timeline.at(BigInt(i + 1));
        return [number, time, places(frame.way.at(-1)).map((axis) => axis.join()).join(";")];
    })"""


def show(tab, folder, page):
    (folder / "page.html").write_text(page, encoding="utf-8")
    return tab.open(folder / "page.html")


def show_verdict(tab, file, folder, status=1):
    ran = run_cli("verify", file, "--json", "--html", folder / "page.html")
    assert ran.status == status, ran.err
    tab.open(folder / "page.html")
    return json.loads(ran.out)


def unrolled(items, number=0, arm=0):
    for item in items:
        if isinstance(item, Repeat):
            for _ in range(item.count):
                yield from unrolled(item.body, number, arm)
        else:
            yield number, item
            if isinstance(item, Branch):
                skipped = len(item.then) * arm
                yield from unrolled((item.then, item.otherwise)[arm], number + 1 + skipped)
        number += len(list(walk([item])))


def located(machine):
    """Each spin's site or cell, from the machine's state and none of the viewer's code."""
    device = machine.schedule.device
    if device.kind == "crossbar":
        dots = [
            np.argwhere(machine.grid.electrons == spin)[0] for spin in range(len(machine.coords))
        ]
        return 30, np.array(dots).T[::-1]
    if device.kind in ("spinbus", "dualspin"):
        return 72, np.array(divmod(machine.state()[0] // 4, device.lattice.rows))
    sites, rows = machine.coords.T
    return 24, (sites + (rows == 0) * machine.state()[0][0] * (device.kind == "conveyor"))[None]


def assert_plays_as_unrolled(tab, schedule, arm=0):
    machine, clock = plugins.load("machines", schedule.device.kind)(schedule), 0
    played = zip(unrolled(schedule.steps, arm=arm), tab.ask(EVERY_POSITION), strict=True)
    for (number, step), (shown, time, places) in played:
        assert (shown, time) == (number, pytest.approx(clock))
        if is_native(step):
            machine.apply(step)
            clock += schedule.device.duration(step)
        pitch, expected = located(machine)
        drawn = ints([axis.split(",") for axis in places.split(";")]) // pitch
        assert np.array_equal(drawn[: len(expected)], expected), number


@pytest.mark.parametrize("target", TARGETS)
def test_each_target_plays_steps_and_scrubs(tab, tmp_path, target):
    result = compiled(target)
    steps = [step for step, _ in walk(result.schedule.steps)]
    show(tab, tmp_path, result.emit("html"))
    assert (tab.text("#op"), tab.text("#verdict")) == ("start", "verified")
    assert_plays_as_unrolled(tab, result.schedule)

    tab.press("ArrowRight", "ArrowRight", "ArrowRight", "ArrowLeft")
    assert (tab.where[0], tab.text("#op")) == (1, steps[1].op)
    tab.press("End", "ArrowRight")
    assert tab.where == (len(steps) - 1, [])
    assert tab.text("#source .current") == "4m = readout Z q"
    assert len(set(tab.text("#clock").split(" of "))) == 1
    tab.press("Home", "ArrowLeft")
    assert tab.where == (-1, [])

    tab.page.select_option("#speed", "64")
    tab.press("Space")
    tab.until("player.now.position > 12n")
    tab.press("Home", "Space", "Space")
    assert tab.ask("return player.playing") is False
    tab.page.locator("#scrub").fill("20")
    assert tab.ask("return Number(player.now.position)") == 20

    # Every kind of step draws, in the dark too, and each that takes time has its waveforms.
    tab.page.emulate_media(color_scheme="dark")
    tab.until("colours.paper !== '#ffffff'")
    for op, number in {step.op: number for number, step in enumerate(steps)}.items():
        charts = tab.ask(
            """player.toStep(given);
            player.draw();
            return document.querySelectorAll("#charts canvas").length""",
            number,
        )
        assert bool(charts) == is_native(steps[number]) or op in ("wait", "initialise"), op


def test_spins_and_gates_are_painted_where_they_are(tab, tmp_path):
    schedule = compiled("conveyor").schedule
    show(tab, tmp_path, html_page(schedule))
    home, (number, shift) = (
        24 * int(schedule.layout.data[0]),
        next((number, step) for number, step in unrolled(schedule.steps) if step.op == "shift"),
    )
    assert (tab.colour_at(home, 0), tab.colour_at(home - 12, 0)) == ("data", None)
    xs = tab.ask(
        """player.toStep(given);
        return [0, 0.5, 1].map((phase) => placesAt(player.now.frame, phase)[0][0])""",
        number,
    )
    assert xs == pytest.approx([home, home + 12 * shift.by, home + 24 * shift.by])
    assert tab.colour_at(xs[-1], 0) == "data"
    assert f"+0 → {shift.by:+}" in tab.text("#values")

    number, cz = find_step(schedule, "cz")
    tab.ask("player.toStep(given)", number)
    linked = [site for site in range(20) if tab.colour_at(24 * site, 18) == "entangle"]
    assert linked == sorted(cz.sites)
    assert tab.text("#gates").startswith(f"CZ × {len(cz.sites)}")
    assert tab.text("#source") == "line 3"


def test_passes_are_reached_without_unrolling(tab, tmp_path):
    result = compiled("spinbus", 10**15)
    show(tab, tmp_path, result.emit("html"))
    number, _ = find_step(result.schedule, "cz")
    strip = tab.page.locator("#strip")
    strip.click(position={"x": (number + 0.5) * tab.ask("return player.strip.pitch"), "y": 30})
    tab.press("ArrowUp", "ArrowUp", "ArrowDown")
    assert tab.where == (number, [1])
    assert tab.text("#loops").endswith("of 1,000,000,000,000,000")
    for typed, reached in (("999,999,999,999,998", 10**15 - 3), ("no", 10**15 - 3), ("0", 0)):
        tab.page.fill("#loops input", typed)
        tab.press("Enter")
        assert tab.where == (number, [reached])
    tab.page.locator("#scrub").fill("5000")
    assert tab.where[1][0] == pytest.approx(10**15 / 2, abs=1)


def test_random_nested_loops_play_as_unrolled(tab, tmp_path):
    """SWAPs along a column permute its spins, so these loops have several states."""
    base = compiled("crossbar").schedule
    layout = Layout(9, 1, ints([(row, 0) for row in range(9)]), ints([1]))
    chance = random.Random(1)

    def items(depth):
        return tuple(
            Repeat(chance.randint(1, 9), items(depth - 1))
            if depth and chance.random() < 0.6
            else Exchange(2, horizontal=ints([chance.randrange(2)]))
            for _ in range(chance.randint(2, 3))
        )

    schedule = replace(base, layout=layout, steps=items(2) + items(2) + items(2))
    assert_plays_as_unrolled(show(tab, tmp_path, html_page(schedule)), schedule)


def test_either_arm_of_a_branch_is_played(tab, tmp_path):
    result = shuttlec.compile(EXAMPLES / "t_gate.shc")
    steps = [step for step, _ in walk(result.schedule.steps)]
    (number,) = [number for number, step in enumerate(steps) if isinstance(step, Branch)]
    show(tab, tmp_path, result.emit("html"))
    assert_plays_as_unrolled(tab, result.schedule)
    tab.ask("player.toStep(given)", number)
    tab.press("b", "ArrowRight")
    assert tab.where[0] == number + 1 + len(steps[number].then)
    assert tab.text("#loops [aria-pressed=true]") == "is 0"
    assert_plays_as_unrolled(tab, result.schedule, arm=1)

    branch = steps[number]
    broken = replace(branch, otherwise=(conveyor.Readout(ints([10**6])), *branch.otherwise))
    edited = tuple(broken if item is branch else item for item in result.schedule.steps)
    verdict = show_verdict(tab, save(replace(result.schedule, steps=edited), tmp_path), tmp_path)
    assert tab.where[0] == verdict["step"] == number + 1 + len(branch.then)


def test_only_what_is_in_view_is_drawn(tab, tmp_path):
    result = shuttlec.compile(EXAMPLES / "memory.shc", "spinbus", {"d": 15})
    show(tab, tmp_path, result.emit("html"))
    drawn = "return player.stage.drawnSpins"
    assert tab.ask(drawn) == len(result.lifted.coords)
    tab.page.mouse.move(300, 300)
    tab.page.mouse.wheel(0, -900)
    tab.until("player.stage.drawnSpins < 100")
    assert tab.ask(drawn) > 0
    left, scale = tab.ask("return [player.stage.left, player.stage.scale]")
    tab.page.mouse.down()
    tab.page.mouse.move(400, 300)
    tab.page.mouse.up()
    assert tab.ask("return player.stage.left") == pytest.approx(left - 100 / scale)
    tab.press("f")
    assert tab.ask(drawn) == len(result.lifted.coords)


def _crash(step):
    convoy = step.convoys[0]
    return replace(step, convoys=(spinbus.Convoy(convoy.route[0] + "d", convoy.cells),))


BREAKAGES = {
    "conveyor": ("cz", lambda step: replace(step, sites=ints([0])), "facing"),
    "crossbar": ("shift", lambda step: replace(step, vertical=ints([0, 1])), "7b"),
    "spinbus": ("shuttle", _crash, "capacity"),
    "dualspin": ("exchange", lambda step: replace(step, links=ints([[0, 0, 0, 0]])), "zone"),
    "ticktock": (
        "stark",
        lambda step: replace(step, dots=ints([1, 1]), eighths=ints([2, 2])),
        "overlap",
    ),
}


@pytest.mark.parametrize("target", TARGETS)
def test_the_page_opens_at_a_broken_rule(tab, tmp_path, target):
    op, breaking, rule = BREAKAGES[target]
    schedule = compiled(target, 50).schedule
    number, step = find_step(schedule, op)
    saved = save(with_step(schedule, number, breaking(step)), tmp_path)
    verdict = show_verdict(tab, saved, tmp_path)
    assert (verdict["step"], verdict["rule"]) == (number, rule)
    assert tab.where == (number, [0])
    assert tab.text("#fault-rule") == f"Rule {rule} at step {number}:"
    assert tab.text("#fault-message") == verdict["message"].split("\n")[0]
    assert tab.text("#source") == f"line {step.line}"
    x, y = tab.ask(
        "const [rings] = shapeList(content.fault.marks); return [rings.x[0], rings.y[0]]"
    )
    assert tab.colour_at(x, y - 13) == "fault"
    tab.press("Home")
    assert tab.colour_at(x, y - 13) != "fault"
    tab.press("End")
    assert tab.where == (number, [0])


def test_the_page_opens_in_the_pass_that_fails_the_proof(tab, tmp_path):
    schedule = compiled("spinbus", 1000).schedule
    steps = [
        replace(item, count=2000) if isinstance(item, Repeat) else item for item in schedule.steps
    ]
    verdict = show_verdict(tab, save(replace(schedule, steps=tuple(steps)), tmp_path), tmp_path)
    assert tab.where == (verdict["step"], [1000])
    tab.press("ArrowDown")
    assert tab.ask("return player.atFault") is False
    tab.press("Space")
    tab.page.select_option("#speed", "64")
    tab.until("!player.playing")
    assert tab.where == (verdict["step"], [1000])
    tab.press("End", "v")
    assert tab.where == (verdict["step"], [1000])


def test_the_page_opens_in_the_pass_that_leaves_the_rail(tab, tmp_path):
    schedule = compile_text(program("conveyor"), settings={"rail.sites": 30}).schedule
    drifting = replace(schedule, steps=(Repeat(100, (conveyor.Shift(1),)),))
    assert show_verdict(tab, save(drifting, tmp_path), tmp_path)["rule"] == "rail"
    assert tab.where == (0, [29 - schedule.layout.data.max()])


def test_a_bad_layout_still_gives_its_message(tab, tmp_path):
    schedule = compiled("conveyor").schedule
    layout = replace(schedule.layout, ancillas=ints([2, 2]))
    show_verdict(tab, save(replace(schedule, layout=layout), tmp_path), tmp_path)
    tab.press("Space", "End", "ArrowUp", "b")
    tab.page.click("#strip")
    assert tab.text("#fault p") == "Rule layout: two spins start at sites 2"


def test_a_protocol_opens_at_its_violation(tab, tmp_path):
    show_verdict(tab, EXAMPLES / "crossbar" / "breaks_8b.json", tmp_path)
    assert (tab.where, tab.text("#fault-rule")) == ((1, []), "Rule 8b at step 1:")
    rings, notes = tab.ask(
        "return shapeList(content.fault.marks).map(({x, y, texts}) => [[...x], [...y], texts])"
    )
    assert (rings[:2], notes[2]) == ([[0, 30], [60, 60]], ["2→1", "2"])


def test_an_electron_wraps_round_a_periodic_array(tab, tmp_path):
    protocol = {"format": "crossbar-protocol/1", "rows": 1, "cols": 4, "periodic": True}
    protocol |= {"electrons": [[0, 3]], "plungers": [2, 1]}
    protocol |= {"shifts": [{"vertical": [3], "plungers": [1, 2]}]}
    (tmp_path / "wrap.json").write_text(json.dumps(protocol))
    show_verdict(tab, tmp_path / "wrap.json", tmp_path, status=0)
    tab.press("End")
    xs = tab.ask("return [0, .25, .5, 1].map((phase) => placesAt(player.now.frame, phase)[0][0])")
    assert (xs, tab.text("#verdict")) == ([90, 97.5, -15, 0], "verified")

    protocol["shifts"][0]["expect"] = [[0, 2]]
    (tmp_path / "wrap.json").write_text(json.dumps(protocol))
    assert show_verdict(tab, tmp_path / "wrap.json", tmp_path)["rule"] == "9"
    assert (tab.colour_at(0, 0), tab.colour_at(60, -13)) == ("ancilla", "fault")


def test_names_and_source_stay_text(tab, tmp_path):
    source = tmp_path / "<img src=x onerror=alert(2)>=1+1.shc"
    source.write_text(program("conveyor").replace("cycle 5", f"cycle 5 # {HOSTILE}"))
    ran = run_cli("compile", source, "--set", f"name={HOSTILE}", "--emit", "html")
    show(tab, tmp_path, ran.out).ask("player.toStep(5)")
    assert tab.text("#name") == source.name
    assert tab.page.title() == f"{source.name} · shuttlec"
    assert tab.text("#about").startswith(HOSTILE)
    assert tab.text("#source .current") == f"3cycle 5 # {HOSTILE}"

    schedule = compiled("conveyor").schedule
    bad = with_step(schedule, 0, conveyor.Phase("</script><img src=x>", ints([0])))
    show_verdict(tab, save(bad, tmp_path), tmp_path)
    assert tab.text("#fault-message").startswith("</script><img src=x> at sites")
    assert tab.ask("return [document.images.length, document.scripts.length]") == [0, 2]
