"""Step 2 of the paper: shift each ring until its extremes are equal and opposite (Figure 2c to 2d)."""

import numpy as np

WIDEST_GAP = 90.0  # degrees: a wider gap can hide a ring's maximum or minimum


def correct_offset(velocity: np.ndarray, nyquist: np.ndarray) -> np.ndarray:
    """Return ``V - 2 n Vn``, with ``n = round((Vmax + Vmin) / (4 Vn))`` on each ring.

    The paper prints the difference of the extremes, which measures the amplitude. Its prose,
    and its Figure 2, need their sum.
    """
    vn = nyquist[:, None]
    extremes = np.fmax.reduce(velocity, axis=0) + np.fmin.reduce(velocity, axis=0)
    return velocity - 2 * vn * np.rint(extremes / (4 * vn))


def can_judge_offset(velocity: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """Tell, for each ring, whether enough of it is covered for its extremes to be the wind's."""
    well_covered = np.zeros(velocity.shape[1], bool)
    for ring, valid in enumerate(np.isfinite(velocity).T):
        seen = np.sort(angle[valid] % 360.0)
        if seen.size:
            gaps = np.diff(seen, append=seen[0] + 360.0)
            well_covered[ring] = gaps.max() <= WIDEST_GAP
    return well_covered
