"""A second opinion on corrections made by hand: do they fit the gates beside them, and the wind?"""

import numpy as np
import xarray as xr

from core.corrections.selection import connected
from core.inputs.options import saved_options
from core.names import DEALIASED, Flag
from core.paper.offset import can_judge_offset
from core.sweep.gates import flagged, gate_values, ray_nyquist
from core.sweep.geometry import Geometry
from core.sweep.tree import SweepData
from core.wind import components

SEAM = "a correction makes a seam with the gates beside it"
AGAINST_GIVEN_WIND = "a correction contradicts the wind that you gave"
AGAINST_OWN_WIND = "a correction contradicts the wind around its rings"
UNCONFIRMED = "its fold offset was set by hand, and nothing confirms it"

_LONG_SEAM, _LONG_SEAM_SHARE = 20, 0.2  # pairs of gates, and of a patch's border: more than a couplet has
_WIDE = 100  # gates: a smaller patch may be a vortex, which owes the wind nothing
_AGAINST = 1.2  # Nyquist velocities from the wind. Beyond 1, another fold would lie nearer to it.
_FIT_SPREAD = 0.05  # the least mean square of the beams' components along any direction, for a fit
_FIT_MISFIT = 0.5  # Nyquist velocities, root mean square


def correction_faults(sweep: SweepData, level_known: bool = True) -> tuple[str, ...]:
    """Say what speaks against a sweep's corrections. Each patch of corrected gates is judged alone."""
    manual = flagged(sweep, Flag.MANUAL) & ~flagged(sweep, Flag.WITHHELD)  # moved, and not removed
    if not manual.any():
        return ()
    geometry, nyquist = Geometry(sweep), ray_nyquist(sweep)
    velocity = np.where(flagged(sweep, Flag.NOISY), np.nan, gate_values(sweep, DEALIASED))
    patches = connected(manual, geometry)
    border, jumps = _borders(patches, velocity, nyquist, geometry)
    seam = (jumps > 0.5 * border) | ((jumps >= _LONG_SEAM) & (jumps > _LONG_SEAM_SHARE * border))

    given = _given_wind(sweep, geometry)
    trusted = np.where(flagged(sweep, Flag.DOUBTFUL), np.nan, velocity)
    expected = _own_wind(trusted, manual, nyquist, geometry) if given is None else given
    apart = ((velocity - expected) / nyquist)[manual]
    judged, patch = np.isfinite(apart), patches[manual]
    counted = np.bincount(patch[judged], minlength=border.size)
    against = np.bincount(patch[np.abs(apart) > _AGAINST], minlength=border.size)
    contradicts = (counted >= _WIDE) & (against > 0.5 * counted)

    alone = (border == 0) & (counted == 0) & (np.bincount(patch, minlength=border.size) >= _WIDE)
    checks = {
        SEAM: seam.any(),
        AGAINST_OWN_WIND if given is None else AGAINST_GIVEN_WIND: contradicts.any(),
        UNCONFIRMED: not level_known and alone.any(),
    }
    return tuple(fault for fault, holds in checks.items() if holds)


def _borders(
    patches: np.ndarray, velocity: np.ndarray, nyquist: np.ndarray, geometry: Geometry
) -> tuple[np.ndarray, np.ndarray]:
    """Count, for each patch, the pairs of a gate inside and one outside, and those that jump by over Vn."""
    rays, following = geometry.order[geometry.joined], np.roll(geometry.order, -1)[geometry.joined]
    border, jumps = np.zeros((2, patches.max() + 1), int)
    for first, second, limit in ((rays, following, nyquist[rays]), (np.s_[:, :-1], np.s_[:, 1:], nyquist)):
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
    east, north = components(wind, geometry.heights_m())
    azimuth, elevation = np.radians(geometry.azimuths)[:, None], np.radians(geometry.elevations)[:, None]
    return (east * np.sin(azimuth) + north * np.cos(azimuth)) * np.cos(elevation)


def _own_wind(
    velocity: np.ndarray, manual: np.ndarray, nyquist: np.ndarray, geometry: Geometry
) -> np.ndarray:
    """Fit a uniform wind to each corrected ring of a PPI. Return its radial velocity, NaN where none fits.

    The fit is to the gates that were left alone. A ring that was corrected all round is its own witness,
    since a wind has no mean.
    """
    expected = np.full(velocity.shape, np.nan)
    if geometry.is_rhi:
        return expected
    rings = np.flatnonzero(manual.any(axis=0))
    turn = np.radians(np.nan_to_num(geometry.angles))
    beams = np.column_stack([np.sin(turn), np.cos(turn)])
    by_hand = np.where(manual, velocity, np.nan)[:, rings]
    all_round = can_judge_offset(by_hand, geometry.angles)
    witnesses = np.where(all_round, by_hand - _mean(by_hand), np.where(manual, np.nan, velocity)[:, rings])

    seen = np.isfinite(witnesses)
    gates = np.maximum(seen.sum(axis=0), 1)
    normal = np.einsum("rg,ri,rj->gij", seen, beams, beams) / gates[:, None, None]
    winds = np.linalg.pinv(normal) @ (np.nan_to_num(witnesses).T @ beams / gates[:, None])[..., None]
    fit = beams @ winds[..., 0].T
    good = np.linalg.eigvalsh(normal)[:, 0] >= _FIT_SPREAD
    good &= _mean(((witnesses - fit) / nyquist) ** 2) < _FIT_MISFIT**2
    expected[:, rings[good]] = fit[:, good]
    return expected


def _mean(values: np.ndarray) -> np.ndarray:
    return np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1)
