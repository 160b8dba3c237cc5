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
    valid = np.isfinite(_dealiased(sweep))
    place = Geometry(sweep).gate_at(x, y)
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
    is_ray = rays >= 0  # the others stand for gaps
    labels = label_around(gates[rays] & is_ray[:, None], corners=True)
    in_ray_order = np.zeros(gates.shape, labels.dtype)
    in_ray_order[rays[is_ray]] = labels[is_ray]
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
    velocity = _dealiased(sweep)
    geometry = Geometry(sweep)
    start = geometry.gate_at(x, y)
    if start is None or np.isnan(velocity[start]):
        return np.zeros(velocity.shape, bool)
    patches = _patches(sweep, geometry)
    nyquist = ray_nyquist(sweep)
    alike = np.abs(velocity - velocity[start]) < nyquist
    patch = patches[start]
    if patch == 0:
        # Nobody can aim between noisy gates, so a click on one means the commonest patch around it.
        near_click = _window_sum(gate_at(sweep, x, y), geometry) > 0
        patch = np.bincount(patches[alike & (patches > 0) & near_click], minlength=1).argmax()
    members = patches == patch
    if patch == 0:  # there is only noise here
        members &= alike

    members_nearby = _window_sum(members, geometry)
    mean_nearby = _window_sum(np.where(members, velocity, 0), geometry) / np.maximum(members_nearby, 1)
    noise_beside = (patches == 0) & (members_nearby > 0)
    groups = connected(members | noise_beside, geometry)
    fits = np.abs(velocity - mean_nearby) < nyquist
    return (groups == groups[start]) & (members | fits)


def _patches(sweep: SweepData, geometry: Geometry) -> np.ndarray:
    """Number the parts of the method's echoes that have one fold offset each. Noise and specks are 0."""
    rays = geometry.order
    final = _dealiased(sweep)
    nyquist = ray_nyquist(sweep)
    folds = np.nan_to_num(gate_values(sweep, FOLDS)).astype(int)
    arrays = SweepArrays(
        (final - 2 * nyquist * folds)[rays].astype(np.float32),
        np.nan_to_num(nyquist[rays, 0], nan=np.nanmax(nyquist)).astype(np.float32),
        geometry.angles[rays] % 360,
        np.full(rays.size, 0.0 if geometry.is_rhi else geometry.fixed_angle),
        1000 * geometry.ranges_km,
    )
    echoes, continuous = continuous_echoes(arrays)
    fold_offsets = (folds[rays] - continuous) % 256
    parts = np.full(final.shape, -1)
    parts[rays] = np.where(echoes < 0, -1, 256 * echoes + fold_offsets)  # one key for each echo and offset
    _, numbers, sizes = np.unique(parts.ravel(), return_inverse=True, return_counts=True)
    is_patch = (parts.ravel() >= 0) & (sizes[numbers] > _SPECK)
    return np.where(is_patch, numbers + 1, 0).reshape(parts.shape)


def _window_sum(values: np.ndarray, geometry: Geometry) -> np.ndarray:
    """Sum the values within `_REACH` of each gate."""
    window = np.ones(2 * _REACH + 1)
    sums = np.zeros(values.shape, np.float32)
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
    x, y = Geometry(sweep).positions
    by_y = np.argsort(y[valid])
    x = x[valid][by_y].astype(float)
    y = y[valid][by_y].astype(float)
    # The winding number: each edge to the right of a gate counts +1 if it runs up, and -1 if it runs down.
    windings = np.zeros(x.size, int)
    for (x0, y0), (x1, y1) in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        if y0 != y1:
            beside = slice(*np.searchsorted(y, sorted((y0, y1))))
            edge_x = x0 + (y[beside] - y0) * (x1 - x0) / (y1 - y0)
            direction = 1 if y1 > y0 else -1
            windings[beside] += np.where(x[beside] < edge_x, direction, 0)
    inside = np.zeros(valid.shape, bool)
    inside.flat[np.flatnonzero(valid)[by_y]] = windings != 0
    return inside


def _dealiased(sweep: SweepData) -> np.ndarray:
    check_dealiased(sweep)
    return gate_values(sweep, DEALIASED)
