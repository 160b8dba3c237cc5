"""Reading the fixed-size headers of binary formats, for all of a file's rays at once."""

from typing import Literal

import numpy as np

from core.io.refusals import damaged

ByteOrder = Literal["<", ">"]

_CACHED = 1 << 16  # gates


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
    windows = np.ndarray((len(data) - size + 1, size), np.uint8, data, strides=(1, 1))
    return windows[starts].view(dtype)


def look_up(table: np.ndarray, codes: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Return ``table[codes]``. A few rows at a time stay in the CPU cache, which halves the time."""
    out = np.empty(codes.shape, table.dtype) if out is None else out
    step = max(_CACHED // max(codes.shape[1], 1), 1)
    for row in range(0, len(codes), step):
        table.take(codes[row : row + step], out=out[row : row + step], mode="wrap")
    return out


def label(raw: bytes | str) -> str:
    """Return a fixed-width text field as clean text."""
    if isinstance(raw, bytes):
        raw = raw.decode("ascii", errors="ignore")
    return "".join(letter for letter in raw.split("\0")[0] if letter.isprintable()).strip()
