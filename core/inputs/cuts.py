"""Rays that came as one sweep but are several cuts: a whole volume, or a sweep and its transition rays."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from core.arrays import SweepArrays
from core.stages import Outcome

_STEADY = 0.1  # degrees within which an antenna holds its fixed angle
_FEWEST_RAYS = 20  # in a cut
# Degrees from the fixed angle at which a ray is in transition, if the file marks it so and if not.
_MARKED_OFF, _UNMARKED_OFF = 0.5, 1.5


def unfold_by_cuts(
    volume: Sequence[SweepArrays], unfold: Callable[[list[SweepArrays]], list[Outcome]]
) -> list[Outcome]:
    """Run a method with every cut as a sweep of its own, and put the rays of its outcomes back in place."""
    sweeps = [(whole, _cuts_of(whole)) for whole in volume]
    parts = [[_part(whole, rays) for rays in cuts] or [whole] for whole, cuts in sweeps]
    outcomes = iter(unfold([part for of_sweep in parts for part in of_sweep]))
    return [
        _joined(whole, cuts, [next(outcomes) for _ in cuts]) if cuts else next(outcomes)
        for whole, cuts in sweeps
    ]


def _cuts_of(arrays: SweepArrays) -> list[np.ndarray]:
    """Return the rays of each cut, or nothing if the sweep is one. Rays in transition make their own cuts."""
    if arrays.rotation is not None or arrays.azimuth.size <= _FEWEST_RAYS:
        return []
    marked = np.zeros(arrays.azimuth.size, bool) if arrays.in_transition is None else arrays.in_transition
    for held, moving in ((arrays.elevation, arrays.azimuth), (arrays.azimuth, arrays.elevation)):
        held = (held - held[~marked][0] + 180) % 360 - 180
        fixed = _fixed_angles(held[~marked])
        if np.ptp(held) < 2 * _STEADY or (fixed.size == 1 and not marked.any() and arrays.is_rhi):
            break
        cut = np.searchsorted((fixed[1:] + fixed[:-1]) / 2, held)
        if fixed.size == 1 or _overlap([moving[cut == number] for number in range(fixed.size)]):
            cut = np.where(
                abs(held - fixed[cut]) > np.where(marked, _MARKED_OFF, _UNMARKED_OFF), -1 - cut, cut
            )
            return [np.flatnonzero(cut == number) for number in np.unique(cut)] if np.ptp(cut) else []
    return []


def _fixed_angles(angles: np.ndarray) -> np.ndarray:
    """Return the angles that the antenna held, if it did so for most of the rays."""
    ordered = np.sort(angles)
    near = np.searchsorted(ordered, ordered + _STEADY) - np.searchsorted(ordered, ordered - _STEADY)
    steady = ordered[near >= _FEWEST_RAYS]
    groups = np.split(steady, np.flatnonzero(np.diff(steady) > 2 * _STEADY) + 1)
    is_held = 2 * steady.size > ordered.size and max(map(np.ptp, groups)) < _UNMARKED_OFF
    return np.array([np.median(group) for group in groups] if is_held else [])


def _overlap(cuts: Sequence[np.ndarray]) -> bool:
    """Tell whether cuts pass the same directions, unlike the parts of one sweep that drifts."""
    for first, second in pairwise(np.sort(angles % 360.0) for angles in cuts):
        few, many = sorted((first, second), key=len)
        spacing = np.median(np.diff(many))
        nearest = many[np.searchsorted((many[1:] + many[:-1]) / 2, few)]
        if spacing > 0 and np.median(abs(nearest - few)) <= 0.6 * spacing:
            return True
    return False


def _part(whole: SweepArrays, rays: np.ndarray) -> SweepArrays:
    rates = whole.pulse_rates
    return SweepArrays(
        whole.velocity[rays],
        whole.nyquist[rays],
        whole.azimuth[rays],
        whole.elevation[rays],
        whole.ranges,
        expected=None if whole.expected is None else whole.expected[rays],
        weak_signal=None if whole.weak_signal is None else whole.weak_signal[rays],
        pulse_rates=rates and replace(rates, is_high=None if rates.is_high is None else rates.is_high[rays]),
    )


def _joined(whole: SweepArrays, cuts: Sequence[np.ndarray], outcomes: Sequence[Outcome]) -> Outcome:
    back = np.argsort(np.concatenate(cuts))

    def in_place(parts: Sequence[Any]) -> Any:
        return None if parts[0] is None else np.concatenate(parts)[back]

    known = sum(rays.size for rays, one in zip(cuts, outcomes, strict=True) if one.level_known)
    return Outcome(
        whole,
        final=in_place([one.final for one in outcomes]),
        folds=in_place([one.folds for one in outcomes]),
        flags=in_place([one.flags for one in outcomes]),
        confidence=in_place([one.confidence for one in outcomes]),
        level_known=2 * known > back.size,
        middle=lambda: tuple(map(in_place, zip(*(one.middle() for one in outcomes), strict=True))),
        prf_shift=in_place([one.prf_shift for one in outcomes]),
        copied_from=min(filter(None, (one.copied_from for one in outcomes)), default=None),
    )
