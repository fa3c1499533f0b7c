"""`shuttlec test`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from fnmatch import fnmatchcase
from pathlib import Path
from textwrap import indent
from typing import Annotated

import typer

from shuttlec.cli import options
from shuttlec.cli._cases import run_cases
from shuttlec.golden.suite import Suite, find_suite
from shuttlec.golden.verdicts import Verdict, judge, judge_stale

_FLAG = "--update"


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A suite, or one program of it.")],
    update: Annotated[
        bool, typer.Option(_FLAG, help="Write the expected files, and remove stale ones.")
    ] = False,
    patterns: Annotated[
        list[str] | None,
        typer.Option(
            "--filter", "-k", metavar="TEXT", help="Run only cases whose name holds this."
        ),
    ] = None,
    jobs: Annotated[
        int, typer.Option("--jobs", "-j", min=0, metavar="N", help="Processes; 0 is one per core.")
    ] = 1,
    junit: Annotated[
        Path | None, typer.Option("--junit", metavar="FILE.xml", help="Write JUnit XML here.")
    ] = None,
) -> None:
    """Compile a golden suite and compare each output with its expected file."""
    suite = find_suite(folder)
    root = folder if folder.is_dir() else folder.parent
    if patterns:
        suite = _filtered(suite, root, patterns)
    results = []
    for path, name, verdict in _verdicts(suite, root, update, jobs, bool(patterns)):
        results.append((path.relative_to(root).as_posix(), name, verdict))
        if verdict.state != "passed":
            details = indent(f"{verdict.details}\n", "    ") if verdict.details else ""
            options.deliver(f"{verdict.state.upper()} {_label(path, name, root)}\n{details}")
    for path in suite.untested:
        options.deliver(f"note: {_label(path, '', root)} has no golden comment\n")
    counts = Counter({"passed": 0, "failed": 0})
    counts.update(verdict.state for _, _, verdict in results)
    options.deliver(", ".join(f"{count} {state}" for state, count in counts.items()) + "\n")
    if junit is not None:
        from shuttlec.golden.junit import junit_xml

        options.deliver(junit_xml(results), junit)
    raise typer.Exit(max(verdict.exit_status for _, _, verdict in results))


def _label(path: Path, name: str, root: Path) -> str:
    return path.relative_to(root).as_posix() + (f"::{name}" if name else "")


def _filtered(suite: Suite, root: Path, patterns: list[str]) -> Suite:
    def wanted(path: Path, name: str = "") -> bool:
        label = _label(path, name, root).lower()
        return any(fnmatchcase(label, f"*{pattern.lower()}*") for pattern in patterns)

    # An unreadable program is kept, since it may hold a case that matches.
    return Suite(
        [case for case in suite.cases if wanted(case.program, case.name)], suite.unreadable
    )


def _verdicts(
    suite: Suite, root: Path, update: bool, jobs: int, filtered: bool
) -> Iterator[tuple[Path, str, Verdict]]:
    for program, error in suite.unreadable.items():
        yield program, "", Verdict("error", str(error))
    with closing(run_cases(suite.cases, jobs)) as outcomes:
        for case, actual in zip(suite.cases, outcomes, strict=True):
            yield case.program, case.name, judge(case, actual, update, _FLAG)
    for path in suite.stale:
        # With no case at all, a mistake is likelier than a wish to empty the suite.
        yield path, "", judge_stale(path, update and bool(suite.cases), _FLAG)
    if not suite.cases and not suite.unreadable:
        hint = "begin a program with a comment such as: # golden: --target conveyor --emit table"
        cause = "no cases match the filter" if filtered else f"there are no cases; {hint}"
        yield root, "", Verdict("failed", cause)
