"""One range axis for all sweeps of a volume, as CfRadial 1 requires and Py-ART's ODIM_H5 reader expects.

A velocity gate is never moved or repeated: the axis holds the range of each one. A sweep with no
velocity and longer gates, such as an old NEXRAD surveillance cut, repeats each gate over the gates
of the axis that it covers, which keeps the spacing even.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from core.io.formats.common.prepared import PreparedSweep

SAME_GATE = 0.01  # ranges that differ by less than this share of the shortest gate are one


@dataclass(frozen=True)
class Placement:
    """How a sweep lies on the axis."""

    columns: np.ndarray  # for each gate, a column that holds it
    filled: np.ndarray  # the columns that the sweep fills ...
    gates: np.ndarray  # ... and the gate that goes into each

    @property
    def has_holes(self) -> bool:
        return bool((np.diff(self.filled) > 1).any())

    def put(self, target: np.ndarray, values: np.ndarray) -> None:
        if self.filled[-1] + 1 == self.filled.size == self.columns.size:
            target[:, : self.filled.size] = values
        else:
            target[:, self.filled] = values[:, self.gates]


def is_even(ranges: np.ndarray) -> bool:
    """Tell whether the gates are evenly spaced, apart from rounding."""
    even = np.linspace(float(ranges[0]), float(ranges[-1]), ranges.size)
    return ranges.size < 3 or bool(np.abs(ranges - even).max() <= SAME_GATE * (even[1] - even[0]))


def own_range(sweep: PreparedSweep) -> tuple[np.ndarray, Placement]:
    """Return a sweep's own axis, and its placement on it."""
    ranges = sweep.ranges.astype("f8")
    return ranges, _at(np.arange(ranges.size))


def shared_range(sweeps: Sequence[PreparedSweep]) -> tuple[np.ndarray, list[Placement]]:
    """Return the axis in metres, and each sweep's place on it."""
    ranges = [sweep.ranges.astype("f8") for sweep in sweeps]
    longest = max(ranges, key=len)
    if all(np.array_equal(one, longest[: one.size]) for one in ranges):
        return longest, [_at(np.arange(one.size)) for one in ranges]
    tolerance = SAME_GATE * min(np.diff(r).min(initial=1000.0) for r in ranges)
    if any(sweep.has_velocity for sweep in sweeps):
        axis = _union([r for r, sweep in zip(ranges, sweeps, strict=True) if sweep.has_velocity], tolerance)
        axis = _extended(axis, min(r[0] for r in ranges), max(r[-1] for r in ranges))
        places = [
            _exact(r, axis, tolerance) if sweep.has_velocity else _spread(r, axis)
            for r, sweep in zip(ranges, sweeps, strict=True)
        ]
        if all(places):
            return axis, [place for place in places if place]
    axis = _union(ranges, tolerance)
    return axis, [_at(_nearest(axis, r)) for r in ranges]


def _union(ranges: Sequence[np.ndarray], tolerance: float) -> np.ndarray:
    merged = np.unique(np.concatenate(ranges))
    return merged[np.diff(merged, prepend=-np.inf) > tolerance]


def _extended(axis: np.ndarray, first: float, last: float) -> np.ndarray:
    """Continue the axis at its own spacing until it reaches from `first` to `last`."""
    if axis.size < 2:
        return axis
    step = (axis[-1] - axis[0]) / (axis.size - 1)
    before, after = (max(0, round(gap / step)) for gap in (axis[0] - first, last - axis[-1]))
    if before + after > 100 * axis.size:
        return axis
    inner, outer = axis[0] - step * np.arange(before, 0, -1), axis[-1] + step * np.arange(1, after + 1)
    return np.concatenate([inner, axis, outer])


def _nearest(axis: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    return np.searchsorted((axis[1:] + axis[:-1]) / 2, ranges)


def _at(columns: np.ndarray) -> Placement:
    return Placement(columns, columns, np.arange(columns.size))


def _exact(ranges: np.ndarray, axis: np.ndarray, tolerance: float) -> Placement | None:
    columns = _nearest(axis, ranges)
    return _at(columns) if np.abs(axis[columns] - ranges).max() <= tolerance else None


def _spread(ranges: np.ndarray, axis: np.ndarray) -> Placement | None:
    """Give each column the gate that covers it, unless a gate would be left without a column."""
    if ranges.size < 2:
        return None
    near, far = 1.5 * ranges[0] - 0.5 * ranges[1], 1.5 * ranges[-1] - 0.5 * ranges[-2]
    filled = np.flatnonzero((axis > near) & (axis <= far))
    gates = _nearest(ranges, axis[filled])
    found, first = np.unique(gates, return_index=True)
    return Placement(filled[first], filled, gates) if found.size == ranges.size else None
