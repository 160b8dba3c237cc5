"""Write CfRadial 1.4: every ray of the volume in one table, on one range axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io import limits
from core.io.decoding.cfradial_platform import GEOREFERENCE, HEIGHT_ABOVE_GROUND, ROOT_VALUE, TRACK
from core.io.restore_note import LAYOUT, describe, unstated
from core.io.writers import cfradial, netcdf, packing
from core.io.writers.chunks import Compressed, Part, compress
from core.io.writers.shared_range import Placement, shared_range
from core.io.writers.volume import PreparedSweep, PreparedVolume
from core.names import NYQUIST
from core.threads import in_parallel

CONVENTIONS = {
    "Conventions": "CF/Radial instrument_parameters",
    "version": "1.4",
    "n_gates_vary": "false",
    "ray_times_increase": "true",
}
PER_RAY = (
    "azimuth", "elevation", NYQUIST, "prt", "prt_ratio", "pulse_width", "unambiguous_range", "n_samples",
    "scan_rate", "antenna_transition", *GEOREFERENCE,
)  # fmt: skip
SET_APART = ("time", "range", "sweep_fixed_angle", "sweep_mode", *TRACK.values())
RESERVED = ("sweep", "fixed_angle", "ray_n_gates", "ray_start_index")


def write(volume: PreparedVolume) -> bytes:
    """Return the volume as a CfRadial 1 file."""
    sweeps = volume.sweeps
    axis, places = shared_range(sweeps)
    rows, times = _chronology(sweeps, volume.warnings)
    _check_size(times.size * axis.size, len(volume.moment_names))
    root, texts = cfradial.root_group(volume, CONVENTIONS)
    for name, text in texts.items():
        root.add_characters(name, (), text)
    cfradial.add_time(root, times, volume.start)
    cfradial.add_range(root, axis)
    order = np.argsort(np.concatenate(rows))
    held = {*SET_APART, *_add_platform(root, volume, order), *_add_metadata(root, sweeps, order)}
    root.add("sweep_number", ("sweep",), np.arange(len(sweeps), dtype="i4"))
    root.add("fixed_angle", ("sweep",), [sweep.fixed_angle for sweep in sweeps], {"units": "degrees"})
    root.add("sweep_start_ray_index", ("sweep",), np.array([row.min() for row in rows], "i4"))
    root.add("sweep_end_ray_index", ("sweep",), np.array([row.max() for row in rows], "i4"))
    root.add_characters("sweep_mode", ("sweep",), [sweep.mode for sweep in sweeps])
    _add_fields(root, volume, rows, places, (times.size, axis.size))
    notes = [_note(root, held, *one, times, axis) for one in zip(sweeps, rows, places, strict=True)]
    root.add_characters(LAYOUT, ("sweep",), notes)
    if any(place.has_holes for place in places):
        volume.warnings.append(
            "The sweeps differ in gate length, but CfRadial 1 has one range axis: other programs will see "
            "empty gates between the measured ones. CfRadial 2 and ODIM_H5 give each sweep its own."
        )
    root.attrs["field_names"] = ", ".join(volume.moment_names)
    return netcdf.to_bytes(root)


def _chronology(sweeps: Sequence[PreparedSweep], warnings: list[str]) -> tuple[list[np.ndarray], np.ndarray]:
    """Return the row of each sweep's rays in the table, and the time of each row.

    xradar sorts the table by time before it cuts out the sweeps, so a time that runs backward would
    deal rays to the wrong sweep. Sweeps keep their numbers, but their rays are stored as they were
    scanned, and where sweeps overlap in time the later one is held back.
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


def _check_size(gates: int, moments: int) -> None:
    try:
        limits.check_volume_gates(gates * moments)
    except RadarDataError as error:
        raise RadarDataError(
            "On the single range axis of CfRadial 1, these sweeps would be too large to open again. "
            "Save as CfRadial 2, which gives each sweep its own."
        ) from error


