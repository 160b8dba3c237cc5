"""Opening HDF5 files safely. The HDF5 library is not thread-safe, and trusts the files that it reads."""

import io
import math
import re
import threading
from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from core.errors import RadarDataError
from core.io import limits, memory, refusals
from core.sweep import units

if TYPE_CHECKING:
    import h5py

HDF5_LOCK = threading.RLock()
"""Held around every HDF5 and netCDF call, reading or writing, from opening a file to closing it."""

_PER_DECODED_VALUE = 24  # bytes, of the array that is being decoded
_NOT_SELF_CONTAINED = (
    "This HDF5 file keeps part of its data in other files, which are never opened. "
    "Copy everything into one file (h5repack --merge), and open that."
)
_FILTER_NAMES = {
    4: "szip", 307: "bzip2", 32001: "blosc", 32004: "lz4", 32008: "bitshuffle", 32013: "zfp", 32015: "zstd",
    32026: "blosc2",
}  # fmt: skip


@contextmanager
def opened(data: bytes) -> Iterator["h5py.File"]:
    """Open an HDF5 file from its bytes, holding `HDF5_LOCK`. A missing compression filter is named."""
    import h5py

    with HDF5_LOCK, h5py.File(io.BytesIO(data), "r") as file:
        with suppress(ImportError):
            import_module("hdf5plugin")  # optional: importing it registers more filters
        try:
            yield file
        except OSError:
            file.visititems(_check_filters)
            raise


def _check_filters(name: str, item: "h5py.HLObject") -> None:
    import h5py

    storage = item.id.get_create_plist()
    for number in range(storage.get_nfilters()) if isinstance(item, h5py.Dataset) else ():
        if not h5py.h5z.filter_avail(code := storage.get_filter(number)[0]):
            raise RadarDataError(
                f"This file is compressed with the HDF5 filter {_FILTER_NAMES.get(code, code)}, which is not "
                "installed. Install it with 'pip install hdf5plugin', or recompress the file with deflate."
            )


def attributes(owner: "h5py.HLObject", without: Container[str] = ()) -> dict[str, Any]:
    """Return an object's non-empty attributes, sorted by name. A single value becomes a scalar."""
    import h5py

    found, stored = {}, owner.attrs
    for name in sorted((name for name in stored if name not in without), key=units.text):
        if not isinstance(value := stored[name], h5py.Empty) and (values := np.ravel(value)).size:
            values = values.astype(values.dtype.newbyteorder("="), copy=False)
            found[units.text(name)] = values[0] if values.size == 1 else values
    return found


def text(item: object) -> str:
    """Decode text up to its first null. What is not UTF-8 is taken for Latin-1."""
    raw = (item if isinstance(item, bytes) else str(item).encode(errors="surrogateescape")).split(b"\0")[0]
    with suppress(UnicodeDecodeError):
        return raw.decode()
    return raw.decode("latin-1")


def numbered(group: "h5py.Group", prefix: str) -> list[str]:
    """Return the members named like "dataset1", "dataset2" and so on, in numerical order."""
    names = [name for name in group if re.fullmatch(rf"{prefix}[0-9]+", units.text(name))]
    return sorted(names, key=lambda name: int(name[len(prefix) :]))


def root_names(data: bytes) -> set[str]:
    """Return the names in a file's root group."""
    with _opened_or_refused(data) as file:
        return {units.text(name) for name in file}


def check_contents(data: bytes, limit: int) -> None:
    """Refuse a file that refers to other files, or whose arrays exceed the limits. No array is read."""
    with _opened_or_refused(data) as file:
        _check_contents(file, limit)


@contextmanager
def _opened_or_refused(data: bytes) -> Iterator["h5py.File"]:
    try:
        with opened(data) as file:
            yield file
    except RadarDataError:
        raise
    except Exception as error:  # h5py fails in every way on a damaged file
        raise RadarDataError("The HDF5 or netCDF file is truncated or damaged. Fetch it again.") from error


def _check_contents(file: "h5py.File", limit: int) -> None:
    import h5py

    links: list[tuple[bytes, int]] = []
    root = file.id
    root.links.visit(lambda name, link: links.append((name, link.type)), info=True)
    if any(kind not in (h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT) for _, kind in links):
        raise RadarDataError(_NOT_SELF_CONTAINED)
    values = size = largest = 0
    for name in (name for name, kind in links if kind == h5py.h5l.TYPE_HARD):
        if h5py.h5g.get_objinfo(root, name).type == h5py.h5g.DATASET:
            item = h5py.h5d.open(root, name)
            storage, stored = item.get_create_plist(), item.get_type()
            if storage.get_layout() == h5py.h5d.VIRTUAL or storage.get_external_count():
                raise RadarDataError(_NOT_SELF_CONTAINED)
            if stored.get_class() == h5py.h5t.COMPOUND and _overlaps(item.dtype):
                raise refusals.damaged("the columns of a table overlap")  # h5py would write out of bounds
            count = item.get_space().get_simple_extent_npoints()
            values += abs(count)
            chunk = math.prod(storage.get_chunk()) if storage.get_layout() == h5py.h5d.CHUNKED else 0
            width = stored.get_size()  # a table's rows and a text may be of any length
            largest = max(largest, abs(count) * max(width // 8, 1), chunk * width // 16)
            size += abs(count) * width
    limits.check_volume_gates(values)
    limits.check_unpacked_size(size // 2)  # the limit is meant for 16-bit codes, not for floats
    needed = max(memory.PER_VALUE * values, size, _PER_DECODED_VALUE * largest)
    limits.check_memory(needed, limit, is_lower_bound=True)


def _overlaps(table: np.dtype) -> bool:
    spans = sorted((start, start + dtype.itemsize) for dtype, start, *_ in (table.fields or {}).values())
    return any(end > start for (_, end), (start, _) in pairwise([*spans, (table.itemsize, 0)]))
