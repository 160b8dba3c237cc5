"""Carrying a field from one sweep to another that covers the same air."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from core.sweep.angles import widest_step
from core.sweep.tree import is_rhi, per_ray, range_in_metres, scan_angle

_SAME_CUT = 0.35  # degrees


def same_cuts(sweep: xr.Dataset, others: Iterable[xr.Dataset]) -> list[xr.Dataset]:
    """Return those of the others that were scanned at the same fixed angle, in their order."""
    upright, held = is_rhi(sweep), _held_angle(sweep)
    return [
        other
        for other in others
        if is_rhi(other) == upright and abs((_held_angle(other) - held + 180) % 360 - 180) < _SAME_CUT
    ]


def carried(source: xr.Dataset, field: str, target: xr.Dataset) -> np.ndarray:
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


def _held_angle(sweep: xr.Dataset) -> float:
    names = ("sweep_fixed_angle", "azimuth" if is_rhi(sweep) else "elevation")
    for angles in (per_ray(sweep, name) for name in names):
        if (known := angles[np.isfinite(angles)]).size:
            return float(known[0] + np.median((known - known[0] + 180) % 360 - 180))
    return 0.0
