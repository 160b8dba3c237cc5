"""Checking a tree, and converting it to the one simple form that all writers start from."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io import hdf5
from core.io.layout import DIRECTION, LAYOUT, RAY, UNSIGNED_OFFSET, VERSION, check_version
from core.io.moving_platform import ROOT_VALUE, TRACK
from core.io.site import UNKNOWN
from core.names import NYQUIST, READING_WARNINGS, RESULT_FORMAT_VERSION
from core.sweep.fields import velocity_field, velocity_fields
from core.sweep.no_data import ensure_decoded
from core.sweep.site import SITE_ATTRS, median, site_of
from core.sweep.tree import is_rhi, range_in_metres, sweep_names
from core.sweep.units import with_degrees

NO_TIME = np.datetime64(0, "us")  # a placeholder where the data has no time, since every format needs one

# These describe the sweeps, even in the root of a volume that has only one.
_SWEEP_VARIABLES = (
    "time", "range", "sweep", "sweep_group_name", "sweep_fixed_angle", "sweep_mode", "fixed_angle",
)  # fmt: skip

_PACKING_ATTRS = {"scale_factor", "add_offset", "_FillValue", "missing_value"}
# These describe how the input was stored. Carried over, they would rescale or mask unfolded values.
_STORAGE_ATTRS = _PACKING_ATTRS | {
    "valid_min", "valid_max", "valid_range", "coordinates", "grid_mapping", "calendar", UNSIGNED_OFFSET,
    ROOT_VALUE, LAYOUT, "CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "DIMENSION_LABELS",
}  # fmt: skip
_LEGAL_NAME = re.compile(r"\w([^/\x00-\x1f\x7f]{0,200}[^/\s\x00-\x1f\x7f])?")  # netCDF's rule
_NUMBER = int | float | np.number


@dataclass(frozen=True)
class PreparedSweep:
    """One sweep. Its rays lie along `RAY`, and its moments are decoded and (ray, range)."""

    name: str
    variables: dict[str, xr.Variable]
    attrs: dict[str, Any]
    times: np.ndarray  # of every ray, in microseconds, with placeholders for those that are missing
    is_rhi: bool
    mode: str
    fixed_angle: float  # degrees
    velocities: list[str]  # the names of the measured velocity fields, best first

    @cached_property
    def moments(self) -> dict[str, xr.Variable]:
        return {name: variable for name, variable in self.variables.items() if variable.ndim == 2}

    @cached_property
    def has_velocity(self) -> bool:
        return any(self.variables[name].notnull().values.any() for name in self.velocities)

    @cached_property
    def scan_order(self) -> np.ndarray:
        """The rays in order of time."""
        return np.argsort(self.times, kind="stable")

    @property
    def ranges(self) -> np.ndarray:
        return self.variables["range"].values

    def per_ray(self, name: str, otherwise: Any = np.nan) -> np.ndarray:
        """Return a variable's value for each ray, or `otherwise` if the sweep does not have it."""
        values = self.variables[name].values if name in self.variables else otherwise
        return np.broadcast_to(values, self.times.shape)

    def shift(self, name: str, stored: np.ndarray) -> dict[str, np.ndarray]:
        """Return the layout note's entry for the difference between a coordinate and its stored values."""
        if name == "time":
            shift = (self.times - stored).astype("i8")
        else:
            values = self.variables[name].values
            is_same = stored.astype(values.dtype) == values
            shift = np.where(is_same, 0.0, values.astype("f8") - stored)
        return {"shift": shift} if shift.any() else {}


@dataclass(frozen=True)
class PreparedVolume:
    """A volume that is ready to write."""

    attrs: dict[str, Any]
    site: dict[str, xr.Variable]  # latitude, longitude and altitude. NaN is written as 0.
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
        names: list[str] = []
        for sweep in self.sweeps:
            names += sweep.moments
        return list(dict.fromkeys(names))

    @property
    def moves(self) -> bool:
        """Whether the radar's position changes from ray to ray."""
        for name in TRACK.values():
            track = np.concatenate([sweep.per_ray(name) for sweep in self.sweeps])
            if np.fmax.reduce(track) > np.fmin.reduce(track):
                return True
        return False


