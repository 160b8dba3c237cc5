"""Step 6: spikes, which are gates that stand far from the gates around them.

    |velocity - neighbour's velocity| > SPIKE, in m/s, for most of the neighbours

A spike that a fold has made loses that fold. The others may have the right fold, but what they measure is no
wind: a bird, a car, a side lobe, or an error of the radar's own unfolding. The core of a tornado stands out
as far, and is told apart by its surroundings.

In the kernels, velocity is scaled, and ``unit`` is 1 m/s. They count by adding comparisons, because loops
without branches run several gates at a time.
"""

from typing import Any

import numpy as np

from core.kernels import kernel
from core.robust.continuity import ZERO
from core.robust.edges import BLOCK, Unfolded, with_neighbours
from core.robust.grid import MARGIN, Grid
from core.robust.offset import NOT_WIND

FOLDED_SPIKE = 0.7  # scaled: the least mean step to its neighbours. A wind beside clutter may have less.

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
LOBE_GATES = 3  # a lobe's least length along a ray
LONG_GATES = 750.0  # m: with gates this long, a lobe needs one less
LOBE_REACH = 5  # gates from a spike to the opposite lobe

CLOSE = 7.0  # m/s: a gate that is this close to three of four others in its window needs no test there
_NO_TEST, _ABRUPT, _IN_WINDOW, _IN_SURROUNDINGS = np.array([0, 1, 2, 4], np.uint8)  # bits: a gate's tests


def undo_folded_spikes(grid: Grid, unfolded: Unfolded, gates: np.ndarray) -> None:
    """Take a fold back from each of these gates that it has pushed away from all its neighbours."""
    changed = True
    while changed:
        changed = _undo_once(gates, grid.scaled, unfolded.scaled, unfolded.confidence)


