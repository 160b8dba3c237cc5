"""Step 2: give each echo the whole number of folds that makes the most natural wind (Figure 2c to 2d).

Every sample's departure from what its neighbours predict, and every border too weak to merge by,
is one misfit, in standard deviations, and is linear in the echoes' levels. The large echoes of the
whole volume are levelled together, and the rest follow one by one.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from core.compiled import kernel

TOGETHER = 120  # echoes levelled jointly
TAILS = 3.0  # degrees of freedom of Student's t: a front or a vortex is a large misfit, yet no rare one
REFITS = 3
CAUTION = 1.5  # misfits are less independent than the model says, so log odds are divided by this
CLUTTER_ODDS = 3.0  # log odds that an echo which measures zero throughout really stands still


@dataclass(frozen=True)
class Misfits:
    """``at_zero + gains @ levels``. Each belongs to the last echo that it involves."""

    at_zero: np.ndarray
    gains: sparse.csr_array
    owners: np.ndarray


def find_levels(misfits: Misfits, still: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each echo's level in turns, and the probability that it is right.

    Echoes are numbered from the largest down, with those that may be clutter (``still``) last.
    """
    joint = min(int(np.count_nonzero(~still)), TOGETHER)
    levels, certainty = np.zeros(still.size), np.ones(still.size)
    if joint:
        rows = np.flatnonzero(misfits.owners < joint)
        mean, covariance = _fractional_levels(misfits.at_zero[rows], misfits.gains[rows][:, :joint])
        parents = np.zeros(joint + 1, np.int64)
        found = np.zeros(joint + 1), np.ones(joint + 1)
        _round_together(
            np.pad(mean, (1, 0)), np.pad(covariance, (1, 0)), np.arange(joint + 1), parents, *found
        )
        levels[:joint], certainty[:joint] = found[0][1:], found[1][1:]

    order = np.argsort(misfits.owners, kind="stable")
    gains = misfits.gains[order]
    starts = np.searchsorted(misfits.owners[order], np.arange(still.size + 1))
    terms = misfits.at_zero[order], gains.indptr.astype(np.int64), gains.indices.astype(np.int64), gains.data
    _follow(*terms, starts, still, joint, np.empty(order.size), np.empty(5), levels, certainty)
    return levels.astype(np.int32), certainty


def _fractional_levels(at_zero: np.ndarray, gains: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Fit levels that need not be whole, by reweighted least squares. Return them with their covariance."""
    weights, across = np.ones(at_zero.size), gains.T.tocsr()
    weighted = across.copy()
    for _ in range(REFITS):
        weighted.data = across.data * weights[across.indices]
        normal = (weighted @ gains).toarray()
        mean = -np.linalg.solve(normal, weighted @ at_zero)
        weights = (TAILS + 1) / (TAILS + (at_zero + gains @ mean) ** 2)
    return mean, np.linalg.inv(normal)


@kernel
def _round_together(
    mean: np.ndarray,
    covariance: np.ndarray,
    echoes: np.ndarray,
    parents: np.ndarray,
    levels: np.ndarray,
    certainty: np.ndarray,
) -> None:
    """Fix the surest difference between two levels, let the others learn from it, and go on.

    Number 0 is the ground, whose level is zero. Echoes that are sure of each other so pool
    their evidence before any of them has to commit to a level.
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
        miss = abs(gap - np.rint(gap))
        rivals = 0.0
        for other in (1 - miss, 1 + miss, 2 - miss, 2 + miss):
            rivals += np.exp((miss * miss - other * other) / (2 * variance * CAUTION))
        parents[echoes[b]], levels[echoes[b]], certainty[echoes[b]] = (
            echoes[a],
            np.rint(gap),
            1 / (1 + rivals),
        )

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
        levels[echo] += levels[parents[echo]]
        certainty[echo] *= certainty[parents[echo]]


@kernel
def _follow(
    at_zero: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    gains: np.ndarray,
    starts: np.ndarray,
    still: np.ndarray,
    first: int,
    own: np.ndarray,
    costs: np.ndarray,
    levels: np.ndarray,
    certainty: np.ndarray,
) -> None:
    """Level each remaining echo from those before it. It is no surer than the echoes it leans on."""
    for echo in range(first, still.size):
        pull = stiffness = leaning = 1e-9
        support = leaning
        for term in range(starts[echo], starts[echo + 1]):
            own[term] = 0.0
            for k in range(rows[term], rows[term + 1]):
                if columns[k] == echo:
                    own[term] = gains[k]
                else:
                    at_zero[term] += gains[k] * levels[columns[k]]
                    leaning += gains[k] ** 2
                    support += gains[k] ** 2 * certainty[columns[k]]
            pull -= own[term] * at_zero[term]
            stiffness += own[term] ** 2
        middle, best = np.rint(pull / stiffness), 0
        for option in range(5):
            level = middle + option - 2
            cost = 0.0
            for term in range(starts[echo], starts[echo + 1]):
                cost += (TAILS + 1) / 2 * np.log(TAILS + (at_zero[term] + own[term] * level) ** 2) / CAUTION
            costs[option] = cost - (CLUTTER_ODDS if still[echo] and level == 0 else 0.0)
            best = option if costs[option] < costs[best] else best
        total = 0.0
        for option in range(5):
            total += np.exp(costs[best] - costs[option])
        levels[echo] = middle + best - 2
        certainty[echo] = (1.0 if still[echo] and levels[echo] == 0 else support / leaning) / total
