"""Change a dealiased sweep, keeping its velocity, fold count, shift, flags and confidence in step."""

import numpy as np
import xarray as xr

from core import results
from core.names import CONFIDENCE, DEALIASED, FLAGS, FOLDS, PRF_SHIFT, Flag
from core.sweep.gates import flagged, gate_values, measured_field, ray_nyquist
from core.sweep.geometry import Geometry


def with_corrections(
    sweep: xr.Dataset, gates: np.ndarray, wanted: np.ndarray, shifts: np.ndarray
) -> xr.Dataset:
    """Give these gates (flat indices) these fold counts and dual-PRF shifts. A NaN shift removes its gate."""
    if np.nan_to_num(shifts).any() and PRF_SHIFT not in sweep:
        sweep = _with_no_shifts(sweep)
    values = _copied_values(sweep)
    velocity, folds, flags = values[DEALIASED], values[FOLDS], values[FLAGS]
    # Gates that a filter or an earlier correction removed stay removed.
    filtered = flags.flat[gates] & (Flag.WITHHELD | Flag.DOUBTFUL) == Flag.WITHHELD
    kept = ~filtered & (flags.flat[gates] & Flag.REMOVED == 0)
    at, wanted, shifts = np.unravel_index(gates[kept], flags.shape), wanted[kept], shifts[kept]
    interval = 2 * ray_nyquist(sweep)[:, 0]

    def move(at: tuple[np.ndarray, ...], unmoved: np.ndarray, count: np.ndarray) -> None:
        velocity[at], folds[at] = unmoved + count * interval[at[0]], count
        marks = int(Flag.MANUAL) + int(Flag.UNFOLDED) * (count != 0)
        flags[at] = _without(flags[at], Flag.UNFOLDED | Flag.WITHHELD) | marks

    move(at, gate_values(sweep, measured_field(sweep))[at] + shifts, wanted)
    values[PRF_SHIFT][at] = shifts
    flags[at] = _without(flags[at], Flag.PRF_REPAIRED) | int(Flag.PRF_REPAIRED) * (shifts != 0)
    confirmed = tuple(axis[flags[at] & Flag.NOISY == 0] for axis in at)
    flags[confirmed], values[CONFIDENCE][confirmed] = _without(flags[confirmed], Flag.DOUBTFUL), 1

    # A filled gate is no measurement and cannot be addressed, so it follows the gates around it.
    filled, steps = _filled_steps(sweep, velocity, flags)
    unmoved = np.where(np.isnan(steps), np.nan, velocity[filled] - folds[filled] * interval[filled[0]])
    move(filled, unmoved, folds[filled] + np.nan_to_num(steps))

    removed = np.isnan(velocity) & (flags & (Flag.MANUAL | Flag.WITHHELD) == Flag.MANUAL)
    flags[removed], values[CONFIDENCE][removed] = _without(flags[removed], Flag.DOUBTFUL), np.nan
    return _with_values(sweep, values, withheld=removed)


def without_doubtful(sweep: xr.Dataset) -> xr.Dataset:
    """Blank the doubtful gates, and flag them as withheld."""
    return _with_values(sweep, _copied_values(sweep), withheld=flagged(sweep, Flag.DOUBTFUL))


def _with_no_shifts(sweep: xr.Dataset) -> xr.Dataset:
    """Make room for shifts in a sweep that was dealiased without the dual-PRF repair."""
    velocity = sweep.variables[DEALIASED].copy(deep=False)
    velocity.attrs["ancillary_variables"] = f"{velocity.attrs.get('ancillary_variables', '')} {PRF_SHIFT}"
    shifts = xr.Variable(velocity.dims, np.zeros(velocity.shape, np.float32), results.ATTRS[PRF_SHIFT])
    return sweep.assign({DEALIASED: velocity, PRF_SHIFT: shifts})


def _filled_steps(
    sweep: xr.Dataset, velocity: np.ndarray, flags: np.ndarray
) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Return the filled gates that must follow their corrected neighbours, and by how many folds.

    That is NaN beside a removed gate, which may be where the filled value came from.
    """
    order = Geometry(sweep).order
    place, gate = np.nonzero(flagged(sweep, Flag.FILLED)[order])
    rays = order[(place[:, None] + np.repeat([-1, 0, 1], 3)) % order.size]
    gates = np.clip(gate[:, None] + np.tile([-1, 0, 1], 3), 0, flags.shape[1] - 1)
    beside = (flags[rays, gates] & (Flag.MANUAL | Flag.FILLED) == Flag.MANUAL).any(axis=1)
    rays, gates, at = rays[beside], gates[beside], (order[place[beside]], gate[beside])
    around = np.where(flags[rays, gates] & Flag.FILLED, np.nan, velocity[rays, gates])
    middle = np.take_along_axis(np.sort(around), np.isfinite(around).sum(axis=1, keepdims=True) // 2, axis=1)
    steps = np.nan_to_num(np.round((middle[:, 0] - velocity[at]) / (2 * ray_nyquist(sweep)[at[0], 0])))
    removed = np.isnan(velocity[rays, gates]) & (
        flags[rays, gates] & (Flag.MANUAL | Flag.FILLED) == Flag.MANUAL
    )
    steps[removed.any(axis=1)] = np.nan
    return tuple(axis[steps != 0] for axis in at), steps[steps != 0]


def _without(flags: np.ndarray, bits: Flag) -> np.ndarray:
    return flags & (0xFF ^ int(bits))


def _copied_values(sweep: xr.Dataset) -> dict[str, np.ndarray]:
    """Return the result's fields. One that the sweep lacks gets a scratch array, which is dropped later."""
    return {
        name: gate_values(sweep, name if name in sweep else DEALIASED).copy()
        for name in (DEALIASED, FOLDS, FLAGS, CONFIDENCE, PRF_SHIFT)
    }


def _with_values(sweep: xr.Dataset, values: dict[str, np.ndarray], withheld: np.ndarray) -> xr.Dataset:
    """Blank the withheld gates, and put the values into the sweep's fields."""
    values[DEALIASED][withheld], values[FOLDS][withheld], values[PRF_SHIFT][withheld] = np.nan, 0, 0
    flags = _without(values[FLAGS][withheld], Flag.UNFOLDED | Flag.PRF_REPAIRED)
    values[FLAGS][withheld] = flags | int(Flag.WITHHELD)
    fields = {name: sweep.variables[name].transpose(..., "range") for name in values if name in sweep}
    return sweep.assign({name: field.copy(data=values[name]) for name, field in fields.items()})
