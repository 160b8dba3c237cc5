"""Visitors who share one server's memory."""

import bz2
import io
import queue
import random
import threading
import zipfile
from functools import partial

import numpy as np
import pytest

from dashboard.state import dealiaser, files
from dashboard.state.app_state import State
from dashboard.state.capacity import Capacity
from dashboard.state.jobs import WAITING
from tests.dashboard import series, volumes
from tests.dashboard.loop import Loop
from tests.dashboard.pages import Page, download

MB = 10**6
FILE = volumes.file(25, 28)


def visitor(capacity):
    """Return a visitor who has moved a quarter of their first sweep up by a fold."""
    state = State(capacity)
    state.session.upload([("storm.nc", FILE)])
    state.editor.box(-0.001, -0.001, 200, 200)
    state.editor.move(+1)
    return state


def moved(state):
    return np.count_nonzero(volumes.error(state.session.shown.result, "sweep_0", 25))


def caching(results):
    """Return a capacity whose cache holds so many results of `visitor`."""
    size = visitor(Capacity()).session.shown.nbytes
    return Capacity(2 * (results + 0.5) * size)


def test_a_job_that_waits_says_so_and_others_can_still_correct():
    capacity = Capacity(1000 * MB)
    state, bystander = State(capacity), visitor(capacity)
    page, loop = Page(state), Loop(state.session)
    with capacity.turn(0, pytest.fail, lambda: False):
        state.session.upload([("storm.nc", FILE)])
        while WAITING not in page.words:
            loop.reports.get(timeout=120)()
        bystander.editor.undo()
        assert moved(bystander) == 0
    loop.finish()
    assert WAITING not in page.words
    assert moved(state) == 0


def test_a_job_that_waits_can_be_cancelled():
    capacity = Capacity(1000 * MB)
    session = visitor(capacity).session
    loop = Loop(session)
    with capacity.turn(0, pytest.fail, lambda: False):
        session.method = "paper"
        session.forget()
        loop.finish()
    assert (session.shown.request.source.key, session.error) == ("typhoon-twice", "")


