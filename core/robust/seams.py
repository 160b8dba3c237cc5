"""Regions that are walled off by seams: lines along which the unfolded velocity still jumps by over Vn.

Each seam contradicts the link by which such a region got its folds. One of the two is steep shear, and
the velocity cannot tell which.
"""

import numpy as np

from core.kernels import kernel
from core.robust.edges import BLOCK
from core.sweep.regions import label_around

FILLED = 4  # gates in a block that is part of a region
SMALLEST, LARGEST = 400, 4000  # gates. A smaller region is judged by its steps, and a larger by the wind.
LARGEST_SHARE = 0.05  # of the sweep's gates


def walled_share(unfolded: np.ndarray, blocks: tuple[int, ...]) -> np.ndarray:
    """Return, for each block, the share of its region's outline that is a seam."""
    gates, is_seam = np.zeros(blocks, np.uint8), np.zeros(blocks, bool)
    _find_seams(unfolded, np.empty((2, BLOCK * blocks[1]), np.uint8), gates, is_seam)
    inside = (gates >= FILLED) & ~is_seam
    regions = label_around(inside, corners=False).ravel()
    sizes = np.bincount(regions, gates.ravel())
    seam, outline = (np.bincount(regions, _sides_touching(mask).ravel()) for mask in (is_seam, ~inside))
    judged = (sizes >= SMALLEST) & (sizes <= min(LARGEST, LARGEST_SHARE * sizes.sum()))
    judged[0] = False  # the blocks of no region
    return np.where(judged, seam / np.maximum(outline, 1), 0).astype(np.float32)[regions].reshape(blocks)


def _sides_touching(mask: np.ndarray) -> np.ndarray:
    """Count, for each block, the sides at which it touches one of these blocks."""
    count = mask.astype(np.uint8)
    sides = np.roll(count, 1, axis=0) + np.roll(count, -1, axis=0)
    sides[:, 1:] += count[:, :-1]
    sides[:, :-1] += count[:, 1:]
    return sides


@kernel
def _find_seams(unfolded: np.ndarray, scratch: np.ndarray, gates: np.ndarray, is_seam: np.ndarray) -> None:
    """Count each block's gates, and note whether one jumps from the gate or the ray before it."""
    rows, columns = unfolded.shape
    counts, jumps, half = scratch[0], scratch[1], np.float32(0.5)
    for top in range(0, rows, BLOCK):
        for column in range(counts.size):
            counts[column] = jumps[column] = 0
        for row in range(top, min(top + BLOCK, rows)):
            here, nearer, before = unfolded[row, 1:], unfolded[row], unfolded[row - 1, 1:]
            count, jump = counts[1:], jumps[1:]
            for gate in range(columns - 1):
                count[gate] += here[gate] == here[gate]
                jump[gate] |= (abs(here[gate] - nearer[gate]) > half) | (
                    abs(here[gate] - before[gate]) > half
                )
        for column in range(np.uint64(columns)):
            gates[top // BLOCK, column // np.uint64(BLOCK)] += counts[column]
            is_seam[top // BLOCK, column // np.uint64(BLOCK)] |= jumps[column] > 0
