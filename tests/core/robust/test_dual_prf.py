import warnings

import numpy as np
import pytest

import core
from tests.core.dual_prf import EXTENDED, assert_adds_up, gusty, observed, own_nyquist
from tests.core.winds import fold, sweep, volume, vortex

pytestmark = pytest.mark.filterwarnings("error::core.RadarDataWarning")

SHIFT, ALTERNATE = "VRADDH_PRF_SHIFT", np.arange(360) % 2 == 0


def share_wrong(result, truth):
    return np.mean(np.abs(result["VRADDH"].values - truth) > 0.01)


@pytest.mark.parametrize("factor", [2, 3, 4])
@pytest.mark.parametrize("ratio_is_stated", [True, False])
def test_errors_are_undone_by_whole_multiples_of_the_rays_own_interval(factor, ratio_is_stated):
    truth = gusty(seed=factor)
    measured, errors = observed(truth, factor, scatter=7 / factor**1.5)
    assert np.mean(errors != 0) > 0.01
    result = core.dealias(measured if ratio_is_stated else measured.drop_vars("prt_ratio"))
    assert share_wrong(result, truth) < 3e-4
    moves = result[SHIFT].values / (2 * own_nyquist(factor, ALTERNATE))
    np.testing.assert_allclose(moves, np.rint(moves), atol=1e-5)
    assert_adds_up(result)


@pytest.mark.parametrize("order", ["lost rays", "at random", "stated"])
def test_the_prfs_need_not_alternate(order):
    rng, truth = np.random.default_rng(1), gusty()
    is_high = np.cumsum(rng.random(360) > (0.03 if order == "lost rays" else 0.5)) % 2 == 0
    stated = {"prt": ("azimuth", np.where(is_high, 3e-4, 4e-4))} if order == "stated" else {}
    shuffle = rng.permutation(360)
    measured = observed(truth, 3, is_high, **stated)[0].isel(azimuth=shuffle)
    assert share_wrong(core.dealias(measured), truth[shuffle]) < 3e-4


def test_a_lone_error_is_repaired():
    truth = gusty(20)
    measured = observed(truth, scatter=0)[0].copy(deep=True)
    measured["VRADH"].values[:] = truth
    measured["VRADH"].values[151, 80] += 18
    assert np.argwhere(core.dealias(measured)[SHIFT].values).tolist() == [[151, 80]]


@pytest.mark.parametrize("mode", ["staggered", "triple"])
def test_other_modes_are_not_touched(mode):
    measured = observed(gusty(), prt_mode=mode)[0]
    assert core.dealias(measured)["VRADDH"].equals(core.dealias(measured, dual_prf=False)["VRADDH"])
    assert SHIFT not in core.dealias(measured)


@pytest.mark.parametrize("options", [{"dual_prf": False}, {"method": "paper"}])
def test_it_can_be_turned_off(options):
    result = core.dealias(core.dealias(observed(gusty())[0]), **options)
    assert SHIFT not in result
    assert not (result["VRADDH_FLAG"] & 128).any()


@pytest.mark.parametrize("stated", [{}, {"prt_ratio": 4 / 3}])
def test_a_sweep_that_the_radar_has_cleaned_is_not_touched(stated):
    truth = gusty() + vortex(50, 0.6)[0] + np.random.default_rng(0).normal(0, 2, (360, 240))
    truth[40:60, 100:] += 14  # a front
    assert not core.dealias(sweep(truth, EXTENDED).assign(prt_mode="dual", **stated))[SHIFT].any()


@pytest.mark.parametrize("factor", [2, 3, 4])
@pytest.mark.parametrize(("peak", "radius"), [(25, 0.4), (35, 0.8), (45, 2.0)])
def test_a_couplet_among_errors_is_not_smoothed(factor, peak, radius):
    spin, distance = vortex(peak, radius)
    truth, near = gusty(20) + spin, distance < radius + 2
    measured = observed(truth, factor, scatter=7 / factor**1.5)[0]
    measured["VRADH"].values[near] = fold(truth, EXTENDED)[near]
    result = core.dealias(measured)
    assert result[SHIFT].any()
    np.testing.assert_allclose(result["VRADDH"].values[near], truth[near], atol=0.01)


def test_the_errors_that_a_mesocyclone_causes_are_undone():
    spin, distance = vortex(25, 2.0)
    truth = gusty(20) + spin
    measured, errors = observed(truth)
    assert np.mean(errors[distance < 2] != 0) > 0.5
    np.testing.assert_allclose(
        core.dealias(measured)["VRADDH"].values[distance < 4], truth[distance < 4], atol=0.01
    )


