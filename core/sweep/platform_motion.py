"""The own motion of an aircraft or a ship in its radar's velocity.

A velocity that still includes that motion is as smooth as the wind, so it is dealiased with no sign of
trouble, but to the wrong Nyquist interval. Airborne files often hold the velocity without it too.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import xarray as xr

from core import names
from core.sweep import fields, units
from core.sweep.gates import gate_values
from core.sweep.tree import per_ray

_NEGLIGIBLE_MOTION = 0.5  # Nyquist velocities
_MISMATCH = 3.0  # m/s: the navigation's errors, and corrections that the file does not hold
_FEWEST_GATES = 100  # that two fields must share to be compared


class _Motion(NamedTuple):
    """A significant motion of the platform that the usual velocity field includes, or may include."""

    speed: float  # m/s: the most along any beam
    field: str
    without: list[str]  # the fields that equal it with the motion removed
    replacement: str | None  # the best of those that is known as a measured velocity


def field_without_motion(sweeps: Iterable[xr.Dataset]) -> str | None:
    """Name the velocity to dealias in place of the usual one, if that includes the platform's motion."""
    motion = _first_motion(sweeps)
    return motion.replacement if motion else None


def motion_warnings(sweeps: Iterable[xr.Dataset]) -> list[str]:
    """Warn if the velocity includes, or may include, a significant motion of the platform."""
    motion = _first_motion(sweeps)
    if motion is None:
        return []
    start = f"The radar itself moved at up to {motion.speed:.0f} m/s along its beams"
    if not motion.without:
        remedy = "remove it first, or the folds may be wrong."
        return [f"{start}. If {motion.field} still includes that motion, {remedy}"]
    remedy = f"Choose a field from which it has been removed: {', '.join(motion.without[:3])}."
    if motion.replacement:
        remedy = f"{motion.replacement} does not, and is dealiased unless you name another field."
    return [f"{start}, and {motion.field} includes that motion. {remedy}"]


def _first_motion(sweeps: Iterable[xr.Dataset]) -> _Motion | None:
    for sweep in sweeps:
        velocities = fields.velocity_fields(sweep) if "eastward_velocity" in sweep.variables else []
        if not velocities:
            continue
        name = velocities[0]
        along_beams = _speed_along_beams(sweep)
        speed = abs(along_beams).max()
        nyquist = np.fmax.reduce(per_ray(sweep, names.NYQUIST))
        is_significant = speed > _NEGLIGIBLE_MOTION * nyquist
        if not is_significant:
            continue
        if _fields_differing_by(sweep, name, -along_beams, nyquist):  # so it was removed from this one
            continue
        without = _fields_differing_by(sweep, name, along_beams, nyquist)
        return _Motion(speed, name, without, next((one for one in velocities if one in without), None))
    return None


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
        difference = gate_values(sweep, other) - gate_values(sweep, name)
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
