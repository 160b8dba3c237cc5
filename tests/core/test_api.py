"""``core.dealias`` as a program sees it."""

import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import core
from core.inputs.options import saved_options
from core.names import RESULT_FORMAT_VERSION
from dashboard.cli.benchmark import report
from tests.core.winds import AZIMUTH, METHODS, sweep, uniform, volume

TRUTH = uniform(30)


@pytest.mark.parametrize("method", METHODS)
def test_the_result_is_new_and_stands_beside_the_measurement(method):
    tree = volume(sweep(TRUTH, 12.0), sweep(TRUTH, 9.0, 1.5))
    before = tree.copy(deep=True)
    result = core.dealias(tree, method=method)
    xr.testing.assert_identical(tree, before)
    for name, made in result.children.items():
        xr.testing.assert_identical(made["VRADH"], before[name]["VRADH"])
        np.testing.assert_allclose(made["VRADDH"], TRUTH, atol=1e-4)
        assert (made["VRADDH"].dtype, made["VRADDH_FOLDS"].dtype) == (np.float32, np.int8)
        assert len(made["VRADDH_FLAG"].attrs["flag_meanings"].split()) == len(made["VRADDH_FLAG"].flag_masks)
        assert ("VRADDH_CONFIDENCE" in made) == (method == "robust")
    assert (result.attrs["ringfold_method"], result.attrs["ringfold_format_version"]) == (
        method,
        RESULT_FORMAT_VERSION,
    )


def test_one_sweep_gives_one_sweep_by_the_robust_method():
    result = core.dealias(sweep(TRUTH, 12.0))
    assert isinstance(result, xr.Dataset)
    assert result.attrs["ringfold_method"] == "robust"
    np.testing.assert_allclose(result["VRADDH"], TRUTH, atol=1e-4)


def test_the_result_names_the_version_that_made_it_once():
    result = core.dealias(core.dealias(sweep(TRUTH, 12.0).assign_attrs(history="Converted")))
    assert result.attrs["ringfold_version"] == core.__version__
    assert result.attrs["history"] == f"Converted\nDealiased by Ringfold {core.__version__} (robust method)"


def test_range_may_come_first():
    np.testing.assert_allclose(core.dealias(sweep(TRUTH, 12.0).transpose())["VRADDH"], TRUTH.T, atol=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "paper", "settings": core.PaperSettings(k=6)},
        {"wind": core.Wind([5, 30], [200, 240], [0, 900])},
    ],
)
def test_the_settings_are_recorded(options):
    result = core.dealias(sweep(TRUTH, 12.0), nyquist=12, **options)
    assert json.loads(result.attrs["ringfold_settings"])["nyquist"] == 12
    assert options.items() <= saved_options(result).items()


def test_another_programs_vraddh_is_kept_and_our_own_is_replaced():
    theirs = sweep(TRUTH, 12.0).assign(VRADDH=lambda data: data["VRADH"] + 1)
    once = core.dealias(theirs)
    np.testing.assert_array_equal(once["VRADDH_ORIGINAL"], theirs["VRADDH"])
    xr.testing.assert_identical(core.dealias(once), once)
    assert "VRADDH_CONFIDENCE" not in core.dealias(once, method="paper")


def test_a_sweep_without_velocity_passes_through():
    dry = sweep(TRUTH, 12.0).drop_vars("nyquist_velocity").rename(VRADH="DBZH")
    dry["DBZH"].attrs["units"] = "dBZ"
    result = core.dealias(volume(dry, sweep(TRUTH, 12.0)))
    assert ["VRADDH" in one for one in result.children.values()] == [False, True]


@pytest.mark.parametrize("stated", [None, np.nan, 0.0, -9999.0])
def test_an_unknown_nyquist_velocity_is_asked_for(stated):
    data = sweep(TRUTH, 40.0).drop_vars("nyquist_velocity")
    data = data if stated is None else data.assign(nyquist_velocity=stated)
    with pytest.raises(core.UnknownNyquistError, match="--nyquist") as refusal:
        core.dealias(data)
    assert refusal.value.lower_bound == pytest.approx(30, abs=0.1)
    np.testing.assert_allclose(core.dealias(data, nyquist=40)["VRADDH"], TRUTH, atol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"nyquist": bad}, "Nyquist velocity cannot be") for bad in (0, -3, 1e4, np.nan, "fast", True)),
        ({"method": "best"}, "no method 'best'"),
        ({"field": "VEL"}, "no field 'VEL'. Its fields are: VRADH"),
        ({"method": "paper", "wind": core.Wind(5, 0)}, "wind cannot be used"),
        ({"settings": core.PaperSettings()}, "settings cannot be used"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(core.RadarDataError, match=message):
        core.dealias(sweep(TRUTH, 12.0), **options)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("radar.nc", "core.open_radar"),
        (sweep(TRUTH, 12.0, elevation=90.0), "points vertically"),
        (sweep(TRUTH, 12.0).drop_vars("azimuth"), "no azimuth"),
        (sweep(TRUTH, 12.0).isel(range=slice(None, None, -1)), "Sort the sweep by range"),
    ],
)
def test_bad_data_is_refused(data, message):
    with pytest.raises(core.RadarDataError, match=message):
        core.dealias(data)


@pytest.mark.parametrize("velocity", [np.zeros(360), np.full((360, 5), -9999.0), np.zeros((100, 5)), [["a"]]])
def test_bad_arrays_are_refused(velocity):
    with pytest.raises(core.RadarDataError, match=r"Give|Set them"):
        core.dealias_sweep(velocity, 12, AZIMUTH)


@pytest.mark.parametrize(
    "wind", [(-1, 0), (10, 400), ("calm", 0), ([1, 2], [0, 0]), ([1, 2], [0, 0], [5, 5])]
)
def test_a_bad_wind_is_refused(wind):
    with pytest.raises(core.RadarDataError, match="Give"):
        core.Wind(*wind)


@pytest.mark.slow
def test_core_loads_no_page_library():
    check = (
        "import sys; from core import *; sys.exit(bool({'panel', 'holoviews', 'bokeh'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


@pytest.mark.slow
def test_dealiasing_data_in_memory_loads_no_reader():
    check = (
        "import sys, core; assert 'numpy' not in sys.modules; "
        "from tests.core.winds import sweep, uniform; core.dealias(sweep(uniform(30), 12.0)); "
        "sys.exit(' '.join({'core.io', 'xradar', 'h5py', 'netCDF4'} & set(sys.modules)) or None)"
    )
    run = subprocess.run([sys.executable, "-c", check], check=False, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_the_benchmark_scores_a_file(tmp_path):
    core.save(core.example("figure2"), tmp_path / "mine.nc")
    rows = [line.split() for line in report(tmp_path / "mine.nc", [9.0]).splitlines()[1:3]]
    assert [row[2:5] for row in rows] == [["9", "robust", "0.000"], ["9", "paper", "0.000"]]
