"""The likeliest fold of each gate in a stretch of a ray, by the forward-backward algorithm.

The stretch is a Markov chain whose state is the folds of two gates in a row. A choice of folds has the weight

    product over the gates of odds(step)² x odds(bend)² x odds(step to the ray before) x odds(to the next)

    odds(d) = 1 / (1 + (d / width)² / 3)

The step is along the ray, and the bend is its change from gate to gate. All are scaled, like their widths.
"""

import numpy as np

from core.kernels import kernel

CHOICES = 5  # a gate keeps its fold, or moves by one or two
STEEP = 0.35  # scaled: a stretch with no larger step is in no doubt, and is passed over

_KEPT = 2  # the choice that keeps the fold
_SAME_STEP = 2 * _KEPT  # two choices change a step by -4 to 4 folds: the index of no change
_SAME_BEND = 4 * _KEPT  # three choices change a bend by -8 to 8 folds: the same
_HELD = 2  # gates beyond each end of a stretch, which keep their folds


@kernel
def likeliest_folds(
    scaled: np.ndarray,
    stretches: np.ndarray,
    step_width: float,
    bend_width: float,
    across_widths: np.ndarray,
    change_odds: float,
    move: bool,
    probability: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Note the probability of each gate's present fold and, if ``move``, give the gate its likeliest fold.

    Each of ``stretches`` is a row, a first column and an end. ``probability`` has their gates in that order.
    ``across_widths`` has a width for each column. A gate that moves multiplies the weight by ``change_odds``.
    """
    forward, backward, arrivals, bends = scratch[0], scratch[1], scratch[2], scratch[3]
    done = 0
    for number in range(len(stretches)):
        row = stretches[number, 0]
        start = stretches[number, 1] - _HELD
        gates = stretches[number, 2] + _HELD - start
        end = gates - _HELD  # of the gates that may move
        done += end - _HELD
        here = scaled[row, start:]
        ray_before = scaled[row - 1, start:]
        ray_after = scaled[(row + 1) % len(scaled), start:]

        is_steep = False
        for j in range(_HELD, end):
            is_steep |= (abs(here[j] - ray_before[j]) > STEEP) | (abs(here[j] - ray_after[j]) > STEEP)
            is_steep |= abs(here[j] - here[j - 1]) > STEEP
        if not is_steep:
            continue

        # The weights of arriving at gate j. The choices at j - 2, j - 1 and j are `older`, `old` and `new`.
        steps = backward  # its memory is free until the backward pass
        for j in range(_HELD, gates):
            step = here[j] - here[j - 1]
            width = across_widths[start + j]
            for case in range(2 * _SAME_BEND + 1):
                bend = step - here[j - 1] + here[j - 2] + case - _SAME_BEND
                bends[j, case] = _odds(bend / bend_width) ** 2
            for case in range(2 * _SAME_STEP + 1):
                steps[j, case] = _odds((step + case - _SAME_STEP) / step_width) ** 2
            for new in range(CHOICES):
                value = here[j] + new - _KEPT
                if new == _KEPT:
                    weight = 1.0
                elif j < end and not np.isnan(value):
                    weight = change_odds
                else:
                    weight = 0.0
                weight *= _odds((value - ray_before[j]) / width) * _odds((value - ray_after[j]) / width)
                for old in range(CHOICES):
                    arrivals[j, old * CHOICES + new] = weight * steps[j, new - old + _SAME_STEP]

        for state in range(CHOICES * CHOICES):
            forward[1, state] = 0.0
            backward[gates - 1, state] = 1.0
        forward[1, _KEPT * CHOICES + _KEPT] = 1.0

        scale = 1.0  # keeps the sums from underflowing
        for j in range(_HELD, gates):
            total = 0.0
            for old in range(CHOICES):
                for new in range(CHOICES):
                    ways = 0.0
                    for older in range(CHOICES):
                        bend_odds = bends[j, older - 2 * old + new + _SAME_BEND]
                        ways += forward[j - 1, older * CHOICES + old] * bend_odds
                    ways = ways * arrivals[j, old * CHOICES + new] * scale
                    forward[j, old * CHOICES + new] = ways
                    total += ways
            scale = 1 / total

        scale = 1.0
        for j in range(end, 1, -1):  # here gate j has the choice `old`
            total = all_odds = best_odds = kept_odds = 0.0
            best = _KEPT
            for old in range(CHOICES):
                odds = 0.0
                for older in range(CHOICES):
                    ways = 0.0
                    for new in range(CHOICES):
                        onward = backward[j + 1, old * CHOICES + new] * arrivals[j + 1, old * CHOICES + new]
                        ways += onward * bends[j + 1, older - 2 * old + new + _SAME_BEND]
                    ways *= scale
                    backward[j, older * CHOICES + old] = ways
                    total += ways
                    odds += ways * forward[j, older * CHOICES + old]
                all_odds += odds
                if old == _KEPT:
                    kept_odds = odds
                if odds > best_odds:
                    best, best_odds = old, odds
            scale = 1 / total
            if j < end:
                probability[done - (end - j)] = kept_odds / all_odds
                if move:
                    here[j] += best - _KEPT


@kernel
def _odds(widths: float) -> float:
    """Return the odds of a difference of so many widths, against none. A missing one says nothing."""
    return 1.0 if np.isnan(widths) else 3 / (3 + widths * widths)
