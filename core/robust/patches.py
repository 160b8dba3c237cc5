"""Step 1, first half: join gates into small smooth patches, and weigh the borders between patches.

Two neighbours with a scaled step s join if |s - round(s)| is small. Each pair of gates across a border,
or across a short gap, votes for round(s) folds between its two patches, with

    weight = max(1 - 2 |s - round(s)|, LEAST_WEIGHT) / (1 + gap / reach)

So a step of whole folds weighs 1, and a step of Vn weighs least. The gap and the reach are in m.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from core.kernels import kernel
from core.robust.grid import BLANKS, MARGIN, Grid
from core.robust.noise import UNVISITED

TILE = 16  # rays and gates. No patch leaves its tile, so one false link spoils little.
SMOOTH_SCALED = 0.09  # the largest step inside a patch, scaled
SMOOTH_SPEED = 2.5  # m/s: the same at a high Nyquist velocity
NEAR_ZERO = 0.75  # m/s: a slower gate may be clutter, and joins only by a step that is smaller than this
LEAST_WEIGHT = 0.12  # a step just under Vn still counts for something
BRIDGE = 500.0  # m: the reach, or the gap that halves a weight, at the Nyquist interval below
BRIDGE_INTERVAL = 16.0  # m/s
LONGEST_BRIDGE = 40  # gates
MELTING = 3.0  # m/s: half of what snow gains in fall speed as it turns to rain
MOST_MELTING = 0.3  # the same, scaled, at a low Nyquist velocity

# The columns of `borders`. The second patch's fold offset is the first one's plus SHIFT.
FIRST, SECOND, SHIFT = range(3)
# The columns of `weights`.
NET = 0  # the weights for SHIFT, minus those against it
PAIRS = 1  # the number of pairs of gates
STEP = 2  # the sum of their scaled steps, without whole folds
DISPUTED = 3  # the number of pairs that give another shift, or that span a gap

_SIZE, _POWER, _ROUGHNESS, _ROW, _COLUMN = range(5)  # what `_grow` notes of each patch

# Unsigned indices spare a loop the test for counting from the end. They must not meet signed numbers.
_TILE = np.uint64(TILE)
_ONE = np.uint64(1)


@dataclass(frozen=True)
class Patches:
    labels: np.ndarray  # each gate's patch, or MISSING or NOISY
    folds: np.ndarray  # int8: folds to add to each gate to make its patch continuous
    sizes: np.ndarray  # gates in each patch
    power: np.ndarray  # each patch's sum of squared scaled measurements
    roughness: np.ndarray  # each patch's sum of its gates' roughness
    first_rows: np.ndarray  # of each patch's first gate
    first_columns: np.ndarray
    borders: np.ndarray  # (borders, 3): FIRST, SECOND, SHIFT
    weights: np.ndarray  # (borders, 4): NET, PAIRS, STEP, DISPUTED


def find_patches(grid: Grid, labels: np.ndarray, roughness: np.ndarray) -> Patches:
    """Give every UNVISITED gate a patch, in place. Patches are numbered from the first ray on."""
    gates = int(np.count_nonzero(labels == UNVISITED))
    smooth = min(SMOOTH_SCALED, SMOOTH_SPEED / grid.interval)
    near_zero = NEAR_ZERO / grid.interval
    folds = np.zeros(labels.shape, np.int8)
    table = np.empty((gates, 5), np.float32)
    queue = np.empty((TILE * TILE, 3), np.uint64)
    count = _grow(grid.scaled, roughness, labels, folds, table, smooth, near_zero, queue)

    borders, weights = find_borders(grid, labels, folds, gates, int(count))
    return Patches(
        labels,
        folds,
        sizes=table[:count, _SIZE].copy(),
        power=table[:count, _POWER].copy(),
        roughness=table[:count, _ROUGHNESS].copy(),
        first_rows=table[:count, _ROW].astype(np.int64),
        first_columns=table[:count, _COLUMN].astype(np.int64),
        borders=borders,
        weights=weights,
    )


def by_label(of_patch: np.ndarray, fill: float) -> np.ndarray:
    """Extend a value for each patch so that labels can index it. NOISY (-2) and MISSING (-1) get ``fill``."""
    return np.append(of_patch, [fill, fill])


def find_borders(
    grid: Grid, labels: np.ndarray, folds: np.ndarray, gates: int, patches: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the borders and their weights, given the numbers of gates in patches, and of patches."""
    # Wind differences grow about as the square root of distance, so the reach grows as Vn squared.
    reach = BRIDGE * (grid.interval / BRIDGE_INTERVAL) ** 2
    ranges = grid.ranges / reach
    upward = np.sin(np.radians(grid.arrays.elevation[grid.rays]))
    melting = -upward * min(MELTING / grid.interval, MOST_MELTING)

    borders = np.empty((2 * gates, 3), np.int32)
    weights = np.empty((2 * gates, 4), np.float32)
    last_row = np.empty(labels.shape[1], np.int64)
    last_border = np.zeros(patches, np.int64)
    count = _weigh_borders(
        grid.scaled, labels, folds, ranges, grid.ray_spacing, melting, last_row, last_border, borders, weights
    )
    return borders[:count].copy(), weights[:count].copy()


@kernel
def _linked(value: float, other: float, smooth: float, near_zero: float) -> bool:
    """Tell whether two neighbouring gates belong in one patch."""
    step = value - other
    may_be_clutter = (abs(value) < near_zero) | (abs(other) < near_zero)
    limit = near_zero if may_be_clutter else smooth
    return bool(abs(step - np.rint(step)) < limit)