@pytest.mark.parametrize(("total", "at_once"), [(2000 * MB, 1), (4000 * MB, 2)])
def test_every_job_gets_its_turn_and_only_so_many_run_at_once(total, at_once):
    capacity, running, counts = Capacity(total), [], []

    def job(since):
        with capacity.turn(since, lambda: None, lambda: False):
            running.append(since)
            threading.Event().wait(0.002)
            counts.append(len(running))
            running.remove(since)

    threads = [threading.Thread(target=job, args=[number % 7], daemon=True) for number in range(30)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(60)
    assert len(counts) == 30
    assert max(counts) <= at_once == capacity.jobs_at_once


def test_the_least_recently_used_result_is_freed_and_comes_back_with_the_next_input():
    capacity = caching(2)
    first, second = visitor(capacity), visitor(capacity)
    page = Page(second)
    second.view.param.update(ring=20.5, scope="All rings")
    second.view.param.update(scope="This ring", left="difference")
    second.view.left = "measured"
    first.take_input(partial(first.view.zoom, 2))
    shown = second.session.shown
    arrays = [volumes.velocity_of(shown.tree), volumes.velocity_of(shown.result, "VRADDH")]
    del shown
    words = page.words

    visitor(capacity)
    assert (first.session.is_dropped, second.session.is_dropped) == (False, True)
    assert not any(map(volumes.is_in_memory, arrays))
    assert page.words == words

    loop = Loop(second.session)
    second.take_input(partial(second.view.choose_ring_at, 0, 40.5))
    second.take_input(partial(second.editor.move, +1))
    assert "Dealiasing" in page.words
    assert "9,100 gates corrected" in page.words
    loop.finish()
    assert (second.view.ring, moved(second)) == (40.5, 9100)
    assert volumes.error(second.session.shown.result, "sweep_0", 25).max() == 60
    assert "Dealiasing" not in page.words


@pytest.mark.parametrize("seed", range(2))
def test_in_any_crowd_nobody_loses_work_and_the_cache_keeps_its_size(seed):
    capacity, dice, reports = caching(2), random.Random(seed), queue.Queue()
    crowd = [visitor(capacity) for _ in range(4)]
    folds = dict.fromkeys(crowd, 1)
    for state in crowd:
        state.session.jobs.find_loop = lambda: reports.put

    def finish():
        while any(state.session.jobs.is_busy for state in crowd):
            reports.get(timeout=120)()

    for _ in range(4):
        for state in dice.choices(crowd, k=4):
            folds[state] += 1
            state.take_input(partial(state.editor.move, +1))
            state.take_input(partial(setattr, state.session, "method", dice.choice(["robust", "paper"])))
        finish()
        held = [state.session.shown.nbytes for state in crowd if state.session.shown]
        assert sum(held) <= capacity.results.maxsize
    for state in crowd:
        state.session.restore()
        finish()
        assert volumes.error(state.session.shown.result, "sweep_0", 25).max() == 30 * folds[state]
        assert state.session.error == ""


def run_out_of_memory(*_):
    raise MemoryError


def test_running_out_of_memory_is_said_and_loses_nothing(monkeypatch):
    state = visitor(Capacity())
    session = state.session
    monkeypatch.setattr(dealiaser, "compute", run_out_of_memory)
    session.method = "paper"
    assert "not enough memory" in session.error
    assert (session.method, moved(state)) == ("robust", 9100)

    session.upload(series.two_volumes())
    session.consent()
    assert "not enough memory" in session.error
    assert (session.source.name, moved(state)) == ("storm.nc", 9100)


def test_a_result_that_cannot_be_made_again_keeps_its_corrections(monkeypatch):
    state = visitor(Capacity())
    page = Page(state)
    state.session.drop_result()
    with monkeypatch.context() as patch:
        patch.setattr(dealiaser, "compute", run_out_of_memory)
        state.take_input(partial(state.view.choose_ring_at, 0, 40.5))
    assert "not enough memory" in page.words
    page.enter("Dismiss")
    assert moved(state) == 9100
    assert download(state.view, files.corrections)[0] == "storm_corrections.json"


def test_a_volume_or_a_series_that_cannot_fit_is_refused_with_the_limit():
    session = State(Capacity(12 * MB)).session
    session.upload([("large.nc", volumes.file(*[25] * 12))])
    assert session.error.startswith("large.nc could not be opened.")
    assert "the limit is 12 MB" in session.error
    assert session.uploaded_bytes == 0

    session.upload(series.with_a_weak_one())
    assert session.error == ""
    session.step(+1)
    session.series = True
    assert "A series of 3 such volumes" in session.error
    assert not session.series


def test_a_file_larger_than_the_room_for_uploads_is_not_even_sent():
    session = State(Capacity(2000 * MB)).session
    assert session.admit_upload([("film.mp4", 600 * MB)]) == []
    assert "It takes 600 MB, and this server has 500 MB" in session.error
    assert session.admit_upload([("film.mp4", 600 * MB), ("small.nc", len(FILE))]) == [1]
    session.upload([("small.nc", FILE)])
    assert session.file_set.reasons[0].startswith("film.mp4 was left out. It takes 600 MB")


def test_an_upload_that_does_not_fit_beside_those_of_others_is_refused_and_nothing_is_lost():
    capacity = Capacity(2000 * MB)
    sending, state = State(capacity), visitor(capacity)
    assert sending.session.admit_upload([("first.nc", 400 * MB)]) == [0]
    assert state.session.admit_upload([("second.nc", 200 * MB)]) == []
    assert "It takes 200 MB, and only 100 MB" in state.session.error
    assert (moved(state), sending.session.uploaded_bytes) == (9100, 400 * MB)
    sending.close()
    assert state.session.admit_upload([("second.nc", 200 * MB)]) == [0]


def test_an_archive_of_several_volumes_counts_with_its_unpacked_size():
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in series.with_a_weak_one():
            archive.writestr(name, content.ljust(10 * MB, b"\0"))
    state = visitor(Capacity(100 * MB))
    state.session.upload([("day.zip", packed.getvalue())])
    assert "It takes 30 MB, and this server has 25 MB" in state.session.error
    assert moved(state) == 9100


def test_an_upload_is_unpacked_once(monkeypatch):
    streams, unpacker = [], bz2.BZ2Decompressor
    monkeypatch.setattr(bz2, "BZ2Decompressor", lambda: streams.append(1) or unpacker())
    session = State().session
    session.upload([("volume", bz2.compress(FILE))])
    session.method = "paper"
    assert (session.error, len(streams)) == ("", 1)
