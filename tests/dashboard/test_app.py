"""The app from Python."""

import numpy as np
import panel as pn
import pytest

import core
import dashboard
from dashboard.state import files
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
