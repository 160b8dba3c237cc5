"""The views "Why?", "Wind" and "Couplets" and their layers, with no browser."""

import io

import numpy as np
import pandas as pd
import pytest

import core
from core.writers import to_bytes
from dashboard import layers
from dashboard.state import files
from tests.core.volumes import sweep_of, volume_of, wind
from tests.dashboard import series, volumes
from tests.dashboard.loop import Loop
from tests.dashboard.pages import download

pytestmark = pytest.mark.filterwarnings("ignore::core.RadarDataWarning")


def source(page, plot, name):
    return page.plot(plot).select_one({"name": f"{plot}: {name}"}).data


def test_next_place_offers_why_and_one_button_settles_the_echo(page, session, view):
    session.open(volumes.with_a_jet())
    page.enter("Next place")
    assert "a doubtful echo of" in page.words and "Why?" in page.words
    page.enter("Show", "Why?")
    assert (
        "Its border with a neighbour decided most" in page.words and "runner-up is one fold up" in page.words
    )
    assert page.plot("left").select_one({"name": "marks"}).data["image"][0].any()
    up, chosen = (source(page, "folds", name)["y"] for name in ("one fold up", "as the method chose"))
    assert np.nanmax(up - chosen) == pytest.approx(30)

    button = "Take the runner-up: move 64 gates up"
    page.enter(button)
    assert np.unique(volumes.error(view.volume.result, "sweep_0", 5)).tolist() == [0, 17]
    assert page[button].disabled and "before your correction" in page.words
    page.enter("Undo")
    assert not session.corrections and not page[button].disabled


def test_a_second_press_on_a_slow_network_moves_nothing_more(session, view, editor):
    session.open(volumes.with_a_jet())
    view.next_place()
    view.scope = "Why?"
    loop = Loop(session)
    editor.take_runner_up()
    editor.take_runner_up()
    loop.finish()
    assert volumes.error(view.volume.result, "sweep_0", 5).max() == 17


def test_why_says_what_to_do_and_follows_the_method(page, session, view, editor):
    page.enter("Show", "Why?")
    assert "Click an echo" in page.words and page["Take the runner-up"].disabled
    editor.click(500, 0)
    assert "no dealiased echo there" in page.words
    page.enter("Or ask on the ring at (°)", "0°")
    assert "The wind at its height decided most" in page.words
    page.enter("Method", "Paper")
    assert "Vmax −2 and Vmin −58 m/s, so the rule gives n = −1" in page.words
    view.scope = "This ring"
    assert view.map_scene.outlined is None


def test_the_wind_marks_the_ring_and_its_table_is_a_guide(page, session, view):
    page.enter("Show", "Wind")
    view.ring = 40.5
    assert "At the ring's height, 0.1 km, the profile has 28.0 m/s from 180°." in page.words
    assert source(page, "Speed", "height")["y"] == pytest.approx([0.097], abs=0.001)
    assert np.nanmax(source(page, "Hodograph", "wind")["y"]) == pytest.approx(28, abs=0.01)
    assert source(page, "Speed", "barbs")["angle"] == pytest.approx(-np.pi, abs=0.001)

    guide = core.Wind.parse(download(view, files.wind_table)[1])
    assert not guide.above_sea_level and guide.height[0] == 100
    assert not np.nansum(volumes.error(core.dealias(volumes.one_small_echo(), wind=guide), "sweep_0", 28))


def test_the_wind_says_why_there_is_none(page, session):
    page.enter("Show", "Wind")
    session.open(volumes.one_small_echo())
    assert "No layer has echo round the radar" in page.words and page["Profile (CSV)"].disabled
    session.open(volume_of(sweep_of(wind()[:90], 30.0, np.arange(90.0))[["VRADH", "nyquist_velocity"]]))
    assert "An RHI looks along one azimuth" in page.words


def test_several_volumes_show_height_against_time(state, page, session, view):
    trees = [series.later(volumes.volume(speed), 10 * number) for number, speed in enumerate((10, 20, 30))]
    loop = Loop(session)
    session.upload([(f"{number}.nc", to_bytes(tree)) for number, tree in enumerate(trees)])
    view.scope = "Wind"
    for step in (0, 1):
        session.step(step)
        loop.finish()
        state.worklist.jobs.wait()
        assert np.unique(source(page, "Height and time", "barbs")["x"]).tolist() == [0, 10, 20]
    table = pd.read_csv(io.BytesIO(download(view, files.all_wind_tables)[1]))
    assert table.groupby("time_utc")["speed_m_s"].mean().round().tolist() == [10, 20, 30]


def test_couplets_are_listed_followed_through_the_sweeps_and_downloaded(page, session, view):
    page.enter("Show", "Couplets")
    assert "No PPI of this volume has a couplet." in page.words
    session.open(volumes.with_couplets(volumes.with_couplets(volumes.volume(3, 3)), "sweep_1"))
    assert "4 couplets, the strongest first" in page.words
    (links,) = (part.panel for part in page.parts() if getattr(part.panel, "target", "") == "couplet")
    for wrong in ("99", "x", None, ["1"]):
        links.receive(wrong)
    assert view.frame is None
    links.receive("1")
    assert (view.sweep, view.gate) == ("sweep_1", 40) and "2 of 4 lie in the maps' view" in page.words
    assert source(page, "couplets", "sure")["x"] == pytest.approx([25, 25], abs=0.2)
    table = pd.read_csv(io.BytesIO(download(view, files.couplets_table)[1]))
    assert table["rotational_velocity_m_s"].round().tolist() == [25, 25, 20, 20]


def test_storm_relative_velocity_starts_from_the_mean_wind_and_changes_no_result(page, session, view):
    shown = session.shown
    page.enter("Show", "Couplets")
    page.enter("Storm-relative")
    assert page["Storm motion"].value == "28.0 m/s from 180°"
    assert np.abs(view.map_scene.values("storm_relative")).max() < 0.01
    for typed in ("S 18", "180° 35 kt", "18,0 m/s from 180°"):
        page.enter("Storm motion", typed)
        assert view.map_scene.values("storm_relative").max() == pytest.approx(10, abs=0.01)
    assert "m/s, less 18.0 m/s from 180°" in page.words
    page.enter("Storm motion", "fast")
    assert "is not understood" in session.error and view.storm_motion.speed == 18
    page.enter("Storm motion", "")
    assert view.motion.speed == 28 and session.shown is shown

    session.open(volumes.one_small_echo())
    assert "Type the storm's motion" in page.words


@pytest.mark.parametrize(("given", "named"), [("VRADDH", "VRADDH_ORIGINAL"), ("corrected_velocity",) * 2])
def test_a_layer_counts_where_another_program_differs(page, session, view, given, named):
    tree = volumes.volume(28)
    measured = tree["sweep_0"]["VRADH"]
    theirs = np.round(2 * volumes.wind(28, measured["azimuth"])[:, None] + 0 * measured.values) / 2
    theirs[:10] -= 30
    theirs[20, :5] += 9
    tree["sweep_0"][given] = measured.copy(data=theirs)
    session.open(tree)
    page.enter("Map 1", f"Where {named} differs")
    assert f"{named} differs on 1,005 gates (2.8 %), 5 by no whole fold." in page.words
    assert (layers.values(view.data, f"minus_{named}")[:10] == 1).all()
    assert [layer for layer in view.offered if layer.startswith("minus_")] == [f"minus_{named}"]
