"""The likeliest fold of each gate in a stretch of a ray, by the forward-backward algorithm.

The stretch is a Markov chain whose state is the folds of two gates in a row. Three things are weighed,
each by a heavy-tailed distribution: the step along the ray, its change, and the steps to the next rays.
"""

import numpy as np

from core.kernels import kernel

CHOICES, _KEPT = 5, 2  # a gate keeps its fold, or moves by one or two
_FLAT = 4 * _KEPT  # where three moves that leave the bend as it is stand among its 17 cases
STEEP = 0.35  # a stretch with no larger step is in no doubt, and is passed over


@kernel
def likeliest_folds(
    scaled: np.ndarray,
    stretches: np.ndarray,
    step: float,
    bend: float,
    across: np.ndarray,
    change: float,
    move: bool,
    chance: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Note the probability of each gate's fold and, if ``move``, give it the likeliest. The ends are held.

    ``step``, ``bend`` and each column's ``across`` are the distributions' widths.
    """
    forward, backward, steps, bends = scratch[0], scratch[1], scratch[2], scratch[3]
    done = 0
    for number in range(len(stretches)):
        row, start = stretches[number, 0], stretches[number, 1] - 2
        gates, steep = stretches[number, 2] + 2 - start, False
        here, last, ahead = (
            scaled[row, start:],
            scaled[row - 1, start:],
            scaled[(row + 1) % len(scaled), start:],
        )
        done += gates - 4
        for j in range(2, gates - 2):
            steep |= (abs(here[j] - last[j]) > STEEP) | (abs(here[j] - ahead[j]) > STEEP)
            steep |= abs(here[j] - here[j - 1]) > STEEP
        if not steep:
            continue

        for j in range(2, gates):  # the weights of arriving at gate j
            rise, width = here[j] - here[j - 1], across[start + j]
            for case in range(4 * CHOICES - 3):
                bends[j, case] = _odds((rise - here[j - 1] + here[j - 2] + case - _FLAT) / bend) ** 2
            for case in range(2 * CHOICES - 1):
                backward[j, case] = _odds((rise + case - 2 * _KEPT) / step) ** 2
            for new in range(CHOICES):
                value = here[j] + new - _KEPT
                weight = 1.0 if new == _KEPT else change * ((j < gates - 2) & (value == value))
                weight *= _odds((value - last[j]) / width) * _odds((value - ahead[j]) / width)
                for old in range(CHOICES):
                    steps[j, old * CHOICES + new] = weight * backward[j, new - old + 2 * _KEPT]
        for state in range(CHOICES * CHOICES):
            forward[1, state], backward[gates - 1, state] = state == _KEPT * CHOICES + _KEPT, 1.0

        scale = 1.0
        for j in range(2, gates):
            total = 0.0
            for old in range(CHOICES):
                for new in range(CHOICES):
                    ways = 0.0
                    for older in range(CHOICES):
                        ways += (
                            forward[j - 1, older * CHOICES + old] * bends[j, older - 2 * old + new + _FLAT]
                        )
                    forward[j, old * CHOICES + new] = ways = ways * steps[j, old * CHOICES + new] * scale
                    total += ways
            scale = 1 / total
        scale = 1.0
        for j in range(gates - 2, 1, -1):
            total = every = most = kept = 0.0
            best = _KEPT
            for old in range(CHOICES):
                odds = 0.0
                for older in range(CHOICES):
                    ways = 0.0
                    for new in range(CHOICES):
                        onward = backward[j + 1, old * CHOICES + new] * steps[j + 1, old * CHOICES + new]
                        ways += onward * bends[j + 1, older - 2 * old + new + _FLAT]
                    backward[j, older * CHOICES + old] = ways = ways * scale
                    total, odds = total + ways, odds + ways * forward[j, older * CHOICES + old]
                every, kept = every + odds, odds if old == _KEPT else kept
                if odds > most:
                    best, most = old, odds
            scale = 1 / total
            if j < gates - 2:
                here[j] += (best - _KEPT) * move
                chance[done - (gates - 2 - j)] = kept / every


@kernel
def _odds(size: float) -> float:
    """Return the odds of a difference of so many widths, against none. A missing one says nothing."""
    return 3 / (3 + size * size) if size == size else 1.0
