"""What the sampled voltages do to spins, by the numerical experiments of the tests."""

import logging
import re
import sys
from pathlib import Path

import numpy as np
from timing import print_table

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from pulses import experiments as ex
from pulses.crossbar_run import Run
from pulses.lab import compiled, edited, fidelity, from_ground, gate
from support import compile_text, memory

from shuttlec.devices import spinbus
from shuttlec.pulses import shape
from shuttlec.pulses.level import cues


def error(*fidelities):
    return f"{1 - min(fidelities):.1e}"


def gates():
    miss, jump = ex.conveyor_travel(compiled("conveyor", "surface(3)"))
    zone_cz = from_ground(ex.zone("spinbus", spinbus.CZ(ex.CELL)))
    driven, idle = ex.esr("H")
    close = {"pulses.larmor": ["39.2 GHz", "39.22 GHz"]}
    return [
        [
            "conveyor",
            "miss of the minimum at any stop; its longest move in a sample",
            f"{miss:.1f} nm; {jump:.1f} nm",
        ],
        ["conveyor", "CZ", error(ex.rail_cz())],
        ["conveyor", "H, with an ancilla in the same field", error(ex.rail_hadamard())],
        ["spinbus", "CZ", error(fidelity(zone_cz, gate("CZ 0 1", 2)))],
        ["crossbar", "√SWAP, in the Hubbard model", error(ex.root_swap())],
        ["crossbar", "H, in the laboratory frame", error(fidelity(driven, gate("H 0", 1)))],
        ["crossbar", "the other columns during that H", error(fidelity(idle, np.eye(2)))],
        ["ticktock", "∫J dt/ħ of one pulse", f"{ex.half_cz_area() / np.pi:.5f} π"],
        ["ticktock", "a whole interval on three spins", error(ex.tick())],
        ["ticktock", "the same with neighbours 20 MHz apart", error(ex.tick(close))],
        ["dualspin", "H", error(*ex.pair_hadamards())],
        ["dualspin", "CZ", error(*ex.pair_czs())],
        ["dualspin", "driven CNOT", error(*ex.pair_cnots())],
    ]


def crossbar(rate, bandwidth):
    found = ex.crossbar_cycle({"control.sample_rate": f"{rate} GS/s"}, bandwidth)
    angles, expected = np.transpose(found["idle"])
    hops = error(*found["Z"], *found["S"], *found["S_DAG"])
    deviation = f"{100 * abs(angles / expected - 1).max():.1f} %"
    return [f"{rate} GS/s", f"{bandwidth} GHz", f"{min(found['moved']):.6f}", hops, deviation]


def whole_memory(code, mode):
    schedule = compile_text(memory(code), "crossbar", settings={"mode": mode}).schedule
    runs = Run(schedule), Run(edited(schedule, {"pulses.undo_idle_turns": False}))
    angles = [np.degrees(run.phases) for run in runs]
    sizes = [f"{abs(found).max():.1f}°, {np.sqrt(np.mean(found**2)):.1f}°" for found in angles]
    gates = [f"{max(run.errors['exchange']):.1e}" for run in runs]
    return [f"`{code}`", mode, runs[0].transfers, sizes[0], gates[0], sizes[1], gates[1]]


def large_patch(code, mode, esr):
    settings = {"mode": mode, "durations.esr": f"{esr} us"}
    pulses = shape(compile_text(memory(code), "crossbar", settings=settings).schedule)
    worst, rms, *_ = re.findall(r"\d+\.\d", pulses.caveat)
    drives = [cue.slots for cue, _ in cues(pulses.items) if cue.op == "esr"]
    trims = max(sum(any(p.bank.name == "vertical" for p in s.plays) for s in d) for d in drives)
    return [f"`{code}`", mode, esr, trims, f"{worst}°, {rms}°"]


if __name__ == "__main__":
    logging.disable()  # the tables give what the warnings would
    print_table(["Target", "What", "Infidelity, or as marked"], gates())
    print_table(
        [
            "Sample rate",
            "Line bandwidth",
            "Worst transfer",
            "Worst hop infidelity",
            "Idle phase off Eq. 26 by",
        ],
        [crossbar(*case) for case in [(10, 2), (10, 1), (2, 0.5), (10, 20)]],
    )
    columns = ["Phase: worst, rms", "Worst CZ or SWAP", "Uncorrected: phase", "CZ or SWAP"]
    print_table(
        ["Patch", "Mode", "Transfers", *columns],
        [whole_memory(f"surface({d})", mode) for mode in ("parallel", "line") for d in (3, 5)]
        + [whole_memory(code, "parallel") for code in ("surface(4)", "wide(3)")],
    )
    cases = [(f"surface({d})", "parallel", 1) for d in (27, 51, 101)]
    cases += [("surface(101)", "parallel", 4), *((f"wide({d})", "parallel", 1) for d in (9, 51))]
    cases += [("surface(19)", "line", 1), ("surface(31)", "line", 1), ("surface(31)", "line", 2)]
    print_table(
        ["Patch", "Mode", "ESR step (µs)", "Most trims in it", "Phase left: worst, rms"],
        [large_patch(*case) for case in cases],
    )
