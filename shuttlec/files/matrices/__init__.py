"""Reads binary matrices. The format is told by the content, whatever the file is called."""

from __future__ import annotations

import re
from pathlib import Path

from shuttlec import limits
from shuttlec.errors import InputError, Position, located
from shuttlec.files.matrices.binary import BinaryMatrix
from shuttlec.files.text import decode, read_bytes

__all__ = ["BinaryMatrix", "read_matrix"]


def read_matrix(path: Path) -> BinaryMatrix:
    """`codes.npz:hx` names one array of an archive."""
    from shuttlec.files.matrices import arrays, grid, listed

    member = None
    if picked := re.fullmatch(r"(.+\.npz):(.+)", path.name, re.IGNORECASE):
        path, member = path.with_name(picked[1]), picked[2]
    file, data = str(path), read_bytes(path, limits.MATRIX_BYTES)
    with located(Position(file)):
        if data.startswith(b"\x93NUMPY") and member is None:
            return arrays.read_npy(data)
        if data.startswith((b"PK\x03\x04", b"PK\x05\x06")) or member is not None:
            return arrays.read_npz(data, path.name, member)
        if data[:1] == b"\x80" and data.endswith(b"."):
            raise InputError("the file is a pickle, which is never loaded", arrays.SAVE_AGAIN)
        text = decode(data, file)
        if listed.is_matrix_market(text):
            return listed.read_matrix_market(text, file)
        if path.suffix.lower() == ".alist" or listed.is_alist(text, file):
            return listed.read_alist(text, file)
        return grid.read_grid(text, file)
