"""Sweeps in xradar's layout: their names, angles and settings, and matching one sweep to another."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.sweep.angles import arc, median_angle, vertical_angle, widest_step
from core.sweep.units import text

SweepData = xr.Dataset | xr.DataTree  # one sweep, alone or as a node of its volume
_SAME_CUT = 0.35  # degrees between two fixed angles


def sweep_names(tree: xr.DataTree) -> list[str]:
    """Return the names of a volume's sweeps, in the order of their numbers."""
    names = [name for name in tree.children if name.startswith("sweep_") and name[6:].isdigit()]
    return sorted(names, key=lambda name: int(name[6:]))


def is_rhi(sweep: xr.Dataset) -> bool:
    """Tell whether the antenna moved in elevation. Files often misstate the mode, so the angles decide."""
    if "elevation" not in sweep.variables or "azimuth" not in sweep.variables:
        return "elevation" in sweep.dims
    steady = ~in_transition(sweep)
    angles = (per_ray(sweep, name) for name in ("azimuth", "elevation", "rotation"))
    return vertical_angle(*(one[steady] if one.size == steady.size else one for one in angles)) is not None


def is_tail_radar(sweep: xr.Dataset) -> bool:
    """Tell whether the antenna rotated about an aircraft's fuselage, so that no one angle orders the rays."""
    return is_rhi(sweep) and arc(per_ray(sweep, "rotation")) > 90 and arc(per_ray(sweep, "azimuth")) > 90


def scan_angle(sweep: xr.Dataset) -> np.ndarray:
    """Return the angle along which the antenna moved, for each ray: the azimuth, or `vertical_angle`."""
    azimuth, elevation = per_ray(sweep, "azimuth"), per_ray(sweep, "elevation")
    if not is_rhi(sweep):
        return azimuth
    angle = vertical_angle(azimuth, elevation, rotation_of(sweep))
    return elevation if angle is None else angle


def rotation_of(sweep: xr.Dataset) -> np.ndarray | None:
    """Return a tail radar's rotation from the zenith, clockwise as the pilot sees it. None for others."""
    if "rotation" not in sweep.variables or not is_tail_radar(sweep):
        return None
    return per_ray(sweep, "rotation") + np.nan_to_num(per_ray(sweep, "roll"))


def in_transition(sweep: xr.Dataset) -> np.ndarray:
    """Tell which rays the file marks as in the antenna's transition to the sweep, unless it marks all."""
    marked = per_ray(sweep, "antenna_transition") == 1
    return marked & ~marked.all()


def per_ray(sweep: SweepData, name: str) -> np.ndarray:
    """Return a variable's numbers in one row, or one NaN if there are none.

    `Dataset.where` broadcasts a ray's value over its gates, and that is undone.
    """
    variable = sweep.variables.get(name)
    if variable is None or variable.dtype.kind not in "biuf":
        return np.array([np.nan])
    values = variable.values.astype(float)
    values[abs(values) > 1e30] = np.nan  # netCDF gives 9.97e36 for a value that was never written
    if "range" in variable.dims:
        values = np.fmax.reduce(values, axis=variable.dims.index("range"), initial=np.nan)
    return np.ravel(values)


def prt_mode(sweep: xr.Dataset) -> str:
    """Return CfRadial's ``prt_mode`` in lower case: "fixed", "dual", "staggered", "triple" or "not_set"."""
    modes = np.ravel(sweep.variables.get("prt_mode", []))
    return text(modes[0]).strip().lower() if modes.size else "not_set"


def range_in_metres(ranges: xr.Variable) -> np.ndarray:
    """Return the values of a range coordinate in m. Some files give km."""
    in_km = str(ranges.attrs.get("units")).lower().startswith(("km", "kilomet"))
    return ranges.values * 1000.0 if in_km else ranges.values


def sweeps_of(tree: object) -> dict[str, xr.Dataset]:
    """Return a volume's sweeps by name. A sweep that comes alone is named ".", as a DataTree names itself."""
    if isinstance(tree, xr.Dataset):
        return {".": tree}
    if not isinstance(tree, xr.DataTree):
        raise RadarDataError(
            f"Cannot dealias a {type(tree).__name__}. Give the DataTree that core.open_radar returns, "
            "or one sweep's Dataset. There is core.dealias_sweep for arrays, and core.dealias_pyart."
        )
    return {name: tree.children[name].to_dataset() for name in sweep_names(tree)} or {".": tree.to_dataset()}


def position_of(tree: xr.DataTree | xr.Dataset) -> tuple[float, float, float] | None:
    """Return the radar's latitude, longitude and altitude, or None. 0, 0, 0 is what xradar gives for none."""
    for owner in (tree, getattr(tree, "root", tree)):
        values = [per_ray(owner, name) for name in ("latitude", "longitude", "altitude")]
        north, east, up = (float(np.nanmedian(one)) if np.isfinite(one).any() else 0.0 for one in values)
        if north or east or up:
            return north, east, up
    return None


def first_time(sweep: SweepData) -> np.datetime64 | None:
    """Return the time of a sweep's earliest ray. Files that know none count from 1970."""
    times = np.ravel(sweep.variables["time"].values) if "time" in sweep.variables else np.empty(0)
    known = times[times >= np.datetime64("1970-01-03")] if times.dtype.kind == "M" else ()
    return np.datetime64(np.min(known)) if len(known) else None


def same_cuts(sweep: xr.Dataset, others: Iterable[xr.Dataset]) -> list[xr.Dataset]:
    """Return those of the others that were scanned at the same fixed angle, in their order."""
    is_upright, held = is_rhi(sweep), _fixed_angle(sweep)
    return [
        other
        for other in others
        if is_rhi(other) == is_upright and abs((_fixed_angle(other) - held + 180) % 360 - 180) < _SAME_CUT
    ]


def regridded(source: xr.Dataset, field: str, target: xr.Dataset) -> np.ndarray:
    """Return the source's field at the target's (rays, gates), from the nearest gate, or NaN if none is."""
    angles = scan_angle(source) % 360
    rays = _nearest(np.concatenate([angles - 360, angles, angles + 360]), scan_angle(target) % 360, angles)
    ranges = range_in_metres(source.variables["range"])
    gates = _nearest(ranges, range_in_metres(target.variables["range"]))
    values = source.variables[field].transpose(..., "range").values
    values = values[rays % angles.size][:, gates].astype(np.float32, copy=False)
    values[rays < 0] = values[:, gates < 0] = np.nan
    return values


def _nearest(known: np.ndarray, wanted: np.ndarray, angles: np.ndarray | None = None) -> np.ndarray:
    order = np.argsort(known, kind="stable")[: np.isfinite(known).sum()]
    ordered = known[order]
    nearest = np.searchsorted((ordered[1:] + ordered[:-1]) / 2, wanted)
    reach = np.diff(ordered).max(initial=1.0) if angles is None else widest_step(angles) / 2
    return np.where(abs(ordered[nearest] - wanted) <= reach, order[nearest], -1)


def _fixed_angle(sweep: xr.Dataset) -> float:
    stated, held = per_ray(sweep, "sweep_fixed_angle"), "azimuth" if is_rhi(sweep) else "elevation"
    return median_angle(stated if np.isfinite(stated).any() else per_ray(sweep, held))
