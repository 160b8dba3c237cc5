"""Radars on aircraft and ships: the position and direction of each ray."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from core.sweep.site import SITE_ATTRS

TRACK = {name: f"platform_{name}" for name in SITE_ATTRS}  # a sweep's name for the position of each ray
HEIGHT_ABOVE_GROUND = "altitude_agl"
ROOT_VALUE = "ringfold_site"  # attribute of a position for each ray: the one value that the root had
ATTITUDE = ("rotation", "tilt", "roll", "pitch", "heading")
GEOREFERENCE = (
    HEIGHT_ABOVE_GROUND, *ATTITUDE, "drift", "eastward_velocity", "northward_velocity", "vertical_velocity",
    "eastward_wind", "northward_wind", "vertical_wind", "heading_rate", "roll_rate", "pitch_rate",
    "heading_change_rate", "roll_change_rate", "pitch_change_rate", "georefs_applied",
)  # fmt: skip

# A beam has three components: along the sine of the rotation, along its cosine, and along the antenna's axis.
# For each axis, these are the indices of the components that point right, forward and up.
_AXES = {"axis_z": (0, 1, 2), "axis_y": (1, 2, 0), "axis_y_prime": (0, 2, 1), "axis_x": (2, 0, 1)}
_GPS_NOISE = {"latitude": 0.001, "longitude": 0.001, "altitude": 100.0}  # degrees or m: each about 100 m


def is_moving(parts: list[Mapping[str, xr.Variable]], attrs: Mapping[str, Any]) -> bool:
    """Tell whether the position changes: at all if the file says "mobile", or else by more than GPS noise."""
    is_mobile = str(attrs.get("platform_is_mobile")).lower() == "true"
    for name, noise in _GPS_NOISE.items():
        stated = [part[name] for part in parts if name in part and part[name].dtype.kind in "iuf"]
        if not stated:
            continue
        if any(ROOT_VALUE in variable.attrs for variable in stated):
            return True
        values = np.concatenate([np.ravel(variable.values) for variable in stated], dtype=float)
        known = values[np.isfinite(values)]
        tolerance = 0 if is_mobile else noise
        if known.size and np.ptp(known) > tolerance:
            return True
    return False


def earth_relative(
    rotation: ArrayLike, tilt: ArrayLike, roll: ArrayLike, pitch: ArrayLike, heading: ArrayLike, axis: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return the azimuth and elevation of a beam on a moving platform. All angles are in degrees.

    `axis` is CfRadial's ``primary_axis``. The conventions are those of LROSE's ``RadxRay::applyGeoref``.
    """
    rotation, tilt = np.radians(rotation), np.radians(tilt)
    components = (np.sin(rotation) * np.cos(tilt), np.cos(rotation) * np.cos(tilt), np.sin(tilt))
    right, forward, up = (components[i] for i in _AXES[axis])
    right, up = _rotated(right, up, roll)
    up, forward = _rotated(up, forward, pitch)
    east, north = _rotated(right, forward, heading)
    azimuth = np.degrees(np.arctan2(east, north)) % 360
    elevation = np.degrees(np.arcsin(np.clip(up, -1, 1)))
    return azimuth, elevation


def _rotated(first: np.ndarray, second: np.ndarray, degrees: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return two components of a vector after a rotation in their plane."""
    angle = np.radians(degrees)
    cos, sin = np.cos(angle), np.sin(angle)
    return first * cos + second * sin, second * cos - first * sin


def georeferenced(sweep: Mapping[str, xr.Variable], root: xr.Dataset) -> dict[str, xr.Variable]:
    """Return earth-relative angles for an airborne radar whose angles are still relative to the aircraft.

    ``georefs_applied`` tells which rays those are. Without it, they are recognised by an azimuth that equals
    the rotation.
    """
    axis = str(root["primary_axis"].values).lower() if "primary_axis" in root else "axis_z"
    stated = {name: one.values for name, one in sweep.items() if one.dtype.kind in "iuf" and one.ndim < 2}
    if axis == "axis_z" or axis not in _AXES or not {"rotation", "tilt", "heading"} <= stated.keys():
        return {}
    equals_rotation = abs((stated["azimuth"] - stated["rotation"] + 180) % 360 - 180) < 0.5  # degrees
    if "georefs_applied" in stated:
        aircraft_relative = stated["georefs_applied"] == 0
    else:
        aircraft_relative = np.mean(equals_rotation) > 0.9
    if not np.any(aircraft_relative):
        return {}

    attitude = {name: stated.get(name, 0.0) + _correction(root, name) for name in ATTITUDE}
    for name in ("roll", "pitch"):
        attitude[name] = np.nan_to_num(attitude[name])
    azimuth, elevation = earth_relative(**attitude, axis=axis)
    return {
        "azimuth": sweep["azimuth"].copy(data=np.where(aircraft_relative, azimuth, stated["azimuth"])),
        "elevation": sweep["elevation"].copy(
            data=np.where(aircraft_relative, elevation, stated["elevation"])
        ),
        "georefs_applied": xr.Variable(sweep["azimuth"].dims, np.ones(equals_rotation.size, np.int8)),
    }


def _correction(root: xr.Dataset, name: str) -> float:
    """Return the degrees that the file says to add to an angle of the attitude."""
    stated = root.variables.get(f"{name}_correction")
    if stated is None or stated.dtype.kind not in "iuf":
        return 0.0
    return float(np.nan_to_num(stated.values))
