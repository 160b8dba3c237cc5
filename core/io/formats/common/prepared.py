"""Checking a tree, and converting it to the one simple form that all writers start from."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io.layout import DIRECTION, LAYOUT, RAY, SITE, UNSIGNED_OFFSET, VERSION, check_version
from core.io.moving_platform import ROOT_VALUE, TRACK
from core.names import NYQUIST, READING_WARNINGS, RESULT_FORMAT_VERSION
from core.sweep.fields import velocity_fields
from core.sweep.no_data import ensure_decoded
from core.sweep.site import UNKNOWN, median
from core.sweep.tree import is_rhi, range_in_metres, sweep_names

NO_TIME = np.datetime64(0, "us")  # a placeholder where the data has no time, since every format needs one

_NOT_AT_ROOT = (
    "time",
    "range",
    "sweep",
    "sweep_group_name",
    "sweep_fixed_angle",
    "sweep_mode",
    "fixed_angle",
)

_PACKING_ATTRS = {"scale_factor", "add_offset", "_FillValue", "missing_value"}
# These describe how the input was stored. Carried over, they would rescale or mask unfolded values.
_STORAGE_ATTRS = _PACKING_ATTRS | {
    "valid_min", "valid_max", "valid_range", "coordinates", "grid_mapping", "calendar", UNSIGNED_OFFSET,
    ROOT_VALUE, LAYOUT, "CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "DIMENSION_LABELS",
}  # fmt: skip
_LEGAL_NAME = re.compile(r"\w([^/\x00-\x1f\x7f]{0,200}[^/\s\x00-\x1f\x7f])?")  # netCDF's rule


@dataclass(frozen=True)
class PreparedSweep:
    """One sweep. Its rays lie along `RAY`, and its moments are decoded and (ray, range)."""

    name: str
    variables: dict[str, xr.Variable]
    attrs: dict[str, Any]
    times: np.ndarray  # of every ray, in microseconds, with placeholders for those that are missing
    is_rhi: bool
    mode: str
    fixed_angle: float
    velocities: list[str]  # the names of the measured ones, best first

    @cached_property
    def moments(self) -> dict[str, xr.Variable]:
        return {name: variable for name, variable in self.variables.items() if variable.ndim == 2}

    @cached_property
    def has_velocity(self) -> bool:
        return any(self.variables[name].notnull().values.any() for name in self.velocities)

    @cached_property
    def as_scanned(self) -> np.ndarray:
        """The rays in order of time."""
        return np.argsort(self.times, kind="stable")

    @property
    def ranges(self) -> np.ndarray:
        return self.variables["range"].values

    def per_ray(self, name: str, otherwise: Any = np.nan) -> np.ndarray:
        """Return a value for each ray."""
        values = self.variables[name].values if name in self.variables else otherwise
        return np.broadcast_to(values, self.times.shape)

    def shift(self, name: str, stored: np.ndarray) -> dict[str, np.ndarray]:
        """Return the layout note's entry for the difference between a coordinate and its stored values."""
        if name == "time":
            shift = (self.times - stored).astype("i8")
        else:
            true = self.variables[name].values
            shift = np.where(stored.astype(true.dtype) == true, 0.0, true.astype("f8") - stored)
        return {"shift": shift} if shift.any() else {}


@dataclass(frozen=True)
class PreparedVolume:
    """A volume that is ready to write."""

    attrs: dict[str, Any]
    site: dict[str, xr.Variable]  # NaN is written as 0
    scalars: dict[str, xr.Variable]  # the root's other single values, such as the frequency
    sweeps: list[PreparedSweep]
    warnings: list[str]  # what the file will not hold; the writers add to it

    @cached_property
    def start(self) -> np.datetime64:
        return min(sweep.times.min() for sweep in self.sweeps).astype("M8[s]")

    @property
    def end(self) -> np.datetime64:
        return max(sweep.times.max() for sweep in self.sweeps).astype("M8[s]")

    @property
    def moment_names(self) -> list[str]:
        return list(dict.fromkeys(name for sweep in self.sweeps for name in sweep.moments))

    @property
    def moves(self) -> bool:
        """Whether the radar's position changes from ray to ray."""
        tracks = (np.concatenate([sweep.per_ray(name) for sweep in self.sweeps]) for name in TRACK.values())
        return any(np.fmax.reduce(track) > np.fmin.reduce(track) for track in tracks)


