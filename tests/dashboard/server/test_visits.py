"""Coming back, with no browser. With no event loop, jobs run at once."""

import gc
import weakref

import numpy as np
import pytest

from core.io.limits import GateBudget
from core.io.open import open_quietly
from dashboard.server import visits
from dashboard.server.visits import Registry, Visit
from dashboard.state.frames import Frame
from tests.dashboard import series, volumes

FRAME = Frame(0, 40, 0, 30)


def enter(registry, token=None):
    visit = Visit(registry)
    visit.state.session.open()
    visit.greet(token)
    return visit, visit.state.editor


def at_work(registry):
    """Return a visit to the second sweep of the second of two volumes, a quarter of it up by a fold."""
    visit, editor = enter(registry)
    visit.state.session.upload(series.two_volumes())
    visit.state.session.step(+1)
    visit.state.session.param.update(method="paper")
    visit.state.view.sweep = "sweep_1"
    visit.state.view.ring = 30.5
    visit.state.view.frame = FRAME
    editor.box(-0.001, -0.001, 200, 200)
    editor.move(+1)
    return visit


def moved(visit):
    return np.count_nonzero(volumes.error(visit.state.session.shown.result, "sweep_1", 22))


@pytest.mark.parametrize("noticed", [True, False], ids=["closed", "still connected"])
def test_a_tab_comes_back_to_where_it_was(noticed):
    registry = Registry()
    before = at_work(registry)
    if noticed:
        before.leave()
    visit, editor = enter(registry, before.token)
    place = visit.state.view
    assert (before.has_left, visit.token) == (True, before.token)
    assert (place.sweep, place.ring, place.frame) == ("sweep_1", 30.5, FRAME)
    assert (visit.state.session.method, len(visit.state.session.volumes), moved(visit)) == ("paper", 2, 9100)
    editor.undo()
    assert moved(visit) == 0
    assert registry.budget.used == visit.state.session.jobs.share.total


def test_a_tab_with_no_token_or_a_wrong_one_gets_nothing_and_cannot_choose_its_own():
    registry = Registry()
    first = at_work(registry)
    for token in (None, "a token of my choice", first.token[:-1]):
        stranger, _ = enter(registry, token)
        assert not stranger.state.session.has_work
        assert stranger.token not in (token, first.token)
        assert len(stranger.token) >= 43
    assert moved(first) == 9100


def test_only_the_uploads_are_kept_and_only_for_a_time(monkeypatch):
    registry = Registry()
    before = at_work(registry)
    volume = weakref.ref(before.state.session.source.tree)
    before.leave()
    registry.clean_up()
    gc.collect()
    assert volume() is None
    assert registry.budget.used == sum(len(content) for _, content in series.two_volumes())

    monkeypatch.setattr(visits, "KEEP_SECONDS", 0)
    registry.clean_up()
    assert registry.budget.used == 0
    assert not enter(registry, before.token)[0].state.session.has_work


def test_forgotten_files_do_not_come_back():
    registry = Registry()
    before = at_work(registry)
    before.state.session.forget()
    assert not enter(registry, before.token)[0].state.session.has_work


def test_kept_files_make_way_when_nothing_else_helps_and_their_owner_was_warned():
    open_quietly(content := volumes.file(25), budget=(counted := GateBudget()))
    registry = Registry(counted.peak + 3 * len(content) // 2)
    first, _ = enter(registry)
    first.state.session.upload([("first.nc", content)])
    assert not registry.can_keep
    first.leave()
    second, _ = enter(registry)
    second.state.session.upload([("second.nc", content)])
    assert second.state.session.shown.request.source.name == "second.nc"
    second.leave()
    assert enter(registry, first.token)[0].token != first.token


def test_files_that_were_still_being_read_come_back_and_a_cut_upload_is_said():
    registry = Registry()
    reading, sending = enter(registry)[0], enter(registry)[0]
    sending.state.session.expect([("cut.nc", 1000)], lambda _: None)
    assert "cut off" in enter(registry, sending.token)[0].state.session.error

    reading.state.session.jobs.find_loop = lambda: lambda _: None  # its jobs never report
    reading.state.session.upload([("late.nc", volumes.file(25))])
    assert enter(registry, reading.token)[0].state.session.shown.request.source.name == "late.nc"


def test_with_several_processes_a_page_cannot_count_on_coming_back():
    assert Registry().can_keep
    assert not Registry(processes=2).can_keep


def test_a_new_link_in_the_same_tab_opens_on_top_of_its_work():
    registry = Registry()
    token, visit = at_work(registry).token, Visit(registry)
    visit.state.follow_link({"example": "typhoon-once", "sweep": "sweep_2"})
    visit.greet(token)
    assert (visit.state.session.source.key, visit.state.view.sweep) == ("typhoon-once", "sweep_2")
    visit.state.session.choose("file")
    assert moved(visit) == 9100
