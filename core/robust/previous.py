"""The fold offsets that the previous volume suggests."""

import numpy as np

from core.robust.cells import LOOSE, numbered
from core.robust.continuity import Echoes
from core.robust.grid import MARGIN, Grid
from core.robust.patches import Patches
from core.sweep.angles import BLANK

FEWEST_SHARED, LEAST_SHARE = 5, 0.05  # gates of an echo that were seen then too
FARTHEST = 20  # folds


def previous_offsets(grid: Grid, patches: Patches, echoes: Echoes, sampled: np.ndarray) -> np.ndarray:
    """Return the folds that would make each sampled echo as it was, or NaN where that is not known.

    They are the median over its gates, and need not be whole.
    """
    offsets, expected = np.full(sampled.size, np.nan), grid.arrays.expected
    if expected is None or not sampled.size:
        return offsets
    inner = np.s_[:, MARGIN:-MARGIN]
    gaps = expected[grid.rays] / grid.intervals[:, None] - grid.scaled[inner] - patches.folds[inner]
    known = (patches.labels[inner] >= 0) & (np.abs(gaps) < FARTHEST) & (grid.rays != BLANK)[:, None]
    patch = patches.labels[inner][known]
    echo = numbered(echoes, sampled, np.arange(sampled.size))[echoes.of_patch][patch]
    apart = 8.0 * FARTHEST  # so that one sort orders by echo, and within it by gap
    ordered = np.sort((apart * echo + gaps[known] - echoes.shifts[patch])[echo != LOOSE])
    counts = np.bincount(echo[echo != LOOSE], minlength=sampled.size)
    enough = counts >= np.maximum(FEWEST_SHARED, LEAST_SHARE * echoes.sizes[sampled])
    seen = np.flatnonzero(enough & ~echoes.still[sampled])  # what may be clutter does not follow the wind
    offsets[seen] = ordered[(np.cumsum(counts) - (counts + 1) // 2)[seen]] - apart * seen
    return offsets
