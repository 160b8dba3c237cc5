import numpy as np
import pytest

import core
from tests.core.io.made.other_programs import AZIMUTH, CODES, GATES, RAYS, VELOCITY, odim, with_xradar

MOMENT = "dataset1/data1/what"


def first(*args, **kwargs):
    return core.open_radar(odim(*args, **kwargs))["sweep_0"].to_dataset()


def test_undetect_and_nodata_are_not_wind():
    sweep = first()
    np.testing.assert_array_equal(sweep.VRADH, VELOCITY)
    assert np.isnan(sweep.VRADH[0, :2]).all()


def test_rays_gates_and_values_agree_with_xradar(tmp_path):
    (path := tmp_path / "scan.h5").write_bytes(odim({"dataset1/where": {"a1gate": 40, "rstart": 1.5}}))
    ours = core.open_radar(path)["sweep_0"]
    theirs = with_xradar(path, "odim")["sweep_0"]
    for name in ("azimuth", "elevation", "range"):
        np.testing.assert_allclose(ours[name], theirs[name])
    assert abs(ours["time"].values - theirs["time"].values).max() < np.timedelta64(1, "ms")
    np.testing.assert_array_equal(ours["VRADH"][1:], theirs["VRADH"][1:])


@pytest.mark.parametrize(
    ("changes", "expected", "source"),
    [
        ({}, 16, "file"),
        ({"dataset1/how": {"NI": 17.0}}, 17, "file"),
        ({"dataset1/how": {"NI": 17.0}, "dataset1/data1/how": {"NI": 18.0}}, 18, "file"),
        ({"how": {"NI": "16.5"}}, 16.5, "file"),
        ({"how": {"NI": None, "wavelength": 5.0, "highprf": 1280, "lowprf": 0}}, 16, "prf"),
        ({"how": {"NI": 0.0, "wavelength": 0.05, "highprf": 1280, "lowprf": 1280}}, 16, "prf"),
        ({"how": {"NI": None, "frequency": 5.99585e9}, "dataset1/how": {"highprf": 1280}}, 16, "prf"),
        ({"how": {"NI": None, "wavelength": 5.0, "highprf": 800, "lowprf": 600}}, 30, "prf"),
        (
            {"how": {"NI": None, "wavelength": 5.3, "highprf": 550, "midprf": 488.889, "lowprf": 440}},
            58.3,
            "prf",
        ),
    ],
)
def test_nyquist_velocity(changes, expected, source):
    nyquist = first(changes).nyquist_velocity
    assert (nyquist.item(), nyquist.source) == (pytest.approx(expected, abs=0.01), source)


def test_nyquist_velocity_is_never_guessed():
    assert "nyquist_velocity" not in first({"how": {"NI": None, "highprf": 1000}})


def test_packing_is_inherited_from_the_dataset():
    packing = {"gain": 0.25, "offset": -32.0, "undetect": 0.0, "nodata": 255.0}
    sweep = first({"dataset1/what": packing, MOMENT: dict.fromkeys(packing)})
    np.testing.assert_array_equal(sweep.VRADH, VELOCITY)


def test_attributes_may_be_arrays_of_one():
    sweep = first(wrap=lambda value: np.array([value]))
    np.testing.assert_array_equal(sweep.VRADH, VELOCITY)
    assert sweep.nyquist_velocity == 16


def test_fractions_of_the_nyquist_velocity_are_scaled():
    fraction = {MOMENT: {"gain": 1 / 127, "offset": -128 / 127}}
    np.testing.assert_allclose(first(fraction).VRADH, VELOCITY * 4 / 127 * 16, rtol=1e-6)
    with pytest.raises(core.RadarDataError, match="fraction of the Nyquist"):
        first(fraction | {"how": {"NI": None}})


def test_a_true_zero_survives_in_floats():
    values = np.where(CODES == 0, -9999.9, 0).astype("f4")
    changes = {MOMENT: {"gain": 1.0, "offset": 0.0, "nodata": -9999.9, "undetect": None}}
    assert first(changes, {"dataset1/data1": values}).VRADH.count() == values.size - 1


