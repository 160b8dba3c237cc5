"""How sure each gate's fold is, and the answer in the caller's order of rays."""

import numpy as np

from core.compiled import kernel
from core.names import MOST_FOLDS, Flag
from core.robust.grid import MARGIN, Grid
from core.robust.noise import MISSING, NOISY
from core.scan import BLANK

DOUBTFUL_BELOW = 0.5
_UNFOLDED, _DOUBTFUL, _NOISY = int(Flag.UNFOLDED), int(Flag.DOUBTFUL), int(Flag.NOISY)


def write_answer(
    grid: Grid, labels: np.ndarray, settled: np.ndarray, sure: np.ndarray, answer: tuple[np.ndarray, ...]
) -> None:
    """Fill the grid's rays of ``answer``: velocity, folds, flags and confidence."""
    _write(grid.scan.velocity, grid.rays, grid.folds, grid.turns, labels, settled, sure, *answer)


@kernel
def _write(
    measured: np.ndarray,
    rays: np.ndarray,
    fold_speeds: np.ndarray,
    turns: np.ndarray,
    labels: np.ndarray,
    settled: np.ndarray,
    sure: np.ndarray,
    final: np.ndarray,
    folds: np.ndarray,
    flags: np.ndarray,
    confidence: np.ndarray,
) -> None:
    for row in range(rays.size):
        ray = rays[row]
        if ray == BLANK:
            continue
        for gate in range(measured.shape[1]):
            column = gate + MARGIN
            if labels[row, column] == MISSING:
                final[ray, gate] = confidence[ray, gate] = np.nan
                continue
            fold = min(max(np.rint(settled[row, column] - turns[row, column]), -MOST_FOLDS), MOST_FOLDS)
            final[ray, gate] = measured[ray, gate] + np.float32(fold) * fold_speeds[row]
            folds[ray, gate] = fold
            confidence[ray, gate] = sure[row, column]
            flags[ray, gate] = (
                _UNFOLDED * (fold != 0)
                + _DOUBTFUL * (sure[row, column] < DOUBTFUL_BELOW)
                + _NOISY * (labels[row, column] == NOISY)
            )
