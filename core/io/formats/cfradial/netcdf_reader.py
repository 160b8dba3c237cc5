"""The netCDF under CfRadial: its two containers, its text, its packing and its no-data codes.

The containers are read with h5py and SciPy. The netCDF C library can abort on a damaged file, and
would take a server's other visitors with it.
"""

import io
import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import h5py
import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io import hdf5, limits
from core.io.formats.common.binary import look_up
from core.io.layout import UNSIGNED_OFFSET, VERSION
from core.io.standardize import PACKING

_NO_DATA = ("_FillValue", "missing_value", "_Undetect")
_BOUNDS = ("valid_range", "valid_min", "valid_max")
_STORAGE = (
    *_NO_DATA, "scale_factor", "add_offset", "_Unsigned", "_Encoding", "coordinates", "grid_mapping",
    UNSIGNED_OFFSET,
)  # fmt: skip
_FLAGS = ("flag_values", "flag_meanings")
_NO_UNIT = ("", "1", "-", "none", "unitless", "dimensionless", "legend", "category", "class", "flag", "count")
_NEVER_WRITTEN = {
    "i2": -(2**15) + 1,
    "u2": 2**16 - 1,
    "i4": -(2**31) + 1,
    "u4": 2**32 - 1,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}

NOT_A_VARIABLE = b"This is a netCDF dimension but not a netCDF variable."
RENAMED = "_nc4_non_coord_"  # starts a variable that has a dimension's name, and is not its coordinate
HIDDEN = frozenset(
    {"CLASS", "NAME", "REFERENCE_LIST", "DIMENSION_LIST", "DIMENSION_LABELS"}
    | {"_Netcdf4Dimid", "_Netcdf4Coordinates", "_NCProperties", "_nc3_strict"}
)
_UNREAD = frozenset({"REFERENCE_LIST", "DIMENSION_LIST"})


@dataclass(frozen=True)
class Stored:
    """A variable whose values have not been read."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    attrs: dict[str, Any]
    array: Any
    ours: bool = False  # Ringfold wrote it, so no code is left among its values

    def decoded(self) -> xr.Variable:
        """Read it as text or as unpacked numbers, with NaN for every kind of no-data code."""
        values, dims, attrs = np.asarray(self.array[...]), self.dims, self.attrs
        (scale, *_), (offset, *_) = numbers(attrs, "scale_factor") or [1], numbers(attrs, "add_offset") or [0]
        flags, encoding = [] if self.ours else _special_codes(values, attrs, scale), {}
        if values.dtype == "S1" and dims:
            rows = values.reshape(math.prod(values.shape[:-1]), values.shape[-1])
            values, dims = np.array([row.tobytes() for row in rows]).reshape(values.shape[:-1]), dims[:-1]
        if values.dtype.kind in "SUO":
            values = np.array([_text(item).strip() for item in values.flat], str).reshape(values.shape)
        elif values.dtype.kind in "iuf":
            raw = values.astype(values.dtype.newbyteorder("="), copy=False)
            with np.errstate(all="ignore"):
                values = _unpacked(raw, attrs, flags, scale, offset)
            if raw.dtype.kind != "f" and raw.itemsize <= 2 and _is_field(self):
                codes, offset = _as_measured(_codes(raw[:0], attrs), attrs, scale, offset)
                encoding[PACKING] = (codes.dtype.name, float(scale), float(offset))
        packed = "scale_factor" in attrs or "add_offset" in attrs
        stale = (*_STORAGE, *(_BOUNDS if packed else ()), *(_FLAGS if flags else ()))
        return xr.Variable(dims, values, {k: v for k, v in attrs.items() if k not in stale}, encoding)


@dataclass(frozen=True)
class Group:
    """A file or one of its groups. If `cut_short`, the file's last records are missing from it."""

    attrs: dict[str, Any]
    variables: dict[str, Stored]
    groups: dict[str, "Group"] = field(default_factory=dict)
    cut_short: bool = False

    def decoded(self) -> dict[str, xr.Variable]:
        """Read all of its variables."""
        return {name: stored.decoded() for name, stored in self.variables.items()}


@dataclass(frozen=True)
class Array:
    """A dataset, and the shape of its dimensions. It is shorter where its last records were not written."""

    dataset: h5py.Dataset
    shape: tuple[int, ...]

    def __getitem__(self, _: object) -> np.ndarray:
        values = np.asarray(self.dataset[()])
        if values.shape == self.shape:
            return values
        whole = np.full(self.shape, self.dataset.fillvalue, values.dtype)
        whole[tuple(map(slice, values.shape))] = values
        return whole


