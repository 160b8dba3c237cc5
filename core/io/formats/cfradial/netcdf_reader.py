"""Reading netCDF-4 and classic netCDF: dimensions, text, packing and fill values.

The files are read with h5py and SciPy, because the netCDF C library can abort the process on a damaged
file. In a server, that would end every user's session.
"""

import io
import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

import h5py
import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io import hdf5, limits
from core.io.formats.cfradial import NOT_A_VARIABLE, RENAMED
from core.io.formats.common.binary import look_up
from core.io.layout import UNSIGNED_OFFSET, VERSION
from core.io.standardize import PACKING
from core.sweep import fields, units

_NO_DATA = ("_FillValue", "missing_value", "_Undetect")
_BOUNDS = ("valid_range", "valid_min", "valid_max")
_STORAGE = (
    *_NO_DATA, "scale_factor", "add_offset", "_Unsigned", "_Encoding", "coordinates", "grid_mapping",
    UNSIGNED_OFFSET,
)  # fmt: skip
_ALIASES = {"time_us": "time", "range_m": "range", "azimuth_deg": "azimuth", "elevation_deg": "elevation"} | {
    name: name  # these are accepted in any letter case
    for name in ("time", "nyquist_velocity", "fixed_angle", "sweep_start_ray_index", "sweep_end_ray_index")
}
_FLAGS = ("flag_values", "flag_meanings")
_NO_UNIT = ("", "1", "-", "none", "unitless", "dimensionless", "legend", "category", "class", "flag", "count")
_DEFAULT_FILL = {
    "i2": -(2**15) + 1,
    "u2": 2**16 - 1,
    "i4": -(2**31) + 1,
    "u4": 2**32 - 1,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}

_HIDDEN = frozenset(
    {"CLASS", "NAME", "REFERENCE_LIST", "DIMENSION_LIST", "DIMENSION_LABELS"}
    | {"_Netcdf4Dimid", "_Netcdf4Coordinates", "_NCProperties", "_nc3_strict"}
)
_REFERENCES = frozenset({"REFERENCE_LIST", "DIMENSION_LIST"})


