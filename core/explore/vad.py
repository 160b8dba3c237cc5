"""The wind profile above the radar, by the velocity-azimuth display (VAD) of Browning and Wexler (1968).

In each layer of height, a uniform wind (u, v) is fitted to the gates of all PPIs:

    velocity = (u sin(azimuth) + v cos(azimuth)) cos(elevation) - fall speed x sin(elevation) + D x range

The last term takes up the divergence. Like the fall speed, it is the same in all directions.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.names import DEALIASED, Flag
from core.sweep.angles import wind_direction
from core.sweep.gates import dealiased_sweeps, flagged, gate_values, measured_field, ray_nyquist
from core.sweep.geometry import Geometry, beam_position
from core.sweep.tree import first_time

_DEPTH = 200.0  # m of each layer
_HEIGHTS = np.arange(_DEPTH / 2, 16_000, _DEPTH)  # m: their middles
_STEEPEST = 75.0  # degrees: a steeper beam sees too little of the wind
_NEAR, _FAR, _FARTHEST = 5000.0, 35_000.0, 80_000.0  # m along the beam
_STILL = 1.0  # m/s: a gate that measures less may be ground clutter,
_NEAR_ZERO = 1.5  # m/s: so it counts only where the other gates show so slow a radial velocity
_CALM = 2.0  # m/s: a slower wind cannot be told from clutter, which side lobes see at any height,
_MOSTLY_STILL = 0.5  # if this share of its gates are still, or if they scatter by more than its speed

_SECTORS = 8
_FEWEST_SECTORS = 6  # that must have echo
_FEWEST_IN_SECTOR = 5  # gates
_MOST_FITTED = 600  # gates of a sector, so that no side outweighs the others
_REFITS = 6
_SPREAD_PER_MEDIAN = 1.4826  # the standard deviation of normal errors, over their median size
_LEAST_SPREAD = 1.5  # m/s: of the misfits, for their weights
_OUTLIER = 4.685  # spreads: a gate this far from the fit has no weight (Tukey's biweight)
_LEAST_COHERENCE = 0.25  # the mean of cos(pi misfit / Vn), which is 0 in noise
_CHANCE = 4.0  # over the root of the number of gates: a coherence that noise hardly ever reaches
_NOISE_OVER_SPEED = 2.0  # a misfit of so many times the speed is noise, even if it gathers round zero
_LARGEST_ERROR = 3.0  # m/s: the largest standard error of a wind that is reported,
_ERROR_SHARE = 0.2  # plus this share of its speed
# Beyond _FAR, a ring may go round a typhoon's eye. It counts only if one wind fits it well:
_USUAL_MISFIT = 2.5  # m/s,
_FAR_MISFIT_SHARE = 0.25  # or this share of the speed

_ATTRS = {
    "u": {"standard_name": "eastward_wind", "units": "m s-1"},
    "v": {"standard_name": "northward_wind", "units": "m s-1"},
    "speed": {"standard_name": "wind_speed", "units": "m s-1"},
    "direction": {"standard_name": "wind_from_direction", "units": "degree"},
    "misfit": {"long_name": "Root mean square of the gates' departures from the fit", "units": "m s-1"},
    "gates": {"standard_name": "number_of_observations", "long_name": "Gates that fit", "units": "1"},
    "range": {"long_name": "Their mean distance along the beam", "units": "m"},
}
_HEIGHT_ATTRS = {
    "standard_name": "height",
    "long_name": "Height above the radar",
    "units": "m",
    "positive": "up",
}


@dataclass(frozen=True)
class _Gates:
    """One value for each gate. Velocity is in m/s, angles are in radians, and distances in m."""

    velocity: np.ndarray
    is_still: np.ndarray
    nyquist: np.ndarray
    azimuth: np.ndarray
    elevation: np.ndarray
    range: np.ndarray
    layer: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> "_Gates":
        return _Gates(*(getattr(self, column.name)[chosen] for column in fields(self)))

    @cached_property
    def sector(self) -> np.ndarray:
        return (self.azimuth * (_SECTORS / (2 * np.pi))).astype(int) % _SECTORS


def wind_profile(result: xr.DataTree | xr.Dataset) -> xr.Dataset:
    """Return the horizontal wind above the radar, in layers of 200 m up to 16 km.

    Doubtful gates take part, since birds and insects are often doubtful and yet show a clear motion. Gates
    that lie far from the fit lose their weight, and so does ground clutter. Corrections are included.

    Parameters
    ----------
    result
        What :func:`core.dealias` returned, with either method, or a saved result. It may be one sweep.

    Returns
    -------
    xarray.Dataset
        Along ``height`` (m above the radar): ``u``, ``v``, ``speed`` and ``misfit`` in m/s, ``direction``
        (the degrees that it blows from), the number of ``gates``, and their mean ``range`` in m. A layer is
        NaN, with no gates, if its echo does not surround the radar or shows no one wind. The coordinate
        ``time`` lets ``xarray.concat`` join the profiles of several volumes.

    Raises
    ------
    RadarDataError
        If no sweep is a PPI of under 75 degrees.

    References
    ----------
    K. A. Browning and R. Wexler (1968). J. Appl. Meteor. 7, 105-113.

    Examples
    --------
    >>> import core
    >>> layer = core.wind_profile(core.dealias(core.example("figure2"))).sel(height=300)
    >>> round(float(layer["speed"])), round(float(layer["direction"]))
    (28, 180)
    """
    sweeps = list(dealiased_sweeps(result).values())
    gates = _gates_of(_ppis(sweeps))
    by_layer = np.argsort(gates.layer, kind="stable")
    starts = np.searchsorted(gates.layer[by_layer], np.arange(_HEIGHTS.size + 1))
    layers = [_nearest_wind(gates[by_layer[start:stop]]) for start, stop in pairwise(starts)]

    u, v, misfit, count, mean_range = np.transpose(layers)
    values = {
        "u": u,
        "v": v,
        "speed": np.hypot(u, v),
        "direction": wind_direction(u, v),
        "misfit": misfit,
        "gates": count.astype(int),
        "range": mean_range,
    }
    profile = xr.Dataset(
        {name: ("height", column, _ATTRS[name]) for name, column in values.items()},
        {"height": ("height", _HEIGHTS, _HEIGHT_ATTRS)},
    )
    times = [time for time in map(first_time, sweeps) if time is not None]
    return profile.assign_coords(time=min(times, default=np.datetime64("NaT", "ns")))


def _ppis(sweeps: list[xr.Dataset]) -> list[tuple[xr.Dataset, Geometry]]:
    """Return the sweeps that can show a wind profile, or say why none can."""
    with_geometry = [(sweep, Geometry(sweep)) for sweep in sweeps]
    ppis = []
    for sweep, geometry in with_geometry:
        if not geometry.is_rhi and abs(geometry.fixed_angle - 90) > 90 - _STEEPEST:
            ppis.append((sweep, geometry))
    if ppis:
        return ppis
    _, first = with_geometry[0]
    if first.is_tail_radar:
        cause = "A tail radar scans round the aircraft's fuselage"
    elif first.is_rhi:
        cause = "An RHI looks along one azimuth"
    else:
        cause = "This radar points almost straight up"
    raise RadarDataError(
        f"{cause}, so it gives no wind profile. Use a volume with a PPI of under {_STEEPEST:g}° elevation."
    )


def _gates_of(ppis: list[tuple[xr.Dataset, Geometry]]) -> _Gates:
    """List the measured gates that may enter a layer."""
    columns = []
    for sweep, geometry in ppis:
        ranges = 1000 * geometry.ranges_km
        velocity = gate_values(sweep, DEALIASED)
        counts = np.isfinite(velocity) & ~flagged(sweep, Flag.FILLED) & (ranges > 0) & (ranges <= _FARTHEST)
        counts &= np.isfinite(geometry.azimuths + geometry.elevations)[:, None]
        rays, gates = np.nonzero(counts)
        _, heights = beam_position(ranges, geometry.elevations[:, None])
        columns.append(
            (
                velocity[counts],
                np.abs(gate_values(sweep, measured_field(sweep))[counts]) < _STILL,
                ray_nyquist(sweep)[:, 0].astype(np.float32)[rays],
                np.radians(geometry.azimuths % 360, dtype=np.float32)[rays],
                np.radians(geometry.elevations, dtype=np.float32)[rays],
                ranges.astype(np.float32)[gates],
                np.floor(heights[counts] / _DEPTH).astype(np.int16),
            )
        )
    return _Gates(*map(np.concatenate, zip(*columns, strict=True)))


class _Layer(NamedTuple):
    u: float = np.nan
    v: float = np.nan
    misfit: float = np.nan
    gates: int = 0
    range: float = np.nan


def _nearest_wind(gates: _Gates) -> _Layer:
    """Fit the nearest gates that give a wind, since it is most uniform there. But clutter is nearer still."""
    for nearest in (_NEAR, 0):
        layer = _fitted_wind(gates[(gates.range >= nearest) & (gates.range <= _FAR)])
        if layer.gates:
            return layer
    layer = _fitted_wind(gates)
    is_uniform = layer.misfit < max(_USUAL_MISFIT, _FAR_MISFIT_SHARE * np.hypot(layer.u, layer.v))
    return layer if is_uniform else _Layer()


def _fitted_wind(gates: _Gates) -> _Layer:
    """Fit one wind to the gates of a layer, if they surround the radar and agree on it."""
    if not _surround(gates.sector):
        return _Layer()
    terms = _terms(gates)
    in_sample = _even_sample(gates.sector)
    # Leaving out all still gates would make a light wind too strong.
    moving = in_sample & ~gates.is_still
    first_guess, _ = _robust_fit(terms[moving], gates.velocity[moving])
    counted = ~gates.is_still | (np.abs(terms @ first_guess) < _NEAR_ZERO)
    coefficients, spread = _robust_fit(terms[in_sample & counted], gates.velocity[in_sample & counted])

    misfits = gates.velocity - terms @ coefficients
    fits = counted & (np.abs(misfits) < _OUTLIER * spread)
    if not _surround(gates.sector[fits]):
        return _Layer()
    u, v = coefficients[:2]
    speed = np.hypot(u, v)
    misfit = float(np.sqrt(np.mean(misfits[fits] ** 2)))
    coherence = np.cos(np.pi * misfits / gates.nyquist)[counted].mean()
    is_coherent = coherence > max(_LEAST_COHERENCE, _CHANCE / np.sqrt(counted.sum()))
    is_noise = not is_coherent or misfit > _NOISE_OVER_SPEED * speed
    is_clutter = speed < _CALM and (misfit > speed or gates.is_still.mean() > _MOSTLY_STILL)
    fitted = in_sample & fits
    error = _standard_error(terms[fitted], gates.velocity[fitted], gates.sector[fitted])
    if is_noise or is_clutter or error > _LARGEST_ERROR + _ERROR_SHARE * speed:
        return _Layer()
    return _Layer(u, v, misfit, int(fits.sum()), float(gates.range[fits].mean()))


def _standard_error(terms: np.ndarray, velocity: np.ndarray, sectors: np.ndarray) -> float:
    """Return the error of the wind in m/s, from fits that each leave out one sector (a jackknife).

    The gates of a sector are too much alike for their misfit to show it.
    """
    winds = []
    for sector in np.unique(sectors):
        others = sectors != sector
        winds.append(np.linalg.lstsq(terms[others], velocity[others])[0][:2])
    return float(np.sqrt((len(winds) - 1) * np.var(winds, axis=0).sum()))


def _surround(sectors: np.ndarray) -> bool:
    return int(np.count_nonzero(np.bincount(sectors) >= _FEWEST_IN_SECTOR)) >= _FEWEST_SECTORS


def _even_sample(sectors: np.ndarray) -> np.ndarray:
    """Choose about `_MOST_FITTED` gates in each sector that has more, always the same ones."""
    share = _MOST_FITTED / np.bincount(sectors)[sectors]
    return np.random.default_rng(0).random(sectors.size) < share


def _terms(gates: _Gates) -> np.ndarray:
    """Return what each gate measures of 1 m/s of u, of v and of fall speed, and of a divergence."""
    horizontal = np.cos(gates.elevation)
    east = np.sin(gates.azimuth) * horizontal
    north = np.cos(gates.azimuth) * horizontal
    return np.column_stack([east, north, -np.sin(gates.elevation), gates.range / _FARTHEST])


def _robust_fit(terms: np.ndarray, velocity: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the coefficients and the spread, from fits that give less and less weight to outliers."""
    if not velocity.size:
        return np.zeros(terms.shape[1]), _LEAST_SPREAD
    weights = np.ones(velocity.size)
    for _ in range(_REFITS):
        weighted = terms.T * weights
        coefficients = np.linalg.lstsq(weighted @ terms, weighted @ velocity)[0]
        misfits = velocity - terms @ coefficients
        spread = max(_SPREAD_PER_MEDIAN * float(np.median(np.abs(misfits))), _LEAST_SPREAD)
        weights = np.maximum(1 - (misfits / (_OUTLIER * spread)) ** 2, 0) ** 2
    return coefficients, spread
