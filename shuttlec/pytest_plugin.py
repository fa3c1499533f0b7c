"""Lets pytest run golden suites. Every pytest run loads this, so the compiler loads only later."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pytest

from shuttlec.golden.record import is_record
from shuttlec.golden.suite import EXPECTED_SUFFIX, PROGRAM_SUFFIXES, Case, Suite
from shuttlec.golden.verdicts import Verdict, judge, judge_stale

_FLAG = "--shuttlec-update"
_SUITES = pytest.StashKey[dict[Path, Suite]]()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("shuttlec").addoption(
        _FLAG, action="store_true", help="Write the expected files of shuttlec's golden suites."
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "shuttlec_golden: a case of a shuttlec golden suite")
    config.stash[_SUITES] = {}


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if file_path.suffix.lower() not in (*PROGRAM_SUFFIXES, EXPECTED_SUFFIX):
        return None
    suites, folder = parent.config.stash[_SUITES], file_path.parent
    if folder not in suites:
        suites[folder] = Suite()
        suites[folder].add_folder(folder)
    tests = list(_tests(suites[folder], file_path, parent.config.getoption(_FLAG)))
    return GoldenFile.from_parent(parent, path=file_path, tests=tests) if tests else None


_Test = tuple[str, int, Callable[[], Verdict]]


def _tests(suite: Suite, path: Path, update: bool) -> Iterator[_Test]:
    for case in suite.cases:
        if case.program == path:
            yield case.name, case.line, partial(_run, case, update)
    # A project's other .qasm files are none of our business, whatever their state.
    if path in suite.unreadable and (
        suite.cases or suite.unreadable[path].position.file == path.name
    ):
        yield "cases", 1, partial(Verdict, "error", str(suite.unreadable[path]))
    if path in suite.stale and is_record(path):
        yield "stale", 1, partial(judge_stale, path, update and bool(suite.cases), _FLAG)


def _run(case: Case, update: bool) -> Verdict:
    from shuttlec.cli._cases import run_case

    return judge(case, run_case(case), update, _FLAG)


class GoldenFile(pytest.File):
    def __init__(self, *, tests: list[_Test], **arguments: Any) -> None:
        super().__init__(**arguments)
        self._tests = tests

    def collect(self) -> Iterator[pytest.Item]:
        for name, line, verdict in self._tests:
            yield GoldenItem.from_parent(self, name=name, line=line, verdict=verdict)


class GoldenItem(pytest.Item):
    def __init__(self, *, line: int, verdict: Callable[[], Verdict], **arguments: Any) -> None:
        super().__init__(**arguments)
        self._line, self._verdict = line, verdict
        self.add_marker("shuttlec_golden")

    def runtest(self) -> None:
        verdict = self._verdict()
        if verdict.exit_status:
            pytest.fail(verdict.details, pytrace=False)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, self._line - 1, f"{self.path.name}: {self.name} (golden)"
