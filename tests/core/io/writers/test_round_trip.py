"""What Ringfold saves, Ringfold opens again unchanged."""

import io
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr

import core
from core.inputs.options import saved_options
from core.names import RESULT_FORMAT_VERSION
from core.writers import FORMATS, encode, to_bytes
from tests.core.io.made.other_programs import odim
from tests.core.io.writers.volumes import START, assert_same_volume, rhi, sweep, sweeps_of, volume

every_format = pytest.mark.parametrize("format", FORMATS)


def reopened(tree, format):
    return core.open_radar(encode(tree, format)[0])


def surveillance():
    return sweep(gates=12, spacing=1000.0, first=0.0, nyquist_velocity=None).drop_vars("VRADH")


def scattered():
    """Rays out of order, one of them twice, and a Nyquist velocity that changes among them."""
    made = sweep(nyquist_velocity=np.where(np.arange(120) < 50, 16.0, 17.5))
    return made.isel(azimuth=np.random.default_rng(0).permutation([*range(120), 7]))


VOLUMES = {
    "plain": volume,
    "split cut": lambda: volume(surveillance(), sweep(first=-375.0, after=10)),
    "gate lengths differ": lambda: volume(sweep(spacing=300.0), sweep(1.5, spacing=125.0, after=10)),
    "scanned from the top": lambda: volume(sweep(after=20), sweep(1.5, after=10), sweep(2.5)),
    "overlapping times": lambda: volume(sweep(), sweep(1.5, after=2)),
    "one time for all rays": lambda: volume(*(sweep(e, time=np.full(120, START)) for e in (0.5, 1.5))),
    "scattered rays": lambda: volume(scattered(), sweep(-0.3, rays=90, after=10)),
    "sector across north": lambda: volume(sweep().isel(azimuth=[*range(100, 120), *range(20)])),
    "one gate": lambda: volume(sweep().isel(range=[3])),
    "one ray": lambda: volume(sweep().isel(azimuth=[3])),
    "fields differ": lambda: volume(sweep().drop_vars("DBZH"), sweep(2, after=10).rename(VRADH="velocity")),
}


@every_format
@pytest.mark.parametrize("kind", VOLUMES)
def test_a_result_comes_back_whole(kind, format):
    result = core.dealias(VOLUMES[kind]())
    untouched = result.copy(deep=True)
    assert_same_volume(result, reopened(result, format))
    xr.testing.assert_identical(result, untouched)


@every_format
@pytest.mark.parametrize(
    "options", [{}, {"method": "paper"}, {"nyquist": 16.1}, {"wind": core.Wind(70, 270)}]
)
def test_dealiasing_our_own_output_gives_the_same(options, format):
    result = core.dealias(volume(scattered(), sweep(1.5, after=10)), **options)
    again = reopened(result, format)
    assert again.attrs["instrument_name"] == "舟山"
    assert_same_volume(result, core.dealias(again, **saved_options(again)))


def test_a_result_passes_through_every_format_in_turn():
    result = tree = core.dealias(VOLUMES["split cut"]())
    for format in [*FORMATS, *reversed(FORMATS)]:
        tree = reopened(tree, format)
    assert_same_volume(result, tree)


@every_format
def test_corrections_come_back(format):
    result = core.dealias(volume())
    gates = np.random.default_rng(1).random(result["sweep_1"]["VRADH"].shape) < 0.5
    corrections = core.Corrections().shifted(result, "sweep_1", gates, 1)
    corrected = core.apply_corrections(result, corrections)
    again = reopened(corrected, format)
    assert_same_volume(corrected, again)
    assert_same_volume(
        corrected, core.apply_corrections(core.dealias(again), core.Corrections.from_result(again))
    )


@every_format
def test_long_and_awkward_attributes(format):
    tree = volume()
    tree.attrs |= {
        "ringfold_notes": "x" * 300_000,
        "title": "台风 <b>",
        "none": None,
        "yes": True,
        "list": [1, 2],
    }
    attrs = reopened(tree, format).attrs
    assert (len(attrs["ringfold_notes"]), attrs["title"], attrs["yes"]) == (300_000, "台风 <b>", "true")
    assert list(attrs["list"]) == [1, 2]


@every_format
def test_text_that_is_not_utf_8_does_not_stop_a_save(format):
    tree = volume()
    tree.attrs |= {"site_name": "Luleå".encode("latin-1"), "comment": "from \udcd6st.h5"}
    attrs = reopened(tree, format).attrs
    assert (attrs["site_name"], attrs["comment"]) == ("Luleå", "from ?st.h5")


@pytest.mark.parametrize("format", ["cfradial1", "cfradial2"])
def test_an_rhi_among_ppis(format):
    result = core.dealias(volume(sweep(), rhi(after=10)))
    assert_same_volume(result, reopened(result, format))


@every_format
def test_one_sweep_alone(format):
    result = core.dealias(volume())
    for alone in (result["sweep_1"], result["sweep_1"].to_dataset()):
        (again,) = sweeps_of(reopened(alone, format))
        np.testing.assert_array_equal(again.VRADDH, alone["VRADDH"])
    assert reopened(result["sweep_1"], format)["latitude"] == result["latitude"]


@every_format
def test_a_bare_dataset(format):
    velocity = sweep().VRADH.values
    coords = {"azimuth": np.arange(120) * 3, "range": ("range", np.arange(1, 21), {"units": "km"})}
    bare = xr.Dataset({"VRADH": (("range", "azimuth"), velocity.T), "sweep_fixed_angle": 1.0}, coords)
    (again,) = sweeps_of(reopened(bare, format))
    np.testing.assert_array_equal(again.VRADH, velocity)
    assert again.range[-1] == 20_000


