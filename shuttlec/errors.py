"""The errors that users see. Anything else that escapes is a bug."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple


class Position(NamedTuple):
    """A place in a user's file. Lines and columns count from 1; 0 means unknown."""

    file: str = ""
    line: int = 0
    column: int = 0

    def __str__(self) -> str:
        return ":".join(str(part) for part in self if part)


NOWHERE = Position()


class ShuttlecError(Exception):
    exit_status = 2


class InputError(ShuttlecError):
    """Bad input: where it is, what is wrong and what to do about it."""

    def __init__(self, cause: str, remedy: str, position: Position = NOWHERE) -> None:
        super().__init__(cause, remedy, position)
        self.cause = cause
        self.remedy = remedy
        self.position = position

    def __str__(self) -> str:
        place = f"{self.position}: " if self.position.file else ""
        return f"{place}error: {self.cause}\n  remedy: {self.remedy}"


class UnsupportedError(InputError):
    """A valid program that the chosen target cannot run."""


class VerificationError(ShuttlecError):
    """A schedule breaks a device rule or does not carry out its program."""

    exit_status = 1

    def __init__(self, rule: str, message: str, step: int | None = None) -> None:
        super().__init__(rule, message, step)
        self.rule = rule
        self.message = message
        self.step = step
        self.passes: tuple[int, ...] = ()
        """The pass of each loop around the step, from 0 and the outermost first."""

    def __str__(self) -> str:
        place = "" if self.step is None else f" at step {self.step}"
        return f"verification failed{place}, rule {self.rule}: {self.message}"


@contextmanager
def located(position: Position) -> Iterator[None]:
    """Give `position` to input errors raised without one."""
    try:
        yield
    except InputError as error:
        if not error.position.file:
            error.position = position
        raise


def suggest(word: str, choices: Iterable[str]) -> str:
    """A remedy for an unknown word: the nearest choice, or else all of them."""
    from difflib import get_close_matches

    options = sorted(choices)
    by_lower_case = {option.lower(): option for option in options}
    nearest = get_close_matches(word.lower()[:100], by_lower_case, n=1)
    if nearest:
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    return f"use one of: {', '.join(options[:30])}"
