"""The Nyquist velocity is measured where the data plainly shows it, and never guessed."""

import numpy as np
import pytest
import xarray as xr

import core
from core.inputs.options import saved_options
from tests.core import winds

pytestmark = pytest.mark.filterwarnings("error::core.RadarDataWarning")


def noisy(truth, seed=0, scatter=0.5):
    return truth + np.random.default_rng(seed).normal(0, scatter, truth.shape)


def stating(sweep, nyquist):
    return sweep.drop_vars("nyquist_velocity") if nyquist is None else sweep.assign(nyquist_velocity=nyquist)


def nyquist_of(sweep):
    return float(sweep["nyquist_velocity"].max())


@pytest.mark.parametrize("seed", range(12))
def test_a_wrong_or_missing_value_is_measured_in_any_folded_wind(seed):
    rng = np.random.default_rng(seed)
    nyquist = rng.uniform(6, 27)
    truth = noisy(winds.uniform(nyquist * rng.uniform(1.3, 3), rng.uniform(0, 360)), seed)
    stated = [None, nyquist / 2, nyquist * 2, nyquist * 1.25][seed % 4]
    with pytest.warns(core.RadarDataWarning, match="fold lines"):
        result = core.dealias(stating(winds.sweep(truth, nyquist), stated))
    assert nyquist_of(result) == pytest.approx(nyquist, abs=0.02)
    assert result["nyquist_velocity"].attrs["source"] == "measured"
    np.testing.assert_allclose(result["VRADDH"], truth, atol=0.1)


def test_the_warning_gives_both_values_and_stays_with_the_result():
    with pytest.warns(core.RadarDataWarning, match="states .* 8 m/s, and the data shows 16 m/s") as caught:
        result = core.dealias(stating(winds.sweep(noisy(winds.uniform(30)), 16.0), 8.0))
    assert [result.attrs["ringfold_dealias_warnings"]] == [str(one.message) for one in caught]


@pytest.mark.parametrize("step", [0.25, 0.5])
def test_coarse_data_that_ends_a_step_short_on_one_side(step):
    truth = np.round(noisy(winds.uniform(20)) / step) * step
    with pytest.warns(core.RadarDataWarning):
        result = core.dealias(stating(winds.sweep(truth, 8.0), None))
    np.testing.assert_allclose(result["VRADDH"], truth, atol=0.01)


def test_a_smooth_field_whose_values_stop_short_of_it():
    azimuth = np.arange(1.5, 360, 3)
    sweep = winds.sweep(winds.uniform(40, 0, azimuth), 16.0, azimuth=azimuth)
    assert abs(sweep["VRADH"]).max() < 15.7
    with pytest.warns(core.RadarDataWarning):
        assert nyquist_of(core.dealias(stating(sweep, None))) == pytest.approx(16, abs=0.1)


def test_each_sweep_gets_its_own():
    truth = noisy(winds.uniform(34))
    with pytest.warns(core.RadarDataWarning, match="12, 24 m/s"):
        result = core.dealias(winds.volume(*(stating(winds.sweep(truth, one), None) for one in (12.0, 24.0))))
    assert [round(nyquist_of(sweep)) for sweep in result.children.values()] == [12, 24]


def test_a_sweep_with_no_fold_follows_those_with_the_same_settings():
    sweeps = [stating(winds.sweep(noisy(winds.uniform(speed)), 16.0), None) for speed in (25, 11)]
    with pytest.warns(core.RadarDataWarning, match="For 2 sweeps"):
        assert nyquist_of(core.dealias(winds.volume(*sweeps))["sweep_1"]) == pytest.approx(16, abs=0.02)


def test_noise_that_fills_its_packing_shows_it():
    rng, step = np.random.default_rng(1), 13.3 / 127
    values = noisy(winds.uniform(6))
    values[:, 200:] = rng.uniform(-13.3, 13.3, (360, 40))
    sweep = stating(winds.sweep(np.round(values / step) * step, 50.0), None)
    sweep["VRADH"].encoding["ringfold_packing"] = ("uint8", step, -128 * step)
    with pytest.warns(core.RadarDataWarning, match="packing"):
        assert nyquist_of(core.dealias(sweep)) == pytest.approx(13.3, abs=0.01)


def front(speed):
    x, _ = winds.xy()
    return np.where(x > 8, winds.uniform(speed, 90), winds.uniform(speed, 270))


@pytest.mark.parametrize(
    "truth", [winds.uniform(9), winds.uniform(45), front(14), winds.vortex(60, 1.5)[0]], ids=range(4)
)
def test_data_with_no_fold_line_is_asked_about_with_its_lower_bound(truth):
    truth = noisy(truth)
    with pytest.raises(core.UnknownNyquistError, match="at least") as caught:
        core.dealias(stating(winds.sweep(truth, 100.0), None))
    assert caught.value.lower_bound == pytest.approx(abs(truth).max(), abs=0.01)


@pytest.mark.parametrize("seed", range(8))
def test_a_right_value_is_left_alone(seed):
    rng = np.random.default_rng(seed)
    nyquist = float(rng.uniform(7, 60))
    result = core.dealias(winds.sweep(noisy(winds.smooth_wind(rng), seed), nyquist))
    assert nyquist_of(result) == pytest.approx(nyquist)


