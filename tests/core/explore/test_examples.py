import numpy as np
import pytest
import xarray as xr

import core
from core.explore.examples import SYNTHETIC, uniform_wind
from core.explore.folding import recovery
from core.sweep.geometry import Geometry


@pytest.mark.parametrize(
    ("name", "peak", "nyquist", "folds", "sweeps"),
    [("figure2", 28, 15, 1, 1), ("typhoon-once", 40, 16, 1, 3), ("typhoon-twice", 55, 15.6, 2, 4)],
)
def test_an_example_is_its_truth_folded(name, peak, nyquist, folds, sweeps):
    tree = core.example(name)
    assert len(tree.children) == sweeps
    assert "synthetic" in tree.attrs["title"]
    truth, measured = (
        np.stack([s[field] for s in tree.children.values()]) for field in ("VRAD_TRUE", "VRADH")
    )
    assert np.nanmax(np.abs(truth)) == pytest.approx(peak)
    assert np.nanmax(np.abs(measured)) <= nyquist + 1e-5
    assert float(tree["sweep_0"]["nyquist_velocity"]) == nyquist
    apart = (truth - measured) / (2 * nyquist)
    np.testing.assert_allclose(apart, apart.round(), atol=1e-5)
    assert np.nanmax(np.abs(apart)).round() == folds


@pytest.mark.parametrize(("name", "eye"), [("typhoon-once", (0, -75)), ("typhoon-twice", (48, -48))])
def test_a_typhoon_turns_anticlockwise_around_an_empty_eye(name, eye):
    sweep = core.example(name)["sweep_0"]
    x, y = eye
    left = np.array([-y, x]) * 30 / np.hypot(x, y)  # as seen from the radar

    def truth(point):
        return sweep["VRAD_TRUE"].values[Geometry(sweep).gate_at(*point)]

    assert np.isnan(truth(eye))
    assert truth(eye + left) < -30
    assert truth(eye - left) > 30


@pytest.mark.parametrize("name", SYNTHETIC)
@pytest.mark.parametrize("method", ["robust", "paper"])
def test_both_methods_recover_every_example(name, method):
    for sweep in core.dealias(core.example(name), method=method).children.values():
        assert recovery(sweep).wrong / recovery(sweep).gates < 0.001
        assert recovery(sweep).share > 0.995


def test_changing_an_example_does_not_change_the_next_one():
    before = core.example("typhoon-twice")
    core.example("typhoon-twice")["sweep_0"]["VRADH"].values[:] = 0
    xr.testing.assert_identical(core.example("typhoon-twice"), before)
    assert np.nanmax(before["sweep_0"]["VRADH"]) > 15


def test_an_unknown_example_lists_the_known():
    with pytest.raises(core.RadarDataError, match="typhoon-twice, typhoon-once, figure2"):
        core.example("typhoon")


def test_a_west_wind_blows_away_on_the_east_side():
    truth = uniform_wind(20, 270, 15)["sweep_0"]["VRAD_TRUE"]
    np.testing.assert_allclose(truth.sel(azimuth=[0, 90, 270])[:, 0], [0, 20, -20], atol=1e-5)


def test_noise_and_gap_are_as_large_as_asked():
    truth = uniform_wind(0, 0, 15, noise=3, gap=60)["sweep_0"]["VRAD_TRUE"]
    assert float(truth.std()) == pytest.approx(3, rel=0.02)
    assert truth.azimuth[truth.isnull().all("range")].values.tolist() == list(range(220, 280))


@pytest.mark.parametrize(
    "bad", [{"speed": -1}, {"speed": np.nan}, {"speed": "fast"}, {"nyquist": 0}, {"noise": -1}, {"gap": 360}]
)
def test_an_impossible_wind_is_refused(bad):
    with pytest.raises(core.RadarDataError, match="Give a number"):
        uniform_wind(**{"speed": 28, "direction": 180, "nyquist": 15} | bad)


@pytest.mark.parametrize("method", ["robust", "paper"])
@pytest.mark.parametrize("corner", [(0, 0, 0.5, 0, 0), (200, 360, 0.5, 100, 355), (200, 90, 200, 0, 355)])
def test_the_ends_of_the_sliders_give_a_result(corner, method):
    sweep = core.dealias(uniform_wind(*corner), method=method)["sweep_0"]
    assert 0 <= recovery(sweep).share <= 1
