"""What a release wrote must open in every later one. Add a folder for each; never edit one."""

import pytest
from support import ROOT, run_cli

import shuttlec

RELEASED = ROOT / "tests/released"


def files(pattern):
    found = sorted(RELEASED.glob(f"*/{pattern}"))
    return pytest.mark.parametrize("path", found, ids=[f"{p.parent.name}/{p.name}" for p in found])


@files("*.json")
def test_stored_schedules_and_protocols_verify(path):
    assert run_cli("verify", path).status == 0


@files("*.toml")
def test_stored_device_files_load(path):
    assert shuttlec.load_device(path).kind == path.stem