@pytest.mark.parametrize("factor", [2, 3, 4])
def test_noise_is_left_alone(factor):
    measured = observed(gusty(), factor, scatter=8 / factor**1.5)[0]
    measured["VRADH"].values[100:220, 80:] = np.random.default_rng(0).uniform(-EXTENDED, EXTENDED, (120, 160))
    shift = core.dealias(measured)[SHIFT].values
    assert np.mean(shift[:100] != 0) > 0.005
    assert np.mean(shift[100:220, 80:] != 0) < 0.04  # on its fringe, a gate may look just like an error
    assert np.mean(shift[105:215, 90:] != 0) < 0.002


def test_clutter_is_not_turned_into_wind():
    truth = gusty(14)
    measured = observed(truth)[0]
    measured["VRADH"].values[50:70] = truth[50:70]
    measured["VRADH"].values[55:65:2, 20:200:9] = 0  # 14 m/s from the wind, and a move is 18 or 24
    assert not core.dealias(measured)[SHIFT].values[55:65:2, 20:200:9].any()


@pytest.mark.parametrize("seed", range(12))
def test_any_sweep_adds_up(seed):
    rng = np.random.default_rng(seed)
    truth = gusty(rng.uniform(0, 70), seed) + vortex(rng.uniform(0, 60), rng.uniform(0.3, 3))[0]
    truth[rng.random(truth.shape) < rng.choice([0, 0.2, 0.7])] = np.nan
    ratio = {"prt_ratio": rng.choice([0, 1.06, 1.27, 2])} if seed % 3 == 0 else {}
    measured = observed(truth, rng.integers(2, 5), scatter=rng.uniform(0, 4), seed=seed, **ratio)[0]
    rays, gates = [(360, 240), (90, 240), (3, 240), (360, 2), (1, 1)][seed % 5]
    warnings.filterwarnings("ignore", "The fold offset is a guess")  # as it is in three rays
    result, stages = core.dealias_with_stages(measured.isel(azimuth=slice(rays), range=slice(gates)))
    assert_adds_up(result)
    np.testing.assert_array_equal(stages["."].measured, result["VRADH"])
    np.testing.assert_array_equal(stages["."].prf_shift, result[SHIFT])


@pytest.mark.parametrize("factor", [2, 3, 4])
@pytest.mark.parametrize("stated", [{}, {"prt_mode": "fixed", "prt_ratio": 1.0}, {"prt_mode": b"not_set"}])
def test_dual_prf_that_is_not_stated_is_found_from_the_data(factor, stated):
    truth = gusty(seed=factor)
    measured = observed(truth, factor, scatter=6 / factor**1.5)[0].drop_vars(["prt_mode", "prt_ratio"])
    kept = np.random.default_rng(0).permutation(360)[:352]
    measured = measured.assign(stated).isel(azimuth=kept)
    with pytest.warns(core.RadarDataWarning, match="repaired as dual PRF.*alternates from ray to ray"):
        result = core.dealias(measured)
    assert share_wrong(result, truth[kept]) < 3e-4
    assert_adds_up(result)
    assert SHIFT not in core.dealias(measured, dual_prf=False)
    assert SHIFT not in core.dealias(measured, method="paper")


def called_fixed(measured, multiple):
    """Return a volume whose PRT and frequency give a Nyquist velocity so many times lower."""
    tree = volume(measured.assign(prt_mode="fixed", prt_ratio=1.0, prt=multiple * 0.05 / (4 * EXTENDED)))
    tree["frequency"] = 299_792_458 / 0.05
    return tree


def test_a_nyquist_velocity_that_is_a_multiple_shows_dual_prf_in_any_order_of_rays():
    truth, is_high = gusty(), np.random.default_rng(0).random(360) < 0.5
    with pytest.warns(core.RadarDataWarning, match="dual PRF.*3 times wavelength x PRF / 4"):
        result = core.dealias(called_fixed(observed(truth, 3, is_high)[0], 3))
    assert share_wrong(result["sweep_0"], truth) < 3e-4
    assert SHIFT not in core.dealias(called_fixed(sweep(truth, EXTENDED), 3))["sweep_0"]  # it has no errors


