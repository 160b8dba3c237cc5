"""Step 1 of the paper: make the field continuous, ring by ring outward (Figure 2b to 2c)."""

import numpy as np

from core.compiled import kernel


@kernel
def restore_continuity(
    velocity: np.ndarray, nyquist: np.ndarray, limit: float, half_rays: int, half_gates: int
) -> np.ndarray:
    """Move each gate, once, to the fold of the median of the processed gates in its window.

    A gate moves if it is more than ``limit`` times Vn from that median. Gates that touch
    nothing processed wait until the walk, made forward and then back, has reached them. Where
    it never does, the first gate left is taken as it is: no gate need be known as unfolded.
    """
    rays, gates = velocity.shape
    done = np.empty_like(velocity)
    done[:] = np.nan
    window = np.empty((2 * half_rays + 1) * (half_gates + 1), np.float32)
    for ring in range(gates):
        for lap in range(5):  # forward twice and back twice, to pass north; then what is left
            for step in range(rays):
                ray = rays - 1 - step if 2 <= lap <= 3 else step
                value = velocity[ray, ring]
                if np.isnan(value) or not np.isnan(done[ray, ring]):
                    continue
                count = 0
                for i in range(ray - half_rays, ray + half_rays + 1):
                    for j in range(max(ring - half_gates, 0), ring + 1):
                        count = insert_sorted(window, count, done[i % rays, j])
                if count:
                    jump = window[count // 2] - value
                    if abs(jump) > limit * nyquist[ray]:
                        value += 2 * nyquist[ray] * np.rint(jump / (2 * nyquist[ray]))
                if count or lap == 4:
                    done[ray, ring] = value
    return done


@kernel
def insert_sorted(values: np.ndarray, count: int, value: float) -> int:
    """Add a value, unless it is NaN, to the ``count`` sorted ones. Return the new count."""
    if np.isnan(value):
        return count
    place = count
    while place and values[place - 1] > value:
        values[place] = values[place - 1]
        place -= 1
    values[place] = value
    return count + 1
