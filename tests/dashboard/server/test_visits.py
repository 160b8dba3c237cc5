"""Coming back, with no browser. With no event loop, jobs run at once."""

import gc
import weakref

import numpy as np
import pytest

from core.io.limits import GateBudget
from core.io.open import open_quietly
from dashboard.server import visits
from dashboard.server.visits import Registry, Visit
from dashboard.state.editor import Editor
from dashboard.state.viewpoint import Frame, Viewpoint
from tests.dashboard import series, volumes

FRAME = Frame(0, 40, 0, 30)


def enter(registry, token=None):
    visit = Visit(registry)
    visit.session.open_shared_example()
    editor = Editor(Viewpoint(visit.session))
    editor.viewpoint.pixels = (400, 300)
    visit.watch(editor)
    visit.greet(token)
    return visit, editor


def at_work(registry):
    """Return a visit to the second sweep of the second of two volumes, a quarter of it up by a fold."""
    visit, editor = enter(registry)
    visit.session.upload_all(series.two_volumes())
    visit.session.step(+1)
    visit.session.change(method="paper")
    editor.viewpoint.choose_sweep("sweep_1")
    editor.viewpoint.choose_ring(30.5)
    editor.viewpoint.look(FRAME, (400, 300))
    editor.box(-0.001, -0.001, 200, 200)
    editor.move(+1)
    return visit


def moved(visit):
    return np.count_nonzero(volumes.error(visit.session.shown.result, "sweep_1", 22))


@pytest.mark.parametrize("noticed", [True, False], ids=["closed", "still connected"])
def test_a_tab_comes_back_to_where_it_was(noticed):
    registry = Registry()
    before = at_work(registry)
    if noticed:
        before.leave()
    visit, editor = enter(registry, before.token)
    place = editor.viewpoint
    assert (before.has_left, visit.token) == (True, before.token)
    assert (place.sweep.name, place.ring.range_km, place.frame) == ("sweep_1", 30.5, FRAME)
    assert (visit.session.wanted.method, len(visit.session.volumes), moved(visit)) == ("paper", 2, 9100)
    editor.undo()
    assert moved(visit) == 0
    assert registry.budget.used == visit.session.jobs.share.total


def test_a_tab_with_no_token_or_a_wrong_one_gets_nothing_and_cannot_choose_its_own():
    registry = Registry()
    first = at_work(registry)
    for token in (None, "a token of my choice", first.token[:-1]):
        stranger, _ = enter(registry, token)
        assert stranger.session.work.is_empty
        assert stranger.token not in (token, first.token)
        assert len(stranger.token) >= 43
    assert moved(first) == 9100


def test_only_the_uploads_are_kept_and_only_for_a_time(monkeypatch):
    registry = Registry()
    before = at_work(registry)
    volume = weakref.ref(before.session.wanted.source.tree)
    before.leave()
    registry.clean_up()
    gc.collect()
    assert volume() is None
    assert registry.budget.used == sum(len(content) for _, content in series.two_volumes())

    monkeypatch.setattr(visits, "KEEP_SECONDS", 0)
    registry.clean_up()
    assert registry.budget.used == 0
    assert enter(registry, before.token)[0].session.work.is_empty


def test_forgotten_files_do_not_come_back():
    registry = Registry()
    before = at_work(registry)
    before.session.forget()
    assert enter(registry, before.token)[0].session.work.is_empty


def test_kept_files_make_way_when_nothing_else_helps_and_their_owner_was_warned():
    open_quietly(content := volumes.file(25), budget=(counted := GateBudget()))
    registry = Registry(counted.peak + 3 * len(content) // 2)
    first, _ = enter(registry)
    first.session.upload("first.nc", content)
    assert not registry.can_keep
    first.leave()
    second, _ = enter(registry)
    second.session.upload("second.nc", content)
    assert second.session.shown.request.source.name == "second.nc"
    second.leave()
    assert enter(registry, first.token)[0].token != first.token


def test_files_that_were_still_being_read_come_back_and_a_cut_upload_is_said():
    registry = Registry()
    reading, sending = enter(registry)[0], enter(registry)[0]
    sending.session.expect([("cut.nc", 1000)], lambda _: None)
    assert "cut off" in enter(registry, sending.token)[0].session.error

    reading.session.jobs.find_loop = lambda: lambda _: None  # its jobs never report
    reading.session.upload("late.nc", volumes.file(25))
    assert enter(registry, reading.token)[0].session.shown.request.source.name == "late.nc"


def test_with_several_processes_a_page_cannot_count_on_coming_back():
    assert Registry().can_keep
    assert not Registry(processes=2).can_keep
