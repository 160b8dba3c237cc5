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
from core.io.layout import SITE
from core.sweep import fields, units
from core.sweep.tree import per_ray

TRACK = {name: f"platform_{name}" for name in SITE}  # a sweep's name for the position of each ray
HEIGHT_ABOVE_GROUND = "altitude_agl"
ROOT_VALUE = "ringfold_site"  # of a position for each ray: the one value that the volume's root had
ATTITUDE = ("rotation", "tilt", "roll", "pitch", "heading")
GEOREFERENCE = (
    HEIGHT_ABOVE_GROUND, *ATTITUDE, "drift", "eastward_velocity", "northward_velocity", "vertical_velocity",
    "eastward_wind", "northward_wind", "vertical_wind", "heading_rate", "roll_rate", "pitch_rate",
    "heading_change_rate", "roll_change_rate", "pitch_change_rate", "georefs_applied",
)  # fmt: skip

# Of a beam's parts (along the rotation's sine, along its cosine, along the axis): which points right,
# which forward, and which up.
_AXES = {"axis_z": (0, 1, 2), "axis_y": (1, 2, 0), "axis_y_prime": (0, 2, 1), "axis_x": (2, 0, 1)}
_GPS_NOISE = {"latitude": 0.001, "longitude": 0.001, "altitude": 100.0}  # about 100 m

_NEGLIGIBLE = 0.5  # Nyquist velocities
_MISMATCH = 3.0  # m/s: the navigation's errors, and corrections that the file does not hold
_FEWEST_GATES = 100


def is_moving(parts: list[Mapping[str, xr.Variable]], attrs: Mapping[str, Any]) -> bool:
    """Tell whether the position changes: at all if the file says "mobile", or else by more than GPS noise."""
    mobile = str(attrs.get("platform_is_mobile")).lower() == "true"
    for name, scatter in _GPS_NOISE.items():
        stated = [one[name] for one in parts if name in one and one[name].dtype.kind in "iuf"]
        if any(ROOT_VALUE in variable.attrs for variable in stated):
            return True
        values = np.concatenate([[], *(np.ravel(variable.values) for variable in stated)])
        known = values[np.isfinite(values)]
        if known.size and np.ptp(known) > (0 if mobile else scatter):
            return True
    return False


def earth_relative(
    rotation: ArrayLike, tilt: ArrayLike, roll: ArrayLike, pitch: ArrayLike, heading: ArrayLike, axis: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return the azimuth and elevation of a beam on a moving platform. All angles are in degrees.

    `axis` is CfRadial's ``primary_axis``. The conventions are those of LROSE's ``RadxRay::applyGeoref``.
    """
    turn, lean, roll, pitch, heading = (np.radians(one) for one in (rotation, tilt, roll, pitch, heading))
    parts = (np.sin(turn) * np.cos(lean), np.cos(turn) * np.cos(lean), np.sin(lean))
    right, forward, up = (parts[i] for i in _AXES[axis])
    right, up = _rotated(right, up, roll)
    up, forward = _rotated(up, forward, pitch)
    east, north = _rotated(right, forward, heading)
    return np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arcsin(np.clip(up, -1, 1)))


def _rotated(first: np.ndarray, second: np.ndarray, angle: Any) -> tuple[np.ndarray, np.ndarray]:
    return first * np.cos(angle) + second * np.sin(angle), second * np.cos(angle) - first * np.sin(angle)


def georeferenced(sweep: Mapping[str, xr.Variable], root: xr.Dataset) -> dict[str, xr.Variable]:
    """Return earth-relative angles for an airborne radar whose angles are still relative to the aircraft.

    ``georefs_applied`` says so. Without it, the sign is an azimuth that equals the rotation.
    """
    axis = str(root["primary_axis"].values).lower() if "primary_axis" in root else "axis_z"
    stated = {name: one.values for name, one in sweep.items() if one.dtype.kind in "iuf" and one.ndim < 2}
    if axis == "axis_z" or axis not in _AXES or not {"rotation", "tilt", "heading"} <= stated.keys():
        return {}
    copied = abs((stated["azimuth"] - stated["rotation"] + 180) % 360 - 180) < 0.5
    raw = stated["georefs_applied"] == 0 if "georefs_applied" in stated else np.mean(copied) > 0.9
    if not np.any(raw):
        return {}
    attitude = {name: stated.get(name, 0.0) + _correction(root, name) for name in ATTITUDE}
    attitude |= {name: np.nan_to_num(attitude[name]) for name in ("roll", "pitch")}
    made = {
        name: sweep[name].copy(data=np.where(raw, values, stated[name]))
        for name, values in zip(("azimuth", "elevation"), earth_relative(**attitude, axis=axis), strict=True)
    }
    return made | {"georefs_applied": xr.Variable(sweep["azimuth"].dims, np.ones(copied.size, "i1"))}


def _correction(root: xr.Dataset, name: str) -> float:
    stated = root.variables.get(f"{name}_correction")
    return float(np.nan_to_num(stated.values)) if stated is not None and stated.dtype.kind in "iuf" else 0.0


def motion_warnings(found: list[xr.Dataset]) -> list[str]:
    """Warn if the velocity includes, or may include, a significant motion of the platform."""
    for sweep in found:
        if "eastward_velocity" not in sweep.variables or not (name := fields.velocity_field(sweep)):
            continue
        motion = _along_beams(sweep)
        speed, limit = abs(motion).max(), np.fmax.reduce(per_ray(sweep, names.NYQUIST))
        if not speed > _NEGLIGIBLE * limit or _differing_by(sweep, name, -motion, limit):
            continue
        start = f"The radar itself moved at up to {speed:.0f} m/s along its beams"
        if corrected := _differing_by(sweep, name, motion, limit):
            return [
                f"{start}, and {name} includes that motion, so it may be off by whole folds. "
                f"Choose a field from which it has been removed: {', '.join(corrected[:3])}."
            ]
        return [f"{start}. If {name} still includes that motion, remove it first, or the folds may be wrong."]
    return []


def _along_beams(sweep: xr.Dataset) -> np.ndarray:
    """Return the platform's speed in m/s along each ray, and 0 where it is not known."""
    azimuth, elevation = (np.radians(per_ray(sweep, name)) for name in ("azimuth", "elevation"))
    east, north, up = (
        np.nan_to_num(per_ray(sweep, f"{way}_velocity")) for way in ("eastward", "northward", "vertical")
    )
    level = east * np.sin(azimuth) + north * np.cos(azimuth)
    return np.nan_to_num(level * np.cos(elevation) + up * np.sin(elevation))


def _differing_by(sweep: xr.Dataset, name: str, motion: np.ndarray, limit: float) -> list[str]:
    """Return the fields that equal `name` plus this motion, apart from folds. Those with most gates first."""
    found = []
    for other in fields.moment_fields(sweep):
        if other == name or not units.speed_factor(sweep.variables[other].attrs.get("units")):
            continue
        apart = sweep.variables[other].values - sweep.variables[name].values
        shared = np.isfinite(apart)
        if (gates := np.count_nonzero(shared)) >= _FEWEST_GATES:
            with_motion, without = (
                np.percentile(abs((one[shared] + limit) % (2 * limit) - limit), 75)
                for one in (apart - motion[:, None], apart)
            )
            if with_motion < min(_MISMATCH, without / 2):
                found.append((-gates, other))
    return [other for _, other in sorted(found)]
