"""Fill values that nothing declares, such as -9999 or -128 in a plain array or a converted file.

`mask_fill_values` is the only rule for them, whichever way the data came in. It judges one field of one
sweep by its numbers and its Nyquist velocity (Vn) alone. A fill value in one sweep may be wind in the next.

Wind gives a continuous histogram of speeds. A fill value is a spike beyond its upper end. Speeds are counted
without their sign, so that wind which has just folded from +Vn to -Vn is no spike.
"""

from dataclasses import dataclass

import numpy as np

IMPOSSIBLE_SPEED = 320.0  # m/s: no wind comes near, and -327.68, -999 and -9999 lie beyond
# m/s: NEXRAD's two codes in steps of 0.5 and of 1 m/s, rows of nines, and the ends of a byte
_COMMON_FILL_SPEEDS = np.array([64, 64.5, 128, 129, 99, 99.9, 127, 255], np.float32)
_MOST_FILL_SPEEDS = 4  # that lie side by side, as NEXRAD's two do
_MOST_LISTED = 4  # values in the warning

# How fast wind can be.
_ROUNDING = 1.005  # times Vn: the end of a packed scale may lie this far out
_OVERSHOOT = 1.2  # times Vn: some radars report speeds up to this
_STRONG_WIND = 50.0  # m/s: takes the place of that limit if Vn is not known

# How many gates make a spike.
_FEWEST_GATES = 20  # of one speed. A tornado's fastest gates stand apart too, but their speeds differ.
_PILE_GATES = 100  # the least in a pile, which may lie nearer to the wind
_PILE_SHARE = 0.01  # of the gates with a value: the least in a pile
_TALL_SHARE = 0.1  # of the other gates: the least in a pile with no gap below it
_TALL_RATIO = 4  # times the gates of a speed just below such a pile. A cosine's peak has at most 2.4.

# How wide the gap between the wind and a spike is.
_FEWEST_WIND_SPEEDS = 6  # different ones, to show the step in which speeds are stored
_GAP_STEPS = 4  # of those steps: a narrower gap may be chance
_NARROW_GAP = 0.05  # times Vn: the least below a pile
_WIDE_GAP = 5.0  # m/s: the least below a smaller spike
_WIDE_GAP_SHARE = 0.2  # of the spike's speed, since fast gates are rare and leave wider gaps
_ALWAYS_WIDE_GAP = 20.0  # m/s: enough at any speed and any step


@dataclass(frozen=True)
class _Histogram:
    """The different speeds of a field in m/s, in rising order, and the number of gates that have each."""

    speeds: np.ndarray
    gates: np.ndarray

    def __getitem__(self, index: slice | np.ndarray) -> "_Histogram":
        return _Histogram(self.speeds[index], self.gates[index])


def mask_fill_values(velocity: np.ndarray, nyquist: float, name: str, notes: list[str]) -> np.ndarray:
    """Return the velocity with NaN for its fill values, or the same array if it has none.

    `velocity` and `nyquist` are in m/s, and `nyquist` is 0 if it is not known. A warning with the field's
    `name` is appended to `notes`.
    """
    if _is_clearly_wind(velocity, nyquist):
        return velocity
    speeds = np.abs(velocity, dtype=np.float32)
    histogram = _Histogram(*np.unique(speeds[~np.isnan(speeds)], return_counts=True))

    is_wind = ~_is_impossible(histogram)
    spike = _top_spike(histogram[is_wind], nyquist)
    while spike.size:  # one fill value may hide another
        is_wind &= ~np.isin(histogram.speeds, spike)
        spike = _top_spike(histogram[is_wind], nyquist)
    if is_wind.all():
        return velocity

    is_fill = np.isin(speeds, histogram.speeds[~is_wind])
    found = np.unique(velocity[is_fill])
    listed = " and ".join(f"{value:g}" for value in found[:_MOST_LISTED])
    if found.size > _MOST_LISTED:
        listed += f" and {found.size - _MOST_LISTED} more values up to {found[-1]:g}"
    notes.append(f"{name}: {listed} m/s was treated as a fill value, and those gates now have no data.")
    return np.where(is_fill, np.float32("nan"), velocity)


def max_speed(velocity: np.ndarray) -> float:
    """Return the largest absolute value, or 0 if there is none, without copying the array."""
    highest = float(np.fmax.reduce(velocity, axis=None, initial=0))
    lowest = float(np.fmin.reduce(velocity, axis=None, initial=0))
    return max(highest, -lowest)


