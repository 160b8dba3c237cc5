"""How many shifts each gate needs: guessed from phases, refined along the ray, and kept only if verified.

Velocity is in units of the extended Nyquist interval, 2 Vn.
"""

import numpy as np

from core.kernels import kernel
from core.robust.grid import MARGIN, Grid

WINDOW = (5, 7)  # rays and gates
COHERENT = 8.0  # a window's three squared sums on the circle, for each gate. Noise reaches that once in 70.
WIDE, WIDESPREAD = (11, 21), 0.25  # so it counts only if this share of a wider window reaches it too
REACH = 16  # gates along a ray by which a repair may run on from such a window, as into a vortex
PASSES = 2
SCATTER = 0.15  # shifts: steps well beyond this all cost about the same
ALONG, SHIFTED = 4.0, 1.0  # the weight of a step along the ray, and the cost of shifting a gate at all
NEAR, SUPPORT = 0.3, 0.4  # a run fits in if this share of the gates around it lie within so many shifts
REDUCED, EXACT, STILL_EXACT = 0.9, 0.3, 0.12  # the share of the jumps at its ends that may remain
STILL = 0.5  # m/s: what clutter measures
SURROUNDINGS = (91, 7)  # rays and gates: far more than a vortex covers
MANY_SHIFTED, MANY_UNFORESEEN = 0.45, 0.3  # shares of them. With more of both, the shifts only smooth noise.
PRESUMED_GOOD = 120  # gates that are added to the count, so that a small echo is not judged

_PHASES, _NO_PHASE = 256, -1


