"""The peak wind that can be quoted, and its place."""

import numpy as np
import pytest
import xarray as xr
from pyproj import Geod

import core
from core.writers import FORMATS, to_bytes
from tests.core.winds import AZIMUTH, METHODS, RANGES, smooth_wind, sweep, uniform, volume, vortex, xy

COLUMNS = ["sweep", "velocity", "azimuth", "elevation", "range", "height", "latitude", "longitude"]


def with_jet(east=30.0, north=0.0):
    """A west wind of 20 m/s, and 15 more in a jet around this point."""
    x, y = xy()
    return uniform(20, 90) + 15 * np.exp(-((x - east) ** 2 + (y - north) ** 2) / 50)


@pytest.mark.parametrize("method", METHODS)
def test_each_sweep_has_its_inbound_and_outbound_peak_and_their_places(method):
    tree = volume(sweep(with_jet(), 15, 2.0), sweep(uniform(10), 15, 4.0))
    tree.dataset = xr.Dataset(coords={"latitude": 35.0, "longitude": -97.0, "altitude": 400.0})
    peaks = core.peak_winds(core.dealias(tree, method=method))
    assert list(peaks.columns) == COLUMNS
    assert peaks["sweep"].tolist() == ["sweep_0", "sweep_0", "sweep_1", "sweep_1"]
    np.testing.assert_allclose(peaks["velocity"], [-20, 35, -10, 10], atol=0.1)
    jet = peaks.iloc[1]
    assert (jet["azimuth"], jet["elevation"]) == (pytest.approx(90, abs=0.6), 2.0)
    assert (jet["range"], jet["height"]) == (pytest.approx(30e3, abs=130), pytest.approx(1100, abs=10))
    bearing, _, metres = Geod(ellps="WGS84").inv(-97, 35, jet["longitude"], jet["latitude"])
    assert (bearing, metres) == (pytest.approx(jet["azimuth"]), pytest.approx(jet["range"], rel=0.002))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(5))
def test_spikes_do_not_count_in_any_wind_or_order_of_rays(method, seed):
    rng = np.random.default_rng(seed)
    truth, order = smooth_wind(rng), rng.permutation(360)
    measured = np.where(rng.random(truth.shape) < 0.01, rng.uniform(-60, 60, truth.shape), truth)
    result = core.dealias(sweep(measured[order], 60, azimuth=AZIMUTH[order]), method=method)
    peaks = core.peak_winds(result)
    np.testing.assert_allclose(peaks["velocity"], [truth.min(), truth.max()], atol=4)
    for peak in peaks.itertuples():
        assert result["VRADDH"].sel(azimuth=peak.azimuth, range=peak.range) == peak.velocity
    assert peaks[["latitude", "longitude"]].isna().all(axis=None)


def test_a_tornado_is_not_the_peak_wind():
    result = core.dealias(sweep(uniform(20) + vortex(60, 0.4)[0], 100))
    assert abs(result["VRADDH"]).max() > 60
    assert core.peak_winds(result)["velocity"].abs().max() < 35


def test_a_patch_that_the_papers_method_leaves_a_fold_off_does_not_count():
    result = core.dealias(sweep(uniform(20), 15), method="paper")
    result["VRADDH"].values[50:70, 100:130] += 30
    assert core.peak_winds(result)["velocity"].max() == pytest.approx(20, abs=0.01)


def test_the_peak_follows_a_correction():
    result = core.dealias(volume(sweep(uniform(20), 15)))
    gates = np.zeros((360, 240), bool)
    gates[50:70, 100:130] = True
    corrected = core.apply_corrections(result, core.Corrections().shifted(result, "sweep_0", gates, 1))
    assert core.peak_winds(corrected)["velocity"].max() == pytest.approx(50, abs=0.01)


def test_the_two_ends_of_a_sector_do_not_support_each_other():
    result = core.dealias(sweep(np.full((90, RANGES.size), 3.0), 30, azimuth=AZIMUTH[:90]))
    result["VRADDH_FLAG"].values[:] = 0
    result["VRADDH"].values[[0, -2, -1]] = 20
    result["VRADDH"].values[[1, 2, -3, -4]] = np.nan
    result["VRADDH"].values[-2:, ::2] = np.nan
    assert core.peak_winds(result)["velocity"].tolist() == [3]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("format", FORMATS)
def test_a_saved_result_has_the_same_peaks(method, format):
    result = core.dealias(core.example("typhoon-once"), method=method)
    saved, peaks = core.peak_winds(core.open_radar(to_bytes(result, format))), core.peak_winds(result)
    assert saved["sweep"].equals(peaks["sweep"])
    np.testing.assert_allclose(saved[COLUMNS[1:]], peaks[COLUMNS[1:]], rtol=1e-4)


def test_one_sweep_of_a_volume_keeps_its_name_and_place():
    result = core.dealias(core.example("typhoon-once"))
    whole = core.peak_winds(result)
    assert core.peak_winds(result["sweep_1"]).equals(
        whole[whole["sweep"] == "sweep_1"].reset_index(drop=True)
    )


@pytest.mark.parametrize("method", METHODS)
def test_with_no_echo_there_is_no_row(method):
    peaks = core.peak_winds(core.dealias(sweep(np.full((360, 240), np.nan), 15), method=method))
    assert peaks.empty and list(peaks.columns) == COLUMNS


@pytest.mark.parametrize("data", [core.example("figure2"), "result.nc"], ids=["not dealiased", "a path"])
def test_anything_but_a_result_is_refused(data):
    with pytest.raises(core.RadarDataError, match=r"not a dealiased volume\. Give what core\.dealias"):
        core.peak_winds(data)