def _is_clearly_wind(velocity: np.ndarray, nyquist: float) -> bool:
    """Tell quickly that no speed is far out and that there is no pile. This spares most fields a sort."""
    fastest = max_speed(velocity)
    if nyquist == 0:
        return fastest <= _STRONG_WIND and bool(np.count_nonzero(abs(velocity) == fastest) < _PILE_GATES)
    if fastest > min(_OVERSHOOT * nyquist, IMPOSSIBLE_SPEED):
        return False
    limit = _ROUNDING * nyquist
    return fastest <= limit or bool(np.count_nonzero(abs(velocity) > limit) < _PILE_GATES)


def _is_impossible(histogram: _Histogram) -> np.ndarray:
    """Tell which speeds no wind can have. If there is a great variety, the field is wind in another unit."""
    too_fast = histogram.speeds > IMPOSSIBLE_SPEED
    scattered_gates = np.sort(histogram.gates[too_fast])[:-_MOST_FILL_SPEEDS].sum()
    if scattered_gates > max(histogram.gates[~too_fast].sum(), _PILE_GATES):
        return np.isinf(histogram.speeds)  # `dealias` refuses such a field
    return too_fast


def _top_spike(histogram: _Histogram, nyquist: float) -> np.ndarray:
    """Return the fill values among the few highest speeds, if those stand apart from the others."""
    wind = histogram.speeds[:-_MOST_FILL_SPEEDS]
    if wind.max(initial=0) > _OVERSHOOT * nyquist:
        nyquist = 0  # it is no limit: the field is dealiased already, or the stated value is too low
    step = float(np.median(np.diff(wind))) if wind.size >= _FEWEST_WIND_SPEEDS else 0.0
    for count in range(1, min(_MOST_FILL_SPEEDS, histogram.speeds.size) + 1):
        top = histogram[-count:]
        rest = histogram[:-count]
        if _is_far_out(top, rest, step, nyquist) or _is_pile_past_nyquist(top, rest, step, nyquist):
            return top.speeds[(top.gates >= _FEWEST_GATES) | _is_common_fill(top.speeds)]
    return np.empty(0)


def _is_far_out(top: _Histogram, rest: _Histogram, step: float, nyquist: float) -> bool:
    """Tell whether the top speeds are fill values like -128, far beyond a field that ends at 25 m/s.

    `step` is the step in m/s in which the speeds are stored, or 0 if there are too few to show it.
    """
    speed = float(top.speeds[0])
    gap = speed - rest.speeds.max(initial=0)
    wide_gap = max(_WIDE_GAP_SHARE * speed, _GAP_STEPS * step, _WIDE_GAP)
    if gap <= min(wide_gap, _ALWAYS_WIDE_GAP) or speed <= _OVERSHOOT * nyquist:
        return False
    is_frequent = bool(top.gates.max() >= _FEWEST_GATES)
    if _is_common_fill(top.speeds).all():
        return is_frequent or nyquist > 0
    if top.speeds.size > 1 or not is_frequent:
        return False
    if nyquist > 0 or speed > _STRONG_WIND:
        return True
    return step > 0 and _is_pile(top, rest)


def _is_pile_past_nyquist(top: _Histogram, rest: _Histogram, step: float, nyquist: float) -> bool:
    """Tell whether the top speeds are the last codes of a packed scale, which reaches past Vn."""
    speed = float(top.speeds[0])
    if nyquist == 0 or speed <= _ROUNDING * nyquist or not _is_pile(top, rest):
        return False
    fastest_wind = rest.speeds.max(initial=0)
    if step > 0 and speed - fastest_wind > max(_GAP_STEPS * step, _NARROW_GAP * nyquist):
        return True
    # Rainbow's code leaves no gap. It is the only speed past Vn, and far more frequent than those below it.
    is_alone = top.speeds.size == 1 and fastest_wind <= _ROUNDING * nyquist
    gates_below = rest.gates[-_FEWEST_WIND_SPEEDS:].max(initial=0)
    is_tall = top.gates[0] > max(_TALL_SHARE * rest.gates.sum(), _TALL_RATIO * gates_below)
    return bool(is_alone and is_tall and speed <= _OVERSHOOT * nyquist)


def _is_common_fill(speeds: np.ndarray) -> np.ndarray:
    return np.isin(speeds, _COMMON_FILL_SPEEDS)


def _is_pile(top: _Histogram, rest: _Histogram) -> bool:
    gates = top.gates.sum()
    return bool(gates >= max(_PILE_SHARE * (gates + rest.gates.sum()), _PILE_GATES))
