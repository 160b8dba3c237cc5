"""The robust method's steps, in order.

    dealiased = measured + 2 Vn x (folds that make the gate's echo continuous + that echo's fold offset)

An *echo* is a region that has been made continuous. Gates in no large echo are *loose*: noise and specks.

0. `noise` sets noisy gates aside.
1. `patches` and `continuity` join the other gates into echoes.
2. `cells` averages the echoes, and `volume` finds the fold offsets of all sweeps together.
3. `edges` unfolds the loose gates.
4. `couplets` solves the cores of vortices again.
5. `clutter` puts ground clutter back at its measured velocity.
6. `spikes` finds gates that are no wind.
7. `confidence` rates each gate.

`decisions` goes through these steps again for one gate, to tell which of them gave it its fold.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from core.arrays import SweepArrays
from core.names import DOUBTFUL_BELOW
from core.robust.cells import cells_of, find_speckle, sampled_echoes, take_samples, wind_patches
from core.robust.clutter import restore_clutter
from core.robust.confidence import GateResults, rate_cores, write_results
from core.robust.continuity import merge_patches
from core.robust.couplets import Cores, resolve_couplets
from core.robust.edges import Unfolded, unfold_gates
from core.robust.grid import MARGIN, Grid, grids_of
from core.robust.noise import find_noise
from core.robust.offset import NOT_WIND
from core.robust.patches import Patches, by_label, find_patches
from core.robust.previous import previous_offsets
from core.robust.spikes import mark_spikes, undo_folded_spikes
from core.robust.volume import Offsets, SampledSweep, offsets_of_volume
from core.stages import Outcome, Record
from core.sweep.angles import BLANK
from core.threads import in_parallel
from core.wind import Wind

KNOWN_SHARE = 0.7  # of a sweep's gates must lie in echoes whose fold offset is not doubtful


@dataclass(frozen=True)
class Continuous:
    """One grid after steps 0 and 1, with the samples that step 2 needs."""

    grid: Grid
    patches: Patches
    sampling: SampledSweep


@dataclass(frozen=True)
class Finished:
    """One grid after steps 3 to 6."""

    unfolded: Unfolded
    cores: Cores
    spikes: np.ndarray  # their number around each block


def unfold(volume: Sequence[SweepArrays], wind: Wind | None) -> list[Outcome]:
    """Dealias the sweeps of a volume: continuity in each sweep, then the fold offsets of all together."""
    sweeps = in_parallel(make_continuous, volume)

    samplings = [part.sampling for parts in sweeps for part in parts]
    all_offsets = iter(offsets_of_volume(samplings, wind))
    offsets = [[next(all_offsets) for _ in parts] for parts in sweeps]

    return in_parallel(lambda number: _outcome(sweeps[number], offsets[number]), range(len(sweeps)))


def compile_ahead() -> None:
    """Run the method on a tiny made sweep, so that its kernels are compiled, or loaded from the cache.

    Any thread may call this at any time. A call of the method meanwhile waits only for what it needs.
    """
    nyquist = 10.0
    azimuth = np.arange(0.0, 360.0, 5.0)
    ranges = 250.0 * np.arange(1, 41)
    wind = np.outer(25 * np.cos(np.radians(azimuth)), np.ones(ranges.size))
    across = np.arange(azimuth.size) - 20.5
    couplet = np.outer(30 * np.sign(across) * np.exp(-np.abs(across) / 8), np.hanning(ranges.size))
    measured = (wind + couplet + nyquist) % (2 * nyquist) - nyquist
    unfold([SweepArrays.of(measured, nyquist, azimuth, 0.5, ranges)], None)


def continuous_echoes(arrays: SweepArrays) -> tuple[np.ndarray, np.ndarray]:
    """Return each gate's echo (-1 for noise and no data), and the folds that make that echo continuous."""
    numbers = np.full(arrays.velocity.shape, -1)
    folds = np.zeros(arrays.velocity.shape, int)
    for grid in grids_of(arrays):
        labels, roughness = find_noise(grid.scaled)
        patches = find_patches(grid, labels, roughness)
        echoes = merge_patches(patches, grid)

        real = grid.rays != BLANK
        rays = grid.rays[real]
        labels = patches.labels[real, MARGIN:-MARGIN]
        first_number = numbers.max() + 1
        numbers[rays] = by_label(first_number + echoes.of_patch, -1)[labels]
        folds[rays] = patches.folds[real, MARGIN:-MARGIN] + by_label(echoes.shifts, 0)[labels]
    return numbers, folds


