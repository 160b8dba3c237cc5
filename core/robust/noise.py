"""Step 0: set noisy gates aside. They are unfolded last, and none is dropped."""

import numpy as np

from core.kernels import kernel
from core.robust.grid import MARGIN

PURE_NOISE = 0.25  # the mean step between gates of random phase
ROUGH = 0.13  # a gate with a larger mean step to its neighbours is noise, unless it is only steep

# What a label holds for a gate that is in no patch.
MISSING, NOISY, UNVISITED = -1, -2, -3

_OPEN, _TWISTED = 1, 8  # what a loop of four gates counts against its surroundings
_MOST_AGAINST = 7

SQUARE, REACH = 3, 3  # gates take a mean in squares this wide, from a window that reaches so much farther
CROWDED = 0.7  # the share of noisy gates in that window from which too few good ones are left to go by
FILLED = 27  # gates in the window: fewer may be a few specks that agree by chance
COHERENT = 6.0  # its squared sum on the circle, for each gate. Pure noise reaches that once in 400.
ACROSS = 4.5  # ... and over the squared sums of its rays, since noise often comes in streaks along one
_PHASES = 64
_UNIT = np.append(np.exp(2j * np.pi * np.arange(_PHASES) / _PHASES), 0).astype(np.complex64)  # last: missing


def sort_gates(scaled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each gate's label (MISSING, NOISY or UNVISITED) and its roughness.

    Neither depends on folds. A vortex is as rough as noise, but unlike noise its steps add up
    to zero round every loop of four gates, as long as neighbours differ by less than Vn.

    Where heavy noise scatters about a smooth wind, as among birds, gates take their window's mean, in place.
    That moves none by more than Vn, so the fold found for the mean serves the gate.
    """
    roughness, labels = np.empty_like(scaled), np.empty(scaled.shape, np.int32)
    loops = np.empty(scaled.shape, np.uint8)
    _measure(scaled, roughness, loops, np.empty(scaled.shape[1], np.float32))
    _label(scaled, roughness, loops, labels)
    _average_noise(scaled, roughness, labels, loops, _UNIT)
    return labels, roughness


@kernel
def _measure(scaled: np.ndarray, roughness: np.ndarray, loops: np.ndarray, counts: np.ndarray) -> None:
    """Find the mean step to the eight neighbours, and whether the loop ahead of each gate closes."""
    rows, gates = scaled.shape[0], scaled.shape[1] - 2 * MARGIN
    zero, one = np.float32(0), np.float32(1)
    for row in range(rows):
        here, sums = scaled[row, MARGIN:], roughness[row, MARGIN:]
        for gate in range(gates):
            sums[gate] = PURE_NOISE  # one imagined noisy neighbour, so that a lone gate counts as noise
            counts[gate] = zero  # the gate itself stands in for that neighbour
        for near in range(9):
            there = scaled[(row + near // 3 - 1) % rows, MARGIN + near % 3 - 1 :]
            for gate in range(gates):
                step = there[gate] - here[gate]
                step = abs(step - np.rint(step))
                sums[gate] += step if step < one else zero
                counts[gate] += one if step < one else zero
        for gate in range(gates):
            sums[gate] = sums[gate] / counts[gate] if counts[gate] else zero

        a, b, out = scaled[row], scaled[(row + 1) % rows], loops[row]
        c, d = a[1:], b[1:]
        out[c.size] = _OPEN
        for gate in range(c.size):
            twist = np.rint(c[gate] - a[gate]) + np.rint(d[gate] - c[gate])
            twist += np.rint(b[gate] - d[gate]) + np.rint(a[gate] - b[gate])
            out[gate] = 0 if twist == zero else (_TWISTED if twist == twist else _OPEN)


@kernel
def _label(scaled: np.ndarray, roughness: np.ndarray, loops: np.ndarray, labels: np.ndarray) -> None:
    rows, columns = scaled.shape
    for row in range(rows):
        values, rough, out = scaled[row], roughness[row], labels[row]
        for column in range(columns):
            out[column] = MISSING if np.isnan(values[column]) else UNVISITED
        a, b, c, d = loops[(row - 2) % rows], loops[row - 1], loops[row], loops[(row + 1) % rows]
        for column in range(MARGIN, columns - MARGIN):
            if rough[column] > ROUGH:
                against = 0
                for near in range(column - 2, column + 2):
                    against += a[near] + b[near] + c[near] + d[near]
                if against > _MOST_AGAINST:
                    out[column] = NOISY


@kernel
def _average_noise(
    scaled: np.ndarray,
    roughness: np.ndarray,
    labels: np.ndarray,
    phases: np.ndarray,
    unit: np.ndarray,
) -> None:
    """Average on the circle, where folds do not matter, and keep the mean if the window agrees on it."""
    rows, columns = scaled.shape
    for row in range(rows):
        values, kinds, out = scaled[row], labels[row], phases[row]
        for column in range(columns):
            value = values[column] if kinds[column] != MISSING else np.float32(0)
            phase = np.int32(np.rint(value * np.float32(_PHASES))) & (_PHASES - 1)
            out[column] = (phase if kinds[column] != MISSING else _PHASES) + 128 * (kinds[column] == NOISY)
    for top in range(0, rows, SQUARE):
        bottom = min(top + SQUARE, rows)
        for left in range(MARGIN, columns - MARGIN - 1, SQUARE):
            middle = phases[min(top + 1, rows - 1)]
            if not (middle[left] | middle[left + 1] | middle[left + 2] | phases[top, left + 1]) & 128:
                continue
            total, streaks, gates, noisy = np.complex64(0), 0.0, 0, 0
            for i in range(top - REACH, bottom + REACH):
                line, along = phases[i % rows], np.complex64(0)
                for j in range(
                    np.uint64(max(left - REACH, 0)), np.uint64(min(left + SQUARE + REACH, columns))
                ):
                    along += unit[line[j] & 127]
                    gates += line[j] != _PHASES
                    noisy += line[j] >> 7
                total += along
                streaks += along.real**2 + along.imag**2  # type: ignore[assignment]
            power = total.real**2 + total.imag**2
            if gates < FILLED or noisy < CROWDED * gates or power < max(COHERENT * gates, ACROSS * streaks):
                continue
            mean = np.arctan2(total.imag, total.real) / (2 * np.pi)
            for i in range(top, bottom):
                for j in range(left, left + SQUARE):
                    if labels[i, j] != MISSING:
                        scaled[i, j] = mean + np.rint(scaled[i, j] - mean)
                        labels[i, j], roughness[i, j] = UNVISITED, ROUGH * np.sqrt(COHERENT * gates / power)
