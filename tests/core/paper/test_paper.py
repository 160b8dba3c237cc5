import numpy as np
import pytest

import core
from tests.core.winds import AZIMUTH, fold, unfold, uniform, wrong


def paper(measured, **settings):
    return core.dealias_sweep(measured, 15, AZIMUTH, method="paper", settings=core.PaperSettings(**settings))


def test_a_lone_gate_is_removed_and_a_hole_is_filled_and_both_are_flagged():
    measured = fold(uniform(10), 15)
    measured[100:110, 100:110] = np.nan
    measured[105, 105], measured[200, 50] = 3.0, np.nan
    stages = paper(measured)
    assert np.isnan(stages.final[105, 105])
    assert stages.flags[105, 105] == core.Flag.REMOVED
    assert stages.final[200, 50] == measured[199, 50]
    assert stages.flags[200, 50] == core.Flag.FILLED
    np.testing.assert_array_equal(paper(measured, k=8).final, measured)


def test_a_lone_jump_goes_back_to_its_neighbours():
    measured = fold(uniform(14.9, toward=90.5), 15)
    measured[90, 20] = -14.9
    assert paper(measured).denoised[90, 20] == pytest.approx(15.1)


def test_a_jump_needs_no_change_of_sign():
    truth = uniform(55)  # +35 comes to stand beside a measured +6
    assert not wrong(unfold(truth, 15, method="paper"), truth).any()


def test_a_thin_ring_takes_its_level_from_the_rings_beside_it():
    truth = uniform(40)
    truth[90:, 150:] = np.nan
    stages = unfold(truth, 12, method="paper")
    assert np.nanmax(np.abs(stages.offset_corrected - truth)[:, 200]) > 20
    assert not wrong(stages, truth)[1:89].any()


@pytest.mark.parametrize(
    "bad",
    [{"k": 9}, {"k": 2.5}, {"limit": 0.5}, {"limit": "x"}, {"window": (4, 3)}, {"window": 3}, {"repeats": 3}],
)
def test_bad_settings_are_refused_by_name(bad):
    with pytest.raises(core.RadarDataError, match=f"setting {next(iter(bad))} cannot be .* Give"):
        core.PaperSettings(**bad)


@pytest.mark.parametrize("seed", range(4))
def test_a_false_step_on_one_ring_is_not_copied_to_the_rings_beyond(seed):
    truth = uniform(40)
    measured = fold(truth, 15)
    measured[60:130, 20:50] = np.random.default_rng(seed).uniform(-15, 15, (70, 30))
    continuous = paper(measured).continuous
    assert np.abs(np.diff(continuous[:, 60:], axis=0)).max() < 15


@pytest.mark.parametrize("seed", range(6))
def test_noise_leaves_no_stretch_of_a_ring_a_fold_off(seed):
    rng, truth = np.random.default_rng(seed), uniform(40)
    noise = np.zeros(truth.shape, bool)
    noise[:, 20:60] = rng.random((360, 40)) < 0.3
    stages = paper(np.where(noise, rng.uniform(-15, 15, truth.shape), fold(truth, 15)))
    folds = np.rint((stages.continuous - truth) / 30)[:, 61:]
    assert (np.ptp(folds, axis=0) == 0).all()
    assert wrong(stages, truth)[~noise].mean() < 0.01


def test_a_noisy_gate_is_set_aside_and_comes_back():
    truth = uniform(40)
    truth[60, 100] += 12
    stages = paper(fold(truth, 15))
    assert np.argwhere(stages.flags & core.Flag.NOISY).tolist() == [[60, 100]]
    assert np.isnan([stages.denoised[60, 100], stages.continuous[60, 100]]).all()
    assert not wrong(stages, truth).any()
