"""Reading netCDF-4 and classic netCDF: dimensions, text, packing and fill values.

The files are read with h5py and SciPy, because the netCDF C library can abort the process on a damaged
file. In a server, that would end every user's session.
"""

import io
import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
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
from core.io.no_echo import UNDETECT
from core.io.standardize import PACKING
from core.sweep import fields, units

_NO_DATA = ("_FillValue", "missing_value", "_Undetect")
_BOUNDS = ("valid_range", "valid_min", "valid_max")
_STORAGE = (
    *_NO_DATA, "scale_factor", "add_offset", "_Unsigned", "_Encoding", "coordinates", "grid_mapping",
    UNSIGNED_OFFSET,
)  # fmt: skip
# CfRadial's name for each of these, in any letter case.
_ALIASES = {
    "time": "time",
    "time_us": "time",
    "range_m": "range",
    "azimuth_deg": "azimuth",
    "elevation_deg": "elevation",
    "nyquist_velocity": "nyquist_velocity",
    "fixed_angle": "fixed_angle",
    "sweep_start_ray_index": "sweep_start_ray_index",
    "sweep_end_ray_index": "sweep_end_ray_index",
}
_FLAGS = ("flag_values", "flag_meanings")
_NO_UNIT = ("", "1", "-", "none", "unitless", "dimensionless", "legend", "category", "class", "flag", "count")
# What netCDF gives for a value that was never written, if the variable has no _FillValue.
_DEFAULT_FILL = {
    "i2": -(2**15) + 1,
    "u2": 2**16 - 1,
    "i4": -(2**31) + 1,
    "u4": 2**32 - 1,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}

# The attributes in which HDF5 and netCDF-4 keep the dimensions.
_REFERENCES = {"REFERENCE_LIST", "DIMENSION_LIST"}
_HIDDEN = {
    *_REFERENCES, "CLASS", "NAME", "DIMENSION_LABELS", "_Netcdf4Dimid", "_Netcdf4Coordinates",
    "_NCProperties", "_nc3_strict",
}  # fmt: skip