def test_odim_keeps_its_source_and_how():
    tree = core.open_radar(odim({"how": {"wavelength": 5.33}, "dataset1/how": {"radconstH": 62.19}}))
    with h5py.File(io.BytesIO(to_bytes(reopened(tree, "cfradial1"), "odim"))) as file:
        assert file["what"].attrs["source"].decode() == "NOD:test,PLC:Kesälahti"
        assert (file["how"].attrs["wavelength"], file["dataset1/how"].attrs["radconstH"]) == (5.33, 62.19)


def test_odim_2_4_units_are_not_passed_off_as_2_3():
    tree = core.open_radar(
        odim({"/": {"Conventions": "ODIM_H5/V2_4"}, "how": {"pulsewidth": 1e-6, "highprf": 900}})
    )
    with h5py.File(io.BytesIO(to_bytes(tree, "odim"))) as file:
        assert (file.attrs["Conventions"], file["what"].attrs["version"]) == (b"ODIM_H5/V2_4", b"H5rad 2.4")
        assert (file["how"].attrs["pulsewidth"], file["how"].attrs["highprf"]) == (1e-6, 900)


def test_later_edits_to_a_file_are_respected(tmp_path):
    with netCDF4.Dataset(core.save(volume(), tmp_path / "a.nc"), "r+") as file:
        file["VRADH"].units = "km/h"
        file["nyquist_velocity"][:] = 5
    edited = core.open_radar(tmp_path / "a.nc")["sweep_0"]
    np.testing.assert_allclose(edited["VRADH"], sweep().VRADH / 3.6, rtol=1e-6)
    assert edited["nyquist_velocity"] == 5
    with h5py.File(core.save(volume(), tmp_path / "a.h5"), "r+") as file:
        file["dataset1/how"].attrs["NI"] = 17.0
        file["dataset1/where"].attrs["rstart"] = 1.0
        del file["dataset2/how"].attrs["NI"]
    low, high = sweeps_of(core.open_radar(tmp_path / "a.h5"))
    assert (low.nyquist_velocity, low.range[0], "nyquist_velocity" in high) == (17, 1125, False)


@pytest.mark.parametrize("note", ["", "{", "[]", '{"shape":[120,20],"rays":[[0,1,999999999999]]}'])
def test_a_damaged_note_is_passed_over(tmp_path, note):
    result = core.dealias(volume())
    with netCDF4.Dataset(core.save(result, tmp_path / "a.cf2.nc"), "r+") as file:
        file["sweep_0"].ringfold_layout = note
    np.testing.assert_array_equal(
        core.open_radar(tmp_path / "a.cf2.nc")["sweep_0/VRADDH"], result["sweep_0/VRADDH"]
    )


@every_format
def test_results_of_format_1_still_open(format):
    """These files were saved once, by Ringfold 0.1. Never make them again."""
    tree = core.open_radar(Path(__file__).parent / "format_1" / f"result{FORMATS[format].suffix}")
    cut, doppler = sweeps_of(tree)
    assert saved_options(tree)["method"] == "paper"
    assert (list(cut.range), "VRADDH" in cut) == ([0, 1000, 2000], False)
    np.testing.assert_array_equal(doppler.azimuth, (np.arange(60)[::-1] + 0.37) * 360 / 60)
    np.testing.assert_allclose(doppler.VRADDH[:, 7], 40 * np.sin(np.radians(doppler.azimuth)), atol=1e-4)
    np.testing.assert_array_equal(doppler.VRADDH_FOLDS[:, 7], np.round(doppler.VRADDH[:, 7] / 32))
    assert (doppler.VRADDH_FLAG.dtype, doppler.nyquist_velocity.source) == ("u1", "file")


@every_format
def test_a_refolded_example_keeps_its_truth(format):
    result = core.withhold_doubtful(core.dealias(core.refold(core.example("figure2"), 9.0)))
    assert "VRAD_TRUE" in result["sweep_0"]
    assert_same_volume(result, reopened(result, format))


def test_a_newer_result_is_refused(tmp_path):
    with netCDF4.Dataset(core.save(volume(), tmp_path / "a.nc"), "r+") as file:
        assert file.ringfold_format_version == RESULT_FORMAT_VERSION
        file.ringfold_format_version = RESULT_FORMAT_VERSION + 1
    with pytest.raises(core.RadarDataError, match="newer Ringfold"):
        core.open_radar(tmp_path / "a.nc")


def test_many_threads_at_once():
    trees = [volume(sweep(speed=speed)) for speed in range(12)]
    with ThreadPoolExecutor(6) as pool:
        for tree, again in zip(trees, pool.map(reopened, trees, [*FORMATS] * 4), strict=True):
            assert_same_volume(tree, again)


@every_format
@pytest.mark.filterwarnings("ignore::core.errors.RadarDataWarning")
@pytest.mark.parametrize("name", ["T_PAZE", "MLL", "houkasa", "LMI", "2019102108", "2014-08-10"])
@pytest.mark.slow
def test_real_files(real_file, name, format):
    result = core.dealias(core.open_radar(real_file(name)))
    again = reopened(result, format)
    assert_same_volume(result, again)
    assert_same_volume(result, core.dealias(again))
