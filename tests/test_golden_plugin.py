"""The pytest plugin, as a device team's repository meets it."""

import shutil
import subprocess
import sys

from support import EXAMPLES


def run_pytest(folder, *options):
    # The last line shows whether the compiler was loaded.
    script = (
        "import pytest, sys; status = pytest.main(sys.argv[1:]); "
        "print('numpy' in sys.modules); sys.exit(status)"
    )
    command = [sys.executable, "-c", script, "-q", "-p", "no:cacheprovider", *options]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")


def test_cases_fail_update_and_pass(tmp_path):
    suite = shutil.copytree(EXAMPLES / "golden-starter", tmp_path / "suite")
    device = suite / "device.toml"
    device.write_bytes(device.read_bytes().replace(b"80 ns", b"90 ns"))
    shutil.copy(suite / "memory.too-large.golden", suite / "gone.default.golden")

    failed = run_pytest(tmp_path, "-m", "shuttlec_golden")
    assert failed.returncode == 1 and "3 failed, 1 passed" in failed.stdout
    assert "per round: time_ns" in failed.stdout and "no case has this" in failed.stdout
    assert run_pytest(tmp_path, "--shuttlec-update").returncode == 0
    assert "3 passed" in run_pytest(suite).stdout


def test_other_projects_are_left_alone(tmp_path):
    (tmp_path / "test_theirs.py").write_text("def test_it(): assert True\n")
    (tmp_path / "theirs.golden").write_text("output of another tool\n")
    (tmp_path / "theirs.qasm").write_bytes(b"\0\x81 not even text")
    ran = run_pytest(tmp_path, "--shuttlec-update")
    assert ran.returncode == 0 and "1 passed" in ran.stdout
    assert ran.stdout.endswith("False\n")
    assert (tmp_path / "theirs.golden").exists()
