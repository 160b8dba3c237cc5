"""The examples: synthetic winds that are made by code, each with its truth, and two real storms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import NamedTuple

import numpy as np
import xarray as xr

from core.errors import RadarDataError
from core.explore.folding import with_folded_truth
from core.nyquist import checked_nyquist
from core.sweep.geometry import beam_position

SYNTHETIC = {
    "typhoon-twice": "Twice-folded typhoon (synthetic)",
    "typhoon-once": "Once-folded typhoon (synthetic)",
    "figure2": "The wind of Figure 2 (synthetic)",
}

_PAPER_NYQUIST = 15.6  # m/s
_START = np.datetime64("2000-01-01T00:00:00", "ns")
_SECONDS_PER_SWEEP = 30
_GAP_CENTRE = 250.0  # degrees
_AZIMUTH = np.arange(360.0)


class _Scan(NamedTuple):
    elevation: float  # degrees
    velocity: np.ndarray  # m/s, unfolded
    reflectivity: np.ndarray  # dBZ


@dataclass(frozen=True)
class _Typhoon:
    peak: float  # largest radial speed in the volume, m/s
    nyquist: float  # m/s
    bearing: float  # of the eye from the radar, degrees
    distance: float  # km
    eyewall: float  # radius of the strongest wind, km
    elevations: tuple[float, ...]
    seed: int


_TYPHOONS = {
    "typhoon-once": _Typhoon(40.0, 16.0, 180.0, 75.0, 32.0, (0.5, 1.5, 2.7), seed=1993),
    "typhoon-twice": _Typhoon(55.0, 15.6, 135.0, 68.0, 29.0, (0.5, 1.1, 2.4, 4.3), seed=1998),
}


def example(name: str, progress: Callable[[int, int], object] | None = None) -> xr.DataTree:
    """Return an example volume, folded and ready for `dealias`.

    Parameters
    ----------
    name : str
        ``"typhoon-twice"``, ``"typhoon-once"``
            A synthetic typhoon of 55 m/s with Vn 15.6 m/s, or of 40 m/s with Vn 16 m/s.
        ``"figure2"``
            The uniform 28 m/s wind of the paper's Figure 2, with Vn 15 m/s.
        ``"khanun"``
            The Japan Meteorological Agency's sweep through Typhoon Khanun. It was published unfolded,
            and is folded here at 15.6 m/s.
        ``"katrina"``
            Hurricane Katrina, as the NEXRAD radar KLIX measured it.

        The last two are downloaded on first use, into the cache that ``OPEN_RADAR_DATA_DIR`` names.
    progress : callable, optional
        Called during a download with the bytes received and the bytes in all.

    Returns
    -------
    xarray.DataTree
        The folded velocity is ``VRADH``. All but Katrina have their truth in ``VRAD_TRUE``.

    Raises
    ------
    RadarDataError
        If the name is unknown, or a download fails.

    Examples
    --------
    >>> list(example("typhoon-once").children)
    ['sweep_0', 'sweep_1', 'sweep_2']
    """
    if name == "figure2":
        tree = uniform_wind(28.0, 180.0, 15.0)
        tree.attrs["title"] = SYNTHETIC[name]
        return tree
    if name in _TYPHOONS:
        return _typhoon(name).copy(deep=True)
    from core.io.examples import STORMS, Progress, fetch  # core.io is loaded only for a file
    from core.io.open import open_radar

    if name not in STORMS:
        raise RadarDataError(
            f"There is no example called {name!r}. Choose from {', '.join(SYNTHETIC | STORMS)}."
        )
    storm = STORMS[name]
    path = fetch(name, progressbar=Progress(progress) if progress else False)
    tree = open_radar(path, site=storm.site)
    if name == "khanun":
        sweep = tree.children["sweep_0"].to_dataset(inherit=False)
        tree["sweep_0"] = with_folded_truth(
            sweep.drop_vars("VEL"), sweep["VEL"].variable, _PAPER_NYQUIST, "VRADH"
        )
    tree.attrs.update(title=storm.title, acknowledgment=storm.credit, ringfold_credit=storm.credit)
    return tree


@cache
def _typhoon(name: str) -> xr.DataTree:
    storm = _TYPHOONS[name]
    ranges = 250.0 + 500.0 * np.arange(320)
    scans = [_typhoon_scan(storm, elevation, ranges) for elevation in storm.elevations]
    scale = storm.peak / max(np.nanmax(np.abs(scan.velocity)) for scan in scans)
    scans = [scan._replace(velocity=scan.velocity * scale) for scan in scans]
    return _volume(SYNTHETIC[name], scans, ranges, storm.nyquist)


def uniform_wind(
    speed: float, direction: float, nyquist: float, noise: float = 0.0, gap: float = 0.0
) -> xr.DataTree:
    """Make one horizontal sweep through a wind that is the same everywhere.

    Parameters
    ----------
    speed : float
        Wind speed in m/s.
    direction : float
        Where the wind blows from, in degrees clockwise from north.
    nyquist : float
        Nyquist velocity in m/s.
    noise : float
        Standard deviation of each gate's error in m/s. The pattern is the same on every call.
    gap : float
        Width in degrees of a wedge with no echo, centred on azimuth 250 degrees.

    Returns
    -------
    xarray.DataTree
        The folded velocity is ``VRADH``, and its truth is ``VRAD_TRUE``.

    Examples
    --------
    >>> sweep = uniform_wind(speed=28, direction=180, nyquist=15)["sweep_0"]
    >>> float(sweep["VRAD_TRUE"][0, 0]), float(sweep["VRADH"][0, 0])
    (28.0, -2.0)
    """
    nyquist = checked_nyquist(nyquist)
    for label, value, lowest, highest in (
        ("wind speed (m/s)", speed, 0, 200),
        ("wind direction (degrees)", direction, -360, 720),
        ("noise (m/s)", noise, 0, 100),
        ("gap (degrees)", gap, 0, 355),
    ):
        if not (isinstance(value, Real) and lowest <= float(value) <= highest):
            raise RadarDataError(
                f"The {label} cannot be {value!r}. Give a number from {lowest} to {highest}."
            )
    ranges = 500.0 + 1000.0 * np.arange(100)
    errors = np.random.default_rng(2003).standard_normal((_AZIMUTH.size, ranges.size))
    velocity = -speed * np.cos(np.radians(_AZIMUTH - direction))[:, None] + noise * errors
    from_gap_start = (_AZIMUTH - _GAP_CENTRE + gap / 2) % 360
    velocity[from_gap_start < gap] = np.nan
    scan = _Scan(0.0, velocity, np.where(np.isnan(velocity), np.nan, 25.0))
    return _volume("Uniform wind (synthetic)", [scan], ranges, nyquist)


def _typhoon_scan(storm: _Typhoon, elevation: float, ranges: np.ndarray) -> _Scan:
    """Sample a northern-hemisphere vortex along the beam. Distances are in km."""
    ground, height = (metres / 1000 for metres in beam_position(ranges, elevation))
    east, north = np.sin(np.radians(_AZIMUTH))[:, None], np.cos(np.radians(_AZIMUTH))[:, None]
    x = ground * east - storm.distance * np.sin(np.radians(storm.bearing))
    y = ground * north - storm.distance * np.cos(np.radians(storm.bearing))
    radius = np.hypot(x, y) + 1e-3
    angle = np.arctan2(y, x)
    scaled = radius / (storm.eyewall + 0.8 * height)  # the eyewall leans outward

    # The wind profile of Holland (1980), weakened by friction below and by the warm core aloft.
    holland = scaled**-1.25
    swirl = storm.peak * np.sqrt(holland * np.exp(1 - holland))
    swirl *= (1 - 0.1 * np.exp(-height / 0.3)) * np.exp(-((height / 13) ** 2))
    inflow = 0.22 * swirl * np.exp(-height / 1.2)
    u = -swirl * np.sin(angle) - inflow * np.cos(angle) - 1.0  # the storm drifts north
    v = swirl * np.cos(angle) - inflow * np.sin(angle) + 2.0

    # Winding the texture around the eye draws it out into streaks along the rain bands.
    wound = angle + 3.2 * np.log(np.maximum(scaled, 0.5))
    along_x, along_y = radius * np.cos(wound), radius * np.sin(wound)
    coarse = _texture(along_x / 45, along_y / 45, storm.seed)
    fine = _texture(x / 7, y / 7, storm.seed + 1)
    bands = np.cos(2 * wound + 0.5 * coarse) * np.clip(scaled - 1.2, 0, 1)
    reflectivity = 32 - 2.0 * scaled + (8 + 2.2 * scaled) * bands + 2.2 * coarse + 2.2 * fine
    # The eyewall and the eye; then more echo near the radar, and less above the melting layer.
    reflectivity += 17 * np.exp(-(((scaled - 1) / 0.25) ** 2)) - 60 * np.exp(-((scaled / 0.5) ** 4))
    reflectivity += 12 * np.exp(-((ground / 30) ** 2)) - 3.2 * np.maximum(height - 4.5, 0)
    margin = reflectivity - (8 + 8 * np.log10(np.maximum(ground, 10) / 30))  # dB above the weakest echo seen
    behind_hill = (ground > 42) & (height < 0.025 * ground)
    margin[(_AZIMUTH >= 288) & (_AZIMUTH < 295)] -= np.where(behind_hill, 99, 0)

    random = np.random.default_rng([storm.seed, round(10 * elevation)])
    velocity = (u * east + v * north) * np.cos(np.radians(elevation)) + 0.6 * fine
    velocity += (0.5 + 1.3 * np.exp(-np.abs(margin) / 3)) * random.standard_normal(margin.shape)
    reflectivity += 0.8 * random.standard_normal(margin.shape)
    unseen = margin + 0.7 * random.standard_normal(margin.shape) < 0
    velocity[unseen] = reflectivity[unseen] = np.nan
    return _Scan(elevation, velocity, reflectivity)


def _texture(x: np.ndarray, y: np.ndarray, seed: int) -> np.ndarray:
    """Return smooth noise of about unit variance, with features about one unit across."""
    size = 64
    lattice = 1.3 * np.random.default_rng(seed).standard_normal((size + 1, size + 1))
    lattice[size] = lattice[0]  # so that the pattern repeats with no seam
    lattice[:, size] = lattice[:, 0]
    # The lattice is turned, so that its lines do not show along x and y.
    turned_x = 0.8 * x + 0.6 * y
    turned_y = 0.8 * y - 0.6 * x
    i = np.floor(turned_x).astype(int) % size
    j = np.floor(turned_y).astype(int) % size
    a = _smoothstep(turned_x - np.floor(turned_x))
    b = _smoothstep(turned_y - np.floor(turned_y))
    near = lattice[i, j] * (1 - a) + lattice[i + 1, j] * a
    far = lattice[i, j + 1] * (1 - a) + lattice[i + 1, j + 1] * a
    return near * (1 - b) + far * b


def _smoothstep(t: np.ndarray) -> np.ndarray:
    return t * t * (3 - 2 * t)


def _volume(title: str, scans: Sequence[_Scan], ranges: np.ndarray, nyquist: float) -> xr.DataTree:
    sweeps = {f"sweep_{i}": _sweep(i, scan, ranges, nyquist) for i, scan in enumerate(scans)}
    end = _START + np.timedelta64(len(scans) * _SECONDS_PER_SWEEP, "s")
    root = xr.Dataset(
        {
            "volume_number": 0,
            "platform_type": "fixed",
            "instrument_type": "radar",
            "time_coverage_start": f"{np.datetime_as_string(_START, 's')}Z",
            "time_coverage_end": f"{np.datetime_as_string(end, 's')}Z",
            "sweep_group_name": ("sweep", list(sweeps)),
            "sweep_fixed_angle": ("sweep", [scan.elevation for scan in scans]),
        },
        coords={
            "latitude": ((), 20.0, {"units": "degrees_north"}),  # open sea: no real radar stands here
            "longitude": ((), 130.0, {"units": "degrees_east"}),
            "altitude": ((), 0.0, {"units": "meters"}),
        },
        attrs={
            "Conventions": "Cf/Radial",
            "title": title,
            "instrument_name": "synthetic",
            "source": "Synthetic data made by Ringfold. Not an observation.",
        },
    )
    return xr.DataTree.from_dict({"/": root, **sweeps})


def _sweep(number: int, scan: _Scan, ranges: np.ndarray, nyquist: float) -> xr.Dataset:
    dims = ("azimuth", "range")
    milliseconds = (1000 * _SECONDS_PER_SWEEP * (number + _AZIMUTH / 360)).astype("timedelta64[ms]")
    reflectivity = {"standard_name": "equivalent_reflectivity_factor", "units": "dBZ"}
    sweep = xr.Dataset(
        {
            "DBZH": (dims, scan.reflectivity.astype(np.float32), reflectivity),
            "sweep_mode": "azimuth_surveillance",
            "sweep_number": number,
            "prt_mode": "fixed",
            "follow_mode": "none",
            "sweep_fixed_angle": scan.elevation,
        },
        coords={
            "azimuth": ("azimuth", _AZIMUTH.copy(), {"units": "degrees"}),
            "elevation": ("azimuth", np.full(_AZIMUTH.size, scan.elevation), {"units": "degrees"}),
            "time": ("azimuth", _START + milliseconds),
            "range": ("range", ranges.astype(np.float32), {"units": "meters"}),
        },
    )
    return with_folded_truth(sweep, xr.Variable(dims, scan.velocity.astype(np.float32)), nyquist, "VRADH")
