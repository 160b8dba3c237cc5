"""Reading CfRadial 1 (all rays in one table) and CfRadial 2 or WMO FM 301 (a group for each sweep).

xradar is not used: version 0.12 sorts the table by time, which moves rays to the wrong sweep, and no
version keeps the attributes in which a result records its settings.
"""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import cftime
import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io import building, limits, moving_platform, plausibility, refusals
from core.io.formats.cfradial.netcdf_reader import Group, numbers, opened
from core.io.layout import DIRECTION, LAYOUT, RAY, VERSION, restored_volume
from core.io.moving_platform import ROOT_VALUE, TRACK, georeferenced
from core.io.standardize import add_warnings
from core.names import NYQUIST, READING_WARNINGS
from core.sweep import fields
from core.sweep.angles import VERTICAL_ABOVE
from core.sweep.site import SITE_ATTRS, median
from core.sweep.tree import is_rhi, range_in_metres

_START = "sweep_start_ray_index"
_END = "sweep_end_ray_index"
# Rays of different lengths are stored end to end, along the dimension _POINTS.
_RAGGED = ("ray_start_index", "ray_n_gates")
_POINTS = "n_points"
_GEOMETRY = ("ray_start_range", "ray_gate_spacing")

# The groups of CfRadial 2 whose variables count as those of the root, or of their sweep.
_ROOT_SUBGROUPS = ("radar_parameters", "georeference_correction", "georeferencing_correction")
_SWEEP_SUBGROUPS = ("georeference",)

