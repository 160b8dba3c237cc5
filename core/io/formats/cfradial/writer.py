"""Writing CfRadial 1.4 (all rays in one table, on one range axis) and CfRadial 2 (a group for each sweep)."""

from collections.abc import Mapping, Sequence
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
from core.io.formats.common.range_axis import Placement, is_even, own_range, shared_range
from core.io.layout import LAYOUT, describe, missing_attrs
from core.io.moving_platform import GEOREFERENCE, HEIGHT_ABOVE_GROUND, ROOT_VALUE, TRACK
from core.names import NYQUIST
from core.threads import in_parallel

_CONVENTIONS_1 = {
    "Conventions": "CF/Radial instrument_parameters",
    "version": "1.4",
    "n_gates_vary": "false",
    "ray_times_increase": "true",
}
_PER_RAY = (
    "azimuth", "elevation", NYQUIST, "prt", "prt_ratio", "pulse_width", "unambiguous_range", "n_samples",
    "scan_rate", "antenna_transition", *GEOREFERENCE,
)  # fmt: skip
_WRITTEN_SEPARATELY = ("time", "range", "sweep_fixed_angle", "sweep_mode", *TRACK.values())
_RESERVED = ("sweep", "fixed_angle", "ray_n_gates", "ray_start_index")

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


def write_cfradial1(volume: PreparedVolume) -> bytes:
    """Return the volume as a CfRadial 1 file."""
    sweeps = volume.sweeps
    axis, places = shared_range(sweeps)
    rows, times = _rows_in_time_order(sweeps, volume.warnings)
    if times.size * axis.size * len(volume.moment_names) > limits.MAX_VOLUME_GATES:
        raise RadarDataError(
            "On the single range axis of CfRadial 1, these sweeps would be too large to open again. "
            "Save as CfRadial 2, which gives each sweep its own."
        )
    root, texts = _root_group(volume, _CONVENTIONS_1)
    for name, text in texts.items():
        root.add_characters(name, (), text)
    _add_time(root, times, volume.start)
    _add_range(root, axis)
    order = np.argsort(np.concatenate(rows))
    held = {*_WRITTEN_SEPARATELY, *_add_platform(root, volume, order), *_add_metadata(root, sweeps, order)}
    root.add("sweep_number", ("sweep",), np.arange(len(sweeps), dtype="i4"))
    root.add("fixed_angle", ("sweep",), [sweep.fixed_angle for sweep in sweeps], {"units": "degrees"})
    root.add("sweep_start_ray_index", ("sweep",), np.array([row.min() for row in rows], "i4"))
    root.add("sweep_end_ray_index", ("sweep",), np.array([row.max() for row in rows], "i4"))
    root.add_characters("sweep_mode", ("sweep",), [sweep.mode for sweep in sweeps])
    used = {*root.variables, *_WRITTEN_SEPARATELY, *_RESERVED}
    taken = used | {*volume.moment_names}
    stored_as = {
        name: free_name(name, taken, volume.warnings) if name in used else name
        for name in volume.moment_names
    }
    _add_fields(root, sweeps, stored_as, rows, places, (times.size, axis.size))
    notes = [
        _layout_note(root, held, stored_as, *one, times, axis)
        for one in zip(sweeps, rows, places, strict=True)
    ]
    root.add_characters(LAYOUT, ("sweep",), notes)
    if any(place.has_holes for place in places):
        volume.warnings.append(
            "The sweeps differ in gate length, but CfRadial 1 has one range axis: other programs will see "
            "empty gates between the measured ones. CfRadial 2 and ODIM_H5 give each sweep its own."
        )
    root.attrs["field_names"] = ", ".join(stored_as.values())
    return netcdf_writer.to_bytes(root)


