"""The crossbar's rounds beside the paper's, and its compile time beside the conveyor's."""

import tempfile
import time
from pathlib import Path

from timing import compare, print_table
from timing import shuttlec as command

import shuttlec
from shuttlec.backends.crossbar.table import elementary_steps
from shuttlec.devices.crossbar import Readout
from shuttlec.emit.stats import typical_round
from shuttlec.estimate.crossbar import PUBLISHED, Model


def memory(code, rounds=3):
    return f"patch q = {code}\nprepare Z q\ncycle {rounds}\nm = readout Z q\n"


def rounds():
    cases = [(f"surface({d})", d, "parallel") for d in (3, 5, 7, 51, 4, 50)]
    cases += [("surface(5, 9)", None, "parallel"), ("xzzx(7)", 7, "parallel")]
    cases += [(f"wide({d})", None, "parallel") for d in (5, 25, 24)]
    cases += [(f"surface({d})", d, "line") for d in (3, 5, 7, 51)]
    for code, d, mode in cases:
        result = shuttlec.compile(shuttlec.parse(memory(code)), "crossbar", settings={"mode": mode})
        cycles = [0]
        for step in typical_round(result.schedule)[0]:
            cycles[-1] += elementary_steps(step)
            cycles += [0] * isinstance(step, Readout)
        ours, paper = (
            result.stats["per_round"],
            Model(result.schedule.device, PUBLISHED, mode, False),
        )
        yield (
            f"`{code}`",
            mode,
            f"{result.stats['rows']} × {result.stats['columns']}",
            f"{cycles[0]} + {cycles[1]}" if mode == "parallel" else sum(cycles),
            f"{ours['time_ns'] / 1000:.2f}",
            f"{paper.round_time(d) / 1000:.2f}" if d else "",
        )


def in_process(program, target):
    start = time.process_time()
    shuttlec.compile(program, target)
    return time.process_time() - start


def speeds():
    targets = "conveyor", "crossbar"
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "memory.shc")
        program.write_text(memory("surface(51)", 51))
        costs = compare(*(command("compile", program, "--target", target) for target in targets))
        runs = [[in_process(program, target) for target in targets] for _ in range(7)]
    for name, (conveyor, crossbar) in (
        ("`shuttlec compile`", [cost.cpu_seconds for cost in costs]),
        ("`shuttlec.compile`, already imported", map(min, zip(*runs, strict=True))),
    ):
        yield name, f"{conveyor:.3f}", f"{crossbar:.3f}", f"{crossbar / conveyor:.1f}"


if __name__ == "__main__":
    heading = ["Patch", "Mode", "Array", "Elementary steps", "Round (µs)", "Eq. 3 or 4 (µs)"]
    print_table(heading, list(rounds()))
    print_table(
        ["d = 51, verified", "Conveyor (CPU s)", "Crossbar (CPU s)", "Ratio"], list(speeds())
    )
