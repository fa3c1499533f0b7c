import itertools
from dataclasses import replace

import pytest
import stim
from support import assert_complete, circuit_distance, compile_text, memory

from shuttlec.devices import dualspin as native
from shuttlec.devices.spinbus import CZ
from shuttlec.driver import verify_schedule
from shuttlec.errors import VerificationError
from shuttlec.ir.schedule import Outcomes, walk


def compiled(code="xzzx(3)", basis="Z", rounds=1, every=1, **settings):
    settings["leakage.every"] = every
    return compile_text(memory(code, basis, rounds), "dualspin", settings=settings)


def count(schedule, op):
    return sum(times for step, times in walk(schedule.steps) if step.op == op)


@pytest.mark.parametrize(
    ("code", "gates", "readout"),
    list(
        itertools.product(
            ["surface(3)", "xzzx(3)", "xzzx(4)"], ["exchange", "driven"], ["three-way", "separate"]
        )
    ),
)
def test_memories_keep_their_distance(code, gates, readout):
    for basis, rounds, every in [("X", 5, 1), ("Z", 4, 1), ("Z", 7, 2), ("X", 2, 0)]:
        circuit = compiled(code, basis, rounds, every, gates=gates, readout=readout).to_stim()
        assert_complete(circuit)
        assert circuit_distance(circuit) == int(code[-2])


@pytest.mark.parametrize(("rounds", "every"), [(7, 1), (7, 3), (2, 3), (10**9, 1000), (5, 0)])
def test_leakage_is_checked_every_k_rounds(rounds, every):
    schedule = compiled(rounds=rounds, every=every).schedule
    assert count(schedule, "blockade") == rounds + (every and rounds // every) + 1


def test_auto_drives_only_mixed_checks():
    assert count(compiled("surface(3)").schedule, "drive") == 0
    assert count(compiled("xzzx(3)").schedule, "drive") == 2


def test_czs_alternate_between_the_ancillas_spins():
    lifted = compiled("surface(5)", every=0).lifted
    used = {}
    for moment in lifted.items:
        if isinstance(getattr(moment, "step", None), native.Exchange):
            for ancilla, link in zip(moment.ops[0].spins[::2], moment.step.links, strict=True):
                used.setdefault(ancilla, []).append(link[2])
    assert {tuple(spins) for spins in used.values()} == {(0, 1), (0, 1, 0, 1)}


def test_single_spins_run_the_spinbus_schedule():
    bus = compile_text(memory("surface(3)", rounds=3), "spinbus").schedule
    assert compiled("surface(3)", rounds=3, encoding="single").schedule.steps == bus.steps


@pytest.mark.parametrize("sign", ["+", "-"])
def test_the_identity_that_the_verifier_relies_on(sign):
    gadget = stim.Circuit("RX 1\n" + "Z 1\n" * (sign == "-") + "CZ 0 1\nH 0 1\nCZ 0 1")
    for flow in "X_ -> _X", f"Z_ -> {sign}_Z", f"1 -> {sign}X_":
        assert gadget.has_flow(stim.Flow(flow))


def test_a_patch_that_is_never_read_ends_without_its_x():
    schedule = compile_text("patch q = xzzx(3)\nprepare Z q\ncycle 3", "dualspin").schedule
    last = max(i for i, step in enumerate(schedule.steps) if isinstance(step, Outcomes))
    with pytest.raises(VerificationError, match="never undone"):
        verify_schedule(replace(schedule, steps=schedule.steps[: last + 1]))


def broken(op, nth, change, **settings):
    """The rule that fails once the nth step of a kind is replaced by `change(step)`."""
    schedule = compiled(**settings).schedule
    at = [i for i, step in enumerate(schedule.steps) if step.op == op][nth]
    steps = (*schedule.steps[:at], *change(schedule.steps[at]), *schedule.steps[at + 1 :])
    try:
        verify_schedule(replace(schedule, steps=steps))
    except VerificationError as error:
        return error.rule
    return None


def relinked(rows, columns):
    def change(step):
        links = step.links.copy()
        links[rows, columns] ^= 1
        return [replace(step, links=links)]

    return change


@pytest.mark.parametrize(
    ("op", "nth", "change", "rule"),
    [
        ("drive", 0, lambda step: [replace(step, links=step.links[1:])], "leakage"),
        ("drive", 0, lambda step: [replace(step, links=step.links[:-1])], "leakage"),
        ("drive", 0, relinked(0, 3), "leakage"),  # two CNOTs, and no anti-controlled one
        ("drive", 0, relinked(slice(None), 3), "sign"),
        ("exchange", 0, relinked(0, 3), "sign"),
        ("exchange", 0, relinked(0, slice(2, 4)), None),  # the other spin, in its other state
        ("exchange", -1, lambda step: [], "transfer"),
        ("exchange", -1, lambda step: [replace(step, links=step.links[1:])], "transfer"),
        ("exchange", 0, lambda step: [CZ(step.links[:, :2])], "native"),
        ("hadamard", 1, lambda step: [], "unclaimed"),
        ("hadamard", 1, lambda step: [replace(step, visitors=step.visitors[1:])], "unclaimed"),
        ("singlet", -1, lambda step: [], "singlet"),
        ("blockade", 0, lambda step: [step, step], "singlet"),
        ("blockade", 0, lambda step: [replace(step, tells="singlet")], "readout"),
        ("outcomes", -1, lambda step: [replace(step, flips=step.flips[1:])], "sign"),
    ],
)
def test_a_broken_rule_is_named(op, nth, change, rule):
    assert broken(op, nth, change) == rule


def test_a_parity_readout_cannot_stand_for_another():
    for nth in 0, -1:
        as_parity = broken(
            "blockade", nth, lambda step: [replace(step, tells="parity")], readout="separate"
        )
        assert as_parity == "unread"


def test_exchange_only_hardware_has_no_drive():
    schedule = compiled().schedule
    device = schedule.device.model_copy(update={"gates": "exchange"})
    with pytest.raises(VerificationError, match="exchange gates only"):
        verify_schedule(replace(schedule, device=device))
