"""Data in the shapes that xarray, NumPy and unusual scans give it."""

import numpy as np
import pytest
import xarray as xr

import core
from tests.core import winds

TRUTH = winds.uniform(28)
HOLE = np.broadcast_to(np.arange(240) >= 180, TRUTH.shape)


def test_a_sweep_masked_with_where():
    sweep = winds.sweep(TRUTH, 15.0).assign(sweep_mode="azimuth_surveillance", sweep_fixed_angle=0.5)
    result = core.dealias(sweep.where(xr.DataArray(~HOLE, dims=sweep["VRADH"].dims)))
    np.testing.assert_allclose(result["VRADDH"], np.where(HOLE, np.nan, TRUTH), atol=0.01)
    assert result["nyquist_velocity"].ndim < 2


def test_each_time_of_a_stack_is_a_volume_of_its_own():
    truths = np.array([TRUTH, np.full_like(TRUTH, np.nan), winds.uniform(40, 200)])
    layers = [winds.sweep(truth, nyquist) for truth, nyquist in zip(truths, (15.0, 15.0, 11.0), strict=True)]
    stack = xr.concat(layers, "volume_time", data_vars="all", coords="minimal", compat="override")
    np.testing.assert_allclose(core.dealias(stack)["VRADDH"], truths, atol=0.01)
    result, stages = core.dealias_with_stages(winds.volume(stack.transpose("range", ...)))
    assert result["sweep_0"]["VRADDH"].dims == ("range", "volume_time", "azimuth")
    np.testing.assert_allclose(stages["sweep_0[2]"].final, truths[2], atol=0.01)


@pytest.mark.parametrize("method", winds.METHODS)
def test_a_whole_volume_as_one_array_in_any_order(method):
    truth = np.concatenate([winds.uniform(20, 0), winds.uniform(30, 90), winds.uniform(40, 180)])
    order = np.random.default_rng(0).permutation(len(truth))
    azimuth, elevation = np.tile(winds.AZIMUTH, 3)[order], np.repeat([0.5, 2.0, 5.0], 360)[order]
    stages = winds.unfold(truth[order], 13.0, azimuth, elevation=elevation, method=method)
    np.testing.assert_allclose(stages.final, truth[order], atol=0.01)
    np.testing.assert_array_equal(stages.measured, winds.fold(truth[order], 13.0))


@pytest.mark.parametrize("code", [-9999, -999, -327.68, -128, -64.5, 99.9, 9.96921e36])
def test_fill_codes_in_a_plain_array_are_no_wind(code):
    velocity = np.where(HOLE, code, winds.fold(TRUTH, 15.0))
    with pytest.warns(core.RadarDataWarning, match="no data"):
        stages = core.dealias_sweep(velocity, 15.0, winds.AZIMUTH)
    np.testing.assert_allclose(stages.final, np.where(HOLE, np.nan, TRUTH), atol=0.01)
    assert (velocity[HOLE] == np.asarray(code, velocity.dtype)).all()


def test_rays_on_the_antennas_way_do_not_spoil_the_sweep():
    on_the_way = np.arange(30) + 0.25
    azimuth = np.concatenate([on_the_way, winds.AZIMUTH])
    truth = np.concatenate([winds.uniform(25, 200, on_the_way), TRUTH])
    sweep = winds.sweep(truth, 15.0, azimuth=azimuth)
    sweep["elevation"].values[:30] = np.linspace(19, 2.5, 30)
    marked = sweep.assign(antenna_transition=("azimuth", np.arange(390) < 30))
    for one in (marked, sweep):
        np.testing.assert_allclose(core.dealias(one)["VRADDH"][30:], TRUTH, atol=0.01)


def upright(angle, speed=30.0):
    return np.repeat(speed * np.cos(np.radians(angle))[:, None], 240, axis=1)


def test_an_rhi_whose_azimuth_turns_round_at_the_zenith():
    angle = np.arange(0.5, 180, 0.5)
    azimuth, elevation = np.where(angle > 90, 250.0, 70.0), 90 - abs(angle - 90)
    stages = winds.unfold(upright(angle), 12.0, azimuth, elevation=elevation)
    np.testing.assert_allclose(stages.final, upright(angle), atol=0.01)


