"""One scene, written in each format, must come back as the same volume."""

import warnings

import numpy as np
import psutil
import pytest
import xarray as xr

import core
from core.errors import TooLargeError
from core.io import memory
from core.io.standardize import PACKING
from tests.core.io.made import MAKERS, ONE_SWEEP, scene

every_format = pytest.mark.parametrize("kind", MAKERS)
WITHOUT_SITE = ("nexrad_old", "cinrad_sa")
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*does not give the radar's position")


@every_format
def test_the_scene_comes_back(kind):
    tree = core.open_radar(MAKERS[kind]())
    assert list(tree.children) == ["sweep_0", "sweep_1"][: 1 if kind in ONE_SWEEP else 2]
    for node, elevation in zip(tree.children.values(), scene.ELEVATIONS, strict=False):
        sweep = node.to_dataset()
        assert core.velocity_field(sweep) == "VRADH"
        assert sweep["VRADH"].dims == ("azimuth", "range")
        assert sweep["VRADH"].dtype == np.float32
        assert sweep["VRADH"].attrs["units"] == "m s-1"
        np.testing.assert_allclose(sweep["VRADH"], scene.by_azimuth(scene.VELOCITY), atol=0.1)
        np.testing.assert_allclose(sweep["azimuth"], np.sort(scene.AZIMUTH), atol=0.01)
        np.testing.assert_allclose(sweep["elevation"], elevation, atol=0.01)
        np.testing.assert_allclose(sweep["range"], scene.RANGE)
        assert sweep["sweep_fixed_angle"] == pytest.approx(elevation, abs=0.01)
        assert sweep["sweep_mode"] == "azimuth_surveillance"
        assert sweep["nyquist_velocity"] == pytest.approx(scene.NYQUIST)
        assert sweep["nyquist_velocity"].attrs["source"] == ("prf" if kind in ("iris", "gamic") else "file")
        if kind != "rainbow":  # which has one moment a file
            np.testing.assert_allclose(sweep["DBZH"], scene.by_azimuth(scene.REFLECTIVITY), atol=0.01)
    assert tree["time_coverage_start"] == "2020-08-03T18:40:00Z"
    site = [float(tree[key]) for key in ("latitude", "longitude", "altitude")]
    if kind in WITHOUT_SITE:
        assert "does not give" in tree["latitude"].attrs["comment"]
    else:
        assert site == pytest.approx([scene.LATITUDE, scene.LONGITUDE, scene.ALTITUDE], abs=1e-4)


@every_format
def test_a_true_zero_is_not_taken_for_no_data(kind):
    velocity = core.open_radar(MAKERS[kind]())["sweep_0/VRADH"].values
    assert (abs(velocity) < 1e-4).sum() == (scene.VELOCITY == 0).sum() > 0


@every_format
def test_each_moment_names_the_codes_that_give_it_back_exactly(kind):
    sweep = core.open_radar(MAKERS[kind]())["sweep_0"]
    for name in {"VRADH", "DBZH"} & set(sweep):
        dtype, scale, offset = sweep[name].encoding[PACKING]
        values = sweep[name].values[sweep[name].notnull()]
        codes = np.rint((values.astype(float) - offset) / scale).astype(dtype)
        np.testing.assert_array_equal((codes * scale + offset).astype(np.float32), values)


@every_format
def test_the_memory_is_known_before_any_moment_is_decoded(kind, monkeypatch):
    data = MAKERS[kind]()
    least = memory.estimate(memory.sweep_shapes(core.open_radar(data)))
    for name in ("core.io.building.packed", "core.io.building.sweep", "recast_radar.open"):
        monkeypatch.setattr(name, lambda *_, **__: pytest.fail("an array was made"))
    monkeypatch.setattr(memory, "free_memory", lambda: least - 1)
    with pytest.raises(TooLargeError, match="the limit is"):
        core.open_radar(data)


@every_format
def test_the_true_wind_is_recovered(kind):
    result = core.dealias(core.open_radar(MAKERS[kind]()))
    np.testing.assert_allclose(result["sweep_0/VRADDH"], scene.by_azimuth(scene.TRUE_WIND), atol=0.1)


@every_format
def test_no_handle_and_no_file_is_left(kind, tmp_path, monkeypatch):
    path, data = tmp_path / "volume", MAKERS[kind]()
    path.write_bytes(data)
    (tmp_path / "cut").write_bytes(data[:300])
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    tree = core.open_radar(path)
    with pytest.raises(core.RadarDataError):
        core.open_radar(tmp_path / "cut")
    assert not [file for file in psutil.Process().open_files() if str(tmp_path) in file.path]
    assert sorted(file.name for file in tmp_path.iterdir()) == ["cut", "volume"]
    path.write_bytes(b"")
    xr.testing.assert_identical(tree, core.open_radar(data))


@pytest.mark.parametrize("kind", [kind for kind in MAKERS if kind not in ("gamic", *ONE_SWEEP)])
def test_a_truncated_volume_gives_its_whole_sweeps(kind):
    data = MAKERS[kind]()
    end = len(data.rstrip(b"\0")) - 700
    with pytest.warns(core.RadarDataWarning, match="truncated: only its first whole sweep"):
        tree = core.open_radar(data[: end - 20_000 if kind in WITHOUT_SITE else end])
    assert list(tree.children) == ["sweep_0"]
    assert "truncated" in tree.attrs["ringfold_warnings"]
    xr.testing.assert_identical(tree["sweep_0/VRADH"], core.open_radar(data)["sweep_0/VRADH"])


@every_format
@pytest.mark.slow
def test_a_cut_anywhere_is_refused_or_warned_of_and_never_alters_a_sweep(kind):
    data = MAKERS[kind]()
    whole = core.open_radar(data)
    for end in np.linspace(9, len(data) - 1, 40).astype(int) | 1:
        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", ".*(truncated|damaged)")
            try:
                tree = core.open_radar(data[:end])
            except core.RadarDataError as error:
                assert "truncated" in str(error) or end < 300, (end, error)
                continue
        assert caught or len(tree.children) == len(whole.children), end
        for name, node in tree.children.items():
            np.testing.assert_array_equal(node["VRADH"], whole[name]["VRADH"])


@pytest.mark.parametrize("kind", ["nexrad", "nexrad_old", "cinrad_fmt", "iris", "rainbow"])
def test_of_joined_volumes_the_first_is_read_with_a_warning(kind):
    data = MAKERS[kind]()
    with pytest.warns(core.RadarDataWarning, match="several volumes joined"):
        tree = core.open_radar(data + data.replace(b"\x80", b"\x81"))
    np.testing.assert_array_equal(tree["sweep_1/VRADH"], core.open_radar(data)["sweep_1/VRADH"])


@pytest.mark.parametrize("kind", ["nexrad_old", "cinrad_sa", "cinrad_fmt", "iris", "uf"])
def test_an_unfinished_download_that_ends_in_zeros_is_truncated(kind):
    data = MAKERS[kind]()
    with pytest.warns(core.RadarDataWarning, match="truncated"):
        tree = core.open_radar(data[: len(data) * 7 // 8] + bytes(10**6))
    assert list(tree.children) == ["sweep_0"]
