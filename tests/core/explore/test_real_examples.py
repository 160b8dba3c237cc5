"""Downloads come from a server of the test's own. No test asks the real host."""

import hashlib
import os
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from open_radar_data import DATASETS

import core
from core.explore.examples import example
from core.io.examples import STORMS, fetch, is_cached

FILE = STORMS["khanun"].file


@pytest.fixture
def host(tmp_path, monkeypatch):
    """Serve a made 60 m/s wind in Khanun's place, to an empty cache."""
    (served := tmp_path / "served").mkdir()
    tree = core.uniform_wind(60, 180, 15, noise=1)
    sweep = tree["sweep_0"].to_dataset(inherit=False)
    tree["sweep_0"] = sweep.drop_vars(["VRADH", "nyquist_velocity"]).rename(VRAD_TRUE="VEL")
    core.save(tree, served / FILE)
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=served))
    threading.Thread(target=server.serve_forever, args=[0.01]).start()

    def stop():
        server.shutdown()
        server.server_close()

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(DATASETS, "base_url", f"http://127.0.0.1:{server.server_port}/")
    monkeypatch.setattr(DATASETS, "path", tmp_path / "cache")
    monkeypatch.setitem(DATASETS.registry, FILE, hashlib.sha256((served / FILE).read_bytes()).hexdigest())
    yield SimpleNamespace(file=served / FILE, cache=tmp_path / "cache", stop=stop)
    stop()


def test_a_storm_is_downloaded_once_with_progress(host):
    assert not is_cached("khanun")
    steps, size = [], host.file.stat().st_size
    tree = example("khanun", lambda *step: steps.append(step))
    assert len(steps) > 1 and steps == sorted(steps) and steps[-1] == (size, size)
    assert "Japan Meteorological Agency" in tree.attrs["acknowledgment"]
    assert np.abs(tree["sweep_0"]["VRADH"]).max() <= 15.601 < 60 < tree["sweep_0"]["VRAD_TRUE"].max()
    host.stop()
    assert is_cached("khanun")
    xr.testing.assert_identical(example("khanun"), tree)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda host: host.stop(), "Check the network"),
        (lambda host: host.file.unlink(), "HTTP status 404"),
        (lambda host: host.file.write_text("Log in to the hotel's Wi-Fi"), "wrong checksum"),
    ],
)
def test_a_failed_download_says_what_to_do_and_leaves_nothing(host, damage, cause):
    damage(host)
    with pytest.raises(core.RadarDataError, match=f"{cause}.*ringfold fetch.*OPEN_RADAR_DATA_DIR"):
        example("khanun")
    assert list(host.cache.iterdir()) == []


def test_a_download_can_show_its_progress(host, capsys):
    fetch("khanun", progressbar=True)
    assert "100%" in capsys.readouterr().err


def test_a_damaged_copy_is_replaced(host):
    fetch("khanun").write_bytes(b"cut short")
    assert not is_cached("khanun")
    assert fetch("khanun").read_bytes() == host.file.read_bytes()


def test_a_cache_that_cannot_be_written_is_named(host):
    host.cache.write_text("a file in the folder's place")
    with pytest.raises(core.RadarDataError, match="OPEN_RADAR_DATA_DIR to a writable folder"):
        fetch("khanun")


def test_the_real_storms_open_from_the_cache(host, real_file, monkeypatch):
    path = real_file(FILE)
    real_file(STORMS["katrina"].file)
    monkeypatch.setattr(DATASETS, "path", path.parent)
    monkeypatch.setitem(DATASETS.registry, FILE, hashlib.sha256(path.read_bytes()).hexdigest())
    khanun = core.dealias(example("khanun"))["sweep_0"]
    assert float(abs(khanun["VRAD_TRUE"]).max()) == pytest.approx(69, abs=0.5)
    assert core.recovery(khanun).share > 0.999
    katrina = example("katrina")
    assert "NOAA" in katrina.attrs["acknowledgment"]
    assert not any("VRAD_TRUE" in sweep for sweep in katrina.children.values())


@pytest.mark.skipif(os.name != "posix", reason="needs modes")
@pytest.mark.parametrize(("folder", "others_read"), [(0o755, 0o044), (0o750, 0o040)])
def test_whoever_can_read_the_folder_can_read_a_storm(host, folder, others_read):
    host.cache.mkdir()
    host.cache.chmod(folder)
    fetch("khanun").chmod(0o600)  # as an earlier version left it
    assert fetch("khanun").stat().st_mode & 0o077 == others_read