class Dimensions:
    """The dimensions that a file's groups have declared so far. A group may use those of its parents."""

    def __init__(self) -> None:
        self._by_object: dict[Any, str] = {}
        self._by_number: dict[int, str] = {}
        self._values = 0

    def variables(self, group: h5py.Group) -> Iterator[tuple[str, tuple[str, ...], dict[str, Any], Array]]:
        """Yield the name, dimensions, attributes and array of each of a group's variables."""
        found = {
            name: (item, hdf5.attributes(item, _UNREAD))
            for name, item in group.items()
            if isinstance(item, h5py.Dataset) and item.shape is not None
        }
        for name, (dataset, attrs) in found.items():
            if _says(attrs, "CLASS", b"DIMENSION_SCALE"):
                self._by_object[dataset.id] = name
                self._by_number[int(attrs.get("_Netcdf4Dimid", -1))] = name
        found = {name: one for name, one in found.items() if not _says(one[1], "NAME", NOT_A_VARIABLE)}
        dims = {name: self._of(name, *one) for name, one in found.items()}
        sizes: dict[str, int] = {}
        for name, (dataset, _) in found.items():
            for dim, size in zip(dims[name], dataset.shape, strict=True):
                sizes[dim] = max(size, sizes.get(dim, 0))
        for name, (dataset, attrs) in found.items():
            array = Array(dataset, tuple(sizes[dim] for dim in dims[name]))
            if array.shape != dataset.shape:  # the file's size has not been checked at this length
                self._values += int(np.prod(array.shape, dtype=float)) * dataset.dtype.itemsize
                limits.check_unpacked_size(self._values)
            yield name.removeprefix(RENAMED), dims[name], attrs, array

    def _of(self, name: str, dataset: h5py.Dataset, attrs: dict[str, Any]) -> tuple[str, ...]:
        shape = dataset.shape
        if not shape:
            return ()
        if dataset.id in self._by_object and len(shape) == 1:
            return (name,)
        if "DIMENSION_LIST" in dataset.attrs:
            scales = [listed[-1] if len(listed) else None for listed in dataset.attrs["DIMENSION_LIST"]]
            names = [self._by_object.get(one and h5py.h5r.dereference(one, dataset.id)) for one in scales]
        else:
            names = [self._by_number.get(int(n)) for n in np.ravel(attrs.get("_Netcdf4Coordinates", []))]
        names = names if len(names) == len(shape) else [None] * len(shape)
        return tuple(dim or f"unnamed_{shape[i]}_{shape[:i].count(shape[i])}" for i, dim in enumerate(names))


def _is_field(stored: Stored) -> bool:
    return stored.dims[1:] == ("range",) or stored.dims == ("n_points",)


@contextmanager
def opened(data: bytes) -> Iterator[Group]:
    """Open a netCDF-4 or classic file, with its groups and theirs."""
    if data.startswith(b"CDF\x05"):
        raise RadarDataError("This netCDF file is of the kind CDF-5. Convert it with: nccopy -k nc4 IN OUT")
    if data.startswith(b"CDF"):
        yield _classic(data)
        return
    with hdf5.opened(data) as file:
        yield _group(file, Dimensions(), VERSION in file.attrs, depth=2)


def _group(group: h5py.Group, dimensions: Dimensions, ours: bool, depth: int) -> Group:
    variables = {
        name: Stored(dims, array.shape, _attrs(attrs), array, ours)
        for name, dims, attrs, array in dimensions.variables(group)
    }
    others = {name: group.get(name) for name in group if depth and name not in variables}
    below = {
        n: _group(g, dimensions, ours, depth - 1) for n, g in others.items() if isinstance(g, h5py.Group)
    }
    return Group(_attrs(hdf5.attributes(group, HIDDEN)), variables, below)


def _classic(data: bytes) -> Group:
    """Read a classic file. If it is truncated, find how many of its records are whole."""
    stated = int.from_bytes(data[4:8])
    if (whole := _first_records(data, stated)) is not None:
        return whole
    records = bisect_left(range(min(stated, len(data))), True, key=lambda n: _first_records(data, n) is None)
    if not records or (whole := _first_records(data, records - 1)) is None:
        raise RadarDataError("The netCDF file is truncated or damaged. Fetch it again.")
    return Group(whole.attrs, whole.variables, cut_short=True)


def _first_records(data: bytes, records: int) -> Group | None:
    from scipy.io import netcdf_file  # slow to import, and only classic files need it

    try:
        with netcdf_file(io.BytesIO(data[:4] + records.to_bytes(4) + data[8:]), mmap=False) as file:
            variables = {
                name: Stored(v.dimensions, v.data.shape, _attrs(v._attributes), v.data)
                for name, v in file.variables.items()
            }
            return Group(_attrs(file._attributes), variables)
    except (ValueError, TypeError, LookupError, OverflowError):
        return None


