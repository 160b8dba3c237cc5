"""Coarse cells of a sweep, and each echo's mean velocity in each: the samples that decide fold offsets."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter

from core.kernels import kernel
from core.robust.continuity import Echoes
from core.robust.grid import Grid
from core.robust.noise import MISSING, ROUGH
from core.robust.patches import LONGEST_BRIDGE, Patches
from core.sweep.geometry import EARTH_RADIUS

AZIMUTH_STEP, ELEVATION_STEP = 10.0, 2.0  # degrees across a cell of a PPI, and of an RHI
GROWTH, NEAR = 0.17, 10_000.0  # a cell's length is GROWTH x (its range + NEAR, in m): about square
SMALLEST_ECHO = 10  # gates. Smaller echoes are loose: like noise, they follow their surroundings.
SMALLEST_IN_SPECKLE = 40  # where chance can string more together
ROUGHEST_WORTH = 0.05  # what a rough gate counts toward that
SPIKY = 10.0  # m/s: the mean step from a spike to its neighbours. At a high Vn, step 0 lets it through.
MOST_ECHOES = 400  # in one sweep, so that a speckled field takes no longer than a clean one
LOOSE = -1

LONGEST_SPECKS = 4.5  # gates along the ray, on average
# Agreement is the mean cosine of the step across gaps. In a wind it is so far above chance, or is high.
ABOVE_CHANCE, PLAIN = 0.22, 0.6
PRESUMED_PAIRS = 10  # that agree, assumed for each sweep beforehand
SWEEP_PAIRS = 60  # how much the whole sweep counts in each place

_COUNT, _SUM, _SQUARES, _RANGE, _ROUGH, _INTERVAL, _BEAM = range(7)


@dataclass(frozen=True)
class Samples:
    """One row for each echo in each cell. A LOOSE row stands for a cell's loose gates."""

    echo: np.ndarray
    cell: np.ndarray
    count: np.ndarray  # gates
    velocity: np.ndarray  # their mean in m/s, without the fold offset
    variance: np.ndarray  # about that mean
    roughness: np.ndarray  # m/s: the mean step from gate to gate
    interval: np.ndarray  # 2 Vn, in m/s
    place: np.ndarray  # (samples, 3): km east, north and up from the radar
    beam: np.ndarray  # (samples, 3): mean unit vector along the beam


@dataclass(frozen=True)
class Cells:
    row_edges: np.ndarray
    column_edges: np.ndarray
    of_row: np.ndarray  # a gate's cell is the sum of these two
    of_column: np.ndarray

    @property
    def count(self) -> int:
        return int(self.of_row[-1] + self.of_column[-1] + 1)


