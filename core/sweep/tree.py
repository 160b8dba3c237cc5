"""Sweeps in xradar's layout: their names, angles and settings, and matching one sweep to another."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.names import NYQUIST
from core.sweep.angles import arc, median_angle, signed_angle, vertical_angle, widest_step
from core.sweep.units import speed_factor, text

SweepData = xr.Dataset | xr.DataTree  # one sweep, alone or as a node of its volume
_SAME_CUT = 0.35  # degrees: fixed angles that differ by less are the same cut
NEVER_WRITTEN = 1e30  # netCDF gives 9.97e36 for a value that was never written
_HIGHEST_NYQUIST = 200.0  # m/s: above any dual-PRF radar's, so a higher value is a fill value
_FARTHEST_KM, _LONGEST_GATE_KM = 1000, 2  # of any radar. In metres, no radar has so short a range and gates.
_EARLIEST_TIME = np.datetime64("1970-01-03")  # a file that does not know its time counts from 1970


def sweep_names(tree: xr.DataTree) -> list[str]:
    """Return the names of a volume's sweeps, in the order of their numbers."""
    names = [name for name in tree.children if name.startswith("sweep_") and name[6:].isdigit()]
    return sorted(names, key=lambda name: int(name[6:]))


def is_rhi(sweep: xr.Dataset) -> bool:
    """Tell whether the antenna moved in elevation. Files often misstate the mode, so the angles decide."""
    if "elevation" not in sweep.variables or "azimuth" not in sweep.variables:
        return "elevation" in sweep.dims
    steady = ~in_transition(sweep)
    angles = []
    for name in ("azimuth", "elevation", "rotation"):
        values = per_ray(sweep, name)
        angles.append(values[steady] if values.size == steady.size else values)
    return vertical_angle(*angles) is not None


def is_tail_radar(sweep: xr.Dataset) -> bool:
    """Tell whether the antenna rotated about an aircraft's fuselage, so that no one angle orders the rays."""
    return arc(per_ray(sweep, "rotation")) > 90 and arc(per_ray(sweep, "azimuth")) > 90 and is_rhi(sweep)


def scan_angle(sweep: xr.Dataset) -> np.ndarray:
    """Return the angle along which the antenna moved, for each ray: the azimuth, or `vertical_angle`."""
    azimuth = per_ray(sweep, "azimuth")
    if not is_rhi(sweep):
        return azimuth
    elevation = per_ray(sweep, "elevation")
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
    if marked.all():
        return np.zeros_like(marked)
    return marked


def per_ray(sweep: SweepData, name: str) -> np.ndarray:
    """Return a variable's numbers in one row, or one NaN if there are none.

    `Dataset.where` broadcasts a ray's value over its gates, and that is undone.
    """
    variable = sweep.variables.get(name)
    if variable is None or variable.dtype.kind not in "biuf":
        return np.array([np.nan])
    values = variable.values.astype(float)
    values[abs(values) > NEVER_WRITTEN] = np.nan
    if "range" in variable.dims:
        values = np.fmax.reduce(values, axis=variable.dims.index("range"), initial=np.nan)
    return np.ravel(values)


def highest_nyquist(sweep: xr.Dataset) -> float:
    """Return the highest Nyquist velocity that a sweep states for any ray, in m/s, or 0 if it states none."""
    if NYQUIST not in sweep.variables:
        return 0.0
    factor = speed_factor(sweep.variables[NYQUIST].attrs.get("units")) or 1.0
    stated = per_ray(sweep, NYQUIST) * factor
    return float(stated[stated <= _HIGHEST_NYQUIST].max(initial=0))


def prt_mode(sweep: xr.Dataset) -> str:
    """Return CfRadial's ``prt_mode`` in lower case: "fixed", "dual", "staggered", "triple" or "not_set"."""
    modes = np.ravel(sweep.variables.get("prt_mode", []))
    return text(modes[0]).strip().lower() if modes.size else "not_set"


