"""Time and memory of a verified compilation on each target, and at ten times the qubits."""

import json
import tempfile
from pathlib import Path

from timing import compare, print_table, shuttlec

USUAL, LARGE = ["surface(25)"], ["surface(79)"]
SHOR = "concat(phaseflip(3), bitflip(3))"
CASES = {
    "conveyor": (USUAL, LARGE),
    "crossbar": (USUAL, LARGE),
    "spinbus": (USUAL, LARGE),
    "dualspin": (USUAL, LARGE),
    "ticktock": ([SHOR] * 4, [SHOR] * 40),
}


def program(codes):
    lines = [f"patch q{i} = {code}\nprepare Z q{i}" for i, code in enumerate(codes)]
    lines += ["cycle 1000", *(f"r{i} = readout Z q{i}" for i in range(len(codes)))]
    return "\n".join(lines)


def main():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        source, stats = Path(folder, "memory.shc"), Path(folder, "stats.json")
        for target, sizes in CASES.items():
            for codes in sizes:
                source.write_text(program(codes))
                command = shuttlec("compile", source, "-t", target, "--emit", "stats", "-o", stats)
                (cost,) = compare(command, runs=3)
                name = f"`{codes[0]}`" if len(codes) == 1 else f"{len(codes)} Shor blocks"
                spins = json.loads(stats.read_text())["dots" if target == "ticktock" else "spins"]
                figures = f"{spins:,}", f"{cost.seconds:.2f} s", f"{cost.megabytes:.0f} MB"
                rows.append([f"`{target}`", name, *figures])
    print_table(["Target", "Program", "Spins", "Time", "Memory"], rows)


if __name__ == "__main__":
    main()
