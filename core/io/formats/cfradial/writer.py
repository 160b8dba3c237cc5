"""Writing CfRadial 1.4 (all rays in one table, on one range axis) and CfRadial 2 (a group for each sweep)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io import limits
from core.io.formats.cfradial import netcdf_writer
from core.io.formats.cfradial.netcdf_writer import OutputGroup
from core.io.formats.common import packing
from core.io.formats.common.packing import Compressed, TablePart, compress
from core.io.formats.common.prepared import NO_TIME, PreparedSweep, PreparedVolume, free_name
from core.io.formats.common.range_axis import Placement, is_even, on_own_axis, on_shared_axis
from core.io.layout import LAYOUT, describe, missing_attrs
from core.io.moving_platform import GEOREFERENCE, HEIGHT_ABOVE_GROUND, ROOT_VALUE, TRACK
from core.io.no_echo import describe_empty_gates
from core.names import DEALIASED, NYQUIST
from core.threads import in_parallel

_CONVENTIONS_1 = {
    "Conventions": "CF/Radial instrument_parameters",
    "version": "1.4",
    "n_gates_vary": "false",
    "ray_times_increase": "true",
}
# CfRadial 1 wants these for each ray, even where a sweep has one value.
_PER_RAY = (
    "azimuth", "elevation", NYQUIST, "prt", "prt_ratio", "pulse_width", "unambiguous_range", "n_samples",
    "scan_rate", "antenna_transition", *GEOREFERENCE,
)  # fmt: skip
_WRITTEN_SEPARATELY = ("time", "range", "sweep_fixed_angle", "sweep_mode", *TRACK.values())
_RESERVED = ("sweep", "fixed_angle", "ray_n_gates", "ray_start_index")  # they have a meaning in CfRadial 1

_CONVENTIONS_2 = {"Conventions": "Cf/Radial", "version": "2.0"}

_REQUIRED_ATTRS = ("title", "institution", "references", "source", "history", "comment", "instrument_name")
# These described the input file, and would be untrue of the new one.
_STALE_ATTRS = {"Sub_conventions", "field_names", "n_gates_vary", "ray_times_increase", "wmo__cf_profile"}
_STANDARD_ATTRS = {
    "latitude": {"standard_name": "latitude", "units": "degrees_north"},
    "longitude": {"standard_name": "longitude", "units": "degrees_east"},
    "altitude": {"standard_name": "altitude", "units": "meters", "positive": "up"},
    "azimuth": {
        "standard_name": "ray_azimuth_angle",
        "units": "degrees",
        "axis": "radial_azimuth_coordinate",
    },
    "elevation": {
        "standard_name": "ray_elevation_angle",
        "units": "degrees",
        "axis": "radial_elevation_coordinate",
    },
    NYQUIST: {"long_name": "Nyquist velocity", "units": "m s-1", "meta_group": "instrument_parameters"},
}


@dataclass(frozen=True)
class _RayTable:
    """The rows of CfRadial 1's table, which holds the rays of all sweeps."""

    rows: list[np.ndarray]  # for each sweep, the row of each of its rays
    times: np.ndarray  # of each row

    def column(self, by_sweep: Sequence[np.ndarray]) -> np.ndarray:
        """Join the sweeps' values for each ray, in the order of the rows."""
        values = np.concatenate(by_sweep)
        column = np.empty_like(values)
        column[np.concatenate(self.rows)] = values
        return column


