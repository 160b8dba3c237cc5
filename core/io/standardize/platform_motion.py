"""Telling whether a moving radar's velocity still holds the platform's own motion.

Such a velocity is as smooth as the wind, and unfolds as readily, but to the wrong absolute level.
"""

import numpy as np
import xarray as xr

from core import names
from core.sweep import fields, units
from core.sweep.tree import per_ray

_HARMLESS = 0.5  # Nyquist velocities
_MISMATCH = 3.0  # m/s: the navigation's errors, and corrections that the file does not hold
_FEWEST_GATES = 100


def doubts(found: list[xr.Dataset]) -> list[str]:
    """Warn if the field that would be dealiased holds, or may hold, a motion that matters."""
    for sweep in found:
        if "eastward_velocity" not in sweep.variables or not (name := fields.velocity_field(sweep)):
            continue
        motion = _along_beams(sweep)
        speed, limit = abs(motion).max(), np.fmax.reduce(per_ray(sweep, names.NYQUIST))
        if not speed > _HARMLESS * limit or _differing_by(sweep, name, -motion, limit):
            continue
        start = f"The radar itself moved at up to {speed:.0f} m/s along its beams"
        if freed := _differing_by(sweep, name, motion, limit):
            return [
                f"{start}, and {name} holds that motion, so it may be unfolded to the wrong level. "
                f"Choose a field from which it has been removed: {', '.join(freed[:3])}."
            ]
        return [f"{start}. If {name} still holds that motion, remove it first, or the folds may be wrong."]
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
    """Return the fields that are `name` plus this motion, but for whole folds. The fullest comes first."""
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
