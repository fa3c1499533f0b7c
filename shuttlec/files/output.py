"""Writes files atomically."""

from __future__ import annotations

import errno
import os
from pathlib import Path

from shuttlec.errors import InputError


def write_file(path: Path, content: str | bytes) -> None:
    """Replace `path` with `content`, or leave it exactly as it was."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # a pipe or a device cannot be replaced
        else:
            _replace(Path(os.path.realpath(path)), data)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"cannot write '{path}': {error.strerror}",
            "check that the folder exists, is writable and has room",
        ) from None


def _replace(path: Path, data: bytes) -> None:
    if path.exists() and not os.access(path, os.W_OK):  # a rename would go through regardless
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    draft = path.with_name(f".shuttlec-{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("xb") as stream:
            if os.path.lexists(path):  # first, so that a private file is never readable
                draft.chmod(path.stat().st_mode)
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())  # a full disk or quota may show only now
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