def write_cfradial1(volume: PreparedVolume) -> bytes:
    """Return the volume as a CfRadial 1 file."""
    sweeps = volume.sweeps
    places = on_shared_axis(sweeps)
    axis = places[0].axis
    rays = _ray_table(sweeps, volume.warnings)
    if rays.times.size * axis.size * len(volume.moment_names) > limits.MAX_VOLUME_GATES:
        raise RadarDataError(
            "On the single range axis of CfRadial 1, these sweeps would be too large to open again. "
            "Save as CfRadial 2, which gives each sweep its own."
        )
    root = _root_group(volume, _CONVENTIONS_1)
    for name, text in _root_texts(volume).items():
        root.add_characters(name, (), text)
    _add_time(root, rays.times, volume.start)
    _add_range(root, axis)
    written = set(_WRITTEN_SEPARATELY)  # the sweeps' variables that the file holds
    written |= _add_platform(root, volume, rays)
    written |= _add_metadata(root, sweeps, rays)
    root.add("sweep_number", ("sweep",), np.arange(len(sweeps), dtype="i4"))
    root.add("fixed_angle", ("sweep",), [sweep.fixed_angle for sweep in sweeps], {"units": "degrees"})
    root.add("sweep_start_ray_index", ("sweep",), np.array([rows.min() for rows in rays.rows], "i4"))
    root.add("sweep_end_ray_index", ("sweep",), np.array([rows.max() for rows in rays.rows], "i4"))
    root.add_characters("sweep_mode", ("sweep",), [sweep.mode for sweep in sweeps])
    stored_names = _stored_field_names(root, volume)
    _add_fields(root, sweeps, stored_names, rays, places)

    def layout_note(number: int) -> str:
        rows = rays.rows[number]
        return _layout_note(root, written, stored_names, sweeps[number], rows, places[number], rays.times)

    root.add_characters(LAYOUT, ("sweep",), in_parallel(layout_note, range(len(sweeps))))
    if any(place.has_holes for place in places):
        volume.warnings.append(
            "The sweeps differ in gate length, but CfRadial 1 has one range axis: other programs will see "
            "empty gates between the measured ones. CfRadial 2 and ODIM_H5 give each sweep its own."
        )
    root.attrs["field_names"] = ", ".join(stored_names.values())
    return netcdf_writer.to_bytes(root)


def _ray_table(sweeps: Sequence[PreparedSweep], warnings: list[str]) -> _RayTable:
    """Give every ray a row.

    xradar sorts the table by time before it splits it into sweeps, so the times must never decrease.
    Sweeps keep their numbers, but rays are stored in scan order. Where sweeps overlap in time, the later
    one is delayed.
    """
    rows = [np.empty(sweep.times.size, int) for sweep in sweeps]
    times = np.empty(sum(sweep.times.size for sweep in sweeps), "M8[us]")
    periods = [(sweep.times.min(), sweep.times.max()) for sweep in sweeps]
    first_row = 0
    for number in sorted(range(len(sweeps)), key=lambda number: periods[number]):
        sweep = sweeps[number]
        rows[number][sweep.scan_order] = first_row + np.arange(sweep.times.size)
        times[rows[number]] = sweep.times
        first_row += sweep.times.size
    rising_times = np.maximum.accumulate(times)
    delay = (rising_times - times).max() / np.timedelta64(1, "s")
    if delay > 1:
        warnings.append(
            f"The sweeps overlap in time, which CfRadial 1 cannot hold: other programs will see some rays "
            f"up to {delay:.0f} s late. CfRadial 2 keeps the times as they are."
        )
    return _RayTable(rows, rising_times)


def _add_platform(root: OutputGroup, volume: PreparedVolume, rays: _RayTable) -> set[str]:
    """Add the position and the height above ground. Return the height's name if each ray has its own."""
    has_track = _has_track(volume)
    if has_track:
        for name in TRACK:
            track = rays.column([_track(volume, sweep, name) for sweep in volume.sweeps])
            root.add(name, ("time",), track, _track_attrs(volume, name))
    name = HEIGHT_ABOVE_GROUND
    holders = [volume.scalars, *(sweep.variables for sweep in volume.sweeps)]
    stated = [variables[name] for variables in holders if name in variables]
    if not stated or any(variable.dtype.kind == "U" for variable in stated):
        return set()
    root_height = float(volume.scalars[name].values) if name in volume.scalars else np.nan
    heights = rays.column([sweep.per_ray(name, root_height) for sweep in volume.sweeps])
    attrs = dict(stated[0].attrs)
    if has_track:
        if root_height > 0:
            attrs[ROOT_VALUE] = root_height
        root.add(name, ("time",), heights, attrs)
        return {name}
    known = heights[np.isfinite(heights)]
    if name not in volume.scalars and known.size:
        root.add(name, (), np.median(known), attrs)
    return set()


