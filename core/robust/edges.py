"""Step 3: unfold the loose gates, which are specks and noise, against the echoes around them."""

from dataclasses import dataclass

import numpy as np

from core.kernels import kernel
from core.robust.continuity import STILL, ZERO
from core.robust.grid import MARGIN, Grid
from core.robust.noise import MISSING, NOISY
from core.robust.offset import NOT_WIND
from core.robust.patches import Patches
from core.robust.volume import Offsets, SampledSweep

BLOCK = 4  # rays and gates that are added up together, to see farther than a window does
BACKGROUND_WEIGHT = 2.0  # in gates
CLUTTER_JUMP = 4.0  # m/s: a still gate stays still, unless a fold brings it this near to its guide
CLUTTERED, FEW_ZEROS = 0.1, 9  # it always does where more gates measure zero, beyond chance: a share, a count
ONLY_NOISE, FEW_SPECKS = 40, 0.1  # a place with more noisy gates and a smaller share of specks has no wind
DOUBTFUL_PEAK = 0.25  # a loose gate that is unfolded to so far past its guide is doubtful

GATES, VELOCITY, CERTAINTY, NOISE, SPECKS, ZEROS = range(6)


@dataclass(frozen=True)
class Unfolded:
    scaled: np.ndarray  # each gate's unfolded velocity
    certainty: np.ndarray  # of each gate's fold offset
    around: np.ndarray  # over each block and its eight neighbours: sums of GATES, VELOCITY and so on
    moved: np.ndarray  # flat indices of the loose gates that were given a fold


