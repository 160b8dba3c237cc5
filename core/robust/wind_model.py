"""A statistical model of the wind, which predicts each sample's velocity from the samples near it.

The wind is a Gaussian random field: a profile that varies with height, plus eddies of four sizes that
rotate more than they diverge. By mass continuity, the maximum and minimum on a ring nearly cancel. So the
model contains the paper's rule, and extends it to part of a ring and to other rings and sweeps.

Take two samples whose beams have the horizontal parts a and b. They lie d apart sideways and dz in height,
in km. Each row of EDDIES, with the speeds R and S, the width W and the depth D, adds to their covariance

    f x [(R² + S²) a·b - 2 f / W² x (R² (d × a)(d × b) + S² (d·a)(d·b))],  f = 1 / (1 + d² / W² + dz² / D²)

in (m/s)². The fall speed adds a term, and so does each echo's own motion. Through that, an echo's departure
from the wind counts once, however large the echo is.

Each sample is predicted by kriging from the nearest of those before it (Vecchia's approximation).
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from core.kernels import kernel
from core.robust.cells import Samples
from core.threads import CORES, in_parallel
from core.wind import Wind, components

FEW, MANY = 11, 31  # neighbours of a sample
LEADING = 4  # an echo's first samples carry most of what is known of its offset, so they get MANY
STEEPNESS = 45.0  # in choosing neighbours, 1 km of height counts as this many km sideways

# Each row: R and S, the m/s of rotating and of diverging wind; W and D in km. The first two are the profile.
EDDIES = np.array([
    (23.0, 0.0, np.inf, 18.0),
    (3.7, 0.0, np.inf, 2.7),
    (12.5, 2.5, 270.0, 8.5),
    (5.0, 3.3, 64.0, 3.5),
    (2.2, 1.7, 20.0, 20.0),  # a storm, which the sweeps above and below see too
    (1.9, 1.6, 7.3, 1.5),
])  # fmt: skip
LARGE_EDDIES = 3  # so many of the rows strengthen with height,
STRENGTHENING = 0.12  # as this power of it
GUIDE_ERROR = 2.0  # m/s: the most that is left of each R once the user has given a wind
OWN_MOTION = 2.8  # m/s by which a whole echo departs from the wind round it, as a storm does

FALL_HEIGHTS = (2.0, 6.0)  # km: there is rain or snow below the first, and only snow above the second
FALL_SPEEDS = (4.0, 1.5)  # m/s at those heights
FALL_SPREAD = 2.0  # m/s: the standard deviation of the fall speed
FALL_DEPTH = 3.0  # km over which it changes

GATE_ERROR = 10.5  # m/s: the error of a sample of one gate
SAMPLE_ERROR = 0.4  # m/s: what is left of it, however many gates there are
USUAL_VARIANCE = 9.5  # (m/s)²: within a cell, plus 1. Where the air is rougher, predictions are poorer,
ROUGHENING = 0.35  # by this power of the ratio

_SAMPLES_PER_THREAD = 400  # fewer are not worth another thread
_GROUPS = 48  # of `_upper_bound`: more than MANY
_BATCH = 32  # distances that are looked through at a time


@dataclass(frozen=True)
class Prediction:
    """How each sample follows from its neighbours."""

    nearest: np.ndarray  # each sample's nearest neighbour
    weights: sparse.csr_array  # (samples, samples)
    spread: np.ndarray  # m/s: the standard deviation of the prediction's error
    mean: np.ndarray  # m/s, with nothing measured: falling rain, in the user's wind if there is one

    def of(self, velocity: np.ndarray) -> np.ndarray:
        """Return each sample's prediction in m/s, from the velocities of all samples."""
        return self.mean + self.weights @ (velocity - self.mean)