def _add_metadata(root: OutputGroup, sweeps: Sequence[PreparedSweep], rays: _RayTable) -> set[str]:
    """Add what sweeps state for each ray, or once for the sweep. Return the names."""
    taken = {*root.variables, *_WRITTEN_SEPARATELY, *_RESERVED}.difference(_PER_RAY)
    taken.add(HEIGHT_ABOVE_GROUND)
    found: dict[str, list[xr.Variable]] = {}
    for sweep in sweeps:
        for name, variable in sweep.variables.items():
            if variable.ndim < 2 and name not in taken:
                found.setdefault(name, []).append(variable)
    for name, variables in found.items():
        attrs = _standard_attrs(name, _common_attrs(variables))
        if any(variable.dtype.kind == "U" for variable in variables):
            root.add_characters(name, ("sweep",), [str(sweep.per_ray(name, "")[0]) for sweep in sweeps])
        elif name in _PER_RAY or any(variable.ndim for variable in variables):
            root.add(name, ("time",), rays.column([sweep.per_ray(name) for sweep in sweeps]), attrs)
        else:
            root.add(name, ("sweep",), [sweep.per_ray(name)[0] for sweep in sweeps], attrs)
    return set(found)


def _stored_field_names(root: OutputGroup, volume: PreparedVolume) -> dict[str, str]:
    """Return each field's name in the file. It differs where CfRadial 1 has another use for the name."""
    reserved = {*root.variables, *_WRITTEN_SEPARATELY, *_RESERVED}
    taken = reserved.union(volume.moment_names)
    return {
        name: free_name(name, taken, volume.warnings) if name in reserved else name
        for name in volume.moment_names
    }


def _add_fields(
    root: OutputGroup,
    sweeps: Sequence[PreparedSweep],
    stored_names: Mapping[str, str],
    rays: _RayTable,
    places: Sequence[Placement],
) -> None:
    """Add each field as one table for the whole volume. The fields are compressed in parallel."""
    shape = (rays.times.size, places[0].axis.size)
    fields: dict[str, list[xr.Variable]] = {name: [] for name in stored_names}
    parts: dict[str, list[TablePart]] = {name: [] for name in stored_names}
    for sweep, rows, place in zip(sweeps, rays.rows, places, strict=True):
        first_row = int(rows.min())
        for name, field in sweep.moments.items():
            fields[name].append(field)
            parts[name].append(TablePart(field.values, sweep.scan_order, place, first_row))
    attrs = {name: _field_attrs(name, fields[name]) for name in fields}

    def compress_field(name: str) -> Compressed:
        return compress(parts[name], shape, packing.for_cfradial(name, fields[name]), sparse=True)

    tables = in_parallel(compress_field, list(fields))
    for name, table in zip(fields, tables, strict=True):
        root.add_field(stored_names[name], table, attrs[name])


def _field_attrs(name: str, fields: Sequence[xr.Variable]) -> dict[str, Any]:
    """Return the attributes that a field has in all sweeps, and its unit."""
    units = sorted({str(field.attrs["units"]) for field in fields if "units" in field.attrs})
    if len(units) > 1:
        raise RadarDataError(
            f"{name} is in {' and in '.join(units)}, but CfRadial 1 gives a field one unit for all "
            "sweeps. Convert it, or save as CfRadial 2."
        )
    attrs = _common_attrs(fields)
    if units:
        attrs["units"] = units[0]
    return attrs


def _common_attrs(variables: Sequence[xr.Variable]) -> dict[str, Any]:
    """Return the attributes that are the same in all of the variables."""
    common = dict(variables[0].attrs)
    for variable in variables[1:]:
        for key in missing_attrs(common, variable.attrs):
            del common[key]
    return common


