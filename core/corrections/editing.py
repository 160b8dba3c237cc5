"""Change a dealiased sweep, keeping its velocity, fold count, shift, flags and confidence in step."""

import numpy as np
import xarray as xr

from core import results
from core.names import CONFIDENCE, DEALIASED, FLAGS, FOLDS, PRF_SHIFT, Flag
from core.sweep.gates import flagged, gate_values, measured_field, ray_nyquist
from core.sweep.geometry import Geometry


def with_folds(sweep: xr.Dataset, gates: np.ndarray, wanted: np.ndarray, shifts: np.ndarray) -> xr.Dataset:
    """Give these gates (flat indices) these fold counts and dual-PRF shifts."""
    if shifts.any() and PRF_SHIFT not in sweep:
        sweep = _with_no_shifts(sweep)
    names = [name for name in (DEALIASED, FOLDS, FLAGS, CONFIDENCE, PRF_SHIFT) if name in sweep]
    values = {name: gate_values(sweep, name).copy() for name in names}
    velocity, folds, flags = values[DEALIASED], values[FOLDS], values[FLAGS]
    # What the paper's noise filter or the user's own dropped stays dropped.
    filtered = flags.flat[gates] & (Flag.WITHHELD | Flag.DOUBTFUL) == Flag.WITHHELD
    kept = ~filtered & (flags.flat[gates] & Flag.REMOVED == 0)
    at, wanted, shifts = np.unravel_index(gates[kept], flags.shape), wanted[kept], shifts[kept]
    interval = 2 * ray_nyquist(sweep)[:, 0]

    def move(at: tuple[np.ndarray, ...], unmoved: np.ndarray, count: np.ndarray) -> None:
        velocity[at], folds[at] = unmoved + count * interval[at[0]], count
        marks = int(Flag.MANUAL) + int(Flag.UNFOLDED) * (count != 0)
        flags[at] = _without(flags[at], Flag.UNFOLDED | Flag.WITHHELD) | marks

    move(at, gate_values(sweep, measured_field(sweep))[at] + shifts, wanted)
    if PRF_SHIFT in values:
        values[PRF_SHIFT][at] = shifts
        flags[at] = _without(flags[at], Flag.PRF_REPAIRED) | int(Flag.PRF_REPAIRED) * (shifts != 0)
    vouched = tuple(axis[flags[at] & Flag.NOISY == 0] for axis in at)
    flags[vouched] = _without(flags[vouched], Flag.DOUBTFUL)
    if CONFIDENCE in values:
        values[CONFIDENCE][vouched] = 1

    # A filled gate is no measurement and cannot be addressed, so it follows the gates around it.
    filled, steps = _filled_steps(sweep, velocity, flags)
    move(filled, velocity[filled] - folds[filled] * interval[filled[0]], folds[filled] + steps)
    return _with_values(sweep, values)


def without_doubtful(sweep: xr.Dataset) -> xr.Dataset:
    """Blank the doubtful gates, and flag them as withheld."""
    flags = gate_values(sweep, FLAGS)
    doubtful = flagged(sweep, Flag.DOUBTFUL)
    changes = {
        DEALIASED: np.where(doubtful, np.nan, gate_values(sweep, DEALIASED)),
        FLAGS: np.where(
            doubtful, _without(flags, Flag.UNFOLDED | Flag.PRF_REPAIRED) | int(Flag.WITHHELD), flags
        ),
    }
    added = {
        name: np.where(doubtful, 0, gate_values(sweep, name)) for name in (FOLDS, PRF_SHIFT) if name in sweep
    }
    return _with_values(sweep, changes | added)


def _with_no_shifts(sweep: xr.Dataset) -> xr.Dataset:
    """Make room for shifts in a sweep that was dealiased without the dual-PRF repair."""
    velocity = sweep.variables[DEALIASED].copy(deep=False)
    velocity.attrs["ancillary_variables"] = f"{velocity.attrs.get('ancillary_variables', '')} {PRF_SHIFT}"
    shifts = xr.Variable(velocity.dims, np.zeros(velocity.shape, np.float32), results.ATTRS[PRF_SHIFT])
    return sweep.assign({DEALIASED: velocity, PRF_SHIFT: shifts})


def _filled_steps(
    sweep: xr.Dataset, velocity: np.ndarray, flags: np.ndarray
) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Return the filled gates that lie in another fold than their corrected neighbours, and how far."""
    order = Geometry(sweep).order
    place, gate = np.nonzero(flagged(sweep, Flag.FILLED)[order])
    rays = order[(place[:, None] + np.repeat([-1, 0, 1], 3)) % order.size]
    gates = np.clip(gate[:, None] + np.tile([-1, 0, 1], 3), 0, flags.shape[1] - 1)
    beside = (flags[rays, gates] & (Flag.MANUAL | Flag.FILLED) == Flag.MANUAL).any(axis=1)
    rays, gates, at = rays[beside], gates[beside], (order[place[beside]], gate[beside])
    around = np.where(flags[rays, gates] & Flag.FILLED, np.nan, velocity[rays, gates])
    middle = np.take_along_axis(np.sort(around), np.isfinite(around).sum(axis=1, keepdims=True) // 2, axis=1)
    steps = np.nan_to_num(np.round((middle[:, 0] - velocity[at]) / (2 * ray_nyquist(sweep)[at[0], 0])))
    return tuple(axis[steps != 0] for axis in at), steps[steps != 0].astype(int)


def _without(flags: np.ndarray, bits: Flag) -> np.ndarray:
    return flags & (0xFF ^ int(bits))


def _with_values(sweep: xr.Dataset, changes: dict[str, np.ndarray]) -> xr.Dataset:
    """Replace fields' values, keeping their types and attributes."""
    fields = {name: sweep.variables[name].transpose(..., "range") for name in changes}
    return sweep.assign(
        {
            name: field.copy(data=changes[name].astype(field.dtype, copy=False))
            for name, field in fields.items()
        }
    )