@pytest.mark.parametrize("states_rotation", [True, False])
def test_a_tail_radar_is_walked_in_the_order_of_its_rotation(states_rotation):
    rotation, tilt = np.radians(winds.AZIMUTH), np.radians(18)
    right, ahead, up = np.cos(tilt) * np.sin(rotation), np.sin(tilt), np.cos(tilt) * np.cos(rotation)
    truth = np.repeat(32 * right[:, None], 240, axis=1)
    sweep = winds.sweep(truth, 12.0, azimuth=np.degrees(np.arctan2(right, ahead)) % 360)
    sweep["elevation"].values[:] = np.degrees(np.arcsin(up))
    if states_rotation:
        sweep["rotation"] = "azimuth", winds.AZIMUTH
    np.testing.assert_allclose(
        core.dealias(sweep.sortby("azimuth"))["VRADDH"],
        truth[np.argsort(sweep["azimuth"].values, kind="stable")],
        atol=0.01,
    )


@pytest.mark.parametrize(
    "spelled",
    [
        {"azimuth": "azimut", "elevation": "elev", "latitude": "lat", "longitude": "lon", "altitude": "alt"},
        {"azimuth": "AZIMUTH", "elevation": "Elevation", "range": "Range", "altitude": "Altitude"},
        {"azimuth": "az", "elevation": "el", "range": "ranges", "altitude": "radar_altitude"},
        {"azimuth": "radialAzim", "elevation": "radialElev", "latitude": "site_lat", "altitude": "siteAlt"},
    ],
)
@pytest.mark.parametrize("as_tree", [False, True])
def test_other_spellings_of_the_angles_and_the_position(spelled, as_tree):
    angle = np.arange(0.5, 90, 0.5)
    site = xr.Dataset({"latitude": 46.0, "longitude": 8.0, "altitude": 3000.0})
    sweep = winds.sweep(upright(angle), 12.0, azimuth=np.full(angle.size, 70.0))
    sweep = sweep.assign_coords(elevation=("azimuth", angle))
    if as_tree:
        parts = (one.rename({a: b for a, b in spelled.items() if a in one}) for one in (site, sweep))
        data = xr.DataTree.from_dict(dict(zip(("/", "sweep_0"), parts, strict=True)))
    else:
        data = sweep.assign(site).rename(spelled)
    before = data.copy(deep=True)
    result = core.dealias(data, wind=core.Wind([30], [250], [4000], above_sea_level=True))
    xr.testing.assert_identical(data, before)
    assert "ringfold_dealias_warnings" not in result.attrs  # the altitude is known
    assert result["altitude"] == result[spelled["altitude"]] == 3000
    np.testing.assert_allclose(
        (result["sweep_0"] if as_tree else result)["VRADDH"], upright(angle), atol=0.01
    )


def test_an_angle_is_known_by_its_standard_name():
    sweep = winds.sweep(TRUTH, 15.0).rename(azimuth="phi")
    sweep["phi"].attrs["standard_name"] = "ray_azimuth_angle"
    np.testing.assert_allclose(core.dealias(sweep)["VRADDH"], TRUTH, atol=0.01)


def test_a_stations_elevation_is_not_an_angle():
    sweep = winds.sweep(TRUTH, 15.0).drop_vars("elevation").assign(elev=90.0)
    np.testing.assert_allclose(core.dealias(sweep)["VRADDH"], TRUTH, atol=0.01)


@pytest.mark.parametrize(
    ("long_name", "units", "is_velocity"),
    [
        ("radial velocity of scatterers away from instrument", "m s-1", True),
        ("line-of-sight velocity", "m/s", True),
        ("Mean Doppler Velocity", "m/s", True),
        ("Doppler velocity spectrum width", "m/s", False),
        ("standard deviation of radial velocity", "m/s", False),
        ("signal power used for radial velocity", "dB", False),
    ],
)
def test_a_velocity_is_known_by_its_long_name_or_named_by_the_caller(long_name, units, is_velocity):
    sweep = winds.sweep(TRUTH, 15.0)
    sweep["F_HC"] = sweep["VRADH"].assign_attrs(long_name=long_name, units=units)
    assert core.velocity_field(sweep) == "VRADH"
    sweep = sweep.drop_vars("VRADH")
    assert core.velocity_field(sweep) == ("F_HC" if is_velocity else None)
    if units != "dB":
        np.testing.assert_allclose(core.dealias(sweep, field="F_HC")["VRADDH"], TRUTH, atol=0.01)


def test_one_sweep_as_a_tree():
    result = core.dealias(winds.volume(winds.sweep(TRUTH, 15.0))["sweep_0"])
    np.testing.assert_allclose(result["VRADDH"], TRUTH, atol=0.01)
