"""Keeps the result in step with the choices, in the background."""

import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import ClassVar

import param
import xarray as xr

from core.errors import RadarDataError, RadarDataWarning, UnknownNyquistError
from core.explore import SweepSummary, example
from core.sweep import Geometry, velocity_fields
from dashboard.captions import sweep_labels
from dashboard.state.capacity import Capacity
from dashboard.state.choices import NAMES, OPENING, Choices, corrected_gates
from dashboard.state.jobs import Jobs
from dashboard.state.shown import ShownVolume, compute, with_corrections
from dashboard.state.volumes import Source

_FIRST_RUN = "Dealiasing. The very first run also compiles the method, which takes a while."
_OPENING_LOCK = threading.Lock()

# The page shows them, from the attributes of the volume and of the result.
warnings.filterwarnings("ignore", category=RadarDataWarning, module=r"dashboard\.state\.")


@dataclass(frozen=True)
class ReadVolume:
    source: Source
    tree: xr.DataTree


@dataclass(frozen=True, eq=False)
class Reference:
    """A second result, with which a layer of the maps compares the result of this `Choices.basis`."""

    basis: object
    result: xr.DataTree


class Dealiaser(Choices):
    """The user's choices, and their result.

    Setting a choice asks for a new result. If that fails, the choices go back to the last that worked, so
    the controls never show what the plots do not. Nothing is shown while a file lacks its Nyquist velocity.

    Only ``shown``, ``references`` and the volume that was read last hold large arrays. A server's cache may
    drop all three while no job runs. `restore` then makes the result again.
    """

    shown: param.Parameter[ShownVolume | None] = param.Parameter()
    references: param.Parameter[dict[str, Reference]] = param.Parameter({}, doc="By layer.")
    is_dropped = param.Boolean(doc="The page still shows a result that has left the cache.")
    summaries: param.Parameter[dict[str, SweepSummary]] = param.Parameter(
        {}, doc="Of all sweeps, by name. They follow the plots by a moment."
    )
    error = param.String()
    typed: param.Parameter[dict[str, str]] = param.Parameter(
        {}, doc="The last text that was entered, by its box. Invalid input is kept, so that it can be edited."
    )
    caveat = param.String(doc="About the last download.")
    needs_nyquist: param.Parameter[UnknownNyquistError | None] = param.Parameter()
    needs_consent: param.Parameter[Choices | None] = param.Parameter(
        doc="A request that would discard corrections, or the guidance of a saved series."
    )

    _compiled_methods: ClassVar[set[str]] = set()  # those that have run in this process

    def __init__(self, capacity: Capacity | None = None) -> None:
        super().__init__()
        self.capacity = capacity or Capacity()
        self.jobs = Jobs(self.capacity)
        self.last_good: Choices | None = None  # the last request that gave a result
        # While the Nyquist velocity is asked for, the labels of these sweeps. Empty if all lack it.
        self.sweeps_without_nyquist: dict[str, str] = {}
        self._request = self.copy()  # the newest
        self._fallback = self._request  # the newest that did not fail
        self._last_read: ReadVolume | None = None
        self.jobs.param.watch(lambda _: self._cache_when_idle(), "task")
        self.param.watch(lambda *_: self._ask_if_changed(), list(NAMES))

    @property
    def gates_at_stake(self) -> int:
        """The corrected gates that `consent` would discard."""
        return _discarded_gates(self.needs_consent) if self.needs_consent else 0

    @property
    def is_series_at_stake(self) -> bool:
        """Whether `consent` would dealias a saved result without the volumes that guided it."""
        return self.needs_consent is not None and self._leaves_series(self.needs_consent)

    def ask(self, request: Choices | None = None, *, consent: bool = False) -> None:
        """Take these choices, or the present ones again, and compute their result."""
        request = request or self.copy()
        if not consent and (_discarded_gates(request) or self._leaves_series(request)):
            self._adopt(self._request, needs_consent=request, error="")
            return
        request = request.copy(edits=request.valid_edits())
        self._adopt(request, needs_consent=None, error="", typed={}, caveat="")
        self._submit(request)

    def consent(self) -> None:
        """Go on with the request that was asked about."""
        if self.needs_consent:
            self.ask(self.needs_consent, consent=True)

    def dismiss(self) -> None:
        """Withdraw any question, and go back to the last result."""
        has_earlier_question = self.needs_consent and self.needs_nyquist
        if self.last_good and not self.shown and not has_earlier_question:
            self.ask(self.last_good, consent=True)
        self.param.update(error="", needs_consent=None)

    def report(self, error: RadarDataError | str) -> None:
        """Put a message on the page, or with an empty one take it away."""
        self.param.update(error=str(error), typed={})

    def dismiss_error(self) -> None:
        """Take the error away. If it left the page with no result, try again."""
        self.report("")
        if self.last_good and not (self.shown or self.needs_nyquist or self.jobs.is_busy):
            self._submit(self._request)

    def enter(self, box: str, action: Callable[[str], object], text: str) -> None:
        """Act on the text of a box. Bad input puts its error on the page, and good input takes that away."""
        self.report("")
        try:
            action(text)
        except RadarDataError as error:
            self.report(error)
        self.typed = {box: text}

    def read(self, source: Source) -> xr.DataTree:
        """In a job's turn, return a volume. The last one is kept, and need not be read again."""
        volume = self._last_read
        if volume is None or volume.source is not source:
            volume = ReadVolume(source, source.read(self.capacity.volume_limit))
            self._last_read = volume
        return volume.tree

    def drop_result(self) -> None:
        """Let go of the large arrays, and leave the page as it is."""
        if self.jobs.is_busy:  # the jobs need them, and they are counted again after the last job
            return
        self._last_read = None
        if self.shown:
            with param.discard_events(self):
                self.param.update(shown=None, references={}, is_dropped=True)

    def restore(self) -> None:
        """Make the result again, if it was dropped."""
        if self.is_dropped and not self.jobs.is_busy:
            self._submit(self._request)

    def _leaves_series(self, request: Choices) -> bool:
        last = self._request
        was_as_saved = last.source is request.source and last.is_as_saved
        return was_as_saved and request.lacks_neighbours and not request.is_as_saved

    def _ask_if_changed(self) -> None:
        if self.values != self._request.values:
            self.ask()

    def _adopt(self, request: Choices, **more: object) -> None:
        """Set the parameters to those of a request, without asking for its result."""
        self._request = request
        self.param.update(request.values, **more)

    def _submit(self, request: Choices) -> None:
        label = "Dealiasing" if request.method in self._compiled_methods else _FIRST_RUN
        is_sliding = bool(request.refold or request.playground)  # then the plots move with the slider
        work = partial(self._compute, request)
        failed = partial(self._fail, request)
        self.jobs.submit("dealias", label, work, self._show, failed, overtake=not is_sliding)

    def _compute(self, request: Choices) -> ShownVolume:
        if _is_opening(request):
            with _OPENING_LOCK:
                return with_corrections(request, opening_result())
        last = self.shown
        if last and last.request.basis == request.basis:
            return with_corrections(request, last)
        with self.jobs.turn():
            return compute(request, self.read(request.source), self.capacity, last)

    def _show(self, shown: ShownVolume) -> None:
        def summarize() -> dict[str, SweepSummary]:
            summaries = {}
            for name, sweep in shown.sweeps.items():
                if self.shown is not shown:  # the next job must not wait for a result that is gone
                    break
                summaries[name] = sweep.summary
            return summaries

        request = shown.request
        is_same_source = self.last_good and self.last_good.source is request.source
        # The last summaries stand until the next are ready, or the marks would flicker under a slider.
        summaries = self.summaries if is_same_source else {}
        self.last_good = self._fallback = request
        self._compiled_methods.add(request.method)
        self.param.update(shown=shown, needs_nyquist=None, summaries=summaries)
        self._cache_result()
        keep_summaries = partial(setattr, self, "summaries")
        self.jobs.submit("summarize", "Checking the sweeps", summarize, keep_summaries, self.report)
        self.is_dropped = False

    def _fail(self, request: Choices, error: RadarDataError) -> None:
        if request is not self._request:
            return
        if isinstance(error, UnknownNyquistError):
            self._ask_for_nyquist(request, error)
        elif request.source is self._fallback.source:
            self._adopt(self._fallback, error=str(error))
        else:
            self._refuse_source(request, error)
        self.is_dropped = False

    def _refuse_source(self, request: Choices, error: RadarDataError) -> None:
        """Go back to the last volume, since another could not be dealiased."""
        self._adopt(self._fallback, error=f"{request.source.name} could not be dealiased. {error}")

    def _ask_for_nyquist(self, request: Choices, error: UnknownNyquistError) -> None:
        self._fallback = request
        sweeps = self._last_read.tree.children if self._last_read else {}
        with_velocity = {name: sweep for name, sweep in sweeps.items() if velocity_fields(sweep)}
        self.sweeps_without_nyquist = {}
        if len(error.sweeps) < len(with_velocity):
            labels = sweep_labels({name: Geometry(sweep) for name, sweep in with_velocity.items()})
            self.sweeps_without_nyquist = {name: labels[name] for name in error.sweeps}
        self.param.update(shown=None, summaries={}, needs_nyquist=error)

    def _cache_when_idle(self) -> None:
        if not self.jobs.is_busy:
            if self._last_read and self._last_read.source is not self.source:
                self._last_read = None
            self._cache_result()

    def _cache_result(self) -> None:
        size = sum(reference.result.nbytes for reference in self.references.values())
        if self.shown and not _is_opening(self.shown.request):
            size += self.shown.nbytes
        elif self._last_read:
            size += self._last_read.tree.nbytes
        self.capacity.cache_result(self, size)


@cache
def opening_result() -> ShownVolume:
    """A server computes the opening example once, for all its visitors."""
    return compute(Choices(), example(OPENING.key), Capacity())


def _is_opening(request: Choices) -> bool:
    return request.outcome == Choices().outcome


def _discarded_gates(request: Choices) -> int:
    return corrected_gates(request.edits) - corrected_gates(request.valid_edits())
