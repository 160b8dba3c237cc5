"""Step 0: set noisy gates aside. They are unfolded last, and none is dropped.

A wind changes little from gate to gate, except for whole folds. With s the scaled step to a neighbour,

    roughness = mean of |s - round(s)| over the eight neighbours

A gate is noise if its roughness is over ROUGH. A vortex is as rough, but round every loop of four gates its
steps s - round(s) add up to zero, as long as neighbours differ by less than Vn. In noise many loops have a
residue: their steps add up to a whole fold. So a rough gate is no noise if the loops around it close.
"""

import numpy as np

from core.kernels import kernel
from core.robust.grid import MARGIN

PURE_NOISE = 0.25  # scaled: the roughness of gates with random phase
ROUGH = 0.13  # scaled: a rougher gate is noise, unless it is only steep

# The labels of gates that are in no patch.
MISSING, NOISY, UNVISITED = -1, -2, -3

# Penalties of the 4 x 4 loops around a rough gate. One residue makes it noise, and so do eight open loops.
_OPEN = 1  # a loop with a missing gate
_RESIDUE = 8
_MOST_PENALTY = 7

SQUARE = 3  # rays and gates that take one mean
REACH = 3  # rays and gates by which the window of that mean reaches beyond the square
CROWDED = 0.7  # the share of noisy gates in the window from which too few good ones are left
FILLED = 27  # gates in the window: fewer may be a few specks that agree by chance
COHERENT = 6.0  # the least |Z|² for each gate. Pure noise reaches that once in 400.
ACROSS = 4.5  # the least |Z|² over the sum of the rays' own |Z|², since noise often comes in streaks

_PHASES = 64  # steps round the circle. The phase _PHASES itself stands for a missing gate.
_NOISY_BIT = 128  # added to the phase of a noisy gate
_PHASORS = np.append(np.exp(2j * np.pi * np.arange(_PHASES) / _PHASES), 0).astype(np.complex64)