def first_guess(velocity: np.ndarray, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each gate's shifts, and whether its window holds a wind and not noise.

    An error leaves a gate's phase on its own ray's circle as it was. So the mean phases of the two
    PRFs are free of errors, and their difference is the phase of the wind on the extended circle.
    """
    valid, factor = np.isfinite(velocity), factors.astype(np.float32)[:, None]
    velocity, is_high = np.where(valid, velocity, np.float32(0)), factor == factor.min()
    own, high_gates, gates = _on_circle(velocity * factor) * valid, _sums(valid & is_high), _sums(valid)
    high, low, plain = _sums(own * is_high), _sums(own * ~is_high), _sums(_on_circle(velocity) * valid)
    power = sum(
        np.abs(total) ** 2 / np.maximum(count, 1)
        for total, count in ((high, high_gates), (low, gates - high_gates), (plain, gates))
    )
    enough = power > np.clip(gates, COHERENT / 2, COHERENT)
    has_wind = valid & enough & (_sums(valid & enough, WIDE) > WIDESPREAD * _sums(valid, WIDE))
    wind = low * np.conj(high)
    wind = np.angle(2 * wind / np.sqrt(np.abs(wind) + np.float32(1e-6)) + plain) / np.float32(2 * np.pi)
    gap = wind - velocity
    return (np.rint((gap - np.rint(gap)) * factor) * has_wind).astype(np.int8), has_wind


def refine(velocity: np.ndarray, factors: np.ndarray, has_wind: np.ndarray, shifts: np.ndarray) -> None:
    """Give one ray after another the shifts that join it best to itself and to the rays beside it."""
    from scipy.ndimage import maximum_filter1d  # slow to import, and only dual-PRF sweeps need it

    valid = np.isfinite(velocity)
    shifted = np.where(valid, velocity + shifts / factors.astype(np.float32)[:, None], 0)
    phases = np.where(valid, np.rint(shifted * _PHASES).astype(np.int16) % _PHASES, np.int16(_NO_PHASE))
    steps = np.abs(np.diff(shifted, axis=1, append=np.float32(0)) % 1 - 0.5) < 0.5 - 0.5 / factors.max()
    steps[:, :-1] &= valid[:, 1:]
    suspect = has_wind & (steps | (shifts != 0))
    free = valid & maximum_filter1d(suspect, 2 * REACH + 1, axis=1)
    cost = np.log1p((np.fft.fftfreq(_PHASES) * factors.max() / SCATTER) ** 2)
    work = (velocity.shape[1], round(factors.max()))
    for _ in range(PASSES):
        _viterbi(
            velocity, factors, free, cost, shifts, phases, np.zeros(work), np.zeros((2, *work), np.int64)
        )


def leave_noise(velocity: np.ndarray, factors: np.ndarray, guess: np.ndarray, shifts: np.ndarray) -> None:
    """Take the shifts back where they would make a wind out of noise.

    With enough shifts, anything can be made smooth. Across strong shear, too, most gates need one. But
    there the first guess has foreseen them, and in noise it has not.
    """
    unforeseen = (shifts - guess) % np.rint(factors).astype(np.int8)[:, None] != 0
    gates = _sums(np.isfinite(velocity), SURROUNDINGS) + PRESUMED_GOOD
    many_shifted = _sums(shifts != 0, SURROUNDINGS) > MANY_SHIFTED * gates
    many_unforeseen = _sums(unforeseen, SURROUNDINGS) > MANY_UNFORESEEN * gates
    shifts[many_shifted & many_unforeseen] = 0


def keep_verified(grid: Grid, factors: np.ndarray, has_wind: np.ndarray, shifts: np.ndarray) -> None:
    """Take back each run of shifted gates that does not look like an error.

    An error begins and ends with a jump along the ray, which a vortex does not. Shifting the run must
    take those jumps away almost wholly, or else lessen them and make it fit the gates around it.
    """
    rows, columns = shifts.shape
    at = np.flatnonzero(shifts)
    run = np.cumsum(np.diff(at, prepend=-2) > 1) - 1
    measured, count = grid.scaled.ravel(), shifts.ravel()
    factor = factors[at // columns]
    shifted = measured.copy()
    shifted[at] += count[at] / factor

    def in_runs(values: np.ndarray) -> np.ndarray:
        return np.bincount(run, values)

    before = after = fitting = around = np.zeros(1)
    for side in (-1, 1):
        inner, outer = _step(shifted, at - side, at), _step(shifted, at + side, at + 2 * side)
        inner[count[at - side] != count[at]] = outer[count[at + side] != count[at + 2 * side]] = 0
        slope = (np.nan_to_num(inner) + np.nan_to_num(outer)) / 2
        end = (count[at + side] != count[at]) & np.isfinite(measured[at + side])
        before = before + in_runs(np.where(end, np.abs(_step(measured, at, at + side, slope)), 0))
        after = after + in_runs(np.where(end, np.abs(_step(shifted, at, at + side, slope)), 0))
    for ray, gate in np.ndindex(2 * MARGIN + 1, 2 * MARGIN + 1):
        there = (at + (ray - MARGIN) * columns + gate - MARGIN) % (rows * columns)
        apart = np.abs(_step(shifted, at, there)) * factor
        if ray == MARGIN:
            apart[count[there] != 0] = np.nan
        fitting, around = fitting + in_runs(apart < NEAR), around + in_runs(np.isfinite(apart))

    in_wind = in_runs(has_wind.ravel()[at]) / np.bincount(run)
    fits = (fitting > SUPPORT * around) & (after <= REDUCED * before) & (in_wind > 0.5)
    is_still = in_runs(np.abs(measured[at]) > STILL / grid.interval) == 0
    verified = np.where(is_still, after < STILL_EXACT * before, fits | (after < EXACT * before))
    count[at[~(verified & (in_wind > 0))[run]]] = 0


def _step(velocity: np.ndarray, start: np.ndarray, end: np.ndarray, less: np.ndarray | int = 0) -> np.ndarray:
    step = velocity[end] - velocity[start] - less
    return step - np.rint(step)


def _on_circle(velocity: np.ndarray) -> np.ndarray:
    angle, unit = velocity * np.float32(2 * np.pi), np.empty(velocity.shape, np.complex64)
    unit.real, unit.imag = np.cos(angle), np.sin(angle)
    return unit


def _sums(values: np.ndarray, window: tuple[int, int] = WINDOW) -> np.ndarray:
    from scipy.ndimage import uniform_filter

    return uniform_filter(values * np.float32(np.prod(window)), window, mode=("wrap", "constant"))


@kernel
def _viterbi(
    velocity: np.ndarray,
    factors: np.ndarray,
    free: np.ndarray,
    cost: np.ndarray,
    shifts: np.ndarray,
    phases: np.ndarray,
    totals: np.ndarray,
    work: np.ndarray,
) -> None:
    """Find the cheapest shifts of each stretch of free gates by dynamic programming, with its ends held."""
    rows, columns = velocity.shape
    tried, came_from, mask = work[0], work[1], _PHASES - 1
    for row in range(rows):
        choices = np.int64(np.rint(factors[row]))
        still, here = choices // 2, phases[row]
        for gate in range(MARGIN, columns - MARGIN):
            if not free[row, gate]:
                continue
            best, least = still, np.inf
            for choice in range(choices):
                phase = np.int64(np.rint((velocity[row, gate] + (choice - still) / factors[row]) * _PHASES))
                total = np.inf if free[row, gate - 1] else 0.0
                for earlier in range(choices if free[row, gate - 1] else 0):
                    way = totals[gate - 1, earlier] + ALONG * cost[(phase - tried[gate - 1, earlier]) & mask]
                    if way < total:
                        total, came_from[gate, choice] = way, earlier
                for end in (gate - 1, gate + 1):
                    if not free[row, end] and here[end] != _NO_PHASE:
                        total += ALONG * cost[(phase - here[end]) & mask]
                for ray in (-2, -1, 1, 2):
                    there = phases[(row + ray) % rows]
                    for near in range(gate - 1, gate + 2):
                        if there[near] != _NO_PHASE:
                            total += cost[(phase - there[near]) & mask] * (0.25 if ray % 2 == 0 else 0.5)
                total += SHIFTED * (choice != still)
                tried[gate, choice], totals[gate, choice] = phase, total
                if total < least:
                    best, least = np.int64(choice), total
            back = gate
            while free[row, back] and not free[row, gate + 1]:
                shifts[row, back], here[back] = best - still, tried[back, best] & mask
                best, back = came_from[back, best], back - 1