def unfold_gates(grid: Grid, patches: Patches, sampling: SampledSweep, offsets: Offsets) -> Unfolded:
    """Unfold every gate: those of sampled echoes by their fold offset, and then the loose ones."""
    echoes, shape = sampling.echoes, grid.scaled.shape
    offset, certainty = np.full((2, echoes.sizes.size), np.nan, np.float32)
    offset[sampling.sampled], certainty[sampling.sampled] = offsets.folds, offsets.certainty
    shifts = offset[echoes.of_patch] + echoes.shifts.astype(np.float32)
    certainty = np.minimum(certainty[echoes.of_patch], echoes.link_confidence)
    unfolded_clutter = echoes.clutter & (np.abs(shifts) > 0)
    shifts[unfolded_clutter], certainty[unfolded_clutter] = 0, NOT_WIND

    scaled, sure = np.empty(shape, np.float32), np.empty(shape, np.float32)
    loose = np.empty(scaled.size, np.int64)
    blocks = np.zeros((-(-shape[0] // BLOCK), -(-shape[1] // BLOCK), 6), np.float32)
    by_gate, zero = (grid.scaled, patches.labels, patches.folds), np.float32(ZERO / grid.interval)
    count = _place(*by_gate, shifts, certainty, zero, scaled, sure, blocks, loose)
    around = with_neighbours(blocks)

    loose, guides = loose[:count], np.empty((3, count), np.float32)
    background = offsets.background / [grid.interval, grid.interval, 1]
    cells = sampling.cells.of_row, sampling.cells.of_column, sampling.speckle
    _guide(loose, scaled, sure, around, *cells, background, guides)
    row, column = np.divmod(loose, shape[1])
    in_clutter = _clutter_fields(around, grid.interval)[row // BLOCK, column // BLOCK]
    followed = _follow_guides(grid, patches, sampling, loose, in_clutter, *guides)
    scaled.ravel()[loose], sure.ravel()[loose] = followed
    return Unfolded(
        scaled, sure, around, loose[np.abs(scaled.ravel()[loose] - grid.scaled.ravel()[loose]) > 0.5]
    )


def with_neighbours(blocks: np.ndarray) -> np.ndarray:
    """Add to each block's sums those of its eight neighbours."""
    closed = np.concatenate([blocks[-1:], blocks, blocks[:1]])
    across = closed[:-2] + closed[1:-1]
    across += closed[2:]
    sums = across.copy()
    sums[:, 1:] += across[:, :-1]
    sums[:, :-1] += across[:, 1:]
    return sums


def _clutter_fields(around: np.ndarray, interval: float) -> np.ndarray:
    """Tell round which blocks more gates measure zero than chance explains, without those of a wind."""
    gates = around[..., GATES] + around[..., NOISE] + around[..., SPECKS]
    chance = 2 * ZERO / interval
    return with_neighbours(around[..., ZEROS] - np.float32(chance + CLUTTERED) * gates) > FEW_ZEROS


def _follow_guides(
    grid: Grid,
    patches: Patches,
    sampling: SampledSweep,
    loose: np.ndarray,
    in_clutter: np.ndarray,
    guide: np.ndarray,
    spread: np.ndarray,
    trust: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Move each noisy gate, and each speck as a whole, to the fold nearest its guide."""
    echoes = sampling.echoes
    measured, patch = grid.scaled.ravel()[loose], patches.labels.ravel()[loose]
    speck = np.flatnonzero(patch != NOISY)
    echo = echoes.of_patch[patch[speck]]
    folds = np.zeros(loose.size, np.float32)
    folds[speck] = patches.folds.ravel()[loose[speck]] + echoes.shifts[patch[speck]]
    gap, still = guide - measured - folds, np.abs(measured) < STILL / grid.interval
    gap[speck], still[speck] = np.bincount(echo, gap[speck])[echo] / echoes.sizes[echo], echoes.still[echo]

    miss = np.abs(gap - np.rint(gap))
    folds += np.rint(gap)
    stays = np.isnan(gap) | (still & (in_clutter | (miss > CLUTTER_JUMP / grid.interval)) & (folds != 0))
    margin = np.maximum(0.5 - miss, 0) / spread**2
    sure = np.minimum(trust, margin / (margin + 6))
    beyond = np.maximum((measured + folds - guide) * np.sign(folds), 0)  # so the fold would make a peak
    sure = np.minimum(sure, 1 / (1 + np.square(np.square(beyond / DOUBTFUL_PEAK))))
    return measured + np.where(stays, 0, folds), np.where(stays, 0, sure)


@kernel
def _place(
    scaled: np.ndarray,
    labels: np.ndarray,
    folds: np.ndarray,
    shifts: np.ndarray,
    certainty: np.ndarray,
    zero: np.float32,
    unfolded: np.ndarray,
    sure: np.ndarray,
    blocks: np.ndarray,
    loose: np.ndarray,
) -> int:
    """Unfold the gates of sampled echoes, and add them up by block. List the other gates, and count them."""
    rows, columns = scaled.shape
    count = 0
    for row in range(rows):
        sums = blocks[row // BLOCK]
        for column in range(columns):
            unfolded[row, column] = sure[row, column] = np.nan
        for block in range(len(sums)):
            gates = velocity = trust = np.float32(0)
            for column in range(np.uint64(BLOCK * block), np.uint64(min(BLOCK * block + BLOCK, columns))):
                patch = labels[row, column]
                if patch >= 0 and not np.isnan(shifts[patch]):
                    value = scaled[row, column] + (np.float32(folds[row, column]) + shifts[patch])
                    unfolded[row, column], sure[row, column] = value, certainty[patch]
                    if certainty[patch] == NOT_WIND:
                        sums[block, ZEROS] += np.float32(1)
                    else:
                        gates, velocity, trust = (
                            gates + np.float32(1),
                            velocity + value,
                            trust + certainty[patch],
                        )
                elif patch != MISSING:
                    loose[count] = row * columns + np.int64(column)
                    sums[block, NOISE if patch == NOISY else SPECKS] += np.float32(1)
                    sums[block, ZEROS] += np.float32(abs(scaled[row, column]) < zero)
                    count += 1
            if gates:
                sums[block, GATES] += gates
                sums[block, VELOCITY] += velocity
                sums[block, CERTAINTY] += trust
    return count


@kernel
def _guide(
    loose: np.ndarray,
    unfolded: np.ndarray,
    sure: np.ndarray,
    around: np.ndarray,
    cell_of_row: np.ndarray,
    cell_of_column: np.ndarray,
    speckle: np.ndarray,
    background: np.ndarray,
    guides: np.ndarray,
) -> None:
    """Find the velocity to expect at each loose gate, with its spread and certainty.

    The background gives way to the blocks around, and those to the gates in a 5 x 5 window.
    Pure noise and speckle get no guide: pulled toward one, they would look like a wind.
    """
    rows, columns = unfolded.shape
    for k in range(loose.size):
        row, column = divmod(loose[k], columns)
        cell, sums = cell_of_row[row] + cell_of_column[column], around[row // BLOCK, column // BLOCK]
        weight = BACKGROUND_WEIGHT + sums[GATES]
        value = (BACKGROUND_WEIGHT * background[cell, 0] + sums[VELOCITY]) / weight
        trust = (BACKGROUND_WEIGHT * background[cell, 2] + sums[CERTAINTY]) / weight
        weight = 1.0
        if sums[GATES]:
            for i in range(row - MARGIN, row + MARGIN + 1):
                i %= rows
                for j in range(column - MARGIN, column + MARGIN + 1):
                    if sure[i, j] > NOT_WIND:
                        weight += 1
                        value += unfolded[i, j]
                        trust += sure[i, j]
        elif speckle[cell] or (sums[NOISE] > ONLY_NOISE and sums[SPECKS] < FEW_SPECKS * sums[NOISE]):
            value = np.nan
        guides[0, k], guides[1, k], guides[2, k] = value / weight, background[cell, 1], trust / weight
