"""Which sweeps are dual PRF, the ratio of their two PRFs, and which PRF each ray had.

An error makes a jump along the ray of a whole number of shifts. For a scaled jump on a ray with some factor,

    miss = factor x jump - max(round(factor x jump), 1)
    log odds = log(BY_CHANCE + (1 - BY_CHANCE) x the Gaussian density of the miss)

The miss is in shifts. The sum of the log odds over a ray is the evidence that the ray had that factor.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.constants import speed_of_light

from core.arrays import PulseRates, SweepArrays
from core.names import NYQUIST
from core.robust.dual_prf.shifts import STILL
from core.robust.grid import Grid
from core.sweep.tree import per_ray, prt_mode

USUAL_RATIOS = (3 / 2, 4 / 3, 5 / 4, 6 / 5)  # of the high PRF to the low
LOWEST_RATIO, HIGHEST_RATIO = 1.05, 2.05  # a stated ratio outside these is not that of a dual-PRF radar
ROUNDING = 0.03  # files round their PRFs, so a number within this share of a whole one is whole

SCATTERS = (0.04, 0.12)  # shifts by which an error's jump misses a whole number, in rain and in weak echo
BY_CHANCE = 0.6  # the share of jumps that are taken to be no error, but clutter's edge or the like
REPEATS = (0.002, 0.1, 0.5, 0.998)  # chances that a ray has the PRF of the one before. The first is usual.
UNUSUAL = 3.0  # the log-likelihood that an unusual order of PRFs must gain, and a ratio that is not stated

# A lone outlier, in scaled steps along its ray.
OUTLIER_STEP = 0.12  # at least, into it and out of it
SMOOTH_ACROSS = 0.05  # at most, from the gate before it to the gate after it
SMOOTH_BESIDE = 0.1  # at most, on the far side of each of those
FOLD_SIZE = 1.6  # times the sweep's fastest measurement: a larger step is a fold

SIGNIFICANT = 5.0  # standard deviations of alternation, to be sure of a volume
LIKELY = 3.0  # the same for its other sweeps, once that is so
RECENT_PAIRS = 12  # of rays, with which each pair is compared. A lost ray swaps even and odd.
LEAST_FIT = 0.1  # the mean log-likelihood that the outliers must gain by being dual-PRF errors
CLEAR_FIT = 25.0  # the total log-likelihood at which their sizes alone are worth a warning

_NOT_REPAIRED = (
    "Many outliers have the sizes of the unfolding errors of a radar with several PRFs. They were not "
    "repaired, since the file does not say whether it is dual PRF or staggered PRT. If it is dual PRF, set "
    '“Repair dual-PRF errors” to “Always” (dual_prf="always" in Python, --dual-prf on the command line).'
)


@dataclass(frozen=True)
class _Scan:
    """What sweeps have in common that are tested together."""

    nyquist: float  # m/s
    multiple: int  # see `_prf_multiple`


@dataclass(frozen=True)
class _Outliers:
    """The gates of a sweep that stand out alone from a smooth stretch of their ray."""

    rows: np.ndarray  # their rays, numbered in order of angle
    jumps: np.ndarray  # by how much, scaled
    row_count: int


@dataclass(frozen=True)
class _Signs:
    """How much the outliers look like dual-PRF errors."""

    fit: float  # the log-likelihood of their sizes, for any order of the PRFs
    alternation: float  # standard deviations between even and odd rays, or 0 if the sizes do not fit


def pulse_rates(
    root: xr.DataTree | xr.Dataset,
    sweeps: Mapping[str, xr.Dataset],
    arrays: Mapping[str, SweepArrays],
    notes: list[str],
) -> dict[str, PulseRates]:
    """Return the PRFs of the sweeps in ``arrays`` that are dual PRF. Warn of those that do not say so."""
    rates = {}
    unstated: dict[_Scan, list[str]] = {}
    for name, sweep_arrays in arrays.items():
        sweep = sweeps[name]
        mode = prt_mode(sweep)
        is_unfolded = sweep.variables[NYQUIST].attrs.get("source") == "unfolded"  # it has no real Vn
        if mode.startswith("dual"):
            rates[name] = stated_rates(sweep)
        elif sweep_arrays.velocity.size and not is_unfolded and not mode.startswith(("stag", "trip")):
            scan = _Scan(
                round(float(sweep_arrays.nyquist.max()), 1), _prf_multiple(sweep, root, sweep_arrays)
            )
            unstated.setdefault(scan, []).append(name)

    reasons = _detect_dual_prf(unstated, arrays, notes)
    if reasons:
        subject = "One sweep was" if len(reasons) == 1 else f"{len(reasons)} sweeps were"
        because = ", and ".join(dict.fromkeys(reasons.values()))
        notes.append(
            f"{subject} repaired as dual PRF, which the file does not state: {because}. To turn the "
            "repair off, set “Repair dual-PRF errors” to “Never” (dual_prf=False in Python, --no-dual-prf "
            "on the command line)."
        )
    return rates | dict.fromkeys(reasons, PulseRates())


def stated_rates(sweep: xr.Dataset) -> PulseRates:
    """Read CfRadial's ``prt`` or ``prt_ratio``. Radars use 5:4, 4:3 and 3:2, and a few other ratios."""
    prt = per_ray(sweep, "prt")
    prt = prt[prt > 0]
    if prt.size > 1 and prt.size == per_ray(sweep, "azimuth").size:
        ratio = float(prt.max() / prt.min())
        if LOWEST_RATIO < ratio < HIGHEST_RATIO:
            return PulseRates(ratio, is_high=prt < (prt.max() + prt.min()) / 2)

    ratios = per_ray(sweep, "prt_ratio")
    ratios = ratios[ratios > 0]
    if ratios.size:
        ratio = float(np.median(np.maximum(ratios, 1 / ratios)))
        if LOWEST_RATIO < ratio < HIGHEST_RATIO:
            return PulseRates(ratio)
    return PulseRates()


