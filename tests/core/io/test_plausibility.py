"""What is blanked or refused once a file is read."""

import netCDF4
import numpy as np
import pytest

import core
from core.io import building
from core.io import standardize as standardising
from core.io.formats.cfradial import reader
from tests.core.io.made import cfradial, rainbow, scene


def checked(velocity, azimuth=scene.AZIMUTH, elevation=0.5, nyquist=scene.NYQUIST, kind="radar"):
    rays, gates = velocity.shape
    sweep = building.sweep(
        {"VRADH": velocity.astype(np.float32)},
        azimuth=np.broadcast_to(azimuth, rays),
        elevation=np.broadcast_to(elevation, rays),
        time=building.times_after("2020-08-03", np.arange(rays)),
        ranges=250.0 * np.arange(1, gates + 1),
        nyquist_velocity=nyquist,
    )
    tree = building.volume([sweep], None, {})
    tree["instrument_type"] = kind
    return standardising.checked(standardising.standard_part(tree, "test", []))


@pytest.mark.parametrize("seed", range(20))
def test_a_pile_just_past_the_nyquist_velocity_is_no_data(seed):
    random = np.random.default_rng(seed)
    nyquist, top = random.uniform(4, 30), random.choice([127, 32767])
    step = random.uniform(1.15, 1.6) * nyquist / top
    wind = np.rint(random.uniform(-nyquist, nyquist, (72, 100)) / step) * step
    codes = random.choice([-1, 1]) * step * (top - np.arange(random.integers(1, 4)))
    empty = random.random(wind.shape) < random.uniform(0.05, 0.7)
    tree = checked(
        np.where(empty, random.choice(codes, wind.shape), wind), np.arange(72) * 5.0, nyquist=nyquist
    )
    np.testing.assert_allclose(tree["sweep_0/VRADH"], np.where(empty, np.nan, wind), atol=1e-4)
    assert "no data" in tree.attrs["ringfold_warnings"]


@pytest.mark.parametrize("reach", [1.0, 1.2, 3.0])
def test_speeds_that_run_on_past_the_nyquist_velocity_stay_even_if_clipped(reach):
    wind = np.random.default_rng(0).uniform(-1.03, 1.03, (72, 100)).clip(-1, 1)
    velocity = np.rint(2 * wind * reach * scene.NYQUIST) / 2
    assert checked(velocity)["sweep_0/VRADH"].count() == velocity.size


@pytest.mark.parametrize(
    ("rays", "azimuth", "elevation", "kind", "cause"),
    [
        (72, 359.9 + np.arange(72) % 3 / 10, 40.0, "radar", r"stays fixed in one direction.*elevation 40\.0"),
        (1, 10.0, 3.0, "radar", "only one ray"),
        (72, 0.0, 90.0, "radar", "vertically pointing"),
        (1, 0.0, 75.0, "lidar", "lidar"),
        (72, np.arange(72) % 4 * 90.0, 75.0, "lidar", "lidar"),
    ],
)
def test_what_is_no_scan_is_refused_as_such(rays, azimuth, elevation, kind, cause):
    with pytest.raises(core.RadarDataError, match=cause):
        checked(scene.VELOCITY[:rays], azimuth, elevation, nyquist=None, kind=kind)


def test_a_lidar_that_scans_and_a_narrow_sector_are_read():
    assert checked(scene.VELOCITY[:9], 5.0 * np.arange(9), kind="lidar")["sweep_0"].sizes["azimuth"] == 9
    assert checked(scene.VELOCITY, kind="lidar")["sweep_0"].sizes["azimuth"] == scene.RAYS
    assert checked(scene.VELOCITY[:3], np.arange(3.0))["sweep_0"].sizes["azimuth"] == 3


@pytest.mark.parametrize(("elevation", "cause"), [(40, "fixed in one direction"), (90, "vertically")])
def test_a_rainbow_point_scan_is_not_called_damaged(elevation, cause):
    aim = f"<posazi>350.5</posazi><posele>{elevation}</posele>"
    with pytest.raises(core.RadarDataError, match=cause):
        core.open_radar(rainbow.volume(aim, kind="poi").replace(b"posangle", b"other"))


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    ("dims", "others", "cause"),
    [
        (("time", "range"), ("lat", "lon"), "no azimuth"),
        (("time", "height"), (), "no azimuth"),
        (("time", "height", "lat", "lon"), (), "a grid"),
        (("y", "x"), (), "a grid"),
        (("time", "range"), ("Azimuth",), "not radar data"),
        (("time", "height"), ("lat", "lon", "wind_speed"), "wind profile"),
    ],
)
def test_a_zenith_radar_is_told_from_a_grid(form, dims, others, cause):
    file = netCDF4.Dataset("made.nc", "w", format=form, memory=1)
    for dim in dims:
        file.createDimension(dim, 3)
        file.createVariable(dim, "f4", dim)[:] = [0, 1, 2]
    for name in others:
        file.createVariable(name, "f4")[...] = 1
    file.createVariable("mean_doppler_velocity", "f4", dims)[:] = 1
    with pytest.raises(core.RadarDataError, match=cause):
        core.open_radar(bytes(file.close()))


def test_an_rhi_that_flips_at_the_zenith_runs_from_horizon_to_horizon():
    above = np.linspace(1, 178, scene.RAYS)
    sweep = checked(scene.VELOCITY, 250 - 180.0 * (above > 90), 90 - abs(90 - above))["sweep_0"]
    assert (sweep["sweep_mode"], sweep["sweep_fixed_angle"]) == ("rhi", 250)
    np.testing.assert_array_equal(sweep["VRADH"], scene.VELOCITY)


def test_a_rescaled_velocity_loses_its_packing():
    tree = core.open_radar(rainbow.volume())
    assert standardising.PACKING in tree["sweep_0/VRADH"].encoding
    tree["sweep_0"].variables["VRADH"].attrs["units"] = "knots"
    assert (
        standardising.PACKING not in standardising.standard_part(tree, "test", [])["sweep_0/VRADH"].encoding
    )


def test_a_part_without_velocity_is_refused_only_when_checked():
    part = standardising.standard_part(
        reader.read_cfradial1(cfradial.sweep(name="DBZ", units="dBZ"), 10**9), "test", []
    )
    assert part["sweep_0/DBZ"].dims == ("azimuth", "range")
    with pytest.raises(core.RadarDataError, match="no radial velocity"):
        standardising.checked(part)


def test_a_velocity_in_centimetres_a_second_is_refused():
    with pytest.raises(core.RadarDataError, match="beyond 320 m/s"):
        core.open_radar(cfradial.sweep(np.rint(100 * scene.VELOCITY)))