_NOT_IN_ROOT = ("time", "range", "sweep", "sweep_group_name", "sweep_fixed_angle", "grid_mapping")
# Some writers state these once, at the root.
_FOR_EVERY_SWEEP = (NYQUIST, "prt", "prt_ratio", "prt_mode", "sweep_mode", "fixed_angle")
_GATES_VARY = (
    "The gates of this CfRadial file change length within a sweep, so they have no common range axis. "
    "Put each sweep on one range axis, for instance with LROSE's RadxConvert."
)
# The length of a unit of time in seconds, by how its name starts.
_SECONDS = {"nano": 1e-9, "micro": 1e-6, "milli": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_LATEST_TIME = 9e15  # microseconds from 1970: what datetime64[ns] can hold


def read_cfradial1(data: bytes, limit: int) -> xr.DataTree:
    """Read a CfRadial 1 file, in netCDF-4 or classic form."""
    with opened(data) as file:
        _check_layout(file)
        sweep_rows = _sweep_rows(file)
        gate_dim = file.variables["range"].dims[-1]
        gates = file.variables["range"].shape[-1]
        moments = [
            name
            for name, stored in file.variables.items()
            if stored.dims[1:] == (gate_dim,) or stored.dims == (_POINTS,)
        ]
        shapes = [(rows.stop - rows.start, gates, len(moments)) for rows in sweep_rows.values()]
        limits.check_sweeps(shapes, limit)
        table = file.decoded()
    table |= _values_by_sweep(table)
    root = _root(file.attrs, table)
    if file.cut_short:
        root.attrs[READING_WARNINGS] = refusals.truncated(len(sweep_rows))
    moves = moving_platform.is_moving([table], file.attrs)
    sweeps = []
    notes = []
    for number, rows in sweep_rows.items():
        variables = _sweep_of_table(table, number, rows)
        sweeps.append(_sweep(variables, root, moves))
        notes.append(str(variables[LAYOUT].values) if LAYOUT in variables else None)
    return _volume(root, sweeps, notes)


def _check_layout(file: Group) -> None:
    """Refuse a netCDF file that is not laid out as CfRadial 1, and say what it is."""
    names = {*file.variables, *file.groups}
    sizes: dict[str, int] = {}
    for stored in file.variables.values():
        sizes.update(zip(stored.dims, stored.shape, strict=True))
    if _has_polar_coordinates(file):
        if _START in names or sizes.get("sweep", 1) < 2:
            return
        raise RadarDataError(f"This CfRadial file has several sweeps but no {_START}. Convert it again.")
    is_grid = {"x", "y"} <= names.union(sizes)
    if _START in names and not is_grid:
        raise RadarDataError(
            "This netCDF file is not CfRadial radar data, which has azimuth, elevation and range. "
            f"It holds: {', '.join(sorted(names)[:12])}. Choose a radar volume or sweep."
        )
    raise refusals.unknown_netcdf(names, sizes)


def _has_polar_coordinates(group: Group) -> bool:
    return {"azimuth", "elevation", "range"} <= group.variables.keys()


def _sweep_rows(file: Group) -> dict[int, slice]:
    """Return the rows of each sweep that has any, by its number. Of a truncated file, only whole sweeps."""
    rays = file.variables["azimuth"].shape[0]
    zenith_angle = abs(file.variables["elevation"].decoded().values - 90)
    if rays and (zenith_angle < 90 - VERTICAL_ABOVE).all():
        return {0: slice(0, rays)}  # it will be refused, and such files make a sweep of every ray
    starts = np.zeros(1)
    if _START in file.variables:
        starts = np.ravel(file.variables[_START].decoded())
    stops = np.append(starts[1:], np.inf if file.cut_short else rays)
    if _END in file.variables:
        ends = np.ravel(file.variables[_END].decoded())
        if not (ends == stops).all():  # some writers give the row after the last one
            stops = ends + 1.0
    sweep_rows = {}
    for number, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        is_truncated = file.cut_short and stop > rays
        stop = min(stop, rays)
        if 0 <= start < stop and not is_truncated:
            sweep_rows[number] = slice(int(start), int(stop))
    if not sweep_rows:
        raise refusals.no_whole_sweep()
    return sweep_rows


def _values_by_sweep(table: Mapping[str, xr.Variable]) -> dict[str, xr.Variable]:
    """Find the per-sweep values that PyScanCf writes into the first rays, leaving the others empty."""
    sweeps = table[_START].size if _START in table else 0
    found = {}
    for name in (NYQUIST, "prt", "unambiguous_range"):
        stated = table.get(name)
        if stated is None or stated.dims != table["azimuth"].dims or stated.dtype.kind != "f":
            continue
        rays_with_value = np.flatnonzero(stated.values > 0)
        if 0 < sweeps < stated.size and np.array_equal(rays_with_value, np.arange(sweeps)):
            found[name] = xr.Variable("sweep", stated.values[:sweeps], stated.attrs)
    return found


def _sweep_of_table(table: Mapping[str, xr.Variable], number: int, rows: slice) -> dict[str, xr.Variable]:
    """Return one sweep's part of the variables of a CfRadial 1 file."""
    ray_dim = str(table["azimuth"].dims[0])
    sweep_dims = {ray_dim, table["range"].dims[-1], "sweep", _POINTS}
    variables = {}
    for name, variable in table.items():
        if sweep_dims.intersection(variable.dims) and name not in (_START, _END):
            variables[name] = variable.isel({ray_dim: rows, "sweep": number}, missing_dims="ignore")
    if all(name in variables for name in _RAGGED):
        variables = _ragged_to_rows(variables, ray_dim)
    has_geometry = all(name in table for name in _GEOMETRY)
    if has_geometry and any(np.ptp(table[name].values) > 0 for name in _GEOMETRY):
        variables["range"] = _own_range(variables)
    return {name: variable for name, variable in variables.items() if name not in _GEOMETRY}


def _ragged_to_rows(variables: Mapping[str, xr.Variable], ray_dim: str) -> dict[str, xr.Variable]:
    """Convert rays of different lengths, which the file stores end to end, to rows."""
    first_points = np.nan_to_num(variables["ray_start_index"].values).astype(np.int64)
    gate_counts = np.nan_to_num(variables["ray_n_gates"].values).astype(np.int64)
    ranges = variables["range"][: max(gate_counts.max(), 1)]
    gates = np.arange(ranges.size)
    is_stored = gates < gate_counts[:, None]
    points = np.where(is_stored, first_points[:, None] + gates, 0)
    converted = {}
    for name, variable in variables.items():
        if name in _RAGGED:
            continue
        if variable.dims == (_POINTS,):
            values = np.where(is_stored, variable.values[points], np.float32("nan"))
            converted[name] = xr.Variable((ray_dim, *ranges.dims), values, variable.attrs, variable.encoding)
        else:
            converted[name] = variable.isel({ranges.dims[0]: slice(ranges.size)}, missing_dims="ignore")
    return converted


def _own_range(variables: Mapping[str, xr.Variable]) -> xr.Variable:
    """Return a sweep's ranges in a file whose gates differ from sweep to sweep."""
    start = variables["ray_start_range"].values.astype(float)
    spacing = variables["ray_gate_spacing"].values.astype(float)
    if not (spacing > 0).all():
        return variables["range"]
    gates = variables["range"].size
    spread_of_last_gate = np.ptp(start) + gates * np.ptp(spacing)
    if spread_of_last_gate > spacing.min():
        raise RadarDataError(_GATES_VARY)
    ranges = np.median(start) + np.median(spacing) * np.arange(gates)
    return xr.Variable(variables["range"].dims, ranges.astype(np.float32), {"units": "meters"})


def read_cfradial2(data: bytes, limit: int) -> xr.DataTree:
    """Read a CfRadial 2 file, or a radar DataTree that xarray wrote."""
    with opened(data) as file:
        root_variables = _variables(file, _ROOT_SUBGROUPS)
        listed = [str(name) for name in np.ravel(root_variables.get("sweep_group_name", []))]
        groups = _sweep_groups(file, listed)
        limits.check_sweeps([_group_shape(group) for group in groups.values()], limit)
        by_sweep = {name: _variables(group, _SWEEP_SUBGROUPS) for name, group in groups.items()}
    for name, angle in zip(listed, np.ravel(root_variables.get("sweep_fixed_angle", [])), strict=False):
        if name in by_sweep and "fixed_angle" not in by_sweep[name]:
            by_sweep[name].setdefault("sweep_fixed_angle", xr.Variable((), angle))
    first_sweep = next(iter(by_sweep.values()), {})
    position = {name: variable for name, variable in first_sweep.items() if name in SITE_ATTRS}
    root = _root(file.attrs, position | root_variables)
    moves = moving_platform.is_moving(list(by_sweep.values()), file.attrs)
    sweeps = [_sweep(variables, root, moves) for variables in by_sweep.values()]
    notes = [group.attrs.get(LAYOUT) for group in groups.values()]
    return _volume(root, sweeps, notes)


def _variables(group: Group, subgroups: tuple[str, ...]) -> dict[str, xr.Variable]:
    """Read a group's variables, with those of the named groups within it."""
    variables: dict[str, xr.Variable] = {}
    for name in subgroups:
        if name in group.groups:
            variables |= group.groups[name].decoded()
    return variables | group.decoded()


def _sweep_groups(file: Group, listed: list[str]) -> dict[str, Group]:
    """Return the groups that hold a sweep: in the root's order, or by number where its list is wrong."""
    names = [name for name, group in file.groups.items() if _has_polar_coordinates(group)]
    if sorted(listed) != sorted(names):
        listed = sorted(names, key=lambda name: [int(digits) for digits in re.findall(r"[0-9]+", name)])
    return {name: file.groups[name] for name in listed}


def _group_shape(group: Group) -> tuple[int, int, int]:
    """Return the rays and gates of a sweep's largest field, and the number of its fields."""
    shapes = [stored.shape for stored in group.variables.values() if stored.ndim == 2]
    rays, gates = max(shapes, key=math.prod, default=(0, 0))
    return rays, gates, len(shapes)


def _root(attrs: Mapping[str, Any], variables: Mapping[str, xr.Variable]) -> xr.Dataset:
    """Make the volume's root from the file's attributes, its single values and its site."""
    scalars = {}
    for name, variable in variables.items():
        is_single = variable.size == 1 and {"sweep", "time"}.isdisjoint(variable.dims)
        if is_single and variable.dtype.kind in "iufU" and name not in _NOT_IN_ROOT:
            scalars[name] = variable.squeeze()
    # Some writers give the position as global attributes, such as "Latitude" or "lat".
    numeric_attrs = xr.Dataset({key: numbers(attrs, key)[0] for key in attrs if numbers(attrs, key)})
    from_attrs = numeric_attrs.rename(fields.usual_names(numeric_attrs)).variables
    for name in SITE_ATTRS:
        stated = variables.get(name, from_attrs.get(name, xr.Variable((), np.nan)))
        scalars[name] = xr.Variable((), median(stated.values), stated.attrs)
    for name, variable in variables.items():
        root_values = numbers(variable.attrs, ROOT_VALUE)
        if root_values:
            scalars[name] = xr.Variable((), root_values[0], _without_root_value(variable))
    return xr.Dataset(scalars, attrs=dict(attrs))


def _without_root_value(variable: xr.Variable) -> dict[str, Any]:
    return {key: value for key, value in variable.attrs.items() if key != ROOT_VALUE}


def _volume(
    root: xr.Dataset, sweeps: Sequence[xr.Dataset | None], notes: Sequence[str | None]
) -> xr.DataTree:
    """Assemble the root and the sweeps that are not empty. They have notes if Ringfold wrote the file."""
    kept_sweeps = [sweep for sweep in sweeps if sweep is not None]
    kept_notes = [note for sweep, note in zip(sweeps, notes, strict=True) if sweep is not None]
    return restored_volume(root.drop_vars(_FOR_EVERY_SWEEP, errors="ignore"), kept_sweeps, kept_notes)


def _sweep(variables: Mapping[str, xr.Variable], root: xr.Dataset, moves: bool) -> xr.Dataset | None:
    """Make a sweep along `RAY` and ``range``, or None if it is empty. Warnings go onto `root`.

    If the platform `moves`, the sweep keeps its position.
    """
    angle = variables["azimuth"] if variables["azimuth"].ndim else variables["elevation"]
    ray_dim = angle.dims[0]
    ranges = variables["range"]
    gate_dim = ranges.dims[-1]
    if ranges.ndim == 2:
        variables = {**variables, "range": _common_range(ranges, root)}
    kept = {name: root.variables[name] for name in _FOR_EVERY_SWEEP if name in root}
    for name, variable in variables.items():
        if name in (LAYOUT, RAY) or (name in SITE_ATTRS and not moves):
            continue
        if variable.size == 1 and {ray_dim, gate_dim}.isdisjoint(variable.dims):
            variable = variable.squeeze()
        is_numeric = variable.dtype.kind in "iuf" and set(variable.dims) <= {ray_dim, gate_dim}
        is_one_text = variable.dtype.kind == "U" and not variable.dims
        if not (is_numeric or is_one_text):
            continue
        if variable.dims == (gate_dim, ray_dim):
            variable = variable.T
        dims = [RAY if dim == ray_dim else "range" for dim in variable.dims]
        attrs = _without_root_value(variable)
        kept[TRACK.get(name, name)] = xr.Variable(dims, variable.values, attrs, variable.encoding)
    for name in DIRECTION:
        kept[name] = kept[name].set_dims({RAY: angle.size}).copy()
    if VERSION not in root.attrs:
        kept |= georeferenced(kept, root)
    kept["time"] = _times(kept.get("time"), root, angle.size)
    kept["range"] = _in_metres(kept["range"])
    sweep = _without_invalid_rays(xr.Dataset(kept), root)
    if not sweep.sizes[RAY] or not sweep.sizes["range"]:
        return None
    return _with_nyquist(_with_mode(sweep))


def _common_range(ranges: xr.Variable, root: xr.Dataset) -> xr.Variable:
    """Return the one range axis of a file that gives each ray its own, or refuse it if they differ."""
    if not (ranges != ranges[0]).any():
        return ranges[0]
    if plausibility.is_lidar(root):  # each beam of a wind profile has its own, to reach the same heights
        raise refusals.wind_profile()
    raise RadarDataError(_GATES_VARY)


def _without_invalid_rays(sweep: xr.Dataset, root: xr.Dataset) -> xr.Dataset:
    """Leave out rays without a direction, and the gates without a range that pad a short sweep."""
    ranges = sweep.variables["range"].values
    gates = int(np.count_nonzero(~np.isnan(ranges)))
    known = ranges[:gates]
    if not ((abs(known) < building.MAX_RANGE).all() and (np.diff(known) > 0).all()):
        raise refusals.damaged("its gates are not in order of range")
    azimuth = sweep.variables["azimuth"].values
    elevation = sweep.variables["elevation"].values
    has_direction = (abs(azimuth) <= 720) & (abs(elevation) <= 360)
    lost = np.count_nonzero(~has_direction)
    if lost:
        rays = "1 ray" if lost == 1 else f"{lost} rays"
        add_warnings(root, [f"{rays} of a sweep had no direction, and could not be used."])
        sweep = sweep.isel({RAY: has_direction})
    if gates < ranges.size:
        sweep = sweep.isel(range=slice(gates))
    return sweep


def _in_metres(ranges: xr.Variable) -> xr.Variable:
    values = range_in_metres(ranges)
    attrs = ranges.attrs if np.array_equal(values, ranges.values) else {}  # attributes in km would be wrong
    if values.dtype.kind != "f":
        values = values.astype(float)
    return xr.Variable("range", values, attrs | {"units": "meters"})


def _times(stated: xr.Variable | None, root: xr.Dataset, rays: int) -> xr.Variable:
    """Decode times to the microsecond. A time that cannot be known is NaT."""
    if stated is None or stated.dtype.kind == "U":
        stated = xr.Variable((), 0.0)
    unit, _, since = str(stated.attrs.get("units", "seconds")).lower().partition(" since ")
    times = np.full(rays, "NaT", "M8[ns]")
    epoch = _epoch(since, root)
    if epoch is not None:
        microseconds = np.broadcast_to(stated.values.astype(float) * (_seconds_in(unit) * 1e6), rays)
        known = abs(microseconds + epoch.astype("i8")) < _LATEST_TIME
        times[known] = epoch + microseconds[known].round().astype("i8").astype("m8[us]")
    return xr.Variable(RAY, times, {"standard_name": "time"})


def _seconds_in(unit: str) -> float:
    for start, seconds in _SECONDS.items():
        if unit.strip().startswith(start):
            return seconds
    return np.nan


def _epoch(since: str, root: xr.Dataset) -> np.datetime64 | None:
    """Return the date that times count from: the one in their units, or else the volume's reference time."""
    in_variables = [root[name].values for name in ("time_reference", "time_coverage_start") if name in root]
    for stated in (since, *in_variables, root.attrs.get("time_coverage_start")):
        text = re.sub(r"(\.\d{6})\d+", r"\1", str(stated).strip().upper())  # cut to microseconds
        with suppress(ValueError, TypeError, OverflowError):  # it is not a date
            return np.datetime64(cftime.num2date(0, f"seconds since {text}").isoformat(), "us")
    return None


def _with_mode(sweep: xr.Dataset) -> xr.Dataset:
    """Supply the mode and the fixed angle where the file leaves them out."""
    if "fixed_angle" in sweep and "sweep_fixed_angle" not in sweep:
        sweep = sweep.rename_vars(fixed_angle="sweep_fixed_angle")
    rhi = is_rhi(sweep)
    fixed = sweep.variables.get("sweep_fixed_angle")
    if fixed is None or fixed.ndim or fixed.dtype.kind == "U" or np.isnan(fixed.values):
        held_angle = "azimuth" if rhi else "elevation"
        sweep["sweep_fixed_angle"] = float(np.median(sweep[held_angle].values))
    mode = sweep.variables.get("sweep_mode")
    if mode is None or mode.ndim or not mode.values.item():
        sweep["sweep_mode"] = "rhi" if rhi else "azimuth_surveillance"
    return sweep


def _with_nyquist(sweep: xr.Dataset) -> xr.Dataset:
    """Take the Nyquist velocity from the velocity's own fold limits, if nothing else states it."""
    field = fields.velocity_field(sweep)
    stated = sweep.variables.get(NYQUIST)
    has_nyquist = stated is not None and stated.dtype.kind != "U" and (stated.values > 0).any()
    if field is None or has_nyquist:
        return sweep
    attrs = sweep.variables[field].attrs
    lower = numbers(attrs, "fold_limit_lower")
    upper = numbers(attrs, "fold_limit_upper")
    if lower and upper and str(attrs.get("field_folds", "true")).lower() == "true":
        sweep[NYQUIST] = ((), (upper[0] - lower[0]) / 2, {"units": attrs.get("units")})
    return sweep
