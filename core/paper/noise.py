"""Step 0 of the paper (section 1.2): remove noise in a 3 x 3 window.

Here and in the other steps, rows are rays in order round the circle (see ``angles.circle``)
and columns are rings.
"""

import numpy as np

from core.sweep.regions import filled_from_nearest

NOISY_STEP = 0.45  # Nyquist velocities: a larger step between neighbours, without whole folds, is no wind
USUAL_STEP = 2.5  # m/s: good measurements scatter so much, however low the Nyquist velocity is
NOISY_NEIGHBOURS = 2  # of the eight, that differ by more


def remove_lone_gates(velocity: np.ndarray, k: int) -> np.ndarray:
    """Drop gates with more than ``k`` missing neighbours, and fill holes with more than ``k`` valid ones.

    A hole takes the previous value on its ring.
    """
    valid = np.isfinite(velocity)
    neighbours = _count_neighbours(valid)
    kept = np.where(valid & (8 - neighbours > k), np.float32(np.nan), velocity)
    return np.where(~valid & (neighbours > k), np.roll(kept, 1, axis=0), kept)


def remove_lone_jumps(velocity: np.ndarray, nyquist: np.ndarray, limit: float) -> np.ndarray:
    """Move a gate that jumps away from both neighbours on its ring, and back, to their fold."""
    vn = nyquist[:, None]
    to_previous = np.roll(velocity, 1, axis=0) - velocity
    to_next = np.roll(velocity, -1, axis=0) - velocity
    lone = (np.abs(to_previous) > limit * vn) & (np.abs(to_next) > limit * vn) & (to_previous * to_next > 0)
    folds = np.rint((to_previous + to_next) / (4 * vn))
    return np.where(lone, velocity + 2 * vn * folds, velocity)


def find_noisy_gates(velocity: np.ndarray, nyquist: np.ndarray, k: int) -> np.ndarray:
    """Tell which gates differ from several neighbours by a step that is no fold, or are alone among such.

    The paper asks for noisy data to be thresholded first. A false step begins at such a gate, and the
    window hands it on from ring to ring.
    """
    vn = nyquist[:, None]
    rings = velocity.shape[1]
    padded = np.pad(velocity, ((0, 0), (1, 1)), constant_values=np.nan)
    differing = np.zeros(velocity.shape, np.int8)
    for ray, ring in np.ndindex(3, 3):
        step = np.roll(padded, ray - 1, axis=0)[:, ring : ring + rings] - velocity
        without_folds = step - 2 * vn * np.rint(step / (2 * vn))
        comparable = np.isclose(np.roll(vn, ray - 1, axis=0), vn, rtol=0.05)  # a radar may change its Vn
        differing += comparable & (np.abs(without_folds) > np.maximum(NOISY_STEP * vn, USUAL_STEP))
    noisy = differing >= NOISY_NEIGHBOURS
    good = np.isfinite(velocity) & ~noisy
    return noisy | (good & (8 - _count_neighbours(good) > k))


def bring_back(dealiased: np.ndarray, velocity: np.ndarray, nyquist: np.ndarray) -> np.ndarray:
    """Return every gate of ``velocity``. A noisy one takes the fold of the nearest dealiased gate."""
    vn = nyquist[:, None]
    folds = np.rint((filled_from_nearest(dealiased) - velocity) / (2 * vn))
    return velocity + 2 * vn * np.nan_to_num(folds)


def _count_neighbours(gates: np.ndarray) -> np.ndarray:
    """Count each gate's neighbours among these. Beyond the first and last ring, its own ring stands in."""
    wide = np.pad(gates, ((0, 0), (1, 1)), mode="edge").astype(np.int8)
    along = wide[:, :-2] + wide[:, 1:-1] + wide[:, 2:]
    return along + np.roll(along, 1, axis=0) + np.roll(along, -1, axis=0) - gates
