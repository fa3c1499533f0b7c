"""Programs, and broken schedules, for the viewer's tests."""

import json
import re
from dataclasses import replace
from functools import cache

from support import compile_text, memory

from shuttlec.emit.schedule_json import schedule_json
from shuttlec.ir.schedule import Repeat, walk

TARGETS = ["conveyor", "crossbar", "spinbus", "dualspin", "ticktock"]
HOSTILE = """</script><img src=x onerror=alert(1)><!-- =cmd|' /C calc'!A0 &amp; {{script}} ]]>"""


def program(target, rounds=5):
    return memory("fourqubit()" if target == "ticktock" else "surface(3)", rounds=rounds)


@cache
def compiled(target, rounds=5):
    return compile_text(program(target, rounds), target)


def content_of(page):
    return json.loads(re.search(r'id="content">(.*?)</script>', page)[1])


def find_step(schedule, op, nth=0):
    """The number of a step in a loop, and the step."""
    steps = enumerate(walk(schedule.steps))
    return [(number, step) for number, (step, times) in steps if step.op == op and times > 1][nth]


def with_step(schedule, number, new):
    numbers = iter(range(10**9))

    def edit(items):
        return tuple(
            replace(item, body=edit(item.body))
            if isinstance(item, Repeat)
            else (new if next(numbers) == number else item)
            for item in items
        )

    return replace(schedule, steps=edit(schedule.steps))


def save(schedule, folder):
    path = folder / "saved.json"
    path.write_text(schedule_json(schedule))
    return path
