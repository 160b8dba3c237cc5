"""What CfRadial 1 and 2 share: the site, the times, and the parts of a sweep."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import cftime
import numpy as np
import xarray as xr

from core.io import refusals, restore_note
from core.io.decoding.cfradial_netcdf import numbers
from core.io.decoding.cfradial_platform import ROOT_VALUE, TRACK, georeferenced
from core.io.restore_note import DIRECTION, LAYOUT, RAY, SITE, VERSION
from core.io.standardize import WARNINGS
from core.names import NYQUIST
from core.sweep import fields
from core.sweep.tree import is_rhi, range_in_metres

# Some writers state these once, at the root.
_FOR_EVERY_SWEEP = (NYQUIST, "prt", "prt_ratio", "prt_mode", "sweep_mode", "fixed_angle")
_FARTHEST = 1e7  # m
_SECONDS = {"nano": 1e-9, "micro": 1e-6, "milli": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


def root(attrs: Mapping[str, Any], variables: Mapping[str, xr.Variable]) -> xr.Dataset:
    """Make the volume's root from the file's attributes, its single values and its site."""
    single = {
        name: variable.squeeze()
        for name, variable in variables.items()
        if variable.size == 1 and variable.dtype.kind in "iufU" and not {"sweep", "time"} & {*variable.dims}
    }
    for name in ("time", "range", "sweep", "sweep_group_name", "sweep_fixed_angle", "grid_mapping"):
        single.pop(name, None)
    for name in SITE:
        stated = variables.get(name, xr.Variable((), np.nan))
        values = stated.values.astype(float)
        known = values[np.isfinite(values)]
        single[name] = xr.Variable((), np.median(known) if known.size else np.nan, stated.attrs)
    for name, stated in variables.items():
        if value := numbers(stated.attrs, ROOT_VALUE):
            single[name] = xr.Variable((), value[0], _without_root_value(stated))
    return xr.Dataset(single, attrs=dict(attrs))


def _without_root_value(variable: xr.Variable) -> dict[str, Any]:
    return {key: value for key, value in variable.attrs.items() if key != ROOT_VALUE}


def volume(top: xr.Dataset, sweeps: Iterable[tuple[xr.Dataset | None, str | None]]) -> xr.DataTree:
    """Assemble the root and the sweeps, each with its layout note if Ringfold wrote the file."""
    found = [(one, note) for one, note in sweeps if one is not None]
    return restore_note.volume(top.drop_vars(_FOR_EVERY_SWEEP, errors="ignore"), found)


def sweep(variables: Mapping[str, xr.Variable], volume: xr.Dataset, moves: bool = False) -> xr.Dataset | None:
    """Make a sweep along `RAY` and ``range``, or None if it is empty. Warnings go onto `volume`.

    If the platform `moves`, the sweep keeps its position.
    """
    moving = variables["azimuth"] if variables["azimuth"].ndim else variables["elevation"]
    ray, gate = moving.dims[0], variables["range"].dims[0]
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
    made = _placed(xr.Dataset(kept), volume)
    return _with_nyquist(_with_mode(made)) if made.sizes[RAY] and made.sizes["range"] else None


def _placed(made: xr.Dataset, volume: xr.Dataset) -> xr.Dataset:
    """Leave out rays without a direction, and the gates without a range that pad a short sweep."""
    ranges = made["range"].values
    gates = ranges.size - int(np.isnan(ranges).sum())
    if not ((abs(ranges[:gates]) < _FARTHEST).all() and (np.diff(ranges[:gates]) > 0).all()):
        raise refusals.damaged("its gates are not in order of range")
    aimed = (abs(made["azimuth"].values) <= 720) & (abs(made["elevation"].values) <= 360)
    if lost := int((~aimed).sum()):
        warning = f"{lost} ray{'s' * (lost > 1)} of a sweep had no direction, and could not be used."
        volume.attrs[WARNINGS] = f"{volume.attrs.get(WARNINGS, '')}\n{warning}".strip()
        made = made.isel({RAY: aimed})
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
