"""Change a dealiased sweep, keeping its velocity, fold count, shift, flags and confidence in step."""

import numpy as np
import xarray as xr

from core import results
from core.names import CONFIDENCE, DEALIASED, FLAGS, FOLDS, PRF_SHIFT, Flag
from core.sweep.gates import flagged, gate_values, measured_field, ray_nyquist
from core.sweep.geometry import Geometry

Gates = tuple[np.ndarray, ...]  # an index: the rays, and the gates along them
FIELDS = (DEALIASED, FOLDS, FLAGS, CONFIDENCE, PRF_SHIFT)  # of a result. Saved records have this order.


def with_corrections(
    sweep: xr.Dataset, gates: np.ndarray, wanted: np.ndarray, shifts: np.ndarray
) -> xr.Dataset:
    """Give these gates (flat indices) these fold counts and dual-PRF shifts. A NaN shift removes its gate."""
    if np.nan_to_num(shifts).any() and PRF_SHIFT not in sweep:
        sweep = _with_zero_shifts(sweep)
    values = copied_values(sweep)
    velocity, folds, flags, confidence = values[DEALIASED], values[FOLDS], values[FLAGS], values[CONFIDENCE]
    interval = 2 * ray_nyquist(sweep)[:, 0]

    def move(at: Gates, unfolded_from: np.ndarray, count: np.ndarray) -> None:
        rays = at[0]
        velocity[at] = unfolded_from + count * interval[rays]
        folds[at] = count
        cleared = _without(flags[at], Flag.UNFOLDED | Flag.WITHHELD)
        flags[at] = cleared | int(Flag.MANUAL) | np.where(count != 0, int(Flag.UNFOLDED), 0)

    # Gates that a filter or an earlier correction removed stay removed. Withheld doubtful gates come back.
    gate_flags = flags.flat[gates]
    stays_out = _has(gate_flags, Flag.WITHHELD, but_not=Flag.DOUBTFUL) | _has(gate_flags, Flag.REMOVED)
    at = np.unravel_index(gates[~stays_out], flags.shape)
    wanted = wanted[~stays_out]
    shifts = shifts[~stays_out]

    move(at, gate_values(sweep, measured_field(sweep))[at] + shifts, wanted)
    values[PRF_SHIFT][at] = shifts
    flags[at] = _without(flags[at], Flag.PRF_REPAIRED) | np.where(shifts != 0, int(Flag.PRF_REPAIRED), 0)
    confirmed = _subset(at, ~_has(flags[at], Flag.NOISY))
    flags[confirmed] = _without(flags[confirmed], Flag.DOUBTFUL)
    confidence[confirmed] = 1

    # A filled gate is no measurement and cannot be corrected itself, so it follows the gates around it.
    filled, steps = _filled_steps(sweep, velocity, flags)
    unfolded_from = velocity[filled] - folds[filled] * interval[filled[0]]
    unfolded_from[np.isnan(steps)] = np.nan
    move(filled, unfolded_from, folds[filled] + np.nan_to_num(steps))

    removed = np.isnan(velocity) & _has(flags, Flag.MANUAL, but_not=Flag.WITHHELD)
    flags[removed] = _without(flags[removed], Flag.DOUBTFUL)
    confidence[removed] = np.nan
    _blank(values, removed)
    return with_values(sweep, values)


def without_doubtful(sweep: xr.Dataset) -> xr.Dataset:
    """Blank the doubtful gates, and flag them as withheld."""
    values = copied_values(sweep)
    _blank(values, flagged(sweep, Flag.DOUBTFUL))
    return with_values(sweep, values)


def _with_zero_shifts(sweep: xr.Dataset) -> xr.Dataset:
    """Add the field of shifts to a sweep that was dealiased without the dual-PRF repair."""
    velocity = sweep.variables[DEALIASED].copy(deep=False)
    velocity.attrs["ancillary_variables"] = f"{velocity.attrs.get('ancillary_variables', '')} {PRF_SHIFT}"
    shifts = xr.Variable(velocity.dims, np.zeros(velocity.shape, np.float32), results.ATTRS[PRF_SHIFT])
    return sweep.assign({DEALIASED: velocity, PRF_SHIFT: shifts})


def _filled_steps(sweep: xr.Dataset, velocity: np.ndarray, flags: np.ndarray) -> tuple[Gates, np.ndarray]:
    """Return the filled gates that must follow their corrected neighbours, and by how many folds.

    That is NaN beside a removed gate, which may be where the filled value came from.
    """
    order = Geometry(sweep).order
    row, gate = np.nonzero(flagged(sweep, Flag.FILLED)[order])
    # Each filled gate's 3 x 3 window, as a row of nine.
    window_rays = order[(row[:, None] + np.repeat([-1, 0, 1], 3)) % order.size]
    window_gates = np.clip(gate[:, None] + np.tile([-1, 0, 1], 3), 0, flags.shape[1] - 1)
    corrected = _has(flags[window_rays, window_gates], Flag.MANUAL, but_not=Flag.FILLED)
    has_corrected = corrected.sum(axis=1) > 0
    filled = _subset((order[row], gate), has_corrected)
    window = _subset((window_rays, window_gates), has_corrected)

    measured = np.where(_has(flags[window], Flag.FILLED), np.nan, velocity[window])
    middle = np.isfinite(measured).sum(axis=1, keepdims=True) // 2
    median = np.take_along_axis(np.sort(measured), middle, axis=1)[:, 0]
    interval = 2 * ray_nyquist(sweep)[filled[0], 0]
    steps = np.nan_to_num(np.round((median - velocity[filled]) / interval))
    removed = np.isnan(velocity[window]) & corrected[has_corrected]
    steps[removed.any(axis=1)] = np.nan
    moves = steps != 0
    return _subset(filled, moves), steps[moves]


def _subset(gates: Gates, chosen: np.ndarray) -> Gates:
    return tuple(axis[chosen] for axis in gates)


def _has(flags: np.ndarray, bit: Flag, but_not: int = 0) -> np.ndarray:
    return ((flags & bit) != 0) & ((flags & but_not) == 0)


def _without(flags: np.ndarray, bits: Flag) -> np.ndarray:
    return flags & (0xFF ^ int(bits))


def copied_values(sweep: xr.Dataset) -> dict[str, np.ndarray]:
    """Return the result's fields. One that the sweep lacks gets a scratch array, which is dropped later."""
    return {name: gate_values(sweep, name if name in sweep else DEALIASED).copy() for name in FIELDS}


def _blank(values: dict[str, np.ndarray], withheld: np.ndarray) -> None:
    """Take these gates out of the result's values, and flag them as withheld."""
    values[DEALIASED][withheld] = np.nan
    values[FOLDS][withheld] = 0
    values[PRF_SHIFT][withheld] = 0
    flags = _without(values[FLAGS][withheld], Flag.UNFOLDED | Flag.PRF_REPAIRED)
    values[FLAGS][withheld] = flags | int(Flag.WITHHELD)


def with_values(sweep: xr.Dataset, values: dict[str, np.ndarray]) -> xr.Dataset:
    """Put the values into those of the result's fields that the sweep has."""
    fields = {name: sweep.variables[name].transpose(..., "range") for name in values if name in sweep}
    return sweep.assign({name: field.copy(data=values[name]) for name, field in fields.items()})
