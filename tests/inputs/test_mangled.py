"""Seeded damage to programs, device files and schedules ends in a result or a clear error.

SHUTTLEC_TRIALS=2000 makes a longer search.
"""

import json
import os
import random
import re

import pytest
from support import memory, run_cli

import shuttlec
from shuttlec import plugins

TRIALS = int(os.environ.get("SHUTTLEC_TRIALS", 40))
PROGRAMS = [
    "param d = 2\npatch a, b = surface(d, d + 1)\nprepare X a b\nrepeat 2 { cycle d * 2 }\n"
    "ra = readout X a\nrb = readout X b\nobservable ra ^ rb\n",
    "patch a, b = wide(2)\nprepare X a b\ncycle 2\nm = measure Z[a] * Z[b]\nif not m { x b }\n"
    "h a\nra = readout X a\nrb = readout Z b\n",
    memory('stabilisers("XXXX", "-ZZZZ")') + "observable m.0\n",
    memory("hgp(repetition(2), repetition(3))"),
    memory('bicycle(3, "1+x", "1+x^2")', "X"),
]
ODD_WORDS = [
    *("0", "1", "-1", "2", "1.5", "1e9", "10000000000", "9" * 30, "9" * 5000, "nan", "inf"),
    *("", "\n", "{", "}", "(", ")", "[", "]", '"', '""', ",", "=", ".", "#", "*", "é", "\t"),
    *("true", "null", "[]", "{}", "[[]]", "Y", "repeat", "cycle", "inject", "t", "else"),
]
ODD_VALUES = [0, 1, -1, 2, 7, 10**6, 2**40, 2**60, 10**30, 0.5, True, None, "", "\ud800", [], {}]
ODD_VALUES += [[0], [-1], [2**59], [[]], [[0]], [[1, 2, 3]], [[2**59, 1]]]


def small_memory(target):
    return memory("fourqubit()" if target == "ticktock" else "surface(3)", rounds=3)


def mangle_text(text, generator):
    words = re.findall(r"\w+|\W", text)
    for _ in range(generator.randint(1, 2)):
        at = generator.choice([i for i, word in enumerate(words) if word != " "])
        if generator.random() < 0.3:
            lines = "".join(words).splitlines(keepends=True)
            line = lines.pop(generator.randrange(len(lines)))
            lines.insert(generator.randint(0, len(lines)), line * generator.randrange(3))
            return "".join(lines)
        alike = [
            word for word in words + ODD_WORDS if word[:1].isdigit() == words[at][:1].isdigit()
        ]
        words[at] = generator.choice(alike)
    return "".join(words)


def mangle_document(node, generator):
    """Changes one place of a JSON value, more often a deep one."""
    key = generator.choice(list(node) if isinstance(node, dict) else range(len(node)))
    if node[key] and isinstance(node[key], dict | list) and generator.random() < 0.9:
        mangle_document(node[key], generator)
    elif generator.random() < 0.2:
        del node[key]
    else:
        node[key] = generator.choice(ODD_VALUES)


def outcome(content, *arguments):
    status, out, err = run_cli(*arguments)
    assert status in (0, 1, 2), f"{err}\n{content[:3000]}"
    assert "nested too deeply" not in err and "out of memory" not in err, content[:3000]
    assert {0: out, 1: "rule" in err, 2: "error: " in err and "remedy: " in err}[status], err
    return status


@pytest.mark.parametrize("seed", range(len(PROGRAMS)))
def test_mangled_programs(tmp_path, seed):
    generator, statuses = random.Random(seed), set()
    for _ in range(TRIALS):
        text = mangle_text(PROGRAMS[seed], generator)
        (tmp_path / "p.shc").write_text(text, encoding="utf-8")
        statuses.add(outcome(text, "compile", tmp_path / "p.shc", "--emit", "stim"))
    assert 2 in statuses and 1 not in statuses  # 1 would be a wrong schedule of our own


@pytest.mark.parametrize("target", plugins.built_in_targets())
def test_mangled_device_files(tmp_path, target):
    generator = random.Random(target)
    clean = re.sub(r"(?m) *#.*\n", "\n", run_cli("targets", target).out)
    (tmp_path / "p.shc").write_text(small_memory(target))
    statuses = set()
    for trial in range(TRIALS // 2):
        text = mangle_text(clean, generator) if trial else clean
        (tmp_path / "d.toml").write_text(text, encoding="utf-8")
        statuses.add(outcome(text, "compile", tmp_path / "p.shc", "--target", tmp_path / "d.toml"))
    assert statuses == {0, 2}


@pytest.mark.parametrize("target", plugins.built_in_targets())
def test_mangled_schedules(tmp_path, target):
    generator = random.Random(target)
    clean = shuttlec.compile(shuttlec.parse(small_memory(target)), target).emit("json")
    statuses = set()
    for trial in range(TRIALS):
        document = json.loads(clean)
        mangle_document(document[generator.choice(["layout", "checks", "steps"])], generator)
        if trial % 10 == 0:
            mangle_document(document, generator)
        text = json.dumps(document) if trial % 10 != 1 else mangle_text(clean, generator)
        (tmp_path / "s.json").write_text(text, encoding="utf-8")
        statuses.add(outcome(text, "verify", tmp_path / "s.json"))
    assert {1, 2} <= statuses


def test_mangled_protocols(tmp_path):
    clean = {
        "format": "crossbar-protocol/1",
        **{"rows": 4, "cols": 4, "periodic": True, "plungers": [1, 2, 1, 2]},
        "electrons": [[0, 0], [0, 2], [1, 1], [1, 3], [2, 0], [2, 2], [3, 1], [3, 3]],
        "shifts": [{"vertical": [0, 2], "plungers": [3, 2, 1, 4]}],
    }
    generator, statuses = random.Random(0), set()
    for trial in range(2 * TRIALS):
        document = json.loads(json.dumps(clean))
        if trial:
            mangle_document(document, generator)
        (tmp_path / "p.json").write_text(text := json.dumps(document))
        statuses.add(outcome(text, "verify", tmp_path / "p.json"))
    assert {0, 2} <= statuses
