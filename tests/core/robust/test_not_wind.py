"""Birds, clutter, speckle and falling rain."""

import numpy as np
import pytest

import core
from tests.core import winds
from tests.core.winds import AZIMUTH, RANGES, doubtful, unfold, uniform, wrong

SHAPE = AZIMUTH.size, RANGES.size


@pytest.mark.parametrize("seed", range(3))
def test_birds_keep_their_speed(seed):
    rng = np.random.default_rng(seed)
    truth = uniform(20, rng.uniform(0, 360)) + rng.normal(0, 3, SHAPE)
    truth[rng.random(SHAPE) < 0.3] = np.nan
    assert wrong(unfold(truth, 8), truth).sum() < 0.02 * np.isfinite(truth).sum()


@pytest.mark.parametrize("seed", range(3))
def test_speckle_does_not_become_a_wind(seed):
    rng = np.random.default_rng(seed)
    specks = np.where(rng.random((180, 80)) < 0.05, rng.uniform(-10, 10, (180, 80)), np.nan)
    noise = specks.repeat(2, axis=0).repeat(3, axis=1) + rng.normal(0, 0.5, SHAPE)
    assert (unfold(noise, 10).folds != 0)[np.isfinite(noise)].mean() < 0.03


def test_a_thinly_sampled_wind_is_not_speckle():
    rng = np.random.default_rng(0)
    seen = (rng.random((180, 80)) < 0.15).repeat(2, axis=0).repeat(3, axis=1)
    truth = np.where(seen, uniform(22) + rng.normal(0, 0.5, SHAPE), np.nan)
    assert wrong(unfold(truth, 10), truth)[seen].mean() < 0.01


def test_gates_that_clutter_pulls_toward_zero_do_not_become_spikes():
    rng = np.random.default_rng(0)
    truth = uniform(36, toward=140) + rng.normal(0, 1, SHAPE)
    rays = np.arange(120, 160, 6)
    truth[rays, 40] = -1.0
    truth[rays + 1, 41] = -9.0  # pulled less
    assert not wrong(unfold(truth, 27), truth)[rays, 40].any()


def test_clutter_that_a_folded_wind_hides_is_doubtful():
    rng = np.random.default_rng(0)
    truth = uniform(20) + rng.normal(0, 0.8, SHAPE)
    clutter = (rng.random((120, 80)) < 0.2).repeat(3, axis=0).repeat(3, axis=1) & (RANGES < 15e3)
    truth[clutter] = rng.normal(0, 0.1, clutter.sum())
    stages = unfold(truth, 10)
    assert (wrong(stages, truth) & ~doubtful(stages))[clutter].mean() < 0.03
    assert wrong(stages, truth)[~clutter].mean() < 0.01
    assert not doubtful(stages)[:, RANGES > 20e3].any()


def rain_below_snow(speed, rain, elevation, ranges, rng):
    angle = np.radians(elevation)
    fall = np.interp(ranges * np.sin(angle), [2500, 2800], [rain, 1.0])
    wind = uniform(speed, rng.uniform(0, 360), ranges=ranges)
    return wind * np.cos(angle) - fall * np.sin(angle) + rng.normal(0, 0.3, wind.shape)


@pytest.mark.parametrize("nyquist", [4.0, 4.5, 5.0])
@pytest.mark.parametrize(("elevation", "gate"), [(75.0, 30.0), (90.0, 300.0)])
def test_rain_that_falls_faster_than_the_nyquist_velocity(nyquist, elevation, gate):
    ranges = np.arange(gate / 2, 6000, gate)
    truth = rain_below_snow(30, nyquist + 2, elevation, ranges, np.random.default_rng(0))
    assert not wrong(unfold(truth, nyquist, ranges=ranges, elevation=elevation), truth).any()


def test_snow_overhead_is_not_taken_for_fast_rain():
    ranges = np.arange(50.0, 3000, 100)
    truth = np.random.default_rng(0).normal(-1, 0.2, (360, ranges.size))
    stages = core.dealias_sweep(winds.fold(truth, 4.0), 4.0, AZIMUTH, ranges, 90.0)
    assert not stages.folds.any()


def test_clutter_stays_at_zero_where_the_wind_of_other_sweeps_would_fit_it():
    rng, wind = np.random.default_rng(0), uniform(14)
    seen = (rng.random((60, 40)) < 0.3).repeat(6, axis=0).repeat(6, axis=1) | (rng.random(SHAPE) < 0.1)
    clutter = np.where(seen, rng.normal(0, 0.15, SHAPE), np.nan)
    result = core.dealias(winds.volume(winds.sweep(clutter, 3.3, 0.3), winds.sweep(wind, 24, 0.8)))["sweep_0"]
    assert (result["VRADDH_FOLDS"].values != 0)[seen].mean() < 0.01
    assert (result["VRADDH_FLAG"].values & core.Flag.DOUBTFUL.value > 0)[seen].mean() > 0.95


def test_a_field_of_clutter_that_touches_a_folded_wind_stays_at_zero():
    rng, field = np.random.default_rng(0), np.s_[96:120, 62:94]
    truth = uniform(24) + rng.normal(0, 0.5, SHAPE)
    truth[field] = rng.normal(0, 0.15, (24, 32))
    stages = unfold(truth, 8)
    assert wrong(stages, truth)[field].mean() < 0.1
    assert doubtful(stages)[field].mean() > 0.9


@pytest.mark.parametrize("speed", [0.0, 16.0])
@pytest.mark.parametrize("noise", [0.0, 0.2, 1.0])
def test_calm_air_and_a_wind_that_folds_to_zero_are_no_clutter(speed, noise):
    truth = uniform(speed) + np.random.default_rng(0).normal(0, noise, SHAPE)
    stages = unfold(truth, 8)
    assert wrong(stages, truth).mean() < 0.001
    assert doubtful(stages).mean() < 0.03
