"""From request to answer, in the background and within the memory budget."""

import threading
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar

import param

from core.corrections import Corrections
from core.errors import RadarDataError, RadarDataWarning, UnknownNyquistError
from core.explore.summary import SweepSummary
from core.io.standardize import WARNINGS
from core.pipeline import WARNINGS as DEALIAS_WARNINGS
from dashboard.state.answer import Answer, work_out
from dashboard.state.budget import Budget, Need, NoRoomError, held_bytes
from dashboard.state.jobs import Jobs
from dashboard.state.request import FILE, OPENING_EXAMPLE, PLAYGROUND, Request, Source
from dashboard.state.volumes import Upload, Volume, drops_of, reasons
from dashboard.state.work import Work

NOTHING_TO_SAY = {"error": "", "caveat": "", "needs_nyquist": None, "needs_consent": None, "set_aside": False}

_FIRST_RUN = "Dealiasing. The very first run also compiles the method, which takes a while."
_EXAMPLE_PEAK = 50 * 10**6  # bytes, for the largest example under both methods

# The page shows them, from the attributes of the volume and of the result.
warnings.filterwarnings("ignore", category=RadarDataWarning, module=r"dashboard\.state\.")


class Answering(param.Parameterized):
    """Takes requests, works them out, and holds the last good answer.

    Controls show ``wanted`` and plots show ``shown``. A failed request falls back to what is shown.
    Nothing is shown while a file waits for its Nyquist velocity, or while the result is set aside.
    """

    wanted: param.Parameter[Request] = param.Parameter()
    shown: param.Parameter[Answer | None] = param.Parameter()
    summaries: param.Parameter[dict[str, SweepSummary]] = param.Parameter(
        {}, doc="By sweep. They follow the plots by a moment."
    )
    error = param.String()
    caveat = param.String(doc="About the last download.")
    needs_nyquist: param.Parameter[Request | None] = param.Parameter(
        doc="A request that waits for a Nyquist velocity."
    )
    needs_consent: param.Parameter[Request | None] = param.Parameter(
        doc="A request that would discard corrections."
    )
    file: param.Parameter[Request | None] = param.Parameter(
        doc="The last good file, to come back to after an example."
    )
    set_aside = param.Boolean(doc="The result made way for other work. Asking again brings it back.")

    _has_run: ClassVar[set[str]] = set()  # the methods whose compiled code this process has loaded
    _opening: ClassVar[list[Answer]] = []
    _opening_lock = threading.Lock()

    def __init__(self, budget: Budget | None = None) -> None:
        super().__init__(wanted=opening_request())
        self.least_nyquist: float | None = None  # what the data tells of the one that it needs, in m/s
        self.jobs = Jobs(budget)
        self.jobs.share.set_aside = partial(self.jobs.soon, self._set_aside)
        self.jobs.param.watch(lambda event: None if event.new else self._settle(), "task")
        self._good: Request | None = None  # the last that was answered
        self._heading_for: Volume | None = None  # being read
        self._arriving = 0  # bytes of an upload
        self._unsorted: Sequence[Upload] = ()

    @property
    def work(self) -> Work:
        requests = self.wanted, self._good, self.file, self.needs_consent
        return Work(*requests, unsorted=self._unsorted, arriving=self._arriving > 0)

    @property
    def can_go_back(self) -> bool:
        return self._good is not None

    @property
    def corrected_gates(self) -> int:
        """The corrected gates that `consent` would discard."""
        return self._discarded_by(self.needs_consent) if self.needs_consent else 0

    @property
    def warnings(self) -> str:
        """What there is to say of the files, the dealiasing and the last download, one thing a line."""
        new = (drop for drop in drops_of(self.wanted) if len(drop.choices) <= 1)  # not yet stepped through
        lines = [line for drop in new for line in reasons(drop.left_out)]
        if self.shown:
            lines += self.shown.request.source.tree.attrs.get(WARNINGS, "").splitlines()
            lines += self.shown.automatic.attrs.get(DEALIAS_WARNINGS, "").splitlines()
        return "\n".join(dict.fromkeys([*lines, *self.caveat.splitlines()]))

    def open_shared_example(self) -> None:
        """Show the opening example. A server works it out once, for all its visitors."""

        def work() -> Answer:
            with self._opening_lock:
                if not self._opening:
                    self._opening.append(work_out(opening_request()))
            return self._opening[0]

        def show(answer: Answer) -> None:
            self.wanted = answer.request
            self._show(answer)

        if self._opening:
            show(self._opening[0])
        else:
            self.jobs.submit("dealias", _FIRST_RUN, work, show, self.report)

    def consent(self) -> None:
        """Go on with the request that discards the corrections."""
        if self.needs_consent:
            self._ask(self.needs_consent, consent=True)

    def dismiss(self) -> None:
        """Withdraw any question or error, and go back to the last result."""
        if self._good and not (self.shown or self.needs_consent):
            self._ask(self._good, consent=True)
            return
        still_needed = None if self.shown else self.needs_nyquist
        self.param.update(error="", needs_consent=None, needs_nyquist=still_needed)
        self._settle()

    def report(self, error: RadarDataError | str) -> None:
        """Put a message on the page."""
        self.error = str(error)

    def warn(self, lines: Iterable[str]) -> None:
        self.caveat = "\n".join(lines)

    def make_room(self, source: Source) -> None:
        """From a job, wait until there is memory to work on this source."""
        spare = self.jobs.budget.limit - self.jobs.share.files
        peak = source.peak if isinstance(source, Volume) else min(_EXAMPLE_PEAK, spare)
        self.jobs.make_room(Need(int(peak), beside=not self._shows(source)))

    def _shows(self, source: Source) -> bool:
        shown = self.shown
        return shown is not None and shown.request.source is source

    def _first_request(self, volume: Volume) -> Request:
        self.make_room(volume)
        return self.wanted.for_source(volume)

    def _read_volume(self, volume: Volume, *, consent: bool = False) -> None:
        def failed(error: RadarDataError) -> None:
            self._heading_for = None
            self._refuse(volume, error, "opened")

        self._heading_for = volume
        work, done = partial(self._first_request, volume), partial(self._ask, consent=consent)
        self.jobs.submit("read", f"Reading {volume.name}", work, done, failed)

    def _discarded_by(self, request: Request) -> int:
        """A file keeps its corrections while something else is on the page, until other files replace it."""
        wanted, source = self.wanted, request.source
        if request.measurement == wanted.measurement:
            return 0
        lost = [wanted] if source is wanted.source or not isinstance(wanted.source, Volume) else []
        if isinstance(source, Volume) and source.drop not in drops_of(wanted, self.file):
            choices = (choice for drop in drops_of(self.file) for choice in drop.choices.values())
            lost += [wanted if choice.source is wanted.source else choice for choice in choices]
        return sum(each.corrections.gates for each in lost)

    def _ask(self, request: Request, *, consent: bool = False, live: bool = False) -> None:
        """``live`` requests come from a slider: their answers show on the way, so the plots move with it."""
        wanted, self._heading_for = self.wanted, None
        if not consent and self._discarded_by(request):
            self.param.update(needs_consent=request, error="")
            return
        if request.source is wanted.source and request.measurement != wanted.measurement:
            request = replace(request, corrections=Corrections())
        if self._good and self._good.measurement == wanted.measurement:
            _remember(wanted)  # a correction counts even if its answer is overtaken

        def work() -> Answer:
            last = self.shown
            if last and replace(last.request, corrections=request.corrections) == request:
                return work_out(request, last)  # a correction takes too little to wait in line for
            del last  # it may be set aside meanwhile
            self.make_room(request.source)
            return work_out(request, self.shown)

        self.param.update(wanted=request, **NOTHING_TO_SAY)
        self._release(request.source)
        methods = {request.method, request.other_method} if request.compare else {request.method}
        label = "Dealiasing" if methods <= self._has_run else _FIRST_RUN
        failed = partial(self._fall_back, request)
        self.jobs.submit("dealias", label, work, self._show, failed, overtake=not live)

    def _show(self, answer: Answer) -> None:
        self._good = request = answer.request
        self._has_run.add(request.method)
        _remember(request)
        file = request if request.source.key == FILE else self.file
        # The last summaries stand until the next are ready, since a blank line would flicker under a slider.
        playing = self.shown and self.shown.request.source.key == request.source.key == PLAYGROUND
        summaries = self.summaries if playing or self._shows(request.source) else {}
        self.param.update(shown=answer, file=file, summaries=summaries)
        self._settle()
        self.jobs.submit("sum up", "Summing up the sweeps", self._sum_up, self._keep_summaries, self.report)

    def _sum_up(self) -> dict[str, SweepSummary]:
        shown = self.shown
        return {name: sweep.summary for name, sweep in shown.sweeps.items()} if shown else {}

    def _keep_summaries(self, summaries: dict[str, SweepSummary]) -> None:
        self.summaries = summaries

    def _fall_back(self, request: Request, error: RadarDataError) -> None:
        if request is not self.wanted:
            return
        good = self._good if self._good and self._good.source is request.source else None
        if isinstance(error, UnknownNyquistError):
            self.least_nyquist = error.lower_bound
            if good:
                self.param.update(wanted=good, needs_nyquist=request)
            else:
                self.param.update(shown=None, summaries={}, needs_nyquist=request)
        elif good:
            _remember(good)
            self.param.update(wanted=good, error=str(error))
        elif request.nyquist and not self.shown:
            self.param.update(needs_nyquist=replace(request, nyquist=None), error=str(error))
        else:
            self._refuse(request.source, error, "dealiased")

    def _refuse(self, source: Source, error: RadarDataError, verb: str) -> None:
        """Leave out a bad volume, and show another of its drop, or else the last result."""
        if isinstance(source, Volume) and not isinstance(error, NoRoomError):
            drop = source.drop
            if source not in drop.choices:
                drop.leave_out(source, error)
            if drop.volumes and not drop.choices and not self.needs_nyquist:
                self._read_volume(drop.volumes[0], consent=True)
                return
        wanted = self.wanted if self.needs_nyquist else self._good or self.wanted
        self.param.update(wanted=wanted, error=f"{source.name} could not be {verb}. {error}")

    def _set_aside(self) -> None:
        if not self.jobs.share.reserved:
            self.param.update(shown=None, summaries={})
            self._release()
        self._settle()

    def _release(self, *in_use: Source | None) -> None:
        for drop in self.work.drops:
            drop.release(but=(self.shown.request.source if self.shown else None, *in_use))

    def _settle(self) -> None:
        """Let go of what is no longer needed, and tell the budget what is left."""
        shown, working = self.shown, bool(self.jobs.task)
        if not working:
            self._release()
            self.set_aside = self.can_go_back and not (shown or self.needs_nyquist)
        is_own = shown and not any(shown.automatic is each.automatic for each in self._opening)
        self.jobs.budget.settle(
            self.jobs.share,
            files=self._arriving + self.work.uploaded_bytes,
            data=held_bytes(getattr(shown.request.source, "peak", _EXAMPLE_PEAK)) if shown and is_own else 0,
            working=working,
        )


def opening_request() -> Request:
    return Request(Source.of_example(OPENING_EXAMPLE))


def _remember(request: Request) -> None:
    for drop in drops_of(request):
        drop.choices[request.source] = request
