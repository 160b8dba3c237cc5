"""Step 4: resolve couplets along the ray.

Across a tornado neighbouring rays differ by more than Vn, so continuity flattens or reverses it. Along a
ray the gates lie closer together, and the wind is still smooth. The new folds are kept only in a vortex.
"""

from typing import Any, NamedTuple

import numpy as np

from core.kernels import kernel
from core.robust.along_ray import CHOICES, likeliest_folds
from core.robust.edges import Unfolded
from core.robust.grid import MARGIN, Grid
from core.robust.offset import NOT_WIND
from core.robust.vortex import GATES, RAYS, REACH, in_vortices
from core.sweep.angles import BLANK

SHEAR, FLANK = 20.0, 4  # m/s between the rays on either side of a jump, as a mean over so many gates each way
AROUND, WIND_SHARE = (6, 12), 0.4  # rays and gates each way, and the share of them that is not noise or empty
PASSES = 3
# Usual sizes in a vortex, in m/s: of a step along the ray, of its change, and of a step to the next ray.
STEP, BEND, ACROSS = 8.0, 8.0, 35.0
GATE, ARC, GROWTH = 250.0, 800.0, 0.7  # they hold at these spacings in m, and grow with this power of them
CHANGE = 0.8  # the odds of another fold than the one that a gate has, before looking
ALONE, CAUTION = (
    3.0,
    16,
)  # to rate a fold, ACROSS is widened so much, and its probability raised to this power


class Cores(NamedTuple):
    """The gates that were solved again."""

    rows: np.ndarray
    columns: np.ndarray
    fold_confidence: np.ndarray  # the confidence in each one's fold, if its stretch's ends are right
    end_confidence: np.ndarray  # the confidence in those ends


