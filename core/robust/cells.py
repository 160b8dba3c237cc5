"""Step 2, first part: average each echo in coarse cells. These samples decide the fold offsets.

    sample = 2 Vn x mean of (scaled + the folds that make the echo continuous), over one echo in one cell

A sample is in m/s, and lacks only its echo's fold offset. Cells grow with range, so they stay about square.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter

from core.kernels import kernel
from core.robust.continuity import Echoes
from core.robust.grid import Grid
from core.robust.noise import MISSING, ROUGH
from core.robust.patches import LONGEST_BRIDGE, Patches
from core.sweep.geometry import EARTH_RADIUS

AZIMUTH_STEP = 10.0  # degrees across a cell of a PPI
ELEVATION_STEP = 2.0  # degrees across a cell of an RHI
GROWTH, NEAR = 0.17, 10_000.0  # a cell's length is about GROWTH x (its range + NEAR), in m

SMALLEST_ECHO = 10  # gates. Smaller echoes are loose: like noise, they follow their surroundings.
SMALLEST_IN_SPECKLE = 40  # gates: the same in speckle, where chance can string more together
ROUGHEST_WORTH = 0.05  # gates: what a rough gate counts toward those sizes
SPIKY = 10.0  # m/s: the mean step from a spike to its neighbours. At a high Vn, step 0 lets it through.
MOST_ECHOES = 400  # in one sweep, so that a speckled field takes no longer than a clean one
LOOSE = -1  # in place of an echo's number

LONGEST_SPECKS = 4.5  # gates along the ray: the mean length of the specks in speckle, at most
ABOVE_CHANCE = 0.22  # the agreement of a wind's specks is so much more than chance gives,
HIGH_AGREEMENT = 0.6  # or is this high
PRESUMED_PAIRS = 10  # pairs of specks that are assumed to agree, in each sweep
SWEEP_PAIRS = 60  # as so many pairs, the whole sweep's agreement counts in each cell

# What `_add_up` sums for each sample. The beam takes three columns.
_COUNT, _SUM, _SQUARES, _RANGE, _INTERVAL, _BEAM = range(6)


@dataclass(frozen=True)
class Samples:
    """One row for each echo in each cell. A LOOSE row stands for a cell's loose gates."""

    echo: np.ndarray
    cell: np.ndarray
    count: np.ndarray  # gates
    velocity: np.ndarray  # their mean in m/s, without the fold offset
    variance: np.ndarray  # (m/s)², about that mean
    interval: np.ndarray  # 2 Vn, in m/s
    position: np.ndarray  # (samples, 3): km east, north and up from the radar
    beam: np.ndarray  # (samples, 3): the mean unit vector along the beam


@dataclass(frozen=True)
class Cells:
    """The cells of a grid, numbered outward and then round the sweep."""

    row_edges: np.ndarray
    column_edges: np.ndarray
    of_row: np.ndarray  # a gate's cell is of_row[row] + of_column[column]
    of_column: np.ndarray

    @property
    def count(self) -> int:
        return int(self.of_row[-1] + self.of_column[-1] + 1)

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the cells of these gates."""
        return self.of_row[rows] + self.of_column[columns]

    def sums_around(self, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Add up values, each in one of ``cells``, over every cell and its eight neighbours."""
        sums = np.bincount(cells, values, self.count).reshape(-1, self.of_column[-1] + 1)
        return 9 * uniform_filter(sums.astype(float), 3, mode=("wrap", "constant")).ravel()


