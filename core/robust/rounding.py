"""A first guess at many fold offsets: fit them as real numbers, then round the surest first.

The misfits, ``at_zero + gains @ offsets``, are in standard deviations, and the offsets are in folds. The fit
gives a mean and a covariance. The difference d between two offsets is the surer, the larger

    (0.5 - |d - round(d)|) / variance of d

The surest is rounded, the other offsets are conditioned on it, and so on. This is integer bootstrapping.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from core.kernels import kernel

REFITS = 3  # rounds of reweighted least squares


def first_guess(at_zero: np.ndarray, gains: sparse.csr_array, tails: float) -> tuple[np.ndarray, np.ndarray]:
    """Return whole offsets that make the misfits small, and the groups of linked echoes.

    The misfits follow Student's t with ``tails`` degrees of freedom.
    """
    mean, covariance = _fractional_offsets(at_zero, gains, tails)

    # Put the ground first. Its offset is exactly zero, so a difference from it is an offset itself.
    mean = np.append(0.0, mean)
    covariance = np.pad(covariance, (1, 0))
    parents = np.zeros(mean.size, np.int64)
    offsets = np.zeros(mean.size)
    _round_together(mean, np.ascontiguousarray(covariance), np.arange(mean.size), parents, offsets)
    return offsets[1:], _groups(parents)


def _fractional_offsets(
    at_zero: np.ndarray, gains: sparse.csr_array, tails: float
) -> tuple[np.ndarray, np.ndarray]:
    """Fit offsets as real numbers, by reweighted least squares. Return them with their covariance."""
    weights = np.ones(at_zero.size)
    transposed = gains.T.tocsr()
    weighted = transposed.copy()
    for _ in range(REFITS):
        weighted.data = transposed.data * weights[transposed.indices]
        normal_matrix = (weighted @ gains).toarray()
        # Invert it by its Cholesky factor. NumPy's `inv` and `@` start threads that keep other cores busy.
        factor, _ = lapack.dpotrf(normal_matrix)
        inverse_factor, _ = lapack.dtrtri(factor)
        covariance = np.einsum("ik,jk", inverse_factor, inverse_factor)
        mean = -(covariance * (weighted @ at_zero)).sum(axis=1)
        misfits = at_zero + gains @ mean
        weights = (tails + 1) / (tails + misfits**2)
    return mean, covariance


def _groups(parents: np.ndarray) -> np.ndarray:
    """Return an (echoes, groups) mask: each echo alone, and each with all whose offsets depend on it."""
    depends_on = np.eye(parents.size, dtype=bool)
    for echo in range(1, parents.size):
        depends_on[echo] |= depends_on[parents[echo]]
    depends_on[:, 0] = True
    families = depends_on[1:]  # the ground is no member
    alone = np.eye(parents.size - 1, dtype=bool)
    return np.hstack([alone, families[:, families.sum(axis=0) > 1]])


@kernel
def _round_together(
    mean: np.ndarray, covariance: np.ndarray, echoes: np.ndarray, parents: np.ndarray, offsets: np.ndarray
) -> None:
    """Fix the surest difference between two offsets, update the others, and repeat.

    So echoes with a sure difference combine their evidence before any of their offsets is fixed.
    """
    for remaining in range(mean.size, 1, -1):
        parent, child = 0, 1
        surest = -1.0
        for i in range(remaining):
            for j in range(i):
                gap = mean[i] - mean[j]
                variance = covariance[i, i] + covariance[j, j] - 2 * covariance[i, j]
                margin = 0.5 - abs(gap - np.rint(gap))
                if margin > surest * variance:
                    parent, child = i, j
                    surest = margin / variance
        if echoes[parent] > echoes[child]:
            parent, child = child, parent
        gap = mean[child] - mean[parent]
        variance = covariance[parent, parent] + covariance[child, child] - 2 * covariance[parent, child]
        parents[echoes[child]] = echoes[parent]
        offsets[echoes[child]] = np.rint(gap)

        with_gap = covariance[child]  # each offset's covariance with the gap. The child's row is free for it.
        for i in range(remaining):
            with_gap[i] -= covariance[parent, i]
        for i in range(remaining):
            if i != child:
                share = with_gap[i] / variance
                mean[i] += share * (np.rint(gap) - gap)
                row = covariance[i]
                for j in range(remaining):
                    row[j] -= share * with_gap[j]

        last = remaining - 1  # it takes the child's place
        mean[child] = mean[last]
        echoes[child] = echoes[last]
        for i in range(last):
            covariance[child, i] = covariance[i, child] = covariance[last, last if i == child else i]
    for echo in range(1, mean.size):
        offsets[echo] += offsets[parents[echo]]
