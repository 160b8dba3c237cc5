"""Reading CfRadial 1 (all rays in one table) and CfRadial 2 or WMO FM 301 (a group for each sweep).

xradar is not used: version 0.12 sorts the table by time, which moves rays to the wrong sweep, and no
version keeps the attributes in which a result records its settings.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import cftime
import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io import building, limits, moving_platform, plausibility, refusals
from core.io.formats.cfradial.netcdf_reader import Group, numbers, opened
from core.io.layout import DIRECTION, LAYOUT, RAY, SITE, VERSION, restored_volume
from core.io.moving_platform import ROOT_VALUE, TRACK, georeferenced
from core.io.standardize import add_warnings
from core.names import NYQUIST, READING_WARNINGS
from core.sweep import fields, site
from core.sweep.angles import VERTICAL_ABOVE
from core.sweep.tree import is_rhi, range_in_metres

_START, _END = "sweep_start_ray_index", "sweep_end_ray_index"
_RAGGED = ("ray_start_index", "ray_n_gates")
_GEOMETRY = ("ray_start_range", "ray_gate_spacing")
_POINTS = "n_points"

_OF_ROOT = ("radar_parameters", "georeference_correction", "georeferencing_correction")
_OF_SWEEP = ("georeference",)

# Some writers state these once, at the root.
_FOR_EVERY_SWEEP = (NYQUIST, "prt", "prt_ratio", "prt_mode", "sweep_mode", "fixed_angle")
_GATES_VARY = (
    "The gates of this CfRadial file change length within a sweep, so they have no common range axis. "
    "Put each sweep on one range axis, for instance with LROSE's RadxConvert."
)
_SECONDS = {"nano": 1e-9, "micro": 1e-6, "milli": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


def read_cfradial1(data: bytes, limit: int) -> xr.DataTree:
    """Read a CfRadial 1 file, in netCDF-4 or classic form."""
    with opened(data) as file:
        _check_layout(file)
        spans = _spans(file)
        gate, gates = file.variables["range"].dims[-1], file.variables["range"].shape[-1]
        moments = sum(v.dims[1:] == (gate,) or v.dims == (_POINTS,) for v in file.variables.values())
        limits.check_sweeps(((span.stop - span.start, gates, moments) for span in spans.values()), limit)
        table = file.decoded()
    table |= _values_by_sweep(table)
    root = _root(file.attrs, table)
    if file.cut_short:
        root.attrs[READING_WARNINGS] = refusals.truncated(len(spans))
    varying = all(name in table for name in _GEOMETRY) and any(np.ptp(table[n].values) > 0 for n in _GEOMETRY)
    ray, sweeps = table["azimuth"].dims[0], []
    along = {ray, "sweep", _POINTS, gate}
    moves = moving_platform.is_moving([table], file.attrs)
    for number, span in spans.items():
        parts = {
            name: variable.isel({ray: span, "sweep": number}, missing_dims="ignore")
            for name, variable in table.items()
            if along & set(variable.dims) and name not in (_START, _END)
        }
        if all(name in parts for name in _RAGGED):
            parts = _ragged_to_rows(parts, str(ray))
        if varying:
            parts["range"] = _own_range(parts)
        note = parts.get(LAYOUT)
        parts = {name: part for name, part in parts.items() if name not in _GEOMETRY}
        sweep = _sweep(parts, root, moves)
        sweeps.append((sweep, None if note is None else str(note.values)))
    return _volume(root, sweeps)


def _check_layout(file: Group) -> None:
    names = {*file.variables, *file.groups}
    sizes = {dim: size for v in file.variables.values() for dim, size in zip(v.dims, v.shape, strict=True)}
    if {"azimuth", "elevation", "range"} <= file.variables.keys():
        if _START in names or sizes.get("sweep", 1) < 2:
            return
        raise RadarDataError(f"This CfRadial file has several sweeps but no {_START}. Convert it again.")
    if _START in names and not {"x", "y"} <= names | sizes.keys():
        raise RadarDataError(
            "This netCDF file is not CfRadial radar data, which has azimuth, elevation and range. "
            f"It holds: {', '.join(sorted(names)[:12])}. Choose a radar volume or sweep."
        )
    raise refusals.unknown_netcdf(names, sizes)


def _spans(file: Group) -> dict[int, slice]:
    """Return the rows of each sweep that has any, by its number. Of a truncated file, only whole sweeps."""
    rays = file.variables["azimuth"].shape[0]
    if rays and (abs(file.variables["elevation"].decoded().values - 90) < 90 - VERTICAL_ABOVE).all():
        return {0: slice(0, rays)}  # it will be refused, and such files make a sweep of every ray
    stated = {key: np.ravel(file.variables[key].decoded()) for key in (_START, _END) if key in file.variables}
    starts = stated.get(_START, np.zeros(1))
    following = np.append(starts[1:], np.inf if file.cut_short else rays)
    stops = stated[_END] + 1.0 if _END in stated else following
    if (stops - 1 == following).all():  # the writer's ends are exclusive
        stops = following
    spans = {
        number: slice(int(start), int(min(stop, rays)))
        for number, (start, stop) in enumerate(zip(starts, stops, strict=True))
        if 0 <= start < min(stop, rays) and not (file.cut_short and stop > rays)
    }
    if not spans:
        raise refusals.no_whole_sweep()
    return spans


def _values_by_sweep(table: Mapping[str, xr.Variable]) -> dict[str, xr.Variable]:
    """Find the per-sweep values that PyScanCf writes into the first rays, leaving the others empty."""
    sweeps = table[_START].size if _START in table else 0
    return {
        name: xr.Variable("sweep", stated.values[:sweeps], stated.attrs)
        for name, stated in table.items()
        if name in (NYQUIST, "prt", "unambiguous_range") and stated.dims == table["azimuth"].dims
        if stated.dtype.kind == "f" and 0 < sweeps < stated.size
        if np.array_equal(np.flatnonzero(stated.values > 0), np.arange(sweeps))
    }


def _ragged_to_rows(parts: Mapping[str, xr.Variable], ray: str) -> dict[str, xr.Variable]:
    """Convert rays of different lengths, which the file stores end to end, to rows."""
    first, count = (np.nan_to_num(parts[name].values).astype(np.int64)[:, None] for name in _RAGGED)
    ranges = parts["range"][: max(count.max(), 1)]
    gates = np.arange(ranges.size)
    inside = gates < count
    points = np.where(inside, first + gates, 0)
    made = {name: part for name, part in parts.items() if name not in _RAGGED}
    for name, part in made.items():
        if part.dims == (_POINTS,):
            values = np.where(inside, part.values[points], np.float32("nan"))
            made[name] = xr.Variable((ray, *ranges.dims), values, part.attrs, part.encoding)
        else:
            made[name] = part.isel({ranges.dims[0]: slice(ranges.size)}, missing_dims="ignore")
    return made


def _own_range(parts: Mapping[str, xr.Variable]) -> xr.Variable:
    """Return a sweep's ranges in a file whose gates differ from sweep to sweep."""
    start, spacing = (parts[name].values.astype(float) for name in _GEOMETRY)
    gates = parts["range"].size
    if not (spacing > 0).all():
        return parts["range"]
    if np.ptp(start) + gates * np.ptp(spacing) > spacing.min():
        raise RadarDataError(_GATES_VARY)
    ranges = np.median(start) + np.median(spacing) * np.arange(gates)
    return xr.Variable(parts["range"].dims, ranges.astype(np.float32), {"units": "meters"})


