"""Step 2 for a volume: join the samples of all sweeps, find the fold offsets, and split them by sweep."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy import sparse

from core.names import DOUBTFUL_BELOW
from core.robust.cells import LOOSE, Cells, Samples, numbered
from core.robust.continuity import Echoes
from core.robust.offset import Misfits, RankedEchoes, find_offsets
from core.robust.patches import FIRST, NET, PAIRS, SECOND, SHIFT
from core.robust.rounding import TAILS
from core.robust.wind_model import Prediction, predict
from core.threads import in_parallel
from core.wind import Wind

FEWEST_GATES = 3  # in a sample that counts
MOST_SWEEPS = 24  # solved together: the search for neighbours grows as the square of their number
CHANGE = 2.0  # m/s: how much an echo's velocity usually differs from that in the volume before
BORDER = 3.0  # the misfit of one fold across a border of one pair of gates, per unit of its weight
LENGTH = 0.85  # the power of its length with which that grows
IDLE_WEIGHT = 0.2  # a mean weight that tells nothing
GUSTS = 2.0  # m/s: how far one gate strays from even the best background
STRENGTHS = (0.4, 1.8)  # of the large-scale wind, against the usual one. They are tried too
IN_DOUBT = 0.1  # if that leaves the offset of this share of the gates in doubt
TURBULENCE = (0.6, 3.0)  # limits on how much rougher than the model a volume is taken to be


@dataclass(frozen=True)
class SampledSweep:
    """The echoes of one sweep. Its samples number the echoes by their place in ``sampled``."""

    echoes: Echoes
    sampled: np.ndarray
    cells: Cells
    speckle: np.ndarray  # whether each cell's specks are noise
    samples: Samples
    previous: np.ndarray  # each sampled echo's fold offset in the previous volume, or NaN


@dataclass(frozen=True)
class Offsets:
    """The fold offsets of one sweep."""

    folds: np.ndarray  # to add to each sampled echo
    certainty: np.ndarray  # of each sampled echo
    background: np.ndarray  # (cells, 3): the velocity to expect of a loose gate, its spread and certainty


class _Fit(NamedTuple):
    cost: float  # the negative log likelihood of the samples
    prediction: Prediction
    offsets: np.ndarray
    certainty: np.ndarray


def offsets_of_volume(sweeps: Sequence[SampledSweep], wind: Wind | None) -> list[Offsets]:
    """Solve a volume whole or, if it is very long, in parts that each reach from its bottom to its top."""
    count = -(-len(sweeps) // MOST_SWEEPS)
    order = np.argsort([np.sum(s.samples.beam[:, 2]) / max(s.samples.echo.size, 1) for s in sweeps])
    parts = [np.sort(order[first::count]) for first in range(count)]
    shares = in_parallel(lambda part: _solve([sweeps[i] for i in part], wind), parts)
    offsets = {
        i: one for part, share in zip(parts, shares, strict=True) for i, one in zip(part, share, strict=True)
    }
    return [offsets[i] for i in sorted(offsets)]


def _solve(sweeps: Sequence[SampledSweep], wind: Wind | None) -> list[Offsets]:
    """Solve all echoes at once. They are ranked from the largest down, with the still ones last."""
    sizes = np.concatenate([sweep.echoes.sizes[sweep.sampled] for sweep in sweeps])
    still = np.concatenate([sweep.echoes.still[sweep.sampled] for sweep in sweeps])
    by_rank = np.lexsort((-sizes, still))
    ranks = np.split(np.argsort(by_rank), np.cumsum([sweep.sampled.size for sweep in sweeps])[:-1])
    still = still[by_rank]
    first_cells = np.cumsum([0] + [sweep.cells.count for sweep in sweeps])
    samples = _in_order(sweeps, ranks, first_cells, still)

    guides = int(np.searchsorted(samples.echo, np.count_nonzero(~still)))
    ties = *map(_borders, sweeps, ranks), *map(_ties_to_previous, sweeps, ranks)
    borders = [np.concatenate(part) for part in zip(*ties, strict=True)]
    clutter = np.concatenate([sweep.echoes.at_zero[sweep.sampled] for sweep in sweeps])
    ranked = RankedEchoes(sizes[by_rank], still, clutter[by_rank], float(samples.interval[:1].sum()))

    def fit(strength: float) -> _Fit:
        prediction = predict(samples, guides, wind, strength)
        misfits, turbulence = _misfits(samples, prediction, still.size, *borders)
        offsets, certainty = find_offsets(misfits, ranked)
        left = (misfits.at_zero + misfits.gains @ offsets)[~still[misfits.owners]]
        cost = (TAILS + 1) / 2 * np.log(TAILS + left**2).sum() + np.log(
            turbulence * prediction.spread[:guides]
        ).sum()
        return _Fit(cost, prediction, offsets, certainty)

    fits = [fit(1.0)]
    if ranked.sizes[~still] @ (fits[0].certainty[~still] < DOUBTFUL_BELOW) > IN_DOUBT * ranked.sizes.sum():
        fits += in_parallel(fit, STRENGTHS)
    _, prediction, offsets, certainty = min(fits, key=lambda one: one.cost)
    # A weak prior is sure of every slow wind, so the choice must make no echo surer than it was.
    certainty = np.minimum(certainty, np.maximum(fits[0].certainty, 0) * (offsets == fits[0].offsets))

    background = _background(samples, prediction, guides, offsets, certainty, first_cells[-1])
    shares = np.split(background, first_cells[1:-1])
    return [Offsets(offsets[rank], certainty[rank], share) for rank, share in zip(ranks, shares, strict=True)]


def _misfits(
    samples: Samples,
    prediction: Prediction,
    count: int,
    pairs: np.ndarray,
    shifts: np.ndarray,
    pull: np.ndarray,
) -> tuple[Misfits, float]:
    """Make a misfit of each sample that belongs to one of the ``count`` echoes, and of each border."""
    owned = slice(np.count_nonzero(samples.echo < count))
    at_zero = ((samples.velocity - prediction.of(samples.velocity)) / prediction.spread)[owned]
    moves = _rows(samples.interval[owned, None], samples.echo[owned, None], count)
    gains = moves - prediction.weights[owned, owned] @ moves
    gains.data /= np.repeat(prediction.spread[owned], np.diff(gains.indptr))
    turbulence = _turbulence(at_zero, gains)
    rows = gains / turbulence, _rows(pull, pairs, count)
    owners = np.concatenate([samples.echo[owned], pairs.max(axis=1)])
    at_zero = np.concatenate([at_zero / turbulence, -shifts * pull[:, 1]])
    return Misfits(at_zero, sparse.vstack(rows), owners), turbulence


def _background(
    samples: Samples,
    prediction: Prediction,
    guides: int,
    offsets: np.ndarray,
    certainty: np.ndarray,
    cells: int,
) -> np.ndarray:
    """Give each cell the velocity of its largest echo or, with none, the prediction for its loose gates."""
    loose = samples.echo == offsets.size
    velocity = samples.velocity + samples.interval * np.append(offsets, 0)[samples.echo]
    velocity = np.where(loose, prediction.of(velocity), velocity)
    spread = np.hypot(GUSTS, np.where(loose, prediction.spread, np.sqrt(samples.variance)))
    sure = np.append(certainty, 0.0)[np.where(loose, samples.echo[prediction.nearest], samples.echo)]
    chosen = np.concatenate([np.argsort(samples.count[:guides], kind="stable"), np.flatnonzero(loose)])
    background = np.tile([0.0, GUSTS, 0.0], (cells, 1))
    background[samples.cell[chosen]] = np.column_stack([velocity, spread, sure])[chosen]
    return background


def _in_order(
    sweeps: Sequence[SampledSweep], ranks: Sequence[np.ndarray], first_cells: np.ndarray, still: np.ndarray
) -> Samples:
    """Join the sweeps' samples, echo after echo by rank. Loose samples come last, numbered after all echoes.

    Within an echo they are scattered, so that its first samples span it and tell of the large scales.
    """
    joined = {
        f.name: np.concatenate([getattr(sweep.samples, f.name) for sweep in sweeps]) for f in fields(Samples)
    }
    loose = joined["echo"] == LOOSE
    parts = list(zip(sweeps, ranks, first_cells, strict=False))
    echo = joined["echo"] = np.concatenate(
        [np.append(rank, still.size)[s.samples.echo] for s, rank, _ in parts]
    )
    cell = joined["cell"] = np.concatenate([s.samples.cell + first for s, _, first in parts])

    largest = np.zeros(still.size + 1)
    np.maximum.at(largest, echo, joined["count"])
    kept = ~loose & (joined["count"] >= np.minimum(FEWEST_GATES, largest[echo]))
    guided = np.zeros(first_cells[-1], bool)
    guided[cell[kept & ~np.append(still, True)[echo]]] = True
    kept = np.flatnonzero(kept | (loose & ~guided[cell]))
    order = kept[np.lexsort((np.random.default_rng(0).random(kept.size), echo[kept]))]
    return Samples(**{name: values[order] for name, values in joined.items()})


def _turbulence(at_zero: np.ndarray, gains: sparse.csr_array) -> float:
    """Return the usual size of the misfits that no fold offset can change."""
    inside = (np.diff(gains.indptr) == 1) & (np.abs(gains.sum(axis=1)) < 0.3)
    usual = np.median(np.concatenate([np.abs(at_zero[inside]) / 0.75, np.ones(10)]))
    return float(np.clip(usual, *TURBULENCE))


def _borders(sweep: SampledSweep, rank: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the weak borders between sampled echoes: both ranks, the shift, and the misfit of one fold.

    That grows with the mean weight, and with length a little less than it would for independent pairs.
    """
    echoes = sweep.echoes
    number = numbered(echoes, sweep.sampled, rank)
    number[echoes.still] = LOOSE
    pairs = number[echoes.borders[:, [FIRST, SECOND]]]
    both = (pairs != LOOSE).all(axis=1)
    net, count = echoes.weights[both, NET], echoes.weights[both, PAIRS]
    pull = BORDER * count**LENGTH * np.maximum(net / count - IDLE_WEIGHT, 0)
    return pairs[both], echoes.borders[both, SHIFT], np.outer(pull, [-1, 1])


def _ties_to_previous(sweep: SampledSweep, rank: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return, in the same form, each echo's tie to its fold offset in the previous volume.

    It is two misfits however large the echo: enough to settle a narrow sector, and so few that an old
    mistake gives way to better data.
    """
    known = np.repeat(np.flatnonzero(np.isfinite(sweep.previous)), 2)
    pull = np.full(known.size, sweep.samples.interval[:1].sum() / CHANGE)
    return np.outer(rank[known], [1, 1]), sweep.previous[known], np.outer(pull, [0, 1])


def _rows(gains: np.ndarray, echoes: np.ndarray, count: int) -> sparse.csr_array:
    starts = np.arange(len(gains) + 1) * gains.shape[1]
    matrix = sparse.csr_array((gains.flatten(), echoes.flatten(), starts), shape=(len(gains), count))
    matrix.sum_duplicates()
    return matrix