def cells_of(grid: Grid) -> Cells:
    step = ELEVATION_STEP if grid.arrays.is_rhi else AZIMUTH_STEP
    row_edges, row_bins = _runs(grid.arrays.angle[grid.rays] % 360.0 // step)
    column_edges, column_bins = _runs(np.log1p(grid.ranges / NEAR) // GROWTH)
    return Cells(row_edges, column_edges, row_bins * (column_bins[-1] + 1), column_bins)


def find_speckle(grid: Grid, cells: Cells) -> np.ndarray:
    """Return, for each cell, whether its specks are speckle, and not a thinly sampled wind.

    In speckle, a speck is no more like the next one on its ray than like any other.
    """
    values, columns = grid.scaled.ravel(), grid.scaled.shape[1]
    missing = np.isnan(values)
    before, last = np.flatnonzero(missing[1:] != missing[:-1]).reshape(-1, 2).T  # of each run of gates
    row, column = np.divmod(last, columns)
    cell = cells.of_row[row] + cells.of_column[column]
    paired = np.flatnonzero((row[1:] == row[:-1]) & (before[1:] - last[:-1] < LONGEST_BRIDGE))
    ends, starts = (np.float32(2 * np.pi) * values[gates] for gates in (last[paired], before[paired + 1] + 1))

    agreement, pairs = np.cos(starts - ends), paired.size + PRESUMED_PAIRS
    overall = (agreement.sum() + PRESUMED_PAIRS) / pairs
    chance = (np.cos(ends).sum() / pairs) ** 2 + (np.sin(ends).sum() / pairs) ** 2  # noise can be lopsided
    needed = min(chance + ABOVE_CHANCE, PLAIN)

    def around(cell: np.ndarray, weights: np.ndarray) -> np.ndarray:
        sums = np.bincount(cell, weights, cells.count).reshape(-1, cells.of_column[-1] + 1)
        return 9 * uniform_filter(sums.astype(float), 3, mode=("wrap", "constant")).ravel()

    random = around(cell[paired], agreement - needed) + SWEEP_PAIRS * (overall - needed) < 0
    return random & (around(cell, np.minimum(last - before, LONGEST_BRIDGE) - LONGEST_SPECKS) < -0.1)


def wind_patches(grid: Grid, patches: Patches, echoes: Echoes) -> np.ndarray:
    """Tell which patches may guide a fold offset: no spike, and no clutter that has joined a wind."""
    is_spike = patches.roughness * grid.interval > SPIKY * patches.sizes
    is_clutter = echoes.clutter & ~echoes.still[echoes.of_patch]
    return ~(is_spike | is_clutter)


def sampled_echoes(
    patches: Patches, echoes: Echoes, is_wind: np.ndarray, cells: Cells, speckle: np.ndarray
) -> np.ndarray:
    """Return the echoes that are large enough to have a fold offset of their own.

    Rough gates count for little: chance strings specks of noise together, but never smoothly.
    """
    worth = np.maximum(1 - (echoes.roughness / ROUGH) ** 2, ROUGHEST_WORTH)
    rows, columns = patches.starts
    smallest = np.full(worth.size, SMALLEST_ECHO)
    smallest[echoes.of_patch[speckle[cells.of_row[rows] + cells.of_column[columns]]]] = SMALLEST_IN_SPECKLE
    gates = np.bincount(echoes.of_patch, patches.sizes * is_wind, worth.size)
    large = np.flatnonzero(gates * worth >= smallest)
    return large[np.argsort(-echoes.sizes[large], kind="stable")[:MOST_ECHOES]]


def numbered(echoes: Echoes, sampled: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Return a number for each echo: these for the sampled ones, and LOOSE for the rest."""
    number = np.full(echoes.sizes.size, LOOSE)
    number[sampled] = numbers
    return number


def take_samples(
    grid: Grid, patches: Patches, echoes: Echoes, is_wind: np.ndarray, sampled: np.ndarray, cells: Cells
) -> Samples:
    """Average the sweep. The samples number the echoes by their place in ``sampled``."""
    arrays = grid.arrays
    azimuth, elevation = np.radians(arrays.azimuth[grid.rays]), np.radians(arrays.elevation[grid.rays])
    flat = np.cos(elevation)
    by_row = np.stack(
        [grid.intervals, flat * np.sin(azimuth), flat * np.cos(azimuth), np.sin(elevation)], axis=1
    )
    number = numbered(echoes, sampled, np.arange(sampled.size))
    most = cells.count + int(np.minimum(echoes.sizes[sampled], cells.count).sum())
    keys, sums = np.empty((most, 2), np.int64), np.empty((most, 9))
    slots = np.full(sampled.size + 1, -1)
    gates = (
        grid.scaled,
        patches.labels,
        patches.folds,
        np.where(is_wind, number[echoes.of_patch], LOOSE),
        echoes.shifts,
        patches.roughness / patches.sizes,
    )
    found = _add_up(
        *gates, cells.row_edges, cells.column_edges, by_row, grid.ranges / 1000.0, slots, keys, sums
    )

    count = sums[:found, _COUNT]
    means = sums[:found] / count[:, None]
    distance, interval, beam = means[:, _RANGE], means[:, _INTERVAL], means[:, _BEAM:]
    place = beam * distance[:, None]
    place[:, 2] += distance**2 / (2 * EARTH_RADIUS / 1000.0)
    variance = np.maximum(means[:, _SQUARES] - means[:, _SUM] ** 2, 0) * interval**2
    echo, cell = keys[:found].T
    return Samples(
        echo,
        cell,
        count,
        means[:, _SUM] * interval,
        variance,
        means[:, _ROUGH] * interval,
        interval,
        place,
        beam,
    )


def _runs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the edges of the runs of equal values, and each value's run."""
    changes = np.diff(values, prepend=values[0]) != 0
    return np.concatenate([[0], np.flatnonzero(changes), [values.size]]), np.cumsum(changes)


@kernel
def _add_up(
    scaled: np.ndarray,
    labels: np.ndarray,
    folds: np.ndarray,
    echo_of: np.ndarray,
    shifts: np.ndarray,
    roughness: np.ndarray,
    row_edges: np.ndarray,
    column_edges: np.ndarray,
    by_row: np.ndarray,
    ranges: np.ndarray,
    slots: np.ndarray,
    keys: np.ndarray,
    sums: np.ndarray,
) -> int:
    """Add each run of one patch along a ray to its echo's sample. Return the number of samples."""
    count, across = 0, column_edges.size - 1
    for cell in range((row_edges.size - 1) * across):
        first, end = count, column_edges[cell % across + 1]
        for row in range(row_edges[cell // across], row_edges[cell // across + 1]):
            column = column_edges[cell % across]
            while column < end:
                patch, start = labels[row, column], column
                if patch == MISSING:
                    column += 1
                    continue
                echo, shift = (echo_of[patch], shifts[patch]) if patch >= 0 else (LOOSE, np.int32(0))
                total = squares = 0.0
                while column < end and labels[row, column] == patch:
                    value = scaled[row, column] + (folds[row, column] + shift)
                    total += value
                    squares += value * value
                    column += 1
                if slots[echo] < first:
                    slots[echo], keys[count, 0], keys[count, 1] = count, echo, cell
                    for item in range(sums.shape[1]):
                        sums[count, item] = 0.0
                    count += 1
                k, gates = slots[echo], column - start
                sums[k, _COUNT] += gates
                sums[k, _SUM] += total
                sums[k, _SQUARES] += squares
                sums[k, _RANGE] += gates * (ranges[start] + ranges[column - 1]) / 2
                sums[k, _ROUGH] += gates * (roughness[patch] if patch >= 0 else ROUGH)
                for item in range(4):
                    sums[k, _INTERVAL + item] += gates * by_row[row, item]
    return count
