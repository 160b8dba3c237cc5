import gzip

import numpy as np
import pytest

import core
import dashboard
from core.writers import to_bytes
from dashboard.state import files, sentences
from dashboard.state.session import Session
from dashboard.state.viewpoint import Frame, Viewpoint
from tests.dashboard import volumes
from tests.dashboard.loop import Loop


def download(viewpoint, make):
    made = []
    files.send(viewpoint, make, lambda *file: made.append(file))
    return made[0]


@pytest.mark.parametrize(
    ("part", "words"), [(0, "0 %"), (1e-6, "under 0.1 %"), (0.5, "50 %"), (0.99999, "99.9 %"), (1, "100 %")]
)
def test_a_share_never_rounds_to_none_or_all(part, words):
    assert sentences.share(part) == words


@pytest.mark.parametrize(
    "content", [b"", b"hello", gzip.compress(b"hello"), volumes.file(20)[:3000]], ids=len
)
def test_a_bad_file_leaves_the_result(session, content):
    before = session.shown
    session.upload("bad.nc", content)
    assert session.error.startswith("bad.nc could not be opened.")
    assert "fault of its own" not in session.error
    assert session.shown is before
    assert session.wanted is before.request


def test_a_file_without_a_nyquist_velocity_asks_once(session):
    session.upload("bare.nc", to_bytes(volumes.without_nyquist(volumes.volume(10))))
    assert session.needs_nyquist.source.name == "bare.nc"
    assert session.shown is None

    session.change(nyquist=15.0)
    assert not volumes.error(session.shown.result, "sweep_0", 10).any()
    session.choose("figure2")
    session.choose("file")
    assert session.needs_nyquist is None
    assert not volumes.error(session.shown.result, "sweep_0", 10).any()


def test_no_blank_comparison_is_left_behind_by_a_withdrawn_file(session, viewpoint):
    session.upload("bare.nc", to_bytes(volumes.without_nyquist(volumes.volume(10))))
    viewpoint.choose_layer("difference")
    session.dismiss()
    assert viewpoint.layer == "measured"


def test_a_typed_nyquist_velocity_below_the_measurements_is_pointed_out(session, viewpoint):
    session.change(nyquist=8.0)
    assert "Check the typed Vn" in sentences.sweep_notice(viewpoint.sweep, session.shown, session.summaries)


def test_a_guessed_level_is_said_and_a_wind_settles_it(session, viewpoint):
    session.play(speed=40.0, direction=250.0, gap=350.0)
    assert "level is a guess" in sentences.sweep_notice(viewpoint.sweep, session.shown, session.summaries)
    session.change(wind=core.Wind(35, 240))
    assert viewpoint.sweep.recovery.share == 1


def test_looking_around_recomputes_nothing_and_keeps_the_zoom(session, viewpoint):
    session.upload("two.nc", volumes.file(25, 28))
    answer, frame = session.shown, Frame(0, 40, 0, 30)
    viewpoint.look(frame, (400, 300))
    viewpoint.choose_ring_at(0, 20.4)
    viewpoint.choose_sweep("sweep_1")
    viewpoint.choose_layer("folds")
    assert session.shown is answer
    assert (viewpoint.frame, viewpoint.ring.range_km) == (frame, 20.5)
    np.testing.assert_allclose(viewpoint.ring.final, volumes.wind(28, viewpoint.ring.angles), atol=0.01)

    session.change(method="paper")
    assert (viewpoint.frame, viewpoint.ring.range_km, viewpoint.sweep.name) == (frame, 20.5, "sweep_1")