@dataclass(frozen=True)
class Stored:
    """A variable whose values have not been read."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    attrs: dict[str, Any]
    array: Any  # an HDF5 dataset, or a NumPy array
    is_from_ringfold: bool = False  # then its flag_values are not no-data codes

    @property
    def ndim(self) -> int:
        return len(self.dims)

    def raw(self) -> np.ndarray:
        """Read the stored values. An HDF5 dataset is padded if its last records were never written."""
        values = np.asarray(self.array[()])
        if values.shape == self.shape:
            return values
        padded = np.full(self.shape, self.array.fillvalue, values.dtype)
        written_part = tuple(slice(length) for length in values.shape)
        padded[written_part] = values
        return padded

    def decoded(self) -> xr.Variable:
        """Read it as text or as unpacked numbers, with NaN for every kind of no-data code."""
        values = self.raw()
        dims = self.dims
        scale = _first_number(self.attrs, "scale_factor", default=1)
        offset = _first_number(self.attrs, "add_offset", default=0)
        flags = [] if self.is_from_ringfold else _no_data_flags(values, self.attrs, scale)
        encoding = {}
        if values.dtype == "S1" and dims:
            values = _joined_characters(values)
            dims = dims[:-1]
        if values.dtype.kind in "SUO":
            texts = [hdf5.text(item).strip() for item in values.flat]
            values = np.array(texts, str).reshape(values.shape)
        elif values.dtype.kind in "iuf":
            raw = hdf5.native_order(values)
            values = _unpacked(raw, self.attrs, flags, scale, offset)
            is_field = dims[1:] == ("range",) or dims == ("n_points",)
            if is_field and values.dtype == np.float32:
                for code in set(numbers(self.attrs, "_Undetect")) - set(numbers(self.attrs, "_FillValue")):
                    values[_codes(raw, self.attrs) == code] = UNDETECT
            if is_field and raw.dtype.kind != "f" and raw.itemsize <= 2:
                no_codes = _codes(raw[:0], self.attrs)  # only their type is needed
                no_codes, offset = _unsigned_again(no_codes, self.attrs, scale, offset)
                encoding[PACKING] = (no_codes.dtype.name, float(scale), float(offset))
        stale = set(_STORAGE)
        if "scale_factor" in self.attrs or "add_offset" in self.attrs:
            stale.update(_BOUNDS)
        if flags:
            stale.update(_FLAGS)
        attrs = {key: value for key, value in self.attrs.items() if key not in stale}
        variable = xr.Variable(dims, values, attrs, encoding)
        return units.in_degrees(variable) if units.is_angle_in_radians(variable) else variable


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

    def __init__(self, is_from_ringfold: bool) -> None:
        self._is_from_ringfold = is_from_ringfold
        self._dimensions: dict[Any, str] = {}  # their names, by HDF5 object and by netCDF's id
        self._padded_bytes = 0

    def group(self, group: h5py.Group, depth: int) -> Group:
        """Describe a group, and its subgroups down to `depth` levels."""
        members = {units.text(name): member for name, member in group.items()}
        datasets = {
            name: member
            for name, member in members.items()
            if isinstance(member, h5py.Dataset) and member.shape is not None
        }
        variables = self._variables(datasets)
        subgroups = {}
        for name, member in members.items():
            if depth > 0 and isinstance(member, h5py.Group):
                subgroups[name] = self.group(member, depth - 1)
        return Group(_attrs(hdf5.attributes(group, without=_HIDDEN)), variables, subgroups)

    def _variables(self, datasets: Mapping[str, h5py.Dataset]) -> dict[str, Stored]:
        """Record the dimensions among a group's datasets, and return its variables."""
        attrs = {name: hdf5.attributes(dataset, without=_REFERENCES) for name, dataset in datasets.items()}
        for name, dataset in datasets.items():
            if units.text(attrs[name].get("CLASS")) == "DIMENSION_SCALE":
                self._dimensions[dataset.id] = name
                self._dimensions[int(attrs[name].get("_Netcdf4Dimid", -1))] = name
        dims = {}
        sizes: dict[str, int] = {}  # along an unlimited dimension, datasets may differ in length
        for name, dataset in datasets.items():
            if not units.text(attrs[name].get("NAME")).startswith(NOT_A_VARIABLE):
                dims[name] = self._dims(name, dataset, attrs[name])
                for dim, length in zip(dims[name], dataset.shape, strict=True):
                    sizes[dim] = max(length, sizes.get(dim, 0))
        variables = {}
        for name in dims:
            dataset = datasets[name]
            shape = tuple(sizes[dim] for dim in dims[name])
            if shape != dataset.shape:  # the file's size was not checked with this padding
                self._padded_bytes += math.prod(shape) * dataset.dtype.itemsize
                limits.check_unpacked_size(self._padded_bytes)
            stored = Stored(dims[name], shape, _attrs(attrs[name]), dataset, self._is_from_ringfold)
            variables[name.removeprefix(RENAMED)] = stored
        return variables

    def _dims(self, name: str, dataset: h5py.Dataset, attrs: dict[str, Any]) -> tuple[str, ...]:
        """Return the names of a dataset's dimensions. One without a name is named by its length."""
        shape = dataset.shape
        if dataset.id in self._dimensions and len(shape) == 1:
            return (name,)
        keys: list[Any] = []
        if shape and "DIMENSION_LIST" in dataset.attrs:
            for references in dataset.attrs["DIMENSION_LIST"]:
                has_scale = len(references) > 0 and references[-1]
                keys.append(h5py.h5r.dereference(references[-1], dataset.id) if has_scale else None)
        else:
            keys = [int(dimension_id) for dimension_id in np.ravel(attrs.get("_Netcdf4Coordinates", []))]
        if len(keys) != len(shape):
            keys = [None] * len(shape)
        dims = []
        for axis, length in enumerate(shape):
            repeats = shape[:axis].count(length)
            dims.append(self._dimensions.get(keys[axis], f"unnamed_{length}_{repeats}"))
        return tuple(dims)


@contextmanager
def opened(data: bytes, *, rename: bool = True) -> Iterator[Group]:
    """Open a netCDF-4 or classic file, with two levels of groups. With `rename`, use CfRadial's names."""
    if data.startswith(b"CDF\x05"):
        raise RadarDataError("This netCDF file is of the kind CDF-5. Convert it with: nccopy -k nc4 IN OUT")
    with ExitStack() as stack:
        if data.startswith(b"CDF"):
            root = _read_classic(data)
        else:
            file = stack.enter_context(hdf5.opened(data))
            root = _Netcdf4(is_from_ringfold=VERSION in file.attrs).group(file, depth=2)
        if rename and VERSION not in root.attrs:
            root = _with_usual_names(root)
        yield root


