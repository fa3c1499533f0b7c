"""Broken schedules are rejected, each by the rule that it breaks."""

import json
import random
from dataclasses import dataclass, replace

import numpy as np
import pytest
from support import compile_text, memory, run_cli

import shuttlec
from shuttlec.devices import ticktock as native
from shuttlec.driver import default_pipeline, verify_schedule
from shuttlec.errors import VerificationError
from shuttlec.ir.schedule import Outcomes, Repeat
from shuttlec.ir.value import ints
from shuttlec.passes import Pass

BELL = "patch a, b = bitflip(2)\nprepare X a\nprepare Z b\ncnot a b\ncycle 1\nm = readout Z a\n"


def scheduled(program=BELL, **settings):
    return compile_text(program, "ticktock", settings=settings, verify=False).schedule


def rule_broken_by(schedule):
    with pytest.raises(VerificationError) as caught:
        verify_schedule(schedule)
    return caught.value.rule


def edited(schedule, kind, change, number=0):
    """`change` gives the steps that replace one step of a kind."""
    steps = list(schedule.steps)
    index = [i for i, step in enumerate(steps) if isinstance(step, kind)][number]
    steps[index : index + 1] = change(steps[index])
    return replace(schedule, steps=tuple(steps))


def with_task(schedule, kind, **changes):
    plan = schedule.layout.plan
    tasks = tuple(replace(task, **changes) if task.kind == kind else task for task in plan.tasks)
    return replace(schedule, layout=replace(schedule.layout, plan=replace(plan, tasks=tasks)))


@pytest.mark.parametrize(
    ("kind", "number", "change", "rule"),
    [
        (native.Echo, 3, lambda step: [], "echo"),
        (native.Echo, 3, lambda step: [step, step], "echo"),
        (native.Wait, 2, lambda step: [], "echo"),
        (native.Hadamard, -1, lambda step: [], "echo"),
        (native.Exchange, 0, lambda step: [], "echo"),
        (native.Exchange, 1, lambda step: [native.Wait(3000.0)], "echo"),
        (native.Exchange, 1, lambda step: [native.Exchange(ints([0]))], "echo"),
        (native.Exchange, 0, lambda step: [native.Exchange(ints([3]))], "detuning"),
        (native.Exchange, 0, lambda step: [native.Exchange(ints([8]))], "line"),
        (native.Singlet, 0, lambda step: [native.Singlet(ints([0, 1]))], "overlap"),
        (native.Singlet, 0, lambda step: [native.Singlet(ints([7]))], "line"),
        (native.Singlet, 0, lambda step: [step, native.Wait(1.0)], "echo"),
        (native.Readout, 0, lambda step: [native.Wait(1.0), step], "echo"),
        (native.Stage, 1, lambda step: [replace(step, data=step.data[::-1])], "logical"),
        (native.Stage, 1, lambda step: [replace(step, data=step.data[:-1])], "layout"),
        (native.Stage, 2, lambda step: [replace(step, syndromes=0 * step.syndromes)], "check"),
        (native.Stage, 2, lambda step: [replace(step, flags=step.flags[:, :1])], "parity"),
        (native.Stage, 2, lambda step: [replace(step, flags=step.flags[1:])], "check"),
        (native.Stage, 3, lambda step: [replace(step, flags=step.flags[:0])], "check"),
        (native.Stage, 0, lambda step: [replace(step, flips=ints([1]))], "sign"),
        (native.Stage, 2, lambda step: [Outcomes(step.records)], "outcome"),
    ],
)
def test_a_broken_step(kind, number, change, rule):
    assert rule_broken_by(edited(scheduled(), kind, change, number)) == rule


def test_a_cycle_that_detects_nothing():
    schedule = scheduled("patch q = bitflip(2)\nprepare Z q\ncycle 1\n")
    end = next(i for i, step in enumerate(schedule.steps) if isinstance(step, native.Stage))
    claim = replace(schedule.steps[end], records=ints().reshape(0, 1), syndromes=ints([[0]]))
    assert rule_broken_by(replace(schedule, steps=(*schedule.steps[: end + 1], claim))) == "check"


def test_gates_after_the_last_stage():
    schedule, turn = scheduled(), native.Stark(ints([7]), ints([4]))
    extra = turn, native.Echo(), native.Wait(1250.0), native.Hadamard()
    assert rule_broken_by(replace(schedule, steps=schedule.steps + extra)) == "unclaimed"


def test_a_cnot_the_wrong_way_round_though_every_detector_is_constant():
    schedule = scheduled("patch a, b = bitflip(2)\nprepare Z a b\ncnot a b\n")
    assert rule_broken_by(with_task(schedule, "cnot", patches=(1, 0))) == "logical"


