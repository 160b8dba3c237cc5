"""Writing HDF5 datasets and attributes, in the types that netCDF and ODIM_H5 readers expect."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5g, h5p, h5s, h5t

from core.io.formats.common.packing import DEFLATE_LEVEL, Compressed
from core.io.hdf5 import HDF5_LOCK

_IN_ORDER = h5p.CRT_ORDER_TRACKED | h5p.CRT_ORDER_INDEXED
_SMALLEST_DEFLATED = 4096  # bytes: for a smaller array, the index of chunks costs what deflate saves


@contextmanager
def created(buffer: io.BytesIO) -> Iterator[h5py.File]:
    """Create a file in memory, holding the HDF5 lock until it is closed."""
    with HDF5_LOCK, h5py.File(buffer, "w", track_order=True) as file:
        yield file


def group(parent: h5py.Group, name: str) -> h5py.Group:
    """Add a group. netCDF needs the order of creation tracked, and so do attributes over 64 kB."""
    options = h5p.create(h5p.GROUP_CREATE)
    options.set_link_creation_order(_IN_ORDER)
    options.set_attr_creation_order(_IN_ORDER)
    options.set_attr_phase_change(64, 64)  # up to 64 attributes stay in the header, which saves space
    return h5py.Group(h5g.create(parent.id, name.encode(), gcpl=options))


def dataset(
    parent: h5py.Group, name: str, values: np.ndarray | Compressed, fill: np.generic | None = None
) -> h5py.Dataset:
    """Add an array of numbers, characters or strings, or a field whose chunks are already compressed."""
    if isinstance(values, Compressed):
        return _compressed_dataset(parent, name, values)
    options: dict[str, Any] = {"track_order": True, "fillvalue": fill}
    if values.dtype.kind == "U":
        values = values.astype(object).astype(h5py.string_dtype())
    elif values.nbytes > _SMALLEST_DEFLATED:
        options |= {"chunks": values.shape, "shuffle": values.itemsize > 1, "compression": DEFLATE_LEVEL}
    if values.dtype != "S1":
        return parent.create_dataset(name, data=values, **options)
    # netCDF's character is a null-terminated text of one byte. Conversion from NumPy's would empty it.
    character = _text_type(1, is_ascii=True)
    made = parent.create_dataset(name, values.shape, h5py.Datatype(character), **options)
    made.id.write(h5s.ALL, h5s.ALL, values.copy(), mtype=character)
    return made


def _compressed_dataset(parent: h5py.Group, name: str, table: Compressed) -> h5py.Dataset:
    made = parent.create_dataset(
        name,
        table.shape,
        table.dtype,
        chunks=table.chunk_shape,
        compression=DEFLATE_LEVEL,
        shuffle=table.shuffled,
        fillvalue=table.packing.fill_value,
        track_order=True,
    )
    for start, chunk in table.chunks.items():
        made.id.write_direct_chunk(start, chunk)
    return made


def set_attrs(owner: h5py.HLObject, attrs: Mapping[str, Any], *, text_end: bytes = b"") -> None:
    """Add numbers, and null-terminated text of fixed length, which h5py's ``attrs`` cannot write.

    `text_end` is appended to each text.
    """
    for name, value in attrs.items():
        if isinstance(value, str):
            values = np.array(value.encode() + text_end)
            datatype = _text_type(values.itemsize, value.isascii())
        else:
            values = np.array(value, order="C")
            datatype = h5t.py_create(values.dtype)
        if values.size:
            attribute = h5a.create(owner.id, name.encode(), datatype, h5s.create_simple(values.shape))
            attribute.write(values, mtype=datatype)


def _text_type(length: int, is_ascii: bool) -> h5t.TypeID:
    text = h5t.C_S1.copy()
    text.set_size(length)
    text.set_cset(h5t.CSET_ASCII if is_ascii else h5t.CSET_UTF8)
    return text