def _attrs(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return the attributes that have a value."""
    found = {key: _text(value) if isinstance(value, bytes | str) else value for key, value in stored.items()}
    for key, value in found.items():
        if isinstance(value, np.ndarray) and value.dtype.kind in "SO":
            found[key] = [_text(item) for item in value]
    return {
        key: value
        for key, value in found.items()
        if key not in HIDDEN and (value if isinstance(value, str) else np.size(value))
    }


def _text(item: object) -> str:
    raw = item if isinstance(item, bytes) else str(item).encode(errors="surrogateescape")
    return raw.split(b"\0")[0].decode(errors="replace")


def numbers(attrs: Mapping[Any, Any], key: str) -> list[Any]:
    """Return the numbers in an attribute, even if written as text, or none."""
    try:
        values = np.ravel(attrs.get(key, []))
        return (values if values.dtype.kind in "iuf" else values.astype(float)).tolist()
    except ValueError:
        return []


def _special_codes(raw: np.ndarray, attrs: Mapping[str, Any], scale: float) -> list[Any]:
    """Return the ``flag_values`` that say why a gate is empty. In a field of classes they are data."""
    flags = numbers(attrs, "flag_values")
    if not flags or "flag_masks" in attrs or str(attrs.get("is_discrete")).lower() == "true":
        return []
    has_unit = str(attrs.get("units", "")).strip().lower() not in _NO_UNIT
    has_fractions = raw.dtype.kind == "f" and bool((np.modf(raw)[0] > 0).any())
    return flags if scale != 1 or has_unit or has_fractions else []


def _codes(raw: np.ndarray, attrs: Mapping[str, Any]) -> np.ndarray:
    unsigned = raw.dtype.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true"
    return raw.view(f"u{raw.itemsize}") if unsigned else raw


def _as_measured(
    codes: np.ndarray, attrs: Mapping[str, Any], scale: float, offset: float
) -> tuple[np.ndarray, float]:
    """Make codes unsigned again that Ringfold saved as signed, so that their values round as they did."""
    half = 2 ** (8 * codes.itemsize - 1)
    for before in numbers(attrs, UNSIGNED_OFFSET):
        if codes.dtype.kind == "i" and before + half * scale == offset:
            return codes.view(f"u{codes.itemsize}") ^ half, before
    return codes, offset


def _unpacked(
    raw: np.ndarray, attrs: Mapping[str, Any], flags: list[Any], scale: float, offset: float
) -> np.ndarray:
    scaled = scale != 1 or offset != 0
    if scaled and raw.dtype.kind != "f" and raw.ndim == 2 and raw.itemsize <= 2 and raw.size > 2**16:
        every = np.arange(256**raw.itemsize, dtype=f"u{raw.itemsize}")
        table = _unpacked(every.view(raw.dtype)[None], attrs, flags, scale, offset)
        return look_up(table[0], raw.view(every.dtype))
    no_data = [*flags, *(code for key in _NO_DATA for code in numbers(attrs, key))]
    if "_FillValue" not in attrs and raw.itemsize > 1:
        no_data.append(_NEVER_WRITTEN.get(raw.dtype.str[1:], np.nan))
    codes, missing = _codes(raw, attrs), np.zeros(raw.shape, bool)
    for code in no_data:
        missing |= (raw if code < 0 else codes) == code
    if raw.dtype.kind == "f" and not scaled:
        return np.where(missing, raw.dtype.type("nan"), raw) if missing.any() else np.require(raw, None, "W")
    if raw.dtype.kind != "f":
        missing |= _outside_valid_codes(codes, attrs)
    if not scaled and not missing.any():
        return codes
    codes, offset = _as_measured(codes, attrs, scale, offset)
    values = np.where(missing, np.nan, codes * float(scale) + offset)
    return values.astype(np.float32) if raw.ndim > 1 and (scaled or raw.itemsize <= 2) else values


def _outside_valid_codes(raw: np.ndarray, attrs: Mapping[str, Any]) -> np.ndarray:
    """Apply bounds on the stored codes only. Bounds in m/s are often stale, and would cut real wind."""
    low, high = -math.inf, math.inf
    whole = {
        key: np.ravel(attrs[key]).astype(raw.dtype).tolist()
        for key in _BOUNDS
        if key in attrs and np.asarray(attrs[key]).dtype.kind in "iu"
        if np.asarray(attrs[key]).itemsize == raw.itemsize
    }
    if len(whole.get("valid_range", ())) == 2:
        low, high = whole["valid_range"]
    return (raw < whole.get("valid_min", [low])[0]) | (raw > whole.get("valid_max", [high])[0])


def _says(attrs: dict[str, Any], key: str, start: bytes) -> bool:
    return isinstance(attrs.get(key), bytes) and attrs[key].startswith(start)
