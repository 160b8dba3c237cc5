"""Step 2 for a volume: join the samples of all sweeps, find the fold offsets, and split them by sweep.

`offset` minimises three kinds of misfit. They are in standard deviations, and n is an echo's offset in folds:

    sample            (velocity + 2 Vn n - the prediction of `wind_model`) / (spread x turbulence)
    weak border       (n of the second echo - n of the first - shift) x the border's gain
    previous volume   (n - the offset that it suggests) x 2 Vn / CHANGE

Velocity, prediction and spread are in m/s. The turbulence is how much rougher than the model the volume is.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import TypeVar

import numpy as np
from scipy import sparse

from core.names import DOUBTFUL_BELOW
from core.robust.cells import LOOSE, Cells, Samples, numbered
from core.robust.continuity import Echoes
from core.robust.offset import Misfits, RankedEchoes, Solved, cost_of, find_offsets
from core.robust.patches import FIRST, NET, PAIRS, SECOND, SHIFT
from core.robust.wind_model import Prediction, predict
from core.threads import in_parallel
from core.wind import Wind

FEWEST_GATES = 3  # in a sample that counts
MOST_SWEEPS = 24  # solved together: the search for neighbours grows as the square of their number
CHANGE = 2.0  # m/s: how much an echo's velocity usually differs from that in the volume before
BORDER = 3.0  # standard deviations: the gain of a border of one pair of gates, for each unit of clarity
LENGTH = 0.85  # the power of its length with which that grows
IDLE_WEIGHT = 0.2  # a clarity that tells nothing
GUSTS = 2.0  # m/s: how far one gate strays from even the best background
STRENGTHS = (0.4, 1.8)  # of the large-scale wind, against the usual one. They are tried too
IN_DOUBT = 0.1  # if the usual one leaves the offset of this share of the gates in doubt
NARROW = 40.0  # degrees: if all echoes lie in such a sector, and there is no guide,
NARROW_CAUTION = 4  # their confidence is raised to this power. It must then be 0.84 not to be doubtful.

TURBULENCE = (0.6, 3.0)  # its lowest and highest value
INNER_GAIN = 0.3  # standard deviations for each fold: a misfit that changes less measures the turbulence
USUAL_MISFIT = 0.75  # standard deviations: the median size of a misfit, if the model is right
PRESUMED_MISFITS = 10  # of the usual size, so that a few samples do not decide the turbulence


@dataclass(frozen=True)
class SampledSweep:
    """The echoes of one sweep. Its samples number the echoes by their place in ``sampled``."""

    echoes: Echoes
    sampled: np.ndarray  # the echoes that get a fold offset of their own
    cells: Cells
    speckle: np.ndarray  # whether each cell's specks are noise
    samples: Samples
    previous: np.ndarray  # each sampled echo's fold offset in the previous volume, or NaN


@dataclass(frozen=True)
class Fit:
    """The fold offsets for one strength of the wind."""

    cost: float  # the negative log likelihood of the samples
    prediction: Prediction
    misfits: Misfits  # of the samples that are not loose, then of the weak borders, then of the volume before
    solved: Solved


@dataclass(frozen=True)
class Evidence:
    """All that decided a volume's fold offsets. Echoes are numbered by rank."""

    best: Fit
    usual: Fit  # for the usual strength of the wind
    samples: Samples
    sweep_of_echo: np.ndarray
    borders: int  # the number of weak ones
    has_wind: bool  # whether the user gave one


@dataclass(frozen=True)
class Offsets:
    """The fold offsets of one sweep."""

    folds: np.ndarray  # to add to each sampled echo
    confidence: np.ndarray  # in each of those
    background: np.ndarray  # (cells, 3): what to expect of a loose gate and its spread, in m/s; confidence
    ranks: np.ndarray  # of the sampled echoes
    evidence: Evidence


