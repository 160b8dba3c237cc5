"""Step 7: the confidence in each gate's fold, and the results in the caller's order of rays.

Confidence runs from 0 to 1. A gate has the least of these:

    offset   the confidence that the earlier steps gave it
    step     1 / (1 + (its largest scaled step to a neighbour / DOUBTFUL_STEP)⁴)
    noise    1 / (1 + (the share of noise around it / DOUBTFUL_NOISE)²)
    spikes   1 / (1 + (the share of spikes around it / DOUBTFUL_SPIKES)⁴)
    seams    1 - enclosure
    area     1 - the mean doubt in the wide area around it x how much its echo depends on that area
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter

from core.kernels import kernel
from core.names import DOUBTFUL_BELOW, MOST_FOLDS, Flag
from core.robust.continuity import Echoes
from core.robust.couplets import Cores
from core.robust.edges import BLOCK, CONFIDENCE, FEW_SPECKS, GATES, NOISE, SPECKS, Unfolded
from core.robust.grid import MARGIN, Grid
from core.robust.noise import NOISY
from core.robust.offset import NOT_WIND
from core.robust.patches import by_label
from core.robust.seams import enclosure
from core.sweep.angles import BLANK

GRADES = np.float32(64)  # of confidence: finer ones would say nothing, and make files larger
DOUBTFUL_STEP = 0.5  # scaled, between neighbours: Vn, so the other fold would do as well
NOISY_STEP = 0.35  # the same for a noisy gate
DOUBTFUL_NOISE = 0.7  # the share of noisy gates around, behind which a fold can hide
DOUBTFUL_SPIKES = 0.36  # the same for spikes
PRESUMED_GOOD = np.float32(8)  # gates that are added to the count for those shares, so that few do not decide
STRAY = 8.5  # m/s: a gate that took its window's mean in step 0 is doubtful if it measured so far from it
AREAS = (11, 35)  # blocks across the areas around a gate. The more doubtful one counts.
WIDE_INTERVAL = 30.0  # m/s: a wider Nyquist interval leaves less room for doubt
LARGE_SHARE = 0.7  # of the sweep's gates: an echo of this size depends half as much on the area around it

_UNFOLDED_FLAG, _DOUBTFUL_FLAG, _NOISY_FLAG = int(Flag.UNFOLDED), int(Flag.DOUBTFUL), int(Flag.NOISY)
_SIDES = (0, 1), (0, -1), (1, 0), (-1, 0)  # rows and columns to a gate's four neighbours


@dataclass(frozen=True)
class GateResults:
    """A sweep's results, as in `Stages`. Each of its grids fills in its own rays."""

    final: np.ndarray
    folds: np.ndarray
    flags: np.ndarray
    confidence: np.ndarray

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> "GateResults":
        return cls(
            final=np.empty(shape, np.float32),
            folds=np.empty(shape, np.int8),
            flags=np.empty(shape, np.uint8),
            confidence=np.empty(shape, np.float32),
        )


def write_results(
    grid: Grid,
    labels: np.ndarray,
    echoes: Echoes,
    unfolded: Unfolded,
    spikes: np.ndarray,
    results: GateResults,
) -> None:
    """Fill in the grid's rays. ``spikes`` is their number around each block."""
    _write(
        grid.arrays.velocity,
        grid.rays,
        grid.intervals,
        grid.scaled,
        labels,
        unfolded.scaled,
        unfolded.confidence,
        np.minimum(_noise_confidence(unfolded, spikes), 1 - enclosure(unfolded)),
        _area_doubt(unfolded, grid.interval),
        _dependence(echoes),
        np.empty((4, labels.shape[1]), np.float32),
        results.final,
        results.folds,
        results.flags,
        results.confidence,
    )


