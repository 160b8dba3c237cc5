"""The robust method's view of a sweep: rays in order, and velocity scaled by the Nyquist interval, 2 Vn.

One fold is then a change by 1, so the step between two gates is known except for a whole number. In this
package, a velocity with no unit is scaled in this way.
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
    interval: float  # the same for a typical row
    ranges: np.ndarray  # (columns,), m
    spacing: float  # radians from ray to ray

    @cached_property
    def gate_spacing(self) -> float:
        """The usual distance from gate to gate, in m."""
        return float(np.median(np.diff(self.arrays.ranges))) if self.arrays.ranges.size > 1 else 250.0


def grids_of(arrays: SweepArrays) -> list[Grid]:
    """Return one grid, or one for each Nyquist velocity if the radar changed it during the sweep."""
    angle, grids = arrays.angle, []
    widest = widest_step(angle)
    left = np.ones(angle.size, bool)
    while left.any():
        chosen = np.flatnonzero(left & (arrays.nyquist <= SAME_NYQUIST * arrays.nyquist[left].min()))
        left[chosen] = False
        rows = circle(angle[chosen], BLANKS, widest)
        rays = np.where(rows == BLANK, BLANK, chosen[rows])
        intervals = 2 * arrays.nyquist[chosen[rows]]
        scaled = np.full((rays.size, arrays.ranges.size + 2 * MARGIN), np.nan, np.float32)
        scale = np.where(rays == BLANK, np.nan, 1 / intervals).astype(np.float32)
        np.multiply(arrays.velocity[rays], scale[:, None], out=scaled[:, MARGIN:-MARGIN])
        ranges = np.concatenate(
            [arrays.ranges[:1].repeat(MARGIN), arrays.ranges, arrays.ranges[-1:].repeat(MARGIN)]
        )
        spacing = np.radians(min(widest / 3, 360.0 / chosen.size))
        grids.append(
            Grid(arrays, rays, scaled, intervals, float(intervals.mean()), np.abs(ranges), float(spacing))
        )
    return grids