@dataclass(frozen=True)
class _Ties:
    """Misfits of one or two echoes: ``gains[0] n[0] + gains[1] (n[1] - shift)``."""

    echoes: np.ndarray  # (ties, 2): their ranks
    shifts: np.ndarray  # (ties,), folds
    gains: np.ndarray  # (ties, 2), standard deviations for each fold


Table = TypeVar("Table", Samples, _Ties)


def offsets_of_volume(sweeps: Sequence[SampledSweep], wind: Wind | None) -> list[Offsets]:
    """Solve a volume whole or, if it is very long, in parts that each reach from its bottom to its top."""
    steepness = [np.sum(sweep.samples.beam[:, 2]) / max(sweep.samples.echo.size, 1) for sweep in sweeps]
    from_bottom = np.argsort(steepness)
    count = math.ceil(len(sweeps) / MOST_SWEEPS)
    parts = [np.sort(from_bottom[first::count]) for first in range(count)]
    solved = in_parallel(lambda part: _solve([sweeps[number] for number in part], wind), parts)

    offsets: dict[int, Offsets] = {}
    for part, part_offsets in zip(parts, solved, strict=True):
        offsets.update(zip(part, part_offsets, strict=True))
    return [offsets[number] for number in range(len(sweeps))]


def _solve(sweeps: Sequence[SampledSweep], wind: Wind | None) -> list[Offsets]:
    """Solve all echoes at once. They are ranked from the largest down, with the still ones last."""
    sizes = np.concatenate([sweep.echoes.sizes[sweep.sampled] for sweep in sweeps])
    still = np.concatenate([sweep.echoes.still[sweep.sampled] for sweep in sweeps])
    clutter = np.concatenate([sweep.echoes.at_zero[sweep.sampled] for sweep in sweeps])
    by_rank = np.lexsort((-sizes, still))
    first_echoes = np.cumsum([0] + [sweep.sampled.size for sweep in sweeps])
    ranks = np.split(np.argsort(by_rank), first_echoes[1:-1])  # of each sweep's sampled echoes

    first_cells = np.cumsum([0] + [sweep.cells.count for sweep in sweeps])
    samples = _ranked_samples(sweeps, ranks, first_cells, still[by_rank])
    interval = float(samples.interval[0]) if samples.interval.size else 0.0
    ranked = RankedEchoes(sizes[by_rank], still[by_rank], clutter[by_rank], interval)
    moving = ~ranked.still
    guides = int(np.searchsorted(samples.echo, np.count_nonzero(moving)))  # the samples of moving echoes
    borders = _concatenated(list(map(_weak_borders, sweeps, ranks)))
    ties = _concatenated([borders, *map(_ties_to_previous, sweeps, ranks)])

    def fit(strength: float) -> Fit:
        prediction = predict(samples, guides, wind, strength)
        misfits, turbulence = _misfits(samples, prediction, ties, ranked.sizes.size)
        solved = find_offsets(misfits, ranked)
        residuals = (misfits.at_zero + misfits.gains @ solved.offsets)[moving[misfits.owners]]
        cost_of_spread = np.log(turbulence * prediction.spread[:guides]).sum()
        return Fit(cost_of(residuals).sum() + cost_of_spread, prediction, misfits, solved)

    usual = fit(1.0)
    fits = [usual]
    doubtful_gates = ranked.sizes[moving & (usual.solved.confidence < DOUBTFUL_BELOW)].sum()
    if doubtful_gates > IN_DOUBT * ranked.sizes.sum():
        fits += in_parallel(fit, STRENGTHS)
    best = min(fits, key=lambda one: one.cost)
    offsets = best.solved.offsets
    # A weak model is sure of every slow wind, so choosing one must raise no echo's confidence.
    highest = np.where(offsets == usual.solved.offsets, np.maximum(usual.solved.confidence, 0), 0)
    confidence = np.minimum(best.solved.confidence, highest)
    is_guided = wind is not None or any(np.isfinite(sweep.previous).any() for sweep in sweeps)
    if not is_guided and _is_narrow(samples, guides):
        confidence = np.where(moving & (confidence > 0), confidence**NARROW_CAUTION, confidence)

    background = _background(samples, best.prediction, guides, offsets, confidence, first_cells[-1])
    backgrounds = np.split(background, first_cells[1:-1])
    sweep_of_echo = np.repeat(np.arange(len(sweeps)), np.diff(first_echoes))[by_rank]
    evidence = Evidence(best, usual, samples, sweep_of_echo, borders.shifts.size, has_wind=wind is not None)
    return [
        Offsets(offsets[rank], confidence[rank], of_sweep, rank, evidence)
        for rank, of_sweep in zip(ranks, backgrounds, strict=True)
    ]