def rate_cores(grid: Grid, cores: Cores, unfolded: Unfolded, results: GateResults) -> None:
    """Rate a couplet's gates by how clearly their folds won, since they are steep and rough by nature."""
    is_wind = unfolded.confidence[cores.rows, cores.columns] != NOT_WIND
    gates = grid.rays[cores.rows[is_wind]], cores.columns[is_wind] - MARGIN
    in_offset = np.maximum(cores.end_confidence[is_wind], results.confidence[gates])
    confidence = np.minimum(cores.fold_confidence[is_wind], in_offset)
    confidence = np.floor(confidence * GRADES) / GRADES
    results.confidence[gates] = confidence

    flags = results.flags[gates]
    doubtful = np.uint8(Flag.DOUBTFUL)
    results.flags[gates] = np.where(confidence < DOUBTFUL_BELOW, flags | doubtful, flags & ~doubtful)


def parts_at(
    grid: Grid,
    labels: np.ndarray,
    echoes: Echoes,
    unfolded: Unfolded,
    spikes: np.ndarray,
    at: tuple[int, int],
) -> dict[str, float]:
    """Return the parts that `write_results` adds to the earlier steps' confidence, at one row and column."""
    row, column = at
    block = row // BLOCK, column // BLOCK
    is_noisy = labels[at] == NOISY
    interval = grid.intervals[row]

    measured = grid.arrays.velocity[grid.rays[row], column - MARGIN] / interval
    steps = [abs(grid.scaled[at] - measured) * max(DOUBTFUL_STEP * interval / STRAY, 1)]
    for rows_away, columns_away in _SIDES:
        beside = (row + rows_away) % len(labels), column + columns_away
        if is_noisy or labels[beside] != NOISY:
            steps.append(abs(unfolded.scaled[beside] - unfolded.scaled[at]))
    step = np.nanmax(steps) / (NOISY_STEP if is_noisy else DOUBTFUL_STEP)
    return {
        "step": float(1 / (1 + step**4)),
        "noise": float(_noise_confidence(unfolded, spikes)[block]),
        "seams": float(1 - enclosure(unfolded)[block]),
        "area": float(1 - _area_doubt(unfolded, grid.interval)[block] * _dependence(echoes)[labels[at]]),
    }


def _dependence(echoes: Echoes) -> np.ndarray:
    """Return, by label, how far a fold offset depends on the area around. That of a large echo does not."""
    dependence = 1 / (1 + (echoes.sizes / (LARGE_SHARE * echoes.sizes.sum())) ** 2)
    return by_label(dependence[echoes.of_patch], 1).astype(np.float32)


def _noise_confidence(unfolded: Unfolded, spikes: np.ndarray) -> np.ndarray:
    """Return, for each block, the lesser of the parts for noise and for spikes."""
    gates = unfolded.around[..., GATES]
    noise = unfolded.around[..., NOISE]
    specks = unfolded.around[..., SPECKS]
    noisiness = noise / (noise + gates + PRESUMED_GOOD) / np.float32(DOUBTFUL_NOISE)
    spikiness = spikes / (gates + noise + specks + PRESUMED_GOOD) / np.float32(DOUBTFUL_SPIKES)
    return 1 / (1 + np.square(np.maximum(noisiness, np.square(spikiness))))


def _area_doubt(unfolded: Unfolded, interval: float) -> np.ndarray:
    """Return, for each block, the mean of 1 - confidence in the echo around it. A loose gate counts as 1."""
    gates = unfolded.around[..., GATES]
    noise = unfolded.around[..., NOISE]
    specks = unfolded.around[..., SPECKS]
    has_echo = (gates > 0) | (specks > FEW_SPECKS * noise)  # pure noise is no echo
    echo_gates = np.where(has_echo, gates + noise + specks, np.float32(0))
    doubt = echo_gates - unfolded.around[..., CONFIDENCE]
    echo_gates += np.float32(1e-3)  # so that an empty area has no doubt

    means = []
    for width in AREAS:
        doubt_in_area = uniform_filter(doubt, width, mode=("wrap", "constant"))
        gates_in_area = uniform_filter(echo_gates, width, mode=("wrap", "constant"))
        means.append(doubt_in_area / gates_in_area)
    return np.maximum(*means) * np.float32(min(WIDE_INTERVAL / interval, 1))