@pytest.mark.parametrize("seed", range(12))
def test_errors_of_the_same_sizes_on_every_ray_are_not_taken_for_dual_prf(seed):
    """Staggered and triple PRT make such errors, and a single PRF has outliers of any size."""
    rng, truth = np.random.default_rng(seed), gusty(seed=seed)
    sizes = [[1 / 2, 1 / 3], [1 / 3, 1 / 4], [1 / 4, 1 / 5, 1 / 6], [1 / 3], [2 / 5], rng.random(999)][
        seed % 6
    ]
    errors = rng.choice(sizes, truth.shape) * rng.choice([-1, 1], truth.shape) * 2 * EXTENDED
    measured = sweep(truth + errors * (rng.random(truth.shape) < rng.uniform(0.002, 0.1)), EXTENDED)
    with warnings.catch_warnings(action="ignore"):
        result = core.dealias(measured)
    assert SHIFT not in result
    is_told = "staggered PRT" in result.attrs.get("ringfold_dealias_warnings", "")
    assert is_told == (len(sizes) < 999)


def test_outliers_of_one_size_on_every_second_ray_are_not_repaired():
    truth, rng = gusty(20), np.random.default_rng(0)
    errors = EXTENDED / 2 * ALTERNATE[:, None] * rng.choice([-1, 0, 1], truth.shape, p=[0.02, 0.96, 0.02])
    with pytest.warns(core.RadarDataWarning, match="not repaired"):
        assert SHIFT not in core.dealias(sweep(truth + errors, EXTENDED))


def test_the_user_can_say_that_a_radar_is_dual_prf():
    measured, errors = observed(gusty(), prt_mode="staggered")
    assert SHIFT not in core.dealias(measured)
    result = core.dealias(measured, dual_prf="always")
    assert np.count_nonzero(result[SHIFT]) == pytest.approx(np.count_nonzero(errors), rel=0.02)
    assert core.inputs.saved_options(result)["dual_prf"] == "always"
    with pytest.raises(core.RadarDataError, match="True, False or"):
        core.dealias(measured, dual_prf="no")


def test_clutter_in_a_steady_wind_is_no_sign_of_dual_prf():
    truth = gusty(24)
    truth[np.random.default_rng(0).random(truth.shape) < 0.05] = 0
    assert "ringfold_dealias_warnings" not in core.dealias(called_fixed(sweep(truth, EXTENDED), 3)).attrs


def test_fold_lines_are_no_sign_of_dual_prf_when_the_nyquist_velocity_is_too_high():
    tree = called_fixed(sweep(gusty(20), EXTENDED / 3), 3)
    with pytest.warns(core.RadarDataWarning, match="you gave, 36 m/s"):
        assert SHIFT not in core.dealias(tree, nyquist=EXTENDED)["sweep_0"]


def test_only_the_dual_prf_sweeps_of_a_volume_are_repaired():
    unstated = observed(gusty(20))[0].drop_vars(["prt_mode", "prt_ratio"])
    with pytest.warns(core.RadarDataWarning, match="One sweep was repaired"):
        result = core.dealias(volume(sweep(gusty(20), 12.0, 1.5), unstated))
    assert [SHIFT in one for one in result.children.values()] == [False, True]


def test_a_few_errors_are_found_beside_much_noise():
    truth, rng = gusty(20), np.random.default_rng(0)
    errors = 2 * own_nyquist(3, ALTERNATE) * rng.choice([-1, 0, 1], truth.shape, p=[0.004, 0.992, 0.004])
    measured = sweep(np.hstack([(truth + errors)[:, :100], rng.uniform(-99, 99, (360, 140))]), EXTENDED)
    with pytest.warns(core.RadarDataWarning, match="dual PRF"):
        assert share_wrong(core.dealias(measured).isel(range=slice(90)), truth[:, :90]) < 3e-4


@pytest.mark.parametrize("seed", range(3))
def test_noise_near_the_radar_is_not_repaired_into_a_wind(seed):
    """Its values are multiples of both intervals, on any ray, so that shifts could make it smooth."""
    rng, truth = np.random.default_rng(seed), gusty(10)
    measured = observed(truth, scatter=2)[0].copy(deep=True)
    noise = 18 * rng.integers(0, 4, (360, 14)) + 24 * rng.integers(0, 3, (360, 14)) * (np.arange(14) > 6)
    measured["VRADH"].values[:, :14] = fold(noise + rng.normal(0, 1, noise.shape), EXTENDED)
    result = core.dealias(measured)
    near = result.isel(range=slice(10))
    assert (near[SHIFT] != 0).mean() < 0.1
    assert (abs(near["VRADDH"]).where(near["VRADDH_FLAG"] & core.Flag.DOUBTFUL.value == 0) > 20).sum() <= 10
    assert share_wrong(result.isel(range=slice(30, None)), truth[:, 30:]) < 3e-4