def prepare(tree: xr.DataTree | xr.Dataset) -> PreparedVolume:
    """Prepare a tree, one of its sweeps, or a sweep's Dataset. The input is not changed."""
    if not isinstance(tree, xr.DataTree | xr.Dataset):
        raise RadarDataError(
            f"Cannot save a {type(tree).__name__}. Pass the DataTree that open_radar or dealias returned, "
            "or one sweep's Dataset."
        )
    root = tree.to_dataset() if isinstance(tree, xr.DataTree) else tree
    attrs = root.attrs
    if "range" in root.dims and not (isinstance(tree, xr.DataTree) and sweep_names(tree)):
        datasets = {"sweep_0": root}
        root = xr.Dataset()
        if isinstance(tree, xr.DataTree) and tree.parent is not None:
            root = tree.root.to_dataset()
            attrs = root.attrs | attrs
    else:
        names = sweep_names(tree) if isinstance(tree, xr.DataTree) else []
        datasets = {name: tree[name].to_dataset() for name in names}  # type: ignore[union-attr]
    if not datasets:
        raise RadarDataError(
            "There are no sweeps to save. Pass a volume that open_radar or dealias returned."
        )
    check_version(attrs)
    site = {key: _site(key, [root, *datasets.values()]) for key in SITE}
    has_no_position = not any(np.nan_to_num(site[key].values) for key in ("latitude", "longitude"))
    warnings = [UNKNOWN] if has_no_position and UNKNOWN not in str(attrs.get(READING_WARNINGS)) else []
    taken = {RAY, LAYOUT, *(str(key) for dataset in datasets.values() for key in dataset.variables)}
    illegal = (
        key
        for one in datasets.values()
        for key in one.variables
        if key in (RAY, LAYOUT) or not _LEGAL_NAME.fullmatch(str(key))
    )
    renamed = {key: free_name(str(key), taken, warnings) for key in dict.fromkeys(illegal)}
    for name, one in datasets.items() if renamed else ():
        datasets[name] = one.rename({key: new for key, new in renamed.items() if key in one.variables})
    plain = {name: _variables(name, dataset, site, warnings) for name, dataset in datasets.items()}
    known = np.concatenate([_times(variables) for variables in plain.values()])
    known = known[~np.isnat(known)]
    default_time = known.min() if known.size else NO_TIME
    below = tree.children.get("radar_parameters") if isinstance(tree, xr.DataTree) else None
    return PreparedVolume(
        attrs=_plain_attrs(attrs) | {VERSION: RESULT_FORMAT_VERSION},
        site=site,
        scalars={
            str(key): _plain_variable(variable.squeeze() if variable.ndim else variable)
            for key, variable in {**getattr(below, "variables", {}), **root.variables}.items()
            if variable.size == 1 and variable.dtype.kind in "iufSU" and "sweep" not in variable.dims
            if key not in (*SITE, *_NOT_AT_ROOT) and _LEGAL_NAME.fullmatch(str(key))
        },
        sweeps=[_sweep(name, datasets[name], variables, default_time) for name, variables in plain.items()],
        warnings=warnings,
    )


def free_name(name: str, taken: set[str], warnings: list[str]) -> str:
    """Return a legal replacement for a variable's name, add it to `taken`, and warn."""
    new = re.sub(r"\W+", "_", name).strip("_")[:60] or "field"
    while new in taken:
        new += "_"
    taken.add(new)
    warnings.append(f"The file cannot hold a variable named {name!r}, so it is saved as {new}.")
    return new


def _variables(
    name: str, sweep: xr.Dataset, site: Mapping[str, xr.Variable], warnings: list[str]
) -> dict[str, xr.Variable]:
    """Keep the variables that a radar file can hold, with the rays along `RAY`."""
    ray_dimension = _ray_dimension(name, sweep)
    for field in velocity_fields(sweep)[:1]:
        ensure_decoded(sweep, field)  # once saved, a no-data code could not be told from wind
    variables = {}
    for key, variable in ((str(key), variable) for key, variable in sweep.variables.items()):
        kind, dims = variable.dtype.kind, set(variable.dims)
        if dims == {ray_dimension, "range"} and (key in sweep.coords or key in SITE):
            continue  # x, y and z follow from the angles and the range
        if (key == "time" and kind != "M") or (kind == "O" and variable.isnull().all()):
            continue
        if variable.size == 1 and dims and not dims & {ray_dimension, "range"}:
            variable, dims = variable.squeeze(), set()
        if key == "sweep_number" or (key in SITE and not (abs(variable.values - site[key].values) > 0).any()):
            continue
        fits = dims <= {ray_dimension, "range"} and (dims != {"range"} or key == "range")
        if fits and (kind in "biuf" or key == "time" or (kind in "SUO" and not dims)):
            if variable.dims == ("range", ray_dimension):
                variable = variable.T
            elif key in ("azimuth", "elevation", "time") and not dims:
                variable = variable.set_dims({ray_dimension: sweep.sizes[ray_dimension]})
            renamed = tuple(RAY if dim == ray_dimension else "range" for dim in variable.dims)
            variables[TRACK.get(key, key)] = _plain_variable(variable, renamed)
        elif "range" in dims:
            warnings.append(f"{key} is not saved, because it is not one number for each gate.")
    if NYQUIST in variables and variables[NYQUIST].dtype.kind not in "iuf":
        raise RadarDataError(f"The {NYQUIST} of {name} is not a number. Set it in m/s, or drop it.")
    if not all(np.isfinite(variables[key].values).all() for key in DIRECTION if key in variables):
        raise RadarDataError(f"Cannot save {name}: some rays have no azimuth or elevation. Drop those rays.")
    if not np.array_equal(metres := range_in_metres(variables["range"]), variables["range"].values, True):
        variables["range"] = xr.Variable("range", metres)
    return variables


