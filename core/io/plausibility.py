"""Checks on a volume after reading: suspect velocity, and scans that cannot be dealiased."""

import re

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.io import refusals
from core.sweep import fields, units
from core.sweep.angles import arc, is_vertical, refuse_radians
from core.sweep.fill_values import IMPOSSIBLE_SPEED, max_speed
from core.sweep.tree import highest_nyquist
from core.sweep.xradar_faults import has_spike_at

_FEWEST_GATES = 1000  # with fewer, the highest speed may be 1 m/s by chance
_WIDTH = re.compile("width|wrad|^sp?w", re.I)
_STARE = 1.0  # degrees by which a fixed antenna may move
_PROFILE_BEAMS = 9  # the most that a lidar uses for a wind profile
_PROFILE_STEP = 12.0  # degrees: the beams of a wind profile are farther apart than this
_UNTRIED_FORMATS = ("Furuno", "DataMet")  # how they state the Nyquist velocity is not known for certain
_AT_NYQUIST = 0.03  # the share of Vn by which the fastest speed of a folded sweep may miss it
_OPEN_ORIGINAL = "If this file was converted, open the original instead."


def velocity_warnings(sweeps: list[xr.Dataset]) -> list[str]:
    """Warn of a velocity that a converter may have spoiled. Nothing is changed."""
    notes = []
    velocities = []
    for sweep in sweeps:
        name = fields.velocity_field(sweep)
        if name is None:
            continue
        values = sweep.variables[name].values
        velocities.append(values)
        if not np.isnan(values).any() and has_spike_at(values, 0):
            notes.append(
                f"{name} has no empty gate and very many of exactly 0 m/s, which may mean 'no data'. "
                + _OPEN_ORIGINAL
            )
    if _ends_at_one(velocities):
        notes.append(
            "The velocity ends at exactly 1 m/s, so it is probably a fraction of the Nyquist velocity. "
            + _OPEN_ORIGINAL
        )
    return notes


def nyquist_warnings(sweeps: list[xr.Dataset], format: str) -> list[str]:
    """Warn of a Nyquist velocity from a format that no real file has tried, unless the speeds end at it."""
    if format not in _UNTRIED_FORMATS:
        return []
    fastest: dict[float, float] = {}  # m/s, by Nyquist velocity
    for sweep in sweeps:
        name = fields.velocity_field(sweep)
        nyquist = highest_nyquist(sweep)
        if name and nyquist:
            fastest[nyquist] = max(max_speed(sweep.variables[name].values), fastest.get(nyquist, 0.0))
    return [
        f"The Nyquist velocity was read as {nyquist:.4g} m/s, which the data does not confirm, and Ringfold "
        f"has not been tried on real {format} files. Compare it with wavelength x PRF / 4."
        for nyquist, speed in fastest.items()
        if abs(speed - nyquist) > _AT_NYQUIST * nyquist
    ]


def _ends_at_one(velocities: list[np.ndarray]) -> bool:
    if any(max_speed(values) >= 1.01 for values in velocities):
        return False
    reaches_one = any(max_speed(values) > 0.99 for values in velocities)
    gates = sum(np.count_nonzero(np.isfinite(values)) for values in velocities)
    return reaches_one and bool(gates > _FEWEST_GATES)


def possible_velocities(sweep: xr.Dataset, *, without_unit: bool = False) -> list[str]:
    """Return the fields that a user might name as the velocity, in a sweep with none of a known name.

    They have a unit of speed, and negative values or a name that suggests a velocity.
    """
    possible = []
    for name in fields.moment_fields(sweep):
        variable = sweep.variables[name]
        unit = variable.attrs.get("units")
        if not (unit or without_unit) or units.speed_factor(unit) is None:
            continue
        if name == fields.reflectivity_field(sweep) or _WIDTH.search(name):
            continue
        if re.search("vel|dop|vrad", name, re.I) or (variable.values < 0).any():
            possible.append(name)
    return possible


def is_lidar(root: xr.DataTree | xr.Dataset) -> bool:
    """Tell whether a file is a lidar's. Only CfRadial has ``instrument_type``, so its title counts too."""
    kind = root.variables["instrument_type"].values if "instrument_type" in root.variables else ""
    described = [kind, *(root.attrs.get(key) for key in ("title", "instrument_name", "source"))]
    return "lidar" in " ".join(map(str, described)).lower()


def sweeps_with_velocity(sweeps: list[xr.Dataset], possible: list[str], notes: list[str]) -> list[xr.Dataset]:
    """Return the sweeps with a known or `possible` velocity. If there is none, `notes` may say why."""
    usable = []
    cause = "The file has no radial velocity."
    for sweep in sweeps:
        candidates = fields.velocity_fields(sweep) + [name for name in possible if name in sweep]
        if candidates:
            cause = "The file's velocity field is empty: no gate has a value."
        if any(not np.isnan(sweep.variables[name].values).all() for name in candidates):
            usable.append(sweep)
    if usable:
        return usable
    listed = ", ".join(fields.all_moment_fields(sweeps)) or "none"
    remedy = "Choose a file that holds Doppler velocity, or open both together (--join on the command line)."
    raise RadarDataError(" ".join([cause, f"Its fields are: {listed}.", *notes, remedy]))


def refuse_impossible_speeds(sweeps: list[xr.Dataset]) -> None:
    """Refuse a velocity that is still faster than any wind once its fill values are masked."""
    for sweep in sweeps:
        name = fields.velocity_field(sweep)
        if name and max_speed(sweep.variables[name].values) > IMPOSSIBLE_SPEED:
            raise RadarDataError(
                f"Most of {name} is beyond {IMPOSSIBLE_SPEED:g} m/s, so the file is damaged, or its unit is "
                "not the one that it states. Fetch it again, or correct the field's 'units' attribute."
            )


def refuse_vertical(sweeps: list[xr.Dataset]) -> None:
    """Refuse a file whose only velocity is vertically pointing. A volume may end with such a sweep."""
    vertical_shares = (is_vertical(sweep.variables["elevation"].values).mean() for sweep in sweeps)
    if all(share > 0.9 for share in vertical_shares):
        raise refusals.vertical()


def refuse_without_scan(sweeps: list[xr.Dataset], lidar: bool) -> None:
    """Refuse a file whose velocity has no neighbouring rays: a stare, one ray, or a lidar's few beams."""
    for sweep in sweeps:
        azimuth = sweep.variables["azimuth"].values
        elevation = sweep.variables["elevation"].values
        refuse_radians(azimuth, elevation)
        span = max(arc(azimuth), arc(elevation))
        beams = len(set(zip(azimuth.round() % 360, elevation.round(), strict=True)))
        is_wind_profile = lidar and beams <= _PROFILE_BEAMS and span > _PROFILE_STEP * (beams - 1)
        if span >= _STARE and not is_wind_profile:
            return
    if lidar:
        raise refusals.wind_profile()
    raise refusals.staring(azimuth[0], elevation[0], azimuth.size)
