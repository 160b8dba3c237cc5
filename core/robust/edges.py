"""Step 3: unfold what is left, specks and noise, against the settled gates round about."""

import numpy as np

from core.compiled import kernel
from core.robust.cells import Cells
from core.robust.continuity import STILL, Echoes
from core.robust.grid import MARGIN, Grid
from core.robust.noise import MISSING, NOISY
from core.robust.patches import Patches

BLOCK = 4  # rays and gates that are averaged together, to reach farther than the window
BLOCK_WEIGHT, BACKGROUND_WEIGHT = 1.0, 2.0  # in gates: what the next coarser guide counts for
CLUTTER_JUMP = 3.0  # m/s: a still gate stays still, unless a fold brings it this near to its guide


def settle(
    grid: Grid,
    patches: Patches,
    echoes: Echoes,
    levels: np.ndarray,
    certainty: np.ndarray,
    cells: Cells,
    background: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return every gate's unfolded velocity in turns, and the probability of its fold.

    ``levels`` and ``certainty`` are by echo, and NaN for a loose one.
    """
    shape = grid.turns.shape
    settled, sure = np.empty(shape, np.float32), np.empty(shape, np.float32)
    blocks = np.zeros((shape[0] // BLOCK + 1, shape[1] // BLOCK + 1, 3), np.float32)
    shifts = (echoes.shifts + levels[echoes.of_patch]).astype(np.float32)
    of_patch = certainty[echoes.of_patch].astype(np.float32)
    loose = np.empty(patches.labels.size, np.int64)
    count = _place(grid.turns, patches.labels, patches.folds, shifts, of_patch, settled, sure, blocks, loose)
    loose = loose[:count]
    if not count:
        return settled, sure

    guides = np.empty((3, count), np.float32)
    scaled = background / [grid.fold, grid.fold, 1]
    _guide(loose, settled, sure, blocks, cells.of_row, cells.of_column, scaled, guides)
    guide, spread, trust = guides
    measured, patch = grid.turns.ravel()[loose], patches.labels.ravel()[loose]
    speck = np.flatnonzero(patch != NOISY)
    folds = np.zeros(count, np.float32)
    folds[speck] = patches.folds.ravel()[loose[speck]] + echoes.shifts[patch[speck]]
    gap, still = guide - measured - folds, np.abs(measured) < STILL / grid.fold
    echo = echoes.of_patch[patch[speck]]
    gap[speck], still[speck] = np.bincount(echo, gap[speck])[echo] / echoes.sizes[echo], echoes.still[echo]

    whole = np.rint(gap)
    miss = np.abs(gap - whole)
    clutter = still & (miss > CLUTTER_JUMP / grid.fold) & (folds + whole != 0)
    settled.ravel()[loose] = measured + np.where(clutter, 0, folds + whole)
    sure.ravel()[loose] = trust * np.where(clutter, 0.45, np.tanh((0.5 - miss) / (2 * spread**2)))
    return settled, sure


@kernel
def _place(
    turns: np.ndarray,
    labels: np.ndarray,
    folds: np.ndarray,
    shifts: np.ndarray,
    certainty: np.ndarray,
    settled: np.ndarray,
    sure: np.ndarray,
    blocks: np.ndarray,
    loose: np.ndarray,
) -> int:
    """Unfold the gates of levelled echoes, and add them up by block. List the other gates, and count them."""
    rows, columns = turns.shape
    count = 0
    for row in range(rows):
        for column in range(columns):
            patch = labels[row, column]
            settled[row, column] = sure[row, column] = np.nan
            if patch == MISSING:
                continue
            if patch == NOISY or np.isnan(shifts[patch]):
                loose[count] = row * columns + column
                count += 1
                continue
            value = settled[row, column] = turns[row, column] + (
                np.float32(folds[row, column]) + shifts[patch]
            )
            sure[row, column] = certainty[patch]
            blocks[row // BLOCK, column // BLOCK, 0] += 1
            blocks[row // BLOCK, column // BLOCK, 1] += value
            blocks[row // BLOCK, column // BLOCK, 2] += certainty[patch]
    return count


@kernel
def _guide(
    loose: np.ndarray,
    settled: np.ndarray,
    sure: np.ndarray,
    blocks: np.ndarray,
    cell_of_row: np.ndarray,
    cell_of_column: np.ndarray,
    background: np.ndarray,
    guides: np.ndarray,
) -> None:
    """Find the velocity to expect at each loose gate, with its spread and certainty.

    The background gives way to the blocks around, and those to the gates in a 5 x 5 window.
    """
    rows, columns = settled.shape
    for k in range(loose.size):
        row, column = divmod(loose[k], columns)
        cell = cell_of_row[row] + cell_of_column[column]
        weight, spread = BACKGROUND_WEIGHT, background[cell, 1]
        value, trust = weight * background[cell, 0], weight * background[cell, 2]
        for i in range(max(row // BLOCK - 1, 0), min(row // BLOCK + 2, blocks.shape[0])):
            for j in range(max(column // BLOCK - 1, 0), min(column // BLOCK + 2, blocks.shape[1])):
                weight += blocks[i, j, 0]
                value += blocks[i, j, 1]
                trust += blocks[i, j, 2]
        if weight > BACKGROUND_WEIGHT:
            value, trust, weight = BLOCK_WEIGHT * value / weight, BLOCK_WEIGHT * trust / weight, BLOCK_WEIGHT
            for i in range(row - MARGIN, row + MARGIN + 1):
                i = i if i < rows else i - rows
                for j in range(column - MARGIN, column + MARGIN + 1):
                    if not np.isnan(settled[i, j]):
                        weight += 1
                        value += settled[i, j]
                        trust += sure[i, j]
        guides[0, k], guides[1, k], guides[2, k] = value / weight, spread, trust / weight
