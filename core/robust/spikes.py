"""Spikes: gates that stand far from the gates around them.

A spike that a fold has made loses that fold. The others may have the right fold, but what they measure is no
wind: a bird, a car, a side lobe, or an error of the radar's own unfolding. The core of a tornado stands out
as far, and is told apart by its surroundings.
"""

from typing import Any

import numpy as np

from core.kernels import kernel
from core.robust.continuity import ZERO
from core.robust.edges import BLOCK, Unfolded, with_neighbours
from core.robust.grid import MARGIN, Grid
from core.robust.offset import NOT_WIND

FOLDED_SPIKE = 0.7  # the least mean step to its neighbours. A wind beside clutter may have less.

SPIKE = 10.0  # m/s from most of the other gates in a 5 x 5 window
SUSPECT_SPIKE = 5.0  # m/s: the same, for a gate that has a weak signal or may be clutter
STILL = 2.0  # m/s: what clutter measures, at most, when a strong wind shares its gate
FEWEST_NEIGHBOURS = 3  # in the window. With fewer, nothing shows that a gate is no spike.

# A cluster of spikes fills its window. It stands out only from the wider surroundings, like a couplet.
RAYS, GATES = 3, 10  # on each side
BEND = 12.0  # m/s: a gate is rough if the step along the ray changes by more
FEWEST_BENDS = 30  # gates at which that can be told. Sparser surroundings count as rough.
SMOOTH_SHARE = 0.04  # with fewer rough gates, a cluster has no edges, and is a jet or a storm's outflow
ROUGH_SHARE = 0.2  # a couplet has fewer rough gates than this,
FILLED = 0.7  # echo in so much of its surroundings,
LOBE = 7.5  # and on each side a lobe, which is so many m/s from the wind around it
LOBE_GATES, LONG_GATES = 3, 750.0  # its least length along a ray. It is one less for gates of so many m.
LOBE_REACH = 5  # gates from a spike to the opposite lobe

CLOSE = 7.0  # m/s: a gate that is this close to three of four others in its window needs no test there
_NO_TEST, _ABRUPT, _IN_WINDOW, _IN_SURROUNDINGS = np.array([0, 1, 2, 4], np.uint8)


def remove_spikes(grid: Grid, unfolded: Unfolded, gates: np.ndarray) -> None:
    """Take a fold back from each of these gates that it has pushed away from all its neighbours."""
    while _remove_spikes(gates, grid.scaled, unfolded.scaled, unfolded.certainty):
        pass


