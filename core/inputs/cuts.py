"""Rays that came as one sweep but are several cuts: a whole volume, or a sweep and its transition rays."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from core.arrays import SweepArrays
from core.stages import Outcome
from core.sweep.angles import signed_angle

_STEADY = 0.1  # degrees within which an antenna holds its fixed angle
_FEWEST_RAYS = 20  # at one fixed angle. An antenna in transition passes it with fewer.
_MARKED_OFF = 0.5  # degrees from the fixed angle at which a ray is in transition, if the file marks it so
_UNMARKED_OFF = 1.5  # the same, if the file does not
_SAME_DIRECTION = 0.6  # ray spacings within which two cuts' rays point the same way


def unfold_by_cuts(
    volume: Sequence[SweepArrays], unfold: Callable[[list[SweepArrays]], list[Outcome]]
) -> list[Outcome]:
    """Run a method with every cut as a sweep of its own, and put the rays of its outcomes back in place."""
    cuts_by_sweep = [_cuts_of(sweep) for sweep in volume]
    parts = []
    for sweep, cuts in zip(volume, cuts_by_sweep, strict=True):
        if cuts:
            parts += [_part(sweep, rays) for rays in cuts]
        else:
            parts.append(sweep)

    of_parts = iter(unfold(parts))
    outcomes = []
    for sweep, cuts in zip(volume, cuts_by_sweep, strict=True):
        if cuts:
            outcomes.append(_joined(sweep, cuts, [next(of_parts) for _ in cuts]))
        else:
            outcomes.append(next(of_parts))
    return outcomes


def _cuts_of(arrays: SweepArrays) -> list[np.ndarray]:
    """Return the rays of each cut, or nothing if the sweep is one. Rays in transition make their own cuts."""
    if arrays.rotation is not None or arrays.azimuth.size <= _FEWEST_RAYS:
        return []
    marked = np.zeros(arrays.azimuth.size, bool) if arrays.in_transition is None else arrays.in_transition
    as_ppi = (arrays.elevation, arrays.azimuth)
    as_rhi = (arrays.azimuth, arrays.elevation)
    for held, moving in (as_ppi, as_rhi):
        held = signed_angle(held - held[~marked][0])
        if np.ptp(held) < 2 * _STEADY:
            return []
        fixed = _fixed_angles(held[~marked])
        if fixed.size == 1 and not marked.any() and arrays.is_rhi:
            return []
        cut = np.searchsorted((fixed[1:] + fixed[:-1]) / 2, held)  # the number of each ray's nearest angle
        if fixed.size == 1 or _overlap([moving[cut == number] for number in range(fixed.size)]):
            in_transition = abs(held - fixed[cut]) > np.where(marked, _MARKED_OFF, _UNMARKED_OFF)
            cut = np.where(in_transition, -1 - cut, cut)
            cuts = [np.flatnonzero(cut == number) for number in np.unique(cut)]
            return cuts if len(cuts) > 1 else []
    return []


def _fixed_angles(angles: np.ndarray) -> np.ndarray:
    """Return the angles that the antenna held, if it did so for most of the rays."""
    ordered = np.sort(angles)
    rays_near = np.searchsorted(ordered, ordered + _STEADY) - np.searchsorted(ordered, ordered - _STEADY)
    steady = ordered[rays_near >= _FEWEST_RAYS]
    if steady.size <= ordered.size / 2:
        return np.empty(0)
    groups = np.split(steady, np.flatnonzero(np.diff(steady) > 2 * _STEADY) + 1)
    if any(np.ptp(group) >= _UNMARKED_OFF for group in groups):  # a slow drift
        return np.empty(0)
    return np.array([np.median(group) for group in groups])


def _overlap(cuts: Sequence[np.ndarray]) -> bool:
    """Tell whether cuts pass the same directions, unlike the parts of one sweep that drifts."""
    for first, second in pairwise(np.sort(angles % 360.0) for angles in cuts):
        few, many = sorted((first, second), key=len)
        spacing = np.median(np.diff(many))
        nearest = many[np.searchsorted((many[1:] + many[:-1]) / 2, few)]
        if spacing > 0 and np.median(abs(nearest - few)) <= _SAME_DIRECTION * spacing:
            return True
    return False


def _part(whole: SweepArrays, rays: np.ndarray) -> SweepArrays:
    rates = whole.pulse_rates
    if rates is not None and rates.is_high is not None:
        rates = replace(rates, is_high=rates.is_high[rays])
    return SweepArrays(
        whole.velocity[rays],
        whole.nyquist[rays],
        whole.azimuth[rays],
        whole.elevation[rays],
        whole.ranges,
        expected=None if whole.expected is None else whole.expected[rays],
        weak_signal=None if whole.weak_signal is None else whole.weak_signal[rays],
        pulse_rates=rates,
    )


def _joined(whole: SweepArrays, cuts: Sequence[np.ndarray], outcomes: Sequence[Outcome]) -> Outcome:
    ray_order = np.argsort(np.concatenate(cuts))

    def in_place(parts: Sequence[Any]) -> Any:
        return None if parts[0] is None else np.concatenate(parts)[ray_order]

    def middle() -> Any:
        by_stage = zip(*(one.middle() for one in outcomes), strict=True)
        return tuple(in_place(parts) for parts in by_stage)

    known_rays = sum(rays.size for rays, one in zip(cuts, outcomes, strict=True) if one.level_known)
    records = []
    for rays, one in zip(cuts, outcomes, strict=True):
        records += [replace(record, rays=rays[record.rays]) for record in one.records]
    return Outcome(
        whole,
        final=in_place([one.final for one in outcomes]),
        folds=in_place([one.folds for one in outcomes]),
        flags=in_place([one.flags for one in outcomes]),
        confidence=in_place([one.confidence for one in outcomes]),
        level_known=known_rays > ray_order.size / 2,
        middle=middle,
        prf_shift=in_place([one.prf_shift for one in outcomes]),
        copied_from=min((one.copied_from for one in outcomes if one.copied_from), default=None),
        records=records,
    )
