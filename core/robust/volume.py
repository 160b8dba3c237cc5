"""Gather the samples of all sweeps, have their echoes levelled, and hand each sweep its share."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy import sparse

from core.robust.cells import LOOSE, Cells, Samples
from core.robust.continuity import Echoes
from core.robust.offset import Census, Misfits, find_levels
from core.robust.patches import FIRST, LEAD, PAIRS, SECOND, SHIFT
from core.robust.windfield import expected_velocity, predictors
from core.wind import Wind

FEWEST_GATES = 3  # in a sample that counts
TURBULENCE = (0.6, 3.0)  # limits on how much rougher than the model a volume is taken to be


@dataclass(frozen=True)
class Evidence:
    """What one sweep brings. Its samples number the echoes by their place in ``sampled``."""

    echoes: Echoes
    sampled: np.ndarray
    cells: Cells
    samples: Samples


@dataclass(frozen=True)
class Levels:
    """What one sweep gets back."""

    turns: np.ndarray  # to add to each sampled echo
    certainty: np.ndarray  # of each sampled echo
    background: (
        np.ndarray
    )  # (cells, 3): the velocity to expect of a loose gate, its spread, and its certainty


def level_volume(sweeps: Sequence[Evidence], wind: Wind | None) -> list[Levels]:
    sizes = np.concatenate([sweep.echoes.sizes[sweep.sampled] for sweep in sweeps])
    still = np.concatenate([sweep.echoes.still[sweep.sampled] for sweep in sweeps])
    by_rank = np.lexsort((-sizes, still))
    ranks = np.split(np.argsort(by_rank), np.cumsum([sweep.sampled.size for sweep in sweeps])[:-1])
    still, count = still[by_rank], sizes.size
    first_cells = np.cumsum([0] + [sweep.cells.count for sweep in sweeps])
    samples = _in_order(sweeps, ranks, first_cells, still)

    guides, owned = np.searchsorted(samples.echo, [np.count_nonzero(~still), count])
    near, weights, spread = predictors(samples, guides, wind is not None)
    expected = expected_velocity(samples, wind)
    departure = samples.velocity - expected
    at_zero = ((departure - (weights * departure[near]).sum(axis=1)) / spread)[:owned]
    echoes = np.column_stack([samples.echo, np.minimum(samples.echo[near], count - 1)])[:owned]
    gains = (np.column_stack([samples.fold, -weights * samples.fold[near]]) / spread[:, None])[:owned]
    turbulence = _turbulence(at_zero, gains, echoes)

    pairs, shifts, pull = (np.concatenate(part) for part in zip(*map(_borders, sweeps, ranks), strict=True))
    misfits = Misfits(
        np.concatenate([at_zero / turbulence, -shifts * pull]),
        sparse.vstack(
            [_rows(gains / turbulence, echoes, count), _rows(np.outer(pull, [-1, 1]), pairs, count)]
        ),
        np.concatenate([echoes[:, 0], pairs.max(axis=1)]),
    )
    gates = np.bincount(samples.echo, samples.count, count)[:count]
    means = np.bincount(samples.echo, samples.count * samples.velocity / samples.fold, count)[:count] / gates
    levels, certainty = find_levels(misfits, Census(gates, means, still))

    # A cell's background is its largest echo or, if it has none, the prediction for its loose gates.
    sure = np.append(certainty, 1.0)[samples.echo]
    departure += samples.fold * np.append(levels, 0)[samples.echo]
    departure[owned:] = (weights * departure[near]).sum(axis=1)[owned:]
    sure[owned:] = sure[near[owned:, 0]]
    spread = np.hypot(2.0, np.concatenate([np.sqrt(samples.variance[:owned]), turbulence * spread[owned:]]))
    background = np.zeros((first_cells[-1], 3))
    chosen = np.r_[np.argsort(samples.count[:guides], kind="stable"), owned : samples.echo.size]
    background[samples.cell[chosen]] = np.column_stack([departure + expected, spread, sure])[chosen]
    shares = np.split(background, first_cells[1:-1])
    return [Levels(levels[rank], certainty[rank], share) for rank, share in zip(ranks, shares, strict=True)]


def _in_order(
    sweeps: Sequence[Evidence], ranks: Sequence[np.ndarray], first_cells: np.ndarray, still: np.ndarray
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


def _turbulence(at_zero: np.ndarray, gains: np.ndarray, echoes: np.ndarray) -> float:
    """Return the usual size of the misfits that no level can change."""
    inside = (echoes == echoes[:, :1]).all(axis=1) & (np.abs(gains.sum(axis=1)) < 0.3)
    usual = np.median(np.concatenate([np.abs(at_zero[inside]) / 0.75, np.ones(10)]))
    return float(np.clip(usual, *TURBULENCE))


def _borders(sweep: Evidence, rank: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the weak borders between sampled echoes: both ranks, the shift, and the misfit of one turn.

    That grows with the mean vote, and a little less with length than independent votes would make it.
    """
    echoes = sweep.echoes
    number = np.full(echoes.sizes.size, LOOSE)
    number[sweep.sampled] = rank
    number[echoes.still] = LOOSE
    pairs = number[echoes.borders[:, [FIRST, SECOND]]]
    both = (pairs != LOOSE).all(axis=1)
    lead, count = echoes.votes[both, LEAD], echoes.votes[both, PAIRS]
    return pairs[both], echoes.borders[both, SHIFT], 2 * count**0.4 * lead / count


def _rows(gains: np.ndarray, echoes: np.ndarray, count: int) -> sparse.csr_array:
    starts = np.arange(len(gains) + 1) * gains.shape[1]
    matrix = sparse.csr_array((gains.flatten(), echoes.flatten(), starts), shape=(len(gains), count))
    matrix.sum_duplicates()
    return matrix
