"""Check corrections made by hand against the gates beside them, and against the wind."""

import numpy as np
import xarray as xr

from core.corrections.selection import connected
from core.inputs.options import saved_options
from core.names import DEALIASED, Flag
from core.paper.offset import can_judge_offset
from core.sweep.gates import flagged, gate_values, ray_nyquist
from core.sweep.geometry import Geometry
from core.sweep.tree import SweepData
from core.wind import along_beams

SEAM = "a correction makes a seam with the gates beside it"
AGAINST_GIVEN_WIND = "a correction contradicts the wind that you gave"
AGAINST_OWN_WIND = "a correction contradicts the wind around its rings"
UNCONFIRMED = "its fold offset was set by hand, and nothing confirms it"

# A longer line of jumps than a couplet has: pairs of gates, and their share of a patch's border.
_LONG_SEAM, _LONG_SEAM_SHARE = 20, 0.2
_WIDE = 100  # gates: a smaller patch may be a vortex, which need not follow the wind around it
_AGAINST = 1.2  # Nyquist velocities from the wind. Beyond 1, another fold would lie nearer to it.
_FIT_SPREAD = 0.05  # the least mean square of the beams' components along any direction, for a fit
_FIT_MISFIT = 0.5  # Nyquist velocities, root mean square


def correction_faults(sweep: SweepData, level_known: bool = True) -> tuple[str, ...]:
    """Say what speaks against a sweep's corrections. Each patch of corrected gates is judged alone."""
    manual = flagged(sweep, Flag.MANUAL) & ~flagged(sweep, Flag.WITHHELD)  # moved, and not removed
    if not manual.any():
        return ()
    geometry = Geometry(sweep)
    nyquist = ray_nyquist(sweep)
    velocity = np.where(flagged(sweep, Flag.NOISY), np.nan, gate_values(sweep, DEALIASED))
    patches = connected(manual, geometry)
    border, jumps = _borders(patches, velocity, nyquist, geometry)
    is_long_seam = (jumps >= _LONG_SEAM) & (jumps > _LONG_SEAM_SHARE * border)
    has_seam = (jumps > 0.5 * border) | is_long_seam

    expected = _given_wind(sweep, geometry)
    wind_fault = AGAINST_GIVEN_WIND
    if expected is None:
        trusted = np.where(flagged(sweep, Flag.DOUBTFUL), np.nan, velocity)
        expected = _own_wind(trusted, manual, nyquist, geometry)
        wind_fault = AGAINST_OWN_WIND
    misfit = ((velocity - expected) / nyquist)[manual]
    patch = patches[manual]
    # By patch: all its gates, those where a wind is expected, and those far from that wind.
    gates = np.bincount(patch, minlength=border.size)
    compared = np.bincount(patch[np.isfinite(misfit)], minlength=border.size)
    against = np.bincount(patch[np.abs(misfit) > _AGAINST], minlength=border.size)
    contradicts_wind = (compared >= _WIDE) & (against > 0.5 * compared)
    is_unchecked = (border == 0) & (compared == 0) & (gates >= _WIDE)

    faults = []
    if has_seam.any():
        faults.append(SEAM)
    if contradicts_wind.any():
        faults.append(wind_fault)
    if is_unchecked.any() and not level_known:
        faults.append(UNCONFIRMED)
    return tuple(faults)


def _borders(
    patches: np.ndarray, velocity: np.ndarray, nyquist: np.ndarray, geometry: Geometry
) -> tuple[np.ndarray, np.ndarray]:
    """Count, for each patch, the pairs of a gate inside and one outside, and those that jump by over Vn."""
    rays = geometry.order[geometry.joined]
    next_rays = np.roll(geometry.order, -1)[geometry.joined]
    across_rays = (rays, next_rays, nyquist[rays])
    along_rays = (np.s_[:, :-1], np.s_[:, 1:], nyquist)
    border = np.zeros(patches.max() + 1, int)
    jumps = np.zeros_like(border)
    for first, second, limit in (across_rays, along_rays):
        steps = np.abs(velocity[first] - velocity[second]) / limit
        crossing = (patches[first] != patches[second]) & np.isfinite(steps)
        patch = np.maximum(patches[first], patches[second])[crossing]
        border += np.bincount(patch, minlength=border.size)
        jumps += np.bincount(patch[steps[crossing] > 1], minlength=border.size)
    return border, jumps


def _given_wind(sweep: SweepData, geometry: Geometry) -> np.ndarray | None:
    """Return the radial velocity of the wind that guided the method, if one did."""
    wind = saved_options(xr.Dataset(attrs=sweep.variables[DEALIASED].attrs)).get("wind")
    if wind is None:
        return None
    return along_beams(wind, geometry.azimuths, geometry.elevations, geometry.heights_m())


def _own_wind(
    velocity: np.ndarray, manual: np.ndarray, nyquist: np.ndarray, geometry: Geometry
) -> np.ndarray:
    """Fit a uniform wind to each corrected ring of a PPI. Return its radial velocity, NaN where none fits.

    The fit is to the gates that were not corrected. On a ring that was corrected all round, it is to the
    corrected gates less their mean, since the radial velocity of a uniform wind has a mean of zero.
    """
    expected = np.full(velocity.shape, np.nan)
    if geometry.is_rhi:
        return expected
    rings = np.flatnonzero(manual.any(axis=0))
    azimuth = np.radians(np.nan_to_num(geometry.angles))
    beams = np.column_stack([np.sin(azimuth), np.cos(azimuth)])
    corrected = np.where(manual, velocity, np.nan)[:, rings]
    uncorrected = np.where(manual, np.nan, velocity)[:, rings]
    all_round = can_judge_offset(corrected, geometry.angles)
    observed = np.where(all_round, corrected - _ring_mean(corrected), uncorrected)

    # Least squares for (u, v) on all rings at once, by the normal equations.
    valid = np.isfinite(observed)
    gates = np.maximum(valid.sum(axis=0), 1)
    normal = np.einsum("rg,ri,rj->gij", valid, beams, beams) / gates[:, None, None]
    right_side = np.nan_to_num(observed).T @ beams / gates[:, None]
    winds = (np.linalg.pinv(normal) @ right_side[..., None])[..., 0]
    fit = beams @ winds.T
    is_determined = np.linalg.eigvalsh(normal)[:, 0] >= _FIT_SPREAD
    is_close = _ring_mean(((observed - fit) / nyquist) ** 2) < _FIT_MISFIT**2
    good = is_determined & is_close
    expected[:, rings[good]] = fit[:, good]
    return expected


def _ring_mean(values: np.ndarray) -> np.ndarray:
    return np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1)
