"""Which of several volumes need a look. They are checked in the background, one at a time."""

import threading
from functools import partial

import param

from dashboard.state.budget import Need
from dashboard.state.choices import Choices
from dashboard.state.jobs import Jobs
from dashboard.state.session import Session
from dashboard.state.shown import compute, series_of
from dashboard.state.volumes import Source

_ONE_AT_A_TIME = threading.Lock()  # for all visitors together, since nobody is waiting for it


class Worklist(param.Parameterized):
    """It has a queue of its own, so that the user's work never waits for it."""

    marked: param.Parameter[dict[Source, bool]] = param.Parameter({}, doc="For each volume checked so far.")

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.jobs, self._session = Jobs(session.jobs.budget), session
        self.jobs.find_loop = lambda: session.jobs.find_loop()
        self._checked: dict[Source, object] = {}  # the outcome that each mark is for
        session.param.watch(lambda _: self._start(), "summaries")

    def _start(self) -> None:
        shown, summaries = self._session.shown, self._session.summaries
        if shown and summaries:
            self.jobs.cancel()
            request, volumes = shown.request, self._session.volumes
            self._checked = {volume: self._checked.get(volume) for volume in volumes}
            others = [volume for volume in volumes if volume is not request.source]
            self._note(
                request,
                others,
                request.source,
                (request.outcome, any(s.needs_look for s in summaries.values())),
            )

    def _note(self, request: Choices, rest: list[Source], volume: Source, found: tuple[object, bool]) -> None:
        self._checked[volume], marked = found[0], self.marked | {volume: found[1]}
        self.marked = {each: marked[each] for each in request.drop.volumes if each in marked}
        # With no event loop a job runs at once, and the caller would have to wait for every volume.
        if rest and self.jobs.find_loop():
            note = partial(self._note, request, rest[1:], rest[0])
            work = partial(self._check, request, rest[0])
            self.jobs.submit("check", "Checking", work, note, lambda _: note((None, True)))

    def _check(self, request: Choices, volume: Source) -> tuple[object, bool]:
        budget, known = self.jobs.budget, (self._checked.get(volume), self.marked.get(volume, False))
        if known[0] == request.switched_unread(volume).outcome:
            return known
        with _ONE_AT_A_TIME:
            peak = sum(each.peak for each in series_of(request.switched_unread(volume)))
            if budget.used + 2 * peak > budget.limit:  # it must never make a visitor wait
                return known
            try:
                self.jobs.reserve_memory(Need(peak))
                shown = compute(request.switched(volume))
                return shown.request.outcome, any(sweep.summary.needs_look for sweep in shown.sweeps.values())
            finally:
                volume.unpacked = volume.unpacked if volume is self._session.source else None
                budget.settle(self.jobs.share, files=0, data=0, working=False)
