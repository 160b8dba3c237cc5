"""A visitor's file may not crash or hang the process that reads it."""

import gzip
import os
import struct
import subprocess
import sys
import time

import pytest
import xarray as xr

import core
from core.io.join.survey import survey
from core.io.open import read_volume
from core.io.sources import hdf5_probe, unpack
from tests.core.io.made import cfradial, gamic, nexrad


def open_upload(data):
    with hdf5_probe.Hdf5Probe() as probe:
        return read_volume(unpack(data, 10**9, probe), 10**9)


@pytest.mark.slow
@pytest.mark.parametrize("make", [gamic.volume, cfradial.sweep, nexrad.new])
def test_an_upload_gives_what_open_radar_gives(make):
    xr.testing.assert_identical(open_upload(gzip.compress(make())), core.open_radar(make()))


def stand_in(data):
    """Fails as the HDF5 library does."""
    if data.endswith(b"crash"):
        os.abort()
    if data.endswith(b"hang"):
        time.sleep(600)


@pytest.mark.slow
@pytest.mark.parametrize("fate", [b"crash", b"hang"])
def test_a_file_that_kills_or_hangs_the_library_fails_alone(fate, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)  # for a core dump
    monkeypatch.setattr(hdf5_probe, "_read_headers", stand_in)
    monkeypatch.setattr(hdf5_probe, "TIME_LIMIT", 15)
    files = [("bad", gamic.volume() + fate), ("good", gamic.volume() + b"sound " + fate + b"?")]
    with hdf5_probe.Hdf5Probe() as probe:
        found = survey(files, 10**9, probe)
    assert [volume.files for volume in found.volumes] == [files[1:]]
    assert found.left_out[0].name == "bad" and "cannot get through it" in found.left_out[0].reason
    assert capfd.readouterr().err == ""


@pytest.mark.slow
def test_the_probe_does_not_run_the_users_script_again(tmp_path):
    (tmp_path / "volume.h5").write_bytes(gamic.volume())
    (tmp_path / "script.py").write_text(
        "from core.io.sources.hdf5_probe import Hdf5Probe\n"
        "with Hdf5Probe() as probe: probe.check(open('volume.h5', 'rb').read())\n"
        "print('ran')"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("ran\n", "")


def test_an_ordinary_fault_keeps_its_own_message():
    with pytest.raises(core.RadarDataError, match="truncated or damaged"):
        open_upload(gamic.volume()[:-3000])


def test_a_table_whose_columns_overlap_is_not_read():
    """A float with a damaged exponent bias is taken for one of 16 bytes, in the place of 8."""
    double = struct.pack("<HH4BI", 0, 64, 52, 11, 0, 52, 1023)
    data = gamic.volume()
    at = data.index(double, data.index(b"azimuth_start"))
    with pytest.raises(core.RadarDataError, match="damaged"):
        core.open_radar(data[:at] + double[:-4] + struct.pack("<I", 9000) + data[at + len(double) :])
