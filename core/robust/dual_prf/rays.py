"""The ratio of the two PRFs, and which of them each ray had, from the jumps along the rays."""

import numpy as np
import xarray as xr

from core.arrays import PulseRates
from core.robust.grid import Grid
from core.sweep import units

USUAL_RATIOS = (3 / 2, 4 / 3, 5 / 4, 6 / 5)
SCATTERS = (0.04, 0.12)  # moves by which an error's jump misses a whole number, in rain and in weak echo
BY_CHANCE = 0.6  # the share of jumps that are taken to be no error, but clutter's edge or the like
REPEATS = (0.002, 0.1, 0.5, 0.998)  # chances that a ray has the PRF of the one before. The first is usual.
UNUSUAL = 3.0  # the log-likelihood that an unusual order of PRFs must gain, and a ratio that is not stated


def ray_factors(grid: Grid, rates: PulseRates) -> np.ndarray | None:
    """Return each row's factor, or None if the sweep's jumps are not those of dual-PRF errors."""
    steps = np.diff(grid.turns, axis=1)
    steps = np.abs(steps - np.rint(steps))
    best, factors = 0.0 if rates.ratio else UNUSUAL, None
    for ratio in (rates.ratio,) if rates.ratio else USUAL_RATIOS:
        pair = _factors(ratio)
        evidence = _evidence(steps, pair)
        if evidence.max(axis=0).sum() <= best:  # no order of PRFs could do
            continue
        if rates.is_high is None:
            total, is_high = _likeliest_order(evidence)
        else:
            is_high = rates.is_high[grid.rays]
            total = np.where(is_high, *evidence).sum()
        if total > best:
            best, factors = total, np.where(is_high, *pair)
    return factors


def _factors(ratio: float) -> tuple[float, float]:
    """Return the factors of the high and the low PRF. Files round their PRFs, so nearly whole is whole."""
    high = 1 / (ratio - 1)
    high = float(round(high)) if abs(high - round(high)) < 0.03 * high else high
    return high, high + 1


def _evidence(steps: np.ndarray, pair: tuple[float, float]) -> np.ndarray:
    """Return the log-likelihood, by PRF and row, that the row's jumps are errors and not chance.

    Only a jump with level ground on both sides counts, which leaves out noise and vortices.
    """
    least = 0.5 / pair[1]
    row, gate = np.nonzero(steps[:, 2:-2] > least)
    jump, *sides = (steps[row, gate + offset] for offset in (2, 0, 1, 3, 4))
    level = np.isfinite(sides).sum(axis=0) > 1
    for side in sides:  # beside a lone outlier lies the same jump, back
        level &= ~(np.minimum(side, np.abs(side - jump)) > 0.3 * least)
    moves = np.outer(pair, jump[level])
    miss = moves - np.maximum(np.rint(moves), 1)
    density = np.mean([np.exp(-0.5 * (miss / s) ** 2) / (s * np.sqrt(2 * np.pi)) for s in SCATTERS], axis=0)
    odds = np.log(BY_CHANCE + (1 - BY_CHANCE) * density)
    return np.array([np.bincount(row[level], of_prf, len(steps)) for of_prf in odds])


def _likeliest_order(evidence: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the log-likelihood of the sweep, and which rows had the high PRF, as a hidden Markov chain.

    The PRFs take turns, but a ray may be lost, and some files resample their rays.
    """
    most = evidence.max(axis=0)
    odds = np.exp(evidence - most).T.tolist()
    chains = {repeat: _forward(odds, repeat) for repeat in REPEATS}
    totals = {repeat: total - UNUSUAL * (repeat != REPEATS[0]) for repeat, (total, _) in chains.items()}
    repeat = max(totals, key=totals.__getitem__)
    ahead, behind = chains[repeat][1], _forward(odds[::-1], repeat)[1][::-1]
    high, low = np.transpose(odds)
    return totals[repeat] + most.sum(), ahead * behind * high > (1 - ahead) * (1 - behind) * low


def _forward(odds: list[list[float]], repeat: float) -> tuple[float, np.ndarray]:
    """Return the log-likelihood of all rows, and each one's chance of the high PRF given those before it."""
    chance, chances, likelihoods = 0.5, [], []
    for high, low in odds:
        chances.append(chance)
        likelihoods.append(chance * high + (1 - chance) * low)
        chance *= high / likelihoods[-1]
        chance = chance * repeat + (1 - chance) * (1 - repeat)
    return float(np.log(likelihoods).sum()), np.array(chances)


_RATIOS = (1.05, 2.05)  # of the two PRFs: radars use 5:4, 4:3 and 3:2, and a few others


def stated_rates(sweep: xr.Dataset) -> PulseRates | None:
    """Read CfRadial's ``prt_mode``, ``prt_ratio`` and ``prt``. Return None unless the mode is "dual"."""
    mode = np.ravel(sweep.variables["prt_mode"].values) if "prt_mode" in sweep.variables else np.empty(0)
    if not mode.size or not units.text(mode[0]).lower().startswith("dual"):
        return None
    stated, prt = _positive(sweep, "prt_ratio"), _positive(sweep, "prt")
    rays = sweep.variables["azimuth"].size if "azimuth" in sweep.variables else 0
    if prt.size == rays > 1 and (ratio := _ratio(prt.max() / prt.min())):
        return PulseRates(ratio, prt < (prt.max() + prt.min()) / 2)
    return PulseRates(_ratio(np.median(np.maximum(stated, 1 / stated))) if stated.size else None)


def _positive(sweep: xr.Dataset, name: str) -> np.ndarray:
    """Return a variable's values, less those that stand for "unknown"."""
    if name not in sweep.variables or sweep.variables[name].dtype.kind not in "fiu":
        return np.empty(0)
    values = np.ravel(sweep.variables[name].values).astype(float)
    return values[np.isfinite(values) & (values > 0)]


def _ratio(value: float) -> float | None:
    return float(value) if _RATIOS[0] < value < _RATIOS[1] else None
