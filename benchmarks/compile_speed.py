"""Whole-process time of `shuttlec compile` on the conveyor, verification on, against peers."""

from timing import EXAMPLES, compare, print_table, python, shuttlec, typical_ratio


def memory(d, rounds):
    defines = ["-D", f"d={d}", "-D", f"rounds={rounds}"]
    return shuttlec("compile", EXAMPLES / "memory.shc", *defines, "--emit", "stim")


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

    distances = [31, 51, 71, 101, 201, 321]
    base, *costs = compare(memory(3, 5), *(memory(d, d) for d in distances), runs=9)
    rows = [
        [d, f"{cost.seconds:.2f} s", f"{(cost.seconds - base.seconds) / d**2 * 1e6:.0f} µs"]
        for d, cost in zip(distances, costs, strict=True)
    ]
    print_table(["d", "Time", "Per data qubit, less the time at d = 3"], rows)


if __name__ == "__main__":
    main()
