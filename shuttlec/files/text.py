"""Reads text files."""

from __future__ import annotations

from pathlib import Path

from shuttlec.errors import InputError


def read_text(path: Path) -> str:
    """The file's text, with `\\n` line ends."""
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(
            f"cannot read '{path}': {error.strerror}", "check the path and its permissions"
        ) from None
    except UnicodeDecodeError:
        raise InputError(f"'{path}' is not UTF-8 text", "save it as UTF-8") from None
