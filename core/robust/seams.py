"""Regions that seams enclose. A seam is a line along which the unfolded velocity still jumps by over Vn.

Such a region got its folds through a link that the seams contradict. Either the link or the seams are steep
shear, and the velocity cannot tell which.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from core.kernels import kernel
from core.robust.edges import BLOCK, GATES, NOISE, Unfolded, with_neighbours
from core.sweep.regions import label_around

FILLED = 4  # gates in a block that is part of a region
SMALLEST, LARGEST = 400, 4000  # gates. A smaller region is judged by its steps, and a larger by the wind.
LARGEST_SHARE = 0.05  # of the sweep's gates

LINE_JUMPS, LINE_BLOCKS = 4, 3  # a line has so many jumps in a block, and so many such blocks among nine
LINE_NOISE = 0.1  # the largest share of noise around it
SIGHT = 15  # blocks within which a line is looked for


def enclosure(unfolded: Unfolded) -> np.ndarray:
    """Return, for each block, how far seams enclose it, from 0 to 1."""
    blocks = unfolded.around.shape[:2]
    gates, jumps = np.zeros((2, *blocks), np.uint8)
    _count_jumps(unfolded.scaled, np.empty((2, BLOCK * blocks[1]), np.uint8), gates, jumps)
    is_line = (jumps >= LINE_JUMPS) & (unfolded.around[..., NOISE] < LINE_NOISE * unfolded.around[..., GATES])
    is_line &= with_neighbours(is_line.astype(np.uint8)) >= LINE_BLOCKS
    return np.maximum(_walled_share(gates, jumps > 0), _in_a_bay(is_line))


def _walled_share(gates: np.ndarray, has_jump: np.ndarray) -> np.ndarray:
    """Return the share of jumps in the outline of each block's region. Jumps and gaps end a region."""
    inside = (gates >= FILLED) & ~has_jump
    regions = label_around(inside, corners=False).ravel()
    sizes = np.bincount(regions, gates.ravel())
    walls, outline = (np.bincount(regions, _sides_touching(mask).ravel()) for mask in (has_jump, ~inside))
    judged = (sizes >= SMALLEST) & (sizes <= min(LARGEST, LARGEST_SHARE * sizes.sum()))
    judged[0] = False  # the blocks of no region
    return (
        np.where(judged, walls / np.maximum(outline, 1), 0).astype(np.float32)[regions].reshape(gates.shape)
    )


def _in_a_bay(is_line: np.ndarray) -> np.ndarray:
    """Return 0.75 for a block that has a line on three sides, 1 for four, and else 0.

    A wide link leaves a region open on one side, so that it has no outline of its own.
    """
    sides = np.zeros(is_line.shape, np.float32)
    if is_line.any():
        for axis, mode in enumerate(("wrap", "constant")):
            for origin in (-(SIGHT // 2), SIGHT // 2):
                sides += maximum_filter1d(is_line, SIGHT, axis, mode=mode, origin=origin) & ~is_line
    return np.where(sides >= 3, sides / 4, 0)


def _sides_touching(mask: np.ndarray) -> np.ndarray:
    """Count, for each block, the sides at which it touches one of these blocks."""
    count = mask.astype(np.uint8)
    sides = np.roll(count, 1, axis=0) + np.roll(count, -1, axis=0)
    sides[:, 1:] += count[:, :-1]
    sides[:, :-1] += count[:, 1:]
    return sides


@kernel
def _count_jumps(unfolded: np.ndarray, scratch: np.ndarray, gates: np.ndarray, jumps: np.ndarray) -> None:
    """Count each block's gates, and those that jump from the gate or the ray before."""
    rows, columns = unfolded.shape
    valid, jumping, half = scratch[0, 1:], scratch[1, 1:], np.float32(0.5)  # by column
    for top in range(0, rows, BLOCK):
        for column in range(scratch.shape[1]):
            scratch[0, column] = scratch[1, column] = 0
        for row in range(top, min(top + BLOCK, rows)):
            here, nearer, before = unfolded[row, 1:], unfolded[row], unfolded[row - 1, 1:]
            for gate in range(columns - 1):
                along, across = abs(here[gate] - nearer[gate]), abs(here[gate] - before[gate])
                valid[gate] += here[gate] == here[gate]
                jumping[gate] += (along > half) | (across > half)
        for column in range(np.uint64(columns)):
            gates[top // BLOCK, column // np.uint64(BLOCK)] += scratch[0, column]
            jumps[top // BLOCK, column // np.uint64(BLOCK)] += scratch[1, column]
