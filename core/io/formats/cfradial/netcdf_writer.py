"""Writing netCDF-4 (HDF5 with named dimensions), using only the data types of classic netCDF.

The dimensions are h5py's dimension scales. h5netcdf writes valid files too, but with it saving takes up to
twice as long as CfRadial 1, and over twice as long as CfRadial 2. It also has no public way to write the
chunks that `packing` has already compressed.
"""

import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import h5py
import numpy as np

from core.io.formats.cfradial import NOT_A_VARIABLE, RENAMED
from core.io.formats.common import hdf5_writer
from core.io.formats.common.packing import FILL, Compressed
from core.io.layout import UNSIGNED_OFFSET

TEXT_LENGTH = 32  # characters: the usual length of CfRadial 1's dimension string_length
_FLAG_ATTRS = ("flag_masks", "flag_values")  # CF wants these in their variable's type


@dataclass(frozen=True)
class _Variable:
    dims: tuple[str, ...]
    values: np.ndarray | Compressed
    attrs: dict[str, Any]


@dataclass
class OutputGroup:
    """The content of a netCDF group."""

    attrs: dict[str, Any] = field(default_factory=dict)
    variables: dict[str, _Variable] = field(default_factory=dict)
    groups: dict[str, "OutputGroup"] = field(default_factory=dict)

    def add(
        self, name: str, dims: tuple[str, ...], values: Any, attrs: Mapping[Any, Any] | None = None
    ) -> None:
        """Add numbers, or text as a netCDF string."""
        values = _classic(values)
        stated = _classic_attrs(attrs or {})
        if values.dtype.kind == "f" and np.isnan(values).any() and FILL not in values:
            stated["_FillValue"] = values.dtype.type(FILL)
            values = np.where(np.isnan(values), stated["_FillValue"], values)
        self.variables[name] = _Variable(dims, values, stated)

    def add_characters(self, name: str, dims: tuple[str, ...], text: Any) -> None:
        """Add text as an array of characters, the only kind of text in CfRadial 1."""
        encoded = np.array([item.encode() for item in np.ravel(text).tolist()])
        length = max(TEXT_LENGTH, encoded.itemsize)
        characters = encoded.astype(f"S{length}").view("S1").reshape(*np.shape(text), length)
        dimension = "string_length" if length == TEXT_LENGTH else f"string_length_{length}"
        self.variables[name] = _Variable((*dims, dimension), characters, {})

    def add_field(self, name: str, table: Compressed, attrs: Mapping[Any, Any]) -> None:
        """Add a field, with the attributes that unpack it."""
        packing = table.packing
        stated = _classic_attrs(attrs)
        stated["coordinates"] = "elevation azimuth range"
        if packing.has_fill_value:
            stated["_FillValue"] = packing.fill_value
        if packing.is_scaled:
            stated["scale_factor"] = packing.scale
            stated["add_offset"] = packing.offset + packing.shift * packing.scale
            if packing.shift:
                stated[UNSIGNED_OFFSET] = packing.offset
        else:
            for key in _FLAG_ATTRS:
                if key in stated and not isinstance(stated[key], str):
                    converted = np.nan_to_num(stated[key]).astype(table.dtype)
                    if np.array_equal(converted, stated[key]):
                        stated[key] = converted
        self.variables[name] = _Variable(("time", "range"), table, stated)


def _classic(values: Any) -> np.ndarray:
    """Return numbers as bytes, shorts, ints, floats or doubles. LROSE drops a variable of any other type."""
    values = np.asarray(values)
    if values.dtype.kind == "f":
        return values.astype("f4" if values.itemsize <= 4 else "f8", copy=False)
    if values.dtype.kind not in "biu":
        return values
    for dtype in ("i1", "i2"):
        if np.can_cast(values.dtype, dtype):
            return values.astype(dtype)
    as_int = values.astype("i4")
    return as_int if np.array_equal(as_int, values) else values.astype("f8")


def _classic_attrs(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    return {key: value if isinstance(value, str) else _classic(value) for key, value in attrs.items()}


def to_bytes(root: OutputGroup) -> bytes:
    """Return the file."""
    buffer = io.BytesIO()
    with hdf5_writer.created(buffer) as file:
        _write_group(file, root, inherited={}, scales=[])
    return buffer.getvalue()


def _write_group(
    target: h5py.Group, group: OutputGroup, inherited: dict[str, int], scales: list[h5py.Dataset]
) -> None:
    """Write a group and those within it.

    `scales` has the dimension scales of the whole file, and netCDF's id of a dimension is its index there.
    `inherited` has the ids of the dimensions that the groups above define.
    """
    hdf5_writer.set_attrs(target, _classic_attrs(group.attrs))
    sizes: dict[str, int] = {}
    for variable in group.variables.values():
        sizes.update(zip(variable.dims, variable.values.shape, strict=True))
    dimension_ids = dict(inherited)
    for dim, size in sizes.items():
        if dim not in inherited:
            dimension_ids[dim] = len(scales)
            scales.append(_dimension_scale(target, dim, size, group.variables.get(dim)))
            hdf5_writer.set_attrs(scales[-1], {"_Netcdf4Dimid": np.int32(dimension_ids[dim])})
    for name, variable in group.variables.items():
        ids = [dimension_ids[dim] for dim in variable.dims]
        if variable.dims == (name,) and name not in inherited:  # a coordinate, which is its dimension's scale
            dataset = scales[ids[0]]
        else:
            stored_name = RENAMED + name if name in sizes else name
            dataset = hdf5_writer.dataset(
                target, stored_name, variable.values, variable.attrs.get("_FillValue")
            )
            for axis, dimension_id in enumerate(ids):
                dataset.dims[axis].attach_scale(scales[dimension_id])
        hdf5_writer.set_attrs(dataset, {"_Netcdf4Coordinates": np.array(ids, "i4")} | variable.attrs)
    for name, subgroup in group.groups.items():
        _write_group(hdf5_writer.group(target, name), subgroup, dimension_ids, scales)


def _dimension_scale(target: h5py.Group, dim: str, size: int, variable: _Variable | None) -> h5py.Dataset:
    """Add a dimension. It holds the values of the `variable` of its name, if that is its coordinate."""
    if variable is not None and variable.dims == (dim,):
        scale = hdf5_writer.dataset(target, dim, variable.values, variable.attrs.get("_FillValue"))
        scale.make_scale(dim)
    else:
        scale = target.create_dataset(dim, (size,), ">f4")
        scale.make_scale(f"{NOT_A_VARIABLE}{size:10d}")
    return scale
