"""The CPU time and size of the pulse outputs, beside the compilation that they follow."""

import time

from timing import print_table

import shuttlec
from shuttlec.emit.openpulse import openpulse_text
from shuttlec.emit.waveforms import waveforms_npz

CASES = [
    ("conveyor", "surface(15)"),
    ("conveyor", "surface(301)"),
    ("crossbar", "surface(15)"),
    ("ticktock", "fourqubit()"),
    ("spinbus", "surface(15)"),
    ("dualspin", "xzzx(15)"),
]


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def row(target, code):
    source = f"patch q = {code}\nprepare Z q\ncycle 1000000\nm = readout Z q\n"
    result, compiling = timed(shuttlec.compile, shuttlec.parse(source), target)
    cells = [target, f"`{code}`", f"{compiling:.2f} s"]
    for write in (waveforms_npz, openpulse_text):
        content, seconds = timed(write, result.schedule)
        cells += [f"{seconds / compiling:.2f}", f"{len(content) / 1e6:.2f} MB"]
    return cells


if __name__ == "__main__":
    for target, _ in CASES:
        row(target, "bitflip(2)" if target == "ticktock" else "surface(2)")  # loads the modules
    print_table(
        [
            "Target",
            "Code",
            "Compile and verify",
            "waveforms, as a ratio",
            "Size",
            "openpulse, as a ratio",
            "Size",
        ],
        [row(*case) for case in CASES],
    )
