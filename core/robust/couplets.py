"""Step 4: resolve couplets along the ray.

Across a tornado neighbouring rays differ by more than Vn, so continuity flattens or reverses it. Along a
ray the gates lie closer together, and the wind is still smooth. So wherever

    |step from one ray to the next| > Vn,  and  |mean difference between the flanks of that jump| >= SHEAR

in m/s, `along_ray` solves the rays near by again. The new folds are kept only if `vortex` finds a vortex.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from core.kernels import kernel
from core.robust.along_ray import CHOICES, likeliest_folds
from core.robust.edges import Unfolded
from core.robust.grid import MARGIN, Grid
from core.robust.offset import NOT_WIND
from core.robust.vortex import FEWEST_RAYS, MOST_RAYS, REACH, gates_in_reach, in_vortices
from core.sweep.angles import BLANK

SHEAR = 20.0  # m/s between the flanks of a jump
FLANK_RAYS = 2  # beyond the jump's own two rays, so many are tried as a flank on each side
FLANK_GATES = 4  # each way along a flank
AROUND_RAYS, AROUND_GATES = 6, 12  # each way: the surroundings of a jump
WIND_SHARE = 0.4  # of those must be neither noise nor empty
PASSES = 3  # over all the rays, since each one's folds depend on its neighbours'

# Usual sizes in a vortex, in m/s.
STEP = 8.0  # of a step along the ray
BEND = 8.0  # of its change from gate to gate
ACROSS = 35.0  # of a step to the next ray
GATE_SPACING, RAY_SPACING = 250.0, 800.0  # m: the spacings at which they hold
GROWTH = 0.7  # they grow with this power of the spacing
LEAST_RAY_SPACING = 100.0  # m: rays that lie closer count as so far apart

CHANGE = 0.8  # the prior odds of another fold than the one that a gate has
WIDENING = 3.0  # to rate a fold, ACROSS is widened so many times,
CAUTION = 16  # and the fold's probability is raised to this power


@dataclass(frozen=True)
class Cores:
    """The gates that were solved again."""

    rows: np.ndarray
    columns: np.ndarray
    fold_confidence: np.ndarray  # the confidence in each one's fold, if its stretch's ends are right
    end_confidence: np.ndarray  # the confidence in those ends


def resolve_couplets(grid: Grid, labels: np.ndarray, unfolded: Unfolded) -> Cores:
    """Solve each ray again where it passes through strong shear, in place and by whole folds."""
    jumps = np.empty(unfolded.scaled.size // 8, np.int64)
    count = _find_shear(unfolded.scaled, labels, SHEAR / grid.interval, jumps)
    if count == 0:
        return Cores(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0))

    # Clutter takes no part, because its edges are no shear.
    clutter = _clutter(unfolded)
    clutter_values = unfolded.scaled.flat[clutter]
    unfolded.scaled.flat[clutter] = np.nan
    cores = _solve(grid, unfolded, _stretches(grid, jumps[:count]))
    unfolded.scaled.flat[clutter] = clutter_values
    return cores


def _clutter(unfolded: Unfolded) -> np.ndarray:
    """Return the flat indices of clutter, with the gates on its rim that were left as measured too."""
    clutter = np.flatnonzero(unfolded.confidence == NOT_WIND)
    window = np.add.outer(unfolded.scaled.shape[1] * np.arange(-1, 2), np.arange(-1, 2)).ravel()  # 3 x 3
    near = (clutter[:, None] + window).ravel() % unfolded.scaled.size
    return near[(unfolded.confidence.flat[near] <= 0) & (np.abs(unfolded.scaled.flat[near]) < 0.5)]


def _stretches(grid: Grid, jumps: np.ndarray) -> np.ndarray:
    """Return the row, first column and end of each stretch of a ray that lies near a jump."""
    width = grid.scaled.shape[1]
    ray_spacing = grid.ranges[jumps % width] * grid.ray_spacing + 1  # m, and never 0
    rays = np.clip(REACH / ray_spacing, FEWEST_RAYS, MOST_RAYS)
    sideways = np.arange(-MOST_RAYS, MOST_RAYS)
    in_reach = np.abs(sideways + 0.5) < rays[:, None]  # a jump lies half a ray before its row
    near = (jumps[:, None] + width * sideways)[in_reach]
    near = np.unique(near % grid.scaled.size)
    near = near[grid.rays[near // width] != BLANK]

    row, column = np.divmod(near, width)
    gates = gates_in_reach(grid)
    is_apart = (np.diff(row) > 0) | (np.diff(column) > 2 * gates + MARGIN)
    first = np.flatnonzero(np.append(True, is_apart))
    last = np.flatnonzero(np.append(is_apart, True))
    start = np.maximum(column[first] - gates, MARGIN)
    stop = np.minimum(column[last] + gates + 1, width - MARGIN)
    return np.stack([row[first], start, stop], axis=1)


def _solve(grid: Grid, unfolded: Unfolded, stretches: np.ndarray) -> Cores:
    """Give the stretches their likeliest folds, and keep those that a vortex explains."""
    along_scale = (grid.gate_spacing / GATE_SPACING) ** GROWTH / grid.interval
    step_width = STEP * along_scale
    bend_width = BEND * along_scale
    ray_spacing = np.maximum(grid.ranges * grid.ray_spacing, LEAST_RAY_SPACING)
    across = ACROSS * (ray_spacing / RAY_SPACING) ** GROWTH / grid.interval

    # List the gates of all stretches.
    row, start, stop = stretches.T
    lengths = stop - start
    firsts = np.cumsum(lengths) - lengths
    stretch = np.repeat(np.arange(row.size), lengths)
    rows = row[stretch]
    columns = start[stretch] + np.arange(stretch.size) - firsts[stretch]

    # Step 0 takes a vortex for heavy noise, and may have put a mean in place of the measurement.
    scaled = unfolded.scaled
    measured = grid.arrays.velocity[grid.rays[rows], columns - MARGIN] / grid.intervals[rows]
    given = scaled[rows, columns]
    scaled[rows, columns] = measured + np.rint(given - measured)
    before = scaled.copy()

    probability = np.ones(stretch.size)
    scratch = np.empty((4, lengths.max() + 2 * MARGIN, CHOICES * CHOICES))
    for _ in range(PASSES):
        likeliest_folds(scaled, stretches, step_width, bend_width, across, CHANGE, True, probability, scratch)
    kept = in_vortices(grid, before, scaled, rows, columns)[rows, columns]
    scaled[rows, columns] = np.where(kept, scaled[rows, columns], given)

    # The rays beside a peak always favour flattening it, so the steps along the ray decide the confidence.
    probability.fill(1)
    widened = WIDENING * across
    likeliest_folds(scaled, stretches, step_width, bend_width, widened, 1.0, False, probability, scratch)
    end_confidence = _end_confidence(unfolded, stretches)
    return Cores(rows[kept], columns[kept], probability[kept] ** CAUTION, end_confidence[stretch[kept]])


def _end_confidence(unfolded: Unfolded, stretches: np.ndarray) -> np.ndarray:
    """Return the confidence of each stretch's poorer end. An end has that of its best gate among five."""
    row, start, stop = stretches.T
    window = np.arange(-MARGIN, MARGIN + 1)
    near_end = np.fmax.reduce(unfolded.confidence[row[:, None], start[:, None] + window], axis=1)
    far_end = np.fmax.reduce(unfolded.confidence[row[:, None], stop[:, None] - 1 + window], axis=1)
    return np.nan_to_num(np.fmin(near_end, far_end))


