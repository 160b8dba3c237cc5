"""Gates that stand far from their neighbours are doubtful, and the core of a vortex is not."""

import numpy as np
import pytest

import core
from core.robust import cells
from tests.core.winds import AZIMUTH, RANGES, doubtful, sweep, unfold, uniform, volume, vortex, wrong

SHAPE = AZIMUTH.size, RANGES.size


def breeze(speed=8, seed=0, toward=90):
    return uniform(speed, toward) + np.random.default_rng(seed).normal(0, 0.5, SHAPE)


@pytest.mark.parametrize("seed", range(6))
def test_any_spike_is_doubtful_and_keeps_its_value(seed):
    rng, truth, spikes = np.random.default_rng(seed), breeze(seed=seed), np.zeros(SHAPE, bool)
    spikes[rng.integers(0, SHAPE[0], 400), rng.integers(0, SHAPE[1], 400)] = True
    truth[spikes] += rng.choice([-1, 1], spikes.sum()) * rng.uniform(13, 40, spikes.sum())
    stages = unfold(truth, rng.uniform(50, 60))
    assert doubtful(stages)[spikes].all()
    assert doubtful(stages)[~spikes].mean() < 0.01
    assert not wrong(stages, truth).any()


@pytest.mark.parametrize("place", [np.s_[100:105, 60:65], np.s_[100:110, :4], np.s_[100, 40:200]])
def test_a_cluster_or_a_ray_of_spikes_is_doubtful(place):
    truth = breeze()
    truth[place] -= 25
    assert doubtful(unfold(truth, 53))[place].all()


def test_a_lone_gate_is_doubtful():
    truth = breeze()
    truth[80:100, 100:140] = np.nan
    truth[90, 120] = 8.0
    assert np.argwhere(doubtful(unfold(truth, 26))).tolist() == [[90, 120]]


@pytest.mark.parametrize(("peak", "radius"), [(20, 0.5), (35, 0.6), (45, 1.0), (45, 2.0), (60, 4.0)])
@pytest.mark.parametrize("sense", [-1, 1])
def test_the_core_of_a_vortex_is_sure(peak, radius, sense):
    spin, distance = vortex(sense * peak, radius)
    truth = breeze() + spin
    stages = unfold(truth, 100)
    assert not doubtful(stages)[distance < radius + 2].any()


def test_a_steep_slope_through_twice_the_nyquist_velocity_is_no_clutter():
    spin, distance = vortex(90, 4.0)
    truth = uniform(30) + spin
    stages = unfold(truth, 26)
    assert (np.abs(truth - 52) < 2)[distance < 4].any()
    assert not wrong(stages, truth).any()


def test_a_strip_of_clutter_in_a_typhoon_stays_at_zero():
    truth, strip = breeze(44), np.s_[87:93, 99:101]
    truth[80:100, 90:110] += np.random.default_rng(1).normal(0, 3, (20, 20))
    truth[strip] = -1.0
    stages = unfold(truth, 27)
    assert not wrong(stages, truth)[strip].any()
    assert doubtful(stages)[strip].all()


@pytest.mark.parametrize(("field", "good", "weak"), [("WRADH", 1.0, 12.0), ("NCP", 0.9, 0.1)])
def test_a_weak_signal_must_agree_more_closely(field, good, weak):
    truth, signal = breeze(), np.full(SHAPE, good)
    truth[90, 100] += 7.5
    truth[200, 100] += 7.5
    signal[80:100] = weak
    alone = sweep(truth, 26)
    assert not (core.dealias(alone)["VRADDH_FLAG"] & core.Flag.DOUBTFUL.value).any()
    result = core.dealias(alone.assign({field: (("azimuth", "range"), signal)}))
    assert np.argwhere(result["VRADDH_FLAG"].values & core.Flag.DOUBTFUL.value).tolist() == [[90, 100]]


def test_spikes_guide_no_fold_offset(monkeypatch):
    """Outliers in a sweep of a high Nyquist velocity must not pull the wind that the other sweeps follow."""
    truth, means = breeze(), []
    truth[np.random.default_rng(0).random(SHAPE) < 0.1] += 30

    def take_samples(*arguments):
        samples = cells.take_samples(*arguments)
        means.append(samples.velocity[samples.echo == 0].mean())
        return samples

    monkeypatch.setattr("core.robust.method.take_samples", take_samples)
    core.dealias(volume(sweep(truth, 58)))
    assert abs(means[0]) < 0.5  # with the outliers it would be 3 m/s
