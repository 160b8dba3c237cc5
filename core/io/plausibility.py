"""Looking over a volume's sweeps once they are read: what to blank, what to warn of, what to refuse."""

import numpy as np
import xarray as xr

from core import names
from core.errors import RadarDataError
from core.io import refusals
from core.sweep import fields, no_data
from core.sweep.angles import VERTICAL_ABOVE, arc

_ROUNDING = 1.005  # the end of a packed scale may lie this far past the Nyquist velocity
_ENOUGH_TO_TELL = 1000  # gates
_FAR_BEYOND = 1.5  # Nyquist velocities; some radars report speeds of up to 1.2
_PILE_SHARE, _PILE_GATES = 0.01, 100  # the least that makes a pile
_MOST_CODES = 4  # at one end of the scale
_FEWEST_LEVELS = 12
_STILL = 1.0  # degrees within which an antenna that stands still may wobble
_LIDAR_BEAMS = 9  # a wind profile takes up to so many directions


def max_speed(values: np.ndarray) -> float:
    """Return the highest speed, or 0 if there is none, without making a copy."""
    ends = np.fmax.reduce(values, axis=None, initial=0), np.fmin.reduce(values, axis=None, initial=0)
    return float(max(ends[0], -ends[1]))


def mask_undeclared_fill_values(found: list[xr.Dataset]) -> list[str]:
    """Blank what a converter left of another format's no-data codes. One that a sweep shows holds for all."""
    codes: dict[str, set[float]] = {}
    for sweep in found:
        limit = np.nanmax(sweep.variables[names.NYQUIST].values) if names.NYQUIST in sweep else 0
        for name in fields.velocity_fields(sweep):
            codes.setdefault(name, set()).update(
                _codes_beyond(sweep.variables[name].values, _ROUNDING * limit)
            )
    for sweep in found:
        for name in filter(codes.get, fields.velocity_fields(sweep)):
            variable = sweep.variables[name]
            variable.data = np.where(
                np.isin(variable.values, [*codes[name]]), np.float32("nan"), variable.values
            )
    return [
        f"In {name}, {' and '.join(f'{code:g}' for code in sorted(piled))} m/s fills too many gates to be "
        "wind. It was read as 'no data', which the file should have declared."
        for name, piled in codes.items()
        if piled
    ]


def _codes_beyond(values: np.ndarray, limit: float) -> list[float]:
    """Return the no-data codes among the speeds above `limit`, which is 0 if the file gives none."""
    if max_speed(values) <= limit:
        return []
    enough = max(_PILE_SHARE * (values.size - np.count_nonzero(np.isnan(values))), _PILE_GATES)
    if _count_beyond(values, limit) < enough:
        return []
    codes = no_data.piled_up_codes(values)
    if limit and not codes:
        levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
        codes = _last_pile(levels, counts, limit, enough)
        codes += [-code for code in _last_pile(-levels[::-1], counts[::-1], limit, enough)]
    return [code for code in codes if abs(code) > limit]


def _last_pile(levels: np.ndarray, counts: np.ndarray, limit: float, enough: float) -> list[float]:
    """Past the Nyquist velocity, even a small gap sets the last few values apart from all real speeds."""
    steps = np.diff(levels)
    for codes in range(1, _MOST_CODES + 1) if levels.size >= _FEWEST_LEVELS else ():
        apart = steps[-codes] > max(4 * np.median(steps), 0.05 * limit)
        if apart and levels[-codes] > limit and counts[-codes:].sum() >= enough:
            return levels[-codes:].tolist()
    return []


def _count_beyond(values: np.ndarray, limit: float) -> int:
    return int(np.count_nonzero(values > limit) + np.count_nonzero(values < -limit))


def velocity_warnings(found: list[xr.Dataset]) -> list[str]:
    """Warn of speeds that can be read, but cannot be what the file says. Nothing is changed."""
    measured = [(sweep, name) for sweep in found if (name := fields.velocity_field(sweep))]
    notes: dict[str, str] = {}
    highest, count = 0.0, 0
    for sweep, name in measured:
        values = sweep.variables[name].values
        reach, gates = max_speed(values), values.size - int(np.count_nonzero(np.isnan(values)))
        highest, count = max(highest, reach), count + gates
        limit = np.nanmax(sweep.variables[names.NYQUIST].values) if names.NYQUIST in sweep else np.inf
        if reach > _FAR_BEYOND * limit and _count_beyond(values, _FAR_BEYOND * limit) > max(0.01 * gates, 10):
            notes.setdefault(
                "beyond",
                f"{name} reaches {reach:.1f} m/s, far beyond the Nyquist velocity of {limit:.1f} m/s. "
                "Either it is dealiased already, or you should give the right one.",
            )
        if gates == values.size and no_data.has_pile_at_zero(values):
            notes["zero"] = (
                f"{name} has no empty gate and very many of exactly 0 m/s, which may stand for 'no data'. "
                "If this file was converted, open the original instead."
            )
    if count > _ENOUGH_TO_TELL and abs(highest - 1) < 0.01:
        notes["fraction"] = (
            "The velocity ends at exactly 1 m/s, so it is probably a fraction of the Nyquist velocity. "
            "If this file was converted, open the original instead."
        )
    return list(notes.values())


def refuse_without_velocity(found: list[xr.Dataset], notes: list[str]) -> None:
    """Refuse a file with nothing to dealias. `notes` may explain why, as when it is truncated."""
    if any(_has_velocity(sweep) for sweep in found):
        return
    listed = ", ".join(dict.fromkeys(name for sweep in found for name in fields.moment_fields(sweep)))
    if any(fields.velocity_field(sweep) for sweep in found):
        cause = f"The file's velocity field is empty: no gate has a value. Its fields are: {listed}."
    else:
        cause = f"The file has no radial velocity. Its fields are: {listed or 'none'}."
    raise RadarDataError(" ".join([cause, *notes, "Choose a file that holds Doppler velocity."]))


def refuse_vertical(found: list[xr.Dataset]) -> None:
    """Refuse a file whose only velocity looks straight up. A volume may end with such a sweep."""
    if all(_is_vertical(sweep) or not _has_velocity(sweep) for sweep in found):
        raise refusals.vertical()


def refuse_without_scan(found: list[xr.Dataset], lidar: bool) -> None:
    """Refuse a file whose velocity has no neighbouring rays: a stare, one ray, or a lidar's few beams."""
    aims = []
    for sweep in filter(_has_velocity, found):
        azimuth, elevation = (sweep.variables[name].values for name in ("azimuth", "elevation"))
        few_beams = (
            lidar and len({*zip(azimuth.round() % 360, elevation.round(), strict=True)}) <= _LIDAR_BEAMS
        )
        if max(arc(azimuth), arc(elevation)) >= _STILL and not few_beams:
            return
        aims.append((azimuth, elevation))
    if lidar:
        raise RadarDataError(
            "This is a lidar's stare or wind profile, with rays in one direction or a few: it has no sweep "
            "to dealias. Choose a PPI or RHI scan."
        )
    azimuth, elevation = aims[0]
    raise refusals.staring(float(azimuth[0]), float(elevation[0]), azimuth.size)


def _has_velocity(sweep: xr.Dataset) -> bool:
    return any(not np.isnan(sweep.variables[name].values).all() for name in fields.velocity_fields(sweep))


def _is_vertical(sweep: xr.Dataset) -> bool:
    elevation = sweep.variables["elevation"].values
    elevation = elevation[np.isfinite(elevation)]
    return bool(elevation.size) and bool(np.mean(abs(elevation - 90) < 90 - VERTICAL_ABOVE) > 0.9)
