"""The next best fold offset of an echo, from the misfits that step 2 weighed.

Step 2 tried to move each echo alone, and together with those that depend on it. The runner-up is the cheapest
of those moves. Its cost is a sum over misfits, so it can be shared out by what each misfit compared.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from core.robust.offset import cost_of
from core.robust.volume import Evidence

_MOVES = np.array([-1, 1])
_TRIED = np.linspace(-4, 4, 401)  # folds, in the search for the offset that the wind alone would give


@dataclass(frozen=True)
class RunnerUp:
    folds: int  # to add to the echo
    margin: float  # the log of the odds against it
    reason: str  # what gave most of that margin
    toward_wind: float  # the folds, not whole, that would make the echo fit the modelled wind best
    other_echoes: int  # that would move with it


def runner_up(evidence: Evidence, echo: int) -> RunnerUp:
    """Return the next best choice for the echo of this rank."""
    misfits, solved = evidence.best.misfits, evidence.best.solved
    groups = _groups_with(echo, solved.groups, solved.offsets.size)
    # An echo was solved without the later ones, which follow it.
    weighed = np.flatnonzero(misfits.owners <= max(echo, len(solved.groups) - 1))
    residuals = (misfits.at_zero + misfits.gains @ solved.offsets)[weighed]
    gains = (misfits.gains[weighed] @ sparse.csr_array(groups, dtype=float)).toarray()

    before = cost_of(residuals)[:, None]
    rises = np.array([cost_of(residuals[:, None] + folds * gains) - before for folds in _MOVES])
    costs = rises.sum(axis=1)  # (moves, groups)
    move, group = np.unravel_index(costs.argmin(), costs.shape)
    members = groups[:, group]

    rise = np.zeros(misfits.owners.size)
    rise[weighed] = rises[move, :, group]
    shares = _shares(evidence, rise, members, evidence.sweep_of_echo[echo])

    is_sample = (weighed < _sample_count(evidence)) & (gains[:, group] != 0)
    of_wind = residuals[is_sample]
    gains_of_wind = gains[is_sample, group]
    tried_costs = [cost_of(of_wind + tried * gains_of_wind).sum() for tried in _TRIED]
    folds = _MOVES[move]
    margin = costs[move, group]
    usual = evidence.usual
    if usual.solved.offsets[echo] != solved.offsets[echo]:  # the wind of the usual strength lost as a whole
        folds = usual.solved.offsets[echo] - solved.offsets[echo]
        margin = usual.cost - evidence.best.cost
    return RunnerUp(
        folds=int(folds),
        margin=float(margin),
        reason=max(shares, key=shares.__getitem__),
        toward_wind=float(_TRIED[np.argmin(tried_costs)]),
        other_echoes=int(members.sum()) - 1,
    )


def _groups_with(echo: int, groups: np.ndarray, echoes: int) -> np.ndarray:
    """Return an (echoes, groups) mask of the moves that were tried for an echo."""
    if echo >= len(groups):
        return (np.arange(echoes) == echo)[:, None]
    return np.pad(groups[:, groups[echo]], ((0, echoes - len(groups)), (0, 0)))


def _sample_count(evidence: Evidence) -> int:
    """Return the number of samples that are not loose. They have the first misfits."""
    return int(np.count_nonzero(evidence.samples.echo < evidence.sweep_of_echo.size))


def _shares(evidence: Evidence, rise: np.ndarray, moved: np.ndarray, sweep: int) -> dict[str, float]:
    """Share out each misfit's rise in cost, when these echoes move, by what they were compared with.

    A sample that moves is compared with those of its neighbours that stay, by their weights. The weight
    that is left is that of the model's mean, which is the user's wind if there is one. A sample that stays
    is itself what the moved ones are compared with.
    """
    count = _sample_count(evidence)
    echo = evidence.samples.echo[:count]
    weights = evidence.best.prediction.weights[:count, :count]
    moves = moved[echo]
    is_here = evidence.sweep_of_echo[echo] == sweep
    stays_here = np.where(~moves & is_here, 1.0, 0.0)
    stays_elsewhere = np.where(~moves & ~is_here, 1.0, 0.0)

    here = np.where(moves, np.abs(weights @ stays_here), stays_here)
    elsewhere = np.where(moves, np.abs(weights @ stays_elsewhere), stays_elsewhere)
    mean = np.where(moves, np.abs(1 - weights.sum(axis=1)), 0)
    per_weight = rise[:count] / (here + elsewhere + mean)
    of_mean = per_weight * mean

    shares = {
        "wind at its height": per_weight @ here,
        "other sweeps": per_weight @ elsewhere,
        "border": rise[count : count + evidence.borders].sum(),
        "other volumes": rise[count + evidence.borders :].sum(),
    }
    if evidence.has_wind:
        shares["your wind"] = of_mean.sum()
    else:  # samples in other sweeps may move too
        shares["wind at its height"] += of_mean[is_here].sum()
        shares["other sweeps"] += of_mean[~is_here].sum()
    return shares
