"""Whole-process time of `shuttlec compile` on the conveyor, verification on, against peers."""

import timeit
from functools import partial

from timing import EXAMPLES, print_table, python, shuttlec, typical_ratio

from shuttlec import compile as compile_program


def memory(d, rounds):
    defines = ["-D", f"d={d}", "-D", f"rounds={rounds}"]
    return shuttlec("compile", EXAMPLES / "memory.shc", *defines, "--emit", "stim")


def in_process(d):
    compile_program(EXAMPLES / "memory.shc", params={"d": d}).emit("stim")


def main():
    generator = python(
        "import stim; print(stim.Circuit.generated("
        "'surface_code:rotated_memory_z', distance=101, rounds=101))"
    )
    imports = python("import numpy, stim, lark, pydantic, rich")
    cases = [
        ("`surface(101)` to Stim text", memory(101, 101), "Stim's generator", generator),
        ("10⁶ rounds at d = 25", memory(25, 10**6), "10 rounds", memory(25, 10)),
        ("`surface(5)` to Stim text", memory(5, 5), "importing the libraries", imports),
    ]
    rows = []
    for name, ours, peer_name, peer in cases:
        mine, theirs, ratio = typical_ratio(ours, peer, runs=21)
        figures = [f"{mine.seconds:.2f} s", f"{mine.megabytes:.0f} MB", peer_name]
        rows.append([name, *figures, f"{theirs.seconds:.2f} s", f"{ratio:.2f}"])
    print_table(["Case", "Time", "Memory", "Peer", "Peer's time", "Ratio"], rows)

    rows = []
    for d in (31, 51, 71, 101, 201, 321):
        seconds = min(timeit.repeat(partial(in_process, d), number=1, repeat=5))
        rows.append([d, f"{seconds:.3f} s", f"{seconds / d**2 * 1e6:.0f} µs"])
    print_table(["d", "Time after start-up", "Per data qubit"], rows)


if __name__ == "__main__":
    main()
