"""Spikes: gates that stand far from the gates around them, at whichever fold.

Their fold may be right, but what they measure is no wind: a bird, a car, a side lobe, or an error of the
radar's own unfolding. The core of a tornado stands out as far, and is told apart by its surroundings.
"""

import numpy as np

from core.kernels import kernel
from core.robust.edges import BLOCK, Unfolded, with_neighbours
from core.robust.grid import MARGIN, Grid
from core.robust.offset import CLUTTER

SPIKE = 10.0  # m/s from most of the other gates in a 5 x 5 window, or in the surroundings
SUSPECT_SPIKE = 5.0  # m/s in the window, for a gate that has a weak signal or may be clutter
STILL = 1.5  # m/s: what clutter measures, at most, when there is wind in the same gate
FEWEST_NEIGHBOURS = 3  # in the window. With fewer, nothing shows that a gate is no spike.
RAYS, GATES = 3, 10  # on each side: the surroundings, against which a cluster of spikes stands out
ALONG = 6  # gates: farther than such a cluster reaches

# The surroundings of a couplet
FILLED = 0.7  # the least share of them that has echo
BEND, ROUGH_SHARE = 12.0, 0.2  # m/s by which a step along the ray changes, and the share that may pass that
SMOOTH_SHARE = 0.04
LOBE = 7.5  # m/s from the wind round it: a couplet has a lobe on each side,
LOBE_GATES, LOBE_LENGTH = (2, 3), 1500.0  # which runs along a ray for so many gates, and about so many m
LOBE_REACH = 5  # gates from a spike to the opposite lobe