def read_cfradial2(data: bytes, limit: int) -> xr.DataTree:
    """Read a CfRadial 2 file, or a radar DataTree that xarray wrote."""
    with opened(data) as file:
        top = _variables(file, _OF_ROOT)
        listed = [str(name) for name in np.ravel(top.get("sweep_group_name", []))]
        groups = _sweep_groups(file, listed)
        shapes: list[Any] = [
            [v.shape for v in group.variables.values() if v.ndim == 2] for group in groups.values()
        ]
        limits.check_sweeps(((*max(one, key=np.prod, default=(0, 0)), len(one)) for one in shapes), limit)
        found = {name: _variables(group, _OF_SWEEP) for name, group in groups.items()}
    for name, angle in zip(listed, np.ravel(top.get("sweep_fixed_angle", [])), strict=False):
        if name in found and "fixed_angle" not in found[name]:
            found[name].setdefault("sweep_fixed_angle", xr.Variable((), angle))
    position = {key: v for key, v in next(iter(found.values()), {}).items() if key in SITE}
    root = _root(file.attrs, position | top)
    moves = moving_platform.is_moving(list(found.values()), file.attrs)
    sweeps = [(_sweep(found[name], root, moves), one.attrs.get(LAYOUT)) for name, one in groups.items()]
    return _volume(root, sweeps)


