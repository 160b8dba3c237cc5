"""Keeps the result in step with the choices, in the background and within the memory budget."""

import threading
import warnings
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import ClassVar

import param

from core.errors import RadarDataError, RadarDataWarning, UnknownNyquistError
from core.explore.summary import SweepSummary
from core.sweep.fields import velocity_fields
from dashboard.state.budget import Budget, Need, NoRoomError, held_bytes
from dashboard.state.choices import NAMES, OPENING, Choices, corrected_gates
from dashboard.state.jobs import Jobs
from dashboard.state.shown import ShownVolume, compute, series_of
from dashboard.state.volumes import Drop, Source, Upload

_FIRST_RUN = "Dealiasing. The very first run also compiles the method, which takes a while."
_EXAMPLE_PEAK = 50 * 10**6  # bytes, for the largest synthetic example
_OPENING_LOCK = threading.Lock()

# The page shows them, from the attributes of the volume and of the result.
warnings.filterwarnings("ignore", category=RadarDataWarning, module=r"dashboard\.state\.")


class Dealiaser(Choices):
    """The user's choices, and their result.

    Setting a choice asks for a new result. If that fails, the choices go back to the last that held, so the
    controls never show what the plots do not. Nothing is shown while a file waits for its Nyquist velocity,
    or while the result is set aside to free memory.
    """

    shown: param.Parameter[ShownVolume | None] = param.Parameter()
    summaries: param.Parameter[dict[str, SweepSummary]] = param.Parameter(
        {}, doc="Of all sweeps, by name. They follow the plots by a moment."
    )
    loading: param.Parameter[Source | None] = param.Parameter(doc="The source that is being read.")
    error = param.String()
    typed: param.Parameter[dict[str, str]] = param.Parameter(
        {}, doc="The last text that was entered, by its box. It stays there if it brought the error."
    )
    caveat = param.String(doc="About the last download.")
    needs_nyquist: param.Parameter[UnknownNyquistError | None] = param.Parameter()
    needs_consent: param.Parameter[Choices | None] = param.Parameter(doc="It would discard corrections.")

    _has_run: ClassVar[set[str]] = set()  # the methods whose compiled code this process has loaded

    def __init__(self, budget: Budget | None = None) -> None:
        super().__init__()
        self.jobs = Jobs(budget)
        self.jobs.share.set_aside = partial(self.jobs.soon, self._set_aside)
        self.jobs.param.watch(lambda event: None if event.new else self._settle(), "task")
        self.param.watch(lambda *_: self._chosen(), list(NAMES))
        self.good: Choices | None = None  # the last request that gave a result
        self.sweeps_without_nyquist: tuple[str, ...] = ()  # while it is asked for. Empty if all lack it.
        self._asked = self._held = self.copy()  # the last request, and the last that did not fail
        self._examples = {OPENING.key: OPENING}
        self._incoming = 0  # bytes of uploads that are in no drop yet
        self._unsorted: Sequence[Upload] = ()  # those of them that have arrived

    @property
    def drops(self) -> set[Drop]:
        return {request.drop for request in (self, self.good, self.needs_consent) if request}

    @property
    def uploaded_bytes(self) -> int:
        return self._incoming + sum(len(content) for drop in self.drops for _, content in drop.uploads)

    @property
    def is_set_aside(self) -> bool:
        return bool(self.good) and not (self.shown or self.needs_nyquist or self.jobs.task)

    @property
    def gates_at_stake(self) -> int:
        """The corrected gates that `consent` would discard."""
        return _discarded(self.needs_consent) if self.needs_consent else 0

    def ask(self, request: Choices | None = None, *, consent: bool = False) -> None:
        """Take these choices, or the present ones again, and compute their result."""
        request = request or self.copy()
        if not consent and _discarded(request):
            self._adopt(self._asked, needs_consent=request, error="")
            return
        request = request.copy(edits=request.valid_edits())

        def work() -> ShownVolume:
            if request.outcome == Choices().outcome:
                with _OPENING_LOCK:
                    return compute(request, opening_result())
            if not (self.shown and self.shown.request.basis == request.basis):  # a correction takes little
                self.reserve_memory(*series_of(request))
            return compute(request, self.shown)

        self._adopt(request, needs_consent=None, error="", typed={}, caveat="")
        label = "Dealiasing" if request.method in self._has_run else _FIRST_RUN
        sliding = bool(request.refold or request.playground)  # then the plots move with the slider
        self.jobs.submit(
            "dealias", label, work, self._show, partial(self._fail, request), overtake=not sliding
        )

    def consent(self) -> None:
        """Go on with the request that discards corrections."""
        if self.needs_consent:
            self.ask(self.needs_consent, consent=True)

    def dismiss(self) -> None:
        """Withdraw any question, and go back to the last result."""
        if self.good and not (self.shown or self.needs_consent):
            self.ask(self.good, consent=True)
        self.param.update(error="", needs_consent=None)
        self._settle()

    def report(self, error: RadarDataError | str) -> None:
        """Put a message on the page, or with an empty one take it away."""
        self.param.update(error=str(error), typed={})

    def enter(self, box: str, action: Callable[[str], object], text: str) -> None:
        """Act on the text of a box. Bad input puts its error on the page, and good input takes that away."""
        self.report("")
        try:
            action(text)
        except RadarDataError as error:
            self.report(error)
        self.typed = {box: text}

    def reserve_memory(self, *sources: Source) -> None:
        """From a job, wait until there is memory to work on these sources."""
        spare = self.jobs.budget.limit - self.jobs.share.files
        peak = sum(source.peak for source in sources) or min(_EXAMPLE_PEAK, spare)
        self.jobs.reserve_memory(
            Need(int(peak), beside=not (self.shown and self.shown.request.source in sources))
        )

    def _chosen(self) -> None:
        if self.values != self._asked.values:
            self.ask()

    def _adopt(self, request: Choices, **more: object) -> None:
        self._asked = request
        self.param.update(request.values, **more)

    def _show(self, shown: ShownVolume) -> None:
        def sum_up() -> dict[str, SweepSummary]:
            return {name: sweep.summary for name, sweep in shown.sweeps.items()}

        request = shown.request
        same_source = self.shown and self.shown.request.source is request.source
        self.good = self._held = request
        self._has_run.add(request.method)
        # The last summaries stand until the next are ready, or the marks would flicker under a slider.
        self.param.update(shown=shown, needs_nyquist=None, summaries=self.summaries if same_source else {})
        self._settle()
        self.jobs.submit(
            "sum up", "Checking the sweeps", sum_up, partial(setattr, self, "summaries"), self.report
        )

    def _fail(self, request: Choices, error: RadarDataError) -> None:
        if request is not self._asked:
            return
        if isinstance(error, UnknownNyquistError):
            self._held, tree = request, request.source.unpacked
            with_velocity = (
                [name for name, sweep in tree.children.items() if velocity_fields(sweep)] if tree else []
            )
            self.sweeps_without_nyquist = error.sweeps if len(error.sweeps) < len(with_velocity) else ()
            self.param.update(shown=None, summaries={}, needs_nyquist=error)
        elif request.source is self._held.source:
            self._adopt(self._held, error=str(error))
        elif (
            request.drop is not self._held.drop
            and request.drop.volumes[1:]
            and not isinstance(error, NoRoomError)
        ):
            request.drop.leave_out(request.source, error)
            self._adopt(self._held)
            self._open_first(request.drop.volumes[0].name, lambda: request.drop, consent=True)
        else:
            self._adopt(self._held, error=f"{request.source.name} could not be dealiased. {error}")

    def _open_first(self, name: str, sort: Callable[[], Drop], consent: bool = False) -> None:
        """Show the first volume of a drop that can be read."""

        def work() -> Drop:
            drop = sort()
            while drop.volumes:
                self.reserve_memory(drop.volumes[0])
                try:
                    self.switched(drop.volumes[0])
                    return drop
                except RadarDataError as error:
                    drop.leave_out(drop.volumes[0], error)
            raise drop.refusal

        def done(drop: Drop) -> None:
            self._end_reading()
            self.ask(self.with_drop(drop).switched(drop.volumes[0]), consent=consent)

        self.param.update(error="", needs_consent=None)
        self.jobs.submit("read", f"Reading {name}", work, done, partial(self._cannot_open, name))

    def _cannot_open(self, name: str, error: RadarDataError) -> None:
        self._end_reading()
        self.report(f"{name} could not be opened. {error}")

    def _end_reading(self) -> None:
        if self._unsorted:
            self._incoming, self._unsorted = 0, ()
        self.loading = None

    def _set_aside(self) -> None:
        if not self.jobs.share.reserved:
            self.param.update(shown=None, summaries={})
        self._settle()

    def _settle(self) -> None:
        """Free the volumes that are not on the page, and tell the budget what is left."""
        shown, working = self.shown.request.source if self.shown else None, bool(self.jobs.task)
        in_use = (OPENING, shown, *(self.source, self.loading) * working)
        for volume in (*self._examples.values(), *(volume for drop in self.drops for volume in drop.volumes)):
            if volume not in in_use:
                volume.unpacked = None
        data = held_bytes(shown.peak) if shown else 0
        self.jobs.budget.settle(self.jobs.share, files=self.uploaded_bytes, data=data, working=working)


@cache
def opening_result() -> ShownVolume:
    """A server computes the opening example once, for all its visitors."""
    return compute(Choices())


def _discarded(request: Choices) -> int:
    return corrected_gates(request.edits) - corrected_gates(request.valid_edits())
