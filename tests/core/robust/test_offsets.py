"""The fold offset of detached echoes, with and without a guide, and of very long volumes."""

from dataclasses import replace

import numpy as np
import pytest

from core import robust
from core.arrays import SweepArrays
from core.robust import confidence, seams, volume
from tests.core.winds import AZIMUTH, RANGES, doubtful, fold, unfold, uniform, wrong, xy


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


def test_a_long_volume_is_solved_in_parts_of_bounded_size(monkeypatch):
    parts = []

    def counted(sweeps, wind, solve=volume._solve):
        parts.append(len(sweeps))
        return solve(sweeps, wind)

    monkeypatch.setattr(volume, "_solve", counted)
    elevations = np.linspace(0.5, 12, 50)
    truths = [uniform(30, ranges=RANGES[:20]) * np.cos(np.radians(e)) for e in elevations]
    results = robust.unfold([arrays(t, 10, e) for t, e in zip(truths, elevations, strict=True)], None)
    assert sum(parts) == 50
    assert max(parts) <= volume.MOST_SWEEPS
    assert not any(wrong(result, truth).any() for result, truth in zip(results, truths, strict=True))


def test_a_calm_sector_is_not_taken_for_part_of_a_strong_wind(monkeypatch):
    truth = np.outer(3 * np.sin(np.radians(3 * AZIMUTH + 45)), np.ones(RANGES.size))
    truth[60:], truth[:, :60] = np.nan, np.nan
    stages = unfold(truth, 8)
    assert not wrong(stages, truth).any()
    assert not stages.level_known  # a weak prior is sure of every slow wind, so it may not add confidence
    monkeypatch.setattr(volume, "STRENGTHS", ())
    assert wrong(unfold(truth, 8), truth).any()


def test_an_island_of_birds_amid_noise_is_doubtful(monkeypatch):
    rng, truth, island = np.random.default_rng(0), uniform(5), np.s_[255:285, 100:140]
    noise = rng.uniform(-12, 12, (100, 140))
    truth[220:320, 50:190] += np.where(rng.random(noise.shape) < 0.8, noise, 0)
    truth[island] = uniform(5)[island] + 24
    flagged = doubtful(unfold(truth, 12))
    assert flagged[island].all()
    assert not flagged[20:160].any()
    monkeypatch.setattr(confidence, "WIDE_INTERVAL", 0)  # it is doubtful for its area, and for its seams
    monkeypatch.setattr(seams, "LARGEST", 0)
    assert doubtful(unfold(truth, 12))[island].mean() < 0.5


def test_a_noisy_gate_that_a_fold_would_make_the_peak_is_doubtful():
    truth = uniform(45, toward=90)
    truth[90, 100] -= 32  # unfolded, it would lie 20 m/s above the wind
    stages = unfold(truth, 26)
    assert stages.final[~doubtful(stages)].max() < 45.1


def test_a_region_that_hangs_on_one_line_of_steep_shear_is_doubtful():
    """On its near side it steps up by 23 m/s, which looks like a step down by 1. Elsewhere the step is 10."""
    truth = uniform(5) + np.random.default_rng(0).normal(0, 0.3, (360, 240))
    truth[100:140, 100:160] += np.interp(np.arange(60), [0, 10], [23, 10])
    stages, inside = unfold(truth, 12), np.s_[108:132, 116:150]
    assert wrong(stages, truth)[inside].all()
    assert doubtful(stages)[inside].all()
    assert not doubtful(stages)[200:].any()