@kernel
def _find_shear(scaled: np.ndarray, labels: np.ndarray, shear: float, found: np.ndarray) -> int:
    """List the flat indices of the jumps from ray to ray that may be a vortex's, and count them.

    Continuity cannot lose a couplet without leaving a jump of over Vn. Noise leaves such jumps too, but the
    wind on their two flanks is the same, and they have little smooth wind around them.
    """
    rows, columns = scaled.shape
    count = 0
    for row in range(rows):
        here, ray_before = scaled[row], scaled[row - 1]
        for unsigned in range(np.uint64(MARGIN), np.uint64(columns - MARGIN)):
            if not abs(here[unsigned] - ray_before[unsigned]) > np.float32(0.5):
                continue
            column: Any = np.int64(unsigned)

            strongest = 0.0
            for distance in range(1, FLANK_RAYS + 1):
                ahead, behind = scaled[(row + distance) % rows], scaled[(row - 1 - distance) % rows]
                total = 0.0
                for j in range(max(column - FLANK_GATES, 0), min(column + FLANK_GATES + 1, columns)):
                    step = ahead[j] - behind[j]
                    total += 0.0 if np.isnan(step) else step
                strongest = max(strongest, abs(total))
            if strongest < shear * (2 * FLANK_GATES + 1):
                continue

            wind_gates = 0
            for i in range(row - AROUND_RAYS, row + AROUND_RAYS):
                label = labels[i % rows]
                for j in range(max(column - AROUND_GATES, 0), min(column + AROUND_GATES, columns)):
                    wind_gates += label[j] >= 0
            if wind_gates > WIND_SHARE * 4 * AROUND_RAYS * AROUND_GATES and count < found.size:
                found[count] = row * columns + column
                count += 1
    return count
