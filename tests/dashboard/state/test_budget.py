import bz2
import queue
import random
import threading

import pytest

from core.io.limits import GateBudget
from core.io.open import open_quietly
from dashboard.state import budget as budgeting
from dashboard.state.budget import Budget, Need, NoRoomError, Share
from dashboard.state.jobs import WAITING
from dashboard.state.session import Session
from tests.dashboard import volumes

FILE = volumes.file(25, 28)
open_quietly(FILE, budget=(_counted := GateBudget()))
PEAK = _counted.peak


class Visitors:
    """Sessions on one stand-in for the event loop, with memory for one of them to work at a time."""

    def __init__(self):
        self.budget, self._changes = Budget(PEAK + 3 * len(FILE)), queue.Queue()

    def new(self):
        session = Session(self.budget)
        session.jobs.find_loop = lambda: self._changes.put
        return session

    def until(self, condition):
        while not condition():
            self._changes.get(timeout=120)()
            assert self.budget.used <= self.budget.limit

    def served(self, session):
        self.until(lambda: not session.jobs.task)
        return not volumes.error(session.shown.result, "sweep_0", 25).any()


@pytest.fixture
def waiting():
    """Two visitors, of whom the second waits for the memory that the first holds."""
    room = Visitors()
    first, second = room.new(), room.new()
    first.upload([("first.nc", FILE)])
    assert room.served(first)
    second.upload([("second.nc", FILE)])
    room.until(lambda: second.jobs.task == WAITING)
    return room, first, second


@pytest.mark.parametrize("go", [lambda session: session.close({}), Session.forget])
def test_work_waits_until_another_visitor_lets_go(waiting, go):
    room, first, second = waiting
    go(first)
    assert room.served(second)


def test_an_idle_visitor_makes_room_and_loses_nothing(waiting, monkeypatch):
    room, first, second = waiting
    monkeypatch.setattr(budgeting, "IDLE_SECONDS", 0)
    assert room.served(second)
    assert (first.is_set_aside, first.shown) == (True, None)
    first.ask()
    assert room.served(first)


def test_waiting_can_be_given_up(waiting):
    room, _, second = waiting
    second.jobs.stop_waiting()
    room.until(lambda: not second.jobs.task)
    assert "stopped waiting" in second.error
    assert second.jobs.share.total == 0


def test_what_can_never_fit_is_refused_and_the_next_visitor_is_served():
    room = Visitors()
    greedy, modest = room.new(), room.new()
    greedy.upload([("large.nc", volumes.file(*[25] * 12))])
    room.until(lambda: not greedy.jobs.task)
    assert greedy.error.startswith("large.nc could not be opened.")
    assert "memory" in greedy.error
    assert room.budget.used == 0
    modest.upload([("small.nc", FILE)])
    assert room.served(modest)


def test_a_file_larger_than_the_budget_is_not_even_sent():
    session, taken = Session(Budget(500 * 10**6)), []
    session.expect([("film.mp4", 600 * 10**6)], taken.append)
    assert "600 MB of memory" in session.error
    session.expect([("film.mp4", 600 * 10**6), ("small.nc", len(FILE))], taken.append)
    assert taken == [[], [1]]
    session.upload([("small.nc", FILE)])
    assert session.drop.reasons[0].startswith("film.mp4 was left out. It needs about 600 MB of memory")


@pytest.mark.parametrize("seed", range(5))
def test_any_crowd_ends_and_never_takes_more_than_the_limit(seed, monkeypatch):
    monkeypatch.setattr(budgeting, "_POLL_SECONDS", 0.001)
    budget, chance, uses, served = Budget(100), random.Random(seed), [], []

    def visit(size, peak):
        share = budget.join(Share())
        try:
            budget.check(size + peak)
            for need in (Need(peak, upload=size), Need(peak // 3, growing=True), Need(peak)):
                budget.reserve(share, need, lambda: None, lambda: False)
                threading.Event().wait(0.002)
                uses.append(budget.used)
            served.append(size + peak)
        except NoRoomError:
            pass
        budget.leave(share)

    crowd = [(chance.randint(1, 30), chance.randint(10, 90)) for _ in range(30)]
    threads = [threading.Thread(target=visit, args=each, daemon=True) for each in crowd]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(60)
    assert max(uses) <= 100
    assert sorted(served) == sorted(size + peak for size, peak in crowd if size + peak <= 100)
    assert budget.used == 0


def test_an_upload_is_unpacked_once(monkeypatch):
    streams, unpacker = [], bz2.BZ2Decompressor
    monkeypatch.setattr(bz2, "BZ2Decompressor", lambda: streams.append(1) or unpacker())
    session = Session(Budget(10**10))
    session.upload([("volume", bz2.compress(FILE))])
    assert (session.error, len(streams), session.jobs.share.reserved) == ("", 1, 0)
    assert session.shown.request.source.peak >= PEAK


def test_work_that_cannot_fit_beside_the_uploads_is_refused_with_both_figures():
    budget = Budget(900 * 10**6)
    budget.join(Share(files=500 * 10**6))
    with pytest.raises(NoRoomError, match=r"about 600 MB .* only 400 MB"):
        budget.reserve(budget.join(Share()), Need(600 * 10**6), pytest.fail, lambda: False)
