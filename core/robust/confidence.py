"""The confidence in each gate's fold, and the results in the caller's order of rays."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from core.kernels import kernel
from core.names import DOUBTFUL_BELOW, MOST_FOLDS, Flag
from core.robust.continuity import Echoes
from core.robust.couplets import Cores
from core.robust.edges import BLOCK, CERTAINTY, FEW_SPECKS, GATES, NOISE, SPECKS, Unfolded
from core.robust.grid import MARGIN, Grid
from core.robust.noise import NOISY
from core.robust.offset import NOT_WIND
from core.robust.seams import enclosure
from core.sweep.angles import BLANK

GRADES = np.float32(64)  # of confidence: finer ones would say nothing, and make files larger
DOUBTFUL_STEP = 0.5  # between neighbours: Vn, so the other fold would do as well
NOISY_STEP = 0.35  # the same for a noisy gate
DOUBTFUL_NOISE = 0.7  # share of noisy gates round about, behind which a fold can hide
DOUBTFUL_SPIKES = 0.36  # the same for spikes
STRAY = 8.5  # m/s from the mean that a gate took in heavy noise
AREAS = (11, 35)  # blocks across the areas around a gate. The more doubtful one counts.
WIDE_INTERVAL = 30.0  # m/s: a wider Nyquist interval leaves less room for doubt
LARGE_SHARE = 0.7  # of the sweep's gates: an echo of this size depends half as much on the area around it
_UNFOLDED, _DOUBTFUL, _NOISY = int(Flag.UNFOLDED), int(Flag.DOUBTFUL), int(Flag.NOISY)


class GateResults(NamedTuple):
    final: np.ndarray
    folds: np.ndarray
    flags: np.ndarray
    confidence: np.ndarray

    @classmethod
    def blank(cls, shape: tuple[int, ...]) -> "GateResults":
        velocity, confidence = np.empty(shape, np.float32), np.empty(shape, np.float32)
        return cls(velocity, np.empty(shape, np.int8), np.empty(shape, np.uint8), confidence)


def write_results(
    grid: Grid,
    labels: np.ndarray,
    echoes: Echoes,
    unfolded: Unfolded,
    spikes: np.ndarray,
    results: GateResults,
) -> None:
    """Fill in the grid's rays.

    A gate's confidence is the least of these: in its fold offset, in its steps to its neighbours, in how
    free of noise, spikes and seams its surroundings are, and in the wide area around it. An echo gets its
    fold offset from that area, so it is no surer than the area, unless it is a large part of the sweep.

    ``spikes`` counts them around each block.
    """
    gates, noise, specks = (unfolded.around[..., kind] for kind in (GATES, NOISE, SPECKS))
    noisy = noise / (noise + gates + np.float32(2 * BLOCK)) / np.float32(DOUBTFUL_NOISE)
    spiky = spikes / (gates + noise + specks + np.float32(2 * BLOCK)) / np.float32(DOUBTFUL_SPIKES)
    quiet = 1 / (1 + np.square(np.maximum(noisy, np.square(spiky))))
    quiet = np.minimum(quiet, 1 - enclosure(unfolded))
    echo = (gates + noise + specks) * ((gates > 0) | (specks > FEW_SPECKS * noise))  # pure noise is no echo
    sums = np.array([echo - unfolded.around[..., CERTAINTY], echo + np.float32(1e-3)])
    means = (uniform_filter(sums, (1, width, width), mode=("wrap", "wrap", "constant")) for width in AREAS)
    doubt = np.maximum(*(unsure / gates for unsure, gates in means))
    doubt *= np.float32(min(WIDE_INTERVAL / grid.interval, 1))
    leaning = 1 / (1 + (echoes.sizes / (LARGE_SHARE * echoes.sizes.sum())) ** 2)
    leaning = np.append(leaning[echoes.of_patch], [1, 1]).astype(np.float32)  # for NOISY and MISSING
    by_gate = grid.scaled, labels, unfolded.scaled, unfolded.certainty
    scratch = np.empty((4, labels.shape[1]), np.float32)
    _write(
        grid.arrays.velocity, grid.rays, grid.intervals, *by_gate, quiet, doubt, leaning, scratch, *results
    )


def rate_cores(grid: Grid, cores: Cores, unfolded: Unfolded, results: GateResults) -> None:
    """Rate a couplet's gates by how clearly their folds won, since they are steep and rough by nature."""
    wind = unfolded.certainty[cores.rows, cores.columns] != NOT_WIND
    at = grid.rays[cores.rows[wind]], cores.columns[wind] - MARGIN
    sure = np.minimum(
        cores.fold_confidence[wind], np.maximum(cores.end_confidence[wind], results.confidence[at])
    )
    results.confidence[at] = sure = np.floor(sure * GRADES) / GRADES
    results.flags[at] = results.flags[at] & (0xFF ^ _DOUBTFUL) | _DOUBTFUL * (sure < DOUBTFUL_BELOW)


