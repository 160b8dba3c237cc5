"""What LROSE, Py-ART and xradar need of a CfRadial file."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
import xradar

import core
from core.writers import FORMATS, encode
from tests.core.io.writers.volumes import SITE, assert_same_volume, sweep, sweeps_of, volume

both_versions = pytest.mark.parametrize("format", ["cfradial1", "cfradial2"])
WAY = np.linspace(0, 1, 120)
TRACK = {"latitude": 30 + WAY / 50, "longitude": 121 - WAY / 30, "altitude": 3000 + 200 * WAY}


def variables_of(group):
    return [
        *group.variables.values(),
        *(one for below in group.groups.values() for one in variables_of(below)),
    ]


def flying(prefix="platform_"):
    made = sweep().assign({prefix + name: ("azimuth", values) for name, values in TRACK.items()})
    return made.assign(altitude_agl=("azimuth", 2900 + WAY), heading=("azimuth", 90 + WAY))


@both_versions
def test_only_classic_types_are_written(tmp_path, format):
    extras = {
        "n_samples": ("azimuth", np.full(120, 200, "u1")),
        "ticks": ("azimuth", np.arange(120) + 2**40),
        "CLASS": (
            ("azimuth", "range"),
            np.full((120, 20), 60_000, "u2"),
            {"flag_values": np.uint16([1, 60_000])},
        ),
        "MASK": (("azimuth", "range"), np.eye(120, 20, dtype=bool)),
    }
    result = core.dealias(volume(sweep().assign(extras), sweep(1.5, after=10)))
    result["sweep_0/VRADDH_FLAG"].values[0, :3] = [128, 129, 255]
    with netCDF4.Dataset(core.save(result, tmp_path / "a.nc", format=format)) as file:
        found = variables_of(file)
        attrs = [owner.getncattr(key) for owner in (file, *found) for key in owner.ncattrs()]
        types = {one.dtype for one in found} | {
            np.asarray(one).dtype for one in attrs if not isinstance(one, str)
        }
        assert types <= {str, *map(np.dtype, ("S1", "i1", "i2", "i4", "f4", "f8"))}
        flags = next(one for one in found if one.name == "VRADDH_FLAG")
        assert flags[:].max() == 255 and flags.flag_masks.dtype == flags.dtype and flags.flag_masks[-1] == 128
    again = core.open_radar(tmp_path / "a.nc")
    assert_same_volume(result, again)
    assert again["sweep_0/VRADDH_FLAG"].flag_masks.dtype == np.uint8


@both_versions
@pytest.mark.parametrize("prefix", ["platform_", ""])
def test_each_ray_keeps_its_position(tmp_path, format, prefix):
    tree = volume(flying(prefix))
    with netCDF4.Dataset(core.save(tree, tmp_path / "a.nc", format=format)) as file:
        assert file.platform_is_mobile == "true"
        rays, platform = (
            (file, file) if format == "cfradial1" else (file["sweep_0"], file["sweep_0/georeference"])
        )
        for name, values in (TRACK | {"heading": 90 + WAY, "altitude_agl": 2900 + WAY}).items():
            np.testing.assert_array_equal(platform[name][:][np.argsort(rays["azimuth"][:])], values)
    assert_same_volume(volume(flying()), core.open_radar(tmp_path / "a.nc"))


def test_odim_says_that_it_has_no_track():
    content, (warning,) = encode(tree := volume(flying()), "odim")
    assert "radar moved" in warning
    assert_same_volume(tree, core.open_radar(content))


@pytest.mark.filterwarnings("ignore:Py-ART's .* is deprecated", "ignore::DeprecationWarning:pyart")
@pytest.mark.parametrize("moves", [False, True])
def test_pyart_can_write_what_it_read(tmp_path, moves):
    import pyart

    tree = volume(flying() if moves else sweep().assign(altitude_agl=("azimuth", np.full(120, 4.0))))
    radar = pyart.io.read_cfradial(str(core.save(tree, tmp_path / "a.nc")))
    assert radar.altitude_agl["data"].size == radar.latitude["data"].size == (120 if moves else 1)
    pyart.io.write_cfradial(str(tmp_path / "b.nc"), radar)
    assert_same_volume(tree, core.open_radar(tmp_path / "a.nc"))


def test_xradar_exports_a_result(tmp_path):
    result = core.dealias(core.open_radar(encode(volume(sweep()), "odim")[0]))
    expected = np.sort(result["sweep_0/VRADDH"].values, axis=None)
    xradar.io.to_cfradial2(result, tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        assert "Ringfold" in file.history
        np.testing.assert_array_equal(np.sort(file["sweep_0/VRADDH"][:].filled(np.nan), axis=None), expected)


@both_versions
def test_netcdf_can_add_to_the_file(tmp_path, format):
    with netCDF4.Dataset(core.save(volume(sweep()), tmp_path / "a.nc", format=format), "r+") as file:
        rays = file.groups.get("sweep_0", file)
        rays.createVariable("KDP", "f4", ("time", "range"))[:] = rays["DBZH"][:]
    (again,) = sweeps_of(core.open_radar(tmp_path / "a.nc"))
    np.testing.assert_array_equal(again.KDP, again.DBZH)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("stated", [0.0, np.nan])
def test_an_unknown_position_is_said_and_stays_unknown(format, stated):
    tree = volume()
    tree.dataset = tree.to_dataset().assign_coords(latitude=stated, longitude=stated)
    content, (warning,) = encode(tree, format)
    with pytest.warns(core.RadarDataWarning, match="position"):
        again = core.open_radar(content)
    np.testing.assert_equal([again[key].item() for key in TRACK], [stated, stated, SITE[2]])
    assert "position" in warning and not encode(again, format)[1]


@pytest.mark.parametrize("format", FORMATS)
def test_constants_that_xradar_keeps_in_a_group_are_saved(format):
    tree = volume()
    tree["radar_parameters"] = xr.Dataset({"radar_beam_width_h": 0.9})
    assert core.open_radar(encode(tree, format)[0])["radar_beam_width_h"] == 0.9