def test_data_that_is_already_unfolded_is_not_folded_at_its_extremes():
    truth = noisy(winds.uniform(40)).astype(np.float32)
    sweep = winds.sweep(truth, 16.0).assign(VRADH=xr.Variable(("azimuth", "range"), truth))
    with pytest.warns(core.RadarDataWarning, match="far beyond the Nyquist velocity of 16.0"):
        result = core.dealias(sweep)
    assert nyquist_of(result) == 16
    np.testing.assert_allclose(result["VRADDH"], truth, atol=0.01)


def test_a_value_in_knots_is_converted_and_an_impossible_one_is_not_stated():
    sweep = winds.sweep(noisy(winds.uniform(9)), 16.0)
    in_knots = xr.Variable((), 16 * 3600 / 1852, {"units": "knots"})
    assert nyquist_of(core.dealias(stating(sweep, in_knots))) == pytest.approx(16)
    with pytest.raises(core.UnknownNyquistError):
        core.dealias(stating(sweep, 9999.0))


def test_the_users_value_wins_with_a_warning():
    sweep = winds.sweep(noisy(winds.uniform(30)), 16.0)
    with pytest.warns(core.RadarDataWarning, match="you gave, 20 m/s, was used, but the data shows 16"):
        assert nyquist_of(core.dealias(sweep, nyquist=20)) == 20
    with pytest.warns(core.RadarDataWarning, match="you gave, 8 m/s"):
        core.dealias_sweep(sweep["VRADH"].values, 8, winds.AZIMUTH)
    assert "ringfold_dealias_warnings" not in core.dealias(sweep, nyquist=16).attrs


def test_values_are_given_by_sweep_name_and_other_sweeps_keep_their_own():
    truth = noisy(winds.uniform(20))
    tree = winds.volume(winds.sweep(truth, 12.0), stating(winds.sweep(truth, 30.0), None))
    with pytest.raises(core.UnknownNyquistError, match="in sweep_1") as caught:
        core.dealias(tree)
    assert (caught.value.sweeps, caught.value.likely) == (("sweep_1",), {})
    result = core.dealias(tree, nyquist={"sweep_1": 30})
    assert [nyquist_of(sweep) for sweep in result.children.values()] == [12, 30]
    assert result["sweep_1"]["nyquist_velocity"].attrs["source"] == "user"
    assert saved_options(result)["nyquist"] == {"sweep_1": 30}
    np.testing.assert_allclose(result["sweep_0"]["VRADDH"], truth, atol=0.01)
    with pytest.raises(core.RadarDataError, match=r"sweep_2.*Choose from: sweep_0, sweep_1"):
        core.dealias(tree, nyquist={"sweep_2": 30})
    with pytest.raises(core.RadarDataError, match="cannot be -1"):
        core.dealias(tree, nyquist={"sweep_1": -1})


def packed(speed, nyquist, end=None):
    """Return a sweep that states no Vn, in 8 bits that end at Vn, at ``end``, or at its "fastest" gate."""
    sweep = stating(winds.sweep(noisy(winds.uniform(speed)), nyquist), None)
    step = (float(abs(sweep["VRADH"]).max()) if end == "fastest" else end or nyquist) / 127
    sweep["VRADH"].values[:] = np.round(sweep["VRADH"].values / step) * step
    sweep["VRADH"].encoding["ringfold_packing"] = ("uint8", step, -128 * step)
    return sweep


def test_a_sweep_follows_its_own_packing_if_another_folds_at_the_end_of_its_packing():
    tree = winds.volume(packed(20, 12.0), packed(20, 36.0))
    with pytest.warns(core.RadarDataWarning, match="12, 36 m/s"):
        assert nyquist_of(core.dealias(tree)["sweep_1"]) == pytest.approx(36)
    with pytest.warns(core.RadarDataWarning, match="For one sweep"):
        assert nyquist_of(core.dealias(tree, nyquist={"sweep_0": 12})["sweep_1"]) == pytest.approx(36)


@pytest.mark.parametrize("ends", [(20.0, 36.0), ("fastest", "fastest")])
def test_a_packing_of_another_kind_is_not_followed(ends):
    with pytest.raises(core.UnknownNyquistError):
        core.dealias(winds.volume(packed(20, 12.0, ends[0]), packed(20, 36.0, ends[1])))


def test_the_ends_of_the_packing_are_offered_as_likely_values():
    tree = winds.volume(packed(9, 24.0), packed(10, 24.0), packed(12, 48.0))
    with pytest.raises(core.UnknownNyquistError, match="24 m/s in sweep_0, sweep_1; 48 m/s in") as caught:
        core.dealias(tree)
    assert caught.value.likely == {"sweep_0": 24, "sweep_1": 24, "sweep_2": 48}
    assert nyquist_of(core.dealias(tree, nyquist=caught.value.likely)["sweep_2"]) == 48


@pytest.mark.parametrize("end", [63.5, "fastest"])
def test_a_formats_fixed_range_or_a_fitted_one_is_no_likely_value(end):
    with pytest.raises(core.UnknownNyquistError, match="at least") as caught:
        core.dealias(packed(9, 24.0, end))
    assert not caught.value.likely
