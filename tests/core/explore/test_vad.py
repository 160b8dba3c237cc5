import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import core
from core.sweep.geometry import beam_position
from tests.core import volumes
from tests.core.winds import AZIMUTH, RANGES, radial, sweep, volume

pytestmark = pytest.mark.filterwarnings("ignore::core.RadarDataWarning")


def rain(u, v, elevation, shear=0.0):
    """What a beam sees of rain that falls at 7 m/s. The east wind grows by ``shear`` m/s in each km."""
    km = beam_position(RANGES, elevation)[1] / 1000
    tilt = np.radians(elevation)
    return radial(u + shear * km, v) * np.cos(tilt) - 7 * np.sin(tilt)


def profile_of(*sweeps, **options):
    return core.wind_profile(core.dealias(volume(*sweeps), **options))


@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(st.floats(3, 35), st.floats(0, 360), st.integers(0, 2**32))
def test_a_sheared_wind_is_found_under_rain_clutter_noise_and_a_gap(speed, toward, seed):
    rng = np.random.default_rng(seed)
    u, v = speed * np.sin(np.radians(toward)), speed * np.cos(np.radians(toward))
    sweeps = []
    for elevation in (1.0, 4.0, 20.0):
        seen = rain(u, v, elevation, np.sign(u)) + rng.normal(0, 1, (360, RANGES.size))
        if elevation < 2:
            seen[rng.random(360) < 0.3, :100] = 0
        seen = np.where(rng.random(seen.shape) < 0.05, rng.uniform(-16, 16, seen.shape), seen)
        seen[40:110] = np.nan
        sweeps.append(sweep(seen, 16, elevation))
    profile = profile_of(*sweeps).sel(height=slice(200, 8000))
    np.testing.assert_allclose(profile["u"], u + np.sign(u) * profile["height"] / 1000, atol=0.6)
    np.testing.assert_allclose(profile["v"], v, atol=0.6)
    assert (profile["misfit"] < 2).all() and (profile["gates"] > 100).all()


@pytest.mark.parametrize("method", ["robust", "paper"])
def test_it_has_cf_names_and_joins_along_time(method):
    profile = core.wind_profile(core.dealias(core.uniform_wind(20, 250, nyquist=12), method=method))
    layer = profile.sel(height=300)
    assert (float(layer["speed"]), float(layer["direction"])) == pytest.approx((20, 250), abs=0.05)
    names = [profile[name].attrs["standard_name"] for name in ("u", "v", "speed", "direction")]
    assert names == ["eastward_wind", "northward_wind", "wind_speed", "wind_from_direction"]
    assert all("units" in profile[name].attrs for name in ("height", *profile.data_vars))
    assert xr.concat([profile, profile], "time")["u"].dims == ("time", "height")
    assert core.Wind(profile["speed"], profile["direction"], profile["height"]).height[0] == 100


def test_a_sector_noise_and_clutter_give_no_wind():
    rng = np.random.default_rng(0)
    shape = (360, RANGES.size)
    sector = np.where(AZIMUTH[:, None] < 150, rain(10, 5, 3.0), np.nan)
    for seen in (sector, rng.uniform(-16, 16, shape), rng.normal(0, 0.5, shape), rng.normal(0, 4, shape)):
        profile = profile_of(sweep(seen, 16, 3.0))
        assert profile["speed"].isnull().all() and not profile["gates"].any()


def test_doubtful_gates_count_where_sure_ones_are_clutter():
    birds = np.random.default_rng(0).random((360, RANGES.size)) < 0.4
    data = volumes.sweep_of(np.where(birds[:, :60], volumes.wind(8), 0), elevation=0.5)
    volumes.flag(data, birds[:, :60], core.Flag.DOUBTFUL | core.Flag.NOISY)
    assert float(core.wind_profile(data)["speed"].sel(height=100)) == pytest.approx(8, abs=0.2)


def test_it_follows_corrections():
    result = core.dealias(volume(sweep(rain(10, 0, 3.0), 16, 3.0)))
    low = np.broadcast_to(RANGES < 20_000, (360, RANGES.size))
    corrected = core.apply_corrections(result, core.Corrections().removed(result, "sweep_0", low))
    assert core.wind_profile(corrected)["u"].sel(height=[500, 1500]).values == pytest.approx(
        [np.nan, 10], abs=0.01, nan_ok=True
    )


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (volumes.sweep_of(volumes.wind()[:90], 30.0, np.arange(90.0)), "An RHI"),
        (volumes.tail_sweep(), "A tail radar"),
        (volumes.sweep_of(volumes.wind(), elevation=90), "straight up"),
        (core.example("figure2"), "not a dealiased volume"),
    ],
)
def test_other_scans_are_refused(data, cause):
    with pytest.raises(core.RadarDataError, match=cause):
        core.wind_profile(data)


def test_the_birds_of_nldbl_fly_at_8_m_s(real_file):
    result = core.dealias(core.open_radar(real_file("../wild/nldbl")))
    assert float(core.wind_profile(result)["speed"].sel(height=100)) == pytest.approx(8, abs=1)