def test_a_logical_pauli_that_no_detector_and_no_result_sees():
    schedule = scheduled("patch q = bitflip(2)\nprepare Z q\ncycle 1\nm = readout Z q")
    steps = list(schedule.steps)
    end = [i for i, step in enumerate(steps) if isinstance(step, native.Stage)][1]
    intervals = sum(isinstance(step, native.Hadamard) for step in steps[:end])
    dot = next(dot for dot in steps[end].data if (dot + intervals) % 2)
    steps[end:end] = [native.Stark(ints([dot]), ints([4]))]
    assert rule_broken_by(replace(schedule, steps=tuple(steps))) == "sign"


@pytest.mark.parametrize(("eighths", "rule"), [(-1, "logical"), (-3, "sign"), (2, "gate")])
def test_another_phase_than_t(eighths, rule):
    schedule = scheduled("patch q = fourqubit()\ninject q")
    starks = [step for step in schedule.steps if isinstance(step, native.Stark)]
    number = next(i for i, step in enumerate(starks) if 1 in step.eighths)

    def change(step):
        return [replace(step, eighths=np.where(step.eighths == 1, eighths, step.eighths))]

    assert rule_broken_by(edited(schedule, native.Stark, change, number)) == rule


def test_results_must_follow_the_pauli_frame():
    schedule = scheduled(BELL.replace("cycle 1", "x a"))
    assert rule_broken_by(with_task(schedule, "pauli", letters="Z")) == "program"


def test_a_random_observable():
    schedule = scheduled()
    plan = replace(schedule.layout.plan, observables=((0,),))
    layout, checks = (
        replace(schedule.layout, plan=plan),
        replace(schedule.checks, observables=((0,),)),
    )
    assert rule_broken_by(replace(schedule, layout=layout, checks=checks)) == "parity"


def test_deliberate_errors_must_be_the_declared_ones():
    schedule = scheduled(memory("bitflip(2)", rounds=1), **{"insert.errors": "X0@1"})
    verify_schedule(schedule)
    for errors in ((), (("Z", 0),), (("X", 1),)):
        assert rule_broken_by(with_task(schedule, "cycle", errors=errors)) == "error"


@pytest.mark.parametrize("extra", [-1, 1])
def test_a_loop_with_the_wrong_count(extra):
    schedule = scheduled(memory("bitflip(2)", rounds=1_000_000))
    wrong = edited(schedule, Repeat, lambda loop: [replace(loop, count=loop.count + extra)])
    assert rule_broken_by(wrong) == "rounds"


def test_a_missing_stark_correction():
    schedule, choice = scheduled(memory("fourqubit()", rounds=1)), random.Random(0)
    stages = [i for i, step in enumerate(schedule.steps) if isinstance(step, native.Stage)]
    cycle = range(stages[0], stages[1])
    for index in choice.sample([i for i in cycle if schedule.steps[i].op == "stark"], 15):
        step = schedule.steps[index]
        eighths = step.eighths.copy()
        eighths[choice.randrange(len(eighths))] = 0
        steps = (
            *schedule.steps[:index],
            replace(step, eighths=eighths),
            *schedule.steps[index + 1 :],
        )
        assert rule_broken_by(replace(schedule, steps=steps)) != "echo"


def test_a_pass_cannot_swap_the_plan():
    @dataclass(frozen=True)
    class Forget(Pass):
        name = "forget"

        def apply(self, level, context):
            return scheduled(BELL.replace("cnot a b", "cnot b a"))

    pipeline = default_pipeline("ticktock").insert_after("intervals", Forget())
    with pytest.raises(VerificationError, match="another program"):
        shuttlec.compile(shuttlec.parse(BELL), "ticktock", pipeline=pipeline)


def test_a_saved_schedule_is_verified_alone(tmp_path):
    program = BELL.replace("cycle 1", "cycle 1000000\nn = measure X[a] * X[b]") + "inject a"
    result = compile_text(program, "ticktock", settings={"insert.errors": "Z1@7"})
    path = tmp_path / "schedule.json"
    path.write_text(result.emit("json"))
    assert verify_schedule(path).schedule == result.schedule

    document = json.loads(path.read_text())
    document["layout"]["plan"]["tasks"][1]["patches"] = [1, 0]
    path.write_text(json.dumps(document))
    assert run_cli("verify", path).status == 1


def test_a_damaged_file_is_refused_without_a_traceback(tmp_path):
    program = BELL.replace("cycle 1", "cycle 1\nn = measure Z[a] * Z[b]\nif n { x b }")
    text, path = compile_text(program, "ticktock").emit("json"), tmp_path / "schedule.json"
    choice = random.Random(1)

    def leaves(node):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            if isinstance(node[key], dict | list):
                yield from leaves(node[key])

    for _ in range(60):
        document = json.loads(text)
        stages = [step for step in document["steps"] if step["op"] == "stage"]
        parts = [document["layout"], document["checks"], stages, document["steps"][:30]]
        node, key = choice.choice(list(leaves(choice.choice(parts))))
        node[key] = choice.choice([-1, 0, 1, 3, 99, 2**40, [], "", "X"])
        path.write_text(json.dumps(document))
        ran = run_cli("verify", path)
        assert ran.status in (0, 1, 2) and "internal" not in ran.err.lower(), (key, node[key])
