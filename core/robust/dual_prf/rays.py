"""Which sweeps are dual PRF, the ratio of their two PRFs, and which PRF each ray had."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import xarray as xr

from core.arrays import PulseRates, SweepArrays
from core.names import NYQUIST
from core.robust.dual_prf.shifts import STILL
from core.robust.grid import Grid
from core.sweep.tree import per_ray, prt_mode

USUAL_RATIOS = (3 / 2, 4 / 3, 5 / 4, 6 / 5)
SCATTERS = (0.04, 0.12)  # shifts by which an error's jump misses a whole number, in rain and in weak echo
BY_CHANCE = 0.6  # the share of jumps that are taken to be no error, but clutter's edge or the like
REPEATS = (0.002, 0.1, 0.5, 0.998)  # chances that a ray has the PRF of the one before. The first is usual.
UNUSUAL = 3.0  # the log-likelihood that an unusual order of PRFs must gain, and a ratio that is not stated
SIGNIFICANT, LIKELY = 5.0, 3.0  # standard deviations: to be sure of a volume, and then of its other sweeps
LEAST_FIT = 0.1  # the mean log-likelihood that the outliers must gain by being dual-PRF errors
CLEAR_FIT = 25.0  # the total log-likelihood at which their sizes alone are worth a warning
_NOT_REPAIRED = (
    "Many outliers have the sizes of the unfolding errors of a radar with several PRFs. They were not "
    "repaired, since the file does not say whether it is dual PRF or staggered PRT. If it is dual PRF, set "
    'prt_mode to "dual" in each such sweep, in the file or in Python.'
)


def pulse_rates(
    root: xr.DataTree | xr.Dataset,
    sweeps: Mapping[str, xr.Dataset],
    arrays: Mapping[str, SweepArrays],
    notes: list[str],
) -> dict[str, PulseRates]:
    """Return the PRFs of the sweeps in ``arrays`` that are dual PRF. Warn of those that do not say so."""
    rates, pools = {}, defaultdict[tuple[float, int], dict[str, SweepArrays]](dict)
    for name, one in arrays.items():
        is_unfolded = sweeps[name].variables[NYQUIST].attrs.get("source") == "unfolded"  # it has no real Vn
        if (mode := prt_mode(sweeps[name])).startswith("dual"):
            rates[name] = stated_rates(sweeps[name])
        elif one.velocity.size and not (is_unfolded or mode.startswith(("stag", "trip"))):
            pools[round(float(one.nyquist.max()), 1), _prf_multiple(sweeps[name], root, one)][name] = one
    signs = {key: _outlier_signs(list(pool.values())) for key, pool in pools.items()}
    least = LIKELY if any(alternation > SIGNIFICANT for _, alternation in signs.values()) else SIGNIFICANT
    found: dict[str, str] = {}
    for (nyquist, multiple), (fit, alternation) in signs.items():
        if multiple and fit > UNUSUAL:
            reason = f"the Nyquist velocity is {multiple} times wavelength x PRF / 4"
            found |= dict.fromkeys(pools[nyquist, multiple], reason)
        elif alternation > least:
            found |= dict.fromkeys(
                pools[nyquist, multiple], "the size of the outliers alternates from ray to ray"
            )
        elif fit > CLEAR_FIT:
            notes.append(_NOT_REPAIRED)
    if found:
        notes.append(
            f"{'One sweep was' if len(found) == 1 else f'{len(found)} sweeps were'} repaired as dual PRF, "
            f"which the file does not state: {', and '.join(dict.fromkeys(found.values()))}. To turn the "
            "repair off, give dual_prf=False in Python, or --no-dual-prf on the command line."
        )
    return rates | dict.fromkeys(found, PulseRates())


def stated_rates(sweep: xr.Dataset) -> PulseRates:
    """Read CfRadial's ``prt_ratio`` and ``prt``. Radars use 5:4, 4:3 and 3:2, and a few other ratios."""
    ratios, prt = (values[values > 0] for values in (per_ray(sweep, "prt_ratio"), per_ray(sweep, "prt")))
    if prt.size == per_ray(sweep, "azimuth").size > 1 and 1.05 < prt.max() / prt.min() < 2.05:
        return PulseRates(float(prt.max() / prt.min()), prt < (prt.max() + prt.min()) / 2)
    ratio = float(np.median(np.maximum(ratios, 1 / ratios))) if ratios.size else 1.0
    return PulseRates(ratio if 1.05 < ratio < 2.05 else None)


def ray_factors(grid: Grid, rates: PulseRates) -> np.ndarray | None:
    """Return each row's factor, or None if the sweep's jumps are not those of dual-PRF errors."""
    steps = np.diff(grid.scaled, axis=1)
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


def _prf_multiple(sweep: xr.Dataset, root: xr.DataTree | xr.Dataset, arrays: SweepArrays) -> int:
    """Return Vn over wavelength x PRF / 4 if that is a whole number that two PRFs can give, and else 0."""
    frequency = per_ray(sweep if "frequency" in sweep.variables else root, "frequency")
    ratio = 4 * arrays.nyquist.max() * np.fmin.reduce(per_ray(sweep, "prt")) * frequency[0] / 299_792_458
    return next((multiple for multiple in range(2, 7) if abs(ratio - multiple) < 0.03 * multiple), 0)


