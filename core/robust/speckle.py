"""Tell speckle, whose specks have nothing to do with each other, from a wind that is thinly sampled."""

import numpy as np

from core.robust.cells import Cells
from core.robust.grid import Grid, window_sum
from core.robust.patches import LONGEST_BRIDGE

LONGEST_SPECKS = 4.5  # gates along the ray, on average
# Agreement is the mean cosine of the step across gaps. A wind's beats chance by so much, or is plainly high.
ABOVE_CHANCE, PLAIN = 0.22, 0.6
PRESUMED_PAIRS = 10  # that agree, granted to a sweep beforehand
SWEEP_PAIRS = 60  # how much the whole sweep counts in each place


def find_speckle(grid: Grid, cells: Cells) -> np.ndarray:
    """Return, for each cell, whether its specks are no more like the next one than like any other."""
    values, columns = grid.turns.ravel(), grid.turns.shape[1]
    missing = np.isnan(values)
    before, last = np.flatnonzero(missing[1:] != missing[:-1]).reshape(-1, 2).T  # of each run of gates
    row, column = np.divmod(last, columns)
    cell = cells.of_row[row] + cells.of_column[column]
    paired = np.flatnonzero((row[1:] == row[:-1]) & (before[1:] - last[:-1] < LONGEST_BRIDGE))
    ends, starts = (np.float32(2 * np.pi) * values[gates] for gates in (last[paired], before[paired + 1] + 1))

    agreement, pairs = np.cos(starts - ends), paired.size + PRESUMED_PAIRS
    overall = (agreement.sum() + PRESUMED_PAIRS) / pairs
    chance = (np.cos(ends).sum() / pairs) ** 2 + (np.sin(ends).sum() / pairs) ** 2  # noise can be lopsided
    needed = min(chance + ABOVE_CHANCE, PLAIN)

    def around(cell: np.ndarray, weights: np.ndarray) -> np.ndarray:
        sums = np.bincount(cell, weights, cells.count).reshape(-1, cells.of_column[-1] + 1)
        return window_sum(sums, 3).ravel()

    random = around(cell[paired], agreement - needed) + SWEEP_PAIRS * (overall - needed) < 0
    return random & (around(cell, np.minimum(last - before, LONGEST_BRIDGE) - LONGEST_SPECKS) < -0.1)
