"""Regions that seams enclose. A seam is a line along which the unfolded velocity still jumps by over Vn.

Such a region got its folds through a link that the seams contradict. Either the link or the seams are steep
shear, and the velocity cannot tell which. Each block of gates gets a number from 0 to 1:

    enclosure = max(the share of seams in its region's outline, sides with a seam / 4 if that is 3 or 4)
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from core.kernels import kernel
from core.robust.edges import BLOCK, GATES, NOISE, Unfolded, with_neighbours
from core.sweep.regions import label_around

FILLED = 4  # gates in a block that is part of a region
SMALLEST, LARGEST = 400, 4000  # gates. A smaller region is judged by its steps, and a larger by the wind.
LARGEST_SHARE = 0.05  # the same, of the sweep's gates

LINE_JUMPS = 4  # a line has so many jumps in a block,
LINE_BLOCKS = 3  # and so many such blocks among nine
LINE_NOISE = 0.1  # the most noisy gates around it, for each gate of wind
SIGHT = 15  # blocks within which a line is looked for


def enclosure(unfolded: Unfolded) -> np.ndarray:
    """Return, for each block, how far seams enclose it, from 0 to 1."""
    shape = unfolded.around.shape[:2]
    gates = np.zeros(shape, np.uint8)
    jumps = np.zeros(shape, np.uint8)
    _count_jumps(unfolded.scaled, np.empty((2, BLOCK * shape[1]), np.uint8), gates, jumps)

    is_quiet = unfolded.around[..., NOISE] < LINE_NOISE * unfolded.around[..., GATES]
    is_line = (jumps >= LINE_JUMPS) & is_quiet
    is_line &= with_neighbours(is_line.astype(np.uint8)) >= LINE_BLOCKS
    return np.maximum(_share_of_outline(gates, jumps > 0), _share_of_sides(is_line))


def _share_of_outline(gates: np.ndarray, has_jump: np.ndarray) -> np.ndarray:
    """Return the share of jumps in the outline of each block's region. Jumps and gaps end a region."""
    inside = (gates >= FILLED) & ~has_jump
    regions = label_around(inside, corners=False).ravel()
    sizes = np.bincount(regions, gates.ravel())
    seams = np.bincount(regions, _sides_touching(has_jump).ravel())
    outline = np.bincount(regions, _sides_touching(~inside).ravel())

    judged = (sizes >= SMALLEST) & (sizes <= min(LARGEST, LARGEST_SHARE * sizes.sum()))
    judged[0] = False  # the blocks of no region
    shares = np.where(judged, seams / np.maximum(outline, 1), 0).astype(np.float32)
    return shares[regions].reshape(gates.shape)


def _share_of_sides(is_line: np.ndarray) -> np.ndarray:
    """Return 0.75 for a block that has a line on three sides, 1 for four, and else 0.

    A wide link leaves a region open on one side, so that it has no outline of its own.
    """
    sides = np.zeros(is_line.shape, np.float32)
    if not is_line.any():
        return sides
    for axis, mode in enumerate(("wrap", "constant")):
        for origin in (-(SIGHT // 2), SIGHT // 2):  # looking one way, and then the other
            sees_line = maximum_filter1d(is_line, SIGHT, axis, mode=mode, origin=origin)
            sides += sees_line & ~is_line
    return np.where(sides >= 3, sides / 4, 0)


def _sides_touching(mask: np.ndarray) -> np.ndarray:
    """Count, for each block, the sides at which it touches one of these blocks."""
    count = mask.astype(np.uint8)
    sides = np.roll(count, 1, axis=0) + np.roll(count, -1, axis=0)
    sides[:, 1:] += count[:, :-1]
    sides[:, :-1] += count[:, 1:]
    return sides


@kernel
def _count_jumps(unfolded: np.ndarray, by_column: np.ndarray, gates: np.ndarray, jumps: np.ndarray) -> None:
    """Count each block's gates, and those that jump from the gate or the ray before."""
    rows, columns = unfolded.shape
    valid, jumping = by_column[0, 1:], by_column[1, 1:]
    nyquist = np.float32(0.5)
    for top in range(0, rows, BLOCK):
        for column in range(by_column.shape[1]):
            by_column[0, column] = by_column[1, column] = 0
        for row in range(top, min(top + BLOCK, rows)):
            here, nearer, ray_before = unfolded[row, 1:], unfolded[row], unfolded[row - 1, 1:]
            for gate in range(columns - 1):
                along = abs(here[gate] - nearer[gate])
                across = abs(here[gate] - ray_before[gate])
                valid[gate] += not np.isnan(here[gate])
                jumping[gate] += (along > nyquist) | (across > nyquist)
        for column in range(np.uint64(columns)):
            gates[top // BLOCK, column // np.uint64(BLOCK)] += by_column[0, column]
            jumps[top // BLOCK, column // np.uint64(BLOCK)] += by_column[1, column]