def _ray_dimension(name: str, sweep: xr.Dataset) -> str:
    along = [sweep.variables[key].dims for key in ("azimuth", "elevation") if key in sweep.variables]
    dimensions = {dims for dims in along if dims}
    if "range" not in sweep.variables or [len(dims) for dims in dimensions] != [1]:
        raise RadarDataError(
            f"Cannot save {name}: it needs a range coordinate, and azimuth and elevation along its rays. "
            "Start from a volume that open_radar returned."
        )
    dimension = str(dimensions.pop()[0])
    ranges = sweep.variables["range"].values
    if ranges.ndim != 1 or not ranges.size or not sweep.sizes[dimension]:
        raise RadarDataError(f"Cannot save {name}: it has no rays or no gates. Drop that sweep.")
    if not (np.isfinite(ranges).all() and (np.diff(ranges.astype("f8")) > 0).all()):
        raise RadarDataError(f"Cannot save {name}: its ranges do not increase. Sort it by range.")
    return dimension


def _times(variables: Mapping[str, xr.Variable]) -> np.ndarray:
    if "time" not in variables:
        return np.full(max(variables[key].size for key in DIRECTION if key in variables), "NaT", "M8[us]")
    times = variables["time"].values
    return (times + np.timedelta64(500, "ns") if times.dtype == "M8[ns]" else times).astype("M8[us]")


def _sweep(
    name: str, given: xr.Dataset, variables: dict[str, xr.Variable], default_time: np.datetime64
) -> PreparedSweep:
    """Fill in any missing angle, fixed angle, sweep mode and times."""
    times = _times(variables)
    missing = np.isnat(times)
    times[missing] = default_time if missing.all() else times[~missing].min()
    rhi = is_rhi(given) if {"azimuth", "elevation"} <= variables.keys() else "elevation" in variables
    still, stated = "azimuth" if rhi else "elevation", variables.get("sweep_fixed_angle")
    fixed = np.nan if stated is None else float(stated.values.flat[0])
    if still not in variables:
        if np.isnan(fixed):
            raise RadarDataError(f"Cannot save {name}: it has no {still}. Add one, in degrees.")
        variables[still] = xr.Variable(RAY, np.full(times.size, fixed))
    if np.isnan(fixed):
        fixed = float(np.sort(variables[still].values)[times.size // 2])
    if stated is None or stated.ndim or stated.values != fixed:
        variables["sweep_fixed_angle"] = xr.Variable((), fixed)
    mode = str(variables["sweep_mode"].values) if "sweep_mode" in variables else ""
    if not mode or rhi != ("rhi" in mode or mode == "elevation_surveillance"):
        mode = "rhi" if rhi else "azimuth_surveillance"
    variables["sweep_mode"] = xr.Variable((), mode)
    variables["time"] = xr.Variable(RAY, times.astype("M8[ns]"), {"standard_name": "time"})
    velocities = [field for field in velocity_fields(given) if field in variables]
    return PreparedSweep(name, variables, _plain_attrs(given.attrs), times, rhi, mode, fixed, velocities)


def _site(key: str, datasets: list[xr.Dataset]) -> xr.Variable:
    """Return one coordinate of the position, from the first dataset that gives a number for it."""
    stated = [one.variables[key] for one in datasets if key in one.variables]
    medians = [xr.Variable((), median(one.values.astype("f8")), _plain_attrs(one.attrs)) for one in stated]
    unknown = xr.Variable((), 0.0, {"comment": "The data does not give the radar's position."})
    return min(medians, key=lambda one: bool(np.isnan(one.values)), default=unknown)


def _plain_attrs(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Keep the attributes that are valid in a new file, as text or numbers."""
    return {
        str(key): _plain_value(value)
        for key, value in attrs.items()
        if value is not None
        and key not in _STORAGE_ATTRS
        and str(key)[:1] != "_"
        and _LEGAL_NAME.fullmatch(str(key))
    }


def _plain_value(value: Any) -> Any:
    if isinstance(value, str):
        return _text(value)
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, list | tuple) and all(isinstance(item, int | float | np.number) for item in value):
        value = np.array(value)
    if isinstance(value, int | float | np.number | np.ndarray) and np.asarray(value).dtype.kind in "iuf":
        return value.ravel() if isinstance(value, np.ndarray) else value
    return _text(value)


def _text(value: object) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text.encode(errors="replace").decode().replace("\0", "")


def _plain_variable(variable: xr.Variable, dims: tuple[str, ...] = ()) -> xr.Variable:
    """Return a variable along `dims`, as text or as unpacked numbers, with its plain attributes."""
    attrs, values, encoding = _plain_attrs(variable.attrs), variable.values, variable.encoding
    if values.dtype.kind in "SUO":
        values = np.array(_text(values.item()).strip())
    elif values.dtype.kind == "M":
        attrs.pop("units", None)
    elif not _PACKING_ATTRS.isdisjoint(variable.attrs):
        packed = xr.Dataset({"packed": variable.to_base_variable()})
        values = xr.decode_cf(packed, decode_times=False, decode_coords=False)["packed"].values
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    return xr.Variable(dims, values, attrs, encoding, fastpath=True)
