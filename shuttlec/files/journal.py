"""A file that one process at a time adds lines to, and that survives a kill."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from shuttlec.errors import InputError


class Journal:
    def __init__(self, path: Path) -> None:
        self.path = path
        if path.exists() and not path.is_file():
            raise InputError(f"'{path}' is not a regular file", "name a file, or leave out -o")
        with self._writing():
            self._file = path.open("ab", buffering=0)
        if not _lock(self._file.fileno()):
            self._file.close()
            raise InputError(
                f"another run is writing to '{path}'", "wait for it to end, or name another file"
            )

    def append(self, text: str) -> None:
        """Add all of `text` and put it on the disk, or add none of it."""
        size, data = os.fstat(self._file.fileno()).st_size, text.encode()
        with self._writing():
            try:
                while data:
                    data = data[self._file.write(data) :]
                os.fsync(self._file.fileno())
            except OSError:
                self._file.truncate(size)
                raise

    def truncate(self, size: int) -> None:
        with self._writing():
            self._file.truncate(size)

    def close(self) -> None:
        self._file.close()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"cannot write '{self.path}': {error.strerror}",
                "check that the folder exists, is writable and has room",
            ) from None


def _lock(descriptor: int) -> bool:
    """Whether the lock was free. It ends with the process."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # some network file systems have no locks
            return not isinstance(error, BlockingIOError)
    return True