def resolve_couplets(grid: Grid, labels: np.ndarray, unfolded: Unfolded) -> Cores:
    """Solve each ray again where it passes through strong shear, in place and by whole folds."""
    jumps = np.empty(unfolded.scaled.size // 8, np.int64)
    jumps = jumps[: _find_shear(unfolded.scaled, labels, SHEAR / grid.interval, jumps)]
    if not jumps.size:
        return Cores(jumps, jumps, np.empty(0), np.empty(0))
    clutter = _clutter(unfolded)  # it takes no part, for its edges are no shear
    still, unfolded.scaled.flat[clutter] = unfolded.scaled.flat[clutter], np.nan
    cores = _solve(grid, unfolded, jumps)
    unfolded.scaled.flat[clutter] = still
    return cores


def _clutter(unfolded: Unfolded) -> np.ndarray:
    """Return the flat indices of clutter, with the gates on its rim that were left still too."""
    clutter = np.flatnonzero(unfolded.certainty == NOT_WIND)
    beside = np.add.outer(unfolded.scaled.shape[1] * np.arange(-1, 2), np.arange(-1, 2)).ravel()
    near = (clutter[:, None] + beside).ravel() % unfolded.scaled.size
    return near[(unfolded.certainty.flat[near] <= 0) & (np.abs(unfolded.scaled.flat[near]) < 0.5)]


def _solve(grid: Grid, unfolded: Unfolded, jumps: np.ndarray) -> Cores:
    stretches = _stretches(grid, jumps, int(np.clip(REACH / grid.gate_spacing, *GATES)))
    row, start, stop = stretches.T
    along = (grid.gate_spacing / GATE) ** GROWTH / grid.interval
    across = ACROSS * (np.maximum(grid.ranges * grid.spacing, 100.0) / ARC) ** GROWTH / grid.interval

    firsts = np.cumsum(stop - start) - (stop - start)
    stretch = np.repeat(np.arange(row.size), stop - start)
    rows, columns = row[stretch], np.arange(stretch.size) + (start - firsts)[stretch]
    # Step 0 takes a vortex for heavy noise, and may have put a mean in place of the measurement.
    measured = grid.arrays.velocity[grid.rays[rows], columns - MARGIN] / grid.intervals[rows]
    given = unfolded.scaled[rows, columns]
    unfolded.scaled[rows, columns] = measured + np.rint(given - measured)
    before = unfolded.scaled.copy()

    chance, longest = np.ones(stretch.size), (stop - start).max() + 2 * MARGIN
    scratch = np.empty((4, longest, CHOICES * CHOICES))
    chain = unfolded.scaled, stretches, STEP * along, BEND * along
    for _ in range(PASSES):
        likeliest_folds(*chain, across, CHANGE, True, chance, scratch)
    solved = unfolded.scaled[rows, columns]
    kept = in_vortices(grid, before, unfolded.scaled, rows, columns)[rows, columns]
    unfolded.scaled[rows, columns] = np.where(kept, solved, given)
    # The rays beside a peak always speak for flattening it, so the steps along the ray decide the confidence.
    chance.fill(1)
    likeliest_folds(*chain, ALONE * across, 1.0, False, chance, scratch)
    ends = np.stack([start, stop - 1])[..., None] + np.arange(-MARGIN, MARGIN + 1)
    end_confidence = np.nan_to_num(np.fmin(*np.fmax.reduce(unfolded.certainty[row[:, None], ends], axis=2)))
    return Cores(rows[kept], columns[kept], chance[kept] ** CAUTION, end_confidence[stretch[kept]])


def _stretches(grid: Grid, jumps: np.ndarray, reach: int) -> np.ndarray:
    """Return the row, first column and end of each stretch of a ray that lies near a jump."""
    rows, columns = grid.scaled.shape
    rays = np.clip(REACH / (grid.ranges[jumps % columns] * grid.spacing + 1), *RAYS)
    beside = np.arange(-RAYS[1], RAYS[1])
    near = (jumps[:, None] + columns * beside)[np.abs(beside + 0.5) < rays[:, None]]
    near = np.unique(near % (rows * columns))
    row, column = np.divmod(near[grid.rays[near // columns] != BLANK], columns)
    first = np.flatnonzero(np.r_[True, (np.diff(row) > 0) | (np.diff(column) > 2 * reach + MARGIN)])
    start, stop = column[first] - reach, column[np.r_[first[1:], row.size] - 1] + reach + 1
    return np.stack([row[first], np.maximum(start, MARGIN), np.minimum(stop, columns - MARGIN)], axis=1)


@kernel
def _find_shear(scaled: np.ndarray, labels: np.ndarray, shear: float, found: np.ndarray) -> int:
    """List the jumps of over Vn from ray to ray that are a vortex's, and count them.

    Continuity cannot lose a couplet without leaving such a jump. Noise leaves them too, but the
    wind on its two flanks is the same, and it has little smooth wind around it.
    """
    rows, columns = scaled.shape
    count = 0
    for row in range(rows):
        here, last = scaled[row], scaled[row - 1]
        for place in range(np.uint64(MARGIN), np.uint64(columns - MARGIN)):
            if not abs(here[place] - last[place]) > np.float32(0.5):
                continue
            column: Any = np.int64(place)
            strongest, wind = 0.0, 0
            for out in range(1, RAYS[0]):
                ahead, behind, total = scaled[(row + out) % rows], scaled[(row - 1 - out) % rows], 0.0
                for j in range(max(column - FLANK, 0), min(column + FLANK + 1, columns)):
                    step = ahead[j] - behind[j]
                    total += step if step == step else 0.0
                strongest = max(strongest, abs(total))
            if strongest < shear * (2 * FLANK + 1):
                continue
            for i in range(row - AROUND[0], row + AROUND[0]):
                kinds = labels[i % rows]
                for j in range(max(column - AROUND[1], 0), min(column + AROUND[1], columns)):
                    wind += kinds[j] >= 0
            if wind > WIND_SHARE * 4 * AROUND[0] * AROUND[1] and count < found.size:
                found[count] = row * columns + column
                count += 1
    return count
