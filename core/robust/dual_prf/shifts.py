"""How many shifts each gate needs: guessed from phases, refined along the ray, and kept only if verified.

Velocity is scaled by the extended Nyquist interval, 2 Vn, so one shift is 1 / factor.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter

from core.kernels import kernel
from core.robust.grid import MARGIN, Grid

# The first guess.
WINDOW = (5, 7)  # rays and gates
COHERENT = 8.0  # a window's three squared sums on the circle, for each gate. Noise reaches that once in 70,
WIDESPREAD = 0.25  # so it counts only if this share of a wider window reaches it too
WIDE_WINDOW = (11, 21)  # rays and gates

# Refining it.
REACH = 16  # gates along a ray by which a repair may run on from such a window, as into a vortex
PASSES = 2  # over all the rays, since each one's shifts depend on its neighbours'
SCATTER = 0.15  # shifts: steps well beyond this all cost about the same
ALONG = 4.0  # the weight of a step along the ray
ONE_RAY_AWAY, TWO_RAYS_AWAY = 0.5, 0.25  # that of a step to each of three gates on another ray
SHIFTED = 1.0  # the cost of shifting a gate at all

# Leaving noise alone.
SURROUNDINGS = (91, 7)  # rays and gates: far more than a vortex covers
MANY_SHIFTED, MANY_UNFORESEEN = 0.45, 0.3  # shares of them. With more of both, the shifts only smooth noise.
PRESUMED_GOOD = 120  # gates that are added to the count, so that a small echo is not judged

# Verifying a run of shifted gates.
SUPPORT = 0.4  # it fits in if this share of the gates around it
NEAR = 0.3  # lie within so many shifts of it
REDUCED = 0.9  # the share of the jumps at its ends that may remain, if it fits in
EXACT = 0.3  # the same if it does not
STILL_EXACT = 0.12  # the same if it may be clutter
STILL = 0.5  # m/s: what clutter measures

_PHASES = 256  # steps round the extended circle
_NO_PHASE = -1


def find_shifts(grid: Grid, factors: np.ndarray) -> np.ndarray:
    """Return the number of shifts to add to each gate, given each row's factor."""
    guess, has_wind = _first_guess(grid.scaled, factors)
    shifts = guess.copy()
    _refine(grid.scaled, factors, has_wind, shifts)
    _leave_noise(grid.scaled, factors, guess, shifts)
    _keep_verified(grid, factors, has_wind, shifts)

    # Of the shifts that differ by whole Nyquist intervals, take the one that ends within ±Vn.
    is_whole = factors % 1 == 0
    row, gate = np.nonzero((shifts != 0) & is_whole[:, None])
    folds = np.rint(grid.scaled[row, gate] + shifts[row, gate] / factors[row])
    shifts[row, gate] -= (folds * factors[row]).astype(np.int8)
    return shifts