@kernel
def _write(
    measured: np.ndarray,
    rays: np.ndarray,
    intervals: np.ndarray,
    scaled: np.ndarray,
    labels: np.ndarray,
    unfolded: np.ndarray,
    offset_confidence: np.ndarray,
    block_confidence: np.ndarray,
    area_doubt: np.ndarray,
    dependence: np.ndarray,
    scratch: np.ndarray,
    final: np.ndarray,
    folds: np.ndarray,
    flags: np.ndarray,
    confidence: np.ndarray,
) -> None:
    """Work ray by ray in short loops without branches, which the compiler does several gates at a time."""
    rows, gates = rays.size, measured.shape[1]
    zero, one, most_folds = np.float32(0), np.float32(1), np.float32(MOST_FOLDS)
    steepest, of_block, doubt, of_surroundings = scratch[0], scratch[1], scratch[2], scratch[3]
    for row in range(rows):
        if row % BLOCK == 0:
            for gate in range(gates):
                of_block[gate] = block_confidence[row // BLOCK, (gate + MARGIN) // BLOCK]
                doubt[gate] = area_doubt[row // BLOCK, (gate + MARGIN) // BLOCK]
        ray = rays[row]
        if ray == BLANK:
            continue
        interval = intervals[row]
        here, folded, label = unfolded[row, MARGIN:], scaled[row, MARGIN:], labels[row, MARGIN:]

        ray_measured, ray_final, ray_folds = measured[ray], final[ray], folds[ray]
        for gate in range(gates):
            fold = np.rint(here[gate] - folded[gate])
            fold = min(max(zero if np.isnan(fold) else fold, -most_folds), most_folds)
            ray_final[gate] = ray_measured[gate] + fold * interval
            ray_folds[gate] = np.int32(fold)

        # A gate that took its window's mean may be far from it, and be a spike. That counts as a step.
        stray_weight = np.float32(max(DOUBTFUL_STEP * interval / STRAY, 1))
        for gate in range(gates):
            steepest[gate] = abs(folded[gate] - ray_measured[gate] / interval) * stray_weight
        for rows_away, columns_away in _SIDES:
            i, j = (row + rows_away) % rows, MARGIN + columns_away
            there, label_there = unfolded[i, j:], labels[i, j:]
            for gate in range(gates):
                step = abs(there[gate] - here[gate])
                counts = (label_there[gate] != NOISY) | (label[gate] == NOISY)
                steepest[gate] = step if (step > steepest[gate]) & counts else steepest[gate]

        for gate in range(gates):
            of_surroundings[gate] = min(one - doubt[gate] * dependence[label[gate]], of_block[gate])
        of_offset, ray_confidence, ray_flags = offset_confidence[row, MARGIN:], confidence[ray], flags[ray]
        for gate in range(gates):
            step = steepest[gate] * np.float32(1 / (NOISY_STEP if label[gate] == NOISY else DOUBTFUL_STEP))
            of_step = one / (one + step * step * step * step)  # NaN where there is no gate
            of_rest = min(max(of_offset[gate], zero), of_surroundings[gate])
            least = of_rest if of_rest < of_step else of_step  # this keeps the NaN
            ray_confidence[gate] = np.floor(least * GRADES) / GRADES
        for gate in range(gates):
            unfolded_flag = _UNFOLDED_FLAG if ray_folds[gate] != 0 else 0
            doubtful_flag = _DOUBTFUL_FLAG if ray_confidence[gate] < DOUBTFUL_BELOW else 0
            noisy_flag = _NOISY_FLAG if label[gate] == NOISY else 0
            ray_flags[gate] = unfolded_flag | doubtful_flag | noisy_flag