def _outlier_signs(sweeps: list[SweepArrays]) -> tuple[float, float]:
    """Return how well the lone outliers fit dual-PRF errors, and how clearly their sizes alternate.

    The fit is a log-likelihood, for any order of the PRFs. Errors of staggered and triple PRT may fit too,
    but have the same sizes on every ray. The alternation is the difference between even and odd rays, in
    standard deviations, or 0 if the sizes do not fit. Each pair of rays is compared only with the few pairs
    before it, since a lost ray swaps even and odd.
    """
    outliers = [_lone_outliers(one) for one in sweeps]
    fit, alternation, count = 0.0, 0.0, sum(row.size for row, _, _ in outliers)
    for pair in map(_factors, USUAL_RATIOS):
        odds = np.hstack([_log_odds(row, size, pair, rows) for row, size, rows in outliers])
        fit = max(fit, float(np.sum(np.logaddexp(*odds) - np.log(2))))
        contrast = np.tanh(np.diff(odds[0] - odds[1])[::2] / 2)
        agreement = contrast * np.convolve(np.append(contrast, 0), [0, *[1] * 12])[: contrast.size]
        score = float(agreement.sum() / (np.linalg.norm(agreement) or 1))
        least = max(LEAST_FIT * count, *odds.sum(axis=1))  # two sizes must fit better than one alone
        if score > max(alternation, LIKELY) and _likeliest_order(odds)[0] > least:
            alternation = score
    return fit, alternation


def _lone_outliers(arrays: SweepArrays) -> tuple[np.ndarray, np.ndarray, int]:
    """Return the row, in order of angle, of each gate that stands out from a smooth stretch of its ray.

    Also return by how much, in units of 2 Vn, and the number of rows.
    """
    values, (rays, gates) = arrays.velocity.ravel(), arrays.velocity.shape
    at = 2 + np.flatnonzero(np.abs(np.diff(values[2:-1])) > 0.24 * arrays.nyquist.min())
    steps = np.diff(values[at + np.arange(-2, 3)[:, None]], axis=0) / (2 * arrays.nyquist[at // gates])
    steps = np.vstack([steps, steps[1] + steps[2]])
    before, into, out_of, after, across = np.abs(steps - np.rint(steps))
    lone = (out_of > 0.12) & (across < 0.05) & ~(np.fmax(before, after) > 0.1)
    # Clutter in a steady wind also stands out by a steady amount. So do folds, if Vn is given too high.
    fastest = np.fmax.reduce(np.abs(values), initial=0)
    lone &= (np.abs(values[at]) > STILL) & (np.abs(values[at] - values[at + 1]) < 1.6 * fastest)
    row_of_ray = np.argsort(np.argsort(arrays.angle % 360, kind="stable"))
    return row_of_ray[at[lone] // gates], (into + out_of)[lone] / 2, rays


def _factors(ratio: float) -> tuple[float, float]:
    """Return the factors of the high and the low PRF. Files round their PRFs, so nearly whole is whole."""
    high = 1 / (ratio - 1)
    high = float(round(high)) if abs(high - round(high)) < 0.03 * high else high
    return high, high + 1


def _evidence(steps: np.ndarray, pair: tuple[float, float]) -> np.ndarray:
    """Return the log-likelihood, by PRF and row, that the row's jumps are errors and not chance.

    Only a jump between smooth gates counts, which leaves out noise and vortices.
    """
    least = 0.5 / pair[1]
    row, gate = np.nonzero(steps[:, 2:-2] > least)
    jump, *sides = (steps[row, gate + offset] for offset in (2, 0, 1, 3, 4))
    level = np.isfinite(sides).sum(axis=0) > 1
    for side in sides:  # beside a lone outlier lies the same jump, back
        level &= ~(np.minimum(side, np.abs(side - jump)) > 0.3 * least)
    return _log_odds(row[level], jump[level], pair, len(steps))


def _log_odds(row: np.ndarray, jump: np.ndarray, pair: tuple[float, float], rows: int) -> np.ndarray:
    """Add up, by PRF and row, how well jumps in units of 2 Vn fit whole shifts."""
    shifts = np.outer(pair, jump)
    miss = shifts - np.maximum(np.rint(shifts), 1)
    density = np.mean([np.exp(-0.5 * (miss / s) ** 2) / (s * np.sqrt(2 * np.pi)) for s in SCATTERS], axis=0)
    odds = np.log(BY_CHANCE + (1 - BY_CHANCE) * density)
    return np.array([np.bincount(row, of_prf, rows) for of_prf in odds])


def _likeliest_order(evidence: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the log-likelihood of the sweep, and which rows had the high PRF, as a hidden Markov chain.

    The PRFs alternate, but a ray may be lost, and some files resample their rays.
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
