"""Measured moments keep their codes, but only where no gate changes."""

import io

import h5py
import numpy as np
import pytest

import core
from core.io import building
from core.writers import FORMATS, to_bytes
from tests.core.io.made.other_programs import with_xradar
from tests.core.io.writers.volumes import assert_same_volume, folded, sweep, volume, wind

every_format = pytest.mark.parametrize("format", FORMATS)
PATHS = {"cfradial1": "DBZH", "cfradial2": "sweep_0/DBZH", "odim": "dataset1/data1/data"}


def coded(dtype="u1", scale=0.5, offset=-32.0, **more):
    """A sweep whose reflectivity has every code of 8 bits, or 2400 of 16."""
    codes = (np.arange(2400).reshape(120, 20) * (1 if dtype == "u1" else 25)).astype(dtype)
    return sweep(**more).assign(DBZH=building.decoded(codes, scale, offset))


def stored_size(tree, format):
    content = to_bytes(tree, format)
    assert_same_volume(tree, core.open_radar(content))
    with h5py.File(io.BytesIO(content)) as file:
        return file[PATHS[format]].dtype.itemsize


@every_format
@pytest.mark.parametrize("packing", [("u1", 0.5, -32.0), ("u1", 0.1, -3.0), ("u2", 0.01, -30.0)])
def test_codes_are_kept_and_others_unpack_them(tmp_path, packing, format):
    tree = volume(coded(*packing))
    assert stored_size(tree, format) == np.dtype(packing[0]).itemsize
    ours = tree["sweep_0/DBZH"].values
    theirs = with_xradar(core.save(tree, tmp_path / "a", format=format), format)["sweep_0/DBZH"].sortby(
        "azimuth"
    )
    np.testing.assert_allclose(theirs.values[np.isfinite(ours)], ours[np.isfinite(ours)], atol=1e-4)
    assert format == "odim" or np.isnan(theirs.values[np.isnan(ours)]).all()


@every_format
@pytest.mark.parametrize("value", [3.3, 40_000.0, -9999.0, -9998.0, np.inf, -np.inf])
def test_one_edited_gate_ends_the_packing(format, value):
    tree = volume(coded())
    tree["sweep_0/DBZH"].values[-1, -1] = value
    assert stored_size(tree, format) > 1


@every_format
def test_sweeps_of_different_packing(format):
    finer, apart = (volume(coded(), coded(scale=scale, elevation=2, after=10)) for scale in (0.25, 0.3))
    assert [stored_size(one, format) for one in (finer, apart)] == (
        [2, 4] if format == "cfradial1" else [1, 1]
    )


def test_the_unfolded_velocity_is_never_packed():
    result = core.dealias(volume(sweep(speed=0)))
    result["sweep_0/VRADDH"].encoding["ringfold_packing"] = ("uint8", 0.5, -32.0)
    with h5py.File(io.BytesIO(to_bytes(result, "cfradial1"))) as file:
        assert file["VRADDH"].dtype == np.float32


@every_format
def test_a_result_is_little_larger_than_its_eight_bit_input(format):
    rng, azimuth = np.random.default_rng(0), np.arange(360) + 0.5
    fields = {"VRADH": folded(wind(azimuth, 600, 25) + rng.normal(0, 1, (360, 600)))}
    fields |= {name: rng.normal(0, 3, (360, 600)) for name in ("DBZH", "ZDR", "RHOHV", "PHIDP", "WRADH")}
    codes = {
        name: (np.rint(4 * one + 128) * (np.arange(600) < 400)).astype("u1") for name, one in fields.items()
    }
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        for name, one in codes.items():
            file.create_dataset(name, data=one, compression=6)
    moments = {name: building.decoded(one, 0.25, -32.0) for name, one in codes.items()}
    result = core.dealias(volume(sweep(rays=360, gates=600, moments=moments)))
    assert len(to_bytes(result, format)) < 1.5 * len(buffer.getvalue())
