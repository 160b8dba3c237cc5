"""Opening HDF5 files safely. The HDF5 library is not thread-safe, and trusts the files that it reads."""

import io
import math
import re
import threading
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from core.errors import RadarDataError
from core.io import limits, memory, refusals
from core.sweep import units

if TYPE_CHECKING:
    import h5py

HDF5_LOCK = threading.RLock()
"""Held around every HDF5 and netCDF call, reading or writing, from opening a file to closing it."""

_PER_DECODED_VALUE = 24  # bytes for each value of an array while it is being decoded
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
        with suppress(ImportError):  # the package is optional
            import_module("hdf5plugin")  # importing it registers more compression filters
        try:
            yield file
        except OSError:
            file.visititems(_check_filters)
            raise


def _check_filters(name: str, item: "h5py.HLObject") -> None:
    import h5py

    if not isinstance(item, h5py.Dataset):
        return
    storage = item.id.get_create_plist()
    for index in range(storage.get_nfilters()):
        code = storage.get_filter(index)[0]
        if not h5py.h5z.filter_avail(code):
            raise RadarDataError(
                f"This file is compressed with the HDF5 filter {_FILTER_NAMES.get(code, code)}, which is not "
                "installed. Install it with 'pip install hdf5plugin', or recompress the file with deflate."
            )


def attributes(owner: "h5py.HLObject", without: Container[str] = ()) -> dict[str, Any]:
    """Return an object's non-empty attributes, sorted by name. A single value becomes a scalar."""
    import h5py

    stored = owner.attrs
    found = {}
    for name in sorted(stored, key=units.text):
        if name in without:
            continue
        value = stored[name]
        if isinstance(value, h5py.Empty):
            continue
        values = native_order(np.ravel(value))
        if values.size:
            found[units.text(name)] = values[0] if values.size == 1 else values
    return found


def native_order(values: np.ndarray) -> np.ndarray:
    """Return an array in this machine's byte order. It is copied only if it has to be."""
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def text(value: object) -> str:
    """Return the text of an HDF5 or netCDF file, up to its first null. Radars write UTF-8 or Latin-1."""
    from charset_normalizer import from_bytes  # only HDF5 and netCDF files need it

    if not isinstance(value, bytes):  # h5py has decoded it, and escaped the bytes that are not UTF-8
        value = str(value).encode(errors="surrogateescape")
    # A name or a unit is too short to be judged by its letters: "°C" in UTF-8 would be read as "Â°C".
    # With a sample of one byte and no threshold, the result is the first of the two encodings that is valid.
    matches = from_bytes(
        value.partition(b"\0")[0],
        cp_isolation=["utf_8", "latin_1"],
        steps=1,
        chunk_size=1,
        threshold=math.inf,
        preemptive_behaviour=False,
    )
    return str(matches.best())


def numbered(group: Iterable[str], prefix: str) -> list[str]:
    """Return the names like "dataset1", "dataset2" and so on among a group's members, in numerical order."""
    pattern = re.compile(rf"{prefix}[0-9]+")
    names = [name for name in group if pattern.fullmatch(units.text(name))]
    return sorted(names, key=lambda name: int(name.removeprefix(prefix)))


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

    total_values = 0
    total_bytes = 0
    largest = 0  # the most values that are decoded at once
    for dataset in _datasets(file):
        storage = dataset.get_create_plist()
        if storage.get_layout() == h5py.h5d.VIRTUAL or storage.get_external_count():
            raise RadarDataError(_NOT_SELF_CONTAINED)
        datatype = dataset.get_type()
        if datatype.get_class() == h5py.h5t.COMPOUND and _columns_overlap(dataset.dtype):
            raise refusals.damaged("the columns of a table overlap")  # h5py would write out of bounds
        count = abs(dataset.get_space().get_simple_extent_npoints())
        item_bytes = datatype.get_size()
        total_values += count
        total_bytes += count * item_bytes
        # A text or a table's row may be of any length, and counts as one value for every 8 bytes.
        largest = max(largest, count * max(item_bytes // 8, 1))
        if storage.get_layout() == h5py.h5d.CHUNKED:  # HDF5 unpacks a whole chunk, however small the array
            chunk_bytes = math.prod(storage.get_chunk()) * item_bytes
            largest = max(largest, chunk_bytes // 16)
    limits.check_volume_gates(total_values)
    limits.check_unpacked_size(total_bytes // 2)  # the limit is meant for 16-bit codes, not for floats
    needed = max(memory.PER_VALUE * total_values, total_bytes, _PER_DECODED_VALUE * largest)
    limits.check_memory(needed, limit, is_lower_bound=True)


def _datasets(file: "h5py.File") -> Iterator["h5py.h5d.DatasetID"]:
    """Yield every dataset of a file, or refuse the file if it has a link to another one."""
    import h5py

    root = file.id
    links: list[tuple[bytes, int]] = []
    root.links.visit(lambda name, link: links.append((name, link.type)), info=True)
    if any(kind not in (h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT) for _, kind in links):
        raise RadarDataError(_NOT_SELF_CONTAINED)
    for name, kind in links:
        if kind == h5py.h5l.TYPE_HARD and h5py.h5g.get_objinfo(root, name).type == h5py.h5g.DATASET:
            yield h5py.h5d.open(root, name)


def _columns_overlap(row: np.dtype) -> bool:
    """Tell whether a column of a table reaches into the next one, or past the end of the row."""
    columns = (row.fields or {}).values()
    spans = sorted((start, start + dtype.itemsize) for dtype, start, *_ in columns)
    previous_end = 0
    for start, end in spans:
        if start < previous_end:
            return True
        previous_end = end
    return previous_end > row.itemsize
