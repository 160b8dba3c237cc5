import numpy as np
import pytest

import core
from core.writers import to_bytes
from dashboard.state import files
from tests.dashboard import volumes
from tests.dashboard.pages import download


@pytest.fixture
def corrected(session, editor):
    """The north-east quarter of the first of two sweeps is up by one fold."""
    session.upload([("two.nc", volumes.file(25, 28))])
    editor.box(-0.001, -0.001, 200, 200)
    editor.move(+1)
    expected = np.zeros((360, 100))
    expected[:91] = 30
    return expected


def moved(session):
    return volumes.error(session.shown.result, "sweep_0", 25)


def test_undo_redo_and_reset(session, editor, corrected):
    editor.move(+1)
    for step, folds in (
        ("undo", 1),
        ("undo", 0),
        ("undo", 0),
        ("redo", 1),
        ("redo", 2),
        ("reset", 0),
        ("undo", 2),
    ):
        getattr(editor, step)()
        np.testing.assert_array_equal(moved(session), folds * corrected)
        manual = session.shown.result["sweep_0"]["VRADDH_FLAG"].values & core.Flag.MANUAL > 0
        np.testing.assert_array_equal(manual, folds * corrected > 0)


def test_corrections_survive_sweep_ring_and_method(session, view, editor, corrected):
    view.sweep = "sweep_1"
    assert editor.selected is None
    assert view.profiles.manual == 0
    view.ring = 10
    session.param.update(method="paper")
    view.sweep = "sweep_0"
    np.testing.assert_array_equal(moved(session), corrected)
    assert view.profiles.manual == 91


@pytest.mark.parametrize(
    "change",
    [
        lambda session: session.param.update(nyquist=16.0),
        lambda session: session.param.update(refold=8.0),
        lambda session: session.upload([("other.nc", volumes.file(20))]),
    ],
)
def test_a_change_that_would_discard_corrections_asks_first(session, editor, corrected, change):
    before = session.shown
    change(session)
    assert session.needs_consent
    session.dismiss()
    assert session.shown is before
    assert session.values == before.request.values

    change(session)
    session.consent()
    assert not core.Corrections.from_result(session.shown.result)
    assert (session.history.past, session.error) == ((), "")


@pytest.mark.parametrize("example", ["figure2", "playground"])
def test_a_file_keeps_its_corrections_while_an_example_is_shown(session, corrected, example):
    session.choose(example)
    assert session.shown.request.source.key == example
    session.choose("file")
    np.testing.assert_array_equal(moved(session), corrected)


def test_saved_corrections_replay_on_their_file_only(session, editor, corrected):
    saved = session.corrections.to_json().encode()
    editor.reset()
    editor.load("mine.json", saved)
    np.testing.assert_array_equal(moved(session), corrected)

    editor.reset()
    session.upload([("other.nc", volumes.file(20))])
    editor.load("mine.json", saved)
    assert "another radar file" in session.error
    assert not volumes.error(session.shown.result, "sweep_0", 20).any()


@pytest.mark.parametrize("format", ["cfradial1", "cfradial2", "odim"])
def test_a_result_uploaded_again_shows_its_corrections(session, editor, corrected, format):
    saved = to_bytes(session.shown.result, format)
    editor.reset()
    session.upload([("again", saved)])
    np.testing.assert_array_equal(moved(session), corrected)
    editor.reset()
    assert not moved(session).any()


def test_the_keyboard_selects_what_a_click_would(editor, view, corrected):
    editor.tool = "region"
    editor.click(30, 30)
    np.testing.assert_array_equal(editor.selected, corrected > 0)
    editor.deselect()
    editor.pick_on_ring(45)
    np.testing.assert_array_equal(editor.selected, corrected > 0)


def test_moving_nothing_says_so(session, editor):
    editor.box(500, 500, 600, 600)
    editor.move(-1)
    assert session.error.startswith("Nothing is selected")


def test_removed_gates_are_blank_in_the_download_until_that_is_undone(session, view, editor, corrected):
    editor.box(-200, -200, -0.001, -0.001)
    gates = editor.selected
    editor.remove()
    saved = core.open_radar(download(view, files.volume)[1])["sweep_0"]
    np.testing.assert_array_equal(np.isnan(saved["VRADDH"]), gates)
    assert np.isfinite(saved["VRADH"]).all()
    editor.undo()
    np.testing.assert_array_equal(moved(session), corrected)