def _variables(group: Group, below: tuple[str, ...]) -> dict[str, xr.Variable]:
    """Read a group's variables, with those of the named groups within it."""
    parts = [*(group.groups[name] for name in below if name in group.groups), group]
    return {name: one for part in parts for name, one in part.decoded().items()}


def _sweep_groups(file: Group, listed: list[str]) -> dict[str, Group]:
    """Return the groups that hold a sweep: in the root's order, or by number where its list is wrong."""
    names = [
        name
        for name, group in file.groups.items()
        if {"azimuth", "elevation", "range"} <= group.variables.keys()
    ]
    if sorted(listed) != sorted(names):
        listed = sorted(names, key=lambda name: [int(digits) for digits in re.findall(r"[0-9]+", name)])
    return {name: file.groups[name] for name in listed}


def _root(attrs: Mapping[str, Any], variables: Mapping[str, xr.Variable]) -> xr.Dataset:
    """Make the volume's root from the file's attributes, its single values and its site."""
    single = {
        name: variable.squeeze()
        for name, variable in variables.items()
        if variable.size == 1 and variable.dtype.kind in "iufU" and not {"sweep", "time"} & {*variable.dims}
        if name not in ("time", "range", "sweep", "sweep_group_name", "sweep_fixed_angle", "grid_mapping")
    }
    as_attributes = xr.Dataset({key: value[0] for key in attrs if (value := numbers(attrs, key))})
    position = as_attributes.rename(fields.usual_names(as_attributes)).variables
    for name in SITE:
        stated = variables.get(name, position.get(name, xr.Variable((), np.nan)))
        single[name] = xr.Variable((), site.median(stated.values), stated.attrs)
    for name, stated in variables.items():
        if value := numbers(stated.attrs, ROOT_VALUE):
            single[name] = xr.Variable((), value[0], _without_root_value(stated))
    return xr.Dataset(single, attrs=dict(attrs))


def _without_root_value(variable: xr.Variable) -> dict[str, Any]:
    return {key: value for key, value in variable.attrs.items() if key != ROOT_VALUE}


def _volume(top: xr.Dataset, sweeps: Iterable[tuple[xr.Dataset | None, str | None]]) -> xr.DataTree:
    """Assemble the root and the sweeps, each with its layout note if Ringfold wrote the file."""
    found = [(one, note) for one, note in sweeps if one is not None]
    return restored_volume(top.drop_vars(_FOR_EVERY_SWEEP, errors="ignore"), found)


def _sweep(
    variables: Mapping[str, xr.Variable], volume: xr.Dataset, moves: bool = False
) -> xr.Dataset | None:
    """Make a sweep along `RAY` and ``range``, or None if it is empty. Warnings go onto `volume`.

    If the platform `moves`, the sweep keeps its position.
    """
    moving = variables["azimuth"] if variables["azimuth"].ndim else variables["elevation"]
    ray, gate, ranges = moving.dims[0], variables["range"].dims[-1], variables["range"]
    if (
        ranges.ndim == 2
    ):  # a lidar gives each beam of a wind profile its own ranges, to reach the same heights
        if (ranges != ranges[0]).any():
            raise refusals.wind_profile() if plausibility.is_lidar(volume) else RadarDataError(_GATES_VARY)
        variables = {**variables, "range": ranges[0]}
    kept = {name: volume.variables[name] for name in _FOR_EVERY_SWEEP if name in volume}
    for name, variable in variables.items():
        if variable.size == 1 and not {ray, gate} & set(variable.dims):
            variable = variable.squeeze()
        fits = variable.dtype.kind in "iuf" or (variable.dtype.kind == "U" and not variable.dims)
        if fits and set(variable.dims) <= {ray, gate} and name not in (LAYOUT, RAY):
            variable = variable.T if variable.dims == (gate, ray) else variable
            dims = [RAY if dim == ray else "range" for dim in variable.dims]
            if moves or name not in SITE:
                attrs = _without_root_value(variable)
                kept[TRACK.get(name, name)] = xr.Variable(dims, variable.values, attrs, variable.encoding)
    for name in DIRECTION:
        kept[name] = kept[name].set_dims({RAY: moving.size}).copy()
    if VERSION not in volume.attrs:
        kept |= georeferenced(kept, volume)
    kept["time"] = _times(kept.get("time"), volume, moving.size)
    kept["range"] = _in_metres(kept["range"])
    made = _without_invalid_rays(xr.Dataset(kept), volume)
    return _with_nyquist(_with_mode(made)) if made.sizes[RAY] and made.sizes["range"] else None


