"""Which of several volumes need a look, and their winds. They are checked one by one, in the background."""

import threading
from dataclasses import dataclass
from functools import partial

import param

from dashboard.state.choices import Choices
from dashboard.state.jobs import Jobs
from dashboard.state.session import Session
from dashboard.state.shown import WindProfile, compute_for
from dashboard.state.volumes import Source

_ONE_AT_A_TIME = threading.Lock()  # for all visitors together, since nobody is waiting for it


@dataclass(frozen=True)
class _Check:
    outcome: object  # the `Choices.outcome` that was checked
    needs_look: bool
    profile: WindProfile | None = None


_FAILED = _Check(outcome=None, needs_look=True)


class Worklist(param.Parameterized):
    """It has a queue of its own, so that the user's work does not wait for all the volumes."""

    marked: param.Parameter[dict[Source, bool]] = param.Parameter({}, doc="For each volume checked so far.")
    profiles: param.Parameter[dict[Source, WindProfile]] = param.Parameter({}, doc="Of those volumes.")

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._checks: dict[Source, _Check] = {}
        self.jobs = Jobs(session.capacity)
        self.jobs.find_loop = lambda: session.jobs.find_loop()
        session.param.watch(lambda _: self._start(), "summaries")

    def _start(self) -> None:
        session = self._session
        if not (session.shown and session.summaries):
            return
        self.jobs.cancel()
        request = session.shown.request
        self._checks = {
            volume: check for volume, check in self._checks.items() if volume in request.file_set.volumes
        }
        remaining = [volume for volume in session.volumes if volume is not request.source]
        if remaining:
            remaining.insert(0, request.source)  # for its wind profile
        needs_look = any(summary.needs_look for summary in session.summaries.values())
        self._record(request, request.source, remaining, _Check(request.outcome, needs_look))

    def _record(self, request: Choices, volume: Source, remaining: list[Source], check: _Check) -> None:
        """Mark one volume, and go on to the next."""
        self._checks[volume] = check
        self.param.update(
            marked={each: found.needs_look for each, found in self._checks.items()},
            profiles={each: found.profile for each, found in self._checks.items() if found.profile},
        )
        # With no event loop a job runs at once, and the caller would have to wait for every volume.
        if remaining and self.jobs.find_loop():
            work = partial(self._check, request, remaining[0])
            record = partial(self._record, request, remaining[0], remaining[1:])
            self.jobs.submit("check", "Checking", work, record, lambda _: record(_FAILED))

    def _check(self, request: Choices, volume: Source) -> _Check:
        earlier = self._checks.get(volume)
        if earlier and earlier.profile and earlier.outcome == request.for_source(volume).outcome:
            return earlier
        with _ONE_AT_A_TIME, self.jobs.turn(go_last=True):
            shown = self._session.shown
            if shown is None or shown.request is not request or volume is not request.source:
                shown = compute_for(request, volume, self._session.capacity)
            needs_look = any(sweep.summary.needs_look for sweep in shown.sweeps.values())
            profile = shown.profile
        return _Check(shown.request.outcome, needs_look, profile)
