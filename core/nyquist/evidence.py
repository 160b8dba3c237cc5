"""What a sweep's own numbers show of its Nyquist velocity, Vn.

Folded data shows it twice: the values end at ±Vn, and across a fold line they jump by 2 Vn less an
ordinary step. Data with no fold line shows a lower bound, unless its packing was made to end at ±Vn.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

SAME_END = 0.025  # ends that differ by less than this share are the same
_COARSEST = 0.1  # Vn: data in larger steps than this shows nothing
_STRAYS = 2e-4  # share of the gates that may lie beyond the ends
_SMOOTH = 0.3  # Vn: the largest step on either side of a jump, and the most that a fold falls short of 2 Vn
_FEWEST_FOLDS = 30  # jumps: fewer may be chance
_FOLD_SHARE = 0.3  # of the jumps between smooth gates
_PILE = 1.5  # times as many jumps lie just below 2 Vn as a little lower. In noise it is a third.
_ORDINARY = 3.0  # times the mean step: large steps cross a fold line more often. At a front it is about 7.
NEAR_END = 0.9  # a share of the packed range
_ROUND_STEPS = (1.0, 0.5, 0.25, 0.2, 0.125, 0.1, 0.05, 0.02, 0.01, 0.001)  # m/s: a format's, not a radar's


class PackedRange(NamedTuple):
    """The speeds that a field's integer codes can hold."""

    end: float  # m/s: the codes run from -end to +end
    step: float

    @classmethod
    def of(cls, encoding: Mapping[Any, Any]) -> "PackedRange | None":
        """Read our readers' hint, or xarray's own record. Only codes that are centred on zero count."""
        stored = (encoding.get("dtype", "f4"), encoding.get("scale_factor"), encoding.get("add_offset", 0))
        dtype, scale, offset = encoding.get("ringfold_packing", stored)
        if not scale or np.dtype(dtype).kind not in "iu":
            return None
        codes = np.iinfo(dtype)
        middle = offset + scale * (codes.min + codes.max) / 2
        step = float(abs(scale))
        if not abs(middle) <= 1.6 * step:  # codes for "no data" shift the middle by up to 1.5 steps
            return None
        return cls(float(abs(scale) * ((codes.max - codes.min) // 2)), step)

    @property
    def is_standard(self) -> bool:
        """Whether the step is a round number that a format prescribes, whatever the radar's Vn."""
        return bool(np.isclose(self.step, _ROUND_STEPS, rtol=1e-3).any())


class Jumps(NamedTuple):
    """Large jumps between smooth gates, in m/s."""

    shortfall: np.ndarray  # what each jump lacks of twice the speed at which the values end
    steps_beside: np.ndarray  # (2, jumps): the ordinary steps before and after each


@dataclass(frozen=True, eq=False)
class FoldEvidence:
    """One sweep's velocity as (rays, gates), with each ray's angle."""

    velocity: np.ndarray
    angle: np.ndarray
    packing: PackedRange | None = None

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The lowest and highest value, or NaN for an empty sweep."""
        lowest = np.fmin.reduce(self.velocity, axis=None, initial=np.nan)
        highest = np.fmax.reduce(self.velocity, axis=None, initial=np.nan)
        return float(lowest), float(highest)

    @property
    def fastest(self) -> float:
        return float(np.nan_to_num(np.abs(self.extremes).max()))

    @property
    def is_symmetric(self) -> bool:
        """Whether the lowest and the highest value are about equally fast. It is a cheap test for `end`."""
        return abs(sum(self.extremes)) <= 1.1 * _COARSEST * self.fastest

    @property
    def may_be_folded(self) -> bool:
        """Whether there are more than a few jumps that could be folds at the fastest speed."""
        if self.fastest == 0:
            return False
        is_fold = self.jumps(self.fastest).shortfall < _SMOOTH * self.fastest
        return bool(np.count_nonzero(is_fold) >= 5)

    @cached_property
    def gates_at_end(self) -> int:
        """The number of gates within one step of an end of the packing."""
        if self.packing is None:
            return 0
        return int(np.count_nonzero(abs(self.values) > self.packing.end - 1.1 * self.packing.step))

    @cached_property
    def values(self) -> np.ndarray:
        return np.sort(self.velocity[np.isfinite(self.velocity)])

    @cached_property
    def end(self) -> float | None:
        """The speed at which the values end on both sides, if they do."""
        values = self.values
        if not values.size:
            return None
        for strays in (0, int(_STRAYS * values.size)):
            low, high = -float(values[strays]), float(values[-1 - strays])
            if min(low, high) > 0 and abs(high - low) <= self.tolerance(max(low, high)):
                return max(low, high)
        return None

    def tolerance(self, end: float) -> float:
        """Return by how much two ends may differ. Coarse data stops a step short on one side."""
        return max(2 * SAME_END * end, 1.1 * min(self.resolution, _COARSEST * end))

    @cached_property
    def resolution(self) -> float:
        """The step between the values that can occur."""
        steps = np.diff(self.values)
        return float(steps[steps > 0].min(initial=np.inf))

    def jumps(self, end: float) -> Jumps:
        """Return the jumps of more than ``end`` between smooth gates, along the rays and across them."""
        ordered = self.velocity[np.argsort(self.angle % 360.0, kind="stable")]
        found = []
        for field in (ordered, ordered.T):
            steps = abs(np.diff(field, axis=1))
            rows, columns = np.nonzero(steps[:, 1:-1] > end)
            shortfall = 2 * end - steps[rows, columns + 1]
            beside = np.array([steps[rows, columns], steps[rows, columns + 2]])
            beside = np.minimum(beside, abs(2 * end - beside))  # these may cross a fold line too
            is_smooth = (beside < _SMOOTH * end).all(axis=0)
            found.append(Jumps(shortfall[is_smooth], beside[:, is_smooth]))
        return _joined(found)

    def lone_extremes(self, beyond: float) -> np.ndarray:
        """Tell of each gate beyond a speed whether it jumps away from a neighbour, as noise does."""
        padded = np.pad(self.velocity, ((0, 0), (1, 1)), constant_values=np.nan)
        rays, gates = np.nonzero(abs(self.velocity) > beyond)
        own = self.velocity[rays, gates]
        step_inward = abs(padded[rays, gates] - own)
        step_outward = abs(padded[rays, gates + 2] - own)
        is_smooth = np.fmax(step_inward, step_outward) < _SMOOTH * beyond
        return ~is_smooth


def _joined(parts: Sequence[Jumps]) -> Jumps:
    return Jumps(
        np.concatenate([part.shortfall for part in parts]),
        np.concatenate([part.steps_beside for part in parts], axis=1),
    )


def fold_speed(end: float, sweeps: Sequence[FoldEvidence]) -> float | None:
    """Return Vn if these sweeps together have clear fold lines between -``end`` and +``end``, or None.

    A front between the two extremes of unfolded data fails, since its jump falls short of the
    fastest gates by much more than an ordinary step.
    """
    jumps = _joined([sweep.jumps(end) for sweep in sweeps])
    is_fold = abs(jumps.shortfall) < _SMOOTH * end
    shortfall = jumps.shortfall[is_fold]
    steps_beside = jumps.steps_beside[:, is_fold]
    somewhat_smaller = int(np.count_nonzero(jumps.shortfall < 2 * _SMOOTH * end)) - shortfall.size
    if shortfall.size < max(_FEWEST_FOLDS, _PILE * somewhat_smaller, _FOLD_SHARE * jumps.shortfall.size):
        return None
    resolution = min(sweep.resolution for sweep in sweeps)
    is_front = shortfall.mean() > _ORDINARY * steps_beside.mean() + resolution
    if is_front or resolution >= _COARSEST * end:
        return None
    # Vn lies beyond the values' end if, in a very smooth field, no gate fell close to it.
    beyond_end = float(np.median(steps_beside.min(axis=0) - shortfall)) / 2
    speed = end + max(0.0, beyond_end)
    packing = sweeps[0].packing
    if packing and abs(packing.end - speed) <= 1.5 * packing.step:
        return packing.end
    return speed


def noise_fills_packing(sweeps: Sequence[FoldEvidence], packing: PackedRange) -> bool:
    """Tell whether noise, which spreads over ±Vn, reaches both ends of the packing that these sweeps share.

    A fixed wide range fails, as the values stop short of it. So does a range fitted to a wind's extremes.
    """
    values = np.concatenate([sweep.values for sweep in sweeps])
    if not values.size or min(-values.min(), values.max()) < NEAR_END * packing.end:
        return False
    speeds = abs(values)
    gap = packing.end - speeds.max()
    thins_out = np.count_nonzero(speeds > speeds.max() - gap) <= 8  # so that the gap may be chance
    if gap > SAME_END * packing.end and (packing.is_standard or not thins_out):
        return False
    lone = np.concatenate([sweep.lone_extremes(NEAR_END * packing.end) for sweep in sweeps])
    return lone.size >= 5 and bool(lone.mean() > 0.5)


def is_packed_to_extremes(sweeps: Iterable[FoldEvidence]) -> bool:
    """Tell whether each sweep just touches an end of its packing, which then shows only a lower bound."""
    return all(0 < sweep.gates_at_end <= 10 for sweep in sweeps if sweep.packing and sweep.values.size)
