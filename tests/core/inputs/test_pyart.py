"""One changed line for a Py-ART user."""

import numpy as np
import pytest

import core
from core.inputs.pyart import as_tree
from tests.core import dual_prf, winds
from tests.core.io.made import gamic, scene
from tests.core.io.writers import volumes

pyart = pytest.importorskip("pyart")
TRUTH = np.concatenate([winds.uniform(28), winds.uniform(33)])
NYQUIST = np.repeat([12.0, 20.0], 360)
EMPTY = np.broadcast_to(np.arange(240) >= 200, TRUTH.shape)
WEAK = np.broadcast_to(np.arange(240) < 20, TRUTH.shape)


@pytest.fixture
def radar():
    radar = pyart.testing.make_empty_ppi_radar(240, 360, 2)
    radar.range["data"] = winds.RANGES
    radar.azimuth["data"] = np.tile(winds.AZIMUTH, 2)
    radar.fixed_angle["data"] = np.array([0.5, 1.5])
    radar.elevation["data"] = np.repeat(radar.fixed_angle["data"], 360)
    radar.instrument_parameters = {"nyquist_velocity": {"data": NYQUIST}}
    velocity = np.ma.masked_array(np.where(EMPTY, -9999, winds.fold(TRUTH, NYQUIST)), EMPTY)
    radar.add_field("velocity", pyart.config.get_metadata("velocity") | {"data": velocity})
    radar.add_field("reflectivity", {"data": np.where(WEAK, -10.0, 30.0)})
    return radar


def assert_unfolded(field, masked=EMPTY):
    np.testing.assert_array_equal(field["data"].mask, masked)
    np.testing.assert_allclose(field["data"].compressed(), TRUTH[~masked], atol=0.01)


def test_the_field_can_be_added_and_saved_and_the_radar_is_unchanged(radar, tmp_path):
    measured = radar.fields["velocity"]["data"].copy()
    radar.add_field("corrected_velocity", core.dealias_pyart(radar))
    np.testing.assert_array_equal(radar.fields["velocity"]["data"].data, measured.data)
    pyart.io.write_cfradial(str(tmp_path / "out.nc"), radar)
    assert_unfolded(pyart.io.read_cfradial(str(tmp_path / "out.nc")).fields["corrected_velocity"])


def test_filtered_gates_are_masked_or_keep_their_measurement(radar):
    gatefilter = pyart.filters.GateFilter(radar)
    gatefilter.exclude_below("reflectivity", 0)
    assert_unfolded(core.dealias_pyart(radar, gatefilter), EMPTY | WEAK)
    assert_unfolded(core.dealias_pyart(radar, keep={"reflectivity": (0, None)}), EMPTY | WEAK)
    kept = core.dealias_pyart(radar, gatefilter=gatefilter, keep_original=True)["data"]
    np.testing.assert_array_equal(kept[WEAK], radar.fields["velocity"]["data"][WEAK])


def test_another_name_and_a_nyquist_velocity_for_each_sweep(radar):
    radar.fields["VE"], radar.instrument_parameters = radar.fields.pop("velocity"), None
    assert_unfolded(core.dealias_pyart(radar, vel_field="VE", nyquist_vel=[12, 20]))
    with pytest.warns(core.RadarDataWarning, match="states no Nyquist"):
        measured = core.dealias_pyart(radar)
    np.testing.assert_allclose(measured["data"].compressed(), TRUTH[~EMPTY], atol=0.5)


def test_a_reference_field_sets_the_level_of_a_narrow_echo(radar):
    hidden = EMPTY | (abs(radar.azimuth["data"] - 60) > 10)[:, None]
    radar.fields["velocity"]["data"] = np.ma.masked_where(hidden, radar.fields["velocity"]["data"])
    radar.add_field("simulated_velocity", {"data": 0.9 * TRUTH})
    assert_unfolded(core.dealias_pyart(radar, ref_vel_field="simulated_velocity"), hidden)


def test_the_limits_are_those_that_py_art_sets(radar):
    ours, theirs = core.dealias_pyart(radar), pyart.correct.dealias_region_based(radar)
    assert (ours["valid_min"], ours["valid_max"]) == (theirs["valid_min"], theirs["valid_max"]) == (-60, 60)
    assert not {"valid_min", "valid_max"} & core.dealias_pyart(radar, set_limits=False).keys()


