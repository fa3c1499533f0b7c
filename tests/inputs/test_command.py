"""How the command ends when things go wrong, and that its output depends on nothing around it."""

import errno
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import EXAMPLES, memory, run_cli

from shuttlec import driver

MEMORY = EXAMPLES / "memory.shc"
SHUTTLEC = [sys.executable, "-m", "shuttlec"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, pipes and resource limits")


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize(
    "error, status, message",
    [
        (MemoryError(), 2, "out of memory"),
        (RecursionError(), 2, "nested too deeply"),
        (OSError(errno.EIO, "Input/output error", "disk"), 2, "'disk': Input/output error"),
        (KeyboardInterrupt(), 130, "interrupted"),
        (EOFError("early"), 70, "internal error: EOFError"),
        (KeyError("x"), 70, "internal error: KeyError"),
    ],
)
def test_no_failure_shows_a_traceback(monkeypatch, error, status, message):
    monkeypatch.delenv("SHUTTLEC_DEBUG", raising=False)
    monkeypatch.setattr(driver, "lower", raising(error))
    ran = run_cli("compile", MEMORY)
    assert ran.status == status and message in ran.err and ran.err.count("\n") <= 2


def test_a_bug_keeps_its_traceback_on_request(monkeypatch):
    monkeypatch.setenv("SHUTTLEC_DEBUG", "1")
    monkeypatch.setattr(driver, "lower", raising(KeyError("x")))
    with pytest.raises(KeyError):
        run_cli("compile", MEMORY)


@pytest.mark.parametrize("stage", ["fsync", "replace"])
def test_ctrl_c_during_a_write_keeps_the_old_file(tmp_path, monkeypatch, stage):
    (tmp_path / "out").write_text("old")
    monkeypatch.setattr(os, stage, raising(KeyboardInterrupt()))
    assert run_cli("compile", MEMORY, "-o", tmp_path / "out").status == 130
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "old")]


@posix
def test_a_write_that_fails_half_way_keeps_the_old_file(tmp_path):
    import resource

    (tmp_path / "out").write_text("old")
    ran = subprocess.run(
        [*SHUTTLEC, "compile", MEMORY, "--emit", "json", "-o", tmp_path / "out"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500)),
        env={**os.environ, "PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
    )
    assert ran.returncode == 2 and b"cannot write" in ran.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "old")]


@posix
def test_a_write_keeps_a_link_and_the_permissions(tmp_path):
    (tmp_path / "real").touch(0o640)
    (tmp_path / "link").symlink_to("real")
    assert run_cli("compile", MEMORY, "-o", tmp_path / "link").status == 0
    assert (tmp_path / "link").is_symlink() and "verified" in (tmp_path / "real").read_text()
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o640
    (tmp_path / "loop").symlink_to("loop")
    for output in (tmp_path, tmp_path / "no" / "folder", tmp_path / "loop"):
        assert run_cli("compile", MEMORY, "-o", output).status == 2


@posix
@pytest.mark.parametrize("read_first", [0, 10])
def test_a_closed_pipe_ends_quietly(read_first):
    command = [*SHUTTLEC, "compile", MEMORY, "-D", "d=41", "--emit", "stim"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.read(read_first)
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@posix
def test_ctrl_c_ends_a_parallel_suite_and_its_workers(tmp_path):
    # Each case waits for a matrix from a pipe that nobody finishes.
    os.mkfifo(tmp_path / "h")
    cases = "# golden: -O 0\n# golden: -O 1\n"
    (tmp_path / "p.shc").write_text(memory('css("h", "h")') + cases)
    process = subprocess.Popen(
        [*SHUTTLEC, "test", tmp_path, "--update", "-j", "2"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with (tmp_path / "h").open("w"):
        process.send_signal(signal.SIGINT)
        # Standard error closes only when the workers have gone too.
        assert process.communicate(timeout=60)[1] == b"interrupted\n"
    assert process.returncode == 130 and not list(tmp_path.glob("*.golden"))


def test_output_depends_on_no_hash_seed_locale_or_folder(tmp_path):
    kinds = ("schedule", "json", "stim", "stats", "table", "summary")
    cases = "".join(f"# golden: --emit {kind}\n" for kind in kinds)
    cases += "# golden: --print-after checks\n# golden: --expect-error --set rail.colour=1\n"
    program = (
        'patch zoë = surface(3)\npatch b = css("h.csv", "h.csv")\nprepare X b zoë\ncycle 3\n'
        "größe = readout X zoë\nr = readout X b\n"
    )
    settings = [
        {"PYTHONHASHSEED": "1", "LC_ALL": "C.UTF-8", "TZ": "Asia/Tokyo"},
        {"PYTHONHASHSEED": "2", "LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"},
    ]
    runs = []
    for number, environment in enumerate(settings):
        suite = tmp_path / f"suite {number}"
        suite.mkdir()
        shutil.copy(EXAMPLES / "matrices" / "hamming.csv", suite / "h.csv")
        (suite / "p.shc").write_text(program + cases, encoding="utf-8")
        (suite / "typo.shc").write_text("cycle )\n# golden: --expect-error\n")
        folder, start = (suite, tmp_path.parent) if number else (Path(), suite)
        printed = [
            subprocess.run(
                [*SHUTTLEC, *arguments],
                cwd=start,
                env={**os.environ, **environment},
                capture_output=True,
                check=True,
            ).stdout
            for arguments in (("test", folder, "--update"), ("compile", folder / "p.shc"))
        ]
        runs.append((printed, {path.name: path.read_bytes() for path in suite.glob("*.golden")}))
    assert runs[0] == runs[1]
    assert len(runs[0][1]) == 9 and "zoë".encode() in runs[0][0][1]
