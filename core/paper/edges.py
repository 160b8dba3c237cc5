"""Step 3 of the paper: adjust along the radial by continuity.

Only this step's heading survives in the paper's text, so the rule is ours: a ring or stretch
too thinly covered to judge its own offset, or at odds with the rings beside it, takes its
level from them.
"""

import numpy as np

from core.kernels import allocating_kernel
from core.paper.continuity import after_widest_gap, insert_sorted, median_toward

SMOOTH = 0.25  # folds: a larger step between two gates ends a stretch
MEMORY = 0.25  # weight of the newest gate in a ray's running reference
REACH = 80  # gates along the radial over which that reference is trusted


def adjust_edges(velocity: np.ndarray, nyquist: np.ndarray, judges: np.ndarray) -> np.ndarray:
    """Level every stretch from the rings before it, working away from the most credible ring."""
    start = _most_credible_ring(velocity, nyquist, judges)
    adjusted = velocity.copy()
    for end, step in ((velocity.shape[1], 1), (-1, -1)):
        _follow_radials(adjusted, nyquist, start, end, step)
    return adjusted


def _most_credible_ring(velocity: np.ndarray, nyquist: np.ndarray, judges: np.ndarray) -> int:
    """Return the fullest ring of those on whose level most well-covered rings agree."""
    jumps = np.diff(velocity, axis=1) / (2 * nyquist[:, None])
    mean_jump = np.nansum(jumps, axis=0) / np.maximum(np.isfinite(jumps).sum(axis=0), 1)
    level = np.concatenate([[0], np.cumsum(np.rint(mean_jump))]).astype(int)
    level -= level.min()
    votes = np.isfinite(velocity).sum(axis=0) * (judges if judges.any() else 1)
    return int(np.argmax(votes * (level == np.argmax(np.bincount(level, votes)))))


@allocating_kernel
def _follow_radials(velocity: np.ndarray, nyquist: np.ndarray, start: int, end: int, step: int) -> None:
    """Shift each smooth stretch of each ring by its median distance, in folds, from the rings before.

    A seam of whole folds inside a stretch was handed on from an earlier ring, and is closed first.
    """
    rays = velocity.shape[0]
    reference = np.zeros(rays, np.float32)
    age = np.zeros(rays, np.int64) + REACH
    gaps = np.empty(rays, np.float32)
    for ring in range(start, end, step):
        values = velocity[:, ring]
        head = first = after_widest_gap(values)  # so that north cuts no stretch
        while head < first + rays:
            tail, count = head, 0
            while tail < first + rays:
                ray = tail % rays
                jump = (values[ray] - values[ray - 1 if tail > head else ray]) / (2 * nyquist[ray])
                if not abs(jump - np.rint(jump)) < SMOOTH:
                    break
                values[ray] -= 2 * nyquist[ray] * np.rint(jump)
                if age[ray] < REACH:
                    count = insert_sorted(gaps, count, reference[ray] - values[ray])
                tail += 1
            for place in range(head, tail if count else head):
                fold = 2 * nyquist[place % rays]
                values[place % rays] += fold * np.rint(median_toward(gaps, count, 0.0) / fold)
            head = max(tail, head + 1)
        for ray in range(rays):
            age[ray] += 1
            if not np.isnan(velocity[ray, ring]):
                weight = 1.0 if age[ray] >= REACH else MEMORY
                reference[ray] += weight * (velocity[ray, ring] - reference[ray])
                age[ray] = 0