def _with_usual_names(group: Group) -> Group:
    """Rename variables and dimensions that have another spelling or letter case than CfRadial's."""
    usual = fields.usual_names(group)  # type: ignore[arg-type]
    for name in group.variables:
        standard = _ALIASES.get(name.lower())
        if standard is not None and standard not in group.variables:
            usual[name] = standard
    variables = {}
    for name, variable in group.variables.items():
        dims = tuple(usual.get(dim, dim) for dim in variable.dims)
        variables[usual.get(name, name)] = replace(variable, dims=dims)
    groups = {name: _with_usual_names(subgroup) for name, subgroup in group.groups.items()}
    return replace(group, variables=variables, groups=groups)


def _read_classic(data: bytes) -> Group:
    """Read a classic file. Of a truncated one, read the records that are whole."""
    stated_records = int.from_bytes(data[4:8])
    group = _first_records(data, stated_records)
    if group is not None:
        return group
    counts = range(min(stated_records, len(data)))
    first_failing = bisect_left(counts, True, key=lambda count: _first_records(data, count) is None)
    if first_failing > 0:
        group = _first_records(data, first_failing - 1)
    if group is None:
        raise RadarDataError("The netCDF file is truncated or damaged. Fetch it again.")
    return replace(group, cut_short=True)


def _first_records(data: bytes, records: int) -> Group | None:
    """Read a classic file as if its header stated so many records. Return None if that fails."""
    from scipy.io import netcdf_file  # slow to import, and only classic files need it

    shortened = data[:4] + records.to_bytes(4) + data[8:]
    try:
        with netcdf_file(io.BytesIO(shortened), mmap=False) as file:
            variables = {
                name: Stored(stored.dimensions, stored.data.shape, _attrs(stored._attributes), stored.data)
                for name, stored in file.variables.items()
            }
            return Group(_attrs(file._attributes), variables)
    except (ValueError, TypeError, LookupError, OverflowError):  # SciPy's errors for a file that ends early
        return None


