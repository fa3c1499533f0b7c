"""Processes and a loopback cluster take the very shots that one process takes."""

import os
import signal
import socket
import subprocess
import sys
import time

import pytest
import sinter
from support import EXAMPLES, run_cli

from shuttlec.simulate import collect, read_points, workers

MEMORY = EXAMPLES / "memory.shc"
SWEEP = {"params": {"d": [3, 5]}, "settings": {"noise.p": 0.004}, "seed": 7}


def counts(points):
    return sorted((point.values["d"], point.shots, point.errors) for point in points)


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_killed_run_resumes_with_no_count_lost_or_doubled(tmp_path):
    psutil = pytest.importorskip("psutil")
    out = tmp_path / "stats.csv"
    options = ["-D", "d=3,5", "--set", "noise.p=0.004", "--seed", "7", "-j", "2", "-o", out]
    command = [sys.executable, "-m", "shuttlec", "simulate", MEMORY, *options, "--shots", "1e8"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as run:
        try:
            wait_for(lambda: run.poll() or (out.exists() and out.read_text().count("\n") > 1))
            children = psutil.Process(run.pid).children()
        finally:
            run.kill()
    assert len(children) >= 2
    wait_for(lambda: not any(c.is_running() and c.status() != "zombie" for c in children))

    saved, shots = out.read_bytes(), read_points(out)[0].shots + 1000
    sweep = {**SWEEP, "params": {"d": 3}, "shots": shots, "workers": 1}
    assert counts(collect(MEMORY, **sweep, output=out)) == counts(collect(MEMORY, **sweep))
    assert out.read_bytes().startswith(saved)
    assert [stats.shots for stats in sinter.read_stats_from_csv_files(out)] == [shots]


def test_a_cluster_survives_the_death_of_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    out, stop = tmp_path / "stats.csv", {"shots": 150_000, "errors": 3000}
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
        silence_logs=50,
    ) as cluster:
        victims = [cluster.workers[0].pid]

        def kill_midway(fraction, points):
            if victims and 0.2 < fraction < 1:
                os.kill(victims.pop(), signal.SIGKILL)

        address = cluster.scheduler_address
        collect(MEMORY, **SWEEP, **stop, scheduler=address, output=out, progress=kill_midway)
    assert not victims
    assert counts(read_points(out)) == counts(collect(MEMORY, **SWEEP, **stop, workers=1))


def test_a_missing_scheduler_is_reported(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        ran = run_cli("simulate", MEMORY, "--scheduler", address)
    assert ran.status == 2 and "cannot reach a Dask scheduler" in ran.err


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    ran = run_cli("simulate", MEMORY, "--scheduler", "tcp://127.0.0.1:1")
    assert ran.status == 2 and "shuttlec[dask]" in ran.err