def cells_of(grid: Grid) -> Cells:
    step = ELEVATION_STEP if grid.arrays.is_rhi else AZIMUTH_STEP
    row_edges, row_bins = _runs(grid.arrays.angle[grid.rays] % 360.0 // step)
    column_edges, column_bins = _runs(np.log1p(grid.ranges / NEAR) // GROWTH)
    cells_along_ray = column_bins[-1] + 1
    return Cells(row_edges, column_edges, row_bins * cells_along_ray, column_bins)


def find_speckle(grid: Grid, cells: Cells) -> np.ndarray:
    """Return, for each cell, whether its specks are speckle, and not a thinly sampled wind.

    In speckle, a speck is no more like the next one on its ray than like any other. The measure is

        agreement = mean of cos(2 pi x the scaled step across the gap between two specks)
    """
    values = grid.scaled.ravel()
    missing = np.isnan(values)
    # For each run of valid gates, the flat index of the gate before it, and of its last gate.
    before, last = np.flatnonzero(missing[1:] != missing[:-1]).reshape(-1, 2).T
    row, column = np.divmod(last, grid.scaled.shape[1])
    cell = cells.at(row, column)

    has_next = np.flatnonzero((row[1:] == row[:-1]) & (before[1:] - last[:-1] < LONGEST_BRIDGE))
    end_phase = np.float32(2 * np.pi) * values[last[has_next]]
    next_phase = np.float32(2 * np.pi) * values[before[has_next + 1] + 1]
    agreement = np.cos(next_phase - end_phase)

    pairs = has_next.size + PRESUMED_PAIRS
    of_sweep = (agreement.sum() + PRESUMED_PAIRS) / pairs
    # Noise that favours some velocities agrees by chance.
    by_chance = (np.cos(end_phase).sum() / pairs) ** 2 + (np.sin(end_phase).sum() / pairs) ** 2
    needed = min(by_chance + ABOVE_CHANCE, HIGH_AGREEMENT)
    surplus = cells.sums_around(cell[has_next], agreement - needed) + SWEEP_PAIRS * (of_sweep - needed)

    lengths = np.minimum(last - before, LONGEST_BRIDGE)
    are_short = cells.sums_around(cell, lengths - LONGEST_SPECKS) < -0.1  # 0 is a cell with no specks
    return (surplus < 0) & are_short


def wind_patches(grid: Grid, patches: Patches, echoes: Echoes) -> np.ndarray:
    """Tell which patches may guide a fold offset: no spike, and no clutter that has joined a wind."""
    is_spike = patches.roughness * grid.interval > SPIKY * patches.sizes
    is_clutter = echoes.clutter & ~echoes.still[echoes.of_patch]
    return ~(is_spike | is_clutter)


def sampled_echoes(
    patches: Patches, echoes: Echoes, is_wind: np.ndarray, cells: Cells, speckle: np.ndarray
) -> np.ndarray:
    """Return the echoes that are large enough to have a fold offset of their own, the largest first.

    Rough gates count for little: chance strings specks of noise together, but never smoothly.
    """
    in_speckle = speckle[cells.at(patches.first_rows, patches.first_columns)]
    smallest = np.full(echoes.sizes.size, SMALLEST_ECHO)
    smallest[echoes.of_patch[in_speckle]] = SMALLEST_IN_SPECKLE

    gates = np.bincount(echoes.of_patch, np.where(is_wind, patches.sizes, 0), echoes.sizes.size)
    worth = np.maximum(1 - (echoes.roughness / ROUGH) ** 2, ROUGHEST_WORTH)
    large = np.flatnonzero(gates * worth >= smallest)
    largest_first = large[np.argsort(-echoes.sizes[large], kind="stable")]
    return largest_first[:MOST_ECHOES]


def numbered(echoes: Echoes, sampled: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Return a number for each echo: these for the sampled ones, and LOOSE for the rest."""
    number = np.full(echoes.sizes.size, LOOSE)
    number[sampled] = numbers
    return number


def take_samples(
    grid: Grid, patches: Patches, echoes: Echoes, is_wind: np.ndarray, sampled: np.ndarray, cells: Cells
) -> Samples:
    """Average the sweep. The samples number the echoes by their place in ``sampled``."""
    azimuth = np.radians(grid.arrays.azimuth[grid.rays])
    elevation = np.radians(grid.arrays.elevation[grid.rays])
    east = np.cos(elevation) * np.sin(azimuth)
    north = np.cos(elevation) * np.cos(azimuth)
    interval_and_beam = np.stack([grid.intervals, east, north, np.sin(elevation)], axis=1)

    number = numbered(echoes, sampled, np.arange(sampled.size))
    echo_of_patch = np.where(is_wind, number[echoes.of_patch], LOOSE)
    most_samples = cells.count + int(np.minimum(echoes.sizes[sampled], cells.count).sum())
    keys = np.empty((most_samples, 2), np.int64)
    sums = np.empty((most_samples, _BEAM + 3))
    last_sample = np.full(sampled.size + 1, -1)
    found = _add_up(
        grid.scaled,
        patches.labels,
        patches.folds,
        echo_of_patch,
        echoes.shifts,
        cells.row_edges,
        cells.column_edges,
        interval_and_beam,
        grid.ranges / 1000.0,
        last_sample,
        keys,
        sums,
    )

    echo, cell = keys[:found].T
    count = sums[:found, _COUNT]
    means = sums[:found] / count[:, None]
    interval = means[:, _INTERVAL]
    velocity = means[:, _SUM] * interval
    variance = np.maximum(means[:, _SQUARES] - means[:, _SUM] ** 2, 0) * interval**2

    beam = means[:, _BEAM:]
    range_km = means[:, _RANGE]
    position = beam * range_km[:, None]
    position[:, 2] += range_km**2 / (2 * EARTH_RADIUS / 1000.0)  # the earth curves away under the beam
    return Samples(echo, cell, count, velocity, variance, interval, position, beam)


def _runs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the edges of the runs of equal values, and each value's run."""
    changes = np.diff(values, prepend=values[0]) != 0
    edges = np.concatenate([[0], np.flatnonzero(changes), [values.size]])
    return edges, np.cumsum(changes)


@kernel
def _add_up(
    scaled: np.ndarray,
    labels: np.ndarray,
    folds: np.ndarray,
    echo_of_patch: np.ndarray,
    shifts: np.ndarray,
    row_edges: np.ndarray,
    column_edges: np.ndarray,
    interval_and_beam: np.ndarray,
    ranges: np.ndarray,
    last_sample: np.ndarray,
    keys: np.ndarray,
    sums: np.ndarray,
) -> int:
    """Add each run of one patch along a ray to its echo's sample. Return the number of samples.

    ``keys`` gets each sample's echo and cell. ``last_sample`` holds each echo's latest sample.
    """
    count = 0
    cells_along_ray = column_edges.size - 1
    for cell in range((row_edges.size - 1) * cells_along_ray):
        first_of_cell = count
        sector, band = divmod(cell, cells_along_ray)
        end = column_edges[band + 1]
        for row in range(row_edges[sector], row_edges[sector + 1]):
            column = column_edges[band]
            while column < end:
                patch = labels[row, column]
                if patch == MISSING:
                    column += 1
                    continue
                echo = echo_of_patch[patch] if patch >= 0 else LOOSE
                shift = shifts[patch] if patch >= 0 else np.int32(0)
                start = column
                total = squares = 0.0
                while column < end and labels[row, column] == patch:
                    value = scaled[row, column] + (folds[row, column] + shift)
                    total += value
                    squares += value * value
                    column += 1
                if last_sample[echo] < first_of_cell:  # the echo's first run in this cell
                    last_sample[echo] = count
                    keys[count, 0], keys[count, 1] = echo, cell
                    for item in range(sums.shape[1]):
                        sums[count, item] = 0.0
                    count += 1
                sample = last_sample[echo]
                gates = column - start
                sums[sample, _COUNT] += gates
                sums[sample, _SUM] += total
                sums[sample, _SQUARES] += squares
                sums[sample, _RANGE] += gates * (ranges[start] + ranges[column - 1]) / 2
                for item in range(4):
                    sums[sample, _INTERVAL + item] += gates * interval_and_beam[row, item]
    return count
