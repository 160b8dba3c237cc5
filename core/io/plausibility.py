"""Checks on a volume after reading: undeclared fill values, suspect velocity, and unusable scans."""

import re

import numpy as np
import xarray as xr

from core import names
from core.errors import RadarDataError
from core.io import refusals
from core.sweep import fields, no_data, units
from core.sweep.angles import VERTICAL_ABOVE, arc

_ROUNDING = 1.005  # the end of a packed scale may lie this far past the Nyquist velocity
_FEWEST_GATES = 1000  # gates
_FILL_SHARE, _FILL_GATES = 0.01, 100  # a fill value has at least this share and number of gates
_MOST_CODES = 4  # at one end of the scale
_FEWEST_LEVELS = 12
_WIDTH = re.compile("width|wrad|^sp?w", re.I)
_STARE = 1.0  # degrees by which a fixed antenna may move
_PROFILE_BEAMS, _PROFILE_STEP = (
    9,
    12.0,
)  # a wind profile has at most so many beams, over so many degrees apart


def max_speed(values: np.ndarray) -> float:
    """Return the largest absolute value, or 0 if there is none, without copying the array."""
    ends = np.fmax.reduce(values, axis=None, initial=0), np.fmin.reduce(values, axis=None, initial=0)
    return float(max(ends[0], -ends[1]))


def mask_undeclared_fill_values(found: list[xr.Dataset]) -> list[str]:
    """Mask fill values that the file does not declare, and return warnings.

    A value that is found in one sweep is masked in all.
    """
    codes: dict[str, set[float]] = {}
    for sweep in found:
        limit = np.nanmax(sweep.variables[names.NYQUIST].values) if names.NYQUIST in sweep else 0
        for name in fields.velocity_fields(sweep):
            codes.setdefault(name, set()).update(
                _fill_values(sweep.variables[name].values, _ROUNDING * limit)
            )
    for sweep in found:
        for name in filter(codes.get, fields.velocity_fields(sweep)):
            variable = sweep.variables[name]
            variable.data = np.where(
                np.isin(variable.values, [*codes[name]]), np.float32("nan"), variable.values
            )
    return [
        f"In {name}, {' and '.join(f'{code:g}' for code in sorted(values))} m/s is in too many gates to be "
        "wind. It was treated as a fill value ('no data'), although the file does not declare it."
        for name, values in codes.items()
        if values
    ]


def _fill_values(values: np.ndarray, limit: float) -> list[float]:
    """Return the fill values among the speeds above `limit`, which is 0 if it is not known."""
    if max_speed(values) <= limit:
        return []
    enough = max(_FILL_SHARE * (values.size - np.count_nonzero(np.isnan(values))), _FILL_GATES)
    if np.count_nonzero(abs(values) > limit) < enough:
        return []
    codes = no_data.piled_up_codes(values)
    if limit and not codes:
        levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
        codes = _isolated_top_values(levels, counts, limit, enough)
        codes += [-code for code in _isolated_top_values(-levels[::-1], counts[::-1], limit, enough)]
    return [code for code in codes if abs(code) > limit]


def _isolated_top_values(levels: np.ndarray, counts: np.ndarray, limit: float, enough: float) -> list[float]:
    """Return the highest few values, if they are frequent, beyond `limit`, and apart from the others."""
    steps = np.diff(levels)
    for codes in range(1, _MOST_CODES + 1) if levels.size >= _FEWEST_LEVELS else ():
        apart = steps[-codes] > max(4 * np.median(steps), 0.05 * limit)
        if apart and levels[-codes] > limit and counts[-codes:].sum() >= enough:
            return levels[-codes:].tolist()
    return []


def velocity_warnings(found: list[xr.Dataset]) -> list[str]:
    """Warn of a velocity that a converter may have spoiled. Nothing is changed."""
    measured = [
        (name, sweep.variables[name].values) for sweep in found if (name := fields.velocity_field(sweep))
    ]
    notes = [
        f"{name} has no empty gate and very many of exactly 0 m/s, which may mean 'no data'. "
        "If this file was converted, open the original instead."
        for name, values in measured
        if not np.isnan(values).any() and no_data.has_pile_at_zero(values)
    ]
    is_fraction = abs(max((max_speed(values) for _, values in measured), default=0) - 1) < 0.01
    if is_fraction and sum(np.isfinite(values).sum() for _, values in measured) > _FEWEST_GATES:
        notes.append(
            "The velocity ends at exactly 1 m/s, so it is probably a fraction of the Nyquist velocity. "
            "If this file was converted, open the original instead."
        )
    return notes


def possible_velocities(sweep: xr.Dataset, *, without_unit: bool = False) -> list[str]:
    """Return the fields that a user might name as the velocity, in a sweep with none of a known name.

    They have a unit of speed, and negative values or a name that suggests a velocity.
    """
    return [
        name
        for name in fields.moment_fields(sweep)
        if (unit := sweep.variables[name].attrs.get("units")) or without_unit
        if units.speed_factor(unit) and name != fields.reflectivity_field(sweep) and not _WIDTH.search(name)
        if re.search("vel|dop|vrad", name, re.I) or (sweep.variables[name].values < 0).any()
    ]


def is_lidar(root: xr.DataTree | xr.Dataset) -> bool:
    """Only CfRadial has ``instrument_type``, so the file's description counts too."""
    kind = root.variables["instrument_type"].values if "instrument_type" in root.variables else ""
    described = [kind, *(root.attrs.get(key) for key in ("title", "instrument_name", "source"))]
    return "lidar" in " ".join(map(str, described)).lower()


def sweeps_with_velocity(found: list[xr.Dataset], possible: list[str], notes: list[str]) -> list[xr.Dataset]:
    """Return the sweeps with a known or `possible` velocity. If there is none, `notes` may say why."""
    named = [
        [*fields.velocity_fields(sweep), *(name for name in possible if name in sweep)] for sweep in found
    ]
    if usable := [
        sweep
        for sweep, own in zip(found, named, strict=True)
        if any(not np.isnan(sweep.variables[name].values).all() for name in own)
    ]:
        return usable
    listed = ", ".join(dict.fromkeys(name for sweep in found for name in fields.moment_fields(sweep)))
    cause = "'s velocity field is empty: no gate has a value" if any(named) else " has no radial velocity"
    remedy = (
        "Choose a file that holds Doppler velocity, or join it with this one (--join on the command line)."
    )
    raise RadarDataError(" ".join([f"The file{cause}. Its fields are: {listed or 'none'}.", *notes, remedy]))


def refuse_vertical(found: list[xr.Dataset]) -> None:
    """Refuse a file whose only velocity is vertically pointing. A volume may end with such a sweep."""
    elevations = (sweep.variables["elevation"].values for sweep in found)
    if all(np.mean(abs(elevation - 90) < 90 - VERTICAL_ABOVE) > 0.9 for elevation in elevations):
        raise refusals.vertical()


def refuse_without_scan(found: list[xr.Dataset], lidar: bool) -> None:
    """Refuse a file whose velocity has no neighbouring rays: a stare, one ray, or a lidar's few beams."""
    for sweep in found:
        azimuth, elevation = (sweep.variables[name].values for name in ("azimuth", "elevation"))
        beams = len({*zip(azimuth.round() % 360, elevation.round(), strict=True)})
        span = max(arc(azimuth), arc(elevation))
        if span >= _STARE and not (lidar and beams <= _PROFILE_BEAMS and span > _PROFILE_STEP * (beams - 1)):
            return
    raise refusals.wind_profile() if lidar else refusals.staring(azimuth[0], elevation[0], azimuth.size)