def _first_guess(velocity: np.ndarray, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each gate's shifts, and whether its window holds a wind and not noise.

    An error leaves a gate's phase on its own ray's circle, 2 pi x factor x velocity, as it was. So the mean
    phases of the two PRFs are free of errors. The factors differ by 1, so on the extended circle

        phase of the wind = mean phase of the low PRF - mean phase of the high PRF
    """
    valid = np.isfinite(velocity)
    velocity = np.where(valid, velocity, np.float32(0))
    factor = factors.astype(np.float32)[:, None]
    is_high = factor == factor.min()

    # Each window's sums of phasors: on the two PRFs' own circles, and on the extended one.
    own_phasors = _phasors(velocity * factor) * valid
    high = _window_sums(own_phasors * is_high)
    low = _window_sums(own_phasors * ~is_high)
    extended = _window_sums(_phasors(velocity) * valid)

    gates = _window_sums(valid)
    high_gates = _window_sums(valid & is_high)
    power = _power(high, high_gates) + _power(low, gates - high_gates) + _power(extended, gates)
    is_coherent = valid & (power > np.clip(gates, COHERENT / 2, COHERENT))
    is_widespread = _window_sums(is_coherent, WIDE_WINDOW) > WIDESPREAD * _window_sums(valid, WIDE_WINDOW)
    has_wind = is_coherent & is_widespread

    # The root makes the product as long as a sum of phasors, so that the measurements can be added to it.
    difference = low * np.conj(high)
    phasor = 2 * difference / np.sqrt(np.abs(difference) + np.float32(1e-6)) + extended
    wind = np.angle(phasor) / np.float32(2 * np.pi)
    shifts = np.rint(_without_folds(wind - velocity) * factor)
    return np.where(has_wind, shifts, 0).astype(np.int8), has_wind


def _refine(velocity: np.ndarray, factors: np.ndarray, has_wind: np.ndarray, shifts: np.ndarray) -> None:
    """Give one ray after another the shifts that join it best to itself and to the rays beside it.

    A step of d shifts to a neighbour costs log(1 + (d / SCATTER)²), times that neighbour's weight.
    """
    valid = np.isfinite(velocity)
    shifted = np.where(valid, velocity + shifts / factors.astype(np.float32)[:, None], 0)
    phases = np.where(valid, np.rint(shifted * _PHASES).astype(np.int16) % _PHASES, np.int16(_NO_PHASE))

    steps = np.diff(shifted, axis=1, append=np.float32(0))
    half_shift = 0.5 / factors.max()
    has_jump = np.abs(steps % 1 - 0.5) < 0.5 - half_shift  # it is over half a shift from a whole fold
    has_jump[:, :-1] &= valid[:, 1:]
    is_suspect = has_wind & (has_jump | (shifts != 0))
    is_free = valid & maximum_filter1d(is_suspect, 2 * REACH + 1, axis=1)

    step_of_phase = np.fft.fftfreq(_PHASES)  # scaled: from 0 up to 0.5, then from -0.5 up
    step_costs = np.log1p((step_of_phase * factors.max() / SCATTER) ** 2)
    shape = (velocity.shape[1], round(factors.max()))  # gates and choices
    for _ in range(PASSES):
        totals = np.zeros(shape)
        tried = np.zeros(shape, np.int64)
        came_from = np.zeros(shape, np.int64)
        _viterbi(velocity, factors, is_free, step_costs, shifts, phases, totals, tried, came_from)


def _leave_noise(velocity: np.ndarray, factors: np.ndarray, guess: np.ndarray, shifts: np.ndarray) -> None:
    """Take the shifts back where they would make a wind out of noise.

    With enough shifts, anything can be made smooth. Across strong shear, too, most gates need one. But
    there the first guess has foreseen them, and in noise it has not.
    """
    unforeseen = (shifts - guess) % np.rint(factors).astype(np.int8)[:, None] != 0
    gates = _window_sums(np.isfinite(velocity), SURROUNDINGS) + PRESUMED_GOOD
    many_shifted = _window_sums(shifts != 0, SURROUNDINGS) > MANY_SHIFTED * gates
    many_unforeseen = _window_sums(unforeseen, SURROUNDINGS) > MANY_UNFORESEEN * gates
    shifts[many_shifted & many_unforeseen] = 0


def _keep_verified(grid: Grid, factors: np.ndarray, has_wind: np.ndarray, shifts: np.ndarray) -> None:
    """Take back each run of shifted gates that does not look like an error.

    An error begins and ends with a jump along the ray, which a vortex does not. Shifting the run must
    take those jumps away almost wholly, or else lessen them and make it fit the gates around it.
    """
    columns = shifts.shape[1]
    flat_shifts = shifts.ravel()  # a view
    gates = np.flatnonzero(shifts)
    starts_run = np.diff(gates, prepend=-2) > 1
    run = np.cumsum(starts_run) - 1
    factor = factors[gates // columns]
    measured = grid.scaled.ravel()
    shifted = measured.copy()
    shifted[gates] += flat_shifts[gates] / factor

    def sum_by_run(values: np.ndarray) -> np.ndarray:
        return np.bincount(run, values)

    # The jumps where the number of shifts changes, beyond the slope that the ray has on both sides.
    jumps_before, jumps_after = np.zeros((2, np.count_nonzero(starts_run)))
    for side in (-1, 1):
        inner, outer, beyond = gates - side, gates + side, gates + 2 * side
        inner_slope = _without_folds(shifted[gates] - shifted[inner])
        inner_slope[flat_shifts[inner] != flat_shifts[gates]] = 0
        outer_slope = _without_folds(shifted[beyond] - shifted[outer])
        outer_slope[flat_shifts[outer] != flat_shifts[beyond]] = 0
        slope = (np.nan_to_num(inner_slope) + np.nan_to_num(outer_slope)) / 2
        is_end = (flat_shifts[outer] != flat_shifts[gates]) & np.isfinite(measured[outer])
        jump_before = np.abs(_without_folds(measured[outer] - measured[gates] - slope))
        jump_after = np.abs(_without_folds(shifted[outer] - shifted[gates] - slope))
        jumps_before += sum_by_run(np.where(is_end, jump_before, 0))
        jumps_after += sum_by_run(np.where(is_end, jump_after, 0))

    # The gates in each 5 x 5 window, without the shifted ones of the same ray.
    near_gates, all_gates = np.zeros((2, jumps_before.size))
    for rays_away in range(-MARGIN, MARGIN + 1):
        for gates_away in range(-MARGIN, MARGIN + 1):
            there = (gates + rays_away * columns + gates_away) % shifts.size
            shifts_apart = np.abs(_without_folds(shifted[there] - shifted[gates])) * factor
            if rays_away == 0:
                shifts_apart[flat_shifts[there] != 0] = np.nan
            near_gates += sum_by_run(shifts_apart < NEAR)
            all_gates += sum_by_run(np.isfinite(shifts_apart))

    wind_share = sum_by_run(has_wind.ravel()[gates]) / np.bincount(run)
    fits_in = (
        (near_gates > SUPPORT * all_gates) & (jumps_after <= REDUCED * jumps_before) & (wind_share > 0.5)
    )
    is_still = sum_by_run(np.abs(measured[gates]) > STILL / grid.interval) == 0
    is_error = np.where(
        is_still, jumps_after < STILL_EXACT * jumps_before, fits_in | (jumps_after < EXACT * jumps_before)
    )
    is_verified = is_error & (wind_share > 0)
    flat_shifts[gates[~is_verified[run]]] = 0


def _without_folds(step: np.ndarray) -> np.ndarray:
    return step - np.rint(step)


def _phasors(velocity: np.ndarray) -> np.ndarray:
    """Return exp(2 pi i velocity), in single precision."""
    angle = velocity * np.float32(2 * np.pi)
    phasors = np.empty(velocity.shape, np.complex64)
    phasors.real = np.cos(angle)
    phasors.imag = np.sin(angle)
    return phasors


def _power(phasor_sum: np.ndarray, gates: np.ndarray) -> np.ndarray:
    """Return about 1 for random phases, and the number of gates for equal ones."""
    return np.abs(phasor_sum) ** 2 / np.maximum(gates, 1)


def _window_sums(values: np.ndarray, window: tuple[int, int] = WINDOW) -> np.ndarray:
    return uniform_filter(values * np.float32(np.prod(window)), window, mode=("wrap", "constant"))


@kernel
def _viterbi(
    velocity: np.ndarray,
    factors: np.ndarray,
    is_free: np.ndarray,
    step_costs: np.ndarray,
    shifts: np.ndarray,
    phases: np.ndarray,
    totals: np.ndarray,
    tried: np.ndarray,
    came_from: np.ndarray,
) -> None:
    """Find the cheapest shifts of each stretch of free gates by dynamic programming, with its ends held.

    For each gate and choice, ``totals`` takes the least cost so far, ``tried`` the phase, and ``came_from``
    the best choice at the gate before.
    """
    rows, columns = velocity.shape
    mask = _PHASES - 1
    for row in range(rows):
        choices = np.int64(np.rint(factors[row]))
        no_shift = choices // 2  # the choice that leaves a gate as it is
        here = phases[row]
        for gate in range(MARGIN, columns - MARGIN):
            if not is_free[row, gate]:
                continue
            best = no_shift
            least = np.inf
            for choice in range(choices):
                value = velocity[row, gate] + (choice - no_shift) / factors[row]
                phase = np.int64(np.rint(value * _PHASES))
                total = 0.0
                if is_free[row, gate - 1]:
                    total = np.inf
                    for earlier in range(choices):
                        step_cost = step_costs[(phase - tried[gate - 1, earlier]) & mask]
                        cost = totals[gate - 1, earlier] + ALONG * step_cost
                        if cost < total:
                            total = cost
                            came_from[gate, choice] = earlier
                for end in (gate - 1, gate + 1):
                    if not is_free[row, end] and here[end] != _NO_PHASE:
                        total += ALONG * step_costs[(phase - here[end]) & mask]
                for rays_away in (-2, -1, 1, 2):
                    there = phases[(row + rays_away) % rows]
                    weight = ONE_RAY_AWAY if abs(rays_away) == 1 else TWO_RAYS_AWAY
                    for near in range(gate - 1, gate + 2):
                        if there[near] != _NO_PHASE:
                            total += step_costs[(phase - there[near]) & mask] * weight
                if choice != no_shift:
                    total += SHIFTED
                tried[gate, choice] = phase
                totals[gate, choice] = total
                if total < least:
                    best = np.int64(choice)
                    least = total

            if not is_free[row, gate + 1]:  # the stretch ends, so trace the best way back
                back = gate
                while is_free[row, back]:
                    shifts[row, back] = best - no_shift
                    here[back] = tried[back, best] & mask
                    best = came_from[back, best]
                    back -= 1
