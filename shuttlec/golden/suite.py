"""Finds the cases of a suite."""

from __future__ import annotations

import os
import re
import shlex
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from shuttlec import limits
from shuttlec.errors import InputError, Position, located
from shuttlec.files.text import read_text

PROGRAM_SUFFIXES = (".shc", ".qasm")
EXPECTED_SUFFIX = ".golden"

# Without its colon a header is still seen, so that a slip never drops a case in silence.
_HEADER = re.compile(r"\s*(?:#+|//+)\s*golden(?:\s*(:)|\s+(?=-+[a-z]))(.*)", re.IGNORECASE)
_EXAMPLE = "# golden: --target conveyor -D d=3 --emit table"
_TYPOGRAPHY = str.maketrans("“”‘’\xa0", "\"\"'' ")
_SILENT_OPTIONS = ("--target", "-t", "--emit", "-D", "--set")
_LONGEST_NAME = 60


@dataclass(frozen=True)
class Case:
    program: Path
    line: int
    name: str
    arguments: tuple[str, ...]
    """What follows the program's name in `shuttlec compile`."""
    error: str | None = None
    """If the case must be refused, words that the message must hold."""

    @property
    def expected_file(self) -> Path:
        return self.program.with_name(f"{self.program.stem}.{self.name}{EXPECTED_SUFFIX}")

    @property
    def position(self) -> Position:
        return Position(self.program.name, self.line)


@dataclass
class Suite:
    cases: list[Case] = field(default_factory=list)
    unreadable: dict[Path, InputError] = field(default_factory=dict)
    """Programs whose cases are unknown."""
    untested: list[Path] = field(default_factory=list)
    """Programs with no case."""
    stale: list[Path] = field(default_factory=list)
    """Expected files that belong to no case."""

    def add_folder(self, folder: Path) -> None:
        files = [folder / name for name in sorted(os.listdir(folder)) if not name.startswith(".")]
        owners: dict[str, Case] = {}
        for program in files:
            if program.suffix.lower() in PROGRAM_SUFFIXES and not program.is_dir():
                self._add_program(program, owners)
        unknown = tuple(f"{path.stem}." for path in self.unreadable if path.parent == folder)
        owned = {case.expected_file for case in owners.values()}
        self.stale += [
            path
            for path in files
            if path.suffix == EXPECTED_SUFFIX
            and path not in owned
            and not path.name.startswith(unknown)
            and not _is_another_spelling(path, owners)
        ]

    def _add_program(self, program: Path, owners: dict[str, Case]) -> None:
        try:
            cases = read_cases(program)
            for case in cases:
                other = owners.setdefault(case.expected_file.name.casefold(), case)
                if other is not case:
                    raise InputError(
                        f"this case and that of {other.program.name}:{other.line} would share "
                        f"{case.expected_file.name}",
                        "remove one, or give it a name of its own with --name",
                        case.position,
                    )
        except InputError as error:
            self.unreadable[program] = error
            return
        self.cases += cases
        self.untested += [program] * (not cases)


def _is_another_spelling(path: Path, owners: dict[str, Case]) -> bool:
    """On a file system that ignores case, whether this is some case's file after all."""
    case = owners.get(path.name.casefold())
    return case is not None and case.expected_file.exists() and case.expected_file.samefile(path)


def find_suite(path: Path) -> Suite:
    """The cases in a folder and all below it, or those of one program."""
    suite = Suite()
    if path.is_dir():
        for folder in _folders(path):
            suite.add_folder(folder)
        return suite
    if not path.exists():
        raise InputError(f"there is no folder '{path}'", "give the folder that holds the suite")
    suite.add_folder(path.parent)
    return Suite(
        [case for case in suite.cases if case.program == path],
        {program: error for program, error in suite.unreadable.items() if program == path},
    )


def _folders(root: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(
            f"cannot read '{error.filename}': {error.strerror}", "check its permissions"
        )

    for folder, inner, _ in os.walk(root, onerror=refuse):
        inner[:] = sorted(
            name
            for name in inner
            if not name.startswith(".") and not Path(folder, name, "pyvenv.cfg").exists()
        )
        yield Path(folder)


def read_cases(program: Path) -> list[Case]:
    cases = []
    for line, text in enumerate(read_text(program, limits.PROGRAM_BYTES).split("\n"), 1):
        if header := _HEADER.fullmatch(text):
            with located(Position(program.name, line)):
                if not header[1]:
                    raise InputError("'golden' needs a colon", f"write it as in: {_EXAMPLE}")
                cases.append(_case(program, line, _words(header[2])))
    # Different options can shorten to one name, as d=3 and d=-3 do.
    uses = Counter(case.name or _name(case.arguments) for case in cases)
    return [
        replace(case, name=case.name or _name(case.arguments, uses[_name(case.arguments)] > 1))
        for case in cases
    ]


def _words(text: str) -> list[str]:
    """Split as a shell would, but keep the backslashes of Windows paths."""
    lexer = shlex.shlex(text.translate(_TYPOGRAPHY), posix=True)
    lexer.whitespace_split, lexer.escape = True, ""
    try:
        return list(lexer)
    except ValueError:
        raise InputError("a quote is never closed", "add the closing quote") from None


def _case(program: Path, line: int, words: list[str]) -> Case:
    arguments: list[str] = []
    own: dict[str, str] = {}
    while words:
        word = words.pop(0)
        option, equals, value = word.partition("=")
        if option not in ("--name", "--expect-error"):
            arguments.append(word.replace("\\", "/"))
        elif not equals and words and not words[0].startswith("-"):
            own[option] = words.pop(0)
        else:
            own[option] = value
    if "--name" in own and not re.fullmatch(r"\w[\w.=+-]{0,79}", own["--name"]):
        raise InputError(
            f"'{own['--name'][:80]}' cannot name a case",
            "use up to 80 letters, digits and hyphens, as in: --name slow-rail",
        )
    return Case(program, line, own.get("--name", ""), tuple(arguments), own.get("--expect-error"))


def _name(arguments: tuple[str, ...], ambiguous: bool = False) -> str:
    """A name from the options, so that it survives the adding and reordering of cases."""
    words = [word for word in arguments if word not in _SILENT_OPTIONS]
    text = " ".join(words).replace("--print-", "").replace("-O ", "-O").replace(".toml", "")
    name = "-".join(re.findall(r"[a-z0-9_]+(?:\.[a-z0-9_]+)*", text.lower().replace("=", "")))
    if ambiguous or len(name) > _LONGEST_NAME:
        digest = zlib.crc32(" ".join(arguments).encode())
        return f"{name[: _LONGEST_NAME - 9].rstrip('-.')}-{digest:08x}".lstrip("-")
    return name or "default"
