"""Doing jobs in processes on this machine.

Even one job at a time goes to a process of its own, so that a file which crashes the HDF5 library or
exhausts the memory costs that file alone. The standard pools give up all their work when a worker dies.
"""

import multiprocessing
import signal
import sys
import warnings
from collections import deque
from collections.abc import Generator, Iterable
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from core.batch.jobs import Job, Report, Status
from core.batch.work import do
from core.errors import RadarDataWarning

_GRACE = 3.0  # seconds for a worker to remove its half-written file
_DIED = "The process that worked on it died: the file is damaged, or memory ran out (then lower --jobs)."


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,), daemon=True)
        self._process.start()
        far_end.close()

    def stop(self) -> None:
        self.pipe.close()
        self._process.terminate()
        self._process.join(_GRACE)
        self._process.kill()
        self._process.join()


def run_here(jobs: Iterable[Job], at_once: int = 1) -> Generator[Report]:
    """Yield a report for each job as it ends. Closing the generator stops the workers."""
    waiting = deque(jobs)
    idle: list[_Worker] = []
    busy: dict[_Worker, Job] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < at_once:
                worker = idle.pop() if idle else _Worker()
                busy[worker] = waiting.popleft()
                with suppress(OSError):  # a dead worker shows when its answer is read
                    worker.pipe.send(busy[worker])
            ready = wait([worker.pipe for worker in busy])
            for worker in [worker for worker in busy if worker.pipe in ready]:
                try:
                    report = worker.pipe.recv()
                    idle.append(worker)
                except (EOFError, OSError):
                    report = Report(busy[worker].source, Status.FAILED, _DIED)
                    worker.stop()
                del busy[worker]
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
