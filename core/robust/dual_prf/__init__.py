"""Before dealiasing: repair the errors that a dual-PRF radar makes in its own unfolding.

Such a gate is off by whole *shifts*, each twice its own ray's Nyquist velocity. A ray's *factor* is the
number of shifts in the extended Nyquist interval: at 4:3 it is 3 for the high PRF and 4 for the low. In m/s,

    repaired = measured + shifts x 2 Vn / factor

`rays` finds the factors, and `shifts` the shifts. See docs/dual-prf.md.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from core.arrays import SweepArrays
from core.names import Flag
from core.robust.dual_prf.rays import ray_factors
from core.robust.dual_prf.shifts import find_shifts
from core.robust.grid import MARGIN, grids_of
from core.stages import Outcome
from core.sweep.angles import BLANK
from core.threads import in_parallel


def unfold_repaired(
    volume: Sequence[SweepArrays], unfold: Callable[[list[SweepArrays]], list[Outcome]]
) -> list[Outcome]:
    """Run a method on the repaired sweeps, and add the shifts to its outcomes."""
    shifts = in_parallel(prf_shift, volume)
    outcomes = unfold(list(map(_repaired, volume, shifts)))
    return list(map(_with_shift, outcomes, volume, shifts))


def prf_shift(arrays: SweepArrays) -> np.ndarray | None:
    """Return the m/s to add to each gate, or None if the sweep is not dual-PRF."""
    if arrays.pulse_rates is None:
        return None
    shift = np.zeros_like(arrays.velocity)
    for grid in grids_of(arrays):
        factors = ray_factors(grid, arrays.pulse_rates)
        if factors is None:
            continue
        real = grid.rays != BLANK
        counts = find_shifts(grid, factors)[real, MARGIN:-MARGIN]
        one_shift = (grid.intervals / factors).astype(np.float32)[real, None]
        shift[grid.rays[real]] = counts * one_shift
    return shift


def _repaired(arrays: SweepArrays, shift: np.ndarray | None) -> SweepArrays:
    if shift is None:
        return arrays
    return replace(arrays, velocity=arrays.velocity + shift)


def _with_shift(outcome: Outcome, measured: SweepArrays, shift: np.ndarray | None) -> Outcome:
    if shift is None:
        return outcome
    flags = outcome.flags.copy()
    flags[shift != 0] |= np.uint8(Flag.PRF_REPAIRED)
    return replace(outcome, arrays=measured, flags=flags, prf_shift=shift)