def _attrs(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return the attributes that have a value, with their text decoded."""
    attrs = {}
    for key, value in stored.items():
        if key in _HIDDEN:
            continue
        if isinstance(value, bytes | str):
            value = hdf5.text(value)
        elif isinstance(value, np.ndarray) and value.dtype.kind in "SO":
            value = [hdf5.text(item) for item in value]
        length = len(value) if isinstance(value, str) else np.size(value)
        if length > 0:
            attrs[key] = value
    return attrs


def numbers(attrs: Mapping[Any, Any], key: str) -> list[Any]:
    """Return the numbers in an attribute, even if they are written as text. The list may be empty."""
    if key not in attrs:
        return []
    try:
        values = np.ravel(attrs[key])
        if values.dtype.kind not in "iuf":
            values = values.astype(float)
    except ValueError:  # it is not a number
        return []
    return values.tolist()


def _first_number(attrs: Mapping[str, Any], key: str, default: float) -> float:
    stated = numbers(attrs, key)
    return stated[0] if stated else default


def _joined_characters(characters: np.ndarray) -> np.ndarray:
    """Join an array of characters along its last axis."""
    *shape, length = characters.shape
    rows = characters.reshape(math.prod(shape), length)
    return np.array([row.tobytes() for row in rows]).reshape(shape)


def _no_data_flags(raw: np.ndarray, attrs: Mapping[str, Any], scale: float) -> list[Any]:
    """Return the ``flag_values`` that mark empty gates. In a field of classes they are data."""
    flags = numbers(attrs, "flag_values")
    if not flags or "flag_masks" in attrs or str(attrs.get("is_discrete")).lower() == "true":
        return []
    has_unit = str(attrs.get("units", "")).strip().lower() not in _NO_UNIT
    has_fractions = raw.dtype.kind == "f" and bool((np.modf(raw)[0] > 0).any())
    is_measurement = scale != 1 or has_unit or has_fractions
    return flags if is_measurement else []


def _codes(raw: np.ndarray, attrs: Mapping[str, Any]) -> np.ndarray:
    """View integers as unsigned if ``_Unsigned`` says so, or a valid range that only unsigned codes reach."""
    if raw.dtype.kind != "i":
        return raw
    if "_Unsigned" in attrs:
        is_unsigned = str(attrs["_Unsigned"]).lower() == "true"
    else:
        _, highest = _valid_codes(raw, attrs)
        is_unsigned = np.iinfo(raw.dtype).max < highest < math.inf
    return raw.view(f"u{raw.itemsize}") if is_unsigned else raw


def _unsigned_again(
    codes: np.ndarray, attrs: Mapping[str, Any], scale: float, offset: float
) -> tuple[np.ndarray, float]:
    """Restore unsigned codes that Ringfold saved as signed, and their offset, for the same rounding."""
    sign_bit = 2 ** (8 * codes.itemsize - 1)
    for unsigned_offset in numbers(attrs, UNSIGNED_OFFSET):
        if codes.dtype.kind == "i" and unsigned_offset + sign_bit * scale == offset:
            return codes.view(f"u{codes.itemsize}") ^ sign_bit, unsigned_offset
    return codes, offset


def _unpacked(
    raw: np.ndarray, attrs: Mapping[str, Any], flags: list[Any], scale: float, offset: float
) -> np.ndarray:
    """Return offset + scale x code, with NaN for no data. Integers that need neither stay integers."""
    is_scaled = scale != 1 or offset != 0
    has_short_codes = raw.dtype.kind != "f" and raw.itemsize <= 2
    if is_scaled and has_short_codes and raw.ndim == 2 and raw.size > 2**16:
        # There are more gates than codes, so it is faster to unpack each code once.
        all_codes = np.arange(256**raw.itemsize, dtype=f"u{raw.itemsize}")
        table = _unpacked(all_codes.view(raw.dtype)[np.newaxis], attrs, flags, scale, offset)
        return look_up(table[0], raw.view(all_codes.dtype))
    codes = _codes(raw, attrs)
    missing = _is_missing(raw, codes, attrs, flags)
    if not is_scaled and raw.dtype.kind == "f":
        if missing.any():
            return np.where(missing, raw.dtype.type("nan"), raw)
        return np.require(raw, requirements=["WRITEABLE"])
    if not is_scaled and not missing.any():
        return codes
    codes, offset = _unsigned_again(codes, attrs, scale, offset)
    values = np.where(missing, np.nan, codes * float(scale) + offset)
    if raw.ndim > 1 and (is_scaled or raw.itemsize <= 2):
        return values.astype(np.float32)
    return values


def _is_missing(raw: np.ndarray, codes: np.ndarray, attrs: Mapping[str, Any], flags: list[Any]) -> np.ndarray:
    """Tell which values are no-data codes, or outside the valid range. `codes` is `raw` after `_codes`."""
    no_data = list(flags)
    for key in _NO_DATA:
        no_data += numbers(attrs, key)
    if "_FillValue" not in attrs and raw.itemsize > 1:
        no_data.append(_DEFAULT_FILL.get(raw.dtype.str[1:], np.nan))
    missing = np.zeros(raw.shape, bool)
    for code in no_data:
        if code < 0:  # even for unsigned codes, a file may state it as signed
            missing |= raw == code
        else:
            missing |= codes == code
    if raw.dtype.kind != "f":
        lowest, highest = _valid_codes(codes, attrs)
        missing |= (codes < lowest) | (codes > highest)
    return missing


def _valid_codes(codes: np.ndarray, attrs: Mapping[str, Any]) -> tuple[float, float]:
    """Return the lowest and highest valid code. Bounds in m/s are often stale, and would cut real wind.

    So only integer bounds count. Those of a wider type than the codes (CF 2.2) might still be in m/s: they
    count if they mark the codes as unsigned, or span nearly all codes.
    """
    bounds = {}
    has_wider_type = False
    for key in _BOUNDS:
        stated = np.ravel(attrs.get(key, []))
        if stated.dtype.kind not in "iu" or stated.itemsize < codes.itemsize:
            continue
        if stated.itemsize > codes.itemsize:
            has_wider_type = True
        elif stated.dtype.kind == "i":  # it is unsigned if the codes are
            stated = stated.astype(codes.dtype)
        bounds[key] = stated.tolist()
    lowest, highest = -math.inf, math.inf
    if len(bounds.get("valid_range", ())) == 2:
        lowest, highest = bounds["valid_range"]
    if "valid_min" in bounds:
        lowest = bounds["valid_min"][0]
    if "valid_max" in bounds:
        highest = bounds["valid_max"][0]
    count = 256**codes.itemsize
    has_negative_bound = -math.inf < lowest < 0
    mark_unsigned = not has_negative_bound and count / 2 <= highest < count
    span_signed = lowest >= -count / 2 and highest < count / 2 and highest - lowest > 0.9 * count
    if has_wider_type and not (mark_unsigned or span_signed):
        return -math.inf, math.inf
    return lowest, highest
