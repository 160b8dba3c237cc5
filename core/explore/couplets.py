"""The couplets of a result: inbound beside outbound velocity, as a tornado or a mesocyclone draws it.

    rotational velocity = (outbound - inbound) / 2

They are found by the test with which the robust method tells a vortex from noise and from a shear line.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from core.arrays import SweepArrays
from core.explore.bearings import Position, on_earth
from core.names import DEALIASED, Flag
from core.robust.grid import MARGIN, grids_of
from core.robust.vortex import REACH, WEAKEST, is_vortex, windows
from core.sweep.angles import BLANK, signed_angle
from core.sweep.gates import dealiased_sweeps, flagged, gate_values
from core.sweep.geometry import Geometry, beam_position
from core.sweep.site import site_of
from core.sweep.tree import SweepData

_STEEPEST = 60.0  # degrees: a steeper beam sees more of the updraught than of the rotation
_LEAST_ROTATION = 15.0  # m/s: weaker ones are mostly turbulence, or the edge of noise
_AROUND = (9, 21)  # rays and gates around a couplet
_SOLID = 0.7  # the share of those that must be neither noise nor doubtful. The core itself is often both.
_CORE = 1.0  # km from the centre
_LEAST_RAYS = 1.6  # from the centre: a couplet takes in two on each side, however far apart they lie

# The search for wide couplets.
_WIDE = 2  # times the usual size
_WIDE_RAYS = (1.0, 2.0, 4.0)  # degrees between the rays that are used,
_WIDEST_RAYS = 2.0  # km: out to where they lie so far apart
_WIDE_GATES = 0.5  # km between the gates that are used
_SOLID_WIDE = 0.85  # in place of _SOLID: its core is smooth, and so is seldom taken for noise
_FINEST = 0.01  # degrees between rays, for a sweep that repeats its rays

_NUMBER_COLUMNS = (
    "elevation", "azimuth", "range", "height", "latitude", "longitude",
    "inbound", "outbound", "rotational_velocity", "gate_to_gate",
)  # fmt: skip
_COLUMNS = {"sweep": str} | dict.fromkeys(_NUMBER_COLUMNS, float) | {"doubtful": bool}


@dataclass(frozen=True)
class Couplet:
    """One couplet, with a ray and a gate at its centre. All else are columns of `couplets`."""

    ray: int
    gate: int
    elevation: float
    azimuth: float
    range: float
    height: float
    latitude: float
    longitude: float
    inbound: float
    outbound: float
    rotational_velocity: float
    gate_to_gate: float
    doubtful: bool


@dataclass(frozen=True)
class _Centre:
    azimuth: float  # degrees, between two rays
    ray: int
    gate: int
    scale: int  # 1, or _WIDE


def couplets(result: xr.DataTree | xr.Dataset) -> pd.DataFrame:
    """Return the velocity couplets of every PPI, the strongest first.

    A couplet has a rotational velocity of 15 m/s or more, lies in solid echo, and fits a vortex better than
    a uniform wind or a shear line. It may be a tornado, a mesocyclone or another eddy.

    Parameters
    ----------
    result
        What :func:`core.dealias` returned, with either method, or a saved result. It may be one sweep.

    Returns
    -------
    pandas.DataFrame
        A row for each couplet in each sweep. Its place is in ``sweep`` (the name), ``elevation`` and
        ``azimuth`` (degrees), ``range`` (m along the beam), ``height`` (m above the radar), and ``latitude``
        and ``longitude`` (NaN if the radar's are not known). In m/s, ``inbound`` and ``outbound`` are the
        lowest and highest velocity within 2.5 km (5 km for a wide one), ``rotational_velocity`` is half their
        difference, and ``gate_to_gate`` is the largest difference from one ray to the next. ``doubtful`` is
        true if the core has doubtful gates, also if they were left out: the numbers may then be far off.

    Examples
    --------
    >>> import core
    >>> len(core.couplets(core.dealias(core.example("figure2"))))  # a uniform wind has none
    0
    """
    rows = []
    for name, sweep in dealiased_sweeps(result).items():
        for couplet in sweep_couplets(sweep, site_of(result)):
            rows.append({"sweep": name, **asdict(couplet)})
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    return table.sort_values("rotational_velocity", ascending=False, kind="stable", ignore_index=True)


def sweep_couplets(sweep: SweepData, site: Position | None = None) -> list[Couplet]:
    """Return the couplets of one dealiased sweep, the strongest first."""
    geometry = Geometry(sweep)
    if geometry.is_rhi or abs(geometry.fixed_angle - 90) < 90 - _STEEPEST or geometry.order.size < 2:
        return []
    velocity = np.where(flagged(sweep, Flag.FILLED), np.float32("nan"), gate_values(sweep, DEALIASED))
    is_doubtful = flagged(sweep, Flag.DOUBTFUL)
    is_clean = np.isfinite(velocity) & ~is_doubtful & ~flagged(sweep, Flag.NOISY)

    found = []
    is_free = np.ones(velocity.shape, bool)  # of the couplets found so far
    for centre in _centres(velocity, is_clean, geometry):
        if not is_free[centre.ray, centre.gate]:
            continue
        gates, in_reach, in_core = _around(centre, geometry)
        # Outside a core, doubtful gates are mostly spikes.
        counts = is_free[gates] & in_reach & (in_core | ~is_doubtful[gates])
        speeds = _speeds(np.where(counts, velocity[gates], np.nan))
        if speeds["rotational_velocity"] >= _LEAST_ROTATION:
            is_free[gates] &= ~in_reach
            doubtful = bool(is_doubtful[gates][in_core].any())
            found.append(Couplet(**_place(centre, geometry, site), **speeds, doubtful=doubtful))
    return sorted(found, key=lambda couplet: -couplet.rotational_velocity)


def _centres(velocity: np.ndarray, is_clean: np.ndarray, geometry: Geometry) -> Iterator[_Centre]:
    """Yield the centres of tight vortices, and then those of wide ones.

    A wide one has little shear from ray to ray. On fewer rays and gates, and drawn smaller, it looks tight.
    """
    ranges = geometry.ranges_km
    yield from _vortices(velocity, is_clean, geometry, geometry.order, slice(None), scale=1)

    ray_spacing = max(_ray_spacing(geometry), _FINEST)
    gate_spacing = float(np.median(np.diff(ranges))) if ranges.size > 1 else _WIDE_GATES
    every_gate = max(round(_WIDE_GATES / gate_spacing), 1)
    for degrees in _WIDE_RAYS:
        rays = geometry.order[:: max(round(degrees / ray_spacing), 1)]
        gates = slice(0, np.searchsorted(ranges * np.radians(degrees), _WIDEST_RAYS), every_gate)
        yield from _vortices(velocity, is_clean, geometry, rays, gates, _WIDE)


def _vortices(
    velocity: np.ndarray, is_clean: np.ndarray, geometry: Geometry, rays: np.ndarray, gates: slice, scale: int
) -> Iterator[_Centre]:
    """Test the peaks of shear on these rays and gates, with all distances divided by ``scale``."""
    numbers = np.arange(velocity.shape[1])[gates]
    if not numbers.size:
        return
    nyquist = np.full(rays.size, 0.5, np.float32)  # so that the grid's scaled velocity is in m/s
    elevation = np.full(rays.size, geometry.fixed_angle)
    ranges = 1000 * geometry.ranges_km[gates] / scale
    (grid,) = grids_of(SweepArrays(velocity[rays, gates], nyquist, geometry.angles[rays], elevation, ranges))
    values = grid.scaled
    rows, columns = np.nonzero(_has_step(values) & (grid.rays != BLANK)[:, None])
    if not rows.size:
        return
    clean = np.pad(is_clean[rays[grid.rays], gates], ((0, 0), (MARGIN, MARGIN))) & np.isfinite(values)
    clean_share = ndimage.uniform_filter(clean.astype(np.float32), _AROUND, mode=("wrap", "constant"))
    in_solid_echo = clean_share[rows, columns] > (_SOLID if scale == 1 else _SOLID_WIDE)

    for window in windows(grid, values, rows[in_solid_echo], columns[in_solid_echo]):
        in_window = values[window.rows, window.columns]
        row, column = window.peak
        if grid.rays[row - 1] != BLANK and is_vortex(window, in_window, in_window):
            before, after = geometry.angles[rays[grid.rays[[row - 1, row]]]]
            azimuth = float(after - (after - before) % 360 / 2)
            yield _Centre(azimuth, geometry.ray_at(azimuth), int(numbers[column - MARGIN]), scale)


def _has_step(velocity: np.ndarray) -> np.ndarray:
    """Tell where a strong step lies between a row and the one before, or between the two rows beside them."""
    inner = np.abs(velocity - np.roll(velocity, 1, axis=0))
    outer = np.abs(np.roll(velocity, -1, axis=0) - np.roll(velocity, 2, axis=0))
    return (inner > WEAKEST) | (outer > WEAKEST)


def _ray_spacing(geometry: Geometry) -> float:
    """Return the usual degrees from ray to ray."""
    return float(np.median(np.diff(geometry.angles[geometry.order])))


def _around(centre: _Centre, geometry: Geometry) -> tuple[tuple[np.ndarray, ...], np.ndarray, np.ndarray]:
    """Return the index of a block of gates by azimuth, and which of them lie in a couplet and in its core."""
    range_km = geometry.ranges_km[centre.gate]
    across = np.radians(signed_angle(geometry.angles - centre.azimuth)) * range_km
    along = geometry.ranges_km - range_km
    ray_spacing = np.radians(_ray_spacing(geometry)) * range_km
    reach = max(centre.scale * REACH / 1000, _LEAST_RAYS * ray_spacing)
    rays = np.flatnonzero(np.abs(across) < reach)
    rays = rays[np.argsort(across[rays])]
    gates = np.flatnonzero(np.abs(along) < reach)
    distance = np.hypot(across[rays, None], along[gates])
    return np.ix_(rays, gates), distance < reach, distance < max(centre.scale * _CORE, ray_spacing)


def _speeds(velocity: np.ndarray) -> dict[str, Any]:
    """Return the columns in m/s for a block of gates. With no value in it, they are NaN."""
    inbound = float(np.fmin.reduce(velocity, axis=None, initial=np.nan))
    outbound = float(np.fmax.reduce(velocity, axis=None, initial=np.nan))
    steps = np.abs(np.diff(velocity, axis=0))
    return {
        "inbound": inbound,
        "outbound": outbound,
        "rotational_velocity": (outbound - inbound) / 2,
        "gate_to_gate": float(np.fmax.reduce(steps, axis=None, initial=0)),
    }


def _place(centre: _Centre, geometry: Geometry, site: Position | None) -> dict[str, Any]:
    azimuth = centre.azimuth % 360
    elevation = float(geometry.elevations[centre.ray])
    metres = 1000 * float(geometry.ranges_km[centre.gate])
    ground, height = map(float, beam_position(metres, elevation))
    latitude, longitude = on_earth(site, azimuth, ground) if site else (np.nan, np.nan)
    return {
        "ray": centre.ray,
        "gate": centre.gate,
        "elevation": elevation,
        "azimuth": azimuth,
        "range": metres,
        "height": height,
        "latitude": latitude,
        "longitude": longitude,
    }
