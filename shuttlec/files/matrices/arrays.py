"""Reads `.npy` and `.npz` files. Nothing is unpickled, and no declared size is trusted."""

from __future__ import annotations

import io
import math
import warnings
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shuttlec import limits
from shuttlec.errors import InputError, suggest
from shuttlec.files.matrices.binary import BinaryMatrix, from_entries, require_ones, require_shape

SAVE_AGAIN = "save the matrix with numpy.save if it is dense, or else scipy.sparse.save_npz"

_Array = NDArray[Any]


def read_npy(data: bytes) -> BinaryMatrix:
    array = _array(data)
    if array.dtype.kind not in "biuf":
        raise InputError(f"the array holds {array.dtype.name}, not 0 and 1", SAVE_AGAIN)
    if array.ndim not in (1, 2):
        raise InputError(f"the array has {array.ndim} dimensions", "save a row per check")
    dense = np.atleast_2d(array)
    require_shape(*dense.shape)
    require_ones(int(np.count_nonzero(dense)))
    rows, columns = np.nonzero(dense)
    return from_entries(dense.shape[0], dense.shape[1], rows, columns, dense[rows, columns])


def _array(data: bytes) -> _Array:
    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            old = np.lib.format.read_magic(stream) == (1, 0)
            read = (
                np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            )
            shape, fortran, dtype = read(stream)
    except Exception:  # the header is Python source, and its parser fails in many ways
        raise InputError("the array's header is damaged", SAVE_AGAIN) from None
    if dtype.hasobject:
        raise InputError("the array holds pickled objects, which are never loaded", SAVE_AGAIN)
    held = len(data) - stream.tell()
    if not dtype.itemsize or math.prod(shape) * dtype.itemsize != held:
        raise InputError(
            f"the header declares the shape {str(shape)[:60]}, and {held:,} bytes follow",
            "restore the file; it is cut short or holds several arrays",
        )
    try:
        flat = np.frombuffer(data, dtype, offset=stream.tell())
        return flat.reshape(shape, order="F" if fortran else "C")
    except (ValueError, TypeError, OverflowError):
        raise InputError("the array's header is damaged", SAVE_AGAIN) from None


def read_npz(data: bytes, file_name: str, member: str | None) -> BinaryMatrix:
    members = _members(data)
    if member is None and {"format", "shape", "data"} <= members.keys():
        return _sparse({name: _array(content) for name, content in members.items()})
    if member is None and len(members) > 1:
        raise InputError(
            f"the archive holds several arrays: {', '.join(list(members)[:10])}",
            f'name one, as in "{file_name}:{next(iter(members))}"',
        )
    if member is not None and member not in members:
        raise InputError(f"the archive has no array '{member}'", suggest(member, members))
    return read_npy(members[member or next(iter(members))])


def _members(data: bytes) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entries = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
            if not entries:
                raise InputError(
                    "the file is a zip archive with no arrays, as an Excel workbook is",
                    "save the sheet as CSV",
                )
            size = sum(entry.file_size for entry in entries)
            limits.enforce(size, limits.MATRIX_BYTES, "unpacked bytes", "use scipy.sparse.save_npz")
            members = {}
            for entry in entries:
                # Only these two methods stop unpacking at the size that is asked for.
                if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise InputError("the archive is not packed as NumPy packs it", SAVE_AGAIN)
                with archive.open(entry) as stream:
                    members[entry.filename.removesuffix(".npy")] = stream.read(entry.file_size)
            return members
    except (InputError, MemoryError):
        raise
    except Exception:  # zipfile and zlib raise some ten kinds of error for a damaged archive
        raise InputError("the archive is damaged, or is not an .npz", SAVE_AGAIN) from None


def _sparse(arrays: Mapping[str, _Array]) -> BinaryMatrix:
    """SciPy's own loader hands unchecked indices to compiled code, so this one uses NumPy."""

    def indices(name: str) -> _Array:
        return arrays[name].astype(np.int64, casting="same_kind")

    try:
        height, width = map(int, indices("shape"))
        require_shape(height, width)
        values, layout = arrays["data"], arrays["format"].astype(str).item()
        require_ones(values.size)
        if values.dtype.kind not in "biuf":
            raise InputError(f"the array holds {values.dtype.name}, not 0 and 1", SAVE_AGAIN)
        if layout == "coo":
            rows, columns = (
                indices("coords") if "coords" in arrays else map(indices, ("row", "col"))
            )
        elif layout == "dia":
            diagonals, columns = np.nonzero(values)
            rows = columns - indices("offsets")[diagonals]
            inside = (rows >= 0) & (rows < height) & (columns < width)  # the rest is padding
            rows, columns, values = (part[inside] for part in (rows, columns, values[values != 0]))
        else:
            rows, columns = _compressed(layout, indices("indptr"), indices("indices"), values)
            values = values.ravel()
        if not rows.shape == columns.shape == values.shape == (values.size,):
            raise ValueError
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError("the sparse matrix's arrays do not fit together", SAVE_AGAIN) from None
    return from_entries(height, width, rows, columns, values)


def _compressed(
    layout: str, starts: _Array, minor: _Array, values: _Array
) -> tuple[_Array, _Array]:
    if (
        starts[0] != 0
        or starts[-1] != len(minor)
        or (starts < 0).any()
        or len(values) != len(minor)
    ):
        raise ValueError
    major = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    if layout != "bsr":
        return {"csr": (major, minor), "csc": (minor, major)}[layout]
    _, block_height, block_width = values.shape
    blocks, rows, columns = np.unravel_index(np.arange(values.size), values.shape)
    return major[blocks] * block_height + rows, minor[blocks] * block_width + columns