def test_keywords_that_only_tune_py_arts_own_dealiaser_are_accepted(radar):
    assert_unfolded(
        core.dealias_pyart(radar, centered=True, skip_between_rays=50, check_nyquist_uniform=False)
    )
    assert core.dealias_pyart(radar, corr_vel_field="VC")["units"] == "meters_per_second"
    with pytest.raises(TypeError, match="gatefiltr"):
        core.dealias_pyart(radar, gatefiltr=None)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"vel_field": "VR"}, "velocity, reflectivity"),
        ({"gatefilter": "yes"}, "GateFilter"),
        ({"nyquist_vel": [1, 2, 3]}, "one value, or 2"),
        ({"ref_vel_field": "model"}, "no field 'model'"),
    ],
)
def test_refusals(radar, keywords, cause):
    with pytest.raises(core.RadarDataError, match=cause):
        core.dealias_pyart(radar, **keywords)


def test_the_radars_frequency_and_prt_show_dual_prf(radar):
    truth, is_high = dual_prf.gusty(), np.random.default_rng(0).random(360) < 0.5
    radar.fields["velocity"]["data"] = np.tile(dual_prf.observed(truth, 3, is_high)[0]["VRADH"], (2, 1))
    radar.instrument_parameters = {
        "nyquist_velocity": {"data": np.full(720, dual_prf.EXTENDED)},
        "prt": {"data": np.full(720, 3 * 0.05 / (4 * dual_prf.EXTENDED))},
        "frequency": {"data": np.array([299_792_458 / 0.05])},
    }
    with pytest.warns(core.RadarDataWarning, match="3 times wavelength"):
        assert np.mean(abs(core.dealias_pyart(radar)["data"][:360] - truth) > 1) < 3e-4


def test_a_tree_is_no_radar():
    with pytest.raises(core.RadarDataError, match=r"core\.dealias"):
        core.dealias_pyart(core.example("figure2"))


@pytest.mark.parametrize("method", winds.METHODS)
def test_a_guess_is_warned_of_since_a_field_has_no_flags(radar, method):
    outside = (np.arange(720) % 360 > 15)[:, None] | EMPTY
    radar.fields["velocity"]["data"] = np.ma.masked_array(winds.fold(TRUTH, 12), outside)
    with pytest.warns(core.RadarDataWarning, match="guess in sweep_0 and sweep_1: .* a wind"):
        core.dealias_pyart(radar, nyquist_vel=12, method=method)


def test_the_keywords_of_py_arts_filter_leave_out_the_same_gates(radar):
    radar.add_field("normalized_coherent_power", {"data": np.where(WEAK, 0.2, 0.9)})
    for keywords in ({"min_ncp": 0.3}, {"min_ncp": None, "min_refl": 0}, {"max_refl": 50}):
        assert_unfolded(core.dealias_pyart(radar, **keywords), EMPTY | WEAK)
    assert_unfolded(core.dealias_pyart(radar, min_ncp=0.1))
    assert_unfolded(core.dealias_pyart(radar, False, min_ncp=0.3))


def test_a_wrapped_tree_gets_what_xradar_left_in_the_file(tmp_path):
    from xradar.io import open_gamic_datatree

    (tmp_path / "made.mvol").write_bytes(gamic.volume())
    field = core.dealias_pyart(pyart.xradar.Xradar(open_gamic_datatree(str(tmp_path / "made.mvol"))))
    truth = np.tile(scene.by_azimuth(scene.TRUE_WIND), (2, 1))
    np.testing.assert_allclose(field["data"].filled(np.nan), truth, atol=0.11)


def test_a_wrapped_tree_keeps_the_nyquist_velocity_of_each_sweep():
    sweeps = volumes.sweep(speed=10), volumes.sweep(1.5, after=20, speed=12, nyquist_velocity=20.0)
    tree = core.open_radar(core.writers.to_bytes(volumes.volume(*sweeps)))
    wrapped, _ = as_tree(pyart.xradar.Xradar(tree), None, None)
    assert [set(sweep["nyquist_velocity"].values) for sweep in wrapped.children.values()] == [{16}, {20}]
    assert [sweep["prt_mode"] for sweep in wrapped.children.values()] == ["not_set"] * 2
    assert core.dealias_pyart(pyart.xradar.Xradar(tree))["data"].max() == pytest.approx(12, abs=0.1)
