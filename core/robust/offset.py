"""Step 2: give each echo the whole number of folds that makes the most natural wind (Figure 2c to 2d).

Every sample's departure from what its neighbours predict, and every border too weak to merge by,
is one misfit, in standard deviations, and is linear in the echoes' levels. A misfit costs its
negative log likelihood. The large echoes of the whole volume are levelled together, and the rest
follow one by one.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from core.kernels import kernel
from core.robust.rounding import TAILS, first_guess

TOGETHER = 120  # echoes levelled jointly
MOST_MOVES = 40
PROBE = 0.65  # turns: a level is sure if going this far toward another fold already costs much
CAUTION = 3.8  # the cost that makes a confidence of tanh(1)
SMALL_SHARE = 0.1  # of the volume's gates
CHANCE_REACH = 36.0  # m/s: where folds are narrower, a small group that fits may do so by chance
CLUTTER_MISFIT = 2.0  # a still echo that fits the wind worse than this is clutter
CLUTTER_ODDS = 2.0  # in doubt, the log odds that it is
CLUTTER = -1.0  # in place of the confidence of an echo that is left at zero as clutter


@dataclass(frozen=True)
class Misfits:
    """``at_zero + gains @ levels``. Each belongs to the last echo that it involves."""

    at_zero: np.ndarray
    gains: sparse.csr_array
    owners: np.ndarray


@dataclass(frozen=True)
class Census:
    """The volume's echoes, from the largest down, with those that may be clutter last."""

    sizes: np.ndarray  # gates
    still: np.ndarray
    fold: float  # m/s in one turn of the largest

    @property
    def caution(self) -> float:
        """What takes the place of CAUTION for a small echo."""
        return CAUTION * (1 + (CHANCE_REACH / self.fold) ** 2) if self.fold else CAUTION


@dataclass(frozen=True)
class _Groups:
    """Sets of echoes that can be moved as one, and what moving them does to the misfits."""

    members: np.ndarray  # (echoes, groups)
    at_zero: np.ndarray
    gains: sparse.csr_array
    moves: sparse.coo_array

    def costs(self, levels: np.ndarray, turns: float) -> np.ndarray:
        """Return what it would cost to move each group up by so many turns, and down."""
        misfit = (self.at_zero + self.gains @ levels)[self.moves.row]
        moved = misfit + np.outer([turns, -turns], self.moves.data)
        rises = (TAILS + 1) / 2 * np.log((TAILS + moved**2) / (TAILS + misfit**2))
        return np.array([np.bincount(self.moves.col, rise, self.members.shape[1]) for rise in rises])


def find_levels(misfits: Misfits, census: Census) -> tuple[np.ndarray, np.ndarray]:
    """Return each echo's level in turns, and the confidence in it."""
    count, joint = census.sizes.size, min(int(np.count_nonzero(~census.still)), TOGETHER)
    levels, certainty = np.zeros(count), np.ones(count)
    order = np.argsort(misfits.owners, kind="stable")
    at_zero, gains = misfits.at_zero[order], misfits.gains[order]
    starts = np.searchsorted(misfits.owners[order], np.arange(count + 1))
    if joint:
        early = at_zero[: starts[joint]], gains[: starts[joint], :joint]
        levels[:joint], certainty[:joint] = _level_together(*early, census)
    terms = at_zero, gains.indptr.astype(np.int64), gains.indices.astype(np.int64), gains.data, starts
    _follow(*terms, census.still, joint, census.caution, np.empty(order.size), np.empty(5), levels, certainty)
    return levels.astype(np.int32), certainty


def _level_together(
    at_zero: np.ndarray, gains: sparse.csr_array, census: Census
) -> tuple[np.ndarray, np.ndarray]:
    """From a first guess, move groups of echoes by one fold while that lowers the cost."""
    levels, members = first_guess(at_zero, gains)
    groups = _Groups(members, at_zero, gains, (gains @ sparse.csr_array(members, dtype=float)).tocoo())
    for _ in range(MOST_MOVES):
        costs = groups.costs(levels, 1.0)
        down, group = np.unravel_index(np.argmin(costs), costs.shape)
        if costs[down, group] > -1e-6:
            break
        levels += (-1 if down else 1) * members[:, group]
    sizes = census.sizes[: levels.size]
    small = np.einsum("e,eg", sizes, members) < SMALL_SHARE * sizes.sum()
    caution = np.where(small, census.caution, CAUTION)
    margins = np.where(members, groups.costs(levels, PROBE).min(axis=0) / caution, np.inf).min(axis=1)
    return levels, np.tanh(np.maximum(margins, 0))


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
                cost += (TAILS + 1) / 2 * np.log(TAILS + (at_zero[term] + own[term] * level) ** 2)
            costs[option] = cost
            best = option if costs[option] < costs[best] else best
        margin = np.inf
        for option in range(5):
            margin = margin if option == best else min(margin, costs[option] - costs[best])
        levels[echo] = middle + best - 2
        certainty[echo] = min(np.tanh(PROBE * margin / caution), support / leaning)
        if still[echo]:
            terms = starts[echo + 1] - starts[echo]
            as_clutter = terms * (TAILS + 1) / 2 * np.log(TAILS + CLUTTER_MISFIT**2)
            if levels[echo] == 0:
                certainty[echo] = np.tanh(PROBE * (margin + CLUTTER_ODDS) / CAUTION)
            elif costs[best] > as_clutter or (margin < CLUTTER_ODDS and abs(levels[echo]) == 1):
                levels[echo], certainty[echo] = 0, CLUTTER
