"""A visitor's file may not crash or hang the process that reads it."""

import gzip
import struct
import subprocess
from contextlib import suppress

import pytest
import xarray as xr

import core
from core.io.open import open_upload
from core.io.sources import hdf5_probe
from tests.core.io.made import cfradial, gamic, nexrad


@pytest.mark.slow
@pytest.mark.parametrize("make", [gamic.volume, cfradial.sweep, nexrad.new])
def test_an_upload_gives_what_open_radar_gives(make):
    xr.testing.assert_identical(open_upload(gzip.compress(make())), core.open_radar(make()))


@pytest.mark.slow
@pytest.mark.parametrize("fate", ["import os; os.abort()", "import time; time.sleep(60)"])
def test_a_file_that_kills_or_hangs_the_library_is_refused(fate, tmp_path, monkeypatch):
    (tmp_path / "h5py.py").write_text(fate)
    monkeypatch.chdir(tmp_path)  # for a core dump
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(hdf5_probe, "TIME_LIMIT", 2)
    monkeypatch.setattr(hdf5_probe, "_sound", set())
    with pytest.raises(core.RadarDataError, match="cannot get through it"):
        open_upload(gamic.volume())


@pytest.mark.slow
def test_the_time_limit_holds_where_sending_blocks_and_a_kill_looks_like_an_error(tmp_path, monkeypatch):
    class AsOnWindows(subprocess.Popen):
        def communicate(self, input=None, timeout=None):
            with suppress(BrokenPipeError), self.stdin:
                self.stdin.write(input)
            with self.stdout:
                output = self.stdout.read()
            self.returncode = 1 if self.wait() else 0
            return output, None

    hang = "import time\ndef File(file, mode): file.read(1) == b'!' and time.sleep(60)"
    (tmp_path / "h5py.py").write_text(hang)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(subprocess, "Popen", AsOnWindows)
    monkeypatch.setattr(hdf5_probe, "TIME_LIMIT", 2)
    assert hdf5_probe.survivors([first * 10**6 for first in (b"a", b"!", b"b")]) == [True, False, True]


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
