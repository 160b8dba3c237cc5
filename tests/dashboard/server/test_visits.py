"""Coming back, with no browser. With no event loop, jobs run at once."""

import numpy as np
import pytest

from dashboard.frames import Frame
from dashboard.server import visits
from dashboard.server.visits import Registry, Visit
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
    assert registry.capacity.uploaded_bytes == visit.state.session.uploaded_bytes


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
    volume = volumes.velocity_of(before.state.session.shown.tree)
    before.leave()
    registry.clean_up()
    assert not volumes.is_in_memory(volume)
    assert registry.capacity.uploaded_bytes == sum(len(content) for _, content in series.two_volumes())

    monkeypatch.setattr(visits, "KEEP_SECONDS", 0)
    registry.clean_up()
    assert registry.capacity.uploaded_bytes == 0
    assert not enter(registry, before.token)[0].state.session.has_work


def test_forgotten_files_do_not_come_back():
    registry = Registry()
    before = at_work(registry)
    before.state.session.forget()
    assert not enter(registry, before.token)[0].state.session.has_work


def test_the_uploads_of_those_who_left_make_way_oldest_first_and_their_owners_were_warned():
    registry = Registry(10**8)
    content = volumes.file(25).ljust(12 * 10**6, b"\0")  # two of these fit
    first, second, third = (enter(registry)[0] for _ in range(3))
    for visit in (first, second):
        assert registry.can_keep
        visit.state.session.upload([("storm.nc", content)])
    assert not registry.can_keep
    first.leave()
    second.leave()

    assert third.state.session.admit_upload([("huge.nc", 20 * 10**6)] * 2) == []
    assert len(registry.capacity.absent) == 2, "what is refused drops nothing"
    assert third.state.session.admit_upload([("storm.nc", len(content))]) == [0]
    assert enter(registry, first.token)[0].token != first.token
    assert enter(registry, second.token)[0].state.session.shown.request.source.name == "storm.nc"


def test_a_tab_whose_result_was_dropped_comes_back_too():
    registry = Registry()
    before = at_work(registry)
    before.state.session.drop_result()
    assert moved(enter(registry, before.token)[0]) == 9100


def test_files_that_were_still_being_read_come_back_and_a_cut_upload_is_said():
    registry = Registry()
    reading, sending = enter(registry)[0], enter(registry)[0]
    sending.state.session.admit_upload([("cut.nc", 1000)])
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