@pytest.mark.parametrize(("version", "rstart"), [("V2_2", 2.0), ("V2_4", 2000.0)])
def test_the_unit_of_rstart_follows_the_version(version, rstart):
    sweep = first({"/": {"Conventions": f"ODIM_H5/{version}"}, "dataset1/where": {"rstart": rstart}})
    assert sweep.range[0] == 2250


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"dataset1/how": {"astart": -1.5}}, AZIMUTH - 1.5),
        ({"dataset1/how": {"startazA": (AZIMUTH - 3) % 360, "stopazA": AZIMUTH}}, AZIMUTH - 1.5),
        ({"dataset1/how": {"startazA": AZIMUTH, "stopazA": (AZIMUTH - 3) % 360}}, AZIMUTH - 1.5),
        ({"dataset1/how": {"startazA": AZIMUTH - 1}}, AZIMUTH + 0.5),
        ({"dataset1/how": {"azangles": ",".join(f"{a - 1}:{a + 2}" for a in AZIMUTH)}}, AZIMUTH + 0.5),
        ({"dataset1/how": {"azangles": ",".join(f"{a}:{a}" for a in np.roll(AZIMUTH, 30))}}, AZIMUTH),
        (
            {"what": {"object": "AZIM"}, "dataset1/where": {"startaz": 90.0, "stopaz": 210.0}},
            90 + AZIMUTH / 3,
        ),
    ],
)
def test_azimuths(changes, expected):
    sweep = first(changes)
    np.testing.assert_allclose(sweep.azimuth, expected)
    np.testing.assert_array_equal(sweep.VRADH, VELOCITY)


def test_an_rhi_runs_along_elevation():
    where = {"az_angle": 200.0, "angles": AZIMUTH / 6, "range": 5.0, "elangle": None, "rscale": None}
    sweep = first({"what": {"object": "ELEV"}, "dataset1/where": where})
    assert (sweep.VRADH.dims, sweep.sweep_mode, sweep.sweep_fixed_angle) == (
        ("elevation", "range"),
        "rhi",
        200,
    )
    assert sweep.range[-1] == 4750


def test_short_and_quality_fields_are_kept():
    arrays = {
        "dataset1/data2": np.full((RAYS, 4), 7, "u1"),
        "dataset1/quality1": np.zeros((RAYS, GATES), "u1"),
    }
    sweep = first({"dataset1/data2/what": {"quantity": "DBZH"}}, arrays)
    assert (sweep.DBZH.count(), sweep.quality1.count()) == (4 * RAYS, RAYS * GATES)


def test_a_vraddh_from_the_file_is_kept_beside_ours():
    theirs = {"dataset1/data2/what": {"quantity": "VRADDH"}}
    tree = core.open_radar(odim(theirs, {"dataset1/data2": np.full((RAYS, GATES), 3.0)}))
    assert (core.dealias(tree)["sweep_0"]["VRADDH_ORIGINAL"] == 3).all()


def test_site_and_name():
    tree = core.open_radar(odim())
    assert (tree["latitude"], tree["altitude"], tree.attrs["site_name"]) == (61.9, 174, "Kesälahti")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"what": {"object": "COMP"}}, "Cartesian"),
        ({"what": {"object": "VP"}}, "vertical profile"),
        ({"dataset1/where": {"rscale": None}}, "no gate length"),
        ({"dataset1/where": {"rscale": 0.0}}, "damaged"),
        ({MOMENT: {"quantity": "DBZH"}}, "no radial velocity.*DBZH"),
        ({"how": {"ringfold_format_version": 99}}, "newer Ringfold"),
    ],
)
def test_refusals(changes, cause):
    with pytest.raises(core.RadarDataError, match=cause):
        first(changes)


@pytest.mark.filterwarnings("ignore::core.errors.RadarDataWarning", "error::RuntimeWarning")
@pytest.mark.slow
def test_odd_attributes_are_read_or_refused():
    random = np.random.default_rng(4)
    keys = {
        "what": ("object", "date", "source"),
        "where": ("lat", "height"),
        "how": ("NI", "wavelength", "highprf", "frequency", "ringfold_layout"),
        "dataset1/what": ("startdate", "endtime"),
        "dataset1/where": ("elangle", "rscale", "rstart", "a1gate", "nrays", "startaz", "az_angle"),
        "dataset1/how": ("startazA", "elangles", "azangles", "startazT", "astart", "ringfold_layout"),
        MOMENT: ("gain", "offset", "nodata", "undetect"),
    }
    places = [(group, key) for group, names in keys.items() for key in names]
    odd = (None, "", "x", "1:2,3", "{}", -1, 0, np.nan, np.inf, 1e300, np.arange(3.0), np.full(RAYS, 1e30))
    read = 0
    for _ in range(150):
        group, key = places[random.integers(len(places))]
        try:
            sweep = first({group: {key: odd[random.integers(len(odd))]}})
        except core.RadarDataError:
            continue
        read += 1
        assert sweep.VRADH.shape == CODES.shape
        assert np.isfinite(sweep.azimuth).all() and not np.isinf(sweep.VRADH).any()
    assert read > 75
