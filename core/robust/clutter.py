"""Step 5: take back the folds that made spikes of ground clutter.

Clutter measures zero, and pulls a weak echo in the same gate toward zero. Wide patches of it are kept apart
from the wind from the start. Small ones show only against the unfolded wind. A slow gate that was unfolded
goes back to its measurement if its steps to the faster gates in its 5 x 5 window, in m/s, have

    |mean| > EDGE + |measured| / 2 + SCATTERS x standard deviation
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from core.kernels import kernel
from core.robust.continuity import ZERO
from core.robust.edges import Unfolded
from core.robust.grid import MARGIN, Grid
from core.robust.offset import NOT_WIND

SLOW = 0.18  # scaled: a gate that measures more is not clutter
EDGE = 3.0  # m/s: the least step from clutter to the wind beside it that can be seen
SCATTERS = 3.0  # clutter stands out by this many standard deviations of the wind round it
ALIKE = 0.5  # a gate counts as wind if its step is within this share of the mean step
MOST_ALIKE = 0.8  # the share of the gates that must: round the peak of a vortex, they are spread evenly
FEWEST_AROUND = 6  # gates of wind in the window
CLUTTERED = 0.015  # the share of visible clutter on a ring that means that more is hidden
BAND = 9  # rings over which that share is averaged


def restore_clutter(grid: Grid, unfolded: Unfolded) -> None:
    """Put back slow gates that stand out from a smooth wind, and doubt those that may hide in it.

    Where the wind itself folds to zero, clutter cannot be told from it. The rest of the ring
    shows whether there is any.
    """
    unit = np.float32(1 / grid.interval)
    visible = np.zeros(grid.ranges.size, np.float32)
    _put_back(grid.scaled, unfolded.scaled, unfolded.confidence, unit, ZERO * float(unit), visible)

    rings = np.flatnonzero(uniform_filter1d(visible, BAND) > CLUTTERED * grid.rays.size)
    measures_zero = np.abs(grid.scaled[:, rings]) < ZERO / grid.interval
    is_unfolded = np.abs(unfolded.scaled[:, rings]) > 0.5
    unfolded.confidence[:, rings] = np.where(measures_zero & is_unfolded, 0, unfolded.confidence[:, rings])


@kernel
def _put_back(
    measured: np.ndarray,
    unfolded: np.ndarray,
    confidence: np.ndarray,
    unit: np.float32,
    zero: float,
    visible: np.ndarray,
) -> None:
    """Put clutter back, and count on each ring the gates that are left at zero with a step to the wind.

    ``unit`` is 1 m/s, and ``zero`` is what pure clutter measures at most. Both are scaled.
    """
    rows, columns = measured.shape
    edge = EDGE * unit
    for row in range(rows):
        for unsigned in range(np.uint64(MARGIN), np.uint64(columns - MARGIN)):
            speed = abs(measured[row, unsigned])
            value = unfolded[row, unsigned]
            is_unfolded = abs(value) > 0.5
            if not speed < (SLOW if is_unfolded else zero):
                continue
            column = np.int64(unsigned)
            step_in = abs(unfolded[row, column - 1] - value)
            step_out = abs(unfolded[row, column + 1] - value)
            if not ((step_in > edge) | (step_out > edge)):
                continue
            if is_unfolded:
                mean = count = fewest = 0.0
                tolerance = np.inf
                for _ in range(2):  # the second time, without the gates that clutter has pulled as well
                    fewest = max(FEWEST_AROUND, MOST_ALIKE * count)
                    count = total = squares = 0.0
                    for i in range(row - MARGIN, row + MARGIN + 1):
                        for j in range(column - MARGIN, column + MARGIN + 1):
                            other = unfolded[i % rows, j]
                            step = other - value
                            is_faster = abs(measured[i % rows, j]) > speed + zero
                            if is_faster & (abs(other) > SLOW) & (abs(step - mean) < tolerance):
                                count += 1
                                total += step
                                squares += step * step
                    mean = total / count
                    tolerance = ALIKE * abs(mean)
                    if not abs(mean) > edge + speed / 2:
                        break
                scatter = np.sqrt(abs(squares / count - mean * mean))
                is_abrupt = (step_in > tolerance) | (step_out > tolerance)  # a vortex is smooth along the ray
                stands_out = abs(mean) > edge + speed / 2 + SCATTERS * scatter
                if not (count >= fewest and is_abrupt and stands_out):
                    continue
                unfolded[row, unsigned] = measured[row, unsigned]
                confidence[row, unsigned] = NOT_WIND
            if speed < zero:
                visible[unsigned] += 1
