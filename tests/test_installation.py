"""The installed package must work away from the checkout, with its grammars and targets."""

import os
import shutil
import subprocess
import sys

import pytest
from support import EXAMPLES, ROOT

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def copy_of_the_project(folder):
    for name in ("shuttlec", "grammars", "targets"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    return folder


def wheel(folder):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, folder], check=True)
    return next(folder.glob("*.whl"))


def git_url(folder):
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "Copy", "--no-gpg-sign"]):
        subprocess.run([*git, *command], check=True)
    return f"git+{folder.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_an_installed_copy_compiles_and_verifies(tmp_path, package):
    site, work = tmp_path / "site", tmp_path / "work"
    source = package(copy_of_the_project(tmp_path / "source"))
    subprocess.run(
        [*PIP, "install", *OFFLINE, "--no-compile", "--target", site, source], check=True
    )
    shutil.rmtree(tmp_path / "source")
    work.mkdir()
    shutil.copy(EXAMPLES / "memory.shc", work)
    (work / "h.csv").write_text("1,1,1,1\n")
    (work / "own.shc").write_text('patch q = css("h.csv", "h.csv"); prepare X q; cycle 2')

    def run(*arguments):
        environment = {**os.environ, "PYTHONPATH": str(site)}
        command = [sys.executable, *arguments]
        return subprocess.check_output(command, cwd=work, env=environment, text=True)

    found = run("-c", "from shuttlec.plugins import data_folder; print(data_folder('targets'))")
    assert found.startswith(str(site))
    for name in ("memory", "own"):
        run(site / "bin/shuttlec", "compile", f"{name}.shc", "--emit", "json", "-o", f"{name}.json")
    assert run(site / "bin/shuttlec", "verify", "memory.json", "own.json").count("verified") == 2