def ray_factors(grid: Grid, rates: PulseRates) -> np.ndarray | None:
    """Return each row's factor, or None if the sweep's jumps are not those of dual-PRF errors."""
    steps = np.diff(grid.scaled, axis=1)
    steps = np.abs(steps - np.rint(steps))
    ratios = USUAL_RATIOS if rates.ratio is None else [rates.ratio]
    best = UNUSUAL if rates.ratio is None else 0.0  # the log-likelihood to beat
    factors = None
    for ratio in ratios:
        high, low = _factors(ratio)
        evidence = _evidence(steps, (high, low))
        if evidence.max(axis=0).sum() <= best:  # no order of PRFs could do
            continue
        if rates.is_high is None:
            total, is_high = _likeliest_order(evidence)
        else:
            is_high = rates.is_high[grid.rays]
            total = np.where(is_high, evidence[0], evidence[1]).sum()
        if total > best:
            best = total
            factors = np.where(is_high, high, low)
    return factors


def _detect_dual_prf(
    scans: Mapping[_Scan, list[str]], arrays: Mapping[str, SweepArrays], notes: list[str]
) -> dict[str, str]:
    """Return the names of the sweeps whose data shows dual PRF, each with the reason."""
    signs = {}
    for scan, names in scans.items():
        signs[scan] = _signs([_lone_outliers(arrays[name]) for name in names])
    is_certain = any(sign.alternation > SIGNIFICANT for sign in signs.values())
    needed = LIKELY if is_certain else SIGNIFICANT

    reasons: dict[str, str] = {}
    for scan, names in scans.items():
        if scan.multiple and signs[scan].fit > UNUSUAL:
            reason = f"the Nyquist velocity is {scan.multiple} times wavelength x PRF / 4"
            reasons |= dict.fromkeys(names, reason)
        elif signs[scan].alternation > needed:
            reasons |= dict.fromkeys(names, "the size of the outliers alternates from ray to ray")
        elif signs[scan].fit > CLEAR_FIT:
            notes.append(_NOT_REPAIRED)
    return reasons


def _prf_multiple(sweep: xr.Dataset, root: xr.DataTree | xr.Dataset, arrays: SweepArrays) -> int:
    """Return Vn over wavelength x PRF / 4 if that is a whole number that two PRFs can give, and else 0."""
    frequency = per_ray(sweep if "frequency" in sweep.variables else root, "frequency")[0]
    shortest_prt = np.fmin.reduce(per_ray(sweep, "prt"))
    ratio = 4 * arrays.nyquist.max() * shortest_prt * frequency / speed_of_light
    for multiple in range(2, 7):
        if abs(ratio - multiple) < ROUNDING * multiple:
            return multiple
    return 0


def _signs(sweeps: list[_Outliers]) -> _Signs:
    """Return how well the lone outliers fit dual-PRF errors, and how clearly their sizes alternate.

    Errors of staggered and triple PRT may fit too, but have the same sizes on every ray.
    """
    count = sum(outliers.rows.size for outliers in sweeps)
    recent = np.append(0, np.ones(RECENT_PAIRS))
    fit = alternation = 0.0
    for ratio in USUAL_RATIOS:
        factors = _factors(ratio)
        evidence = np.hstack([_log_odds(one.rows, one.jumps, factors, one.row_count) for one in sweeps])
        for_high, for_low = evidence
        fit = max(fit, float(np.sum(np.logaddexp(for_high, for_low) - np.log(2))))

        # For each pair of rays, from -1 to 1: how much likelier its second ray is to be the high one.
        contrast = np.tanh(np.diff(for_high - for_low)[::2] / 2)
        contrast_before = np.convolve(np.append(contrast, 0), recent)[: contrast.size]
        agreement = contrast * contrast_before
        if not agreement.any():
            continue
        score = float(agreement.sum() / np.linalg.norm(agreement))
        if score > max(alternation, LIKELY):
            total, _ = _likeliest_order(evidence)
            if total > max(LEAST_FIT * count, for_high.sum(), for_low.sum()):  # two sizes must beat one
                alternation = score
    return _Signs(fit, alternation)


