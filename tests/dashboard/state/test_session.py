import gzip

import numpy as np
import pytest

import core
from core.io.examples import STORMS
from core.writers import FORMATS, to_bytes
from dashboard.frames import Frame
from dashboard.state import files, sentences
from dashboard.state.app_state import State
from tests.core.explore.test_real_examples import host as host
from tests.dashboard import volumes
from tests.dashboard.loop import Loop
from tests.dashboard.pages import download


@pytest.mark.parametrize(
    "content", [b"", b"hello", gzip.compress(b"hello"), volumes.file(20)[:3000]], ids=len
)
def test_a_bad_file_leaves_the_result(session, content):
    before = session.shown
    session.upload([("bad.nc", content)])
    assert session.error.startswith("bad.nc could not be opened.")
    assert "Internal error" not in session.error
    assert session.shown is before
    assert session.values == before.request.values


def test_a_file_without_a_nyquist_velocity_asks_once(session):
    session.upload([("bare.nc", to_bytes(volumes.without_nyquist(volumes.volume(10))))])
    assert session.needs_nyquist and session.source.name == "bare.nc"
    assert session.shown is None

    session.param.update(nyquist=15.0)
    assert not volumes.error(session.shown.result, "sweep_0", 10).any()
    session.choose("figure2")
    session.choose("file")
    assert session.needs_nyquist is None
    assert not volumes.error(session.shown.result, "sweep_0", 10).any()


def test_a_typed_nyquist_velocity_below_the_measurements_is_pointed_out(session, view):
    session.param.update(nyquist=8.0)
    assert "Check the typed Vn" in sentences.sweep_notice(view)


def test_a_guessed_level_is_said_and_a_wind_settles_it(session, view):
    session.choose("playground")
    session.param.update(speed=40.0, direction=250.0, gap=350.0)
    assert "is a guess" in sentences.sweep_notice(view)
    session.param.update(wind=core.Wind(35, 240))
    assert view.current.recovery.share == 1


def test_looking_around_recomputes_nothing_and_keeps_the_zoom(session, view):
    session.upload([("two.nc", volumes.file(25, 28))])
    answer, frame = session.shown, Frame(0, 40, 0, 30)
    view.frame = frame
    view.choose_ring_at(0, 20.4)
    view.sweep = "sweep_1"
    view.left = "folds"
    assert session.shown is answer
    assert (view.frame, view.profiles.range_km) == (frame, 20.5)
    np.testing.assert_allclose(view.profiles.final, volumes.wind(28, view.profiles.angles), atol=0.01)

    session.param.update(method="paper")
    assert (view.frame, view.profiles.range_km, view.current.name) == (frame, 20.5, "sweep_1")


def test_fast_changes_end_on_the_last_and_a_download_waits_for_it(session, view):
    loop, made = Loop(session), []
    session.upload([("first.nc", volumes.file(20))])
    session.upload([("second.nc", volumes.file(26))])
    files.send(view, files.volume, lambda *file: made.append(file))
    loop.finish()
    assert made[0][0] == "second_dealiased.nc"
    assert not volumes.error(made[0][1], "sweep_0", 26).any()

    for nyquist in (5.0, 12.0, 9.0):
        session.param.update(refold=nyquist)
    session.param.update(method="paper")
    loop.finish()
    assert session.shown.request.values == session.values
    assert session.shown.result.attrs["ringfold_method"] == "paper"
    assert view.profiles.typical_nyquist == 9
    assert session.summaries["sweep_0"].fastest_before <= 9


def test_a_refolded_file_has_a_truth(session, view):
    session.upload([("real.nc", volumes.file(25))])
    assert not view.profiles.is_truth
    session.param.update(refold=6.0)
    np.testing.assert_allclose(view.profiles.reference, volumes.wind(25, view.profiles.angles), atol=0.01)
    assert view.profiles.is_truth
    assert view.current.recovery.share == 1


def test_the_difference_is_robust_less_paper_whichever_is_shown(session, view):
    session.choose("playground")
    session.noise = 7.0
    tree = session.shown.tree
    robust, paper = (core.dealias(tree, method=method)["sweep_0"]["VRADDH"] for method in ("robust", "paper"))
    apart = ((robust - paper) / 30).round().values
    assert np.nansum(np.abs(apart))
    view.left = "difference"
    np.testing.assert_array_equal(view.data["difference"], apart)
    session.param.update(method="paper")
    np.testing.assert_array_equal(view.data["difference"], apart)


