"""`shuttlec simulate` against `sinter collect` on the circuit that shuttlec emits.

Both are whole processes, and shuttlec's time includes compiling and verifying.
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from timing import EXAMPLES, compare, print_table, run_once, shuttlec

CASES = [
    (3, "pymatching", 20_000_000),
    (9, "pymatching", 1_000_000),
    (7, "pymatching-correlated", 1_000_000),
]


def rows(folder, workers, runs):
    sinter = shutil.which("sinter", path=Path(sys.executable).parent)
    circuit = folder / "memory.stim"
    for d, decoder, shots in CASES:
        program = EXAMPLES / "memory.shc", "-D", f"d={d}"
        run_once(
            shuttlec("compile", *program, "--emit", "stim", "--noise", "device", "-o", circuit)
        )
        options = f"--decoders {decoder} --max_shots {shots} --processes {workers} --quiet"
        ours, theirs = compare(
            shuttlec(
                "simulate",
                *program,
                "--decoder",
                decoder,
                "--shots",
                shots,
                "-j",
                workers,
                "--json",
            ),
            [sinter, "collect", "--circuits", str(circuit), *options.split()],
            runs=runs,
        )
        seconds = (f"{cost.cpu_seconds:.1f}" for cost in (ours, theirs))
        ratios = ours.cpu_seconds / theirs.cpu_seconds, ours.seconds / theirs.seconds
        yield d, decoder, f"{shots:,}", *seconds, *(f"{ratio:.2f}" for ratio in ratios)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--runs", type=int, default=3)
    given = parser.parse_args()
    heading = ["d", "Decoder", "Shots", "shuttlec (CPU s)", "sinter (CPU s)", "CPU ratio"]
    with tempfile.TemporaryDirectory() as folder:
        print_table([*heading, "Wall ratio"], rows(Path(folder), given.workers, given.runs))