def _is_narrow(samples: Samples, guides: int) -> bool:
    """Tell whether the beams of the first ``guides`` samples all point about the same way.

    Such echoes show next to nothing of their fold offset, and the model only prefers the slowest wind.
    """
    if guides == 0:
        return False
    mean_beam = np.average(samples.beam[:guides], axis=0, weights=samples.count[:guides])
    return bool(np.linalg.norm(mean_beam) > np.sinc(NARROW / 360))  # its length for an even sector


def _ranked_samples(
    sweeps: Sequence[SampledSweep], ranks: Sequence[np.ndarray], first_cells: np.ndarray, still: np.ndarray
) -> Samples:
    """Join the sweeps' samples, echo after echo by rank. Loose samples come last, numbered after all echoes.

    Within an echo they are shuffled, so that its first samples span it and tell of the large scales.
    """
    loose_rank = still.size
    renumbered = []
    for sweep, rank, first_cell in zip(sweeps, ranks, first_cells[:-1], strict=True):
        echo = np.append(rank, loose_rank)[sweep.samples.echo]  # LOOSE is -1
        renumbered.append(replace(sweep.samples, echo=echo, cell=sweep.samples.cell + first_cell))
    samples = _concatenated(renumbered)
    is_loose = samples.echo == loose_rank
    is_moving = np.append(~still, False)[samples.echo]

    # A sample of few gates counts only if its echo has no larger one.
    largest = np.zeros(loose_rank + 1)
    np.maximum.at(largest, samples.echo, samples.count)
    counts = ~is_loose & (samples.count >= np.minimum(FEWEST_GATES, largest[samples.echo]))
    # Loose gates need a prediction only in a cell that has no moving echo.
    has_wind = np.zeros(first_cells[-1], bool)
    has_wind[samples.cell[counts & is_moving]] = True
    kept = np.flatnonzero(counts | (is_loose & ~has_wind[samples.cell]))

    shuffle = np.random.default_rng(0).random(kept.size)
    order = kept[np.lexsort((shuffle, samples.echo[kept]))]
    return Samples(**{field.name: getattr(samples, field.name)[order] for field in fields(Samples)})


def _weak_borders(sweep: SampledSweep, rank: np.ndarray) -> _Ties:
    """Return the borders between sampled echoes that move.

    gain = BORDER x pairs^LENGTH x max(clarity - IDLE_WEIGHT, 0)
    """
    echoes = sweep.echoes
    number = numbered(echoes, sweep.sampled, rank)
    number[echoes.still] = LOOSE
    sides = number[echoes.borders[:, [FIRST, SECOND]]]
    kept = (sides != LOOSE).all(axis=1)
    pairs = echoes.weights[kept, PAIRS]
    clarity = echoes.weights[kept, NET] / pairs
    gain = BORDER * pairs**LENGTH * np.maximum(clarity - IDLE_WEIGHT, 0)
    return _Ties(sides[kept], echoes.borders[kept, SHIFT], np.outer(gain, [-1, 1]))


def _ties_to_previous(sweep: SampledSweep, rank: np.ndarray) -> _Ties:
    """Tie each echo to the fold offset that the previous volume suggests.

    An echo gets two misfits however large it is: enough to settle a narrow sector, and so few that an old
    mistake gives way to better data.
    """
    known = np.repeat(np.flatnonzero(np.isfinite(sweep.previous)), 2)
    interval = sweep.samples.interval[0] if known.size else 0.0
    gain = np.full(known.size, interval / CHANGE)
    echoes = np.column_stack([rank[known], rank[known]])
    return _Ties(echoes, sweep.previous[known], np.outer(gain, [0, 1]))


