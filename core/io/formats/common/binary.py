"""Reading the headers and gates of binary formats, for all of a file's rays at once."""

from typing import Literal

import numpy as np

from core.io.refusals import damaged

ByteOrder = Literal["<", ">"]

_GATES_AT_ONCE = 1 << 16  # so many stay in the CPU cache, which halves the time of a look-up


def sparse_dtype(size: int, **fields: tuple[int, str]) -> np.dtype:
    """Describe a header of `size` bytes by the offset and type of only the fields that are needed."""
    offsets, formats = zip(*fields.values(), strict=True)
    return np.dtype({"names": list(fields), "offsets": offsets, "formats": formats, "itemsize": size})


def records(data: bytes, starts: np.ndarray, dtype: np.dtype | str) -> np.ndarray:
    """Read one record at each position."""
    return rows(data, starts, 1, np.dtype(dtype))[:, 0]


def rows(data: bytes, starts: np.ndarray, count: int, dtype: np.dtype) -> np.ndarray:
    """Read a row of `count` items at each position."""
    size = count * dtype.itemsize
    if not starts.size:
        return np.empty((0, count), dtype)
    if starts.min() < 0 or starts.max() + size > len(data):
        raise damaged("a header lies outside the file")
    # A view in which row i holds the `size` bytes from position i.
    windows = np.ndarray((len(data) - size + 1, size), np.uint8, data, strides=(1, 1))
    return windows[starts].view(dtype)


def look_up(table: np.ndarray, codes: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Return ``table[codes]`` for (ray, gate) codes. The table has an entry for every possible code."""
    if out is None:
        out = np.empty(codes.shape, table.dtype)
    gates = max(codes.shape[1], 1)
    rays_at_once = max(_GATES_AT_ONCE // gates, 1)
    for first in range(0, len(codes), rays_at_once):
        rays = slice(first, first + rays_at_once)
        table.take(codes[rays], out=out[rays], mode="wrap")  # the fastest mode; no code is out of range
    return out


def label(field: bytes | str) -> str:
    """Return a header's text field, up to its first null and without control characters.

    Binary headers are in ASCII. A field is text already where a library has parsed the header.
    """
    text = field.decode("ascii", errors="ignore") if isinstance(field, bytes) else field
    text = text.partition("\0")[0]
    return "".join(letter for letter in text if letter.isprintable()).strip()
