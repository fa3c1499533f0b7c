"""The page's content, the figure and the commands, without a browser."""

import json
import os
import random
import subprocess
import sys
import tomllib
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from support import EXAMPLES, ROOT, compile_text, memory, run_cli
from viewer_cases import HOSTILE, TARGETS, compiled, content_of, find_step, program, save, with_step

import shuttlec
from shuttlec.devices import conveyor
from shuttlec.devices.loading import with_settings
from shuttlec.emit.viewer import html_page, size, svg_figure
from shuttlec.emit.viewer.drawing import STYLES
from shuttlec.emit.viewer.recording import frames, record
from shuttlec.ir.schedule import Repeat, walk
from shuttlec.ir.value import ints
from shuttlec.pulses import shape
from shuttlec.pulses.level import evaluate

MEMORY = EXAMPLES / "memory.shc"
BROKEN = EXAMPLES / "crossbar" / "breaks_8b.json"
SVG = "{http://www.w3.org/2000/svg}"


def texts(svg):
    return [text.text for text in ElementTree.fromstring(svg).findall(f"{SVG}text")]


def panels(svg):
    """Each panel by the number of its step."""
    groups = ElementTree.fromstring(svg).findall(f"{SVG}g")
    return {int(group.find(f"{SVG}text").text.split()[0]): group for group in groups}


def discs(panel, style):
    circles = panel.findall(f".//{SVG}g[@fill='{STYLES[style].light}']/{SVG}circle")
    return [(int(disc.get("cx")), int(disc.get("cy"))) for disc in circles]


@pytest.mark.parametrize("target", TARGETS)
def test_the_page_does_not_grow_with_the_rounds(target):
    few, many = (compiled(target, rounds).emit("html") for rounds in (50, 50 + 12 * 10**6))
    assert len(many) - len(few) < 100
    assert "://" not in few


@pytest.mark.parametrize("target", TARGETS)
def test_the_charts_hold_the_pulse_level(target):
    schedule = compiled(target, 50).schedule
    if target == "crossbar":  # the charts show each step without the corrections for earlier ones
        device = with_settings(schedule.device, {"pulses.undo_idle_turns": False})
        schedule = replace(schedule, device=device)
    recording, cues = record(schedule, None, pulses=True), shape(schedule).by_step
    compared = 0
    for frame, _ in frames(recording.nodes):
        slots = cues[frame.number].slots if frame.number in cues else ()
        shown = {trace[0] for chart in frame.charts or () for trace in chart.get("traces", ())}
        curves = [np.array(recording.waves.curves[index]) for index in shown]
        for waveform in {play.waveform for slot in slots for play in slot.plays}:
            lengths = np.array([segment.duration for segment in waveform])
            times = lengths.cumsum() - 0.3 * lengths
            values = evaluate(waveform, times)
            for part in (values.real, values.imag)[: 1 + np.iscomplexobj(values)]:
                error = min(abs(np.interp(times, *curve) - part).max() for curve in curves)
                assert error <= 0.02 * max(abs(s.base) + abs(s.amplitude) for s in waveform)
                compared += 1
        windows = sum("window" in chart for chart in frame.charts or ())
        assert windows == sum(len(slot.acquisitions) for slot in slots)
    assert compared > 10


def test_a_device_without_pulses_is_drawn_and_says_why():
    schedule = compiled("conveyor").schedule
    plain = replace(schedule, device=schedule.device.model_copy(update={"pulses": None}))
    content = content_of(html_page(plain))
    assert content["curves"] == [] and "no [pulses] table" in content["noCurves"]


def test_data_stay_data_through_leakage_checks():
    schedule = compiled("dualspin").schedule
    recording = record(schedule, None, pulses=False)
    steps = [step for step, _ in walk(schedule.steps)]
    holders = set()
    for frame, _ in frames(recording.nodes[1:]):
        holders.add(tuple(frame.data))
        if steps[frame.number].op == "exchange":
            cells = recording.tracks.places(frame.way[-1])[frame.data] // 72
            assert np.array_equal(cells, schedule.layout.data)
    assert len(holders) > 1