def make_continuous(arrays: SweepArrays) -> list[Continuous]:
    """Run steps 0 and 1 on each grid of a sweep, and sample its echoes."""
    parts = []
    for grid in grids_of(arrays):
        labels, roughness = find_noise(grid.scaled)
        patches = find_patches(grid, labels, roughness)
        echoes = merge_patches(patches, grid)

        cells = cells_of(grid)
        speckle = find_speckle(grid, cells)
        is_wind = wind_patches(grid, patches, echoes)
        sampled = sampled_echoes(patches, echoes, is_wind, cells, speckle)
        samples = take_samples(grid, patches, echoes, is_wind, sampled, cells)
        previous = previous_offsets(grid, patches, echoes, sampled)
        sampling = SampledSweep(echoes, sampled, cells, speckle, samples, previous)
        parts.append(Continuous(grid, patches, sampling))
    return parts


def finish(part: Continuous, offsets: Offsets) -> Finished:
    """Run steps 3 to 6."""
    grid = part.grid
    unfolded = unfold_gates(grid, part.patches, part.sampling, offsets)
    undo_folded_spikes(grid, unfolded, unfolded.moved)
    cores = resolve_couplets(grid, part.patches.labels, unfolded)
    restore_clutter(grid, unfolded)
    # That can leave a moved gate beside the clutter as a spike.
    in_cores = np.ravel_multi_index((cores.rows, cores.columns), unfolded.scaled.shape)
    undo_folded_spikes(grid, unfolded, unfolded.moved[~np.isin(unfolded.moved, in_cores)])
    return Finished(unfolded, cores, mark_spikes(grid, unfolded))


def _outcome(parts: Sequence[Continuous], offsets: Sequence[Offsets]) -> Outcome:
    """Run steps 3 to 7 on each grid of a sweep."""
    arrays = parts[0].grid.arrays
    results = GateResults.empty(arrays.velocity.shape)
    for part, part_offsets in zip(parts, offsets, strict=True):
        finished = finish(part, part_offsets)
        unfolded = finished.unfolded
        labels = part.patches.labels
        write_results(part.grid, labels, part.sampling.echoes, unfolded, finished.spikes, results)
        rate_cores(part.grid, finished.cores, unfolded, results)
    return Outcome(
        arrays,
        final=results.final,
        folds=results.folds,
        flags=results.flags,
        confidence=results.confidence,
        level_known=_is_offset_known(parts, offsets),
        middle=lambda: _middle_stages(parts, offsets),
        records=[Record(np.arange(len(arrays.velocity)), arrays, offsets)],
    )


def _is_offset_known(parts: Sequence[Continuous], offsets: Sequence[Offsets]) -> bool:
    """Tell whether most of a sweep's echo shows its fold offset. Clutter needs none."""
    sizes = np.concatenate([part.sampling.echoes.sizes[part.sampling.sampled] for part in parts])
    confidence = np.concatenate([part_offsets.confidence for part_offsets in offsets])
    known_gates = sizes[confidence >= DOUBTFUL_BELOW].sum()
    wind_gates = sizes[confidence != NOT_WIND].sum()
    return bool(sizes.size > 0 and known_gates >= KNOWN_SHARE * wind_gates)


def _middle_stages(
    parts: Sequence[Continuous], offsets: Sequence[Offsets]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the denoised, the continuous and the offset-corrected sweep, in m/s. Specks move only later."""
    measured = parts[0].grid.arrays.velocity
    denoised = np.empty_like(measured)
    continuous = np.empty_like(measured)
    corrected = np.empty_like(measured)
    for part, part_offsets in zip(parts, offsets, strict=True):
        real = part.grid.rays != BLANK
        rays = part.grid.rays[real]
        interval = part.grid.intervals[real, None]
        labels = part.patches.labels[real, MARGIN:-MARGIN]
        folds = part.patches.folds[real, MARGIN:-MARGIN]

        echoes = part.sampling.echoes
        echo_offsets = np.zeros(echoes.sizes.size)
        echo_offsets[part.sampling.sampled] = part_offsets.folds
        to_continuous = by_label(echoes.shifts, np.nan).astype(np.float32)
        to_corrected = by_label(echoes.shifts + echo_offsets[echoes.of_patch], np.nan).astype(np.float32)

        denoised[rays] = np.where(labels >= 0, measured[rays], np.nan)
        continuous[rays] = measured[rays] + (folds + to_continuous[labels]) * interval
        corrected[rays] = measured[rays] + (folds + to_corrected[labels]) * interval
    return denoised, continuous, corrected
