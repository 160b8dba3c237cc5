"""The couplets of a result: inbound beside outbound velocity, as a tornado or a mesocyclone draws it.

    rotational velocity = (outbound - inbound) / 2

They are found by the test with which the robust method tells a vortex from noise and from a shear line.
"""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from core.arrays import SweepArrays
from core.explore.bearings import Position, on_earth
from core.names import DEALIASED, Flag
from core.robust.grid import MARGIN, Grid, grids_of
from core.robust.vortex import REACH, WEAKEST, Window, is_vortex, windows
from core.sweep.angles import signed_angle
from core.sweep.gates import dealiased_sweeps, flagged, gate_values
from core.sweep.geometry import Geometry, beam_position
from core.sweep.site import site_of
from core.sweep.tree import SweepData

_STEEPEST = 60.0  # degrees: a steeper beam sees more of the updraught than of the rotation
_AROUND = (9, 21)  # rays and gates around a couplet
_SOLID = 0.6  # the share of those that must be neither noise nor doubtful. The core itself is often both.
_CORE = 1.0  # km from the centre,
_CORE_RAYS = 1.6  # or so many rays, which takes in two on each side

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


def couplets(result: xr.DataTree | xr.Dataset) -> pd.DataFrame:
    """Return the velocity couplets of every PPI, the strongest first.

    A couplet is a step of at least 15 m/s across the rays, in solid echo, which a vortex explains better than
    a uniform wind or a shear line does. It may be a tornado, a mesocyclone or a weaker eddy.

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
        lowest and highest velocity within 2.5 km, ``rotational_velocity`` is half their difference, and
        ``gate_to_gate`` is the largest difference from one ray to the next. ``doubtful`` is true if the
        core has doubtful gates, also if they were left out: the numbers may then be far off.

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
    if geometry.is_rhi or abs(geometry.fixed_angle - 90) < 90 - _STEEPEST or not geometry.order.size:
        return []
    grid = _grid_of(sweep, geometry)
    rays = geometry.order[grid.rays]

    def on_grid(bits: Flag) -> np.ndarray:
        return np.pad(flagged(sweep, bits)[rays], ((0, 0), (MARGIN, MARGIN)))

    velocity = grid.scaled
    rows, columns = np.nonzero(_has_step(velocity) & (grid.rays >= 0)[:, None])
    if not rows.size:
        return []
    is_clean = np.isfinite(velocity) & ~on_grid(Flag.NOISY | Flag.DOUBTFUL)
    clean_share = ndimage.uniform_filter(is_clean.astype(np.float32), _AROUND, mode=("wrap", "constant"))
    in_solid_echo = clean_share[rows, columns] > _SOLID

    found = []
    is_doubtful = on_grid(Flag.DOUBTFUL) & (grid.rays >= 0)[:, None]
    is_free = np.isfinite(velocity)  # of a stronger couplet
    for window in windows(grid, velocity, rows[in_solid_echo], columns[in_solid_echo]):
        values = velocity[window.rows, window.columns]
        if not is_vortex(window, values, values):
            continue
        own = _own_gates(window, is_free, is_doubtful)
        is_free[own] = False
        if own[0].size:
            speeds = _speeds(velocity, *own)
            place = _place(window, rays, geometry, site)
            found.append(Couplet(**place, **speeds, doubtful=_has_doubtful_core(window, is_doubtful)))
    return sorted(found, key=lambda couplet: -couplet.rotational_velocity)


def _grid_of(sweep: SweepData, geometry: Geometry) -> Grid:
    """Return a grid of the measured gates. Its Nyquist interval is 1, so its scaled velocity is in m/s."""
    rays = geometry.order
    velocity = np.where(flagged(sweep, Flag.FILLED), np.float32("nan"), gate_values(sweep, DEALIASED))
    nyquist = np.full(rays.size, 0.5, np.float32)
    elevation = np.full(rays.size, geometry.fixed_angle)
    arrays = SweepArrays(velocity[rays], nyquist, geometry.angles[rays], elevation, 1000 * geometry.ranges_km)
    (grid,) = grids_of(arrays)
    return grid


def _has_step(velocity: np.ndarray) -> np.ndarray:
    """Tell where a strong step lies between a row and the one before, or between the two rows beside them."""
    inner = np.abs(velocity - np.roll(velocity, 1, axis=0))
    outer = np.abs(np.roll(velocity, -1, axis=0) - np.roll(velocity, 2, axis=0))
    return (inner > WEAKEST) | (outer > WEAKEST)


def _own_gates(window: Window, is_free: np.ndarray, is_doubtful: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and columns that count for a couplet. Outside its core, doubtful gates are spikes."""
    gates = window.rows, window.columns
    distance = np.hypot(window.x, window.y)
    in_reach = distance < max(REACH / 1000, _CORE_RAYS * window.ray_spacing)
    in_core = distance < max(_CORE, window.ray_spacing)
    own = is_free[gates] & (in_core | (in_reach & ~is_doubtful[gates]))
    return window.rows[own], window.columns[own]


def _has_doubtful_core(window: Window, is_doubtful: np.ndarray) -> bool:
    """A window lacks the gates that were left out, so this looks at the grid."""
    row, column = window.peak
    rays = round(max(_CORE / window.ray_spacing, _CORE_RAYS))
    gates = round(max(_CORE / window.gate_spacing, 1))
    rows = np.arange(row - rays, row + rays) % len(is_doubtful)
    return bool(is_doubtful[rows, max(column - gates, 0) : column + gates + 1].any())


def _speeds(velocity: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> dict[str, Any]:
    own = velocity[rows, columns]
    inbound = float(own.min())
    outbound = float(own.max())
    before = (rows - 1) % len(velocity), columns
    are_both_own = np.isin(
        np.ravel_multi_index(before, velocity.shape), np.ravel_multi_index((rows, columns), velocity.shape)
    )
    steps = np.abs(own - velocity[before])[are_both_own]
    return {
        "inbound": inbound,
        "outbound": outbound,
        "rotational_velocity": (outbound - inbound) / 2,
        "gate_to_gate": float(steps.max(initial=0)),
    }


def _place(window: Window, rays: np.ndarray, geometry: Geometry, site: Position | None) -> dict[str, Any]:
    """The centre lies between the peak's ray and the one before."""
    row, column = window.peak
    ray, gate = int(rays[row]), int(column) - MARGIN
    turn = signed_angle(geometry.azimuths[rays[row - 1]] - geometry.azimuths[ray])
    azimuth = float(geometry.azimuths[ray] + turn / 2) % 360
    elevation = float(geometry.elevations[ray])
    metres = 1000 * float(geometry.ranges_km[gate])
    ground, height = map(float, beam_position(metres, elevation))
    latitude, longitude = on_earth(site, azimuth, ground) if site else (np.nan, np.nan)
    return {
        "ray": ray,
        "gate": gate,
        "elevation": elevation,
        "azimuth": azimuth,
        "range": metres,
        "height": height,
        "latitude": latitude,
        "longitude": longitude,
    }