@pytest.mark.parametrize("target", TARGETS)
def test_the_figure_draws_every_spin_in_each_step_of_a_round(target):
    result = compiled(target, 50)
    steps, drawn = list(walk(result.schedule.steps)), panels(result.emit("svg"))
    assert len(drawn) >= 15 and all(steps[number][1] > 1 for number in drawn)
    for panel in drawn.values():
        spins = discs(panel, "data") + discs(panel, "ancilla")
        assert len(set(spins)) == len(result.lifted.coords)


def test_the_figure_puts_gates_at_their_sites():
    schedule = compiled("conveyor").schedule
    number, cz = find_step(schedule, "cz", 2)
    halos = discs(panels(svg_figure(schedule))[number], "entangle")
    assert sorted(halos) == [(24 * site, y) for site in sorted(cz.sites) for y in (0, 36)]


def test_text_stays_text_in_the_figure():
    source = program("conveyor").replace("cycle 5", "cycle 5 # </text><script>\x01&")
    svg = compile_text(source, settings={"name": HOSTILE}).emit("svg")
    assert HOSTILE in texts(svg)[0]
    assert "(cycle 5 # </text><script>�&)" in texts(svg)[1]
    assert not [node for node in ElementTree.fromstring(svg).iter() if "script" in node.tag]
    for draw in (svg_figure, html_page):
        assert "a�b".encode() in draw(compiled("conveyor").schedule, "", "/x/a\udcffb").encode()


def test_a_large_figure_is_cut_to_a_corner():
    svg = compile_text(memory("surface(45)"), "spinbus").emit("svg")
    assert "only the top left corner" in texts(svg)[1] and len(svg) < 2_000_000


def test_a_long_shift_costs_little():
    schedule = compiled("conveyor").schedule
    far = replace(schedule, steps=(conveyor.Shift(9_000_000), conveyor.Hadamard()))
    assert len(html_page(far)) < 200_000 and len(svg_figure(far)) < 2_000_000


def test_an_empty_schedule_is_drawn():
    empty = replace(compiled("conveyor").schedule, steps=(Repeat(3, ()),))
    assert ">start<" in svg_figure(empty)
    assert len(content_of(html_page(empty))["timeline"]) == 1


@pytest.mark.parametrize("limit", ["SPINS", "FRAMES", "SPIN_FRAMES", "NUMBERS"])
def test_too_much_to_draw_is_refused(limit, monkeypatch, tmp_path):
    monkeypatch.setattr(size, limit, 20)
    ran = run_cli("compile", MEMORY, "--emit", "html", "-o", tmp_path / "out.html")
    assert ran.status == 2 and "too large to draw" in ran.err and "-D d=5" in ran.err
    assert not list(tmp_path.iterdir())


def test_a_fault_is_drawn_though_what_follows_is_too_long(monkeypatch, tmp_path):
    monkeypatch.setattr(size, "FRAMES", 30)
    schedule = compiled("conveyor").schedule
    saved = save(with_step(schedule, 0, conveyor.Hadamard()), tmp_path)
    assert run_cli("verify", saved, "--html", tmp_path / "out.html").status == 1
    assert content_of((tmp_path / "out.html").read_text())["fault"]["step"] == 1


def test_a_loop_that_never_repeats_is_cut_short(tmp_path):
    drifting = replace(compiled("conveyor").schedule, steps=(Repeat(10**6, (conveyor.Shift(1),)),))
    assert run_cli("verify", save(drifting, tmp_path), "--html", tmp_path / "out.html").status == 1
    content = content_of((tmp_path / "out.html").read_text())
    assert content["fault"]["rule"] == "loop" and len(content["timeline"][1]["bodies"]) < 50


def test_an_unverified_schedule_says_so_and_shows_a_broken_rule():
    assert not content_of(run_cli("compile", MEMORY, "--no-verify", "--emit=html").out)["verified"]
    broken = with_step(compiled("conveyor").schedule, 4, conveyor.CZ(ints([2**60, -5])))
    assert content_of(html_page(broken))["fault"]["step"] == 4
    with pytest.raises(shuttlec.VerificationError, match="at step 4"):
        svg_figure(broken)


