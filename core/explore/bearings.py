"""Where and when a sweep was measured, and where on the earth its gates lie."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from pyproj import Geod

from core.names import CONFIDENCE, DEALIASED, FLAGS, FOLDS, PRF_SHIFT, Flag
from core.sweep.gates import gate_values, measured_field
from core.sweep.geometry import Geometry, beam_position
from core.sweep.site import site_of
from core.sweep.tree import SweepData, first_time

Position = tuple[float, float, float]  # degrees north, degrees east, and m above sea level
Span = tuple[float, float]

_EARTH = Geod(ellps="WGS84")
_NO_NAME = {"", "none", "unknown", "nan"}
_MOST_RINGS = 6  # in one view: more would hide the echo


@dataclass(frozen=True)
class Bearings:
    """A sweep's site, and the time of its first ray in UTC. What the file does not say is empty or None."""

    site_name: str = ""
    position: Position | None = None
    time: np.datetime64 | None = None
    credit: str = ""

    @property
    def caption(self) -> str:
        """Such as "KLBB · 33.654° N, 101.814° W · 2016-06-01 15:00 UTC"."""
        where = latitude_longitude(*self.position[:2]) if self.position else "position unknown"
        when = "time unknown"
        if self.time is not None:
            when = np.datetime_as_string(self.time, "m").replace("T", " ") + " UTC"
        return " · ".join(part for part in (self.site_name, where, when, self.credit) if part)


def bearings_of(tree: xr.DataTree, sweep: str) -> Bearings:
    """Read the site and the time of one of a volume's sweeps, for the subtitle of a figure.

    Parameters
    ----------
    tree : xarray.DataTree
    sweep : str
        The sweep's name.

    Examples
    --------
    >>> import core
    >>> bearings_of(core.example("figure2"), "sweep_0").caption
    'synthetic · 20.000° N, 130.000° E · 2000-01-01 00:00 UTC'
    """
    names = (str(tree.attrs.get(key, "")).strip() for key in ("instrument_name", "site_name"))
    name = " ".join(dict.fromkeys(name for name in names if name.lower() not in _NO_NAME))
    credit = str(tree.attrs.get("ringfold_credit", ""))
    return Bearings(name, site_of(tree), first_time(cast(xr.DataTree, tree[sweep])), credit)


def sweep_bearings(sweep: SweepData) -> Bearings:
    """Read a sweep's time, and its site too if it is a node of a volume."""
    if isinstance(sweep, xr.DataTree) and sweep.parent is not None:
        return bearings_of(sweep.root, sweep.path)
    return Bearings(time=first_time(sweep))


def latitude_longitude(latitude: float, longitude: float) -> str:
    """Write a position to about 100 m."""
    east = (longitude + 180) % 360 - 180
    north_or_south = "S" if latitude < 0 else "N"
    east_or_west = "W" if east < 0 else "E"
    return f"{abs(latitude):.3f}° {north_or_south}, {abs(east):.3f}° {east_or_west}"


def on_map(position: Position, latitudes: ArrayLike, longitudes: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return km east and north on the map of a PPI, which keeps azimuth and distance from the radar."""
    radar_latitude = np.full(np.shape(latitudes), float(position[0]))
    radar_longitude = np.full(np.shape(latitudes), float(position[1]))
    azimuth, _, metres = _EARTH.inv(radar_longitude, radar_latitude, longitudes, latitudes)
    return metres / 1000 * np.sin(np.radians(azimuth)), metres / 1000 * np.cos(np.radians(azimuth))


def on_earth(site: Position, azimuth: float, distance: float) -> tuple[float, float]:
    """Return the latitude and longitude at an azimuth in degrees, and so many m along the ground."""
    radar_latitude, radar_longitude, _ = site
    longitude, latitude, _ = _EARTH.fwd(radar_longitude, radar_latitude, azimuth, distance)
    return latitude, longitude


@dataclass(frozen=True)
class GateReading:
    """All that is known of one gate. Angles are in degrees and velocities in m/s, NaN where there is none.

    Attributes
    ----------
    height_km : float
        Of the beam's centre above the radar, in the standard atmosphere.
    position : tuple or None
        The gate's latitude, longitude and m above sea level, if the radar's are known.
    """

    azimuth: float
    elevation: float
    range_km: float
    height_km: float
    position: Position | None
    measured: float
    dealiased: float
    folds: int
    prf_shift: float
    confidence: float
    flags: Flag


def gate_reading(
    sweep: SweepData, geometry: Geometry, site: Position | None, ray: int, gate: int
) -> GateReading:
    """Read one gate of a dealiased sweep."""

    def value(name: str) -> float:
        return float(gate_values(sweep, name)[ray, gate]) if name in sweep.variables else np.nan

    azimuth = float(geometry.azimuths[ray] % 360)
    elevation = float(geometry.elevations[ray])
    range_km = float(geometry.ranges_km[gate])
    ground, height = map(float, beam_position(1000 * max(range_km, 0), elevation))
    position = None
    if site:
        _, _, radar_altitude = site
        position = *on_earth(site, azimuth, ground), radar_altitude + height
    return GateReading(
        azimuth=azimuth,
        elevation=elevation,
        range_km=range_km,
        height_km=height / 1000,
        position=position,
        measured=value(measured_field(sweep)),
        dealiased=value(DEALIASED),
        folds=int(value(FOLDS)),
        prf_shift=float(np.nan_to_num(value(PRF_SHIFT))),
        confidence=value(CONFIDENCE),
        flags=Flag(int(value(FLAGS))),
    )


def round_ranges(geometry: Geometry, x_range: Span, y_range: Span) -> list[float]:
    """Return the few round slant ranges, in km, whose rings suit a view. A stretched RHI gets none."""
    nearest = float(np.hypot(np.clip(0, *x_range), np.clip(0, *y_range)))
    farthest_corner = float(np.hypot(*np.abs([x_range, y_range]).max(axis=1)))
    farthest = min(farthest_corner, 1.02 * float(geometry.ranges_km[-1]))
    if not (geometry.to_scale and nearest < farthest):
        return []
    least_step = (farthest - nearest) / _MOST_RINGS
    round_steps = 10 ** np.floor(np.log10(least_step)) * np.array([1, 2, 5, 10])
    step = round_steps[round_steps >= least_step][0]
    return (step * np.arange(nearest // step + 1, farthest // step + 1)).tolist()