def _misfits(samples: Samples, prediction: Prediction, ties: _Ties, echoes: int) -> tuple[Misfits, float]:
    """Return the misfits of the ties and of the samples that are not loose, and the turbulence."""
    in_echo = slice(np.count_nonzero(samples.echo < echoes))
    spread = prediction.spread[in_echo]
    at_zero = (samples.velocity - prediction.of(samples.velocity))[in_echo] / spread

    # One fold of an echo moves its own samples by 2 Vn, and with them the predictions that they enter.
    moves = _sparse_rows(samples.interval[in_echo, None], samples.echo[in_echo, None], echoes)
    gains = moves - prediction.weights[in_echo, in_echo] @ moves
    gains.data /= np.repeat(spread, np.diff(gains.indptr))

    turbulence = _turbulence(at_zero, gains)
    misfits = Misfits(
        at_zero=np.concatenate([at_zero / turbulence, -ties.shifts * ties.gains[:, 1]]),
        gains=sparse.vstack([gains / turbulence, _sparse_rows(ties.gains, ties.echoes, echoes)]),
        owners=np.concatenate([samples.echo[in_echo], ties.echoes.max(axis=1)]),
    )
    return misfits, turbulence


def _turbulence(at_zero: np.ndarray, gains: sparse.csr_array) -> float:
    """Return the median size of the misfits that no fold offset can change, against the usual one."""
    of_one_echo = np.diff(gains.indptr) == 1
    inner = of_one_echo & (np.abs(gains.sum(axis=1)) < INNER_GAIN)
    ratios = np.abs(at_zero[inner]) / USUAL_MISFIT
    median = np.median(np.concatenate([ratios, np.ones(PRESUMED_MISFITS)]))
    return float(np.clip(median, *TURBULENCE))


def _background(
    samples: Samples,
    prediction: Prediction,
    guides: int,
    offsets: np.ndarray,
    confidence: np.ndarray,
    cells: int,
) -> np.ndarray:
    """Give each cell the velocity of its largest echo or, with none, the prediction for its loose gates."""
    is_loose = samples.echo == offsets.size
    unfolded = samples.velocity + samples.interval * np.append(offsets, 0)[samples.echo]
    velocity = np.where(is_loose, prediction.of(unfolded), unfolded)
    spread = np.hypot(GUSTS, np.where(is_loose, prediction.spread, np.sqrt(samples.variance)))
    guiding_echo = np.where(is_loose, samples.echo[prediction.nearest], samples.echo)
    of_sample = np.column_stack([velocity, spread, np.append(confidence, 0.0)[guiding_echo]])

    smallest_first = np.argsort(samples.count[:guides], kind="stable")  # in each cell, the last one stays
    chosen = np.concatenate([smallest_first, np.flatnonzero(is_loose)])
    background = np.tile([0.0, GUSTS, 0.0], (cells, 1))
    background[samples.cell[chosen]] = of_sample[chosen]
    return background


def _concatenated(tables: Sequence[Table]) -> Table:
    """Join dataclasses of arrays, field by field."""
    columns = {}
    for field in fields(tables[0]):
        columns[field.name] = np.concatenate([getattr(table, field.name) for table in tables])
    return replace(tables[0], **columns)


def _sparse_rows(values: np.ndarray, columns: np.ndarray, width: int) -> sparse.csr_array:
    """Return a matrix that has, in each row, that row of ``values`` at that row of ``columns``."""
    rows, per_row = values.shape
    starts = np.arange(rows + 1) * per_row
    matrix = sparse.csr_array((values.flatten(), columns.flatten(), starts), shape=(rows, width))
    matrix.sum_duplicates()
    return matrix