def doubt_spikes(grid: Grid, unfolded: Unfolded) -> np.ndarray:
    """Mark the spikes as no wind, and put those of clutter back at zero. Count them around each block."""
    weak = np.zeros((0, 0), bool) if grid.arrays.weak_signal is None else grid.arrays.weak_signal
    by_gate = grid.scaled, unfolded.scaled, unfolded.certainty, weak
    lobe_gates = LOBE_GATES if grid.gate_spacing < LONG_GATES else LOBE_GATES - 1
    width, found = grid.ranges.size, np.empty(grid.scaled.size, np.int64)
    scratch = np.full(width + 2 * GATES, np.nan, np.float32), np.empty(width, np.uint8)
    count = _find(*by_gate, grid.rays, np.float32(1 / grid.interval), lobe_gates, *scratch, found)

    rows, columns = np.divmod(found[:count], width)
    measured, velocity = grid.scaled[rows, columns], unfolded.scaled[rows, columns]
    unfolded.scaled[rows, columns] = np.where(np.abs(measured) < STILL / grid.interval, measured, velocity)
    unfolded.certainty[rows, columns] = NOT_WIND
    blocks = np.zeros(unfolded.around.shape[:2], np.float32)
    np.add.at(blocks, (rows // BLOCK, columns // BLOCK), np.float32(1))
    return with_neighbours(blocks)


@kernel
def _remove_spikes(gates: np.ndarray, measured: np.ndarray, scaled: np.ndarray, sure: np.ndarray) -> bool:
    """Make one pass, and tell whether it found any."""
    found = False
    for gate in gates:
        row, column = divmod(gate, scaled.shape[1])
        if abs(scaled[row, column - 1] - scaled[row, column]) < 0.5:  # most have a neighbour that is near
            continue
        back = np.sign(np.rint(measured[row, column] - scaled[row, column]))
        count, total, near = -1, 0.0, 0  # the gate itself is in the window
        for k in range(9 if back else 0):
            step = back * (scaled[(row + k // 3 - 1) % len(scaled), column + k % 3 - 1] - scaled[row, column])
            if not np.isnan(step):
                count, total, near = count + 1, total + step, near + (step < 0.5)
        if near == 1 and count > 1 and total > FOLDED_SPIKE * count:
            scaled[row, column], sure[row, column], found = scaled[row, column] + back, 0, True
    return found


@kernel
def _find(
    measured: np.ndarray,
    velocity: np.ndarray,
    certainty: np.ndarray,
    weak: np.ndarray,
    rays: np.ndarray,
    unit: np.float32,
    lobe_gates: int,
    padded: np.ndarray,
    tests: np.ndarray,
    found: np.ndarray,
) -> int:
    """List the spikes, and count them. Here and below, ``unit`` is 1 m/s, scaled."""
    rows, columns = velocity.shape
    count, spike, suspect_spike = 0, np.float32(SPIKE) * unit, np.float32(SUSPECT_SPIKE) * unit
    for row in range(rows):
        _choose_tests(velocity, row, unit, padded, tests)
        for place in range(np.uint64(MARGIN), np.uint64(columns - MARGIN)):
            if not tests[place]:
                continue
            column: Any = np.int64(place)
            is_unfolded = abs(velocity[row, place]) > 0.5
            may_be_clutter = abs(measured[row, place]) < (STILL if is_unfolded else ZERO) * unit
            if certainty[row, place] <= 0 and not (may_be_clutter and is_unfolded):
                continue
            is_weak = weak.size > 0 and weak[rays[row], column - MARGIN]
            is_suspect = tests[place] & _ABRUPT and (may_be_clutter or is_weak)

            stands_out = False
            if is_suspect or tests[place] & _IN_WINDOW:
                stands_out = _stands_out(velocity, row, column, suspect_spike if is_suspect else spike, unit)
            if not stands_out and tests[place] & _IN_SURROUNDINGS:
                others, far, _ = _compare_surroundings(velocity, row, column, spike)
                stands_out = 2 * far > others and _rough_share(velocity, row, column, unit) > SMOOTH_SHARE
            if stands_out and not _in_couplet(velocity, row, column, unit, lobe_gates):
                found[count] = row * columns + column
                count += 1
    return count


@kernel
def _choose_tests(
    velocity: np.ndarray, row: int, unit: np.float32, padded: np.ndarray, tests: np.ndarray
) -> None:
    """Note which tests each gate of a ray needs, by comparing it with a few others.

    These loops have no branches, and clear most gates quickly. ``padded`` takes the ray, between empty gates.
    """
    rows, columns = velocity.shape
    ray, middle = velocity[row], padded[GATES:]
    for column in range(columns):
        middle[column] = ray[column]

    abrupt = np.float32(SUSPECT_SPIKE) * unit
    nearer, farther = padded[GATES - 1 :], middle[1:]
    for column in range(columns):
        value = ray[column]
        is_abrupt = (abs(nearer[column] - value) > abrupt) | (abs(farther[column] - value) > abrupt)
        tests[column] = _ABRUPT if is_abrupt else _NO_TEST

    close = np.float32(CLOSE) * unit
    nearer, farther = padded[GATES - MARGIN :], middle[MARGIN:]
    before, after = velocity[(row - MARGIN) % rows], velocity[(row + MARGIN) % rows]
    for column in range(columns):
        value = ray[column]
        alike = (abs(nearer[column] - value) < close) + (abs(farther[column] - value) < close)
        alike += (abs(before[column] - value) < close) + (abs(after[column] - value) < close)
        tests[column] |= _IN_WINDOW if (value == value) & (alike < 3) else _NO_TEST

    spike, halfway = np.float32(SPIKE) * unit, GATES // 2 + 1
    nearest, farthest = padded[0:], middle[GATES:]
    nearer, farther = padded[GATES - halfway :], middle[halfway:]
    before, after = velocity[(row - RAYS) % rows], velocity[(row + RAYS) % rows]
    for column in range(columns):
        value = ray[column]
        far = (abs(nearest[column] - value) > spike) + (abs(nearer[column] - value) > spike)
        far += (abs(farther[column] - value) > spike) + (abs(farthest[column] - value) > spike)
        far += (abs(before[column] - value) > spike) + (abs(after[column] - value) > spike)
        ends = np.isnan(nearer[column]) | np.isnan(farther[column])
        is_isolated = ends & np.isnan(nearest[column]) & np.isnan(farthest[column]) & (value == value)
        tests[column] |= _IN_SURROUNDINGS if (far + ends >= 2) | is_isolated else _NO_TEST


@kernel
def _stands_out(velocity: np.ndarray, row: int, column: int, limit: np.float32, unit: np.float32) -> bool:
    """Tell whether a gate is nearly alone in its window, or far from most of the others.

    If it lies between them, it may be on a steep slope, and stands out only in rough surroundings.
    """
    value, others, above, below = velocity[row, column], -1, 0, 0
    for i in range(row - MARGIN, row + MARGIN + 1):
        ray = velocity[_wrapped(i, len(velocity)), column - MARGIN :]
        for j in range(2 * MARGIN + 1):
            others += ray[j] == ray[j]
            above += ray[j] - value > limit
            below += value - ray[j] > limit
    if others < FEWEST_NEIGHBOURS or 2 * max(above, below) > others:
        return True
    return 2 * (above + below) > others and _rough_share(velocity, row, column, unit) > ROUGH_SHARE


@kernel
def _compare_surroundings(
    velocity: np.ndarray, row: int, column: int, limit: np.float32
) -> tuple[int, int, np.float32]:
    """Count the other gates, and those that are far from this one. Add the far ones up."""
    value, others, far, total = velocity[row, column], -1, 0, np.float32(0)
    for i in range(row - RAYS, row + RAYS + 1):
        ray = velocity[_wrapped(i, len(velocity)), max(column - GATES, 0) : column + GATES + 1]
        for j in range(ray.size):
            is_far = abs(ray[j] - value) > limit
            others += ray[j] == ray[j]
            far += is_far
            total += ray[j] if is_far else np.float32(0)
    return others, far, total


@kernel
def _in_couplet(velocity: np.ndarray, row: int, column: int, unit: np.float32, lobe_gates: int) -> bool:
    """Tell whether a gate lies in or between two opposite lobes, in solid echo that is smooth along rays."""
    others, far, total = _compare_surroundings(velocity, row, column, np.float32(SUSPECT_SPIKE) * unit)
    if others < FILLED * (2 * RAYS + 1) * (2 * GATES + 1):
        return False
    wind = float(total / far)
    side = np.sign(velocity[row, column] - wind) / (LOBE * unit)
    is_between = (velocity[row, column] - wind) * side < SPIKE / LOBE
    rays, gates = (RAYS, LOBE_REACH) if is_between else (0, lobe_gates - 1)
    return (
        _longest_lobe(velocity, row, column, rays, gates, wind, side) >= lobe_gates
        and _longest_lobe(velocity, row, column, RAYS, LOBE_REACH, wind, -side) >= lobe_gates
        and _rough_share(velocity, row, column, unit) < ROUGH_SHARE
    )


@kernel
def _longest_lobe(
    velocity: np.ndarray, row: int, column: int, rays: int, gates: int, wind: float, side: float
) -> int:
    """Return the longest run along a ray, within so many rays and gates, of ``(v - wind) * side`` over 1."""
    longest = 0
    for i in range(row - rays, row + rays + 1):
        ray, run = velocity[_wrapped(i, len(velocity)), max(column - gates, 0) : column + gates + 1], 0
        for j in range(ray.size):
            run = run + 1 if (ray[j] - wind) * side > 1 else 0
            longest = max(longest, run)
    return longest


@kernel
def _rough_share(velocity: np.ndarray, row: int, column: int, unit: np.float32) -> float:
    """Return the share of a gate's surroundings at which the step along the ray changes abruptly."""
    rough, gates, limit = 0, 0, np.float32(BEND) * unit
    for i in range(row - RAYS, row + RAYS + 1):
        ray = velocity[_wrapped(i, len(velocity)), max(column - GATES, 0) : column + GATES + 1]
        for j in range(ray.size - 2):
            bend = abs(ray[j] - ray[j + 1] - (ray[j + 1] - ray[j + 2]))
            rough += bend > limit
            gates += bend == bend
    return rough / gates if gates > FEWEST_BENDS else 1.0


@kernel
def _wrapped(row: int, rows: int) -> int:
    """Return ``row % rows``, mostly without the slow division."""
    return row if 0 <= row < rows else row % rows
