"""The robust method's steps, in order."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from core.arrays import SweepArrays
from core.names import DOUBTFUL_BELOW
from core.robust.cells import cells_of, sampled_echoes, take_samples
from core.robust.clutter import keep_clutter_still
from core.robust.confidence import GateResults, rate_cores, write_results
from core.robust.continuity import merge_patches
from core.robust.couplets import resolve_couplets
from core.robust.earlier import earlier_levels
from core.robust.edges import remove_spikes, settle
from core.robust.grid import MARGIN, Grid, grids_of
from core.robust.noise import sort_gates
from core.robust.patches import Patches, find_patches
from core.robust.speckle import find_speckle
from core.robust.volume import Evidence, Levels, level_volume
from core.stages import Outcome
from core.sweep.angles import BLANK
from core.threads import in_parallel
from core.wind import Wind

KNOWN_SHARE = 0.7  # of a sweep's gates must lie in echoes whose level is not doubtful


@dataclass(frozen=True)
class _Continuous:
    grid: Grid
    patches: Patches
    evidence: Evidence


def unfold(volume: Sequence[SweepArrays], wind: Wind | None) -> list[Outcome]:
    """Dealias the sweeps of a volume: each is made continuous alone, and all are levelled together."""
    sweeps = in_parallel(lambda arrays: [_make_continuous(grid) for grid in grids_of(arrays)], volume)
    levels = iter(level_volume([part.evidence for sweep in sweeps for part in sweep], wind))
    return in_parallel(_finish, [[(part, next(levels)) for part in sweep] for sweep in sweeps])


def continuous_echoes(arrays: SweepArrays) -> tuple[np.ndarray, np.ndarray]:
    """Return each gate's echo (-1 for noise and no data), and the folds that make that echo continuous."""
    numbers, folds = np.full(arrays.velocity.shape, -1), np.zeros(arrays.velocity.shape, int)
    for grid in grids_of(arrays):
        patches = find_patches(grid, *sort_gates(grid.turns))
        echoes, real = merge_patches(patches, grid), np.s_[grid.rays >= 0, MARGIN:-MARGIN]
        rays, labels = grid.rays[real[0]], patches.labels[real]
        numbers[rays] = np.append(echoes.of_patch + numbers.max() + 1, [-1, -1])[labels]
        folds[rays] = patches.folds[real] + np.append(echoes.shifts, [0, 0])[labels]
    return numbers, folds


def _make_continuous(grid: Grid) -> _Continuous:
    patches = find_patches(grid, *sort_gates(grid.turns))
    echoes = merge_patches(patches, grid)
    cells = cells_of(grid)
    speckle = find_speckle(grid, cells)
    sampled = sampled_echoes(patches, echoes, cells, speckle)
    samples = take_samples(grid, patches, echoes, sampled, cells)
    earlier = earlier_levels(grid, patches, echoes, sampled)
    return _Continuous(grid, patches, Evidence(echoes, sampled, cells, speckle, samples, earlier))


def _finish(parts: Sequence[tuple[_Continuous, Levels]]) -> Outcome:
    arrays = parts[0][0].grid.arrays
    results = GateResults.blank(arrays.velocity.shape)
    gates = known = 0.0
    for part, levels in parts:
        settled = settle(part.grid, part.patches, part.evidence, levels)
        remove_spikes(part.grid, settled, settled.loose)
        cores = resolve_couplets(part.grid, part.patches.labels, settled)
        keep_clutter_still(part.grid, settled)
        beside_clutter = settled.loose[
            ~np.isin(settled.loose, cores.rows * settled.turns.shape[1] + cores.columns, kind="table")
        ]
        remove_spikes(part.grid, settled, beside_clutter)
        write_results(part.grid, part.patches.labels, part.evidence.echoes, settled, results)
        rate_cores(part.grid, cores, settled, results)
        sizes = part.evidence.echoes.sizes[part.evidence.sampled]
        gates, known = gates + sizes.sum(), known + sizes[levels.certainty >= DOUBTFUL_BELOW].sum()
    return Outcome(arrays, *results, bool(known > KNOWN_SHARE * gates), lambda: _middle(arrays, parts))


def _middle(
    arrays: SweepArrays, parts: Sequence[tuple[_Continuous, Levels]]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the denoised, the continuous and the offset-corrected sweep. Specks move only later."""
    denoised, continuous, corrected = (np.empty_like(arrays.velocity) for _ in range(3))
    for part, levels in parts:
        echoes, real = part.evidence.echoes, part.grid.rays != BLANK
        rays, fold = part.grid.rays[real], part.grid.folds[real, None]
        labels = part.patches.labels[real, MARGIN:-MARGIN]
        folds = part.patches.folds[real, MARGIN:-MARGIN]
        turns = np.zeros(echoes.sizes.size)
        turns[part.evidence.sampled] = levels.turns
        for stage, shifts in (
            (continuous, echoes.shifts),
            (corrected, echoes.shifts + turns[echoes.of_patch]),
        ):
            of_label = np.append(shifts, [np.nan, np.nan]).astype(np.float32)  # for NOISY and MISSING
            stage[rays] = arrays.velocity[rays] + (folds + of_label[labels]) * fold
        denoised[rays] = np.where(labels >= 0, arrays.velocity[rays], np.nan)
    return denoised, continuous, corrected
