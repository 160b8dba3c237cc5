"""Step 1, first half: join gates into small smooth patches, and sum the edge weights between patches."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from core.kernels import kernel
from core.robust.grid import BLANKS, MARGIN, Grid
from core.robust.noise import UNVISITED

TILE = 16  # rays and gates. No patch leaves its tile, so one false link spoils little.
# Unsigned indices spare a loop the test for counting from the end. They must not meet signed numbers.
_TILE, _ONE = np.uint64(TILE), np.uint64(1)
SMOOTH_SCALED, SMOOTH_SPEED = 0.09, 2.5  # the largest step inside a patch, scaled and in m/s
ZERO = 0.75  # m/s: the largest step from a gate that measures less than this, and may be clutter
LEAST_WEIGHT = 0.12  # a step just under Vn still counts for something
BRIDGE = 500.0  # m: the gap that halves a weight at a Nyquist velocity of 8 m/s
LONGEST_BRIDGE = 40  # gates
MELTING = 3.0  # m/s: half of what snow gains in fall speed as it turns to rain

# A border says that the second patch's fold offset is the first one's plus SHIFT.
FIRST, SECOND, SHIFT = 0, 1, 2
# Its weights: those for SHIFT minus those against; pairs of gates; the sum of their steps; pairs that
# give another shift or that span a gap.
NET, PAIRS, STEP, DISPUTED = range(4)


@dataclass(frozen=True)
class Patches:
    labels: np.ndarray  # each gate's patch, or MISSING or NOISY
    folds: np.ndarray  # int8: folds to add to each gate to make its patch continuous
    sizes: np.ndarray  # gates in each patch
    power: np.ndarray  # each patch's sum of squared measurements
    roughness: np.ndarray  # each patch's sum of its gates' roughness
    starts: np.ndarray  # (2, patches): the row and column of each one's first gate
    borders: np.ndarray  # (borders, 3): FIRST, SECOND, SHIFT
    weights: np.ndarray  # (borders, 4): NET, PAIRS, STEP, DISPUTED


def find_patches(grid: Grid, labels: np.ndarray, roughness: np.ndarray) -> Patches:
    """Give every UNVISITED gate a patch, in place. Patches are numbered from the first ray on."""
    most = int(np.count_nonzero(labels == UNVISITED))
    folds = np.zeros(labels.shape, np.int8)
    sums = np.empty((most, 5), np.float32)
    smooth = min(SMOOTH_SCALED, SMOOTH_SPEED / grid.interval)
    count = _grow(
        grid.scaled,
        roughness,
        labels,
        folds,
        sums,
        smooth,
        ZERO / grid.interval,
        np.empty((TILE * TILE, 3), np.uint64),
    )

    # Wind differences grow about as the square root of distance, so a bridge's reach grows as Vn squared.
    reach = BRIDGE * (grid.interval / 16.0) ** 2
    borders, weights = np.empty((2 * most, 3), np.int32), np.empty((2 * most, 4), np.float32)
    last, latest = np.empty(labels.shape[1], np.int64), np.zeros(count, np.int64)
    rising = np.sin(np.radians(grid.arrays.elevation[grid.rays]))
    melting = -rising * min(MELTING / grid.interval, 0.3)
    places = grid.ranges / reach, grid.spacing, melting
    found = _weigh_borders(grid.scaled, labels, folds, *places, last, latest, borders, weights)
    sizes, power, rough = sums[:count, :3].T.copy()
    starts = sums[:count, 3:].T.astype(np.int64)
    return Patches(labels, folds, sizes, power, rough, starts, borders[:found].copy(), weights[:found].copy())


@kernel
def _linked(value: float, other: float, smooth: float, still: float) -> bool:
    step, near_zero = value - other, (abs(value) < still) | (abs(other) < still)
    return bool(abs(step - np.rint(step)) < (still if near_zero else smooth))


@kernel
def _take_run(
    scaled: np.ndarray,
    labels: np.ndarray,
    folds: np.ndarray,
    row: Any,
    start: Any,
    patch: np.int64,
    smooth: float,
    still: float,
    queue: np.ndarray,
    place: np.int64,
) -> None:
    """Take a gate whose fold is set, and those in line with it, and put them in the queue."""
    labels[row, start], queue[place, 0] = patch, row
    for side in range(2):
        at = start
        while True:
            ahead = at + _ONE if side else at - _ONE
            if ahead // _TILE != start // _TILE or labels[row, ahead] != UNVISITED:
                break
            here, there = scaled[row, at], scaled[row, ahead]
            if not _linked(here, there, smooth, still):
                break
            labels[row, ahead], folds[row, ahead] = patch, folds[row, at] + np.int8(np.rint(here - there))
            at = ahead
        queue[place, 1 + side] = at + np.uint64(side)


@kernel
def _grow(
    scaled: np.ndarray,
    roughness: np.ndarray,
    labels: np.ndarray,
    folds: np.ndarray,
    sums: np.ndarray,
    smooth: float,
    still: float,
    queue: np.ndarray,
) -> np.int64:
    """Flood each patch from its first gate, run by run along the rays. Return the number of patches."""
    rows, columns = scaled.shape
    count = np.int64(0)
    for seed_row in range(np.uint64(rows)):
        top = seed_row - seed_row % _TILE
        bottom = min(top + _TILE, np.uint64(rows))
        for seed in range(np.uint64(columns)):
            if labels[seed_row, seed] != UNVISITED:
                continue
            _take_run(scaled, labels, folds, seed_row, seed, count, smooth, still, queue, np.int64(0))
            head, tail, size, squares, rough = 0, np.int64(1), 0, 0.0, 0.0
            while head < tail:
                row, first, end = queue[head, 0], queue[head, 1], queue[head, 2]
                head += 1
                for column in range(first, end):
                    size += 1
                    squares += scaled[row, column] ** 2
                    rough += roughness[row, column]
                for i in (row - _ONE, row + _ONE):  # unsigned: the row before the first is beyond the last
                    for j in range(first, end if top <= i < bottom else first):
                        if labels[i, j] == UNVISITED and _linked(scaled[row, j], scaled[i, j], smooth, still):
                            folds[i, j] = folds[row, j] + np.int8(np.rint(scaled[row, j] - scaled[i, j]))
                            _take_run(scaled, labels, folds, i, j, count, smooth, still, queue, tail)
                            tail += 1
            sums[count, 0], sums[count, 1], sums[count, 2] = size, squares, rough
            sums[count, 3], sums[count, 4] = seed_row, seed
            count += 1
    return count


@kernel
def _weigh_borders(
    scaled: np.ndarray,
    labels: np.ndarray,
    folds: np.ndarray,
    ranges: np.ndarray,
    spacing: float,
    melting: np.ndarray,
    last: np.ndarray,
    latest: np.ndarray,
    borders: np.ndarray,
    weights: np.ndarray,
) -> int:
    """Compare each gate with the last good one on its ray and on its ring. Return the number of borders.

    A pair weighs most for a step of whole folds, least for a step of Vn, and less across a gap.
    Along a steep ray, a step of about Vn is read as rain below snow: ``melting`` decides its sign.
    """
    rows, columns = scaled.shape
    for column in range(columns):
        last[column] = -BLANKS
        for row in range(1 - min(BLANKS, rows), 0):
            if labels[row, column] >= 0:
                last[column] = row
    count = 0
    for row in range(rows):
        before = -LONGEST_BRIDGE
        here, behind = labels[row], labels[row - 1]
        for column in range(MARGIN, columns - MARGIN):
            at = np.uint64(column)
            patch = here[at]
            if patch < 0:
                continue
            inside = (here[at - _ONE] == patch) & (behind[at] == patch)
            for along_ring in range(0 if inside else 2):
                i, j = (last[column], column) if along_ring else (row, before)
                if row - i >= BLANKS or column - j >= LONGEST_BRIDGE or labels[i, j] == patch:
                    continue
                gap = (row - i - 1) * spacing * ranges[j] if along_ring else ranges[column - 1] - ranges[j]
                step = scaled[i, j] - scaled[row, column]
                whole = np.rint(step if along_ring else step - melting[row])
                shift = int(whole) + folds[i, j] - folds[row, column]
                k = latest[patch]
                if not (
                    k < count
                    and borders[k, FIRST] == labels[i, j]
                    and borders[k, SECOND] == patch
                    and borders[k, SHIFT] == shift
                ):
                    k = latest[patch] = count
                    count += 1
                    borders[k, FIRST], borders[k, SECOND], borders[k, SHIFT] = labels[i, j], patch, shift
                    weights[k, NET] = weights[k, PAIRS] = weights[k, STEP] = weights[k, DISPUTED] = 0
                miss = (
                    abs(step - whole) if along_ring else abs(step - whole - melting[row]) - abs(melting[row])
                )
                weights[k, NET] += max(1 - 2 * max(miss, 0.0), LEAST_WEIGHT) / (1 + abs(gap))
                weights[k, PAIRS] += 1
                weights[k, STEP] += whole - step
                weights[k, DISPUTED] += row - i + column - j > 1
            before, last[at] = column, row
    return count