def doubt_spikes(grid: Grid, unfolded: Unfolded) -> np.ndarray:
    """Take all confidence from the spikes. Those that a fold has made of clutter go back to zero."""
    weak = grid.arrays.weak_signal
    weak = np.zeros((0, 0), bool) if weak is None else weak
    lobe_gates = int(np.clip(np.ceil(LOBE_LENGTH / grid.gate_spacing), *LOBE_GATES))
    found, scratch = np.empty(grid.scaled.size, np.int64), np.empty(grid.ranges.size, np.uint8)
    unit = np.float32(1 / grid.interval)
    count = _find(grid.scaled, unfolded.scaled, weak, grid.rays, unit, lobe_gates, scratch, found)

    spikes = np.divmod(found[:count], grid.ranges.size)
    measured, velocity = grid.scaled[spikes], unfolded.scaled[spikes]
    unfolded.scaled[spikes] = np.where(np.abs(measured) < STILL * unit, measured, velocity)
    unfolded.certainty[spikes] = CLUTTER
    blocks = np.zeros(unfolded.around.shape[:2], np.float32)
    np.add.at(blocks, (spikes[0] // BLOCK, spikes[1] // BLOCK), np.float32(1))
    return with_neighbours(blocks)


@kernel
def _find(
    measured: np.ndarray,
    velocity: np.ndarray,
    weak: np.ndarray,
    rays: np.ndarray,
    unit: np.float32,
    lobe_gates: int,
    to_test: np.ndarray,
    found: np.ndarray,
) -> int:
    """List the spikes, and count them. ``unit`` is 1 m/s, scaled."""
    rows, columns = velocity.shape
    count, spike = 0, np.float32(SPIKE) * unit
    for row in range(rows):
        _preselect(velocity, row, np.float32(SUSPECT_SPIKE) * unit, spike, to_test)
        for column in range(MARGIN, columns - MARGIN):
            if not to_test[column]:
                continue
            may_be_clutter = abs(measured[row, column]) < STILL * unit and abs(velocity[row, column]) > 0.5
            is_suspect = may_be_clutter or (weak.size > 0 and weak[rays[row], column - MARGIN])
            if _is_spike(velocity, row, column, is_suspect, to_test[column] & 2 > 0, unit, lobe_gates):
                found[count] = row * columns + column
                count += 1
    return count


@kernel
def _is_spike(
    velocity: np.ndarray, row: int, column: int, is_suspect: bool, wide: bool, unit: np.float32, lobe_gates: int
) -> bool:
    spike, suspect_spike = np.float32(SPIKE) * unit, np.float32(SUSPECT_SPIKE) * unit
    others, far, wind = _compare(velocity, row, column, MARGIN, MARGIN, spike)
    if others < FEWEST_NEIGHBOURS:
        return True
    if 2 * far <= others:
        if is_suspect:
            others, far, wind = _compare(velocity, row, column, MARGIN, MARGIN, suspect_spike)
        if 2 * far <= others and wide:
            others, far, wind = _compare(velocity, row, column, RAYS, GATES, spike)
        if 2 * far <= others or _rough_share(velocity, row, column, unit) < SMOOTH_SHARE:
            return False
    return not _in_couplet(velocity, row, column, unit, lobe_gates)


@kernel
def _preselect(velocity: np.ndarray, row: int, close: np.float32, spike: np.float32, to_test: np.ndarray) -> None:
    rows, columns = velocity.shape
    here, nearer, farther = velocity[row, MARGIN:], velocity[row], velocity[row, 2 * MARGIN :]
    before, after = velocity[(row - MARGIN) % rows, MARGIN:], velocity[(row + MARGIN) % rows, MARGIN:]
    out = to_test[MARGIN:]
    for gate in range(columns - 2 * MARGIN):
        value = here[gate]
        alike = np.int32(abs(nearer[gate] - value) < close) + np.int32(abs(farther[gate] - value) < close)
        alike += np.int32(abs(before[gate] - value) < close) + np.int32(abs(after[gate] - value) < close)
        out[gate] = (value == value) & (alike < 3)
    here = velocity[row]
    for reach in (ALONG, GATES):
        there, out = here[reach:], to_test[reach:]
        for gate in range(columns - reach):
            to_test[gate] |= 2 * (abs(there[gate] - here[gate]) > spike)
        for gate in range(columns - reach):
            out[gate] |= 2 * (abs(there[gate] - here[gate]) > spike)
    before, after = velocity[(row - RAYS) % rows], velocity[(row + RAYS) % rows]
    for gate in range(columns):
        to_test[gate] |= 2 * ((abs(before[gate] - here[gate]) > spike) | (abs(after[gate] - here[gate]) > spike))


@kernel
def _compare(
    velocity: np.ndarray, row: int, column: int, rays: int, gates: int, limit: np.float32
) -> tuple[int, int, float]:
    """Count the other gates in a window, and those that are far from this one. Add the far ones up."""
    value, others, far, total = velocity[row, column], -1, 0, np.float32(0)
    for i in range(row - rays, row + rays + 1):
        ray = velocity[i % len(velocity), max(column - gates, 0) : column + gates + 1]
        for j in range(ray.size):
            is_far = abs(ray[j] - value) > limit
            others += ray[j] == ray[j]
            far += is_far
            total += ray[j] if is_far else np.float32(0)
    return others, far, total


@kernel
def _in_couplet(
    velocity: np.ndarray, row: int, column: int, unit: np.float32, lobe_gates: int
) -> bool:
    """Tell whether a gate lies in one of two opposite lobes, in echo that is smooth along the rays."""
    others, far, total = _compare(velocity, row, column, RAYS, GATES, np.float32(SUSPECT_SPIKE) * unit)
    if others < FILLED * (2 * RAYS + 1) * (2 * GATES + 1):
        return False
    wind = total / far
    side = np.sign(velocity[row, column] - wind) / (LOBE * unit)
    if _longest_lobe(velocity, row, column, 0, lobe_gates - 1, wind, side) < lobe_gates:
        return False
    if _longest_lobe(velocity, row, column, RAYS, LOBE_REACH, wind, -side) < lobe_gates:
        return False
    return _rough_share(velocity, row, column, unit) < ROUGH_SHARE


@kernel
def _rough_share(velocity: np.ndarray, row: int, column: int, unit: np.float32) -> float:
    """Return the share of the surroundings at which the step along the ray changes abruptly."""
    rough = gates = 0
    for i in range(row - RAYS, row + RAYS + 1):
        ray = velocity[i % len(velocity), max(column - GATES, 0) : column + GATES + 1]
        for j in range(ray.size - 2):
            bend = abs(ray[j] - 2 * ray[j + 1] + ray[j + 2])
            rough += bend > BEND * unit
            gates += bend == bend
    return rough / gates


@kernel
def _longest_lobe(
    velocity: np.ndarray, row: int, column: int, rays: int, gates: int, wind: float, side: float
) -> int:
    """Return the longest run along a ray, within so many rays and gates, of ``(v - wind) * side`` over 1."""
    longest = 0
    for i in range(row - rays, row + rays + 1):
        ray, run = velocity[i % len(velocity)], 0
        for j in range(max(column - gates, 0), min(column + gates + 1, ray.size)):
            run = run + 1 if (ray[j] - wind) * side > 1 else 0
            longest = max(longest, run)
    return longest
