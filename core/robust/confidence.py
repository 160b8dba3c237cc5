"""How sure each gate's fold is, and the answer in the caller's order of rays."""

from typing import NamedTuple

import numpy as np

from core.compiled import kernel
from core.names import MOST_FOLDS, Flag
from core.robust.edges import BLOCK, GATES, NOISE, Settled
from core.robust.grid import MARGIN, Grid
from core.robust.noise import MISSING, NOISY
from core.scan import BLANK

DOUBTFUL_BELOW = 0.5
DOUBTFUL_STEP = 0.4  # turns between neighbours: nearly Vn, so the other fold would do as well
DOUBTFUL_NOISE = 0.25  # share of noisy gates round about, behind which a fold can hide
_UNFOLDED, _DOUBTFUL, _NOISY = int(Flag.UNFOLDED), int(Flag.DOUBTFUL), int(Flag.NOISY)


class Answer(NamedTuple):
    final: np.ndarray
    folds: np.ndarray
    flags: np.ndarray
    confidence: np.ndarray

    @classmethod
    def blank(cls, shape: tuple[int, ...]) -> "Answer":
        velocity, confidence = np.empty(shape, np.float32), np.empty(shape, np.float32)
        return cls(velocity, np.zeros(shape, np.int8), np.zeros(shape, np.uint8), confidence)


def write_answer(grid: Grid, labels: np.ndarray, settled: Settled, answer: Answer) -> None:
    """Fill in the grid's rays.

    A gate's confidence is the least of three: in its level, in its steps to its neighbours,
    and in how free of noise its surroundings are.
    """
    noise = settled.around[..., NOISE]
    share = noise / (noise + settled.around[..., GATES] + np.float32(2 * BLOCK))
    quiet = 1 / (1 + np.square(share / np.float32(DOUBTFUL_NOISE)))
    gates = grid.turns, labels, settled.turns, settled.certainty
    _write(
        grid.scan.velocity,
        grid.rays,
        grid.folds,
        *gates,
        quiet,
        np.empty(labels.shape[1], np.float32),
        *answer,
    )


@kernel
def _write(
    measured: np.ndarray,
    rays: np.ndarray,
    fold_speeds: np.ndarray,
    turns: np.ndarray,
    labels: np.ndarray,
    settled: np.ndarray,
    certainty: np.ndarray,
    quiet: np.ndarray,
    steepest: np.ndarray,
    final: np.ndarray,
    folds: np.ndarray,
    flags: np.ndarray,
    confidence: np.ndarray,
) -> None:
    rows, gates = rays.size, measured.shape[1]
    for row in range(rows):
        ray, here = rays[row], settled[row, MARGIN:]
        if ray == BLANK:
            continue
        for gate in range(gates):  # a gate that took its window's mean may be far from it
            step = abs(turns[row, gate + MARGIN] - measured[ray, gate] / fold_speeds[row])
            steepest[gate] = step * np.float32(1 / DOUBTFUL_STEP)
        for side in range(4):
            there = settled[(row + (side == 2) - (side == 3)) % rows, MARGIN + (side == 0) - (side == 1) :]
            for gate in range(gates):
                step = abs(there[gate] - here[gate]) * np.float32(1 / DOUBTFUL_STEP)
                steepest[gate] = step if step > steepest[gate] else steepest[gate]
        for gate in range(gates):
            column = gate + MARGIN
            if labels[row, column] == MISSING:
                final[ray, gate] = confidence[ray, gate] = np.nan
                continue
            fold = min(max(int(np.rint(here[gate] - turns[row, column])), -MOST_FOLDS), MOST_FOLDS)
            smooth = np.float32(1) / (np.float32(1) + steepest[gate] ** 4)
            sure = min(
                max(certainty[row, column], np.float32(0)), smooth, quiet[row // BLOCK, column // BLOCK]
            )
            final[ray, gate] = measured[ray, gate] + np.float32(fold) * fold_speeds[row]
            folds[ray, gate], confidence[ray, gate] = fold, sure
            noisy = labels[row, column] == NOISY
            flags[ray, gate] = _UNFOLDED * (fold != 0) + _DOUBTFUL * (sure < DOUBTFUL_BELOW) + _NOISY * noisy