@kernel
def _write(
    measured: np.ndarray,
    rays: np.ndarray,
    intervals: np.ndarray,
    scaled: np.ndarray,
    labels: np.ndarray,
    unfolded: np.ndarray,
    certainty: np.ndarray,
    quiet: np.ndarray,
    doubt: np.ndarray,
    leaning: np.ndarray,
    scratch: np.ndarray,
    final: np.ndarray,
    folds: np.ndarray,
    flags: np.ndarray,
    confidence: np.ndarray,
) -> None:
    """Work ray by ray in short loops without branches, which the compiler does several gates at a time."""
    rows, gates = rays.size, measured.shape[1]
    zero, one, most = np.float32(0), np.float32(1), np.float32(MOST_FOLDS)
    steepest, calm, unsure, area = scratch[0], scratch[1], scratch[2], scratch[3]
    for row in range(rows):
        ray, here, before = rays[row], unfolded[row, MARGIN:], scaled[row, MARGIN:]
        if row % BLOCK == 0:
            for gate in range(gates):
                calm[gate] = quiet[row // BLOCK, (gate + MARGIN) // BLOCK]
                unsure[gate] = doubt[row // BLOCK, (gate + MARGIN) // BLOCK]
        if ray == BLANK:
            continue
        values, speed, velocity, count = measured[ray], intervals[row], final[ray], folds[ray]
        for gate in range(gates):
            fold = np.rint(here[gate] - before[gate])
            fold = min(max(fold if fold == fold else zero, -most), most)
            velocity[gate], count[gate] = values[gate] + fold * speed, np.int32(fold)
        spiky = np.float32(max(DOUBTFUL_STEP * speed / STRAY, 1))
        for gate in range(gates):  # a gate that took its window's mean may be far from it, and be a spike
            steepest[gate] = abs(before[gate] - values[gate] / speed) * spiky
        offset, sure, kinds, bits = certainty[row, MARGIN:], confidence[ray], labels[row, MARGIN:], flags[ray]
        for side in range(4):
            i, j = (row + (side == 2) - (side == 3)) % rows, MARGIN + (side == 0) - (side == 1)
            there, beside = unfolded[i, j:], labels[i, j:]
            for gate in range(gates):
                step = abs(there[gate] - here[gate])
                counts = (step > steepest[gate]) & ((beside[gate] != NOISY) | (kinds[gate] == NOISY))
                steepest[gate] = step if counts else steepest[gate]
        for gate in range(gates):
            area[gate] = min(one - unsure[gate] * leaning[kinds[gate]], calm[gate])
        for gate in range(gates):
            step = steepest[gate] * np.float32(1 / (NOISY_STEP if kinds[gate] == NOISY else DOUBTFUL_STEP))
            smooth = one / (one + step * step * step * step)  # NaN where there is no gate
            other = min(max(offset[gate], zero), area[gate])
            sure[gate] = np.floor((other if other < smooth else smooth) * GRADES) / GRADES
        for gate in range(gates):
            doubtful, noisy = sure[gate] < DOUBTFUL_BELOW, kinds[gate] == NOISY
            bits[gate] = _UNFOLDED * (count[gate] != 0) + _DOUBTFUL * doubtful + _NOISY * noisy