def _layout_note(
    root: OutputGroup,
    written: set[str],
    stored_names: Mapping[str, str],
    sweep: PreparedSweep,
    rows: np.ndarray,
    place: Placement,
    row_times: np.ndarray,
) -> str:
    """Return the layout note of one sweep of a CfRadial 1 file."""
    extras: dict[str, dict[str, Any]] = {}
    for name, variable in sweep.variables.items():
        is_field = name in sweep.moments
        if not is_field and name not in written:
            extras[name] = {"attrs": variable.attrs, "values": variable.values}
            continue
        stored_name = stored_names[name] if is_field else name
        stored_attrs = root.variables[stored_name].attrs if stored_name in root.variables else {}
        extras[name] = {"attrs": missing_attrs(variable.attrs, stored_attrs)}
        if stored_name != name:
            extras[name]["stored_as"] = stored_name
    _add_empty_gates(extras, sweep)
    extras["time"] |= sweep.shift("time", row_times[rows])
    extras["range"] |= sweep.shift("range", place.axis[place.columns])
    shape = (rows.size, place.axis.size)
    return describe(sweep.variables, extras, shape, rows - rows.min(), place.columns, sweep.attrs)


def write_cfradial2(volume: PreparedVolume) -> bytes:
    """Return the volume as a CfRadial 2 file."""
    root = _root_group(volume, _CONVENTIONS_2)
    for name, text in _root_texts(volume).items():
        root.add(name, (), text)
    angles = [sweep.fixed_angle for sweep in volume.sweeps]
    root.add("sweep_fixed_angle", ("sweep",), angles, {"units": "degrees"})
    fields = [(sweep, name) for sweep in volume.sweeps for name in sweep.moments]
    tables = iter(in_parallel(lambda field: _compress_sweep_field(*field), fields))
    for number, sweep in enumerate(volume.sweeps):
        sweep_tables = {name: next(tables) for name in sweep.moments}
        root.groups[f"sweep_{number}"] = _sweep_group(volume, number, sweep_tables)
    root.add("sweep_group_name", ("sweep",), list(root.groups))
    return netcdf_writer.to_bytes(root)


def _compress_sweep_field(sweep: PreparedSweep, name: str) -> Compressed:
    field = sweep.variables[name]
    part = TablePart(field.values, sweep.scan_order, on_own_axis(sweep))
    return compress([part], part.values.shape, packing.for_cfradial(name, [field]), sparse=True)


def _sweep_group(volume: PreparedVolume, number: int, tables: dict[str, Compressed]) -> OutputGroup:
    """Return one sweep's group of a CfRadial 2 file. `tables` are its compressed fields."""
    sweep = volume.sweeps[number]
    order = sweep.scan_order
    group = OutputGroup()
    group.add("sweep_number", (), np.int32(number))
    group.add("follow_mode", (), "none")
    group.add("prt_mode", (), "not_set")
    georeference = OutputGroup()
    has_track = _has_track(volume)
    if has_track:
        group.groups["georeference"] = georeference
        for name in TRACK:
            georeference.add(name, ("time",), _track(volume, sweep, name)[order], _track_attrs(volume, name))
    extras: dict[str, dict[str, Any]] = {name: {} for name in sweep.variables}
    for name, variable in sweep.variables.items():
        if name in tables:
            group.add_field(name, tables[name], variable.attrs)
        elif name == "frequency" and name in volume.scalars:  # the root has a dimension of that name
            extras[name]["values"] = variable.values
        elif has_track and name in GEOREFERENCE:
            georeference.add(name, ("time",), sweep.per_ray(name)[order], variable.attrs)
        elif name in ("time", "range", *TRACK.values()):
            continue
        elif variable.ndim or name == NYQUIST:
            group.add(name, ("time",), sweep.per_ray(name)[order], _standard_attrs(name, variable.attrs))
        else:
            group.add(name, (), variable.values, variable.attrs)
    group.add("sweep_fixed_angle", (), sweep.fixed_angle, {"units": "degrees"})
    _add_time(group, sweep.times[order], volume.start)
    _add_range(group, sweep.ranges)

    stored = group.variables | georeference.variables
    for name, variable in sweep.variables.items():
        stored_attrs = stored[name].attrs if name in stored else {}
        extras[name]["attrs"] = missing_attrs(variable.attrs, stored_attrs)
    _add_empty_gates(extras, sweep)
    shape = (order.size, sweep.ranges.size)
    rows = np.argsort(order)
    columns = np.arange(sweep.ranges.size)
    group.attrs[LAYOUT] = describe(sweep.variables, extras, shape, rows, columns, sweep.attrs)
    return group


