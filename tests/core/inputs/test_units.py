"""Angles in radians and ranges in km, whether the data says so or not."""

import io

import numpy as np
import pytest
import xarray as xr

import core
from tests.core import winds
from tests.core.io.made import cfradial, scene

TRUTH = winds.uniform(28)


def in_radians(sweep, **attrs):
    angles = {name: ("azimuth", np.radians(sweep[name].values), attrs) for name in ("azimuth", "elevation")}
    return sweep.assign_coords(angles)


@pytest.mark.parametrize("wrap", [lambda sweep: sweep, winds.volume], ids=["sweep", "volume"])
def test_stated_radians_are_converted(wrap):
    sweep = winds.sweep(TRUTH, 15.0)
    given = wrap(in_radians(sweep, units="radians"))
    result = core.dealias(given)
    for data in (result, given):
        saved = core.open_radar(core.writers.to_bytes(data, "odim"))["sweep_0"]
        np.testing.assert_allclose(saved["azimuth"], winds.AZIMUTH, atol=0.001)
        np.testing.assert_allclose(saved["sweep_fixed_angle"], 0.5)
    np.testing.assert_allclose(result.get("sweep_0", result)["VRADDH"], TRUTH, atol=0.01)


def test_a_file_in_radians():
    with xr.open_dataset(io.BytesIO(cfradial.sweep()), engine="scipy", decode_times=False) as table:
        radians = {name: np.radians(table[name]) for name in ("azimuth", "elevation")}
        stated = table.assign({name: one.assign_attrs(units="rad") for name, one in radians.items()})
        sweep = core.open_radar(bytes(stated.to_netcdf(engine="scipy")))["sweep_0"]
    np.testing.assert_allclose(sweep["azimuth"], np.sort(scene.AZIMUTH))
    np.testing.assert_allclose(sweep["elevation"], 0.5)


@pytest.mark.parametrize("rays", [slice(None), slice(100, 190)], ids=["circle", "sector"])
def test_radians_that_are_not_stated_are_refused(rays):
    sweep = in_radians(winds.sweep(TRUTH, 15.0).isel(azimuth=rays))
    with pytest.raises(core.RadarDataError, match="in radians"):
        core.dealias(sweep)
    with pytest.raises(core.RadarDataError, match="in radians"):
        core.dealias_sweep(sweep["VRADH"].values, 15, sweep["azimuth"].values - np.pi)


def test_a_narrow_sector_at_north_is_in_degrees():
    azimuth = np.arange(0, 6.3, 0.1)
    assert winds.unfold(winds.uniform(5, azimuth=azimuth), 15, azimuth).final.shape == (63, 240)


def test_ranges_that_can_only_be_km():
    sweep = winds.sweep(winds.vortex(35, 8)[0], 10.0)
    in_km = sweep.assign_coords(range=winds.RANGES / 1000)
    np.testing.assert_array_equal(
        core.dealias(in_km)["VRADDH_CONFIDENCE"], core.dealias(sweep)["VRADDH_CONFIDENCE"]
    )
    stages = core.dealias_sweep(sweep["VRADH"].values, 10, winds.AZIMUTH, winds.RANGES / 1000)
    np.testing.assert_allclose(stages.to_dataset()["range"], winds.RANGES)


def test_a_dataset_of_pycinrad():
    gates = ("azimuth", "distance")
    attrs = {
        "elevation": 1.5,
        "scan_time": "2020-05-17 12:43:00",
        "tangential_reso": 0.25,
        "nyquist_vel": 15.0,
    }
    sweep = xr.Dataset(
        {"VEL": (gates, winds.fold(TRUTH, 15))} | dict.fromkeys(("longitude", "latitude"), (gates, TRUTH)),
        {"azimuth": np.radians(winds.AZIMUTH), "distance": winds.RANGES / 1000},
        attrs | {"site_longitude": 112.0, "site_latitude": 32.0},
    )
    result = core.dealias(sweep)
    np.testing.assert_allclose(result["VRADDH"], TRUTH, atol=0.01)
    saved = core.open_radar(core.writers.to_bytes(result))
    assert (saved["latitude"], saved["sweep_0/sweep_fixed_angle"]) == (32, 1.5)
    assert saved["time_coverage_start"] == "2020-05-17T12:43:00Z"
    np.testing.assert_allclose(saved["sweep_0/azimuth"], winds.AZIMUTH)
    np.testing.assert_allclose(saved["sweep_0/range"], winds.RANGES)


@pytest.mark.parametrize("limits", [(20, None), (None, 50)])
def test_a_range_limit_that_is_meant_as_km_is_pointed_out(limits):
    sweep = winds.sweep(TRUTH, 15.0)
    with pytest.warns(core.RadarDataWarning, match=r"is in metres.* km, give \d0000"):
        core.dealias(sweep, keep={"range": limits})
    assert "ringfold_dealias_warnings" not in core.dealias(sweep, keep={"range": (500, 50000)}).attrs