def mark_spikes(grid: Grid, unfolded: Unfolded) -> np.ndarray:
    """Mark the spikes as NOT_WIND, and put those of clutter back. Return their number around each block."""
    weak_signal = grid.arrays.weak_signal
    if weak_signal is None:
        weak_signal = np.zeros((0, 0), bool)
    lobe_gates = LOBE_GATES if grid.gate_spacing < LONG_GATES else LOBE_GATES - 1
    width = grid.ranges.size
    padded = np.full(width + 2 * GATES, np.nan, np.float32)
    tests = np.empty(width, np.uint8)
    found = np.empty(grid.scaled.size, np.int64)
    count = _find(
        grid.scaled,
        unfolded.scaled,
        unfolded.confidence,
        weak_signal,
        grid.rays,
        np.float32(1 / grid.interval),
        ZERO,
        lobe_gates,
        padded,
        tests,
        found,
    )

    rows, columns = np.divmod(found[:count], width)
    measured = grid.scaled[rows, columns]
    is_clutter = np.abs(measured) < STILL / grid.interval
    unfolded.scaled[rows, columns] = np.where(is_clutter, measured, unfolded.scaled[rows, columns])
    unfolded.confidence[rows, columns] = NOT_WIND

    blocks = np.zeros(unfolded.around.shape[:2], np.float32)
    np.add.at(blocks, (rows // BLOCK, columns // BLOCK), np.float32(1))
    return with_neighbours(blocks)


@kernel
def _undo_once(gates: np.ndarray, measured: np.ndarray, velocity: np.ndarray, confidence: np.ndarray) -> bool:
    """Make one pass over these flat indices, and tell whether it took any fold back."""
    rows, columns = velocity.shape
    changed = False
    for gate in gates:
        row, column = divmod(gate, columns)
        value = velocity[row, column]
        if abs(velocity[row, column - 1] - value) < 0.5:  # most have a neighbour that is near
            continue
        back = np.sign(np.rint(measured[row, column] - value))  # one fold toward the measurement
        if back == 0:
            continue
        neighbours = near = -1  # the gate itself is in the window
        total = 0.0
        for k in range(9):
            step = back * (velocity[(row + k // 3 - 1) % rows, column + k % 3 - 1] - value)
            if not np.isnan(step):
                neighbours += 1
                near += step < 0.5
                total += step
        if near == 0 and neighbours > 1 and total > FOLDED_SPIKE * neighbours:
            velocity[row, column] = value + back
            confidence[row, column] = 0
            changed = True
    return changed


@kernel
def _find(
    measured: np.ndarray,
    velocity: np.ndarray,
    confidence: np.ndarray,
    weak_signal: np.ndarray,
    rays: np.ndarray,
    unit: np.float32,
    zero: float,
    lobe_gates: int,
    padded: np.ndarray,
    tests: np.ndarray,
    found: np.ndarray,
) -> int:
    """List the flat indices of the spikes, and count them. ``zero`` is what pure clutter measures, in m/s."""
    rows, columns = velocity.shape
    spike = np.float32(SPIKE) * unit
    suspect_spike = np.float32(SUSPECT_SPIKE) * unit
    count = 0
    for row in range(rows):
        _choose_tests(velocity, row, unit, padded, tests)
        for unsigned in range(np.uint64(MARGIN), np.uint64(columns - MARGIN)):
            needed = tests[unsigned]
            if needed == _NO_TEST:
                continue
            column: Any = np.int64(unsigned)
            is_unfolded = abs(velocity[row, unsigned]) > 0.5
            may_be_clutter = abs(measured[row, unsigned]) < (STILL if is_unfolded else zero) * unit
            if confidence[row, unsigned] <= 0 and not (may_be_clutter and is_unfolded):
                continue
            is_weak = weak_signal.size > 0 and weak_signal[rays[row], column - MARGIN]
            is_suspect = (needed & _ABRUPT) != 0 and (may_be_clutter or is_weak)

            stands_out = False
            if is_suspect or needed & _IN_WINDOW:
                stands_out = _stands_out(velocity, row, column, suspect_spike if is_suspect else spike, unit)
            if not stands_out and needed & _IN_SURROUNDINGS:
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

    That clears most gates quickly. ``padded`` takes the ray, between empty gates.
    """
    rows, columns = velocity.shape
    ray = velocity[row]
    middle = padded[GATES:]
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
        tests[column] |= _IN_WINDOW if (not np.isnan(value)) & (alike < 3) else _NO_TEST

    spike = np.float32(SPIKE) * unit
    halfway = GATES // 2 + 1
    nearest, farthest = padded[0:], middle[GATES:]
    nearer, farther = padded[GATES - halfway :], middle[halfway:]
    before, after = velocity[(row - RAYS) % rows], velocity[(row + RAYS) % rows]
    for column in range(columns):
        value = ray[column]
        far = (abs(nearest[column] - value) > spike) + (abs(nearer[column] - value) > spike)
        far += (abs(farther[column] - value) > spike) + (abs(farthest[column] - value) > spike)
        far += (abs(before[column] - value) > spike) + (abs(after[column] - value) > spike)
        at_edge = np.isnan(nearer[column]) | np.isnan(farther[column])  # that counts as one far gate
        is_isolated = at_edge & np.isnan(nearest[column]) & np.isnan(farthest[column]) & (not np.isnan(value))
        tests[column] |= _IN_SURROUNDINGS if (far + at_edge >= 2) | is_isolated else _NO_TEST


@kernel
def _stands_out(velocity: np.ndarray, row: int, column: int, limit: np.float32, unit: np.float32) -> bool:
    """Tell whether a gate is nearly alone in its window, or far from most of the others.

    If it lies between them, it may be on a steep slope, and stands out only in rough surroundings.
    """
    value = velocity[row, column]
    others = -1  # the gate itself is in the window
    above = below = 0
    for i in range(row - MARGIN, row + MARGIN + 1):
        ray = velocity[_wrapped(i, len(velocity)), column - MARGIN :]
        for j in range(2 * MARGIN + 1):
            others += not np.isnan(ray[j])
            above += ray[j] - value > limit
            below += value - ray[j] > limit
    if others < FEWEST_NEIGHBOURS or 2 * max(above, below) > others:
        return True
    return 2 * (above + below) > others and _rough_share(velocity, row, column, unit) > ROUGH_SHARE


@kernel
def _compare_surroundings(
    velocity: np.ndarray, row: int, column: int, limit: np.float32
) -> tuple[int, int, np.float32]:
    """Return the number of other gates, the number that are far from this one, and the sum of those."""
    value = velocity[row, column]
    others = -1  # the gate itself is among them
    far = 0
    total = np.float32(0)
    for i in range(row - RAYS, row + RAYS + 1):
        ray = velocity[_wrapped(i, len(velocity)), max(column - GATES, 0) : column + GATES + 1]
        for j in range(ray.size):
            is_far = abs(ray[j] - value) > limit
            others += not np.isnan(ray[j])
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
    departure = velocity[row, column] - wind
    side = np.sign(departure) / (LOBE * unit)  # a departure times this is over 1 in a lobe on the gate's side
    is_between = departure * side < SPIKE / LOBE
    rays, gates = (RAYS, LOBE_REACH) if is_between else (0, lobe_gates - 1)  # a peak must be in its own lobe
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
        ray = velocity[_wrapped(i, len(velocity)), max(column - gates, 0) : column + gates + 1]
        run = 0
        for j in range(ray.size):
            run = run + 1 if (ray[j] - wind) * side > 1 else 0
            longest = max(longest, run)
    return longest


@kernel
def _rough_share(velocity: np.ndarray, row: int, column: int, unit: np.float32) -> float:
    """Return the share of a gate's surroundings at which the step along the ray changes abruptly."""
    limit = np.float32(BEND) * unit
    rough = gates = 0
    for i in range(row - RAYS, row + RAYS + 1):
        ray = velocity[_wrapped(i, len(velocity)), max(column - GATES, 0) : column + GATES + 1]
        for j in range(ray.size - 2):
            bend = abs(ray[j] - ray[j + 1] - (ray[j + 1] - ray[j + 2]))
            rough += bend > limit
            gates += not np.isnan(bend)
    return rough / gates if gates > FEWEST_BENDS else 1.0


@kernel
def _wrapped(row: int, rows: int) -> int:
    """Return ``row % rows``, mostly without the slow division."""
    return row if 0 <= row < rows else row % rows