@kernel
def _take_run(
    scaled: np.ndarray,
    labels: np.ndarray,
    folds: np.ndarray,
    row: Any,
    start: Any,
    patch: np.int64,
    smooth: float,
    near_zero: float,
    queue: np.ndarray,
    place: np.int64,
) -> None:
    """Add to the patch a gate whose fold is set, and the run of linked gates on its ray.

    The run goes into the queue as its row, its first column and its end.
    """
    labels[row, start] = patch
    queue[place, 0] = row
    for outward in (False, True):
        column = start
        while True:
            ahead = column + _ONE if outward else column - _ONE
            if ahead // _TILE != start // _TILE or labels[row, ahead] != UNVISITED:
                break
            here, there = scaled[row, column], scaled[row, ahead]
            if not _linked(here, there, smooth, near_zero):
                break
            labels[row, ahead] = patch
            folds[row, ahead] = folds[row, column] + np.int8(np.rint(here - there))
            column = ahead
        if outward:
            queue[place, 2] = column + _ONE
        else:
            queue[place, 1] = column


@kernel
def _grow(
    scaled: np.ndarray,
    roughness: np.ndarray,
    labels: np.ndarray,
    folds: np.ndarray,
    table: np.ndarray,
    smooth: float,
    near_zero: float,
    queue: np.ndarray,
) -> np.int64:
    """Flood-fill each patch from its first gate, run by run along the rays. Return the number of patches."""
    rows, columns = scaled.shape
    patch = np.int64(0)
    for seed_row in range(np.uint64(rows)):
        top = seed_row - seed_row % _TILE
        bottom = min(top + _TILE, np.uint64(rows))
        for seed in range(np.uint64(columns)):
            if labels[seed_row, seed] != UNVISITED:
                continue
            _take_run(scaled, labels, folds, seed_row, seed, patch, smooth, near_zero, queue, np.int64(0))
            head, tail = 0, np.int64(1)
            size = 0
            power = rough = 0.0
            while head < tail:
                row, first, end = queue[head, 0], queue[head, 1], queue[head, 2]
                head += 1
                for column in range(first, end):
                    size += 1
                    power += scaled[row, column] ** 2
                    rough += roughness[row, column]
                for i in (row - _ONE, row + _ONE):  # unsigned: the row before the first is beyond the last
                    if not top <= i < bottom:
                        continue
                    for j in range(first, end):
                        if labels[i, j] != UNVISITED:
                            continue
                        if _linked(scaled[row, j], scaled[i, j], smooth, near_zero):
                            folds[i, j] = folds[row, j] + np.int8(np.rint(scaled[row, j] - scaled[i, j]))
                            _take_run(scaled, labels, folds, i, j, patch, smooth, near_zero, queue, tail)
                            tail += 1
            table[patch, _SIZE] = size
            table[patch, _POWER] = power
            table[patch, _ROUGHNESS] = rough
            table[patch, _ROW] = seed_row
            table[patch, _COLUMN] = seed
            patch += 1
    return patch


@kernel
def _weigh_borders(
    scaled: np.ndarray,
    labels: np.ndarray,
    folds: np.ndarray,
    ranges: np.ndarray,
    ray_spacing: float,
    melting: np.ndarray,
    last_row: np.ndarray,
    last_border: np.ndarray,
    borders: np.ndarray,
    weights: np.ndarray,
) -> int:
    """Compare each gate with the last good one on its ray and on its ring. Return the number of borders.

    ``ranges`` are in units of the reach. Along a steep ray, a step of about Vn is read as rain below snow:
    each row's ``melting``, a scaled step, decides its sign.
    """
    rows, columns = scaled.shape
    for column in range(columns):  # the first rows follow the last ones
        last_row[column] = -BLANKS
        for row in range(1 - min(BLANKS, rows), 0):
            if labels[row, column] >= 0:
                last_row[column] = row
    count = 0
    for row in range(rows):
        last_column = -LONGEST_BRIDGE
        here, behind = labels[row], labels[row - 1]
        for column in range(MARGIN, columns - MARGIN):
            unsigned = np.uint64(column)
            patch = here[unsigned]
            if patch < 0:
                continue
            is_inside = (here[unsigned - _ONE] == patch) & (behind[unsigned] == patch)
            for along_ring in range(0 if is_inside else 2):  # first along the ray, then along the ring
                i, j = (last_row[column], column) if along_ring else (row, last_column)
                if row - i >= BLANKS or column - j >= LONGEST_BRIDGE or labels[i, j] == patch:
                    continue
                step = scaled[i, j] - scaled[row, column]
                if along_ring:
                    gap = (row - i - 1) * ray_spacing * ranges[j]
                    whole = np.rint(np.float64(step))
                    miss = abs(step - whole)
                else:
                    gap = ranges[column - 1] - ranges[j]
                    whole = np.rint(step - melting[row])
                    miss = abs(step - whole - melting[row]) - abs(melting[row])
                shift = int(whole) + folds[i, j] - folds[row, column]

                border = last_border[patch]
                continues = (
                    border < count
                    and borders[border, FIRST] == labels[i, j]
                    and borders[border, SECOND] == patch
                    and borders[border, SHIFT] == shift
                )
                if not continues:
                    border = last_border[patch] = count
                    count += 1
                    borders[border, FIRST] = labels[i, j]
                    borders[border, SECOND] = patch
                    borders[border, SHIFT] = shift
                    for item in range(weights.shape[1]):
                        weights[border, item] = 0
                weights[border, NET] += max(1 - 2 * max(miss, 0.0), LEAST_WEIGHT) / (1 + abs(gap))
                weights[border, PAIRS] += 1
                weights[border, STEP] += whole - step
                if (row - i) + (column - j) > 1:
                    weights[border, DISPUTED] += 1
            last_column = column
            last_row[unsigned] = row
    return count
