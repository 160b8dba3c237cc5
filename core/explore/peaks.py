"""The fastest wind of each sweep that the gates around it support, and where it is."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from core.explore.bearings import Position, gate_reading
from core.names import CONFIDENCE, DEALIASED, Flag
from core.sweep.gates import dealiased_sweeps, flagged, gate_values, ray_nyquist
from core.sweep.geometry import Geometry
from core.sweep.regions import filled_from_nearest, label_around
from core.sweep.site import site_of
from core.sweep.tree import SweepData

_REACH = 2  # rays and gates on each side: the window is 5 x 5
_ALIKE = 4.0  # m/s between a gate and one that supports it
_FEWEST_ALIKE = 10  # gates of the window, the middle one included
_ALIKE_SHARE = 0.7  # of the window's gates that have a value
_CONTINUOUS = 0.3  # Nyquist velocities: the largest step inside a continuous echo
_MAIN_SHARE = 0.25  # of the largest echo's size

_NUMBER_COLUMNS = ("velocity", "azimuth", "elevation", "range", "height", "latitude", "longitude")
_COLUMNS = {"sweep": str} | dict.fromkeys(_NUMBER_COLUMNS, float)
_FIRST_TRIED = 512  # gates. The fastest are tried first, since one of them is nearly always supported.


@dataclass(frozen=True)
class Peak:
    """A supported gate. All but its ray and gate are columns of `peak_winds`."""

    ray: int
    gate: int
    velocity: float
    azimuth: float
    elevation: float
    range: float
    height: float
    latitude: float
    longitude: float


def peak_winds(result: xr.DataTree | xr.Dataset) -> pd.DataFrame:
    """Return each sweep's fastest inbound and fastest outbound wind that its neighbours support.

    A gate counts if it is measured and not doubtful, and if at least 10 gates of its 5 x 5 window, and
    70 % of them, lie within 4 m/s of it. So noise, spikes and clutter do not count, nor does the narrow core
    of a tornado. This is the radial velocity: the wind itself may be faster.

    The paper's method calls no gate doubtful. With it, a gate must also be continuous with a large part of
    the echo, since a small patch behind a jump is usually a fold off.

    Parameters
    ----------
    result
        What :func:`core.dealias` returned, with either method, or a saved result. It may be one sweep.

    Returns
    -------
    pandas.DataFrame
        Up to two rows for each sweep, the inbound one first. A direction with no such gate has no row.
        The columns are ``sweep`` (its name), ``velocity`` (m/s, negative inbound), ``azimuth`` and
        ``elevation`` (degrees), ``range`` (m along the beam), ``height`` (m above the radar), and
        ``latitude`` and ``longitude`` (degrees; NaN if the radar's position is not known).

    Examples
    --------
    >>> import core
    >>> peaks = core.peak_winds(core.dealias(core.example("figure2")))
    >>> peaks[["sweep", "velocity", "azimuth"]]
         sweep  velocity  azimuth
    0  sweep_0     -28.0    180.0
    1  sweep_0      28.0      0.0
    """
    rows = []
    for name, sweep in dealiased_sweeps(result).items():
        for peak in _peaks(sweep, site_of(result)):
            rows.append({"sweep": name, **asdict(peak)})
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def fastest_peak(sweep: SweepData) -> Peak | None:
    """Return the faster of a dealiased sweep's two peaks, or None if it has no supported gate."""
    return max(_peaks(sweep, site_of(sweep)), key=lambda peak: abs(peak.velocity), default=None)


def _peaks(sweep: SweepData, site: Position | None) -> Iterator[Peak]:
    """Yield a sweep's inbound and outbound peak, as far as it has them."""
    geometry = Geometry(sweep)
    rays = geometry.rays_around()
    rays = np.repeat(rays, np.where(rays < 0, _REACH, 1))  # so that no window reaches across a gap
    measured = (rays >= 0)[:, None] & ~flagged(sweep, Flag.FILLED)[rays]
    velocity = np.where(measured, gate_values(sweep, DEALIASED)[rays], np.float32("nan"))
    is_sure = ~flagged(sweep, Flag.DOUBTFUL)[rays]
    if CONFIDENCE not in sweep.variables:
        signal = np.where(flagged(sweep, Flag.NOISY)[rays], np.float32("nan"), velocity)
        is_sure &= _in_main_echoes(signal, ray_nyquist(sweep)[rays]) | flagged(sweep, Flag.MANUAL)[rays]

    for sign in (-1, 1):
        found = _fastest_supported(sign * velocity, is_sure)
        if found is None:
            continue
        row, gate = found
        ray = int(rays[row])
        reading = gate_reading(sweep, geometry, site, ray, gate)
        latitude, longitude = reading.position[:2] if reading.position else (np.nan, np.nan)
        yield Peak(
            ray=ray,
            gate=gate,
            velocity=reading.dealiased,
            azimuth=reading.azimuth,
            elevation=reading.elevation,
            range=1000 * reading.range_km,
            height=1000 * reading.height_km,
            latitude=latitude,
            longitude=longitude,
        )


def _in_main_echoes(velocity: np.ndarray, nyquist: np.ndarray) -> np.ndarray:
    """Tell which gates are continuous with a large part of the echo, also across gaps."""
    missing = np.isnan(velocity)
    filled = filled_from_nearest(velocity)
    along = np.abs(np.diff(filled, axis=1, prepend=filled[:, :1]))
    across = np.abs(filled - np.roll(filled, 1, axis=0))
    regions = label_around(np.maximum(along, across) < _CONTINUOUS * nyquist, corners=False)
    sizes = np.bincount(regions[~missing], minlength=regions.max() + 1)
    sizes[0] = 0  # the gates at a jump
    is_main = sizes > _MAIN_SHARE * sizes.max()
    return ~missing & is_main[regions]


def _fastest_supported(speed: np.ndarray, is_sure: np.ndarray) -> tuple[int, int] | None:
    """Return the row and gate of the highest positive speed that is sure and supported."""
    candidates = np.flatnonzero(is_sure & (speed > 0))
    count = _FIRST_TRIED
    while candidates.size:
        speeds = speed.ravel()[candidates]
        rank = min(count, candidates.size)
        is_tried = speeds >= np.partition(speeds, -rank)[-rank]
        rows, gates = np.divmod(candidates[is_tried], speed.shape[1])
        support = _support(speed, rows, gates)
        if support.any():
            tried_speeds = speeds[is_tried]
            is_fastest = tried_speeds == tried_speeds[support > 0].max()
            best = np.argmax(np.where(is_fastest, support, 0))  # packed velocities are often equal
            return int(rows[best]), int(gates[best])
        candidates = candidates[~is_tried]
        count *= 8
    return None


def _support(velocity: np.ndarray, rows: np.ndarray, gates: np.ndarray) -> np.ndarray:
    """Count the gates in each one's window that are like it. The count is 0 where they are too few."""
    alike = np.zeros(rows.size, int)
    valid = np.zeros(rows.size, int)
    own = velocity[rows, gates]
    offsets = range(-_REACH, _REACH + 1)
    for row_offset, gate_offset in product(offsets, offsets):
        other_rows = (rows + row_offset) % len(velocity)
        other_gates = gates + gate_offset
        on_ray = (other_gates >= 0) & (other_gates < velocity.shape[1])
        difference = velocity[other_rows, np.where(on_ray, other_gates, 0)] - own
        alike[on_ray & (np.abs(difference) <= _ALIKE)] += 1
        valid[on_ray & np.isfinite(difference)] += 1
    return np.where((alike >= _FEWEST_ALIKE) & (alike >= _ALIKE_SHARE * valid), alike, 0)
