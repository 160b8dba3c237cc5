"""A statistical model of the wind, which predicts each sample's velocity from the samples near it.

The wind is a Gaussian random field: a profile that varies with height, plus eddies of four sizes that
rotate more than they diverge. By mass continuity, the maximum and minimum on a ring nearly cancel. So the
model contains the paper's rule, and extends it to part of a ring and to other rings and sweeps. Each echo
also has a motion of its own, so its departure from the wind counts once, however large the echo is.

Each sample is predicted from the nearest of those before it (Vecchia's approximation).
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from core.kernels import kernel
from core.robust.cells import Samples
from core.threads import CORES, in_parallel
from core.wind import Wind, components

FEW, MANY = 11, 31  # neighbours
LEADING = 4  # an echo's first samples carry most of what is known of its offset, so they get MANY
# Each row: m/s of rotating and of diverging wind; width and depth in km. The first two are the profile.
EDDIES = np.array([
    (23.0, 0.0, np.inf, 18.0),
    (3.7, 0.0, np.inf, 2.7),
    (12.5, 2.5, 270.0, 8.5),
    (5.0, 3.3, 64.0, 3.5),
    (2.2, 1.7, 20.0, 20.0),  # a storm, which the sweeps above and below see too
    (1.9, 1.6, 7.3, 1.5),
])  # fmt: skip
LARGE_EDDIES = 3  # so many of the rows strengthen with height
STRENGTHENING = 0.12  # as this power of it
OWN_MOTION = 2.8  # m/s by which a whole echo departs from the wind round it, as a storm does
FALL_HEIGHTS, FALL_SPEEDS = (2.0, 6.0), (4.0, 1.5)  # km and m/s: rain or snow below, and only snow above
FALL_SPREAD, FALL_DEPTH = 2.0, 3.0  # m/s, and the km over which it changes
GUIDE_ERROR = 2.0  # m/s: what is left of each of these once the user has given a wind
STEEPNESS = 45.0  # in choosing neighbours, 1 km of height counts as this many km sideways
GATE_ERROR, SAMPLE_ERROR = 10.5, 0.4  # m/s: of one gate, and of a mean of any number of them
USUAL_VARIANCE = 9.5  # (m/s)²: within a cell, plus 1. Where the air is rougher, predictions are poorer,
ROUGHENING = 0.35  # by this power of the ratio

_GROUPS = 48  # more than MANY


@dataclass(frozen=True)
class Prediction:
    """How each sample follows from its neighbours."""

    nearest: np.ndarray
    weights: sparse.csr_array  # (samples, samples)
    spread: np.ndarray  # m/s: of the prediction's error
    usual: np.ndarray  # m/s, with nothing measured: falling rain, in the user's wind if there is one

    def of(self, velocity: np.ndarray) -> np.ndarray:
        return self.usual + self.weights @ (velocity - self.usual)


def predict(samples: Samples, guides: int, wind: Wind | None, scale: float) -> Prediction:
    """Weigh each sample's neighbours. Only the first ``guides`` samples serve as neighbours.

    The large eddies are ``scale`` times as strong as usual.
    """
    height = samples.place[:, 2]
    usual = -np.interp(height, FALL_HEIGHTS, FALL_SPEEDS) * samples.beam[:, 2]
    eddies = EDDIES.copy()
    eddies[:LARGE_EDDIES, :2] *= scale
    if wind is not None:
        east, north = components(wind, 1000.0 * height)
        usual += east * samples.beam[:, 0] + north * samples.beam[:, 1]
        eddies[:, 0] = np.minimum(eddies[:, 0], GUIDE_ERROR)
    eddies = (eddies ** [2, 2, -2, -2]).astype(np.float32)
    error = SAMPLE_ERROR**2 + samples.variance / 10 + (GATE_ERROR**2 + 3 * samples.variance) / samples.count
    strength = ((np.clip(height, 0, 10) + 0.5) / 2.5) ** STRENGTHENING
    count, number = error.size, np.arange(error.size)
    echo = np.where(number < guides, samples.echo, np.nan)  # the rest have no own motion
    points = np.array([*samples.place.T, *samples.beam.T, error, strength, echo], order="C")
    places = (points[:3] * [[1], [1], [STEEPNESS]]).astype(np.float32)
    leading = (number - np.searchsorted(samples.echo, samples.echo) < LEADING) & (number < guides)
    wanted = np.minimum(np.where(leading, MANY, FEW), np.minimum(number, guides))
    near, weights, spread = np.zeros((count, MANY), np.int64), np.empty((count, MANY)), np.empty(count)
    shares = min(CORES, 1 + count // 400)

    def work(share: int) -> None:
        mine = number[share::shares].copy()
        distances, minima = np.empty(count, np.float32), np.empty(_GROUPS, np.float32)
        _find_nearest(places, guides, mine, wanted, distances, minima, np.empty(MANY), near)
        local = np.zeros((len(points) + 1, (MANY | 7) + 1), np.float32)  # `_weigh` goes by whole eights
        _weigh(points, eddies, mine, wanted, near, local, np.empty((MANY + 1, MANY + 1)), weights, spread)

    in_parallel(work, range(shares))
    rough = (samples.variance + samples.variance[near[:, :FEW]].mean(axis=1)) / 2
    used = np.arange(MANY) < wanted[:, None]
    matrix = sparse.csr_array((weights[used], near[used], np.r_[0, np.cumsum(wanted)]), shape=(count, count))
    return Prediction(near[:, 0], matrix, spread * ((rough + 1) / USUAL_VARIANCE) ** ROUGHENING, usual)


@kernel
def _find_nearest(
    places: np.ndarray,
    guides: int,
    samples: np.ndarray,
    wanted: np.ndarray,
    distances: np.ndarray,
    minima: np.ndarray,
    least: np.ndarray,
    near: np.ndarray,
) -> None:
    x, y, z = places[0], places[1], places[2]
    for i in samples:
        before, last, x0, y0, z0 = min(i, guides), wanted[i] - 1, x[i], y[i], z[i]
        for j in range(before):
            dx, dy, dz = x[j] - x0, y[j] - y0, z[j] - z0
            distances[j] = dx * dx + dy * dy + dz * dz
        for k in range(MANY):
            least[k] = np.inf
        worst = _upper_bound(distances[:before], wanted[i], minima)
        for start in range(0, before, 32):
            batch, nearer = distances[start : min(start + 32, before)], False
            for j in range(batch.size):  # most batches hold nothing near, which this finds at once
                nearer |= batch[j] < worst
            for j in range(batch.size if nearer else 0):
                if batch[j] < worst:
                    k = last
                    while k and least[k - 1] > batch[j]:
                        least[k], near[i, k] = least[k - 1], near[i, k - 1]
                        k -= 1
                    least[k], near[i, k] = batch[j], start + j
                    worst = min(worst, np.float32(least[last]))


@kernel
def _upper_bound(distances: np.ndarray, wanted: int, minima: np.ndarray) -> np.float32:
    """Return a distance that at least ``wanted`` lie below, and few more. That spares most of the sorting.

    The distances are dealt into groups, and it lies just above the least of so many of the groups.
    """
    bound = np.float32(np.inf)
    for group in range(minima.size):
        minima[group] = bound
    for start in range(0, distances.size, minima.size):
        batch = distances[start : start + minima.size]
        for group in range(batch.size):
            minima[group] = batch[group] if batch[group] < minima[group] else minima[group]
    for group in range(minima.size):
        below = np.int32(0)
        for other in range(minima.size):
            below = np.int32(below + (minima[other] < minima[group]))
        bound = minima[group] if (below >= wanted) & (minima[group] < bound) else bound
    return bound


@kernel
def _weigh(
    points: np.ndarray,
    eddies: np.ndarray,
    samples: np.ndarray,
    wanted: np.ndarray,
    near: np.ndarray,
    local: np.ndarray,
    matrix: np.ndarray,
    weights: np.ndarray,
    spread: np.ndarray,
) -> None:
    """Krige: factor the covariance of the neighbours and, last, the sample itself.

    ``matrix`` gets the Cholesky factor, with its diagonal inverted.
    """
    x, y, z, east, north, up, error = local[0], local[1], local[2], local[3], local[4], local[5], local[6]
    strength, echo, covariance, one = local[7], local[8], local[9], np.float32(1)
    for i in samples:
        last = wanted[i]
        for a in range(last + 1):
            for item in range(len(points)):
                local[item, a] = points[item, near[i, a] if a < last else i]
        for a in range(last + 1):
            xa, ya, za, ea, na = x[a], y[a], z[a], east[a], north[a]
            falling, strong, name = np.float32(FALL_SPREAD**2) * up[a], strength[a], echo[a]
            for b in range((a | 7) + 1):  # up to a multiple of eight, which are done at a time
                dx, dy, dz = xa - x[b], ya - y[b], za - z[b]
                alike = ea * east[b] + na * north[b]
                across = (dx * na - dy * ea) * (dx * north[b] - dy * east[b])
                along = (dx * ea + dy * na) * (dx * east[b] + dy * north[b])
                shared = falling * up[b] / (one + dz * dz * np.float32(FALL_DEPTH**-2))
                shared += np.float32(OWN_MOTION**2) * alike * np.float32(echo[b] == name)
                for eddy in range(len(EDDIES)):
                    rotating, diverging, width = eddies[eddy, 0], eddies[eddy, 1], eddies[eddy, 2]
                    fading = one / (one + (dx * dx + dy * dy) * width + dz * dz * eddies[eddy, 3])
                    turning = (width + width) * fading * (rotating * across + diverging * along)
                    fading *= strong * strength[b] if eddy < LARGE_EDDIES else one
                    shared += fading * ((rotating + diverging) * alike - turning)
                covariance[b] = shared
            for b in range(a + 1):
                matrix[a, b] = covariance[b]
            matrix[a, a] += error[a]
        for b in range(last + 1):
            for a in range(b, last + 1):
                total = matrix[a, b]
                for k in range(b):
                    total -= matrix[a, k] * matrix[b, k]
                matrix[a, b] = total * matrix[b, b] if b < a else 1 / np.sqrt(total)
        spread[i] = 1 / matrix[last, last]
        for a in range(last - 1, -1, -1):
            total = matrix[last, a]
            for b in range(a + 1, last):
                total -= matrix[b, a] * weights[i, b]
            weights[i, a] = total * matrix[a, a]
