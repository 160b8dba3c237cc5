"""Writing netCDF-4 (HDF5 with named dimensions), using only the data types of classic netCDF."""

import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import h5py
import numpy as np

from core.io.formats.cfradial import NOT_A_VARIABLE, RENAMED
from core.io.formats.common import hdf5_writer
from core.io.formats.common.packing import FILL, Compressed
from core.io.layout import UNSIGNED_OFFSET

TEXT_LENGTH = 32
_FLAG_ATTRS = ("flag_masks", "flag_values")  # CF wants these in their variable's type


class _Variable(NamedTuple):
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
        values, stated = _classic(values), _classic_attrs(attrs or {})
        if values.dtype.kind == "f" and (empty := np.isnan(values)).any() and FILL not in values:
            stated["_FillValue"] = values.dtype.type(FILL)
            values = np.where(empty, stated["_FillValue"], values)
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
        packing, stated = table.packing, _classic_attrs(attrs) | {"coordinates": "elevation azimuth range"}
        if packing.has_blank:
            stated["_FillValue"] = packing.blank
        if (packing.scale, packing.offset, packing.shift) != (1, 0, 0):
            offset = packing.offset + packing.shift * packing.scale
            stated |= {"scale_factor": packing.scale, "add_offset": offset}
            stated |= {UNSIGNED_OFFSET: packing.offset} if packing.shift else {}
        for key in _FLAG_ATTRS:
            if key in stated and not isinstance(stated[key], str) and "scale_factor" not in stated:
                same = np.nan_to_num(stated[key]).astype(table.dtype)
                stated[key] = same if np.array_equal(same, stated[key]) else stated[key]
        self.variables[name] = _Variable(("time", "range"), table, stated)


def _classic(values: Any) -> np.ndarray:
    """Return numbers as bytes, shorts, ints, floats or doubles. LROSE drops a variable of any other type."""
    values = np.asarray(values)
    if values.dtype.kind == "f":
        return values.astype("f4" if values.itemsize <= 4 else "f8", copy=False)
    if values.dtype.kind not in "biu":
        return values
    narrow = next((one for one in ("i1", "i2") if np.can_cast(values.dtype, one)), "i4")
    same = values.astype(narrow)
    return same if np.array_equal(same, values) else values.astype("f8")


def _classic_attrs(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    return {key: value if isinstance(value, str) else _classic(value) for key, value in attrs.items()}


def to_bytes(root: OutputGroup) -> bytes:
    """Return the file."""
    buffer = io.BytesIO()
    with hdf5_writer.created(buffer) as top:
        _write(top, root, {}, [])
    return buffer.getvalue()


def _write(target: h5py.Group, group: OutputGroup, above: dict[str, int], scales: list[h5py.Dataset]) -> None:
    """Write a group. A dimension's number is its index in `scales`, and `above` has the parents' numbers."""
    hdf5_writer.set_attrs(target, _classic_attrs(group.attrs))
    variables, numbers = group.variables, dict(above)
    sizes = {dim: n for one in variables.values() for dim, n in zip(one.dims, one.values.shape, strict=True)}
    for dim in (dim for dim in sizes if dim not in above):
        if (own := variables.get(dim)) and own.dims == (dim,):
            scales.append(hdf5_writer.dataset(target, dim, own.values, own.attrs.get("_FillValue")))
            scales[-1].make_scale(dim)
        else:
            scales.append(target.create_dataset(dim, (sizes[dim],), ">f4"))
            scales[-1].make_scale(f"{NOT_A_VARIABLE}{sizes[dim]:10d}")
        numbers[dim] = len(scales) - 1
        hdf5_writer.set_attrs(scales[-1], {"_Netcdf4Dimid": np.int32(numbers[dim])})
    for name, variable in variables.items():
        if variable.dims == (name,) and name not in above:
            made = scales[numbers[name]]
        else:
            stored_name = RENAMED + name if name in sizes else name
            made = hdf5_writer.dataset(target, stored_name, variable.values, variable.attrs.get("_FillValue"))
            for axis, dim in enumerate(variable.dims):
                made.dims[axis].attach_scale(scales[numbers[dim]])
        coordinates = np.array([numbers[dim] for dim in variable.dims], "i4")
        hdf5_writer.set_attrs(made, {"_Netcdf4Coordinates": coordinates} | variable.attrs)
    for name, below in group.groups.items():
        _write(hdf5_writer.group(target, name), below, numbers, scales)
