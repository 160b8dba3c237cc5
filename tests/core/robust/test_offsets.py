"""The fold offset of detached echoes, with and without a guide, and of very long volumes."""

from dataclasses import replace

import numpy as np
import pytest

from core import robust
from core.arrays import SweepArrays
from core.robust import volume
from tests.core.winds import AZIMUTH, RANGES, fold, unfold, uniform, wrong, xy


def arrays(truth, nyquist, elevation=0.5, expected=None):
    measured = SweepArrays.of(fold(truth, nyquist), nyquist, AZIMUTH, elevation, RANGES[: truth.shape[1]])
    return replace(measured, expected=None if expected is None else expected.astype(np.float32))


@pytest.mark.parametrize("own", [-9, -5, 5, 9])
def test_a_storm_that_moves_in_its_own_way_keeps_the_fold_nearest_the_wind(own):
    x, y = xy()
    storm = np.hypot(x - 40, y - 20) < 7
    truth = np.where(storm | (RANGES < 25e3), uniform(32) + own * storm, np.nan)
    assert not wrong(unfold(truth, 16), truth).any()


def test_the_volume_before_gives_a_lone_cell_its_offset():
    x, y = xy()
    truth = np.where(np.hypot(x - 45, y - 20) < 4, uniform(26, toward=66), np.nan)
    (alone,), (guided,) = (robust.unfold([arrays(truth, 7, expected=e)], None) for e in (None, truth + 1))
    assert wrong(alone, truth).any()
    assert not wrong(guided, truth).any()


@pytest.mark.parametrize("folds", [-1, 1])
def test_a_full_circle_overrules_a_mistake_in_the_volume_before(folds):
    truth = uniform(30)
    (result,) = robust.unfold([arrays(truth, 10, expected=truth + 20 * folds)], None)
    assert not wrong(result, truth).any()


def test_a_long_volume_is_levelled_in_parts_of_bounded_size(monkeypatch):
    parts, level = [], volume._solve
    monkeypatch.setattr(
        volume, "_solve", lambda sweeps, wind: parts.append(len(sweeps)) or level(sweeps, wind)
    )
    elevations = np.linspace(0.5, 12, 50)
    truths = [uniform(30, ranges=RANGES[:20]) * np.cos(np.radians(e)) for e in elevations]
    results = robust.unfold([arrays(t, 10, e) for t, e in zip(truths, elevations, strict=True)], None)
    assert sum(parts) == 50
    assert max(parts) <= volume.MOST_SWEEPS
    assert not any(wrong(result, truth).any() for result, truth in zip(results, truths, strict=True))