def _add_platform(root: netcdf.Group, volume: PreparedVolume, order: np.ndarray) -> list[str]:
    """Give the position and the height above ground one shape. Return what the file holds for each ray."""
    sweeps, name, has_track = volume.sweeps, HEIGHT_ABOVE_GROUND, cfradial.has_track(volume)
    for key in TRACK if has_track else ():
        parts = [cfradial.track(volume, sweep, key) for sweep in sweeps]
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


def _add_metadata(root: netcdf.Group, sweeps: Sequence[PreparedSweep], order: np.ndarray) -> list[str]:
    """Add what sweeps state for each ray, or once for the sweep. Return the names."""
    found: dict[str, list[xr.Variable]] = {}
    for sweep in sweeps:
        for key, variable in sweep.variables.items():
            is_free = key in PER_RAY or key not in (*root.variables, *SET_APART, *RESERVED)
            if variable.ndim < 2 and is_free and key != HEIGHT_ABOVE_GROUND:
                found.setdefault(key, []).append(variable)
    for name, variables in found.items():
        attrs = cfradial.described(name, _common_attrs(variables))
        if any(variable.dtype.kind == "U" for variable in variables):
            root.add_characters(name, ("sweep",), [str(sweep.per_ray(name, "")[0]) for sweep in sweeps])
        elif name in PER_RAY or any(variable.ndim for variable in variables):
            root.add(name, ("time",), np.concatenate([sweep.per_ray(name) for sweep in sweeps])[order], attrs)
        else:
            root.add(name, ("sweep",), [sweep.per_ray(name)[0] for sweep in sweeps], attrs)
    return list(found)


def _add_fields(
    root: netcdf.Group,
    volume: PreparedVolume,
    rows: Sequence[np.ndarray],
    places: Sequence[Placement],
    shape: tuple[int, int],
) -> None:
    sweeps, names = volume.sweeps, volume.moment_names
    fields = {name: [sweep.moments[name] for sweep in sweeps if name in sweep.moments] for name in names}
    units = {
        name: sorted({str(f.attrs["units"]) for f in fields[name] if "units" in f.attrs}) for name in names
    }
    for name in names:
        if name in (*root.variables, *SET_APART, *RESERVED):
            raise RadarDataError(f"CfRadial 1 has another use for the name {name!r}. Rename that field.")
        if len(units[name]) > 1:
            raise RadarDataError(
                f"{name} is in {' and in '.join(units[name])}, but CfRadial 1 gives a field one unit for all "
                "sweeps. Convert it, or save as CfRadial 2."
            )

    def table(name: str) -> Compressed:
        parts = [
            Part(sweep.moments[name].values, sweep.as_scanned, place, int(row.min()))
            for sweep, row, place in zip(sweeps, rows, places, strict=True)
            if name in sweep.moments
        ]
        return compress(parts, shape, packing.for_cfradial(name, fields[name]), sparse=True)

    for name, made in zip(names, in_parallel(table, names), strict=True):
        root.add_field(
            name, made, _common_attrs(fields[name]) | dict(zip(["units"], units[name], strict=False))
        )


def _common_attrs(variables: Sequence[xr.Variable]) -> dict[str, Any]:
    first, *others = (variable.attrs for variable in variables)
    differing = {key for other in others for key in unstated(first, other)}
    return {key: value for key, value in first.items() if key not in differing}


def _note(
    root: netcdf.Group,
    held: set[str],
    sweep: PreparedSweep,
    rows: np.ndarray,
    place: Placement,
    times: np.ndarray,
    axis: np.ndarray,
) -> str:
    extras: dict[str, dict[str, Any]] = {}
    for name, variable in sweep.variables.items():
        if name in held or variable.ndim == 2:
            written = root.variables[name].attrs if name in root.variables else {}
            extras[name] = {"attrs": unstated(variable.attrs, written)}
        else:
            extras[name] = {"attrs": variable.attrs, "values": variable.values}
    extras["time"] |= sweep.shift("time", times[rows])
    extras["range"] |= sweep.shift("range", axis[place.columns])
    shape = (rows.size, axis.size)
    return describe(sweep.variables, extras, shape, rows - rows.min(), place.columns, sweep.attrs)
