"""The gate filter."""

import numpy as np
import pytest

import core
from core.inputs.gate_filter import keep_as_text, parse_keep
from core.inputs.options import saved_options
from tests.core import winds

TRUTH = winds.uniform(28)
WEAK = np.broadcast_to(np.arange(240) >= 150, TRUTH.shape)


def with_noise_where_weak():
    noise = np.random.default_rng(0).uniform(-15, 15, TRUTH.shape)
    sweep = winds.sweep(np.where(WEAK, noise, TRUTH), 15.0)
    return sweep.assign(DBZH=(sweep["VRADH"].dims, np.where(WEAK, -5.0, 20.0)))


@pytest.mark.parametrize("method", winds.METHODS)
def test_gates_that_fail_are_blank_and_withheld_and_the_measurement_stays(method):
    sweep = with_noise_where_weak()
    result = core.dealias(sweep, method=method, keep={"DBZH": (5, None)})
    np.testing.assert_allclose(result["VRADDH"], np.where(WEAK, np.nan, TRUTH), atol=0.01)
    np.testing.assert_array_equal(result["VRADDH_FLAG"] & core.Flag.WITHHELD.value > 0, WEAK)
    np.testing.assert_array_equal(result["VRADH"], with_noise_where_weak()["VRADH"])
    assert saved_options(result)["keep"] == {"DBZH": (5, None)}


@pytest.mark.parametrize("seed", range(4))
def test_gates_that_fail_take_no_part(seed):
    rng = np.random.default_rng(seed)
    sweep = winds.sweep(winds.smooth_wind(rng), 12.0)
    sweep["RHOHV"] = sweep["VRADH"].dims, rng.uniform(0.5, 1.1, TRUTH.shape)
    blanked = sweep.assign(VRADH=sweep["VRADH"].where((sweep["RHOHV"] >= 0.7) & (sweep["RHOHV"] <= 1)))
    filtered = core.dealias(sweep, keep={"RHOHV": (0.7, 1)})
    np.testing.assert_array_equal(filtered["VRADDH"], core.dealias(blanked)["VRADDH"])


def test_a_limit_is_kept_and_a_missing_value_is_not():
    sweep = with_noise_where_weak()
    sweep["DBZH"][0] = np.nan
    kept = core.dealias(sweep, keep={"dbzh": (20, 20)})["VRADDH"].notnull().values
    assert not kept[0].any()
    np.testing.assert_array_equal(kept[1:], ~WEAK[1:])


def test_a_sweep_borrows_the_field_from_its_own_angle_only():
    both = with_noise_where_weak()
    doppler = both.drop_vars("DBZH")
    higher = doppler.assign_coords(elevation=doppler["elevation"] + 1)
    with pytest.warns(core.RadarDataWarning, match="no DBZH in sweep_2"):
        result = core.dealias(
            winds.volume(both.drop_vars("VRADH"), doppler, higher), keep={"DBZH": (5, None)}
        )
    np.testing.assert_array_equal(result["sweep_1"]["VRADDH"].isnull(), WEAK)
    assert result["sweep_2"]["VRADDH"].notnull().all()


@pytest.mark.parametrize(
    ("keep", "cause"),
    [
        ({"SNR": (3, None)}, "no field 'SNR'.*VRADH, DBZH"),
        ({"DBZH": (30, 5)}, "Swap"),
        ({"DBZH": 5}, "least and most"),
        ({"DBZH": "15"}, "least and most"),
        ({"DBZH": (np.nan, None)}, "least and most"),
        ("DBZH>5", "least and most"),
    ],
)
def test_a_bad_filter_is_refused(keep, cause):
    with pytest.raises(core.RadarDataError, match=cause):
        core.dealias(with_noise_where_weak(), keep=keep)


@pytest.mark.parametrize(
    ("rules", "keep"),
    [
        (["Range < 146 KM"], {"range": (None, 146_000)}),
        (["2,5 < range < 146km", "range>500m"], {"range": (2500, 146_000)}),
        (["range>500m", "range<146000"], {"range": (500, 146_000)}),
        (["DBZH>5"], {"DBZH": (5, None)}),
        (["DBZH ≥ −5 dBZ"], {"DBZH": (-5, None)}),
        (["5 < DBZH <= 60"], {"DBZH": (5, 60)}),
        (["DBZH>5", "DBZH<60", "DBZH>0"], {"DBZH": (5, 60)}),
        (["RHOHV>0,7, WRADH<4"], {"RHOHV": (0.7, None), "WRADH": (None, 4)}),
        (["'DBZH>5 and RHOHV>.8'", ""], {"DBZH": (5, None), "RHOHV": (0.8, None)}),
    ],
)
def test_rules_as_typed(rules, keep):
    assert parse_keep(rules) == keep == parse_keep([keep_as_text(keep)])


@pytest.mark.parametrize("rule", ["DBZH", "DBZH=5", "DBZH>five", ">5"])
def test_an_unclear_rule_is_refused(rule):
    with pytest.raises(core.RadarDataError, match="not understood"):
        parse_keep([rule])


@pytest.mark.parametrize("method", winds.METHODS)
@pytest.mark.parametrize("in_km", [False, True])
def test_the_range_is_limited_in_metres(method, in_km):
    sweep = with_noise_where_weak()
    if in_km:
        sweep["range"] = "range", winds.RANGES / 1000, {"units": "km"}
    result = core.dealias(sweep, method=method, keep={"range": (None, 37_500)})
    np.testing.assert_allclose(result["VRADDH"], np.where(WEAK, np.nan, TRUTH), atol=0.01)
    np.testing.assert_array_equal(result["VRADDH_FLAG"] & core.Flag.WITHHELD.value > 0, WEAK)


@pytest.mark.parametrize("rule", ["DBZH > 500", "range < 0.1 km", "DBZH > 5; range > 50 km"])
def test_thresholds_that_leave_no_gate_are_named_in_a_warning(rule):
    with pytest.warns(core.RadarDataWarning, match=f"No gate .*{rule}"):
        assert core.dealias(with_noise_where_weak(), keep=parse_keep([rule]))["VRADDH"].isnull().all()


def test_a_range_in_km_that_leaves_only_the_first_gate_is_named_in_a_warning():
    with pytest.warns(core.RadarDataWarning, match="Under 1 % .*range < 0.146 km"):
        core.dealias(with_noise_where_weak(), keep={"range": (None, 146)})


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("range<146", "unit"),
        ("range<1400 dB", "unit"),
        ("range<146.000 m", "two ways"),
        ("DBZH>5 km", "Only"),
    ],
)
def test_an_unclear_unit_is_refused(rule, cause):
    with pytest.raises(core.RadarDataError, match=cause):
        parse_keep([rule])
