"""`shuttlec test`. The project's own suites run through the pytest plugin."""

import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support import EXAMPLES, memory, run_cli

from shuttlec import driver
from shuttlec.golden.difference import difference
from shuttlec.golden.record import Record

PROGRAM = "param d = 3\n" + memory("surface(d)")


@pytest.fixture
def suite(tmp_path):
    folder = tmp_path / "suite"
    folder.mkdir()
    (folder / "device.toml").write_text('extends = "conveyor"\n')
    write(folder, "--target device.toml --emit schedule", "-D d=2 --emit table")
    assert run_cli("test", folder, "--update").status == 0
    return folder


def write(folder, *cases, name="memory.shc", program=PROGRAM):
    (folder / name).write_text(program + "".join(f"# golden: {case}\n" for case in cases))


def snapshot(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


def test_the_starter_suite_passes_from_a_copy(tmp_path):
    shutil.copytree(EXAMPLES / "golden-starter", tmp_path / "mine")
    assert run_cli("test", tmp_path / "mine")[:2] == (0, "3 passed, 0 failed\n")


@pytest.mark.parametrize(
    "options",
    [f"--emit {kind}" for kind in ("schedule", "json", "stim", "stats", "table", "summary")]
    + [f"--print-after {name}" for name in ("parse", "resolve", "checks", "schedule")]
    + ["", "--emit stim --noise device", "--print-after checks --emit table"],
)
def test_an_expected_file_holds_what_compile_prints(tmp_path, options):
    write(tmp_path, f"--name case {options}")
    assert run_cli("test", tmp_path, "--update").status == 0
    printed = run_cli("compile", tmp_path / "memory.shc", *options.split())
    stored = (tmp_path / "memory.case.golden").read_text(encoding="utf-8")
    assert stored.partition("\n\n")[2] == printed.err + printed.out
    assert str(tmp_path) not in stored
    assert run_cli("test", tmp_path).status == 0


def test_a_mismatch_shows_the_metrics_and_the_first_steps(suite):
    path = suite / "memory.device-schedule.golden"
    path.write_text(path.read_text().replace("stops=4", "stops=3").replace("hadamard\n", "x\n", 1))
    before = snapshot(suite)
    status, out, _ = run_cli("test", suite)
    assert status == 1
    assert "FAILED memory.shc::device-schedule\n    per round: stops 3 → 4\n" in out
    changed = [line.split() for line in out.splitlines() if line.startswith(("    -", "    +"))]
    assert [(words[0], words[-1]) for words in changed] == [("-", "x"), ("+", "hadamard")]
    assert out.endswith("1 passed, 1 failed\n")
    assert snapshot(suite) == before


def test_a_recalibration_fails_a_case_whose_text_shows_no_times(suite):
    (suite / "device.toml").write_text('extends = "conveyor"\ndurations.cz = "101 ns"\n')
    status, out, _ = run_cli("test", suite)
    assert status == 1
    assert "time_ns" in out and "the text of the output is the same" in out
    assert run_cli("test", suite, "--update").out.endswith("1 passed, 0 failed, 1 updated\n")
    assert run_cli("test", suite).status == 0


def test_an_inserted_step_is_the_only_difference_shown():
    def listing(steps):
        return Record("".join(f"{number:>4}  {step}\n" for number, step in enumerate(steps)))

    steps = [f"shift {by}" for by in range(40)]
    lines = difference(listing(steps), listing([*steps[:5], "hadamard", *steps[5:]]))
    assert [line for line in lines if line[0] in "+-"] == ["+    5  hadamard"]


def test_a_long_line_is_shown_where_it_differs():
    lines = difference(Record("1 " * 900 + "old"), Record("1 " * 900 + "new"))
    assert lines[1].endswith("old") and lines[2].endswith("new") and len(lines[1]) < 100


@pytest.mark.parametrize("old, new", [("a\nb", "a"), ("a", "a\nb"), ("", "a"), ("1,a", "2,a")])
def test_every_change_of_text_is_a_difference(old, new):
    assert any(line[0] in "+-" for line in difference(Record(old), Record(new)))


def test_a_metric_that_a_later_release_adds_is_no_difference():
    old, new = Record("a", {"total": {"x": "1"}}), Record("a", {"total": {"x": "1", "y": "2"}})
    assert not difference(old, new)
    assert difference(new, old)[0] == "total: y 2 → none"


def test_an_update_leaves_unchanged_files_untouched(suite):
    before = snapshot(suite)
    assert run_cli("test", suite, "--update").out == "2 passed, 0 failed\n"
    assert snapshot(suite) == before


def test_a_missing_expected_file_fails_and_is_not_written(suite):
    (suite / "memory.d2-table.golden").unlink()
    status, out, _ = run_cli("test", suite)
    assert status == 1 and "memory.d2-table.golden is missing" in out
    assert not (suite / "memory.d2-table.golden").exists()


@pytest.mark.parametrize("content", ["", "# golden/2\n\nx", "# golden/1\n<<<<<<< ours\n\nx"])
def test_a_damaged_expected_file_fails_until_it_is_updated(suite, content):
    (suite / "memory.d2-table.golden").write_text(content)
    status, out, _ = run_cli("test", suite)
    assert status == 1 and "memory.d2-table.golden:" in out
    assert run_cli("test", suite, "--update").status == run_cli("test", suite).status == 0


@pytest.mark.parametrize("update", [[], ["--update"]])
def test_a_folder_with_no_cases_fails_and_keeps_its_files(suite, update):
    write(suite)
    status, out, _ = run_cli("test", suite, *update)
    assert status == 1 and "there are no cases" in out and "has no golden comment" in out
    assert len(list(suite.glob("*.golden"))) == 2
    assert run_cli("test", suite / "nowhere").status == 2


def test_stale_files_are_reported_and_only_our_own_are_removed(suite):
    write(suite, "-D d=2 --emit table")
    status, out, _ = run_cli("test", suite)
    assert status == 1 and "STALE memory.device-schedule.golden" in out
    assert run_cli("test", suite, "--update", "-k", "table").status == 0
    assert (suite / "memory.device-schedule.golden").exists()
    (suite / "notes.golden").write_text("someone else's")
    assert "REMOVED memory.device-schedule.golden" in run_cli("test", suite, "--update").out
    assert {path.name for path in suite.glob("*.golden")} == {
        "memory.d2-table.golden",
        "notes.golden",
    }


@pytest.mark.parametrize(
    "comment, words",
    [
        ("# golden --emit table", "needs a colon"),
        ('# golden: --set "rail.sites=3', "never closed"),
        ("# golden: --name ../up", "cannot name a case"),
        ("# golden: --name a\n# golden: --name A -O 0", "would share"),
        ("# golden: -O 0\n# golden: -O 0", "would share"),
    ],
)
def test_a_faulty_comment_is_an_error_and_costs_no_expected_file(suite, comment, words):
    write(suite, "", name="other.shc")
    (suite / "memory.shc").write_text(f"{PROGRAM}{comment}\n")
    status, out, _ = run_cli("test", suite, "--update")
    assert status == 2 and words in out and "memory.shc:" in out
    assert len(list(suite.glob("*.golden"))) == 3


@pytest.mark.parametrize("options", ["--emitt table", "-o out.txt", "--help", "-O many"])
def test_a_faulty_option_is_never_an_expected_error(tmp_path, options):
    write(tmp_path, f"--expect-error {options}")
    status, out, _ = run_cli("test", tmp_path, "--update")
    assert status == 2 and "memory.shc:6: error:" in out
    assert [path.name for path in tmp_path.iterdir()] == ["memory.shc"]


def test_a_bug_is_never_an_expected_error(tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "conclude", lambda *_: 1 / 0)
    write(tmp_path, "--expect-error")
    status, out, _ = run_cli("test", tmp_path, "--update")
    assert status == 2 and "internal error: ZeroDivisionError" in out
    assert not list(tmp_path.glob("*.golden"))


@pytest.mark.parametrize(
    "case, words",
    [
        ("-D d=0", "add --expect-error"),
        ("--expect-error", "the program compiles"),
        ('-D d=0 --expect-error "too short"', "does not say 'too short'"),
    ],
)
def test_an_update_stores_no_surprise(tmp_path, case, words):
    write(tmp_path, case)
    status, out, _ = run_cli("test", tmp_path, "--update")
    assert status == 1 and words in out
    assert not list(tmp_path.glob("*.golden"))


def test_expected_errors_hold_no_absolute_path_and_survive_a_move(tmp_path):
    folder = tmp_path / "first"
    (folder / "sub").mkdir(parents=True)
    (folder / "bad.toml").write_text('extends = "conveyor"\nrail.pich = "1 nm"\n')
    (folder / "clash.toml").write_text('extends = "conveyor"\nkind = "spinbus"\n')
    cases = [f"--expect-error {options}" for options in ("", r"-t ..\bad.toml", "-t ../clash.toml")]
    write(folder / "sub", *cases, program=memory('css("no.csv", "no.csv")'))
    assert run_cli("test", folder, "--update").status == 0
    stored = "".join(path.read_text() for path in folder.rglob("*.golden"))
    assert "../bad.toml:2: error" in stored and "cannot read 'no.csv'" in stored
    assert str(tmp_path) not in stored and str(EXAMPLES.parent) not in stored
    assert run_cli("test", folder.rename(tmp_path / "second")).out == "3 passed, 0 failed\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_line_ends_and_encodings_do_not_matter(suite, encoding):
    for path in suite.iterdir():
        path.write_bytes(path.read_text().rstrip().replace("\n", "\r\n").encode(encoding))
    assert run_cli("test", suite).out == "2 passed, 0 failed\n"


def test_options_that_shorten_to_one_name_get_a_file_each(tmp_path):
    write(tmp_path, "-D d=3", "-D d=-3 --expect-error", "-D d=+3", "--set name=" + "n" * 300)
    assert run_cli("test", tmp_path, "--update").status == 0
    assert len(list(tmp_path.glob("*.golden"))) == 4


def test_openqasm_programs_hold_cases(tmp_path):
    program = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[1];\ncreg c[1];\nmeasure q -> c;\n'
    (tmp_path / "one.qasm").write_text(f"// golden: --print-after parse\n{program}")
    assert run_cli("test", tmp_path, "--update").status == 0
    assert "readout" in (tmp_path / "one.after-parse.golden").read_text()


def test_filters(suite):
    assert run_cli("test", suite, "-k", "TABLE").out == "1 passed, 0 failed\n"
    assert run_cli("test", suite, "-k", "table", "-k", "mem*sched").out == "2 passed, 0 failed\n"
    assert run_cli("test", suite, "-k", "nothing").status == 1
    write(suite, "", name="other.shc")
    assert run_cli("test", suite / "memory.shc").out == "2 passed, 0 failed\n"


def test_parallel_runs_give_the_same_report_and_junit_file(suite, tmp_path):
    pytest.importorskip("tblib.pickling_support").install()  # as Dask does: errors pickle whole
    write(suite, "", "--emitt \x01<b>", name="a&b.shc")
    reports = []
    for jobs in (1, 2):
        ran = run_cli("test", suite, "-j", jobs, "--junit", tmp_path / "report.xml")
        reports.append((ran, (tmp_path / "report.xml").read_bytes()))
    assert reports[0] == reports[1]
    root = ElementTree.fromstring(reports[0][1])
    assert root.attrib == {"tests": "4", "failures": "1", "errors": "1"}
    assert root.find(".//testcase[failure]").attrib == {"classname": "a&b.shc", "name": "default"}
    assert Path.cwd() != suite
