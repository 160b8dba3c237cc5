"""The radar's position, as a volume states it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from core.sweep.angles import signed_angle
from core.sweep.tree import NEVER_WRITTEN

SITE_ATTRS = {
    "latitude": {"long_name": "latitude", "units": "degrees_north", "standard_name": "latitude"},
    "longitude": {"long_name": "longitude", "units": "degrees_east", "standard_name": "longitude"},
    "altitude": {"long_name": "altitude", "units": "meters", "standard_name": "altitude"},
}


def site_of(tree: xr.DataTree | xr.Dataset) -> tuple[float, float, float] | None:
    """Return degrees north, degrees east and metres above sea level, or None if the position is unknown.

    0°N 0°E counts as unknown, because programs write that when they have no position.
    """
    latitude = _coordinate(tree, "latitude")
    longitude = _coordinate(tree, "longitude")
    if not (abs(latitude) <= 90 and abs(longitude) <= 360) or latitude == longitude == 0:
        return None
    altitude = _coordinate(tree, "altitude")
    return latitude, longitude, 0.0 if math.isnan(altitude) else altitude


def altitude_of(tree: xr.DataTree | xr.Dataset) -> float | None:
    """Return the radar's metres above sea level, or None. Without a position, 0 m counts as unknown."""
    site = site_of(tree)
    if site is not None:
        return site[2]
    altitude = _coordinate(tree, "altitude")
    return None if math.isnan(altitude) or altitude == 0 else altitude


def _coordinate(tree: xr.DataTree | xr.Dataset, name: str) -> float:
    """Return one coordinate of the position, or NaN. A sweep that has none takes that of its volume."""
    value = median(tree.variables.get(name, math.nan))
    if math.isnan(value) and isinstance(tree, xr.DataTree):
        return median(tree.root.variables.get(name, math.nan))
    return value


def degrees_apart(first: Sequence[float], second: Sequence[float]) -> float:
    """Return the larger of two sites' differences in latitude and in longitude."""
    return max(abs(first[0] - second[0]), abs(signed_angle(first[1] - second[1])))


def median(coordinate: Any) -> float:
    """Return the median of a coordinate, which a moving platform has for each ray, or NaN."""
    values = np.asarray(coordinate)
    if values.dtype.kind not in "iuf":
        return math.nan
    known = values[abs(values) < NEVER_WRITTEN].astype(float)
    return float(np.median(known)) if known.size else math.nan
