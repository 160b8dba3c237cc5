"""Select gates of a dealiased sweep, to correct them.

Points are in km on the map of `core.sweep.geometry.Geometry`. Every function returns a boolean
(rays, gates) array in the sweep's own ray order, true only at gates that have a dealiased value.
"""

import numpy as np
import scipy  # its subpackages are slow to import, and load when first used
from numpy.typing import ArrayLike

from core.arrays import SweepArrays
from core.errors import RadarDataError
from core.names import DEALIASED, FOLDS
from core.robust import continuous_echoes
from core.sweep.gates import check_dealiased, gate_values, ray_nyquist
from core.sweep.geometry import Geometry
from core.sweep.regions import label_around
from core.sweep.tree import SweepData

_SPECK = 25  # gates: a smaller patch belongs to the patch around it
_REACH = 2  # rays and gates: how far a region reaches for its specks, and across gaps


def gate_at(sweep: SweepData, x: float, y: float) -> np.ndarray:
    """Select the one gate at a point.

    Parameters
    ----------
    sweep : xarray.DataTree or xarray.Dataset
        One sweep of a result.
    x, y : float
        The point, in km east and north of the radar.

    Examples
    --------
    >>> import core
    >>> sweep = core.dealias(core.example("figure2"))["sweep_0"]
    >>> int(gate_at(sweep, x=0, y=20).sum())
    1
    """
    valid, place = np.isfinite(_dealiased(sweep)), Geometry(sweep).gate_at(x, y)
    chosen = np.zeros_like(valid)
    if place is not None:
        chosen[place] = valid[place]
    return chosen


def echo_at(sweep: SweepData, x: float, y: float) -> np.ndarray:
    """Select the connected echo at a point, whatever its velocities. Gates touch at corners too.

    Parameters
    ----------
    sweep : xarray.DataTree or xarray.Dataset
        One sweep of a result.
    x, y : float
        The point, in km east and north of the radar.

    Examples
    --------
    >>> import core
    >>> sweep = core.dealias(core.example("figure2"))["sweep_0"]
    >>> int(echo_at(sweep, x=0, y=20).sum())
    36000
    """
    labels = connected(np.isfinite(_dealiased(sweep)), Geometry(sweep))
    return np.isin(labels, labels[gate_at(sweep, x, y)])


def connected(gates: np.ndarray, geometry: Geometry) -> np.ndarray:
    """Number the groups of these gates that touch, at corners and across north too. All others are 0."""
    rays = geometry.rays_around()
    labels = label_around(gates[rays] & (rays >= 0)[:, None], corners=True)
    in_ray_order = np.zeros(gates.shape, labels.dtype)
    in_ray_order[rays[rays >= 0]] = labels[rays >= 0]
    return in_ray_order


def region_at(sweep: SweepData, x: float, y: float) -> np.ndarray:
    """Select the patch at a point that the robust method would move as one, up to any seam in it.

    This is the shape of a dealiasing error. Noisy gates beside the patch come with it, if they are
    within one Nyquist velocity of it.

    Parameters
    ----------
    sweep : xarray.DataTree or xarray.Dataset
        One sweep of a result.
    x, y : float
        The point, in km east and north of the radar.

    Examples
    --------
    >>> import core
    >>> sweep = core.dealias(core.example("figure2"))["sweep_0"]
    >>> bool(region_at(sweep, x=0, y=20).all())  # this result has no seam
    True
    """
    velocity, geometry = _dealiased(sweep), Geometry(sweep)
    start = geometry.gate_at(x, y)
    if start is None or np.isnan(velocity[start]):
        return np.zeros(velocity.shape, bool)
    patches, nyquist = _patches(sweep, geometry), ray_nyquist(sweep)
    alike = np.abs(velocity - velocity[start]) < nyquist
    # Nobody can aim between noisy gates, so a click on one means the patch that it lies in.
    aimed_at = patches[alike & (patches > 0) & (_window_sum(gate_at(sweep, x, y), geometry) > 0)]
    patch = patches[start] or np.bincount(aimed_at, minlength=1).argmax()
    members = (patches == patch) & (alike if patch == 0 else True)

    count = _window_sum(members, geometry)
    mean = _window_sum(np.where(members, velocity, 0), geometry) / np.maximum(count, 1)
    groups = connected(members | ((patches == 0) & (count > 0)), geometry)
    return (groups == groups[start]) & (members | (np.abs(velocity - mean) < nyquist))


