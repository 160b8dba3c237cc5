"""Build an HDF5 file in memory.

A volume has thousands of small objects, and h5py's low-level calls make them several times as fast as
its usual ones.
"""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5g, h5p, h5s, h5t

from core.io.formats.common.packing import DEFLATE_LEVEL, Compressed
from core.io.hdf5 import HDF5_LOCK

_IN_ORDER = h5p.CRT_ORDER_TRACKED | h5p.CRT_ORDER_INDEXED  # netCDF needs it, and large attributes do
_MOST_COMPACT = 64  # attributes in an object's own header, where they take least time and room
_SMALLEST_DEFLATED = 4096  # bytes


@contextmanager
def created(buffer: io.BytesIO) -> Iterator[h5g.GroupID]:
    """Yield the root group of a new file. The HDF5 lock is held until the file is whole."""
    with HDF5_LOCK, h5py.File(buffer, "w", track_order=True) as file:
        yield h5g.open(file.id, b"/")


def group(parent: h5g.GroupID, name: str) -> h5g.GroupID:
    """Add a group."""
    return h5g.create(parent, name.encode(), gcpl=_group_options())


def dataset(
    parent: h5g.GroupID, name: str, values: np.ndarray | Compressed, fill: np.generic | None = None
) -> h5d.DatasetID:
    """Add an array of numbers or characters, or of strings of any length."""
    options = _object_options(h5p.DATASET_CREATE)
    if isinstance(values, Compressed):
        fill = values.packing.blank
        _deflate(options, values.chunk_shape, values.shuffled)
    elif values.dtype.kind == "U":
        values = values.astype(object).astype(h5py.string_dtype())
    elif values.nbytes > _SMALLEST_DEFLATED:
        _deflate(options, values.shape, values.itemsize > 1)
    if fill is not None:
        options.set_fill_value(np.array(fill, values.dtype))
    stored = _text_type(1, True) if values.dtype == "S1" else h5t.py_create(values.dtype, logical=True)
    made = h5d.create(parent, name.encode(), stored, _space(values.shape), dcpl=options)
    if isinstance(values, Compressed):
        for start, chunk in values.chunks.items():
            made.write_direct_chunk(start, chunk)
    else:
        made.write(h5s.ALL, h5s.ALL, values.copy(), mtype=stored if values.dtype == "S1" else None)
    return made


def set_attrs(owner: h5g.GroupID | h5d.DatasetID, attrs: Mapping[str, Any], *, end: bytes = b"") -> None:
    """Add numbers, and text of fixed length, which C and Fortran readers expect. `end` follows each text."""
    for name, value in attrs.items():
        if isinstance(value, str):
            encoded = value.encode() + end
            values = np.array(encoded, f"S{len(encoded) or 1}")
            stored = _text_type(values.itemsize, value.isascii())
        else:
            values = np.array(value, order="C")
            stored = _number_type(values.dtype)
        if values.size:
            h5a.create(owner, name.encode(), stored, _space(values.shape)).write(values, mtype=stored)


def _deflate(options: h5p.PropDCID, chunk_shape: tuple[int, ...], shuffled: bool) -> None:
    options.set_chunk(chunk_shape)
    if shuffled:
        options.set_shuffle()
    options.set_deflate(DEFLATE_LEVEL)


def _object_options(kind: h5p.PropClassID) -> Any:
    options = h5p.create(kind)
    options.set_obj_track_times(False)
    options.set_attr_creation_order(_IN_ORDER)
    options.set_attr_phase_change(_MOST_COMPACT, _MOST_COMPACT)
    return options


@lru_cache(1)
def _group_options() -> h5p.PropGCID:
    options = _object_options(h5p.GROUP_CREATE)
    options.set_link_creation_order(_IN_ORDER)
    return options


@lru_cache(256)
def _space(shape: tuple[int, ...]) -> h5s.SpaceID:
    return h5s.create_simple(shape) if shape else h5s.create(h5s.SCALAR)


@lru_cache(256)
def _text_type(length: int, is_ascii: bool) -> h5t.TypeID:
    text = h5t.C_S1.copy()
    text.set_size(length)
    text.set_cset(h5t.CSET_ASCII if is_ascii else h5t.CSET_UTF8)
    return text


@lru_cache(32)
def _number_type(dtype: np.dtype) -> h5t.TypeID:
    return h5t.py_create(dtype)
