"""Step 1 of the paper: make the field continuous, ring by ring (Figure 2b to 2c)."""

import numpy as np

from core.kernels import kernel

REACH = 60  # gates along the radial within which a processed gate guides one that touches none
SMOOTH = 0.25  # Nyquist intervals: a larger step between two gates ends a stretch

# The laps round each ring. All but the last move only the gates that have a processed gate to guide them.
_BACKWARD_LAPS = (2, 3, 6, 7)
_FIRST_FAR_LAP = 4  # from here on, that guide may be up to REACH gates away
_LAST_LAP = 8


def restore_continuity(
    velocity: np.ndarray, nyquist: np.ndarray, limit: float, window: tuple[int, int]
) -> np.ndarray:
    """Move each gate, once, to the fold of the median of the processed gates in its window.

    A gate moves if it is more than ``limit`` times Vn from that median. The paper lets the
    walk start on any ring. A false seam on that ring would be handed on to all others, so we
    take the fullest and smoothest, walk outward from it, and then do the rings inside it.
    """
    steps = (velocity - np.roll(velocity, 1, axis=0)) / (2 * nyquist[:, None])
    smoothness = 1 - 4 * np.abs(steps - np.rint(steps))  # 1 for no step, and 0 on average in noise
    start = int(np.argmax(np.nansum(smoothness, axis=0)))

    half_rays, half_gates = window[0] // 2, window[1] // 2
    done = np.full_like(velocity, np.nan)
    _walk(velocity, nyquist, limit, half_rays, half_gates, start, velocity.shape[1], 1, done)
    _walk(velocity, nyquist, limit, half_rays, half_gates, start, -1, -1, done)
    return done


@kernel
def _walk(
    velocity: np.ndarray,
    nyquist: np.ndarray,
    limit: float,
    half_rays: int,
    half_gates: int,
    start: int,
    end: int,
    step: int,
    done: np.ndarray,
) -> None:
    """Fill ``done``. Each ring is gone round forward and back, until no gate is left that has a guide.

    A stretch that touches nothing processed then follows the nearest gates on its radials, or
    else the last one on its ring. The very first gate is taken as it is, folded or not.
    The window can copy a seam from the ring before, so each ring's seams are closed last.
    """
    rays, gates = velocity.shape
    window = np.empty((2 * half_rays + 1) * max(2 * half_gates + 1, REACH + 1), np.float32)
    for ring in range(start, end, step):
        first = after_widest_gap(velocity[:, ring])
        for lap in range(_LAST_LAP + 1):
            reach = REACH if lap >= _FIRST_FAR_LAP else half_gates + 1
            last = np.nan
            for place in range(rays):
                ray = rays - 1 - place if lap in _BACKWARD_LAPS else (first + place) % rays
                value = velocity[ray, ring]
                if np.isnan(value):
                    continue
                if np.isnan(done[ray, ring]):
                    count = 0
                    for back in range(reach):
                        j = ring - step * back
                        if not 0 <= j < gates or (count > 0 and back > half_gates):
                            break
                        for i in range(ray - half_rays, ray + half_rays + 1):
                            count = insert_sorted(window, count, done[i % rays, j])
                    before = done[ray, min(max(ring - step, 0), gates - 1)]  # so that no seam creeps sideways
                    tiebreak = value if np.isnan(before) else before
                    guide = median_toward(window, count, tiebreak) if count > 0 else last
                    jump = guide - value
                    if abs(jump) > limit * nyquist[ray]:
                        value += 2 * nyquist[ray] * np.rint(jump / (2 * nyquist[ray]))
                    if count > 0 or lap == _LAST_LAP:
                        done[ray, ring] = value
                last = done[ray, ring]
        close_seams(done[:, ring], done[:, ring].copy(), nyquist)


@kernel
def close_seams(ring: np.ndarray, reference: np.ndarray, nyquist: np.ndarray) -> None:
    """Make each smooth stretch of a ring continuous, and shift it to the median fold of ``reference``.

    A seam is a jump of whole folds between two gates that are otherwise alike.
    """
    rays = ring.size
    gaps = np.empty(rays, np.float32)
    head = first = after_widest_gap(ring)  # so that north cuts no stretch
    while head < first + rays:
        tail = head  # the stretch runs from head to tail
        count = 0
        while tail < first + rays:
            ray = tail % rays
            ray_before = ray - 1 if tail > head else ray
            jump = (ring[ray] - ring[ray_before]) / (2 * nyquist[ray])
            if not abs(jump - np.rint(jump)) < SMOOTH:
                break
            ring[ray] -= 2 * nyquist[ray] * np.rint(jump)
            count = insert_sorted(gaps, count, reference[ray] - ring[ray])
            tail += 1
        if count > 0:
            for place in range(head, tail):
                interval = 2 * nyquist[place % rays]
                ring[place % rays] += interval * np.rint(median_toward(gaps, count, 0.0) / interval)
        head = max(tail, head + 1)


@kernel
def after_widest_gap(ring: np.ndarray) -> int:
    """Return where to start round a ring, so that no walk crosses the gap that hides most."""
    first = widest = width = 0
    for place in range(2 * ring.size):
        width = width + 1 if np.isnan(ring[place % ring.size]) else 0
        if width > widest:
            first = (place + 1) % ring.size
            widest = width
    return first


@kernel
def insert_sorted(values: np.ndarray, count: int, value: float) -> int:
    """Add a value, unless it is NaN, to the ``count`` sorted ones. Return the new count."""
    if np.isnan(value):
        return count
    place = count
    while place > 0 and values[place - 1] > value:
        values[place] = values[place - 1]
        place -= 1
    values[place] = value
    return count + 1


@kernel
def median_toward(values: np.ndarray, count: int, preferred: float) -> float:
    """Return the median of sorted values. Of two middle ones take the nearer: their mean may be off."""
    low, high = values[(count - 1) // 2], values[count // 2]
    return low if abs(low - preferred) < abs(high - preferred) else high