def predict(samples: Samples, guides: int, wind: Wind | None, strength: float) -> Prediction:
    """Weigh each sample's neighbours. Only the first ``guides`` samples serve as neighbours.

    The large eddies are ``strength`` times as strong as usual.
    """
    height = samples.position[:, 2]
    mean = -np.interp(height, FALL_HEIGHTS, FALL_SPEEDS) * samples.beam[:, 2]
    eddies = EDDIES.copy()
    eddies[:LARGE_EDDIES, :2] *= strength
    if wind is not None:
        east, north = components(wind, 1000.0 * height)
        mean += east * samples.beam[:, 0] + north * samples.beam[:, 1]
        eddies[:, 0] = np.minimum(eddies[:, 0], GUIDE_ERROR)
    eddies = (eddies ** [2, 2, -2, -2]).astype(np.float32)  # R², S², 1 / W² and 1 / D²

    count = height.size
    number = np.arange(count)
    is_guide = number < guides
    place_in_echo = number - np.searchsorted(samples.echo, samples.echo)
    wanted = np.where(is_guide & (place_in_echo < LEADING), MANY, FEW)
    wanted = np.minimum(wanted, np.minimum(number, guides))  # only guides that come earlier can serve

    error = SAMPLE_ERROR**2 + samples.variance / 10 + (GATE_ERROR**2 + 3 * samples.variance) / samples.count
    aloft = ((np.clip(height, 0, 10) + 0.5) / 2.5) ** STRENGTHENING  # 1 at a height of 2 km
    echo = np.where(is_guide, samples.echo, np.nan)  # the rest have no own motion
    points = np.array([*samples.position.T, *samples.beam.T, error, aloft, echo], order="C")
    stretched = (points[:3] * [[1], [1], [STEEPNESS]]).astype(np.float32)

    neighbours = np.zeros((count, MANY), np.int64)
    weights = np.empty((count, MANY))
    spread = np.empty(count)
    threads = min(CORES, 1 + count // _SAMPLES_PER_THREAD)

    def weigh_share(thread: int) -> None:
        share = number[thread::threads].copy()
        distances = np.empty(count, np.float32)
        minima = np.empty(_GROUPS, np.float32)
        _find_nearest(stretched, guides, share, wanted, distances, minima, np.empty(MANY), neighbours)
        local = np.zeros((len(points) + 1, (MANY | 7) + 1), np.float32)  # `_krige` goes by whole eights
        matrix = np.empty((MANY + 1, MANY + 1))
        _krige(points, eddies, share, wanted, neighbours, local, matrix, weights, spread)

    in_parallel(weigh_share, range(threads))

    variance = (samples.variance + samples.variance[neighbours[:, :FEW]].mean(axis=1)) / 2
    spread *= ((variance + 1) / USUAL_VARIANCE) ** ROUGHENING
    used = np.arange(MANY) < wanted[:, None]
    row_starts = np.append(0, np.cumsum(wanted))
    weight_matrix = sparse.csr_array((weights[used], neighbours[used], row_starts), shape=(count, count))
    return Prediction(neighbours[:, 0], weight_matrix, spread, mean)


@kernel
def _find_nearest(
    positions: np.ndarray,
    guides: int,
    samples: np.ndarray,
    wanted: np.ndarray,
    distances: np.ndarray,
    minima: np.ndarray,
    least: np.ndarray,
    neighbours: np.ndarray,
) -> None:
    """Fill in the ``wanted`` neighbours of these samples, the nearest first. Distances are squared."""
    x, y, z = positions[0], positions[1], positions[2]
    for i in samples:
        candidates = min(i, guides)
        last = wanted[i] - 1
        x0, y0, z0 = x[i], y[i], z[i]
        for j in range(candidates):
            dx, dy, dz = x[j] - x0, y[j] - y0, z[j] - z0
            distances[j] = dx * dx + dy * dy + dz * dz
        for k in range(MANY):
            least[k] = np.inf
        bound = _upper_bound(distances[:candidates], wanted[i], minima)
        for start in range(0, candidates, _BATCH):
            batch = distances[start : min(start + _BATCH, candidates)]
            any_nearer = False
            for j in range(batch.size):  # most batches hold nothing near, which this finds at once
                any_nearer |= batch[j] < bound
            if not any_nearer:
                continue
            for j in range(batch.size):
                if batch[j] < bound:
                    k = last  # insertion sort
                    while k > 0 and least[k - 1] > batch[j]:
                        least[k] = least[k - 1]
                        neighbours[i, k] = neighbours[i, k - 1]
                        k -= 1
                    least[k] = batch[j]
                    neighbours[i, k] = start + j
                    bound = min(bound, np.float32(least[last]))


@kernel
def _upper_bound(distances: np.ndarray, wanted: int, minima: np.ndarray) -> np.float32:
    """Return a distance that at least ``wanted`` lie below, and few more. That spares most of the sorting.

    The distances are dealt into groups. The bound is the least of the groups' minima that has
    ``wanted`` others below it.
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
def _krige(
    points: np.ndarray,
    eddies: np.ndarray,
    samples: np.ndarray,
    wanted: np.ndarray,
    neighbours: np.ndarray,
    local: np.ndarray,
    matrix: np.ndarray,
    weights: np.ndarray,
    spread: np.ndarray,
) -> None:
    """Fill in the kriging weights of these samples, and the spread of their predictions.

    ``local`` takes the points of a sample's neighbours and, last, of the sample itself. ``matrix`` takes
    their covariance, and then its Cholesky factor, with the diagonal inverted.
    """
    x, y, z = local[0], local[1], local[2]
    east, north, up = local[3], local[4], local[5]
    error, aloft, echo, covariance = local[6], local[7], local[8], local[9]
    one = np.float32(1)
    for i in samples:
        last = wanted[i]
        for a in range(last + 1):
            for item in range(len(points)):
                local[item, a] = points[item, neighbours[i, a] if a < last else i]

        for a in range(last + 1):
            x_a, y_a, z_a = x[a], y[a], z[a]
            east_a, north_a, aloft_a, echo_a = east[a], north[a], aloft[a], echo[a]
            falling = np.float32(FALL_SPREAD**2) * up[a]
            for b in range((a | 7) + 1):  # up to a multiple of eight, which are done at a time
                dx, dy, dz = x_a - x[b], y_a - y[b], z_a - z[b]
                parallel = east_a * east[b] + north_a * north[b]  # a·b
                across = (dx * north_a - dy * east_a) * (dx * north[b] - dy * east[b])  # (d × a)(d × b)
                along = (dx * east_a + dy * north_a) * (dx * east[b] + dy * north[b])  # (d·a)(d·b)
                total = falling * up[b] / (one + dz * dz * np.float32(FALL_DEPTH**-2))
                total += np.float32(OWN_MOTION**2) * parallel * np.float32(echo[b] == echo_a)
                for eddy in range(len(EDDIES)):
                    rotating, diverging = eddies[eddy, 0], eddies[eddy, 1]
                    per_width, per_depth = eddies[eddy, 2], eddies[eddy, 3]
                    fading = one / (one + (dx * dx + dy * dy) * per_width + dz * dz * per_depth)  # f
                    turning = (per_width + per_width) * fading * (rotating * across + diverging * along)
                    fading *= aloft_a * aloft[b] if eddy < LARGE_EDDIES else one
                    total += fading * ((rotating + diverging) * parallel - turning)
                covariance[b] = total
            for b in range(a + 1):
                matrix[a, b] = covariance[b]
            matrix[a, a] += error[a]

        for b in range(last + 1):  # Cholesky
            for a in range(b, last + 1):
                rest = matrix[a, b]
                for k in range(b):
                    rest -= matrix[a, k] * matrix[b, k]
                matrix[a, b] = rest * matrix[b, b] if b < a else 1 / np.sqrt(rest)
        spread[i] = 1 / matrix[last, last]

        for a in range(last - 1, -1, -1):  # back substitution
            rest = matrix[last, a]
            for b in range(a + 1, last):
                rest -= matrix[b, a] * weights[i, b]
            weights[i, a] = rest * matrix[a, a]
