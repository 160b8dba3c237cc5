"""Step 4: resolve couplets along the ray.

Across a tornado neighbouring rays differ by more than Vn, so continuity flattens or reverses it. Along a
ray the gates lie closer together, and the wind is still smooth. The new folds are kept only in a vortex.
"""

from typing import Any, NamedTuple

import numpy as np

from core.kernels import kernel
from core.robust.along_ray import CHOICES, likeliest_folds
from core.robust.edges import Settled
from core.robust.grid import MARGIN, Grid
from core.robust.offset import CLUTTER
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
    clarity: np.ndarray  # the confidence in each one's fold, if its stretch's ends are right
    anchorage: np.ndarray  # the confidence in those ends


def resolve_couplets(grid: Grid, labels: np.ndarray, settled: Settled) -> Cores:
    """Solve each ray again where it passes through strong shear, in place and by whole turns."""
    jumps = np.empty(settled.turns.size // 8, np.int64)
    jumps = jumps[: _find_shear(settled.turns, labels, SHEAR / grid.fold, jumps)]
    if not jumps.size:
        return Cores(jumps, jumps, np.empty(0), np.empty(0))
    clutter = _clutter(settled)  # it takes no part, for its edges are no shear
    still, settled.turns.flat[clutter] = settled.turns.flat[clutter], np.nan
    cores = _solve(grid, settled, jumps)
    settled.turns.flat[clutter] = still
    return cores


def _clutter(settled: Settled) -> np.ndarray:
    """Return the flat indices of clutter, with the gates on its rim that were left still too."""
    clutter = np.flatnonzero(settled.certainty == CLUTTER)
    beside = np.add.outer(settled.turns.shape[1] * np.arange(-1, 2), np.arange(-1, 2)).ravel()
    near = (clutter[:, None] + beside).ravel() % settled.turns.size
    return near[(settled.certainty.flat[near] <= 0) & (np.abs(settled.turns.flat[near]) < 0.5)]


def _solve(grid: Grid, settled: Settled, jumps: np.ndarray) -> Cores:
    stretches = _stretches(grid, jumps, int(np.clip(REACH / grid.gate_spacing, *GATES)))
    row, start, stop = stretches.T
    along = (grid.gate_spacing / GATE) ** GROWTH / grid.fold
    across = ACROSS * (np.maximum(grid.ranges * grid.spacing, 100.0) / ARC) ** GROWTH / grid.fold

    firsts = np.cumsum(stop - start) - (stop - start)
    stretch = np.repeat(np.arange(row.size), stop - start)
    rows, columns = row[stretch], np.arange(stretch.size) + (start - firsts)[stretch]
    # Step 0 takes a vortex for heavy noise, and may have put a mean in place of the measurement.
    measured = grid.arrays.velocity[grid.rays[rows], columns - MARGIN] / grid.folds[rows]
    given = settled.turns[rows, columns]
    settled.turns[rows, columns] = measured + np.rint(given - measured)
    before = settled.turns.copy()

    chance, longest = np.ones(stretch.size), (stop - start).max() + 2 * MARGIN
    room = np.empty((4, longest, CHOICES * CHOICES))
    chain = settled.turns, stretches, STEP * along, BEND * along
    for _ in range(PASSES):
        likeliest_folds(*chain, across, CHANGE, True, chance, room)
    solved = settled.turns[rows, columns]
    kept = in_vortices(grid, before, settled.turns, rows, columns)[rows, columns]
    settled.turns[rows, columns] = np.where(kept, solved, given)
    # The rays beside a peak always speak for flattening it, so the ray's own word decides the confidence.
    chance.fill(1)
    likeliest_folds(*chain, ALONE * across, 1.0, False, chance, room)
    ends = np.stack([start, stop - 1])[..., None] + np.arange(-MARGIN, MARGIN + 1)
    anchorage = np.nan_to_num(np.fmin(*np.fmax.reduce(settled.certainty[row[:, None], ends], axis=2)))
    return Cores(rows[kept], columns[kept], chance[kept] ** CAUTION, anchorage[stretch[kept]])


def _stretches(grid: Grid, jumps: np.ndarray, reach: int) -> np.ndarray:
    """Return the row, first column and end of each stretch of a ray that lies near a jump."""
    rows, columns = grid.turns.shape
    rays = np.clip(REACH / (grid.ranges[jumps % columns] * grid.spacing + 1), *RAYS)
    beside = np.arange(-RAYS[1], RAYS[1])
    near = (jumps[:, None] + columns * beside)[np.abs(beside + 0.5) < rays[:, None]]
    near = np.unique(near % (rows * columns))
    row, column = np.divmod(near[grid.rays[near // columns] != BLANK], columns)
    first = np.flatnonzero(np.r_[True, (np.diff(row) > 0) | (np.diff(column) > 2 * reach + MARGIN)])
    start, stop = column[first] - reach, column[np.r_[first[1:], row.size] - 1] + reach + 1
    return np.stack([row[first], np.maximum(start, MARGIN), np.minimum(stop, columns - MARGIN)], axis=1)


@kernel
def _find_shear(turns: np.ndarray, labels: np.ndarray, shear: float, found: np.ndarray) -> int:
    """List the jumps of over half a turn from ray to ray that are a vortex's, and count them.

    Continuity cannot lose a couplet without leaving such a jump. Noise leaves them too, but the
    wind on its two flanks is the same, and it has little smooth wind around it.
    """
    rows, columns = turns.shape
    count = 0
    for row in range(rows):
        here, last = turns[row], turns[row - 1]
        for place in range(np.uint64(MARGIN), np.uint64(columns - MARGIN)):
            if not abs(here[place] - last[place]) > np.float32(0.5):
                continue
            column: Any = np.int64(place)
            strongest, wind = 0.0, 0
            for out in range(1, RAYS[0]):
                ahead, behind, total = turns[(row + out) % rows], turns[(row - 1 - out) % rows], 0.0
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
