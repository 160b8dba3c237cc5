"""The robust method's steps, in order."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from core.arrays import SweepArrays
from core.names import DOUBTFUL_BELOW
from core.robust.cells import cells_of, find_speckle, sampled_echoes, take_samples, wind_patches
from core.robust.clutter import keep_clutter_still
from core.robust.confidence import GateResults, rate_cores, write_results
from core.robust.continuity import merge_patches
from core.robust.couplets import resolve_couplets
from core.robust.edges import unfold_gates
from core.robust.grid import MARGIN, Grid, grids_of
from core.robust.noise import sort_gates
from core.robust.offset import NOT_WIND
from core.robust.patches import Patches, find_patches
from core.robust.previous import previous_offsets
from core.robust.spikes import doubt_spikes, remove_spikes
from core.robust.volume import Offsets, SampledSweep, offsets_of_volume
from core.stages import Outcome
from core.sweep.angles import BLANK
from core.threads import in_parallel
from core.wind import Wind

KNOWN_SHARE = 0.7  # of a sweep's gates must lie in echoes whose fold offset is not doubtful


@dataclass(frozen=True)
class _Continuous:
    grid: Grid
    patches: Patches
    sampling: SampledSweep


def unfold(volume: Sequence[SweepArrays], wind: Wind | None) -> list[Outcome]:
    """Dealias the sweeps of a volume: continuity in each sweep, then the fold offsets of all together."""
    sweeps = in_parallel(lambda arrays: [_make_continuous(grid) for grid in grids_of(arrays)], volume)
    offsets = iter(offsets_of_volume([part.sampling for sweep in sweeps for part in sweep], wind))
    return in_parallel(_finish, [[(part, next(offsets)) for part in sweep] for sweep in sweeps])


def compile_ahead() -> None:
    """Run the method on a tiny made sweep, so that its kernels are compiled, or loaded from the cache.

    Any thread may call this at any time. A call of the method meanwhile waits only for what it needs.
    """
    azimuth, nyquist = np.arange(0.0, 360.0, 5.0), 10.0
    wind = np.outer(25 * np.cos(np.radians(azimuth)), np.ones(40))
    across = np.arange(azimuth.size) - 20.5
    wind += np.outer(30 * np.sign(across) * np.exp(-np.abs(across) / 8), np.hanning(40))  # a couplet
    measured = (wind + nyquist) % (2 * nyquist) - nyquist
    unfold([SweepArrays.of(measured, nyquist, azimuth, 0.5, 250.0 * np.arange(1, 41))], None)


def continuous_echoes(arrays: SweepArrays) -> tuple[np.ndarray, np.ndarray]:
    """Return each gate's echo (-1 for noise and no data), and the folds that make that echo continuous."""
    numbers, folds = np.full(arrays.velocity.shape, -1), np.zeros(arrays.velocity.shape, int)
    for grid in grids_of(arrays):
        patches = find_patches(grid, *sort_gates(grid.scaled))
        echoes, real = merge_patches(patches, grid), np.s_[grid.rays >= 0, MARGIN:-MARGIN]
        rays, labels = grid.rays[real[0]], patches.labels[real]
        numbers[rays] = np.append(echoes.of_patch + numbers.max() + 1, [-1, -1])[labels]
        folds[rays] = patches.folds[real] + np.append(echoes.shifts, [0, 0])[labels]
    return numbers, folds


def _make_continuous(grid: Grid) -> _Continuous:
    patches = find_patches(grid, *sort_gates(grid.scaled))
    echoes = merge_patches(patches, grid)
    cells = cells_of(grid)
    speckle = find_speckle(grid, cells)
    is_wind = wind_patches(grid, patches, echoes)
    sampled = sampled_echoes(patches, echoes, is_wind, cells, speckle)
    samples = take_samples(grid, patches, echoes, is_wind, sampled, cells)
    previous = previous_offsets(grid, patches, echoes, sampled)
    return _Continuous(grid, patches, SampledSweep(echoes, sampled, cells, speckle, samples, previous))


def _finish(parts: Sequence[tuple[_Continuous, Offsets]]) -> Outcome:
    arrays = parts[0][0].grid.arrays
    results = GateResults.blank(arrays.velocity.shape)
    for part, offsets in parts:
        grid, labels = part.grid, part.patches.labels
        unfolded = unfold_gates(grid, part.patches, part.sampling, offsets)
        remove_spikes(grid, unfolded, unfolded.moved)
        cores = resolve_couplets(grid, labels, unfolded)
        keep_clutter_still(grid, unfolded)
        in_cores = np.ravel_multi_index((cores.rows, cores.columns), unfolded.scaled.shape)
        remove_spikes(grid, unfolded, unfolded.moved[~np.isin(unfolded.moved, in_cores)])  # beside clutter
        spikes = doubt_spikes(grid, unfolded)
        write_results(grid, labels, part.sampling.echoes, unfolded, spikes, results)
        rate_cores(grid, cores, unfolded, results)
    return Outcome(arrays, *results, _is_offset_known(parts), lambda: _middle(arrays, parts))


def _is_offset_known(parts: Sequence[tuple[_Continuous, Offsets]]) -> bool:
    """Tell whether most of a sweep's echo shows its fold offset. Clutter needs none."""
    sizes = np.concatenate([part.sampling.echoes.sizes[part.sampling.sampled] for part, _ in parts])
    certainty = np.concatenate([offsets.certainty for _, offsets in parts])
    known, wind = sizes[certainty >= DOUBTFUL_BELOW].sum(), sizes[certainty != NOT_WIND].sum()
    return bool(sizes.size and known >= KNOWN_SHARE * wind)


def _middle(
    arrays: SweepArrays, parts: Sequence[tuple[_Continuous, Offsets]]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the denoised, the continuous and the offset-corrected sweep. Specks move only later."""
    denoised, continuous, corrected = (np.empty_like(arrays.velocity) for _ in range(3))
    for part, offsets in parts:
        echoes, real = part.sampling.echoes, part.grid.rays != BLANK
        rays, interval = part.grid.rays[real], part.grid.intervals[real, None]
        labels = part.patches.labels[real, MARGIN:-MARGIN]
        folds = part.patches.folds[real, MARGIN:-MARGIN]
        added = np.zeros(echoes.sizes.size)
        added[part.sampling.sampled] = offsets.folds
        for stage, shifts in (
            (continuous, echoes.shifts),
            (corrected, echoes.shifts + added[echoes.of_patch]),
        ):
            of_label = np.append(shifts, [np.nan, np.nan]).astype(np.float32)  # for NOISY and MISSING
            stage[rays] = arrays.velocity[rays] + (folds + of_label[labels]) * interval
        denoised[rays] = np.where(labels >= 0, arrays.velocity[rays], np.nan)
    return denoised, continuous, corrected