@dataclass(frozen=True)
class Stored:
    """A variable whose values have not been read."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    attrs: dict[str, Any]
    array: Any
    ours: bool = False  # Ringfold wrote it, so its flag_values are not no-data codes

    @property
    def ndim(self) -> int:
        return len(self.dims)

    def raw(self) -> np.ndarray:
        """Read the stored values. An HDF5 dataset is padded if its last records were never written."""
        values = np.asarray(self.array[()])
        if values.shape == self.shape:
            return values
        whole = np.full(self.shape, self.array.fillvalue, values.dtype)
        whole[tuple(map(slice, values.shape))] = values
        return whole

    def decoded(self) -> xr.Variable:
        """Read it as text or as unpacked numbers, with NaN for every kind of no-data code."""
        values, dims, attrs = self.raw(), self.dims, self.attrs
        (scale, *_), (offset, *_) = numbers(attrs, "scale_factor") or [1], numbers(attrs, "add_offset") or [0]
        flags, encoding = [] if self.ours else _special_codes(values, attrs, scale), {}
        if values.dtype == "S1" and dims:
            rows = values.reshape(math.prod(values.shape[:-1]), values.shape[-1])
            values, dims = np.array([row.tobytes() for row in rows]).reshape(values.shape[:-1]), dims[:-1]
        if values.dtype.kind in "SUO":
            values = np.array([hdf5.text(item).strip() for item in values.flat], str).reshape(values.shape)
        elif values.dtype.kind in "iuf":
            raw = values.astype(values.dtype.newbyteorder("="), copy=False)
            values = _unpacked(raw, attrs, flags, scale, offset)
            if (
                raw.dtype.kind != "f"
                and raw.itemsize <= 2
                and (dims[1:] == ("range",) or dims == ("n_points",))
            ):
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


class _Netcdf4:
    """Finds the netCDF variables in an HDF5 file. A group may use the dimensions of its parents."""

    def __init__(self, ours: bool) -> None:
        self._ours = ours
        self._dimensions: dict[Any, str] = {}  # names, by HDF5 object and by netCDF number
        self._padded_bytes = 0

    def group(self, group: h5py.Group, depth: int) -> Group:
        """Describe a group, and its subgroups down to `depth` levels."""
        items = {units.text(name): item for name, item in group.items()}
        found = {
            name: (item, hdf5.attributes(item, _REFERENCES))
            for name, item in items.items()
            if isinstance(item, h5py.Dataset) and item.shape is not None
        }
        for name, (dataset, attrs) in list(found.items()):
            if units.text(attrs.get("CLASS")) == "DIMENSION_SCALE":
                self._dimensions |= {dataset.id: name, int(attrs.get("_Netcdf4Dimid", -1)): name}
            if units.text(attrs.get("NAME")).startswith(NOT_A_VARIABLE):
                del found[name]
        dims = {name: self._dims(name, *one) for name, one in found.items()}
        lengths = (pair for name in found for pair in zip(dims[name], items[name].shape, strict=True))
        sizes, variables = dict(sorted(lengths)), {}  # the greatest length of each dimension
        for name, (dataset, attrs) in found.items():
            shape = tuple(sizes[dim] for dim in dims[name])
            if shape != dataset.shape:  # the file's size was not checked with this padding
                self._padded_bytes += math.prod(shape) * dataset.dtype.itemsize
                limits.check_unpacked_size(self._padded_bytes)
            variables[name.removeprefix(RENAMED)] = Stored(
                dims[name], shape, _attrs(attrs), dataset, self._ours
            )
        below = {n: self.group(g, depth - 1) for n, g in items.items() if depth and isinstance(g, h5py.Group)}
        return Group(_attrs(hdf5.attributes(group, _HIDDEN)), variables, below)

    def _dims(self, name: str, dataset: h5py.Dataset, attrs: dict[str, Any]) -> tuple[str, ...]:
        shape = dataset.shape
        if dataset.id in self._dimensions and len(shape) == 1:
            return (name,)
        if shape and "DIMENSION_LIST" in dataset.attrs:
            scales = [listed[-1] if len(listed) else None for listed in dataset.attrs["DIMENSION_LIST"]]
            names = [self._dimensions.get(one and h5py.h5r.dereference(one, dataset.id)) for one in scales]
        else:
            names = [self._dimensions.get(int(n)) for n in np.ravel(attrs.get("_Netcdf4Coordinates", []))]
        names = names if len(names) == len(shape) else [None] * len(shape)
        return tuple(dim or f"unnamed_{shape[i]}_{shape[:i].count(shape[i])}" for i, dim in enumerate(names))


@contextmanager
def opened(data: bytes, *, rename: bool = True) -> Iterator[Group]:
    """Open a netCDF-4 or classic file, with its groups and theirs. To `rename` is to use CfRadial's names."""
    if data.startswith(b"CDF\x05"):
        raise RadarDataError("This netCDF file is of the kind CDF-5. Convert it with: nccopy -k nc4 IN OUT")
    with nullcontext() if data.startswith(b"CDF") else hdf5.opened(data) as file:
        root = _classic(data) if file is None else _Netcdf4(VERSION in file.attrs).group(file, depth=2)
        yield _with_usual_names(root) if rename and VERSION not in root.attrs else root


def _with_usual_names(group: Group) -> Group:
    """Rename variables and dimensions that have another spelling or letter case than CfRadial's."""
    usual = fields.usual_names(group)  # type: ignore[arg-type]
    for name in group.variables:
        if (standard := _ALIASES.get(name.lower())) and standard not in group.variables:
            usual[name] = standard
    variables = {
        usual.get(name, name): replace(one, dims=tuple(usual.get(dim, dim) for dim in one.dims))
        for name, one in group.variables.items()
    }
    groups = {name: _with_usual_names(below) for name, below in group.groups.items()}
    return replace(group, variables=variables, groups=groups)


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
    found = {
        key: hdf5.text(value) if isinstance(value, bytes | str) else value for key, value in stored.items()
    }
    for key, value in found.items():
        if isinstance(value, np.ndarray) and value.dtype.kind in "SO":
            found[key] = [hdf5.text(item) for item in value]
    return {
        key: value
        for key, value in found.items()
        if key not in _HIDDEN and (value if isinstance(value, str) else np.size(value))
    }


