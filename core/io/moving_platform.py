"""Radars on aircraft and ships: the position and direction of each ray, and the platform's own motion.

A velocity that still includes that motion is as smooth as the wind, so it is dealiased with no sign of
trouble, but to the wrong Nyquist interval. `motion_warnings` looks for this.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from core import names
from core.sweep import fields, units
from core.sweep.site import SITE_ATTRS
from core.sweep.tree import per_ray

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

_NEGLIGIBLE_MOTION = 0.5  # Nyquist velocities
_MISMATCH = 3.0  # m/s: the navigation's errors, and corrections that the file does not hold
_FEWEST_GATES = 100  # that two fields must share to be compared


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


def motion_warnings(sweeps: list[xr.Dataset]) -> list[str]:
    """Warn if the velocity includes, or may include, a significant motion of the platform."""
    for sweep in sweeps:
        if "eastward_velocity" not in sweep.variables:
            continue
        name = fields.velocity_field(sweep)
        if not name:
            continue
        motion = _speed_along_beams(sweep)
        speed = abs(motion).max()
        nyquist = np.fmax.reduce(per_ray(sweep, names.NYQUIST))
        is_significant = speed > _NEGLIGIBLE_MOTION * nyquist
        if not is_significant:
            continue
        uncorrected = _fields_differing_by(sweep, name, -motion, nyquist)
        if uncorrected:  # so the motion was removed from this one
            continue
        start = f"The radar itself moved at up to {speed:.0f} m/s along its beams"
        corrected = _fields_differing_by(sweep, name, motion, nyquist)
        if corrected:
            return [
                f"{start}, and {name} includes that motion, so it may be off by whole folds. "
                f"Choose a field from which it has been removed: {', '.join(corrected[:3])}."
            ]
        return [f"{start}. If {name} still includes that motion, remove it first, or the folds may be wrong."]
    return []


def _speed_along_beams(sweep: xr.Dataset) -> np.ndarray:
    """Return the platform's speed in m/s along each ray, and 0 where it is not known."""
    azimuth = np.radians(per_ray(sweep, "azimuth"))
    elevation = np.radians(per_ray(sweep, "elevation"))
    east = np.nan_to_num(per_ray(sweep, "eastward_velocity"))
    north = np.nan_to_num(per_ray(sweep, "northward_velocity"))
    up = np.nan_to_num(per_ray(sweep, "vertical_velocity"))
    horizontal = east * np.sin(azimuth) + north * np.cos(azimuth)
    return np.nan_to_num(horizontal * np.cos(elevation) + up * np.sin(elevation))


def _fields_differing_by(sweep: xr.Dataset, name: str, motion: np.ndarray, nyquist: float) -> list[str]:
    """Return the fields that equal `name` plus this motion, apart from folds. Those with most gates first."""
    gates_by_field = {}
    for other in fields.moment_fields(sweep):
        if other == name or not units.speed_factor(sweep.variables[other].attrs.get("units")):
            continue
        difference = sweep.variables[other].values - sweep.variables[name].values
        shared = np.isfinite(difference)
        gates = np.count_nonzero(shared)
        if gates < _FEWEST_GATES:
            continue
        misfit_with_motion = _misfit((difference - motion[:, None])[shared], nyquist)
        misfit_without = _misfit(difference[shared], nyquist)
        if misfit_with_motion < min(_MISMATCH, misfit_without / 2):
            gates_by_field[other] = gates
    return sorted(gates_by_field, key=lambda other: (-gates_by_field[other], other))


def _misfit(differences: np.ndarray, nyquist: float) -> float:
    """Return the upper quartile of the differences in m/s, apart from whole folds."""
    folded = (differences + nyquist) % (2 * nyquist) - nyquist
    return float(np.percentile(abs(folded), 75))
