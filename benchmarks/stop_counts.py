"""Stops per round on the conveyor, beside the published counts. It takes a few minutes."""

import math
import tempfile
from pathlib import Path

import stop_codes
import timing

import shuttlec
from shuttlec.backends.conveyor import Search


def memory(code, folder):
    return f"patch q = {stop_codes.written(code, folder)}\nprepare Z q\ncycle 3\nm = readout Z q\n"


def compiled(code, folder, optimise, gaps=True):
    pipeline = shuttlec.default_pipeline().replace("search", Search(gaps=gaps))
    program = shuttlec.parse(memory(code, folder))
    result = shuttlec.compile(program, optimise=optimise, pipeline=pipeline)
    data, ancillas = result.schedule.layout.data, result.schedule.layout.ancillas
    n, checks = len(data), sum(map(len, code))
    longest = 1 + max(sites.max() - sites.min() for sites in (data, ancillas))
    assert longest <= (2 * n if gaps else max(n, checks))
    return result.stats


def stops(stats):
    return stats["per_round"]["stops"]


def published_table(folder):
    rows = []
    for name, (code, published) in stop_codes.PUBLISHED.items():
        mixed = stop_codes.shuffled(code)
        given = [compiled(code, folder, level) for level in (0, 1, 2)]
        others = [compiled(code, folder, 2, gaps=False)]
        others += [compiled(mixed, folder, level) for level in (1, 2)]
        best = given[2]
        bound, rail = best["bounds"]["stops"]["lower_bound"], best["sites"] / best["data_qubits"]
        rows.append([name, published, *map(stops, given + others), bound, f"{rail:.1f}n"])
    means = [
        math.prod(row[column] / row[1] for row in rows) ** (1 / len(rows)) for column in range(2, 9)
    ]
    rows.append(["Geometric mean ÷ published", "", *(f"{mean:.2f}" for mean in means), ""])
    heading = ["Code", "Published", "-O 0", "-O 1", "-O 2", "-O 2, no gaps", "-O 1, shuffled"]
    timing.print_table([*heading, "-O 2, shuffled", "Lower bound", "-O 2, `rail.sites`"], rows)


def others_table(folder):
    rows = []
    for name, code in stop_codes.OTHERS.items():
        results = [compiled(stop_codes.shuffled(code), folder, level) for level in (0, 1, 2)]
        rows.append([name, *map(stops, results), results[2]["bounds"]["stops"]["lower_bound"]])
    timing.print_table(["Shuffled code", "-O 0", "-O 1", "-O 2", "Lower bound"], rows)


def time_table(folder):
    rows = []
    for number, name in enumerate(("colour d = 11", "bicycle [[254,28]]")):
        program = folder / "memory.shc"
        program.write_text(memory(stop_codes.shuffled(stop_codes.PUBLISHED[name][0]), folder))
        timing.ENVIRONMENT["NUMBA_CACHE_DIR"] = str(folder / f"cache{number}")
        commands = (timing.shuttlec("compile", program, "-O", level) for level in (0, 1, 2, 2))
        rows.append([name, *(f"{timing.run_once(one).cpu_seconds:.1f} s" for one in commands)])
    timing.print_table(["Shuffled code", "-O 0", "-O 1", "-O 2, first run", "-O 2"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for table in (published_table, time_table, others_table):
            table(Path(scratch))
