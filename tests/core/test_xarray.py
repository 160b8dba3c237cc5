import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import core
import core.xarray
from core.xarray_entry_point import RingfoldBackend
from tests.core.volumes import AZIMUTH, first_ring, sweep_of, volume_of, wind


def test_the_accessor_and_the_engine_do_as_the_functions_do(tmp_path):
    tree, path = core.example("figure2"), tmp_path / "wind.h5"
    result = tree.ringfold.dealias(method="paper")
    xr.testing.assert_identical(result, core.dealias(tree, method="paper"))
    assert "VRADDH" in tree["sweep_0"].to_dataset().ringfold.dealias()
    result.ringfold.save(path)
    xr.testing.assert_identical(xr.open_datatree(path, engine=RingfoldBackend), core.open_radar(path))
    sweep = xr.open_dataset(path, engine=RingfoldBackend, drop_variables="DBZH", site=(1, 2, 3))
    assert "DBZH" not in sweep and "VRADDH" in sweep and sweep["longitude"] == 2
    assert xr.open_datatree(path, engine=RingfoldBackend, chunks={})["sweep_0"]["VRADDH"].chunks
    with pytest.raises(core.RadarDataError, match="Choose from sweep_0"):
        xr.open_dataset(path, engine=RingfoldBackend, group="sweep_9")


def test_stages_have_coordinates_and_units():
    stages = core.dealias_sweep(sweep_of(wind())["VRADH"].values[::-1], 15, AZIMUTH[::-1]).to_dataset()
    assert stages["final"].sel(azimuth=180).values == pytest.approx(-28)
    assert {name: stages[name].units for name in ("final", "nyquist", "folds", "range")} == {
        "final": "m s-1", "nyquist": "m s-1", "folds": "1", "range": "m",
    }  # fmt: skip
    rhi = core.dealias_sweep(wind(10), 15, 70, elevation=AZIMUTH / 6, method="paper").to_dataset()
    assert rhi["final"].dims == ("elevation", "range") and "confidence" not in rhi


def test_a_ring_becomes_a_dataset_without_its_missing_rays(tmp_path):
    rays = np.r_[0:100, 130:360]
    ring = first_ring(volume_of(sweep_of(wind()[rays], AZIMUTH[rays]))).to_dataset()
    assert ring["azimuth"].values.tolist() == rays.tolist()
    assert (ring["range"], ring["final"].units, ring.attrs["n"]) == (40_500, "m s-1", -1)
    ring.to_netcdf(tmp_path / "ring.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "ring.nc"), ring)


def test_the_engine_takes_what_xarray_passes():
    tree = core.example("typhoon-once")
    content = core.writers.to_bytes(tree)

    def opened(function=xr.open_dataset, **keywords):
        return function(content, engine="ringfold", **keywords)

    assert list(opened(xr.open_groups)) == ["/", *(f"/{name}" for name in tree.children)]
    assert "latitude" in opened(group="/").variables and "VRADH" not in opened(group="/")
    assert opened(group=None, decode_times=True, decode_timedelta=False).identical(opened(group="/sweep_0"))
    assert opened(group="sweep_1").attrs["instrument_name"] == tree.attrs["instrument_name"]
    assert opened(xr.open_datatree, group="sweep_1")["sweep_number"] == 1
    numbers = opened(decode_times=False)
    assert numbers["time"].dtype.kind in "if" and xr.decode_cf(numbers)["time"].equals(opened()["time"])
    with pytest.raises(core.RadarDataError, match="always decodes"):
        opened(decode_cf=False)


@pytest.mark.slow
def test_opening_another_file_with_xarray_does_not_run_the_users_core_py(tmp_path):
    (tmp_path / "core.py").write_text("print('ran')")
    code = "import xarray as xr; xr.Dataset({'a': 1}).to_netcdf('a.nc'); xr.open_dataset('a.nc'); "
    code += "print('ringfold' in xr.backends.list_engines())"
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert run.stdout.split() == ["True"]
