"""A first guess at many fold offsets: fit them as real numbers, then round the surest first."""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from core.kernels import kernel

TAILS = 3.0  # degrees of freedom of Student's t: a front or a vortex is a large misfit, yet no rare one
REFITS = 3


def first_guess(at_zero: np.ndarray, gains: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Return whole offsets that make ``at_zero + gains @ offsets`` small, and the groups of linked echoes."""
    mean, covariance = _fractional_offsets(at_zero, gains)
    count = mean.size + 1
    parents, offsets, grounded = np.zeros(count, np.int64), np.zeros(count), np.zeros((count, count))
    grounded[1:, 1:] = covariance
    _round_together(np.append(0.0, mean), grounded, np.arange(count), parents, offsets)
    return offsets[1:], _groups(parents)


def _fractional_offsets(at_zero: np.ndarray, gains: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Fit offsets as real numbers, by reweighted least squares. Return them with their covariance."""
    weights, across = np.ones(at_zero.size), gains.T.tocsr()
    weighted = across.copy()
    for _ in range(REFITS):
        weighted.data = across.data * weights[across.indices]
        # The inverse by its Cholesky factor. `inv` and `@` start threads that keep the other cores busy.
        root = lapack.dtrtri(lapack.dpotrf((weighted @ gains).toarray())[0])[0]
        covariance = np.einsum("ik,jk", root, root)
        mean = -(covariance * (weighted @ at_zero)).sum(axis=1)
        weights = (TAILS + 1) / (TAILS + (at_zero + gains @ mean) ** 2)
    return mean, covariance


def _groups(parents: np.ndarray) -> np.ndarray:
    """Return, as columns of members, each echo alone and each with all those whose offsets depend on it."""
    under = np.eye(parents.size, dtype=bool)
    for echo in range(1, parents.size):
        under[echo] |= under[parents[echo]]
    under[:, 0] = True
    return np.hstack([np.eye(parents.size - 1, dtype=bool), under[1:, under[1:].sum(axis=0) > 1]])


@kernel
def _round_together(
    mean: np.ndarray,
    covariance: np.ndarray,
    echoes: np.ndarray,
    parents: np.ndarray,
    offsets: np.ndarray,
) -> None:
    """Fix the surest difference between two offsets, update the others, and repeat.

    Number 0 is the ground, whose offset is zero. In this way, echoes with a sure difference combine
    their evidence before any of their offsets is fixed.
    """
    for left in range(mean.size, 1, -1):
        a, b, best = 0, 1, -1.0
        for i in range(left):
            for j in range(i):
                gap, variance = mean[i] - mean[j], covariance[i, i] + covariance[j, j] - 2 * covariance[i, j]
                if 0.5 - abs(gap - np.rint(gap)) > best * variance:
                    a, b, best = i, j, (0.5 - abs(gap - np.rint(gap))) / variance
        if echoes[a] > echoes[b]:
            a, b = b, a
        gap, variance = mean[b] - mean[a], covariance[a, a] + covariance[b, b] - 2 * covariance[a, b]
        parents[echoes[b]], offsets[echoes[b]] = echoes[a], np.rint(gap)

        link = covariance[b]  # b's row is free from here on
        for i in range(left):
            link[i] -= covariance[a, i]
        for i in range(left):
            if i != b:
                share, row = link[i] / variance, covariance[i]
                mean[i] += share * (np.rint(gap) - gap)
                for j in range(left):
                    row[j] -= share * link[j]
        end = left - 1
        mean[b], echoes[b] = mean[end], echoes[end]
        for i in range(end):
            covariance[b, i] = covariance[i, b] = covariance[end, end if i == b else i]
    for echo in range(1, mean.size):
        offsets[echo] += offsets[parents[echo]]
