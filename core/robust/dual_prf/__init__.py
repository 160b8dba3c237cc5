"""Before dealiasing: repair the errors that a dual-PRF radar makes in its own unfolding.

Such a gate is off by whole *shifts*, each twice its own ray's Nyquist velocity. A ray's *factor* is the
number of shifts in the extended Nyquist interval: at 4:3 it is 3 for the high PRF and 4 for the low.
See docs/dual-prf.md.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from core.arrays import SweepArrays
from core.names import Flag
from core.robust.dual_prf.rays import ray_factors
from core.robust.dual_prf.shifts import first_guess, keep_verified, leave_noise, refine
from core.robust.grid import MARGIN, Grid, grids_of
from core.stages import Outcome
from core.sweep.angles import BLANK
from core.threads import in_parallel


def unfold_repaired(
    volume: Sequence[SweepArrays], unfold: Callable[[list[SweepArrays]], list[Outcome]]
) -> list[Outcome]:
    """Run a method on the repaired sweeps, and add the shifts to its outcomes."""
    sweeps = list(zip(volume, in_parallel(prf_shift, volume), strict=True))
    outcomes = unfold(
        [a if shift is None else replace(a, velocity=a.velocity + shift) for a, shift in sweeps]
    )
    repaired = np.uint8(Flag.PRF_REPAIRED)
    return [
        one
        if shift is None
        else replace(one, arrays=a, flags=one.flags | (shift != 0) * repaired, prf_shift=shift)
        for one, (a, shift) in zip(outcomes, sweeps, strict=True)
    ]


def prf_shift(arrays: SweepArrays) -> np.ndarray | None:
    """Return the m/s to add to each gate, or None if the sweep is not dual-PRF."""
    if arrays.pulse_rates is None:
        return None
    shift = np.zeros_like(arrays.velocity)
    for grid in grids_of(arrays):
        if (factors := ray_factors(grid, arrays.pulse_rates)) is not None:
            real = grid.rays != BLANK
            speeds = (grid.intervals / factors).astype(np.float32)
            shift[grid.rays[real]] = _shifts(grid, factors)[real, MARGIN:-MARGIN] * speeds[real, None]
    return shift


def _shifts(grid: Grid, factors: np.ndarray) -> np.ndarray:
    guess, has_wind = first_guess(grid.scaled, factors)
    shifts = guess.copy()
    refine(grid.scaled, factors, has_wind, shifts)
    leave_noise(grid.scaled, factors, guess, shifts)
    keep_verified(grid, factors, has_wind, shifts)
    # Of the shifts that differ by whole Nyquist intervals, take the one that ends within ±Vn.
    row, gate = np.nonzero(shifts * (factors % 1 == 0)[:, None])
    beyond = np.rint(grid.scaled[row, gate] + shifts[row, gate] / factors[row])
    shifts[row, gate] -= (beyond * factors[row]).astype(np.int8)
    return shifts
