"""What Ringfold saves, xradar and Py-ART read right."""

import h5py
import numpy as np
import pytest

import core
from core.writers import FORMATS, encode
from tests.core.io.made.other_programs import AZIMUTH, GATES, odim, with_xradar
from tests.core.io.writers.test_round_trip import VOLUMES
from tests.core.io.writers.volumes import SITE, by_azimuth, rhi, sweep, sweeps_of, volume, wind

pytestmark = pytest.mark.filterwarnings(
    "ignore:Py-ART's .* is deprecated", "ignore::DeprecationWarning:pyart"
)
KINDS = ("plain", "split cut", "scanned from the top", "one time for all rays", "sector across north")


def with_pyart(path, format):
    import pyart

    if format == "odim":
        return pyart.aux_io.read_odim_h5(str(path), file_field_names=True)
    return pyart.io.read(str(path))


def assert_holds(original, name, values, azimuth, ranges):
    """The gates are at their azimuth and range, and all others are empty."""
    scanned = (abs((np.asarray(azimuth)[:, None] - original.azimuth.values + 180) % 360 - 180) < 1e-3).any(1)
    assert np.isnan(np.ma.filled(values, np.nan)[~scanned]).all()
    values, azimuth = by_azimuth(values[scanned], azimuth[scanned]), azimuth[scanned]
    columns = np.isin(ranges, original.range)
    np.testing.assert_allclose(np.sort(azimuth % 360), np.sort(original.azimuth), atol=1e-3)
    np.testing.assert_array_equal(values[:, columns], by_azimuth(original[name].values, original.azimuth))
    assert np.isnan(values[:, ~columns]).all()


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("kind", KINDS)
def test_xradar(tmp_path, kind, format):
    result = core.dealias(VOLUMES[kind]())
    tree = with_xradar(core.save(result, tmp_path / "out", format=format), format)
    assert tuple(tree[key].item() for key in ("latitude", "longitude", "altitude")) == SITE
    for ours, theirs in zip(sweeps_of(result), sweeps_of(tree), strict=True):
        assert theirs.sweep_fixed_angle == ours.sweep_fixed_angle
        measured = theirs.time.values[theirs["DBZH"].notnull().any("range").values]
        assert abs(np.sort(measured) - np.sort(ours.time)).max() < np.timedelta64(1, "ms")
        if "VRADDH" in ours:
            assert (theirs.nyquist_velocity == 16).all()
            for name in ("VRADDH", "VRADH", "DBZH", "VRADDH_CONFIDENCE"):
                assert_holds(ours, name, theirs[name].values, theirs.azimuth.values, theirs.range.values)


@pytest.mark.parametrize("format", ["cfradial1", "odim"])
@pytest.mark.parametrize("kind", KINDS)
def test_pyart(tmp_path, kind, format):
    result = core.dealias(VOLUMES[kind]())
    radar = with_pyart(core.save(result, tmp_path / "out", format=format), format)
    assert (radar.latitude["data"][0], radar.longitude["data"][0], radar.altitude["data"][0]) == SITE
    start = min(ours.time.values.min() for ours in sweeps_of(result)).astype("M8[s]")
    assert radar.time["units"] == f"seconds since {start}Z"
    for i, ours in enumerate(sweeps_of(result)):
        assert radar.fixed_angle["data"][i] == ours.sweep_fixed_angle
        for name in ("VRADDH", "VRADH", "DBZH") if "VRADDH" in ours else ():
            assert_holds(ours, name, radar.get_field(i, name), radar.get_azimuth(i), radar.range["data"])
        if format == "cfradial1" and "VRADDH" in ours:
            assert radar.get_nyquist_vel(i) == 16


@pytest.mark.parametrize("format", FORMATS)
def test_seventy_metres_a_second_from_eight_bits(tmp_path, format):
    path = core.save(core.dealias(core.open_radar(odim())), tmp_path / "out", format=format)
    theirs = with_xradar(path, format)["sweep_0"]
    found = [by_azimuth(theirs["VRADDH"].values, theirs["azimuth"])]
    if format != "cfradial2":
        radar = with_pyart(path, format)
        found.append(by_azimuth(radar.get_field(0, "VRADDH"), radar.get_azimuth(0)))
    for values in found:
        np.testing.assert_allclose(values[1:], wind(AZIMUTH, GATES)[1:], atol=0.13)
        assert np.nanmax(values) == 70


@pytest.mark.parametrize("format", FORMATS)
def test_packing_inherited_from_xradar_does_not_wrap(tmp_path, format):
    result = core.dealias(volume())
    result["sweep_0/VRADDH"].encoding.update(dtype="u1", scale_factor=0.25, add_offset=-32, _FillValue=255)
    result["sweep_0/VRADDH"].attrs.update(valid_min=-16, valid_max=16)
    path = core.save(result, tmp_path / "out", format=format)
    assert with_xradar(path, format)["sweep_0/VRADDH"].max() > 69.9


def test_an_rhi_in_pyart(tmp_path):
    radar = with_pyart(core.save(volume(rhi()), tmp_path / "out.nc"), "cfradial1")
    assert (radar.scan_type, radar.fixed_angle["data"][0]) == ("rhi", 200)


def test_a_result_that_pyart_rewrote_opens(tmp_path):
    import pyart

    result = core.dealias(volume(sweep()))
    radar = with_pyart(core.save(result, tmp_path / "ours.nc"), "cfradial1")
    pyart.io.write_cfradial(str(tmp_path / "theirs.nc"), radar)
    again = core.open_radar(tmp_path / "theirs.nc")
    for tree in (again, core.dealias(again)):
        np.testing.assert_array_equal(tree["sweep_0/VRADDH"], result["sweep_0/VRADDH"])


def test_odim_uses_odim_names_and_types(tmp_path):
    tree = volume(sweep().rename(VRADH="mean_doppler_velocity", DBZH="reflectivity"))
    with h5py.File(core.save(tree, tmp_path / "out.h5")) as file:
        assert [file[f"dataset1/data{i}/what"].attrs["quantity"] for i in (1, 2)] == [b"DBZH", b"VRADH"]
        assert file["dataset1/how"].attrs["NI"] == 16
        assert dict(file["dataset1/where"].attrs) == {
            "a1gate": 30, "elangle": 0.5, "nbins": 20, "nrays": 120, "rscale": 250, "rstart": 0,
        }  # fmt: skip
        text = file["what"].attrs.get_id("object").get_type()
        assert (text.is_variable_str(), text.get_strpad()) == (False, h5py.h5t.STR_NULLTERM)


@pytest.mark.parametrize(
    ("kind", "warned"),
    [
        ("plain", {}),
        ("split cut", {}),
        ("gate lengths differ", {"cfradial1": "gate length"}),
        ("overlapping times", {"cfradial1": "overlap in time"}),
        ("scattered rays", {"odim": "from ray to ray"}),
    ],
)
def test_what_other_programs_will_miss_is_said(kind, warned):
    for format in FORMATS:
        warnings = encode(VOLUMES[kind](), format)[1]
        assert [warned.get(format, "no warning") in text for text in warnings] == [True] * (format in warned)
