"""A tree that the user opened with xradar comes out right.

xradar reads the made files here, which also checks the makers against a reader that is not ours.
"""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
import xradar

import core
import core.io.open
from tests.core.io.made import MAKERS, iris, scene

pytestmark = pytest.mark.filterwarnings("ignore:::xradar", "ignore:.*open_.*_datatree")
ENGINES = {"nexrad": "nexradlevel2"} | {k: k for k in ("iris", "rainbow", "gamic", "uf", "furuno", "datamet")}
TRUE_WIND = scene.by_azimuth(scene.TRUE_WIND)


def with_xradar(engine, path):
    tree = getattr(xradar.io, f"open_{engine}_datatree")(str(path))
    sweep = next(node.to_dataset().load() for node in tree.children.values() if core.velocity_field(node))
    return sweep.sortby(sweep["azimuth"] % 360)


@pytest.fixture(params=[*ENGINES, "iris_wide"])
def sweep(request, tmp_path):
    kind = request.param
    (path := tmp_path / "volume").write_bytes(iris.raw(wide=True) if kind == "iris_wide" else MAKERS[kind]())
    found = with_xradar(ENGINES.get(kind, "iris"), path)
    if kind.startswith("iris") and xradar.__version__.startswith("0.12"):  # it shifts the moments by a ray
        found["VRADH"].values[:] = np.roll(found["VRADH"].values, -1, axis=0)
    return found


def test_xradar_finds_the_same_measurements(sweep):
    wanted = scene.by_azimuth(scene.VELOCITY)
    measured = np.isfinite(wanted)
    np.testing.assert_allclose(sweep["VRADH"].values[measured], wanted[measured], atol=0.1)


@pytest.mark.parametrize("encoding", ["kept", "lost"])
def test_codes_are_never_taken_for_wind(sweep, encoding):
    sweep = sweep if encoding == "kept" else sweep.drop_encoding()
    # xradar 0.12 gives 0 m/s for the no-data of 8-bit IRIS, so there the true zeros go with the false ones.
    zero_is_code = (sweep["VRADH"].values[np.isnan(TRUE_WIND)] == 0).all()
    wanted = np.where(zero_is_code & (TRUE_WIND == 0), np.nan, TRUE_WIND)
    np.testing.assert_allclose(core.dealias(sweep, nyquist=25)["VRADDH"], wanted, atol=0.1)


def test_the_nyquist_velocity_is_found(sweep):
    np.testing.assert_allclose(core.dealias(sweep)["nyquist_velocity"], scene.NYQUIST, atol=0.1)


def test_a_file_that_was_replaced_lends_nothing(tmp_path):
    (path := tmp_path / "volume").write_bytes(MAKERS["nexrad"]())
    sweep = with_xradar("nexradlevel2", path).isel(azimuth=slice(15, 25))
    assert core.dealias(sweep)["nyquist_velocity"].max() == scene.NYQUIST
    core.save(core.uniform_wind(speed=5, direction=0, nyquist=40), path, format="cfradial1")
    with pytest.raises(core.UnknownNyquistError):
        core.dealias(sweep.drop_vars("nyquist_velocity", errors="ignore"))


def test_the_file_is_read_once_and_no_thread_changes_the_warning_filters(tmp_path, monkeypatch):
    (path := tmp_path / "volume").write_bytes(MAKERS["nexrad"]())
    sweep, read, paths = with_xradar("nexradlevel2", path), core.io.sources.unpack, []
    monkeypatch.setattr(
        "core.io.xradar_source.unpack", lambda path, limit: paths.append(path) or read(path, limit)
    )
    core.dealias(sweep)
    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(core.dealias, [sweep] * 8))
    assert all(one["nyquist_velocity"].max() == scene.NYQUIST for one in results)
    assert paths == [str(path)]
    assert [one for one in warnings.filters if one[2] is core.RadarDataWarning and one not in filters] == []


def test_an_upload_cannot_make_us_read_a_file_of_the_servers(tmp_path, monkeypatch):
    (path := tmp_path / "volume").write_bytes(MAKERS["nexrad"]())
    calm = core.uniform_wind(speed=5, direction=0, nyquist=40)
    calm["sweep_0"]["VRADH"].attrs |= {"source": str(path), "group": "sweep_0", "units": "meters per seconds"}
    tree = core.open_radar(core.writers.to_bytes(calm, "cfradial1"))
    monkeypatch.setattr("core.io.xradar_source.unpack", lambda *_: pytest.fail("a file was read"))
    tree.attrs.clear()
    assert "VRADDH" in core.dealias(tree)["sweep_0"]


