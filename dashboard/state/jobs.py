"""Long work, kept off the event loop."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import param

from core.errors import RadarDataError, TooLargeError
from dashboard.state.capacity import Capacity

Deliver = Callable[[Callable[[], None]], object]  # from any thread, runs a function on an event loop

WAITING = "Waiting: the server is busy with other volumes"

_NO_MEMORY = (
    "There is not enough memory for this. Your files and corrections are kept. "
    "Close other programs and try again, or use a smaller file."
)

_log = logging.getLogger(__name__)


@dataclass
class _Job:
    key: str | None
    label: str
    work: Callable[[], Any]
    done: Callable[[Any], object]
    failed: Callable[[RadarDataError], object]
    stale: bool = False
    deliver: Deliver | None = None  # to the event loop that started it
    thread: threading.Thread | None = None  # until it has reported
    report: Callable[[], object] | None = None  # `done` or `failed`, with the outcome of the work


class Jobs(param.Parameterized):
    """One visitor's queue. Jobs run in order, one at a time, each after the last one's result is in place.

    A job makes every earlier job with its key stale. A stale job is not started, or its result is dropped.
    Jobs with no key, such as downloads, never go stale, and wait for all those that have one.
    Each runs in a thread. Work on a whole volume must first wait for its `turn` among all visitors.
    """

    task = param.String(doc="What is being done, in words. Empty when idle.")

    def __init__(self, capacity: Capacity) -> None:
        super().__init__()
        self.capacity = capacity
        # Finds the way back to the caller's event loop. While it finds none, jobs run at once.
        self.find_loop: Callable[[], Deliver | None] = lambda: None
        self._queue: list[_Job] = []
        self._running: _Job | None = None
        self._busy_since = 0.0
        self._closed = False

    @property
    def is_busy(self) -> bool:
        return self._running is not None

    def submit(
        self,
        key: str | None,
        label: str,
        work: Callable[[], Any],
        done: Callable[[Any], object],
        failed: Callable[[RadarDataError], object],
        *,
        overtake: bool = True,
    ) -> None:
        """Run ``work`` in a thread, then ``done`` with its result, or ``failed``, back on the event loop.

        With ``overtake=False`` a running job of the same key still reports, before this one starts.
        """
        if self._closed:
            return
        job = _Job(key, label, work, done, failed)
        if key is None:
            self._queue.append(job)
        else:
            self.cancel(key, running=overtake)
            with_key = [other for other in self._queue if other.key is not None]
            self._queue.insert(len(with_key), job)
        if not self.is_busy:
            self._busy_since = time.monotonic()
            self._start_next()
        elif self._running and self._running.stale:
            self.task = self._queue[0].label

    def in_order(self, change: Callable[[], object], failed: Callable[[RadarDataError], object]) -> None:
        """Make a change that takes no work, without overtaking a job that has no key."""
        if any(job and job.key is None for job in (self._running, *self._queue)):
            self.submit(None, self.task, lambda: None, lambda _: change(), failed)
        else:
            change()

    def cancel(self, key: str | None = None, running: bool = True) -> None:
        """Forget the jobs with this key, or all jobs."""
        self._queue = [job for job in self._queue if key not in (None, job.key)]
        if running and self._running and key in (None, self._running.key):
            self._running.stale = True
            if key is None and not self._closed:  # its thread may run on, but nobody waits for it
                self.task = ""

    def wait(self) -> None:
        """Block the event loop's thread until all jobs have reported."""
        while self._running and self._running.thread:
            self._running.thread.join()
            self._arrive(self._running)

    def say(self, task: str) -> None:
        """From a job's work, tell how it is going."""
        job = self._running

        def show() -> None:
            if job and job is self._running and not job.stale:
                self.task = task

        self.on_loop(show)

    @contextmanager
    def turn(self, *, go_last: bool = False) -> Iterator[None]:
        """In a job's work, wait until the server can take on another volume. The page says that it waits.

        Jobs that follow each other, such as reading and dealiasing, keep the visitor's place among the
        others. So few visitors at a time hold a volume half done. ``go_last`` gives up that place.
        """
        job = self._running
        since = time.monotonic() if go_last else self._busy_since
        with self.capacity.turn(since, partial(self.say, WAITING), lambda: bool(job and job.stale)):
            if job:
                self.say(job.label)
            yield

    def on_loop(self, change: Callable[[], None]) -> None:
        """From any thread, make a change on the event loop, if there is one."""
        job = self._running
        deliver = self.find_loop()
        if deliver is None and job:
            deliver = job.deliver
        if deliver and not self._closed:
            deliver(change)

    def close(self) -> None:
        """Cancel all jobs, and take no more."""
        self._closed = True
        self.cancel()

    def _start_next(self) -> None:
        if not self._queue:
            self._running = None
            self.task = ""
            return
        job = self._queue.pop(0)
        self._running = job
        deliver = self.find_loop()
        if deliver:
            job.deliver = deliver
            job.thread = threading.Thread(
                target=self._work, args=(job, deliver), name="ringfold", daemon=True
            )
            job.thread.start()
            self.task = job.label
        else:
            self.task = job.label
            job.report = _attempt(job)
            self._finish(job)

    def _work(self, job: _Job, deliver: Deliver) -> None:
        job.report = _attempt(job)
        deliver(partial(self._arrive, job))

    def _arrive(self, job: _Job) -> None:
        if job.thread:  # otherwise `wait` came first
            job.thread = None
            self._finish(job)

    def _finish(self, job: _Job) -> None:
        try:
            if job.report and not job.stale:
                job.report()
        except MemoryError:
            job.failed(TooLargeError(_NO_MEMORY))
        except Exception as error:  # a bug, which must not stop the queue
            job.failed(_internal_error(job, error, "The page may be out of date: reload it."))
        finally:
            job.report = None  # it holds the result
            self._start_next()


def _attempt(job: _Job) -> Callable[[], object]:
    """Do the work, and return the call that reports how it went."""
    try:
        return partial(job.done, job.work())
    except RadarDataError as error:
        error.__cause__ = error.__context__ = None  # their frames hold the arrays of the failed work
        return partial(job.failed, error.with_traceback(None))
    except MemoryError:
        return partial(job.failed, TooLargeError(_NO_MEMORY))
    except Exception as error:  # a bug, which must not stop the queue
        return partial(job.failed, _internal_error(job, error, "Nothing was changed."))


def _internal_error(job: _Job, error: Exception, consequence: str) -> RadarDataError:
    _log.exception("A job failed: %r", job.label)
    return RadarDataError(
        f"Internal error ({type(error).__name__}). {consequence} "
        "The details are in the terminal or notebook that runs Ringfold."
    )