def _patches(sweep: SweepData, geometry: Geometry) -> np.ndarray:
    """Number the parts of the method's echoes that have one fold offset each. Noise and specks are 0."""
    rays, final, nyquist = geometry.order, _dealiased(sweep), ray_nyquist(sweep)
    folds = np.nan_to_num(gate_values(sweep, FOLDS)).astype(int)
    arrays = SweepArrays(
        (final - 2 * nyquist * folds)[rays].astype(np.float32),
        np.nan_to_num(nyquist[rays, 0], nan=np.nanmax(nyquist)).astype(np.float32),
        geometry.angles[rays] % 360,
        np.full(rays.size, 0.0 if geometry.is_rhi else geometry.fixed_angle),
        1000 * geometry.ranges_km,
    )
    echoes, continuous = continuous_echoes(arrays)
    parts = np.full(final.shape, -1)
    parts[rays] = np.where(echoes < 0, -1, 256 * echoes + (folds[rays] - continuous) % 256)
    _, numbers, sizes = np.unique(parts.ravel(), return_inverse=True, return_counts=True)
    return np.where((parts.ravel() >= 0) & (sizes[numbers] > _SPECK), numbers + 1, 0).reshape(parts.shape)


def _window_sum(values: np.ndarray, geometry: Geometry) -> np.ndarray:
    """Sum the values within `_REACH` of each gate."""
    sums, window = np.zeros(values.shape, np.float32), np.ones(2 * _REACH + 1)
    across = scipy.ndimage.convolve1d(values[geometry.order].astype(np.float32), window, axis=0, mode="wrap")
    sums[geometry.order] = scipy.ndimage.convolve1d(across, window, axis=1, mode="constant")
    return sums


def in_box(sweep: SweepData, x0: float, y0: float, x1: float, y1: float) -> np.ndarray:
    """Select the gates whose centres lie in the box with these two opposite corners.

    Parameters
    ----------
    sweep : xarray.DataTree or xarray.Dataset
        One sweep of a result.
    x0, y0, x1, y1 : float
        The corners, in km east and north of the radar.

    Examples
    --------
    >>> import core
    >>> sweep = core.dealias(core.example("figure2"))["sweep_0"]
    >>> bool(in_box(sweep, -500, -500, 500, 500).all())
    True
    """
    valid = np.isfinite(_dealiased(sweep))
    x, y = Geometry(sweep).positions
    return valid & (x >= min(x0, x1)) & (x <= max(x0, x1)) & (y >= min(y0, y1)) & (y <= max(y0, y1))


def in_lasso(sweep: SweepData, xs: ArrayLike, ys: ArrayLike) -> np.ndarray:
    """Select the gates whose centres a closed line winds around, even if the line crosses itself.

    Parameters
    ----------
    sweep : xarray.DataTree or xarray.Dataset
        One sweep of a result.
    xs, ys : array_like
        The points of the line, in km east and north of the radar.

    Examples
    --------
    >>> import core
    >>> sweep = core.dealias(core.example("figure2"))["sweep_0"]
    >>> bool(in_lasso(sweep, [-900, 900, 0], [-500, -500, 900]).all())
    True
    """
    valid = np.isfinite(_dealiased(sweep))
    if np.ndim(xs) != 1 or np.shape(xs) != np.shape(ys):
        raise RadarDataError("A lasso needs one y for every x. Give two lists of the same length.")
    corners = np.column_stack([xs, ys]).astype(float)
    corners = corners[np.isfinite(corners).all(axis=1)]
    x, y = (axis[valid] for axis in Geometry(sweep).positions)
    by_height = np.argsort(y)
    x, y = x[by_height].astype(float), y[by_height].astype(float)
    windings = np.zeros(x.size, int)
    for (x0, y0), (x1, y1) in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        if y0 != y1:
            level = slice(*np.searchsorted(y, sorted((y0, y1))))
            crossed = x[level] < x0 + (y[level] - y0) * (x1 - x0) / (y1 - y0)
            windings[level] += crossed * (1 if y1 > y0 else -1)
    inside = np.zeros(valid.shape, bool)
    inside.flat[np.flatnonzero(valid)[by_height]] = windings != 0
    return inside


def _dealiased(sweep: SweepData) -> np.ndarray:
    check_dealiased(sweep)
    return gate_values(sweep, DEALIASED)
