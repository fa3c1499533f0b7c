"""Compile time per gate against depth, and each tile's intervals against its dependency bound."""

import time

from timing import print_table

import shuttlec
from shuttlec.backends.ticktock.dots import DotLowering, home_blocks
from shuttlec.backends.ticktock.intervals import pack
from shuttlec.backends.ticktock.nesting import nest
from shuttlec.backends.ticktock.planning import Geometry
from shuttlec.ir.linear import SPANS, Instruction, Kind, Stage

TWO = ["bitflip(2)", "phaseflip(2)"] * 2
CNOT = "patch a, b = {}\nprepare X a\nprepare Z b\ncnot a b\nra = readout Z a\nrb = readout Z b\n"
TILES = [
    *(Kind.IDLE, Kind.CNOT_DOWN, Kind.SWAP, Kind.PREPARE_X, Kind.PREPARE_Z),
    *(Kind.INJECT, Kind.MEASURE_Z, Kind.PREPARE_BELL, Kind.MEASURE_BELL),
]
CODES = [
    *(["bitflip(2)"], ["bitflip(3)"], ["fourqubit()"], ["phaseflip(2)", "bitflip(2)"]),
    *(["phaseflip(3)", "bitflip(3)"], ["fourqubit()"] * 2, TWO[::-1]),
]


def compile_times():
    programs = {
        level: shuttlec.parse(CNOT.format(f"concat({', '.join(TWO[:level][::-1])})"))
        for level in (1, 2, 3, 4)
    }
    seconds, stats = dict.fromkeys(programs, float("inf")), {}
    for _ in range(3):
        for level, program in programs.items():
            start = time.process_time()
            result = shuttlec.compile(program, "ticktock")
            seconds[level] = min(seconds[level], time.process_time() - start)
            stats[level] = result.stats
    per_gate = {level: seconds[level] / stats[level]["cz_gates"] for level in programs}
    print_table(
        ["Level", "Dots", "Intervals", "CZ gates", "CPU s", "µs per gate", "Against level 3"],
        [
            [
                level,
                *(stats[level][key] for key in ("dots", "intervals", "cz_gates")),
                f"{seconds[level]:.2f}",
                f"{per_gate[level] * 1e6:.0f}",
                f"{per_gate[level] / per_gate[3]:.2f}",
            ]
            for level in programs
        ],
    )


def intervals(layers, kind):
    """The most over the four phases of the clock, and the longest chain of dependent operations."""
    geometry, step, blocks = Geometry.of(layers), Instruction(kind, 0), SPANS[kind]
    circuits = nest([step], blocks, step.inputs, geometry.layers, [0] * (len(layers) + 1))
    stage = Stage(0, circuits, tuple(step.inputs), tuple(step.outputs), ())
    ops = DotLowering(geometry, stage, home_blocks(geometry, blocks), eighths=1).ops
    dots = geometry.dots * blocks
    longest = max(pack(ops, dots, start)[1] - start for start in range(4))
    return f"{longest} / {pack(ops, dots, 0, ideal=True)[1]}"


if __name__ == "__main__":
    compile_times()
    rows = [[", ".join(code), *(intervals(code, kind) for kind in TILES)] for code in CODES]
    print_table(["Layers", *TILES], rows)
