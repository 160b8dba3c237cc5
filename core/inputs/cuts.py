"""Rays that came as one sweep but are several: a whole volume, or the antenna's way to a sweep."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from core.arrays import SweepArrays
from core.stages import Outcome
from core.sweep.angles import vertical_angle

_STEADY = 0.1  # degrees within which an antenna holds its angle
_FEWEST_RAYS = 20  # in a cut
_MARKED_OFF, _UNMARKED_OFF = 0.5, 1.5  # degrees from a sweep's held angle at which a ray is no part of it


def unfold_by_cuts(
    volume: Sequence[SweepArrays], unfold: Callable[[list[SweepArrays]], list[Outcome]]
) -> list[Outcome]:
    """Hand a method every cut as a sweep of its own, and put the rays of its answers back in place."""
    cuts = [_cuts_of(arrays) for arrays in volume]
    parts = [[_part(whole, rays) for rays in of] or [whole] for whole, of in zip(volume, cuts, strict=True)]
    outcomes = iter(unfold([part for of in parts for part in of]))
    return [
        _joined(whole, of, [next(outcomes) for _ in of]) if of else next(outcomes)
        for whole, of in zip(volume, cuts, strict=True)
    ]


def _cuts_of(arrays: SweepArrays) -> list[np.ndarray]:
    """Return the rays of each cut, or nothing if the sweep is one."""
    if arrays.rotation is not None or arrays.azimuth.size <= _FEWEST_RAYS:
        return []
    marked = np.zeros(arrays.azimuth.size, bool) if arrays.in_transition is None else arrays.in_transition
    for held, moving in ((arrays.elevation, arrays.azimuth), (arrays.azimuth, arrays.elevation)):
        held = (held - held[~marked][0] + 180) % 360 - 180
        if np.ptp(held) < 2 * _STEADY:
            return []
        levels = _held_angles(held[~marked])
        if not levels.size:
            continue
        cut = np.searchsorted((levels[1:] + levels[:-1]) / 2, held)
        off = abs(held - levels[cut])
        if levels.size > 1 and not _overlap([moving[cut == number] for number in range(levels.size)]):
            continue
        if levels.size == 1 and not marked.any():
            return (
                []
                if vertical_angle(arrays.azimuth, arrays.elevation) is not None
                else _apart(cut, off > _UNMARKED_OFF)
            )
        return _apart(cut, off > np.where(marked, _MARKED_OFF, _UNMARKED_OFF))
    return []


def _held_angles(angles: np.ndarray) -> np.ndarray:
    """Return the angles at which the antenna dwelt, if it did so for most of the rays."""
    ordered = np.sort(angles)
    near = np.searchsorted(ordered, ordered + _STEADY) - np.searchsorted(ordered, ordered - _STEADY)
    steady = ordered[near >= _FEWEST_RAYS]
    if 2 * steady.size <= ordered.size:
        return np.empty(0)
    groups = np.split(steady, np.flatnonzero(np.diff(steady) > 2 * _STEADY) + 1)
    levels = np.array([np.median(group) for group in groups])
    return levels if max(map(np.ptp, groups)) < _UNMARKED_OFF else np.empty(0)


def _overlap(cuts: Sequence[np.ndarray]) -> bool:
    """Tell whether cuts pass the same directions, unlike the stretches of one sweep that drifts."""
    for first, second in pairwise(np.sort(angles % 360.0) for angles in cuts):
        few, many = sorted((first, second), key=len)
        spacing = np.median(np.diff(many))
        nearest = many[np.searchsorted((many[1:] + many[:-1]) / 2, few)]
        if spacing > 0 and np.median(abs(nearest - few)) <= 0.6 * spacing:
            return True
    return False


def _apart(cut: np.ndarray, strays: np.ndarray) -> list[np.ndarray]:
    """Rays on the antenna's way make a cut of their own on each side of a held angle."""
    cut = np.where(strays, -1 - cut, cut)
    numbers = np.unique(cut)
    return [np.flatnonzero(cut == number) for number in numbers] if numbers.size > 1 else []


def _part(whole: SweepArrays, rays: np.ndarray) -> SweepArrays:
    rates = whole.pulse_rates
    return SweepArrays(
        whole.velocity[rays],
        whole.nyquist[rays],
        whole.azimuth[rays],
        whole.elevation[rays],
        whole.ranges,
        expected=None if whole.expected is None else whole.expected[rays],
        pulse_rates=rates and replace(rates, is_high=None if rates.is_high is None else rates.is_high[rays]),
    )


def _joined(whole: SweepArrays, cuts: Sequence[np.ndarray], outcomes: Sequence[Outcome]) -> Outcome:
    back = np.argsort(np.concatenate(cuts))

    def in_place(fields: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate(fields)[back]

    def middle() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        denoised, continuous, corrected = map(in_place, zip(*(one.middle() for one in outcomes), strict=True))
        return denoised, continuous, corrected

    confidences = [one.confidence for one in outcomes if one.confidence is not None]
    shifts = [np.zeros_like(one.final) if one.prf_shift is None else one.prf_shift for one in outcomes]
    known = sum(rays.size for rays, one in zip(cuts, outcomes, strict=True) if one.level_known)
    return Outcome(
        whole,
        final=in_place([one.final for one in outcomes]),
        folds=in_place([one.folds for one in outcomes]),
        flags=in_place([one.flags for one in outcomes]),
        confidence=in_place(confidences) if confidences else None,
        level_known=2 * known > back.size,
        middle=middle,
        prf_shift=in_place(shifts) if any(one.prf_shift is not None for one in outcomes) else None,
    )
