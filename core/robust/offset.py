"""Step 2: give each echo the fold offset that makes the wind likeliest (Figure 2c to 2d).

A misfit is a sample's departure from its prediction, or the step across a border that was too weak for a
merge. It is in standard deviations, and is linear in the fold offsets. Its cost is its negative log
likelihood. The large echoes of the volume are solved together, and the others follow one by one.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from core.kernels import kernel
from core.robust.rounding import TAILS, first_guess

TOGETHER = 120  # echoes that are solved together
MOST_MOVES = 40
PROBE = 0.65  # folds: an offset is sure if going this far toward another fold already costs much
CAUTION = 3.8  # the cost that makes a confidence of tanh(1)
SMALL_SHARE = 0.1  # of the volume's gates
CHANCE_REACH = 36.0  # m/s: where folds are narrower, a small group that fits may do so by chance
CLUTTER_MISFIT = 2.0  # a still echo that fits the wind worse than this is clutter
CLUTTER_ODDS = 2.0  # in doubt, the log odds that it is
NOT_WIND = -1.0  # in place of the confidence of clutter, which is left at zero, and of a spike


@dataclass(frozen=True)
class Misfits:
    """``at_zero + gains @ offsets``. Each belongs to the last echo that it involves."""

    at_zero: np.ndarray
    gains: sparse.csr_array
    owners: np.ndarray


@dataclass(frozen=True)
class RankedEchoes:
    """The volume's echoes, from the largest down, with those that may be clutter last."""

    sizes: np.ndarray  # gates
    still: np.ndarray
    clutter: np.ndarray  # the still ones that no fold can make a wind of
    interval: float  # 2 Vn of the largest, in m/s

    @property
    def caution(self) -> float:
        """What takes the place of CAUTION for a small echo."""
        return CAUTION * (1 + (CHANCE_REACH / self.interval) ** 2) if self.interval else CAUTION


@dataclass(frozen=True)
class _Groups:
    """Sets of echoes that can be moved as one, and what moving them does to the misfits."""

    members: np.ndarray  # (echoes, groups)
    at_zero: np.ndarray
    gains: sparse.csr_array
    moves: sparse.coo_array

    def costs(self, offsets: np.ndarray, folds: float) -> np.ndarray:
        """Return what it would cost to move each group up by so many folds, and down."""
        misfit = (self.at_zero + self.gains @ offsets)[self.moves.row]
        moved = misfit + np.outer([folds, -folds], self.moves.data)
        rises = (TAILS + 1) / 2 * np.log((TAILS + moved**2) / (TAILS + misfit**2))
        return np.array([np.bincount(self.moves.col, rise, self.members.shape[1]) for rise in rises])


def find_offsets(misfits: Misfits, ranked: RankedEchoes) -> tuple[np.ndarray, np.ndarray]:
    """Return each echo's fold offset, and the confidence in it."""
    count, joint = ranked.sizes.size, min(int(np.count_nonzero(~ranked.still)), TOGETHER)
    offsets, certainty = np.zeros(count), np.ones(count)
    order = np.argsort(misfits.owners, kind="stable")
    at_zero, gains = misfits.at_zero[order], misfits.gains[order]
    starts = np.searchsorted(misfits.owners[order], np.arange(count + 1))
    if joint:
        early = at_zero[: starts[joint]], gains[: starts[joint], :joint]
        offsets[:joint], certainty[:joint] = _solve_jointly(*early, ranked)
    terms = at_zero, gains.indptr.astype(np.int64), gains.indices.astype(np.int64), gains.data, starts
    _follow(
        *terms, ranked.still, joint, ranked.caution, np.empty(order.size), np.empty(5), offsets, certainty
    )
    if joint:  # with no wind at all, the air may be calm
        offsets[ranked.clutter], certainty[ranked.clutter] = 0, NOT_WIND
    return offsets.astype(np.int32), certainty


def _solve_jointly(
    at_zero: np.ndarray, gains: sparse.csr_array, ranked: RankedEchoes
) -> tuple[np.ndarray, np.ndarray]:
    """From a first guess, move groups of echoes by one fold while that lowers the cost."""
    offsets, members = first_guess(at_zero, gains)
    groups = _Groups(members, at_zero, gains, (gains @ sparse.csr_array(members, dtype=float)).tocoo())
    for _ in range(MOST_MOVES):
        costs = groups.costs(offsets, 1.0)
        down, group = np.unravel_index(np.argmin(costs), costs.shape)
        if costs[down, group] > -1e-6:
            break
        offsets += (-1 if down else 1) * members[:, group]
    sizes = ranked.sizes[: offsets.size]
    small = np.einsum("e,eg", sizes, members) < SMALL_SHARE * sizes.sum()
    caution = np.where(small, ranked.caution, CAUTION)
    margins = np.where(members, groups.costs(offsets, PROBE).min(axis=0) / caution, np.inf).min(axis=1)
    return offsets, np.tanh(np.maximum(margins, 0))


@kernel
def _follow(
    at_zero: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    gains: np.ndarray,
    starts: np.ndarray,
    still: np.ndarray,
    first: int,
    caution: float,
    own: np.ndarray,
    costs: np.ndarray,
    offsets: np.ndarray,
    certainty: np.ndarray,
) -> None:
    """Solve each remaining echo from those before it. It is no surer than they are."""
    for echo in range(first, still.size):
        pull = stiffness = leaning = 1e-9
        support = leaning
        for term in range(starts[echo], starts[echo + 1]):
            own[term] = 0.0
            for k in range(rows[term], rows[term + 1]):
                if columns[k] == echo:
                    own[term] = gains[k]
                else:
                    at_zero[term] += gains[k] * offsets[columns[k]]
                    leaning += gains[k] ** 2
                    support += gains[k] ** 2 * certainty[columns[k]]
            pull -= own[term] * at_zero[term]
            stiffness += own[term] ** 2
        middle, best = np.rint(pull / stiffness), 0
        for option in range(5):
            offset = middle + option - 2
            cost = 0.0
            for term in range(starts[echo], starts[echo + 1]):
                cost += (TAILS + 1) / 2 * np.log(TAILS + (at_zero[term] + own[term] * offset) ** 2)
            costs[option] = cost
            best = option if costs[option] < costs[best] else best
        margin = np.inf
        for option in range(5):
            margin = margin if option == best else min(margin, costs[option] - costs[best])
        offsets[echo] = middle + best - 2
        certainty[echo] = min(np.tanh(PROBE * margin / caution), support / leaning)
        if still[echo]:
            terms = starts[echo + 1] - starts[echo]
            as_clutter = terms * (TAILS + 1) / 2 * np.log(TAILS + CLUTTER_MISFIT**2)
            if offsets[echo] == 0 and costs[best] <= as_clutter:
                certainty[echo] = np.tanh(PROBE * (margin + CLUTTER_ODDS) / CAUTION)
            elif costs[best] > as_clutter or (margin < CLUTTER_ODDS and abs(offsets[echo]) == 1):
                offsets[echo], certainty[echo] = 0, NOT_WIND