def _rows_in_time_order(
    sweeps: Sequence[PreparedSweep], warnings: list[str]
) -> tuple[list[np.ndarray], np.ndarray]:
    """Return the table row of each sweep's rays, and the time of each row.

    xradar sorts the table by time before it splits it into sweeps, so the times must never decrease.
    Sweeps keep their numbers, but rays are stored in scan order. Where sweeps overlap in time, the later
    one is delayed.
    """
    rows = [np.empty(sweep.times.size, int) for sweep in sweeps]
    times = np.empty(sum(row.size for row in rows), "M8[us]")
    first = 0
    for i in sorted(range(len(sweeps)), key=lambda i: (sweeps[i].times.min(), sweeps[i].times.max())):
        rows[i][sweeps[i].as_scanned] = first + np.arange(rows[i].size)
        times[rows[i]] = sweeps[i].times
        first += rows[i].size
    rising = np.maximum.accumulate(times)
    if (delay := (rising - times).max() / np.timedelta64(1, "s")) > 1:
        warnings.append(
            f"The sweeps overlap in time, which CfRadial 1 cannot hold: other programs will see some rays "
            f"up to {delay:.0f} s late. CfRadial 2 keeps the times as they are."
        )
    return rows, rising


def _add_platform(root: netcdf_writer.OutputGroup, volume: PreparedVolume, order: np.ndarray) -> list[str]:
    """Add the position and the height above ground. Return the names that are stored for each ray."""
    sweeps, name, has_track = volume.sweeps, HEIGHT_ABOVE_GROUND, _has_track(volume)
    for key in TRACK if has_track else ():
        parts = [_track(volume, sweep, key) for sweep in sweeps]
        root.add(key, ("time",), np.concatenate([values for values, _ in parts])[order], parts[0][1])
    stated = [one[name] for one in (volume.scalars, *(sweep.variables for sweep in sweeps)) if name in one]
    if not stated or any(variable.dtype.kind == "U" for variable in stated):
        return []
    of_root = float(volume.scalars[name].values) if name in volume.scalars else np.nan
    heights = np.concatenate([sweep.per_ray(name, of_root) for sweep in sweeps])[order]
    if has_track:
        root.add(name, ("time",), heights, stated[0].attrs | ({ROOT_VALUE: of_root} if of_root > 0 else {}))
        return [name]
    if name not in volume.scalars and (known := heights[np.isfinite(heights)]).size:
        root.add(name, (), np.median(known), stated[0].attrs)
    return []


def _add_metadata(
    root: netcdf_writer.OutputGroup, sweeps: Sequence[PreparedSweep], order: np.ndarray
) -> list[str]:
    """Add what sweeps state for each ray, or once for the sweep. Return the names."""
    found: dict[str, list[xr.Variable]] = {}
    for sweep in sweeps:
        for key, variable in sweep.variables.items():
            is_free = key in _PER_RAY or key not in (*root.variables, *_WRITTEN_SEPARATELY, *_RESERVED)
            if variable.ndim < 2 and is_free and key != HEIGHT_ABOVE_GROUND:
                found.setdefault(key, []).append(variable)
    for name, variables in found.items():
        attrs = _standard_attrs(name, _common_attrs(variables))
        if any(variable.dtype.kind == "U" for variable in variables):
            root.add_characters(name, ("sweep",), [str(sweep.per_ray(name, "")[0]) for sweep in sweeps])
        elif name in _PER_RAY or any(variable.ndim for variable in variables):
            root.add(name, ("time",), np.concatenate([sweep.per_ray(name) for sweep in sweeps])[order], attrs)
        else:
            root.add(name, ("sweep",), [sweep.per_ray(name)[0] for sweep in sweeps], attrs)
    return list(found)


def _add_fields(
    root: netcdf_writer.OutputGroup,
    sweeps: Sequence[PreparedSweep],
    stored_as: Mapping[str, str],
    rows: Sequence[np.ndarray],
    places: Sequence[Placement],
    shape: tuple[int, int],
) -> None:
    """Add each field as one table for the whole volume. The fields are compressed in parallel."""

    def table(name: str) -> tuple[Compressed, dict[str, Any]]:
        fields = [sweep.moments[name] for sweep in sweeps if name in sweep.moments]
        units = sorted({str(field.attrs["units"]) for field in fields if "units" in field.attrs})
        if len(units) > 1:
            raise RadarDataError(
                f"{name} is in {' and in '.join(units)}, but CfRadial 1 gives a field one unit for all "
                "sweeps. Convert it, or save as CfRadial 2."
            )
        parts = [
            TablePart(sweep.moments[name].values, sweep.as_scanned, place, int(row.min()))
            for sweep, row, place in zip(sweeps, rows, places, strict=True)
            if name in sweep.moments
        ]
        attrs = _common_attrs(fields) | ({"units": units[0]} if units else {})
        return compress(parts, shape, packing.for_cfradial(name, fields), sparse=True), attrs

    for stored, made in zip(stored_as.values(), in_parallel(table, list(stored_as)), strict=True):
        root.add_field(stored, *made)


