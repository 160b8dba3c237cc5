"""The app from Python."""

import io

import numpy as np
import panel as pn
import pytest

import core
import dashboard
from core.io.examples import STORMS
from core.io.sources import hdf5_probe
from dashboard.server import ServeError, serve
from dashboard.server.visits import Registry
from dashboard.state import files
from tests.core.io.test_uploads import stand_in
from tests.dashboard import volumes
from tests.dashboard.loop import Loop
from tests.dashboard.pages import download


def pyart_radar(sweep):
    radar = pytest.importorskip("pyart").testing.make_empty_ppi_radar(100, 360, 1)
    radar.range["data"], radar.azimuth["data"] = sweep["range"].values, sweep["azimuth"].values
    radar.instrument_parameters = {"nyquist_velocity": {"data": np.full(360, volumes.NYQUIST)}}
    radar.add_field("velocity", {"data": sweep["VRADH"].values})
    return radar


def test_the_app_has_its_result_at_once(tmp_path):
    path, tree = tmp_path / "storm.nc", volumes.volume(25)
    path.write_bytes(volumes.file(25))
    for source in (
        path,
        str(path),
        path.read_bytes(),
        tree,
        tree["sweep_0"],
        tree["sweep_0"].to_dataset(),
        pyart_radar(tree["sweep_0"]),
    ):
        app = dashboard.App(source)
        assert not volumes.error(app.result, "sweep_0", 25).any()
        assert not volumes.error(download(app._state.view, files.volume)[1], "sweep_0", 25).any()
    assert dashboard.App().result["sweep_0"]["VRADDH"].max() > 45


def test_an_app_without_a_result_says_why_and_can_be_shown(tmp_path):
    bare = volumes.without_nyquist(volumes.volume(10))
    for source, why in ((tmp_path / "absent.nc", "no file"), (bare, "Nyquist")):
        app = dashboard.App(source)
        with pytest.raises(core.RadarDataError, match=why):
            _ = app.result
        assert app.__panel__().get_root().children


@pytest.fixture
def fatal_file(tmp_path, monkeypatch):
    """A file that crashes the HDF5 library, or rather what stands in for it."""
    monkeypatch.chdir(tmp_path)  # for a core dump
    monkeypatch.setattr(hdf5_probe, "_read_headers", stand_in)
    path = tmp_path / "fatal.nc"
    path.write_bytes(volumes.file(25) + b"crash")
    return path


@pytest.mark.slow
@pytest.mark.parametrize(
    "give",
    [
        str,
        lambda path: path.read_bytes(),
        lambda path: io.BytesIO(path.read_bytes()),
        lambda path: [path.read_bytes()],
    ],
    ids=["path", "bytes", "file object", "list"],
)
def test_a_file_that_crashes_hdf5_is_refused(fatal_file, give):
    with pytest.raises(core.RadarDataError, match="cannot get through it"):
        _ = dashboard.App(give(fatal_file)).result


@pytest.mark.slow
def test_a_file_that_hangs_hdf5_is_refused(fatal_file, monkeypatch):
    monkeypatch.setattr(hdf5_probe, "TIME_LIMIT", 5)
    fatal_file.write_bytes(volumes.file(25) + b"hang")
    with pytest.raises(core.RadarDataError, match="cannot get through it"):
        _ = dashboard.App(fatal_file).result


@pytest.mark.slow
def test_a_file_that_crashes_hdf5_fails_alone(fatal_file, session):
    good = fatal_file.with_name("good.nc")
    good.write_bytes(volumes.file(25) + b"sound")
    upload = [(path.name, path.read_bytes()) for path in (fatal_file, good)]
    session.upload(upload)
    for opened in (session, dashboard.App([fatal_file, good])._state.session):
        assert not volumes.error(opened.shown.result, "sweep_0", 25).any()
        assert opened.file_set.reasons[0].startswith("fatal.nc was left out. The file is damaged")


@pytest.mark.slow
def test_a_server_does_not_start_on_a_file_that_crashes_hdf5(fatal_file, monkeypatch):
    monkeypatch.setattr(Registry, "current", None)
    with pytest.raises(ServeError, match="cannot get through it"):
        serve(fatal_file, port=0, show=False)


def test_changing_the_result_changes_nothing_in_the_app():
    app = dashboard.App(volumes.volume(25))
    app.result["sweep_0"]["VRADDH"].values[:] *= 1.944
    assert not volumes.error(app.result, "sweep_0", 25).any()


def test_sweep_ring_and_method_can_be_given_set_watched_and_linked():
    app = dashboard.App(volumes.volume(25, 28), sweep="sweep_1", ring=20, method="paper")
    view, seen = app._state.view, []
    assert (app.sweep, app.ring, app.method, view.gate) == ("sweep_1", 20, "paper", 19)
    app.param.watch(lambda *events: seen.extend(event.new for event in events), ["sweep", "ring"])
    slider = pn.widgets.FloatSlider.from_param(app.param.ring)
    view.param.update(sweep="sweep_0")
    slider.value = 40.5
    assert (seen, view.profiles.range_km) == (["sweep_0", 40.5], 40.5)

    Loop(view.session)  # as in a notebook, the work goes on after the line that asks for it
    app.param.update(method="robust", sweep="sweep_1", ring=5.5)
    assert app.result.attrs["ringfold_method"] == "robust"
    assert (view.sweep, view.gate) == ("sweep_1", 5)


@pytest.mark.parametrize("wrong", [{"sweep": "sweep_7"}, {"method": "best"}, {"ring": "far"}])
def test_a_wrong_argument_is_refused(wrong):
    with pytest.raises(core.RadarDataError, match=next(iter(wrong.values()))):
        dashboard.App(volumes.volume(25), **wrong)
    with pytest.raises(ValueError, match=next(iter(wrong))):
        dashboard.App(volumes.volume(25)).param.update(wrong)


@pytest.mark.parametrize("ring", [float("nan"), 9999, -1, float("inf")])
def test_a_ring_that_the_volume_cannot_have_is_refused(ring):
    app = dashboard.App(core.example("figure2"), ring=20)
    with pytest.raises(ValueError, match="ring"):
        app.ring = ring
    assert app.ring == 20
    with pytest.raises(core.RadarDataError, match="ring"):
        dashboard.App(core.example("figure2"), ring=ring)


def test_an_example_is_headed_by_its_title_and_not_by_its_file():
    tree = core.example("figure2")
    tree.attrs["title"] = STORMS["khanun"].title
    tree.encoding["source"] = STORMS["khanun"].file
    assert dashboard.App(tree)._state.session.source.name == "Typhoon Khanun, 2023 (real, refolded)"
