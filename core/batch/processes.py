"""Doing jobs in processes on this machine.

Even one job at a time goes to a process of its own, so that a file which crashes or hangs the HDF5
library, or exhausts the memory, costs that file alone. The standard pools give up all their work when a
worker dies.
"""

import multiprocessing
import signal
import sys
import time
import warnings
from collections import deque
from collections.abc import Generator, Iterable
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from core.batch.jobs import Job, Report, Status
from core.batch.work import do
from core.errors import RadarDataWarning

PATIENCE = 900.0  # seconds for one file, where a large volume takes a few
_GRACE = 3.0  # seconds for a worker to remove its half-written file
_DIED = "The process that worked on it died: the file is damaged, or memory ran out (then lower --jobs)."
_STUCK = "Work on it did not end, and was stopped. The file is probably damaged: fetch it again."


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,), daemon=True)
        self._process.start()
        far_end.close()

    def begin(self, job: Job) -> None:
        self.job, self.deadline = job, time.monotonic() + PATIENCE
        with suppress(OSError):  # a dead worker shows when its answer is read
            self.pipe.send(job)

    def report(self) -> Report:
        """Return the answer that is due. If there is none, stop the worker and say why."""
        cause = _DIED
        with suppress(EOFError, OSError):
            if self.pipe.poll():
                return self.pipe.recv()
            cause = _STUCK
        self.stop()
        return Report(self.job.source, Status.FAILED, cause)

    def stop(self) -> None:
        self.pipe.close()
        self._process.terminate()
        self._process.join(_GRACE)
        self._process.kill()
        self._process.join()


def run_here(jobs: Iterable[Job], at_once: int = 1) -> Generator[Report]:
    """Yield a report for each job as it ends. Closing the generator stops the workers."""
    waiting = deque(jobs)
    busy: list[_Worker] = []
    idle: list[_Worker] = []
    try:
        while waiting or busy:
            while waiting and len(busy) < at_once:
                busy.append(idle.pop() if idle else _Worker())
                busy[-1].begin(waiting.popleft())
            ready = wait([worker.pipe for worker in busy], max(busy[0].deadline - time.monotonic(), 0))
            worker = next((worker for worker in busy if worker.pipe in ready), busy[0])
            report = worker.report()
            busy.remove(worker)
            if not worker.pipe.closed:
                idle.append(worker)
            yield report
    finally:
        for worker in (*idle, *busy):
            worker.stop()


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is the parent's business
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    warnings.simplefilter("ignore", RadarDataWarning)  # the reports carry them
    with suppress(EOFError, OSError):  # the parent has gone
        while True:
            pipe.send(do(pipe.recv()))