def _without_invalid_rays(made: xr.Dataset, volume: xr.Dataset) -> xr.Dataset:
    """Leave out rays without a direction, and the gates without a range that pad a short sweep."""
    ranges = made["range"].values
    gates = ranges.size - int(np.isnan(ranges).sum())
    if not ((abs(ranges[:gates]) < building.MAX_RANGE).all() and (np.diff(ranges[:gates]) > 0).all()):
        raise refusals.damaged("its gates are not in order of range")
    has_angles = (abs(made["azimuth"].values) <= 720) & (abs(made["elevation"].values) <= 360)
    if lost := int((~has_angles).sum()):
        add_warnings(
            volume, [f"{lost} ray{'s' * (lost > 1)} of a sweep had no direction, and could not be used."]
        )
        made = made.isel({RAY: has_angles})
    return made.isel(range=slice(gates)) if gates < ranges.size else made


def _in_metres(ranges: xr.Variable) -> xr.Variable:
    values = range_in_metres(ranges)
    attrs = ranges.attrs if np.array_equal(values, ranges.values) else {}  # those in km no longer hold
    values = values if values.dtype.kind == "f" else values.astype(float)
    return xr.Variable("range", values, attrs | {"units": "meters"})


def _times(stated: xr.Variable | None, volume: xr.Dataset, rays: int) -> xr.Variable:
    """Decode times to the microsecond. Where the units name no date, the volume's reference time serves."""
    times = np.full(rays, "NaT", "M8[ns]")
    if stated is None or stated.dtype.kind == "U":
        stated = xr.Variable((), 0.0)
    unit, _, since = str(stated.attrs.get("units", "seconds")).lower().partition(" since ")
    step = next((length for start, length in _SECONDS.items() if unit.strip().startswith(start)), np.nan)
    names = [name for name in ("time_reference", "time_coverage_start") if name in volume]
    dates = [since, *(volume[name].values for name in names), volume.attrs.get("time_coverage_start")]
    epoch = next((date for date in map(_date, dates) if not np.isnat(date)), None)
    if epoch is not None:
        offsets = np.broadcast_to(stated.values.astype(float) * (step * 1e6), rays)
        known = abs(offsets + epoch.astype("i8")) < 9e15  # what datetime64[ns] can hold
        times[known] = epoch + offsets[known].round().astype("i8").astype("m8[us]")
    return xr.Variable(RAY, times, {"standard_name": "time"})


def _date(text: object) -> np.datetime64:
    plain = re.sub(r"(\.\d{6})\d+", r"\1", str(text).strip().upper())
    try:
        return np.datetime64(cftime.num2date(0, f"seconds since {plain}").isoformat(), "us")
    except (ValueError, TypeError, OverflowError):
        return np.datetime64("NaT", "us")


def _with_mode(made: xr.Dataset) -> xr.Dataset:
    """Supply the mode and the fixed angle where the file leaves them out."""
    if "fixed_angle" in made and "sweep_fixed_angle" not in made:
        made = made.rename_vars(fixed_angle="sweep_fixed_angle")
    rhi = is_rhi(made)
    fixed = made.variables.get("sweep_fixed_angle")
    if fixed is None or fixed.ndim or fixed.dtype.kind == "U" or np.isnan(fixed.values):
        made["sweep_fixed_angle"] = float(np.median(made["azimuth" if rhi else "elevation"].values))
    if "sweep_mode" not in made or made["sweep_mode"].ndim or not made["sweep_mode"].item():
        made["sweep_mode"] = "rhi" if rhi else "azimuth_surveillance"
    return made


def _with_nyquist(made: xr.Dataset) -> xr.Dataset:
    """Take the Nyquist velocity from the velocity's own fold limits, if nothing else states it."""
    field = fields.velocity_field(made)
    if field is None or (NYQUIST in made and made[NYQUIST].dtype.kind != "U" and (made[NYQUIST] > 0).any()):
        return made
    attrs = made[field].attrs
    lower, upper = numbers(attrs, "fold_limit_lower"), numbers(attrs, "fold_limit_upper")
    if lower and upper and str(attrs.get("field_folds", "true")).lower() == "true":
        made[NYQUIST] = ((), (upper[0] - lower[0]) / 2, {"units": attrs.get("units")})
    return made
