"""Times whole processes, and prints Markdown tables."""

import itertools
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

EXAMPLES = Path(__file__).parent.parent / "examples"

# An installed package has its bytecode, as the peers have.
ENVIRONMENT = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def python(code):
    return [sys.executable, "-c", code]


def shuttlec(*arguments):
    return [sys.executable, "-m", "shuttlec", *map(str, arguments)]


def run_once(command):
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, env=ENVIRONMENT) as process:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    seconds = time.perf_counter() - start
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / per_megabyte)


def compare(*commands, runs=5):
    """The best cost of each command. They take turns, so that a busy spell hits them all."""
    costs = [[run_once(command) for command in commands] for _ in range(runs)]
    return [min(column) for column in zip(*costs, strict=True)]


def typical_ratio(command, peer, runs):
    """The best cost of each, and the median ratio of runs that were taken back to back."""
    pairs = [(run_once(command), run_once(peer)) for _ in range(runs)]
    ratio = statistics.median(mine.seconds / theirs.seconds for mine, theirs in pairs)
    return *map(min, zip(*pairs, strict=True)), ratio


def print_table(heading, rows):
    for row in itertools.chain([heading, ["---"] * len(heading)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