def range_in_metres(ranges: xr.Variable) -> np.ndarray:
    """Return the values of a range coordinate in m. Some files give km, and not all of them say so."""
    values = ranges.values
    unit = text(ranges.attrs.get("units") or "").lower()
    in_km = unit.startswith(("km", "kilomet")) if unit else _looks_like_km(values)
    return values * 1000.0 if in_km else values


def _looks_like_km(ranges: np.ndarray) -> bool:
    if ranges.ndim != 1 or ranges.size < 2 or ranges.dtype.kind not in "iuf":
        return False
    return bool(ranges[-1] < _FARTHEST_KM and np.median(np.diff(ranges)) <= _LONGEST_GATE_KM)


def sweeps_of(tree: object) -> dict[str, xr.Dataset]:
    """Return a volume's sweeps by name. A sweep that comes alone is named ".", as a DataTree names itself."""
    if isinstance(tree, xr.Dataset):
        return {".": tree}
    if not isinstance(tree, xr.DataTree):
        raise RadarDataError(
            f"Cannot dealias a {type(tree).__name__}. Give the DataTree that core.open_radar returns, "
            "or one sweep's Dataset. There is core.dealias_sweep for arrays, and core.dealias_pyart."
        )
    names = sweep_names(tree)
    if not names:
        return {".": tree.to_dataset()}
    return {name: tree.children[name].to_dataset() for name in names}


def first_time(sweep: SweepData) -> np.datetime64 | None:
    """Return the time of a sweep's earliest ray, or None if it is not known."""
    variable = sweep.variables.get("time")
    if variable is None or variable.dtype.kind != "M":
        return None
    times = np.ravel(variable.values)
    known = times[times >= _EARLIEST_TIME]
    return np.datetime64(known.min()) if known.size else None


def same_cuts(sweep: xr.Dataset, others: Iterable[xr.Dataset]) -> list[xr.Dataset]:
    """Return those of the others that were scanned at the same fixed angle, in their order."""
    rhi = is_rhi(sweep)
    angle = _fixed_angle(sweep)
    return [
        other
        for other in others
        if is_rhi(other) == rhi and abs(signed_angle(_fixed_angle(other) - angle)) < _SAME_CUT
    ]


def regridded(source: xr.Dataset, field: str, target: xr.Dataset) -> np.ndarray:
    """Return the source's field at the target's (rays, gates), from the nearest gate, or NaN if none is."""
    angles = scan_angle(source) % 360
    three_turns = np.concatenate([angles - 360, angles, angles + 360])  # the nearest ray may be across north
    rays = _nearest(three_turns, scan_angle(target) % 360, reach=widest_step(angles) / 2)

    ranges = range_in_metres(source.variables["range"])
    longest_gate = np.diff(np.sort(ranges[np.isfinite(ranges)])).max(initial=1.0)
    gates = _nearest(ranges, range_in_metres(target.variables["range"]), reach=longest_gate)

    values = source.variables[field].transpose(..., "range").values
    values = values[rays % angles.size][:, gates].astype(np.float32, copy=False)
    values[rays < 0] = np.nan
    values[:, gates < 0] = np.nan
    return values


def _nearest(known: np.ndarray, wanted: np.ndarray, reach: float) -> np.ndarray:
    """Return the index of the known value nearest to each wanted one, or -1 if none is within reach."""
    order = np.argsort(known, kind="stable")[: np.isfinite(known).sum()]
    ordered = known[order]
    nearest = np.searchsorted((ordered[1:] + ordered[:-1]) / 2, wanted)
    return np.where(abs(ordered[nearest] - wanted) <= reach, order[nearest], -1)


def _fixed_angle(sweep: xr.Dataset) -> float:
    stated = per_ray(sweep, "sweep_fixed_angle")
    if np.isfinite(stated).any():
        return median_angle(stated)
    return median_angle(per_ray(sweep, "azimuth" if is_rhi(sweep) else "elevation"))
