"""The last step: take back the folds that made spikes of ground clutter.

Clutter measures zero, and pulls a weak echo in the same gate toward zero. Wide patches of it
are kept apart from the wind from the start. Small ones show only against the unfolded wind.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from core.kernels import kernel
from core.robust.continuity import ZERO
from core.robust.edges import Unfolded
from core.robust.grid import MARGIN, Grid
from core.robust.offset import NOT_WIND

SLOW = 0.18  # a gate that measures more is not clutter
EDGE = 3.0  # m/s: the least step from clutter to the wind beside it that can be seen
SCATTERS = 3.0  # clutter stands out by this many standard deviations of the wind round it
ALIKE = 0.5  # of the mean step to the wind: how far from it a gate may be and count as wind
MOST_ALIKE = 0.8  # the share that must: round the peak of a vortex, they are spread evenly
FEWEST_AROUND = 6  # gates of wind in a 5 x 5 window
CLUTTERED, BAND = 0.015, 9  # the share of visible clutter, in a band of so many rings, that hides more


def keep_clutter_still(grid: Grid, unfolded: Unfolded) -> None:
    """Put back slow gates that stand out from a smooth wind, and doubt those that may hide in it.

    Where the wind itself folds to zero, clutter cannot be told from it. The rest of the ring
    shows whether there is any.
    """
    seen = np.zeros(grid.ranges.size, np.float32)
    _put_back(grid.scaled, unfolded.scaled, unfolded.certainty, np.float32(1 / grid.interval), seen)
    rings = np.flatnonzero(uniform_filter1d(seen, BAND) > CLUTTERED * grid.rays.size)
    measured, certainty = grid.scaled[:, rings], unfolded.certainty[:, rings]
    hidden = (np.abs(measured) < ZERO / grid.interval) & (np.abs(unfolded.scaled[:, rings]) > 0.5)
    unfolded.certainty[:, rings] = np.where(hidden, 0, certainty)


@kernel
def _put_back(
    scaled: np.ndarray, unfolded: np.ndarray, certainty: np.ndarray, unit: np.float32, seen: np.ndarray
) -> None:
    """Also count, by ring, the gates left at zero with a step to the wind. ``unit`` is 1 m/s, scaled."""
    rows, columns = scaled.shape
    for row in range(rows):
        for column in range(np.uint64(MARGIN), np.uint64(columns - MARGIN)):
            slow, value = abs(scaled[row, column]), unfolded[row, column]
            if not (slow < (SLOW if abs(value) > 0.5 else ZERO * unit)):
                continue
            gate = np.int64(column)
            before, after = abs(unfolded[row, gate - 1] - value), abs(unfolded[row, gate + 1] - value)
            if not ((before > EDGE * unit) | (after > EDGE * unit)):
                continue
            if abs(value) > 0.5:
                usual, reach, count, fewest = 0.0, np.inf, 0.0, 0.0
                for _ in range(2):  # the second time, without the gates that clutter has pulled as well
                    fewest = max(FEWEST_AROUND, MOST_ALIKE * count)
                    count = total = squares = 0.0
                    for i in range(row - MARGIN, row + MARGIN + 1):
                        for j in range(gate - MARGIN, gate + MARGIN + 1):
                            step = unfolded[i % rows, j] - value
                            faster = abs(scaled[i % rows, j]) > slow + ZERO * unit
                            if faster & (abs(unfolded[i % rows, j]) > SLOW) & (abs(step - usual) < reach):
                                count, total, squares = count + 1, total + step, squares + step * step
                    usual = total / count
                    reach = ALIKE * abs(usual)
                    if not abs(usual) > EDGE * unit + slow / 2:
                        break
                scatter = np.sqrt(abs(squares / count - usual * usual))
                abrupt = (before > reach) | (after > reach)  # along the ray, where a vortex is smooth
                stands_out = abs(usual) > EDGE * unit + slow / 2 + SCATTERS * scatter
                if not (count >= fewest and abrupt and stands_out):
                    continue
                unfolded[row, column], certainty[row, column] = scaled[row, column], NOT_WIND
            seen[column] += slow < ZERO * unit
