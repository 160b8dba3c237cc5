"""Step 2: give each echo the fold offset that makes the wind likeliest (Figure 2c to 2d).

A misfit is a sample's departure from its prediction, or the step across a border that was too weak for a
merge. It is in standard deviations, and is linear in the fold offsets. The offsets, in whole folds, minimise
the negative log likelihood under Student's t:

    misfit = at_zero + gains @ offsets
    cost = (TAILS + 1) / 2 x sum of log(TAILS + misfit²)

The large echoes of the volume are solved together, and the others follow one by one. The confidence in an
offset is tanh(margin / caution), where the margin is the cost of moving it toward the next best fold.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from core.kernels import kernel
from core.robust.rounding import first_guess

TAILS = 3.0  # degrees of freedom of Student's t: a front or a vortex is a large misfit, yet no rare one
TOGETHER = 120  # echoes that are solved together
MOST_MOVES = 40  # of a group of those, after the first guess
CHOICES = 5  # offsets that are tried for each of the other echoes
PROBE = 0.65  # folds: the move whose cost is the margin
CAUTION = 3.8  # the margin that makes a confidence of tanh(1)
SMALL_SHARE = 0.1  # of the gates that are solved together: a smaller group may fit by chance
CHANCE_REACH = 36.0  # m/s: the Nyquist interval at which that doubles the caution
CLUTTER_MISFIT = 2.0  # standard deviations: a still echo that fits the wind worse is clutter
CLUTTER_ODDS = 2.0  # in doubt, the log odds that it is
NOT_WIND = -1.0  # in place of the confidence of clutter, which is left at zero, and of a spike


@dataclass(frozen=True)
class Misfits:
    """``at_zero + gains @ offsets``, in standard deviations."""

    at_zero: np.ndarray  # (misfits,): with all offsets at zero
    gains: sparse.csr_array  # (misfits, echoes): for each fold
    owners: np.ndarray  # (misfits,): the last echo that each involves


@dataclass(frozen=True)
class RankedEchoes:
    """The volume's echoes, from the largest down, with the still ones last."""

    sizes: np.ndarray  # gates
    still: np.ndarray
    clutter: np.ndarray  # the still ones that no fold can make a wind of
    interval: float  # 2 Vn of the first, in m/s, or 0 if the volume has no data

    @property
    def caution(self) -> float:
        """What takes the place of CAUTION for a small echo."""
        if self.interval == 0:
            return CAUTION
        return CAUTION * (1 + (CHANCE_REACH / self.interval) ** 2)


@dataclass(frozen=True)
class Solved:
    """The fold offsets that make the misfits least."""

    offsets: np.ndarray  # (echoes,), folds
    confidence: np.ndarray  # (echoes,)
    groups: np.ndarray  # (echoes that were solved together, groups): the members of each move that was tried


def find_offsets(misfits: Misfits, ranked: RankedEchoes) -> Solved:
    """Find each echo's fold offset, and the confidence in it."""
    count = ranked.sizes.size
    offsets = np.zeros(count)
    confidence = np.ones(count)

    by_owner = np.argsort(misfits.owners, kind="stable")
    at_zero = misfits.at_zero[by_owner]
    gains = misfits.gains[by_owner]
    starts = np.searchsorted(misfits.owners[by_owner], np.arange(count + 1))  # of each echo's misfits

    joint = min(int(np.count_nonzero(~ranked.still)), TOGETHER)
    groups = np.empty((0, 0), bool)
    if joint > 0:
        end = starts[joint]
        together = _solve_jointly(at_zero[:end], gains[:end, :joint], ranked)
        offsets[:joint] = together.offsets
        confidence[:joint] = together.confidence
        groups = together.groups
    _solve_one_by_one(
        at_zero,
        gains.indptr.astype(np.int64),
        gains.indices.astype(np.int64),
        gains.data,
        starts,
        ranked.still,
        joint,
        ranked.caution,
        np.empty(at_zero.size),
        np.empty(CHOICES),
        offsets,
        confidence,
    )
    if joint > 0:  # with no wind at all, the air may be calm
        offsets[ranked.clutter] = 0
        confidence[ranked.clutter] = NOT_WIND
    return Solved(offsets.astype(np.int32), confidence, groups)


def cost_of(misfits: np.ndarray) -> np.ndarray:
    """Return the negative log likelihood of each misfit, but for a constant."""
    return (TAILS + 1) / 2 * np.log(TAILS + misfits**2)


