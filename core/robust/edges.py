"""Step 3: unfold the loose gates, which are specks and noise, against the echoes around them.

A loose gate's *guide* is the mean of the unfolded gates near it or, with none, the modelled wind. In scaled
velocity,

    folds = round(guide - measured)

A speck moves as a whole, by the mean over its gates. Pure noise and what may be clutter stay as measured.
"""

import math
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
BACKGROUND_WEIGHT = 2.0  # gates: what the modelled wind counts beside the blocks
CLUTTER_JUMP = 4.0  # m/s: a still gate stays still, unless a fold brings it this near to its guide
CLUTTERED = 0.1  # it always does where this share of the gates measure zero, beyond chance,
FEW_ZEROS = 9  # and so many gates more
ONLY_NOISE = 40  # a place with more noisy gates than this has no wind,
FEW_SPECKS = 0.1  # if it has fewer gates of specks than this for each of them
DOUBTFUL_MARGIN = 6.0  # a loose gate is doubtful if (0.5 - its distance from its guide) / spread² is less
DOUBTFUL_PEAK = 0.25  # scaled: so is one that is unfolded to so far past its guide

# What is added up in each block: the gates of wind, with their scaled velocity and confidence; noisy gates;
# gates of specks; and gates that are clutter, or are loose and measure zero.
GATES, VELOCITY, CONFIDENCE, NOISE, SPECKS, ZEROS = range(6)


@dataclass(frozen=True)
class Guides:
    """What to expect at each loose gate."""

    velocity: np.ndarray  # scaled. NaN in pure noise.
    spread: np.ndarray  # scaled
    confidence: np.ndarray


@dataclass(frozen=True)
class Unfolded:
    """A grid with every gate unfolded. The later steps change ``scaled`` and ``confidence`` in place."""

    scaled: np.ndarray  # each gate's unfolded velocity
    confidence: np.ndarray  # in each gate's fold offset, or NOT_WIND
    around: np.ndarray  # over each block and its eight neighbours: sums of GATES, VELOCITY and so on
    loose: np.ndarray  # flat indices of the loose gates, in order
    guides: Guides
    moved: np.ndarray  # flat indices of those that were given a fold