def find_noise(scaled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each gate's label (MISSING, NOISY or UNVISITED) and its roughness. Neither depends on folds.

    Where heavy noise scatters about a smooth wind, as among birds, gates take their window's circular mean:

        mean = arg(Z) / (2 pi),  Z = sum of exp(2 pi i scaled)

    That changes ``scaled`` in place. No gate moves by more than Vn, so the mean's fold serves the gate.
    """
    roughness = np.empty_like(scaled)
    penalties = np.empty(scaled.shape, np.uint8)
    counts = np.empty(scaled.shape[1], np.float32)
    _measure(scaled, roughness, penalties, counts)

    labels = np.empty(scaled.shape, np.int32)
    _label(scaled, roughness, penalties, labels)

    phases = penalties  # its memory is used again
    _average_noise(scaled, roughness, labels, phases, _PHASORS)
    return labels, roughness


@kernel
def _measure(scaled: np.ndarray, roughness: np.ndarray, penalties: np.ndarray, counts: np.ndarray) -> None:
    """Fill in each gate's roughness, and the penalty of the loop that starts at it."""
    rows = scaled.shape[0]
    gates = scaled.shape[1] - 2 * MARGIN
    zero, one = np.float32(0), np.float32(1)
    for row in range(rows):
        here = scaled[row, MARGIN:]
        sums = roughness[row, MARGIN:]
        for gate in range(gates):
            sums[gate] = PURE_NOISE  # one imagined noisy neighbour, so that a lone gate counts as noise
            counts[gate] = zero  # the gate itself is counted in that neighbour's place
        for neighbour in range(9):
            there = scaled[(row + neighbour // 3 - 1) % rows, MARGIN + neighbour % 3 - 1 :]
            for gate in range(gates):
                step = there[gate] - here[gate]
                step = abs(step - np.rint(step))
                sums[gate] += step if step < one else zero  # NaN fails this test
                counts[gate] += one if step < one else zero
        for gate in range(gates):
            sums[gate] = sums[gate] / counts[gate] if counts[gate] else zero

        # The loop's corners: near and far on this ray, and on the next.
        near, next_near = scaled[row], scaled[(row + 1) % rows]
        far, next_far = near[1:], next_near[1:]
        penalty = penalties[row]
        penalty[far.size] = _OPEN
        for gate in range(far.size):
            residue = np.rint(far[gate] - near[gate]) + np.rint(next_far[gate] - far[gate])
            residue += np.rint(next_near[gate] - next_far[gate]) + np.rint(near[gate] - next_near[gate])
            unclosed = _OPEN if np.isnan(residue) else _RESIDUE
            penalty[gate] = 0 if residue == zero else unclosed


@kernel
def _label(scaled: np.ndarray, roughness: np.ndarray, penalties: np.ndarray, labels: np.ndarray) -> None:
    """Fill in the labels."""
    rows, columns = scaled.shape
    for row in range(rows):
        values, rough, label = scaled[row], roughness[row], labels[row]
        for column in range(columns):
            label[column] = MISSING if np.isnan(values[column]) else UNVISITED
        first, second = penalties[(row - 2) % rows], penalties[row - 1]
        third, fourth = penalties[row], penalties[(row + 1) % rows]
        for column in range(MARGIN, columns - MARGIN):
            if rough[column] > ROUGH:
                penalty = 0
                for j in range(column - 2, column + 2):
                    penalty += first[j] + second[j] + third[j] + fourth[j]
                if penalty > _MOST_PENALTY:
                    label[column] = NOISY


@kernel
def _average_noise(
    scaled: np.ndarray, roughness: np.ndarray, labels: np.ndarray, phases: np.ndarray, phasors: np.ndarray
) -> None:
    """Give each noisy square its window's circular mean, if the window agrees on one."""
    rows, columns = scaled.shape
    for row in range(rows):
        values, label, coded = scaled[row], labels[row], phases[row]
        for column in range(columns):
            is_valid = label[column] != MISSING
            value = values[column] if is_valid else np.float32(0)
            phase = np.int32(np.rint(value * np.float32(_PHASES))) & (_PHASES - 1)
            noisy_bit = _NOISY_BIT if label[column] == NOISY else 0
            coded[column] = (phase if is_valid else _PHASES) + noisy_bit

    for top in range(0, rows, SQUARE):
        bottom = min(top + SQUARE, rows)
        for left in range(MARGIN, columns - MARGIN - 1, SQUARE):
            middle = phases[min(top + 1, rows - 1)]
            if not (middle[left] | middle[left + 1] | middle[left + 2] | phases[top, left + 1]) & _NOISY_BIT:
                continue
            start = np.uint64(max(left - REACH, 0))
            stop = np.uint64(min(left + SQUARE + REACH, columns))
            total = np.complex64(0)
            streaks = 0.0
            gates = noisy = 0
            for i in range(top - REACH, bottom + REACH):
                ray = phases[i % rows]
                along_ray = np.complex64(0)
                for j in range(start, stop):
                    along_ray += phasors[ray[j] & (_NOISY_BIT - 1)]
                    gates += ray[j] != _PHASES
                    noisy += ray[j] >= _NOISY_BIT
                total += along_ray
                streaks += along_ray.real**2 + along_ray.imag**2  # type: ignore[assignment]
            power = total.real**2 + total.imag**2
            if gates < FILLED or noisy < CROWDED * gates or power < max(COHERENT * gates, ACROSS * streaks):
                continue
            mean = np.arctan2(total.imag, total.real) / (2 * np.pi)
            for i in range(top, bottom):
                for j in range(left, left + SQUARE):
                    if labels[i, j] != MISSING:
                        scaled[i, j] = mean + np.rint(scaled[i, j] - mean)
                        labels[i, j] = UNVISITED
                        roughness[i, j] = ROUGH * np.sqrt(COHERENT * gates / power)