def _common_attrs(variables: Sequence[xr.Variable]) -> dict[str, Any]:
    first, *others = (variable.attrs for variable in variables)
    differing = {key for other in others for key in missing_attrs(first, other)}
    return {key: value for key, value in first.items() if key not in differing}


def _layout_note(
    root: netcdf_writer.OutputGroup,
    held: set[str],
    stored_as: Mapping[str, str],
    sweep: PreparedSweep,
    rows: np.ndarray,
    place: Placement,
    times: np.ndarray,
    axis: np.ndarray,
) -> str:
    extras: dict[str, dict[str, Any]] = {}
    for name, variable in sweep.variables.items():
        if name in held or variable.ndim == 2:
            stored = stored_as[name] if variable.ndim == 2 else name
            written = root.variables[stored].attrs if stored in root.variables else {}
            extras[name] = {"attrs": missing_attrs(variable.attrs, written)}
            extras[name] |= {} if stored == name else {"stored_as": stored}
        else:
            extras[name] = {"attrs": variable.attrs, "values": variable.values}
    extras["time"] |= sweep.shift("time", times[rows])
    extras["range"] |= sweep.shift("range", axis[place.columns])
    shape = (rows.size, axis.size)
    return describe(sweep.variables, extras, shape, rows - rows.min(), place.columns, sweep.attrs)


def write_cfradial2(volume: PreparedVolume) -> bytes:
    """Return the volume as a CfRadial 2 file."""
    root, texts = _root_group(volume, _CONVENTIONS_2)
    for name, text in texts.items():
        root.add(name, (), text)
    angles = [sweep.fixed_angle for sweep in volume.sweeps]
    root.add("sweep_fixed_angle", ("sweep",), angles, {"units": "degrees"})
    fields = [(sweep, name) for sweep in volume.sweeps for name in sweep.moments]
    tables = iter(in_parallel(lambda field: _table(*field), fields))
    for number, sweep in enumerate(volume.sweeps):
        own = {name: next(tables) for name in sweep.moments}
        root.groups[f"sweep_{number}"] = _sweep_group(volume, number, own)
    root.add("sweep_group_name", ("sweep",), list(root.groups))
    return netcdf_writer.to_bytes(root)


def _table(sweep: PreparedSweep, name: str) -> Compressed:
    field = sweep.variables[name]
    part = TablePart(field.values, sweep.as_scanned, own_range(sweep)[1])
    return compress([part], part.values.shape, packing.for_cfradial(name, [field]), sparse=True)


def _sweep_group(
    volume: PreparedVolume, number: int, tables: dict[str, Compressed]
) -> netcdf_writer.OutputGroup:
    sweep, group, platform = volume.sweeps[number], netcdf_writer.OutputGroup(), netcdf_writer.OutputGroup()
    order = sweep.as_scanned
    group.add("sweep_number", (), np.int32(number))
    group.add("follow_mode", (), "none")
    group.add("prt_mode", (), "not_set")
    if _has_track(volume):
        group.groups["georeference"] = platform
        for name in TRACK:
            values, attrs = _track(volume, sweep, name)
            platform.add(name, ("time",), values[order], attrs)
    extras: dict[str, dict] = {name: {} for name in sweep.variables}
    for name, variable in sweep.variables.items():
        if name in tables:
            group.add_field(name, tables[name], variable.attrs)
        elif name == "frequency" and name in volume.scalars:  # the root has a dimension of that name
            extras[name]["values"] = variable.values
        elif group.groups and name in GEOREFERENCE:
            platform.add(name, ("time",), sweep.per_ray(name)[order], variable.attrs)
        elif name in ("time", "range", *TRACK.values()):
            continue
        elif variable.ndim or name == NYQUIST:
            group.add(name, ("time",), sweep.per_ray(name)[order], _standard_attrs(name, variable.attrs))
        else:
            group.add(name, (), variable.values, variable.attrs)
    group.add("sweep_fixed_angle", (), sweep.fixed_angle, {"units": "degrees"})
    _add_time(group, sweep.times[order], volume.start)
    _add_range(group, sweep.ranges)
    written = group.variables | platform.variables
    for name, variable in sweep.variables.items():
        extras[name]["attrs"] = missing_attrs(variable.attrs, written[name].attrs if name in written else {})
    shape, columns = (order.size, sweep.ranges.size), np.arange(sweep.ranges.size)
    group.attrs[LAYOUT] = describe(sweep.variables, extras, shape, np.argsort(order), columns, sweep.attrs)
    return group