def test_fast_changes_end_on_the_last_and_a_download_waits_for_it(session, viewpoint):
    loop, made = Loop(session), []
    session.upload("first.nc", volumes.file(20))
    session.upload("second.nc", volumes.file(26))
    files.send(viewpoint, files.volume, lambda *file: made.append(file))
    loop.finish()
    assert made[0][0] == "second_dealiased.nc"
    assert not volumes.error(made[0][1], "sweep_0", 26).any()

    for nyquist in (5.0, 12.0, 9.0):
        session.change(refold=nyquist)
    session.change(method="paper")
    loop.finish()
    assert session.shown.request is session.wanted
    assert session.shown.result.attrs["ringfold_method"] == "paper"
    assert viewpoint.ring.typical_nyquist == 9
    assert session.summaries["sweep_0"].fastest_before <= 9


def test_a_refolded_file_has_a_truth(session, viewpoint):
    session.upload("real.nc", volumes.file(25))
    assert not viewpoint.ring.is_truth
    session.change(refold=6.0)
    np.testing.assert_allclose(viewpoint.ring.reference, volumes.wind(25, viewpoint.ring.angles), atol=0.01)
    assert viewpoint.ring.is_truth
    assert viewpoint.sweep.recovery.share == 1


def test_the_difference_is_robust_less_paper_whichever_is_shown(session, viewpoint):
    session.play(noise=7.0)
    tree = session.shown.measured
    robust, paper = (core.dealias(tree, method=method)["sweep_0"]["VRADDH"] for method in ("robust", "paper"))
    apart = ((robust - paper) / 30).round().values
    assert np.nansum(np.abs(apart))
    viewpoint.choose_layer("difference")
    np.testing.assert_array_equal(viewpoint.sweep.difference, apart)
    session.change(method="paper")
    np.testing.assert_array_equal(viewpoint.sweep.difference, apart)


def test_doubtful_gates_can_be_left_out_of_view_and_download(session, viewpoint):
    session.choose("typhoon-once")
    session.change(refold=3.0)
    doubtful = viewpoint.sweep.data["VRADDH_FLAG"].values & core.Flag.DOUBTFUL > 0
    assert doubtful.any()
    session.change(withhold=True)
    assert np.isnan(viewpoint.sweep.final[doubtful]).all()
    saved = core.open_radar(download(viewpoint, files.volume)[1])["sweep_0"]
    np.testing.assert_array_equal(saved["VRADDH"], viewpoint.sweep.final)


@pytest.mark.parametrize("changes", [{}, {"method": "paper"}, {"refold": 7.0}, {"wind": core.Wind(20, 180)}])
def test_the_snippet_repeats_the_result(session, changes, tmp_path, monkeypatch):
    name = "it's 台风.nc"
    (tmp_path / name).write_bytes(volumes.file(25))
    monkeypatch.chdir(tmp_path)
    session.upload(name, volumes.file(25))
    session.change(**changes)
    scope = {}
    exec(files.snippet(session.shown, "cfradial1"), scope)
    assert scope["result"].identical(session.shown.result)


@pytest.mark.parametrize("read", [str, core.open_radar])
def test_visitors_are_not_told_where_the_server_keeps_its_file(tmp_path, read):
    path = tmp_path / "storm.nc"
    path.write_bytes(volumes.file(25))
    session = Session()
    session.open(read(path), reveal_path=False)
    assert "core.open_radar('storm.nc')" in files.snippet(session.shown, "odim")
    assert tmp_path.name.encode() not in download(Viewpoint(session), files.volume)[1]


def test_the_app_has_its_result_at_once(tmp_path):
    path = tmp_path / "storm.nc"
    path.write_bytes(volumes.file(25))
    for source in (path, str(path), path.read_bytes(), volumes.volume(25)):
        assert not volumes.error(dashboard.App(source).result, "sweep_0", 25).any()
    assert dashboard.App().result["sweep_0"]["VRADDH"].max() > 45


def test_an_app_without_a_result_says_why_and_can_be_shown(tmp_path):
    for source, why in (
        (tmp_path / "absent.nc", "no file"),
        (volumes.without_nyquist(volumes.volume(10)), "Nyquist"),
    ):
        app = dashboard.App(source)
        with pytest.raises(core.RadarDataError, match=why):
            _ = app.result
        assert app.__panel__().get_root().children
