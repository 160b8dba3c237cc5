"""Long work, kept off the event loop."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import param

from core.errors import RadarDataError
from dashboard.state.budget import Budget, Need, Share

Deliver = Callable[[Callable[[], None]], object]

WAITING = "Waiting for memory: other visitors are using it"

_log = logging.getLogger(__name__)


@dataclass
class _Job:
    key: str | None
    label: str
    work: Callable[[], Any]
    done: Callable[[Any], object]
    failed: Callable[[RadarDataError], object]
    stale: bool = False
    given_up: bool = False
    deliver: Deliver | None = None  # the way back to the event loop that started it
    thread: threading.Thread | None = None  # until it has reported
    report: Callable[[], object] = object


class Jobs(param.Parameterized):
    """One visitor's queue. Jobs run in order, one at a time, each after the last one's result is in place.

    A job makes every earlier job with its key stale. A stale job is not started, or its result is dropped.
    Jobs with no key, such as downloads, never go stale, and wait for all those that have one.
    Each visitor works in a thread of their own, so nobody waits for another's file while there is memory.
    """

    task = param.String(doc="What is being done, in words. Empty when idle.")

    def __init__(self, budget: Budget | None = None) -> None:
        super().__init__()
        self.budget = budget or Budget()
        self.share = self.budget.join(Share())
        # Finds the way back to the caller's event loop. While it finds none, jobs run at once.
        self.find_loop: Callable[[], Deliver | None] = lambda: None
        self._waiting: list[_Job] = []
        self._running: _Job | None = None
        self._closed = False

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
        if key is not None:
            self.cancel(key, running=overtake)
        place = len(self._waiting) if key is None else sum(job.key is not None for job in self._waiting)
        self._waiting.insert(place, _Job(key, label, work, done, failed))
        if not self._running:
            self._start_next()

    def in_turn(self, change: Callable[[], object], failed: Callable[[RadarDataError], object]) -> None:
        """Make a change that takes no work, without overtaking a job that has no key."""
        if any(job and job.key is None for job in (self._running, *self._waiting)):
            self.submit(None, self.task, lambda: None, lambda _: change(), failed)
        else:
            change()

    def cancel(self, key: str | None = None, running: bool = True) -> None:
        """Forget the jobs with this key, or all jobs."""
        self._waiting = [job for job in self._waiting if key not in (None, job.key)]
        if running and self._running and key in (None, self._running.key):
            self._running.stale = True

    def wait(self) -> None:
        """Block the event loop's thread until all jobs have reported."""
        while (job := self._running) and job.thread:
            job.thread.join()
            self._arrive(job)

    def say(self, task: str) -> None:
        """From a job's work, tell how it is going."""
        job = self._running
        self.soon(lambda: setattr(self, "task", task if job and job is self._running else self.task))

    def reserve_memory(self, need: Need) -> None:
        """Call from a job's work, before it takes much memory. That is held until the queue is empty."""
        if job := self._running:  # otherwise no visitor is there yet
            self.budget.reserve(
                self.share, need, partial(self.say, WAITING), lambda: job.stale or job.given_up
            )
            self.say(job.label)

    def stop_waiting(self) -> None:
        """Let the job that waits for memory fail."""
        if self._running and self.task == WAITING:
            self._running.given_up = True

    def soon(self, change: Callable[[], None]) -> None:
        """From any thread, make a change on the event loop, if there is one."""
        job = self._running
        if not self._closed and (deliver := self.find_loop() or (job and job.deliver)):
            deliver(change)

    def close(self, then: Callable[[], object] = object) -> None:
        """Take no more jobs. Once no work is running, call ``then`` and give up the share of memory."""
        self._closed, working = True, self._running and self._running.thread
        self.cancel()

        def finish() -> None:
            if working:
                working.join()
            then()
            self.budget.leave(self.share)

        if working:
            threading.Thread(target=finish, name="ringfold", daemon=True).start()
        else:
            finish()

    def _start_next(self) -> None:
        self._running = job = self._waiting.pop(0) if self._waiting else None
        if job and (deliver := self.find_loop()):
            job.deliver = deliver
            job.thread = threading.Thread(
                target=self._work, args=(job, deliver), name="ringfold", daemon=True
            )
            job.thread.start()
        at_once = job and not job.thread
        self.task = job.label if job else ""
        if job and at_once:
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
            if not job.stale:
                job.report()
        except Exception as error:
            job.failed(_internal_error(job, error, "The page may be out of date: reload it."))
        finally:
            job.report = object  # it holds the result
            self._start_next()


def _attempt(job: _Job) -> Callable[[], object]:
    """Do the work, and return the call that reports how it went."""
    try:
        return partial(job.done, job.work())
    except RadarDataError as error:
        error.__cause__ = error.__context__ = None  # their frames hold the arrays of the failed work
        return partial(job.failed, error.with_traceback(None))
    except MemoryError:
        message = "There is not enough memory for this. Close other programs, or use a smaller file."
        return partial(job.failed, RadarDataError(message))
    except Exception as error:
        return partial(job.failed, _internal_error(job, error, "Nothing was changed."))


def _internal_error(job: _Job, error: Exception, consequence: str) -> RadarDataError:
    _log.exception("A job failed: %r", job.label)
    return RadarDataError(
        f"Internal error ({type(error).__name__}). {consequence} "
        "The details are in the terminal or notebook that runs Ringfold."
    )
