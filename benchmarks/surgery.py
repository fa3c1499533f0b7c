"""The speed of lattice surgery on the conveyor: against tqec, and as programs and devices grow.

Times are CPU times. tqec is no dependency of this project: install it apart and name its Python.

    python3 -m venv tqec-venv && tqec-venv/bin/pip install tqec
    python benchmarks/surgery.py --tqec tqec-venv/bin/python
"""

import argparse
import json
import random
import subprocess
import tempfile
from pathlib import Path

from timing import EXAMPLES, compare, print_table, python, shuttlec

from shuttlec import driver
from shuttlec.ir import logical

CNOT = """param d = 11
patch control, helper, target = wide(d)
prepare Z control target
prepare X helper
cycle d
zz = measure Z[control] * Z[helper]
xx = measure X[helper] * X[target]
z = readout Z helper
if xx { z control }
if zz ^ z { x target }
cycle d
rc = readout Z control
rt = readout Z target
"""

# Each of the two prints the CPU time that it took after its imports.
TQEC = """import sys, time
from tqec import Basis, compile_block_graph
from tqec.gallery import cnot
start = time.process_time()
graph = compile_block_graph(cnot(Basis.Z))
text = str(graph.generate_stim_circuit(k=5, database_path=sys.argv[1]))
print(time.process_time() - start)
"""
OURS = """import sys, time
import shuttlec.driver
start = time.process_time()
text = shuttlec.compile(sys.argv[1], verify=sys.argv[2] == "--verify").emit("stim")
print(time.process_time() - start)
"""


def logical_cnot(folder, tqec, cache):
    (program := folder / "cnot.shc").write_text(CNOT)
    flags = ["--no-verify", "--verify"]
    peer = [tqec, "-c", TQEC, cache or folder / "detectors.pkl"]
    subprocess.run(peer, check=True, stdout=subprocess.DEVNULL)  # warms its detector cache
    ours = [shuttlec("compile", program, "--emit", "stim", flag) for flag in flags]
    whole = [cost.cpu_seconds for cost in compare(peer, *ours, runs=7)]
    commands = [peer, *([*python(OURS), program, flag] for flag in flags)]
    runs = [[float(subprocess.check_output(command)) for command in commands] for _ in range(3)]
    inner = [min(column) for column in zip(*runs, strict=True)]
    names = ["tqec, cache warm", "shuttlec `--no-verify`", "shuttlec, verified"]
    print_table(
        ["CNOT at d = 11 to Stim", "Whole process", "Speed-up", "After imports", "Speed-up"],
        [
            [name, f"{a:.2f} s", f"{whole[0] / a:.1f}×", f"{b:.2f} s", f"{inner[0] / b:.1f}×"]
            for name, a, b in zip(names, whole, inner, strict=True)
        ],
    )


def row(count, d):
    names = [f"q{index}" for index in range(count)]
    return names, f"patch {', '.join(names)} = wide({d})\nprepare Z {' '.join(names)}\n"


def clifford_t(t_gates, qubits=20):
    """Each T gate follows a Hadamard and a CNOT, so that few merge and their axes spread."""
    rng = random.Random(0)
    names, start = row(qubits, 5)
    lines = [start]
    for _ in range(t_gates):
        first, second = rng.sample(names, 2)
        lines += [f"h {first}", f"cnot {second} {first}", f"t {first}"]
    return "\n".join([*lines, *(f"r{name} = readout Z {name}" for name in names)]) + "\n"


def measurements(program):
    passes = driver.default_pipeline().through("gadgets")
    lowered = driver.lower(program, driver.device_for("conveyor"), pipeline=passes)[-1]
    return sum(isinstance(operation, logical.Measure) for operation in lowered.body)


def t_gates(folder):
    counts = [100, 1000]
    programs = [folder / f"t{count}.shc" for count in counts]
    for count, program in zip(counts, programs, strict=True):
        program.write_text(clifford_t(count))
    sizes = [measurements(program) for program in programs]
    costs = compare(*(shuttlec("compile", program) for program in programs), runs=1)
    each = [cost.cpu_seconds / size for cost, size in zip(costs, sizes, strict=True)]
    print_table(
        ["T gates on 20 qubits, d = 5", "Measurements", "Time", "Memory", "Each", "Ratio"],
        [
            [count, size, *shown(cost), f"{one * 1e3:.1f} ms", f"{one / each[0]:.2f}"]
            for count, size, cost, one in zip(counts, sizes, costs, each, strict=True)
        ],
    )


def large_device(folder):
    names, start = row(144, 36)
    product = " * ".join(f"{'XYZ'[index % 3]}[{name}]" for index, name in enumerate(names))
    cases = {
        "`surface(101)`, one round": "patch q = surface(101)\nprepare Z q\ncycle 1",
        "288 `wide(36)`, one round": row(288, 36)[1] + "cycle 1",
        "144 `wide(36)` and their bus, one measurement over all": f"{start}m = measure {product}",
    }
    programs = [folder / f"device{index}.shc" for index in range(len(cases))]
    for program, text in zip(programs, cases.values(), strict=True):
        program.write_text(text)
    reports = [program.with_suffix(".json") for program in programs]
    commands = [shuttlec("compile", EXAMPLES / "memory.shc")] + [
        shuttlec("compile", program, "--emit", "stats", "-o", report)
        for program, report in zip(programs, reports, strict=True)
    ]
    start_up, *costs = [*compare(*commands[:2], runs=9), *compare(*commands[2:], runs=1)]
    sizes = [qubits(report) for report in reports]
    each = [cost.cpu_seconds / size for cost, size in zip(costs, sizes, strict=True)]
    net = [
        (cost.cpu_seconds - start_up.cpu_seconds) / n for cost, n in zip(costs, sizes, strict=True)
    ]
    print_table(
        ["Verified", "Qubits", "Time", "Memory", "Per qubit", "Ratio", "Ratio less start-up"],
        [
            [
                name,
                f"{n:,}",
                *shown(cost),
                f"{a * 1e6:.1f} µs",
                f"{a / each[0]:.2f}",
                f"{b / net[0]:.2f}",
            ]
            for name, n, cost, a, b in zip(cases, sizes, costs, each, net, strict=True)
        ],
    )


def qubits(report):
    stats = json.loads(report.read_text())
    return stats["data_qubits"] + stats["ancilla_pairs"]


def shown(cost):
    return f"{cost.cpu_seconds:.2f} s", f"{cost.megabytes:.0f} MB"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--tqec", metavar="PYTHON", help="an interpreter that has tqec")
    parser.add_argument("--cache", metavar="FILE.pkl", help="keep tqec's detector cache here")
    parser.add_argument("--only", choices=["cnot", "t-gates", "device"], help="run one table")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        if options.only in (None, "cnot"):
            if options.tqec:
                logical_cnot(Path(name), options.tqec, options.cache)
            else:
                print("The CNOT is left out: it needs --tqec (see --help).\n")
        if options.only in (None, "t-gates"):
            t_gates(Path(name))
        if options.only in (None, "device"):
            large_device(Path(name))


if __name__ == "__main__":
    main()