def _add_empty_gates(extras: Mapping[str, dict[str, Any]], sweep: PreparedSweep) -> None:
    """Note which gates of the measured fields have no echo. Other programs see only that they are empty."""
    for name, field in sweep.moments.items():
        if name != DEALIASED:
            extras[name].update(describe_empty_gates(field.values))


def _standard_attrs(name: str, attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Return a variable's attributes, with those that CfRadial prescribes for its name."""
    return {**_STANDARD_ATTRS.get(name, {}), **attrs}


def _root_group(volume: PreparedVolume, conventions: Mapping[str, str]) -> OutputGroup:
    """Start the root group with the attributes, the single numbers and the position."""
    attrs: dict[str, Any] = dict.fromkeys(_REQUIRED_ATTRS, "")
    attrs |= {key: value for key, value in volume.attrs.items() if key not in _STALE_ATTRS}
    if volume.moves:
        attrs["platform_is_mobile"] = "true"
    attrs.setdefault("platform_is_mobile", "false")
    attrs |= conventions
    root = OutputGroup(attrs)
    scalars = {"volume_number": xr.Variable((), np.int32(0))} | volume.scalars
    for name, variable in scalars.items():
        if variable.dtype.kind == "U":
            continue
        if name == "frequency":
            root.add(name, (name,), np.ravel(variable.values), variable.attrs)
        else:
            root.add(name, (), variable.values, variable.attrs)
    for name, variable in volume.site.items():
        site_attrs = _standard_attrs(name, variable.attrs)
        if np.isnan(variable.values):
            site_attrs[ROOT_VALUE] = np.nan
        root.add(name, (), np.nan_to_num(variable.values), site_attrs)
    return root


def _root_texts(volume: PreparedVolume) -> dict[str, str]:
    """Return the root's text variables, which the two versions of CfRadial store differently."""
    texts = {"platform_type": "fixed", "instrument_type": "radar", "primary_axis": "axis_z"}
    for name, variable in volume.scalars.items():
        if variable.dtype.kind == "U":
            texts[name] = str(variable.values)
    texts["time_coverage_start"] = f"{volume.start}Z"
    texts["time_coverage_end"] = f"{volume.end}Z"
    return texts


def _has_track(volume: PreparedVolume) -> bool:
    """Tell whether the file must give a position for each ray."""
    if str(volume.attrs.get("platform_is_mobile")).lower() == "true":
        return True
    return any(sweep.variables.keys() & TRACK.values() for sweep in volume.sweeps)


def _track(volume: PreparedVolume, sweep: PreparedSweep, name: str) -> np.ndarray:
    """Return each ray's latitude, longitude or altitude. It is the site's if the sweep has none."""
    of_site = float(np.nan_to_num(volume.site[name].values))
    return sweep.per_ray(TRACK[name], of_site).astype("f8")


def _track_attrs(volume: PreparedVolume, name: str) -> dict[str, Any]:
    site = volume.site[name]
    return _standard_attrs(name, site.attrs) | {ROOT_VALUE: float(site.values)}


def _add_time(group: OutputGroup, times: np.ndarray, start: np.datetime64) -> None:
    """Add the time of each ray."""
    attrs = {"standard_name": "time", "units": f"seconds since {start}Z", "calendar": "standard"}
    if (times == NO_TIME).all():
        attrs["comment"] = "The data had no times. These are placeholders."
    group.add("time", ("time",), (times - start) / np.timedelta64(1, "s"), attrs)


def _add_range(group: OutputGroup, ranges: np.ndarray) -> None:
    """Add the range of each gate's centre, in metres."""
    even = ranges.size > 1 and is_even(ranges)
    attrs = {
        "standard_name": "projection_range_coordinate",
        "units": "meters",
        "axis": "radial_range_coordinate",
        "spacing_is_constant": str(even).lower(),
        "meters_to_center_of_first_gate": float(ranges[0]),
    }
    if even:
        attrs["meters_between_gates"] = np.diff(ranges.astype("f8")).mean()
    group.add("range", ("range",), ranges, attrs)