def test_doubtful_gates_can_be_left_out_of_view_and_download(session, view):
    session.choose("typhoon-once")
    session.param.update(refold=3.0)
    doubtful = view.current.data["VRADDH_FLAG"].values & core.Flag.DOUBTFUL > 0
    assert doubtful.any()
    session.param.update(withhold=True)
    assert np.isnan(view.current.final[doubtful]).all()
    saved = core.open_radar(download(view, files.volume)[1])["sweep_0"]
    np.testing.assert_array_equal(saved["VRADDH"], view.current.final)


@pytest.mark.parametrize("changes", [{"method": "paper"}, {"refold": 7.0}])
def test_the_snippet_repeats_the_result(session, changes, tmp_path, monkeypatch):
    name = "it's 台风.nc"
    (tmp_path / name).write_bytes(volumes.file(25))
    monkeypatch.chdir(tmp_path)
    session.upload([(name, volumes.file(25))])
    session.param.update(**changes)
    scope = {}
    exec(files.snippet(session.shown, "cfradial1"), scope)
    assert scope["result"].identical(session.shown.result)


@pytest.mark.parametrize("read", [str, core.open_radar])
def test_visitors_are_not_told_where_the_server_keeps_its_file(tmp_path, read):
    path = tmp_path / "storm.nc"
    path.write_bytes(volumes.file(25))
    state = State()
    session = state.session
    session.open(read(path), reveal_path=False)
    assert "core.open_radar('storm.nc')" in files.snippet(session.shown, "odim")
    assert tmp_path.name.encode() not in download(state.view, files.volume)[1]


@pytest.mark.parametrize("format", ["cfradial1", "odim"])
def test_a_saved_result_is_shown_as_saved_until_a_setting_changes(
    session, view, editor, format, tmp_path, monkeypatch
):
    tree = volumes.one_small_echo()
    guided = core.dealias(tree, previous=core.dealias(volumes.volume(28)))
    assert np.nanmin(np.abs(volumes.error(core.dealias(tree), "sweep_0", 28))) == 30
    monkeypatch.chdir(tmp_path)
    saved = "cell (1)_dealiased" + FORMATS[format].suffix
    core.save(guided, saved)
    session.open(saved)

    def errors():
        exec(files.snippet(session.shown, format).rsplit("core.save", 1)[0], made := {})
        np.testing.assert_array_equal(made["result"]["sweep_0"]["VRADDH"], view.current.final)
        error = volumes.error(download(view, files.volume)[1], "sweep_0", 28)
        return set(error[np.isfinite(error)].round())

    assert errors() == {0}
    assert sentences.headline(view).endswith("as saved")
    assert download(view, files.volume)[0] == saved
    editor.box(-1, 90, 2, 95)
    editor.move(+1)
    name, content = download(view, files.corrections)
    (tmp_path / name).write_bytes(content)
    assert errors() == {0, 30}
    editor.undo()
    session.dual_prf = False
    assert session.is_series_at_stake and session.dual_prf is True and errors() == {0}
    session.consent()
    assert errors() == {-30}
    assert "saved" not in sentences.headline(view)


def test_an_error_of_a_download_leaves_with_the_next_good_one(session, view):
    def fail(_):
        raise core.RadarDataError("This format cannot hold it.")

    files.send(view, fail, print)
    assert session.error
    download(view, files.ring_table)
    assert not session.error


def test_a_real_storm_is_downloaded_only_when_chosen_and_credited(page, session, host):
    said, loop = [], Loop(session)
    session.jobs.param.watch(lambda event: said.append(event.new), "task")
    assert not host.cache.exists()
    assert sum(label.endswith("MB download") for label in page["Data"].options) == len(STORMS)
    page.enter("Data", STORMS["khanun"].title)
    loop.finish()
    assert "Downloading Typhoon Khanun, 2023 (real, refolded): 1.3 MB" in said
    assert "Japan Meteorological Agency" in page.words
    assert "2a  True velocity" in page.words

    said.clear()
    for key in ("figure2", "khanun"):
        session.choose(key)
        loop.finish()
    assert session.source.key == "khanun"
    assert not any(task.startswith("Downloading") for task in said)


def test_with_no_network_the_last_result_stays(page, session, host):
    host.stop()
    page.enter("Data", STORMS["khanun"].title)
    assert "ringfold fetch" in session.error
    assert page["Data"].value == session.shown.request.source.key == "figure2"