def prepare(tree: xr.DataTree | xr.Dataset) -> PreparedVolume:
    """Prepare a tree, one of its sweeps, or a sweep's Dataset. The input is not changed."""
    if not isinstance(tree, xr.DataTree | xr.Dataset):
        raise RadarDataError(
            f"Cannot save a {type(tree).__name__}. Pass the DataTree that open_radar or dealias returned, "
            "or one sweep's Dataset."
        )
    root, datasets = _root_and_sweeps(tree)
    check_version(root.attrs)
    root = with_degrees(root)
    datasets = {name: with_degrees(sweep) for name, sweep in datasets.items()}
    warnings = []
    site = {name: _site_coordinate(name, [root, *datasets.values()]) for name in SITE_ATTRS}
    has_warned = UNKNOWN in str(root.attrs.get(READING_WARNINGS))
    if site_of(xr.Dataset(site)) is None and not has_warned:
        warnings.append(UNKNOWN)
    datasets = _with_legal_names(datasets, warnings)
    variables = {name: _writable_variables(name, sweep, site, warnings) for name, sweep in datasets.items()}
    times = np.concatenate([_times(sweep) for sweep in variables.values()])
    known_times = times[~np.isnat(times)]
    default_time = known_times.min() if known_times.size else NO_TIME
    return PreparedVolume(
        attrs=_plain_attrs(root.attrs) | {VERSION: RESULT_FORMAT_VERSION},
        site=site,
        scalars=_scalars(tree, root),
        sweeps=[_prepared_sweep(name, datasets[name], variables[name], default_time) for name in datasets],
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


def _root_and_sweeps(tree: xr.DataTree | xr.Dataset) -> tuple[xr.Dataset, dict[str, xr.Dataset]]:
    """Return the root, and the sweeps by name. A sweep that comes alone adds its attributes to the root's."""
    if isinstance(tree, xr.DataTree) and sweep_names(tree):
        return tree.to_dataset(), {name: tree.children[name].to_dataset() for name in sweep_names(tree)}
    sweep = tree.to_dataset() if isinstance(tree, xr.DataTree) else tree
    if "range" not in sweep.dims:
        raise RadarDataError(
            "There are no sweeps to save. Pass a volume that open_radar or dealias returned."
        )
    root = xr.Dataset()
    if isinstance(tree, xr.DataTree) and tree.parent is not None:
        root = tree.root.to_dataset()
    return root.assign_attrs(sweep.attrs), {"sweep_0": sweep}


def _site_coordinate(name: str, datasets: list[xr.Dataset]) -> xr.Variable:
    """Return the latitude, longitude or altitude, with its attributes, from the first dataset to know it."""
    stated = [dataset.variables[name] for dataset in datasets if name in dataset.variables]
    if not stated:
        return xr.Variable((), 0.0, {"comment": "The data does not give the radar's position."})
    for variable in stated:
        value = median(variable.values.astype("f8"))
        if not np.isnan(value):
            return xr.Variable((), value, _plain_attrs(variable.attrs))
    return xr.Variable((), np.nan, _plain_attrs(stated[0].attrs))


def _scalars(tree: xr.DataTree | xr.Dataset, root: xr.Dataset) -> dict[str, xr.Variable]:
    """Return the single values of the root and of ``radar_parameters``, except the position."""
    variables = dict(root.variables)
    if isinstance(tree, xr.DataTree) and "radar_parameters" in tree.children:
        variables = dict(tree.children["radar_parameters"].variables) | variables
    scalars = {}
    for name, variable in variables.items():
        if name in SITE_ATTRS or name in _SWEEP_VARIABLES or not _LEGAL_NAME.fullmatch(str(name)):
            continue
        if variable.size == 1 and variable.dtype.kind in "iufSU" and "sweep" not in variable.dims:
            scalars[str(name)] = _plain_variable(variable.squeeze() if variable.ndim else variable)
    return scalars


def _with_legal_names(sweeps: dict[str, xr.Dataset], warnings: list[str]) -> dict[str, xr.Dataset]:
    """Rename the variables whose names netCDF forbids, or that the writers need for themselves."""
    names: list[Hashable] = []
    for sweep in sweeps.values():
        names += sweep.variables
    taken = {RAY, LAYOUT, *map(str, names)}
    renamed = dict(sweeps)
    for name in dict.fromkeys(names):
        if name in (RAY, LAYOUT) or not _LEGAL_NAME.fullmatch(str(name)):
            new_name = free_name(str(name), taken, warnings)
            for sweep_name, sweep in renamed.items():
                if name in sweep.variables:
                    renamed[sweep_name] = sweep.rename({name: new_name})
    return renamed


def _writable_variables(
    sweep_name: str, sweep: xr.Dataset, site: Mapping[str, xr.Variable], warnings: list[str]
) -> dict[str, xr.Variable]:
    """Keep the variables that a radar file can hold, with the rays along `RAY`."""
    ray = _ray_dimension(sweep_name, sweep)
    velocity = velocity_field(sweep)
    if velocity is not None:
        ensure_decoded(sweep, velocity)  # once saved, a no-data code could not be told from wind
    variables = {}
    for key, variable in sweep.variables.items():
        name = str(key)
        if variable.size == 1 and variable.dims and {ray, "range"}.isdisjoint(variable.dims):
            variable = variable.squeeze()
        if set(variable.dims) == {ray, "range"} and (name in sweep.coords or name in SITE_ATTRS):
            continue  # x, y and z follow from the angles and the range
        if _adds_nothing(name, variable, site):
            continue
        if not _is_writable(name, variable, ray):
            if "range" in variable.dims:
                warnings.append(f"{name} is not saved, because it is not one number for each gate.")
            continue
        if variable.dims == ("range", ray):
            variable = variable.T
        elif name in (*DIRECTION, "time") and not variable.dims:
            variable = variable.set_dims({ray: sweep.sizes[ray]})
        dims = tuple(RAY if dim == ray else "range" for dim in variable.dims)
        variables[TRACK.get(name, name)] = _plain_variable(variable, dims)
    if NYQUIST in variables and variables[NYQUIST].dtype.kind not in "iuf":
        raise RadarDataError(f"The {NYQUIST} of {sweep_name} is not a number. Set it in m/s, or drop it.")
    if not all(np.isfinite(variables[name].values).all() for name in DIRECTION if name in variables):
        raise RadarDataError(
            f"Cannot save {sweep_name}: some rays have no azimuth or elevation. Drop those rays."
        )
    metres = range_in_metres(variables["range"])
    if not np.array_equal(metres, variables["range"].values):
        variables["range"] = xr.Variable("range", metres)
    return variables


def _adds_nothing(name: str, variable: xr.Variable, site: Mapping[str, xr.Variable]) -> bool:
    """Tell whether a sweep's variable is empty, or is one that the writers make themselves."""
    if name == "sweep_number":
        return True
    if name == "time":
        return variable.dtype.kind != "M"
    if variable.dtype.kind == "O" and variable.isnull().all():
        return True
    if name in SITE_ATTRS:
        differs = abs(variable.values - site[name].values) > 0  # False where either is NaN
        return not differs.any()
    return False


def _is_writable(name: str, variable: xr.Variable, ray: str) -> bool:
    """Tell whether a variable is one text, or numbers for the sweep, for each ray or for each gate."""
    dims = set(variable.dims)
    if not dims <= {ray, "range"} or (dims == {"range"} and name != "range"):
        return False
    if variable.dtype.kind in "SUO":
        return not dims
    return variable.dtype.kind in "biuf" or name == "time"


def _ray_dimension(name: str, sweep: xr.Dataset) -> str:
    """Return the dimension of a sweep's rays, or refuse a sweep whose rays or gates cannot be saved."""
    angles = [sweep.variables[key] for key in DIRECTION if key in sweep.variables]
    angle_dims = list({angle.dims for angle in angles if angle.dims})
    has_one_dimension = len(angle_dims) == 1 and len(angle_dims[0]) == 1
    if "range" not in sweep.variables or not has_one_dimension:
        raise RadarDataError(
            f"Cannot save {name}: it needs a range coordinate, and azimuth and elevation along its rays. "
            "Start from a volume that open_radar returned."
        )
    dimension = str(angle_dims[0][0])
    ranges = sweep.variables["range"].values
    if ranges.ndim != 1 or not ranges.size or not sweep.sizes[dimension]:
        raise RadarDataError(f"Cannot save {name}: it has no rays or no gates. Drop that sweep.")
    if not (np.isfinite(ranges).all() and (np.diff(ranges.astype("f8")) > 0).all()):
        raise RadarDataError(f"Cannot save {name}: its ranges do not increase. Sort it by range.")
    return dimension


def _times(variables: Mapping[str, xr.Variable]) -> np.ndarray:
    """Return each ray's time to the nearest microsecond, or NaT."""
    if "time" not in variables:
        rays = max(variables[name].size for name in DIRECTION if name in variables)
        return np.full(rays, "NaT", "M8[us]")
    times = variables["time"].values
    if times.dtype == "M8[ns]":
        times = times + np.timedelta64(500, "ns")  # because the conversion rounds down
    return times.astype("M8[us]")


def _prepared_sweep(
    name: str, sweep: xr.Dataset, variables: dict[str, xr.Variable], default_time: np.datetime64
) -> PreparedSweep:
    """Fill in any missing times, angle, fixed angle and sweep mode."""
    times = _times(variables)
    missing = np.isnat(times)
    times[missing] = default_time if missing.all() else times[~missing].min()

    has_both_angles = "azimuth" in variables and "elevation" in variables
    rhi = is_rhi(sweep) if has_both_angles else "elevation" in variables
    held_angle = "azimuth" if rhi else "elevation"
    stated = variables.get("sweep_fixed_angle")
    fixed_angle = np.nan if stated is None else float(stated.values.flat[0])
    if held_angle not in variables:
        if np.isnan(fixed_angle):
            raise RadarDataError(f"Cannot save {name}: it has no {held_angle}. Add one, in degrees.")
        variables[held_angle] = xr.Variable(RAY, np.full(times.size, fixed_angle))
    if np.isnan(fixed_angle):
        fixed_angle = float(np.sort(variables[held_angle].values)[times.size // 2])
    if stated is None or stated.ndim or stated.values != fixed_angle:
        variables["sweep_fixed_angle"] = xr.Variable((), fixed_angle)

    mode = str(variables["sweep_mode"].values) if "sweep_mode" in variables else ""
    mode_says_rhi = "rhi" in mode or mode == "elevation_surveillance"
    if not mode or mode_says_rhi != rhi:
        mode = "rhi" if rhi else "azimuth_surveillance"
    variables["sweep_mode"] = xr.Variable((), mode)
    variables["time"] = xr.Variable(RAY, times.astype("M8[ns]"), {"standard_name": "time"})
    velocities = [field for field in velocity_fields(sweep) if field in variables]
    return PreparedSweep(
        name, variables, _plain_attrs(sweep.attrs), times, rhi, mode, fixed_angle, velocities
    )


def _plain_variable(variable: xr.Variable, dims: tuple[str, ...] = ()) -> xr.Variable:
    """Return a variable along `dims`, as text or as unpacked numbers, with its plain attributes."""
    attrs = _plain_attrs(variable.attrs)
    values = variable.values
    if values.dtype.kind in "SUO":
        values = np.array(_plain_text(values.item()).strip())
    elif values.dtype.kind == "M":
        attrs.pop("units", None)
    elif not _PACKING_ATTRS.isdisjoint(variable.attrs):
        packed = xr.Dataset({"packed": variable.to_base_variable()})
        values = xr.decode_cf(packed, decode_times=False, decode_coords=False)["packed"].values
    return xr.Variable(dims, hdf5.native_order(values), attrs, variable.encoding, fastpath=True)


def _plain_attrs(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Keep the attributes that are valid in a new file, as text or numbers."""
    plain = {}
    for key, value in attrs.items():
        name = str(key)
        is_reserved = name in _STORAGE_ATTRS or name.startswith("_")
        if value is not None and not is_reserved and _LEGAL_NAME.fullmatch(name):
            plain[name] = _plain_value(value)
    return plain


def _plain_value(value: Any) -> Any:
    """Return an attribute as a number, as a row of numbers, or else as text."""
    if isinstance(value, str):
        return _plain_text(value)
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, list | tuple) and all(isinstance(item, _NUMBER) for item in value):
        value = np.array(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "iuf":
        return value.ravel()
    if isinstance(value, _NUMBER) and np.asarray(value).dtype.kind in "iuf":
        return value
    return _plain_text(value)


def _plain_text(value: object) -> str:
    """Return text that HDF5 can store: valid Unicode, without nulls."""
    if isinstance(value, bytes):
        return hdf5.text(value)
    # A file name that is not UTF-8 leaves characters that cannot be encoded. They become "?".
    return str(value).encode(errors="replace").decode().replace("\0", "")