def unfold_gates(grid: Grid, patches: Patches, sampling: SampledSweep, offsets: Offsets) -> Unfolded:
    """Unfold every gate: those of sampled echoes by their fold offset, and then the loose ones."""
    rows, columns = grid.scaled.shape
    patch_folds, patch_confidence = _folds_of_patches(sampling, offsets)
    scaled = np.empty((rows, columns), np.float32)
    confidence = np.empty((rows, columns), np.float32)
    blocks = np.zeros((math.ceil(rows / BLOCK), math.ceil(columns / BLOCK), 6), np.float32)
    loose = np.empty(scaled.size, np.int64)
    count = _unfold_echoes(
        grid.scaled,
        patches.labels,
        patches.folds,
        patch_folds,
        patch_confidence,
        np.float32(ZERO / grid.interval),
        scaled,
        confidence,
        blocks,
        loose,
    )
    loose = loose[:count]
    around = with_neighbours(blocks)

    cells = sampling.cells
    background = offsets.background / [grid.interval, grid.interval, 1]
    found = np.empty((3, count), np.float32)
    _find_guides(
        loose, scaled, confidence, around, cells.of_row, cells.of_column, sampling.speckle, background, found
    )
    guides = Guides(*found)
    in_clutter = _is_cluttered(around, grid.interval)[loose // columns // BLOCK, loose % columns // BLOCK]
    loose_scaled, loose_confidence = _follow(guides, grid, patches, sampling, loose, in_clutter)
    scaled.ravel()[loose] = loose_scaled
    confidence.ravel()[loose] = loose_confidence

    moved = loose[np.abs(loose_scaled - grid.scaled.ravel()[loose]) > 0.5]
    return Unfolded(scaled, confidence, around, loose, guides, moved)


def with_neighbours(blocks: np.ndarray) -> np.ndarray:
    """Add to each block's sums those of its eight neighbours."""
    closed = np.concatenate([blocks[-1:], blocks, blocks[:1]])
    across = closed[:-2] + closed[1:-1]
    across += closed[2:]
    sums = across.copy()
    sums[:, 1:] += across[:, :-1]
    sums[:, :-1] += across[:, 1:]
    return sums


def _folds_of_patches(sampling: SampledSweep, offsets: Offsets) -> tuple[np.ndarray, np.ndarray]:
    """Return the folds to add to each patch, and the confidence in them. Both are NaN for a speck."""
    echoes = sampling.echoes
    echo_offsets = np.full(echoes.sizes.size, np.nan, np.float32)
    echo_offsets[sampling.sampled] = offsets.folds
    echo_confidence = np.full(echoes.sizes.size, np.nan, np.float32)
    echo_confidence[sampling.sampled] = offsets.confidence

    folds = echo_offsets[echoes.of_patch] + echoes.shifts.astype(np.float32)
    confidence = np.minimum(echo_confidence[echoes.of_patch], echoes.link_confidence)
    moved_clutter = echoes.clutter & (np.abs(folds) > 0)
    folds[moved_clutter] = 0
    confidence[moved_clutter] = NOT_WIND
    return folds, confidence


def _is_cluttered(around: np.ndarray, interval: float) -> np.ndarray:
    """Tell round which blocks more gates measure zero than chance explains, without those of a wind."""
    gates = around[..., GATES] + around[..., NOISE] + around[..., SPECKS]
    by_chance = 2 * ZERO / interval
    surplus = around[..., ZEROS] - np.float32(by_chance + CLUTTERED) * gates
    return with_neighbours(surplus) > FEW_ZEROS


def _follow(
    guides: Guides,
    grid: Grid,
    patches: Patches,
    sampling: SampledSweep,
    loose: np.ndarray,
    in_clutter: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the loose gates at the fold nearest their guides, and the confidence in that fold."""
    echoes = sampling.echoes
    measured = grid.scaled.ravel()[loose]
    labels = patches.labels.ravel()[loose]
    in_speck = np.flatnonzero(labels != NOISY)
    patch = labels[in_speck]
    speck = echoes.of_patch[patch]

    folds = np.zeros(loose.size, np.float32)
    folds[in_speck] = patches.folds.ravel()[loose[in_speck]] + echoes.shifts[patch]
    gap = guides.velocity - measured - folds
    gap[in_speck] = np.bincount(speck, gap[in_speck])[speck] / echoes.sizes[speck]
    folds += np.rint(gap)
    miss = np.abs(gap - np.rint(gap))

    is_still = np.abs(measured) < STILL / grid.interval
    is_still[in_speck] = echoes.still[speck]
    may_be_clutter = is_still & (in_clutter | (miss > CLUTTER_JUMP / grid.interval))
    stays = np.isnan(gap) | (may_be_clutter & (folds != 0))

    margin = np.maximum(0.5 - miss, 0) / guides.spread**2
    confidence = np.minimum(guides.confidence, margin / (margin + DOUBTFUL_MARGIN))
    overshoot = np.maximum((measured + folds - guides.velocity) * np.sign(folds), 0)  # the fold made a peak
    confidence = np.minimum(confidence, 1 / (1 + np.square(np.square(overshoot / DOUBTFUL_PEAK))))
    return measured + np.where(stays, 0, folds), np.where(stays, 0, confidence)


@kernel
def _unfold_echoes(
    scaled: np.ndarray,
    labels: np.ndarray,
    folds: np.ndarray,
    patch_folds: np.ndarray,
    patch_confidence: np.ndarray,
    zero: np.float32,
    unfolded: np.ndarray,
    confidence: np.ndarray,
    blocks: np.ndarray,
    loose: np.ndarray,
) -> int:
    """Unfold the gates of sampled echoes, and add them up by block. List the other gates, and count them."""
    rows, columns = scaled.shape
    one = np.float32(1)
    count = 0
    for row in range(rows):
        sums = blocks[row // BLOCK]
        for column in range(columns):
            unfolded[row, column] = confidence[row, column] = np.nan
        for block in range(len(sums)):
            gates = velocity_sum = confidence_sum = np.float32(0)
            for column in range(np.uint64(BLOCK * block), np.uint64(min(BLOCK * block + BLOCK, columns))):
                patch = labels[row, column]
                if patch >= 0 and not np.isnan(patch_folds[patch]):
                    value = scaled[row, column] + (np.float32(folds[row, column]) + patch_folds[patch])
                    unfolded[row, column] = value
                    confidence[row, column] = patch_confidence[patch]
                    if patch_confidence[patch] == NOT_WIND:
                        sums[block, ZEROS] += one
                    else:
                        gates += one
                        velocity_sum += value
                        confidence_sum += patch_confidence[patch]
                elif patch != MISSING:
                    loose[count] = row * columns + np.int64(column)
                    count += 1
                    sums[block, NOISE if patch == NOISY else SPECKS] += one
                    if abs(scaled[row, column]) < zero:
                        sums[block, ZEROS] += one
            if gates > 0:
                sums[block, GATES] += gates
                sums[block, VELOCITY] += velocity_sum
                sums[block, CONFIDENCE] += confidence_sum
    return count


@kernel
def _find_guides(
    loose: np.ndarray,
    unfolded: np.ndarray,
    confidence: np.ndarray,
    around: np.ndarray,
    cell_of_row: np.ndarray,
    cell_of_column: np.ndarray,
    speckle: np.ndarray,
    background: np.ndarray,
    guides: np.ndarray,
) -> None:
    """Fill in the velocity to expect at each loose gate, its spread and its confidence.

    The background is averaged with the blocks around. That mean then counts as one gate in the 5 x 5 window.
    Pure noise and speckle get no guide: pulled toward one, they would look like a wind.
    """
    rows, columns = unfolded.shape
    for k in range(loose.size):
        row, column = divmod(loose[k], columns)
        cell = cell_of_row[row] + cell_of_column[column]
        sums = around[row // BLOCK, column // BLOCK]
        weight = BACKGROUND_WEIGHT + sums[GATES]
        velocity_sum = (BACKGROUND_WEIGHT * background[cell, 0] + sums[VELOCITY]) / weight
        confidence_sum = (BACKGROUND_WEIGHT * background[cell, 2] + sums[CONFIDENCE]) / weight
        gates = 1.0
        if sums[GATES] > 0:
            for i in range(row - MARGIN, row + MARGIN + 1):
                i %= rows
                for j in range(column - MARGIN, column + MARGIN + 1):
                    if confidence[i, j] > NOT_WIND:
                        gates += 1
                        velocity_sum += unfolded[i, j]
                        confidence_sum += confidence[i, j]
        elif speckle[cell] or (sums[NOISE] > ONLY_NOISE and sums[SPECKS] < FEW_SPECKS * sums[NOISE]):
            velocity_sum = np.nan
        guides[0, k] = velocity_sum / gates
        guides[1, k] = background[cell, 1]
        guides[2, k] = confidence_sum / gates
