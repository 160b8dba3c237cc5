"""One range axis for all sweeps of a volume, as CfRadial 1 requires and Py-ART's ODIM_H5 reader expects.

A velocity gate is never moved or repeated: the axis holds the range of each one. A sweep with no
velocity and longer gates, such as an old NEXRAD surveillance cut, repeats each gate over the gates
of the axis that it covers, which keeps the spacing even.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from core.io.formats.common.prepared import PreparedSweep

SAME_GATE = 0.01  # gate lengths: ranges that are closer than this differ only by rounding
_LONGEST_GATE = 1000.0  # m: the gate length that counts where all are longer, or a sweep has only one gate
_MOST_EXTENSION = 100  # times its own length, by which an axis may grow. More would waste memory.


@dataclass(frozen=True)
class Placement:
    """How a sweep lies on a range axis. Each range of the axis is a column of the stored table."""

    axis: np.ndarray  # m
    columns: np.ndarray  # for each gate, a column that holds it
    filled: np.ndarray  # all columns that the sweep fills
    gates: np.ndarray  # the gate that goes into each of those

    @property
    def has_holes(self) -> bool:
        return bool((np.diff(self.filled) > 1).any())

    def put(self, table: np.ndarray, values: np.ndarray) -> None:
        """Copy a sweep's (ray, gate) values into their columns of a table."""
        gates = self.columns.size
        fills_first_columns = self.filled.size == gates and self.filled[-1] == gates - 1
        if fills_first_columns:  # a slice is much faster
            table[:, :gates] = values
        else:
            table[:, self.filled] = values[:, self.gates]


def is_even(ranges: np.ndarray) -> bool:
    """Tell whether the gates are evenly spaced, apart from rounding."""
    if ranges.size < 3:
        return True
    even = np.linspace(float(ranges[0]), float(ranges[-1]), ranges.size)
    gate_length = even[1] - even[0]
    return bool(np.abs(ranges - even).max() <= SAME_GATE * gate_length)


def on_own_axis(sweep: PreparedSweep) -> Placement:
    """Place a sweep on the axis of its own ranges."""
    axis = sweep.ranges.astype("f8")
    return _in_columns(axis, np.arange(axis.size))


def on_shared_axis(sweeps: Sequence[PreparedSweep]) -> list[Placement]:
    """Place all sweeps on one axis."""
    all_ranges = [sweep.ranges.astype("f8") for sweep in sweeps]
    longest = max(all_ranges, key=len)
    if all(np.array_equal(ranges, longest[: ranges.size]) for ranges in all_ranges):
        return [_in_columns(longest, np.arange(ranges.size)) for ranges in all_ranges]
    shortest_gate = min(np.diff(ranges).min(initial=_LONGEST_GATE) for ranges in all_ranges)
    tolerance = SAME_GATE * shortest_gate
    places = _on_velocity_axis(sweeps, tolerance)
    if places is not None:
        return places
    axis = _union(all_ranges, tolerance)
    return [_in_columns(axis, _nearest(axis, ranges)) for ranges in all_ranges]


def _on_velocity_axis(sweeps: Sequence[PreparedSweep], tolerance: float) -> list[Placement] | None:
    """Place all sweeps on the gates of those that have velocity. Return None if one does not fit."""
    velocity_ranges = [sweep.ranges.astype("f8") for sweep in sweeps if sweep.has_velocity]
    if not velocity_ranges:
        return None
    first = min(float(sweep.ranges[0]) for sweep in sweeps)
    last = max(float(sweep.ranges[-1]) for sweep in sweeps)
    axis = _extended(_union(velocity_ranges, tolerance), first, last)
    places = []
    for sweep in sweeps:
        ranges = sweep.ranges.astype("f8")
        place = _matched(ranges, axis, tolerance) if sweep.has_velocity else _repeated(ranges, axis)
        if place is None:
            return None
        places.append(place)
    return places


def _union(all_ranges: Sequence[np.ndarray], tolerance: float) -> np.ndarray:
    """Return every range once, in order. Those within `tolerance` metres of each other count as one."""
    merged = np.unique(np.concatenate(all_ranges))
    return merged[np.diff(merged, prepend=-np.inf) > tolerance]


def _extended(axis: np.ndarray, first: float, last: float) -> np.ndarray:
    """Continue the axis at its own spacing until it reaches from `first` to `last`."""
    if axis.size < 2:
        return axis
    step = (axis[-1] - axis[0]) / (axis.size - 1)
    gates_before = max(0, round((axis[0] - first) / step))
    gates_after = max(0, round((last - axis[-1]) / step))
    if gates_before + gates_after > _MOST_EXTENSION * axis.size:
        return axis
    before = axis[0] - step * np.arange(gates_before, 0, -1)
    after = axis[-1] + step * np.arange(1, gates_after + 1)
    return np.concatenate([before, axis, after])


def _nearest(axis: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """Return the index on the axis that is nearest to each range."""
    edges = (axis[1:] + axis[:-1]) / 2
    return np.searchsorted(edges, ranges)


def _in_columns(axis: np.ndarray, columns: np.ndarray) -> Placement:
    """Place each gate in one column."""
    return Placement(axis, columns, filled=columns, gates=np.arange(columns.size))


def _matched(ranges: np.ndarray, axis: np.ndarray, tolerance: float) -> Placement | None:
    """Give each gate the column of its own range, unless the axis lacks one."""
    columns = _nearest(axis, ranges)
    if np.abs(axis[columns] - ranges).max() > tolerance:
        return None
    return _in_columns(axis, columns)


def _repeated(ranges: np.ndarray, axis: np.ndarray) -> Placement | None:
    """Give each column the gate that covers it, unless a gate would be left without a column."""
    if ranges.size < 2:
        return None
    near_edge = 1.5 * ranges[0] - 0.5 * ranges[1]
    far_edge = 1.5 * ranges[-1] - 0.5 * ranges[-2]
    filled = np.flatnonzero((axis > near_edge) & (axis <= far_edge))
    gates = _nearest(ranges, axis[filled])
    placed_gates, first_use = np.unique(gates, return_index=True)
    if placed_gates.size < ranges.size:
        return None
    return Placement(axis, filled[first_use], filled, gates)
