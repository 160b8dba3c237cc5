"""The robust method's view of a sweep: rays in order of angle, and scaled velocity.

    scaled = velocity / (2 Vn)

2 Vn is the Nyquist interval, so one fold changes the scaled velocity by 1. The step between two gates is then
known, except for a whole number. Throughout this package, a velocity with no unit is scaled.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.arrays import SweepArrays
from core.sweep.angles import BLANK, circle, widest_step

MARGIN = 2  # empty columns at each end of a ray, so that no window leaves the array
BLANKS = 8  # empty rows in a gap between rays: more than any window or bridge spans
SAME_NYQUIST = 1.05  # rays whose Nyquist velocities are within this ratio can be compared when scaled


@dataclass(frozen=True)
class Grid:
    """Rays of one Nyquist velocity. The last row is the first one's neighbour."""

    arrays: SweepArrays
    rays: np.ndarray  # (rows,): the sweep's ray in each row, or BLANK
    scaled: np.ndarray  # (rows, gates + 2 MARGIN), float32, NaN where there is no value
    intervals: np.ndarray  # (rows,): 2 Vn, in m/s
    interval: float  # their mean
    ranges: np.ndarray  # (columns,), m
    ray_spacing: float  # radians

    @cached_property
    def gate_spacing(self) -> float:
        """The usual distance from gate to gate, in m."""
        if self.arrays.ranges.size < 2:
            return 250.0
        return float(np.median(np.diff(self.arrays.ranges)))


def grids_of(arrays: SweepArrays) -> list[Grid]:
    """Return one grid, or one for each Nyquist velocity if the radar changed it during the sweep."""
    grids = []
    remaining = np.ones(arrays.nyquist.size, bool)
    while remaining.any():
        lowest = arrays.nyquist[remaining].min()
        chosen = np.flatnonzero(remaining & (arrays.nyquist <= SAME_NYQUIST * lowest))
        remaining[chosen] = False
        grids.append(_grid_of_rays(arrays, chosen))
    return grids


def _grid_of_rays(arrays: SweepArrays, chosen: np.ndarray) -> Grid:
    widest = widest_step(arrays.angle)
    rows = circle(arrays.angle[chosen], BLANKS, widest)
    rays = np.where(rows == BLANK, BLANK, chosen[rows])
    intervals = 2 * arrays.nyquist[chosen[rows]]

    scale = np.where(rays == BLANK, np.nan, 1 / intervals).astype(np.float32)
    scaled = np.full((rays.size, arrays.ranges.size + 2 * MARGIN), np.nan, np.float32)
    np.multiply(arrays.velocity[rays], scale[:, None], out=scaled[:, MARGIN:-MARGIN])

    ranges = np.abs(np.pad(arrays.ranges, MARGIN, mode="edge"))
    ray_spacing = np.radians(min(widest / 3, 360.0 / chosen.size))
    return Grid(arrays, rays, scaled, intervals, float(intervals.mean()), ranges, float(ray_spacing))