def _standard_attrs(name: str, attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Return a variable's attributes, with those that CfRadial prescribes for its name."""
    return {**_STANDARD_ATTRS.get(name, {}), **attrs}


def _root_group(volume: PreparedVolume, conventions: Mapping[str, str]) -> tuple[OutputGroup, dict[str, str]]:
    """Start the root group. Text is returned separately, as the two versions store it differently."""
    attrs = {key: value for key, value in volume.attrs.items() if key not in _STALE_ATTRS}
    mobile = {"platform_is_mobile": "true" if volume.moves else attrs.get("platform_is_mobile", "false")}
    root = OutputGroup(dict.fromkeys(_REQUIRED_ATTRS, "") | attrs | mobile | dict(conventions))
    texts = {"platform_type": "fixed", "instrument_type": "radar", "primary_axis": "axis_z"}
    scalars = {"volume_number": xr.Variable((), np.int32(0))} | volume.scalars
    for name, variable in scalars.items():
        if variable.dtype.kind == "U":
            texts[name] = str(variable.values)
        elif name == "frequency":
            root.add(name, (name,), np.ravel(variable.values), variable.attrs)
        else:
            root.add(name, (), variable.values, variable.attrs)
    for name, variable in volume.site.items():
        unknown = {ROOT_VALUE: np.nan} if np.isnan(variable.values) else {}
        root.add(name, (), np.nan_to_num(variable.values), _standard_attrs(name, variable.attrs) | unknown)
    return root, texts | {"time_coverage_start": f"{volume.start}Z", "time_coverage_end": f"{volume.end}Z"}


def _has_track(volume: PreparedVolume) -> bool:
    """Tell whether the file must give a position for each ray."""
    stated = any(name in sweep.variables for sweep in volume.sweeps for name in TRACK.values())
    return stated or str(volume.attrs.get("platform_is_mobile")).lower() == "true"


def _track(volume: PreparedVolume, sweep: PreparedSweep, name: str) -> tuple[np.ndarray, dict[str, Any]]:
    """Return each ray's latitude, longitude or altitude, and its attributes."""
    site = volume.site[name]
    values = sweep.per_ray(TRACK[name], float(np.nan_to_num(site.values)))
    return values.astype("f8"), _standard_attrs(name, site.attrs) | {ROOT_VALUE: float(site.values)}


def _add_time(group: OutputGroup, times: np.ndarray, start: np.datetime64) -> None:
    """Add the time of each ray."""
    attrs = {"standard_name": "time", "units": f"seconds since {start}Z", "calendar": "standard"}
    if (times == NO_TIME).all():
        attrs["comment"] = "The data had no times. These are placeholders."
    group.add("time", ("time",), (times - start) / np.timedelta64(1, "s"), attrs)


def _add_range(group: OutputGroup, ranges: np.ndarray) -> None:
    """Add the range of each gate's centre, in metres."""
    steps = np.diff(ranges.astype("f8"))
    even = bool(steps.size) and is_even(ranges)
    attrs = {
        "standard_name": "projection_range_coordinate",
        "units": "meters",
        "axis": "radial_range_coordinate",
        "spacing_is_constant": str(even).lower(),
        "meters_to_center_of_first_gate": float(ranges[0]),
    }
    group.add("range", ("range",), ranges, attrs | ({"meters_between_gates": steps.mean()} if even else {}))