def hand_made(values=scene.VELOCITY, encoding=None, **attrs):
    field = xr.Variable(("azimuth", "range"), values, attrs, encoding)
    return xr.Dataset({"VRADH": field}, {"azimuth": scene.AZIMUTH, "range": scene.RANGE})


ODIM_PACKING = {"dtype": np.dtype("u1"), "scale_factor": 0.5, "add_offset": -60.0, "_FillValue": 255}


@pytest.mark.parametrize(
    "sweep",
    [
        hand_made(units="knots"),
        hand_made(standard_name="radial_velocity_of_scatterers_toward_instrument"),
        hand_made(scale_factor=0.5),
    ],
)
def test_what_only_open_radar_mends_is_refused(sweep):
    with pytest.raises(core.RadarDataError, match="open_radar"):
        core.dealias(sweep, nyquist=25)


@pytest.mark.parametrize(
    "sweep",
    [
        hand_made(units="meters per seconds"),
        hand_made(encoding=ODIM_PACKING, _Undetect=254),
        hand_made(np.nan_to_num(scene.VELOCITY, nan=-99), _FillValue=-99),
        hand_made(np.nan_to_num(scene.VELOCITY, nan=67), ODIM_PACKING, _Undetect=254),
        hand_made(np.nan_to_num(scene.VELOCITY, nan=67), _Undetect=254),
        hand_made(scene.VELOCITY / 25, ODIM_PACKING | {"scale_factor": 1 / 127}, _Undetect=0),
    ],
)
def test_codes_are_masked_and_fractions_scaled(sweep):
    np.testing.assert_allclose(core.dealias(sweep, nyquist=25)["VRADDH"], scene.TRUE_WIND, atol=1e-4)


@pytest.mark.parametrize("fastest", [[66.0, 71.5, 68.5], [-128.0] * 30, [90.0] * 600])
def test_a_field_that_is_not_dealiased_stays_whole(fastest):
    other = np.round(2 * scene.TRUE_WIND) / 2
    other.flat[: len(fastest)] = fastest
    sweep = hand_made().assign(corrected_velocity=(("azimuth", "range"), other, {}, {"dtype": "f4"}))
    with warnings.catch_warnings(action="error", category=core.RadarDataWarning):
        result = core.dealias(sweep, nyquist=25)
    xr.testing.assert_identical(result["corrected_velocity"], sweep["corrected_velocity"])


def test_a_warning_names_the_field_and_the_formats_own_codes_go_from_every_velocity():
    sweep = hand_made(np.nan_to_num(scene.VELOCITY, nan=-128))
    sweep["VRADV"] = hand_made(np.nan_to_num(scene.VELOCITY, nan=67), ODIM_PACKING, _Undetect=254)["VRADH"]
    with pytest.warns(core.RadarDataWarning, match="^VRADH: -128 m/s was treated as a fill value"):
        np.testing.assert_array_equal(core.dealias(sweep, nyquist=25)["VRADV"], scene.VELOCITY)


def test_a_nyquist_velocity_that_netcdf_never_wrote_is_unknown():
    with pytest.raises(core.UnknownNyquistError):
        core.dealias(hand_made(scene.VELOCITY.clip(-5, 9)).assign(nyquist_velocity=9.969209968386869e36))


@pytest.mark.parametrize(
    ("engine", "prefix"),
    [("nexradlevel2", "KLBB"), ("rainbow", "2019102108"), ("odim", "T_PAZE"), ("odim", "sipas")],
)
def test_real_files_come_out_as_through_open_radar(engine, prefix, real_file):
    path = real_file(prefix)
    ours = next(one for one in core.open_radar(path).children.values() if core.velocity_field(one))
    wanted = core.dealias(ours.to_dataset())["VRADDH"].values
    found = core.dealias(with_xradar(engine, path))["VRADDH"].values
    np.testing.assert_allclose(*(np.sort(one[np.isfinite(one)]) for one in (found, wanted)), atol=0.01)
