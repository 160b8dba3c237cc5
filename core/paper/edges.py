"""Step 3 of the paper: adjust along the radial by continuity.

Only this step's heading survives in the paper's text, so the rule is ours: a ring or stretch
too thinly covered to judge its own offset, or at odds with the rings beside it, takes its
fold offset from them.
"""

import numpy as np

from core.kernels import kernel
from core.paper.continuity import close_seams

MEMORY = 0.25  # weight of the newest gate in a ray's running reference
REACH = 80  # gates along the radial over which that reference is trusted


def adjust_edges(velocity: np.ndarray, nyquist: np.ndarray, well_covered: np.ndarray) -> np.ndarray:
    """Take each stretch's offset from the rings before it, working away from the most credible ring."""
    start = _most_credible_ring(velocity, nyquist, well_covered)
    adjusted = velocity.copy()
    _follow_radials(adjusted, nyquist, start, velocity.shape[1], 1)
    _follow_radials(adjusted, nyquist, start, -1, -1)
    return adjusted


def _most_credible_ring(velocity: np.ndarray, nyquist: np.ndarray, well_covered: np.ndarray) -> int:
    """Return the fullest ring of those on whose offset most well-covered rings agree."""
    jumps = np.diff(velocity, axis=1) / (2 * nyquist[:, None])
    mean_jump = np.nansum(jumps, axis=0) / np.maximum(np.isfinite(jumps).sum(axis=0), 1)
    offset = np.concatenate([[0], np.cumsum(np.rint(mean_jump))]).astype(int)
    offset -= offset.min()

    votes = np.isfinite(velocity).sum(axis=0)
    if well_covered.any():
        votes[~well_covered] = 0
    winner = np.argmax(np.bincount(offset, votes))
    return int(np.argmax(np.where(offset == winner, votes, 0)))


@kernel
def _follow_radials(velocity: np.ndarray, nyquist: np.ndarray, start: int, end: int, step: int) -> None:
    """Shift each smooth stretch of each ring by its median distance, in folds, from the rings before."""
    rays = velocity.shape[0]
    reference = np.full(rays, np.nan, np.float32)
    age = np.zeros(rays, np.int64)  # rings since each ray had a gate
    for ring in range(start, end, step):
        close_seams(velocity[:, ring], reference, nyquist)
        for ray in range(rays):
            value = velocity[ray, ring]
            age[ray] += 1
            if not np.isnan(value):
                mean = reference[ray] + MEMORY * (value - reference[ray])
                reference[ray] = value if np.isnan(mean) else mean
                age[ray] = 0
            elif age[ray] >= REACH:
                reference[ray] = np.nan