def numbers(attrs: Mapping[Any, Any], key: str) -> list[Any]:
    """Return the numbers in an attribute, even if written as text, or none."""
    try:
        values = np.ravel(attrs.get(key, []))
        return (values if values.dtype.kind in "iuf" else values.astype(float)).tolist()
    except ValueError:
        return []


def _special_codes(raw: np.ndarray, attrs: Mapping[str, Any], scale: float) -> list[Any]:
    """Return the ``flag_values`` that mark empty gates. In a field of classes they are data."""
    flags = numbers(attrs, "flag_values")
    if not flags or "flag_masks" in attrs or str(attrs.get("is_discrete")).lower() == "true":
        return []
    has_unit = str(attrs.get("units", "")).strip().lower() not in _NO_UNIT
    has_fractions = raw.dtype.kind == "f" and bool((np.modf(raw)[0] > 0).any())
    return flags if scale != 1 or has_unit or has_fractions else []


def _codes(raw: np.ndarray, attrs: Mapping[str, Any]) -> np.ndarray:
    """View integers as unsigned if ``_Unsigned`` says so, or a valid range that only unsigned codes reach."""
    by_range = 2 ** (8 * raw.itemsize - 1) <= _valid_codes(raw, attrs)[1] < math.inf
    unsigned = raw.dtype.kind == "i" and str(attrs.get("_Unsigned", by_range)).lower() == "true"
    return raw.view(f"u{raw.itemsize}") if unsigned else raw


def _as_measured(
    codes: np.ndarray, attrs: Mapping[str, Any], scale: float, offset: float
) -> tuple[np.ndarray, float]:
    """Restore unsigned codes that Ringfold saved as signed, so that their values round as before."""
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
        no_data.append(_DEFAULT_FILL.get(raw.dtype.str[1:], np.nan))
    codes, missing = _codes(raw, attrs), np.zeros(raw.shape, bool)
    for code in no_data:
        missing |= (raw if code < 0 else codes) == code
    if raw.dtype.kind == "f" and not scaled:
        return np.where(missing, raw.dtype.type("nan"), raw) if missing.any() else np.require(raw, None, "W")
    if raw.dtype.kind != "f":
        low, high = _valid_codes(codes, attrs)
        missing |= (codes < low) | (codes > high)
    if not scaled and not missing.any():
        return codes
    codes, offset = _as_measured(codes, attrs, scale, offset)
    values = np.where(missing, np.nan, codes * float(scale) + offset)
    return values.astype(np.float32) if raw.ndim > 1 and (scaled or raw.itemsize <= 2) else values


def _valid_codes(codes: np.ndarray, attrs: Mapping[str, Any]) -> tuple[float, float]:
    """Return the lowest and highest valid code. Bounds in m/s are often stale, and would cut real wind.

    So only integer bounds count. Those of a wider type than the codes (CF 2.2) might still be in m/s: they
    count if they mark the codes as unsigned, or span nearly all codes.
    """
    bounds, is_wider = {}, False
    for key in _BOUNDS:
        stated = np.ravel(attrs.get(key, []))
        if stated.dtype.kind in "iu" and stated.itemsize >= codes.itemsize:
            is_wider |= stated.itemsize > codes.itemsize
            bounds[key] = (
                stated.astype(codes.dtype) if stated.dtype.str[1:] == f"i{codes.itemsize}" else stated
            ).tolist()
    low, high = bounds["valid_range"] if len(bounds.get("valid_range", ())) == 2 else (-math.inf, math.inf)
    low, high, count = (
        bounds.get("valid_min", [low])[0],
        bounds.get("valid_max", [high])[0],
        256**codes.itemsize,
    )
    are_unsigned = not -math.inf < low < 0 and count / 2 <= high < count
    are_signed = low >= -count / 2 and high < count / 2 and high - low > 0.9 * count
    return (low, high) if are_unsigned or are_signed or not is_wider else (-math.inf, math.inf)