def test_openqasm_lines_are_shown():
    source = EXAMPLES / "toffoli.qasm"
    content = content_of(run_cli("compile", source, "--emit", "html").out)
    lines = source.read_text().split("\n")
    used = {line for _, line, _, _ in content["steps"]} - {0}
    assert len(used) > 2 and all(content["source"][str(n)] == lines[n - 1] for n in used)


def test_a_third_party_device_is_drawn_from_its_coordinates(tmp_path, monkeypatch):
    plugin = EXAMPLES / "extending" / "plugin"
    groups = tomllib.loads((plugin / "pyproject.toml").read_text())["project"]["entry-points"]
    info = tmp_path / "example-0.1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: example\nVersion: 0.1\n")
    with (info / "entry_points.txt").open("w") as file:
        for group, points in groups.items():
            print(f"[{group}]", *map(" = ".join, points.items()), sep="\n", file=file)
    monkeypatch.syspath_prepend(plugin)
    monkeypatch.syspath_prepend(tmp_path)
    result = compile_text(memory("surface(3)"), "courier")
    panel = next(iter(panels(result.emit("svg")).values()))
    drawn = discs(panel, "data") + discs(panel, "ancilla")
    assert np.array_equal(drawn, 24 * result.lifted.coords)
    assert "no pulse level" in content_of(result.emit("html"))["noCurves"]


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ([BROKEN, BROKEN, "--html", "out.html"], "draws one file"),
        ([BROKEN, "--html", "-"], "name a file"),
        (["own.json", "--html", "own.json"], "another name for --html"),
        (["missing.json", "--html", "out.html"], "cannot read"),
        (["own.json", "--html", "no/folder.html"], "cannot write"),
    ],
)
def test_verify_refuses_a_page_that_it_cannot_write(arguments, problem, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.json").write_bytes(BROKEN.read_bytes())
    ran = run_cli("verify", *arguments)
    assert ran.status == 2 and problem in ran.err
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [BROKEN.read_bytes()]


def test_output_is_the_same_in_another_process_and_folder():
    script = "import shuttlec; r = shuttlec.compile('memory.shc', 'dualspin'); "
    script += "print(r.emit('html') + r.emit('svg'), end='')"
    environment = os.environ | {"PYTHONHASHSEED": "7", "PYTHONUTF8": "1"}
    written = subprocess.check_output([sys.executable, "-c", script], cwd=EXAMPLES, env=environment)
    result = shuttlec.compile(MEMORY, "dualspin")
    assert written.decode() == result.emit("html") + result.emit("svg")


def test_the_readme_picture_is_current():
    picture = ROOT / "docs" / "images" / "round.svg"
    command = f"shuttlec compile examples/memory.shc --emit svg -o {picture}"
    is_current = picture.read_bytes() == shuttlec.compile(MEMORY).emit("svg").encode()
    assert is_current, f"run: {command}"


def _numbers(node):
    """Each number of a JSON document, as its container and its key."""
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        if isinstance(value, dict | list):
            yield from _numbers(value)
        elif type(value) is int:
            yield node, key


@pytest.mark.parametrize("target", TARGETS)
def test_a_page_changes_no_verdict_on_a_damaged_schedule(target, tmp_path):
    chance, drawn = random.Random(target), 0
    saved, page = tmp_path / "damaged.json", tmp_path / "page.html"
    for _ in range(8):
        document = json.loads(compiled(target).emit("json"))
        node, key = chance.choice(list(_numbers([document["steps"], document["layout"]])))
        node[key] = chance.choice([node[key] + 1, node[key] - 1, -1, 0, 10**4, 2**59])
        saved.write_text(json.dumps(document))
        ran = run_cli("verify", saved, "--json", "--html", page)
        verdict = json.loads(ran.out)
        if verdict.get("rule") != "input" and "too large to draw" not in ran.err:
            assert ran.status == (not verdict["ok"]), ran.err
            fault = content_of(page.read_text())["fault"] or {}
            assert all(fault.get(key) == verdict.get(key) for key in ("step", "rule"))
            drawn += bool(fault)
    assert drawn
