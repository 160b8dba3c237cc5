"""The fold offsets that the previous volume suggests.

The wind changes little in a few minutes, so an echo should have about the velocity that was there before:

    offset = median over the echo's gates of (previous velocity - continuous velocity) / (2 Vn)

It is in folds, and need not be whole.
"""

import numpy as np

from core.robust.cells import LOOSE, numbered
from core.robust.continuity import Echoes
from core.robust.grid import MARGIN, Grid
from core.robust.patches import Patches
from core.sweep.angles import BLANK

FEWEST_SHARED = 5  # gates of an echo that the previous volume must have too
LEAST_SHARE = 0.05  # the same, as a share of the echo
FARTHEST = 20  # folds: a gate that differs by more is left out


def previous_offsets(grid: Grid, patches: Patches, echoes: Echoes, sampled: np.ndarray) -> np.ndarray:
    """Return the folds that would make each sampled echo as it was, or NaN where that is not known."""
    offsets = np.full(sampled.size, np.nan)
    if grid.arrays.expected is None or sampled.size == 0:
        return offsets
    labels = patches.labels[:, MARGIN:-MARGIN]
    expected = grid.arrays.expected[grid.rays] / grid.intervals[:, None]
    gaps = expected - grid.scaled[:, MARGIN:-MARGIN] - patches.folds[:, MARGIN:-MARGIN]
    shared = (labels >= 0) & (np.abs(gaps) < FARTHEST) & (grid.rays != BLANK)[:, None]
    patch = labels[shared]
    number = numbered(echoes, sampled, np.arange(sampled.size))
    echo = number[echoes.of_patch][patch]

    # One sort finds all the medians: the echoes are set so far apart that it orders by echo, then by gap.
    apart = 8.0 * FARTHEST
    keys = apart * echo + gaps[shared] - echoes.shifts[patch]
    ordered = np.sort(keys[echo != LOOSE])
    counts = np.bincount(echo[echo != LOOSE], minlength=sampled.size)
    middles = np.cumsum(counts) - (counts + 1) // 2

    enough = counts >= np.maximum(FEWEST_SHARED, LEAST_SHARE * echoes.sizes[sampled])
    known = np.flatnonzero(enough & ~echoes.still[sampled])  # what may be clutter does not follow the wind
    offsets[known] = ordered[middles[known]] - apart * known
    return offsets
