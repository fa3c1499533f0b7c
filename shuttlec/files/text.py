"""Reads files of a bounded size, and text as editors and spreadsheets save it."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path

from shuttlec import limits
from shuttlec.errors import InputError, Position, located, suggest

_CHUNK = 1 << 20
# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive, as an Excel or Word file is",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF-": "a PDF",
    b"{\\rtf": "rich text",
    b"\x93NUMPY": "a NumPy array",
    b"MATLAB 5.0": "a MATLAB file",
    b"version https://git-lfs": "a Git LFS pointer to a file that was not fetched",
}
_SAVE_AS_TEXT = "save it as plain text in UTF-8"


def read_text(path: Path, limit: int = limits.FILE_BYTES) -> str:
    """The file's text, with `\\n` line ends."""
    return decode(read_bytes(path, limit), str(path))


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    def check(size: int) -> None:
        with located(Position(str(path))):
            limits.enforce(size, limit, "bytes in the file", "check that this is the file meant")

    chunks: list[bytes] = []
    try:
        with path.open("rb") as stream:
            check(os.fstat(stream.fileno()).st_size)
            while chunk := stream.read(_CHUNK):  # a pipe does not tell its size
                chunks.append(chunk)
                check((len(chunks) - 1) * _CHUNK + len(chunk))
    except OSError as error:
        remedy = "check the path and its permissions"
        if isinstance(error, FileNotFoundError):
            remedy = _near_file(path) or remedy
        raise InputError(f"cannot read '{path}': {error.strerror}", remedy) from None
    except ValueError:
        raise InputError(f"{str(path)!r} is not a file name", "check the path") from None
    return b"".join(chunks)


def _near_file(path: Path) -> str | None:
    """Only a slip of case or extension is named, so the message hardly depends on the folder."""
    try:
        names = os.listdir(path.parent)
    except OSError:
        return None
    wanted = path.name.casefold()
    near = [name for name in names if wanted in (name.casefold(), Path(name).stem.casefold())]
    return suggest(path.name, near) if near else None


def decode(data: bytes, file: str) -> str:
    for magic, what in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"the file is {what}", _SAVE_AS_TEXT, Position(file))
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(
                f"the file begins as {encoding.upper()} text, but is damaged or mixes encodings",
                _SAVE_AS_TEXT,
                Position(file),
            ) from None
        text = _with_windows_bytes(data, file)
    if "\0" in text:
        raise InputError(
            "the file holds a zero byte, so it is binary or mixes encodings",
            _SAVE_AS_TEXT,
            _position(text, text.index("\0"), file),
        )
    return normalise(text)


def normalise(text: str) -> str:
    """Text with `\\n` line ends, and without byte-order marks or DOS's end-of-file mark."""
    text = text.replace("\r\r\n", "\n")  # Python's csv module on Windows, without newline=""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").replace("\n\ufeff", "\n").removesuffix("\x1a")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero byte beside each ASCII character.
    even, odd = data[0:4096:2], data[1:4096:2]
    if 2 * odd.count(0) > len(odd) > 4 * even.count(0):
        return "utf-16-le"
    if 2 * even.count(0) > len(even) > 4 * odd.count(0):
        return "utf-16-be"
    return None


def _with_windows_bytes(data: bytes, file: str) -> str:
    """Bytes that are not UTF-8 are Windows-1252. A file that two editors saved may hold both."""
    windows = bytes(range(0x80, 0x100)).decode("cp1252", "surrogateescape")
    text = data.decode("utf-8", "surrogateescape").translate(dict(enumerate(windows, 0xDC80)))
    if undefined := re.search("[\udc80-\udcff]", text):
        raise InputError(
            f"the byte 0x{ord(undefined[0]) - 0xDC00:X} is not text in UTF-8 or Windows-1252",
            _SAVE_AS_TEXT,
            _position(text, undefined.start(), file),
        )
    return text


def _position(text: str, index: int, file: str) -> Position:
    return Position(file, normalise(text[:index]).count("\n") + 1)