def _lone_outliers(arrays: SweepArrays) -> _Outliers:
    rays, gates = arrays.velocity.shape
    values = arrays.velocity.ravel()
    least_step = 2 * OUTLIER_STEP * arrays.nyquist.min()  # m/s
    candidates = 2 + np.flatnonzero(np.abs(np.diff(values[2:-1])) > least_step)
    ray = candidates // gates

    five_gates = values[candidates + np.arange(-2, 3)[:, None]]
    steps = np.diff(five_gates, axis=0) / (2 * arrays.nyquist[ray])
    steps = np.vstack([steps, steps[1] + steps[2]])
    before, into, out_of, after, across = np.abs(steps - np.rint(steps))
    is_lone = (out_of > OUTLIER_STEP) & (across < SMOOTH_ACROSS) & ~(np.fmax(before, after) > SMOOTH_BESIDE)

    # Clutter in a steady wind also stands out by a steady amount. So do folds, if Vn is given too high.
    fastest = np.fmax.reduce(np.abs(values), initial=0)
    is_lone &= np.abs(values[candidates]) > STILL
    is_lone &= np.abs(values[candidates] - values[candidates + 1]) < FOLD_SIZE * fastest

    row_of_ray = np.argsort(np.argsort(arrays.angle % 360, kind="stable"))
    return _Outliers(row_of_ray[ray[is_lone]], (into + out_of)[is_lone] / 2, rays)


def _factors(ratio: float) -> tuple[float, float]:
    """Return the factors of the high and the low PRF."""
    high = 1 / (ratio - 1)
    if abs(high - round(high)) < ROUNDING * high:
        high = float(round(high))
    return high, high + 1


def _evidence(steps: np.ndarray, factors: tuple[float, float]) -> np.ndarray:
    """Return the log odds, by PRF and row, that the row's jumps are errors and not chance.

    Only a jump between smooth gates counts, which leaves out noise and vortices.
    """
    least_jump = 0.5 / factors[1]  # half of the smaller shift
    row, gate = np.nonzero(steps[:, 2:-2] > least_jump)
    gate += 2
    jump = steps[row, gate]
    steps_beside = [steps[row, gate + away] for away in (-2, -1, 1, 2)]
    is_smooth = np.isfinite(steps_beside).sum(axis=0) > 1
    for step in steps_beside:  # each is about zero or, beside a lone outlier, the same jump back
        is_smooth &= ~(np.minimum(step, np.abs(step - jump)) > 0.3 * least_jump)
    return _log_odds(row[is_smooth], jump[is_smooth], factors, len(steps))


def _log_odds(
    rows: np.ndarray, jumps: np.ndarray, factors: tuple[float, float], row_count: int
) -> np.ndarray:
    """Add up, by PRF and row, how well scaled jumps fit whole shifts."""
    shifts = np.outer(factors, jumps)
    miss = shifts - np.maximum(np.rint(shifts), 1)
    densities = [np.exp(-0.5 * (miss / width) ** 2) / (width * np.sqrt(2 * np.pi)) for width in SCATTERS]
    log_odds = np.log(BY_CHANCE + (1 - BY_CHANCE) * np.mean(densities, axis=0))
    return np.array([np.bincount(rows, of_prf, row_count) for of_prf in log_odds])


def _likeliest_order(evidence: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the log-likelihood of the sweep, and which rays had the high PRF, as a hidden Markov chain.

    The PRFs alternate, but a ray may be lost, and some files resample their rays.
    """
    largest = evidence.max(axis=0)
    odds = np.exp(evidence - largest)
    by_row = odds.T.tolist()

    totals, given_earlier = {}, {}
    for repeat in REPEATS:
        totals[repeat], given_earlier[repeat] = _forward(by_row, repeat)
        if repeat != REPEATS[0]:
            totals[repeat] -= UNUSUAL
    best = max(REPEATS, key=lambda repeat: totals[repeat])

    earlier = given_earlier[best]
    _, backward = _forward(by_row[::-1], best)
    later = backward[::-1]
    is_high = earlier * later * odds[0] > (1 - earlier) * (1 - later) * odds[1]
    return totals[best] + largest.sum(), is_high


def _forward(odds: list[list[float]], repeat: float) -> tuple[float, np.ndarray]:
    """Return the log-likelihood of all rows, and each one's chance of the high PRF given those before it."""
    chance = 0.5
    chances, likelihoods = [], []
    for high, low in odds:
        likelihood = chance * high + (1 - chance) * low
        chances.append(chance)
        likelihoods.append(likelihood)
        chance *= high / likelihood
        chance = chance * repeat + (1 - chance) * (1 - repeat)
    return float(np.log(likelihoods).sum()), np.array(chances)