def _solve_jointly(at_zero: np.ndarray, gains: sparse.csr_array, ranked: RankedEchoes) -> Solved:
    """From a first guess, move groups of echoes by one fold while that lowers the cost."""
    offsets, members = first_guess(at_zero, gains, TAILS)
    group_gains = (gains @ sparse.csr_array(members, dtype=float)).tocoo()
    for _ in range(MOST_MOVES):
        costs = _costs_of_moving(at_zero + gains @ offsets, group_gains, 1.0)
        direction, group = np.unravel_index(np.argmin(costs), costs.shape)
        if costs[direction, group] > -1e-6:
            break
        offsets[members[:, group]] += 1 if direction == 0 else -1

    sizes = ranked.sizes[: offsets.size]
    group_sizes = np.einsum("e,eg", sizes, members)
    caution = np.where(group_sizes < SMALL_SHARE * sizes.sum(), ranked.caution, CAUTION)
    group_margins = _costs_of_moving(at_zero + gains @ offsets, group_gains, PROBE).min(axis=0) / caution
    margins = np.where(members, group_margins, np.inf).min(axis=1)  # each echo's weakest group
    return Solved(offsets, np.tanh(np.maximum(margins, 0)), members)


def _costs_of_moving(misfits: np.ndarray, group_gains: sparse.coo_array, folds: float) -> np.ndarray:
    """Return what it would cost to move each group by so many folds: up in row 0, and down in row 1."""
    before = misfits[group_gains.row]
    after = before + np.outer([folds, -folds], group_gains.data)
    rises = (TAILS + 1) / 2 * np.log((TAILS + after**2) / (TAILS + before**2))
    groups = group_gains.shape[1]
    return np.array([np.bincount(group_gains.col, rise, groups) for rise in rises])


@kernel
def _solve_one_by_one(
    at_zero: np.ndarray,
    row_starts: np.ndarray,
    columns: np.ndarray,
    gains: np.ndarray,
    starts: np.ndarray,
    still: np.ndarray,
    first: int,
    caution: float,
    own_gains: np.ndarray,
    costs: np.ndarray,
    offsets: np.ndarray,
    confidence: np.ndarray,
) -> None:
    """Solve each echo from ``first`` on, given the offsets of those before it.

    Its confidence is at most the weighted mean of that of the echoes it depends on. ``row_starts``,
    ``columns`` and ``gains`` are the sparse matrix of gains, in CSR form.
    """
    for echo in range(first, still.size):
        numerator = denominator = 1e-9  # of the least-squares offset
        weight = weighted_confidence = 1e-9  # of the other echoes
        for misfit in range(starts[echo], starts[echo + 1]):
            own_gains[misfit] = 0.0
            for k in range(row_starts[misfit], row_starts[misfit + 1]):
                if columns[k] == echo:
                    own_gains[misfit] = gains[k]
                else:
                    at_zero[misfit] += gains[k] * offsets[columns[k]]
                    weight += gains[k] ** 2
                    weighted_confidence += gains[k] ** 2 * confidence[columns[k]]
            numerator -= own_gains[misfit] * at_zero[misfit]
            denominator += own_gains[misfit] ** 2

        lowest = np.rint(numerator / denominator) - CHOICES // 2
        best = 0
        for choice in range(CHOICES):
            offset = lowest + choice
            cost = 0.0
            for misfit in range(starts[echo], starts[echo + 1]):
                cost += (TAILS + 1) / 2 * np.log(TAILS + (at_zero[misfit] + own_gains[misfit] * offset) ** 2)
            costs[choice] = cost
            if cost < costs[best]:
                best = choice
        margin = np.inf  # the cost of a whole fold, of which PROBE is taken
        for choice in range(CHOICES):
            if choice != best:
                margin = min(margin, costs[choice] - costs[best])
        offsets[echo] = lowest + best
        confidence[echo] = min(np.tanh(PROBE * margin / caution), weighted_confidence / weight)

        if still[echo]:
            count = starts[echo + 1] - starts[echo]
            cost_as_clutter = count * (TAILS + 1) / 2 * np.log(TAILS + CLUTTER_MISFIT**2)
            if offsets[echo] == 0 and costs[best] <= cost_as_clutter:
                confidence[echo] = np.tanh(PROBE * (margin + CLUTTER_ODDS) / CAUTION)
            elif costs[best] > cost_as_clutter or (margin < CLUTTER_ODDS and abs(offsets[echo]) == 1):
                offsets[echo] = 0
                confidence[echo] = NOT_WIND
